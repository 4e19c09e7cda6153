"""The scale of the noise along a series: that of a cell of unit mass, from third differences."""

import math

import numpy as np

from ...core.arrays import Floats, fill, ramp, square
from ...core.compiling import helper, leaf
from ...core.selection import median, median_of_five
from .series import SplineSeries, moving_mean

_MEAN_SIZE = 0.798  # of a standard normal variable
_ONE_STEP = 1.8  # a size counts up to so many times the second largest of its three steps
_CHUNK = 4  # sizes that are averaged before anything else
_CLIP = 2.0  # a chunk counts up to this multiple of the median of five
_REACH = 11.0  # cells on each side, over which the scale is averaged
_CHANCE = 1.2  # the variance of its logarithm that chance alone may give, times that reach
_LEAST_SHARE = 0.01  # of the scale of the whole series
#: In a burst of noise, the scale moves half way, in logs, to this share of the mean size within so
#: many cells.
_BURST_SHARE = 0.63
_BURST_REACH = 2.1
#: Held readings show in part and in full from so many changes, and over so many typical changes.
_SOME_CHANGES, _MANY_CHANGES = 12, 24
_SOME_LEVELS, _MANY_LEVELS = 1.5, 3.0


@leaf
def third_difference(
    x: tuple[float, float, float, float],
    y: tuple[float, float, float, float],
    variance: tuple[float, float, float, float],
) -> float:
    """Return the squared third divided difference of four points, over its variance."""
    ab, bc, cd = x[1] - x[0], x[2] - x[1], x[3] - x[2]
    ac, bd, ad = x[2] - x[0], x[3] - x[1], x[3] - x[0]
    on_a = bc * cd * bd
    on_b = ac * cd * ad
    on_c = ab * bd * ad
    on_d = ab * bc * ac
    difference = on_a * (y[1] - y[0]) - on_c * (y[2] - y[1]) + on_d * (y[3] - y[1])
    outer = square(on_a) * variance[0] + square(on_d) * variance[3]
    inner = square(on_b) * variance[1] + square(on_c) * variance[2]
    return square(difference) / (outer + inner)


@leaf
def _write_sizes(series: SplineSeries, out: Floats) -> None:
    """Write the size of each third difference. One step alone is a jump, and so no noise."""
    x, y, mass = series
    for k in range(len(out)):
        squared = third_difference(
            (x[k], x[k + 1], x[k + 2], x[k + 3]),
            (y[k], y[k + 1], y[k + 2], y[k + 3]),
            (1 / mass[k], 1 / mass[k + 1], 1 / mass[k + 2], 1 / mass[k + 3]),
        )
        a, b, c = abs(y[k + 1] - y[k]), abs(y[k + 2] - y[k + 1]), abs(y[k + 3] - y[k + 2])
        second = max(min(a, b), min(max(a, b), c))
        most = square(_ONE_STEP * second) * max(mass[k + 1], mass[k + 2])
        out[k] = math.sqrt(min(squared, most)) / _MEAN_SIZE


@helper
def _chunk_scales(sizes: Floats) -> Floats:
    """Return a moving mean of the sizes, shrunk to their mean as far as chance explains it."""
    count = (len(sizes) + _CHUNK - 1) // _CHUNK
    means = np.empty(count)
    clipped = np.empty(count)
    for j in range(count):
        first = max(min(j * _CHUNK, len(sizes) - _CHUNK), 0)
        last = min(first + _CHUNK, len(sizes))
        total = 0.0
        for k in range(first, last):
            total += sizes[k]
        means[j] = total / (last - first)
    whole = 0.0
    for j in range(count):
        clipped[j] = min(means[j], _CLIP * median_of_five(means, j))
        whole += clipped[j] / count
    moving_mean(clipped, _REACH / _CHUNK, means)
    if whole == 0:
        return means
    variance = 1e-300
    for j in range(count):
        means[j] = math.log(max(means[j] / whole, _LEAST_SHARE))
        variance += square(means[j]) / count
    belief = max(1 - _CHANCE / _REACH / variance, 0.0)
    for j in range(count):
        means[j] = whole * math.exp(belief * means[j])
    return means


@helper
def write_scale(series: SplineSeries, out: Floats) -> None:
    """Write the scale of at least four cells."""
    n = len(out)
    sizes = np.empty(n)
    _write_sizes(series, sizes[2 : n - 1])
    chunks = _chunk_scales(sizes[2 : n - 1])
    sizes[0] = sizes[1] = sizes[2]
    sizes[n - 1] = sizes[n - 2]
    moving_mean(sizes, _BURST_REACH, out)
    for k in range(n):
        scale = chunks[min(max(k - 2, 0) // _CHUNK, len(chunks) - 1)]
        out[k] = math.sqrt(scale * max(scale, _BURST_SHARE * out[k]))


@helper
def rounding_scale(y: Floats) -> float:
    """Return the noise that is hidden in readings which are rounded or held.

    Rounding to a step q has the variance q² / 12, and a run of equal values is one reading.
    """
    n = len(y)
    changes = 0
    for k in range(1, n):
        changes += y[k] != y[k - 1]
    if not _SOME_CHANGES < changes < 0.75 * n:
        return 0.0
    steps = np.empty(changes)
    runs = np.empty(changes)
    fill(runs, 1.0)
    j = 0
    for k in range(1, n):
        if y[k] != y[k - 1]:
            steps[j] = abs(y[k] - y[k - 1])
            j += 1
        elif j < changes:
            runs[j] += 1
    step = median(steps)
    belief = ramp(changes, _SOME_CHANGES, _MANY_CHANGES)
    belief *= ramp(1 / step, _SOME_LEVELS, _MANY_LEVELS)  # y spans 0 to 1
    return belief * step * math.sqrt((median(runs) - 1) / 12)
