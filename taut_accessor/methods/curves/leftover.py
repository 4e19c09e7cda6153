"""The noise under a curve with a given window, read from its residuals.

Its scale may change along x. Means of short blocks are taken for an AR(1) process, which says how
much power the noise has at the slow waves that the curve has taken up. The correlation is not
estimated but averaged over, and the doubt about it lowers the degrees of freedom.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged

# These were set on lines and sines in white, AR(1) and mixed noise, of 30 to 3,000 rows.
_LEAST_REACH = 20.0  # residuals on each side, over which the scale is averaged
#: The blocks in a series, at least; and for each degree of freedom that the curve takes.
_BLOCKS, _BLOCKS_PER_FREEDOM = 40.0, 8.0
_WHITE = 0.65  # the prior chance of no correlation; the rest has the density (1 - ρ)^1.5
_PASSED = 0.6  # of the frequencies that the residuals lack: those that make the curve's error
_LEAST_SHARE = 1e-9  # of the variance: residuals that keep less are rounding error

_ROOTS = 1 - np.arange(24) / 24  # of 1 - ρ, so that the grid is finer towards a correlation of one
_RHO = 1 - _ROOTS**2
_PRIOR = np.append(_WHITE, (1 - _WHITE) * 5 * _ROOTS[1:] ** 4 / len(_ROOTS))


def _log_power(highest: Floats) -> Floats:
    """Return the mean log power of AR(1) noise with unit innovations, up to this frequency."""
    chords = (2 * np.sin(highest * share / 2) for share in (0.125, 0.375, 0.625, 0.875))
    return -np.mean([np.log((1 - _RHO) ** 2 + _RHO * chord**2) for chord in chords], axis=0)


def _slow_power(layout: Ragged, z: Floats, taken: Floats) -> tuple[Floats, Floats]:
    """Return the power of slow waves in residuals of unit scale, and the variance of its log.

    The curve has `taken` so many degrees of freedom. The likelihood is the restricted one.
    """
    count = np.minimum(np.maximum(_BLOCKS, _BLOCKS_PER_FREEDOM * taken).astype(int), layout.sizes)
    blocks = Ragged.of_sizes(count)
    starts = blocks.positions * blocks.each(layout.sizes) // blocks.each(count)
    members = Ragged(np.append(blocks.each(layout.firsts) + starts, layout.size))
    means = members.sum(z) / np.sqrt(members.sizes)
    squares, steps = blocks.sum(means**2)[:, None], blocks.sum(blocks.steps(means) ** 2)[:, None]
    ends = (means[blocks.firsts] ** 2 + means[blocks.lasts] ** 2)[:, None]
    left, cut = (count - taken)[:, None], (np.pi * taken / count)[:, None]

    innovations = (1 - _RHO) ** 2 * squares + _RHO * steps + _RHO * (1 - _RHO) * ends
    log_variance = np.log(innovations / left + 1e-300)
    likelihood = np.log(1 - _RHO**2) + taken[:, None] * _log_power(cut) - left * log_variance
    chances = _PRIOR * np.exp(0.5 * (likelihood - likelihood.max(axis=1, keepdims=True)))
    chances /= chances.sum(axis=1, keepdims=True)
    logs = log_variance + _log_power(_PASSED * cut)
    mean = (chances * logs).sum(axis=1)
    return np.exp(mean), (chances * (logs - mean[:, None]) ** 2).sum(axis=1) + 2 / left[:, 0]


def noise_in_residuals(
    layout: Ragged, residuals: Floats, kept: Floats, white: bool
) -> tuple[Floats, Floats]:
    """Return each cell's noise scale and its degrees of freedom, given residuals at unit mass.

    Each residual has `kept` this share of the noise's variance.
    """
    n, left = layout.sizes, layout.sum(kept)
    is_known = left > _LEAST_SHARE * n
    left = np.where(is_known, left, n)
    unit = layout.each(np.maximum(layout.max(np.abs(residuals)), 1e-300))
    reach = np.maximum(_LEAST_REACH * n / left, 0.5 * n / np.maximum(n - left - 2, 1e-6))
    reach = np.where(white | (n - left - 2 < 1e-6), 1e12 * n, reach)  # a line has one scale
    squares, is_even = np.square(residuals / unit), reach >= 1e12 * n
    variance = layout.each(layout.sum(squares) / layout.sum(kept))
    if not is_even.all():
        local = layout.nearby(squares, reach) / layout.nearby(kept, reach)
        variance = np.where(layout.each(is_even), variance, local)
    power, doubt = np.ones(layout.count), 2 / left
    if not white:
        power, doubt = _slow_power(layout, residuals / unit / np.sqrt(variance + 1e-300), n - left)
        doubt += np.maximum(0.5 / reach - 2 / n, 0.0)  # a moving mean has about four reaches
    noise = np.where(layout.each(is_known), unit * np.sqrt(layout.each(power) * variance), np.inf)
    return noise, layout.each(np.where(is_known, 2 / doubt, 0.0))
