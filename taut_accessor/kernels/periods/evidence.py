"""The evidence that a fold holds a season: a Bayes factor that sums over which harmonics it has."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill
from ...core.compiling import helper, leaf
from .folding import Fold

# The constants were set on simulated seasons of many shapes, and on noise of many colours.
# `benchmarks/seasons.py` shows their effect.

_NEIGHBOURS = 4  # harmonics on each side, whose noise helps to measure that of one
_STEEPEST_LAW = 2.0  # that of a random walk
_MOST_BORROWED = 6.0  # the blocks that they are worth, at most
#: A harmonic that is there has a ratio of power to noise with a Lomax law of this scale and shape.
_SCALE, _SHAPE = 2.0, 0.5
#: The chances that a harmonic is there: the first, one after one that is, and any other.
_FIRST, _AFTER_PRESENT, _AFTER_ABSENT = 0.8, 0.7, 0.1


class Evidence(NamedTuple):
    """What the harmonics of a fold say."""

    logs: Floats  #: the log Bayes factor of each; NaN for one that was left out
    ratios: Floats  #: its power over its noise
    shares: Floats  #: the share of its power that is taken to be real


@leaf
def _noise_exponent(noises: Floats) -> float:
    """Return the power of the order with which the noise falls."""
    count = 0
    across = up = squares = products = 0.0
    for j in range(len(noises)):
        if noises[j] > 0:
            place = math.log(j + 1)
            count += 1
            across += place
            up += math.log(noises[j])
            squares += place * place
            products += place * math.log(noises[j])
    if count < 2:
        return 0.0
    slope = (products - across * up / count) / (squares - across * across / count)
    return min(max(-slope, 0.0), _STEEPEST_LAW)


@leaf
def _noise_nearby(noises: Floats, law: Floats, j: int) -> tuple[float, int]:
    """Return the noise of a harmonic as its neighbours and the law imply it, and their count."""
    total = 0.0
    count = 0
    for i in range(max(j - _NEIGHBOURS, 0), min(j + _NEIGHBOURS + 1, len(noises))):
        if i != j and noises[i] > 0:
            total += noises[i] / law[i]
            count += 1
    return law[j] * total / max(count, 1), count


@leaf
def _log_bayes_factor(ratio: float, freedom: float) -> float:
    """Compare the densities of a ratio. By chance, it has the law F(2, 2 * freedom)."""
    present = math.log(_SHAPE / _SCALE) - (_SHAPE + 1) * math.log1p(ratio / _SCALE)
    absent = -(freedom + 1) * math.log1p(ratio / freedom)
    return present - absent


@helper
def weigh(found: Fold) -> Evidence:
    """Judge each harmonic. With few blocks, the others' noise helps to measure its own."""
    rows = np.empty((3, len(found.powers)))
    out = Evidence(rows[0], rows[1], rows[2])
    fill(out.logs, np.nan)
    fill(out.ratios, 0.0)
    fill(out.shares, 0.0)
    exponent = _noise_exponent(found.noises)
    law = np.empty(len(found.noises))
    for j in range(len(law)):
        law[j] = math.pow(j + 1, -exponent)
    from_blocks = found.blocks - 1.0
    for j in range(len(found.powers)):
        if found.noises[j] > 0 and from_blocks > 0:
            nearby, count = _noise_nearby(found.noises, law, j)
            borrowed = min(0.5 * from_blocks * count, _MOST_BORROWED)
            freedom = from_blocks + borrowed
            noise = (from_blocks * found.noises[j] + borrowed * nearby) / freedom
            half = 0.5 * found.dimensions[j]
            out.ratios[j] = found.powers[j] / noise
            out.logs[j] = _log_bayes_factor(half * out.ratios[j], half * freedom)
            out.shares[j] = 1 / (1 + math.exp(-min(out.logs[j], 50.0)))
            out.shares[j] *= max(1 - 1 / (out.ratios[j] + 1e-300), 0.0)
    return out


@leaf
def log_evidence(logs: Floats, divisor: int) -> float:
    """Return the log Bayes factor of all harmonics, but for the multiples of a divisor above 1.

    Whether each is present is a Markov chain along the orders, so the sum is a forward pass.
    """
    total = 0.0
    chance = _FIRST
    for j in range(len(logs)):
        if math.isnan(logs[j]) or (divisor > 1 and (j + 1) % divisor == 0):
            continue
        largest = max(logs[j], 0.0)
        present = chance * math.exp(logs[j] - largest)
        either = present + (1 - chance) * math.exp(-largest)
        total += largest + math.log(either)
        chance = _AFTER_ABSENT + (_AFTER_PRESENT - _AFTER_ABSENT) * present / either
    return total


@leaf
def real_power(found: Fold, evidence: Evidence, divisor: int) -> float:
    """Return the power, beyond noise, of the harmonics whose orders are multiples of a divisor."""
    total = 0.0
    for j in range(divisor - 1, len(found.powers), divisor):
        total += evidence.shares[j] * found.powers[j] * 0.5 * found.dimensions[j]
    return total


@leaf
def frequency_error(found: Fold, evidence: Evidence) -> tuple[float, float]:
    """Return the share by which the frequency should rise, and the usual order of a harmonic.

    This is a Gauss-Newton step, from how the phases slip from block to block.
    """
    slip = information = total = 0.0
    for j in range(len(found.slips)):
        weight = evidence.shares[j] * found.powers[j]
        slip += weight * (j + 1) * (j + 1) * found.slips[j]
        information += weight * (j + 1) * (j + 1)
        total += weight
    if not total > 0:
        return 0.0, 1.0
    return slip / (2 * math.pi * information), math.sqrt(information / total)
