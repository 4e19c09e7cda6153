"""The power of a series at each scale.

A *band* holds the squared third differences of the means of blocks of one length, over what white
noise of the local scale would give. The lengths are 1, 2, 3, 4, 6, 8, 12 and so on.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, copy_scaled, plain_int, square
from ...core.compiling import helper, leaf
from ...core.selection import median, sampling_step
from .scale import third_difference

#: The rows of an array of cells or blocks: their weighted means, the variance of that of y, and
#: their mass.
X, Y, VARIANCE, MASS = range(4)
LEAST_POWER = 1e-6
#: The local scale puts the noise near one. A flat stretch has no power, but says nothing of the
#: rest, so no less than this is believed.
LEAST_LEVEL = 0.82

_STRETCH = 1024  # blocks that are joined at a time, so that they stay in the processor's cache
_SAMPLED = 2048  # values of a band, from which its typical power is taken
#: Squares count up to so many times their typical size. For normal noise, their median and that
#: clipped mean are these shares of the variance.
_CLIP, _MEDIAN_SHARE, _CLIPPED_SHARE = 5.0, 0.455, 0.955


class Bands(NamedTuple):
    """All bands of a series, end to end."""

    values: Floats
    starts: Ints  #: of each band in `values`, and then their count
    lengths: Ints  #: of the blocks, in cells
    strides: Ints  #: the cells from one value to the next
    power: Floats  #: typical
    errors: Floats  #: the standard error of its logarithm


@leaf
def _write_band(blocks: Floats, apart: int, out: Floats) -> None:
    """Write the values of a band, from overlapping blocks that touch when so far `apart`."""
    x, y, variance = blocks[X], blocks[Y], blocks[VARIANCE]
    for j in range(len(out)):
        a = np.uint64(j)
        b = a + np.uint64(apart)
        c = b + np.uint64(apart)
        d = c + np.uint64(apart)
        out[j] = third_difference(
            (x[a], x[b], x[c], x[d]),
            (y[a], y[b], y[c], y[d]),
            (variance[a], variance[b], variance[c], variance[d]),
        )


@leaf
def _lengthen(blocks: Floats, base: Floats, first: int, count: int) -> None:
    """Join to each of so many blocks one of the base blocks, from this one on."""
    x, y = base[X][first:], base[Y][first:]
    variance, mass = base[VARIANCE][first:], base[MASS][first:]
    for j in range(count):
        blocks[MASS, j] += mass[j]
        share = mass[j] / blocks[MASS, j]
        blocks[X, j] += share * (x[j] - blocks[X, j])
        blocks[Y, j] += share * (y[j] - blocks[Y, j])
        blocks[VARIANCE, j] *= square(1 - share)
        blocks[VARIANCE, j] += square(share) * variance[j]


@leaf
def _write_bands(cells: Floats, bands: Bands, halves: Floats, blocks: Floats) -> None:
    """Write the values. Each two bands come from one set of base blocks, whose pairs are the next.

    `halves` and `blocks` are work space.
    """
    count = cells.shape[1]
    _write_band(cells, plain_int(1), bands.values[: count - 3])
    for band in range(1, len(bands.lengths), 2):
        base = cells if band == 1 else halves[band // 2 % 2]
        following = halves[(band // 2 + 1) % 2]
        for first in range(0, count - 1, _STRETCH):
            size = min(count - first, blocks.shape[1])
            for row in range(4):
                copy_scaled(base[row][first:], 1.0, blocks[row][:size])
            for b in range(band, min(band + 2, len(bands.lengths))):
                joined = 2 + b - band
                _lengthen(blocks, base, first + joined - 1, size - joined + 1)
                values = bands.values[bands.starts[b] : bands.starts[b + 1]]
                _write_band(blocks, joined, values[first : first + _STRETCH])
                if joined == 2:
                    for row in range(4):
                        for j in range(min(size, _STRETCH) // 2):
                            following[row, first // 2 + j] = blocks[row, 2 * j]
        count //= 2


@leaf
def _typical_power(values: Floats, work: Floats) -> float:
    """Return a clipped mean, so that a few peaks do not count."""
    stride = sampling_step(len(values), len(work))
    count = (len(values) + stride - 1) // stride
    for j in range(count):
        work[j] = values[j * stride]
    power = median(work[:count]) / _MEDIAN_SHARE
    for _ in range(2):
        total = 0.0
        for j in range(count):
            total += min(work[j], _CLIP * power)
        power = total / count / _CLIPPED_SHARE
    return power + LEAST_POWER


@helper
def measure_bands(cells: Floats) -> Bands:
    """Return the bands of at least four cells, in the rows of blocks."""
    n = cells.shape[1]
    layout = np.empty((3, 128), np.int64)
    starts, lengths, strides = layout[0], layout[1], layout[2]
    starts[0] = count = 0
    length = stride = 1
    while 4 * length <= n:
        lengths[count] = length
        strides[count] = stride
        starts[count + 1] = starts[count] + (n - 4 * length) // stride + 1
        count += 1
        if length == 3 * stride:
            stride *= 2
            length = stride
        length += stride
    values = np.empty(starts[count])
    power = np.empty(count)
    errors = np.empty(count)
    bands = Bands(values, starts[: count + 1], lengths[:count], strides[:count], power, errors)
    _write_bands(cells, bands, np.empty((2, 4, n // 2)), np.empty((4, min(n, _STRETCH + 12))))
    work = np.empty(min(n, _SAMPLED))
    for b in range(count):
        power[b] = _typical_power(values[starts[b] : starts[b + 1]], work)
        errors[b] = math.sqrt(5 * lengths[b] / (n - 3 * lengths[b]) + 3 / _SAMPLED)
    return bands


@leaf
def tail_weight(bands: Bands) -> float:
    """Return how far the mean power of short blocks exceeds their typical power."""
    b = min(1, len(bands.power) - 1)
    values = bands.values[bands.starts[b] : bands.starts[b + 1]]
    stride = sampling_step(len(values), 4 * _SAMPLED)
    typical = max(bands.power[b], LEAST_LEVEL)
    total = count = 0.0
    for j in range(0, len(values), stride):
        total += min(values[j] / typical, 5 * _CLIP)
        count += 1
    return max(total / count, 1.0)


@leaf
def own_power(bands: Bands, b: int, spill: float) -> float:
    """Return a band's power, less this share of that of blocks twice as long.

    A smooth curve has power in every band, which grows quickly with the length of the blocks.
    """
    later = min(b + 2, len(bands.power) - 1)
    return max(bands.power[b] - spill * bands.power[later], LEAST_POWER)
