"""Pooling cells to nodes, several to a window, so that a stiff curve is quick to solve."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, ramp, square
from ...core.compiling import helper, leaf
from ...core.selection import median_of_five
from .series import SplineSeries, moving_mean

#: Nodes to a first window. A long series gets half as many, for speed: the search mostly starts
#: with windows that are too short.
_PER_WINDOW = 4.0
_LONG, _VERY_LONG = 20_000, 100_000  # cells
_FEWEST = 64.0  # nodes, if there are that many cells
_LONG_GAP = 8.0  # usual gaps, at least
_DENSITY_REACH = 7.0  # nodes on each side, over which the spacing and the mass are averaged


class SplineNodes(NamedTuple):
    """Runs of cells."""

    x: Floats  #: weighted means, as are the next two
    y: Floats
    spread: Floats  #: the variance of x within the node
    variance: Floats  #: of y, if the noise is white
    free: Flags  #: whether a jump may follow
    log_window: Floats  #: in cells
    spacing: Floats  #: of the cells nearby
    precision: Floats  #: that the cells nearby have for each unit of x


@leaf
def _is_long_gap(x: Floats, k: int, size: float) -> bool:
    """Tell whether the gap after cell k is longer than a node of this size on either side."""
    gap = x[k + 1] - x[k]
    if not gap > _LONG_GAP * (x[k] - x[k - 1]):
        return False
    cells = int(max(size, _LONG_GAP))
    return gap > max(x[k] - x[max(k - cells, 0)], x[min(k + 1 + cells, len(x) - 1)] - x[k + 1])


@leaf
def _cut(
    x: Floats, windows: Floats, steps: Floats, shortest: float, scale: float, starts: Ints
) -> int:
    """Write the first cell of each node, and count them.

    The cells at the ends, and on either side of a jump or a long gap, stay single.
    """
    n = len(windows)
    count = 0
    per_window = _PER_WINDOW / (1 + ramp(n, _LONG, _VERY_LONG))
    room = 0.0  # for more cells in the current node
    last_single = 1
    for k in range(n):
        size = scale * min(max(windows[k], shortest) / per_window, n / _FEWEST)
        if 0 < k < n - 1 and (steps[k] != 0 or _is_long_gap(x, k, size)):
            last_single = k + 2
        single = k <= last_single or k == n - 1
        room = min(room, size)
        if single or room < 0.5:
            starts[count] = k
            count += 1
            room = size
        room -= 1
    starts[count] = n
    return count


@leaf
def _write_densities(nodes: SplineNodes, starts: Ints, mass: Floats, work: Floats) -> None:
    """Write the spacing and the precision. One long gap, or one light cell, changes neither."""
    m = len(nodes.x)
    gaps, each, usual_mass = work[0][: m - 1], work[1], work[2]
    for i in range(m - 1):
        gaps[i] = 2 * (nodes.x[i + 1] - nodes.x[i]) / (starts[i + 2] - starts[i])
    for i in range(m):
        each[i] = 0.5 * (median_of_five(gaps, i - 1) + median_of_five(gaps, i))
    moving_mean(each, _DENSITY_REACH, nodes.spacing)
    for i in range(m):
        each[i] = mass[i] / (starts[i + 1] - starts[i])
    moving_mean(each, _DENSITY_REACH, usual_mass)
    for i in range(m):
        nodes.precision[i] = usual_mass[i] / (nodes.spacing[i] * mass[i] * nodes.variance[i])


@helper
def pool_cells(
    series: SplineSeries,
    variance: Floats,
    windows: Floats,
    steps: Floats,
    shortest: float,
    scale: float = 1.0,
) -> SplineNodes:
    """Return the nodes, given each cell's variance, first window and proposed jump.

    They have `scale` times their usual size.
    """
    x, y, mass = series
    starts = np.empty(len(x) + 1, np.int64)
    m = _cut(x, windows, steps, shortest, scale, starts)
    rows = np.empty((11, m))
    nodes = SplineNodes(
        rows[0], rows[1], rows[2], rows[3], np.empty(m, np.bool_), rows[4], rows[5], rows[6]
    )
    for i in range(m):
        first, last = starts[i], starts[i + 1]
        weight = place = value = spread = noise = 0.0
        window = np.inf
        for k in range(first, last):
            weight += mass[k]
            place += mass[k] * (x[k] - x[first])
            spread += mass[k] * square(x[k] - x[first])
            value += mass[k] * (y[k] - y[first])
            noise += square(mass[k]) * variance[k]
            window = min(window, windows[k])
        rows[7, i] = weight
        nodes.x[i] = x[first] + place / weight
        nodes.y[i] = y[first] + value / weight
        nodes.spread[i] = spread / weight - square(place / weight)
        nodes.variance[i] = noise / square(weight)
        nodes.free[i] = steps[last - 1] != 0
        nodes.log_window[i] = math.log(max(window, shortest))
    _write_densities(nodes, starts, rows[7], rows[8:])
    return nodes
