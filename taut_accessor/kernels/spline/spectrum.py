"""The spectrum of the noise: how much of the power of each band it explains."""

import math

import numpy as np

from ...core.arrays import Floats, plain_int, ramp, square
from ...core.compiling import leaf
from .bands import LEAST_LEVEL, LEAST_POWER, Bands, own_power, tail_weight

_MOST_LEVEL = 3.0  # of the first band's noise: jumps without noise may have any power
_FROM_CURVE = 0.005  # the share of the second band's excess that is taken off the first
_CEILING = 2.2  # standard errors by which noise may exceed the power of a longer band
#: Noise lasts for blocks of up to so many cells in a series of a thousand. That length grows with
#: this power of the series' own.
_LASTS = 14.0
_LASTS_GROWTH = 0.84
_WALK = 0.75  # the share of a random walk's power that counts as signal
#: Noise rises as a power of the block's length. That power is this much, plus so much for each
#: factor e by which the third band exceeds the first. So what is white at first stays white.
_LEAST_RISE = 0.3
_RISE_PER_LOG = 3.1
#: For `caution`: the spill of a smooth curve, the most that correlation counts, and the power of
#: the weight of the tails.
_SPILL = 0.11
_MOST_CORRELATION = 1.5
_BY_TAILS = 0.54


@leaf
def _ceiling(bands: Bands, first: int) -> float:
    """Return the most noise that this band and the longer ones allow: noise has no bump."""
    least = np.inf
    for b in range(first, len(bands.power)):
        if b == first or bands.errors[b] < 1.5:
            least = min(least, bands.power[b] * math.exp(_CEILING * bands.errors[b]))
    return least


@leaf
def white_level(bands: Bands) -> float:
    """Return the power of the first band, less what a smooth curve adds to it."""
    power = bands.power
    from_curve = _FROM_CURVE * max(power[min(1, len(power) - 1)] - power[0], 0.0)
    level = max(min(power[0], _ceiling(bands, plain_int(0))), LEAST_LEVEL)
    return max(min(level - from_curve, _MOST_LEVEL), LEAST_POWER)


@leaf
def write_noise(bands: Bands, n: int, span: int, white: float, noise: Floats) -> None:
    """Write the noise of each band. It rises from `white`, no faster than a random walk's power.

    It stops at the highest level that short blocks show, after allowing for a walk in the signal.
    All that moves within `span` cells is noise.
    """
    power, errors, lengths = bands.power, bands.errors, bands.lengths
    longest = _LASTS * math.pow(n / 1000, _LASTS_GROWTH)
    plateau = white
    for b in range(1, len(power)):
        level = power[b]
        if 2 * lengths[b] > span:
            later = min(b + 2, len(power) - 1)
            growth = max(power[later] * math.exp(-errors[later]) - power[b], 0.0)
            level -= _WALK * growth / max(square(lengths[later] / lengths[b]) - 1, 1.0)
            level *= 1 - ramp(lengths[b] / longest, 1.0, 1.5)
        plateau = max(plateau, min(level, _ceiling(bands, b)))
    first_rise = math.log(power[min(2, len(power) - 1)] / power[0])
    rise = min(max(_LEAST_RISE + _RISE_PER_LOG * first_rise, 0.0), 2.0)
    noise[0] = white
    for b in range(1, len(power)):
        factor = math.pow(lengths[b] / lengths[b - 1], rise if 2 * lengths[b] > span else 2.0)
        noise[b] = max(noise[b - 1], min(plateau, power[b], factor * noise[b - 1]))


@leaf
def caution(bands: Bands) -> float:
    """Return 1 for white normal noise, and more if it may be correlated or has heavy tails.

    Such noise makes features of its own more often than its variance suggests.
    """
    correlation = own_power(bands, min(2, len(bands.power) - 1), _SPILL)
    correlation /= max(bands.power[0], LEAST_LEVEL)
    return min(max(correlation, 1.0), _MOST_CORRELATION) * math.pow(tail_weight(bands), _BY_TAILS)
