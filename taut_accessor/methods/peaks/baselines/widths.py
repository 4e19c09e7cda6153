"""The widths of a series' peaks, from where its curvature is strongest among scales.

Curvature does not depend on the background's level or slope, so it needs no baseline first.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, square
from ....core.compiling import helper, leaf
from ...noise.model import inflation_at

# The constants were set on simulated spectra and on real chromatograms.
# `benchmarks/baselines.py` shows their effect.

_PER_OCTAVE = 2
_NOISE = 4.0  # standard errors of curvature that do not count
_NARROW = 1.3  # a peak's energy grows as its width; dividing by more prefers peaks to humps
_WIDTH = 1.25  # a Gaussian's width at half height, over the scale at which it is strongest
_LOPSIDED = 0.35  # the least skewness of a band's curvature; a Gaussian has a half, and waves none


class Widths(NamedTuple):
    """Those at half height that a peak may have, in cells."""

    least: float
    usual: float  #: up to this, whatever bends is a peak
    most: float  #: up to this, only what bends one way as a band does


@leaf
def _curvature(
    sums: Floats, variances: Floats, scale: int, inflation: float
) -> tuple[float, float]:
    """Return the energy and the skewness with which means stand out from those on both sides."""
    step = max(scale // 4, 1)
    squares = cubes = signed_cubes = 0.0
    for start in range(0, len(sums) - 3 * scale, step):
        end = start + 3 * scale
        middle = sums[start + 2 * scale] - sums[start + scale]
        rise = 3 * middle - (sums[end] - sums[start])
        variance = 2 * (variances[end] - variances[start]) * inflation
        if rise * rise > _NOISE * _NOISE * variance:
            excess = (abs(rise) - _NOISE * math.sqrt(max(variance, 0.0))) / scale
            squares += square(excess)
            cubes += square(excess) * excess
            signed_cubes += square(excess) * math.copysign(excess, rise)
    return squares * step / math.pow(scale, _NARROW), signed_cubes / (cubes + 1e-300)


@leaf
def _width_at(scales: Floats, energies: Floats, i: int) -> float:
    """Return the width for the top of a parabola through the logs of three energies."""
    width = _WIDTH * scales[i]
    if i == 0 or not min(energies[i - 1], energies[i + 1]) > 0:
        return float(width)
    rise = math.log(energies[i] / energies[i - 1])
    fall = math.log(energies[i] / energies[i + 1])
    shift = 0.25 * (rise - fall) / (rise + fall + 1e-300)
    return float(width * math.pow(scales[i + 1] / scales[i - 1], shift))


@helper
def usual_width(y: Floats, variances: Floats, inflation: Floats, allowed: Widths) -> float:
    """Return the width in cells of the strongest peaks that are allowed, or 0 if there are none.

    A background's curvature only grows with the scale. That of peaks has a maximum.
    """
    n = len(y)
    sums = np.empty(n + 1)
    summed_variances = np.empty(n + 1)
    sums[0] = summed_variances[0] = 0.0
    for k in range(n):
        sums[k + 1] = sums[k] + y[k]
        summed_variances[k + 1] = summed_variances[k] + variances[k]
    rows = np.empty((3, 64 * _PER_OCTAVE))
    scales, energies, skews = rows[0], rows[1], rows[2]
    count = 0
    scale = max(int(0.5 * allowed.least), 1)
    while 3 * scale <= n and (count == 0 or _WIDTH * scales[count - 1] <= allowed.most):
        factor = inflation_at(inflation, float(scale))
        scales[count] = scale
        energies[count], skews[count] = _curvature(sums, summed_variances, scale, factor)
        count += 1
        scale = max(int(scale * math.pow(2.0, 1 / _PER_OCTAVE) + 0.5), scale + 1)
    strongest = width = 0.0
    for i in range(0 if allowed.least <= 2 else 1, count - 1):
        before = energies[i - 1] if i > 0 else 0.0
        if energies[i] > max(strongest, before) and energies[i] >= energies[i + 1]:
            found = _width_at(scales, energies, i)
            if found <= allowed.usual or (found <= allowed.most and skews[i] > _LOPSIDED):
                strongest = energies[i]
                width = found
    return width
