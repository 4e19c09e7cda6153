"""Joining points by cubics that add no extreme, or by quadratics that keep a curve convex."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import kernel, leaf
from ..ragged import Ragged


@leaf
def _secant(x: Floats, y: Floats, i: Any) -> Any:
    return (y[i + 1] - y[i]) / (x[i + 1] - x[i])


@leaf
def _parabola_slope(x: Floats, y: Floats, i: int) -> float:
    """Return the slope at point i of the parabola through the nearest three."""
    if len(x) < 3:
        return _secant(x, y, len(x) - 2) if len(x) == 2 else 0.0
    j = min(max(i, 1), len(x) - 2)
    before, after = _secant(x, y, j - 1), _secant(x, y, j)
    return before + (after - before) * (((x[i] - x[j - 1]) + (x[i] - x[j])) / (x[j + 1] - x[j - 1]))


@leaf
def _opposed(a: float, b: float) -> bool:
    return min(a, b) < 0 < max(a, b)


@leaf
def _limit(slope: float, most: float) -> float:
    return min(max(slope, min(most, 0.0)), max(most, 0.0))


@leaf
def _limit_slopes(x: Floats, y: Floats, slopes: Floats) -> None:
    """Limit them as Fritsch and Carlson do, but let a top fall between two points."""
    n = len(x)
    for i in range(0, n * (n > 2), max(n - 1, 1)):  # no row shows a top just past an end
        least = 0.25 * _secant(x, y, min(i, n - 2))
        slopes[i] = max(slopes[i], least) if least > 0 else min(slopes[i], least)
    for i in range(n - 1):
        left = slopes[i]
        right = slopes[i + 1]
        secant = _secant(x, y, i)
        turns = 0 < i < n - 2 and _opposed(y[i] - y[i - 1], y[i + 2] - y[i + 1])
        if turns and _opposed(left, right) and _opposed(left, y[i + 2] - y[i + 1]):
            # A top lies between. This curbs its overshoot, and leaves any parabola as it is.
            slopes[i] = _limit(left, 3 * (_limit(secant, left) - right))
            slopes[i + 1] = _limit(right, 3 * (_limit(secant, right) - left))
        else:
            slopes[i] = _limit(left, 3 * secant)
            slopes[i + 1] = _limit(right, 3 * secant)


@kernel(small=50_000)
def _write_slopes(y: Floats, x: Floats, offsets: Ints, limited: bool, out: Floats) -> None:
    for series in range(len(offsets) - 1):
        a, b = offsets[series], offsets[series + 1]
        places, values, slopes = x[a:b], y[a:b], out[a:b]
        for i in range(b - a):
            slopes[i] = _parabola_slope(places, values, i)
        if limited:
            _limit_slopes(places, values, slopes)


def find_slopes(layout: Ragged, x: Floats, y: Floats, convex: bool = False) -> Floats:
    """Return the slope at each point: for `cubic_at`, or for `quadratic_at` if y is `convex`."""
    _write_slopes(y, x, layout.offsets, not convex, slopes := np.empty(layout.size))
    return slopes


def find_curvatures(layout: Ragged, x: Floats, y: Floats) -> Floats:
    """Return the second derivative of the parabola through the nearest three points, or zero."""
    secants = layout.steps(y) / layout.steps(x)
    bends = 2 * (layout.after(secants) - secants) / (layout.after(x) - layout.before(x))
    bends[layout.firsts] = layout.after(bends)[layout.firsts]
    bends[layout.lasts] = layout.before(bends)[layout.lasts]
    return np.where(layout.each(layout.sizes > 2), bends, 0.0)


@leaf
def cubic_at(x: Floats, y: Floats, slopes: Floats, i: Any, place: Any) -> tuple[Any, Any]:
    """Return the value and the slope at a place between points i and i + 1, or at many."""
    width = x[i + 1] - x[i]
    rise = y[i + 1] - y[i]
    t = (place - x[i]) / width
    first = width * slopes[i]  # the factors on t, t³ and t²
    third = first + width * slopes[i + 1] - 2 * rise
    second = rise - first - third
    slope = (first + t * (2 * second + 3 * t * third)) / width
    return y[i] + t * (first + t * (second + t * third)), slope


def quadratic_at(x: Floats, y: Floats, slopes: Floats, i: Any, place: Any) -> tuple[Any, Any]:
    """Do as `cubic_at` by Schumaker's (1983) spline, whose slope runs in two straight lines.

    They meet where it equals the secant.
    """
    width, secant = x[i + 1] - x[i], _secant(x, y, i)
    t, before, after = (place - x[i]) / width, secant - slopes[i], slopes[i + 1] - secant
    knot = after / (before + after)
    gained, lacking = before * (t / knot), np.where(t < 1, after * ((1 - t) / (1 - knot)), 0.0)
    early = y[i] + width * t * (slopes[i] + 0.5 * gained), slopes[i] + gained
    late = y[i + 1] - width * (1 - t) * (slopes[i + 1] - 0.5 * lacking), slopes[i + 1] - lacking
    line, bends = (y[i] + t * (y[i + 1] - y[i]), secant), np.sign(before) * np.sign(after) > 0
    return tuple(np.where(bends, np.where(t < knot, early, late), line))


@leaf
def drop_ripples(curve: Floats, size: float) -> None:
    """Level the turns that rounding makes, which are no larger than `size`."""
    side = 0.0
    for k in range(1, len(curve)):
        change = curve[k] - curve[k - 1]
        if change * side <= 0 and abs(change) <= size:
            curve[k] = curve[k - 1]
        else:
            side = change
