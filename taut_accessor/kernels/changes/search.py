"""The partition into levels and lines of least penalised cost, in about linear time.

This is optimal partitioning. Where nothing changes, no start of the last regime can ever be ruled
out, so once there are too many, the starts are binned by the logarithm of their
distance, and only the best of each bin is kept.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints, Signs
from ...core.compiling import helper, leaf, vectorised
from .cuts import list_cuts
from .lines import FLAT, MISFIT, SLOPED, Line, Points, Rules, cost_of, gain_of_slope, join, line_of

# The starts that are kept, times the places: a search is exact up to the root of that many.
_THOROUGH, _QUICK = 400_000, 20_000
# A quick search of a series that is not short starts from so many stretches, at most so long.
_SHORT, _STRETCHES, _STRETCH = 140, 35, 64
_FEWEST_STARTS, _SPARE = 40, 16  # and room for so many more than there are bins
_BINS = 2.5  # for each doubling of the distance
_BEFORE, _COST = 6, 7  # rows after those of a line: the cost up to the start, and with the regime
_MARKED, _PRUNING = 8, 16  # the last row; and the places between two prunings


def _extend_at_once(rows: Floats, count: int, more: Line, price: float) -> None:
    rows[:6, :count] = line = join(tuple(rows[:6, :count]), more)
    rows[_COST, :count] = (
        rows[_BEFORE, :count] + line[MISFIT] + np.minimum(gain_of_slope(line), price)
    )


@vectorised(_extend_at_once)
def _extend(rows: Floats, count: int, more: Line, price: float) -> None:
    """Add some points to the last regime of every start."""
    total, across, up, spread, slope, misfit = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    before, costs = rows[_BEFORE], rows[_COST][:count]
    for j in range(len(costs)):
        line = join((total[j], across[j], up[j], spread[j], slope[j], misfit[j]), more)
        total[j], across[j], up[j], spread[j], slope[j], misfit[j] = line
        costs[j] = before[j] + line[MISFIT] + min(gain_of_slope(line), price)


@vectorised(lambda costs: int(costs.argmin()))
def _cheapest(costs: Floats) -> int:
    a = b = c = d = costs[0]  # four chains of comparisons, which need not wait for each other
    for j in range(len(costs) // 4):
        a, b = min(a, costs[4 * j]), min(b, costs[4 * j + 1])
        c, d = min(c, costs[4 * j + 2]), min(d, costs[4 * j + 3])
    for j in range(len(costs) // 4 * 4, len(costs)):
        a = min(a, costs[j])
    least = min(min(a, b), min(c, d))
    for j in range(len(costs)):
        if costs[j] == least:
            return j
    return 0


@leaf
def _thin(rows: Floats, starts: Ints, count: int, end: int) -> int:
    """Keep the first start, which is always allowed, and the cheapest of each bin."""
    kept = 1
    last = -1
    for j in range(1, count):
        bin_number = int(_BINS * math.log2(end - starts[j]))
        if bin_number != last or rows[_COST, j] < rows[_COST, kept - 1]:
            kept += bin_number != last
            starts[kept - 1] = starts[j]
            last = bin_number
            for row in range(len(rows)):
                rows[row, kept - 1] = rows[row, j]
    return kept


@leaf
def _prune(rows: Floats, starts: Ints, count: int, doomed: float) -> int:
    """Drop the starts, but the first, that `_MARKED` shows to be beaten for good; mark the next.

    A start that costs more than a change and a slope over the best can never win again (Killick,
    Fearnhead and Eckley 2012), once the regime that would replace it is long enough.
    """
    kept = 1
    for j in range(1, count):
        if not rows[_MARKED, j] > 0:
            starts[kept] = starts[j]
            for row in range(_MARKED):
                rows[row, kept] = rows[row, j]
            rows[_MARKED, kept] = rows[_COST, kept] > doomed
            kept += 1
    return kept


@helper
def partition(points: Points, rules: Rules, thorough: bool | np.bool_, marks: Signs) -> None:
    """Mark the first cell of each regime. A search that is not `thorough` tries fewer places."""
    n = len(marks)
    work = _THOROUGH if thorough else _QUICK
    cuts = list_cuts(points, 1 if thorough or n < _SHORT else min(n // _STRETCHES, _STRETCH))
    m = len(cuts) - 1
    room = max(_FEWEST_STARTS, int(_BINS * math.log2(n)) + _SPARE, min(work // m, m))
    rows = np.empty((9, room))
    starts = np.empty(room, np.int64)
    back = np.empty(n + 1, np.int64)
    count = 0
    ready = 0
    before = 0.0
    price = rules.slope if rules.slope < np.inf else 0.0
    pruned = 0
    for i in range(m):
        k, end = cuts[i], cuts[i + 1]
        if i >= pruned + _PRUNING and k >= cuts[pruned] + rules.least:
            count = _prune(rows, starts, count, before + price)
            ready = 0
            pruned = i
        if count == room:
            count = _thin(rows, starts, count, k)
            ready = 0
        if k == 0 or k >= rules.least:
            for row in range(6):
                rows[row, count] = 0.0
            starts[count] = k
            rows[_BEFORE, count] = before
            rows[_MARKED, count] = 0.0
            count += 1
        _extend(rows, count, line_of(points, k, end), rules.slope)
        while ready < count and starts[ready] + rules.least <= end:
            ready += 1
        best = _cheapest(rows[_COST][: max(ready, 1)])
        back[end] = starts[best]
        before = rows[_COST, best] + rules.change
    for k in range(n):
        marks[k] = 0
    end = n
    while end > 0:
        sloped = gain_of_slope(line_of(points, back[end], end)) > rules.slope
        end = back[end]
        marks[end] = SLOPED if sloped else FLAT


@helper
def list_starts(marks: Signs) -> Ints:
    """Return the first cell of each regime, and then the cell count."""
    starts = np.empty(len(marks) + 1, np.int64)
    count = 0
    for k in range(len(marks)):
        starts[count] = k
        count += marks[k] != 0
    starts[count] = len(marks)
    return starts[: count + 1]


@helper
def drop_weakest(points: Points, rules: Rules, most: int, marks: Signs) -> None:
    """Remove the change that matters least until at most `most` are left."""
    starts = list_starts(marks)
    count = len(starts) - 1
    lines = [line_of(points, starts[j], starts[j + 1]) for j in range(count)]
    gains = np.empty(count)
    before, after = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    for j in range(count):
        before[j] = j - 1
        after[j] = j + 1
        gains[j] = np.nan if j else np.inf
    for _ in range(count - 1 - most):
        for j in range(count):
            if np.isnan(gains[j]):
                left, right = lines[before[j]], lines[j]
                apart = cost_of(left, rules) + cost_of(right, rules)
                gains[j] = min(cost_of(join(left, right), rules) - apart, 1e300)
        j = _cheapest(gains)
        if j == 0 or rules.stop[0]:
            return
        i, later = before[j], after[j]
        lines[i] = join(lines[i], lines[j])
        after[i] = later
        before[later] = i
        marks[starts[j]] = 0
        gains[j] = np.inf
        gains[i] = np.nan if i else np.inf
        marks[starts[i]] = SLOPED if gain_of_slope(lines[i]) > rules.slope else FLAT
        if later < count:
            gains[later] = np.nan
