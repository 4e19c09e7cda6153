"""Knots of the taut string by splitting at chords: the fastest way where pieces are long.

Draw the chord between two points of the string. Where the tube's floor rises furthest above
the chord, the string lies on the floor, and likewise for the roof. That splits the problem,
and the search has no branch or division, so it runs on vector instructions.
"""

import numpy as np

from ..compiling import leaf
from .tube import Pinned, Space, Tube

_BLOCK = 1024


@leaf
def _tagged(value: float, i: int) -> int:
    """Put `i` in the last bits of `value`. As integers, positive floats keep their order."""
    return (np.float64(value).view(np.int64) & -_BLOCK) | i  # type: ignore[return-value]


@leaf
def worst_breaches(tube: Tube, span: Pinned, space: Space) -> tuple[int, float, int, float]:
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
