"""Knots of the taut string by splitting at chords: the fastest way where pieces are long.

Draw the chord between two points of the string. Where the tube's floor rises furthest above
the chord, the string lies on the floor, and likewise for the roof. That splits the problem,
and the search has no branch or division, so it runs on vector instructions.
"""

import numpy as np

from ..arrays import plain_int
from ..compiling import leaf
from .hulls import hull_knots
from .scan import scan_knots
from .tube import DEEPEST, Pinned, Space, Tube

_BLOCK = 1024
_SHORT = 24  # spans up to this length are scanned


@leaf
def _tagged(value: float, i: int) -> int:
    """Put `i` in the last bits of `value`. As integers, positive floats keep their order."""
    return (np.float64(value).view(np.int64) & -_BLOCK) | i  # type: ignore[return-value]


@leaf
def _worst_breaches(tube: Tube, span: Pinned, space: Space) -> tuple[int, float, int, float]:
    """Find where, and by how much, the floor is most above a span's chord and the roof below."""
    sums = space.sums
    masses = space.masses
    radius = tube.radius
    a = span.first
    b = span.last
    weighted = len(tube.mass) > 0
    height = sums[a] + span.enter
    slope = (sums[b] + span.leave - height) / (masses[b] - masses[a] if weighted else float(b - a))
    at_floor = at_roof = floor = roof = 0
    for start in range(a + 1, b, _BLOCK):
        stop = min(start + _BLOCK, b)
        block, room = sums[start:stop], radius[start:stop]
        above = below = 0
        if weighted:
            along, origin = masses[start:stop], masses[a]
            for i in range(len(block)):
                gap = block[i] - height - slope * (along[i] - origin)
                above = max(above, _tagged(gap - room[i], i))
                below = max(below, _tagged(-gap - room[i], i))
        else:
            base = height + slope * (start - a)
            for i in range(len(block)):
                gap = block[i] - base - slope * np.float64(np.int32(i))
                above = max(above, _tagged(gap - room[i], i))
                below = max(below, _tagged(-gap - room[i], i))
        if above > floor:
            floor = above
            at_floor = start + (above & _BLOCK - 1)
        if below > roof:
            roof = below
            at_roof = start + (below & _BLOCK - 1)
    return at_floor, np.int64(floor).view(np.float64), at_roof, np.int64(roof).view(np.float64)


@leaf
def chord_knots(tube: Tube, span: Pinned, space: Space, count: int) -> int:
    """Append the knots of a span, given the running sums, and return the new count."""
    first, n, enter, leave = span
    radius = tube.radius
    knots = space.knots
    pending = space.pending
    top = 0
    pending[0, 0] = n
    pending[0, 1] = 0
    while True:
        knot, depth = pending[top, 0], pending[top, 1]
        last = abs(knot)
        offset = leave
        if last != n:
            offset = radius[last] if knot > 0 else -radius[last]
        part = Pinned(first, last, enter, offset)
        if last - first <= _SHORT:
            count = scan_knots(tube, part, knots, count, plain_int(_SHORT * _SHORT))[2]
        elif depth >= DEEPEST:
            count = hull_knots(tube, part, knots, count)
        else:
            at_floor, floor, at_roof, roof = _worst_breaches(tube, part, space)
            fall = -at_floor if floor > space.error[0] else 0
            rise = at_roof if roof > space.error[0] and at_roof != -fall else 0
            if fall or rise:
                # A split that only shaves an end is the mark of a bad case, so it counts for more.
                shaved = 32 * min(
                    max(rise, -fall) - first, last - (min(rise, -fall) or max(rise, -fall))
                )
                depth += 4 if shaved < last - first else 1
                pending[top, 1] = depth
                for found in (rise, fall) if rise > -fall else (fall, rise):
                    if found:
                        top += 1
                        pending[top, 0] = found
                        pending[top, 1] = depth
                continue
        if top == 0:
            return count
        knots[count] = knot
        count += 1
        first = last
        enter = offset
        top -= 1
