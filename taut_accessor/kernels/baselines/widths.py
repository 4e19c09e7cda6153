"""The usual width of a series' peaks, from where its curvature is strongest among scales.

Curvature does not depend on the background's level or slope, so it needs no baseline first.
"""

import math

import numpy as np

from ..noise.model import widening_at
from ..support.arrays import Floats, square
from ..support.compiling import helper, leaf

_PER_OCTAVE = 2
_NOISE = 4.0  # standard errors of curvature that do not count
_NARROW = 1.3  # a peak's energy grows as its width; dividing by more prefers peaks to humps
_WIDTH = 1.25  # a Gaussian's width at half height, over the scale at which it is strongest


@leaf
def _energy(sums: Floats, variances: Floats, scale: int, widening: float) -> float:
    """Sum the squares by which means over so many cells stand out from those on both sides."""
    total, n, step = 0.0, len(sums) - 1, max(scale // 4, 1)
    for i in range(0, n - 3 * scale + 1, step):
        a, b, c = i + scale, i + 2 * scale, i + 3 * scale
        before, own, after = sums[a] - sums[i], sums[b] - sums[a], sums[c] - sums[b]
        rise = abs(2 * own - before - after)
        error = 2 * (variances[c] - variances[i]) * widening
        if rise * rise > _NOISE * _NOISE * error:
            total += square((rise - _NOISE * math.sqrt(max(error, 0.0))) / scale) * step
    return total


@helper
def usual_width(y: Floats, variances: Floats, widening: Floats, least: float, most: float) -> float:
    """Return the width in cells of the strongest peaks within these limits, or 0 if there are none.

    A background's curvature only grows with the scale. That of peaks has a maximum.
    """
    n, sums, summed = len(y), np.empty(len(y) + 1), np.empty(len(y) + 1)
    sums[0] = summed[0] = 0.0
    for k in range(n):
        sums[k + 1], summed[k + 1] = sums[k] + y[k], summed[k] + variances[k]
    best, width, scale = 0.0, 0.0, max(int(0.5 * least), 1)
    earlier, earlier_scale, last, last_scale = 0.0 if least <= 2 else np.inf, 0.7 * scale, -1.0, 0.0
    while last_scale * _WIDTH <= most and 3 * scale <= n:
        own = _energy(sums, summed, scale, widening_at(widening, float(scale))) / math.pow(
            scale, _NARROW
        )
        if last > max(best, earlier) and last >= own:
            best, width = last, _WIDTH * last_scale
            if earlier > 0 and own > 0:  # the top of a parabola in the logs
                rise, fall = math.log(last / earlier), math.log(last / own)
                width *= math.pow(
                    scale / earlier_scale, 0.25 * (rise - fall) / (rise + fall + 1e-300)
                )
        if last >= 0:
            earlier, earlier_scale = last, last_scale
        last, last_scale = own, float(scale)
        scale = max(int(scale * math.pow(2.0, 1 / _PER_OCTAVE) + 0.5), scale + 1)
    return width if width <= most else 0.0
