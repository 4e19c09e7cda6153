"""Any convex differentiable loss (Dümbgen and Kovac 2009, §3.1).

This reaches the minimiser of their Algorithm I without its repeated root finding on growing
pieces. Take the best constant for a span. One pass over its scores shows every boundary where
the minimiser crosses that level, and each of these is a knot. The spans between are solved in
the same way, until a constant stays within the tube.
"""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from ..compiling import EPS, Floats, Ints, helper, implements, leaf
from ..sample import Sample, centre_of, copy_scaled, fill, first_row, weight_at
from ..scale import root_mean_square, write_deviations
from ..spread import measure_spread, plainly_white
from . import base
from .squared import flag_scores, white_spread

HUBER, SMOOTH_ABSOLUTE = 0, 1
#: The default `delta` of each, in units of the noise scale.
WIDTHS = (1.345, 0.5)

Derivative = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)

_ROUNDING = 64 * EPS
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


class SmoothLoss(NamedTuple):
    """Settings of a differentiable loss."""

    kind: int  #: HUBER, SMOOTH_ABSOLUTE, or the address of a `Derivative`
    delta: float  #: NaN for the default
    root: float = 0.0  #: where the derivative is zero
    terms: int = 2


class Smooth(NamedTuple):
    """A problem with a differentiable loss."""

    sample: Sample
    loss: SmoothLoss
    y: Floats  #: centred
    centre: float
    low: float  #: the centred fit lies between these
    high: float
    width: float  #: a first step for root finding
    pending: Ints
    guesses: Floats


def _call(address: int, value: float) -> float:
    return Derivative(address)(value)


@intrinsic
def _call_address(context: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()]).as_pointer()
        return builder.call(builder.inttoptr(args[0], function), [args[1]])

    return types.float64(types.int64, types.float64), generate


overload(_call)(lambda address, value: lambda address, value: _call_address(address, value))


@leaf
def derivative(loss: SmoothLoss, difference: float) -> float:
    """Return the derivative of the loss at fit - y."""
    if loss.kind == HUBER:
        return min(max(difference, -loss.delta), loss.delta)
    if loss.kind == SMOOTH_ABSOLUTE:
        ratio = min(max(difference / loss.delta, -1e100), 1e100)
        return ratio / math.sqrt(1 + ratio * ratio)
    return _call(loss.kind, difference)


@implements(base.prepare, SmoothLoss)
def _prepare(loss: SmoothLoss, sample: Sample, sigma: float) -> Smooth:
    n = len(sample.mean)
    centre = centre_of(sample.y, 0, len(sample.y))
    y = np.empty(len(sample.y))
    low, high = np.inf, -np.inf
    for i in range(len(y)):
        y[i] = sample.y[i] - centre
        low, high = min(low, y[i]), max(high, y[i])
    width = sigma if sigma > 0 else high - low if high > low else 1.0
    delta = loss.delta
    if np.isnan(delta):
        delta = width * (WIDTHS[0] if loss.kind == HUBER else WIDTHS[1])
    return Smooth(
        sample,
        SmoothLoss(loss.kind, delta, loss.root, loss.terms),
        y,
        centre,
        low + loss.root,
        high + loss.root,
        width,
        np.empty(n + 1, np.int64),
        np.empty(n + 1),
    )


@leaf
def _pull(loss: SmoothLoss, y: Floats, weights: Floats, level: float) -> tuple[float, float]:
    """Return the weighted sum of the derivatives at `level`, and its rounding error."""
    total = size = 0.0
    for i in range(len(y)):
        term = weight_at(weights, i) * derivative(loss, level - y[i])
        total += term
        size += abs(term)
    return total, _ROUNDING * size


@leaf
def _best_level(problem: Smooth, y: Floats, weights: Floats, target: float, guess: float) -> float:
    """Find where the derivatives sum to `target`: bracket it, then use the Illinois method."""
    a, step = guess, problem.width
    total, error = _pull(problem.loss, y, weights, a)
    b, at_a, at_b = a, total - target, total - target
    while abs(at_b) > error and (at_a > 0) == (at_b > 0):
        a, at_a = b, at_b
        b = max(a - step, problem.low) if at_a > 0 else min(a + step, problem.high)
        if a == b:
            return b
        total, error = _pull(problem.loss, y, weights, b)
        at_b, step = total - target, 4 * step
    for attempt in range(2200):
        if not abs(at_b) > error:
            break
        c = b + (a - b) * (at_b / (at_b - at_a))
        if (attempt > 8 and attempt % 2 == 1) or not min(a, b) < c < max(a, b):
            c = 0.5 * a + 0.5 * b
            if c in (a, b):
                break
        total, error = _pull(problem.loss, y, weights, c)
        if (total > target) == (at_b > 0):
            at_a *= 0.5
        else:
            a, at_a = b, at_b
        b, at_b = c, total - target
    return b


@leaf
def _slide(problem: Smooth, y: Floats, weights: Floats, level: float, goal: float) -> float:
    """Move `level` towards `goal` for as long as the derivatives keep their sum."""
    total, error = _pull(problem.loss, y, weights, level)
    step = math.copysign(min(1e-7 * problem.width, abs(goal - level)), goal - level)
    if not abs(_pull(problem.loss, y, weights, level + step)[0] - total) <= error:
        return level
    if abs(_pull(problem.loss, y, weights, goal)[0] - total) <= error:
        return goal
    while abs(goal - level) > EPS * (abs(level) + problem.width):
        middle = 0.5 * level + 0.5 * goal
        if abs(_pull(problem.loss, y, weights, middle)[0] - total) <= error:
            level = middle
        else:
            goal = middle
    return level


@leaf
def _crossings(
    problem: Smooth,
    rise: Floats,
    fall: Floats,
    first: int,
    last: int,
    enter: float,
    level: float,
    slack: float,
    found: Ints,
) -> int:
    """Write the knots at which the minimiser crosses `level`, and return their number."""
    starts, weights = problem.sample.starts, problem.sample.weights
    offset, record = enter, 0.0
    count = knot = 0
    for k in range(first + 1, last):
        for i in range(first_row(starts, k - 1), first_row(starts, k)):
            offset += weight_at(weights, i) * derivative(problem.loss, level - problem.y[i])
        over, under = offset - rise[k], offset + fall[k]
        side = 0
        if over > record + (0.0 if knot > 0 else slack):
            side, record = 1, over
        elif under < record - (0.0 if knot < 0 else slack):
            side, record = -1, under
        if side * knot < 0:
            found[count] = knot
            count += 1
        if side != 0:
            knot = side * k
    if np.sign(knot) * record > slack:
        found[count] = knot
        count += 1
    return count


@leaf
def _solve_asymmetric(problem: Smooth, rise: Floats, fall: Floats, fit: Floats) -> None:
    pending, starts = problem.pending, problem.sample.starts
    n = len(fit)
    pending[0], problem.guesses[0] = n, min(max(0.0, problem.low), problem.high)
    top = first = side = 0
    enter = previous = 0.0
    while top >= 0:
        knot = pending[top]
        last = abs(knot)
        leave = 0.0 if last == n else rise[last] if knot > 0 else -fall[last]
        a, b = first_row(starts, first), first_row(starts, last)
        y, weights = problem.y[a:b], problem.sample.weights[a:b]
        level = _best_level(problem, y, weights, leave - enter, problem.guesses[top])
        total, error = _pull(problem.loss, y, weights, level)
        slack = 2 * (error + abs(total - (leave - enter)))
        found = pending[top + 1 :]
        count = _crossings(problem, rise, fall, first, last, enter, level, slack, found)
        if count > 0:
            for j in range(count // 2):
                found[j], found[count - 1 - j] = found[count - 1 - j], found[j]
            fill(problem.guesses[top : top + count + 1], level)
            top += count
            continue
        # Where several levels are equally good, jump as little as possible (Theorem 3.2).
        if side == 0 and last < n:
            level = _slide(problem, y, weights, level, problem.high if knot > 0 else problem.low)
        elif side != 0:
            level = _slide(problem, y, weights, level, previous)
            if side * (level - previous) <= 4 * EPS * (abs(level) + abs(problem.centre)):
                level = previous
        fill(fit[first:last], level + problem.centre)
        first, enter, side, previous = last, leave, np.sign(knot), level
        top -= 1


@implements(base.solve, Smooth)
def _solve(problem: Smooth, radius: Floats, fit: Floats) -> None:
    _solve_asymmetric(problem, radius, radius, fit)


@implements(base.relax, Smooth)
def _relax(problem: Smooth, plateaus: Ints, fit: Floats) -> None:
    rise, fall = base.shape_penalties(plateaus, len(fit))
    _solve_asymmetric(problem, rise, fall, fit)


@helper
def _score_spread(problem: Smooth, noise: Floats, weights: Floats, scores: Floats) -> float:
    """Return the standard deviation of the score if the noise takes these values."""
    unbounded = Smooth(
        problem.sample,
        problem.loss,
        noise,
        0.0,
        -np.inf,
        np.inf,
        problem.width,
        problem.pending,
        problem.guesses,
    )
    level = _best_level(unbounded, noise, weights, 0.0, problem.loss.root)
    total = 0.0
    for i in range(len(noise)):
        total += weight_at(weights, i)
        scores[i] = math.sqrt(weight_at(weights, i)) * derivative(problem.loss, level - noise[i])
    return root_mean_square(scores[: len(noise)]) * math.sqrt(len(noise) / total)


@implements(base.score_scale, Smooth)
def _score_scale(
    problem: Smooth, sigma: Floats, gain: float, spread: base.Spread, scale: Floats
) -> None:
    """Pass noise of a few sizes through the derivative, and interpolate between them."""
    sample = problem.sample
    if spread.known:
        shape, weights = _NODES.copy(), _NODE_WEIGHTS.copy()
    else:  # the data's own differences, without those that span jumps
        shape, weights = np.empty(len(sample.y) + len(sample.starts)), np.empty(0)
        shape = shape[: write_deviations(sample, shape)]
        for i in range(len(shape)):
            shape[i] = min(max(shape[i] / problem.width, -10.0), 10.0)
    low = high = sigma[0]
    for value in sigma:
        low, high = min(low, value), max(high, value)
    steps = min(math.ceil(4 * math.log(high / low)), 64)
    step = math.log(high / low) / steps if steps else 1.0
    noise, scores, found = np.empty(len(shape)), np.empty(len(shape)), np.empty(steps + 2)
    for j in range(steps + 1):
        copy_scaled(shape, gain * low * math.exp(j * step), noise)
        found[j] = found[j + 1] = max(_score_spread(problem, noise, weights, scores), 1e-300)
    for k in range(len(scale)):
        place = math.log(sigma[k] / low) / step if steps else 0.0
        j = min(int(place), steps)
        scale[k] = found[j] + (place - j) * (found[j + 1] - found[j])


@implements(base.local_spread, Smooth)
def _local_spread(problem: Smooth, known: bool, sigma: Floats, spare: Floats) -> base.Spread:
    serial = not plainly_white(problem.sample)
    df, differenced = (0.0, False) if known else measure_spread(problem.sample, sigma, spare)
    white = base.white_spread(problem, known)
    return base.Spread(df if df else white.df, known, differenced, not known, serial)


@implements(base.shortest_test, Smooth)
def _shortest_test(problem: Smooth, scale: Floats) -> float:
    loss, far = problem.loss, 10 * problem.width
    largest = max(derivative(loss, loss.root + far), -derivative(loss, loss.root - far))
    rows = 40 * (scale[len(scale) // 2] / largest) ** 2 if largest > 0 else 1.0
    return min(rows, 32.0) * len(scale) / len(problem.sample.y)


@implements(base.write_some_terms, Smooth)
def _write_terms(
    problem: Smooth, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    sample = problem.sample
    for k in range(first, last):
        score = squares = 0.0
        for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
            weight = weight_at(sample.weights, i)
            score -= weight * derivative(problem.loss, fit[k] - sample.y[i])
            squares += weight * weight
        terms[0, k - first] = score / scale[0]
        terms[1, k - first] = squares * (scale[k] / scale[0]) ** 2
    return scale[0]


implements(base.flag_intervals, Smooth)(flag_scores)
implements(base.white_spread, Smooth)(white_spread)
