"""A constant is a claim too. The criterion guards extremes; a plain rise needs no such proof."""

import math
from typing import Any

from ....core.arrays import Floats, fill, square
from ....core.compiling import leaf
from ....core.steps import count_slopes
from ...noise.model import inflation_at
from ..losses.base import SCORE, VARIANCE
from .problem import StringData, Work, solve, write_terms

_EVIDENCE = 3.84  # twice the log likelihood ratio of a line: the 95 % point of chi-square
_NARROWING, _ROUNDS = 0.8, 12  # small steps, to stop short of the first extreme; to a tenth in all


@leaf
def follow_trend(solver: Any, series: StringData, work: Work, fit: Floats) -> None:
    """Where a line is clearly likelier than the constant in `fit`, narrow the tube evenly.

    That goes on for as long as the string stays monotone.
    """
    n = len(fit)
    unit = write_terms(solver, series, work, fit)
    scores, variances = work.terms[SCORE], work.terms[VARIANCE]
    weight = centre = total = widest = 0.0
    for k in range(n):
        weight += variances[k]
        centre += k * variances[k]
        total += scores[k]
        widest = max(widest, abs(total))
    if not (n > 1 and weight > 0 and widest > 0):
        return
    moment = spread = power = 0.0
    for k in range(n):
        place = k - centre / weight
        moment += place * scores[k]
        spread += place * place * variances[k]
        power += square(scores[k]) / variances[k] if variances[k] > 0 else 0.0
    explained = min(square(moment) / (spread * power + 1e-300), 1 - 1e-9)
    if not -n / inflation_at(series.inflation, 0.25 * n) * math.log1p(-explained) > _EVIDENCE:
        return
    radius = work.radius[: n + 1]
    best = unit * widest * (1 + 1e-6)
    for _ in range(_ROUNDS):
        fill(radius, _NARROWING * best)
        solve(solver, series, radius, work, fit)
        if count_slopes(fit) > 1:
            fill(radius, best)
            solve(solver, series, radius, work, fit)
            return
        best *= _NARROWING
