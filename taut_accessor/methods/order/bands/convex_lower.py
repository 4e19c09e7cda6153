"""The lower confidence bound for a convex median curve (Dümbgen 2007, §3.2, equation 4).

The candidate for (t, z) is the largest convex function under the upper bound with value z at t.
A row lies strictly above it once z falls under the row's tangent to the upper bound, extended
to t. So the bound at t is an order statistic of those tangents. Their order changes little from
one t to the next, and so does the rank that the test accepts.
"""

import numpy as np

from ....core.arrays import Flags, Floats, Ints
from ....core.compiling import helper, leaf
from .sign_test import most_accepted, new_test


@leaf
def _tangent_slopes(x: Floats, upper: Floats, origin: float, height: float) -> tuple[float, float]:
    left, right = -np.inf, np.inf
    for i in range(len(x)):
        slope = (upper[i] - height) / (x[i] - origin)
        if x[i] < origin:
            left = max(left, slope)
        elif x[i] > origin:
            right = min(right, slope)
    return left, right


@leaf
def _sort_down(keys: Floats, order: Ints) -> None:
    """Sort nearly sorted keys by insertion, and `order` with them."""
    for i in range(1, len(keys)):
        key = keys[i]
        row = order[i]
        j = i
        if keys[i - 1] < key:
            while j > 0 and keys[np.uint64(j - 1)] < key:
                keys[np.uint64(j)] = keys[np.uint64(j - 1)]
                order[np.uint64(j)] = order[np.uint64(j - 1)]
                j -= 1
            keys[j] = key
            order[j] = row


@helper
def convex_lower(
    x: Floats, y: Floats, kappa: float, upper: Floats, lower: Floats, stop: Flags
) -> bool:
    """Write the lower bound that belongs to `upper`; return False if the data reject convexity."""
    n = len(y)
    test = new_test(n, kappa)
    order = np.empty(n, np.int64)
    keys = np.empty(n)
    lefts = np.empty(n)
    rights = np.empty(n)
    heights = np.empty(n)
    size = 0
    for i in range(n):
        # The upper bound passes through rows, and rounding must not put those above it.
        test.plus[i] = y[i] - upper[i] > 1e-11 * (abs(y[i]) + 1)
        if not test.plus[i] and not stop[0]:
            heights[i] = min(y[i], upper[i])
            lefts[i], rights[i] = _tangent_slopes(x, upper, x[i], heights[i])
            order[size] = i
            size += 1
    order, keys = order[:size], keys[:size]
    count = 0
    for k in range(n):
        if k > 0 and x[k] == x[k - 1]:
            lower[k] = lower[k - 1]
            continue
        for j in range(size):
            row = np.uint64(order[j])
            run = x[k] - x[row]
            slope = lefts[row] if run > 0 else rights[row]
            keys[j] = heights[row] + (0.0 if run == 0 else run * slope)
        _sort_down(keys, order)
        count = most_accepted(test, order, count, False)
        if count < 0 or stop[0]:
            return False
        lower[k] = min(keys[count], upper[k]) if count < size else -np.inf
    return True
