"""The long loops of the summaries. Each difference has the variance of one value of unit weight.

Terms are summed as whole numbers of `1 / ONE`. Unlike floats, those add up the same in any order,
so the compiler may use vector instructions.
"""

import math

import numpy as np

from ...core.arrays import Floats, square
from ...core.compiling import leaf

ONE = 1e6 * math.pi
_FAR = 1e4  # scales, at which a value is clipped so that no sum overflows
_OUTLYING = 4.0  # scales from which a value counts less than half; normal noise hardly gets there


@leaf
def first_difference(y: Floats, mass: Floats, i: int, step: int) -> float:
    """Return the difference from value i on."""
    a, b = np.uint64(i), np.uint64(i + step)
    if len(mass):
        return (y[b] - y[a]) * (1 / math.sqrt(1 / mass[a] + 1 / mass[b]))
    return (y[b] - y[a]) * math.sqrt(0.5)


@leaf
def third_difference(y: Floats, mass: Floats, i: int, step: int) -> float:
    """Do as `first_difference` for the third, which cancels a smooth signal even if it is steep."""
    a = np.uint64(i)
    b = np.uint64(i + step)
    c = np.uint64(i + 2 * step)
    d = np.uint64(i + 3 * step)
    change = (y[d] - y[a]) - 3 * (y[c] - y[b])
    if len(mass):
        return change / math.sqrt(1 / mass[a] + 9 / mass[b] + 9 / mass[c] + 1 / mass[d])
    return change * math.sqrt(0.05)


@leaf
def write_third_differences(y: Floats, mass: Floats, step: int, out: Floats) -> None:
    """Write those from the first values on."""
    for i in range(len(out)):
        out[i] = third_difference(y, mass, i, step)


@leaf
def write_lower_differences(y: Floats, mass: Floats, step: int, out: tuple[Floats, Floats]) -> None:
    """Write the first and the second differences that lie within those third ones."""
    first, second = out
    for i in range(len(first)):
        first[i] = first_difference(y, mass, i + step, step)
    for i in range(len(first)):
        second[i] = first[i] - first_difference(y, mass, i, step)


@leaf
def _inlying(scaled: float) -> float:
    """Return a weight that falls smoothly from 1 to 0 as a value passes `_OUTLYING` scales."""
    return 1 / (1 + square(square(square(min(abs(scaled), _FAR) * (1 / _OUTLYING)))))


@leaf
def write_inlying(y: Floats, mass: Floats, centre: float, inverse: float, out: Floats) -> None:
    """Write that weight for each value, given one over their scale."""
    for i in range(len(out)):
        out[i] = _inlying((y[i] - centre) * (math.sqrt(mass[i]) if len(mass) else 1.0) * inverse)


@leaf
def lower_to(limits: Floats, out: Floats) -> None:
    """Lower each value to its limit."""
    for i in range(len(out)):
        out[i] = min(out[i], limits[i])


@leaf
def inlying_sums(third: Floats, calm: Floats, inverse: float) -> tuple[int, ...]:
    """Return the weight and the power of the inlying values, and the calm ones' weight and size."""
    weights = powers = calm_weights = calm_sizes = 0
    for i in range(len(third)):
        size = min(abs(third[i]) * inverse, _FAR)
        weight = ONE * _inlying(size)
        weights += int(weight)
        powers += int(weight * size * size)
        calm_weights += int(weight * calm[i])
        calm_sizes += int(weight * calm[i] * size)
    return weights, powers, calm_weights, calm_sizes


@leaf
def shape_sums(rows: Floats, count: int, inverse: float, per_calm: float) -> tuple[int, ...]:
    """Return sums that show the law of rows of third, second and first differences.

    The fourth row says how calm each is, and is left with how far each is from standing out.
    """
    third, second, first, calm = rows[0], rows[1], rows[2], rows[3]
    squares = small = inner = outer = slopes = calm_slopes = skew = bends = 0
    for i in range(count):
        size = min(abs(third[i]) * inverse, _FAR)
        slope = min(abs(first[i]) * inverse, _FAR)
        bend = min(max(second[i] * inverse, -6.0), 6.0)
        inlying = _inlying(third[i] * per_calm)
        power = ONE * size * size
        squares += int(power)
        small += int(ONE * max(1 - 3 * size, 0.0))
        inner += int(min(power, 2 * ONE))
        outer += int(min(power, 12 * ONE))
        slopes += int(ONE * slope * slope)
        calm_slopes += int(ONE * min(inlying, calm[i]) * slope)
        skew += int(ONE * bend * abs(bend))
        bends += int(ONE * bend * bend)
        calm[i] = inlying
    return squares, small, inner, outer, slopes, calm_slopes, skew, bends


@leaf
def join_blocks(y: Floats, mass: Floats, step: int, out: tuple[Floats, Floats, Floats]) -> None:
    """Write the means, the mean masses and the least quiet of pairs of blocks so far apart."""
    means, masses, quiet = out
    for i in range(len(means)):
        a, b = np.uint64(step * i), np.uint64(step * i + step)
        share = mass[b] / (mass[a] + mass[b]) if len(mass) else 0.5
        means[i] = y[a] + share * (y[b] - y[a])
        quiet[i] = min(quiet[a], quiet[b])
        if len(mass):
            masses[i] = 0.5 * mass[a] + 0.5 * mass[b]
