"""Building one fit within the bounds.

Each extreme is pinned to an observation, its *anchor*. That ends all runs there, so the monotone
stretches between anchors are separate problems.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints32
from ....core.compiling import helper, leaf
from ....core.selection import median
from .bounds import Stretch
from .windows import Windows, window_range


class Leg(NamedTuple):
    """A monotone stretch of the fit, whose end is yet to be chosen."""

    previous: int  #: the anchor that it starts from, or -1
    flip: int
    later: int  #: how many extremes come after the one that ends it


class Outlook(NamedTuple):
    """Work space: what lies ahead of each cell."""

    floors: Floats  #: the least that a falling fit may be
    chances: Ints32  #: the next cell that it can come down to


@leaf
def deepest_cell(bound: Floats, first: int, last: int, flip: int) -> int:
    """Return the middle of the cells where the bound on an extreme is tightest."""
    start = end = first
    for k in range(first, last + 1):
        if flip * bound[k] < flip * bound[start]:
            start = k
        if bound[k] == bound[start]:
            end = k
    return (start + end) // 2 if np.isfinite(bound[start]) else (first + last) // 2


@leaf
def _leads_on(y: Floats, left: Stretch, later: int, flip: int, k: int, reach: int) -> bool:
    """Tell whether the rest can be fitted with `later` extremes from an anchor at cell k."""
    if left.turns[k] == later:
        return flip * y[k] <= flip * left.bound[k]
    if left.turns[k] == later - 1:  # the next extreme may be here too, so it must follow at once
        for j in range(k + 1, min(k + reach + 2, len(y))):
            beyond = flip * y[j] > flip * y[k] and flip * y[j] >= flip * left.bound[j]
            if beyond and left.turns[j] == later - 1:
                return True
    return False


@helper
def choose_anchor(y: Floats, windows: Windows, left: Stretch, leg: Leg, target: int) -> int:
    """Choose a typical observation near `target` that can be joined to both sides."""
    previous, flip, later = leg
    n = len(y)
    reach = windows.run_length
    typical = median(y[max(target - reach, 0) : target + reach + 1].copy())
    top = ceiling = flip * y[previous] if previous >= 0 else np.inf
    best = -1
    best_distance = n
    best_error = np.inf
    for k in range(previous + 1, n):
        if left.turns[k] < later - 1 or k - target > best_distance:
            break
        if k - 1 - reach > previous:
            low, high = window_range(windows, k - 1 - reach, flip)
            if low > ceiling:
                break
            ceiling = min(ceiling, high)
        value = flip * y[k]
        if value < top and value <= ceiling and _leads_on(y, left, later, flip, k, reach):
            distance = max(abs(k - target), reach)
            error = abs(y[k] - typical)
            if distance < best_distance or (distance == best_distance and error < best_error):
                best = k
                best_distance = distance
                best_error = error
    return best


@leaf
def fit_between(
    y: Floats, windows: Windows, leg: Leg, anchor: int, outlook: Outlook, fit: Floats
) -> None:
    """Fit the cells between two anchors, as near the middle of the bounds as the runs allow."""
    previous = leg.previous
    flip = leg.flip
    floors, chances = outlook
    n = len(y)
    reach = windows.run_length
    floor = flip * y[anchor] if anchor < n else -np.inf
    chance = anchor
    for k in range(anchor - 1, previous, -1):
        at = np.uint64(k)
        if k + reach < anchor:
            floor = max(floor, window_range(windows, k, flip)[0])
        floors[at] = floor
        chances[at] = chance
        if flip * y[at] >= floor:
            chance = k
    level = ceiling = flip * y[previous] if previous >= 0 else np.inf
    if previous < 0:  # no bound holds at the very ends, so aim by the nearest one
        ceiling = window_range(windows, 0, flip)[1]
    lowest = window_range(windows, n - 1 - reach, flip)[0] if anchor == n else -np.inf
    above = below = previous  # the last cells at or above the fit, and at or below it
    for k in range(previous + 1, anchor):
        at = np.uint64(k)
        if k - reach > previous:
            ceiling = min(ceiling, window_range(windows, k - reach, flip)[1])
        value = flip * y[at]
        floor = floors[at]
        aim = 0.5 * ceiling + 0.5 * max(floor, lowest)
        if below + 1 + reach < anchor:
            floor = max(floor, window_range(windows, below + 1, flip)[0])
        level = min(level, max(aim, floor))
        if chances[at] > above + reach + 1:
            level = min(level, value)
        if value >= level:
            above = k
        if value <= level:
            below = k
        fit[at] = flip * level
    if anchor < n:
        fit[anchor] = y[anchor]
