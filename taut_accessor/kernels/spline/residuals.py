"""What a robust loss needs: a start that wild values do not reach, and the size of residuals."""

import numpy as np

from ..support.arrays import Floats, Ints, range_of
from ..support.compiling import kernel
from ..support.selection import select
from .series import SAMPLED_STEPS, moving_mean, typical_step

_WINDOW = 15  # cells of the running median
_WILD = 30.0  # typical steps from it
_REACH = 8.0  # cells beyond the quantile, on each side
_LEAST_SHARE = 0.02  # of the mean size in the series


@kernel(small=20_000)
def drop_wild_values(values: Floats, offsets: Ints, out: Floats) -> None:
    """Write the values, with their running median in place of those that lie far from it.

    Wild values may be so common that three fall among five rows, and then they are no lone spikes.
    A real peak has large steps all along its flanks, which widens the limit.
    """
    work = np.empty(SAMPLED_STEPS)
    for s in range(len(offsets) - 1):
        y, kept = values[offsets[s] : offsets[s + 1]], out[offsets[s] : offsets[s + 1]]
        step = typical_step(y, work) if len(y) >= _WINDOW else np.inf
        for k in range(len(y)):
            kept[k] = y[k]
            first = max(min(k - _WINDOW // 2, len(y) - _WINDOW), 0)
            near = y[first : first + _WINDOW]
            low, high = range_of(near)
            if high - low > _WILD * step:
                for j in range(_WINDOW - 1):
                    work[j] = abs(near[j + 1] - near[j])
                limit = _WILD * max(step, select(work[: _WINDOW - 1], _WINDOW // 3))
                for j in range(_WINDOW):
                    work[j] = near[j]
                middle = select(work[:_WINDOW], _WINDOW // 2)
                if abs(y[k] - middle) > limit:
                    kept[k] = middle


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
