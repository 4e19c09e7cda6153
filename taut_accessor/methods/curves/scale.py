"""The scale of the noise along each series: that of a cell of unit mass."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .estimate import Cells
from .powers import third_differences

_MEAN_SIZE = 0.798  # of a standard normal variable
_CHUNK = 4  # sizes that are averaged before anything else: those that one spike touches
_CLIP = 3.0  # a chunk counts up to this multiple of the median of five
_REACH = 9.0  # cells on each side, over which the scale is averaged
_CHANCE = 0.8  # the variance of its logarithm that chance alone may give, times that reach
_LEAST_SHARE = 0.01  # of the scale of the whole series
#: Noise moves neighbouring cells too, unlike jumps. So its scale is at most so many times the mean
#: of the smaller of two steps in a row.
_BY_STEPS = 8.0
#: In a burst of noise, the scale moves half way, in logs, to this share of the mean size within so
#: many cells. Without that, bursts of load or rain get needles.
_BURST_SHARE, _BURST_REACH = 0.7, 2.0


class Scale(NamedTuple):
    """The scale at each cell."""

    steady: Floats  #: which no spike raises
    with_bursts: Floats


def local_scale(cells: Cells) -> Scale:
    """Return a moving mean of the sizes of third differences, without lone jumps and spikes.

    It is shrunk towards its own mean, as far as chance explains how it varies.
    """
    layout, x, y, mass = cells
    unit = np.maximum(layout.max(np.abs(y)), 1e-300)  # so that no square overflows
    y = y / layout.each(unit)
    differences, squares = third_differences(Cells(layout, x, y, mass))
    chunks, members = differences.chunks(_CHUNK)
    means = members.mean(np.sqrt(squares))
    sizes = np.minimum(means, _CLIP * chunks.median_of_five(means))

    whole = chunks.mean(sizes) + 1e-300
    shares = chunks.nearby(sizes, _REACH / _CHUNK) / chunks.each(whole)
    logs = np.log(np.maximum(shares, _LEAST_SHARE))
    belief = np.maximum(1 - _CHANCE / _REACH / chunks.mean(logs * logs), 0.0)
    steps = np.abs(layout.steps(y))
    whole = np.minimum(whole, _BY_STEPS * layout.mean(np.minimum(steps, layout.before(steps))))
    scale = chunks.each(whole) * np.exp(chunks.each(belief) * logs)
    burst = np.maximum(_BURST_SHARE * chunks.nearby(means, _BURST_REACH / _CHUNK), scale)

    both = np.array([scale, np.sqrt(scale) * np.sqrt(burst)]) * chunks.each(unit / _MEAN_SIZE)
    repeats = members.sizes.copy()  # a difference stands for the middle of its four cells
    repeats[chunks.firsts] += 2
    repeats[chunks.lasts] += 1
    return Scale(*both.repeat(repeats, axis=1))
