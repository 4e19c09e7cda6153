"""Removing the shrinkage from a string while keeping the number and order of its extremes.

Setting every piece to its mean (Davies and Kovac 2001, §3.5) adds extremes once the tube has
been squeezed locally. So take only the shape from the string, and fit that shape anew.
"""

import math
from typing import Any

from .compiling import Floats, Ints, helper, leaf
from .criterion import sum_variance
from .losses import base
from .memory import floats
from .sample import copy_scaled, fill
from .shape import find_plateaus
from .squeeze import Work

_RADIUS = 0.7  # of the finer tube, in standard deviations of the sum over a plateau
_CONTRAST = 2.5  # standard errors by which a narrower plateau must stand out


@helper
def _finer_tube(problem: Any, plateaus: Ints, work: Work, memory: float, fit: Floats) -> Floats:
    """Return radii that are even on each plateau, and in scale with the noise there.

    Squeezing leaves steps in the radius at the ends of intervals, and those attract knots.
    """
    unit = base.write_terms(problem, fit, work.scale, work.terms)
    radius, variances = floats(len(work.radius)), work.terms[1]
    copy_scaled(work.radius, 0.5, radius)
    for j in range(len(plateaus)):
        first, last = plateaus[j, 0], plateaus[j, 1]
        factor = base.variance_factor(problem, fit[first]) * sum_variance(last - first, memory)
        total = 0.0
        for k in range(first, last):
            variances[k] *= factor
            total += variances[k]
        even = _RADIUS * unit * math.sqrt(total)
        fill(radius[first + 1 : last], even)
        radius[first], radius[last] = min(radius[first], even), min(radius[last], even)
    return radius


@leaf
def _narrow(plateaus: Ints, finer: Floats, scores: Floats, variances: Floats) -> None:
    """Cut each plateau down to the most extreme piece that a finer string has within it."""
    for j in range(len(plateaus)):
        first, last, side = plateaus[j, 0], plateaus[j, 1], plateaus[j, 2]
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
            plateaus[j, 0], plateaus[j, 1] = start, end


@helper
def refit(
    problem: Any, work: Work, memory: float, finer: Floats, polish: bool, fit: Floats
) -> None:
    """Replace the string in `fit` by its refit. `finer` is work space."""
    plateaus = find_plateaus(fit)
    if len(plateaus) == 1:
        return
    base.solve(problem, _finer_tube(problem, plateaus, work, memory, fit), finer)
    _narrow(plateaus, finer, work.terms[0], work.terms[1])
    base.relax(problem, plateaus, fit)
    if polish:
        base.polish(problem, plateaus, work.scale, fit)
