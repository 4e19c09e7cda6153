"""The seasons among which `track` chooses, at each place, from the cycles before it alone.

A candidate turns a level into a forecast: amount + factor × level.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, range_of
from ...core.compiling import kernel, leaf
from ...core.ragged import Ragged
from .cycles import (
    CYCLES,
    LEVEL,
    MEDIAN,
    NOISE,
    SHARES,
    Patterns,
    bin_cycle,
    clear,
    new_patterns,
    trust,
)
from .knots import DENSER, is_a_cycle, knots_around, knots_for, most_knots
from .patterns import learn

_GAPS = 64  # at least, from which the knots are chosen


class SeasonCandidates(NamedTuple):
    """A row for each place. The first two have a column for each candidate."""

    amounts: Floats
    factors: Floats
    noise: Floats  #: over the mean of a cycle
    cycles: Floats  #: from which they were learnt
    level: Floats  #: that goes with them: `Patterns.state[LEVEL]`
    usual: Floats  #: the median y of the last cycles at that phase; NaN before there are three


class _Rows(NamedTuple):
    """Series laid end to end."""

    y: Floats
    turns: Floats  #: the place of each y, in cycles
    offsets: Ints
    wanted: Floats  #: the turns of all places: those of y, and those after each that have none
    rows: Ints  #: where each y is among those, and then their count
    months: float  #: in the period, if it follows the calendar


@leaf
def _between(table: Floats, row: int, around: tuple[int, int, float]) -> float:
    before, after, share = around
    return float(table[row, before] + share * (table[row, after] - table[row, before]))


@leaf
def _read(
    patterns: Patterns, around: tuple[int, int, float], i: int, out: SeasonCandidates
) -> None:
    table, kept = patterns.table, trust(patterns)
    for j in range(SHARES):
        out.amounts[i, 1 + j] = kept * _between(table, j, around)
        out.factors[i, 1 + SHARES + j] = 1 + kept * _between(table, SHARES + j, around)
    out.noise[i] = kept * _between(table, NOISE, around) + (1 - kept)
    out.usual[i] = _between(table, MEDIAN, around) if kept == 1 else np.nan
    out.cycles[i], out.level[i] = patterns.state[CYCLES], patterns.state[LEVEL]


@leaf
def _learn(
    data: _Rows, patterns: Patterns, knots: int, origin: float, at: tuple[int, int], low: float
) -> float:
    """Learn from a cycle of rows. Return the least y so far, which was `low`."""
    y, turns = data.y[at[0] : at[1]], data.turns[at[0] : at[1]]
    least, most = range_of(y)
    if least < most:  # a shutdown says nothing of the season
        bin_cycle(patterns, knots, y, turns, (origin, data.months))
        learn(patterns, knots, min(least, low) >= 0)
    return min(least, low)


@kernel(small=3_000)
def _foresee(
    data: _Rows, patterns: Patterns, work: Floats, stop: Flags, out: SeasonCandidates
) -> None:
    """Learn each cycle as it ends, and write the patterns at the places after it.

    The knots are checked whenever the rows have doubled or a cycle is crowded. If they change, all
    cycles are learnt anew.
    """
    _, turns, offsets, wanted, rows, months = data
    for s in range(len(offsets) - 1):
        start = first = checked = chosen = offsets[s]
        knots, origin, lowest = 0, 0.0, 0.0
        for end in range(start + 1, offsets[s + 1] + 1):
            if is_a_cycle(turns[first:end], knots) and not stop[0]:
                if end - start >= 2 * (checked - start) or end - first > DENSER * knots:
                    since = max(min(checked, end - _GAPS), start)
                    better, checked = knots_for(turns[since:end], months, knots, work), end
                    is_due = end - start >= DENSER * (chosen - start) or better > DENSER * knots
                    if better != knots and is_due:
                        knots, first, chosen, origin = better, start, end, turns[end - 1]
                        clear(patterns, knots)
                for last in range(first + 1, end + 1):
                    if last == end or is_a_cycle(turns[first:last], knots):
                        lowest = _learn(data, patterns, knots, origin, (first, last), lowest)
                        first = last
            after = rows[end] + (end < offsets[s + 1])
            for i in range(rows[end - 1] + 1, after if knots else 0):
                _read(patterns, knots_around(wanted[i] - origin, knots, months), i, out)


def learn_candidates(
    layout: Ragged, y: Floats, rows: Ints, turns: Floats, months: float, stop: Flags
) -> SeasonCandidates:
    """Return no season, then the patterns of y as amounts, and then as factors.

    `turns` has all places in cycles, and `rows` says at which of them y was seen.
    """
    size, own = len(turns), turns[rows]
    amounts, factors = np.zeros((size, 1 + 2 * SHARES)), np.ones((size, 1 + 2 * SHARES))
    level, usual = np.full((2, size), np.nan)
    found = SeasonCandidates(amounts, factors, np.ones(size), np.zeros(size), level, usual)
    data = _Rows(y, own, layout.offsets, turns, np.append(rows, size), months)
    patterns = new_patterns(most_knots(own, layout.longest))
    _foresee(data, patterns, np.empty(layout.longest), stop, found)
    return found
