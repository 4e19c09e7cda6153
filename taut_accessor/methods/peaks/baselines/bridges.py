"""A rubber band under peaks that run on to an end of the record.

No background shows beyond them, so the smooth curve is a guess, and may sag far under the data or
cut through them. An analyst draws the highest convex line under them. Under one band that fills
most of a record, the smooth curve alone has twelve times the error.
"""

import math

import numpy as np

from ....core.arrays import Floats, plain_int, ramp, square
from ....core.compiling import helper
from ....core.solvers.convex_hull import write_hull
from .activity import activity_left
from .background import Bins

_NOISE = 3.0  # standard errors by which the curve may miss a quiet end
_SHORT = 0.2  # of the record: over so little the curve is trusted, and over twice that the band
_QUIET = 0.05  # of the doubt at the end: a bin with less shows the background
# Distances of the band from the curve, over that doubt, at which it counts fully and not at all.
_PLAUSIBLE, _REFUTED = 6.0, 12.0


@helper
def _lift(x: Floats, y: Floats, doubt: float, most: float, curve: Floats) -> None:
    """Move the curve to the band, as far as the doubt about it allows, and by `most` at most."""
    n = len(x)
    lifts = np.empty(n)
    write_hull(x, y, plain_int(-1), np.empty(n, np.int64), lifts)
    deepest_cut = 0.0  # a curve that arches under the data need only stop cutting them
    for i in range(n):
        deepest_cut = max(deepest_cut, curve[i] - y[i])
    mean_square = 0.0
    for i in range(n):
        lifts[i] = max(lifts[i] - curve[i], -deepest_cut)
        mean_square += square(lifts[i]) / n
    share = 1 - ramp(math.sqrt(mean_square) / doubt, _PLAUSIBLE, _REFUTED)
    for i in range(n):
        curve[i] += min(share, most) * lifts[i]


@helper
def bridge_ends(bins: Bins, width: float, curve: Floats) -> None:
    """Move the curve under the peaks that reach either end, given their usual width in bins."""
    m = len(curve)
    near = min(int(width) + 1, len(curve))
    activity = activity_left(bins.y, curve, bins.noise, width)
    first = curve.copy()
    for end, step in ((0, 1), (m - 1, -1)):
        variance = 0.0
        missed = 0
        foot = end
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
