"""Steps on one common trend. As separate lines they would each pay for a slope, and often lose."""

from ...core.arrays import Floats, Signs, square
from ...core.compiling import leaf
from .lines import FLAT, SLOPE, SPREAD, WEIGHT, Points, X, line_of, value_at


@leaf
def mark_best_step(points: Points, least: int, marks: Signs) -> None:
    """Mark two regimes, for the step that adds most to a line."""
    x, y, weights = points
    n = len(marks)
    line = line_of(points, 0, n)
    best = 0.0
    place = 0
    pull = weight = moment = 0.0
    for k in range(n):
        variance = weight - weight * weight / line[WEIGHT] - moment * moment / line[SPREAD]
        if least <= k <= n - least and variance > 1e-9 * weight and square(pull) > best * variance:
            best = square(pull) / variance
            place = k
        pull += weights[k] * (y[k] - value_at(line, True, x[k]))
        weight += weights[k]
        moment += weights[k] * (x[k] - line[X])
        marks[k] = 0
    marks[0] = marks[place] = FLAT


@leaf
def remove_common_slope(points: Points, marks: Signs, out: Floats) -> float:
    """Write y without the slope that fits within all these regimes, and return that."""
    first = 0
    spread = 1e-300
    moment = 0.0
    for k in range(1, len(marks) + 1):
        if k == len(marks) or marks[k]:
            line = line_of(points, first, k)
            first = k
            spread += line[SPREAD]
            moment += line[SPREAD] * line[SLOPE]
    for k in range(len(out)):
        out[k] = points.y[k] - moment / spread * points.x[k]
    return moment / spread
