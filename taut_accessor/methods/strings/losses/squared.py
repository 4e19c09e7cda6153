"""Squared loss with Gaussian bounds (Dümbgen and Kovac 2009, Example I)."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import EPS, Flags, Floats, Ints, any_flag, fill, set_flags
from ....core.compiling import implements, leaf
from ....core.sample import Part, Sample, weight_at
from ....core.solvers.pooling import Pools, monotone_means
from ....core.solvers.taut_string import reset, taut_string
from ....core.solvers.tube import Pinned, Space, Tube, centred_sum, new_space
from ....core.steps import END, FIRST, KIND
from . import base
from .base import BLOCK_LEVEL, SCORE, VARIANCE
from .loss import Loss

_ATTEMPTS = 8  # to keep held knots, before the whole series is solved anew


class Squared(NamedTuple):
    """The solver."""

    space: Space
    held: Ints  #: a knot in each block, or 0
    pins: Ints  #: the held knots in use, between the ends of the series
    stale: Flags  #: whether the span after each pin must be solved


class SquaredLoss(Loss):
    """Least squares."""

    def solver(self, part: Part) -> Squared:
        cells = part.layout.longest
        held, pins = np.empty((2, (cells >> BLOCK_LEVEL) + 2), np.int64)
        space = new_space(cells, len(part.sample.mass) > 0)
        return Squared(space, held, pins, np.empty(len(held), np.bool_))


@implements(base.prepare, Squared)
def _prepare(solver: Squared, sample: Sample, sigma: float) -> None:
    reset(solver.space, sample.mass)


@leaf
def _some_knot(fit: Floats, first: int, last: int) -> int:
    """Return a knot between two cells by bisection, or 0 if they have the same level."""
    if fit[first] == fit[last]:
        return 0
    while last - first > 1:
        middle = (first + last) // 2
        first, last = (middle, last) if fit[middle] == fit[first] else (first, middle)
    return last if fit[last] > fit[first] else -last


@leaf
def _hold_knots(solver: Squared, penalties: base.Penalties, fit: Floats) -> int:
    """Pin a knot of the last fit in each block, and return the number of spans between pins."""
    pins = solver.pins
    count = 1
    n = len(fit)
    if len(penalties.flags):
        for block in range(1, len(penalties.blocks)):
            if penalties.blocks[block]:
                first = block << BLOCK_LEVEL
                last = min(first + (1 << BLOCK_LEVEL), n) - 1
                solver.held[block] = _some_knot(fit, first - 1, last)
            pins[count] = solver.held[block]
            count += pins[count] != 0
    pins[0] = 0
    pins[count] = n
    for j in range(count):
        near = penalties.flags[max(abs(pins[j]) - 1, 0) : abs(pins[j + 1]) + 1]
        solver.stale[j] = count == 1 or any_flag(near)
    return count


@implements(base.solve, Squared)
def _solve(solver: Squared, sample: Sample, penalties: base.Penalties, fit: Floats) -> None:
    """Solve only the spans with a new radius.

    The result is optimal if every held knot still jumps its way. Let go of those that do not.
    """
    pins = solver.pins
    stale = solver.stale
    radius = penalties.radius
    n = len(fit)
    tube = Tube(sample.mean, sample.mass, radius)
    count = _hold_knots(solver, penalties, fit)
    set_flags(penalties.blocks, False)
    for attempt in range(_ATTEMPTS + 1):
        for j in range(count):
            if stale[j]:
                a, b = abs(pins[j]), abs(pins[j + 1])
                enter = leave = 0.0
                if a != 0:
                    enter = radius[a] if pins[j] > 0 else -radius[a]
                if b != n:
                    leave = radius[b] if pins[j + 1] > 0 else -radius[b]
                taut_string(tube, Pinned(a, b, enter, leave), solver.space, fit)
                set_flags(penalties.blocks[a >> BLOCK_LEVEL : ((b - 1) >> BLOCK_LEVEL) + 1], True)
        kept = 1
        stale[0] = False
        for j in range(1, count):
            k = abs(pins[j])
            jump = fit[k] - fit[k - 1] if pins[j] > 0 else fit[k - 1] - fit[k]
            holds = jump > 8 * EPS * abs(fit[k])
            if holds:
                pins[kept] = pins[j]
                kept += 1
            stale[kept - 1] = not holds
        if kept == count:
            return
        count = kept if attempt < _ATTEMPTS - 1 else 1
        pins[count] = n
        stale[0] |= count == 1


@implements(base.relax, Squared)
def _relax(solver: Squared, sample: Sample, plateaus: Ints, fit: Floats) -> None:
    """Put means on the extreme pieces, and clipped isotonic regressions between them."""
    y = sample.mean
    mass = sample.mass
    space = solver.space
    reset(space, mass)  # its sums are about to be overwritten
    for j in range(len(plateaus)):
        first, last, side = plateaus[j, FIRST], plateaus[j, END], plateaus[j, KIND]
        total, weight = centred_sum(y, mass, first, last)
        level = y[first] + total / weight
        fill(fit[first:last], level)
        if j > 0:
            a = plateaus[j - 1, END]
            between = fit[a:first]  # it can hold the blocks' weights, as they go before it is set
            blocks = Pools(space.sums, between, space.knots)
            monotone_means(y[a:first], mass[a:first], side, blocks, between)
            low, high = min(fit[a - 1], level), max(fit[a - 1], level)
            for i in range(len(between)):
                between[i] = min(max(between[i], low), high)


@implements(base.write_terms, Squared)
def _write_terms(
    solver: Squared,
    sample: Sample,
    fit: Floats,
    scale: Floats,
    first: int,
    last: int,
    terms: Floats,
) -> float:
    y, mass = sample.mean[first:last], sample.mass[first:last]
    levels, scales = fit[first:last], scale[first:last]
    scores = terms[SCORE]
    variances = terms[VARIANCE]
    inverse = 1 / scale[0]
    for i in range(len(y)):
        weight = weight_at(mass, i)
        relative = scales[i] * inverse
        scores[i] = weight * (y[i] - levels[i]) * inverse
        variances[i] = weight * (relative * relative)
    return scale[0]


implements(base.flag_intervals, Squared)(base.flag_normal)
