"""Weighted least squares isotonic regression by pooling adjacent violators."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import leaf
from ..sample import centre_of, weight_at
from .tube import Pinned, Tube, write_pieces

_STRETCH = 2048  # cells that are pooled while they are in the cache


class Pools(NamedTuple):
    """Work space: the sum, the weight and the end of each block."""

    totals: Floats
    weights: Floats
    ends: Ints


def new_pools(cells: int) -> Pools:
    """Return work space for up to this many cells."""
    return Pools(np.empty(cells), np.empty(cells), np.empty(cells, np.int64))


@leaf
def _pool_descents(totals: Floats, weights: Floats, ends: Ints, count: int) -> int:
    """Pool every run of blocks whose means do not rise, with no branch to mispredict."""
    kept = 0
    total, weight = totals[0], weights[0]
    last_mean = total / weight
    for i in range(1, count):
        next_total, next_weight = totals[i], weights[i]
        slot = np.uint64(kept)
        totals[slot] = total
        weights[slot] = weight
        ends[slot] = ends[i - 1]
        mean = next_total / next_weight  # cross products of weights could overflow
        rises = mean > last_mean
        kept += rises
        carry = 1.0 - rises
        total = carry * total + next_total
        weight = carry * weight + next_weight
        last_mean = mean
    totals[kept] = total
    weights[kept] = weight
    ends[kept] = ends[count - 1]
    return kept + 1


@leaf
def _pool(totals: Floats, weights: Floats, ends: Ints, count: int) -> int:
    """Pool blocks in place until their means rise, and return how many are left."""
    while count > 16:
        before = count
        count = _pool_descents(totals, weights, ends, count)
        if 4 * count > 3 * before:
            break
    top = 0
    for i in range(count):
        total, weight = totals[i], weights[i]
        while top > 0 and total / weight <= totals[top - 1] / weights[top - 1]:
            top -= 1
            total += totals[top]
            weight += weights[top]
        totals[top] = total
        weights[top] = weight
        ends[top] = ends[i]
        top += 1
    return top


@leaf
def monotone_means(y: Floats, mass: Floats, side: int, blocks: Pools, fit: Floats) -> None:
    """Write the rising (`side` 1) or falling (-1) fit."""
    totals, weights, ends = blocks
    n = len(y)
    if n == 0:
        return
    centre = centre_of(y, 0, n)
    count = 0
    for start in range(0, n, _STRETCH):
        part, heavy = y[start : start + _STRETCH], mass[start : start + _STRETCH]
        new_totals, new_weights, new_ends = totals[count:], weights[count:], ends[count:]
        for i in range(len(part)):
            weight = weight_at(heavy, i)
            new_totals[i] = side * weight * (part[i] - centre)
            new_weights[i] = weight
            new_ends[i] = side * (start + i + 1)
        count += _pool(new_totals, new_weights, new_ends, len(part))
    if n > _STRETCH:
        count = _pool(totals, weights, ends, count)
    write_pieces(Tube(y, mass, y[:0]), Pinned(0, n, 0.0, 0.0), ends[: count - 1], fit)
