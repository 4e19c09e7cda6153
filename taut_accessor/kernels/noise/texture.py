"""What tells a signal from filtered noise where size does not: repetition and patchiness.

Each test reads the window of scaled wiggles that a rung keeps, and returns a lower confidence
limit, so that a short series is taken for what it plainly is and no more.
"""

import math
from typing import Any

import numpy as np

from ..support.arrays import Floats, dot
from ..support.compiling import helper, leaf
from ..support.selection import select

_ERRORS = 3.3  # standard errors; the best of some dozen lags is taken
_WIGGLE_MEMORY = 2.3  # blocks that make one independent product of wiggles
_NORMAL_QUANTILES = 0.3786  # a normal variable's size at 25 % over that at 60 %
_QUANTILE_ERROR = 3.75  # 2.5 standard errors of the log of that ratio, for one block
_ECHO, _ECHO_ERRORS = 0.3, 4.2


@leaf
def repetition(windows: Floats, rung: Any, step: int, lags: int) -> tuple[float, int]:
    """Return the highest autocorrelation up to this lag, and its lag. A block is `step` lags."""
    wiggles = windows[rung["start"] : rung["start"] + rung["count"]]
    n, best, best_lag = len(wiggles), -1.0, 0
    squares = dot(wiggles, wiggles)
    for lag in range(1, min(lags, n // 2) + 1):
        squares -= 0.5 * (wiggles[lag - 1] ** 2 + wiggles[n - lag] ** 2)
        if lag >= 4 * step and squares > 0:  # nearer wiggles overlap
            r = min(dot(wiggles[lag:], wiggles) / squares, 1 - 1e-6)
            if r > 0:
                error = _ERRORS * math.sqrt(_WIGGLE_MEMORY * step / (n - lag))
                limit = math.tanh(0.5 * math.log((1 + r) / (1 - r)) - error)
                if limit > best:
                    best, best_lag = limit, lag
    return best, best_lag


@leaf
def has_echo(windows: Floats, rung: Any, lags: int) -> bool:
    """Tell whether a moving window made these data: a value that enters it later leaves it."""
    wiggles = windows[rung["start"] : rung["start"] + rung["count"]]
    limit = -max(_ECHO, _ECHO_ERRORS / math.sqrt(len(wiggles))) * dot(wiggles, wiggles)
    found = False
    for lag in range(4, min(lags, len(wiggles) // 4)):
        found |= dot(wiggles[lag:], wiggles) < limit
    return found


@helper
def patchiness(windows: Floats, rung: Any) -> float:
    """Return the log of how much quieter the quiet wiggles are than those of normal noise."""
    sizes = np.empty(rung["count"])
    for i in range(len(sizes)):
        sizes[i] = abs(windows[rung["start"] + i])
    quiet, usual = select(sizes, len(sizes) // 4), select(sizes, (3 * len(sizes)) // 5)
    if not quiet > 0:
        return np.inf
    return math.log(_NORMAL_QUANTILES * usual / quiet) - _QUANTILE_ERROR / math.sqrt(len(sizes) / 2)
