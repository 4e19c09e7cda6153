"""Holding a spline to a shape that the caller knows."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL
from ...core.solvers.convex_hull import write_hull
from ...core.splines.monotone import Shape, with_shape
from ...core.splines.penalised import Solution, Spline, assessed
from .estimate import Limits
from .known import DECREASING, UNIMODAL, bending_side, best_split, write_projection
from .nodes import Nodes


def _shape(spline: Spline, guide: Floats, known: int, limits: Limits) -> Shape:
    """Return the constraints. Only the turns of a curve can pass its limits."""
    nodes, side = spline.nodes, bending_side(known)
    tops = nodes.firsts if known == DECREASING else nodes.lasts.copy()
    if known == UNIMODAL:
        _find_tops(guide, nodes.offsets, spline.weights, tops)
    is_end, is_top = np.zeros((2, nodes.size), np.bool_)
    is_end[nodes.firsts] = is_end[nodes.lasts] = is_top[tops] = True
    signs = np.where(np.arange(nodes.size) < nodes.each(tops), 1.0, -1.0)
    if side:  # both ends of a convex curve are tops
        is_top, signs = is_end & (side > 0), np.full(nodes.size, float(side))
    low = np.where(is_end & ~is_top, nodes.each(limits[0]), -np.inf)
    return Shape(signs, low, np.where(is_top, nodes.each(limits[1]), np.inf), 1 + abs(side))


def constrained(spline: Spline, guide: Floats, known: int, limits: Limits) -> Solution:
    """Return the levels and derivatives of the best curves that have this shape.

    A lone maximum is put where that costs the levels of the `guide` least.
    """
    nodes = spline.nodes
    found = with_shape(spline, assessed(spline), _shape(spline, guide, known, limits))
    found.levels.clip(nodes.each(limits[0]), nodes.each(limits[1]), out=found.levels)
    if bending_side(known):
        hold_to_shape(found.levels, spline.x, nodes.offsets, known)
    return found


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


@kernel(small=SMALL)
def _find_tops(levels: Floats, offsets: Ints, weights: Floats, tops: Ints) -> None:
    for s in range(len(tops)):
        a, b = offsets[s], offsets[s + 1]
        top = min(a + best_split(levels[a:b], weights[a:b]), b - 1)
        tops[s] = top - 1 if top > a and levels[top - 1] > levels[top] else top


@kernel(small=30_000)
def hold_to_shape(curves: Floats, x: Floats, offsets: Ints, known: int) -> None:
    """Remove in place any breach that is left: by rounding, or in a series too short to smooth."""
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        if last - first > 1:
            curve = curves[first:last]
            write_projection(curve, known)
            if bending_side(known):
                corners = np.empty(last - first, np.int64)
                write_hull(x[first:last], curve, -bending_side(known), corners, curve)
