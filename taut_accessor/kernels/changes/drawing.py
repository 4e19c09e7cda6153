"""The least squares fit of all regimes together, which is continuous at each bend."""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.compiling import kernel
from .lines import SLOPE, SPREAD, WEIGHT, Points, X, Y, line_of

_TINY = 1e-100


@kernel(small=50_000)
def draw_regimes(points: Points, regimes: Any, fit: Floats) -> None:
    """Write the fit, and the `before`, `after` and `slope` of each regime of any series.

    Closing a bend takes a pull on the lines at both its sides. These solve a tridiagonal system.
    """
    count = len(regimes)
    x = points.x
    lines = np.empty((count, 5))
    pulls = np.empty((3, count + 1))
    diagonal, links, gaps = pulls[0], pulls[1], pulls[2]
    diagonal[0] = 1.0
    links[0] = 0.0
    gaps[0] = 0.0
    gaps[count] = 0.0
    for j in range(count):
        regime = regimes[j]
        end = regimes[j + 1]["location"] if j + 1 < count else len(x)
        line = line_of(points, regime["location"], end)
        sloped = regime["sloped"] != 0 and line[SPREAD] > 0
        lines[j, X] = line[X]
        lines[j, Y] = line[Y]
        lines[j, SLOPE] = line[SLOPE] if sloped else 0.0
        lines[j, WEIGHT] = 1 / (line[WEIGHT] + _TINY)  # both as variances
        lines[j, SPREAD] = 1 / line[SPREAD] if sloped else 0.0
        diagonal[j] = 1.0
        links[j] = 0.0
        gaps[j] = 0.0
        if not regime["jumps"]:
            old, new = lines[j - 1], lines[j]
            out = regime["knot"] - old[X]
            into = regime["knot"] - new[X]
            gaps[j] = (new[Y] + new[SLOPE] * into) - (old[Y] + old[SLOPE] * out)
            diagonal[j] = old[WEIGHT] + old[SPREAD] * out * out + new[WEIGHT]
            diagonal[j] += new[SPREAD] * into * into
            if not regimes[j - 1]["jumps"]:
                links[j] = old[WEIGHT] + old[SPREAD] * out * (regimes[j - 1]["knot"] - old[X])
                diagonal[j] -= links[j] * links[j] / diagonal[j - 1]
                gaps[j] += links[j] * gaps[j - 1] / diagonal[j - 1]
    links[count] = 0.0
    for j in range(count - 1, -1, -1):
        regime, line = regimes[j], lines[j]
        gaps[j] = (gaps[j] + links[j + 1] * gaps[j + 1]) / max(diagonal[j], _TINY)
        knot = regimes[min(j + 1, count - 1)]["knot"]
        level = line[Y] + line[WEIGHT] * (gaps[j + 1] - gaps[j])
        turning = gaps[j + 1] * (knot - line[X]) - gaps[j] * (regime["knot"] - line[X])
        regime["slope"] = slope = line[SLOPE] + line[SPREAD] * turning
        regime["after"] = regime["before"] = level + slope * (regime["knot"] - line[X])
        if j + 1 < count and regimes[j + 1]["jumps"]:
            regimes[j + 1]["before"] = level + slope * (knot - line[X])
        end = regimes[j + 1]["location"] if j + 1 < count else len(x)
        for k in range(regime["location"], end):
            fit[k] = level + slope * (x[k] - line[X])
