"""Order statistics by quickselect, and sorting."""

import numpy as np

from .arrays import Floats, Ints, middle_of
from .compiling import helper, leaf
from .shuffle import advance

MAD = 1.482602218505602  # standard deviation of a normal variable over its median size
SCALE_PER_MEAN_SIZE = 1.25  # the same over its mean size
QUARTILE_SIZE = 0.319  # the lower quartile of the size of a standard normal variable


@leaf
def _partition(values: Floats, limit: float) -> int:
    """Move the values under `limit` to the front, without branches, and count them."""
    count = 0
    for i in range(len(values)):
        value = values[i]
        slot = np.uint64(count)
        values[i] = values[slot]
        values[slot] = value
        count += value < limit
    return count


@leaf
def select(values: Floats, rank: int) -> float:
    """Return the value of this rank (from 0), leaving no larger one before its place."""
    first = 0
    last = len(values)
    state = 20010101
    while last - first > 1:
        one = advance(state)
        two = advance(one)
        state = advance(two)
        size = last - first
        # All three at random: the ends of a smooth series are often its largest values.
        a, b = values[first + ((one * size) >> 31)], values[first + ((two * size) >> 31)]
        c = values[first + ((state * size) >> 31)]
        pivot = middle_of(a, b, c)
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


@leaf
def quartiles_of_few(values: Floats) -> tuple[float, float]:
    """Return the lower quartile and the median by counting, which for a few dozen is fastest."""
    n, low, lower, upper = len(values), -np.inf, -np.inf, -np.inf
    for i in range(n):
        candidate, rank = values[i], 0
        for j in range(n):
            rank += values[j] < candidate
        low = max(low, candidate if rank <= n // 4 else -np.inf)
        lower = max(lower, candidate if rank <= (n - 1) // 2 else -np.inf)
        upper = max(upper, candidate if rank <= n // 2 else -np.inf)
    return low, 0.5 * lower + 0.5 * upper


@leaf
def median_of_five(values: Floats, k: int) -> float:
    """Return the median of the five values nearest to number k, or of all if there are fewer."""
    n = len(values)
    if n < 5:
        return middle_of(values[0], 0.5 * values[(n - 1) // 2] + 0.5 * values[n // 2], values[-1])
    k = min(max(k, 2), n - 3)
    a, b, c, d = values[k - 2], values[k - 1], values[k + 1], values[k + 2]
    return middle_of(values[k], max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))


@leaf
def sampling_step(count: int, most: int) -> int:
    """Return a stride that takes at most so many of these. It is odd, as cycles seldom are."""
    return 1 + 2 * ((count + most - 1) // (2 * most))


@helper
def sort_order(keys: Floats, order: Ints) -> None:
    """Write the positions of the keys from least to greatest, equal ones in their own order."""
    n = len(keys)
    width = 1
    positions = np.empty(2 * n, np.int64)
    values = np.empty(2 * n)
    for i in range(n):
        positions[i] = i
        values[i] = keys[i]
    source = 0  # runs are merged from one half of these arrays into the other, by turns
    while width < n:
        for start in range(0, n, 2 * width):
            left = source + start
            out = n - source + start
            right = middle = source + min(start + width, n)
            end = source + min(start + 2 * width, n)
            for k in range(out, out + end - left):
                of_right = values[np.uint64(min(right, end - 1))]
                late = of_right < values[np.uint64(min(left, end - 1))]
                late = (right < end) & (late | (left >= middle))
                at = np.uint64(right if late else left)
                positions[np.uint64(k)] = positions[at]
                values[np.uint64(k)] = values[at]
                left, right = left + 1 - late, right + late
        source = n - source
        width = 2 * width
    for i in range(n):
        order[i] = positions[source + i]
