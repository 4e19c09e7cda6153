"""The patterns of one period, which are learnt at the end of each cycle.

A pattern is a fading mean of what each cycle leaves of its trend, at evenly spaced phases, or
*knots*. There are four, each as an amount and as a share of the level: one with a long memory, one
with a short, and two smoother copies of the first. A cycle counts only as far as the cycles before
it, or the one after it, bear it out. So a holiday is not repeated, and a peak that recurs is.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, square
from ...core.compiling import leaf
from ...core.selection import select

# The constants of this file and of `mixing.py` were set on every second series of the M3
# competition, and on the seasonal series of `benchmarks/tracking.py`.
_SLOW_KEEP, _FAST_KEEP = 0.97, 0.55  # of a pattern's weight, after each cycle
_NARROW, _NARROW_SHARE, _WIDE_SHARE = 0.7, 0.004, 0.025  # lengths in knots, and in cycles
_WILD = 8.0  # upper quartiles: the most by which a knot counts towards its cycle's level
_TOLERATED = 1.6  # upper quartiles of the differences between cycles
_SPREAD_MEMORY = 4.0  # cycles
_UNFORESEEN = 1.4  # times what earlier cycles strayed by: the most that a forecast may err
LEAST_FACTOR = 0.05  #: on the level, where that is divided by it

#: The rows of a table. First the patterns as amounts, then as shares.
SLOW, FAST, NARROW, WIDE = range(4)
SHARES, PATTERNS = 4, 8
#: For the slow and the fast pattern: sums of the deviations, of the weights and of the trend.
_SUM, _WEIGHT, _TREND = range(8, 14, 2)
#: For the newest cycle and the one before it: each knot's mean y, its weight and its mean place.
_Y, _MASS, _PLACE = range(14, 20, 2)
_NEW, _OLD = 0, 1
#: The squared size of the errors at each knot, over the usual, and how many that rests on.
NOISE, NOISE_COUNT = 20, 21
_LINE, _WORK, _MORE_WORK = range(22, 25)
ROWS = 25

#: The entries of the state: counts, the level and the place of the last three cycles from the
#: newest back, the spread of the differences between cycles, and the usual size of `rise`.
KNOTS, CYCLES, _LEVELS, _PLACES, _SPREAD, _USUAL_RISE = 0, 1, 2, 5, 8, 9
STATE = 10


class Cycle(NamedTuple):
    """The rows of about one cycle."""

    y: Floats
    turns: Floats  #: their places, in cycles
    origin: float  #: the place of a knot
    months: float  #: in a period that follows the calendar, or else zero


@leaf
def knots_around(turn: float, knots: int, months: float) -> tuple[int, int, float]:
    """Return the knots on each side of a place, and the share of the later one.

    If knots are months apart, a row stands for its month, on whichever day it is stamped.
    """
    place = (turn - np.floor(turn)) * knots  # compiled, `math.floor` overflows past 2⁶³
    before = int(place)
    share = place - before
    if knots <= months or min(share, 1 - share) < 1e-6:
        share = 1.0 * (share > 0.5)
    before = before if before < knots else 0
    return before, before + 1 if before + 1 < knots else 0, share


@leaf
def clear(table: Floats, state: Floats, knots: int) -> None:
    """Forget everything, and take so many knots."""
    fill(state, 0.0)
    state[KNOTS] = knots
    for row in range(ROWS):
        fill(table[row, :knots], 1.0 if row == NOISE else 0.0)


@leaf
def _bin(table: Floats, knots: int, cycle: Cycle) -> None:
    """Make this the newest cycle. A row between knots is moved to each along the slow pattern."""
    for row in (_Y, _MASS, _PLACE):
        for k in range(knots):
            table[row + _OLD, k] = table[row + _NEW, k]
            table[row + _NEW, k] = 0.0
    for i in range(len(cycle.y)):
        turn = cycle.turns[i] - cycle.origin
        before, after, share = knots_around(turn, knots, cycle.months)
        rise = table[SLOW, after] - table[SLOW, before]
        for k, weight, along in ((before, 1 - share, -share), (after, share, 1 - share)):
            if weight > 0:
                table[_MASS, k] += weight
                part = weight / table[_MASS, k]
                table[_Y, k] += part * (cycle.y[i] + along * rise - table[_Y, k])
                table[_PLACE, k] += part * (turn - table[_PLACE, k])


@leaf
def _season_at(table: Floats, k: int, growing: float) -> tuple[float, float]:
    """Return the slow pattern as an amount and a factor. It is `growing` with the level in part."""
    return (1 - growing) * table[SLOW, k], 1 + growing * table[SHARES + SLOW, k]


@leaf
def _upper_quartile(sizes: Floats) -> float:
    return select(sizes, min(3 * len(sizes) // 4, max(len(sizes) - 2, 0)))


@leaf
def _level_and_place(table: Floats, knots: int, growing: float) -> tuple[float, float]:
    """Return those of the newest cycle: its mean without the season, and without wild knots."""
    count = 0
    for k in range(knots):
        amount, factor = _season_at(table, k, growing)
        table[_WORK, count] = (table[_Y, k] - amount) / max(factor, LEAST_FACTOR)
        count += table[_MASS, k] > 0
    middle = select(table[_WORK, :count], count // 2)
    count = 0
    for k in range(knots):
        amount, factor = _season_at(table, k, growing)
        table[_MORE_WORK, k] = table[_Y, k] - amount - factor * middle
        table[_WORK, count] = abs(table[_MORE_WORK, k])
        count += table[_MASS, k] > 0
    limit = _WILD * _upper_quartile(table[_WORK, :count])
    total = factors = places = masses = 0.0
    for k in range(knots):
        mass = min(table[_MASS, k], 1.0)
        total += mass * min(max(table[_MORE_WORK, k], -limit), limit)
        factors += mass * max(_season_at(table, k, growing)[1], LEAST_FACTOR)
        places += mass * table[_PLACE, k]
        masses += mass
    return middle + total / factors, places / masses


@leaf
def _reconcile_first_two(table: Floats, state: Floats) -> None:
    """Find the levels of the first two cycles from both, as no pattern can be trusted yet.

    Where they differ wildly, the one that is further from its level takes the other's value.
    """
    knots, new, old = int(state[KNOTS]), table[_Y + _NEW], table[_Y + _OLD]
    count = 0
    for k in range(knots):
        table[_WORK, count] = new[k] - old[k]
        count += min(table[_MASS + _NEW, k], table[_MASS + _OLD, k]) > 0
    if count < 3:
        return
    middle = select(table[_WORK, :count], count // 2)
    for j in range(count):
        table[_WORK, j] = abs(table[_WORK, j] - middle)
    limit = _WILD * _upper_quartile(table[_WORK, :count])
    change = total = 0.0
    for k in range(knots):
        if min(table[_MASS + _NEW, k], table[_MASS + _OLD, k]) > 0:
            if abs(new[k] - old[k] - middle) > limit:
                if abs(new[k] - middle - state[_LEVELS + _OLD]) > abs(
                    old[k] - state[_LEVELS + _OLD]
                ):
                    new[k] = old[k] + middle
                else:
                    old[k] = new[k] - middle
            change += (new[k] - old[k]) / count
            total += new[k] / count
    state[_LEVELS + _NEW] = total
    state[_LEVELS + _OLD] = total - change


@leaf
def rise(state: Floats) -> float:
    """Return that of the trend over a cycle."""
    if state[CYCLES] < 2:
        return 0.0
    return float(
        (state[_LEVELS] - state[_LEVELS + 1]) / max(state[_PLACES] - state[_PLACES + 1], 0.5)
    )


@leaf
def largest_error(state: Floats, turn: float) -> float:
    """Return a bound on the standard error of a forecast, from how earlier cycles strayed.

    The filters would let a level that only swings about its trend wander without end.
    """
    if state[CYCLES] < 3:
        return math.inf
    cycles = max(turn - state[_PLACES], 1.0)
    return _UNFORESEEN * math.hypot(state[_SPREAD], cycles * state[_USUAL_RISE])


@leaf
def _trend(state: Floats, place: float, which: int) -> float:
    """Return the trend in the newest or the older cycle, from the levels of the last three."""
    level, distance = state[_LEVELS + which], place - state[_PLACES + which]
    slope = rise(state)
    if state[CYCLES] < 3 or which == _NEW:
        return level + slope * distance
    width = max(state[_PLACES] - state[_PLACES + 1], 0.5)
    earlier_width = max(state[_PLACES + 1] - state[_PLACES + 2], 0.5)
    earlier = (state[_LEVELS + 1] - state[_LEVELS + 2]) / earlier_width
    bend = (slope - earlier) / (width + earlier_width)
    return level + (earlier + bend * earlier_width) * distance + bend * (square(distance) - 1 / 12)


@leaf
def _positive(trend: float, level: float) -> float:
    """Return the trend of which a deviation is a share."""
    return max(trend, 0.25 * level, 0.0)


@leaf
def _update_spread(table: Floats, state: Floats, growing: float) -> None:
    """Write how far the newest cycle is from its trend, and update the spread between cycles."""
    count = 0
    for k in range(int(state[KNOTS])):
        trend = _trend(state, table[_PLACE, k], _NEW)
        table[_LINE, k] = trend
        amount, factor = _season_at(table, k, growing)
        if state[CYCLES] == 2:  # the first cycle's pattern still has its trend
            amount = table[_Y + _OLD, k] - _trend(state, table[_PLACE + _OLD, k], _OLD)
            factor = 1.0
        table[_WORK, count] = abs(table[_Y, k] - amount - factor * trend)
        count += table[_MASS, k] > 0 and (state[CYCLES] != 2 or table[_MASS + _OLD, k] > 0)
    if count == 0:
        return
    spread = _upper_quartile(table[_WORK, :count])
    if state[CYCLES] > 2 and state[_SPREAD] > 0:
        rate = 1 / min(state[CYCLES] - 1, _SPREAD_MEMORY)
        spread = state[_SPREAD] + rate * (min(spread, 4 * state[_SPREAD]) - state[_SPREAD])
    state[_SPREAD] = spread * (_WILD if state[CYCLES] == 1 else 1.0)


@leaf
def _tolerance(table: Floats, state: Floats, k: int, factor: float) -> float:
    return _TOLERATED * state[_SPREAD] * math.sqrt(max(factor * table[NOISE, k], 1.0))


@leaf
def _add_older_cycle(table: Floats, state: Floats, growing: float) -> None:
    """Add it to the sums for good, within what the earlier cycles and the newest one allow."""
    for k in range(int(state[KNOTS])):
        mass = min(table[_MASS + _OLD, k], 1.0)
        if mass == 0:
            continue
        trend = _trend(state, table[_PLACE + _OLD, k], _OLD)
        base = _positive(trend, state[_LEVELS + _OLD])
        before = _from_sums(table, k, base, growing)
        after = table[_Y, k] - table[_LINE, k] if table[_MASS, k] > 0 else before
        allowed = _tolerance(table, state, k, 1 + before / base if base > 0 else 1.0)
        deviation = table[_Y + _OLD, k] - trend
        deviation = min(max(deviation, min(before, after) - allowed), max(before, after) + allowed)
        for memory, keep in ((SLOW, _SLOW_KEEP), (FAST, _FAST_KEEP)):
            kept = 1 - mass * (1 - keep)
            table[_SUM + memory, k] = kept * table[_SUM + memory, k] + mass * deviation
            table[_WEIGHT + memory, k] = kept * table[_WEIGHT + memory, k] + mass
            table[_TREND + memory, k] = kept * table[_TREND + memory, k] + mass * base


@leaf
def _from_sums(table: Floats, k: int, base: float, growing: float) -> float:
    """Return the deviation at a knot that the fast sums foretell."""
    total, weight, trend = table[_SUM + FAST, k], table[_WEIGHT + FAST, k], table[_TREND + FAST, k]
    if weight == 0:
        return 0.0
    amount = total / weight
    return amount + growing * (total / trend * base - amount) if trend > 0 else amount


@leaf
def _write_patterns(table: Floats, state: Floats, growing: float) -> None:
    """Write them from the sums, with the newest cycle as far as those allow; or else NaN."""
    for k in range(int(state[KNOTS])):
        mass = min(table[_MASS, k], 1.0)
        base = _positive(table[_LINE, k], state[_LEVELS])
        before = _from_sums(table, k, base, growing)
        allowed = _tolerance(table, state, k, 1 + before / base if base > 0 else 1.0)
        deviation = min(max(table[_Y, k] - table[_LINE, k], before - allowed), before + allowed)
        for memory, keep in ((SLOW, _SLOW_KEEP), (FAST, _FAST_KEEP)):
            total = keep * table[_SUM + memory, k] + mass * deviation
            weight = keep * table[_WEIGHT + memory, k] + mass
            trend = keep * table[_TREND + memory, k] + mass * base
            table[memory, k] = total / weight if weight > 0 else math.nan
            share = min(max(total / trend, -1.0), state[KNOTS]) if trend > 0 else 0.0
            table[SHARES + memory, k] = share if weight > 0 else math.nan


@leaf
def _complete(pattern: Floats, is_share: bool) -> None:
    """Give it a mean of zero over the knots that were seen, and draw lines across the others."""
    knots, total, count, last = len(pattern), 0.0, 0, 0
    for k in range(knots):
        if pattern[k] == pattern[k]:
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
def learn(table: Floats, state: Floats, cycle: Cycle, growing: float) -> None:
    """Take in a cycle, and write the patterns anew."""
    knots = int(state[KNOTS])
    _bin(table, knots, cycle)
    for first in (_LEVELS, _PLACES):
        state[first + 2], state[first + 1] = state[first + 1], state[first]
    state[_LEVELS], state[_PLACES] = _level_and_place(table, knots, growing)
    state[CYCLES] += 1
    if state[CYCLES] == 2:
        _reconcile_first_two(table, state)
    _update_spread(table, state, growing)
    rate = 1 / min(max(state[CYCLES] - 1, 1.0), _SPREAD_MEMORY)
    state[_USUAL_RISE] += rate * (abs(rise(state)) - state[_USUAL_RISE])
    _add_older_cycle(table, state, growing)
    _write_patterns(table, state, growing)
    for first in (0, SHARES):
        slow = table[first + SLOW, :knots]
        _complete(slow, first == SHARES)
        _complete(table[first + FAST, :knots], first == SHARES)
        _smooth(slow, _NARROW + _NARROW_SHARE * knots, table[first + NARROW, :knots])
        _smooth(slow, 2 * _NARROW + _WIDE_SHARE * knots, table[first + WIDE, :knots])
