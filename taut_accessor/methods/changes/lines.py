"""The weighted least squares line of some points, in a form that joins without cancellation."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, square
from ...core.compiling import kernel, leaf
from ...core.ragged import SMALL, Ragged

_TINY = 1e-300
_SAME_X = 1e-15  # of their mean: a smaller spread of x is only the rounding of that

#: The weight, the mean x and y, the sum of squares of x, the slope, and that of the residuals.
Line = tuple[float, float, float, float, float, float]
WEIGHT, X, Y, SPREAD, SLOPE, MISFIT = range(6)
NO_LINE: Line = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Points(NamedTuple):
    """Series laid end to end. The weights are positive."""

    x: Floats
    y: Floats
    weights: Floats


class Partition(NamedTuple):
    """The regimes of some series, in the order of their cells."""

    starts: Ints  #: the first cell of each
    sloped: Flags  #: whether it is a line, and not a level

    def cells(self, layout: Ragged) -> Ragged:
        """Return the layout of the cells in the regimes."""
        return Ragged(np.concatenate((self.starts, layout.offsets[-1:])))

    def in_series(self, layout: Ragged) -> Ragged:
        """Return the layout of the regimes in the series."""
        return Ragged(self.starts.searchsorted(layout.offsets))

    def changes(self, layout: Ragged) -> Ints:
        """Return the regimes that begin with a change: all but the first of each series."""
        return self.in_series(layout).positions.nonzero()[0]

    def replaced(self, layout: Ragged, chosen: Flags, other: "Partition") -> "Partition":
        """Return these regimes, with those of another partition in the chosen series."""
        lost, taken = (chosen[layout.series_of(some.starts)] for some in (self, other))
        starts = np.concatenate((self.starts[~lost], other.starts[taken]))
        order = starts.argsort()
        return Partition(starts[order], np.append(self.sloped[~lost], other.sloped[taken])[order])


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
    misfit = a[MISFIT] + b[MISFIT] + a[SPREAD] * square(a[SLOPE] - slope)
    misfit += b[SPREAD] * square(b[SLOPE] - slope)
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


@kernel(small=10 * SMALL)
def _fit(points: Points, edges: Ints, sloped: Flags, lines: Floats, residuals: Floats) -> None:
    for j in range(len(sloped)):
        line = line_of(points, edges[j], edges[j + 1])
        for field in range(len(line)):
            lines[field, j] = line[field]
        slope = line[SLOPE] if sloped[j] else 0.0
        for k in range(edges[j], edges[j + 1]):
            residuals[k] = points.y[k] - line[Y] - slope * (points.x[k] - line[X])


def fit_lines(points: Points, cells: Ragged, sloped: Flags) -> tuple[Any, Floats]:
    """Return a column with the `Line` of each regime, and the residuals from its level or line."""
    lines, residuals = np.empty((len(NO_LINE), cells.count)), np.empty(cells.size)
    _fit(points, cells.offsets, sloped, lines, residuals)
    return lines, residuals
