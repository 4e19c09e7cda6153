"""The power of a series at each scale, from third differences, to which a curve adds little.

A *band* holds the squared third differences of the means of blocks of cells, each over its
variance in white noise. The blocks have 1, 2, 3, 4, 6, 8, 12, ... cells, and overlap.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, plain_int, square
from ...core.compiling import inlined, kernel, leaf
from ...core.ragged import SMALL, Ragged
from .estimate import Cells

LENGTHS = np.unique([1, *(2 << np.arange(40)), *(3 << np.arange(40))])  #: of the blocks
STRIDES = 1 << np.maximum(np.arange(len(LENGTHS)) - 1, 0) // 2  #: cells from one block to the next

_AT_A_TIME = 512  # squares, whose blocks stay in the cache

_Block = tuple[float, float, float]  # the means of x and y, and the variance of the latter


class Bands(NamedTuple):
    """The bands of all series, end to end and in the order of the series."""

    squares: Floats
    layout: Ragged
    of_series: Ragged  #: the bands in each series
    series: Ints  #: for each band
    level: Ints  #: for each band, its place in `LENGTHS`


def _squares(cells: Cells, variance: Floats, of_series: Ragged, layout: Ragged) -> Floats:
    squares = np.empty(layout.size)
    halves = np.empty((4, cells.layout.longest // 2 * (of_series.longest > 3)))
    work = (*halves,), (*np.empty((4, _AT_A_TIME + 9)),)
    data = (cells.x, cells.y, cells.mass, variance)
    _write_bands(data, cells.layout.offsets, of_series.offsets, layout.offsets, work, squares)
    return squares


def third_differences(cells: Cells) -> tuple[Ragged, Floats]:
    """Return the first band alone, for noise of unit scale."""
    one_each = np.arange(cells.layout.count + 1)
    layout = Ragged(cells.layout.offsets - 3 * one_each)
    return layout, _squares(cells, 1 / cells.mass, Ragged(one_each), layout)


def measure_bands(cells: Cells, variance: Floats, other: Floats) -> Bands:
    """Return the bands, given each cell's variance in white noise.

    Each square is the smaller of that of y and that of the `other` values, which may be y.
    """
    sizes = cells.layout.sizes
    of_series = Ragged.of_sizes(LENGTHS.searchsorted(sizes // 4, "right"))
    series, level = of_series.series, of_series.positions
    layout = Ragged.of_sizes((sizes[series] - 4 * LENGTHS[level]) // STRIDES[level] + 1)
    squares = _squares(cells, variance, of_series, layout)
    if other is not cells.y:
        of_other = _squares(cells._replace(y=other), variance, of_series, layout)
        np.minimum(squares, of_other, out=squares)
    return Bands(squares, layout, of_series, series, level)


@inlined
def _join(parts: tuple[Floats, ...], count: int, stride: int, out: tuple[Floats, ...]) -> None:
    """Write the x, y, mass and variance of blocks of up to three parts, so far apart."""
    x, y, mass, variance = parts
    for j in range(len(out[0])):
        i = np.uint64(j * stride)
        k, m = i + np.uint64(count > 1), i + np.uint64(count - 1)
        one, two, three = mass[i], mass[k] * (count > 1), mass[m] * (count > 2)
        share = 1 / (one + two + three)
        place = one * x[i] + two * x[k] + three * x[m]
        value = one * y[i] + two * y[k] + three * y[m]
        noise = one * one * variance[i] + two * two * variance[k] + three * three * variance[m]
        out[0][j], out[1][j] = place * share, value * share
        out[2][j], out[3][j] = one + two + three, noise * share * share


@inlined
def _third_difference(a: _Block, b: _Block, c: _Block, d: _Block) -> float:
    """Return the squared third divided difference of four blocks, over its variance."""
    ab, bc, cd = b[0] - a[0], c[0] - b[0], d[0] - c[0]
    ac, bd, ad = c[0] - a[0], d[0] - b[0], d[0] - a[0]
    on_a, on_b, on_c, on_d = bc * cd * bd, ac * cd * ad, ab * bd * ad, ab * bc * ac
    difference = on_a * (b[1] - a[1]) - on_c * (c[1] - b[1]) + on_d * (d[1] - b[1])
    outer = square(on_a) * a[2] + square(on_d) * d[2]
    inner = square(on_b) * b[2] + square(on_c) * c[2]
    return square(difference) / (outer + inner)


@inlined
def _from(arrays: tuple[Floats, ...], first: int, count: int) -> tuple[Floats, ...]:
    at = slice(first, first + count)
    return arrays[0][at], arrays[1][at], arrays[2][at], arrays[3][at]


@leaf
def _write_bands_of(
    parts: tuple[Floats, ...],
    starts: Ints,
    halves: tuple[Floats, ...],
    blocks: tuple[Floats, ...],
    out: Floats,
) -> None:
    """The parts are the cells at first. After each block of three, they are joined in pairs."""
    joined, zero = plain_int(0), plain_int(0)
    for band in range(len(starts) - 1):
        if joined == 3:
            pairs, joined = _from(halves, zero, len(parts[0]) // 2), plain_int(1)
            _join(parts, plain_int(2), plain_int(2), pairs)
            parts = pairs
        joined += 1
        for first in range(starts[band], starts[band + 1], _AT_A_TIME):
            squares = out[first : min(first + _AT_A_TIME, starts[band + 1])]
            some = _from(parts, first - starts[band], len(parts[0]))
            _join(some, joined, plain_int(1), _from(blocks, zero, len(squares) + 3 * joined))
            x, y, _, noise = blocks
            for j in range(len(squares)):
                b = np.uint64(j + joined)
                c = np.uint64(j + 2 * joined)
                d = np.uint64(j + 3 * joined)
                one, two = (x[j], y[j], noise[j]), (x[b], y[b], noise[b])
                three, four = (x[c], y[c], noise[c]), (x[d], y[d], noise[d])
                squares[j] = _third_difference(one, two, three, four)


@kernel(small=SMALL)
def _write_bands(
    data: tuple[Floats, ...], offsets: Ints, bands: Ints, starts: Ints, work: Any, out: Floats
) -> None:
    x, y, mass, variance = data
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        parts = x[a:b], y[a:b], mass[a:b], variance[a:b]
        _write_bands_of(parts, starts[bands[s] : bands[s + 1] + 1], work[0], work[1], out)
