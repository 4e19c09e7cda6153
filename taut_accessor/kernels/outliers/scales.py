"""The local size of the errors with which two neighbours foretell the row between them."""

import math

import numpy as np

from ..support.arrays import Floats, square
from ..support.compiling import helper, leaf
from ..support.sample import middle_of
from ..support.selection import MAD, quartiles_of_few, select

# The constants were set on simulated peaks, steps, walks and counts.

BLOCK = 16  #: rows that share a scale
_TRIMMED = 4.0  # robust scales: a larger error is left out of the mean square
_NEAR, _FAR = 1, 4  # blocks on each side
_FEW_MOVES = 6  # on a level floor: so many may be three spikes, and more are the series itself
_LARGE_MOVE = 0.8  # the quantile of those
_SOME_LEVEL, _MOSTLY_LEVEL = 0.35, 0.7  # the share of a stretch's rows that repeat the one before


@helper
def _large_move(y: Floats) -> float:
    """Return the size of the larger moves of a series, unless there are only a few."""
    moves = np.empty(len(y))
    count = 0
    for k in range(1, len(y)):
        moves[count] = abs(y[k] - y[k - 1])
        count += y[k] != y[k - 1]
    if count <= _FEW_MOVES:
        return 0.0
    return select(moves[:count], min(int(_LARGE_MOVE * count), count - 1 - _FEW_MOVES))


@helper
def _block(values: Floats, j: int) -> Floats:
    """Return one block. The last is whole too, and overlaps the one before it."""
    first = max(min(j * BLOCK, len(values) - BLOCK), 0)
    return values[first : first + BLOCK]


@helper
def _first_scales(sizes: Floats, count: int) -> Floats:
    """Return the root mean square of each block, without what is wild beside the blocks around."""
    medians = np.empty(count)
    for j in range(count):
        medians[j] = MAD * quartiles_of_few(_block(sizes, j))[1]
    scales = np.empty(count)
    for j in range(count):
        before, after = medians[max(j - 1, 0)], medians[min(j + 1, count - 1)]
        robust = max(medians[j], middle_of(before, medians[j], after))
        inverse = 1 / max(robust, 1e-300)
        total = kept = 0.0
        for size in _block(sizes, j):
            ratio = min(size * inverse, _TRIMMED)
            total += ratio * ratio * (ratio < _TRIMMED)
            kept += ratio < _TRIMMED
        scales[j] = robust * math.sqrt(total / kept)
    return scales


@leaf
def _mean_around(values: Floats, j: int, reach: int) -> float:
    first, last = max(j - reach, 0), min(j + reach + 1, len(values))
    total = 0.0
    for i in range(first, last):
        total += values[i]
    return total / (last - first)


@helper
def local_scales(y: Floats, sizes: Floats) -> Floats:
    """Return a scale for each block, given the sizes of the errors.

    The errors of held, rounded or sporadic values are mostly zero, so there the moves set it.
    """
    count = (len(y) + BLOCK - 1) // BLOCK
    first = _first_scales(sizes, count)
    rows = np.empty((3, count))
    roots, repeats, scales = rows[0], rows[1], rows[2]
    for j in range(count):
        values = _block(y, j)
        same = 0
        for k in range(1, len(values)):
            same += values[k] == values[k - 1]
        repeats[j] = same / len(values)
        roots[j] = math.sqrt(first[j])
    move = -1.0
    for j in range(count):
        # A chance lull must not lower the scale, but a rough stretch raises it.
        scales[j] = max(_mean_around(first, j, _NEAR), square(_mean_around(roots, j, _FAR)))
        level = (_mean_around(repeats, j, _FAR) - _SOME_LEVEL) / (_MOSTLY_LEVEL - _SOME_LEVEL)
        if level > 0:
            if move < 0:
                move = _large_move(y)
            scales[j] = max(scales[j], min(level, 1.0) * move)
    return scales
