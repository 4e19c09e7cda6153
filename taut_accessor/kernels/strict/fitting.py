"""The entry point for strict curves: pool, choose the stiffness, constrain, interpolate."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import (
    Flags,
    Floats,
    Ints,
    copy_scaled,
    fill,
    plain_int,
    range_of,
    square,
)
from ...core.compiling import helper, kernel, leaf
from ...core.splines.chain import Chain, Posterior, new_chain
from ...core.splines.hermite import cubic_at, drop_ripples, write_curvatures, write_slopes
from ...core.splines.monotone import Shape, enforce
from ...core.steps import KIND, count_slopes
from ...methods.noise.model import Observed, inflation_at
from .nodes import ScaledSeries, StrictNodes, make_nodes
from .shaping import follow_steps
from .stiffness import adapt, find_edf, prefer_line
from .thinning import thin_nodes
from .warping import find_warp, unwarp_curvature, write_places, write_warped

_LEAST_ERROR, _MOST_ERROR = 1e-11, 1e6  # of a cell, over the range of the steps
_HUGE_STEP = 1e7  # standard errors, and times the steps nearby
_FEWEST = 4  # cells
#: AIC in favour of the logarithm: who spaces x so expects y to change on that scale.
_DESIGNED = 2.0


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
def _unsolved(nodes: StrictNodes) -> tuple[Chain, Posterior]:
    m = len(nodes.x)
    posterior = Posterior(np.empty(m), np.empty(m), np.empty(m), np.empty(0), np.empty(0))
    return new_chain(nodes.x, nodes.free), posterior


@leaf
def _write_cells(
    series: ScaledSeries,
    nodes: StrictNodes,
    chain: Chain,
    posterior: Posterior,
    bends: Floats,
    out: Curves,
) -> None:
    """Interpolate the solution at the nodes, whose second derivatives are `bends`."""
    x = series.x
    write_slopes(nodes.x, chain.levels, chain.slopes)
    i = 0
    error_so_far = 0.0
    rise_error = math.sqrt(posterior.rise[0])
    for k in range(len(x)):
        while i < len(nodes.x) - 2 and nodes.x[i + 1] <= x[k]:
            i += 1
            error_so_far += rise_error
            rise_error = math.sqrt(posterior.rise[i])
        distance = x[k] - nodes.x[i]
        out.values[k] = cubic_at(nodes.x, chain.levels, chain.slopes, i, x[k])[0]
        out.cumulative_error[k] = error_so_far + rise_error * distance / chain.gaps[i]
        if len(bends):
            out.curvature[k] = bends[i] + (bends[i + 1] - bends[i]) * (distance / chain.gaps[i])


@helper
def _smooth(series: ScaledSeries, low: float, high: float, out: Curves) -> float:
    """Write the curve, within these limits, and return its effective degrees of freedom."""
    nodes = make_nodes(series)
    chain, posterior = _unsolved(nodes)
    logs = nodes.logs.copy()
    find_edf(chain, nodes.data, logs, posterior)
    nodes = thin_nodes(nodes, posterior.edf, logs)
    m = len(nodes.x)
    logs = logs[:m]
    chain, posterior = _unsolved(nodes)
    adapt(chain, nodes.data, logs, posterior, inflation_at(series.inflation, 2.0) - 1)
    turns = np.empty(len(nodes.plateaus), np.int64)
    shape = Shape(turns, nodes.plateaus[1, KIND], low, high, plain_int(1))
    straight = len(turns) == 2 and prefer_line(chain, nodes.x, nodes.data, posterior, shape.side)
    bends = np.empty(m if len(out.curvature) else 0)
    if len(bends):  # now, as holding the curve to its shape leaves kinks
        write_curvatures(nodes.x, chain.levels, chain.free, bends)
    if straight:
        turns[0] = 0
        turns[1] = m - 1
        enforce(chain.levels, shape)
        df = 2.0
    else:
        follow_steps(chain, nodes, logs, posterior, shape)
        df = 3.0  # of the parabola that costs no penalty
        for i in range(m - 1):
            df += posterior.edf[i] + chain.free[i]
    _write_cells(series, nodes, chain, posterior, bends, out)
    for k in range(len(out.values)):
        out.values[k] = min(max(out.values[k], low), high)
    return df


@leaf
def _aic(series: ScaledSeries, curve: Floats, df: float) -> float:
    chi_square = 0.0
    for k in range(len(curve)):
        chi_square += square(series.values[k] - curve[k]) / series.variances[k]
    return chi_square / inflation_at(series.inflation, len(curve) / df / series.block) + 2 * df


@helper
def _smooth_on_best_scale(
    x: Floats, series: ScaledSeries, low: float, high: float, out: Curves
) -> None:
    """Smooth along x. If that crowds at one end, try its logarithm too, and choose by AIC."""
    spacing = write_places(x, series.x)
    df = _smooth(series, low, high, out)
    copy_scaled(out.curvature, 1 / spacing / spacing, out.curvature)
    warp = find_warp(x)
    if warp.shift == 0:
        return
    n = len(x)
    warped = Curves(np.empty(n), np.empty(n), np.empty(len(out.curvature)))
    places = np.empty(n)
    write_warped(warp, x, places)
    spacing = write_places(places, series.x)
    warped_df = _smooth(series, low, high, warped)
    if not _aic(series, warped.values, warped_df) < _aic(series, out.values, df) + _DESIGNED:
        return
    copy_scaled(warped.values, 1.0, out.values)
    copy_scaled(warped.cumulative_error, 1.0, out.cumulative_error)
    if len(out.curvature):
        slopes = places
        write_slopes(series.x, out.values, slopes)
        copy_scaled(slopes, 1 / spacing, slopes)
        copy_scaled(warped.curvature, 1 / spacing / spacing, out.curvature)
        unwarp_curvature(warp, x, slopes, out.curvature)


@leaf
def _is_huge_step(steps: Floats, k: int, error: float) -> bool:
    """Tell whether the step to cell k is so large that the two sides must be solved apart."""
    size = abs(steps[k] - steps[k - 1])
    if not size > _HUGE_STEP * error > 0:
        return False
    before = abs(steps[k - 1] - steps[max(k - 2, 0)])
    return size > _HUGE_STEP * min(before, abs(steps[min(k + 1, len(steps) - 1)] - steps[k]))


@helper
def _scaled_series(guide: Guide, observed: Observed, s: int, a: int, b: int) -> ScaledSeries:
    """Return cells a to b of series s with steps that span 0 to 1, and room for their places."""
    n = b - a
    low, high = range_of(guide.steps[a:b])
    size = high - low
    values = np.empty(n)
    variances = np.empty(n)
    steps = np.empty(n)
    for k in range(n):
        values[k] = (observed.values[a + k] - low) / size
        steps[k] = (guide.steps[a + k] - low) / size
        variances[k] = square(min(max(observed.errors[a + k] / size, _LEAST_ERROR), _MOST_ERROR))
    raw = len(observed.skewness) == 0
    inflation = observed.inflation[s]
    return ScaledSeries(np.empty(n), values, variances, steps, inflation, observed.blocks[s], raw)


@helper
def _try_smoothing(guide: Guide, observed: Observed, s: int, a: int, b: int, out: Curves) -> bool:
    """Write the curve of these cells, and tell whether it has the extremes of their steps.

    It may not, if those differ in their last digits alone.
    """
    series = _scaled_series(guide, observed, s, a, b)
    slopes = count_slopes(guide.steps[a:b])
    if count_slopes(series.steps) != slopes:
        return False
    low, high = range_of(guide.steps[a:b])
    size = high - low
    lowest, highest = guide.lowest[s], guide.highest[s]
    _smooth_on_best_scale(guide.x[a:b], series, (lowest - low) / size, (highest - low) / size, out)
    curve = out.values
    drop_ripples(curve, 1e-14)
    finite = True
    for k in range(len(curve)):
        curve[k] = min(max(low + size * curve[k], lowest), highest)
        finite &= math.isfinite(curve[k])
    copy_scaled(out.cumulative_error, size, out.cumulative_error)
    copy_scaled(out.curvature, size, out.curvature)
    return finite and count_slopes(curve) == slopes


@helper
def _smooth_cells(guide: Guide, observed: Observed, s: int, a: int, b: int, out: Curves) -> None:
    """Write the curve of cells a to b of series s, or their steps if those need no smoothing."""
    steps = guide.steps[a:b]
    out = Curves(out.values[a:b], out.cumulative_error[a:b], out.curvature[a:b])
    low, high = range_of(steps)
    exact = True
    for k in range(a, b):
        exact &= guide.steps[k] == observed.values[k] and observed.errors[k] == 0
    worthwhile = b - a >= _FEWEST and low < high and not exact
    if worthwhile and _try_smoothing(guide, observed, s, a, b, out):
        return
    copy_scaled(steps, 1.0, out.values)
    fill(out.cumulative_error, 0.0)
    fill(out.curvature, 0.0)
    if exact and len(out.curvature):
        write_curvatures(guide.x[a:b], steps, np.empty(0, np.bool_), out.curvature)


@leaf
def _check_joins(guide: Guide, s: int, out: Curves) -> None:
    """Fall back on the steps if pieces that were smoothed alone meet in a turn of their own."""
    a, b = guide.offsets[s], guide.offsets[s + 1]
    steps = guide.steps[a:b]
    if count_slopes(out.values[a:b]) != count_slopes(steps):
        copy_scaled(steps, 1.0, out.values[a:b])
        fill(out.curvature[a:b], 0.0)


@kernel(small=2_500)
def smooth_series(guide: Guide, observed: Observed, stop: Flags, out: Curves) -> None:
    """Write a curve for each series.

    Across a step far above those beside it, such as to a fill value, one side says nothing of the
    other and could only cost it digits, so each is smoothed alone.
    """
    steps = guide.steps
    errors = observed.errors
    for s in range(len(guide.offsets) - 1):
        first, last = guide.offsets[s], guide.offsets[s + 1]
        in_pieces = False
        for k in range(first + 1, last + 1):
            if k == last or _is_huge_step(
                steps[first:last], k - first, min(errors[k - 1], errors[k])
            ):
                if not stop[0]:
                    _smooth_cells(guide, observed, s, first, k, out)
                if first > guide.offsets[s]:
                    in_pieces = True
                    for j in range(first, k):
                        out.cumulative_error[j] += out.cumulative_error[first - 1]
                first = k
        if in_pieces and not stop[0]:
            _check_joins(guide, s, out)
