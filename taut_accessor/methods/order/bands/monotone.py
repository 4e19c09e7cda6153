"""Exact confidence bounds for an increasing median curve (Dümbgen 2007, §6)."""

import numpy as np

from ....core.arrays import Flags, Floats
from ....core.compiling import helper
from ....core.selection import sort_order
from .sign_test import most_accepted, new_test


@helper
def increasing_upper(x: Floats, y: Floats, kappa: float, upper: Floats, stop: Flags) -> None:
    """Write, for each row, the highest accepted step that starts at its x.

    Moving the step to the right only removes +1 signs, so the last height stays accepted.
    """
    n = len(y)
    test = new_test(n, kappa)
    order = np.empty(n, np.int64)
    sort_order(y, order)
    first = count = 0
    while first < n and not stop[0]:
        count = most_accepted(test, order[: n - first], count, first > 0)
        if count < 0:
            height = -np.inf
        elif count < n - first:
            height = y[order[count]]
        else:
            height = np.inf
        last = first
        while last < n and (x[last] == x[first] or not np.isfinite(height)):
            upper[last] = height
            test.plus[last] = False
            last += 1
        kept = 0
        for i in range(count - 1, -1, -1):
            count -= order[i] < last
        for i in range(n - first):
            order[kept] = order[i]
            kept += order[i] >= last
        first = last
