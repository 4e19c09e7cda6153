"""What lasts: how long a regime must be, and the bursts and dips that are too brief to be one."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from ..outliers.judging import WithErrors
from ..outliers.spikes import FEWEST, Width, find_spikes
from .lines import SLOPE, WEIGHT, Partition, Points, X, Y, fit_lines

_SHORTEST = 5  # cells in a regime by default: more than a long weekend
_FITTING = 6  # so many of the shortest regimes, or of the longest bursts, must fit into a series
_SLACK = 1 - 1e-9  # so that a span which is met but for rounding is met
#: The score of a spike. Beside a jump this is four errors, from which one cell pays for a change.
_STRAY = 2.85
_USUAL = 0.1
_FAINT = 1e-9  # the factor on the weight of a cell that is ignored


class Durations(NamedTuple):
    """How long things last in some series, by a clock that counts cells or spans of x."""

    layout: Ragged
    clock: Floats  #: at the start of each cell
    tick: Floats  #: per series, as are the rest: how long a usual cell lasts
    regime: Floats  #: the least that a regime lasts
    burst: Floats  #: what lasts less, and then comes back, is a burst

    def reach(self, least: Floats) -> Ints:
        """Return for each cell the first that starts so much later. Past the end, add one."""
        layout, clock = self.layout, self.clock
        due = clock + layout.each(least * _SLACK)
        series = layout.each(np.arange(layout.count))
        found = (series + 1j * clock).searchsorted(series + 1j * due)
        found += due > layout.each(clock[layout.lasts] + self.tick)
        return np.maximum(found, np.arange(1, layout.size + 1))


def durations(layout: Ragged, min_size: Any, turns: Floats) -> Durations:
    """Read `min_size`. If it is a span, `turns` has the place of each cell in units of that."""
    ones = np.ones(layout.count)
    if len(turns):
        clock, tick, regime = turns, layout.usual_gap(turns), ones
    else:
        clock, tick, regime = layout.positions.astype(float), ones, ones * (min_size or 1)
    longest = np.maximum((clock[layout.lasts] - clock[layout.firsts] + tick) / _FITTING, 2 * tick)
    if min_size is not None:
        return Durations(layout, clock, tick, regime, np.minimum(regime, longest))
    regime = np.minimum(np.floor(longest), _SHORTEST)
    burst = np.maximum(regime, np.floor(np.cbrt(layout.sizes + 0.5)))
    return Durations(layout, clock, tick, regime, burst)


def spike_scores(time: Durations, y: Floats, errors: Floats) -> Floats:
    """Return the score of each cell in a burst with abrupt edges, and zero for the others."""
    scores, width = np.zeros(len(y)), time.burst * _SLACK - time.tick
    if np.count_nonzero(chosen := (time.layout.sizes > FEWEST) & (width > 0)):
        layout, at = time.layout.take(chosen)
        data = WithErrors(layout, layout.positions.astype(float), y[at], errors[at])
        found = find_spikes(data, Width(np.ceil(width / time.tick)[chosen]), least=_STRAY)
        is_run = np.diff(found.rows, prepend=-2) == 1
        is_run[:-1] |= is_run[1:]
        series = layout.series_of(found.rows)
        is_usual = np.bincount(series, is_run, layout.count) > _USUAL * layout.sizes + 8
        found = found.take(~(is_run & is_usual[series]))
        scores[np.arange(len(y))[at][found.rows]] = found.scores
    return scores


def _neighbours(layout: Ragged, kept: Flags, at: Ints) -> tuple[Ints, Ints]:
    """Return the nearest kept value on each side of some others. At an end, both are the same."""
    others, series = kept.nonzero()[0], layout.series_of(at)
    bounds, rank = others.searchsorted(layout.offsets), others.searchsorted(at)
    return others[np.maximum(rank - 1, bounds[series])], others[
        np.minimum(rank, bounds[series + 1] - 1)
    ]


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


def passing_regimes(time: Durations, points: Points, found: Partition, ignored: Flags) -> Flags:
    """Flag the cells of brief regimes that lie outside the lasting ones on their two sides."""
    layout = time.layout
    cells, regimes = found.cells(layout), found.in_series(layout)
    ends = regimes.after(time.clock[cells.firsts])
    ends[regimes.lasts] = time.clock[layout.lasts] + time.tick
    lengths = (ends - time.clock[cells.firsts]) * cells.mean(~ignored)
    is_brief = lengths < regimes.each(time.burst * _SLACK)
    is_brief &= regimes.each(2 * regimes.sum(is_brief * cells.sizes) < layout.sizes)
    if len(at := is_brief.nonzero()[0]):
        lines = fit_lines(points, cells, found.sloped)[0]
        sides = np.array(_neighbours(regimes, ~is_brief, at))
        edges = np.where(sides < at, cells.lasts[sides], cells.firsts[sides])
        slopes = lines[SLOPE, sides] * found.sloped[sides]
        levels = lines[Y, sides] + slopes * (points.x[edges] - lines[X, sides])
        is_outside = (lines[Y, at] > levels.max(axis=0)) | (lines[Y, at] < levels.min(axis=0))
        is_growth = (sides[0] == sides[1]) & found.sloped[at]
        is_growth &= (lines[Y, at] - levels[0]) * lines[SLOPE, at] * (at - sides[0]) > 0
        is_brief[at] = is_outside & ~is_growth
    return cells.each(is_brief)
