"""The best curve that rises and falls between given turns, by a primal-dual interior point method.

Each step is one solve of the chain, in which every constraint acts as one more observation.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints, copy_scaled, fill, plain_int, square
from ..support.compiling import helper, leaf
from .chain import Chain, Derivatives, Observations, solve_with_derivatives

_FIRST_BARRIER = 0.03  # in chi-square, for each constraint
_MOST_STEPS = 80
_NEAR_EDGE = 0.995  # the share of the way to a boundary that a step may go


class Shape(NamedTuple):
    """Where a curve turns."""

    turns: Ints  #: rising nodes, with the first and the last
    side: int  #: 1 if it rises first, else -1
    low: float  #: no level may be less
    high: float


class _Constraints(NamedTuple):
    """Each says that `sign * (slope or level - bound)` is not negative. Slopes come first."""

    nodes: Ints
    signs: Floats
    bounds: Floats
    slopes: int  #: how many are on slopes


@helper
def _list_constraints(chain: Chain, shape: Shape) -> _Constraints:
    turns = shape.turns
    most = len(chain.levels) + len(shape.turns)
    nodes = np.empty(most, np.int64)
    signs = np.empty(most)
    bounds = np.empty(most)
    count = 0
    side = shape.side
    for j in range(len(turns) - 1):
        for i in range(turns[j], turns[j + 1]):
            nodes[count] = i
            signs[count] = side
            bounds[count] = 0.0
            count += 0 if chain.free[i] else 1
        side = -side
    side = shape.side
    for j in range(len(turns)):
        nodes[count + j] = turns[j]
        signs[count + j] = side
        bounds[count + j] = shape.low if side > 0 else shape.high
        side = -side
    return _Constraints(nodes[: count + len(turns)], signs, bounds, count)


@leaf
def _margins(chain: Chain, rules: _Constraints, out: Floats) -> float:
    """Write how well the solution meets each constraint, and return the least."""
    least = np.inf
    for j in range(len(out)):
        value = chain.slopes[rules.nodes[j]] if j < rules.slopes else chain.levels[rules.nodes[j]]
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
        error = rises[i] / square(chain.gaps[i]) if j < rules.slopes else 1 / data.weights[i]
        slacks[j] = abs(margins[j]) + math.sqrt(error) + 1e-30
        prices[j] = _FIRST_BARRIER / slacks[j]
    levels = Observations(np.empty(m), np.empty(m))
    slopes = Observations(np.empty(m), np.empty(m))
    fill(slopes.weights, 0.0)
    fill(slopes.targets, 0.0)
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
            if j < rules.slopes:
                slopes.targets[i] = target
                slopes.weights[i] = weight
            else:
                levels.weights[i] += weight
                levels.targets[i] += (target - levels.targets[i]) * (weight / levels.weights[i])
        solve_with_derivatives(chain, levels, Derivatives(slopes, plain_int(1)))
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
