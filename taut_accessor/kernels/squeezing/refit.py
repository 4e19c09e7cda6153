"""Removing the shrinkage from a string while keeping the number and order of its extremes.

Setting every piece to its mean (Davies and Kovac 2001, §3.5) adds extremes once the tube has
been squeezed locally. So take only the shape from the string, and fit that shape anew.
"""

import math
from typing import Any

from ..losses import base
from ..losses.base import SCORE, VARIANCE
from ..noise.model import widening_at
from ..support.arrays import Floats, Ints, copy_scaled, fill
from ..support.compiling import helper, kernel, leaf
from ..support.sample import Part, take_cells
from ..support.steps import END, FIRST, KIND, find_plateaus
from .problem import Series, Work, solve, write_terms

_RADIUS = 0.7  # of the finer tube, in standard deviations of the sum over a plateau
_CONTRAST = 2.5  # standard errors by which a narrower plateau must stand out


@leaf
def _even_out(
    plateaus: Ints, unit: float, widening: Floats, variances: Floats, radius: Floats
) -> None:
    """Make the radii even on each plateau, and in scale with the noise there.

    Squeezing leaves steps in the radius at the ends of intervals, and those attract knots.
    """
    for j in range(len(plateaus)):
        first, last = plateaus[j, FIRST], plateaus[j, END]
        factor, total = widening_at(widening, float(last - first)), 0.0
        for k in range(first, last):
            variances[k] *= factor
            total += variances[k]
        even = _RADIUS * unit * math.sqrt(total)
        fill(radius[first + 1 : last], even)
        radius[first], radius[last] = min(radius[first], even), min(radius[last], even)


@leaf
def _narrow(plateaus: Ints, finer: Floats, scores: Floats, variances: Floats) -> None:
    """Cut each plateau down to the most extreme piece that a finer string has within it."""
    for j in range(len(plateaus)):
        first, last, side = plateaus[j, FIRST], plateaus[j, END], plateaus[j, KIND]
        start = first
        for k in range(first, last):
            if side * finer[k] > side * finer[start]:
                start = k
        end = start + 1
        while end < last and finer[end] == finer[start]:
            end += 1
        start, end = first if j == 0 else start, last if j == len(plateaus) - 1 else end
        pull = variance = whole_pull = whole_variance = 0.0
        for k in range(first, last):
            whole_pull += scores[k]
            whole_variance += variances[k]
            if start <= k < end:
                pull += scores[k]
                variance += variances[k]
        share = variance / whole_variance
        clear = (pull - share * whole_pull) ** 2 > _CONTRAST**2 * variance * (1 - share)
        # With this pull its level will lie beyond the string's, so the extreme survives.
        if clear and side * pull > 0:
            plateaus[j, FIRST], plateaus[j, END] = start, end


@helper
def refit(
    solver: Any, series: Series, widening: Floats, work: Work, finer: Floats, fit: Floats
) -> None:
    """Replace the string in `fit` by its refit. `finer` is room for a finer tube and its string."""
    plateaus, n = find_plateaus(fit), len(fit)
    if len(plateaus) == 1:
        return
    radius, string = finer[0][: n + 1], finer[1][:n]
    copy_scaled(work.radius, 0.5, radius)
    unit = write_terms(solver, series, work, fit)
    _even_out(plateaus, unit, widening, work.terms[VARIANCE], radius)
    solve(solver, series, radius, work, string)
    _narrow(plateaus, string, work.terms[SCORE], work.terms[VARIANCE])
    base.relax(solver, series.sample, plateaus, fit)


@kernel(small=20_000)
def refit_cells(part: Part, solver: Any, white: Floats, blocks: Ints, fit: Floats) -> None:
    """Keep the shape of a fit of blocks of this many cells, and give each cell its own value."""
    for i in range(len(blocks)):
        first, last, block = part.offsets[i], part.offsets[i + 1], blocks[i]
        plateaus = find_plateaus(fit[first:last])
        if block > 1 and len(plateaus) > 1:
            for j in range(len(plateaus)):  # a jump may lie within the block at a plateau's edge
                if plateaus[j, END] - plateaus[j, FIRST] >= 4 * block:
                    plateaus[j, FIRST] += block * (j > 0)
                    plateaus[j, END] -= block * (j < len(plateaus) - 1)
            sample = take_cells(part.sample, first, last)
            base.prepare(solver, sample, white[i] if len(white) else 0.0)
            base.relax(solver, sample, plateaus, fit[first:last])
