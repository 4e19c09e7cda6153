"""The power of a series at each scale, from third differences, to which a curve adds little.

A *band* holds the squared third differences of the means of blocks of cells, each over its
variance in white noise. The blocks have 1, 2, 3, 4, 6, 8, 12, ... cells, and overlap.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, plain_int, square
from ...core.compiling import kernel, leaf
from ...core.ragged import SMALL, Ragged
from .estimate import Cells

LENGTHS = np.unique([1, *(2 << np.arange(40)), *(3 << np.arange(40))])  #: of the blocks
STRIDES = 1 << np.maximum(np.arange(len(LENGTHS)) - 1, 0) // 2  #: cells from one block to the next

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
    work = np.empty((4, cells.layout.longest // 2 * (of_series.longest > 3)))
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
    series, level = of_series.each(np.arange(len(sizes))), of_series.positions
    layout = Ragged.of_sizes((sizes[series] - 4 * LENGTHS[level]) // STRIDES[level] + 1)
    squares = _squares(cells, variance, of_series, layout)
    if other is not cells.y:
        of_other = _squares(cells._replace(y=other), variance, of_series, layout)
        np.minimum(squares, of_other, out=squares)
    return Bands(squares, layout, of_series, series, level)


@leaf
def _block(parts: tuple[Floats, ...], first: int, count: int) -> tuple[_Block, float]:
    """Join so many parts. Return the block and its mass."""
    x, y, mass, variance = parts
    total = place = value = noise = 0.0
    for j in range(first, first + count):
        k = np.uint64(j)
        total += mass[k]
        place += mass[k] * x[k]
        value += mass[k] * y[k]
        noise += square(mass[k]) * variance[k]
    share = 1 / total
    return (place * share, value * share, noise * share * share), total


@leaf
def _third_difference(a: _Block, b: _Block, c: _Block, d: _Block) -> float:
    """Return the squared third divided difference of four blocks, over its variance."""
    ab, bc, cd = b[0] - a[0], c[0] - b[0], d[0] - c[0]
    ac, bd, ad = c[0] - a[0], d[0] - b[0], d[0] - a[0]
    on_a, on_b, on_c, on_d = bc * cd * bd, ac * cd * ad, ab * bd * ad, ab * bc * ac
    difference = on_a * (b[1] - a[1]) - on_c * (c[1] - b[1]) + on_d * (d[1] - b[1])
    outer = square(on_a) * a[2] + square(on_d) * d[2]
    inner = square(on_b) * b[2] + square(on_c) * c[2]
    return square(difference) / (outer + inner)


@leaf
def _write_band(parts: tuple[Floats, ...], joined: int, out: Floats) -> None:
    """Write the band whose blocks join so many parts, and begin at every part."""
    for start in range(min(joined, len(out))):
        a = b = c = (0.0, 0.0, 0.0)
        for j in range(start, len(out) + 3 * joined, joined):
            d = _block(parts, j, joined)[0]
            if j >= 3 * joined:
                out[np.uint64(j - 3 * joined)] = _third_difference(a, b, c, d)
            a, b, c = b, c, d


@kernel(small=SMALL)
def _write_bands(
    data: tuple[Floats, ...], offsets: Ints, bands: Ints, starts: Ints, work: Floats, out: Floats
) -> None:
    """The parts are the cells at first. After each block of three, they are joined in pairs."""
    x, y, mass, variance = data
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        parts, joined = (x[a:b], y[a:b], mass[a:b], variance[a:b]), plain_int(0)
        for band in range(bands[s], bands[s + 1]):
            if joined == 3:
                half, joined = len(parts[0]) // 2, plain_int(1)
                for j in range(half):
                    block, work[2, j] = _block(parts, 2 * j, plain_int(2))
                    work[0, j], work[1, j], work[3, j] = block
                parts = (work[0][:half], work[1][:half], work[2][:half], work[3][:half])
            joined += 1
            _write_band(parts, joined, out[starts[band] : starts[band + 1]])
