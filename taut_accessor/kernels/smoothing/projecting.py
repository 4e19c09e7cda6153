"""The steps that are closest to a fit, among those that rise and fall as a known shape may."""

import numpy as np

from ..solvers.pooling import Pools, monotone_means
from ..support.arrays import Floats, Ints, copy_scaled, fill, plain_int, range_of, square
from ..support.compiling import helper, kernel, leaf
from ..support.sample import weight_at
from ..support.steps import count_slopes
from .known import CONVEX, DECREASING, INCREASING


@leaf
def _add_rising_costs(y: Floats, mass: Floats, backwards: int, pools: Pools, out: Floats) -> None:
    """Add at each boundary the cost of the best rising fit up to it, from one end (Stout 2008)."""
    n = len(y)
    low, high = range_of(y)
    means, weights = pools.totals, pools.weights
    count = 0
    cost = 0.0
    for j in range(n):
        k = n - 1 - j if backwards else j
        mean = (y[k] - low) / (high - low)
        weight = weight_at(mass, k)
        while count > 0 and means[count - 1] >= mean:
            count -= 1
            share = weights[count] / (weights[count] + weight)
            cost += share * weight * square(means[count] - mean)
            mean += share * (means[count] - mean)
            weight += weights[count]
        means[count] = mean
        weights[count] = weight
        count += 1
        out[k if backwards else k + 1] += cost


@helper
def _best_split(y: Floats, mass: Floats, pools: Pools) -> int:
    """Return how many cells rise in the best fit with one maximum."""
    costs = np.empty(len(y) + 1)
    fill(costs, 0.0)
    for backwards in range(2):
        _add_rising_costs(y, mass, backwards, pools, costs)
    best = 0
    for k in range(len(costs)):
        if costs[k] < costs[best]:
            best = k
    return best


@kernel(small=30_000)
def project_steps(
    steps: Floats, mass: Floats, offsets: Ints, known: int, pools: Pools, out: Floats
) -> None:
    """Write them. A concave curve has one maximum at most, and a convex curve one minimum."""
    sign = -1.0 if known == CONVEX else 1.0
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        weights, fit = mass[first:last], out[first:last]
        y = np.empty(last - first)
        copy_scaled(steps[first:last], sign, y)
        copy_scaled(y, 1.0, fit)
        if len(y) > 1 and count_slopes(y) > 0:
            if known == INCREASING:
                split = len(y)
            elif known == DECREASING:
                split = 0
            else:
                split = _best_split(y, weights, pools)
            _write_monotone(y[:split], weights[:split], plain_int(1), pools, fit[:split])
            _write_monotone(y[split:], weights[split:], plain_int(-1), pools, fit[split:])
        copy_scaled(fit, sign, fit)


@leaf
def _write_monotone(y: Floats, mass: Floats, side: int, pools: Pools, fit: Floats) -> None:
    """Leave `fit` as it is if y is monotone already, as pooling would round it."""
    for k in range(1, len(y)):
        if side * (y[k] - y[k - 1]) < 0:
            monotone_means(y, mass, side, pools, fit)
            return
