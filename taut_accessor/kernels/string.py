"""The exact taut string for squared loss (Davies and Kovac 2001, §3.2), in linear time.

The string's *offset* at a boundary is the weighted sum of fit - y to its left. By Lemma 2.2 of
Dümbgen and Kovac (2009) it stays within ±radius, and equals +radius where the fit rises and
-radius where it falls. A *knot* is such a boundary, stored with the sign of its jump.
"""

import numpy as np

from .chords import chord_knots
from .compiling import EPS, Floats, Ints, helper, leaf
from .hulls import hull_knots
from .sample import centre_of, fill
from .scan import scan_knots

_SCAN_CREDIT = 192
_PRECISION = 1e-6  # running sums serve while their error is this small beside the radius


@leaf
def running_sums(y: Floats, mass: Floats, sums: Floats, masses: Floats) -> float:
    """Write the running sums of the centred data and the weights; return their rounding error."""
    centre = centre_of(y, 0, len(y))
    total = weight = largest = widest = 0.0
    sums[0] = 0.0
    if len(mass):
        masses[0] = 0.0
        for i in range(len(y)):
            total += mass[i] * (y[i] - centre)
            weight += mass[i]
            sums[i + 1], masses[i + 1] = total, weight
            widest = max(widest, abs(y[i] - centre))
        return 8 * EPS * weight * widest
    for i in range(len(y)):
        total += y[i] - centre
        sums[i + 1] = total
        largest = max(largest, abs(total))
    return 8 * EPS * largest


@leaf
def centred_sum(y: Floats, mass: Floats, first: int, last: int) -> tuple[float, float]:
    """Return the weighted sum of y - y[first] over a piece, and the piece's weight."""
    piece, centre = y[first:last], y[first]
    a = b = c = d = 0.0
    if len(mass):
        weights = mass[first:last]
        for i in range(len(piece)):
            a += weights[i] * (piece[i] - centre)
            b += weights[i]
        return a, b
    fours = len(piece) // 4
    for i in range(fours):  # four sums hide the latency of addition
        a += piece[4 * i] - centre
        b += piece[4 * i + 1] - centre
        c += piece[4 * i + 2] - centre
        d += piece[4 * i + 3] - centre
    for i in range(4 * fours, len(piece)):
        a += piece[i] - centre
    return (a + b) + (c + d), float(last - first)


@leaf
def write_pieces(
    y: Floats, mass: Floats, radius: Floats, enter: float, leave: float, knots: Ints, fit: Floats
) -> None:
    """Write the levels between `knots`; with an empty `radius`, these are the means.

    A jump that is only rounding error is dropped, so later steps may compare fitted values.
    """
    first = side = 0
    previous = previous_error = 0.0
    for j in range(len(knots) + 1):
        last, next_side, offset = len(y), 0, leave
        if j < len(knots):
            last, next_side = abs(knots[j]), 2 * int(knots[j] > 0) - 1
            offset = next_side * radius[last] if len(radius) else 0.0
        total, weight = centred_sum(y, mass, first, last)
        level = y[first] + (total + (offset - enter)) / weight
        error = 2 * EPS * (abs(level) + abs(y[first]) + (abs(offset) + abs(enter)) / weight)
        if side != 0 and side * (level - previous) <= max(error, previous_error):
            level = previous
        fill(fit[first:last], level)
        first, side, enter, previous, previous_error = last, next_side, offset, level, error


@leaf
def _any_below(values: Floats, limit: float) -> bool:
    found = False
    for i in range(len(values)):
        found |= values[i] < limit
    return found


@helper
def taut_string(
    y: Floats,
    mass: Floats,
    radius: Floats,
    enter: float,
    leave: float,
    sums: Floats,
    masses: Floats,
    tolerance: float,
    knots: Ints,
    fit: Floats,
) -> float:
    """Write the fit of the string that starts at offset `enter` and ends at `leave`.

    `sums`, `masses` and `knots` are work space. Pass a NaN `tolerance` at first, and the
    returned one in later calls on the same data, to have the running sums taken only once.
    """
    n = len(y)
    first, offset, count = scan_knots(y, mass, radius, 0, n, enter, leave, knots, 0, _SCAN_CREDIT)
    if first < n:
        if np.isnan(tolerance):
            tolerance = running_sums(y, mass, sums, masses)
        if _any_below(radius[first + 1 : n], tolerance / _PRECISION):
            count = hull_knots(y, mass, radius, first, n, offset, leave, knots, count)
        else:
            along = masses if len(mass) else mass
            count = chord_knots(
                y, mass, sums, along, tolerance, radius, first, offset, leave, knots, count
            )
    write_pieces(y, mass, radius, enter, leave, knots[:count], fit)
    return tolerance
