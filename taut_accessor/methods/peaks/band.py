"""A simultaneous band for a curve that rises and falls as a step function does.

The curve's mean over an interval lies within a margin of the data's, for all intervals at once. So
on a rising stretch the curve is at most the least such upper bound of any later interval. Each turn
may lie anywhere in a *zone* that the data cannot rule out. No later interval bounds the curve
there, so it is taken to be as blunt as the zone is wide.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, copy_scaled, fill, plain_int
from ...core.compiling import helper, kernel, leaf
from ...core.ragged import Ragged
from ...core.steps import END, FIRST, KIND, find_plateaus
from ...core.tails import normal_quantile, student_bounds, tail_excesses
from ..noise.model import Observed, inflations

#: Tests for each interval of a length that fits into the series, over all lengths and overlaps.
#: `benchmarks/smoothing.py` checks the coverage that this gives on flat stretches, the worst case.
_TESTS = 20.0
_SKEW = 0.2  # times z², the skewness that a skewed law adds to a margin (Cornish and Fisher: 1/6)
_LONG = 64  # cells: a bound from so many stands, whatever lies on the other side
_WINDOWS = 4  # in a zone


class _Series(NamedTuple):
    values: Floats  #: in units of a typical error
    weights: Floats
    skewness: Floats
    margins: Floats  #: for each level of length: z, and its factor for correlation
    sums: Floats  #: work space: the weight, weighted value and weighted grain of blocks
    found: Floats  #: where `_scan` writes
    #: And there, rows of the length and the margin of the interval that set each bound, and of the
    #: bounds from long intervals alone.
    setters: Floats


@leaf
def _margin(series: _Series, length: int, level: int, weight: float, grain: float) -> float:
    z, inflation = series.margins[level, 0], series.margins[level, 1]
    return z * math.sqrt(inflation / weight) + _SKEW * z * z * inflation * grain / (weight * length)


@leaf
def _scan(series: _Series, start: int, end: int, side: int) -> None:
    """Bound `side` times a curve from above, if that rises from cell `start` to cell `end`.

    Intervals of up to four blocks are tried, and blocks double until one is left.
    """
    sums = series.sums
    found = series.found
    n = abs(end - start) + 1
    for k in range(n):  # blocks are counted from `end`
        cell = end - k if end > start else end + k
        weight = series.weights[cell]
        sums[0, k] = weight
        sums[1, k] = weight * side * series.values[cell]
        sums[2, k] = weight * series.skewness[cell]
        found[k] = series.setters[2, k] = np.inf
    count = n
    level = 0
    while count:
        for j in range(count):
            weight = total = grain = 0.0
            for size in range(1, min(4, count - j) + 1):
                k = j + size - 1
                weight += sums[0, k]
                total += sums[1, k]
                grain += sums[2, k]
                if size > 2 or level == 0:
                    margin = _margin(series, size << level, level + min(size - 1, 2), weight, grain)
                    at = n - ((k + 1) << level)
                    if size << level >= _LONG:
                        series.setters[2, at] = min(series.setters[2, at], total / weight + margin)
                    if total / weight + margin < found[at]:
                        found[at] = total / weight + margin
                        series.setters[0, at], series.setters[1, at] = size << level, margin
        count = count // 2
        level += 1
        for row in range(3):
            for j in range(count):
                sums[row, j] = sums[row, 2 * j] + sums[row, 2 * j + 1]
    for k in range(n - 2, -1, -1):
        series.setters[2, k] = min(series.setters[2, k], series.setters[2, k + 1])
        if found[k + 1] < found[k]:
            found[k] = found[k + 1]
            for row in range(2):
                series.setters[row, k] = series.setters[row, k + 1]


@leaf
def _heed_other_side(series: _Series, start: int, end: int, side: int) -> None:
    """Raise each bound of `_scan` to what as long an interval on the cell's other side allows.

    A brief move against the rise may be too faint for the test. Just there the later intervals are
    low, and alone they would make the band narrowest where its shape is most in doubt.
    """
    weights, totals, found = series.sums[0], series.sums[1], series.found
    weights[0] = totals[0] = 0.0
    for k in range(abs(end - start)):
        cell = start + k if end > start else start - k
        weights[k + 1] = weights[k] + series.weights[cell]
        totals[k + 1] = totals[k] + series.weights[cell] * side * series.values[cell]
        first = k + 1 - int(series.setters[0, k])
        if first >= 0 and weights[k + 1] > weights[first]:
            mean = (totals[k + 1] - totals[first]) / (weights[k + 1] - weights[first])
            found[k] = max(found[k], min(mean + series.setters[1, k], series.setters[2, k]))
        found[k] = max(found[k], found[max(k - 1, 0)])


@leaf
def _zone_edge(series: _Series, start: int, end: int, side: int, top: float) -> int:
    """Return the first cell from `start` towards `end` where a turn as high as `top` may be."""
    _scan(series, start, end, side)
    k = 0
    while k < abs(end - start) and series.found[k] < top:
        k += 1
    return start + k if end > start else start - k


@leaf
def _cap(series: _Series, first: int, last: int, side: int) -> float:
    """Bound `side` times a curve in a zone by its windows' means; return the highest bound."""
    length = max((last + 1 - first) // _WINDOWS, 1)
    found = series.found[: last + 1 - first]
    fill(found, -np.inf)
    for start in range(first, last + 1, (length + 3) // 4):
        begin = min(start, last + 1 - length)
        weight = 0.0
        total = 0.0
        grain = 0.0
        for k in range(begin, begin + length):
            weight += series.weights[k]
            total += series.weights[k] * side * series.values[k]
            grain += series.weights[k] * series.skewness[k]
        margin = _margin(series, length, math.ceil(math.log2(length)), weight, grain)
        for k in range(begin - first, begin - first + length):
            found[k] = max(found[k], total / weight + margin)
    top = 0
    for k in range(len(found)):
        if found[k] > found[top]:
            top = k
    for k in range(1, top):  # the bound turns once, as the curve does
        found[k] = max(found[k], found[k - 1])
    for k in range(len(found) - 2, top, -1):
        found[k] = max(found[k], found[k + 1])
    return found[top]


@helper
def _bound(series: _Series, plateaus: Ints, bounds: tuple[Floats, Floats]) -> None:
    """Write minus the lower bound in the first row, and the upper bound in the second."""
    count = len(plateaus)
    n = len(series.values)
    zones = np.empty((count, 2), np.int64)
    for j in range(count):
        side = plateaus[j, KIND]
        middle = (plateaus[j, FIRST] + plateaus[j, END] - 1) // 2
        first = (plateaus[j - 1, END] + plateaus[j, FIRST]) // 2 if j else 0
        last = (plateaus[j, END] + plateaus[j + 1, FIRST]) // 2 - 1 if j < count - 1 else n - 1
        _scan(series, first, last, -side)
        top = -series.found[0]
        zones[j, 0] = _zone_edge(series, first, middle, side, top) if j else 0
        zones[j, 1] = _zone_edge(series, last, middle, side, top) if j < count - 1 else n - 1
    for row in range(2):
        cap = -np.inf if count > 1 else _cap(series, plain_int(0), n - 1, 2 * row - 1)
        fill(bounds[row][:n], cap)
    if count > 1:
        for j in range(count):
            side = plateaus[j, KIND]
            out = bounds[(side + 1) // 2]
            zone = slice(zones[j, 0], zones[j, 1] + 1)
            _cap(series, zones[j, 0], zones[j, 1], side)
            copy_scaled(series.found, 1.0, out[zone])
            for edge in range(j == 0, 1 + (j < count - 1)):
                start, end = zones[j - 1 + 2 * edge, edge], zones[j, edge]
                _scan(series, start, end, side)
                _heed_other_side(series, start, end, side)
                for k in range(abs(end - start)):
                    cell = start - k if edge else start + k
                    out[cell] = max(out[cell], min(series.found[k], out[end]))


@kernel(small=8_000)
def _bound_each(
    steps: Floats, offsets: Ints, data: Floats, margins: Floats, stop: Flags, out: Floats
) -> None:
    for s in range(len(margins)):
        a, b = offsets[s], offsets[s + 1]
        work = np.empty((3, b - a)), np.empty(b - a), np.empty((3, b - a))
        series = _Series(data[0][a:b], data[1][a:b], data[2][a:b], margins[s], *work)
        if series.weights[0] > 0 and not stop[0]:  # without noise, the weights are NaN
            _bound(series, find_plateaus(steps[a:b]), (out[0][a:b], out[1][a:b]))


def _margins(sizes: Ints, observed: Observed, alpha: float) -> Floats:
    """Return series by levels of length by z and its factor for correlation."""
    blocks = 2 ** np.arange(int(sizes.max()).bit_length() + 2) / observed.blocks[:, None]
    lengths = np.maximum(blocks, 1.0)
    inflation = inflations(observed.inflation, np.arange(len(sizes))[:, None], lengths)
    tests = _TESTS * np.maximum((sizes / observed.blocks)[:, None] / lengths, 1.0)
    z = student_bounds(normal_quantile(alpha / (2 * tests)), observed.df[:, None])
    z += tail_excesses(z, observed.tail[:, None]) / np.sqrt(np.maximum(lengths / inflation, 1.0))
    # Values that are means over a block vary less than their errors say.
    return np.stack([z, inflation * np.minimum(blocks, 1.0)], axis=-1)


def shape_bands(
    layout: Ragged, steps: Floats, observed: Observed, alpha: float, stop: Flags
) -> Floats:
    """Return a row of lower bounds and one of upper bounds."""
    origin, unit = layout.each(steps[layout.firsts]), layout.each(layout.max(observed.errors))
    weights = np.maximum(observed.errors / unit, 1e-100) ** -2
    skewness = observed.skewness / unit if len(observed.skewness) else 0 * unit
    data = np.array([(observed.values - origin) / unit, weights, skewness])
    out = np.zeros((2, layout.size))
    _bound_each(steps, layout.offsets, data, _margins(layout.sizes, observed, alpha), stop, out)
    return np.where(unit > 0, origin + unit * out * [[-1], [1]], steps)
