"""Checking a user's derivative of a loss, and making it callable from kernels."""

import ctypes
import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numba
import numpy as np

from ...core.arrays import Floats
from ...core.sample import Sample
from ...core.solvers.levels import CUSTOM, Callback, Derivative
from .losses.loss import Loss
from .losses.smooth import SmoothLoss
from .losses.working import RobustLoss

Function = Callable[[float], float]


def _evaluate(function: Function, points: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.array([float(function(point)) for point in points.tolist()])


def _find_root(function: Function) -> float:
    """Return a place where the derivative changes sign."""
    start = function(0.0)
    if start == 0:
        return 0.0
    near, far = 0.0, -math.copysign(1.0, start)
    while function(far) * start > 0:
        near, far = far, 2 * far
        if abs(far) > 1e150:
            raise ValueError("loss: the derivative never changes sign, so the loss has no minimum")
    while near != (middle := (near + far) / 2) != far:
        near, far = (middle, far) if function(middle) * start > 0 else (near, middle)
    return far


def _check(function: Function, points: Floats, values: Floats) -> None:
    """Refuse a derivative that is not finite, monotone and continuous at these points."""
    if not np.isfinite(values).all():
        place = points[~np.isfinite(values)][0]
        raise ValueError(f"loss: the derivative is not finite at fit - y = {place:.6g}")
    steps = np.diff(values)
    falls = np.flatnonzero(steps < -1e-12 * (np.abs(values[1:]) + np.abs(values[:-1])))
    if len(falls):
        raise ValueError(
            "loss: the derivative must be monotone (non-decreasing), as that of a convex loss of "
            f"fit - y is, but it falls after {points[falls[0]]:.6g}"
        )
    if not steps.any():
        return
    for i in np.argsort(steps / np.diff(points))[-3:]:  # a jump survives any bisection
        low, high = float(points[i]), float(points[i + 1])
        for _ in range(100):
            middle = (low + high) / 2
            lower_half = 2 * function(middle) > function(low) + function(high)
            low, high = (low, middle) if lower_half else (middle, high)
        if function(high) - function(low) > 1e-3 * steps[i] + 1e-12 * np.abs(values).max():
            raise ValueError(
                f"loss: the derivative must be continuous, but it jumps near {high:.3g}. "
                "For absolute or check loss use quantile="
            )


def _compile(function: Function) -> Any:
    """Return a compiled version of `function`, or None if numba cannot make one."""
    try:
        plain = getattr(function, "py_func", function)
        return numba.cfunc("float64(float64)", error_model="numpy")(plain)
    except Exception:  # numba fails in many ways on code that it does not support
        return None


_compile_once = lru_cache(maxsize=32)(_compile)


class _InPython(SmoothLoss):
    cost = 1e8  # kernels call it back, so a worker must always run it


@contextmanager
def _compiled(function: Function, y: Floats) -> Iterator[SmoothLoss]:
    """Check `function` over the range of the data, and keep it callable for the block."""
    span = (float(np.ptp(y)) if len(y) else 0.0) or 1.0
    half = span * np.union1d(np.geomspace(1e-12, 0.999, 150), np.linspace(0, 1, 151)[1:])
    points = np.concatenate([-half[::-1], [0.0], half])
    _check(function, points, _evaluate(function, points))
    root = _find_root(function)
    points = np.unique(points + root)
    values = _evaluate(function, points)
    if root:
        _check(function, points, values)
    compiled = _compile_once(function) if isinstance(function, Hashable) else None
    # Compiling freezes outer variables, and they may have changed since.
    if compiled is not None and not np.allclose(
        _evaluate(compiled.ctypes, points), values, 1e-12, 0
    ):
        compiled = _compile(function)
    errors: list[BaseException] = []

    def call(value: float) -> float:
        try:
            return math.nan if errors else float(function(value))
        except BaseException as error:  # it cannot pass through the kernel
            errors.append(error)
            return math.nan

    callback = Callback(call) if compiled is None else compiled.ctypes
    address = ctypes.cast(callback, ctypes.c_void_p).value or 0
    try:
        kind = _InPython if compiled is None else SmoothLoss
        yield kind(Derivative(CUSTOM, delta=1.0, address=address), root, (callback, compiled))
    except BaseException as error:
        errors.append(error)  # from now on the workers get NaN, on which every loop ends
        raise
    if errors:
        raise errors[0]


@dataclass(frozen=True)
class CustomLoss(RobustLoss):
    """A loss given by its derivative, which becomes a `SmoothLoss` once the data are known."""

    function: Function

    def ready_for(self, sample: Sample) -> AbstractContextManager[Loss]:
        return _compiled(self.function, sample.y)
