"""Placing each change between its neighbours, and telling a jump from a bend."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, square
from ...core.compiling import kernel, leaf
from ...core.ragged import SMALL, Ragged
from .lines import (
    MISFIT,
    NO_LINE,
    SLOPE,
    SPREAD,
    WEIGHT,
    Line,
    Partition,
    Points,
    X,
    Y,
    fit_lines,
    gain_of_slope,
    join,
)

# The constants were set on `benchmarks/changes.py`, and by looking at some 370 real series.

JUMP = 9.0  #: the chi-square that a jump must gain on a bend, or a ramp on a jump
_SUDDEN = 16.0  # the square of a sudden step, over that of the residuals' usual one
_TRUST = 1.5  # the most by which the noise's variance is believed over the residuals'
_NEAR = np.array([0, -1, 1, -2, 2])  # cells: so near, the lines on either side stay about the same
_LEAST_SCORE = 3.0  # standard deviations
_ALIKE = 4.0  # the chi-square by which two levels, or two lines, are preferred to one of each
_VAGUE = 0.05  # of the shorter regime beside a jump: the width of its interval
_IGNORED = 1e-6  # of its neighbours' weight: such a cell tells nothing of the next
_OFF_GRID = 1e-6  # so that a bend at a cell is preferred to one just before the next

#: What `scan` finds for a jump and for a bend. `KNOT` is the x at which the two sides meet.
COST, LOCATION, EARLIEST, LATEST, KNOT = range(5)


class Leeway(NamedTuple):
    """Where the changes of some series may be put."""

    layout: Ragged
    points: Points  #: weighted by their noise
    reach: Ints  #: as in the `Rules`
    slope: Floats  #: per series: the price of a slope
    critical: float  #: a place is in doubt while it costs less than this more than the best


class Scatter(NamedTuple):
    """The residuals of a partition."""

    points: Points  #: whose weights allow for what the residuals have beyond the noise
    unit: Floats  #: per series, as is the next: the long-run variance under those weights
    correlation: Floats


class Changes(NamedTuple):
    """A partition, with the change that starts each regime. A series starts with a jump."""

    regimes: Partition
    jumps: Flags
    knots: Floats
    earliest: Ints
    latest: Ints
    scores: Floats


@leaf
def _at(line: Line, sloped: bool, x: float) -> tuple[float, float, float]:
    """Return the misfit of a line or of its level, its value at x, and the variance of that."""
    if not sloped:
        return line[MISFIT] + gain_of_slope(line), line[Y], 1 / line[WEIGHT]
    lever = x - line[X]
    variance = 1 / line[WEIGHT] + square(lever) / (line[SPREAD] + 1e-300)
    return line[MISFIT], line[Y] + line[SLOPE] * lever, variance


@kernel(small=5 * SMALL)
def scan(points: Points, windows: Ints, sloped: Flags, doubt: Floats, out: Floats) -> None:
    """Find the best jump, and the best bend, between two regimes in each of some windows.

    A row of `windows` has the first cell, the first and last place to try, and the end.
    """
    x, y, weights = points
    rows = np.empty((5, len(x)))
    for j in range(len(windows)):
        first, low, high, last = windows[j, 0], windows[j, 1], windows[j, 2], windows[j, 3]
        line = NO_LINE
        for k in range(last - 1, low - 1, -1):
            line = join(line, (weights[k], x[k], y[k], 0.0, 0.0, 0.0))
            rows[0, k], rows[1, k], rows[2, k] = _at(line, sloped[j, 1], x[k])
            rows[3, k] = _at(line, sloped[j, 1], x[k - 1])[1]
        line = NO_LINE
        for k in range(first + 1, high + 1):
            line = join(line, (weights[k - 1], x[k - 1], y[k - 1], 0.0, 0.0, 0.0))
            if k >= low:
                misfit, value, variance = _at(line, sloped[j, 0], x[k])
                gap = rows[1, k] - value
                early = rows[3, k] - _at(line, sloped[j, 0], x[k - 1])[1]
                closing = gap * gap / (variance + rows[2, k])
                rows[2, k] = x[k]
                if early * gap < 0 and closing > _OFF_GRID:
                    closing = _OFF_GRID
                    rows[2, k] -= (x[k] - x[k - 1]) * (gap / (gap - early))
                rows[0, k] += misfit
                rows[1, k] = rows[0, k] + closing
        for kind in range(2):
            costs, found, best = rows[kind], out[j, kind], low
            for k in range(low, high + 1):
                best = k if costs[k] < costs[best] else best
            found[COST] = costs[best]
            found[KNOT] = rows[2, best]
            found[LOCATION] = found[EARLIEST] = found[LATEST] = best
            for k in range(low, high + 1):
                if costs[k] <= costs[best] + doubt[j]:
                    found[EARLIEST] = min(found[EARLIEST], k)
                    found[LATEST] = max(found[LATEST], k)


def measure_scatter(layout: Ragged, points: Points, found: Partition) -> Scatter:
    """Add to each cell's variance what the residuals have beyond the noise, and describe them."""
    residuals = fit_lines(points, found.cells(layout), found.sloped)[1]
    variances = 1 / points.weights
    counts = np.minimum(points.weights * layout.each(layout.quantile(variances, 0.9)), 1.0)
    beyond = np.maximum(layout.mean(residuals * residuals - variances, counts), 0.0)
    weights = 1 / (variances + layout.each(beyond))
    residuals *= np.sqrt(weights)
    variance = layout.mean(residuals * residuals) + 1e-300
    correlation = 1 - layout.mean(layout.steps(residuals) ** 2) / (2 * variance)
    correlation = correlation.clip(0.0, 0.999)
    seen = variance * np.minimum((1 + correlation) / (1 - correlation), np.sqrt(layout.sizes))
    unit = np.maximum(seen, (_TRUST * seen).clip(1e-3, 1.0))
    return Scatter(points._replace(weights=weights), unit, correlation)


def _sudden_steps(points: Points, cells: Ints) -> Floats:
    """Return the chi-square of the step into each of these cells, beyond the steps beside it."""
    a, b, c, d = points.y.take(cells + np.arange(-2, 2)[:, None], mode="clip")
    step = (c - b) - 0.25 * ((b - a) + (d - c))
    return step * step * np.minimum(points.weights[cells - 1], points.weights[cells])


def _scan(leeway: Leeway, scatter: Scatter, windows: Ints, sides: Flags) -> tuple[Floats, Floats]:
    """Return what `scan` finds for a jump and for a bend, with a column for each window."""
    doubt = leeway.critical * scatter.unit[leeway.layout.series_of(windows[:, 0])]
    scan(scatter.points, windows, sides, doubt, found := np.empty((len(windows), 2, 5)))
    return found[:, 0].T, found[:, 1].T


def _place_some(leeway: Leeway, scatter: Scatter, at: Ints, tilt: bool, out: Changes) -> None:
    """Place some changes, of which no two are neighbours."""
    starts, sloped = out.regimes
    first, last = starts[at - 1], out.regimes.cells(leeway.layout).offsets[at + 1]
    low = np.minimum(leeway.reach[first], starts[at])
    high = np.maximum(leeway.reach.searchsorted(last, "right") - 1, starts[at])
    series = leeway.layout.series_of(first)
    unit, phi = scatter.unit[series], scatter.correlation[series]
    windows = np.column_stack((first, low, high, last))
    sides = np.column_stack((sloped[at - 1], sloped[at]))
    jump, bend = _scan(leeway, scatter, windows, sides)

    # Wandering can hide what a jump gains on a bend, but cannot make a sudden step.
    cells, single = jump[LOCATION].astype(np.int64), unit * (1 - phi) / (1 + phi)
    is_sudden = _sudden_steps(scatter.points, cells) > _SUDDEN * 2 * (1 - phi) * single
    is_sudden &= (cells - first > 1) & (last - cells > 1)
    jump[COST] += JUMP * np.where(is_sudden, single, unit)
    jumps = ~sides.any(axis=1) | (jump[COST] < bend[COST])
    best = np.where(jumps, jump, bend)

    # A vague jump beside a level may be a bend beside a line, which has as many parameters.
    is_vague = jump[LATEST] - jump[EARLIEST] >= _VAGUE * np.minimum(cells - first, last - cells)
    is_vague &= jumps & tilt
    for side in np.eye(2, dtype=np.bool_):
        if len(some := (is_vague & ~(sides & side).any(axis=1)).nonzero()[0]):
            bend = _scan(leeway, scatter, windows[some], sides[some] | side)[1]
            bend[COST] += (JUMP + np.where(sides[some].any(axis=1), -_ALIKE, _ALIKE)) * unit[some]
            some = some[wins := bend[COST] < best[COST, some]]
            best[:, some], jumps[some] = bend[:, wins], False
            sloped[at[some] - 1], sloped[at[some]] = (sides[some] | side).T
    starts[at], out.earliest[at], out.latest[at] = best[LOCATION:KNOT]
    out.jumps[at], out.knots[at] = jumps, best[KNOT]


def _scores(leeway: Leeway, scatter: Scatter, found: Partition) -> Floats:
    """Return the z-score of each change, against the better of two fits without it.

    One joins the regimes on its sides. The other shares out a short one to its two neighbours.
    """
    layout, sloped = leeway.layout, found.sloped
    cells, regimes, at = found.cells(layout), found.in_series(layout), found.changes(layout)
    lines = fit_lines(scatter.points, cells, sloped)[0]
    apart, gains = lines[MISFIT] + gain_of_slope(lines) * ~sloped, np.zeros(cells.count)
    whole = join(lines[:, at - 1], lines[:, at])
    joined = whole[MISFIT] + gain_of_slope(whole) * ~(sloped[at - 1] | sloped[at])
    gains[at] = joined - apart[at - 1] - apart[at]
    at = at[at < regimes.each(regimes.lasts)[at]]
    if len(at := at[cells.sizes[at] < np.minimum(cells.sizes[at - 1], cells.sizes[at + 1])]):
        windows = cells.offsets[at[:, None] + np.arange(-1, 3)]
        sides = np.column_stack((sloped[at - 1], sloped[at + 1]))
        shared = _scan(leeway, scatter, windows, sides)[0][COST]
        gains[at] = np.minimum(gains[at], shared - apart[at - 1] - apart[at] - apart[at + 1])
    return np.sqrt(np.maximum(gains, 0.0) / regimes.each(scatter.unit))


def unplaced(found: Partition) -> Changes:
    """Return the changes of a partition as jumps, without intervals or scores."""
    starts, count = found.starts, len(found.starts)
    jumps = np.ones(count, np.bool_)
    return Changes(found, jumps, np.zeros(count), starts, starts, np.zeros(count))


def place(leeway: Leeway, scatter: Scatter, changes: Changes, is_due: Any, tilt: bool) -> Changes:
    """Place the changes that are due, and score all. `tilt` lets a slope spare a jump."""
    found = Partition._make(map(np.copy, changes.regimes))
    out = Changes._make((found, *map(np.copy, changes[1:])))
    regimes = out.regimes.in_series(leeway.layout)
    numbers = regimes.positions
    is_due = is_due & (numbers > 0)
    for parity in (1, 0, 1, 0):  # twice, as each moves its neighbours' limits
        if len(at := (is_due & (numbers % 2 == parity)).nonzero()[0]):
            before = np.array(out.regimes)
            _place_some(leeway, scatter, at, tilt, out)
            moved, tilted = before != out.regimes
            is_due |= regimes.before(moved | tilted) | regimes.after(moved) | tilted
            is_due &= numbers > 0
            is_due[at] = False
    return out._replace(scores=_scores(leeway, scatter, out.regimes))


def strongest(leeway: Leeway, found: Partition, most: int) -> tuple[Changes, Scatter]:
    """Drop the weakest changes beyond `most`, and those that the residuals explain."""
    layout, scatter = leeway.layout, measure_scatter(leeway.layout, leeway.points, found)
    while True:
        regimes = found.in_series(layout)
        changes = place(leeway, scatter, unplaced(found), True, tilt=False)
        scores = np.where(regimes.positions > 0, changes.scores, np.inf)
        is_weak = scores < _LEAST_SCORE
        if (excess := regimes.sizes - 1 - most).max() > 0:
            order = np.lexsort((scores, regimes.each(regimes.firsts)))
            is_weak[order] |= 2 * regimes.positions < regimes.each(excess)
        if not len(at := is_weak.nonzero()[0]):
            return changes, scatter

        # Neighbours are not dropped together, as either may be strong without the other.
        runs = Ragged.of_runs(at - np.arange(len(at)))
        at = at[(at - runs.each(at[runs.argmax(-scores[at])])) % 2 == 0]
        fewer = Partition._make(np.delete(values, at) for values in changes.regimes)

        # A joined regime is a line if the residuals that the two had allow it.
        joined, series = at - 1 - np.arange(len(at)), regimes.series_of(at)
        lines = fit_lines(scatter.points, fewer.cells(layout), fewer.sloped)[0][:, joined]
        fewer.sloped[joined] = gain_of_slope(lines) > (leeway.slope * scatter.unit)[series]
        found = found.replaced(layout, regimes.max(is_weak), fewer)
        scatter = measure_scatter(layout, leeway.points, found)


def nudge_jumps(leeway: Leeway, scatter: Scatter, changes: Changes) -> None:
    """Move each jump within its interval, to where correlated residuals surprise least.

    Least squares puts a doubtful cell with the nearer level. Under correlation it matters more on
    which side of that cell the data move further: 72 % of jumps are then placed exactly, not 64 %.
    """
    layout, (starts, sloped), (x, y, weights) = leeway.layout, changes.regimes, scatter.points
    at = changes.regimes.changes(layout)
    if not len(at := at[changes.jumps[at] & (changes.earliest[at] < changes.latest[at])]):
        return
    cells = changes.regimes.cells(layout)
    lines = fit_lines(scatter.points, cells, sloped)[0]
    places = (starts[at] + _NEAR[:, None]).clip(changes.earliest[at], changes.latest[at])
    near = (starts[at] + np.arange(-3, 3)[:, None]).clip(starts[at - 1], cells.lasts[at])
    side = at - (near[:, None] < places)
    fit = lines[Y, side] + (lines[SLOPE] * sloped)[side] * (x[near][:, None] - lines[X, side])
    misses = (y[near][:, None] - fit) * np.sqrt(weights[near][:, None])
    is_whole = weights[near].min(axis=0) > _IGNORED * weights[near].max(axis=0)
    phi = scatter.correlation[layout.series_of(starts[at])] * is_whole
    best, moved = ((misses[1:] - phi * misses[:-1]) ** 2).sum(axis=0).argmin(axis=0), starts.copy()
    moved[at] = places[best, np.arange(len(at))]
    ends = Partition(moved, sloped).cells(layout).offsets[1:]
    is_short = leeway.reach[moved] > ends
    is_short |= changes.regimes.in_series(layout).before(is_short)
    starts[:] = np.where(is_short, starts, moved)
