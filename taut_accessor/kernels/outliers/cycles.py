"""A quick and robust season: each step of the series is compared with its like in nearby cycles.

The running sum of the usual steps is the season, but for a slow drift. No level is needed, so
neither a holiday nor a jump disturbs it, and the drift is harmless between neighbouring rows.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, plain_bool, plain_int, square
from ...core.compiling import kernel, leaf
from ...core.selection import SUBSAMPLE, median_gap

_CYCLES = 12  # that are compared
_MISSING = 0.2  # of the way across a gap in which rows are missing: from there nothing is read
_ERROR_PER_SPREAD = 1.5  # what one step adds to the error of a median, over their shortest half


class OnePeriod(NamedTuple):
    """The cells of series laid end to end, with one period each."""

    y: Floats
    turns: Floats  #: the place of each cell in cycles, from zero
    offsets: Ints
    used: Flags  #: whether each series has this period


@leaf
def _read(
    y: Floats, turns: Floats, place: float, gap: float, bridges: bool, cells: Ints, slot: int
) -> tuple[float, float]:
    """Return y at a place or NaN, and the share of a gap by which that misses the nearest cell.

    Where rows are missing, it is NaN unless it `bridges` them by a line. The cell before the place
    is kept in a slot, for the next search.
    """
    k = cells[slot]
    while k < len(y) - 2 and turns[k + 1] <= place:
        k += 1
    while k > 0 and turns[k] > place:
        k -= 1
    cells[slot] = k
    width, behind = turns[k + 1] - turns[k], place - turns[k]
    slack = _MISSING * gap
    if not -slack <= behind <= width + slack or not width > 0:
        return np.nan, 0.0
    if width > 1.5 * gap and min(behind, width - behind) > slack and not bridges:
        return np.nan, 0.0
    share = min(max(behind / width, 0.0), 1.0)
    return y[k] + share * (y[k + 1] - y[k]), min(share, 1 - share)


@leaf
def _usual_step(steps: Floats) -> float:
    """Return the median of some sorted steps, shrunk as far as it could be noise.

    What all of them have is kept.
    """
    count = len(steps)
    middle = 0.5 * steps[(count - 1) // 2] + 0.5 * steps[count // 2]
    if count < 2 or middle == 0:
        return 0.0
    half, spread = (count + 1) // 2, np.inf
    for j in range(count - half):
        spread = min(spread, steps[j + half] - steps[j])
    kept = 1 - square(_ERROR_PER_SPREAD * spread / middle) / (count - 1)
    in_all = max(steps[0], 0.0) + min(steps[-1], 0.0)
    return middle * max(kept, in_all / middle)


@leaf
def _insert(steps: Floats, count: int, step: float) -> None:
    """Put one more among so many sorted steps."""
    for j in range(count):
        steps[j], step = min(steps[j], step), max(steps[j], step)
    steps[count] = step


@leaf
def _gather_steps(
    y: Floats, turns: Floats, k: int, gap: float, bridges: bool, cells: Ints, steps: Floats
) -> tuple[int, float]:
    """Sort into `steps` the likes of the step to cell k. Return their count and the worst miss."""
    count, worst = plain_int(0), 0.0
    for turn in range(2 * _CYCLES):  # the nearest cycles first
        if count >= _CYCLES:
            break
        shift = (turn // 2 + 1) * (1 - 2 * (turn % 2))
        start = _read(y, turns, turns[k - 1] + shift, gap, bridges, cells, turn)[0]
        end, missed = _read(y, turns, turns[k] + shift, gap, bridges, cells, turn)
        worst = max(worst, missed)
        if not math.isnan(end - start):
            _insert(steps, count, end - start)
            count += 1
    return count, worst


@kernel(small=2_000)
def add_usual_steps(data: OnePeriod, stop: Flags, season: Floats, blur: Floats) -> None:
    """Add the season of y less the `season` so far.

    Raise each cell's `blur` to the share of a gap by which the other cycles miss its phase.
    """
    steps = np.empty(2 * _CYCLES)
    cells = np.empty(2 * _CYCLES + 1, np.int64)
    for s in range(len(data.used)):
        a, b = data.offsets[s], data.offsets[s + 1]
        if not data.used[s] or b - a < 2:
            continue
        turns, y = data.turns[a:b], np.empty(b - a)
        for k in range(b - a):
            y[k] = data.y[a + k] - season[a + k]
        for slot in range(len(cells)):
            cells[slot] = 0
        total, gap = 0.0, median_gap(turns, plain_int(SUBSAMPLE))
        for k in range(1, b - a):
            if stop[0]:
                return
            count, missed = _gather_steps(y, turns, k, gap, plain_bool(False), cells, steps)
            if count == 0:
                count, missed = _gather_steps(y, turns, k, gap, plain_bool(True), cells, steps)
            blur[a + k] = max(blur[a + k], missed)
            if count < 2:  # with one other cycle, what both have is usual
                _insert(steps, count, y[k] - y[k - 1])
                count += 1
            total += _usual_step(steps[:count])
            season[a + k] += total
