"""Sliding extremes, and the fewest turns that they force.

A fit meets the run condition if every *window* of `run_length + 1` cells holds a value at or
above the fit and one at or below it. So a falling fit lies under the maximum of every window to
its left and over the minimum of every window to its right. A falling stretch is solved, and a
rising one mirrored by a `flip` of -1.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.compiling import helper, leaf


class Windows(NamedTuple):
    """The least and greatest value of the window that starts at each cell."""

    lows: Floats
    highs: Floats
    run_length: int


@helper
def slide_windows(y: Floats, run_length: int, lows: Floats, highs: Floats) -> Windows:
    """Join extremes from the right and from the left of fixed blocks (van Herk)."""
    n = len(y)
    width = run_length + 1
    count = max(n - run_length, 0)
    for start in range(0, count, width):
        low, high = np.inf, -np.inf
        for i in range(start + run_length, start - 1, -1):
            low, high = min(low, y[np.uint64(i)]), max(high, y[np.uint64(i)])
            lows[np.uint64(i)] = low
            highs[np.uint64(i)] = high
        low, high = np.inf, -np.inf
        for i in range(start + 1, min(start + width, count)):
            at = np.uint64(i)
            value = y[np.uint64(i + run_length)]
            low, high = min(low, value), max(high, value)
            lows[at] = min(lows[at], low)
            highs[at] = max(highs[at], high)
    return Windows(lows[:count], highs[:count], run_length)


@leaf
def window_range(windows: Windows, start: int, flip: int) -> tuple[float, float]:
    low, high = windows.lows[np.uint64(start)], windows.highs[np.uint64(start)]
    return (low, high) if flip > 0 else (-high, -low)


@leaf
def fewest_turns(windows: Windows) -> tuple[int, int]:
    """Return the fewest extremes, and the first `flip` that has them: 1, -1, or 0 for both."""
    ceiling = np.inf
    floor = -np.inf
    for i in range(len(windows.lows)):
        low, high = windows.lows[i], windows.highs[i]
        if low > ceiling or high < floor:
            first = flip = -1 if low > ceiling else 1
            turns = 0
            bound = np.inf
            for j in range(i, len(windows.lows)):
                low, high = window_range(windows, j, flip)
                if low > bound:
                    turns += 1
                    flip = -flip
                    high = -low
                    bound = high
                bound = min(bound, high)
            return turns, first
        ceiling = min(ceiling, high)
        floor = max(floor, low)
    return 0, 0
