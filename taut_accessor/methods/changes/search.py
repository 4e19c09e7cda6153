"""The partition into levels and lines of least penalised cost, in about linear time.

This is optimal partitioning. Where nothing changes, no start of the last regime can ever be ruled
out, so once there are too many, the starts are binned by the logarithm of their
distance, and only the best of each bin is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, Signs, square
from ...core.compiling import helper, kernel, leaf
from ...core.ragged import SMALL, Ragged
from ...core.threads import checkpoint
from .lines import MISFIT, Line, Partition, Points, gain_of_slope, join, line_of

#: The marks at the first cell of a regime; other cells have zero.
FLAT, SLOPED = 1, 2

# The starts that are kept, times the places: a search is exact up to the root of that many.
_THOROUGH, _QUICK = 400_000, 20_000
# A quick search of a series that is not short starts from so many stretches, at most so long.
_SHORT, _STRETCHES, _STRETCH = 140, 35, 64
_FEWEST_STARTS, _SPARE = 40, 16  # and room for so many more than there are bins
_BINS = 2.5  # for each doubling of the distance
_BEFORE, _COST = 6, 7  # rows after those of a line: the cost up to the start, and with the regime
_MARKED, _PRUNING = 8, 16  # the last row; and the places between two prunings
_LEVEL = 6.0  # the chi-square that a step may gain in a part that counts as level


class Rules(NamedTuple):
    """What the partition of each series may be, and what it costs in chi-square."""

    change: Floats  #: per series, as is the next
    slope: Floats  #: infinite if regimes must be flat
    #: Per cell: the first at which the next regime may start, if one starts here. It never falls.
    reach: Ints
    thorough: bool  #: whether to try every cell of a long series
    stop: Flags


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
    """Return the places to try for a change: rising cells, from 0 to their count.

    Even stretches are each cut at their best step, and so is any part that is plainly not level.
    """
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


@leaf
def _extend(rows: Floats, count: int, more: Line, price: float) -> None:
    """Add some points to the last regime of every start."""
    total, across, up, spread, slope, misfit = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    before, costs = rows[_BEFORE], rows[_COST][:count]
    for j in range(len(costs)):
        line = join((total[j], across[j], up[j], spread[j], slope[j], misfit[j]), more)
        total[j], across[j], up[j], spread[j], slope[j], misfit[j] = line
        costs[j] = before[j] + line[MISFIT] + min(gain_of_slope(line), price)


@leaf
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
def _partition(points: Points, rules: Rules, series: int, first: int, marks: Signs) -> None:
    n = len(marks)
    reach = rules.reach[first:]
    work = _THOROUGH if rules.thorough else _QUICK
    cuts = list_cuts(points, 1 if rules.thorough or n < _SHORT else min(n // _STRETCHES, _STRETCH))
    m = len(cuts) - 1
    room = max(_FEWEST_STARTS, int(_BINS * math.log2(n)) + _SPARE, min(work // m, m))
    rows = np.empty((9, room))
    starts = np.empty(room, np.int64)
    back = np.empty(n + 1, np.int64)
    count = 0
    ready = 0
    before = 0.0
    slope = rules.slope[series]
    pruned = 0
    for i in range(m):
        k, end = cuts[i], cuts[i + 1]
        if i >= pruned + _PRUNING and first + k >= reach[cuts[pruned]]:
            count = _prune(rows, starts, count, before + (slope if slope < np.inf else 0.0))
            ready = 0
            pruned = i
        if count == room:
            count = _thin(rows, starts, count, k)
            ready = 0
        if k == 0 or first + k >= reach[0]:
            for row in range(6):
                rows[row, count] = 0.0
            starts[count] = k
            rows[_BEFORE, count] = before
            rows[_MARKED, count] = 0.0
            count += 1
        _extend(rows, count, line_of(points, k, end), slope)
        while ready < count and reach[starts[ready]] <= first + end:
            ready += 1
        best = _cheapest(rows[_COST][: max(ready, 1)])
        back[end] = starts[best]
        before = rows[_COST, best] + rules.change[series]
    for k in range(n):
        marks[k] = 0
    end = n
    while end > 0:
        sloped = gain_of_slope(line_of(points, back[end], end)) > slope
        end = back[end]
        marks[end] = SLOPED if sloped else FLAT


@kernel(small=SMALL)
def _search(points: Points, offsets: Ints, rules: Rules, chosen: Flags, marks: Signs) -> None:
    """Mark the first cell of each regime in the chosen series."""
    x, y, weights = points
    for s in range(len(chosen)):
        if chosen[s] and not rules.stop[0]:
            a, b = offsets[s], offsets[s + 1]
            _partition(Points(x[a:b], y[a:b], weights[a:b]), rules, s, a, marks[a:b])


def search(
    layout: Ragged, points: Points, rules: Rules, chosen: Flags, others: Partition
) -> Partition:
    """Return the best partition of the chosen series, and these `others` for the rest."""
    marks = np.zeros(layout.size, np.int8)
    marks[others.starts] = np.where(others.sloped, SLOPED, FLAT)
    _search(points, layout.offsets, rules, chosen, marks)
    checkpoint()
    starts = (marks > 0).nonzero()[0]
    return Partition(starts, marks[starts] == SLOPED)
