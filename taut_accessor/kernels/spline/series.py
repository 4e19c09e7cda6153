"""One series as the spline sees it, and the filters that several steps run along it."""

import math
from typing import NamedTuple

from ...core.arrays import Floats, Ints
from ...core.compiling import leaf
from ...core.selection import median, sampling_step

SAMPLED_STEPS = 512  #: they give their median size to 5 %


class SplineSeries(NamedTuple):
    """The cells of one series."""

    x: Floats  #: from zero, with a mean spacing of one
    y: Floats
    mass: Floats  #: with a mean of about one


class SplineCells(NamedTuple):
    """Many such series, end to end."""

    x: Floats
    y: Floats
    mass: Floats
    offsets: Ints


@leaf
def typical_step(values: Floats, work: Floats) -> float:
    """Return the median size of the steps between neighbours, from as many as `work` holds."""
    stride = sampling_step(len(values) - 1, len(work))
    count = (len(values) - 2) // stride + 1
    for j in range(count):
        work[j] = abs(values[j * stride + 1] - values[j * stride])
    return median(work[:count])


@leaf
def moving_mean(values: Floats, reach: float, out: Floats) -> None:
    """Write means whose weights fall by a factor e in about `reach` places on either side.

    The values are mirrored at both ends, so their sum is kept. `out` must be another array.
    """
    n = len(values)
    decay = reach / (reach + 1)
    from_first = from_last = 0.0
    for k in range(min(n, int(40 * (reach + 1))) - 1, -1, -1):
        from_first = decay * from_first + values[k]
        from_last = decay * from_last + values[n - 1 - k]
    across = math.exp(-n * math.log1p(1 / reach))
    before = (from_first + across * from_last) / (1 - across * across)
    after = (from_last + across * from_first) / (1 - across * across)
    for k in range(n):
        before = decay * before + values[k]
        out[k] = before
    share = 1 / (2 * reach + 1)
    for k in range(n - 1, -1, -1):
        after *= decay
        out[k] = share * (out[k] + after)
        after += values[k]
