"""Placing each change between its neighbours, and telling a jump from a bend."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Signs, dot, square
from ...core.compiling import helper, kernel, leaf
from .choosing import write_residuals
from .lines import NO_LINE, SLOPED, SPREAD, WEIGHT, Line, Points, X, add, line_of, misfit, value_at
from .search import list_starts

#: One regime, and the change that starts it. Places are cells.
REGIME = np.dtype(
    [
        *((name, "i8") for name in ("location", "earliest", "latest", "sloped", "jumps")),
        *((name, "f8") for name in ("knot", "score", "before", "after", "slope")),
    ]
)
# `knot` is the x at which the two sides meet, or else that of `location`.

_JUMP = 9.0  # the chi-square that a jump must gain on a bend, each at its own best place
_SUDDEN = 16.0  # the square of a sudden step, over that of the residuals' usual one
_TRUST = 1.5  # the most by which the noise's variance is believed over the residuals'
_NUDGE = 2  # cells: so near, the lines on either side stay about the same
_LEAST_SCORE = 2.0  # standard deviations
_OFF_GRID = 1e-6  # so that a bend at a cell is preferred to one just before the next


class ChangeCells(NamedTuple):
    """Series laid end to end."""

    points: Points
    offsets: Ints
    least: Ints  #: per series: the fewest cells in a regime


class _Limits(NamedTuple):
    """Chi-squares that allow for what the residuals have beyond the noise."""

    jump: float  #: that a jump must gain on a bend
    jump_if_sudden: float
    step: float  #: of a sudden step
    interval: float  #: within which a place is in doubt


@leaf
def _variance_at(line: Line, sloped: bool, x: float) -> float:
    variance = 1 / (line[WEIGHT] + 1e-300)
    if sloped:
        variance += square(x - line[X]) / (line[SPREAD] + 1e-300)
    return variance


@leaf
def _scan(points: Points, span: tuple[int, int], sloped: tuple[bool, bool], rows: Floats) -> None:
    """For a change at each cell, write the cost of a jump, that of a bend, and the bend's x."""
    first, last = span
    x, y, weights = points
    line = NO_LINE
    for k in range(last - 1, first, -1):
        line = add(line, x[k], y[k], weights[k])
        rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[4, k], rows[5, k] = line
    left = NO_LINE
    for k in range(first + 1, last):
        left = add(left, x[k - 1], y[k - 1], weights[k - 1])
        right = rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[4, k], rows[5, k]
        cost = misfit(left, sloped[0]) + misfit(right, sloped[1])
        early = value_at(right, sloped[1], x[k - 1]) - value_at(left, sloped[0], x[k - 1])
        gap = value_at(right, sloped[1], x[k]) - value_at(left, sloped[0], x[k])
        variance = _variance_at(left, sloped[0], x[k]) + _variance_at(right, sloped[1], x[k])
        closing = gap * gap / variance
        knot = x[k]
        if early * gap < 0 and closing > _OFF_GRID:
            closing = _OFF_GRID
            knot = x[k] - (x[k] - x[k - 1]) * (gap / (gap - early))
        rows[0, k] = cost
        rows[1, k] = cost + closing
        rows[2, k] = knot


@leaf
def _is_sudden(points: Points, k: int, limit: float) -> bool:
    """Tell whether the step into this cell is far larger than those of the residuals."""
    y, weights = points.y, points.weights
    if min(weights[k - 1], weights[k]) == 0 or not 2 <= k < len(y) - 1:
        return False
    step = (y[k] - y[k - 1]) - 0.25 * ((y[k - 1] - y[k - 2]) + (y[k + 1] - y[k]))
    return square(step) * min(weights[k - 1], weights[k]) > limit


@leaf
def _place(
    points: Points, rows: Floats, cells: tuple[int, int], bends: bool, limits: _Limits, regime: Any
) -> float:
    """Choose a change's cell from the first to the last of these, and return its cost.

    Wandering can hide what a jump gains on a bend, but cannot make a sudden step.
    """
    first, last = cells
    jump = regime["location"]
    bend = regime["location"]
    for k in range(first, last + 1):
        if rows[0, k] < rows[0, jump]:
            jump = k
        if rows[1, k] < rows[1, bend]:
            bend = k
    gain = rows[1, bend] - rows[0, jump]
    sudden = gain > limits.jump_if_sudden and _is_sudden(points, jump, limits.step)
    jumps = not bends or gain > limits.jump or sudden
    costs, best = (rows[0], jump) if jumps else (rows[1], bend)
    regime["location"] = regime["earliest"] = regime["latest"] = best
    regime["jumps"] = jumps
    regime["knot"] = rows[2, best]
    for k in range(first, last + 1):
        if costs[k] <= costs[best] + limits.interval:
            regime["earliest"] = min(regime["earliest"], k)
            regime["latest"] = max(regime["latest"], k)
    return costs[best]


@helper
def _with_wandering(points: Points, marks: Signs, starts: Ints) -> Points:
    """Add to each cell's variance what the residuals have beyond the noise, as that is even."""
    n = len(marks)
    weights = np.empty(len(marks))
    write_residuals(points, marks, starts, weights)
    beyond = 0.0
    for k in range(n):
        beyond += (square(weights[k]) - 1) / (n * points.weights[k]) if points.weights[k] > 0 else 0
    for k in range(n):
        weights[k] = points.weights[k] / (1 + points.weights[k] * max(beyond, 0.0))
    return Points(points.x, points.y, weights)


@helper
def _find_limits(
    points: Points, marks: Signs, starts: Ints, critical_value: float
) -> tuple[_Limits, float]:
    """Return the limits that suit the residuals, and their correlation."""
    n = len(marks)
    residuals = np.empty(len(marks))
    write_residuals(points, marks, starts, residuals)
    squares = dot(residuals, residuals) + 1e-300
    correlation = min(max(dot(residuals[1:], residuals) / squares, 0.0), 0.999)
    seen = squares / n * min((1 + correlation) / (1 - correlation), math.sqrt(n))
    unit = max(seen, min(_TRUST * seen, 1.0), 1e-3)
    single = unit * (1 - correlation) / (1 + correlation)
    step = _SUDDEN * 2 * (1 - correlation) * single
    return _Limits(_JUMP * unit, _JUMP * single, step, critical_value * unit), correlation


@leaf
def _nudge(
    points: Points, span: tuple[int, int], sloped: tuple[bool, bool], phi: float, regime: Any
) -> None:
    """Move a jump within its interval, to where residuals with this correlation surprise least.

    Least squares puts a doubtful cell with the nearer level. Under correlation it matters more on
    which side of that cell the data move further: 72 % of jumps are then placed exactly, not 64 %.
    """
    first, last = span
    x, y, weights = points
    start = regime["location"]
    left = line_of(points, first, start)
    right = line_of(points, start, last)
    least = np.inf
    low, high = max(regime["earliest"], start - _NUDGE), min(regime["latest"], start + _NUDGE)
    for place in range(low, high + 1):
        cost = before = 0.0
        for k in range(low - 1, high + 1):
            line, tilts = (left, sloped[0]) if k < place else (right, sloped[1])
            miss = (y[k] - value_at(line, tilts, x[k])) * math.sqrt(weights[k])
            cost += square(miss - phi * before)
            before = miss
        if cost < least or (cost == least and place == start):
            least = cost
            regime["location"] = place


@helper
def _place_all(
    points: Points, marks: Signs, least: int, critical_value: float, regimes: Any
) -> None:
    """Fill in the place, kind and score of each regime of one series."""
    starts = list_starts(marks)
    for j in range(len(regimes)):
        regimes[j]["location"] = starts[j]
        regimes[j]["sloped"] = marks[starts[j]] == SLOPED
        regimes[j]["jumps"] = True
        regimes[j]["earliest"] = 0
        regimes[j]["latest"] = 0
        regimes[j]["score"] = 0.0
    if len(regimes) < 2:
        return
    rows = np.empty((6, len(marks)))
    firsts = starts.copy()
    ends = starts.copy()  # the span in which each was last placed
    points = _with_wandering(points, marks, starts)
    limits, phi = _find_limits(points, marks, starts, critical_value)
    for turn in range(2):  # twice, as each moves its neighbours' limits
        for j in range(1, len(regimes)):
            first, last = starts[j - 1], starts[j + 1]
            sloped = regimes[j - 1]["sloped"] != 0, regimes[j]["sloped"] != 0
            if not turn or last != ends[j] or first != firsts[j]:
                _scan(points, (first, last), sloped, rows)
                bends = sloped[0] or sloped[1]
                firsts[j] = first
                ends[j] = last
                cost = _place(
                    points, rows, (first + least, last - least), bends, limits, regimes[j]
                )
                gain = misfit(line_of(points, first, last), bends) - cost
                regimes[j]["score"] = math.sqrt(_JUMP * max(gain, 0) / limits.jump)
            if regimes[j]["jumps"] and turn:
                _nudge(points, (first, last), sloped, phi, regimes[j])
            starts[j] = regimes[j]["location"]


@leaf
def _drop_weak(regimes: Any, marks: Signs) -> int:
    """Unmark each change that the noise could have made, if it is weaker than its neighbours."""
    j = dropped = 0
    for k in range(1, len(marks)):
        if marks[k]:
            j += 1
            score = regimes[j]["score"]
            before = regimes[j - 1]["score"] if j > 1 else np.inf
            after = regimes[j + 1]["score"] if j + 1 < len(regimes) else np.inf
            if score < min(_LEAST_SCORE, after) and score <= before:
                marks[k] = 0
                dropped += 1
    return dropped


@kernel(small=20_000)
def place_changes(cells: ChangeCells, marks: Signs, critical_value: float, regimes: Any) -> int:
    """Write a `REGIME` for each of the search's `marks` that proves real, and count them.

    A place is in doubt while it costs less than `critical_value` more than the best.
    """
    x, y, weights = cells.points
    done = 0
    for s in range(len(cells.offsets) - 1):
        a, b = cells.offsets[s], cells.offsets[s + 1]
        points = Points(x[a:b], y[a:b], weights[a:b])
        count = len(list_starts(marks[a:b])) - 1
        while True:
            table = regimes[done : done + count]
            _place_all(points, marks[a:b], cells.least[s], critical_value, table)
            count -= _drop_weak(table, marks[a:b])
            if count == len(table):
                break
        for j in range(count):
            if table[j]["jumps"]:
                table[j]["knot"] = x[a + table[j]["location"]]
            table[j]["location"] += a
            table[j]["earliest"] += a
            table[j]["latest"] += a
        done += count
    return done
