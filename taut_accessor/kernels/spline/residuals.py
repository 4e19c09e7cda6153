"""The local size of residuals, by which a robust loss is scaled."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiling import kernel
from ...core.selection import select
from .series import moving_mean

_REACH = 8.0  # cells beyond the quantile, on each side
_LEAST_SHARE = 0.02  # of the mean size in the series


@kernel(small=50_000)
def write_spread(residuals: Floats, offsets: Ints, level: float, side: int, out: Floats) -> None:
    """Write moving means of the residuals' sizes, each counted up to twice their upper quartile.

    If the fit runs along one `side` of the data, sizes also count up to twice the quantile at this
    `level` on that side.
    """
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        n = last - first
        if n == 0:
            continue
        clipped = np.empty(n)
        for k in range(n):
            clipped[k] = abs(residuals[first + k])
        most = 2 * select(clipped, int(0.75 * (n - 1)))
        for k in range(n):
            clipped[k] = side * residuals[first + k]
        most = max(most, 2 * select(clipped, int(level * (n - 1))))
        mean = 0.0
        for k in range(n):
            clipped[k] = min(abs(residuals[first + k]), most)
            mean += clipped[k] / n
        moving_mean(clipped, _REACH / (1 - level), out[first:last])
        for k in range(first, last):
            out[k] = max(out[k], _LEAST_SHARE * mean)
