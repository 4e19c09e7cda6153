"""Entry points that compute confidence bands for many series, one value per row."""

import numpy as np

from .band_lower import convex_lower
from .band_monotone import increasing_upper
from .band_upper import bracket_upper, exact_upper
from .compiling import Flags, Floats, Ints, kernel
from .selection import median
from .shuffle import shuffle

EXACT, OUTER, INNER = 0, 1, 2


@kernel
def shuffle_ties(x: Floats, y: Floats, offsets: Ints) -> Floats:
    """Return y with each tie in a fixed pseudo-random order. Sorted ties would break coverage."""
    order = np.arange(len(y))
    for series in range(len(offsets) - 1):
        first, state = offsets[series], 20070601
        for i in range(offsets[series] + 1, offsets[series + 1] + 1):
            if i == offsets[series + 1] or x[i] != x[first]:
                first, state = i, shuffle(order[first:i], state)
    return y[order]


@kernel
def monotone_bands(
    x: Floats,
    y: Floats,
    offsets: Ints,
    kappas: Floats,
    lower: Floats,
    upper: Floats,
    rejected: Flags,
    stop: Flags,
) -> None:
    """Bound increasing curves. The lower bound is the upper one turned by half a circle."""
    for series in range(len(offsets) - 1):
        a, b = offsets[series], offsets[series + 1]
        turned_x, turned_y, turned = np.empty(b - a), np.empty(b - a), np.empty(b - a)
        for i in range(b - a):
            turned_x[i], turned_y[i] = -x[b - 1 - i], -y[b - 1 - i]
        increasing_upper(x[a:b], y[a:b], kappas[series], upper[a:b], stop)
        increasing_upper(turned_x, turned_y, kappas[series], turned, stop)
        for i in range(a, b):
            lower[i] = -turned[b - 1 - i]
            rejected[series] |= lower[i] > upper[i]


@kernel
def convex_bands(
    x: Floats,
    y: Floats,
    offsets: Ints,
    kappas: Floats,
    methods: Ints,
    slopes: int,
    lower: Floats,
    upper: Floats,
    rejected: Flags,
    stop: Flags,
) -> None:
    """Bound convex curves, each by its own method."""
    for series in range(len(offsets) - 1):
        a, b = offsets[series], offsets[series + 1]
        n, kappa, method = b - a, kappas[series], methods[series]
        if n == 0:
            continue
        places, values, other = np.empty(n), y[a:b].copy(), np.empty(n)
        centre, span, widest = median(values), x[b - 1] - x[a], 0.0
        for i in range(n):
            values[i] = abs(y[a + i] - centre)
            widest = max(widest, values[i])
        # Scale by powers of two, so that collinear rows stay collinear.
        unit = 2.0 ** np.ceil(np.log2(4 * median(values) or widest or 1.0))
        span = 2.0 ** np.ceil(np.log2(span or 1.0))
        for i in range(n):
            places[i], values[i] = (x[a + i] - x[a]) / span, (y[a + i] - centre) / unit
        top, bottom = upper[a:b], lower[a:b]
        inner, outer = (other, top) if method == OUTER else (top, other)
        bracket_upper(places, values, kappa, slopes, inner, outer, stop)
        if method == EXACT:
            exact_upper(places, values, kappa, outer, top, stop)
        rejected[series] = not convex_lower(places, values, kappa, top, bottom, stop)
        for i in range(n):
            bottom[i], top[i] = centre + unit * bottom[i], centre + unit * top[i]
