"""The entry point that follows many series. Nothing is taken from a later row, not even a unit."""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats, Ints, fill, plain_int
from ..support.compiling import helper, kernel, leaf
from ..support.sample import weight_at
from . import bank as filters
from .scores import RECORD, score, unrest

_MEMORY = 40.0  # rows, of the usual gap, the usual weight and the filters' scales
_QUICK_RATE = 0.15  # at which the scales move while the spread changes
_STRAY = 16.0  # the most by which one gap or weight counts as unlike the usual
_SAME = 1e-6  # gaps within this share are equal but for rounding
_LONGEST, _LIGHTEST = 1e6, 1e-12  # of a usual gap and a usual weight
#: Of the least move so far: the least scale of the errors. Rounded and held readings would else
#: seem free of noise.
_ROUNDING = 0.3


class Stream(NamedTuple):
    """Series laid end to end, and other places where a forecast is wanted."""

    y: Floats
    mass: Floats
    x: Floats
    offsets: Ints
    other_cells: Ints  #: the cell before each of those; they rise
    other_x: Floats
    other_offsets: Ints


class Tracks(NamedTuple):
    """Where results go."""

    level: Floats
    slope: Floats
    expected: Floats
    score: Floats
    other_expected: Floats


@leaf
def _next_usual(usual: float, seen: float, count: int) -> float:
    """Return a running geometric mean, with one more of so many values."""
    if count == 1:
        return seen
    if abs(seen - usual) <= _SAME * usual:
        return usual
    return usual * math.pow(min(max(seen / usual, 1 / _STRAY), _STRAY), 1 / min(count, _MEMORY))


@leaf
def _step(gap: float, usual: float) -> filters.Step:
    length = min(gap / usual, _LONGEST)
    return filters.step_of(1.0 if abs(length - 1) <= _SAME else length)


@helper
def _follow(data: Stream, s: int, bank: Floats, record: Floats, stop: Flags, out: Tracks) -> None:
    first, last = data.offsets[s], data.offsets[s + 1]
    other = data.other_offsets[s]
    usual_gap = 1.0
    usual_mass = weight_at(data.mass, first)
    least_move = np.inf
    errors = 0  # since the series first moved
    filters.start(bank, data.y[first])
    fill(record, 0.0)
    out.level[first] = data.y[first]
    out.slope[first] = out.score[first] = 0.0
    out.expected[first] = np.nan
    for k in range(first + 1, last + 1):
        while other < data.other_offsets[s + 1] and data.other_cells[other] < k:
            ahead = data.other_x[other] - data.x[k - 1]
            foreseen = filters.forecast(bank, _step(max(ahead, 0.0), usual_gap))[0]
            out.other_expected[other] = foreseen if ahead >= 0 else np.nan
            other += 1
        if k == last or stop[0]:
            return
        y = data.y[k]
        gap = max(data.x[k] - data.x[k - 1], 1e-300)
        if k == first + 1:
            usual_gap = gap
        step = _step(gap, usual_gap)
        expected, growth = filters.forecast(bank, step)
        filters.predict(bank, step)
        mass = weight_at(data.mass, k)
        loading = math.sqrt(min(max(usual_mass / mass, _LIGHTEST), 1 / _LIGHTEST))
        if y != data.y[k - 1]:
            least_move = min(least_move, abs(y - data.y[k - 1]))
        out.expected[k] = expected
        out.level[k] = y
        out.slope[k] = out.score[k] = 0.0
        if least_move < np.inf:
            least = max(_ROUNDING * least_move, 1e-300)
            if errors == 0:
                filters.set_scales(bank, max(least_move, least))
            errors += 1
            rate = max(1 / min(errors + 1, _MEMORY), _QUICK_RATE * unrest(record))
            filters.update(bank, y, loading, rate, least)
            out.score[k] = score(record, (y - expected) / (loading * math.sqrt(1 + growth)), least)
            out.level[k] = filters.mean_of(bank, plain_int(filters.LEVEL), bank[filters.LEVEL])
            slope = filters.mean_of(bank, plain_int(filters.SLOPE), 0.0)
            out.slope[k] = slope / usual_gap
            filters.interact(bank, out.level[k], slope)
        else:
            filters.start(bank, y)
        usual_mass = _next_usual(usual_mass, mass, k - first + 1)
        new_gap = _next_usual(usual_gap, gap, k - first)
        if new_gap != usual_gap:
            filters.change_unit(bank, new_gap / usual_gap)
            usual_gap = new_gap


@kernel(small=3_000)
def follow_series(data: Stream, stop: Flags, out: Tracks) -> None:
    """Write the tracks of each series."""
    bank = filters.new_bank()
    record = np.empty(RECORD)
    for s in range(len(data.offsets) - 1):
        if data.offsets[s] < data.offsets[s + 1]:
            _follow(data, s, bank, record, stop, out)
