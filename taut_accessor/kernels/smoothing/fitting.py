"""The entry point that smooths many series: pool, choose the stiffness, constrain, interpolate."""

import math
from typing import NamedTuple

import numpy as np

from ..noise.model import Observed, widening_at
from ..support.arrays import Flags, Floats, Ints, copy_scaled, fill, range_of, square
from ..support.compiling import helper, kernel, leaf
from ..support.steps import KIND, count_slopes
from .chain import Chain, Posterior, new_chain
from .hermite import cubic_at, write_curvatures, write_slopes
from .monotone import Shape
from .nodes import Nodes, ScaledSeries, make_nodes
from .shaping import enforce, follow_steps
from .stiffness import adapt, find_freedom, prefer_line
from .thinning import thin_nodes

_LEAST_ERROR, _MOST_ERROR = 1e-11, 1e6  # of a cell, over the range of the steps
_NEAREST = 1e-7  # of the mean spacing: closer cells are moved this far apart
_DWARFS = 1e7  # standard errors, and times the steps nearby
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
    cumulative_error: Floats  #: the running sum of the standard errors of the curve's rises
    curvature: Floats  #: the second derivative, if it is wanted


@helper
def _unsolved(nodes: Nodes) -> tuple[Chain, Posterior]:
    m = len(nodes.x)
    posterior = Posterior(np.empty(m), np.empty(m), np.empty(m), np.empty(0))
    return new_chain(nodes.x, nodes.free), posterior


@helper
def _smooth(series: ScaledSeries, low: float, high: float, out: Curves) -> None:
    curve, cumulative_error, curvature = out
    nodes = make_nodes(series)
    (chain, posterior), logs = _unsolved(nodes), np.empty(len(nodes.x))
    copy_scaled(nodes.logs, 1.0, logs)
    find_freedom(chain, nodes.data, logs, posterior)
    nodes = thin_nodes(nodes, posterior.freedom, logs)
    m, plateaus = len(nodes.x), nodes.plateaus
    (chain, posterior), logs = _unsolved(nodes), logs[:m]
    adapt(chain, nodes.data, logs, posterior, widening_at(series.widening, 2.0) - 1)
    shape = Shape(np.empty(len(plateaus), np.int64), plateaus[1, KIND], low, high)
    straight = len(plateaus) == 2 and prefer_line(chain, nodes.x, nodes.data, posterior, shape.side)
    bends = np.empty(m if len(curvature) else 0)
    if len(curvature):  # now, as holding the curve to its shape leaves kinks
        write_curvatures(nodes.x, chain.levels, chain.free, bends)
    if straight:
        shape.turns[0], shape.turns[1] = 0, m - 1
        enforce(chain.levels, shape)
    else:
        follow_steps(chain, nodes, logs, posterior, shape)
    write_slopes(nodes.x, chain.levels, chain.slopes)
    i, passed, error = 0, 0.0, math.sqrt(posterior.rise[0])
    for k in range(len(curve)):
        while i < m - 2 and nodes.x[i + 1] <= series.x[k]:
            i, passed, error = i + 1, passed + error, math.sqrt(posterior.rise[i + 1])
        value = cubic_at(nodes.x, chain.levels, chain.slopes, i, series.x[k])[0]
        curve[k] = min(max(value, low), high)
        cumulative_error[k] = passed + error * (series.x[k] - nodes.x[i]) / chain.gaps[i]
        if len(curvature):
            curvature[k] = bends[i] + (bends[i + 1] - bends[i]) * (
                (series.x[k] - nodes.x[i]) / chain.gaps[i]
            )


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


@leaf
def _dwarfs(steps: Floats, k: int, error: float) -> bool:
    size = abs(steps[k] - steps[k - 1])
    if not size > _DWARFS * error > 0:
        return False
    before = abs(steps[k - 1] - steps[max(k - 2, 0)])
    return size > _DWARFS * min(before, abs(steps[min(k + 1, len(steps) - 1)] - steps[k]))


@helper
def _smooth_cells(guide: Guide, observed: Observed, s: int, a: int, b: int, out: Curves) -> None:
    """Write the curve of these cells of series s. Steps that leave nothing to smooth are copied."""
    steps, curve, summed, n = guide.steps[a:b], out.values[a:b], out.cumulative_error[a:b], b - a
    (low, high), exact, curvature = range_of(steps), True, out.curvature[a:b]
    for k in range(n):
        exact &= steps[k] == observed.values[a + k] and observed.errors[a + k] == 0
    if n >= _FEWEST and low < high and not exact:
        x, values, variances, scaled = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
        size, spacing = high - low, (guide.x[b - 1] - guide.x[a]) / (n - 1)
        for k in range(n):
            x[k] = max((guide.x[a + k] - guide.x[a]) / spacing, x[k - 1] + _NEAREST) if k else 0
            values[k], scaled[k] = (observed.values[a + k] - low) / size, (steps[k] - low) / size
            variances[k] = square(
                min(max(observed.errors[a + k] / size, _LEAST_ERROR), _MOST_ERROR)
            )
        series = ScaledSeries(
            x,
            values,
            variances,
            scaled,
            observed.widening[s],
            observed.blocks[s],
            len(observed.skewness) == 0,
        )
        lowest, highest, slopes = guide.lowest[s], guide.highest[s], count_slopes(steps)
        if count_slopes(scaled) == slopes:
            _smooth(
                series,
                (lowest - low) / size,
                (highest - low) / size,
                Curves(curve, summed, curvature),
            )
            _drop_ripples(curve, 1e-14)
            total = 0.0
            for k in range(n):
                curve[k] = min(max(low + size * curve[k], lowest), highest)
                total, summed[k] = total + 0 * curve[k], size * summed[k]
            # Extremes that differ in their last digits cannot be rounded.
            if total == 0 and count_slopes(curve) == slopes:
                copy_scaled(curvature, size / spacing / spacing, curvature)
                return
    copy_scaled(steps, 1.0, curve)
    fill(summed, 0.0)
    fill(curvature, 0.0)
    if exact and len(curvature):
        write_curvatures(guide.x[a:b], steps, np.empty(0, np.bool_), curvature)


@kernel(small=2_500)
def smooth_series(guide: Guide, observed: Observed, stop: Flags, out: Curves) -> None:
    """Write a curve for each series.

    Across a step that dwarfs those beside it, such as to a fill value, one side says nothing of the
    other and could only cost it digits, so each is smoothed alone.
    """
    steps, errors = guide.steps, observed.errors
    for s in range(len(guide.offsets) - 1):
        first, last = guide.offsets[s], guide.offsets[s + 1]
        for k in range(first + 1, last + 1):
            if k == last or _dwarfs(steps[first:last], k - first, min(errors[k - 1], errors[k])):
                if not stop[0]:
                    _smooth_cells(guide, observed, s, first, k, out)
                if first > guide.offsets[s]:
                    for j in range(first, k):
                        out.cumulative_error[j] += out.cumulative_error[first - 1]
                first = k
