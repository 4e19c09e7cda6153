"""Choosing penalties by squeezing the tube (Davies and Kovac 2001, §3.7), for any loss."""

import math
from typing import Any, NamedTuple

import numpy as np

from .compiling import HUGE, Flags, Floats, helper, leaf
from .criterion import (
    Criterion,
    Noise,
    any_flag,
    clear_flags,
    find_bounds,
    flag_dyadic,
    flag_misfit,
)
from .losses import base
from .sample import copy_scaled, fill, weight_at
from .shape import count_slopes

# A pin tilts the string on both sides, by up to the radius that held the constant. Without room
# for that, a spike would gain a wide spurious trough where nothing was ever squeezed.
_HEADROOM = 2.0
_VANISHED = 1e-9  # a radius this small beside the noise is taken as zero


class Work(NamedTuple):
    """The arrays of one series that the rounds share."""

    radius: Floats  #: per boundary
    given: Floats  #: the radius for the gap after each cell, or the most it may be; maybe empty
    scale: Floats  #: per cell
    terms: Floats
    flags: Flags
    most_correlation: float
    stop: Flags  #: one flag, raised from outside to end the work early


@helper
def widest_radius(problem: Any, work: Work, fit: Floats) -> float:
    """Write the best constant, and return a radius just wide enough to give it."""
    fill(work.radius, HUGE)
    base.solve(problem, work.radius, fit)
    unit = base.write_terms(problem, fit, work.scale, work.terms)
    total = widest = 0.0
    for score in work.terms[0]:
        total += score
        widest = max(widest, abs(total))
    return unit * (widest + abs(total)) * (1 + 1e-6)


@leaf
def _shrink(radius: Floats, flags: Flags, factor: float, floor: float) -> bool:
    """Shrink the radius on both sides of each flagged cell; tell whether any was above zero."""
    gaps, after = radius[1 : len(flags)], flags[1:]
    moved = False
    for k in range(len(gaps)):
        hit = flags[k] | after[k]
        moved |= hit & (gaps[k] > 0)
        smaller = gaps[k] * factor
        gaps[k] = (smaller if smaller > floor else 0.0) if hit else gaps[k]
    return moved


@helper
def squeeze(
    problem: Any,
    criterion: Criterion,
    noise: Noise,
    local: bool,
    factor: float,
    work: Work,
    fit: Floats,
) -> None:
    """Narrow the tube from a constant fit until its string meets the criterion."""
    fill(work.radius, _HEADROOM * widest_radius(problem, work, fit))
    if len(work.given):
        for k in range(len(work.given)):
            work.radius[k + 1] = min(work.radius[k + 1], work.given[k])
        base.solve(problem, work.radius, fit)
    tighten(problem, criterion, noise, local, factor, work, fit)


@helper
def tighten(
    problem: Any,
    criterion: Criterion,
    noise: Noise,
    local: bool,
    factor: float,
    work: Work,
    fit: Floats,
) -> None:
    """Go on squeezing from the string in `fit`, testing again only the blocks that change."""
    n, shift = len(fit), base.BLOCK_LEVEL
    terms, flags, blocks = work.terms, work.flags, ((n - 1) >> shift) + 1
    bounds = find_bounds(criterion, noise, n, base.shortest_test(problem, work.scale))
    floor = _VANISHED * work.scale[0] * min(1.0, weight_at(problem.sample.mass, 0))
    changed, totals = np.empty(blocks, np.bool_), np.empty((len(terms), blocks))
    base.flag(changed, 0, blocks)
    while not work.stop[0]:
        if blocks == 1 or not criterion.dyadic:
            base.write_terms(problem, fit, work.scale, terms)
            flag_misfit(problem, criterion.dyadic, bounds, terms, flags)
        else:
            clear_flags(flags)
            for block in range(blocks):
                if changed[block]:
                    first, last = block << shift, min((block + 1) << shift, n)
                    base.write_some_terms(problem, fit, work.scale, first, last, terms)
                    flag_dyadic(problem, bounds, 0, terms, flags[first:last])
                    for row in range(len(terms)):
                        totals[row, block] = terms[row, 0]
            for row in range(len(terms)):
                copy_scaled(totals[row], 1.0, terms[row, :blocks])
            flag_dyadic(problem, bounds, shift, terms, flags)
        if not local and any_flag(flags):
            base.flag(flags, 0, n)
        moved = False
        for block in range(blocks):
            part = flags[block << shift : ((block + 1) << shift) + 1]
            moved |= any_flag(part) and _shrink(work.radius[block << shift :], part, factor, floor)
        if not moved:
            break
        base.solve_again(problem, work.radius, flags, changed, fit)


@helper
def limit_extremes(problem: Any, most: int, work: Work, fit: Floats) -> None:
    """Bisect for the narrowest even tube whose string has at most `most` extremes."""
    wide, narrow = widest_radius(problem, work, fit), 0.0
    trial = 0.0
    for _ in range(600):
        fill(work.radius, trial)
        base.solve(problem, work.radius, fit)
        if count_slopes(fit) <= most + 1:
            wide = trial
        else:
            narrow = trial
        if wide <= narrow * (1 + 1e-9) or work.stop[0]:
            break
        trial = math.sqrt(wide) * math.sqrt(narrow) if narrow > 0 else wide / 16
    fill(work.radius, wide)
    base.solve(problem, work.radius, fit)
