"""The usual width of a series' peaks, for its baseline: the scale at which it bends most.

A *bend* is twice the mean of a block of values, less the means of the blocks on either side. It
does not depend on the background's level or slope, so this needs no baseline first.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints, square
from ....core.compiling import kernel
from ....core.ragged import SMALL, Ragged
from ...noise.model import inflations

_SCALES = np.unique(np.round(2 ** (np.arange(80) / 2))).astype(np.int64)  # two to an octave
_NOISE = 4.0  # standard errors of a bend that do not count
_NARROW = 1.3  # a peak's energy grows as its width; dividing by more prefers peaks to humps
_WIDTH = 1.25  # a Gaussian's width at half height, over the scale at which it is strongest
_ARCH = 0.35  # the least skewness of an arch's bends; a Gaussian has a half, and waves none


class Traces(NamedTuple):
    """Series with their peaks upwards, in units of their noise. A value is a cell or a bin."""

    layout: Ragged
    x: Floats  #: in mean spacings
    y: Floats
    noise: Floats  #: the variance of each y

    def take(self, chosen: Flags) -> tuple["Traces", Ints]:
        """Return the chosen series, and an index for their values."""
        layout, at = self.layout.take(chosen)
        return Traces(layout, self.x[at], self.y[at], self.noise[at]), at


@kernel(small=SMALL)
def _sum_powers(
    sums: Floats, variances: Floats, offsets: Ints, scales: Ints, margins: Floats, out: Floats
) -> None:
    """For each series and scale, sum the squares, cubes and signed cubes of the bends."""
    for s in range(len(margins)):
        for j in range(len(scales)):
            length, step = scales[j], max(scales[j] // 4, 1)
            squares = cubes = signed = 0.0
            for i in range(offsets[s], offsets[s + 1] - 3 * length, step):
                end = i + 3 * length
                bend = 3 * (sums[end - length] - sums[i + length]) - (sums[end] - sums[i])
                bound = square(margins[s, j]) * 2 * (variances[end] - variances[i])
                if square(bend) > bound:
                    excess = (abs(bend) - math.sqrt(bound)) / length
                    squares += step * square(excess)
                    cubes += step * square(excess) * excess
                    signed += step * square(excess) * math.copysign(excess, bend)
            out[0, s, j], out[1, s, j], out[2, s, j] = squares, cubes, signed


def bend_moments(data: Traces, scales: Ints, margins: Floats) -> tuple[Floats, Floats]:
    """Return the *energy*, or sum of squares, and the skewness of the bends at each scale.

    Each bend is first shrunk by so many standard errors. All three have a row for each series.
    """
    layout, powers = data.layout, np.empty((3, *margins.shape))
    sums, variances = layout.cumsum(data.y), layout.cumsum(data.noise)
    _sum_powers(sums, variances, layout.offsets, scales, margins, powers)
    return powers[0], powers[2] / powers[1]


def usual_width(
    data: Traces, inflation: Floats, least: Floats, most: Floats, only_arches: bool = False
) -> Floats:
    """Return the width at half height of the strongest peaks within these limits, or else 0.

    A background's energy only grows with the scale, while that of peaks has a maximum.
    """
    series = np.arange(data.layout.count)
    scales = _SCALES[: _SCALES.searchsorted(data.layout.longest)]
    margins = _NOISE * np.sqrt(inflations(inflation, series[:, None], scales.astype(float)))
    energy, skewness = bend_moments(data, scales, margins)
    energy = np.where(3 * scales < data.layout.sizes[:, None], energy / scales**_NARROW, np.nan)
    nothing = np.zeros((len(series), 1))
    rise = np.log(energy / np.hstack((nothing, energy[:, :-1])))
    fall = np.log(energy / np.hstack((energy[:, 1:], nothing)))
    octaves = np.nan_to_num(0.25 * (rise - fall) / (rise + fall))  # to the top of a parabola
    widths = _WIDTH * scales * np.exp2(octaves)
    allowed = (rise > 0) & (fall >= 0) & (widths >= least[:, None]) & (widths <= most[:, None])
    if only_arches:
        allowed &= skewness > _ARCH
    strongest = np.where(allowed, energy, 0.0).argmax(axis=1)
    return np.where(allowed, widths, 0.0)[series, strongest]
