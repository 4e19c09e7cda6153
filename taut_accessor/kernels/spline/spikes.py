"""Drawing in one or two rows that stand alone, and giving back the mean of those that are common.

A rare spike is an accident. But occasional sales, or the tail of skewed noise, are part of the
mean: what was drawn off them is spread over the rows around, and counted as noise.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats, Ints, square
from ..support.compiling import kernel, leaf
from ..support.sample import middle_of
from ..support.selection import median, median_of_five, select
from .series import SAMPLED_STEPS, SplineCells, SplineSeries, moving_mean, typical_step

#: A row stands alone this many typical steps from the median of five, and further by a multiple
#: of the height of its flanks.
_STEPS = 4.2
_FLANKS = 1.6
_AROUND = 5  # cells on each side, which show the steps and the level beyond the flanks
_END_STEPS = 4.0  # an end may go on this many times as steeply as the step before it
#: A spike is rare if it is thrice the size that so many rows reach, or that this share of them
#: do. It is foreign to the noise if it exceeds the limit by so many typical steps.
_FEW = 5
_RARE_SHARE = 0.01
_FOREIGN = 10.0
_SPREAD = 5.0  # common spikes on each side, over which each is spread
#: Across a step of so many typical ones, as into a run of fill values, one side says nothing of the
#: other and could only cost it digits.
_BREAK = 1e6


class Ties(NamedTuple):
    """What the rows of each cell say about the noise. Both are empty if no rows are tied."""

    rows: Ints
    scatter: Floats  #: the standard error of the cell's mean, judged from its rows


class Cleaned(NamedTuple):
    """Where results go."""

    y: Floats  #: with the spikes drawn in
    breaks: Flags  #: the cells that begin a part of their own; it comes with none raised
    spikes: Ints  #: per series: how many there were
    common: Floats  #: per series: the excess up to which they are common


@leaf
def _end_median(y: Floats, k: int, limit: float) -> float:
    """Return a running median for one of the two cells at an end, by Tukey's end-point rule."""
    end = 0 if k < 2 else len(y) - 1
    inward = 1 if k < 2 else -1
    centre = median_of_five(y, end)
    third = middle_of(centre - limit, y[end + 2 * inward], centre + limit)
    fourth = median_of_five(y, end + 3 * inward)
    second = middle_of(y[end + inward], third, third + _END_STEPS * (third - fourth))
    if k != end:
        return second
    return middle_of(y[end], second, second + _END_STEPS * (second - third))


@leaf
def _local_limit(y: Floats, k: int, near: float, step: float, work: Floats) -> float:
    """Return how far cell k may lie from its running median, which is `near`."""
    size = min(2 * _AROUND + 1, len(y))
    first = min(max(k - _AROUND, 0), len(y) - size)
    for j in range(size):
        work[j] = y[first + j]
    flanks = abs(near - median(work[:size]))
    for j in range(size - 1):
        work[j] = abs(y[first + j + 1] - y[first + j])
    return _STEPS * max(step, median(work[: size - 1])) + _FLANKS * flanks


@leaf
def _draw_in(
    series: SplineSeries, ties: Ties, allowed: Floats, work: Floats, out: Floats, excesses: Floats
) -> int:
    """Write y and the size of what each spike loses, and count those.

    The further a spike lies beyond its limit, the less of it is left.
    """
    _, y, mass = series
    n = len(y)
    step = typical_step(y, work)
    count = 0
    for k in range(n):
        out[k] = y[k]
        near = middle = median_of_five(y, k)
        if n < _AROUND or not abs(y[k] - near) > _STEPS * step:
            continue
        if k < 2 or k > n - 3:
            near = _end_median(y, k, _STEPS * step)
        distance = y[k] - near
        if len(ties.rows) and ties.rows[k] > 2 and abs(distance) > 3 * ties.scatter[k]:
            continue  # several rows agree
        limit = _local_limit(y, k, near, step, work) / math.sqrt(min(mass[k], 1.0))
        if len(allowed):
            limit = max(limit, _STEPS * allowed[k])
        if abs(distance) > limit:
            edge = near + math.copysign(limit, distance)
            out[k] = middle + (edge - middle) * square(limit / distance)
            excesses[count] = abs(y[k] - out[k])
            count += 1
    return count


@leaf
def _largest_common(excesses: Floats, n: int, step: float) -> float:
    """Return the excess up to which spikes are common, in n cells with this typical step."""
    rank = len(excesses) - max(_FEW, int(_RARE_SHARE * n))
    if rank < 0:
        return 0.0
    largest = 3 * select(excesses, rank)
    return min(largest, _FOREIGN * step) if step > 0 else largest


@leaf
def _flag_breaks(y: Floats, step: float, breaks: Flags) -> None:
    """Flag the steps that dwarf the typical one, and one of those beside them."""
    for k in range(1, len(y)):
        size = abs(y[k] - y[k - 1]) / _BREAK
        if size > step > 0:
            before = abs(y[k - 1] - y[max(k - 2, 0)])
            after = abs(y[min(k + 1, len(y) - 1)] - y[k])
            breaks[k] = size > min(before, after)


@kernel(small=20_000)
def draw_in_spikes(cells: SplineCells, ties: Ties, allowed: Floats, out: Cleaned) -> None:
    """Clean each series. Steps of the `allowed` size, if there is one, are typical at a cell."""
    work = np.empty(SAMPLED_STEPS)
    excesses = np.empty(len(cells.y))
    for s in range(len(cells.offsets) - 1):
        a, b = cells.offsets[s], cells.offsets[s + 1]
        out.spikes[s] = 0
        out.common[s] = 0.0
        if b - a == 1:
            out.y[a] = cells.y[a]
        if b - a > 1:
            series = SplineSeries(cells.x[a:b], cells.y[a:b], cells.mass[a:b])
            tied = Ties(ties.rows[a:b], ties.scatter[a:b])
            out.spikes[s] = _draw_in(series, tied, allowed[a:b], work, out.y[a:b], excesses)
            step = typical_step(out.y[a:b], work)
            out.common[s] = _largest_common(excesses[: out.spikes[s]], b - a, step)
            _flag_breaks(out.y[a:b], step, out.breaks[a:b])


@kernel(small=50_000)
def spread_spikes(cells: SplineCells, cleaned: Cleaned, added: Floats, noise: Floats) -> None:
    """Write what common spikes add to the mean, and their noise scale, for series that have any."""
    for s in range(len(cells.offsets) - 1):
        first, last = cells.offsets[s], cells.offsets[s + 1]
        common = cleaned.common[s]
        if common == 0 or cleaned.spikes[s] == 0:
            continue
        mass = cells.mass[first:last]
        excess = np.empty(len(mass))
        squares = np.empty(len(mass))
        unit = 0.0
        for k in range(len(mass)):
            excess[k] = cells.y[first + k] - cleaned.y[first + k]
            if abs(excess[k]) > common:
                excess[k] = common * (common / excess[k])
            unit = max(unit, abs(excess[k]))
        if unit == 0:
            continue
        for k in range(len(mass)):
            squares[k] = mass[k] * square(excess[k] / unit)
            excess[k] = mass[k] * (excess[k] / unit)
        reach = _SPREAD * len(mass) / cleaned.spikes[s]
        moving_mean(excess, reach, added[first:last])
        moving_mean(squares, reach, noise[first:last])
        moving_mean(mass, reach, squares)
        for k in range(len(mass)):
            added[first + k] *= unit / squares[k]
            noise[first + k] = unit * math.sqrt(noise[first + k])
