"""Placing each change between its neighbours, and telling a jump from a bend."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints, Signs, dot, square
from ..support.compiling import helper, kernel, leaf
from .choosing import write_residuals
from .lines import NO_LINE, SLOPED, Line, Points, add, gain_of_slope, line_of, value_at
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
_TRUST = 1.5  # the most by which the noise's variance is believed over the residuals'
_NUDGE = 2  # cells: so near, the lines on either side stay about the same
_OFF_GRID = 1e-6  # so that a bend at a cell is preferred to one just before the next


class Cells(NamedTuple):
    """Series laid end to end."""

    points: Points
    offsets: Ints
    least: Ints  #: per series: the fewest cells in a regime


@leaf
def _misfit(line: Line, sloped: bool) -> float:
    return line[5] if sloped else line[5] + gain_of_slope(line)


@leaf
def _variance_at(line: Line, sloped: bool, x: float) -> float:
    return 1 / (line[0] + 1e-300) + (square(x - line[1]) / (line[3] + 1e-300) if sloped else 0.0)


@leaf
def _scan(points: Points, span: tuple[int, int], sloped: tuple[bool, bool], rows: Floats) -> None:
    """For a change at each cell, write the cost of a jump, that of a bend, and the bend's x."""
    (first, last), (x, y, weights), line = span, points, NO_LINE
    for k in range(last - 1, first, -1):
        line = add(line, x[k], y[k], weights[k])
        rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[4, k], rows[5, k] = line
    left = NO_LINE
    for k in range(first + 1, last):
        left = add(left, x[k - 1], y[k - 1], weights[k - 1])
        right = rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[4, k], rows[5, k]
        cost = _misfit(left, sloped[0]) + _misfit(right, sloped[1])
        early = value_at(right, sloped[1], x[k - 1]) - value_at(left, sloped[0], x[k - 1])
        gap = value_at(right, sloped[1], x[k]) - value_at(left, sloped[0], x[k])
        variance = _variance_at(left, sloped[0], x[k]) + _variance_at(right, sloped[1], x[k])
        closing, knot = gap * gap / variance, x[k]
        if early * gap < 0 and closing > _OFF_GRID:
            closing, knot = _OFF_GRID, x[k] - (x[k] - x[k - 1]) * (gap / (gap - early))
        rows[0, k], rows[1, k], rows[2, k] = cost, cost + closing, knot


@leaf
def _place(rows: Floats, first: int, last: int, bends: bool, limits: Floats, regime: Any) -> float:
    """Choose a change's cell; `limits` are the chi-squares of a real jump and of its interval."""
    jump = bend = regime["location"]
    for k in range(first, last + 1):
        jump, bend = (
            k if rows[0, k] < rows[0, jump] else jump,
            k if rows[1, k] < rows[1, bend] else bend,
        )
    jumps = not (bends and rows[1, bend] - rows[0, jump] <= limits[0])
    costs, best = (rows[0], jump) if jumps else (rows[1], bend)
    regime["location"] = regime["earliest"] = regime["latest"] = best
    regime["jumps"], regime["knot"] = jumps, rows[2, best]
    for k in range(first, last + 1):
        if costs[k] <= costs[best] + limits[1]:
            regime["earliest"], regime["latest"] = (
                min(regime["earliest"], k),
                max(regime["latest"], k),
            )
    return costs[best]


@helper
def _with_wandering(points: Points, marks: Signs, starts: Ints) -> Points:
    """Add to each cell's variance what the residuals have beyond the noise, as that is even."""
    n, weights = len(marks), np.empty(len(marks))
    write_residuals(points, marks, starts, weights)
    beyond = 0.0
    for k in range(n):
        beyond += (square(weights[k]) - 1) / (n * points.weights[k]) if points.weights[k] > 0 else 0
    for k in range(n):
        weights[k] = points.weights[k] / (1 + points.weights[k] * max(beyond, 0.0))
    return Points(points.x, points.y, weights)


@helper
def _excess(points: Points, marks: Signs, starts: Ints) -> tuple[float, float]:
    """Return how much more the residuals' sums vary than the noise explains, and their memory."""
    n, residuals = len(marks), np.empty(len(marks))
    write_residuals(points, marks, starts, residuals)
    squares = dot(residuals, residuals) + 1e-300
    correlation = min(max(dot(residuals[1:], residuals) / squares, 0.0), 0.999)
    seen = squares / n * min((1 + correlation) / (1 - correlation), math.sqrt(n))
    return max(seen, min(_TRUST * seen, 1.0), 1e-3), correlation


@leaf
def _nudge(
    points: Points, span: tuple[int, int], sloped: tuple[bool, bool], phi: float, regime: Any
) -> None:
    """Move a jump within its interval, to where residuals with this correlation surprise least.

    Least squares puts a doubtful cell with the nearer level. Under correlation it matters more on
    which side of that cell the data move further.
    """
    (first, last), (x, y, weights), start = span, points, regime["location"]
    left, right, least = line_of(points, first, start), line_of(points, start, last), np.inf
    low, high = max(regime["earliest"], start - _NUDGE), min(regime["latest"], start + _NUDGE)
    for place in range(low, high + 1):
        cost = before = 0.0
        for k in range(low - 1, high + 1):
            line, tilts = (left, sloped[0]) if k < place else (right, sloped[1])
            miss = (y[k] - value_at(line, tilts, x[k])) * math.sqrt(weights[k])
            cost, before = cost + square(miss - phi * before), miss
        if cost < least or (cost == least and place == start):
            least, regime["location"] = cost, place


@kernel(small=20_000)
def place_changes(cells: Cells, marks: Signs, critical_value: float, regimes: Any) -> None:
    """Fill in the place, kind and score of each `REGIME`, from the `marks` of the search.

    A place is in doubt while it costs less than `critical_value` more than the best.
    """
    (x, y, weights), done = cells.points, 0
    for s in range(len(cells.offsets) - 1):
        a, b, least = cells.offsets[s], cells.offsets[s + 1], cells.least[s]
        points, starts = Points(x[a:b], y[a:b], weights[a:b]), list_starts(marks[a:b])
        own, done = regimes[done : done + len(starts) - 1], done + len(starts) - 1
        for j in range(len(own)):
            own[j]["location"], own[j]["sloped"] = starts[j], marks[a + starts[j]] == SLOPED
            own[j]["jumps"] = True
        if len(own) > 1:
            rows, limits = np.empty((6, b - a)), np.empty(2)
            points = _with_wandering(points, marks[a:b], starts)
            unit, phi = _excess(points, marks[a:b], starts)
            limits[0], limits[1] = _JUMP * unit, critical_value * unit
            for turn in range(2 * len(own)):  # twice, as each moves its neighbours' limits
                j = turn % len(own)
                if j:
                    first, last = starts[j - 1], starts[j + 1]
                    sloped = own[j - 1]["sloped"] != 0, own[j]["sloped"] != 0
                    _scan(points, (first, last), sloped, rows)
                    bends = sloped[0] or sloped[1]
                    cost = _place(rows, first + least, last - least, bends, limits, own[j])
                    if own[j]["jumps"] and turn > len(own):
                        _nudge(points, (first, last), sloped, phi, own[j])
                    whole = line_of(points, first, last)
                    gain = _misfit(whole, bends) - cost
                    starts[j], own[j]["score"] = own[j]["location"], math.sqrt(max(gain, 0) / unit)
        for j in range(len(own)):
            own[j]["knot"] = x[a + starts[j]] if own[j]["jumps"] else own[j]["knot"]
            own[j]["location"] += a
            own[j]["earliest"] += a
            own[j]["latest"] += a
