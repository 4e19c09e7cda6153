"""The upper confidence bound for a convex median curve (Dümbgen 2007, §3.1 and §4).

Here a row's sign is +1 if it lies strictly under the candidate. x runs from 0 to 1, and y is
centred and of order one.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import EPS, Flags, Floats, Ints, fill
from ....core.compiling import helper, leaf
from ....core.selection import sort_order
from ....core.solvers.convex_hull import add_corner
from .sign_test import SignTest, accepts, most_accepted, new_test


class _Lines(NamedTuple):
    """The highest accepted line at each of some rising angles."""

    angles: Floats
    rows: Ints  #: that each passes through


@helper
def _highest(test: SignTest, x: Floats, y: Floats, angle: float) -> int:
    """Return the row that stops a line of this angle from rising; -1 or n if none does.

    Vertical lines (Steps 1 and 3) sweep the rows in the order of x, and of y within ties.
    """
    n = len(y)
    keys = np.empty(n)
    vertical = abs(angle) >= 0.5 * math.pi
    for i in range(n):
        keys[i] = y[i] if vertical else y[i] - math.tan(angle) * x[i]
    order = np.empty(n, np.int64)
    sort_order(keys, order)
    if vertical:
        for i in range(n):
            keys[i] = -angle * x[order[i]]
        by_height = order.copy()
        sort_order(keys, order)
        for i in range(n):
            order[i] = by_height[order[i]]
    count = most_accepted(test, order, n // 2, False)
    return order[count] if 0 <= count < n else count


@leaf
def _draw(x: Floats, y: Floats, angle: float, row: int, line: Floats) -> None:
    if abs(angle) < 0.5 * math.pi:
        slope = math.tan(angle)
        for i in range(len(x)):
            line[i] = y[row] + slope * (x[i] - x[row])
    else:
        for i in range(len(x)):
            line[i] = y[row] if x[i] == x[row] else math.copysign(np.inf, angle * (x[i] - x[row]))


@leaf
def _hull(x: Floats, y: Floats, limit: Floats, side: int, corners: Ints, out: Floats) -> None:
    """Write the concave majorant (`side` 1) of the rows at or under `limit`, or the mirror image.

    Rows within rounding error of the limit count, which can only widen the outer band.
    """
    top = 0
    for i in range(len(x)):
        if side * (y[i] - limit[i]) > 1e-12 * (abs(y[i]) + 1):
            continue
        if top > 0 and x[corners[top - 1]] == x[i]:
            if side * y[i] <= side * y[corners[top - 1]]:
                continue
            top -= 1
        top = add_corner(x, y, side, corners, top, i)
    j = 0
    for i in range(len(x)):
        while j < top - 1 and x[corners[j + 1]] <= x[i]:
            j += 1
        a = corners[j]
        if top == 0 or x[i] < x[a] or (j == top - 1 and x[i] > x[a]):
            out[i] = -side * np.inf
        elif x[i] == x[a]:
            out[i] = y[a]
        else:
            b = corners[j + 1]
            out[i] = y[a] + (y[b] - y[a]) * ((x[i] - x[a]) / (x[b] - x[a]))


@leaf
def _raise_to(values: Floats, bound: Floats) -> None:
    for i in range(len(bound)):
        bound[i] = max(bound[i], values[i])


@leaf
def _cover(
    x: Floats, y: Floats, lines: _Lines, j: int, corners: Ints, line: Floats, cover: Floats
) -> None:
    """Write the bound of Step 5 on accepted lines with angles between numbers j and j + 1."""
    angles, rows = lines
    _draw(x, y, angles[j], rows[j], line)
    _draw(x, y, angles[j + 1], rows[j + 1], cover)
    _raise_to(cover, line)
    _hull(x, y, line, 1, corners, cover)


@helper
def bracket_upper(
    x: Floats, y: Floats, kappa: float, slopes: int, inner: Floats, outer: Floats, stop: Flags
) -> None:
    """Write bounds on both sides of the exact upper bound, from lines of this many slopes.

    Each new slope halves the angle between the two neighbours that leave the widest gap.
    """
    n = len(y)
    test = new_test(n, kappa)
    angles = np.empty(slopes + 2)
    gaps = np.empty(slopes + 2)
    rows = np.empty(slopes + 2, np.int64)
    corners = np.empty(n, np.int64)
    line = np.empty(n)
    curve = np.empty(n)
    fill(inner, -np.inf)
    for count in range(slopes + 2):
        at = count
        angle = (count - 0.5) * math.pi
        if count >= 2:
            at = 1
            for j in range(count - 1):
                if gaps[j] > gaps[at - 1]:
                    at = j + 1
            angle = 0.5 * (angles[at - 1] + angles[at])
        for j in range(count, at, -1):
            angles[j] = angles[j - 1]
            gaps[j] = gaps[j - 1]
            rows[j] = rows[j - 1]
        angles[at] = angle
        rows[at] = _highest(test, x, y, angle)
        if not 0 <= rows[at] < n or stop[0]:  # every candidate passes, or none does
            fill(inner, np.inf if rows[at] == n else -np.inf)
            fill(outer, inner[0])
            return
        _draw(x, y, angle, rows[at], line)
        _raise_to(line, inner)
        _hull(x, y, line, -1, corners, curve)  # Step 4
        _raise_to(curve, inner)
        for j in range(max(at - 1, 0), min(at + 1, count)):
            _cover(x, y, _Lines(angles, rows), j, corners, line, curve)
            gaps[j] = 0.0
            for i in range(n):
                gaps[j] += curve[i] - inner[i] if curve[i] > inner[i] else 0.0
    fill(outer, -np.inf)
    _raise_to(inner, outer)
    for j in range(slopes + 1):
        _cover(x, y, _Lines(angles, rows), j, corners, line, curve)
        _raise_to(curve, outer)
    # The exact bound is convex, so it also lies under the convex minorant of this one.
    size = 0
    for i in range(n):
        if outer[i] < np.inf:
            line[size] = x[i]
            curve[size] = outer[i]
            size += 1
            at = i + 1
    if size:
        _hull(line[:size], curve[:size], curve, -1, corners, outer[at - size : at])


@leaf
def _exceeds(
    x: Floats, outer: Floats, origin: float, height: float, slope: float, slack: float
) -> bool:
    found = False
    for i in range(len(x)):
        found |= height + slope * (x[i] - origin) > outer[i] + slack
    return found


@helper
def exact_upper(
    x: Floats, y: Floats, kappa: float, outer: Floats, upper: Floats, stop: Flags
) -> None:
    """Raise `upper` from the inner bound to the greatest accepted line through two rows (3).

    Only lines that lie under the `outer` bound and improve on the current one need the test.
    """
    n = len(y)
    test = new_test(n, kappa)
    for j in range(n):
        if stop[0] or y[j] > outer[j] + 1e-9 * (1 + abs(y[j])):
            continue
        for k in range(j + 1, n):
            run = x[k] - x[j]
            rise = y[k] - y[j]
            if run == 0:
                continue
            slope = rise / run
            slack = 1e-9 * (1 + abs(y[j]) + abs(slope))
            if _exceeds(x, outer, x[j], y[j], slope, slack):
                continue
            if not _exceeds(x, upper, x[j], y[j], slope, 0.0):
                continue
            for i in range(n):  # this is exactly zero at rows j and k
                a, b = rise * (x[i] - x[j]), (y[i] - y[j]) * run
                test.plus[i] = a - b > 4 * EPS * (abs(a) + abs(b))
            if accepts(test):
                for i in range(n):
                    height = y[k] if x[i] == x[k] else y[j] + slope * (x[i] - x[j])
                    upper[i] = max(upper[i], height)
