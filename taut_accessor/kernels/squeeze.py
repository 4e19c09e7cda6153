"""Choosing penalties by squeezing the tube (Davies and Kovac 2001, §3.7), for any loss."""

import math
from typing import Any, NamedTuple

import numpy as np

from .compiling import HUGE, Flags, Floats, helper, leaf
from .criterion import Criterion, Noise, find_margin, flag_misfit
from .losses import base
from .sample import fill, weight_at
from .shape import count_slopes

# A pin tilts the string on both sides, by up to the radius that held the constant. Without room
# for that, a spike would gain a wide spurious trough where nothing was ever squeezed.
_HEADROOM = 2.0
_VANISHED = 1e-9  # a radius this small beside the noise is taken as zero


class Work(NamedTuple):
    """The arrays of one series that the rounds share."""

    radius: Floats  #: per boundary
    scale: Floats  #: per cell
    terms: Floats
    flags: Flags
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
    problem: Any, criterion: Criterion, noise: Noise, local: bool, factor: float,
    work: Work, fit: Floats,
) -> None:  # fmt: skip
    """Narrow the tube from a constant fit until its string meets the criterion."""
    fill(work.radius, _HEADROOM * widest_radius(problem, work, fit))
    tighten(problem, criterion, noise, local, factor, work, fit)


@helper
def tighten(
    problem: Any, criterion: Criterion, noise: Noise, local: bool, factor: float,
    work: Work, fit: Floats,
) -> None:  # fmt: skip
    """Go on squeezing from the string in `fit`, whose terms are in `work`."""
    margin = find_margin(criterion, len(fit), base.shortest_test(problem, work.scale))
    floor = _VANISHED * work.scale[0] * min(1.0, weight_at(problem.sample.mass, 0))
    while flag_misfit(problem, criterion, margin, noise, work.terms, work.flags):
        if not local:
            base.flag(work.flags, 0, len(fit))
        if work.stop[0] or not _shrink(work.radius, work.flags, factor, floor):
            break
        base.solve(problem, work.radius, fit)
        base.write_terms(problem, fit, work.scale, work.terms)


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
