"""Giving a curve a shape that the caller knows."""

import numpy as np

from ..solvers.convex_hull import write_hull
from ..support.arrays import Floats, Ints, plain_int
from ..support.compiling import helper, kernel, leaf
from .chain import Chain, Posterior
from .monotone import Shape, solve_monotone
from .nodes import Nodes
from .shaping import TOLERANCE, close_wrong_jumps, enforce
from .stiffness import solve_at

#: The shapes. Without one, a curve has the extremes of its steps.
OF_THE_STEPS, INCREASING, DECREASING, UNIMODAL, CONVEX, CONCAVE = range(6)
_ATTEMPTS = 4  # each closes the jumps that went the wrong way in the last


@leaf
def bending_side(known: int) -> int:
    """Return 1 for a convex shape, -1 for a concave one, and else 0."""
    if known == CONVEX:
        return 1
    return -1 if known == CONCAVE else 0


@leaf
def _top_of(levels: Floats, steps: Floats) -> int:
    """Return the top of the levels to which one climbs from where the steps are highest."""
    top = 0
    for i in range(len(levels)):
        if steps[i] > steps[top] or (steps[i] == steps[top] and levels[i] > levels[top]):
            top = i
    while top > 0 and levels[top - 1] > levels[top]:
        top -= 1
    while top < len(levels) - 1 and levels[top + 1] > levels[top]:
        top += 1
    return top


@helper
def _shape_of(known: int, levels: Floats, steps: Floats, low: float, high: float) -> Shape:
    """Return the constraints."""
    last = len(levels) - 1
    top = 0 if known == DECREASING else last
    if known == UNIMODAL:
        top = _top_of(levels, steps)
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
def follow_shape(
    chain: Chain, nodes: Nodes, logs: Floats, posterior: Posterior, known: int, limits: Shape
) -> None:
    """Constrain the solution to a known shape, within the `low` and `high` of these limits."""
    shape = _shape_of(known, chain.levels, nodes.steps, limits.low, limits.high)
    for attempt in range(_ATTEMPTS):
        if attempt:
            solve_at(chain, nodes.data, logs, posterior)
        solve_monotone(chain, nodes.data, shape, posterior.rise, TOLERANCE)
        if shape.order == 2 or not close_wrong_jumps(chain, shape):
            break
    _remove_breaches(nodes.x, chain.levels, shape)


@kernel(small=50_000)
def hold_to_shape(curves: Floats, x: Floats, offsets: Ints, known: int) -> None:
    """Remove in place what rounding, or a series too short to smooth, has left of any breach."""
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        if last - first > 1:
            curve = curves[first:last]
            _remove_breaches(x[first:last], curve, _shape_of(known, curve, curve, -np.inf, np.inf))
