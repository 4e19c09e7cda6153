"""Removing the shrinkage from a string while keeping the number and order of its extremes.

Setting every piece to its mean (Davies and Kovac 2001, §3.5) adds extremes once the tube has
been squeezed locally. So take only the shape from the string, and fit that shape anew.
"""

import math
from typing import Any

from ....core.arrays import Floats, Ints, fill, square
from ....core.compiling import kernel, leaf
from ....core.sample import Part, take_cells
from ....core.steps import END, FIRST, KIND, find_plateaus
from ...noise.model import inflation_at
from ..losses import base
from ..losses.base import SCORE, VARIANCE
from .problem import StringData

_RADIUS = 0.7  # of the finer tube, in standard deviations of the sum over a plateau
_CONTRAST = 2.5  # standard errors by which a narrower plateau must stand out


@leaf
def _write_plateau(
    solver: Any, series: StringData, plateau: Ints, fit: Floats, terms: Floats
) -> float:
    """Write the terms of a plateau's cells, and return the standard deviation of its sum."""
    first, last = plateau[FIRST], plateau[END]
    unit = base.write_terms(solver, series.sample, fit, series.scale, first, last, terms)
    factor = inflation_at(series.inflation, float(last - first))
    total = 0.0
    for k in range(last - first):
        terms[VARIANCE, k] *= factor
        total += terms[VARIANCE, k]
    return unit * math.sqrt(total)


@leaf
def _narrow(plateau: Ints, finer: Floats, terms: Floats) -> None:
    """Cut a plateau down to the most extreme piece that a finer string has within it."""
    first, last, side = plateau[FIRST], plateau[END], plateau[KIND]
    start = first
    for k in range(first, last):
        if side * finer[k] > side * finer[start]:
            start = k
    end = start + 1
    while end < last and finer[end] == finer[start]:
        end += 1
    if first == 0:
        start = first
    if last == len(finer):
        end = last
    pull = variance = whole_pull = whole_variance = 0.0
    for k in range(last - first):
        whole_pull += terms[SCORE, k]
        whole_variance += terms[VARIANCE, k]
        if start <= first + k < end:
            pull += terms[SCORE, k]
            variance += terms[VARIANCE, k]
    share = variance / whole_variance
    clear = square(pull - share * whole_pull) > square(_CONTRAST) * variance * (1 - share)
    # With this pull its level will lie beyond the string's, so the extreme survives.
    if clear and side * pull > 0:
        plateau[FIRST] = start
        plateau[END] = end


@leaf
def write_finer_tube(
    solver: Any, series: StringData, plateaus: Ints, fit: Floats, terms: Floats, radius: Floats
) -> None:
    """Narrow the tube, for a finer string that shows where on each plateau its top lies."""
    for k in range(len(radius)):
        radius[k] *= 0.5
    # Squeezing leaves steps in the radius at the ends of intervals, and those attract knots.
    for j in range(len(plateaus)):
        first, last = plateaus[j, FIRST], plateaus[j, END]
        even = _RADIUS * _write_plateau(solver, series, plateaus[j], fit, terms)
        fill(radius[first + 1 : last], even)
        radius[first], radius[last] = min(radius[first], even), min(radius[last], even)


@leaf
def narrow_plateaus(
    solver: Any, series: StringData, plateaus: Ints, fit: Floats, finer: Floats, terms: Floats
) -> None:
    """Cut the plateaus of a string down to the tops of the `finer` one, where those stand out."""
    for j in range(len(plateaus)):
        _write_plateau(solver, series, plateaus[j], fit, terms)
        _narrow(plateaus[j], finer, terms)


@kernel(small=20_000)
def refit_cells(part: Part, solver: Any, white: Floats, blocks: Ints, fit: Floats) -> None:
    """Keep the shape of a fit of blocks of this many cells, and give each cell its own value."""
    for i in range(len(blocks)):
        first = part.offsets[i]
        last = part.offsets[i + 1]
        block = blocks[i]
        plateaus = find_plateaus(fit[first:last])
        if block > 1 and len(plateaus) > 1:
            for j in range(len(plateaus)):  # a jump may lie within the block at a plateau's edge
                if plateaus[j, END] - plateaus[j, FIRST] >= 4 * block:
                    plateaus[j, FIRST] += block * (j > 0)
                    plateaus[j, END] -= block * (j < len(plateaus) - 1)
            sample = take_cells(part.sample, first, last)
            base.prepare(solver, sample, white[i] if len(white) else 0.0)
            base.relax(solver, sample, plateaus, fit[first:last])
