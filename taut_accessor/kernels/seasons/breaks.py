"""Breaks in the trend, and outliers: shocks that the model of trend and noise cannot explain."""

import math

import numpy as np

from ..support.arrays import Flags, Floats, fill, square
from ..support.compiling import helper, leaf
from ..support.selection import select
from .trend import Filter, set_gains, whiten, write_information

_ROOM = 3  # cells that a level must last for, or else they are outliers
_KINK_ROOM = 6  # the same for a slope
_FREE = 1e3  # a break's variance over its square, so that it is not shrunk
_OUTLYING = 2.3  # standard deviations from which a cell counts less; that costs normal noise 2 %
_FEW_OUTLIERS, _OUTLYING_SHARE = 3, 0.15  # cells, and of all if all move: their sum is the most
_MOST_PASSES = 40
_GROSS, _DRAWN = (
    10.0,
    4.0,
)  # usual steps: a value so far out would spoil the season, and goes to that


@leaf
def _first_from(turns: Floats, turn: float) -> int:
    low, high = 0, len(turns)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if turns[middle] < turn else (low, middle)
    return low


@helper
def draw_in_outliers(y: Floats, turns: Floats, used: Flags) -> None:
    """Bring each value within reach of its neighbours, or of its like in the cycles beside it.

    y is in usual steps. What is drawn in is still an outlier, and a spike that recurs is kept.
    """
    n, seen = len(y), np.empty(len(y))
    for t in range(n):
        seen[t] = y[t]
    for t in range(n):
        before, after = seen[t - 1 if t else 2], seen[t + 1 if t < n - 1 else n - 3]
        low, high = min(before, after), max(before, after)
        if not low - _GROSS < y[t] < high + _GROSS:
            for j in range(len(used)):
                for shift in range(-2, 3 if used[j] else -2):
                    k = _first_from(turns[j][:n], turns[j, t] + shift)
                    for i in range(max(k - 1, 0), min(k + 2, n) if shift else 0):
                        if i != t:
                            low, high = min(low, seen[i]), max(high, seen[i])
            reach = _GROSS + high - low
            if not low - reach < y[t] < high + reach:
                y[t] = min(max(y[t], low - _DRAWN), high + _DRAWN)


@leaf
def _weakest(kalman: Filter, information: Floats, first: int, last: int, price: float) -> bool:
    """Remove the break from `first` to `last` that is least worth its price, if it is not."""
    own, least, place, kind = kalman.setting, price, -1, 0
    for t in range(first, last):
        for row in range(2):
            variance = own.kinks[t] if row else own.jumps[t]
            if variance > 0:
                left = max(1 - variance * information[row, t], 1e-12)
                gain = variance * square(kalman.scores[row, t]) / left
                least, place, kind = (gain, t, row) if gain < least else (least, place, kind)
    if place >= 0:
        (own.kinks if kind else own.jumps)[place] = 0.0
    return place >= 0


@leaf
def _strongest(kalman: Filter, information: Floats, first: int, last: int, price: float) -> bool:
    """Add the break between two others that gains most, if that is more than its price."""
    own, best, place, kind = kalman.setting, price, -1, 0
    for t in range(first + _ROOM, last - _ROOM + 1):
        for row in range(2 if first + _KINK_ROOM <= t <= last - _KINK_ROOM else 1):
            gain = square(kalman.scores[row, t]) / max(information[row, t], 1e-300)
            best, place, kind = (gain, t, row) if gain > best else (best, place, kind)
    if place >= 0:
        size = kalman.scores[kind, place] / information[kind, place]
        (own.kinks if kind else own.jumps)[place] = _FREE * (
            square(size) + 1 / information[kind, place]
        )
    return place >= 0


@leaf
def find_breaks(
    kalman: Filter, model: Floats, y: Floats, price: float, most: int, work: Floats
) -> int:
    """Set the breaks that each lower the chi-square by `price`, by bisection and then pruning.

    Return their count, or give up past twice the `most`. `work` is left with the information, and
    in its last row the whitened data.
    """
    own, n, adding, count = kalman.setting, len(y), True, 0
    fill(own.jumps, 0.0)
    fill(own.kinks, 0.0)
    for attempt in range(_MOST_PASSES + 1):
        set_gains(kalman, model)
        whiten(kalman, y, work[3])
        write_information(kalman, work)
        before, first, seen = count, 0, 0
        adding &= 2 * attempt < _MOST_PASSES
        for t in range(1, n + 1 if adding else 0):
            if t == n or own.jumps[t] > 0 or own.kinks[t] > 0:
                count, first = count + _strongest(kalman, work, first, t, price), t
        adding, first = count > before, 0
        for t in range(1, n + 1 if count and not adding and attempt < _MOST_PASSES else 0):
            seen += t < n and (own.jumps[t] > 0 or own.kinks[t] > 0)
            if t == n or seen == 8:  # one of a few at a time, as each may stand in for another
                count, first, seen = count - _weakest(kalman, work, first, t, price), t, 0
        if count == before or count > 2 * most:
            break
    return count


@leaf
def count_possible_outliers(y: Floats) -> int:
    """Return how many cells may be outliers: fewer, the fewer differ from both neighbours.

    Sales among zeros are all far from the rest, and yet they are the series.
    """
    moving = 0
    for t in range(1, len(y) - 1):
        moving += y[t] != y[t - 1] and y[t] != y[t + 1]
    return min(_FEW_OUTLIERS + int(_OUTLYING_SHARE * moving * moving / len(y)), len(y) // 2)


@helper
def weigh_outliers(kalman: Filter, work: Floats, variance: float, most: int) -> None:
    """Give at most so many cells the further variance that makes them no outliers.

    Each is judged by how the others predict it.
    """
    excess, loading = kalman.setting.excess, kalman.setting.loading
    n = len(excess)
    rows = np.empty((3, n))
    usual, ratios, ranked = rows[0], rows[1], rows[2]
    beyond = 0
    for t in range(n):
        information = max(work[2, t], 1e-300)
        usual[t] = max(1 / information - excess[t], 1e-3 * square(loading[t]))
        ratios[t] = square(work[3, t] / information) / (usual[t] * variance * square(_OUTLYING))
        ranked[t] = ratios[t]
        beyond += ratios[t] > 1
    limit = select(ranked, n - 1 - most) if beyond > most else 1.0
    for t in range(n):
        ratio = max(ratios[t] / limit, 1.0)
        excess[t] = min(usual[t] * (ratio * math.sqrt(ratio) - 1), 1e15)
