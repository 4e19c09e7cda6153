"""The limits of the window, and where its search starts. Windows are in cells."""

import math

from ...core.arrays import Floats, fill, ramp, square
from ...core.compiling import leaf
from .bands import Bands, own_power, tail_weight

#: The shortest window. It grows with these powers of the noise's `caution` and of the length of the
#: series, from 100 cells to 5,000.
_SHORTEST = 2.6
_BY_CAUTION = 0.21
_BY_LENGTH = 0.08
_SPANS = 1.5  # of the resolution, or periods of a quick cycle, that a window must cover
#: In lengths of the series: the first window where nothing stands out, and the longest window.
_FIRST_LONGEST = 0.11
_LONGEST = 6.0

#: A band moves all along if its power is this multiple of the noise, and so many standard errors
#: above it. It counts in part from this share of that, in logs.
_MOVING = 2.2
_MOVING_ERRORS = 2.4
_MOVING_PART = 0.86
#: Even what passes for noise moves if it holds this share of the variance, has this multiple of the
#: power of white noise, and fits into the series as at most so many blocks.
_HOLDS, _HOLDS_IN_A_TREND = 0.33, 0.25
_OVER_WHITE = 4.4
_MOST_BLOCKS = 110.0
_SPILL = 0.1  # as for `own_power`
_FEWEST_BLOCKS = 6.4  # in the series; fewer make a feature of it, not a wave
_WAVE_WINDOW = 1.3  # in blocks: the longest window that follows a band that moves

#: One value stands out from this multiple of the noise, plus so much for each factor e of values.
_STANDS_OUT = 6.3
_PER_LOG = 3.9
_IN_PART = 0.46  # the share of that from which it begins to count
_FIRST_WINDOW = 0.4  # in blocks: the window with which the search starts there


@leaf
def shortest_window(n: int, caution: float, span: int) -> float:
    """Return the shortest window for n cells, if all that moves within `span` cells is noise."""
    by_length = math.pow(min(max(n / 100, 1.0), 50.0), _BY_LENGTH)
    return max(
        _SHORTEST * by_length * math.pow(caution, _BY_CAUTION), _SPANS * span if span > 1 else 0.0
    )


@leaf
def longest_window(bands: Bands, noise: Floats, total: float, n: int, season: int) -> float:
    """Return the window that follows the quickest band which moves all along the series.

    Without this limit, a season would be followed in some of its cycles and not in others. `total`
    is the variance of the series, in the unit of the bands. The reader of a trend expects the local
    mean over whole cycles. So beyond the span of a `season`, the shares of the bands add up.
    """
    holds = _HOLDS_IN_A_TREND if season else _HOLDS
    window, left = _LONGEST * n, 0.0
    for b in range(2, len(noise)):
        length = bands.lengths[b]
        power = own_power(bands, b, _SPILL)
        needed = max(math.log(_MOVING), _MOVING_ERRORS * bands.errors[b])
        over_noise = ramp(math.log(power / noise[b]), _MOVING_PART * needed, needed)
        share = power / length / total
        if season and length >= season:
            share = left = left + share
        plain = ramp(share, 0.6 * holds, holds)
        plain *= ramp(power / noise[0], 0.6 * _OVER_WHITE, _OVER_WHITE)
        if not season:
            plain *= 1 - ramp(n / length, _MOST_BLOCKS, 1.5 * _MOST_BLOCKS)
        belief = max(over_noise, plain) * ramp(n / length, 0.5 * _FEWEST_BLOCKS, _FEWEST_BLOCKS)
        if belief > 0:
            window = min(window, _WAVE_WINDOW * length / square(belief))
    return window


@leaf
def write_first_windows(bands: Bands, noise: Floats, longest: float, out: Floats) -> None:
    """Write for each cell a window that follows the shortest band that stands out there."""
    n = len(out)
    tails = square(tail_weight(bands))
    stride = bands.strides[-1]
    fill(out[: n // stride + 1], min(longest, _FIRST_LONGEST * n))
    for b in range(len(noise) - 1, -1, -1):  # `out` holds a window for each stride of this band
        if bands.strides[b] < stride:
            stride = bands.strides[b]
            for j in range(min(n // stride, n - 1), 0, -1):
                out[j] = out[j // 2]
        length = bands.lengths[b]
        reach = length // stride
        threshold = noise[b] * tails * (_STANDS_OUT + _PER_LOG * math.log(n / length))
        values = bands.values[bands.starts[b] : bands.starts[b + 1]]
        for j in range(len(values)):
            if values[j] > _IN_PART * threshold:
                belief = ramp(values[j] / threshold, _IN_PART, 1.0)
                window = _FIRST_WINDOW * length / (square(belief) + 1e-9)
                last = j + 4 * reach if j < len(values) - 1 else min(n // stride + 1, n)
                for i in range(j, last):
                    out[i] = min(out[i], window)
