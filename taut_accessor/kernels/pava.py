"""Weighted least squares isotonic regression by pooling adjacent violators."""

import numpy as np

from .compiling import Floats, Ints, leaf
from .sample import centre_of, weight_at
from .string import write_pieces


@leaf
def _pool_descents(totals: Floats, weights: Floats, ends: Ints, count: int) -> int:
    """Pool every run of blocks whose means do not rise, with no branch to mispredict."""
    kept = 0
    total = last_total = totals[0]
    weight = last_weight = weights[0]
    for i in range(1, count):
        next_total, next_weight = totals[i], weights[i]
        slot = np.uint64(kept)
        totals[slot], weights[slot], ends[slot] = total, weight, ends[i - 1]
        rises = next_total * last_weight > last_total * next_weight
        kept += rises
        carry = 1.0 - rises
        total, weight = carry * total + next_total, carry * weight + next_weight
        last_total, last_weight = next_total, next_weight
    totals[kept], weights[kept], ends[kept] = total, weight, ends[count - 1]
    return kept + 1


@leaf
def _pool(totals: Floats, weights: Floats, ends: Ints, count: int) -> int:
    """Pool blocks in place until their means rise, and return how many are left."""
    while count > 16:
        before, count = count, _pool_descents(totals, weights, ends, count)
        if 4 * count > 3 * before:
            break
    top = 0
    for i in range(count):
        total, weight = totals[i], weights[i]
        while top > 0 and total * weights[top - 1] <= totals[top - 1] * weight:
            top -= 1
            total += totals[top]
            weight += weights[top]
        totals[top], weights[top], ends[top] = total, weight, ends[i]
        top += 1
    return top


@leaf
def monotone_means(
    y: Floats, mass: Floats, side: int, totals: Floats, weights: Floats, ends: Ints, fit: Floats
) -> None:
    """Write the rising (`side` 1) or falling (-1) fit; the three arrays between are work space."""
    n = len(y)
    if n == 0:
        return
    centre = centre_of(y, 0, n)
    # Cross products of weights must neither overflow nor vanish.
    unit = 1.0 / weight_at(mass, 0)
    count = 0
    for start in range(0, n, 2048):  # pool each stretch while it is in the cache
        part, heavy = y[start : start + 2048], mass[start : start + 2048]
        new_totals, new_weights, new_ends = totals[count:], weights[count:], ends[count:]
        for i in range(len(part)):
            weight = unit * weight_at(heavy, i)
            new_totals[i] = side * weight * (part[i] - centre)
            new_weights[i] = weight
            new_ends[i] = side * (start + i + 1)
        count += _pool(new_totals, new_weights, new_ends, len(part))
    if n > 2048:
        count = _pool(totals, weights, ends, count)
    write_pieces(y, mass, y[:0], 0.0, 0.0, ends[: count - 1], fit)
