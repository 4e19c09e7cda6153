"""Helping a robust fit to see short cycles.

Bounded scores need a dozen or more rows on one side to fail a test, so a cycle of twelve never
would. Least squares on data without their spikes sees it, and its string narrows the first tube.
"""

import numpy as np

from ..support.arrays import Floats, Ints, fill
from ..support.compiling import kernel
from ..support.steps import END, FIRST, find_plateaus

# Cells between extremes: fewer may be a group of outliers, unless the signal is everywhere.
_APART, _APART_IN_A_CROWD = 16, 3
_WIDE = 8  # cells that an extreme must span, unless the signal is everywhere


@kernel(small=100_000)
def half_cycles(pilot: Floats, offsets: Ints, crowded: Ints, out: Floats) -> None:
    """Write, around each extreme of the pilot, how far it is from its nearer neighbour."""
    fill(out, np.inf)
    for series in range(len(crowded)):
        own = out[offsets[series] : offsets[series + 1]]
        plateaus = find_plateaus(pilot[offsets[series] : offsets[series + 1]])
        least = max(_APART_IN_A_CROWD, crowded[series] // 4) if crowded[series] else _APART
        for j in range(1, len(plateaus) - 1):
            centre = (plateaus[j, FIRST] + plateaus[j, END]) // 2
            before = centre - (plateaus[j - 1, FIRST] + plateaus[j - 1, END]) // 2
            reach = min(before, (plateaus[j + 1, FIRST] + plateaus[j + 1, END]) // 2 - centre)
            wide = crowded[series] > 0 or plateaus[j, END] - plateaus[j, FIRST] >= _WIDE
            for k in range(centre - reach, centre + reach if wide and reach >= least else 0):
                own[k] = min(own[k], reach)
