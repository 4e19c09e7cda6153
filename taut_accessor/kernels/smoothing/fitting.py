"""The entry point that smooths many series: pool, choose the stiffness, constrain, interpolate."""

import math
from typing import NamedTuple

import numpy as np

from ..noise.model import Observed
from ..support.arrays import Flags, Floats, Ints, copy_scaled, fill
from ..support.compiling import helper, kernel, leaf
from ..support.steps import KIND, count_slopes
from .chain import Doubts, new_chain
from .hermite import cubic_at, write_slopes
from .monotone import Shape
from .nodes import Series, make_nodes
from .shaping import enforce, follow_steps
from .stiffness import adapt, prefer_line

_LEAST_ERROR, _MOST_ERROR = 1e-11, 1e6  # of a cell, over the range of the steps
_NEAREST = 1e-7  # of the mean spacing: closer cells are moved this far apart
_FEWEST = 4  # cells


class Guide(NamedTuple):
    """What the curves must follow."""

    steps: Floats
    x: Floats
    offsets: Ints
    lowest: Floats  #: per series
    highest: Floats


class Curves(NamedTuple):
    """Where results go, for each cell."""

    values: Floats
    doubt: Floats  #: the running sum of the standard errors of the curve's rises


@helper
def _smooth(series: Series, low: float, high: float, curve: Floats, doubt: Floats) -> None:
    nodes = make_nodes(series)
    m, plateaus = len(nodes.x), nodes.plateaus
    chain, logs = new_chain(nodes.x, nodes.free), np.empty(m)
    doubts = Doubts(np.empty(m), np.empty(m), np.empty(m))
    shape = Shape(np.empty(len(plateaus), np.int64), plateaus[1, KIND], low, high)
    copy_scaled(nodes.logs, 1.0, logs)
    adapt(chain, nodes.data, logs, doubts)
    if len(plateaus) == 2 and prefer_line(chain, nodes.x, nodes.data, doubts, shape.side):
        shape.turns[0], shape.turns[1] = 0, m - 1
        enforce(chain.levels, shape)
    else:
        follow_steps(chain, nodes, logs, doubts, shape)
    write_slopes(nodes.x, chain.levels, chain.slopes)
    i, passed, error = 0, 0.0, math.sqrt(doubts.rise[0])
    for k in range(len(curve)):
        while i < m - 2 and nodes.x[i + 1] <= series.x[k]:
            i, passed, error = i + 1, passed + error, math.sqrt(doubts.rise[i + 1])
        value = cubic_at(nodes.x, chain.levels, chain.slopes, i, series.x[k])[0]
        curve[k] = min(max(value, low), high)
        doubt[k] = passed + error * (series.x[k] - nodes.x[i]) / chain.gaps[i]


@leaf
def _drop_ripples(curve: Floats, size: float) -> None:
    """Level the turns that rounding makes, which are no larger than `size`."""
    side = 0.0
    for k in range(1, len(curve)):
        change = curve[k] - curve[k - 1]
        if change * side <= 0 and abs(change) <= size:
            curve[k] = curve[k - 1]
        else:
            side = change


@kernel(small=2_500)
def smooth_series(guide: Guide, observed: Observed, stop: Flags, out: Curves) -> None:
    """Write a curve for each series. Steps that leave nothing to smooth are copied."""
    for s in range(len(guide.offsets) - 1):
        a, b = guide.offsets[s], guide.offsets[s + 1]
        steps, curve, doubt, n = guide.steps[a:b], out.values[a:b], out.doubt[a:b], b - a
        low, high, exact = np.inf, -np.inf, True
        for k in range(n):
            low, high = min(low, steps[k]), max(high, steps[k])
            exact &= steps[k] == observed.values[a + k] and observed.errors[a + k] == 0
        if n >= _FEWEST and low < high and not exact and not stop[0]:
            x, values, variances, scaled = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
            size, spacing = high - low, (guide.x[b - 1] - guide.x[a]) / (n - 1)
            for k in range(n):
                x[k] = max((guide.x[a + k] - guide.x[a]) / spacing, x[k - 1] + _NEAREST) if k else 0
                values[k], scaled[k] = (
                    (observed.values[a + k] - low) / size,
                    (steps[k] - low) / size,
                )
                variances[k] = (
                    min(max(observed.errors[a + k] / size, _LEAST_ERROR), _MOST_ERROR) ** 2
                )
            series = Series(x, values, variances, scaled, observed.widening[s], observed.blocks[s])
            lowest, highest = guide.lowest[s], guide.highest[s]
            if count_slopes(scaled) == count_slopes(steps):
                _smooth(series, (lowest - low) / size, (highest - low) / size, curve, doubt)
                _drop_ripples(curve, 1e-14)
                total = 0.0
                for k in range(n):
                    curve[k] = min(max(low + size * curve[k], lowest), highest)
                    total, doubt[k] = total + 0 * curve[k], size * doubt[k]
                # Extremes that differ in their last digits cannot be rounded.
                if total == 0 and count_slopes(curve) == count_slopes(steps):
                    continue
        copy_scaled(steps, 1.0, curve)
        fill(doubt, 0.0)
