"""The standard error of each row, measured so that spikes do not raise it.

A first scale, which a fifth of bad rows hardly moves, shows the suspects. The curve's local scale
is then measured on the other rows.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged, ramp
from ..curves.estimate import Cells
from ..curves.scale import local_scale
from ..seasons.phases import by_class
from .judging import Judged, Spikes
from .spikes import Width, find_spikes

# The constants were set on the series of `benchmarks/outliers.py`.

_CHUNK = 24  # rows that share a first scale
_QUARTILE = 0.14  # the lower quartile of the smaller of a bend and a step, in normal noise
_OF_THE_USUAL = 0.4  # its least share of the median one, as small counts often have a quartile of 0
_QUIETER = 50.0  # times the first scale: such a local scale has come from a far louder stretch
_SUSPECT = 5.2  # the score of a suspect, by the first scale
_SUSPECT_ON_A_SIDE = 3.0  # the same, if errors are known to lie there
_ROUNDING = 1e-12  # of a value
#: Shares of suspects: under the first they seldom meet by chance. Over the second they are the
#: series, as weekends are, but for those that lie so many times as far out as the nearer ones.
_RARE, _MOST, _FAR_BEYOND = 0.04, 0.26, 3.0
_LOOKS = 2  # further ones, where they are frequent
_LONGER_RUN = 0.02  # about the chance that frequent outliers form a run too long to be flagged
_FEW = 3  # moves say nothing of what is usual
_HELD = 0.5, 0.25  # the share of the rows that move, under which a series is held in part, in full
#: Departures are the series' own if the noise is under the first share of them, and they are under
#: the second share of its level.
_EXACT, _SLIGHT = 0.01, 0.3
_DUST = 1e-17, 1e-12  # the sizes of the errors of arithmetic, relative to its values
_ONE_WAY = 0.7  # the mean sign of events that have one
_LARGE_EVENT = 0.8  # a quantile
FEWEST_ALIKE = 6  #: rows in a class of level or phase
_WITHIN_ONE = 0.68  # the share of normal values within one standard deviation
_SAMPLED = 256  # rows of a class
_CLASS_ERROR = 1.0  # of the log of a median size, times the root of its count
_EVIDENCE = 1.0, 2.5  # such errors, by which a class is noisier in part and in full


class Look(NamedTuple):
    """What a look at some series shows."""

    data: Judged
    suspects: Spikes
    width: Width  #: which is wider where suspects are so frequent that they meet by chance

    @property
    def is_crowded(self) -> Flags:
        """For each series, whether the suspects are frequent."""
        return _counts(self.data.layout, self.suspects.rows) > _RARE * self.data.layout.sizes + 2

    @property
    def bridged(self) -> Floats:
        """y without the suspects."""
        y = self.data.y.copy()
        y[self.suspects.rows] = self.suspects.expected
        return y


def bends(layout: Ragged, x: Floats, y: Floats) -> Floats:
    """Return how far each row lies above the line through its neighbours; zero at the ends."""
    steps, gaps = layout.steps(y), layout.steps(x)
    share = gaps / (gaps + layout.after(gaps))
    return steps - share * (steps + layout.after(steps))


def _first_scale(cells: Cells) -> Floats:
    """Each outlier spoils three bends but only two steps, so the smaller of the two counts."""
    layout, x, y, mass = cells
    steps, gaps = layout.steps(y), layout.steps(x)
    gaps[layout.firsts] = 1.0
    slopes = layout.median_of_five(layout.median_of_five(steps / gaps))
    drift = gaps * 0.5 * (layout.before(layout.before(slopes)) + layout.after(layout.after(slopes)))
    sizes = np.minimum(np.abs(steps), np.abs(steps - drift)) / np.sqrt(2)
    np.minimum(sizes, np.abs(bends(layout, x, y)) / np.sqrt(1.5), out=sizes)
    sizes[layout.firsts] = np.abs(y[layout.firsts + 1] - y[layout.firsts])
    sizes[layout.lasts] = np.abs(y[layout.lasts - 1] - y[layout.lasts])
    chunks, members = layout.chunks(_CHUNK)
    own = members.quantile(sizes * np.sqrt(mass), 0.25) / _QUARTILE
    rough = np.minimum(own, np.maximum(chunks.before(own), chunks.after(own)))
    least = chunks.each(_OF_THE_USUAL * chunks.quantile(own, 0.5))
    return members.each(np.maximum(np.maximum(chunks.median_of_five(own), rough), least))


def _counts(layout: Ragged, rows: Ints) -> Ints:
    return np.diff(rows.searchsorted(layout.offsets))


def _suspects(data: Judged, width: Width, side: int) -> tuple[Spikes, Width]:
    layout, n, unspoilt = data.layout, data.layout.sizes, np.ones(data.layout.count)
    least = _SUSPECT_ON_A_SIDE if side else _SUSPECT
    found = find_spikes(data, width, side, least)
    for _ in range(_LOOKS):
        share = _counts(layout, found.rows) / n
        if not np.count_nonzero(is_frequent := (share > _RARE + 2 / n) & (share < _MOST)):
            break
        by_chance = np.floor(np.log(n / _LONGER_RUN) / -np.log(share))
        rows = np.where(is_frequent & (width.rows > 0), by_chance, 0)
        width = width._replace(rows=np.maximum(rows, width.rows))
        unspoilt = np.where(is_frequent, (1 - share) ** 3, unspoilt)  # it was so much too large
        found = find_spikes(
            data._replace(error=data.error * layout.each(unspoilt)), width, side, least
        )
    for _ in range(_FEW):
        if not np.count_nonzero(too_many := _counts(layout, found.rows) > _MOST * n + 0.5):
            break
        sizes = np.abs(found.distances)
        nearest = _FAR_BEYOND * layout.quantile_at(found.rows, sizes, 0.1) * too_many
        found = found.take(sizes > nearest[layout.series_of(found.rows)])
    return found.take((_counts(layout, found.rows) <= n - 4)[layout.series_of(found.rows)]), width


def _held_scale(layout: Ragged, y: Floats) -> Floats:
    """Return the usual move of a series that mostly repeats its values, as rounded ones do."""
    steps = np.abs(layout.steps(y))
    moves = steps > _ROUNDING * np.abs(y)
    if not np.count_nonzero(held := ramp(layout.mean(moves), *_HELD)):
        return held
    at = moves.nonzero()[0]
    return held * layout.quantile_at(at, steps[at], 0.35, _FEW + 1)


def _event_scale(data: Judged, suspects: Spikes) -> Floats:
    """Return for each row the usual size of an event, if it may be one.

    Sales, rain or a flickering digit stand off a constant as outliers do, and yet they are the
    series. They often leave a value that has no noise, which is zero or far larger than they are.
    """
    layout, rows = data.layout, suspects.rows
    series, error = layout.series_of(rows), data.error[rows]
    sizes, levels = np.abs(suspects.distances), np.abs(suspects.expected)
    few = np.minimum(1 + _RARE * layout.sizes, _FEW).astype(np.int64) + 1

    is_slight = (sizes < _SLIGHT * levels) & (error < _EXACT * sizes)
    is_often = np.bincount(series[is_slight], None, layout.count) > _RARE * layout.sizes
    is_slight &= is_often[series] | (error < 10 * _ROUNDING * levels)
    digit = layout.quantile_at(rows[is_slight], sizes[is_slight], 0.5, few)

    usual = layout.quantile_at(rows, sizes, 0.5)
    is_dusty = layout.quantile_at(rows, levels, _LARGE_EVENT) > _DUST[0] * usual
    dust = _DUST[1] * usual * is_dusty
    from_zero = levels <= dust[series]
    event = layout.quantile_at(rows[from_zero], sizes[from_zero], 0.5, few)
    near_zero = np.abs(data.y) <= layout.each(dust)
    is_zero = near_zero.copy()
    for _ in range(2):
        near_zero |= layout.before(near_zero) | layout.after(near_zero)
    at = np.flatnonzero(near_zero & ~is_zero)
    event = np.minimum(event, layout.quantile_at(at, np.abs(data.y[at]), 0.5))

    # If nearly all go one way, as sales do, a row on the other side is none.
    way = np.bincount(series, np.sign(suspects.distances) * from_zero, layout.count)
    way *= np.abs(way) > _ONE_WAY * np.bincount(series, from_zero, layout.count)
    near_zero &= layout.each(way) * data.y >= -layout.each(np.abs(way) * dust)
    return np.maximum(layout.each(0.5 * digit), layout.each(event) * near_zero)


def _least_errors(y: Floats, least: Floats | float) -> Floats:
    return np.maximum(_ROUNDING * np.abs(y), least) + 1e-305


def first_look(cells: Cells, width: Width, side: int = 0, least: Floats | float = 0.0) -> Look:
    """Find the suspects by the first scale, in series whose x rises. No error is under `least`."""
    error = np.maximum(_first_scale(cells) / np.sqrt(cells.mass), _least_errors(cells.y, least))
    data = Judged(*cells[:3], error)
    return Look(data, *_suspects(data, width, side))


def look_at(cells: Cells, width: Width, side: int = 0, least: Floats | float = 0.0) -> Look:
    """Do as `first_look`, and then measure the noise without the suspects."""
    (layout, x, y, mass), root = cells, np.sqrt(cells.mass)
    (*_, first), suspects, width = first_look(cells, width, side, least)
    kept, least = np.ones(layout.size, np.bool_), _least_errors(y, least)
    kept[suspects.rows] = False
    rest = Cells(layout.keep(kept), x[kept], y[kept], mass[kept])
    nearest = np.maximum(kept.cumsum() - 1, layout.each(rest.layout.firsts))
    error = local_scale(rest).steady[nearest] / root
    error = np.where((first > least) & (error > _QUIETER * first), 1.5 * first, error)
    error = np.fmax(np.fmax(error, layout.each(_held_scale(rest.layout, rest.y)) / root), least)
    if len(suspects.rows) > 1:
        error = np.maximum(error, _event_scale(Judged(layout, x, y, error), suspects))
    return Look(Judged(layout, x, y, error), suspects, width)


def class_factors(look: Look, classes: Ints) -> Floats:
    """Return how much larger than their errors say the noise is in each row's class."""
    layout, x, _, error = look.data
    sizes = np.abs(bends(layout, x, look.bridged))
    sizes[look.suspects.rows] = np.abs(look.suspects.distances)
    members, order = by_class(layout, classes)
    level = _WITHIN_ONE * (1 - 2 * _counts(layout, look.suspects.rows) / layout.sizes)
    level = level[layout.series_of(order[members.firsts])]
    excess = members.quantile((sizes / error)[order], level, _SAMPLED) / np.sqrt(1.5)
    doubt = _CLASS_ERROR / np.sqrt(np.minimum(members.sizes, _SAMPLED))
    belief = ramp(np.log(excess) / doubt, *_EVIDENCE) * (members.sizes >= FEWEST_ALIKE)
    factors = np.empty(layout.size)
    factors[order] = members.each((excess * (1 + doubt)) ** belief)
    return factors


def raised_by_level(look: Look, season: Floats) -> Floats:
    """Return the errors, raised at those high levels of y where the noise is larger throughout."""
    layout, y = look.data.layout, look.bridged
    level = np.minimum(np.abs(layout.before(y) + season), np.abs(layout.after(y) + season))
    top = layout.quantile(level, np.maximum(1 - FEWEST_ALIKE / layout.sizes, 0.0))
    half_octaves = np.fmin(np.fmax(2 * np.log2(layout.each(top) / level) + 0.2, 0.0), 16.0)
    factors = class_factors(look, half_octaves.astype(np.int64))
    return look.data.error * np.where(level > layout.each(layout.mean(level)), factors, 1.0)
