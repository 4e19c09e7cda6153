"""Entry points that compute confidence bands for many series, one value per row."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints, power_of_two
from ....core.compiling import kernel
from ....core.selection import median
from .convex_lower import convex_lower
from .convex_upper import bracket_upper, exact_upper
from .monotone import increasing_upper

EXACT, OUTER, INNER = 0, 1, 2


class SignData(NamedTuple):
    """The rows of some series, with the critical value of each series."""

    x: Floats
    y: Floats
    offsets: Ints
    kappas: Floats


class BandLimits(NamedTuple):
    """Where results go."""

    lower: Floats
    upper: Floats
    rejected: Flags  #: per series


@kernel(small=1_000)
def monotone_bands(points: SignData, out: BandLimits, stop: Flags) -> None:
    """Bound increasing curves. The lower bound is the upper one turned by half a circle."""
    x, y, offsets, kappas = points
    lower, upper, rejected = out
    for series in range(len(offsets) - 1):
        a, b = offsets[series], offsets[series + 1]
        turned_x = np.empty(b - a)
        turned_y = np.empty(b - a)
        turned = np.empty(b - a)
        for i in range(b - a):
            turned_x[i] = -x[b - 1 - i]
            turned_y[i] = -y[b - 1 - i]
        increasing_upper(x[a:b], y[a:b], kappas[series], upper[a:b], stop)
        increasing_upper(turned_x, turned_y, kappas[series], turned, stop)
        for i in range(a, b):
            lower[i] = -turned[b - 1 - i]
            rejected[series] |= lower[i] > upper[i]


@kernel(small=300)
def convex_bands(
    points: SignData, methods: Ints, slopes: int, out: BandLimits, stop: Flags
) -> None:
    """Bound convex curves, each by its own method."""
    x, y, offsets, kappas = points
    lower, upper, rejected = out
    for series in range(len(offsets) - 1):
        a, b = offsets[series], offsets[series + 1]
        n = b - a
        kappa = kappas[series]
        method = methods[series]
        places = np.empty(n)
        values = y[a:b].copy()
        other = np.empty(n)
        centre = median(values)
        span = x[b - 1] - x[a]
        widest = 0.0
        for i in range(n):
            values[i] = abs(y[a + i] - centre)
            widest = max(widest, values[i])
        # Scale by powers of two, so that collinear rows stay collinear.
        unit = power_of_two(4 * median(values) or widest or 1.0)
        span = power_of_two(span or 1.0)
        for i in range(n):
            places[i] = (x[a + i] - x[a]) / span
            values[i] = (y[a + i] - centre) / unit
        top, bottom = upper[a:b], lower[a:b]
        inner, outer = (other, top) if method == OUTER else (top, other)
        bracket_upper(places, values, kappa, slopes, inner, outer, stop)
        if method == EXACT:
            exact_upper(places, values, kappa, outer, top, stop)
        rejected[series] = not convex_lower(places, values, kappa, top, bottom, stop)
        for i in range(n):
            bottom[i] = centre + unit * bottom[i]
            top[i] = centre + unit * top[i]
