"""How far from the background each bin may be, as a variance. No bin is masked outright."""

import math

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiling import kernel
from ....core.ragged import SMALL, Ragged
from .usual_width import Traces

_BLOCK, _REACH = 0.55, 0.5  # widths: of the blocks of a bend, and over which a bend counts
_NOISE = 2.5  # standard errors of a bend that do not count
_CAUTION = 10.0  # on its square: a peak's errors all go one way, so it should count for little
_TAILING = 0.5  # widths: the length of an exponential tail
#: In widths: of the exponentials that sum to 1 / distance². Shorter ones would repeat the flanks.
_LENGTHS = 1.5 * 3.0 ** np.arange(5)
_TAIL_ERROR = 3.0  # of the fitted tails at one bin, over their size
_FAR = 2.0  # standard errors from the curve, past which a bin counts for less
_VALLEY, _DIP = 0.5, 0.01  # under the curve: the error over the depth, and the variance that stays


def _greatest_nearby(layout: Ragged, values: Floats, reach: Ints) -> Floats:
    """Return the moving maxima. Each turn doubles the reach that is done."""
    index, firsts, lasts = np.arange(layout.size), *map(layout.each, (layout.firsts, layout.lasts))
    done = 0
    while done < reach.max():
        shift = layout.each((reach - done).clip(0, done + 1))
        before, after = np.maximum(index - shift, firsts), np.minimum(index + shift, lasts)
        values = np.maximum(values, np.maximum(values[before], values[after]))
        done = 2 * done + 1
    return values


def activity_of(bins: Traces, width: Floats) -> Floats:
    """Return the *activity*: the square of the height that peaks need, to bend as y does nearby."""
    layout, sizes = bins.layout, bins.layout.sizes
    block = layout.each(np.round(_BLOCK * width).astype(np.int64).clip(1, (sizes - 1) // 3))
    # The three blocks follow the bin `before`, and are moved inwards at the ends.
    before = np.maximum(np.arange(layout.size) - 3 * block // 2 - 1, layout.each(layout.firsts))
    last = np.minimum(before + 3 * block, layout.each(layout.lasts))
    before = last - 3 * block
    sums, variances = layout.cumsum(bins.y), layout.cumsum(bins.noise)
    bend = (3 * (sums[last - block] - sums[before + block]) - (sums[last] - sums[before])) / block
    variance = 2 * (variances[last] - variances[before]) / np.square(block)
    squares = _CAUTION * np.maximum(np.square(bend) - _NOISE**2 * variance, 0.0)
    return _greatest_nearby(layout, squares, np.round(_REACH * width).astype(np.int64))


@kernel(small=10 * SMALL)
def _add_fading(
    values: Floats, offsets: Ints, decay: Floats, later: float, earlier: float, out: Floats
) -> None:
    """Add so much of each value to the later and the earlier ones, less by `decay` a step."""
    for s in range(len(decay)):
        series, sums = values[offsets[s] : offsets[s + 1]], out[offsets[s] : offsets[s + 1]]
        forwards = backwards = 0.0
        for i in range(len(series)):
            j = len(series) - 1 - i
            sums[i] += later * (forwards + 0.5 * series[i])
            sums[j] += earlier * (backwards + 0.5 * series[j])
            forwards = decay[s] * (forwards + series[i])
            backwards = decay[s] * (backwards + series[j])


def tails_of(layout: Ragged, peaks: Floats, width: Floats) -> Floats:
    """Return a row for each shape of tail that these peaks may have. Tails hardly bend.

    The first falls as 1 / distance² on both sides, and a Lorentzian line has about 1 of it. The
    second falls exponentially after each peak, as in a chromatogram.
    """
    long, short = tails = np.zeros((2, layout.size))
    for length in _LENGTHS:
        weight = math.log(3) / (2 * math.pi * length**2)
        _add_fading(peaks, layout.offsets, np.exp(-1 / (length * width)), weight, weight, long)
    _add_fading(peaks, layout.offsets, np.exp(-1 / (_TAILING * width)), 1.0, 0.0, short)
    return tails / layout.each(width)


def beyond_noise(misses: Floats, noise: Floats) -> Floats:
    """Return the square of what the noise cannot explain of each miss."""
    return np.square(np.maximum(np.abs(misses) - _FAR * np.sqrt(noise), 0.0))


def variances_of(bins: Traces, curve: Floats, tails: Floats, activity: Floats) -> Floats:
    """Return the variance of each bin, given the last estimates of the background and the tails."""
    height = bins.y - curve
    variance = bins.noise + activity + np.square(_TAIL_ERROR * tails)
    variance += beyond_noise(height - tails, bins.noise)
    # A valley draws the curve down, unless quiet stretches beside it hold the curve up.
    in_valley = bins.noise + np.square(_VALLEY * height) + _DIP * variance
    return np.where(height < 0, np.minimum(variance, in_valley), variance)
