"""Pooling cells into *nodes*, some eight to each piece of the step function.

The steps are short wherever the data can show detail, so nothing is lost, and a long series
becomes a far shorter one.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, fill, square
from ...core.compiling import helper, leaf
from ...core.selection import SUBSAMPLE, median
from ...core.splines.chain import Observations
from ...core.steps import END, FIRST, find_plateaus
from ...methods.noise.model import inflation_at
from ...methods.noise.readings import third_difference

_PER_PIECE = 8
_BANDWIDTH = 1.5  # pieces: the first guess
_MEMORY = 2.0  # pieces: the length of the sums whose inflation counts
_JUMP, _PLAIN_JUMP = 2.0, 4.0  # noise scales: a step may be a jump if larger than those beside it
_LASTING = 4  # cells: the second kind need only be larger than those that are nearer than this
_UNEVEN, _LEAST_SHARE = 0.5, 1e-5  # the range of `_share_of_noise` that is acted on
_ROUNDING, _EVEN = 1e-13, 1e-6  # in the units of y and of x
_SWING = 30.0  # the variance of innovations for a swing of one in a unit of x
_CLEAR_SWING = 16.0  # squared standard errors of a swing that are not allowed for


class ScaledSeries(NamedTuple):
    """The cells of one series, scaled so that levels and spacings are about one."""

    x: Floats
    values: Floats
    variances: Floats
    steps: Floats
    inflation: Floats  #: of sums of blocks
    block: int  #: the cells within the resolution
    raw: bool  #: whether the values are data; those made from signs are smooth whatever the noise


class StrictNodes(NamedTuple):
    """The nodes of one series."""

    x: Floats
    data: Observations
    steps: Floats  #: the mean of the step function
    logs: Floats  #: a first guess at the log variance of the innovations
    free: Flags  #: whether the gap after each may hold a jump
    plateaus: Ints  #: of the step function, in nodes


@leaf
def ease(values: Floats, most: float) -> None:
    """Lower values until none is above its neighbour by more than `most`."""
    for k in range(1, len(values)):
        values[k] = min(values[k], values[k - 1] + most)
    for k in range(len(values) - 2, -1, -1):
        values[k] = min(values[k], values[k + 1] + most)


@leaf
def _write_lengths(steps: Floats, least: float, lengths: Floats) -> None:
    """Write the length of each cell's piece, lowered so that it changes by at most one a cell."""
    n = len(steps)
    start = 0
    for k in range(1, n + 1):
        if k == n or steps[k] != steps[start]:
            fill(lengths[start:k], max(float(k - start), least))
            start = k
    ease(lengths, 1.0)


@leaf
def _mark_jumps(series: ScaledSeries, jumps: Flags) -> None:
    """Flag the boundaries where a step is large beside the noise and the steps around it."""
    steps = series.steps
    n = len(series.steps)
    before = 0.0
    last = 0
    start = 0  # the steps at `last` and before it, at `start`
    for k in range(n + 1):
        jumps[k] = False
        if k == n or (k > 0 and steps[k] != steps[k - 1]):
            size = abs(steps[last] - steps[last - 1]) if last else 0.0
            after = abs(steps[k] - steps[k - 1]) if k < n else 0.0
            if last and series.block == 1:
                scale = math.sqrt(0.5 * (series.variances[last - 1] + series.variances[last]))
                near = max(before * (last - start < _LASTING), after * (k - last < _LASTING))
                jumps[last] = size > _JUMP * scale and size >= max(before, after)
                jumps[last] |= size > _PLAIN_JUMP * scale and size >= near
            before = size
            start = last
            last = k


@leaf
def cut_nodes(lengths: Floats, per: float, jumps: Flags, plateaus: Ints, edges: Ints) -> int:
    """Write the first cell of each node, with so many `per` length, and count them.

    Put the plateaus in terms of nodes.
    """
    n = len(lengths)
    count = 0
    j = 0
    for k in range(n):
        starts = k == plateaus[j, FIRST]
        ends = k == plateaus[j, END]
        alone = k <= 1 or k == n - 1 or jumps[k - 1] or jumps[k] or jumps[k + 1]
        if ends:
            plateaus[j, END] = count
            j += 1
            starts = k == plateaus[j, FIRST]
        if starts:
            plateaus[j, FIRST] = count
        if starts or ends or alone or (k + 1 - edges[count - 1]) * per > lengths[k]:
            edges[count] = k
            count += 1
    edges[count] = n
    plateaus[j, END] = count
    return count


@leaf
def _allow_for_swings(nodes: StrictNodes) -> None:
    """Raise the first guess to what a wave needs that swings between each two extremes.

    A curve that starts too stiff for a short cycle takes it for noise, and only grows stiffer.
    """
    x = nodes.x
    weights = nodes.data.weights
    plateaus = nodes.plateaus
    for j in range(1, len(plateaus)):
        first, end = plateaus[j - 1, FIRST], plateaus[j, END]
        a, b = (first + plateaus[j - 1, END]) // 2, (plateaus[j, FIRST] + end) // 2
        power = square(nodes.steps[b] - nodes.steps[a])
        power -= _CLEAR_SWING * (1 / weights[a] + 1 / weights[b])
        if power > 0:
            needed = math.log(_SWING * power + 1e-300) - 5 * math.log(x[b] - x[a])
            for i in range(max(a - 1, 0), b):
                nodes.logs[i] = max(nodes.logs[i], needed)


@helper
def _share_of_noise(x: Floats, y: Floats) -> float:
    """Return the size of third divided differences over that of plain ones, if it is small.

    The noise is measured in the order of x alone, where uneven steps along a slope look like noise.
    Without this, a clean sine on random x has six times the error.
    """
    count = min(len(x) - 3, SUBSAMPLE)
    uneven = False
    for k in range(len(x)):
        uneven |= abs(x[k] - k) > _EVEN
    if not uneven:
        return 1.0
    plain = np.empty(count)
    divided = np.empty(count)
    for j in range(count):
        first = j * (len(x) - 3) // count
        total = 0.0
        squares = 0.0
        for i in range(first, first + 4):
            factor = 1.0
            for k in range(first, first + 4):
                factor /= x[i] - x[k] if k != i else 1.0
            total += factor * (y[i] - y[first])
            squares += factor * factor
        divided[j] = abs(total) / math.sqrt(squares)
        plain[j] = abs(third_difference(y, y[:0], first, 1))
    real = median(divided)
    seen = median(plain)
    return max(real / seen, _LEAST_SHARE) if real < _UNEVEN * seen and seen > _ROUNDING else 1.0


@helper
def make_nodes(series: ScaledSeries) -> StrictNodes:
    """Pool the cells of a series whose steps are not constant."""
    x = series.x
    n = len(series.x)
    plateaus = find_plateaus(series.steps)
    lengths = np.empty(n)
    jumps = np.empty(n + 1, np.bool_)
    edges = np.empty(n + 1, np.int64)
    _write_lengths(series.steps, 2.0 * series.block - 1, lengths)
    _mark_jumps(series, jumps)
    m = cut_nodes(lengths, float(_PER_PIECE), jumps, plateaus, edges)
    share = _share_of_noise(x, series.values) if series.raw else 1.0
    inflation = series.inflation[: 1 if share < 1 else len(series.inflation)]
    data = Observations(np.empty(m), np.empty(m))
    nodes = StrictNodes(
        np.empty(m), data, np.empty(m), np.empty(m), np.empty(m, np.bool_), plateaus
    )
    for i in range(m):
        first, last = edges[i], edges[i + 1]
        weight = place = value = step = 0.0
        for k in range(first, last):
            precision = 1 / series.variances[k]
            weight += precision
            place += precision * (x[k] - x[first])
            value += precision * series.values[k]
            step += precision * (series.steps[k] - series.steps[first])
        nodes.x[i] = min(x[first] + place / weight, x[last - 1])
        data.targets[i] = value / weight
        nodes.steps[i] = series.steps[first] + step / weight
        length = lengths[(first + last) // 2]
        data.weights[i] = weight / inflation_at(inflation, _MEMORY * length / series.block)
        nodes.free[i] = jumps[last]
        a, b = max(first - int(length), 0), min(last - 1 + int(length), n - 1)
        spacing = (x[b] - x[a]) / (b - a)
        density = data.weights[i] / ((last - first) * spacing)
        bandwidth = _BANDWIDTH * length * spacing
        guess = -math.log(density * square(bandwidth * square(bandwidth)))
        nodes.logs[max(i - 1, 0)] = nodes.logs[i] = guess  # an innovation lies one gap on
    if share < 1:
        for i in range(m):
            data.weights[i] /= share * share
    _allow_for_swings(nodes)
    return nodes
