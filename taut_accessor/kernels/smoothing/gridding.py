"""Putting series with gaps on an even grid, where their cycles keep their phase."""

import numpy as np

from ..support.arrays import Floats, Ints
from ..support.compiling import kernel
from ..support.selection import SUBSAMPLE, median

_MOST_GROWTH = 2.0  # a grid may have so many times the cells; beyond, the order of x must do
_EVEN = 1.02  # months are even, though their lengths differ


@kernel(small=50_000)
def count_grid_points(x: Floats, offsets: Ints, counts: Ints) -> None:
    """Write the points of each series' grid at its median gap, or 0 if it is to have none."""
    gaps = np.empty(SUBSAMPLE // 16)
    for s in range(len(counts)):
        first = offsets[s]
        n = offsets[s + 1] - first
        counts[s] = 0
        if n < 2:
            continue
        sampled = min(n - 1, len(gaps))
        for j in range(sampled):
            k = first + j * (n - 1) // sampled
            gaps[j] = x[k + 1] - x[k]
        steps = (x[first + n - 1] - x[first]) / max(median(gaps[:sampled]), 1e-300)
        if _EVEN * (n - 1) < steps < _MOST_GROWTH * n:
            counts[s] = int(steps + 1.5)


@kernel(small=50_000)
def write_on_grid(y: Floats, x: Floats, offsets: Ints, grid_offsets: Ints, out: Floats) -> None:
    """Interpolate each series by lines, at even places from its first x to its last."""
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1] - 1
        count = grid_offsets[s + 1] - grid_offsets[s]
        k = first
        for j in range(count):
            place = x[first] + (x[last] - x[first]) * (j / (count - 1))
            while k < last - 1 and x[k + 1] <= place:
                k += 1
            share = min((place - x[k]) / max(x[k + 1] - x[k], 1e-300), 1.0)
            out[grid_offsets[s] + j] = (1 - share) * y[k] + share * y[k + 1]
