"""Knots of the taut string by a restarting scan: the fastest way where pieces are short."""

import numpy as np

from ..arrays import Ints
from ..compiling import leaf
from ..sample import weight_at
from .tube import Pinned, Tube

_REVISITS = 8  # visits per finished cell that the scan may spend


@leaf
def scan_knots(
    tube: Tube, span: Pinned, knots: Ints, count: int, credit: int
) -> tuple[int, float, int]:
    """Append the knots of a span, for as long as the `credit` of visits lasts.

    From each knot, narrow the range of levels that stay in the tube. When it is empty, the
    boundary that last narrowed it is the next knot. Returns the boundary reached, the string's
    offset there and the new count of knots.
    """
    y, mass, radius = tube
    first, last, enter, leave = span
    most = credit
    while first + 1 < last:
        centre = y[np.uint64(first)]  # unsigned indices skip the test for wrapping around
        total = -enter
        weight = weight_at(mass, np.uint64(first))  # type: ignore[arg-type]
        at_low = at_high = k = first + 1
        low, high = total - radius[np.uint64(k)], total + radius[np.uint64(k)]
        if len(mass):
            low, high = low / weight, high / weight
        stop = min(last, first + credit)
        while True:
            i = np.uint64(k)
            w = weight_at(mass, i)  # type: ignore[arg-type]
            total += w * (y[i] - centre)
            weight += w
            k += 1
            share = 1.0 / weight
            if k >= stop:
                if k < last:
                    return first, enter, count
                lowest = highest = (total + leave) * share
                if low <= lowest <= high:
                    return last, leave, count
                break
            room = radius[np.uint64(k)]
            lowest = (total - room) * share
            highest = (total + room) * share
            if max(lowest, low) > min(highest, high):
                break
            if lowest >= low:
                at_low = k
            if highest <= high:
                at_high = k
            low, high = max(low, lowest), min(high, highest)
        side = 2 * int(lowest > high) - 1
        knot = at_high if side > 0 else at_low
        knots[np.uint64(count)] = side * knot
        count += 1
        credit = min(most, credit + _REVISITS * (knot - first) - (k - first))
        first = knot
        enter = side * radius[np.uint64(knot)]
    return last, leave, count
