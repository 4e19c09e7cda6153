"""The shapes that a caller may know, and the closest values that rise and fall as they may."""

import numpy as np

from ...core.arrays import Floats, copy_scaled, fill, plain_int, range_of, square
from ...core.compiling import helper, leaf
from ...core.sample import weight_at
from ...core.solvers.pooling import Pools, monotone_means

ANY, INCREASING, DECREASING, UNIMODAL, CONVEX, CONCAVE = range(6)


@leaf
def bending_side(known: int) -> int:
    """Return 1 for a convex shape, -1 for a concave one, and else 0."""
    if known == CONVEX:
        return 1
    return -1 if known == CONCAVE else 0


@helper
def _add_rising_costs(y: Floats, mass: Floats, backwards: int, out: Floats) -> None:
    """Add at each boundary the cost of the best rising fit up to it, from one end (Stout 2008)."""
    n = len(y)
    low, high = range_of(y)
    means = np.empty(n)
    weights = np.empty(n)
    count = 0
    cost = 0.0
    for j in range(n if low < high else 0):
        k = n - 1 - j if backwards else j
        mean = (y[k] - low) / (high - low)
        weight = weight_at(mass, k)
        while count > 0 and means[count - 1] > mean:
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
def best_split(y: Floats, mass: Floats) -> int:
    """Return how many values rise in the best fit with one maximum."""
    costs = np.empty(len(y) + 1)
    fill(costs, 0.0)
    for backwards in range(2):
        _add_rising_costs(y, mass, backwards, costs)
    best = 0
    for k in range(len(costs)):
        if costs[k] < costs[best]:
            best = k
    return best


@helper
def _make_monotone(y: Floats, side: int) -> None:
    """Leave y as it is if it is monotone already, as pooling would round it."""
    n = len(y)
    for k in range(1, n):
        if side * (y[k] - y[k - 1]) < 0:
            pools = Pools(np.empty(n), np.empty(n), np.empty(n, np.int64))
            monotone_means(y.copy(), np.empty(0), side, pools, y)
            return


@helper
def write_projection(y: Floats, known: int) -> None:
    """Change y in place. A concave curve has one maximum at most, and a convex one minimum."""
    sign = -1.0 if known == CONVEX else 1.0
    copy_scaled(y, sign, y)
    if known == INCREASING:
        split = len(y)
    elif known == DECREASING:
        split = 0
    else:
        split = best_split(y, np.empty(0))
    _make_monotone(y[:split], plain_int(1))
    _make_monotone(y[split:], plain_int(-1))
    copy_scaled(y, sign, y)
