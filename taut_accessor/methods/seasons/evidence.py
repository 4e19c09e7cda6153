"""The evidence that a fold holds a season: a Bayes factor that sums over which harmonics it has."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged
from .folding import ORDERS, Fold

# The constants were set on simulated seasons of many shapes, and on noise of many colours.
# `benchmarks/seasons.py` shows their effect.

_NEIGHBOURS = 4  # harmonics on each side, whose noise helps to measure that of one
_STEEPEST_LAW = 2.0  # the power of the order with which the noise falls, as in a random walk
_MOST_BORROWED = 6.0  # the blocks that those neighbours are worth, at most
#: A harmonic that is there has a ratio of power to noise with a Lomax law of this scale and shape.
_SCALE, _SHAPE = 2.0, 0.5
_PRESENT = 0.75  # the chance that it is, up to the highest that a season has
_FEWER = 0.6  # the power of k by which the chance falls that this is the k-th or a later one
_LEAST_COVERED = 1.7  # cycles


class Evidence(NamedTuple):
    """What the harmonics say of each trial."""

    log_factor: Floats  #: the log Bayes factor of a season
    power: Floats  #: beyond that of noise
    quick_power: Floats  #: the same, with each harmonic weighted by its order
    order: Floats  #: the usual one of a harmonic
    error: Floats  #: the share by which the frequency should rise, from how the phases slip
    shares: Floats  #: a row for each trial: the share of each harmonic that is taken to be real


def _steadied(
    layout: Ragged, orders: Floats, noises: Floats, blocks: Floats
) -> tuple[Floats, Floats]:
    """Return each harmonic's noise with help from its neighbours', and how many blocks that is."""
    places = np.log(orders)
    places -= layout.each(layout.mean(places))
    slope = layout.sum(places * np.log(noises)) / layout.sum(places * places)
    law = orders ** layout.each(np.fmax(np.fmin(slope, 0.0), -_STEEPEST_LAW))
    own, positions, sizes = noises / law, layout.positions, layout.each(layout.sizes)
    total = np.zeros(layout.size)
    for shift in range(1, _NEIGHBOURS + 1):
        is_pair = positions[shift:] >= shift
        total[shift:] += own[:-shift] * is_pair
        total[:-shift] += own[shift:] * is_pair
    count = np.minimum(positions, _NEIGHBOURS) + np.minimum(sizes - 1 - positions, _NEIGHBOURS)
    borrowed = np.minimum(0.5 * (blocks - 1) * count, _MOST_BORROWED)
    freedom = blocks - 1 + borrowed
    pooled = (blocks - 1) * noises + borrowed * law * total / np.maximum(count, 1)
    return pooled / freedom, freedom


def log_evidence(layout: Ragged, logs: Floats) -> Floats:
    """Join the log Bayes factors of harmonics, over which is the highest and which are there."""
    rank = layout.positions + 1.0
    prior = rank**-_FEWER - (rank + 1) ** -_FEWER * (rank < layout.each(layout.sizes))
    either = np.logaddexp(np.log(_PRESENT) + logs, np.log(1 - _PRESENT))
    sums = layout.cumsum(either) + np.log(prior)
    top = layout.max(sums)
    return top + np.log(layout.sum(np.exp(sums - layout.each(top))))


def weigh(found: Fold) -> Evidence:
    """Judge each trial. By chance, a harmonic's power over its noise has Fisher's F law."""
    repeats = (found.blocks > 1) & (found.covered >= _LEAST_COVERED)
    is_fitted = (found.noises > 0) & repeats[:, None]
    counts, rows, shares = is_fitted.sum(axis=1), np.zeros((5, len(is_fitted))), 0 * found.noises
    rows[0], rows[3] = -np.inf, 1.0
    if np.count_nonzero(counts):
        layout, orders = Ragged.of_sizes(counts[counts > 0]), ORDERS[is_fitted.nonzero()[1]]
        powers, noises, dimensions, slips = (values[is_fitted] for values in found[2:6])
        noises, freedom = _steadied(layout, orders, noises, layout.each(found.blocks[counts > 0]))
        ratios, half = powers / noises, 0.5 * dimensions
        present = np.log(_SHAPE / _SCALE) - (_SHAPE + 1) * np.log1p(half * ratios / _SCALE)
        logs = present + (half * freedom + 1) * np.log1p(ratios / freedom)
        shares[is_fitted] = real = np.fmax(1 - 1 / ratios, 0.0) / (1 + np.exp(-logs))

        real *= powers * half
        power, quick = layout.sum(real), layout.sum(real * orders**2)
        error = np.nan_to_num(layout.sum(real * orders**2 * slips) / (2 * np.pi * quick))
        order = np.fmax(np.sqrt(quick / power), 1.0)
        factor = log_evidence(layout, logs)
        rows[:, counts > 0] = factor, power, layout.sum(real * orders), order, error
    return Evidence._make([*rows, shares])
