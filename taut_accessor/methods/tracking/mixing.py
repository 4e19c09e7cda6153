"""The season: a mean of the candidates, weighted by how well each has foreseen y.

The filters cannot judge that, since quick ones follow any season that they were not given. So each
candidate has its own level and slope, by Holt's exponential smoothing.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, middle_of, square
from ...core.compiling import leaf
from .candidates import SeasonCandidates

_SHARED = 0.002  # of the weight, after each row
_WIDTH = 6.0  # of the Student law of the errors, in squared mean sizes
_MEMORY = 20.0  # rows, of the mean size of the errors
_WINSORISED = 4.0  # the most that an error counts for, in those mean sizes
_GAINS = 0.05, 0.5  # the least and the most of an error that a level takes up
_SLOPE_GAIN = 0.1  # over the square of that
LEAST_DIVISOR = 0.25  #: where an error is divided by a factor
_LOST = 30.0  # mean sizes: levels that are further from the filters' begin again


class Mixture(NamedTuple):
    """All but the last have an entry for each candidate."""

    prior: Floats
    weights: Floats
    levels: Floats
    slopes: Floats  #: for each row
    misses: Floats
    errors: Floats  #: their mean size, and their count


def new_mixture(prior: Floats) -> Mixture:
    """Return the work space for candidates with these prior weights."""
    weights, levels, slopes, misses = np.empty((4, len(prior)))
    return Mixture(prior / prior.sum(), weights, levels, slopes, misses, np.empty(2))


@leaf
def begin(mixture: Mixture) -> None:
    """Begin a series."""
    for j in range(len(mixture.prior)):
        mixture.weights[j] = mixture.prior[j]
    fill(mixture.levels, np.nan)
    fill(mixture.errors, 0.0)


@leaf
def season_at(mixture: Mixture, candidates: SeasonCandidates, i: int) -> tuple[float, float]:
    """Return the amount and the factor at a place."""
    amount = share = 0.0
    for j in range(len(mixture.weights)):
        amount += mixture.weights[j] * candidates.amounts[i, j]
        share += mixture.weights[j] * (candidates.factors[i, j] - 1)
    return amount, 1 + share


@leaf
def _mean_level(mixture: Mixture, origin: float) -> float:
    total = 0.0
    for j in range(len(mixture.weights)):
        total += mixture.weights[j] * (mixture.levels[j] - origin)
    return total


@leaf
def renew(mixture: Mixture, level: float, own: float) -> float:
    """Give all candidates but the first their `own` level, and return the change of the mean."""
    fill(mixture.levels, own)
    fill(mixture.slopes, 0.0)
    mixture.levels[0] = level
    return _mean_level(mixture, level)


@leaf
def reweigh(
    mixture: Mixture, candidates: SeasonCandidates, i: int, y: float, level: float, gain: float
) -> None:
    """Weigh the candidates by their errors at a row.

    The filters foresaw this `level`, and take up this share of an error.
    """
    prior, weights, levels, slopes, misses, errors = mixture
    astray = abs(_mean_level(mixture, level))
    if not astray <= _LOST * errors[0]:
        fill(levels, level)
        fill(slopes, 0.0)
        astray = 0.0
    size = total = 0.0
    for j in range(len(weights)):
        misses[j] = y - candidates.amounts[i, j] - candidates.factors[i, j] * levels[j]
        size += weights[j] * abs(misses[j]) / candidates.noise[i]
    size = min(size, _WINSORISED * errors[0]) if errors[0] > 0 else size
    errors[1] += 1
    errors[0] += (size - errors[0]) / min(errors[1], _MEMORY)
    usual = max(errors[0] * candidates.noise[i], 1e-300)
    gain, most = middle_of(_GAINS[0], gain, _GAINS[1]), _WINSORISED * usual + astray
    for j in range(len(weights)):
        weights[j] /= square(1 + square(min(abs(misses[j]) / usual, 1e10)) * (1 / _WIDTH))
        total += weights[j]
        factor = candidates.factors[i, j]
        own_gain = gain * min(factor, 1.0) / max(factor, LEAST_DIVISOR)
        step = own_gain * middle_of(-most, misses[j], most)
        slopes[j] += _SLOPE_GAIN * gain * step
        levels[j] += step + slopes[j]
    for j in range(len(weights)):
        weights[j] = (1 - _SHARED) * weights[j] / total + _SHARED * prior[j]
