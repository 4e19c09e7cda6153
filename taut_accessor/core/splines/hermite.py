"""Cubic interpolation that adds no extreme, and lets a top fall between two points."""

from ..arrays import Floats, Ints
from ..compiling import kernel, leaf


@leaf
def _secant(x: Floats, y: Floats, i: int) -> float:
    return (y[i + 1] - y[i]) / (x[i + 1] - x[i])


@leaf
def parabola_slope(x: Floats, y: Floats, i: int) -> float:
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
def write_slopes(x: Floats, y: Floats, slopes: Floats) -> None:
    """Write the slope at each point: a parabola's, limited as by Fritsch and Carlson."""
    n = len(x)
    for i in range(n):
        slopes[i] = parabola_slope(x, y, i)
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


@leaf
def cubic_terms(x: Floats, y: Floats, slopes: Floats, i: int) -> tuple[float, float, float]:
    """Return the factors on t, t² and t³, where t runs from 0 at point i to 1 at the next."""
    width = x[i + 1] - x[i]
    rise = y[i + 1] - y[i]
    first = width * slopes[i]
    third = first + width * slopes[i + 1] - 2 * rise
    return first, rise - first - third, third


@leaf
def cubic_at(x: Floats, y: Floats, slopes: Floats, i: int, place: float) -> tuple[float, float]:
    """Return the value and the slope at a place between points i and i + 1."""
    width = x[i + 1] - x[i]
    t = (place - x[i]) / width
    first, second, third = cubic_terms(x, y, slopes, i)
    slope = (first + t * (2 * second + 3 * t * third)) / width
    return y[i] + t * (first + t * (second + t * third)), slope


@kernel(small=50_000)
def find_curvatures(y: Floats, x: Floats, offsets: Ints, out: Floats) -> None:
    """Write the second derivative of the parabola through the nearest three points, if any."""
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1] - 1
        for i in range(first, last + 1 if last > first + 1 else first):
            j = min(max(i, first + 1), last - 1)
            out[i] = 2 * (_secant(x, y, j) - _secant(x, y, j - 1)) / (x[j + 1] - x[j - 1])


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


@kernel(small=50_000)
def find_slopes(y: Floats, x: Floats, offsets: Ints, slopes: Floats) -> None:
    """Write the slopes of each series."""
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        write_slopes(x[first:last], y[first:last], slopes[first:last])


@kernel(small=100_000)
def interpolate(cells: Ints, places: Floats, curve: tuple[Floats, ...], out: Floats) -> None:
    """Write a row of values and one of slopes, at places that each follow one of these cells."""
    x, y, slopes = curve
    for j in range(len(cells)):
        out[0, j], out[1, j] = cubic_at(x, y, slopes, cells[j], places[j])
