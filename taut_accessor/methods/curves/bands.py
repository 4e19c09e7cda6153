"""The power of a series at each scale, from third differences, to which a curve adds little.

A *band* holds the squared third differences of the means of blocks of cells, each over its
variance in white noise. The blocks have 1, 2, 3, 4, 6, 8, 12, ... cells, and overlap.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, square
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
    series: Ints  #: for each band
    level: Ints  #: for each band, its place in `LENGTHS`


def measure_bands(cells: Cells, variance: Floats, most: int = len(LENGTHS)) -> Bands:
    """Return up to so many bands of each series, given each cell's variance in white noise."""
    sizes = cells.layout.sizes
    series, level = (4 * LENGTHS[:most] <= sizes[:, None]).nonzero()
    layout = Ragged.of_sizes((sizes[series] - 4 * LENGTHS[level]) // STRIDES[level] + 1)
    squares, work = np.empty(layout.size), np.empty((4, sizes.max() // 2 * (most > 3)))
    data = (cells.x, cells.y, cells.mass, variance)
    _write_bands(data, cells.layout.offsets, series, level, layout.offsets, work, squares)
    return Bands(squares, layout, series, level)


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


@kernel(small=SMALL)
def _write_bands(
    data: tuple[Floats, ...],
    offsets: Ints,
    series: Ints,
    level: Ints,
    starts: Ints,
    work: Floats,
    out: Floats,
) -> None:
    """A block joins one, two or three parts. After each two bands the parts are joined in pairs."""
    parts = data
    for band in range(len(series)):
        first, last = offsets[series[band]], offsets[series[band] + 1]
        joined = 1 if level[band] == 0 else 3 - level[band] % 2
        if joined == 1:
            parts = (
                data[0][first:last],
                data[1][first:last],
                data[2][first:last],
                data[3][first:last],
            )
        elif joined == 2 and level[band] > 1:
            half = len(parts[0]) // 2
            for j in range(half):
                (work[0, j], work[1, j], work[3, j]), work[2, j] = _block(parts, 2 * j, 2 + 0 * j)
            parts = (work[0][:half], work[1][:half], work[2][:half], work[3][:half])
        squares = out[starts[band] : starts[band + 1]]
        for start in range(min(joined, len(squares))):
            a = b = c = (0.0, 0.0, 0.0)
            for j in range(start, len(squares) + 3 * joined, joined):
                d = _block(parts, j, joined)[0]
                if j >= 3 * joined:
                    squares[np.uint64(j - 3 * joined)] = _third_difference(a, b, c, d)
                a, b, c = b, c, d
