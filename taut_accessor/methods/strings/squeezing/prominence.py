"""Cancelling the extremes of a fit that stand out by less than a limit."""

import numpy as np

from ....core.arrays import Floats, Ints, copy_scaled, range_of
from ....core.compiling import helper, kernel, leaf
from ....core.solvers.pooling import Pools, monotone_means
from ....core.steps import count_slopes


@leaf
def _survivors(fit: Floats, least: float, turns: Ints) -> tuple[int, int]:
    """Write a cell of each extreme that is left; return their count and the first direction.

    Cancelling neighbours in pairs, the closest first, leaves the same ones as this scan, which
    turns only after a move of at least `least`.
    """
    low = high = count = first = direction = 0
    for k in range(1, len(fit)):
        if fit[k] < fit[low]:
            low = k
        if fit[k] > fit[high]:
            high = k
        rises = direction <= 0 and fit[k] - fit[low] >= least and fit[k] > fit[low]
        falls = direction >= 0 and fit[high] - fit[k] >= least and fit[k] < fit[high]
        if rises or falls:
            if direction:
                turns[count] = low if rises else high
                count += 1
            direction = 1 if rises else -1
            low = k
            high = k
            if first == 0:
                first = direction
    if first == 0:
        first = 1 if low < high else -1
    return count, first


@helper
def _cancel(fit: Floats, mass: Floats, least: float, keeps_bases: bool) -> None:
    n = len(fit)
    turns = np.empty(n, np.int64)
    monotone = np.empty(n)
    blocks = Pools(np.empty(n), np.empty(n), np.empty(n, np.int64))
    count, side = _survivors(fit, least, turns)
    if count + 1 >= count_slopes(fit):
        return
    start = 0
    turns[count] = n
    for j in range(count + 1):
        stretch = fit[start : min(turns[j] + 1, n)]
        if count_slopes(stretch) > 0:
            low, high = range_of(stretch)
            monotone_means(stretch, mass[start : turns[j] + 1], side, blocks, monotone)
            # An extreme next to an end may owe its prominence to a cancelled one. Then the end
            # takes that one's value, which is the least change that keeps it.
            owes = count > 0 and abs(monotone[len(stretch) - 1] - monotone[0]) < least
            if not (owes and keeps_bases):
                copy_scaled(monotone, 1.0, stretch)
            if owes and not keeps_bases:
                stretch[0], stretch[-1] = (low, high) if side > 0 else (high, low)
        start = turns[j]
        side = -side


@kernel(small=50_000)
def cancel_extremes(
    fit: Floats, mass: Floats, offsets: Ints, least: Floats, keeps_bases: bool
) -> None:
    """Move the fit to the closest one that is monotone between the extremes of this prominence.

    With `keeps_bases`, an end stays as it is if the extreme beside it needs that.
    """
    for series in range(len(least)):
        first, last = offsets[series], offsets[series + 1]
        _cancel(fit[first:last], mass[first:last], least[series], keeps_bases)
