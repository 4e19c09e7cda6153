"""A rubber band under peaks that run on to an end of the record.

No background shows beyond them, so the smooth curve is a guess, and may sag far under the data or
cut through them. An analyst draws the highest convex line under them.
"""

import math

import numpy as np

from ..support.arrays import Floats, Ints, square
from ..support.compiling import helper, leaf
from .activity import activity_left
from .background import Bins

_NOISE = 3.0  # standard errors by which the curve may miss a quiet end
_SHORT = 0.2  # of the record: over so little the curve is trusted, and over twice that the band
_QUIET = 0.05  # of the doubt at the end: a bin with less shows the background
# Distances of the band from the curve, over that doubt, at which it counts fully and not at all.
_PLAUSIBLE, _REFUTED = 6.0, 12.0


@leaf
def find_corners(x: Floats, y: Floats, corners: Ints) -> int:
    """Write the corners of the highest convex line under these points, and count them."""
    top = 0
    for i in range(len(x)):
        while top > 1:
            a, b = corners[top - 2], corners[top - 1]
            if (y[b] - y[a]) * (x[i] - x[a]) < (y[i] - y[a]) * (x[b] - x[a]):
                break
            top -= 1
        corners[top], top = i, top + 1
    return top


@helper
def _lift(x: Floats, y: Floats, doubt: float, most: float, curve: Floats) -> None:
    """Move the curve to the band, as far as the doubt about it allows, and by `most` at most."""
    corners, lifts, squares, cut = np.empty(len(x), np.int64), np.empty(len(x)), 0.0, 0.0
    for i in range(len(x)):  # a curve that arches under the data need only stop cutting them
        cut = max(cut, curve[i] - y[i])
    for j in range(find_corners(x, y, corners) - 1):
        a, b = corners[j], corners[j + 1]
        for i in range(a, b + 1):
            lifts[i] = y[a] + (y[b] - y[a]) * ((x[i] - x[a]) / (x[b] - x[a])) - curve[i]
            lifts[i] = max(lifts[i], -cut)
            squares += square(lifts[i]) / len(x)
    share = min(max((_REFUTED - math.sqrt(squares) / doubt) / (_REFUTED - _PLAUSIBLE), 0.0), 1.0)
    for i in range(len(x)):
        curve[i] += min(share, most) * lifts[i]


@helper
def bridge_ends(bins: Bins, width: float, curve: Floats) -> None:
    """Move the curve under the peaks that reach either end, given their usual width in bins."""
    m, near = len(curve), min(int(width) + 1, len(curve))
    activity, first = activity_left(bins.y, curve, bins.noise, width), curve.copy()
    for end, step in ((0, 1), (m - 1, -1)):
        variance, missed, foot = 0.0, 0, end
        for i in range(end, end + step * near, step):
            variance += activity[i] / near
            missed += square(bins.y[i] - first[i]) > square(_NOISE) * bins.noise[i]
        quiet = square(_QUIET) * variance
        while 0 <= foot + step < m and activity[foot] > quiet + bins.noise[foot]:
            foot += step
        a, b = min(end, foot), max(end, foot) + 1
        most = (b - a) / (_SHORT * m) - 1
        # An end is in doubt if it bends, and the curve mostly misses it too.
        if variance > 0 and 3 * missed > 2 * near and most > 0 and b - a > 1:
            _lift(bins.x[a:b], bins.y[a:b], math.sqrt(variance), most, curve[a:b])
