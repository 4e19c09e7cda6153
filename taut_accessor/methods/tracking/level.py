"""Following a level: when the filters start, and how each row reaches them.

The filters need a scale of the noise, and no single move can be trusted to give it. So they start
once the series has moved three times, with the middle move as their scale, and go over the last few
rows. They start in the same way again whenever three rows running show that scale to be far out.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, middle_of, plain_int
from ...core.compiling import inlined, leaf
from . import bank as filters
from . import scores

_MEMORY = 40.0  # rows, of the usual gap, the usual weight and the filters' scales
_QUICK_RATE = 0.15  # at which the scales move while the spread changes
_STRAY = 16.0  # the most by which one gap or weight counts as unlike the usual
_SAME = 1e-6  # gaps within this share are equal but for rounding
_LONGEST = 1e6  # usual gaps
_LIGHTEST = 1e-12  # of a usual weight
#: Of the least move so far: the least scale of the errors. Rounded and held readings would else
#: seem free of noise.
_ROUNDING = 0.3
_FORGOTTEN = 2.0  # rows for each cycle: what earlier errors are worth under a new season
_RUN = 3  # rows
_KEPT = 8  # rows, over which the filters go when they start
#: Errors of so many scales, or moves of so small a share of one, show that the scale is far out.
_FAR_OVER, _FAR_UNDER = 12.0, 0.01
_BACK = 0.1  # of a move: one that ends so near to where the last began is the way back from a spike

#: The entries of the state. Rows so far; those of them that moved; those that did not just move
#: back; rows since the filters started, or zero; and the present runs of far too large errors and
#: of far too small moves.
_ROWS, _MOVED, _MOVES, _AGE, _OVER, _UNDER = range(6)
_USUAL_GAP, _USUAL_MASS, _LEAST_MOVE, _LAST_Y, _Y_BEFORE, LEVEL, SLOPE = range(6, 13)
_LAST_MOVES = 13  # the first of three
STATE = 16


class Follower(NamedTuple):
    """All that is remembered of one series."""

    bank: Floats  #: judges the rows
    shown: Floats  #: gives the results: the same bank, or one with other windows
    is_steered: bool  #: whether those differ
    record: Floats
    state: Floats
    recent: Floats  #: for each of the last rows, in a ring: its value, gap and loading


def new_follower(smoothness: float) -> Follower:
    """Return the work space for one series at a time."""
    bank, is_steered = filters.new_bank(), smoothness != 1
    shown = filters.new_bank(smoothness) if is_steered else bank
    recent = np.empty((_KEPT, 3))
    return Follower(bank, shown, is_steered, np.empty(scores.RECORD), np.empty(STATE), recent)


@leaf
def next_usual(usual: float, seen: float, count: float) -> float:
    """Return a running geometric mean, with one more of so many values."""
    if count == 1:
        return seen
    if abs(seen - usual) <= _SAME * usual:
        return usual
    return usual * math.pow(min(max(seen / usual, 1 / _STRAY), _STRAY), 1 / min(count, _MEMORY))


@leaf
def begin(follower: Follower, y: float, mass: float) -> None:
    """Begin a series at its first value."""
    state, recent = follower.state, follower.recent
    fill(follower.record, 0.0)
    fill(state, 0.0)
    state[_ROWS] = state[_USUAL_GAP] = 1.0
    state[_USUAL_MASS], state[_LEAST_MOVE] = mass, np.inf
    state[LEVEL] = state[_LAST_Y] = state[_Y_BEFORE] = recent[0, 0] = y
    recent[0, 1] = recent[0, 2] = 1.0


@leaf
def has_started(follower: Follower) -> bool:
    """Tell whether the filters run."""
    return bool(follower.state[_AGE] > 0)


@inlined
def _aim(follower: Follower, bank: Floats, gap: float) -> None:
    length = min(gap / follower.state[_USUAL_GAP], _LONGEST)
    filters.aim(bank, 1.0 if abs(length - 1) <= _SAME else length, follower.state[_AGE] + 1)


@inlined
def foresee(follower: Follower, gap: float) -> tuple[float, float]:
    """Return the value foreseen after a gap, and its error over that after a usual one."""
    if not has_started(follower):
        return follower.state[LEVEL], 1.0
    _aim(follower, follower.shown, gap)
    return filters.forecast(follower.shown), filters.growth(follower.shown)


@leaf
def slope_ahead(follower: Follower) -> float:
    """Return the slope where a value was last foreseen."""
    if not has_started(follower):
        return 0.0
    return filters.slope_ahead(follower.shown) / follower.state[_USUAL_GAP]


@inlined
def usual_error(follower: Follower) -> tuple[float, float]:
    """Return the scale and the degrees of freedom of an error after a usual gap.

    Until the filters run, the moves so far stand for the errors.
    """
    state = follower.state
    if has_started(follower):
        return follower.record[scores.SCALE], follower.record[scores.DF]
    if state[_ROWS] < 2:
        return np.nan, np.nan
    size = math.hypot(state[_LAST_MOVES], state[_LAST_MOVES + 1]) / math.sqrt(state[_ROWS] - 1)
    return size, min(state[_ROWS] - 1, float(_RUN))


@leaf
def loading(follower: Follower, mass: float) -> float:
    """Return the noise of a row with this weight, over the usual. Zero stands for the usual."""
    usual = follower.state[_USUAL_MASS]
    if mass == 0 or mass == usual:
        return 1.0
    return math.sqrt(min(max(usual / mass, _LIGHTEST), 1 / _LIGHTEST))


@leaf
def note_weight(follower: Follower, mass: float) -> None:
    """Remember the weight of the row that was last taken."""
    state = follower.state
    state[_USUAL_MASS] = next_usual(state[_USUAL_MASS], mass, state[_ROWS])


@leaf
def note_error(follower: Follower, error: float) -> None:
    """Remember the error of a row that is held back."""
    state = follower.state
    was_held = state[_LAST_Y] == state[_Y_BEFORE]
    scores.add_error(follower.record, error, _least_scale(state), was_held)


@leaf
def tolerance(follower: Follower) -> float:
    """Return how many times larger an error must be to surprise, since the noise is skewed."""
    return follower.record[scores.TOLERANCE] if has_started(follower) else np.inf


@leaf
def least_noise(follower: Follower) -> float:
    """Return the least share of the usual error that rounding leaves to a quiet phase."""
    if not has_started(follower):
        return 0.0
    return float(min(_least_scale(follower.state) / follower.record[scores.SCALE], 1.0))


@leaf
def mean_gain(follower: Follower) -> float:
    """Return the share of a usual error that the level takes up."""
    return max(filters.mean_gain(follower.bank), 1e-3) if has_started(follower) else 1.0


@leaf
def _least_scale(state: Floats) -> float:
    return max(_ROUNDING * state[_LEAST_MOVE], 1e-300)


@leaf
def _filter(follower: Follower, value: float, gap: float, loading: float) -> None:
    """Pass one row through the filters."""
    bank, shown, is_steered, record, state, _ = follower
    rate = max(1 / min(state[_AGE] + 2, _MEMORY), _QUICK_RATE * scores.chance_of_new_scale(record))
    least = _least_scale(state) * math.sqrt(state[_MOVED] / state[_ROWS])
    _aim(follower, bank, gap)
    filters.predict(bank)
    filters.weigh(bank, value, loading, rate, least, record[scores.TOLERANCE])
    filters.update(bank, value, loading)
    if is_steered:
        _aim(follower, shown, gap)
        filters.predict(shown)
        filters.borrow_verdicts(shown, bank)
        filters.update(shown, value, loading)
        filters.interact(bank)
    state[LEVEL], slope = filters.interact(shown)
    state[SLOPE] = slope / state[_USUAL_GAP]
    state[_AGE] += 1


@leaf
def _start(follower: Follower, count: int) -> None:
    """Start the filters so many rows back, with the middle of the last three moves as the scale."""
    bank, shown, _, record, state, recent = follower
    move = middle_of(state[_LAST_MOVES], state[_LAST_MOVES + 1], state[_LAST_MOVES + 2])
    size = max(move * math.sqrt(state[_MOVED] / (state[_ROWS] - 1)), 1e-300)
    end = int(state[_ROWS])
    gaps = recent[(end - 1) % _KEPT, 1], recent[(end - 2) % _KEPT, 1], recent[(end - 3) % _KEPT, 1]
    if end <= _KEPT:
        state[_USUAL_GAP] = middle_of(gaps[0], gaps[1], gaps[2])
    if not has_started(follower):
        state[_LEAST_MOVE] = move
    state[_AGE] = 1.0
    state[_OVER] = state[_UNDER] = 0.0
    scores.begin(record, size, float(_RUN))
    filters.start(bank, recent[(end - count) % _KEPT, 0], size / math.sqrt(2))
    filters.start(shown, recent[(end - count) % _KEPT, 0], size / math.sqrt(2))
    for k in range(end - count + 1, end):
        _filter(follower, recent[k % _KEPT, 0], recent[k % _KEPT, 1], recent[k % _KEPT, 2])


@leaf
def _note_move(state: Floats, y: float, size: float) -> None:
    """Remember the move to y, which has this `size` without the season and for a usual weight."""
    move = abs(y - state[_LAST_Y])
    if move > 0:
        state[_MOVED] += 1
        state[_LEAST_MOVE] = min(state[_LEAST_MOVE], move)
        if state[_AGE] > 0 or state[_MOVED] > _KEPT or abs(y - state[_Y_BEFORE]) > _BACK * move:
            state[_LAST_MOVES + int(state[_MOVES]) % _RUN] = size
            state[_MOVES] += 1
    state[_Y_BEFORE], state[_LAST_Y] = state[_LAST_Y], y


@inlined
def take(
    follower: Follower, y: float, value: float, gap: float, loading: float, error: float
) -> None:
    """Take in a row. Its `value` is y without a season, and its `error` is as for a usual row."""
    bank, shown, is_steered, record, state, recent = follower
    row = int(state[_ROWS])
    move, was_held = abs(y - state[_LAST_Y]), row > 1 and state[_LAST_Y] == state[_Y_BEFORE]
    size = abs(value - recent[(row - 1) % _KEPT, 0]) / loading
    recent[row % _KEPT, 0], recent[row % _KEPT, 1], recent[row % _KEPT, 2] = value, gap, loading
    state[_ROWS] += 1
    _note_move(state, y, size)
    if not has_started(follower):
        if state[_MOVES] >= _RUN:
            _start(follower, min(row + 1, _KEPT))
        elif not was_held or move == 0:
            state[LEVEL] = value
    else:
        scale = record[scores.SCALE]
        state[_OVER] = state[_OVER] + 1 if abs(error) > _FAR_OVER * scale and move > 0 else 0.0
        if move > 0:
            is_under = max(size, _least_scale(state)) < _FAR_UNDER * scale
            state[_UNDER] = state[_UNDER] + 1 if is_under else 0.0
        if max(state[_OVER], state[_UNDER]) >= _RUN:
            _start(follower, plain_int(_RUN + 1))
        else:
            _filter(follower, value, gap, loading)
            scores.add_error(record, error, _least_scale(state), was_held)
    usual_gap = next_usual(state[_USUAL_GAP], gap, float(row))
    if usual_gap != state[_USUAL_GAP]:
        filters.change_unit(bank, usual_gap / state[_USUAL_GAP])
        if is_steered:
            filters.change_unit(shown, usual_gap / state[_USUAL_GAP])
        state[_USUAL_GAP] = usual_gap


@leaf
def renew(follower: Follower, change: float, cycles: float) -> None:
    """Move the level for a season from so few cycles, and doubt what is known of the noise.

    A first season starts the filters again, as they have taken it for movement.
    """
    bank, shown, is_steered, record, state, recent = follower
    state[LEVEL] += change
    for k in range(_KEPT):
        recent[k, 0] = state[LEVEL]
    if not has_started(follower):
        return
    state[_AGE] = min(state[_AGE], _FORGOTTEN * cycles)
    scores.forget(record, _FORGOTTEN * cycles)
    if cycles == 1:
        filters.start(bank, state[LEVEL], record[scores.SCALE] / math.sqrt(2))
        filters.start(shown, state[LEVEL], record[scores.SCALE] / math.sqrt(2))
    else:
        filters.shift(bank, change)
        filters.shift(shown, change * is_steered)
        filters.even_out(bank)
