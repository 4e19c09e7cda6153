"""The scales of x on which curves are drawn: its own, or a logarithm if it crowds at one end."""

import math
from typing import NamedTuple

from ...core.arrays import Floats, square
from ...core.compiling import leaf

#: The share of the range within which half of the cells must lie. Exponential draws have 0.1.
_CROWDED = 0.2
_NEAREST = 1e-7  # of the mean spacing: closer cells are moved this far apart


class Warp(NamedTuple):
    """The scale `u = factor * log(1 + distance / shift)`, with distances from the crowded end."""

    end: float
    shift: float  #: negative if the last end is the crowded one; zero if neither is
    factor: float


@leaf
def write_places(x: Floats, out: Floats) -> float:
    """Write x from 0, in units of its mean spacing and without near ties. Return that unit."""
    origin = x[0]
    spacing = (x[-1] - origin) / (len(x) - 1)
    out[0] = 0.0
    for k in range(1, len(x)):
        out[k] = max((x[k] - origin) / spacing, out[k - 1] + _NEAREST)
    return spacing


@leaf
def find_warp(x: Floats) -> Warp:
    """Return the scale that puts the median x in the middle, and has the range of x."""
    n = len(x)
    length = x[n - 1] - x[0]
    middle = 0.5 * (x[(n - 1) // 2] + x[n // 2])
    distance = min(middle - x[0], x[n - 1] - middle)
    if not 1e-30 * length < distance < _CROWDED * length:
        return Warp(0.0, 0.0, 0.0)
    shift = square(distance) / (length - 2 * distance)
    if not 0 < shift < math.inf:
        return Warp(0.0, 0.0, 0.0)
    factor = length / math.log1p(length / shift)
    if middle - x[0] == distance:
        return Warp(x[0], shift, factor)
    return Warp(x[n - 1], -shift, -factor)


@leaf
def write_warped(warp: Warp, x: Floats, out: Floats) -> None:
    """Write each x on that scale."""
    for k in range(len(x)):
        out[k] = warp.factor * math.log1p((x[k] - warp.end) / warp.shift)


@leaf
def unwarp_curvature(warp: Warp, x: Floats, slopes: Floats, curvature: Floats) -> None:
    """Turn second derivatives by u into those by x, given the first derivatives by u."""
    for k in range(len(curvature)):
        distance = x[k] - warp.end + warp.shift
        rate = warp.factor / distance
        curvature[k] = rate * (rate * curvature[k] - slopes[k] / distance)
