"""The array types that kernels take, and loops that compile much faster than NumPy's calls."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .compiling import leaf, vectorised

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ints32 = NDArray[np.int32]
Signs = NDArray[np.int8]
Flags = NDArray[np.bool_]

NO_FLOATS: Floats = np.empty(0)
NO_INTS: Ints = np.empty(0, np.int64)

EPS = float(np.finfo(np.float64).eps)
#: Stands for an infinite penalty where two of them may be subtracted.
HUGE = 1e300


def aligned(size: int) -> Floats:
    """Return room that begins at a line of the cache, so that no vector in it straddles two."""
    room = np.empty(size + 7)
    return room[-room.ctypes.data % 64 // 8 :][:size]


@vectorised(np.ndarray.fill)
def fill(out: Floats, value: float) -> None:
    """Set every element."""
    for i in range(len(out)):
        out[i] = value


@vectorised(lambda flags, value: flags.fill(value))
def set_flags(flags: Flags, value: bool) -> None:
    """Set every flag."""
    for i in range(len(flags)):
        flags[i] = value


@vectorised(lambda source, factor, out: np.multiply(source[: len(out)], factor, out=out))
def copy_scaled(source: Floats, factor: float, out: Floats) -> None:
    """Write `factor * source` to `out`."""
    for i in range(len(out)):
        out[i] = factor * source[i]


@vectorised(np.ndarray.any)
def any_flag(flags: Flags) -> bool:
    """Tell whether any flag is raised."""
    found = False
    for i in range(len(flags)):
        found |= flags[i]
    return found


#: Makes a constant an ordinary integer; numba compiles a function anew for each literal argument.
plain_int = cast(Callable[[int], int], np.int64)


@leaf
def power_of_two(size: float) -> float:
    """Return the least power of two that is at least a positive `size`: scaling by it is exact."""
    return math.pow(2.0, min(float(math.ceil(math.log2(size))), 1023.0))


@leaf
def dot(a: Floats, b: Floats) -> float:
    """Return the sum of products over the length of `a`; four sums hide the latency of adding."""
    p = q = r = s = 0.0
    fours = len(a) // 4
    for i in range(fours):
        p += a[4 * i] * b[4 * i]
        q += a[4 * i + 1] * b[4 * i + 1]
        r += a[4 * i + 2] * b[4 * i + 2]
        s += a[4 * i + 3] * b[4 * i + 3]
    for i in range(4 * fours, len(a)):
        p += a[i] * b[i]
    return (p + q) + (r + s)


@leaf
def add_rows(factors: Any, starts: Ints, source: Any, out: Any) -> None:
    """Add each factor times the stretch of `source` that begins at its start, in their order.

    A matrix product in this form runs on vector instructions, and gives the same bits anywhere.
    """
    fours = len(factors) // 4
    for j in range(0, 4 * fours, 4):
        p, q, r, s = factors[j], factors[j + 1], factors[j + 2], factors[j + 3]
        a, b = np.uint64(starts[j]), np.uint64(starts[j + 1])
        c, d = np.uint64(starts[j + 2]), np.uint64(starts[j + 3])
        for i in range(len(out)):
            k = np.uint64(i)
            total = (out[k] + p * source[a + k]) + q * source[b + k]
            out[k] = (total + r * source[c + k]) + s * source[d + k]
    for j in range(4 * fours, len(factors)):
        p, a = factors[j], np.uint64(starts[j])
        for i in range(len(out)):
            out[i] += p * source[a + np.uint64(i)]


@leaf
def range_of(values: Floats) -> tuple[float, float]:
    """Return the least and the greatest."""
    low, high = np.inf, -np.inf
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@leaf
def middle_of(a: float, b: float, c: float) -> float:
    """Return the median of three."""
    return max(min(a, b), min(max(a, b), c))


@leaf
def square(value: float) -> float:
    """Return the square. `** 2` is a product when compiled, but a call to `pow` in Python."""
    return value * value


@leaf
def ramp(value: float, low: float, high: float) -> float:
    """Return 0 up to `low`, 1 from `high` on, and a line between: a threshold without a cliff."""
    if not value > low:
        return 0.0
    return min((value - low) / (high - low), 1.0)
