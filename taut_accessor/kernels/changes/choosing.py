"""Choosing the partition of each series.

Real series wander between their changes, and enough short lines can follow any wandering. So a
change must stand out against the noise and also against the variance of the whole series, unless a
finer partition predicts the data better than a coarser one does with autoregressive residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats, Ints, Signs, dot, plain_int
from ..support.compiling import helper, kernel, leaf
from .lines import SLOPED, Points, Rules, gain_of_slope, line_of, value_at
from .search import drop_weakest, list_starts, partition

_STEP = 3.0  # by this factor the allowance for wandering falls in each round, or more
_ORDER, _CELLS_PER_LAG = 12, 8  # of the autoregression
_SHORTEST = 8  # memories of the residuals: shorter regimes, on average, only follow a curve
_EXACT, _SHORTEST_EXACT = 1e-20, 3  # a partition that leaves no variance may be finer
_HOPELESS = 100  # regimes: if so many still leave wandering, more will too
_SLACK = 1.7  # the factor by which the noise may exceed the residuals
_MOST_ROUNDS = 24
_OCCAM = 1.5  # the price of a change beyond the coarsest partition, over its usual price


class Problem(NamedTuple):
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
        line, sloped = line_of(points, starts[j], starts[j + 1]), marks[starts[j]] == SLOPED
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
    return math.log(0.5 * math.pi * (total / count) ** 2 + _EXACT)


@helper
def _surprise(forward: Floats, starts: Ints) -> float:
    """Return the Schwarz criterion of the best autoregression within regimes, by Burg's method.

    It overwrites the residuals with the errors of its predictions.
    """
    n, backward, count = len(forward), forward.copy(), len(forward)
    best = n * _log_spread(forward, n)
    for lag in range(1, min(_ORDER, n // _CELLS_PER_LAG + 1) + 1):
        for j in range(len(starts) - 1):  # this cell's past, and that one's future, leave a regime
            if lag <= starts[j + 1] - starts[j]:
                forward[starts[j] + lag - 1] = backward[starts[j + 1] - lag] = 0.0
                count -= 1
        if 2 * count < n:
            break
        ahead, behind = forward[lag:], backward[: n - lag]
        partial = 2 * dot(ahead, behind) / (dot(ahead, ahead) + dot(behind, behind) + 1e-300)
        for k in range(len(ahead)):
            ahead[k], behind[k] = ahead[k] - partial * behind[k], behind[k] - partial * ahead[k]
        best = min(best, n * _log_spread(ahead, count) + lag * math.log(n))
    return best


@helper
def _judge(points: Points, rules: Rules, marks: Signs) -> tuple[float, float, float]:
    """Return a partition's cost and residual variance, and its residuals' memory in cells."""
    n, starts = len(marks), list_starts(marks)
    residuals, count = np.empty(n), len(starts) - 1
    write_residuals(points, marks, starts, residuals)
    left, spread = dot(residuals, residuals) / n, _log_spread(residuals, n)
    cost = _surprise(residuals, starts)
    correlation = math.sqrt(min(max(1 - math.exp(cost / n - spread), 0.0), 1 - 1e-9))
    for j in range(count):
        cost += _OCCAM * (rules.change + (rules.slope if marks[starts[j]] == SLOPED else 0.0))
    return cost, left, (1 + correlation) / (1 - correlation)


@helper
def _choose(points: Points, mass: Floats, rules: Rules, share: float, marks: Signs) -> None:
    n, noise, trial = len(marks), points.weights, np.empty(len(marks), np.int8)
    plain, loose = Points(points.x, points.y, np.empty(n)), Points(points.x, points.y, np.empty(n))
    for k in range(n):
        plain.weights[k] = mass[k] if noise[k] > 0 else 0.0
    whole = line_of(plain, plain_int(0), n)
    wander, boost, best = share * (whole[5] + gain_of_slope(whole)) / n, 1.0, np.nan
    for _ in range(_MOST_ROUNDS):
        loosened, level = 0, 0.0
        for k in range(n):
            loose.weights[k] = min(boost * noise[k], mass[k] / (wander + 1e-300))
            loosened += loose.weights[k] < boost * noise[k]
            level += loose.weights[k] / mass[k] / n
        partition(loose, rules, trial)
        cost, left, memory = _judge(plain, rules, trial)
        regimes, first = len(list_starts(trial)) - 1, np.isnan(best)
        lasting = n >= regimes * (_SHORTEST * memory if left > _EXACT else _SHORTEST_EXACT)
        too_fine = not lasting and (regimes > _HOPELESS or n < regimes * _SHORTEST)
        for k in range(n if first or (cost < best and lasting) else 0):
            marks[k] = trial[k]
        best = cost if first else min(best, cost)
        if (too_fine and not first) or not share > 0 or rules.stop[0]:
            return
        if loosened:
            wander = min(wander / max(_STEP, math.pow(n, 0.2)), left)
        elif left * level < 1 / _SLACK and left > _EXACT:  # changes may have passed for noise
            boost, wander = boost * min(_STEP, 1 / (left * level)), 0.0
        else:
            return


@kernel(small=3_000)
def choose_changes(problem: Problem, shares: Floats, most: int, stop: Flags, marks: Signs) -> None:
    """Mark the first cell of each regime. A series may wander by its share of its variance."""
    x, y, weights = problem.points
    for s in range(len(problem.offsets) - 1):
        a, b = problem.offsets[s], problem.offsets[s + 1]
        if a < b:
            points = Points(x[a:b], y[a:b], weights[a:b])
            rules = Rules(problem.change[s], problem.slope[s], problem.least[s], stop)
            _choose(points, problem.mass[a:b], rules, shares[s], marks[a:b])
            if most < b - a:
                drop_weakest(points, rules, most, marks[a:b])
