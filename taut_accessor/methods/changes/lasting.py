"""What lasts: how long a regime must be, and the bursts and dips that are too brief to be one."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from ..outliers.judging import WithErrors
from ..outliers.spikes import FEWEST, Width, find_spikes
from .lines import SLOPE, Partition, Points, X, Y, fit_lines

# The constants were set by looking at the regimes of some 370 real series.

_SHORTEST = 5  # cells in a regime by default: more than a long weekend
_FITTING = 6  # so many of the shortest regimes, or of the widest spikes, must fit into a series
_SLACK = 1 - 1e-9  # so that a span which is met but for rounding is met
#: The score of a spike. Beside a jump this is four errors, from which one cell pays for a change.
_STRAY = 2.85
#: Bursts are rare: those in more than this share of the cells, and so many more, are a pattern.
RARE, _FEW = 0.1, 8
_BACK = 0.3  # of the height of a burst: within this the data have come back
_FAINT = 1e-9  # the factor on the weight of a cell that is ignored


class Durations(NamedTuple):
    """How long things last in some series, by a clock that counts cells or spans of x."""

    layout: Ragged
    clock: Floats  #: at the start of each cell
    tick: Floats  #: per series, as are the rest: how long a usual cell lasts
    regime: Floats  #: the least that a regime lasts
    burst: Floats  #: what lasts less, and then comes back, is a burst

    def reach(self, ignored: Flags) -> Ints:
        """Return for each cell the first at which a regime that starts there has lasted.

        Ignored cells do not count. Where the series ends too soon, that is one more than its end.
        """
        layout = self.layout
        lasting = layout.after(layout.steps(self.clock))
        lasting[layout.lasts] = self.tick
        ends = layout.cumsum(np.where(ignored, 0.0, lasting))
        due = layout.before(ends) + layout.each(self.regime * _SLACK)
        due[layout.firsts] = self.regime * _SLACK
        return np.maximum(layout.search(ends, layout.series, due), np.arange(layout.size)) + 1

    def is_brief(self, firsts: Ints, lasts: Ints, share: Any = 1.0) -> Flags:
        """Tell which stretches, of which this share counts, are no longer than a burst.

        At an end of the series nothing is seen to come back, so what can be a regime is one.
        """
        series = self.layout.series_of(firsts)
        is_open = (firsts == self.layout.firsts[series]) | (lasts == self.layout.lasts[series])
        lengths = (self.clock[lasts] - self.clock[firsts] + self.tick[series]) * share
        return lengths < _SLACK * np.where(is_open, self.regime[series], self.burst[series])


def durations(layout: Ragged, min_size: Any, turns: Floats) -> Durations:
    """Read `min_size`. If it is a span, `turns` has the place of each cell in units of that."""
    ones, counter = np.ones(layout.count), layout.positions.astype(float)
    if len(turns):
        return Durations(layout, turns, layout.usual_gap(turns), ones, ones)
    if min_size is not None:
        return Durations(layout, counter, ones, ones * min_size, ones * min_size)
    regime = ones * (layout.sizes // _FITTING).clip(2, _SHORTEST)
    burst = np.maximum(regime, np.floor(np.cbrt(layout.sizes + 0.5)))
    return Durations(layout, counter, ones, regime, burst)


def _runs(layout: Ragged, at: Ints) -> Ragged:
    """Return the layout of some cells in runs of neighbours."""
    return Ragged.of_runs(at - np.arange(len(at)) + layout.series_of(at))


def spike_scores(time: Durations, y: Floats, errors: Floats) -> Floats:
    """Return the score of each cell in a burst with abrupt edges, and zero for the others."""
    layout, scores = time.layout, np.zeros(len(y))
    widths = np.ceil(np.minimum(_SLACK * time.burst / time.tick, layout.sizes / _FITTING + 1)) - 1
    if np.count_nonzero(chosen := (layout.sizes > FEWEST) & (widths > 0)):
        some, at = layout.take(chosen)
        data = WithErrors(some, some.positions.astype(float), y[at], errors[at])
        found = find_spikes(data, Width(widths[chosen]), least=_STRAY)
        if len(at := np.arange(len(y))[at][found.rows]):
            runs = _runs(layout, at)
            series, is_single = layout.series_of(at[runs.firsts]), runs.sizes == 1
            in_runs = np.bincount(series, runs.sizes * ~is_single, layout.count)
            is_rare = in_runs <= RARE * layout.sizes + _FEW
            is_burst = is_rare[series] & time.is_brief(at[runs.firsts], at[runs.lasts])
            scores[at] = np.where(runs.each(is_single | is_burst), found.scores, 0.0)
    return scores


def _neighbours(layout: Ragged, kept: Flags, at: Ints) -> tuple[Ints, Ints]:
    """Return the nearest kept value on each side of some others. At an end, both are the same."""
    others, series = kept.nonzero()[0], layout.series_of(at)
    bounds, rank = others.searchsorted(layout.offsets), others.searchsorted(at)
    left, right = np.maximum(rank - 1, bounds[series]), np.minimum(rank, bounds[series + 1] - 1)
    return others[left], others[right]


def ignoring(layout: Ragged, points: Points, ignored: Flags) -> Points:
    """Draw some cells in between their neighbours, with just the weight to pick the nearer side."""
    if not len(at := (ignored & ~layout.each(layout.min(ignored))).nonzero()[0]):
        return points
    x, y, weights = points.x, points.y.copy(), points.weights.copy()
    kept = np.ones(layout.size, np.bool_)
    kept[at] = False
    left, right = _neighbours(layout, kept, at)
    y[at] = y[at].clip(np.minimum(y[left], y[right]), np.maximum(y[left], y[right]))
    weights[at] = _FAINT * np.minimum(weights[left], weights[right])
    return Points(x, y, weights)


def _excursions(layout: Ragged, points: Points, found: Partition, is_brief: Flags) -> Floats:
    """Return how far each brief regime lies above or below the lasting ones on both its sides."""
    cells, at = found.cells(layout), is_brief.nonzero()[0]
    lines = fit_lines(points, cells, found.sloped)[0]
    slopes = lines[SLOPE] * found.sloped
    sides = np.array(_neighbours(found.in_series(layout), ~is_brief, at))
    edges = np.where(sides < at, cells.lasts[sides], cells.firsts[sides])
    levels = lines[Y, sides] + slopes[sides] * (points.x[edges] - lines[X, sides])
    distances = np.abs(lines[Y, at] - lines[Y, at].clip(levels.min(axis=0), levels.max(axis=0)))
    # A line that is still moving away at an end of the series is growth.
    moves_away = (lines[Y, at] - levels[0]) * slopes[at] * (at - sides[0]) > 0
    return np.where(moves_away & (sides[0] == sides[1]), 0.0, distances)


def passing(
    time: Durations, points: Points, found: Partition, known: Flags, spikes: Flags
) -> Flags:
    """Flag the cells of further bursts among these regimes, beside the `known` ones."""
    layout = time.layout
    cells, regimes = found.cells(layout), found.in_series(layout)
    is_brief = time.is_brief(cells.firsts, cells.lasts, cells.mean(~(known | spikes)))
    is_brief &= regimes.each(2 * regimes.sum(is_brief * cells.sizes) < layout.sizes)
    if not len(at := is_brief.nonzero()[0]):
        return np.zeros_like(known)
    distances, is_far, runs = np.zeros(cells.count), is_brief.copy(), _runs(regimes, at)
    distances[at] = _excursions(layout, points, found, is_brief)
    is_far[at] = distances[at] > _BACK * runs.each(runs.max(distances[at]))

    # Bursts that follow each other, without coming back in between, may last together.
    flags = cells.each(distances > 0) & ~known
    if len(at := (cells.each(is_far) | known | spikes).nonzero()[0]):
        runs = _runs(layout, at)
        flags[at] &= runs.each(time.is_brief(at[runs.firsts], at[runs.lasts]))
    return flags
