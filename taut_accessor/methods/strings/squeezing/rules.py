"""The ways of choosing penalties, for any loss."""

import math
from typing import Any, NamedTuple

from ....core.arrays import HUGE, Floats, fill
from ....core.compiling import leaf
from ....core.steps import count_slopes
from ..losses.base import SCORE, VARIANCE
from .problem import StringData, Work, solve, write_terms
from .squeeze import Squeezing

#: The kinds of rule: a given penalty, the root-n rule, a limit on the extremes, and squeezing.
GIVEN, ROOT_N, AT_MOST, SQUEEZE = range(4)

_ROOT_N = 0.2  # the middle of the range for c that Dümbgen and Kovac (2009, §5.1) recommend
# A pin tilts the string on both sides, by up to the radius that held the constant. Without room
# for that, a spike would gain a wide spurious trough where nothing was ever squeezed.
_HEADROOM = 2.0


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
def _limit_extremes(
    solver: Any, series: StringData, most: int, wide: float, work: Work, fit: Floats
) -> float:
    """Bisect under `wide` for the narrowest even tube whose string has at most `most` extremes."""
    narrow = trial = 0.0
    for _ in range(600):
        fill(work.radius[: len(fit) + 1], trial)
        solve(solver, series, work.radius, work, fit)
        if count_slopes(fit) <= most + 1:
            wide = trial
        else:
            narrow = trial
        if wide <= narrow * (1 + 1e-9) or work.stop[0]:
            break
        trial = math.sqrt(wide) * math.sqrt(narrow) if narrow > 0 else wide / 16
    return wide


@leaf
def even_radius(
    solver: Any, series: StringData, rule: Rule, work: Work, fit: Floats
) -> tuple[float, float]:
    """Return the radius that a rule chooses or that squeezing starts from, and the most it may be.

    All but a given one follow from the scores of the best constant, which is left in `fit`.
    """
    if rule.kind == GIVEN:
        return rule.penalty, HUGE
    n = len(fit)
    fill(work.radius[: n + 1], HUGE)
    solve(solver, series, work.radius, work, fit)
    unit = write_terms(solver, series, work, fit)
    total = widest = variance = 0.0
    for k in range(n):
        total += work.terms[SCORE, k]
        widest = max(widest, abs(total))
        variance += work.terms[VARIANCE, k]
    widest = unit * (widest + abs(total)) * (1 + 1e-6)  # just wide enough for the constant
    widest = widest if widest < HUGE else HUGE
    if rule.kind == ROOT_N:
        return min(_ROOT_N * unit * math.sqrt(variance), HUGE) if variance > 0 else 0.0, HUGE
    if rule.kind == AT_MOST:
        return _limit_extremes(solver, series, rule.extremes, widest, work, fit), HUGE
    most = rule.start * unit * math.sqrt(variance * series.inflation[-1])
    most = most if 0 < most < HUGE else HUGE
    return min(_HEADROOM * widest, most), most
