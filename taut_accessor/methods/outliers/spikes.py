"""Finding spikes: brief runs of rows that the trusted rows around them do not explain.

A series is cut into *pieces* at its abrupt steps. A piece is trusted if it is long, or if it lies
at the median of the rows around it. The others are judged by the trusted rows, and are trusted if
those explain them. So a spike is never the neighbour by which another row is judged.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints
from ...core.ragged import Ragged
from .judging import Spikes, WithErrors, judge

FEWEST = 4  #: rows in a series
PLAIN = 3.5  #: the score of a spike that is not trusted; normal noise has one in 5,000 rows
TAIL = 2.0  #: the score from which rows are listed, as they show how long the tail is

_ABRUPT = 4.5  # errors of one row; about one step in 700 of normal noise is larger
_LEVEL = 3.0  # errors of one row, within which it lies at a median
_SAMPLED = np.arange(15)  # the rows that give the median around a piece
_MOST_ROUNDS = 6
_REMOTE = 30.0  # ranges of all other rows, from which one value is a code for a missing one
_MOST_CODES = 0.3  # of the rows

NO_SPIKES = Spikes(NO_INTS, NO_FLOATS, NO_FLOATS, NO_FLOATS)


class Width(NamedTuple):
    """How long a spike may be. Each field is a number, or has one for each series."""

    rows: Any = 2  #: it has at most so many,
    span: Any = 0.0  #: or else spans less x,
    to_the_end: bool = True  #: which must be known, so at the last row only if this is set

    def allows(self, data: WithErrors, firsts: Ints, lasts: Ints) -> Flags:
        """Tell which of these runs are brief enough."""
        series = data.layout.series_of(firsts)
        rows, span = (limit[series] if np.ndim(limit) else limit for limit in self[:2])
        has_ended = self.to_the_end | (lasts < data.layout.lasts[series])
        return (lasts - firsts < rows) | ((data.x[lasts] - data.x[firsts] < span) & has_ended)


def _abrupt_steps(data: WithErrors) -> Flags:
    """Flag each row whose step from the one before neither noise nor the slope nearby explains."""
    layout, x, y, error = data
    steps, limit = layout.steps(y), _ABRUPT * np.maximum(error, layout.before(error))
    if np.count_nonzero(is_large := np.abs(steps) > limit):
        gaps = layout.steps(x)
        slopes = steps / gaps
        slopes[layout.firsts] = 0.0
        signs = np.sign(steps)
        zigzags = (signs * layout.before(signs) < 0) & (signs * layout.after(signs) < 0)
        is_large &= zigzags | (np.abs(steps - gaps * layout.median_of_five(slopes)) > limit)
    return is_large


def _lie_at_the_median(data: WithErrors, at: Ints, width: Width) -> Flags:
    """Tell which rows are near the median of a window in which the widest spike is a minority.

    The median slope of its steps is taken off first.
    """
    layout, series, half = data.layout, data.layout.series_of(at), len(_SAMPLED) // 2
    rows = width.span * layout.sizes / (data.x[layout.lasts] - data.x[layout.firsts])
    reach = np.fmax(np.fmax(6 * rows, 1.5 * width.rows), half)
    reach = np.minimum(reach, (layout.sizes - 1) / 2)[series]
    start = np.minimum(at - layout.firsts[series], layout.sizes[series] - 1 - reach) - reach
    places = np.maximum(start, 0.0)[:, None] + (reach / half)[:, None] * _SAMPLED
    around = layout.firsts[series, None] + np.rint(places).astype(np.int64)
    x, y = data.x[around] - data.x[at, None], data.y[around]
    slopes = np.sort(np.nan_to_num(np.diff(y) / np.diff(x)), axis=1)
    slope = 0.5 * slopes[:, half - 1] + 0.5 * slopes[:, half]
    middle = np.sort(y - slope[:, None] * x, axis=1)[:, half]
    return np.abs(data.y[at] - middle) <= _LEVEL * data.error[at]


def _runs(layout: Ragged, at: Ints, labels: Any) -> Ragged:
    """Return the layout of some rows in runs of neighbours that have the same label."""
    opens = (np.diff(at, prepend=-2) > 1) | (at == layout.firsts[layout.series_of(at)])
    opens[1:] |= labels[1:] != labels[:-1]
    return Ragged(np.append(opens.nonzero()[0], len(at)))


def _settle(data: WithErrors, trusted: Flags, piece: Ints, width: Width, side: int) -> Spikes:
    """Trust the pieces that are explained, until none is. Return the rest."""
    layout, settled = data.layout, []
    at = (~trusted).nonzero()[0]
    for turn in range(_MOST_ROUNDS + 1):
        if not len(at):
            break
        found = judge(data, trusted.nonzero()[0], at)
        pieces = Ragged.of_runs(piece[at])
        is_explained = (found.scores <= PLAIN) | (side * found.distances < 0)
        passes = pieces.each(pieces.max(is_explained))

        # A run on one side that is too long is a feature. A spike may still stand on it.
        runs = _runs(layout, at, found.distances > 0)
        is_long = runs.each(~width.allows(data, at[runs.firsts], at[runs.lasts]))
        is_long &= ~runs.each(runs.max(passes))
        if turn < _MOST_ROUNDS // 2:
            sizes = np.abs(found.distances)
            is_long &= sizes <= runs.each(runs.quantile(sizes, 0.5))
        passes |= pieces.each(pieces.max(is_long))

        trusted[at[passes]] = True
        series = layout.series_of(at)
        goes_on = (np.bincount(series[passes], None, layout.count) > 0)[series]
        goes_on &= turn < _MOST_ROUNDS
        settled.append(found.take(~goes_on & ~passes))
        at = at[goes_on & ~passes]
    return _joined(settled)


def _joined(lists: list[Spikes]) -> Spikes:
    every = Spikes._make(map(np.concatenate, zip(NO_SPIKES, *lists, strict=True)))
    return every.take(every.rows.argsort(kind="stable"))


def _stand_out(data: WithErrors, least: float) -> Flags:
    """Flag the rows that lie beyond both neighbours by enough to have this score, perhaps."""
    layout, _, y, error = data
    rise = layout.steps(y)
    fall = -layout.after(rise)
    rise[layout.firsts], fall[layout.lasts] = fall[layout.firsts], rise[layout.lasts]
    clearance = np.maximum(np.minimum(rise, fall), -np.maximum(rise, fall))
    return clearance > 0.8 * least * error


def find_spikes(
    data: WithErrors, width: Width | None = None, side: int = 0, least: float = PLAIN
) -> Spikes:
    """Return the rows with at least this score. A `side` of 1 or -1 trusts all on the other."""
    layout, width = data.layout, width or Width()
    trusted, may_stand_out = np.ones(layout.size, np.bool_), _stand_out(data, least)
    spikes = NO_SPIKES
    if np.count_nonzero(is_cut := _abrupt_steps(data)):
        of_series, pieces = layout.pool(is_cut)
        is_brief = width.allows(data, pieces.firsts, pieces.lasts)
        is_brief &= of_series.each(of_series.sizes > 1)
        is_level = np.zeros(pieces.count, np.bool_)
        is_level[is_brief] = _lie_at_the_median(data, pieces.firsts[is_brief], width)
        is_doubted = is_brief & ~is_level
        is_doubted &= ~of_series.each(of_series.min(is_doubted))
        trusted = pieces.each(~is_doubted)
        spikes = _settle(data, trusted, pieces.series, width, side)
        may_stand_out[pieces.firsts[is_level]] = False
    if len(at := (may_stand_out & trusted).nonzero()[0]):
        spikes = _joined([spikes, judge(data, trusted.nonzero()[0], at)])
    return spikes.take((spikes.scores > least) & (side * spikes.distances >= 0))


def bridged(layout: Ragged, x: Floats, y: Floats, at: Ints) -> Floats:
    """Return, for these rising indices, the line between the nearest other values on each side."""
    series, runs = layout.series_of(at), _runs(layout, at, np.zeros(len(at)))
    left, right = runs.each(at[runs.firsts]) - 1, runs.each(at[runs.lasts]) + 1
    left = np.where(left < layout.firsts[series], np.minimum(right, layout.lasts[series]), left)
    right = np.where(right > layout.lasts[series], left, right)
    width = x[right] - x[left]
    share = np.where(width > 0, (x[at] - x[left]) / width, 0.5)
    return y[left] + share * (y[right] - y[left])


def fill_values(layout: Ragged, y: Floats) -> Flags:
    """Flag the rows that hold a code, such as -9999: one value that is remote from all others."""
    low, high = layout.min(y), layout.max(y)
    found = np.zeros(layout.size, np.bool_)
    may_have = layout.max(np.abs(layout.steps(y))) > 0.9 * (high - low)
    if not np.count_nonzero(may_have):
        return found
    some, at = layout.take(may_have)
    for side, extreme in ((1, high), (-1, -low)):
        values, extreme = side * y[at], extreme[may_have]
        others = values < some.each(extreme)
        least, most = some.min(values), some.max(np.where(others, values, -np.inf))
        is_remote = (most > least) & (extreme - most > _REMOTE * (most - least))
        found[at] |= ~others & some.each(is_remote & (some.mean(~others) < _MOST_CODES))
    return found
