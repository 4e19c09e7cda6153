"""Helping a robust fit to see short cycles.

Bounded scores need a dozen or more rows on one side to fail a test, so a cycle of twelve never
would. Least squares on data without their spikes sees it, and its string narrows the first tube.
"""

import numpy as np

from ....core.arrays import Floats, Ints, fill
from ....core.compiling import kernel, leaf
from ....core.steps import END, FIRST, find_plateaus

# A brief extreme may be a group of outliers. It counts if it is this wide and this far from the
# next, or else if the series is full of its like: so many, and at most so much sparser on average.
_WIDE, _APART = 8, 16
_MANY, _SPARSER, _SHORTEST = 5, 2.5, 3


@leaf
def _lower(values: Floats, most: int) -> None:
    for k in range(len(values)):
        values[k] = min(values[k], most)


@kernel(small=20_000)
def half_cycles(pilot: Floats, offsets: Ints, out: Floats) -> None:
    """Write, around each extreme of the pilot, how far it is from its nearer neighbour.

    The first and the last reach out to their outer neighbours.
    """
    fill(out, np.inf)
    for series in range(len(offsets) - 1):
        reaches = out[offsets[series] : offsets[series + 1]]
        plateaus = find_plateaus(pilot[offsets[series] : offsets[series + 1]])
        count = len(plateaus) - 2
        for j in range(1, count + 1):
            centre = (plateaus[j, FIRST] + plateaus[j, END]) // 2
            before = centre - (plateaus[j - 1, FIRST] + plateaus[j - 1, END]) // 2
            after = (plateaus[j + 1, FIRST] + plateaus[j + 1, END]) // 2 - centre
            reach = min(before, after)
            lasting = plateaus[j, END] - plateaus[j, FIRST] >= _WIDE and reach >= _APART
            least = max(len(reaches) / (count + 1) / _SPARSER, _SHORTEST)
            usual = count >= _MANY and reach >= least
            if lasting or usual:
                first = centre - (before if j == 1 else reach)
                _lower(reaches[first : centre + (after if j == count else reach)], reach)
