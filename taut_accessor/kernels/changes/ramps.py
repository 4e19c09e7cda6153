"""Turning a jump that the data do not make into a ramp: a short line with a bend at each end.

On the scale of a whole series, one jump is a cheaper account of a gradual rise than two bends.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, square
from ...core.compiling import helper, kernel, leaf
from .lines import (
    NO_LINE,
    SLOPE,
    SPREAD,
    WEIGHT,
    Line,
    Points,
    X,
    Y,
    add,
    line_of,
    misfit,
    value_at,
)
from .placing import ChangeCells

_NEAR = 3  # cells on each side, within which a true jump shows
_UNMADE = 1.6  # times the range of those cells: a larger jump is not in the data
_PLAIN = 1.5  # the residuals' standard deviations; a smaller jump may be lost among so few cells
_GAIN = 9.0  # the residuals' variances that a ramp must gain on the jump
_GROWTH = 1.2  # of the distance from the jump, from one start that is tried to the next


class _Sides(NamedTuple):
    """The two regimes beside a jump, as cells of the batch."""

    first: int
    jump: int
    last: int
    left_sloped: bool
    right_sloped: bool


@leaf
def _range_near(points: Points, sides: _Sides) -> float:
    low, high = np.inf, -np.inf
    for k in range(max(sides.jump - _NEAR, sides.first), min(sides.jump + _NEAR, sides.last)):
        if points.weights[k] > 0:
            low = min(low, points.y[k])
            high = max(high, points.y[k])
    return high - low


@leaf
def _misfit_to(line: Line, x: float, y: float, slope: float) -> float:
    """Return the squares of a line's cells about another line, which passes through a point."""
    offset = line[Y] - y - slope * (line[X] - x)
    tilt = line[SLOPE] - slope
    return misfit(line, True) + line[WEIGHT] * square(offset) + line[SPREAD] * square(tilt)


@helper
def _write_costs(points: Points, sides: _Sides, least: int, out: Floats) -> tuple[int, int]:
    """Write the least cost of a ramp that starts or ends at each cell. Return the best ends."""
    x, y, weights = points
    first, jump, last = sides.first, sides.jump, sides.last
    rights = np.empty((last - jump, 2))  # the misfit from each cell on, and the line's value there
    right = NO_LINE
    for k in range(last - 1, jump - 1, -1):
        right = add(right, x[k], y[k], weights[k])
        rights[k - jump, 0] = misfit(right, sides.right_sloped)
        rights[k - jump, 1] = value_at(right, sides.right_sloped, x[k])
    fill(out, np.inf)
    best = np.inf
    best_start = best_end = jump
    distance = 1
    while jump - distance >= first + least:
        start = jump - distance
        left = line_of(points, first, start)
        foot = value_at(left, sides.left_sloped, x[start])
        ramp = line_of(points, start, jump)
        for end in range(jump, last - least + 1):
            slope = (rights[end - jump, 1] - foot) / (x[end] - x[start])
            cost = misfit(left, sides.left_sloped) + rights[end - jump, 0]
            cost += _misfit_to(ramp, x[start], foot, slope)
            if end - start >= max(least, 2):
                out[start - first] = min(out[start - first], cost)
                out[end - first] = min(out[end - first], cost)
                if cost < best:
                    best = cost
                    best_start = start
                    best_end = end
            ramp = add(ramp, x[end], y[end], weights[end])
        distance = max(int(distance * _GROWTH), distance + 1)
    return best_start, best_end


@leaf
def _make_bend(regime: Any, cell: int, x: Floats, costs: Floats, first: int, limit: float) -> None:
    """Let a regime start at a bend, which may lie wherever these costs are within the limit."""
    regime["location"] = regime["earliest"] = regime["latest"] = cell
    regime["jumps"] = False
    regime["knot"] = x[cell]
    for i in range(len(costs)):
        if costs[i] <= limit:
            regime["earliest"] = min(regime["earliest"], first + i)
            regime["latest"] = max(regime["latest"], first + i)


@helper
def _soften(points: Points, sides: _Sides, least: int, critical_value: float, pair: Any) -> bool:
    """Make a ramp and the regime after it of two copies of a regime, if its jump is no true one."""
    first, jump, last = sides.first, sides.jump, sides.last
    size = abs(pair[0]["after"] - pair[0]["before"])
    if not size > _UNMADE * _range_near(points, sides):
        return False
    left, right = line_of(points, first, jump), line_of(points, jump, last)
    with_jump = misfit(left, sides.left_sloped) + misfit(right, sides.right_sloped)
    if not square(size) * (left[WEIGHT] + right[WEIGHT]) > square(_PLAIN) * with_jump:
        return False
    costs = np.empty(last - first)
    start, end = _write_costs(points, sides, least, costs)
    with_ramp = costs[start - first]
    if not with_jump - with_ramp > _GAIN * with_ramp / (last - first):
        return False
    # Residuals about a gradual change wander, so they count as the root of their number.
    limit = with_ramp * (1 + critical_value / math.sqrt(last - first))
    _make_bend(pair[0], start, points.x, costs[: jump - first], first, limit)
    _make_bend(pair[1], end, points.x, costs[jump - first :], jump, limit)
    pair[0]["sloped"] = True
    return True


@kernel(small=20_000)
def soften_jumps(
    cells: ChangeCells, regimes: Any, most: int, critical_value: float, out: Any
) -> int:
    """Copy drawn regimes, with ramps for false jumps as far as `most` changes allow. Count them."""
    count = j = 0
    for s in range(len(cells.offsets) - 1):
        end = j
        while end < len(regimes) and regimes[end]["location"] < cells.offsets[s + 1]:
            end += 1
        spare = most - (end - j - 1)
        while j < end:
            regime = regimes[j]
            out[count] = out[count + 1] = regime
            if regime["location"] > cells.offsets[s] and regime["jumps"] and spare > 0:
                following = regimes[j + 1]["location"] if j + 1 < end else cells.offsets[s + 1]
                sides = _Sides(
                    out[count - 1]["location"],
                    regime["location"],
                    following,
                    out[count - 1]["sloped"] != 0,
                    regime["sloped"] != 0,
                )
                if _soften(cells.points, sides, cells.least[s], critical_value, out[count:]):
                    count += 1
                    spare -= 1
            count += 1
            j += 1
    return count
