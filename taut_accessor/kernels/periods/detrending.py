"""Taking off the mean over whole cycles, which holds the trend and none of the season."""

import numpy as np

from ...core.arrays import Floats
from ...core.compiling import helper
from ...core.sample import weight_at

_PARTS = 4  # of a window; the means are taken so many times in its length
_OFFSET = 1e-3 / np.pi  # of a part, which keeps cells on a lattice off the parts' edges


@helper
def _window_means(x: Floats, y: Floats, mass: Floats, window: float) -> tuple[Floats, Floats]:
    """Return the mean x and the mean y of overlapping windows that lie within the series."""
    per_part = _PARTS / window
    most = int(min((x[-1] - x[0]) * per_part + 2, len(x)))
    sums = np.empty((most, 4))  # of each part with cells: its number, weight, x and y
    count = 0
    for k in range(len(x)):
        number = np.floor((x[k] - x[0]) * per_part + _OFFSET)
        if count == 0 or number > sums[count - 1, 0]:
            sums[count, 0] = number
            sums[count, 1] = sums[count, 2] = sums[count, 3] = 0.0
            count += 1
        weight = weight_at(mass, k)
        sums[count - 1, 1] += weight
        sums[count - 1, 2] += weight * (x[k] - x[0])
        sums[count - 1, 3] += weight * y[k]
    # The last cell stands for a gap's length of x, like the others.
    whole_parts = np.floor((2 * x[-1] - x[-2] - x[0]) * per_part + _OFFSET)
    places = np.empty(count)
    means = np.empty(count)
    windows = 0
    while windows < count and (windows == 0 or sums[windows, 0] + _PARTS <= whole_parts):
        weight = place = value = 0.0
        for j in range(windows, min(windows + _PARTS, count)):
            if sums[j, 0] - sums[windows, 0] < _PARTS:
                weight += sums[j, 1]
                place += sums[j, 2]
                value += sums[j, 3]
        places[windows] = x[0] + place / weight
        means[windows] = value / weight
        windows += 1
    return places[:windows], means[:windows]


@helper
def detrend(x: Floats, y: Floats, mass: Floats, window: float, out: Floats) -> float:
    """Write y less the broken line through its means over a window.

    Return how much that line's slope varies: its mean distance from the overall slope.
    """
    places, means = _window_means(x, y, mass, window)
    last = len(places) - 1
    shortest = 0.5 * window / _PARTS  # a slope over less would magnify the noise
    overall = (means[last] - means[0]) / max(places[last] - places[0], shortest)
    variation = 0.0
    passed = 0  # the places that are at or before the cell
    k = 0
    while k < len(x):
        while passed <= last and places[passed] <= x[k]:
            passed += 1
        if passed == 0:
            anchor = 0
            other = min(2, last)
        elif passed > last:
            anchor = last
            other = max(last - 2, 0)
        else:
            anchor = passed - 1
            other = passed
        slope = (means[other] - means[anchor]) / max(abs(places[other] - places[anchor]), shortest)
        if other < anchor:
            slope = -slope
        end = places[passed] if passed <= last else np.inf
        while k < len(x) and not x[k] >= end:  # so that it moves on past NaN too
            out[k] = y[k] - means[anchor] - slope * (x[k] - places[anchor])
            variation += abs(slope - overall)
            k += 1
    return variation / len(x)
