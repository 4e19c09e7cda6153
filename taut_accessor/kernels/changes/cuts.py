"""The places where a change may lie, so that a search need not try every cell.

The series is cut into even stretches, and each of those again at its best step. That goes on within
a part for as long as it is plainly not level. A change that lies off these cuts then gains little
by being placed exactly, which a later stage does.
"""

import numpy as np

from ...core.arrays import Ints, square
from ...core.compiling import helper, leaf
from .lines import Points

_LEVEL = 6.0  # the chi-square that a step may gain in a part that counts as level


@leaf
def _best_step(points: Points, first: int, last: int) -> tuple[int, float]:
    """Return the place of the best step, and what that or a short burst could gain."""
    y = points.y[first:last]
    weights = points.weights[first:last]
    total = 1e-300
    mean = 0.0
    for k in range(len(y)):
        total += weights[k]
        mean += weights[k] * y[k]
    mean = mean / total
    place = len(y) // 2
    pull = weight = best = worst = 0.0
    for k in range(len(y)):
        gain = square(pull) / (weight * (1 - weight / total) + 1e-9 * total)
        if gain > best:
            place = k
        best = max(best, gain)
        pull += weights[k] * (y[k] - mean)
        weight += weights[k]
        worst = max(worst, weights[k] * square(y[k] - mean))
    return first + place, max(best, 0.5 * worst)


@helper
def list_cuts(points: Points, stretch: int) -> Ints:
    """Return rising cells from 0 to their count, given the length of the first stretches."""
    n = len(points.y)
    count = 1
    cuts = np.empty(n + 1, np.int64)
    pending = np.empty(stretch + 1, np.int64)
    cuts[0] = 0
    for start in range(0, n, stretch):
        pending[0] = min(start + stretch, n)
        top = 0
        while top >= 0:
            first = cuts[count - 1]
            last = pending[top]
            place, gain = _best_step(points, first, last) if last - first > 1 else (first, 0.0)
            if place > first and (gain > _LEVEL or last - first == stretch):
                pending[top + 1] = place
                top += 1
            else:
                cuts[count] = last
                count += 1
                top -= 1
    return cuts[:count]
