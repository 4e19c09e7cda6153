"""The best curve whose slope or curvature has given signs, by a primal-dual interior point method.

Each step is one solve of the chain, in which every constraint acts as one more observation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, square
from ..compiling import helper, kernel, leaf
from ..ragged import SMALL
from ..threads import checkpoint
from .chain import Chain, Derivatives, Observations, solve_with_derivatives
from .penalised import Solution, Spline, Work, assessed, chain_on, new_work

_TOLERANCE = 1e-5  # chi-square for each constraint; so the curve comes near flat, but never is
_FIRST_BARRIER = 0.03  # in chi-square, for each constraint
_BENDING_GAPS = 2.0  # pairs of gaps, over which a slope changes by its error; only for the start
_MOST_STEPS = 80
_NEAR_EDGE = 0.995  # the share of the way to a boundary that a step may go
_ATTEMPTS = 4  # each closes the jumps that went the wrong way in the last


class Shape(NamedTuple):
    """The constraints at each node."""

    signs: Floats  #: of the slope that follows, or of the next curvature; zero if either will do
    low: Floats  #: the least level, which may be -inf
    high: Floats
    order: int = 1  #: of the derivative that has those signs


def constrained(
    spline: Spline, found: Solution, shape: Shape, tolerance: float = _TOLERANCE
) -> Solution:
    """Move the `assessed` solution to the best one that has this shape, but for rounding.

    The cost ends within about `tolerance` of the least, for each constraint. The variances stay
    those of the solution without constraints.
    """
    checkpoint()
    nodes, work = spline.nodes, new_work(spline.nodes)
    levels, slopes, bends = found.levels.copy(), found.slopes.copy(), nodes.after(found.curvatures)
    out = (levels, slopes, bends, *[found.slope_variance] * 4, *np.empty((2, nodes.size)))
    _solve_each(spline[1:], nodes.offsets, shape, tolerance, work, out)
    bends[nodes.lasts - 1] = bends[nodes.lasts - 2]
    return found._replace(levels=levels, slopes=slopes, curvatures=nodes.before(bends))


def with_shape(spline: Spline, found: Solution, shape: Shape) -> Solution:
    """Like `constrained`, but a jump that goes the wrong way is closed."""
    nodes, held = spline.nodes, constrained(spline, found, shape)
    for _ in range(_ATTEMPTS - 1):
        is_wrong = spline.free & (shape.signs * (nodes.after(held.levels) - held.levels) < 0)
        if not np.count_nonzero(is_wrong):
            break
        spline = spline._replace(free=spline.free & ~is_wrong)
        some, at = spline.take(nodes.max(is_wrong))
        own = Shape(shape.signs[at], shape.low[at], shape.high[at], shape.order)
        again = constrained(some, assessed(some), own)
        for values, new in zip(held[:3], again, strict=False):
            values[at] = new
    if shape.order == 1:
        _enforce(held.levels, nodes.offsets, shape.signs)
    return held


class _Constraints(NamedTuple):
    """Each says that `sign * (derivative or level - bound)` is not negative."""

    nodes: Ints
    signs: Floats
    bounds: Floats
    derivatives: int  #: how many are on derivatives; they come first
    order: int  #: of those


@helper
def _list_constraints(chain: Chain, shape: Shape) -> _Constraints:
    most = 3 * len(chain.levels)
    nodes, signs, bounds = np.empty(most, np.int64), np.empty(most), np.empty(most)
    count = 0
    for i in range(len(chain.levels) - shape.order):
        if shape.signs[i] != 0 and not chain.free[i]:
            nodes[count], signs[count], bounds[count] = i, shape.signs[i], 0.0
            count += 1
    derivatives = count
    for i in range(len(chain.levels)):
        if shape.low[i] > -np.inf:
            nodes[count], signs[count], bounds[count] = i, 1.0, shape.low[i]
            count += 1
        if shape.high[i] < np.inf:
            nodes[count], signs[count], bounds[count] = i, -1.0, shape.high[i]
            count += 1
    return _Constraints(nodes[:count], signs, bounds, derivatives, shape.order)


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
def _solve(
    chain: Chain, data: Observations, shape: Shape, slope_variance: Floats, tolerance: float
) -> None:
    """Go on from the chain's unconstrained solution."""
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
            error = slope_variance[i]
        if j < rules.derivatives and rules.order == 2:
            error /= square(_BENDING_GAPS * (chain.gaps[i] + chain.gaps[i + 1]))
        slacks[j] = abs(margins[j]) + math.sqrt(error) + 1e-30
        prices[j] = _FIRST_BARRIER / slacks[j]
    levels = Observations(np.empty(m), np.empty(m))
    derivatives = Observations(np.empty(m), np.empty(m))
    barrier = _FIRST_BARRIER
    step = 0.0
    unmet = 1.0
    for _ in range(_MOST_STEPS):
        aim = barrier * (0.03 + 0.4 * square(1 - step))
        for i in range(m):
            levels.targets[i], levels.weights[i] = data.targets[i], data.weights[i]
            derivatives.targets[i] = derivatives.weights[i] = 0.0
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


@kernel(small=SMALL)
def _solve_each(
    arrays: Any, offsets: Ints, shape: Shape, tolerance: float, work: Work, out: tuple[Floats, ...]
) -> None:
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        data = Observations(arrays[1][a:b], arrays[2][a:b])
        own = Shape(shape.signs[a:b], shape.low[a:b], shape.high[a:b], shape.order)
        _solve(chain_on(arrays, a, b, work, out), data, own, out[4][a:b], tolerance)


@kernel(small=10 * SMALL)
def _enforce(levels: Floats, offsets: Ints, signs: Floats) -> None:
    """Level any step that still goes the wrong way."""
    for s in range(len(offsets) - 1):
        for i in range(offsets[s] + 1, offsets[s + 1]):
            if signs[i - 1] * (levels[i] - levels[i - 1]) < 0:
                levels[i] = levels[i - 1]
