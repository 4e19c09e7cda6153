"""The entry point that fits many series under any loss and any rule."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, copy_scaled, fill
from ....core.compiling import kernel, leaf
from ....core.sample import Part, take_cells
from ....core.steps import count_slopes
from ..losses import base
from .criterion import Bounds
from .problem import StringData, Work, solve
from .refit import refit
from .rules import GIVEN, SQUEEZE, Rule, even_radius
from .squeeze import step_down, tighten
from .trend import follow_trend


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


@leaf
def _write_string(
    solver: Any, series: StringData, rule: Rule, gaps: Floats, work: Work, fit: Floats
) -> float:
    """Write the string of the rule's first tube, and return the most that its radius may be."""
    radius = work.radius[: len(fit) + 1]
    y = series.sample.mean
    scale = series.scale
    usual, most = even_radius(solver, series, rule, work, fit)
    fill(radius, usual)
    for k in range(len(gaps)):
        radius[k + 1] = gaps[k] if rule.kind == GIVEN else min(usual, gaps[k])
    steep = rule.steep * math.sqrt(series.inflation[-1])
    mass = series.sample.mass
    narrowed = usual == most
    if steep < np.inf and (not len(mass)):
        for k in range(1, len(y)):
            if abs(y[k] - y[k - 1]) > steep * max(scale[k - 1], scale[k]):
                radius[k] = min(radius[k], scale[k])
                narrowed = True
    if rule.kind != SQUEEZE or len(gaps) or narrowed:  # else it is the constant in `fit`
        solve(solver, series, radius, work, fit)
    return most


@kernel(small=6_000)
def fit_strings(
    part: Part, solver: Any, rule: Rule, inputs: Inputs, work: Work, finer: Floats, out: Results
) -> None:
    """Fit each series. `finer` is work space for the refit, or empty to do without."""
    given = Rule(GIVEN, 0.0, 0, rule.squeezing, 0.0, np.inf, np.inf, False)
    for i in range(len(part.offsets) - 1):
        first, last = part.offsets[i], part.offsets[i + 1]
        if first == last or work.stop[0]:
            continue
        fit = out.fit[first:last]
        inflation = inputs.inflation[i]
        series = StringData(
            take_cells(part.sample, first, last), inputs.scale[first:last], inflation
        )
        chosen = given if inputs.exact[i] else rule
        base.prepare(solver, series.sample, inputs.white[i] if len(inputs.white) else 0.0)
        gaps = inputs.gaps[first : first if inputs.exact[i] else last]
        start = given if inputs.ahead[i] else chosen
        most = _write_string(solver, series, start, gaps, work, fit)
        # After a head start, stepping down would double the rounds for features that need no help.
        stepped = chosen.step_down_alpha == 0 or inputs.ahead[i]
        while chosen.kind == SQUEEZE:
            bounds, margin = inputs.bounds.table[i], inputs.bounds.margins[i]
            tighten(solver, series, bounds, chosen.squeezing, work, fit)
            alpha = chosen.step_down_alpha
            memory = inputs.bounds.memory[i]
            if stepped or not step_down(fit, alpha, margin, memory, bounds, work.terms[0]):
                break
            stepped = True
        if chosen.follows_trends and count_slopes(fit) == 0:
            follow_trend(solver, series, work, fit)
        if len(out.penalty):
            copy_scaled(work.radius[1:], 1.0, out.penalty[first : last - 1])
            out.penalty[last - 1] = most
        if len(finer) and not inputs.exact[i]:
            refit(solver, series, work, finer[: last - first], fit)
