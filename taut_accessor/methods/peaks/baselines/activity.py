"""Where peaks and dips are, as a variance: how far from the background each bin may be."""

import math

import numpy as np

from ....core.arrays import Floats, copy_scaled, fill, square
from ....core.compiling import helper, leaf

#: The shapes of tails: both sides falling as the inverse square, and each falling exponentially.
TAILS = 3

# Lengths are in usual widths.
_LAG = 0.5  # of second differences
_NOISE = 2.5  # their standard errors that do not count
_CAUTION = 10.0  # on their square: a peak's errors all go one way, so it should count for little
_REACH = 0.3  # past which a peak's variance dies away; that bridges its points of inflection
_DECAY = 5.6  # of its log in a width: as on a Gaussian's flank
_TAILING = 0.5  # the length of an exponential tail


@leaf
def _spread_out(values: Floats, reach: int, decay: float, out: Floats) -> None:
    """Raise `out` to the greatest value within reach, which dies away beyond that."""
    last = len(values) - 1
    for backwards in range(2):
        held = 0.0
        age = 0
        for j in range(last + 1):
            i = last - j if backwards else j
            age += 1
            if age > reach:
                held *= decay
            if values[i] >= held:
                held = values[i]
                age = 0
            out[i] = max(out[i], held)


@helper
def add_curvature(y: Floats, noise: Floats, width: float, out: Floats) -> None:
    """Raise `out` to the square of the height that peaks of this width need, to bend as y does."""
    m = len(y)
    lag = max(int(_LAG * width + 0.5), 1)
    sums = np.empty(m + 1)
    variances = np.empty(m + 1)
    squares = np.empty(m)
    sums[0] = variances[0] = 0.0
    for i in range(m):
        sums[i + 1] = sums[i] + y[i]
        variances[i + 1] = variances[i] + noise[i]
    if m >= 3 * lag:
        for i in range(m):
            a = min(max(i - (3 * lag) // 2, 0), m - 3 * lag)
            bend = 3 * (sums[a + 2 * lag] - sums[a + lag]) - (sums[a + 3 * lag] - sums[a])
            error = 2 * (variances[a + 3 * lag] - variances[a])
            squares[i] = _CAUTION * max(bend * bend - _NOISE * _NOISE * error, 0.0) / (lag * lag)
    if m >= 3 * lag:
        _spread_out(squares, int(_REACH * width + 0.5), math.exp(-_DECAY / width), out)


@helper
def activity_left(y: Floats, curve: Floats, noise: Floats, width: float) -> Floats:
    """Return the activity of what y has beyond a curve, without that curve's own curvature."""
    rest = np.empty(len(y))
    activity = np.empty(len(y))
    for i in range(len(y)):
        rest[i] = y[i] - curve[i]
        activity[i] = 0.0
    add_curvature(rest, noise, width, activity)
    return activity


@leaf
def _slide(values: Floats, reach: int, side: float, work: Floats, out: Floats) -> None:
    """Write the greatest of `side` times the values within reach, in linear time (van Herk 1992).

    A window meets at most two blocks of its own length: the end of one and the start of the next.
    """
    m = len(values)
    length = 2 * reach + 1
    from_start, from_end = work[0], work[1]
    for i in range(m):
        from_start[i] = side * values[i]
        if i % length > 0:
            from_start[i] = max(from_start[i], from_start[i - 1])
    for i in range(m - 1, -1, -1):
        from_end[i] = side * values[i]
        if i < m - 1 and (i + 1) % length > 0:
            from_end[i] = max(from_end[i], from_end[i + 1])
    for i in range(m):
        first, last = max(i - reach, 0), min(i + reach, m - 1)
        if first // length != last // length:
            out[i] = side * max(from_end[first], from_start[last])
        elif first % length == 0:
            out[i] = side * from_start[last]
        else:
            out[i] = side * from_end[first]


@helper
def write_opening(y: Floats, reach: int, out: Floats) -> None:
    """Write the highest curve under y that has no top narrower than twice the reach.

    y is taken to stay level past its ends, so that a rise to an end is no top.
    """
    padded = np.empty(len(y) + 2 * reach)
    work = np.empty((2, len(y) + 2 * reach))
    for i in range(len(padded)):
        padded[i] = y[min(max(i - reach, 0), len(y) - 1)]
    _slide(padded, reach, -1.0, work, padded)
    _slide(padded, reach, 1.0, work, padded)
    copy_scaled(padded[reach:], 1.0, out)


@leaf
def _add_decay(source: Floats, length: float, weight: float, step: int, out: Floats) -> None:
    decay = math.exp(-1 / length)
    held = 0.0
    for j in range(len(source)):
        i = j if step > 0 else len(source) - 1 - j
        out[i] += weight * (held * decay + 0.5 * source[i])
        held = held * decay + source[i]


@leaf
def write_tails(peaks: Floats, width: float, out: Floats) -> None:
    """Write a row for each shape of tail that these peaks may have.

    A Lorentzian line needs about 1 of the first. Tails are too smooth to show by their curvature.
    """
    for row in range(TAILS):
        fill(out[row], 0.0)
    length = 0.25 * width
    while length < min(2 * len(peaks), 300 * width):  # exponentials that sum to 1 / distance²
        weight = width * math.log(3.0) / (2 * math.pi * square(length))
        for step in (1, -1):
            _add_decay(peaks, length, weight, step, out[0])
        length *= 3
    _add_decay(peaks, _TAILING * width, 1 / width, 1, out[1])
    _add_decay(peaks, _TAILING * width, 1 / width, -1, out[2])
