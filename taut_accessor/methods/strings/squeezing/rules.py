"""The ways of choosing penalties, for any loss."""

import math
from typing import NamedTuple

from ....core.arrays import HUGE, Floats, fill, square
from ....core.compiling import leaf
from ...noise.model import inflation_at
from ..losses.base import SCORE, VARIANCE
from .problem import StringData
from .squeeze import Squeezing

#: The kinds of rule: a given penalty, the root-n rule, a limit on the extremes, and squeezing.
GIVEN, ROOT_N, AT_MOST, SQUEEZE = range(4)

_ROOT_N = 0.2  # the middle of the range for c that Dümbgen and Kovac (2009, §5.1) recommend
# A pin tilts the string on both sides, by up to the radius that held the constant. Without room
# for that, a spike would gain a wide spurious trough where nothing was ever squeezed.
HEADROOM = 2.0
_EVIDENCE = 3.84  # twice the log likelihood ratio of a line: the 95 % point of chi-square


class Rule(NamedTuple):
    """How penalties are chosen."""

    kind: int
    penalty: float = 0.0  #: a given one
    extremes: int = 0  #: the most allowed
    squeezing: Squeezing = Squeezing(True, 0.5)
    step_down_alpha: float = 0.0  #: 0 to keep the bounds as they are
    #: The most that squeezing starts from, in standard deviations of the sum of all scores.
    start: float = math.inf
    steep: float = math.inf  #: noise scales: across a larger step in y, the tube starts narrow
    follows_trends: bool = False  #: whether a constant gives way to a likelier rise or fall


@leaf
def even_radius(rule: Rule, terms: Floats, unit: float, series: StringData) -> tuple[float, float]:
    """Return the radius that a rule chooses or starts from, and the most that it may be.

    They follow from the `terms` of the best constant, whose scores have this unit.
    """
    total = widest = variance = 0.0
    for k in range(len(series.scale)):
        total += terms[SCORE, k]
        widest = max(widest, abs(total))
        variance += terms[VARIANCE, k]
    widest = unit * (widest + abs(total)) * (1 + 1e-6)  # just wide enough for the constant
    widest = widest if widest < HUGE else HUGE
    if rule.kind == ROOT_N:
        return min(_ROOT_N * unit * math.sqrt(variance), HUGE) if variance > 0 else 0.0, HUGE
    if rule.kind == AT_MOST:
        return widest, HUGE
    most = rule.start * unit * math.sqrt(variance * series.inflation[-1])
    most = most if 0 < most < HUGE else HUGE
    return min(HEADROOM * widest, most), most


@leaf
def write_tube(series: StringData, rule: Rule, usual: float, gaps: Floats, radius: Floats) -> bool:
    """Write the first tube, and tell whether it is anywhere narrower than `usual`."""
    y, scale = series.sample.mean, series.scale
    fill(radius, usual)
    for k in range(len(gaps)):
        radius[k + 1] = gaps[k] if rule.kind == GIVEN else min(usual, gaps[k])
    steep, is_narrowed = rule.steep * math.sqrt(series.inflation[-1]), len(gaps) > 0
    if steep < math.inf and not len(series.sample.mass):
        for k in range(1, len(y)):
            if abs(y[k] - y[k - 1]) > steep * max(scale[k - 1], scale[k]):
                radius[k] = min(radius[k], scale[k])
                is_narrowed = True
    return is_narrowed


@leaf
def radius_of_trend(terms: Floats, unit: float, series: StringData) -> float:
    """Return the radius that just holds a constant with these terms, if a line is clearly likelier.

    Else return zero. The criterion guards extremes, and a plain rise needs no such proof.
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
