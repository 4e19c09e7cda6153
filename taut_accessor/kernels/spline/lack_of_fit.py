"""The movement that a curve leaves in its residuals.

A wave may be too faint for the curve to follow, and yet plain enough to move the means of blocks of
residuals by more than noise would. That excess of variance is an error of the curve.
"""

import math

import numpy as np

from ...core.arrays import HUGE, Floats, Ints, square
from ...core.compiling import kernel, leaf
from .estimate import LEVEL, MISSED, NOISE
from .series import moving_mean

# These were set on the faint curves of `benchmarks/intervals.py`.
_SHORTEST = 8  # cells in a block; shorter ones would mostly find correlated noise
_NEARBY = 20.0  # cells on each side
_FEWEST_BLOCKS = 5  # in a series
_BY_CHANCE = 0.4  # of the variance that noise gives to a block's mean: so much more is no excess
_LARGEST = 4.0  # noise scales: a larger residual counts as that
_KEPT = 0.5  # about the share of a wave's variance that is left in those means
_OVERLAP = 4  # blocks that hold each cell


@leaf
def _excess(sums: Floats, length: int, leverage: float) -> float:
    """Return the variance of block means beyond that of unit noise, given the running sums."""
    n = len(sums) - 1
    total = count = 0.0
    for first in range(0, n - length + 1, max(length // _OVERLAP, 1)):
        total += square((sums[first + length] - sums[first]) / length)
        count += 1
    left = max(1 - leverage * length, 0.0)  # the share of the noise that the curve does not take
    return total / count - (left + _BY_CHANCE) / length


@kernel(small=20_000)
def write_missed(residuals: Floats, offsets: Ints, spans: Ints, errors: Floats) -> None:
    """Write that column of the errors, from the largest excess in blocks of 8, 16, 32, ... cells.

    No block is shorter than its series' entry in `spans`, the cells within which all is noise.
    """
    for s in range(len(offsets) - 1):
        first, n = offsets[s], offsets[s + 1] - offsets[s]
        length = max(spans[s], _SHORTEST)
        if n < length * _FEWEST_BLOCKS:
            continue
        sums, log_noise, log_nearby = np.empty(n + 1), np.empty(n), np.empty(n)
        sums[0] = leverage = 0.0
        for k in range(n):
            noise = min(max(errors[first + k, NOISE], 1 / HUGE), HUGE)
            residual = min(max(residuals[first + k], -_LARGEST * noise), _LARGEST * noise)
            sums[k + 1] = sums[k] + residual / noise
            log_noise[k] = math.log(noise)
            leverage += square(errors[first + k, LEVEL]) / n

        variance = 0.0
        while length * _FEWEST_BLOCKS <= n:
            variance = max(variance, _excess(sums, length, leverage) / _KEPT)
            length *= 2

        # What is missed follows the noise nearby, and not the weight of one cell.
        moving_mean(log_noise, _NEARBY, log_nearby)
        for k in range(n):
            ratio = math.exp(min(log_nearby[k] - log_noise[k], math.log(HUGE)))
            errors[first + k, MISSED] = math.sqrt(variance) * ratio
