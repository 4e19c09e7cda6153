"""Turning errors into normal deviates, by the sizes of earlier errors alone."""

import math

from ..support.arrays import Floats, square
from ..support.compiling import leaf

#: The entries of a record: the errors seen, a scale with a short memory and one with a long, and
#: the weight of the first.
_COUNT, _QUICK, _SLOW, _WEIGHT = range(4)
RECORD = 4
# These were set on normal noise whose spread jumps or drifts.
_QUICK_MEMORY, _SLOW_MEMORY = 6.0, 150.0  # errors
_SHARED = 0.004  # of the weight, after each error
_WINSORISED = 12.0  # the most that a squared error counts for in a scale
_CATCHING_UP = 0.03  # how fast the slow scale follows the quick one, while that has all the weight
_FEWEST = 4  # errors, before which the noise is not known


@leaf
def _degrees_of_freedom(count: float, memory: float) -> float:
    return min(count, 2 * memory - 1)


@leaf
def _density(error: float, scale: float, df: float) -> float:
    """Return about that of a Student law, times its scale. Its tails are cut short."""
    squared = min(square(min(abs(error) / scale, 1e10)), _WINSORISED)
    return (1 - 0.25 / df) * math.pow(1 + squared / df, -0.5 * (df + 1))


@leaf
def score(record: Floats, error: float, least: float) -> float:
    """Return an error as a normal deviate, and add it to the record. No scale is under `least`."""
    count = record[_COUNT]
    record[_COUNT] += 1
    if count == 0:
        record[_QUICK] = record[_SLOW] = max(abs(error), least)
        record[_WEIGHT] = 0.5
        return 0.0
    quick, slow, weight = record[_QUICK], record[_SLOW], record[_WEIGHT]
    quick_df = _degrees_of_freedom(count, _QUICK_MEMORY)
    slow_df = _degrees_of_freedom(count, _SLOW_MEMORY)

    # Wallace's (1959) approximation turns a Student deviate into a normal one.
    scale = slow * math.sqrt(1 + weight * (square(quick / slow) - 1))
    df = 1 / (weight / quick_df + (1 - weight) / slow_df)
    ratio = min(abs(error) / scale, 1e100)
    deviate = (8 * df + 1) / (8 * df + 3) * math.sqrt(df * math.log1p(ratio * ratio / df))

    for_quick = weight * _density(error, quick, quick_df) * (slow / quick)
    for_slow = (1 - weight) * _density(error, slow, slow_df)
    record[_WEIGHT] = 0.5 * _SHARED + (1 - _SHARED) * for_quick / (for_quick + for_slow)
    record[_QUICK] = max(_moved(quick, error, 1 / min(count + 1, _QUICK_MEMORY)), least)
    record[_SLOW] = max(_moved(slow, error, 1 / min(count + 1, _SLOW_MEMORY)), least)
    record[_SLOW] += _CATCHING_UP * weight * (record[_QUICK] - record[_SLOW])
    return math.copysign(deviate, error) if count >= _FEWEST else 0.0


@leaf
def _moved(scale: float, error: float, rate: float) -> float:
    squared = min(square(min(abs(error) / scale, 1e10)), _WINSORISED)
    return scale * math.sqrt(1 + rate * (squared - 1))


@leaf
def unrest(record: Floats) -> float:
    """Return the chance that the spread has lately changed."""
    return record[_WEIGHT]
