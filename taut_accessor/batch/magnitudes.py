"""Bringing weights into the range where every solver can sum them, or refusing them."""

import math

import numpy as np

from ..core.arrays import Floats

#: Sums of values beyond this size could overflow.
LARGEST = 1e290
#: One over a smaller weight could overflow.
LIGHTEST = 1e-300

_ORDINARY = 1e30  # weights within this factor of one are left as they are


def weight_unit(weights: Floats, y: Floats) -> float:
    """Return a power of four that centres positive weights on one, as far as y leaves room.

    Multiplying by it is exact, and so is its root.
    """
    lightest, heaviest = float(weights.min()), float(weights.max())
    room = math.log2(LARGEST / max(float(np.abs(y).max()), 1.0)) - math.log2(heaviest)
    if lightest > 1 / _ORDINARY and heaviest < _ORDINARY and room >= 0:
        return 1.0
    centre = -0.5 * (math.log2(lightest) + math.log2(heaviest))
    return 4.0 ** math.floor(0.5 * max(min(centre, room, 1020), -1020))
