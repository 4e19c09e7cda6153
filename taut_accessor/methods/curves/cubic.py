"""The cubic smoothing spline with one window, and its sampling errors.

The spline is the mean of a curve whose slope takes a random walk (Wecker and Ansley 1983). What the
cells on one side of a place say of the level f and the slope d there is kept as two squares:

    (f + a d - z0)² / r + w (d - z1)²

with d taken towards those cells. One filter runs from each end, and the two sides meet at every
cell. The variances and weights are only added, multiplied and divided, so they keep their digits
from a window of one cell to an infinite one. The code uses these letters.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, range_of, square
from ...core.compiling import helper, kernel, leaf
from ...core.sample import weight_at

_MOST_VARIANCE = 1e100  # of a cell, over that of the mean of all

_Side = tuple[float, float, float, float, float]  # r, a, w, z0, z1
_NO_CELLS = (1e200, 0.0, 1e-150, 0.0, 0.0)
#: The errors of z0 and z1 are those of two independent parts. One moves both, and one z1 alone.
_Errors = tuple[float, float, float]


class _Scaled(NamedTuple):
    """A series on scales where its extent and its total mass are one."""

    x: Floats
    mass: Floats
    rate: float  #: one over the extent
    total: float  #: of the mass
    q: float  #: one over λ: the variance of the walk over the extent


@helper
def _scaled(x: Floats, mass: Floats, windows: float) -> _Scaled:
    total = 0.0
    for k in range(len(x)):
        total += weight_at(mass, k)
    extent = x[-1] - x[0] if len(x) > 1 else 1.0
    return _Scaled(x, mass, 1 / extent, total, square(square(math.pi * windows)))


@leaf
def _variance(series: _Scaled, k: int) -> float:
    if len(series.mass):
        return min(series.total / series.mass[k], _MOST_VARIANCE)
    return series.total


@leaf
def _gap(series: _Scaled, k: int) -> float:
    """Return the gap after cell k."""
    return (series.x[k + 1] - series.x[k]) * series.rate


@leaf
def _cross(side: _Side, gap: float, q: float) -> _Side:
    """Step away from the cells, over a gap."""
    r, a, w, z0, z1 = side
    walk = q * gap
    kept = 1 / (1 + w * walk)
    lever = a + 0.5 * gap
    pull = lever * w * walk * kept
    r += walk * (gap * gap / 12 + lever * lever * kept)
    return r, 0.5 * gap + lever * kept, w * kept, z0 - pull * z1, z1


@leaf
def _observe(side: _Side, y: float, variance: float) -> _Side:
    """Take in one more cell."""
    r, a, w, z0, z1 = side
    weight = 1 / (variance + r)
    kept = variance * weight
    new_w = w + a * a * weight
    new_z1 = (w * z1 + a * weight * (z0 - y)) / new_w
    return kept * r, kept * a, new_w, y + kept * (z0 - y), new_z1


@leaf
def _meet(left: _Side, right: _Side, q: float) -> tuple[float, float, float]:
    """Return the level, the slope and the curvature that suit both sides."""
    r, a, w, z0, z1 = right
    left_r, left_a, left_w, left_z0, left_z1 = left
    weight = 1 / (r + left_r)
    apart = a + left_a
    rise = z0 - left_z0
    d = (w * z1 - left_w * left_z1 + apart * weight * rise) / (w + left_w + apart * apart * weight)
    force = weight * (rise - apart * d)
    return z0 - a * d - r * force, d, q * (w * (z1 - d) + a * force)


@leaf
def _stored(sides: Floats, k: int) -> _Side:
    return sides[k, 0], sides[k, 1], sides[k, 2], sides[k, 3], sides[k, 4]


@kernel(small=30_000)
def cubic_splines(
    data: tuple[Floats, ...], offsets: Ints, windows: Floats, out: tuple[Floats, ...]
) -> None:
    """Given x, y and any masses, write the values, and the two derivatives that have room.

    Each series is so many `windows` long.
    The two filters run in one loop, so that the processor overlaps their divisions.
    """
    values, slopes, curvature = out
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        n, y = last - first, data[1][first:last]
        series = _scaled(data[0][first:last], data[2][first:last], windows[s])
        low, high = range_of(y)
        unit = high - low if high > low else 1.0
        sides = np.empty((n, 5))
        left = right = _NO_CELLS
        for j in range(n):
            k = n - 1 - j
            right = _observe(right, (y[k] - low) / unit, _variance(series, k))
            if j < k:
                sides[j, 0], sides[j, 1], sides[j, 2], sides[j, 3], sides[j, 4] = left
                sides[k, 0], sides[k, 1], sides[k, 2], sides[k, 3], sides[k, 4] = right
            else:
                at_j = _meet(left, right if j == k else _stored(sides, j), series.q)
                at_k = _meet(left if j == k else _stored(sides, k), right, series.q)
                for cell, (f, d, c) in ((first + j, at_j), (first + k, at_k)):
                    values[cell] = low + unit * f
                    if len(slopes):
                        slopes[cell] = unit * d * series.rate
                    if len(curvature):
                        curvature[cell] = unit * c * series.rate * series.rate
            if k > 0:
                left = _observe(left, (y[j] - low) / unit, _variance(series, j))
                left = _cross(left, _gap(series, j), series.q)
                right = _cross(right, _gap(series, k - 1), series.q)


# z0 and z1 are linear in the data, so their errors pass through the same steps as they do.


@leaf
def _with(side: _Side, z0: float, z1: float) -> _Side:
    return side[0], side[1], side[2], z0, z1


@leaf
def _crossed_errors(side: _Side, errors: _Errors, gap: float, q: float) -> tuple[_Side, _Side]:
    """Return the two parts after a gap."""
    both = _cross(_with(side, errors[0], errors[1]), gap, q)
    return both, _cross(_with(side, 0.0, errors[2]), gap, q)


@leaf
def _observed_errors(parts: tuple[_Side, _Side], variance: float) -> tuple[_Side, _Errors]:
    """Add a cell's own error to the two parts, and rotate the three into two."""
    one = _observe(parts[0], 0.0, variance)
    two = _observe(parts[1], 0.0, variance)
    own = _observe(_with(parts[0], 0.0, 0.0), math.sqrt(variance), variance)
    of_z0 = math.sqrt(square(one[3]) + square(two[3]) + square(own[3]))
    by_z0 = (one[3] * one[4] + two[3] * two[4] + own[3] * own[4]) / square(of_z0)
    rest = square(one[4] - by_z0 * one[3]) + square(two[4] - by_z0 * two[3])
    rest += square(own[4] - by_z0 * own[3])
    return one, (of_z0, by_z0 * of_z0, math.sqrt(rest))


@kernel(small=5_000)
def cubic_errors(x: Floats, offsets: Ints, mass: Floats, windows: Floats, out: Floats) -> None:
    """Write the errors that white noise would cause, if a cell of unit mass had an error of one.

    Three rows get those of the curve and its derivatives. The fourth gets the share of a cell's
    variance that stays in its residual.
    """
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        n, series = last - first, _scaled(x[first:last], mass[first:last], windows[s])
        q, unit = series.q, 1 / math.sqrt(series.total)
        sides = np.empty((n, 6))
        parts = (_NO_CELLS, _NO_CELLS)
        for k in range(n - 1, -1, -1):
            side, errors = _observed_errors(parts, _variance(series, k))
            sides[k, 0], sides[k, 1], sides[k, 2] = side[0], side[1], side[2]
            sides[k, 3], sides[k, 4], sides[k, 5] = errors
            if k > 0:
                parts = _crossed_errors(side, errors, _gap(series, k - 1), q)
        parts = (_NO_CELLS, _NO_CELLS)
        for k in range(n):
            left, right = _with(parts[0], 0.0, 0.0), _with(_stored(sides, k), 0.0, 0.0)
            level = slope = curvature = 0.0
            for f, d, c in (
                _meet(parts[0], right, q),
                _meet(parts[1], right, q),
                _meet(left, _stored(sides, k), q),
                _meet(left, _with(right, 0.0, sides[k, 5]), q),
            ):
                level += f * f
                slope += d * d
                curvature += c * c
            variance = _variance(series, k)
            # The curve's answer to this cell alone is the same from either side.
            own = _observe(left, 1.0, variance)
            beyond = _NO_CELLS
            if k < n - 1:
                beyond = _cross(_with(_stored(sides, k + 1), 0.0, 0.0), _gap(series, k), q)
            leverage = _meet(beyond, own, q)[0]
            out[0, first + k] = unit * math.sqrt(level)
            out[1, first + k] = unit * math.sqrt(slope) * series.rate
            out[2, first + k] = unit * math.sqrt(curvature) * series.rate * series.rate
            out[3, first + k] = max(1 - 2 * leverage + level / variance, 0.0)
            if k < n - 1:
                side, errors = _observed_errors(parts, variance)
                parts = _crossed_errors(side, errors, _gap(series, k), q)
