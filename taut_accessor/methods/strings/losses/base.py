"""The five operations of a *solver*: a named tuple of a loss's settings and work space.

With them a loss gets every way of choosing the penalty, and the refit. A *score* is minus the
derivative of a cell's loss.
"""

from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints, fill, set_flags
from ....core.compiling import generic, leaf
from ....core.sample import Sample
from ....core.steps import END, FIRST, KIND

#: Long series are solved again and tested again in blocks of 2 ** BLOCK_LEVEL cells.
BLOCK_LEVEL = 11
#: The rows of terms that every loss writes; it may add its own.
SCORE, VARIANCE = 0, 1


class Penalties(NamedTuple):
    """The price of a unit jump at each boundary, and where it has changed since the last solve."""

    radius: Floats
    flags: Flags  #: the cells on whose two sides it has changed; empty to solve from scratch
    blocks: Flags  #: those whose fit the last solve changed; the solver updates this


class Intervals(NamedTuple):
    """Intervals of one length. Number j starts at cell `j * stride`."""

    first: int
    end: int
    stride: int
    length: int
    z: float  #: a sum fails if it is rarer than this value of a normal variable
    inflation: float  #: the factor by which correlation raises its variance


@generic
def prepare(solver: Any, sample: Sample, sigma: float) -> None:
    """Get ready for a series whose white noise scale is `sigma`."""


@generic
def solve(solver: Any, sample: Sample, penalties: Penalties, fit: Floats) -> None:
    """Write a minimiser with the fewest extremes."""


@generic
def relax(solver: Any, sample: Sample, plateaus: Ints, fit: Floats) -> None:
    """Write the unpenalised fit that is flat on these plateaus and monotone between them."""


@generic
def write_terms(
    solver: Any, sample: Sample, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    """Write what the criterion sums, for cells `first` to `last - 1`; return the scores' unit."""
    raise NotImplementedError


@generic
def flag_intervals(solver: Any, sums: Floats, intervals: Intervals, flags: Flags) -> None:
    """Flag the cells of each interval whose summed terms are too rare for noise."""


@leaf
def flag(flags: Flags, intervals: Intervals, j: int) -> None:
    """Flag one interval."""
    start = j * intervals.stride
    set_flags(flags[start : start + intervals.length], True)


def flag_normal(solver: Any, sums: Floats, intervals: Intervals, flags: Flags) -> None:
    """Implement `flag_intervals` for scores whose sums are normal."""
    limit = intervals.z * intervals.z * intervals.inflation
    # Most stretches are clean, which a vector test shows fast.
    for start in range(intervals.first, intervals.end, 64):
        scores = sums[SCORE][start : min(start + 64, intervals.end)]
        variances, found = sums[VARIANCE][start:], False
        for j in range(len(scores)):
            found |= scores[j] * scores[j] > limit * variances[j]
        if found:
            for j in range(len(scores)):
                if scores[j] * scores[j] > limit * variances[j]:
                    flag(flags, intervals, start + j)


@leaf
def allow_shape(plateaus: Ints, rise: Floats, fall: Floats) -> None:
    """Write penalties on rises and on falls that allow only the jumps of a `relax`ed fit."""
    fill(rise, np.inf)
    fill(fall, np.inf)
    for j in range(1, len(plateaus)):
        free = rise if plateaus[j, KIND] > 0 else fall
        fill(free[plateaus[j - 1, END] : plateaus[j, FIRST] + 1], 0.0)
