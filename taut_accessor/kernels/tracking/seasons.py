"""Seasons as they come. Each period sees what the shorter ones leave of the series.

So y = amount₁ + factor₁ × (amount₂ + factor₂ × level), and so on.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, fill, square
from ...core.compiling import generic, implements, leaf
from ...core.selection import select
from . import bank as filters
from . import level as levels
from . import mixing, patterns
from .level import Follower
from .patterns import CYCLES, KNOTS, LEAST_FACTOR, NOISE, NOISE_COUNT, Cycle, knots_around

_KNOTS_PER_ROW = 8  # at most; a cycle that has fewer rows than that waits for the next
_DENSER = 1.5  # the factor by which uneven rows may be denser or sparser than the knots
_ON_LATTICE = 0.12  # of a step: the unequal lengths of months are within this
_SPARSE = 0.6  # cycles: visits that are further apart can still meet a cycle in all phases
_NOISE_PRIOR, _NOISE_MEMORY = 15.0, 40.0  # errors at a knot
_WINSORISED = 9.0  # the most that a squared error counts for in the noise of its knot
_FORGOTTEN = 2.0  # rows: what the errors without a season are worth, once there is one

#: What is kept for each period. Its first row, which is -1 until the shorter periods have a
#: pattern; the first of the present cycle; and the rows at which the knots were last checked and
#: chosen. The place of a knot. For the present row: the season, the knot, and the forecast without
#: this season and the shorter ones.
_START, _FIRST, _CHECKED, _CHOSEN, _ORIGIN, _AMOUNT, _FACTOR, _KNOT, _INNER = range(9)


class NoSeasons(NamedTuple):
    """The lack of any period."""

    periods: int = 0


class TrackedSeasons(NamedTuple):
    """The periods from the shortest on, with a row for each, and their work space."""

    turns: Floats  #: for each cell, its place in cycles
    other_turns: Floats
    months: Floats  #: in each period, if it follows the calendar
    values: Floats  #: for each cell, y without the shorter seasons
    tables: Floats
    states: Floats
    mixtures: Floats
    marks: Floats
    gaps: Floats


def new_seasons(
    turns: Floats, other_turns: Floats, months: Floats, offsets: Ints
) -> TrackedSeasons:
    """Return the work space for these series."""
    count, longest = len(months), int(np.diff(offsets).max(initial=0))
    gaps = np.diff(turns[:, offsets[0] : offsets[-1]])
    least_gap = gaps.min(initial=1.0, where=gaps > 1e-300)
    knots = int(min(_KNOTS_PER_ROW * (longest + 1), _KNOTS_PER_ROW + 1 / least_gap) * _DENSER)
    return TrackedSeasons(
        turns,
        other_turns,
        months,
        np.empty(turns.shape),
        np.empty((count, patterns.ROWS, knots + 1)),
        np.empty((count, patterns.STATE)),
        np.empty((count, mixing.MIXTURE)),
        np.empty((count, _INNER + 1)),
        np.empty(longest),
    )


class Foreseen(NamedTuple):
    """A season at one place."""

    amount: float
    factor: float  #: on the level
    noise: float  #: over the usual
    largest_error: float


class Arrival(NamedTuple):
    """A row, and how it turned out."""

    cell: int
    y: float
    error: float  #: of the forecast
    scale: float  #: that was expected of that error, or zero
    may_grow: bool  #: whether no y has been negative


@generic
def begin(seasons: NoSeasons | TrackedSeasons, cell: int, y: float) -> None:
    """Begin a series."""
    raise NotImplementedError


@generic
def foresee(seasons: NoSeasons | TrackedSeasons, k: int, is_cell: bool, level: float) -> Foreseen:
    """Return the season at a cell, or at one of the other places."""
    raise NotImplementedError


@generic
def take(seasons: NoSeasons | TrackedSeasons, follower: Follower, row: Arrival) -> None:
    """Learn from the row that was last foreseen."""
    raise NotImplementedError


@implements(begin, NoSeasons)
def _begin_none(seasons: NoSeasons, cell: int, y: float) -> None:
    pass


@implements(foresee, NoSeasons)
def _foresee_none(seasons: NoSeasons, k: int, is_cell: bool, level: float) -> Foreseen:
    return Foreseen(0.0, 1.0, 1.0, math.inf)


@implements(take, NoSeasons)
def _take_none(seasons: NoSeasons, follower: Follower, row: Arrival) -> None:
    pass


@implements(begin, TrackedSeasons)
def _begin(seasons: TrackedSeasons, cell: int, y: float) -> None:
    for p in range(len(seasons.months)):
        fill(seasons.states[p], 0.0)
        _open(seasons.marks[p], cell if p == 0 else -1)
    seasons.values[0, cell] = y


@implements(foresee, TrackedSeasons)
def _foresee(seasons: TrackedSeasons, k: int, is_cell: bool, level: float) -> Foreseen:
    amount, factor, noise, largest = 0.0, 1.0, 1.0, math.inf
    for p in range(len(seasons.months) - 1, -1, -1):
        marks, knots = seasons.marks[p], int(seasons.states[p, KNOTS])
        marks[_INNER], marks[_AMOUNT], marks[_FACTOR] = amount + factor * level, 0.0, 1.0
        if knots:
            turn = (seasons.turns[p, k] if is_cell else seasons.other_turns[p, k]) - marks[_ORIGIN]
            before, after, share = knots_around(turn, knots, seasons.months[p])
            season = mixing.read(seasons.mixtures[p], seasons.tables[p], before, after, share)
            marks[_AMOUNT], marks[_FACTOR] = season
            marks[_KNOT] = after if share > 0.5 else before
            amount, factor = season[0] + season[1] * amount, season[1] * factor
            if p == len(seasons.months) - 1:
                largest = patterns.largest_error(seasons.states[p], turn)
            if p == 0:
                noise = seasons.tables[p, NOISE, int(marks[_KNOT])]
    return Foreseen(amount, factor, math.sqrt(noise * max(factor, LEAST_FACTOR)), largest)


@leaf
def _note_noise(table: Floats, knot: int, row: Arrival) -> None:
    count = table[NOISE_COUNT, knot] = min(table[NOISE_COUNT, knot] + 1, _NOISE_MEMORY)
    squared = min(square(min(abs(row.error) / row.scale, 1e10)), _WINSORISED)
    noise = table[NOISE, knot] * (1 + (squared - 1) / (count + _NOISE_PRIOR))
    table[NOISE, knot] = min(max(noise, 1e-4), 1e4)


@leaf
def _even_noise(noise: Floats) -> None:
    """Give it a mean of one."""
    total = 0.0
    for value in noise:
        total += value
    for k in range(len(noise)):
        noise[k] *= len(noise) / total


@leaf
def _lattice_step(gaps: Floats) -> tuple[float, bool]:
    """Return the step of the lattice that nearly all gaps lie on and True, or else the median."""
    step = select(gaps, len(gaps) // 10)
    on_it = length = steps = 0.0
    for gap in gaps:
        multiple = math.floor(min(gap / step, 1e9) + 0.5)
        if abs(gap / step - multiple) < _ON_LATTICE:
            on_it += 1
            length += gap
            steps += multiple
    if on_it >= 0.9 * len(gaps):
        return length / steps, True
    return select(gaps, (len(gaps) - 1) // 2), False


@leaf
def _knots_for(turns: Floats, months: float, knots: float, work: Floats) -> int:
    """Return as many knots as a cycle without gaps has rows, unless so many `knots` will do."""
    count = 0
    for k in range(len(turns) - 1):
        work[count] = turns[k + 1] - turns[k]
        count += work[count] > 1e-300  # a clock may be put back
    gap, is_even = _lattice_step(work[:count]) if count else (1.0, True)
    per_cycle = len(turns) / max(turns[-1] - turns[0], 1.0)
    wanted = min(1 / gap, _KNOTS_PER_ROW * max(per_cycle, 1.0))
    if months > 1 and months / _DENSER < wanted < _DENSER * months:
        return int(months)
    if is_even and gap < _SPARSE:
        return int(wanted + 0.5 if abs(wanted - knots) > _ON_LATTICE * knots else knots)
    wanted = max(wanted, float(_KNOTS_PER_ROW))
    return int(knots if knots / _DENSER < wanted < _DENSER * knots else wanted)


@leaf
def _is_a_cycle(turns: Floats, first: int, last: int, knots: float) -> bool:
    """Tell whether these rows fill a cycle, and are enough to learn from."""
    count, span = last - first + 1, turns[last] - turns[first]
    if count < 2 or _KNOTS_PER_ROW * count < knots:
        return False
    gap = min(span / (count - 1), turns[last] - turns[last - 1])
    if gap > _SPARSE and count < _KNOTS_PER_ROW:
        return False
    return bool(span + 1.5 * (1 / knots if knots else gap) >= 1)


@leaf
def _check_knots(seasons: TrackedSeasons, p: int, row: Arrival) -> None:
    """Choose them each time that the rows have doubled, and when a cycle is crowded.

    If they change, all cycles are to be learnt anew.
    """
    state, marks, end = seasons.states[p], seasons.marks[p], row.cell + 1
    start, first, checked = int(marks[_START]), int(marks[_FIRST]), int(marks[_CHECKED])
    if end - start < 2 * (checked - start) and end - first <= _DENSER * state[KNOTS]:
        return
    marks[_CHECKED] = end
    turns = seasons.turns[p][max(min(checked, end - _KNOTS_PER_ROW * _KNOTS_PER_ROW), start) : end]
    knots = _knots_for(turns, seasons.months[p], state[KNOTS], seasons.gaps)
    is_due = end - start >= _DENSER * (marks[_CHOSEN] - start) or knots > _DENSER * state[KNOTS]
    if knots != state[KNOTS] and is_due:
        if not state[KNOTS]:
            mixing.begin(seasons.mixtures[p], float(knots), marks[_INNER], row.may_grow)
        patterns.clear(seasons.tables[p], state, knots)
        marks[_FIRST], marks[_CHOSEN], marks[_ORIGIN] = start, end, seasons.turns[p, row.cell]


@leaf
def _learn(seasons: TrackedSeasons, p: int, row: Arrival) -> None:
    """Learn the cycles that are not yet learnt, of which the last ends with this row."""
    table, state, marks = seasons.tables[p], seasons.states[p], seasons.marks[p]
    mixture, turns, months = seasons.mixtures[p], seasons.turns[p], seasons.months[p]
    first, knots = int(marks[_FIRST]), int(state[KNOTS])
    for end in range(first + 1, row.cell + 2):
        if end > row.cell or _is_a_cycle(turns, first, end - 1, state[KNOTS]):
            cycle = Cycle(seasons.values[p][first:end], turns[first:end], marks[_ORIGIN], months)
            patterns.learn(table, state, cycle, mixing.growing(mixture))
            first = end
    marks[_FIRST] = first
    _even_noise(table[NOISE][:knots])


@leaf
def _recall(seasons: TrackedSeasons, p: int, cell: int, gain: float, sign: float) -> float:
    """Do as `mixing.recall`, and return how far that should move the level."""
    mixture, marks, knots = seasons.mixtures[p], seasons.marks[p], int(seasons.states[p, KNOTS])
    if not knots:
        return 0.0
    turn = seasons.turns[p, cell] - marks[_ORIGIN]
    before, after, share = knots_around(turn, knots, seasons.months[p])
    taken = mixing.taken_off(mixture, marks[_INNER])
    mixing.recall(mixture, seasons.tables[p], knots, after if share > 0.5 else before, gain, sign)
    return taken - mixing.taken_off(mixture, marks[_INNER])


@leaf
def _open(marks: Floats, cell: int) -> None:
    marks[_START] = marks[_FIRST] = marks[_CHECKED] = marks[_CHOSEN] = cell


@implements(take, TrackedSeasons)
def _take(seasons: TrackedSeasons, follower: Follower, row: Arrival) -> None:
    gain = 1.0
    if levels.has_started(follower):
        gain = max(filters.mean_gain(follower.bank), 1e-3)
    value, error, scale, change = row.y, row.error, row.scale, 0.0
    for p in range(len(seasons.months)):
        state, marks, mixture = seasons.states[p], seasons.marks[p], seasons.mixtures[p]
        if not 0 <= marks[_START] <= row.cell:
            break
        seasons.values[p, row.cell] = value
        level = marks[_INNER]
        if state[KNOTS] and scale > 0:
            gap = min(seasons.turns[p, row.cell] - seasons.turns[p, row.cell - 1], 1.0)
            judged = mixing.Judged(value, level, gap * patterns.rise(state), scale)
            mixing.reweigh(mixture, state, judged, gain, row.may_grow)
            if p == 0 and state[CYCLES] > 1:
                _note_noise(seasons.tables[p], int(marks[_KNOT]), row)
        if _is_a_cycle(seasons.turns[p], int(marks[_FIRST]), row.cell, state[KNOTS]):
            change += _recall(seasons, p, row.cell, gain, -1.0)
            _check_knots(seasons, p, row)
            _learn(seasons, p, row)
            change += _recall(seasons, p, row.cell, gain, 1.0)
            if p == 0 and state[CYCLES] <= 2:
                levels.forget_the_noise(follower, _FORGOTTEN * state[CYCLES])
            if p + 1 < len(seasons.months) and seasons.marks[p + 1, _START] < 0:
                _open(seasons.marks[p + 1], row.cell + 1)
        factor = max(marks[_FACTOR], 0.25)
        error, scale = error / factor, scale / factor
        value = level + error
    levels.shift(follower, change)
