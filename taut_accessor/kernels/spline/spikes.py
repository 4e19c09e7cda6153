"""Giving back the mean of the spikes that were drawn in, if they are common.

A rare spike is an accident. But occasional sales, or the tail of skewed noise, are part of the
mean: what was drawn off them is spread over the rows around, and counted as noise.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, square
from ...core.compiling import kernel, leaf
from ...core.selection import select
from .series import SAMPLED_STEPS, SplineCells, moving_mean, typical_step

#: A spike is rare if it is thrice the size that so many rows reach, or that this share of them
#: do. It is foreign to the noise if it exceeds the limit by so many typical steps.
_FEW = 5
_RARE_SHARE = 0.01
_FOREIGN = 10.0
_SPREAD = 5.0  # common spikes on each side, over which each is spread
#: Across a step of so many typical ones, as into a run of fill values, one side says nothing of the
#: other and could only cost it digits.
_BREAK = 1e6


class Cleaned(NamedTuple):
    """Where results go."""

    y: Floats  #: with the spikes drawn in
    breaks: Flags  #: the cells that begin a part of their own; it comes with none raised
    spikes: Ints  #: per series: how many there were
    common: Floats  #: per series: the excess up to which they are common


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
    """Flag the steps that are far larger than the typical one, and than one beside them."""
    for k in range(1, len(y)):
        size = abs(y[k] - y[k - 1]) / _BREAK
        if size > step > 0:
            before = abs(y[k - 1] - y[max(k - 2, 0)])
            after = abs(y[min(k + 1, len(y) - 1)] - y[k])
            breaks[k] = size > min(before, after)


@kernel(small=20_000)
def describe_spikes(cells: SplineCells, out: Cleaned) -> None:
    """Write the rest of `out`, whose y has the spikes of the cells drawn in."""
    work = np.empty(SAMPLED_STEPS)
    excesses = np.empty(len(cells.y))
    for s in range(len(cells.offsets) - 1):
        a, b = cells.offsets[s], cells.offsets[s + 1]
        count = 0
        for k in range(a, b):
            if out.y[k] != cells.y[k]:
                excesses[count] = abs(cells.y[k] - out.y[k])
                count += 1
        out.spikes[s] = count
        out.common[s] = 0.0
        if b - a > 1:
            step = typical_step(out.y[a:b], work)
            out.common[s] = _largest_common(excesses[:count], b - a, step)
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
