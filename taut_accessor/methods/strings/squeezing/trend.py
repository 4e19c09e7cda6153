"""A constant is a claim too. The criterion guards extremes; a plain rise needs no such proof."""

import math

from ....core.arrays import Floats, square
from ....core.compiling import leaf
from ...noise.model import inflation_at
from ..losses.base import SCORE, VARIANCE
from .problem import StringData

_EVIDENCE = 3.84  # twice the log likelihood ratio of a line: the 95 % point of chi-square


@leaf
def radius_of_trend(terms: Floats, unit: float, series: StringData) -> float:
    """Return the radius that just holds a constant with these terms, if a line is clearly likelier.

    Else return zero.
    """
    n, scores, variances = len(series.scale), terms[SCORE], terms[VARIANCE]
    weight = centre = total = widest = 0.0
    for k in range(n):
        weight += variances[k]
        centre += k * variances[k]
        total += scores[k]
        widest = max(widest, abs(total))
    if not (n > 1 and weight > 0 and widest > 0):
        return 0.0
    moment = spread = power = 0.0
    for k in range(n):
        place = k - centre / weight
        moment += place * scores[k]
        spread += place * place * variances[k]
        power += square(scores[k]) / variances[k] if variances[k] > 0 else 0.0
    explained = min(square(moment) / (spread * power + 1e-300), 1 - 1e-9)
    evidence = -n / inflation_at(series.inflation, 0.25 * n) * math.log1p(-explained)
    return unit * widest * (1 + 1e-6) if evidence > _EVIDENCE else 0.0
