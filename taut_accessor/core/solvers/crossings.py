"""The string of any convex differentiable loss (Dümbgen and Kovac 2009, §3.1).

This reaches the minimiser of their Algorithm I without its repeated root finding on growing
pieces. Take the best constant for a span. One pass over its scores shows every boundary where
the minimiser crosses that level, and each of these is a knot. The spans between are solved in
the same way, until a constant stays within the tube.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Floats, Ints, fill
from ..compiling import leaf
from ..sample import first_row, is_lopsided, weight_at
from .levels import HUBER, LevelSearch, best_level, slide, slope_at
from .tube import Pinned


class Rows(NamedTuple):
    """One series, with penalties on rises and on falls at each boundary."""

    y: Floats  #: less the centre
    weights: Floats
    starts: Ints
    centre: float
    rise: Floats
    fall: Floats


class Pending(NamedTuple):
    """Work space: the spans still to be solved, from right to left."""

    knots: Ints  #: that end them
    guesses: Floats  #: at their levels
    tails: Floats  #: per boundary: the pull of the rows from there to the end of a span


@leaf
def _heaviest_cell(rows: Rows, span: Pinned) -> tuple[int, float]:
    best = span.first
    heaviest = 0.0
    for k in range(span.first, span.last):
        for i in range(first_row(rows.starts, k), first_row(rows.starts, k + 1)):
            if rows.weights[i] > heaviest:
                best = k
                heaviest = rows.weights[i]
    return best, heaviest


@leaf
def _crossings(
    search: LevelSearch,
    rows: Rows,
    span: Pinned,
    level: float,
    slack: float,
    tails: Floats,
    found: Ints,
) -> int:
    """Write the knots at which the minimiser crosses `level`, and return their number.

    `tails` is empty, unless weights are lopsided. Then sums run from each end towards the heaviest
    cell, and the `slack` for rounding grows with the weight that they hold.
    """
    y, weights, starts = rows.y, rows.weights, rows.starts
    pivot, heaviest = _heaviest_cell(rows, span) if len(tails) else (span.last, 0.0)
    total = 0.0
    for k in range(span.last - 1, pivot, -1):
        for i in range(first_row(starts, k), first_row(starts, k + 1)):
            total -= weights[i] * slope_at(search.derivative, level - y[i])
        tails[k] = total
    start, total = (span.enter, 0.0) if len(tails) else (0.0, span.enter)
    record = 0.0
    allowed = slack
    count = knot = 0
    plain = search.derivative.kind == HUBER and not len(weights) + len(starts)
    delta = search.derivative.delta
    for k in range(span.first + 1, span.last):
        if plain:  # the usual case, at half the cost
            total += min(max(level - y[np.uint64(k - 1)], -delta), delta)
        elif k <= pivot:
            for i in range(first_row(starts, k - 1), first_row(starts, k)):
                total += weight_at(weights, i) * slope_at(search.derivative, level - y[i])
        else:
            start = span.leave
            total = tails[k]
        if len(tails):
            allowed = min(slack, 64 * EPS * abs(total) + slack * (abs(total) / heaviest))
        over = (start - rows.rise[np.uint64(k)]) + total
        under = (start + rows.fall[np.uint64(k)]) + total
        side = 0
        if over > record + (0.0 if knot > 0 else allowed):
            side = 1
            record = over
        elif under < record - (0.0 if knot < 0 else allowed):
            side = -1
            record = under
        if side * knot < 0:
            found[count] = knot
            count += 1
        if side != 0:
            knot = side * k
    if np.sign(knot) * record > allowed:
        found[count] = knot
        count += 1
    return count


@leaf
def solve_crossings(search: LevelSearch, rows: Rows, pending: Pending, fit: Floats) -> None:
    """Write a minimiser with the fewest extremes."""
    knots = pending.knots
    guesses = pending.guesses
    n = len(fit)
    tails = pending.tails[: n if is_lopsided(rows.weights) else 0]
    knots[0] = n
    guesses[0] = min(max(0.0, search.low), search.high)
    top = first = side = 0
    enter = previous = 0.0
    while top >= 0:
        knot = knots[top]
        last = abs(knot)
        leave = 0.0
        if last != n:
            leave = rows.rise[last] if knot > 0 else -rows.fall[last]
        a, b = first_row(rows.starts, first), first_row(rows.starts, last)
        y, weights = rows.y[a:b], rows.weights[a:b]
        level, miss = best_level(search, y, weights, leave - enter, guesses[top])
        span = Pinned(first, last, enter, leave)
        found = knots[top + 1 :]
        count = _crossings(search, rows, span, level, 2 * miss, tails, found)
        if count > 0:
            for j in range(count // 2):
                found[j], found[count - 1 - j] = found[count - 1 - j], found[j]
            fill(guesses[top : top + count + 1], level)
            top += count
            continue
        # Where several levels are equally good, jump as little as possible (Theorem 3.2).
        if side == 0 and last < n:
            level = slide(search, y, weights, level, search.high if knot > 0 else search.low)
        elif side != 0:
            level = slide(search, y, weights, level, previous)
            if side * (level - previous) <= 4 * EPS * (abs(level) + abs(rows.centre)):
                level = previous
        fill(fit[first:last], level + rows.centre)
        first = last
        enter = leave
        side = np.sign(knot)
        previous = level
        top -= 1
