"""The weighted least squares line of some points, in a form that joins without cancellation."""

from typing import NamedTuple

from ...core.arrays import Flags, Floats, square
from ...core.compiling import leaf

_TINY = 1e-300
_SAME_X = 1e-15  # of their mean: a smaller spread of x is only the rounding of that

#: The weight, the mean x and y, the sum of squares of x, the slope, and that of the residuals.
Line = tuple[float, float, float, float, float, float]
WEIGHT, X, Y, SPREAD, SLOPE, MISFIT = range(6)
NO_LINE: Line = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

#: The marks at the first cell of a regime; other cells have zero.
FLAT, SLOPED = 1, 2


class Points(NamedTuple):
    """One series. A weight of zero leaves a point out."""

    x: Floats
    y: Floats
    weights: Floats


class Rules(NamedTuple):
    """What a partition may be, and what it costs in chi-square."""

    change: float
    slope: float  #: infinite if regimes must be flat
    least: int  #: cells in a regime
    stop: Flags


@leaf
def add(line: Line, x: float, y: float, weight: float) -> Line:
    """Return a line with one more point."""
    total = line[WEIGHT] + weight
    across = x - line[X]
    up = y - line[Y]
    share = weight / (total + _TINY)
    pull = share * line[WEIGHT]
    miss = up - line[SLOPE] * across
    spread = line[SPREAD] + pull * across * across
    inverse = 1 / (spread + _TINY)
    slope = line[SLOPE] + pull * across * miss * inverse
    misfit = line[MISFIT] + pull * miss * miss * ((line[SPREAD] + _TINY) * inverse)
    return total, line[X] + share * across, line[Y] + share * up, spread, slope, misfit


@leaf
def join(a: Line, b: Line) -> Line:
    """Return the line of two sets of points. From Python, the first's fields may be arrays."""
    total = a[WEIGHT] + b[WEIGHT]
    across = b[X] - a[X]
    up = b[Y] - a[Y]
    share = b[WEIGHT] / (total + _TINY)
    pull = share * a[WEIGHT]
    spread = a[SPREAD] + b[SPREAD] + pull * across * across
    slope = (a[SPREAD] * a[SLOPE] + b[SPREAD] * b[SLOPE] + pull * across * up) / (spread + _TINY)
    misfit = (
        a[MISFIT]
        + b[MISFIT]
        + a[SPREAD] * square(a[SLOPE] - slope)
        + b[SPREAD] * square(b[SLOPE] - slope)
    )
    misfit += pull * square(up - slope * across)
    return total, a[X] + share * across, a[Y] + share * up, spread, slope, misfit


@leaf
def line_of(points: Points, first: int, last: int) -> Line:
    """Return the line of cells `first` to `last - 1`."""
    x, y, weights = points.x[first:last], points.y[first:last], points.weights[first:last]
    total = across = up = spread = moment = misfit = 0.0
    for k in range(len(x)):
        total += weights[k]
        across += weights[k] * (x[k] - x[0])
        up += weights[k] * y[k]
    if not total > 0:
        return NO_LINE
    across = x[0] + across / total
    up = up / total
    for k in range(len(x)):
        spread += weights[k] * square(x[k] - across)
        moment += weights[k] * (x[k] - across) * (y[k] - up)
    slope = moment / spread if spread > total * square(_SAME_X * across) else 0.0
    for k in range(len(x)):
        misfit += weights[k] * square(y[k] - up - slope * (x[k] - across))
    return total, across, up, spread, slope, misfit


@leaf
def gain_of_slope(line: Line) -> float:
    """Return how much better the line fits than a level."""
    return line[SLOPE] * line[SLOPE] * line[SPREAD]


@leaf
def cost_of(line: Line, rules: Rules) -> float:
    """Return the cost of a regime: of its level, or of its line with the price of a slope."""
    return line[MISFIT] + min(gain_of_slope(line), rules.slope)


@leaf
def value_at(line: Line, sloped: bool, x: float) -> float:
    """Return the value of a line, or of its level."""
    return line[Y] + line[SLOPE] * (x - line[X]) if sloped else line[Y]


@leaf
def misfit(line: Line, sloped: bool) -> float:
    """Return the weighted squares of its cells about the line, or about their level."""
    return line[MISFIT] if sloped else line[MISFIT] + gain_of_slope(line)
