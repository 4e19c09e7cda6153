"""Order statistics by quickselect."""

import numpy as np

from .compiling import Floats, leaf
from .shuffle import advance


@leaf
def _partition(values: Floats, limit: float) -> int:
    """Move the values under `limit` to the front, without branches, and count them."""
    count = 0
    for i in range(len(values)):
        value, slot = values[i], np.uint64(count)
        values[i] = values[slot]
        values[slot] = value
        count += value < limit
    return count


@leaf
def select(values: Floats, rank: int) -> float:
    """Return the value of this rank (from 0), leaving no larger one before its place."""
    first, last, state = 0, len(values), 20010101
    while last - first > 1:
        one = advance(state)
        two = advance(one)
        state, size = advance(two), last - first
        # All three at random: the ends of a smooth series are often its largest values.
        a, b = values[first + ((one * size) >> 31)], values[first + ((two * size) >> 31)]
        c = values[first + ((state * size) >> 31)]
        pivot = max(min(a, b), min(max(a, b), c))
        split = first + _partition(values[first:last], pivot)
        if split == first:  # the pivot is the least value: set its copies aside
            split += _partition(values[first:last], np.nextafter(pivot, np.inf))
            if rank < split or split == first:
                return pivot
        if rank < split:
            last = split
        else:
            first = split
    return values[rank]


@leaf
def median(values: Floats) -> float:
    """Return the median, reordering `values`."""
    half = len(values) // 2
    upper = select(values, half)
    if len(values) % 2:
        return upper
    lower = values[0]
    for i in range(half):
        lower = max(lower, values[i])
    return 0.5 * lower + 0.5 * upper
