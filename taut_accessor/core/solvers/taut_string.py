"""The exact taut string for squared loss (Davies and Kovac 2001, §3.2), in linear time."""

import numpy as np

from ..arrays import EPS, Floats, plain_int
from ..compiling import leaf
from ..sample import centre_of, is_lopsided
from .chords import chord_knots
from .hulls import hull_knots
from .scan import scan_knots
from .tube import Pinned, Space, Tube, write_pieces

_SCAN_CREDIT = 192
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
    """Write the fit of the string over a span."""
    first = span.first
    offset = span.enter
    count = plain_int(0)
    if space.error[0] != np.inf:
        first, offset, count = scan_knots(tube, span, space.knots, count, plain_int(_SCAN_CREDIT))
    if first < span.last:
        rest = Pinned(first, span.last, offset, span.leave)
        if space.error[0] != space.error[0]:
            space.error[0] = _take_sums(tube.y, tube.mass, space.sums, space.masses)
        usable = space.error[0] < np.inf
        if usable and _all_above(tube.radius[first + 1 : span.last], space.error[0] / _PRECISION):
            count = chord_knots(tube, rest, space, count)
        else:
            count = hull_knots(tube, rest, space.knots, count)
    write_pieces(tube, span, space.knots[:count], fit)
