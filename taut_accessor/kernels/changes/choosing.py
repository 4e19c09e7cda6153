"""Choosing the partition of each series.

Real series wander between their changes, and enough short lines can follow any wandering. So a
change must stand out against the noise and also against the variance of the whole series, unless a
finer partition predicts the data better than a coarser one does with autoregressive residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, Signs, dot, plain_int, square
from ...core.compiling import helper, kernel, leaf
from .lines import MISFIT, SLOPED, Points, Rules, gain_of_slope, line_of, value_at
from .search import drop_weakest, list_starts, partition
from .tilting import mark_best_step, remove_common_slope

# The constants were set on `benchmarks/changes.py`, and on real series with marked changes.

_STEP = 3.0  # by this factor the allowance for wandering falls in each round, or more
_ORDER, _CELLS_PER_LAG = 12, 8  # of the autoregression
#: In autocorrelation times of the residuals: shorter regimes, on average, only follow a curve.
_SHORTEST = 8
_EXACT, _SHORTEST_EXACT = 1e-20, 3  # a partition that leaves no variance may be finer
_GRACE = 32  # cells that are credited to steps on a slope, as few cells overstate the memory
_HOPELESS = 100  # regimes: if so many still leave wandering, more will too
_SLACK = 1.7  # the factor by which the noise may exceed the residuals
_MOST_ROUNDS = 24
_MOST_PARALLEL = 8  # regimes: so many have paid for their slopes, or have none
_OCCAM = 1.5  # the price of a change beyond the coarsest partition, over its usual price


class Search(NamedTuple):
    """Series laid end to end, scaled so that x and y are of moderate size."""

    points: Points  #: with the weights that the noise gives
    mass: Floats  #: the caller's weights
    offsets: Ints
    change: Floats  #: per series: the `Rules`
    slope: Floats
    least: Ints


@leaf
def write_residuals(points: Points, marks: Signs, starts: Ints, out: Floats) -> None:
    """Write the residuals from each regime's own fit, in standard errors."""
    for j in range(len(starts) - 1):
        line = line_of(points, starts[j], starts[j + 1])
        sloped = marks[starts[j]] == SLOPED
        for k in range(starts[j], starts[j + 1]):
            miss = points.y[k] - value_at(line, sloped, points.x[k])
            out[k] = miss * math.sqrt(points.weights[k])
        for k in range(starts[j], starts[j + 1]):  # a point left out must not look like a spike
            if points.weights[k] == 0:
                out[k] = 0.5 * (out[max(k - 1, starts[j])] + out[min(k + 1, starts[j + 1] - 1)])


@leaf
def _log_spread(errors: Floats, count: int) -> float:
    """Return the log variance that the mean size implies, on which a few large errors tell less."""
    total = 0.0
    for k in range(len(errors)):
        total += abs(errors[k])
    return math.log(0.5 * math.pi * square(total / count) + _EXACT)


@helper
def _bic(forward: Floats, starts: Ints) -> float:
    """Return the BIC of the best autoregression within regimes, by Burg's method.

    It overwrites the residuals with the errors of its predictions.
    """
    n = len(forward)
    backward = forward.copy()
    count = len(forward)
    best = n * _log_spread(forward, n)
    for lag in range(1, min(_ORDER, n // _CELLS_PER_LAG + 1) + 1):
        for j in range(len(starts) - 1):  # this cell's past, and that one's future, leave a regime
            if lag <= starts[j + 1] - starts[j]:
                forward[starts[j] + lag - 1] = backward[starts[j + 1] - lag] = 0.0
                count -= 1
        if 2 * count < n:
            break
        ahead = forward[lag:]
        behind = backward[: n - lag]
        partial = 2 * dot(ahead, behind) / (dot(ahead, ahead) + dot(behind, behind) + 1e-300)
        for k in range(len(ahead)):
            ahead[k], behind[k] = ahead[k] - partial * behind[k], behind[k] - partial * ahead[k]
        best = min(best, n * _log_spread(ahead, count) + lag * math.log(n))
    return best


@helper
def _judge(points: Points, rules: Rules, marks: Signs) -> tuple[float, float, float]:
    """Return a partition's cost and residual variance, and the residuals' autocorrelation time."""
    n = len(marks)
    starts = list_starts(marks)
    residuals = np.empty(n)
    count = len(starts) - 1
    write_residuals(points, marks, starts, residuals)
    left = dot(residuals, residuals) / n
    spread = _log_spread(residuals, n)
    cost = _bic(residuals, starts)
    correlation = math.sqrt(min(max(1 - math.exp(cost / n - spread), 0.0), 1 - 1e-9))
    for j in range(count):
        cost += _OCCAM * (rules.change + (rules.slope if marks[starts[j]] == SLOPED else 0.0))
    return cost, left, (1 + correlation) / (1 - correlation)


@leaf
def _lasts(cells: int, regimes: int, left: float, memory: float) -> bool:
    return cells >= regimes * (_SHORTEST * memory if left > _EXACT else _SHORTEST_EXACT)


@helper
def _cost(
    points: Points, plain: Points, rules: Rules, wanders: bool, marks: Signs
) -> tuple[float, bool]:
    """Return the cost of a partition, as `_choose` compares them, and whether its regimes last."""
    starts = list_starts(marks)
    cost = 0.0
    if wanders:
        cost, left, memory = _judge(plain, rules, marks)
        return cost, _lasts(len(marks) + _GRACE, len(starts) - 1, left, memory)
    for j in range(len(starts) - 1):
        line = line_of(points, starts[j], starts[j + 1])
        for_slope = rules.slope if marks[starts[j]] == SLOPED else gain_of_slope(line)
        cost += rules.change + line[MISFIT] + for_slope
    return cost, True


@helper
def _tilt(points: Points, plain: Points, rules: Rules, wanders: bool, marks: Signs) -> float:
    """Put levels on a common slope in place of these regimes, if better; return the slope.

    A slope that spares a change comes cheaper, as a staircase can follow any trend.
    """
    n = len(marks)
    slope = 0.0
    regimes = len(list_starts(marks)) - 1
    if regimes > _MOST_PARALLEL:
        return 0.0
    y = np.empty(n)
    trial = np.empty(n, np.int8)
    tilted = Points(points.x, y, points.weights)
    tilted_plain = Points(points.x, y, plain.weights)
    level = Rules(rules.change, np.inf, rules.least, rules.stop)
    best = _cost(points, plain, rules, wanders, marks)[0]
    for attempt in range(2):
        if attempt == 0:
            mark_best_step(points, rules.least, trial)
        elif regimes > 2:
            remove_common_slope(points, marks, y)
            partition(tilted, level, np.bool_(False), trial)
        else:
            break
        trial_slope = remove_common_slope(points, trial, y)
        count = len(list_starts(trial)) - 1
        cost, lasting = _cost(tilted, tilted_plain, rules, wanders, trial)
        cost += rules.slope * ((_OCCAM if wanders else 1.0) - (count < regimes))
        if cost < best - 1e-6 and lasting and 1 < count <= max(regimes, 2):
            best = cost
            slope = trial_slope
            for k in range(n):
                marks[k] = trial[k]
    return slope


@helper
def _choose(
    points: Points, plain: Points, mass: Floats, rules: Rules, share: float, marks: Signs
) -> None:
    """Partition under an ever lower variance, and keep the partition of the lowest BIC.

    The variance starts at this share of the series' own, and ends at that of the noise.
    """
    n = len(marks)
    noise = points.weights
    trial = np.empty(len(marks), np.int8)
    loose = Points(points.x, points.y, np.empty(n))
    whole = line_of(plain, plain_int(0), n)
    wander = share * (whole[MISFIT] + gain_of_slope(whole)) / n
    boost = 1.0
    best = np.nan
    for _ in range(_MOST_ROUNDS):
        loosened = 0
        level = 0.0
        for k in range(n):
            loose.weights[k] = min(boost * noise[k], mass[k] / (wander + 1e-300))
            loosened += loose.weights[k] < boost * noise[k]
            level += loose.weights[k] / mass[k] / n
        partition(loose, rules, not share > 0, trial)
        cost, left, memory = _judge(plain, rules, trial)
        regimes = len(list_starts(trial)) - 1
        first = np.isnan(best)
        lasting = _lasts(n, regimes, left, memory)
        too_fine = not lasting and (regimes > _HOPELESS or n < regimes * _SHORTEST)
        if first or (cost < best and lasting):
            for k in range(n):
                marks[k] = trial[k]
        best = cost if first else min(best, cost)
        if (too_fine and not first) or not share > 0 or rules.stop[0]:
            return
        if loosened:
            wander = min(wander / max(_STEP, math.pow(n, 0.2)), left)
        elif left * level < 1 / _SLACK and left > _EXACT:  # changes may have passed for noise
            boost *= min(_STEP, 1 / (left * level))
            wander = 0.0
        else:
            return


@kernel(small=3_000)
def choose_changes(
    problem: Search, shares: Floats, most: int, stop: Flags, marks: Signs, slopes: Floats
) -> None:
    """Mark the first cell of each regime. A series may wander by its share of its variance.

    Where the regimes are levels on a common slope, write that, and else zero.
    """
    x, y, weights = problem.points
    for s in range(len(problem.offsets) - 1):
        a = problem.offsets[s]
        b = problem.offsets[s + 1]
        slopes[s] = 0.0
        if a < b:
            points = Points(x[a:b], y[a:b], weights[a:b])
            plain = Points(points.x, points.y, np.empty(b - a))
            for k in range(b - a):
                plain.weights[k] = problem.mass[a + k] if weights[a + k] > 0 else 0.0
            rules = Rules(problem.change[s], problem.slope[s], problem.least[s], stop)
            _choose(points, plain, problem.mass[a:b], rules, shares[s], marks[a:b])
            if most + 1 < len(list_starts(marks[a:b])) - 1:
                drop_weakest(points, rules, most, marks[a:b])
            elif most > 0 and rules.slope < np.inf and b - a >= _SHORTEST:
                slopes[s] = _tilt(points, plain, rules, shares[s] > 0, marks[a:b])
