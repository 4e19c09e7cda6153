"""Narrowing the tube until its string meets the criterion (Davies and Kovac 2001, §3.7)."""

import math
from typing import Any, NamedTuple

from ....core.arrays import Flags, Floats, any_flag, plain_int, set_flags
from ....core.compiling import leaf
from ....core.sample import weight_at
from ....core.tails import normal_quantile
from ..losses import base
from ..losses.base import BLOCK_LEVEL
from .criterion import LAST_Z, Z
from .misfit import add_pairs, flag_all, flag_dyadic
from .problem import StringData, Work

_VANISHED = 1e-9  # a radius this small beside the noise is taken as zero
_FEW_TESTS = 50  # of one length, on all flat stretches together
#: The parts in which such lengths share alpha: fewer under correlation, as their tests overlap.
_SHARES, _CORRELATED_SHARES = 7.0, 1.5
_NARROW, _NARROW_SHARES = 4.0, 0.15  # there the top's own curvature stops most false extremes
_LOWEST_Z = 2.5
_WORTH_A_ROUND = 0.97


class Squeezing(NamedTuple):
    """How the tube shrinks."""

    local: bool  #: only where intervals fail
    factor: float


@leaf
def _shrink(radius: Floats, flags: Flags, factor: float, floor: float) -> bool:
    """Shrink the radius on both sides of each flagged cell; tell whether any was above zero."""
    gaps = radius[1 : len(flags)]
    after = flags[1:]
    moved = False
    for k in range(len(gaps)):
        hit = flags[k] | after[k]
        moved |= hit & (gaps[k] > 0)
        smaller = gaps[k] * factor
        if hit:
            gaps[k] = smaller if smaller > floor else 0.0
    return moved


@leaf
def flag_misfit(solver: Any, series: StringData, bounds: Floats, work: Work, fit: Floats) -> None:
    """Flag the cells of each interval that fails, in place of the last round's flags.

    Intervals within a block are tested only if its fit has changed. If it was flagged throughout,
    they wait for the longer ones, which mostly flag it again.
    """
    n, terms, flags = len(fit), work.terms, work.flags
    level = 62 if len(work.sums) else BLOCK_LEVEL  # testing all intervals takes one block
    blocks = (n - 1 >> level) + 1
    for turn in range(2):
        for block in range(blocks):
            first, last = block << level, min((block + 1) << level, n)
            if turn == 0:
                is_due = work.blocks[block] or blocks == 1
                work.waiting[block] = is_due and blocks > 1 and flags[first] and flags[last - 1]
                set_flags(flags[first:last], False)
            else:
                is_due = work.waiting[block] and not flags[first]
            if not is_due:
                continue
            base.write_terms(solver, series.sample, fit, series.scale, first, last, terms)
            if len(work.sums):
                flag_all(solver, bounds, terms, work.sums, flags[:n])
            elif turn or not work.waiting[block]:
                flag_dyadic(solver, bounds, plain_int(0), terms, flags[first:last])
            for term in range(len(terms)):
                count = last - first if work.waiting[block] and turn == 0 else 1
                while count > 1:
                    add_pairs(terms[term][:count])
                    count = (count + 1) // 2
                work.block_terms[term, block] = terms[term, 0]
        if turn or blocks == 1:
            return
        for term in range(len(terms)):
            for block in range(blocks):
                terms[term, block] = work.block_terms[term, block]
        flag_dyadic(solver, bounds, level, terms, flags[:n])


@leaf
def shrink_tube(series: StringData, squeezing: Squeezing, flags: Flags, radius: Floats) -> bool:
    """Shrink the radius beside the flagged cells, and tell whether any was above zero."""
    floor = _VANISHED * series.scale[0] * min(1.0, weight_at(series.sample.mass, plain_int(0)))
    if not squeezing.local and any_flag(flags):
        set_flags(flags, True)
    moved = False
    for start in range(0, len(flags), 1 << BLOCK_LEVEL):
        part = flags[start : start + (1 << BLOCK_LEVEL) + 1]
        moved |= any_flag(part) and _shrink(radius[start:], part, squeezing.factor, floor)
    return moved


@leaf
def step_down(
    fit: Floats, alpha: float, margin: float, memory: float, bounds: Floats, lengths: Floats
) -> bool:
    """Lower the bounds of the interval lengths that can seldom make a false extreme.

    A false one needs a failed interval inside a flat stretch. Once the string has extremes, the
    slopes between them are no longer in doubt, so as in Holm's method only the intervals on its
    flat pieces need be allowed for. Tells whether any bound fell. `lengths` is work space.
    """
    pieces = extremes = start = direction = 0
    total = 0.0
    for k in range(1, len(fit) + 1):
        if k == len(fit) or fit[k] != fit[k - 1]:
            side = 0
            if k < len(fit):
                side = 1 if fit[k] > fit[k - 1] else -1
            turns = side != direction
            lengths[pieces] = start - k if turns else k - start  # negative for a plateau
            pieces += 1
            extremes += turns
            total += turns * (k - start)
            start = k
            direction = side
    lowered = False
    shares = _SHARES if memory == 1 else _CORRELATED_SHARES
    if total <= _NARROW * extremes:  # only the shortest intervals fit into such plateaus
        shares = _NARROW_SHARES
    levels = min(len(bounds), int(math.log2(len(fit))) + 2)
    if extremes >= 4:  # two of them are the ends
        for level in range(levels):
            tests = 0.0
            length = max(1 << level, memory)
            for j in range(pieces):
                if lengths[j] < 0 or lengths[j] > total / extremes:
                    tests += max(abs(lengths[j]) / length - 2, 0.0)
                if tests > _FEW_TESTS:
                    break
            ratio = max(normal_quantile(alpha / (2 * shares * max(tests, 1.0))), _LOWEST_Z) / margin
            if tests <= _FEW_TESTS and ratio < _WORTH_A_ROUND:
                bounds[level, Z] *= ratio
                bounds[level, LAST_Z] *= ratio
                lowered = True
    return lowered
