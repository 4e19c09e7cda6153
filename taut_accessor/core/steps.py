"""Pieces, extremes and prominences of a step function."""

import numpy as np

from .arrays import Floats, Ints, Signs
from .compiling import helper, kernel, leaf

#: The columns of an array of plateaus: first cell, the cell after the last, and 1 for a maximum.
FIRST, END, KIND = range(3)


@leaf
def count_slopes(fit: Floats) -> int:
    """Count the monotone stretches: 0 for a constant, else one more than the extremes."""
    count = direction = 0
    later = fit[1:]
    for i in range(len(later)):
        side = int(later[i] > fit[i]) - int(later[i] < fit[i])  # no branch to guess wrong
        count += side * (side - direction) != 0
        if side:
            direction = side
    return count


@leaf
def write_plateaus(fit: Floats, found: Ints) -> int:
    """Write a row for each extreme piece, the end pieces included, and count them.

    A constant has one piece, of kind 0.
    """
    count = start = direction = 0
    for k in range(1, len(fit)):
        side = int(fit[k] > fit[k - 1]) - int(fit[k] < fit[k - 1])
        if side * (side - direction):
            found[count, FIRST] = start
            found[count, END] = k
            found[count, KIND] = -side
            count += 1
            direction = side
        if side:
            start = k
    found[count, FIRST] = start
    found[count, END] = len(fit)
    found[count, KIND] = direction
    return count + 1


@helper
def find_plateaus(fit: Floats) -> Ints:
    """Return those rows."""
    found = np.empty((count_slopes(fit) + 1, 3), np.int64)
    write_plateaus(fit, found)
    return found


@kernel(small=50_000)
def prominences(values: Floats, kinds: Signs, offsets: Ints) -> Floats:
    """Return how far each plateau stands out, as `scipy.signal.peak_prominences` defines it.

    The plateaus of each series include its end pieces, which are measured on their one side.
    """
    result = np.full(len(values), np.inf)
    peaks = np.empty(len(values))
    valleys = np.empty(len(values))
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        for side in (1, -1):
            for start, stop, step in ((first, last, 1), (last - 1, first - 1, -1)):
                top = 0  # a stack of ever lower peaks, with the lowest value before each
                for i in range(start, stop, step):
                    height = lowest = side * values[i]
                    while top > 0 and peaks[top - 1] <= height:
                        top -= 1
                        lowest = min(lowest, valleys[top])
                    peaks[top] = height
                    valleys[top] = lowest
                    top += 1
                    if kinds[i] == side and i != start:
                        result[i] = min(result[i], height - lowest)
    return result
