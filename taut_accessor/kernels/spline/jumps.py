"""The gaps in which the curve may jump: those in which a taut string takes one clear step."""

import math

import numpy as np

from ...core.arrays import Floats, fill, plain_int
from ...core.compiling import helper, leaf
from ...core.solvers.hulls import hull_knots
from ...core.solvers.tube import Pinned, Tube, write_pieces
from .series import SplineSeries

#: The string's penalty and the least step, in standard errors of a cell.
_PENALTY = 2.9
_LEAST_STEP = 1.3
_DOMINANCE = 1.3  # a step must be this many times the sum of the two on either side
_LASTS = 3  # cells
_LONGEST_WINDOW = 64.0  # cells: where nothing shorter stands out, no jump could pass its test


@leaf
def _is_clear(x: Floats, string: Floats, k: int) -> bool:
    """Tell whether the step after cell k stands out from those beside it, and from their slope."""
    step = abs(string[k + 1] - string[k])
    if not step > _LEAST_STEP:
        return False
    others = 0.0
    for j in range(k + 1 - _LASTS, k + _LASTS):
        beside = abs(string[j + 1] - string[j])
        if j != k and beside >= step:
            return False
        others += beside
    beside_gap = (x[k + _LASTS] - x[k + 1] + x[k] - x[k + 1 - _LASTS]) / (2 * _LASTS - 2)
    return step > _DOMINANCE * (others - step) * max((x[k + 1] - x[k]) / beside_gap, 1.0)


@helper
def _propose_within(x: Floats, y: Floats, variance: Floats, level: float, steps: Floats) -> None:
    n = len(y)
    scores = np.empty(n)
    radius = np.empty(n + 1)
    scores[0] = 0.0
    radius[0] = radius[n] = 0.0
    for k in range(1, n):
        error = math.sqrt(level * max(variance[k - 1], variance[k]))
        scores[k] = scores[k - 1] + (y[k] - y[k - 1]) / error
        radius[k] = _PENALTY
    tube = Tube(scores, np.empty(0), radius)
    span = Pinned(plain_int(0), n, 0.0, 0.0)
    knots = np.empty(n, np.int64)
    string = np.empty(n)
    write_pieces(tube, span, knots[: hull_knots(tube, span, knots, plain_int(0))], string)
    for k in range(_LASTS - 1, n - _LASTS):
        if _is_clear(x, string, k):
            error = math.sqrt(level * max(variance[k], variance[k + 1]))
            steps[k] = (string[k + 1] - string[k]) * error


@helper
def propose_jumps(
    series: SplineSeries, variance: Floats, level: float, windows: Floats, span: int, steps: Floats
) -> int:
    """Write the size of the jump to try after each cell, or zero, and count those that are not.

    The noise is `level` times `variance`, and `windows` are those with which the search starts.
    Two jumps within `span` cells cancel each other.
    """
    x, y, _ = series
    n = len(y)
    fill(steps, 0.0)
    first = count = 0
    for k in range(n + 1 if span < n else 0):
        if k == n or windows[k] > _LONGEST_WINDOW:
            if k > first:
                a = max(first - _LASTS, 0)
                b = min(k + _LASTS, n)
                _propose_within(x[a:b], y[a:b], variance[a:b], level, steps[a:b])
            first = k + 1
    previous = -span
    for k in range(n):
        if steps[k] != 0:
            count += 1
            if k - previous < span:
                count -= 1 + (steps[previous] != 0)
                steps[previous] = steps[k] = 0.0
            previous = k
    return count
