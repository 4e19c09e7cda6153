"""The run method (Davies and Kovac 2001, §2.1), in linear time.

A fit meets the run condition if every *window* of `run_length + 1` cells holds a value at or
above the fit and one at or below it. So a falling fit lies under the maximum of every window to
its left and over the minimum of every window to its right.

To build a fit, pin each extreme to an observation, its *anchor*. That ends all runs there, so the
monotone stretches between anchors are separate problems. A falling stretch is solved, and a
rising one mirrored by `flip`.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiling import Floats, Ints, Ints32, Signs, helper, kernel, leaf
from .sample import fill
from .selection import median
from .shape import find_plateaus

_EXACT = 100  # longest series for which the longest run's law is computed


class RunReport(NamedTuple):
    """Where results go."""

    fit: Floats
    lower: Floats
    upper: Floats
    extreme: Signs
    start: Ints  #: an extreme's interval, written at its location only
    end: Ints
    run_length: Ints  #: per series; 0 where the positions do not suit it


class Windows(NamedTuple):
    """The least and greatest value of the window that starts at each cell."""

    lows: Floats
    highs: Floats
    run_length: int


class Stretch(NamedTuple):
    """The result of stretching a fit from one end, turning as late as possible."""

    turns: Ints32  #: how many lie behind each cell
    bound: Floats  #: on the side that the stretch presses against


@helper
def default_run_length(n: int, alpha: float) -> int:
    """Return the least length that n fair signs exceed in a run with chance at most `alpha`."""
    # Equation (2.16) is about one under the exact length, so it takes over once it catches up.
    approximate = 1
    if n > _EXACT:
        approximate = math.ceil(math.log2(n) - 2 - math.log2(-math.log1p(-alpha)))
        n = _EXACT
    exceeded = np.empty(n + 1)
    for length in range(1, n):
        fill(exceeded, 0.0)
        chance = exceeded[length + 1] = 0.5**length
        for i in range(length + 2, n + 1):  # a first long run may end at sign i
            exceeded[i] = exceeded[i - 1] + 0.5 * chance * (1 - exceeded[i - length - 1])
        if exceeded[n] <= alpha:
            return max(length, approximate)
    return max(n, approximate)


@helper
def _windows(y: Floats, run_length: int, lows: Floats, highs: Floats) -> Windows:
    """Join extremes from the right and from the left of fixed blocks (van Herk)."""
    n, width = len(y), run_length + 1
    count = max(n - run_length, 0)
    for start in range(0, count, width):
        low, high = np.inf, -np.inf
        for i in range(start + run_length, start - 1, -1):
            low, high = min(low, y[np.uint64(i)]), max(high, y[np.uint64(i)])
            lows[np.uint64(i)], highs[np.uint64(i)] = low, high
        low, high = np.inf, -np.inf
        for i in range(start + 1, min(start + width, count)):
            at, value = np.uint64(i), y[np.uint64(i + run_length)]
            low, high = min(low, value), max(high, value)
            lows[at], highs[at] = min(lows[at], low), max(highs[at], high)
    return Windows(lows[:count], highs[:count], run_length)


@leaf
def _range(windows: Windows, start: int, flip: int) -> tuple[float, float]:
    low, high = windows.lows[np.uint64(start)], windows.highs[np.uint64(start)]
    return (low, high) if flip > 0 else (-high, -low)


@leaf
def _fewest_turns(windows: Windows) -> tuple[int, int]:
    """Return the fewest extremes, and the first `flip` that has them: 1, -1, or 0 for both."""
    ceiling, floor = np.inf, -np.inf
    for i in range(len(windows.lows)):
        low, high = windows.lows[i], windows.highs[i]
        if low > ceiling or high < floor:
            first = flip = -1 if low > ceiling else 1
            turns, bound = 0, np.inf
            for j in range(i, len(windows.lows)):
                low, high = _range(windows, j, flip)
                if low > bound:
                    turns, flip, high = turns + 1, -flip, -low
                    bound = high
                bound = min(bound, high)
            return turns, first
        ceiling, floor = min(ceiling, high), max(floor, low)
    return 0, 0


@leaf
def _stretch(windows: Windows, flip: int, step: int, out: Stretch) -> None:
    """Stretch to the right (`step` 1) or left (-1): equations (2.14) and (2.15)."""
    n, reach = len(out.bound), windows.run_length
    turns, bound = 0, np.inf
    for i in range(n):
        k = i if step > 0 else n - 1 - i
        if i >= reach:
            low, high = _range(windows, k - reach if step > 0 else k, flip)
            if low > bound:
                turns, flip, high = turns + 1, -flip, -low
                bound = high
            bound = min(bound, high)
        out.turns[np.uint64(k)], out.bound[np.uint64(k)] = turns, flip * bound


@leaf
def _write_bounds(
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
            lower[k], upper[k] = -np.inf, np.inf


@helper
def _intervals(right: Stretch, left: Stretch, count: int) -> Ints:
    intervals = np.empty((count, 2), np.int64)
    for k in range(1, len(right.turns)):
        if right.turns[k] != right.turns[k - 1]:
            intervals[right.turns[k - 1], 1] = k - 1
        if left.turns[k] != left.turns[k - 1]:
            intervals[count - left.turns[k - 1], 0] = k
    return intervals


@leaf
def _deepest(bound: Floats, first: int, last: int, flip: int) -> int:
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


@leaf
def _anchor(
    y: Floats,
    windows: Windows,
    left: Stretch,
    later: int,
    flip: int,
    previous: int,
    target: int,
    work: Floats,
) -> int:
    """Choose a typical observation near `target` that can be joined to both sides.

    `later` extremes are still to come after this one, and `previous` is the last anchor or -1.
    """
    n, reach = len(y), windows.run_length
    near = y[max(target - reach, 0) : target + reach + 1]
    for i in range(len(near)):
        work[i] = near[i]
    typical = median(work[: len(near)])
    top = ceiling = flip * y[previous] if previous >= 0 else np.inf
    best, best_distance, best_error = -1, n, np.inf
    for k in range(previous + 1, n):
        if left.turns[k] < later - 1 or k - target > best_distance:
            break
        if k - 1 - reach > previous:
            low, high = _range(windows, k - 1 - reach, flip)
            if low > ceiling:
                break
            ceiling = min(ceiling, high)
        value = flip * y[k]
        if value < top and value <= ceiling and _leads_on(y, left, later, flip, k, reach):
            distance, error = max(abs(k - target), reach), abs(y[k] - typical)
            if distance < best_distance or (distance == best_distance and error < best_error):
                best, best_distance, best_error = k, distance, error
    return best


@leaf
def _fit_stretch(
    y: Floats,
    windows: Windows,
    flip: int,
    previous: int,
    anchor: int,
    floors: Floats,
    chances: Ints32,
    fit: Floats,
) -> None:
    """Fit the cells between two anchors, as near the middle of the bounds as the runs allow."""
    n, reach = len(y), windows.run_length
    floor, chance = flip * y[anchor] if anchor < n else -np.inf, anchor
    for k in range(anchor - 1, previous, -1):
        at = np.uint64(k)
        if k + reach < anchor:
            floor = max(floor, _range(windows, k, flip)[0])
        floors[at], chances[at] = floor, chance  # the next cell that the fit can come down to
        chance = k if flip * y[at] >= floor else chance
    level = ceiling = flip * y[previous] if previous >= 0 else np.inf
    if previous < 0:  # no bound holds at the very ends, so aim by the nearest one
        ceiling = _range(windows, 0, flip)[1]
    lowest = _range(windows, n - 1 - reach, flip)[0] if anchor == n else -np.inf
    above = below = previous  # the last cells at or above the fit, and at or below it
    for k in range(previous + 1, anchor):
        at = np.uint64(k)
        if k - reach > previous:
            ceiling = min(ceiling, _range(windows, k - reach, flip)[1])
        value, floor = flip * y[at], floors[at]
        aim = 0.5 * ceiling + 0.5 * max(floor, lowest)
        if below + 1 + reach < anchor:
            floor = max(floor, _range(windows, below + 1, flip)[0])
        level = min(level, max(aim, floor))
        if chances[at] > above + reach + 1:
            level = min(level, value)
        above, below = k if value >= level else above, k if value <= level else below
        fit[at] = flip * level
    if anchor < n:
        fit[anchor] = y[anchor]


@leaf
def _narrow(
    windows: Windows, flip: int, first: int, last: int, lower: Floats, upper: Floats
) -> None:
    """Use the knowledge that the fit is monotone from `first` to `last`."""
    reach = windows.run_length
    tops, bottoms = (upper, lower) if flip > 0 else (lower, upper)
    ceiling, floor = np.inf, -np.inf
    for i in range(last - first - reach + 1):
        a, b = first + reach + i, last - reach - i
        ceiling = min(ceiling, _range(windows, a - reach, flip)[1])
        floor = max(floor, _range(windows, b, flip)[0])
        tops[a] = flip * min(flip * tops[a], ceiling)
        bottoms[b] = flip * max(flip * bottoms[b], floor)


@helper
def _fit_constant(
    y: Floats, windows: Windows, right: Stretch, left: Stretch, out: RunReport
) -> None:
    """Fit a series that may rise or fall: the bounds must hold for both."""
    fill(out.lower, np.inf)
    fill(out.upper, -np.inf)
    for flip in (1, -1):
        for stretch, step in ((right, 1), (left, -1)):
            _stretch(windows, flip * step, step, stretch)
        for k in range(len(y)):
            low, high = (left.bound, right.bound) if flip > 0 else (right.bound, left.bound)
            out.lower[k], out.upper[k] = min(out.lower[k], low[k]), max(out.upper[k], high[k])
    for k in range(len(y)):
        out.fit[k] = y[k]
    level = median(out.fit)
    for i in range(len(windows.lows)):
        level = min(max(level, windows.lows[i]), windows.highs[i])
    fill(out.fit, level)


@helper
def _fit_series(
    y: Floats, windows: Windows, positions: Floats, placed: bool, out: RunReport
) -> bool:
    """Fit one series; return False if the `positions`, in cells, are not in their intervals."""
    n = len(y)
    count, flip = _fewest_turns(windows)
    right = Stretch(np.empty(n, np.int32), np.empty(n))
    left = Stretch(np.empty(n, np.int32), np.empty(n))
    if flip == 0:
        _fit_constant(y, windows, right, left, out)
        return len(positions) == 0
    _stretch(windows, flip, 1, right)
    _stretch(windows, flip if count % 2 else -flip, -1, left)
    _write_bounds(right, left, count, flip, out.lower, out.upper)
    intervals = _intervals(right, left, count)
    if placed:
        if len(positions) != count:
            return False
        for j in range(count):
            if not intervals[j, 0] <= positions[j] <= intervals[j, 1]:
                return False
    anchors = np.empty(count + 1, np.int64)
    previous, first_flip = -1, flip
    for j in range(count + 1):
        anchors[j] = n
        if j < count:
            bound = out.upper if flip > 0 else out.lower
            target = _deepest(bound, intervals[j, 0], intervals[j, 1], flip)
            target = int(positions[j] + 0.5) if placed else target
            anchors[j] = _anchor(
                y, windows, left, count - 1 - j, flip, previous, target, right.bound
            )
        _fit_stretch(y, windows, flip, previous, anchors[j], right.bound, right.turns, out.fit)
        if placed:
            _narrow(windows, flip, max(previous, 0), min(anchors[j], n - 1), out.lower, out.upper)
        previous, flip = anchors[j], -flip
    plateaus = find_plateaus(out.fit)
    for j in range(count):
        at = anchors[j] if placed else (plateaus[j + 1, 0] + plateaus[j + 1, 1] - 1) // 2
        out.extreme[at] = first_flip if j % 2 else -first_flip
        out.start[at], out.end[at] = intervals[j, 0], intervals[j, 1]
    return True


@kernel
def fit_runs(
    y: Floats,
    offsets: Ints,
    run_length: int,
    alpha: float,
    tighten: bool,
    placed: bool,
    positions: Floats,
    report: RunReport,
) -> None:
    """Fit each series. A `run_length` of 0 follows from `alpha`; `positions` has a row each."""
    length, size = run_length, -1
    for series in range(len(offsets) - 1):
        a, b = offsets[series], offsets[series + 1]
        if run_length == 0 and b - a != size:
            length, size = default_run_length(b - a, alpha), b - a
        report.run_length[series] = length
        if a == b:
            continue
        lows, highs = np.empty(b - a), np.empty(b - a)
        windows = _windows(y[a:b], length, lows, highs)
        if tighten:
            count, short, enough = _fewest_turns(windows)[0], 0, min(length, b - a)
            while enough - short > 1:
                trial = (short + enough) // 2
                if _fewest_turns(_windows(y[a:b], trial, lows, highs))[0] > count:
                    short = trial
                else:
                    enough = trial
            windows = _windows(y[a:b], enough, lows, highs)
        out = RunReport(
            report.fit[a:b],
            report.lower[a:b],
            report.upper[a:b],
            report.extreme[a:b],
            report.start[a:b],
            report.end[a:b],
            report.run_length,
        )
        suits = _fit_series(y[a:b], windows, positions[series], placed, out)
        report.run_length[series] = windows.run_length if suits else 0
