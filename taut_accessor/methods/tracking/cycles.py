"""What is remembered of the recent cycles of one period: their values, levels and trend."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, middle_of, ramp, square
from ...core.compiling import leaf
from ...core.selection import median_of_five, select
from .knots import knots_around

# The constants here, in `patterns.py`, `phase_noise.py` and `mixing.py` were set on the seasonal
# series of `benchmarks/tracking.py`, which include every third one of the M3 competition.
RECENT = 5  # cycles
LONG_KEEP = 0.97  #: of a cycle's weight in what is long remembered, after each later one
WILD = 8.0  # upper quartiles: the most by which a knot counts towards its cycle's level
_QUIETEST = 0.3  # of the mean noise: no knot counts for more than that would make it
_SPORADIC = 0.3, 0.6  # the ratio of `_IN_ONE` to `_IN_EITHER` at which trust begins and ends to go
LEAST_FACTOR = 0.05  #: on the level, where that is divided by it

#: The rows of `Patterns.table`: one with a long memory, one with a short, and a smoothed copy of
#: the first; the same as shares; the noise of each knot over the mean noise; and its median y.
LONG, SHORT, SMOOTH = range(3)
SHARES, NOISE, MEDIAN = 3, 6, 7
#: Fading sums over the cycles before the recent ones: of deviations, weights and trends. Then the
#: same over all cycles for the sizes of the errors, and their weights.
SUM, WEIGHT, TRENDS, SIZES, SIZES_WEIGHT = range(8, 13)
#: The planes of `Patterns.cycles`: each knot's mean y, weight, mean place, trend and residual.
Y, MASS, _PLACE, TREND, RESIDUAL = range(5)
#: The entries of `Patterns.state`: the cycles so far; by how much shares have fitted better; and
#: the median level of the recent cycles or, before there are three, the end of their trend.
#: Then fading counts of the knots that are not zero in one of two cycles running, and in either.
CYCLES, FOR_SHARES, LEVEL, _IN_ONE, _IN_EITHER = range(5)


class Patterns(NamedTuple):
    """What is remembered of one period of one series. The last axis of the first two is knots."""

    table: Floats
    cycles: Floats  #: the recent ones, in a ring
    levels: Floats  #: of those, and their places in the next row
    state: Floats
    work: Floats


def new_patterns(knots: int) -> Patterns:
    """Return the work space for up to so many knots."""
    table, cycles = np.empty((SIZES_WEIGHT + 1, knots)), np.empty((RESIDUAL + 1, RECENT, knots))
    return Patterns(table, cycles, np.empty((2, RECENT)), np.empty(5), np.empty(RECENT * knots))


@leaf
def clear(patterns: Patterns, knots: int) -> None:
    """Forget everything."""
    fill(patterns.state, 0.0)
    for row in range(len(patterns.table)):
        fill(patterns.table[row, :knots], 1.0 if row == NOISE else 0.0)


@leaf
def bin_cycle(
    patterns: Patterns, knots: int, y: Floats, turns: Floats, at: tuple[float, float]
) -> None:
    """Take rows as the newest cycle. `at` has the place of a knot, and the months in a period.

    A row between knots is moved to each along the pattern.
    """
    table, cycles, new = patterns.table, patterns.cycles, int(patterns.state[CYCLES]) % RECENT
    for k in range(knots):
        cycles[Y, new, k] = cycles[MASS, new, k] = cycles[_PLACE, new, k] = 0.0
    for i in range(len(y)):
        before, after, share = knots_around(turns[i] - at[0], knots, at[1])
        step = table[LONG, after] - table[LONG, before]
        for k, weight, along in ((before, 1 - share, -share), (after, share, 1 - share)):
            if weight > 0:
                cycles[MASS, new, k] += weight
                part = weight / cycles[MASS, new, k]
                cycles[Y, new, k] += part * (y[i] + along * step - cycles[Y, new, k])
                cycles[_PLACE, new, k] += part * (turns[i] - cycles[_PLACE, new, k])
    for k in range(knots):
        cycles[MASS, new, k] = min(cycles[MASS, new, k], 1.0)
    patterns.state[CYCLES] += 1


@leaf
def upper_quartile(sizes: Floats) -> float:
    return select(sizes, min(3 * len(sizes) // 4, max(len(sizes) - 2, 0)))


@leaf
def find_level(patterns: Patterns, knots: int, c: int, grows: bool) -> None:
    """Find the mean of a cycle without its season and without wild knots, and its place."""
    table, cycles, levels, _, work = patterns
    fullest = 0.0
    for k in range(knots if grows else 0):
        fullest = max(fullest, cycles[MASS, c, k] * (1 + table[SHARES + LONG, k]))
    grows, middle = fullest > 0, 0.0
    for turn in range(2):  # the median level, and then a large distance from it
        count = 0
        for k in range(knots):
            factor = 1 + table[SHARES + LONG, k] if grows else 1.0
            residual = cycles[Y, c, k] - factor * middle - (0.0 if grows else table[LONG, k])
            cycles[RESIDUAL, c, k] = residual
            work[count] = abs(residual) if turn else residual / max(factor, 1e-300)
            count += cycles[MASS, c, k] > 0 and factor > LEAST_FACTOR * fullest
        if not turn:
            middle = select(work[:count], count // 2)
    limit = WILD * upper_quartile(work[:count])
    total = weights = places = 0.0
    for k in range(knots):
        mass, factor = cycles[MASS, c, k], 1 + table[SHARES + LONG, k] if grows else 1.0
        weight = mass * max(factor, 1e-3) / square(max(table[NOISE, k], _QUIETEST))
        total += weight * middle_of(-limit, cycles[RESIDUAL, c, k], limit)
        weights += weight * max(factor, 1e-3)
        places += weight * max(factor, 1e-3) * cycles[_PLACE, c, k]
    levels[0, c], levels[1, c] = middle + total / weights, places / weights


@leaf
def rise(levels: Floats, early: int, late: int) -> float:
    a, b = early % RECENT, late % RECENT
    return float((levels[0, b] - levels[0, a]) / max(levels[1, b] - levels[1, a], 0.5))


@leaf
def draw_trend(patterns: Patterns, knots: int, number: int) -> None:
    """Draw it through a cycle's level. A jump on one side of the cycle does not tilt it."""
    _, cycles, levels, state, _ = patterns
    last, c, slope = int(state[CYCLES]) - 1, number % RECENT, 0.0
    if last > 0:
        left = rise(levels, max(number - 1, 0), max(number, 1))
        right = rise(levels, min(number, last - 1), min(number + 1, last))
        slope = middle_of(0.0, 0.5 * (left + right), 2 * middle_of(0.0, left, right))
    for k in range(knots):
        trend = levels[0, c] + slope * (cycles[_PLACE, c, k] - levels[1, c])
        is_positive = levels[0, c] >= 0 and state[FOR_SHARES] > -np.inf
        cycles[TREND, c, k] = max(trend, 0.25 * levels[0, c]) if is_positive else trend


@leaf
def write_medians(patterns: Patterns, knots: int, count: int) -> None:
    table, cycles, _, _, work = patterns
    for k in range(knots):
        votes = 0
        for c in range(count):
            work[votes] = cycles[Y, c, k]
            votes += cycles[MASS, c, k] > 0
        table[MEDIAN, k] = median_of_five(work[:votes], 0) if votes and count > 2 else math.nan


@leaf
def count_zeros(patterns: Patterns, knots: int, old: int, new: int) -> None:
    _, cycles, _, state, _ = patterns
    state[_IN_ONE] *= LONG_KEEP
    state[_IN_EITHER] *= LONG_KEEP
    for k in range(knots):
        if cycles[MASS, old, k] * cycles[MASS, new, k] > 0:
            was, now = cycles[Y, old, k] != 0, cycles[Y, new, k] != 0
            state[_IN_ONE] += was != now
            state[_IN_EITHER] += was or now


@leaf
def trust(patterns: Patterns) -> float:
    """Return 1, or down to 0 if y is sporadic. Medians then say nothing of its mean."""
    ratio = patterns.state[_IN_ONE] / max(patterns.state[_IN_EITHER], 1e-300)
    return 1 - ramp(ratio, _SPORADIC[0], _SPORADIC[1])
