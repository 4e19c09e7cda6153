"""The exact taut string for squared loss (Davies and Kovac 2001, §3.2), in linear time."""

import numpy as np

from ..arrays import EPS, Floats, plain_int
from ..compiling import leaf
from ..sample import centre_of, is_lopsided
from .chords import worst_breaches
from .hulls import hull_knots
from .scan import scan_knots
from .tube import DEEPEST, Pinned, Space, Tube, write_pieces

_SCAN_CREDIT = 192  # visits, after which a scan of long pieces gives up
_SHORT = 24  # spans up to this length are scanned to their end
_PRECISION = 1e-6  # running sums serve while their error is this small beside the radius


@leaf
def reset(space: Space, mass: Floats) -> None:
    """Make the work space ready for a tube with these weights."""
    space.error[0] = np.inf if is_lopsided(mass) else np.nan


@leaf
def _take_sums(y: Floats, mass: Floats, sums: Floats, masses: Floats) -> float:
    """Write the running sums of the centred data and the weights; return their rounding error."""
    centre = centre_of(y, 0, len(y))
    total = weight = largest = widest = 0.0
    sums[0] = 0.0
    if len(mass):
        masses[0] = 0.0
        for i in range(len(y)):
            total += mass[i] * (y[i] - centre)
            weight += mass[i]
            sums[i + 1] = total
            masses[i + 1] = weight
            widest = max(widest, abs(y[i] - centre))
        return 8 * EPS * weight * widest
    for i in range(len(y)):
        total += y[i] - centre
        sums[i + 1] = total
        largest = max(largest, abs(total))
    return 8 * EPS * largest


@leaf
def _all_above(values: Floats, limit: float) -> bool:
    above = True
    for i in range(len(values)):
        above &= values[i] >= limit
    return above


@leaf
def taut_string(tube: Tube, span: Pinned, space: Space, fit: Floats) -> None:
    """Write the fit of the string over a span.

    Scan while the pieces are short, and split the rest at chords. What that would do slowly or
    imprecisely goes to the hulls. `pending` stacks the knots to the right, with their depths.
    """
    radius, knots, pending, error = tube.radius, space.knots, space.pending, space.error
    first, enter, top, count = span.first, span.enter, 0, plain_int(0)
    pending[0, 0] = span.last
    pending[0, 1] = 0
    while True:
        knot, depth = pending[top, 0], pending[top, 1]
        last, leave = abs(knot), span.leave
        if top > 0:
            leave = radius[last] if knot > 0 else -radius[last]
        if (depth == 0 or last - first <= _SHORT) and error[0] != np.inf:
            credit = _SHORT * _SHORT if depth else _SCAN_CREDIT
            part = Pinned(first, last, enter, leave)
            first, enter, count = scan_knots(tube, part, knots, count, credit)
        if first < last and depth == 0:
            if error[0] != error[0]:
                error[0] = _take_sums(tube.y, tube.mass, space.sums, space.masses)
            if not (
                error[0] < np.inf and _all_above(radius[first + 1 : last], error[0] / _PRECISION)
            ):
                depth = DEEPEST
        part = Pinned(first, last, enter, leave)
        if first < last and depth >= DEEPEST:
            count = hull_knots(tube, part, knots, count)
        elif first < last:
            at_floor, floor, at_roof, roof = worst_breaches(tube, part, space)
            at_floor *= floor > error[0]
            at_roof *= roof > error[0] and at_roof != at_floor
            left, right = min(at_floor, at_roof), max(at_floor, at_roof)
            if right:
                # A split that only shaves an end is the mark of a bad case, so it counts for more.
                is_shaved = 32 * min(right - first, last - (left or right)) < last - first
                pending[top, 1] = depth = depth + (4 if is_shaved else 1)
                for found in right, left:
                    top += found > 0
                    if found:
                        pending[top, 0] = found if found == at_roof else -found
                        pending[top, 1] = depth
                continue
        if top == 0:
            break
        knots[count] = knot
        first, enter, top, count = last, leave, top - 1, count + 1
    write_pieces(tube, span, knots[:count], fit)
