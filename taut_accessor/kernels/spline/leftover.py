"""The noise under a curve with a given window, read from its residuals.

Its scale may change along x. Means of short blocks are taken for an AR(1) process, which says how
much power the noise has at the slow waves that the curve has taken up. The correlation is not
estimated but averaged over, and the doubt about it lowers the degrees of freedom.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints, square
from ...core.compiling import helper, kernel, leaf
from .estimate import FREEDOM, NOISE
from .series import moving_mean

#: These were set on lines and sines in white, AR(1) and mixed noise, of 30 to 3,000 rows.
_LEAST_REACH = 20.0  # residuals on each side, over which the scale is averaged
_BLOCKS = 40.0  # at least, and so many for each degree of freedom that the curve takes:
_BLOCKS_PER_FREEDOM = 8.0
_WHITE = 0.5  # the prior chance of no correlation; the rest has the density (1 - ρ)^1.5
_PASSED = 0.6  # of the frequencies that the residuals lack: those that make the curve's error

_CORRELATIONS = 24
_LEAST_SHARE = 1e-9  # of the variance: residuals that keep less are rounding error


@leaf
def _log_power(correlation: float, highest: float) -> float:
    """Return the mean log power of AR(1) noise with unit innovations, up to this frequency."""
    product = 1.0
    for j in range(4):
        chord = 2 * math.sin(0.5 * highest * (j + 0.5) / 4)
        product *= square(1 - correlation) + correlation * square(chord)
    return -0.25 * math.log(product)


@helper
def _slow_power(z: Floats, taken: float) -> tuple[float, float]:
    """Return the power of slow waves in residuals of unit scale, and the variance of its log.

    The curve has `taken` so many degrees of freedom. The likelihood is the restricted one.
    """
    count = min(int(max(_BLOCKS, _BLOCKS_PER_FREEDOM * taken)), len(z))
    squares = steps = ends = previous = 0.0
    for j in range(count):
        first, last = j * len(z) // count, (j + 1) * len(z) // count
        total = 0.0
        for k in range(first, last):
            total += z[k]
        block = total / math.sqrt(last - first)
        squares += square(block)
        steps += square(block - previous) if j > 0 else 0.0
        ends += square(block) if j == 0 or j == count - 1 else 0.0
        previous = block
    left, cut = count - taken, math.pi * taken / count
    logs, chances = np.empty(_CORRELATIONS), np.empty(_CORRELATIONS)
    best = -np.inf
    for j in range(_CORRELATIONS):
        root = 1 - j / _CORRELATIONS  # the grid is finer towards a correlation of one
        rho = 1 - square(root)
        prior = _WHITE if j == 0 else (1 - _WHITE) * 5 * square(square(root)) / _CORRELATIONS
        innovations = square(1 - rho) * squares + rho * steps + rho * (1 - rho) * ends
        log_variance = math.log(innovations / left + 1e-300)
        logs[j] = log_variance + _log_power(rho, _PASSED * cut)
        likelihood = math.log(1 - square(rho)) + taken * _log_power(rho, cut) - left * log_variance
        chances[j] = math.log(prior) + 0.5 * likelihood
        best = max(best, chances[j])
    total = mean = spread = 0.0
    for j in range(_CORRELATIONS):
        chance = math.exp(chances[j] - best) + 1e-300
        total += chance
        distance = logs[j] - mean
        mean += distance * chance / total
        spread += chance * distance * (logs[j] - mean)
    return math.exp(mean), spread / total + 2 / left


@kernel(small=20_000)
def measure_leftover(residuals: Floats, offsets: Ints, white: bool, errors: Floats) -> None:
    """Write the noise scale at unit mass and its degrees of freedom, given residuals at unit mass.

    The column `NOISE` comes with the share of the variance that each residual keeps.
    """
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        n = last - first
        values, out = residuals[first:last], errors[first:last]
        unit, left = 1e-300, 0.0
        for k in range(n):
            unit = max(unit, abs(values[k]))
            left += out[k, NOISE]
        if not left > _LEAST_SHARE * n:
            for k in range(n):
                out[k, NOISE], out[k, FREEDOM] = np.inf, 0.0
            continue
        taken = n - left
        reach = max(_LEAST_REACH * n / left, 0.5 * n / max(taken - 2, 1e-6))
        reach = 1e6 * n if white else min(reach, 1e6 * n)
        z, variance, shares = np.empty(n), np.empty(n), np.empty(n)
        for k in range(n):
            z[k] = out[k, NOISE]
        moving_mean(z, reach, shares)
        for k in range(n):
            z[k] = square(values[k] / unit)
        moving_mean(z, reach, variance)
        for k in range(n):
            variance[k] /= shares[k]
            z[k] = values[k] / unit / math.sqrt(variance[k] + 1e-300)
        power, doubt = 1.0, 2 / left
        if not white:
            power, doubt = _slow_power(z, taken)
            doubt += max(0.5 / reach - 2 / n, 0.0)  # a moving mean has about four reaches of cells
        for k in range(n):
            out[k, NOISE] = unit * math.sqrt(power * variance[k])
            out[k, FREEDOM] = 2 / doubt
