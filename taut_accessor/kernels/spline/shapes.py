"""Holding the spline to a shape that the caller knows."""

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
    set_flags,
    square,
)
from ...core.compiling import helper, implements, kernel
from ...core.solvers.convex_hull import write_hull
from ...core.splines.chain import assess, solve_chain
from ...core.splines.hermite import write_curvatures
from ...core.splines.monotone import TOLERANCE, Shape, close_wrong_jumps, enforce, solve_monotone
from .adapting import Spline, new_spline, set_windows
from .constraints import constrain
from .estimate import Estimate
from .known import DECREASING, UNIMODAL, bending_side
from .nodes import SplineNodes
from .projecting import best_split, write_projection
from .series import SplineCells

_ATTEMPTS = 4  # each closes the jumps that went the wrong way in the last
#: For a cubic spline on data that span 0 to 1: no penalty on third differences, and no limits.
_LEAST_STIFFNESS, _FAR = 1e-12, 1e3


class KnownShape(NamedTuple):
    """One of the shapes of `known.py`."""

    kind: int
    bending: int  #: its `bending_side`


@helper
def _constraints(known: int, levels: Floats, weights: Floats, low: float, high: float) -> Shape:
    """Return the constraints. A lone maximum is put where that costs these levels least."""
    last = len(levels) - 1
    top = 0 if known == DECREASING else last
    if known == UNIMODAL:
        top = min(best_split(levels, weights), last)
        if top > 0 and levels[top - 1] > levels[top]:
            top -= 1
    turns = np.empty(3 if 0 < top < last else 2, np.int64)
    turns[0] = 0
    turns[1] = top
    turns[-1] = last
    if bending_side(known):
        return Shape(turns, bending_side(known), low, high, plain_int(2))
    return Shape(turns, plain_int(1 if top > 0 else -1), low, high, plain_int(1))


@helper
def _remove_breaches(x: Floats, levels: Floats, shape: Shape) -> None:
    if shape.order == 1:
        enforce(levels, shape)
        return
    for i in range(len(levels)):
        levels[i] = min(max(levels[i], shape.low), shape.high)
    write_hull(x, levels, -shape.side, np.empty(len(x), np.int64), levels)


@helper
def _solve_within(spline: Spline, x: Floats, shape: Shape) -> None:
    chain, data, posterior, _ = spline
    for _ in range(_ATTEMPTS):
        solve_chain(chain, data)
        assess(chain, posterior)
        solve_monotone(chain, data, shape, posterior.rise, TOLERANCE)
        if not close_wrong_jumps(chain, shape):
            break
    _remove_breaches(x, chain.levels, shape)


@helper
def _hold(
    known: int, spline: Spline, nodes: SplineNodes, spectrum: Floats, low: float, high: float
) -> None:
    """Constrain the solution.

    Where the data contradict the shape, most of what the curve misses is misfit and not noise.
    It is then solved again, with the misfit added to each node's variance.
    """
    chain, data, _, _ = spline
    m = len(nodes.x)
    unconstrained = np.empty(m)
    copy_scaled(chain.levels, 1.0, unconstrained)
    shape = _constraints(known, unconstrained, data.weights, low, high)
    _solve_within(spline, nodes.x, shape)
    misfit = 0.0
    for i in range(m):
        misfit += (square(chain.levels[i] - unconstrained[i]) - 1 / data.weights[i]) / m
    if misfit > 0:
        extent = nodes.x[-1] - nodes.x[0]
        for i in range(m):
            width = 0.5 * (nodes.x[min(i + 1, m - 1)] - nodes.x[max(i - 1, 0)])
            cells = min(max(width / nodes.spacing[i], 1.0), extent)
            factor = 1 + misfit * data.weights[i] * (extent / m) / cells
            nodes.variance[i] *= factor
            nodes.precision[i] /= factor
        fill(chain.slope_penalty, 0.0)
        fill(chain.curvature_penalty, 0.0)
        set_windows(spline, nodes, spectrum)
        _solve_within(spline, nodes.x, shape)


@implements(constrain, KnownShape)
def _constrain(
    shape: KnownShape, spline: Spline, nodes: SplineNodes, spectrum: Floats, low: float, high: float
) -> None:
    _hold(shape.kind, spline, nodes, spectrum, low, high)


@kernel(small=30_000)
def hold_to_shape(curves: Floats, x: Floats, offsets: Ints, known: int) -> None:
    """Remove in place any breach that is left: by rounding, or in a series too short to smooth."""
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        if last - first > 1:
            curve = curves[first:last]
            write_projection(curve, known)
            shape = _constraints(known, curve, np.empty(0), -np.inf, np.inf)
            _remove_breaches(x[first:last], curve, shape)


@helper
def _breach(x: Floats, levels: Floats, shape: Shape) -> float:
    """Return the mean square by which the levels miss the shape, roughly.

    The constrained solver expects the scale of its weights to be that of this misfit.
    """
    held = np.empty(len(x))
    copy_scaled(levels, 1.0, held)
    _remove_breaches(x, held, shape)
    total = 0.0
    for i in range(len(x)):
        total += square(held[i] - levels[i])
    return total / len(x)


@kernel(small=3_000)
def hold_cubic(cells: SplineCells, known: int, lengths: Floats, stop: Flags, out: Estimate) -> None:
    """Write the best curve of this shape under the penalty of a cubic spline.

    The `lengths` are the windows over π, and the penalty is on second divided differences.
    """
    for s in range(len(lengths)):
        first, last = cells.offsets[s], cells.offsets[s + 1]
        m = last - first
        x, y = cells.x[first:last], cells.y[first:last]
        low, high = range_of(y)
        if m < 3 or not lengths[s] > 0 or low == high or stop[0]:
            continue
        free = np.empty(m, np.bool_)
        set_flags(free, False)
        spline = new_spline(x, np.empty(m), free)
        chain, data, _, _ = spline
        penalty = square(square(lengths[s])) * m / (m - 1)
        for i in range(m):
            data.targets[i] = (y[i] - low) / (high - low)
            data.weights[i] = cells.mass[first + i]
            chain.stiffness[i] = _LEAST_STIFFNESS
            if i < m - 2:
                chain.curvature_penalty[i] = penalty * 0.5 * (x[i + 2] - x[i])
        solve_chain(chain, data)
        shape = _constraints(known, chain.levels, data.weights, -_FAR, _FAR)
        precision = 1 / (_breach(x, chain.levels, shape) + 1e-8)
        copy_scaled(data.weights, precision, data.weights)
        copy_scaled(chain.curvature_penalty, precision, chain.curvature_penalty)
        _solve_within(spline, x, shape)
        for i in range(m):
            out.values[first + i] = low + (high - low) * chain.levels[i]
        if len(out.curvature):
            write_curvatures(x, out.values[first:last], free, out.curvature[first:last])
