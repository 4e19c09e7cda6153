"""The bounds and intervals that hold for every fit with the fewest extremes."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints, Ints32
from ....core.compiling import helper, leaf
from .windows import Windows, window_range


class Stretch(NamedTuple):
    """The result of stretching a fit from one end, turning as late as possible."""

    turns: Ints32  #: how many lie behind each cell
    bound: Floats  #: on the side that the stretch presses against


@leaf
def stretch(windows: Windows, flip: int, step: int, out: Stretch) -> None:
    """Stretch to the right (`step` 1) or left (-1): equations (2.14) and (2.15)."""
    n = len(out.bound)
    reach = windows.run_length
    turns = 0
    bound = np.inf
    for i in range(n):
        k = i if step > 0 else n - 1 - i
        if i >= reach:
            low, high = window_range(windows, k - reach if step > 0 else k, flip)
            if low > bound:
                turns += 1
                flip = -flip
                high = -low
                bound = high
            bound = min(bound, high)
        out.turns[np.uint64(k)] = turns
        out.bound[np.uint64(k)] = flip * bound


@leaf
def write_bounds(
    right: Stretch, left: Stretch, count: int, flip: int, lower: Floats, upper: Floats
) -> None:
    for k in range(len(lower)):
        a, b = right.bound[k], left.bound[k]
        open_turns = count - left.turns[k] - right.turns[k]  # extremes that may be at this cell
        falling = (right.turns[k] % 2 == 0) == (flip > 0)
        if open_turns == 0:
            lower[k], upper[k] = (b, a) if falling else (a, b)
        elif open_turns == 1:
            lower[k], upper[k] = (-np.inf, max(a, b)) if falling else (min(a, b), np.inf)
        else:
            lower[k] = -np.inf
            upper[k] = np.inf


@helper
def find_intervals(right: Stretch, left: Stretch, count: int) -> Ints:
    intervals = np.empty((count, 2), np.int64)
    for k in range(1, len(right.turns)):
        if right.turns[k] != right.turns[k - 1]:
            intervals[right.turns[k - 1], 1] = k - 1
        if left.turns[k] != left.turns[k - 1]:
            intervals[count - left.turns[k - 1], 0] = k
    return intervals


@leaf
def narrow_bounds(
    windows: Windows, flip: int, first: int, last: int, lower: Floats, upper: Floats
) -> None:
    """Use the knowledge that the fit is monotone from `first` to `last`."""
    reach = windows.run_length
    tops, bottoms = (upper, lower) if flip > 0 else (lower, upper)
    ceiling = np.inf
    floor = -np.inf
    for i in range(last - first - reach + 1):
        a, b = first + reach + i, last - reach - i
        ceiling = min(ceiling, window_range(windows, a - reach, flip)[1])
        floor = max(floor, window_range(windows, b, flip)[0])
        tops[a] = flip * min(flip * tops[a], ceiling)
        bottoms[b] = flip * max(flip * bottoms[b], floor)
