"""The seasonal patterns of one period: a robust classical decomposition, renewed after each cycle.

Each cycle has a level, and the levels give a trend. A cycle's deviations from that trend are drawn
in towards the median of the last five cycles at the same knot, so a holiday is not repeated. A
pattern is a fading mean of those deviations, as an amount or as a share of the trend.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, ramp, square
from ...core.compiling import leaf
from ...core.sample import middle_of
from ...core.selection import median_of_five, select
from .knots import knots_around

# The constants of this file and of `mixing.py` were set on the seasonal series of
# `benchmarks/tracking.py`, which include every third one of the M3 competition.
_RECENT = 5  # cycles
_LONG_KEEP, _SHORT_KEEP = 0.97, 0.55  # of a cycle's weight in a pattern, after each later one
_SMOOTHING, _SMOOTHING_SHARE = 0.8, 0.008  # the length of a moving mean: knots, and cycles
_WILD = 8.0  # upper quartiles: the most by which a knot counts towards its cycle's level
_TOLERATED = 2.5  # upper quartiles of the distances from the median
_WINSORISED = 3.0  # the most that an error counts for, over the noise of its knot
_SIZE_VARIANCE = 0.7  # of an error's size, over its squared mean; normal errors have 0.57
_QUIETEST = 0.3  # of the mean noise: no knot counts for more than that would make it
_DUST = 1e-12  # of the level: smaller errors come from rounding
_SPORADIC = 0.3, 0.6  # the ratio of `_IN_ONE` to `_IN_EITHER` at which trust begins and ends to go
LEAST_FACTOR = 0.05  #: on the level, where that is divided by it

#: The rows of `Patterns.table`: one with a long memory, one with a short, and a smoothed copy of
#: the first; the same as shares; the noise of each knot over the mean noise; and its median y.
LONG, SHORT, SMOOTH = range(3)
SHARES, NOISE, MEDIAN = 3, 6, 7
#: Fading sums over the cycles before the recent ones: of deviations, weights and trends. Then the
#: same over all cycles for the sizes of the errors, and their weights.
_SUM, _WEIGHT, _TRENDS, _SIZES, _SIZES_WEIGHT = range(8, 13)
#: The planes of `Patterns.cycles`: each knot's mean y, weight, mean place, trend and residual.
_Y, _MASS, _PLACE, _TREND, _RESIDUAL = range(5)
#: The entries of `Patterns.state`: the cycles so far; by how much shares have fitted better; and
#: the median level of the recent cycles or, before there are three, the end of their trend.
#: Then fading counts of the knots that are not zero in one of two cycles running, and in either.
CYCLES, _FOR_SHARES, LEVEL, _IN_ONE, _IN_EITHER = range(5)


class Patterns(NamedTuple):
    """What is remembered of one period of one series. The last axis of the first two is knots."""

    table: Floats
    cycles: Floats  #: the recent ones, in a ring
    levels: Floats  #: of those, and their places in the next row
    state: Floats
    work: Floats


def new_patterns(knots: int) -> Patterns:
    """Return the work space for up to so many knots."""
    table, cycles = np.empty((_SIZES_WEIGHT + 1, knots)), np.empty((_RESIDUAL + 1, _RECENT, knots))
    return Patterns(table, cycles, np.empty((2, _RECENT)), np.empty(5), np.empty(_RECENT * knots))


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
    table, cycles, new = patterns.table, patterns.cycles, int(patterns.state[CYCLES]) % _RECENT
    for k in range(knots):
        cycles[_Y, new, k] = cycles[_MASS, new, k] = cycles[_PLACE, new, k] = 0.0
    for i in range(len(y)):
        before, after, share = knots_around(turns[i] - at[0], knots, at[1])
        rise = table[LONG, after] - table[LONG, before]
        for k, weight, along in ((before, 1 - share, -share), (after, share, 1 - share)):
            if weight > 0:
                cycles[_MASS, new, k] += weight
                part = weight / cycles[_MASS, new, k]
                cycles[_Y, new, k] += part * (y[i] + along * rise - cycles[_Y, new, k])
                cycles[_PLACE, new, k] += part * (turns[i] - cycles[_PLACE, new, k])
    for k in range(knots):
        cycles[_MASS, new, k] = min(cycles[_MASS, new, k], 1.0)
    patterns.state[CYCLES] += 1


@leaf
def _upper_quartile(sizes: Floats) -> float:
    return select(sizes, min(3 * len(sizes) // 4, max(len(sizes) - 2, 0)))


@leaf
def _find_level(patterns: Patterns, knots: int, c: int, grows: bool) -> None:
    """Find the mean of a cycle without its season and without wild knots, and its place."""
    table, cycles, levels, _, work = patterns
    fullest = 0.0
    for k in range(knots if grows else 0):
        fullest = max(fullest, cycles[_MASS, c, k] * (1 + table[SHARES + LONG, k]))
    grows, middle = fullest > 0, 0.0
    for turn in range(2):  # the median level, and then a large distance from it
        count = 0
        for k in range(knots):
            factor = 1 + table[SHARES + LONG, k] if grows else 1.0
            residual = cycles[_Y, c, k] - factor * middle - (0.0 if grows else table[LONG, k])
            cycles[_RESIDUAL, c, k] = residual
            work[count] = abs(residual) if turn else residual / max(factor, 1e-300)
            count += cycles[_MASS, c, k] > 0 and factor > LEAST_FACTOR * fullest
        if not turn:
            middle = select(work[:count], count // 2)
    limit = _WILD * _upper_quartile(work[:count])
    total = weights = places = 0.0
    for k in range(knots):
        mass, factor = cycles[_MASS, c, k], 1 + table[SHARES + LONG, k] if grows else 1.0
        weight = mass * max(factor, 1e-3) / square(max(table[NOISE, k], _QUIETEST))
        total += weight * middle_of(-limit, cycles[_RESIDUAL, c, k], limit)
        weights += weight * max(factor, 1e-3)
        places += weight * max(factor, 1e-3) * cycles[_PLACE, c, k]
    levels[0, c], levels[1, c] = middle + total / weights, places / weights


@leaf
def _rise(levels: Floats, early: int, late: int) -> float:
    a, b = early % _RECENT, late % _RECENT
    return float((levels[0, b] - levels[0, a]) / max(levels[1, b] - levels[1, a], 0.5))


@leaf
def _draw_trend(patterns: Patterns, knots: int, number: int) -> None:
    """Draw it through a cycle's level. A jump on one side of the cycle does not tilt it."""
    _, cycles, levels, state, _ = patterns
    last, c, slope = int(state[CYCLES]) - 1, number % _RECENT, 0.0
    if last > 0:
        left = _rise(levels, max(number - 1, 0), max(number, 1))
        right = _rise(levels, min(number, last - 1), min(number + 1, last))
        slope = middle_of(0.0, 0.5 * (left + right), 2 * middle_of(0.0, left, right))
    for k in range(knots):
        trend = levels[0, c] + slope * (cycles[_PLACE, c, k] - levels[1, c])
        cycles[_TREND, c, k] = (
            max(trend, 0.25 * levels[0, c])
            if levels[0, c] >= 0 and state[_FOR_SHARES] > -np.inf
            else trend
        )


@leaf
def _note_errors(patterns: Patterns, knots: int, c: int) -> None:
    """Remember how far the newest cycle is from the patterns that foresaw it."""
    table, cycles, levels, state, work = patterns
    count = 0
    added = scaled = 0.0
    for k in range(knots):
        deviation = cycles[_Y, c, k] - cycles[_TREND, c, k]
        of_amount = abs(deviation - table[LONG, k])
        of_share = abs(deviation - table[SHARES + LONG, k] * cycles[_TREND, c, k])
        added += cycles[_MASS, c, k] * of_amount
        scaled += cycles[_MASS, c, k] * of_share
        cycles[_RESIDUAL, c, k] = min(of_amount, of_share)
        work[count] = cycles[_RESIDUAL, c, k] / table[NOISE, k]
        count += cycles[_MASS, c, k] > 0
    state[_FOR_SHARES] = _LONG_KEEP * state[_FOR_SHARES] + (added - scaled) / (
        added + scaled + 1e-300
    )
    limit, usual = _WINSORISED * _upper_quartile(work[:count]), 0.0
    expected = 0.0
    for k in range(knots):
        cycles[_RESIDUAL, c, k] = min(cycles[_RESIDUAL, c, k], limit * max(table[NOISE, k], 1.0))
        usual += cycles[_MASS, c, k] * cycles[_RESIDUAL, c, k]
        expected += cycles[_MASS, c, k] * table[NOISE, k]
    for k in range(knots if usual > _DUST * knots * abs(levels[0, c]) else 0):
        size = cycles[_RESIDUAL, c, k] / usual * expected
        table[_SIZES, k] = _LONG_KEEP * table[_SIZES, k] + cycles[_MASS, c, k] * size
        table[_SIZES_WEIGHT, k] = _LONG_KEEP * table[_SIZES_WEIGHT, k] + cycles[_MASS, c, k]


@leaf
def _write_noise(table: Floats, knots: int) -> None:
    """Let the noise be even, or grow with the season's factor or its root, whichever fits best.

    Each knot then moves towards its own errors, by as much as chance does not explain.
    """
    best, least, chance = 0, np.inf, 0.0
    for turn in range(4):
        power = best if turn == 3 else (turn + 1) % 3  # in halves
        total = misfit = by_chance = 0.0
        for k in range(knots):
            factor = max(1 + table[SHARES + LONG, k], 0.0)
            table[NOISE, k] = factor if power == 2 else math.sqrt(factor) if power else 1.0
            total += table[NOISE, k]
        for k in range(knots):
            table[NOISE, k] *= knots / total
            if table[_SIZES_WEIGHT, k] > 0:
                miss = table[_SIZES, k] - table[_SIZES_WEIGHT, k] * table[NOISE, k]
                misfit += square(miss) / table[_SIZES_WEIGHT, k]
                by_chance += _SIZE_VARIANCE * square(table[NOISE, k])
        if misfit < least:
            best, least, chance = power, misfit, by_chance
    for k in range(knots):
        if table[_SIZES_WEIGHT, k] > 0 and least > chance:
            own = table[_SIZES, k] / table[_SIZES_WEIGHT, k]
            table[NOISE, k] += (1 - chance / least) * (own - table[NOISE, k])
        table[NOISE, k] = max(table[NOISE, k], LEAST_FACTOR)


@leaf
def _write_residuals(patterns: Patterns, knots: int, count: int, grows: bool) -> float:
    """Write the distances of the recent cycles from their medians, and return a large one.

    One or two cycles cannot outvote a wild value, so there no season has a vote too.
    """
    table, cycles, _, _, work = patterns
    for k in range(knots):
        votes = 0
        for c in range(count):
            size = cycles[_TREND, c, k] if grows else 1.0
            if cycles[_MASS, c, k] > 0 and size > 0:
                work[votes] = (cycles[_Y, c, k] - cycles[_TREND, c, k]) / size
                votes += 1
        middle = table[SHARES + LONG if grows else LONG, k] if patterns.state[CYCLES] > 2 else 0.0
        if votes >= 2:
            middle = (
                median_of_five(work[:votes], 0)
                if votes > 2
                else middle_of(work[0], middle, work[1])
            )
        for c in range(count):
            trend = cycles[_TREND, c, k]
            cycles[_RESIDUAL, c, k] = cycles[_Y, c, k] - trend - middle * (trend if grows else 1.0)
            cycles[_RESIDUAL, c, k] *= cycles[_Y, c, k] != table[MEDIAN, k]  # as when shut
    seen = 0
    for c in range(count):
        for k in range(knots):
            work[seen] = abs(cycles[_RESIDUAL, c, k])
            seen += cycles[_MASS, c, k] > 0
    return _upper_quartile(work[:seen])


@leaf
def _average(patterns: Patterns, knots: int, limit: float, is_final: bool) -> None:
    """Write the fading means, or NaN. If these are final, the oldest cycle joins the sums."""
    table, cycles, _, state, _ = patterns
    last = int(state[CYCLES])
    for k in range(knots):
        total, weight, trends = table[_SUM, k], table[_WEIGHT, k], table[_TRENDS, k]
        new_total = new_weight = new_trends = 0.0
        allowed = limit * max(table[NOISE, k], 1.0)
        for number in range(max(last - _RECENT, 0), last):
            c = number % _RECENT
            mass, trend, residual = (
                cycles[_MASS, c, k],
                cycles[_TREND, c, k],
                cycles[_RESIDUAL, c, k],
            )
            if mass > 0:
                usual = cycles[_Y, c, k] - trend - residual
                deviation = usual + middle_of(-allowed, residual, allowed)
                kept, new_kept = 1 - mass * (1 - _LONG_KEEP), 1 - mass * (1 - _SHORT_KEEP)
                total, new_total = (
                    kept * total + mass * deviation,
                    new_kept * new_total + mass * deviation,
                )
                weight, new_weight = kept * weight + mass, new_kept * new_weight + mass
                trends, new_trends = (
                    kept * trends + mass * trend,
                    new_kept * new_trends + mass * trend,
                )
            if is_final and number == last - _RECENT:
                table[_SUM, k], table[_WEIGHT, k], table[_TRENDS, k] = total, weight, trends
        table[LONG, k] = total / weight if weight > 0 else math.nan
        table[SHARES + LONG, k] = total / trends if trends > 0 else 0 * table[LONG, k]
        table[SHORT, k] = new_total / new_weight if new_weight > 0 else table[LONG, k]
        table[SHARES + SHORT, k] = (
            new_total / new_trends if new_trends > 0 else table[SHARES + LONG, k]
        )


@leaf
def _complete(pattern: Floats, is_share: bool) -> None:
    """Give it a mean of zero over the knots that were seen, and draw lines across the others."""
    knots, total, count, last = len(pattern), 0.0, 0, 0
    for k in range(knots):
        if pattern[k] == pattern[k]:
            pattern[k] = middle_of(-1.0, pattern[k], 1e6) if is_share else pattern[k]
            total += pattern[k]
            count += 1
            last = k
    mean = total / count
    stretch = 1 / max(1 + mean, LEAST_FACTOR) if is_share else 1.0
    for k in range(knots):
        pattern[k] = (pattern[k] - mean) * stretch
    before = last - knots
    for k in range(knots if count < knots else 0):
        if pattern[k] == pattern[k]:
            for i in range(before + 1, k):
                share = (i - before) / (k - before)
                pattern[i] = (1 - share) * pattern[before] + share * pattern[k]
            before = k


@leaf
def _smooth(source: Floats, length: float, out: Floats) -> None:
    """Write a circular moving mean, whose weights fade over so many knots."""
    knots, keep = len(source), math.exp(-1 / length)
    lead = min(int(6 * length) + 1, knots)
    forward = backward = 0.0
    for k in range(lead):
        forward = keep * forward + source[knots - lead + k]
        backward = keep * backward + source[lead - 1 - k]
    for k in range(knots):
        forward = keep * forward + source[k]
        out[k] = forward
    for k in range(knots - 1, -1, -1):
        out[k] = (out[k] + keep * backward) * ((1 - keep) / (1 + keep))
        backward = keep * backward + source[k]


@leaf
def _write_medians(patterns: Patterns, knots: int, count: int) -> None:
    table, cycles, _, _, work = patterns
    for k in range(knots):
        votes = 0
        for c in range(count):
            work[votes] = cycles[_Y, c, k]
            votes += cycles[_MASS, c, k] > 0
        table[MEDIAN, k] = median_of_five(work[:votes], 0) if votes and count > 2 else math.nan


@leaf
def _count_zeros(patterns: Patterns, knots: int, old: int, new: int) -> None:
    _, cycles, _, state, _ = patterns
    state[_IN_ONE] *= _LONG_KEEP
    state[_IN_EITHER] *= _LONG_KEEP
    for k in range(knots):
        if cycles[_MASS, old, k] * cycles[_MASS, new, k] > 0:
            was, now = cycles[_Y, old, k] != 0, cycles[_Y, new, k] != 0
            state[_IN_ONE] += was != now
            state[_IN_EITHER] += was or now


@leaf
def trust(patterns: Patterns) -> float:
    """Return 1, or down to 0 if y is sporadic. Medians then say nothing of its mean."""
    ratio = patterns.state[_IN_ONE] / max(patterns.state[_IN_EITHER], 1e-300)
    return 1 - ramp(ratio, _SPORADIC[0], _SPORADIC[1])


@leaf
def learn(patterns: Patterns, knots: int, is_positive: bool) -> None:
    """Renew the patterns with the newest cycle. They have shares while no y has been negative."""
    table, _, levels, state, _ = patterns
    last = int(state[CYCLES])
    _write_medians(patterns, knots, min(last, _RECENT))
    if last > 1:
        _count_zeros(patterns, knots, (last - 2) % _RECENT, (last - 1) % _RECENT)
    if not is_positive:
        state[_FOR_SHARES] = -np.inf
    rounds = 2 if 1 < last <= _RECENT else 1  # the first levels were found with poor patterns
    for turn in range(rounds):
        grows = state[_FOR_SHARES] > 0
        for number in range(0 if turn else last - 1, last):
            _find_level(patterns, knots, number % _RECENT, grows)
        for number in range(0 if turn else max(last - 2, 0), last):
            _draw_trend(patterns, knots, number)
        if last > 1 and not turn:
            _note_errors(patterns, knots, (last - 1) % _RECENT)
        spread = _write_residuals(patterns, knots, min(last, _RECENT), grows)
        _average(patterns, knots, spread * (_TOLERATED if last > 1 else _WILD), turn == rounds - 1)
        for row in (LONG, SHORT):
            if not is_positive:
                fill(table[SHARES + row, :knots], 0.0)
            _complete(table[row, :knots], False)
            _complete(table[SHARES + row, :knots], True)
    for first in (0, SHARES):
        length = _SMOOTHING + _SMOOTHING_SHARE * knots
        _smooth(table[first + LONG, :knots], length, table[first + SMOOTH, :knots])
    _write_noise(table, knots)
    state[LEVEL] = median_of_five(levels[0, : min(last, _RECENT)], 0)
    if last == 2:
        state[LEVEL] = max(levels[0, 1] + 0.5 * _rise(levels, 0, 1), min(levels[0, 1], 0.0))
