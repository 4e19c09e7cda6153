"""The best curve whose slope or curvature has given signs, by a primal-dual interior point method.

Each step is one solve of the chain, in which every constraint acts as one more observation.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, copy_scaled, fill, square
from ..compiling import helper, leaf
from .chain import Chain, Derivatives, Observations, solve_with_derivatives

TOLERANCE = 1e-5  #: chi-square for each constraint; so the curve comes near flat, but never is
_FIRST_BARRIER = 0.03  # in chi-square, for each constraint
_BENDING_GAPS = 2.0  # pairs of gaps, over which a slope changes by its error; only for the start
_MOST_STEPS = 80
_NEAR_EDGE = 0.995  # the share of the way to a boundary that a step may go


class Shape(NamedTuple):
    """Where a curve turns."""

    turns: Ints  #: rising nodes, with the first and the last
    side: int  #: 1 if it rises first, else -1
    low: float  #: no level may be less
    high: float
    order: int = 1  #: 2 if it is the slope that rises or falls; then the turns are the two ends


class _Constraints(NamedTuple):
    """Each says that `sign * (derivative or level - bound)` is not negative."""

    nodes: Ints
    signs: Floats
    bounds: Floats
    derivatives: int  #: how many are on derivatives; they come first
    order: int  #: of those


@helper
def _list_constraints(chain: Chain, shape: Shape) -> _Constraints:
    turns = shape.turns
    most = len(chain.levels) + len(turns)
    nodes = np.empty(most, np.int64)
    signs = np.empty(most)
    bounds = np.empty(most)
    count = 0
    side = shape.side
    for j in range(len(turns) - 1):
        for i in range(turns[j], turns[j + 1] + 1 - shape.order):
            if not chain.free[i]:
                nodes[count] = i
                signs[count] = side
                bounds[count] = 0.0
                count += 1
        side = -side
    for j in range(len(turns)):
        # A turn is a bottom or a top by turns, but both ends of a convex curve are tops.
        is_bottom = (shape.side > 0) == (j % 2 == 0) if shape.order == 1 else shape.side < 0
        nodes[count + j] = turns[j]
        signs[count + j] = 1.0 if is_bottom else -1.0
        bounds[count + j] = shape.low if is_bottom else shape.high
    return _Constraints(nodes[: count + len(turns)], signs, bounds, count, shape.order)


@leaf
def _margins(chain: Chain, rules: _Constraints, out: Floats) -> float:
    """Write how well the solution meets each constraint, and return the least."""
    least = np.inf
    derivatives = chain.slopes if rules.order == 1 else chain.curvatures
    for j in range(len(out)):
        i = rules.nodes[j]
        value = derivatives[i] if j < rules.derivatives else chain.levels[i]
        out[j] = rules.signs[j] * (value - rules.bounds[j])
        least = min(least, out[j])
    return least


@helper
def solve_monotone(
    chain: Chain, data: Observations, shape: Shape, rises: Floats, tolerance: float
) -> None:
    """Go on from the chain's unconstrained solution, whose rises have the variances `rises`.

    The cost ends within about `tolerance` of the least, for each constraint. Free gaps have none.
    """
    rules = _list_constraints(chain, shape)
    m = len(chain.levels)
    count = len(rules.nodes)
    margins = np.empty(count)
    slacks = np.empty(count)
    prices = np.empty(count)
    if _margins(chain, rules, margins) >= 0:
        return
    for j in range(count):
        i = rules.nodes[j]
        error = 1 / data.weights[i]
        if j < rules.derivatives:
            error = rises[i] / square(chain.gaps[i])
        if j < rules.derivatives and rules.order == 2:
            error /= square(_BENDING_GAPS * (chain.gaps[i] + chain.gaps[i + 1]))
        slacks[j] = abs(margins[j]) + math.sqrt(error) + 1e-30
        prices[j] = _FIRST_BARRIER / slacks[j]
    levels = Observations(np.empty(m), np.empty(m))
    derivatives = Observations(np.empty(m), np.empty(m))
    fill(derivatives.weights, 0.0)
    fill(derivatives.targets, 0.0)
    barrier = _FIRST_BARRIER
    step = 0.0
    unmet = 1.0
    for _ in range(_MOST_STEPS):
        aim = barrier * (0.03 + 0.4 * square(1 - step))
        copy_scaled(data.targets, 1.0, levels.targets)
        copy_scaled(data.weights, 1.0, levels.weights)
        for j in range(count):
            i = rules.nodes[j]
            weight = prices[j] / slacks[j]
            target = rules.bounds[j] + rules.signs[j] * (slacks[j] + aim / prices[j])
            if j < rules.derivatives:
                derivatives.targets[i] = target
                derivatives.weights[i] = weight
            else:
                levels.weights[i] += weight
                levels.targets[i] += (target - levels.targets[i]) * (weight / levels.weights[i])
        solve_with_derivatives(chain, levels, Derivatives(derivatives, rules.order))
        _margins(chain, rules, margins)
        fall = 0.0  # the largest share that a full step would take off a slack or a price
        for j in range(count):
            growth = margins[j] / slacks[j] - 1
            fall = max(fall, -growth, 1 + growth - aim / (slacks[j] * prices[j]))
        step = _NEAR_EDGE / max(fall, _NEAR_EDGE)
        total = 0.0
        for j in range(count):
            prices[j] += step * (aim - prices[j] * margins[j]) / slacks[j]
            slacks[j] += step * (margins[j] - slacks[j])
            total += prices[j] * slacks[j]
        barrier = total / count
        unmet *= 1 - step
        if not barrier > 1e-3 * tolerance or (barrier < tolerance and unmet < 1e-3 and step > 0.9):
            return


@leaf
def close_wrong_jumps(chain: Chain, shape: Shape) -> bool:
    """Close the free gaps in which the curve goes the wrong way; tell whether there were any."""
    found = False
    side = shape.side
    for j in range(len(shape.turns) - 1):
        for i in range(shape.turns[j], shape.turns[j + 1]):
            if chain.free[i] and side * (chain.levels[i + 1] - chain.levels[i]) < 0:
                chain.free[i] = False
                found = True
        side = -side
    return found


@leaf
def enforce(levels: Floats, shape: Shape) -> None:
    """Remove what is left of any breach of the shape."""
    side = shape.side
    levels[0] = min(max(levels[0], shape.low), shape.high)
    for j in range(len(shape.turns) - 1):
        for i in range(shape.turns[j] + 1, shape.turns[j + 1] + 1):
            level = min(max(levels[i], shape.low), shape.high)
            levels[i] = level if side * (level - levels[i - 1]) > 0 else levels[i - 1]
        side = -side
