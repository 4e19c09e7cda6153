"""Interpolation that keeps a curve convex or concave: Schumaker's (1983) quadratic spline."""

from ..arrays import Floats, Ints
from ..compiling import kernel, leaf
from .hermite import parabola_slope


@leaf
def write_parabola_slopes(x: Floats, y: Floats, slopes: Floats) -> None:
    """Write the slope at each point. It lies between the secants on its two sides."""
    for i in range(len(x)):
        slopes[i] = parabola_slope(x, y, i)


@leaf
def quadratic_at(x: Floats, y: Floats, slopes: Floats, i: int, place: float) -> tuple[float, float]:
    """Return the value and the slope at a place between points i and i + 1.

    The slope runs in two straight lines, which meet where it equals the secant.
    """
    width = x[i + 1] - x[i]
    secant = (y[i + 1] - y[i]) / width
    before = secant - slopes[i]
    after = slopes[i + 1] - secant
    t = (place - x[i]) / width
    if not (min(before, after) > 0 or max(before, after) < 0):
        return y[i] + t * (y[i + 1] - y[i]), secant
    knot = after / (before + after)
    if t < knot:
        gained = before * (t / knot)
        return y[i] + width * t * (slopes[i] + 0.5 * gained), slopes[i] + gained
    lacking = after * ((1 - t) / (1 - knot)) if t < 1 else 0.0
    return y[i + 1] - width * (1 - t) * (slopes[i + 1] - 0.5 * lacking), slopes[i + 1] - lacking


@kernel(small=50_000)
def find_convex_slopes(y: Floats, x: Floats, offsets: Ints, slopes: Floats) -> None:
    """Write the slopes of each series."""
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        write_parabola_slopes(x[first:last], y[first:last], slopes[first:last])


@kernel(small=100_000)
def interpolate_convex(cells: Ints, places: Floats, curve: tuple[Floats, ...], out: Floats) -> None:
    """Write a row of values and one of slopes, at places that each follow one of these cells."""
    x, y, slopes = curve
    for j in range(len(cells)):
        out[0, j], out[1, j] = quadratic_at(x, y, slopes, cells[j], places[j])
