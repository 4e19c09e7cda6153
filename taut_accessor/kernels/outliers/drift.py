"""The drift of a series: the running sum of the median slope of the steps nearby.

Without its drift, a row on a steep stretch is level with its neighbours. An outlier adds one step
up and one down, so many outliers hardly move that median.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.compiling import helper, leaf
from ...core.selection import quartiles_of_few

# These were set on the steep series of `benchmarks/outliers.py`, and on narrow peaks.
_STEPS = 13  # of which the median is taken
_SHARED = 3  # steps in the middle of those, which share it for speed
_MAJORITY = 5  # of the steps in one direction over the others; under it there is no drift


@leaf
def _median_slope(y: Floats, x: Floats, slopes: Floats) -> float:
    """Return the median slope of the steps between these rows, if most go the same way."""
    majority = 0
    for j in range(len(slopes)):
        majority += int(y[j + 1] > y[j]) - int(y[j + 1] < y[j])
    if abs(majority) < _MAJORITY:
        return 0.0
    for j in range(len(slopes)):
        gap = x[j + 1] - x[j]
        slopes[j] = (y[j + 1] - y[j]) / gap if gap > 0 else 0.0
    return quartiles_of_few(slopes)[1]


@helper
def drift_of(y: Floats, x: Floats) -> Floats:
    """Return the drift at each row, from zero at the first."""
    n = len(y)
    count = min(_STEPS, n - 1)
    drift, slopes = np.empty(n), np.empty(count)
    drift[0] = total = 0.0
    for start in range(0, n - 1, _SHARED):
        first = min(max(start - (_STEPS - _SHARED) // 2, 0), n - 1 - count)
        slope = _median_slope(y[first:], x[first:], slopes)
        for k in range(start + 1, min(start + 1 + _SHARED, n)):
            later = total + slope * (x[k] - x[k - 1])
            drift[k] = total = later if math.isfinite(later) else total
    return drift


@leaf
def step_beyond_drift(y: Floats, drift: Floats, start: int, k: int) -> float:
    """Return the step between two rows, less that of the drift. A large drift costs y no digits."""
    return (y[k] - y[start]) - (drift[k] - drift[start])
