"""Cutting series into blocks of one span. *Turns* are places in units of that span."""

import numpy as np

from .arrays import Flags, Floats, Ints, set_flags
from .compiling import helper, kernel
from .selection import median_gap


@helper
def usual_gap(turns: Floats) -> float:
    """Return the median distance between neighbours, but at most one span."""
    return min(max(median_gap(turns, len(turns)), 1e-15), 1.0)


@kernel(small=100_000)
def cut_blocks(turns: Floats, offsets: Ints, starts: Flags) -> None:
    """Flag the first cell of each block. Less than half a span at an end joins its neighbour."""
    set_flags(starts, False)
    for s in range(len(offsets) - 1):
        places, new = turns[offsets[s] : offsets[s + 1]], starts[offsets[s] : offsets[s + 1]]
        if len(places) == 0:
            continue
        # Cuts fall between the usual places, so that jitter and rounding move no cell across one.
        slack = 0.499 * usual_gap(places)
        block = -np.inf
        for k in range(len(places)):
            number = np.floor(places[k] + slack)
            inside = min(number - places[0], places[-1] - number + slack) + slack >= 0.49
            new[k] = k == 0 or (number > block and inside) or (number > block + 1)
            block = number
