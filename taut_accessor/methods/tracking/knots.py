"""The phases, or *knots*, at which a season is kept, and where one cycle of rows ends."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.compiling import leaf
from ...core.selection import select

KNOTS_PER_ROW = 8  #: at most; a cycle that has fewer rows than that waits for the next
DENSER = 1.5  #: the factor by which uneven rows may be denser or sparser than the knots
_ON_LATTICE = 0.12  # of a step: the unequal lengths of months are within this
_SPARSE = 0.6  # cycles: visits that are further apart can still meet a cycle in all phases


def most_knots(turns: Floats, longest: int) -> int:
    """Return a bound on the knots of some series, of which the longest has so many rows."""
    gaps = np.diff(turns)
    least = gaps.min(initial=1.0, where=gaps > 1e-300)
    return int(min(KNOTS_PER_ROW * (longest + 1), KNOTS_PER_ROW + 1 / least) * DENSER) + 1


@leaf
def knots_around(turn: float, knots: int, months: float) -> tuple[int, int, float]:
    """Return the knots on each side of a place, and the share of the later one.

    If knots are months apart, a row stands for its month, on whichever day it is stamped.
    """
    place = (turn - np.floor(turn)) * knots  # compiled, `math.floor` overflows past 2⁶³
    before = int(place)
    share = place - before
    if knots <= months or min(share, 1 - share) < 1e-6:
        share = 1.0 * (share > 0.5)
    before = before if before < knots else 0
    return before, before + 1 if before + 1 < knots else 0, share


@leaf
def _lattice_step(gaps: Floats) -> tuple[float, bool]:
    """Return the step of the lattice that nearly all gaps lie on and True, or else the median."""
    step = select(gaps, len(gaps) // 10)
    on_it = length = steps = 0.0
    for gap in gaps:
        multiple = math.floor(min(gap / step, 1e9) + 0.5)
        if abs(gap / step - multiple) < _ON_LATTICE:
            on_it += 1
            length += gap
            steps += multiple
    if on_it >= 0.9 * len(gaps):
        return length / steps, True
    return select(gaps, (len(gaps) - 1) // 2), False


@leaf
def knots_for(turns: Floats, months: float, knots: int, work: Floats) -> int:
    """Return as many knots as a cycle without gaps has rows, unless so many `knots` will do."""
    count = 0
    for k in range(len(turns) - 1):
        work[count] = turns[k + 1] - turns[k]
        count += work[count] > 1e-300  # a clock may be put back
    gap, is_even = _lattice_step(work[:count]) if count else (1.0, True)
    per_cycle = len(turns) / max(turns[-1] - turns[0], 1.0)
    wanted = min(1 / gap, KNOTS_PER_ROW * max(per_cycle, 1.0))
    if months > 1 and months / DENSER < wanted < DENSER * months:
        return int(months)
    if is_even and gap < _SPARSE:
        return int(wanted + 0.5) if abs(wanted - knots) > _ON_LATTICE * knots else knots
    wanted = max(wanted, float(KNOTS_PER_ROW))
    return knots if knots / DENSER < wanted < DENSER * knots else int(wanted)


@leaf
def is_a_cycle(turns: Floats, knots: int) -> bool:
    """Tell whether these rows fill a cycle, and are enough to learn from."""
    count, span = len(turns), turns[-1] - turns[0]
    if count < 2 or KNOTS_PER_ROW * count < knots:
        return False
    gap = min(span / (count - 1), turns[-1] - turns[-2])
    if gap > _SPARSE and count < KNOTS_PER_ROW:
        return False
    return bool(span + 1.5 * (1 / knots if knots else gap) >= 1)
