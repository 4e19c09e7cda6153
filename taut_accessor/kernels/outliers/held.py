"""The least scales of a series that mostly repeats its values: held, rounded or sporadic ones."""

import numpy as np

from ...core.arrays import Flags, Floats, plain_int
from ...core.compiling import helper, leaf
from ...core.selection import select
from .judging import Verdicts, next_trusted

_BRIEF = 12  # rows: a departure that comes back to the same value within so many does not last
_FEW = 3  # moves say nothing of what is usual
_RARE = 0.03  # of the rows: in a short series, fewer events than that are few
_ROUNDING = 0.04  # of a value: about the coarsest step to which it would be rounded
#: Flickers lie so many times further out than noise could, and their quartiles within this factor.
_STANDING_CLEAR, _ALIKE = 30.0, 1.3
_EVENT = 4  # rows: the longest rise from zero that is one event
_LARGE_EVENT = 0.8  # the quantile of those


@leaf
def _return(y: Floats, k: int, most: int) -> int:
    """Return the first of the next so many rows that has the value of row k again, or else k."""
    for later in range(k + 1, min(k + most + 2, len(y))):
        if y[later] == y[k]:
            return later
    return k


@helper
def step_scale(y: Floats, doubted: Flags, may_be_rounded: bool, share: float) -> float:
    """Return this quantile of the sizes of the moves that last. Whole numbers give at least 0.5."""
    sizes = np.empty(len(y))
    moves, is_whole = 0, may_be_rounded
    k = next_trusted(doubted, plain_int(-1), plain_int(1))
    while k < len(y) - 1:
        is_whole &= y[k] % 1 == 0
        later = _return(y, k, plain_int(_BRIEF))
        if later == k:
            later = next_trusted(doubted, k, plain_int(1))
            if later < len(y) and y[later] != y[k]:
                sizes[moves] = abs(y[later] - y[k])
                moves += 1
        k = later
    scale = select(sizes[:moves], int(share * (moves - 1))) if moves > _FEW else 0.0
    return max(scale, 0.5 if is_whole else 0.0)


@helper
def flicker_scale(y: Floats, found: Verdicts) -> float:
    """Return the size of the suspects if it is that of a last digit which flickers, or else zero.

    They are then frequent, all alike, and small beside the values.
    """
    doubted, distances, allowed = found
    sizes = np.empty(len(y))
    count = 0
    for k in range(len(y)):
        if doubted[k]:
            size = sizes[count] = abs(distances[k])
            count += _STANDING_CLEAR * allowed[k] < size <= _ROUNDING * abs(y[k])
    if count <= _FEW + _RARE * len(y):
        return 0.0
    low, high = select(sizes[:count], count // 4), select(sizes[:count], 3 * count // 4)
    return 0.5 * high if high < _ALIKE * low else 0.0


@helper
def event_scale(y: Floats, errors: Floats) -> float:
    """Return the size of the larger `errors` in brief rises from zero, if there are many.

    Sales and rain stand off their neighbours as outliers do, and yet they are the series. The good
    rows between two dropouts to zero have small errors, and so raise no scale.
    """
    sizes = np.empty(len(y))
    count = 0
    for k in range(len(y) - 1):
        if y[k] == 0 and y[k + 1] > 0:
            end = _return(y, k, plain_int(_EVENT))
            for j in range(k + 1, end):
                sizes[count] = errors[j]
                count += 1
    few = min(1 + int(_RARE * len(y)), _FEW)
    if count <= few:
        return 0.0
    return select(sizes[:count], min(int(_LARGE_EVENT * count), count - 1 - few))


@leaf
def raise_among_zeros(y: Floats, events: float, scales: Floats) -> None:
    """Give the scale of the events to the rows that rise from a floor of zeros."""
    for k in range(len(y) if events > 0 else 0):
        if y[k] > 0:
            for j in range(max(k - 2, 0), min(k + 3, len(y))):
                if y[j] == 0:
                    scales[k] = max(scales[k], events)
