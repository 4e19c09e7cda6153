"""The entry point that fits many series under any loss and any rule."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import HUGE, Flags, Floats, copy_scaled, fill, plain_int, set_flags
from ....core.compiling import kernel
from ....core.sample import Part, take_cells
from ....core.steps import count_slopes, write_plateaus
from ..losses import base
from ..losses.base import Penalties
from .criterion import Bounds
from .problem import StringData, Work
from .refit import narrow_plateaus, write_finer_tube
from .rules import AT_MOST, GIVEN, SQUEEZE, Rule, even_radius, radius_of_trend, write_tube
from .squeeze import flag_misfit, shrink_tube, step_down

_HALVINGS = 600  # enough to bisect for the narrowest tube with at most so many extremes
#: A trend's tube narrows in small steps, to stop short of the first extreme; to a tenth in all.
_NARROWING, _NARROWINGS = 0.8, 12


class Inputs(NamedTuple):
    """What the noise and the caller say about each series."""

    scale: Floats  #: of each cell's score
    white: Floats  #: the white noise scale, if the loss needs it
    inflation: Floats
    exact: Flags  #: whether the fit is to be the data, for want of noise
    ahead: Flags  #: whether `gaps` is a tube to go on from
    bounds: Bounds
    gaps: Floats  #: for the gap after each cell, the penalty or the most it may be; maybe empty


class Results(NamedTuple):
    """Where results go, for each cell."""

    fit: Floats
    penalty: Floats  #: after each cell, and for the last the most that any may be; may be empty


@kernel(small=6_000)
def fit_strings(
    part: Part, solver: Any, rule: Rule, inputs: Inputs, work: Work, finer: Floats, out: Results
) -> None:
    """Fit each series. `finer` is work space for the refit, or empty to do without.

    Only this function calls the solver. numba optimises each function together with all that it
    calls, so every helper in between would compile the solver once more.
    """
    given = Rule(GIVEN, 0.0, 0, rule.squeezing, 0.0, np.inf, np.inf, False)
    terms, zero = work.terms, plain_int(0)
    for i in range(len(part.offsets) - 1):
        first, last = part.offsets[i], part.offsets[i + 1]
        if work.stop[0]:
            continue
        n, fit, is_exact = last - first, out.fit[first:last], inputs.exact[i]
        sample, scale = take_cells(part.sample, first, last), inputs.scale[first:last]
        series, chosen = StringData(sample, scale, inputs.inflation[i]), given if is_exact else rule
        radius, flags = work.radius[: n + 1], work.flags[:n]
        blocks = work.blocks[: (n - 1 >> base.BLOCK_LEVEL) + 1]
        anew, where_flagged = Penalties(radius, flags[:0], blocks), Penalties(radius, flags, blocks)
        base.prepare(solver, sample, inputs.white[i] if len(inputs.white) else 0.0)

        # The first tube.
        start = given if inputs.ahead[i] else chosen
        usual, most = start.penalty, HUGE
        if start.kind != GIVEN:
            fill(radius, HUGE)
            base.solve(solver, sample, anew, fit)
            unit = base.write_terms(solver, sample, fit, scale, zero, n, terms)
            usual, most = even_radius(start, terms, unit, series)
        narrow = trial = 0.0
        for _ in range(_HALVINGS if start.kind == AT_MOST else 0):
            fill(radius, trial)
            base.solve(solver, sample, anew, fit)
            if count_slopes(fit) <= start.extremes + 1:
                usual = trial
            else:
                narrow = trial
            if usual <= narrow * (1 + 1e-9) or work.stop[0]:
                break
            trial = math.sqrt(usual) * math.sqrt(narrow) if narrow > 0 else usual / 16
        gaps = inputs.gaps[first : first if is_exact else last]
        if write_tube(series, start, usual, gaps, radius) or start.kind != SQUEEZE or usual == most:
            base.solve(solver, sample, anew, fit)  # else it is the constant in `fit`

        # Squeezing. After a head start, stepping down would double the rounds and not help.
        alpha = 0.0 if inputs.ahead[i] else chosen.step_down_alpha
        set_flags(blocks, True)
        set_flags(flags, rule.start == np.inf)  # so wide a tube fails throughout
        while chosen.kind == SQUEEZE and not work.stop[0]:
            bounds = inputs.bounds.table[i]
            margin, memory = inputs.bounds.margins[i], inputs.bounds.memory[i]
            flag_misfit(solver, series, bounds, work, fit)
            if shrink_tube(series, chosen.squeezing, flags, radius):
                base.solve(solver, sample, where_flagged, fit)
            elif alpha > 0 and step_down(fit, alpha, margin, memory, bounds, terms[0]):
                alpha = 0.0
                set_flags(blocks, True)
            else:
                break

        # A constant gives way to a likelier trend, for as long as the string stays monotone.
        if chosen.follows_trends and count_slopes(fit) == 0:
            unit = base.write_terms(solver, sample, fit, scale, zero, n, terms)
            best, factor = radius_of_trend(terms, unit, series), _NARROWING
            for turn in range(_NARROWINGS + 1 if best > 0 else 0):
                fill(radius, factor * best)
                base.solve(solver, sample, anew, fit)
                if factor < 1 and count_slopes(fit) > 1:
                    factor = 1.0  # a step back
                elif factor == 1 or turn == _NARROWINGS - 1:
                    break
                else:
                    best *= factor
        if len(out.penalty):
            copy_scaled(radius[1:], 1.0, out.penalty[first : last - 1])
            out.penalty[last - 1] = most

        # The refit.
        count = write_plateaus(fit, work.plateaus) if len(finer) and not is_exact else 0
        if count > 1:
            plateaus = work.plateaus[:count]
            write_finer_tube(solver, series, plateaus, fit, terms, radius)
            base.solve(solver, sample, anew, finer[:n])
            narrow_plateaus(solver, series, plateaus, fit, finer[:n], terms)
            base.relax(solver, sample, plateaus, fit)
