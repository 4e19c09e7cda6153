"""The best constant for some rows under any convex differentiable loss."""

import ctypes
import math
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from ..arrays import EPS, Floats
from ..compiling import leaf
from ..sample import weight_at

HUBER, SMOOTH_ABSOLUTE, CUSTOM = range(3)

Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)

_ROUNDING = 64 * EPS
_HALVINGS = 2200  # enough to bisect the whole range of floats


class Derivative(NamedTuple):
    """The derivative of a loss of fit - y."""

    kind: int
    delta: float  #: the width of a built-in loss
    address: int  #: of a custom one's `Callback`


class LevelSearch(NamedTuple):
    """Where a level is looked for."""

    derivative: Derivative
    low: float
    high: float
    width: float  #: a first step


def _call(address: int, value: float) -> float:
    return Callback(int(address))(value)


@intrinsic
def _call_address(context: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()]).as_pointer()
        return builder.call(builder.inttoptr(args[0], function), [args[1]])

    return types.float64(types.int64, types.float64), generate


overload(_call)(lambda address, value: lambda address, value: _call_address(address, value))


@leaf
def slope_at(derivative: Derivative, difference: float) -> float:
    """Return the derivative at fit - y."""
    if derivative.kind == HUBER:
        return min(max(difference, -derivative.delta), derivative.delta)
    if derivative.kind == SMOOTH_ABSOLUTE:
        ratio = min(max(difference / derivative.delta, -1e100), 1e100)
        return ratio / math.sqrt(1 + ratio * ratio)
    return _call(derivative.address, difference)


@leaf
def pull(derivative: Derivative, y: Floats, weights: Floats, level: float) -> tuple[float, float]:
    """Return the weighted sum of the derivatives at `level`, and its rounding error."""
    total = size = 0.0
    for i in range(len(y)):
        term = weight_at(weights, i) * slope_at(derivative, level - y[i])
        total += term
        size += abs(term)
    return total, _ROUNDING * size


@leaf
def best_level(
    search: LevelSearch, y: Floats, weights: Floats, target: float, guess: float
) -> tuple[float, float]:
    """Find where the derivatives sum to `target`, and by how much they may miss it there.

    The level is bracketed, and then found by the Illinois method.
    """
    a = guess
    step = search.width
    total, error = pull(search.derivative, y, weights, a)
    b = a
    at_a = total - target
    at_b = total - target
    for _ in range(_HALVINGS):
        if not (abs(at_b) > error and (at_a > 0) == (at_b > 0)):
            break
        a = b
        at_a = at_b
        b = max(a - step, search.low) if at_a > 0 else min(a + step, search.high)
        if a == b and b == (search.low if at_a > 0 else search.high):
            return b, error + abs(at_b)
        total, error = pull(search.derivative, y, weights, b)
        at_b = total - target
        step = 4 * step
    for attempt in range(_HALVINGS):
        if not abs(at_b) > error:
            break
        c = b + (a - b) * (at_b / (at_b - at_a))
        if (attempt > 8 and attempt % 2 == 1) or not min(a, b) < c < max(a, b):
            c = 0.5 * a + 0.5 * b
            if not min(a, b) < c < max(a, b):
                break
        total, error = pull(search.derivative, y, weights, c)
        if (total > target) == (at_b > 0):
            at_a *= 0.5
        else:
            a = b
            at_a = at_b
        b = c
        at_b = total - target
    return b, error + abs(at_b)


@leaf
def slide(search: LevelSearch, y: Floats, weights: Floats, level: float, goal: float) -> float:
    """Move `level` towards `goal` for as long as the derivatives keep their sum."""
    derivative = search.derivative
    total, error = pull(derivative, y, weights, level)
    step = math.copysign(min(1e-7 * search.width, abs(goal - level)), goal - level)
    if not abs(pull(derivative, y, weights, level + step)[0] - total) <= error:
        return level
    if abs(pull(derivative, y, weights, goal)[0] - total) <= error:
        return goal
    for _ in range(_HALVINGS):
        if not abs(goal - level) > EPS * (abs(level) + search.width):
            break
        middle = 0.5 * level + 0.5 * goal
        if abs(pull(derivative, y, weights, middle)[0] - total) <= error:
            level = middle
        else:
            goal = middle
    return level
