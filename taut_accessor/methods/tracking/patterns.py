"""The seasonal patterns of one period: a robust classical decomposition, renewed after each cycle.

Each cycle has a level, and the levels give a trend. A cycle's deviations from that trend are drawn
in towards the median of the last five cycles at the same knot, so a holiday is not repeated. A
pattern is a fading mean of those deviations, as an amount or as a share of the trend.
"""

import math

import numpy as np

from ...core.arrays import Floats, fill, middle_of
from ...core.compiling import leaf
from ...core.selection import median_of_five
from .cycles import (
    CYCLES,
    FOR_SHARES,
    LEAST_FACTOR,
    LEVEL,
    LONG,
    LONG_KEEP,
    MASS,
    MEDIAN,
    NOISE,
    RECENT,
    RESIDUAL,
    SHARES,
    SHORT,
    SMOOTH,
    SUM,
    TREND,
    TRENDS,
    WEIGHT,
    WILD,
    Patterns,
    Y,
    count_zeros,
    draw_trend,
    find_level,
    rise,
    upper_quartile,
    write_medians,
)
from .phase_noise import note_errors, write_noise

_SHORT_KEEP = 0.55  # of a cycle's weight in the short pattern, after each later one
_SMOOTHING, _SMOOTHING_SHARE = 0.8, 0.008  # the length of a moving mean: knots, and cycles
_TOLERATED = 2.5  # upper quartiles of the distances from the median


@leaf
def _write_residuals(patterns: Patterns, knots: int, count: int, grows: bool) -> float:
    """Write the distances of the recent cycles from their medians, and return a large one.

    One or two cycles cannot outvote a wild value, so there no season has a vote too.
    """
    table, cycles, _, _, work = patterns
    for k in range(knots):
        votes = 0
        for c in range(count):
            size = cycles[TREND, c, k] if grows else 1.0
            if cycles[MASS, c, k] > 0 and size > 0:
                work[votes] = (cycles[Y, c, k] - cycles[TREND, c, k]) / size
                votes += 1
        middle = table[SHARES + LONG if grows else LONG, k] if patterns.state[CYCLES] > 2 else 0.0
        if votes == 2:
            middle = middle_of(work[0], middle, work[1])
        elif votes > 2:
            middle = median_of_five(work[:votes], 0)
        for c in range(count):
            trend = cycles[TREND, c, k]
            cycles[RESIDUAL, c, k] = cycles[Y, c, k] - trend - middle * (trend if grows else 1.0)
            cycles[RESIDUAL, c, k] *= cycles[Y, c, k] != table[MEDIAN, k]  # as when shut
    seen = 0
    for c in range(count):
        for k in range(knots):
            work[seen] = abs(cycles[RESIDUAL, c, k])
            seen += cycles[MASS, c, k] > 0
    return upper_quartile(work[:seen])


@leaf
def _average(patterns: Patterns, knots: int, limit: float, is_final: bool) -> None:
    """Write the fading means, or NaN. If these are final, the oldest cycle joins the sums."""
    table, cycles, _, state, _ = patterns
    last = int(state[CYCLES])
    for k in range(knots):
        total, weight, trends = table[SUM, k], table[WEIGHT, k], table[TRENDS, k]
        new_total = new_weight = new_trends = 0.0
        allowed = limit * max(table[NOISE, k], 1.0)
        for number in range(max(last - RECENT, 0), last):
            c = number % RECENT
            mass, trend = cycles[MASS, c, k], cycles[TREND, c, k]
            if mass > 0:
                residual = cycles[RESIDUAL, c, k]
                usual = cycles[Y, c, k] - trend - residual
                deviation = usual + middle_of(-allowed, residual, allowed)
                kept = 1 - mass * (1 - LONG_KEEP)
                total = kept * total + mass * deviation
                weight = kept * weight + mass
                trends = kept * trends + mass * trend
                kept = 1 - mass * (1 - _SHORT_KEEP)
                new_total = kept * new_total + mass * deviation
                new_weight = kept * new_weight + mass
                new_trends = kept * new_trends + mass * trend
            if is_final and number == last - RECENT:
                table[SUM, k], table[WEIGHT, k], table[TRENDS, k] = total, weight, trends
        table[LONG, k] = total / weight if weight > 0 else math.nan
        table[SHARES + LONG, k] = total / trends if trends > 0 else 0 * table[LONG, k]
        table[SHORT, k] = new_total / new_weight if new_weight > 0 else table[LONG, k]
        long_share = table[SHARES + LONG, k]
        table[SHARES + SHORT, k] = new_total / new_trends if new_trends > 0 else long_share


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
def learn(patterns: Patterns, knots: int, is_positive: bool) -> None:
    """Renew the patterns with the newest cycle. They have shares while no y has been negative."""
    table, _, levels, state, _ = patterns
    last = int(state[CYCLES])
    write_medians(patterns, knots, min(last, RECENT))
    if last > 1:
        count_zeros(patterns, knots, (last - 2) % RECENT, (last - 1) % RECENT)
    if not is_positive:
        state[FOR_SHARES] = -np.inf
    rounds = 2 if 1 < last <= RECENT else 1  # the first levels were found with poor patterns
    for turn in range(rounds):
        grows = state[FOR_SHARES] > 0
        for number in range(0 if turn else last - 1, last):
            find_level(patterns, knots, number % RECENT, grows)
        for number in range(0 if turn else max(last - 2, 0), last):
            draw_trend(patterns, knots, number)
        if last > 1 and not turn:
            note_errors(patterns, knots, (last - 1) % RECENT)
        spread = _write_residuals(patterns, knots, min(last, RECENT), grows)
        _average(patterns, knots, spread * (_TOLERATED if last > 1 else WILD), turn == rounds - 1)
        for row in (LONG, SHORT):
            if not is_positive:
                fill(table[SHARES + row, :knots], 0.0)
            _complete(table[row, :knots], False)
            _complete(table[SHARES + row, :knots], True)
    for first in (0, SHARES):
        length = _SMOOTHING + _SMOOTHING_SHARE * knots
        _smooth(table[first + LONG, :knots], length, table[first + SMOOTH, :knots])
    write_noise(table, knots)
    state[LEVEL] = median_of_five(levels[0, : min(last, RECENT)], 0)
    if last == 2:
        state[LEVEL] = max(levels[0, 1] + 0.5 * rise(levels, 0, 1), min(levels[0, 1], 0.0))
