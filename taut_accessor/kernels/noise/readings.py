"""From cells to *readings*: values whose differences show the noise.

Repeated values hide it in three ways. A reading may be held until the next one, and then counts
once. Rounded values may flicker about a level, and then get their lost digits back at random. Or
there is no noise.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints, copy_scaled
from ..support.compiling import helper, kernel, leaf
from ..support.sample import middle_of, weight_at
from ..support.selection import GLANCE, MAD, median, select
from ..support.shuffle import advance

#: Readings. Among so few, features can leave no third difference untouched.
SHORT = 40

_FEW = 20  # levels or spikes: so few are features, however alike
_SOME_REPEATS, _MANY_REPEATS, _MOSTLY_REPEATS = 0.1, 0.3, 0.5  # shares of the differences
_STUCK = 8  # cells: no noise that is seldom repeated stays the same for so long
_LONG_HOLD = 10  # cells: longer holds are steps, unless a clock makes them
_SMALL_COUNT = 10  # a larger whole number above a flat floor is no flicker
_SPIKE = 2.5  # noise scales from the running median


class Readings(NamedTuple):
    """Series laid end to end."""

    values: Floats
    masses: Floats  #: empty if all are one
    offsets: Ints


class Tidied(NamedTuple):
    """Where `tidy` writes."""

    readings: Readings
    sources: Ints  #: the reading of each cell
    holds: Floats  #: per series: the cells for which a reading lasts; 0 if there is no noise
    spiky: Floats  #: per series: 1 if spikes on a flat floor were taken for noise


class _Runs(NamedTuple):
    """The runs of equal values in a series."""

    number: int
    singles: int  #: of one cell
    longest: int
    returns: int  #: that go back to the level before the last
    rises: int  #: single cells that leave a level upwards and return to it
    falls: int
    least_blip: float  #: the smallest step that any of those takes
    whole: bool  #: whether all values are whole numbers


@leaf
def _find_runs(y: Floats, lengths: Floats, steps: Floats) -> _Runs:
    count = start = singles = longest = returns = rises = falls = 0
    before, least, whole = np.nan, np.inf, True
    for k in range(1, len(y) + 1):
        if k < len(y) and y[k] == y[start]:
            continue
        length, level = k - start, y[start]
        lengths[count] = length
        singles, longest = singles + (length == 1), max(longest, length)
        whole = whole and level == np.floor(level)
        if k < len(y):
            steps[count] = abs(y[k] - level)
            returns += y[k] == before
            if y[k] == before and length == 1:
                rises, falls = rises + (level > before), falls + (level < before)
                least = min(least, steps[count])
        count, start, before = count + 1, k, level
    return _Runs(count, singles, longest, returns, rises, falls, least, whole)


@leaf
def _hold(runs: _Runs, lengths: Floats, repeats: float) -> float:
    """Return how long the reading of a typical cell lasts, or 0 if the runs are plain steps."""
    usual, longest = select(lengths, runs.number // 2), 3 * select(lengths, (3 * runs.number) // 4)
    total = squares = punctual = 0.0
    for length in lengths:  # a stuck stretch says nothing of the noise, so it is one long run
        counted = min(length, longest)
        total, squares, punctual = (
            total + counted,
            squares + counted**2,
            punctual + (length == usual),
        )
    irregular = squares / total > _LONG_HOLD and 2 * punctual < runs.number
    return (
        0.0 if repeats > _MOSTLY_REPEATS and (runs.number < _FEW or irregular) else squares / total
    )


@leaf
def _are_features(runs: _Runs) -> bool:
    """Tell whether blips that all go one way from a flat floor are events, and not its flicker."""
    if runs.rises + runs.falls < _FEW:
        return not (runs.whole and runs.least_blip == 1)
    return runs.whole and runs.least_blip > _SMALL_COUNT


@helper
def _diagnose(y: Floats) -> tuple[float, float, bool]:
    """Return the hold (NaN if repeats are to stay), the step of any flicker, and if it is spiky."""
    lengths, steps = np.empty(len(y)), np.empty(len(y))
    runs = _find_runs(y, lengths, steps)
    repeats = (len(y) - runs.number) / max(len(y) - 1, 1)
    if repeats < _SOME_REPEATS:
        return np.nan, 0.0, False
    if runs.number < 3:
        return 0.0 if repeats > _MOSTLY_REPEATS else np.nan, 0.0, False
    # Noise that repeats a value by chance returns to one about as often. Held readings do not.
    blips, lasting = runs.rises + runs.falls, runs.number - runs.singles
    if blips == 0 or 4 * runs.returns < lasting or 10 * runs.singles < runs.number:
        if repeats < _MANY_REPEATS and runs.longest < _STUCK:
            return np.nan, 0.0, False
        return _hold(runs, lengths[: runs.number], repeats), 0.0, False
    one_way = repeats > _MOSTLY_REPEATS and min(runs.rises, runs.falls) == 0
    if one_way and _are_features(runs):
        return 0.0, 0.0, False
    rank = (runs.number - 1) // (2 if repeats > _MOSTLY_REPEATS else 4)
    return np.nan, select(steps[: runs.number - 1], rank), one_way and runs.least_blip != 1


@kernel(small=100_000)
def tidy(cells: Readings, out: Tidied) -> None:
    """Write the readings of each series."""
    values, masses, offsets = out.readings
    count = offsets[0] = 0
    for series in range(len(cells.offsets) - 1):
        first, last = cells.offsets[series], cells.offsets[series + 1]
        hold, step, spiky = _diagnose(cells.values[first:last])
        out.holds[series], out.spiky[series] = 1.0 if np.isnan(hold) else hold, spiky
        state = 19700101
        for k in range(first, last):
            if np.isnan(hold) or k == first or cells.values[k] != cells.values[k - 1]:
                values[count] = cells.values[k]
                if step > 0:
                    state = advance(state)
                    values[count] += step * (state / 2**31 - 0.5)
                if len(masses):
                    masses[count] = cells.masses[k]
                count += 1
            out.sources[k] = count - 1
        offsets[series + 1] = count


@leaf
def _median_of_five(y: Floats, k: int) -> float:
    a, b, c, d = y[k - 2], y[k - 1], y[k + 1], y[k + 2]
    return middle_of(y[k], max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))


@kernel(small=50_000)
def remove_spikes(cells: Readings, out: Floats) -> None:
    """Write the values, drawn to within a few noise scales of their running median.

    Robust losses bound the scores of outliers, so outliers must not count in their noise.
    """
    glance = np.empty(GLANCE)
    for series in range(len(cells.offsets) - 1):
        first, last = cells.offsets[series], cells.offsets[series + 1]
        y, mass, clean = cells.values[first:last], cells.masses[first:last], out[first:last]
        size, n = 0.0, len(y)
        if n >= 5:
            count = 0
            for k in range(0, n - 1, 1 + 2 * ((n + GLANCE - 2) // (2 * GLANCE))):
                variance = 1 / weight_at(mass, k) + 1 / weight_at(mass, k + 1)
                glance[count], count = abs(y[k + 1] - y[k]) / math.sqrt(variance), count + 1
            size = MAD * median(glance[:count])
        copy_scaled(y, 1.0, clean)
        for k in range(n if size > 0 else 0):
            middle = _median_of_five(y, min(max(k, 2), n - 3))
            reach = _SPIKE * size / math.sqrt(weight_at(mass, k))
            clean[k] = min(max(y[k], middle - reach), middle + reach)
