"""Turning errors into normal deviates, by the sizes of earlier errors alone."""

import math

import numpy as np

from ...core.arrays import Floats, ramp, square
from ...core.compiling import leaf

#: The entries of a record: the errors seen, a scale with a short memory and one with a long, and
#: the weight of the first. Then the side of the last error, if it was large; and fading counts of
#: the lone large errors, and of those above less those below.
_COUNT, _QUICK, _SLOW, _WEIGHT, _LAST_SIDE, _LARGE, _EXCESS = range(7)
#: From those: the scale and the degrees of freedom of the next error's Student law, and how many
#: times larger it must be to surprise, since the noise is skewed.
SCALE, DF, TOLERANCE = range(7, 10)
RECORD = 10
# These were set on normal noise whose spread jumps or drifts.
_QUICK_MEMORY, _SLOW_MEMORY = 6.0, 150.0  # errors
_SHARED = 0.004  # of the weight, after each error
_WINSORISED = 12.0  # the most that a squared error counts for in a scale
_CATCHING_UP = 0.03  # how fast the slow scale follows the quick one, while that has all the weight
_FEWEST = 3.5  # degrees of freedom, before which the noise is not known
# These were set on exponential and lognormal noise, sporadic sales, and spikes of either sign.
_LARGE_ERROR, _FOREIGN = 2.3, 12.0  # scales; beyond the second, an error is no part of the noise
_SKEW_MEMORY = 500.0  # errors
_SOME_SKEW, _FULL_SKEW = 1.3, 2.3  # the excess on one side, over the root of the count
_MOST_TOLERANCE = 4.0


def score(errors: Floats, scale: Floats, df: Floats) -> Floats:
    """Return errors with a Student law as normal deviates, by the formula of Wallace (1959)."""
    ratios = np.minimum(np.abs(errors) / scale, 1e100)
    deviates = (8 * df + 1) / (8 * df + 3) * np.sqrt(df * np.log1p(ratios * ratios / df))
    return np.where(df > _FEWEST, np.copysign(deviates, errors), 0.0)


def bound(deviate: float, scale: Floats, df: Floats) -> Floats:
    """Return the size of the errors that have this score."""
    exponent = np.square(deviate * (8 * df + 3) / (8 * df + 1)) / df
    return scale * np.sqrt(df * np.expm1(np.minimum(exponent, 400.0)))


@leaf
def _degrees_of_freedom(count: float, memory: float) -> float:
    return min(count, 2 * memory - 1)


@leaf
def _write_law(record: Floats) -> None:
    count, quick, slow, weight = record[_COUNT], record[_QUICK], record[_SLOW], record[_WEIGHT]
    quick_df = _degrees_of_freedom(count, _QUICK_MEMORY)
    slow_df = _degrees_of_freedom(count, _SLOW_MEMORY)
    record[SCALE] = slow * math.sqrt(1 + weight * (square(quick / slow) - 1))
    record[DF] = quick_df * slow_df / (weight * slow_df + (1 - weight) * quick_df)
    skew = abs(record[_EXCESS]) / math.sqrt(record[_LARGE] + 1)
    record[TOLERANCE] = 1 + (_MOST_TOLERANCE - 1) * ramp(skew, _SOME_SKEW, _FULL_SKEW)


@leaf
def begin(record: Floats, scale: float, count: float) -> None:
    """Take a scale that is worth so many errors. What is known of the skew stays."""
    record[_COUNT] = count
    record[_QUICK] = record[_SLOW] = scale
    record[_WEIGHT] = 0.5
    _write_law(record)


@leaf
def _squared(error: float, scale: float, most: float) -> float:
    return min(square(min(abs(error) / scale, 1e10)), most)


@leaf
def _density(error: float, scale: float, df: float) -> float:
    """Return about that of a Student law, times its scale. Its tails are cut short."""
    base = df / (df + _squared(error, scale, _WINSORISED))
    power = square(base * base * base) if df == 11 else math.pow(base, 0.5 * (df + 1))  # for speed
    return (1 - 0.25 / df) * power


@leaf
def _count_sides(record: Floats, error: float, is_off_a_floor: bool) -> None:
    """Count the last error if it was large, and this one does not follow it as after a jump."""
    size, last = error / record[_SLOW], record[_LAST_SIDE]
    record[_LARGE] *= 1 - 1 / _SKEW_MEMORY
    record[_EXCESS] *= 1 - 1 / _SKEW_MEMORY
    record[_LAST_SIDE] = 0.0
    if last * size > 0.5 * _LARGE_ERROR:
        return
    record[_LARGE] += abs(last)
    record[_EXCESS] += last
    if abs(size) > _LARGE_ERROR and (abs(size) < _FOREIGN or is_off_a_floor):
        record[_LAST_SIDE] = math.copysign(1.0, size)


@leaf
def add_error(record: Floats, error: float, least: float, is_off_a_floor: bool) -> None:
    """Add an error to the record. No scale falls under `least`."""
    count, quick, slow, weight = record[_COUNT], record[_QUICK], record[_SLOW], record[_WEIGHT]
    lenience = record[TOLERANCE]
    _count_sides(record, error, is_off_a_floor)
    for_quick = weight * _density(error, quick, _degrees_of_freedom(count, _QUICK_MEMORY))
    for_quick *= slow / quick
    for_slow = (1 - weight) * _density(error, slow, _degrees_of_freedom(count, _SLOW_MEMORY))
    chance = for_quick / (for_quick + for_slow)
    if is_off_a_floor:  # a lull between sales is no change of the spread
        chance /= lenience
    most = _WINSORISED * square(lenience)
    quick *= math.sqrt(1 + (_squared(error, quick, most) - 1) / min(count + 1, _QUICK_MEMORY))
    slow *= math.sqrt(1 + (_squared(error, slow, most) - 1) / min(count + 1, _SLOW_MEMORY))
    record[_COUNT] += 1
    record[_WEIGHT] = 0.5 * _SHARED + (1 - _SHARED) * chance
    record[_QUICK] = max(quick, least)
    record[_SLOW] = max(slow, least)
    record[_SLOW] += _CATCHING_UP * weight * (record[_QUICK] - record[_SLOW])
    _write_law(record)


@leaf
def chance_of_new_scale(record: Floats) -> float:
    """Return the chance that the spread has lately changed."""
    return record[_WEIGHT]


@leaf
def forget(record: Floats, count: float) -> None:
    """Let the scales be worth no more than so many errors."""
    record[_COUNT] = min(record[_COUNT], count)
    _write_law(record)
