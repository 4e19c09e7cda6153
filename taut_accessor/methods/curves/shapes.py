"""Holding a spline to a shape that the caller knows."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, plain_int
from ...core.compiling import helper, kernel
from ...core.ragged import SMALL
from ...core.solvers.convex_hull import write_hull
from ...core.splines.chain import Observations, Posterior, assess, solve_chain
from ...core.splines.monotone import TOLERANCE, Shape, close_wrong_jumps, enforce, solve_monotone
from ...core.splines.penalised import Solution, Spline, Work, chain_on, new_work
from .estimate import Limits
from .known import DECREASING, UNIMODAL, bending_side
from .nodes import Nodes
from .projecting import best_split, write_projection

_ATTEMPTS = 4  # each closes the jumps that went the wrong way in the last


def constrained(spline: Spline, guide: Floats, known: int, limits: Limits) -> Solution:
    """Return the levels and derivatives of the best curves that have this shape.

    A lone maximum is put where that costs the levels of the `guide` least.
    """
    arrays = spline._replace(free=spline.free.copy())[1:]
    out, work = tuple(np.zeros((len(Solution._fields), len(guide)))), new_work(spline.nodes)
    _solve_each(arrays, spline.nodes.offsets, guide, known, limits, work, out)
    found, nodes = Solution(*out), spline.nodes
    found.curvatures[nodes.lasts - 1] = found.curvatures[nodes.lasts - 2]
    return found._replace(curvatures=nodes.before(found.curvatures))


def within_shape(
    spline: Spline, unconstrained: Solution, nodes: Nodes, known: int, limits: Limits
) -> Solution:
    """Return the constrained curves.

    Where the data contradict the shape, most of what a curve misses is misfit and not noise. It is
    then solved again, with the misfit added to each node's variance.
    """
    layout, guide = nodes.layout, unconstrained.levels
    found = constrained(spline, guide, known, limits)
    misfit = layout.mean(np.square(found.levels - guide) - 1 / spline.weights)
    if (misses := misfit > 0).any():
        per_node = misfit * layout.sum(nodes.mass) / layout.sizes
        factor = 1 + layout.each(per_node) * spline.weights / nodes.mass
        zeros = np.zeros(layout.size)
        some, at = spline._replace(
            weights=spline.weights / factor,
            on_slope=zeros,
            on_curvature=zeros,
            on_change=spline.on_change / factor,
        ).take(misses)
        again = constrained(some, guide[at], known, (limits[0][misses], limits[1][misses]))
        found.put(at, again)
    return found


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


@kernel(small=SMALL)
def _solve_each(
    arrays: Any,
    offsets: Ints,
    guide: Floats,
    known: int,
    limits: Limits,
    work: Work,
    out: tuple[Floats, ...],
) -> None:
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        chain = chain_on(arrays, a, b, work, out)
        data = Observations(arrays[1][a:b], arrays[2][a:b])
        posterior = Posterior(out[3][a:b], out[4][a:b], out[6][a:b], guide[:0], guide[:0])
        shape = _constraints(known, guide[a:b], data.weights, limits[0][s], limits[1][s])
        for _ in range(_ATTEMPTS):
            solve_chain(chain, data)
            assess(chain, posterior)
            solve_monotone(chain, data, shape, posterior.rise, TOLERANCE)
            if not close_wrong_jumps(chain, shape):
                break
        _remove_breaches(arrays[0][a:b], chain.levels, shape)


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
