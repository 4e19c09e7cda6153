"""Noise that is larger throughout at some phases of a cycle, or at high levels."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import ramp
from ..seasons.phases import by_class
from .scale import Look, bends

# These were set on the series of `benchmarks/outliers.py`.
FEWEST_ALIKE = 6  #: rows in a class of level or phase
_WITHIN_ONE = 0.68  # the share of normal values within one standard deviation
_ON_THE_FLOOR = 0.1  # the share of zeros that makes one
_BY_ROOTS = 0.9  # of the error that this law gives
_SAMPLED = 256  # rows of a class
_CLASS_ERROR = 1.0  # of the log of its scale, times the root of its count
_EVIDENCE = 1.0, 2.5  # such errors, by which a class is noisier in part and in full


def class_factors(look: Look, classes: Ints) -> Floats:
    """Return how much larger than their errors say the noise is in each row's class.

    It is read from a quantile of the bends, which is the lower the more suspects there are.
    """
    layout, x, _, error = look.data
    sizes = np.abs(bends(layout, x, look.bridged))
    sizes[look.suspects.rows] = np.abs(look.suspects.distances)
    members, order = by_class(layout, classes)
    level = _WITHIN_ONE * (1 - 2 * layout.count_at(look.suspects.rows) / layout.sizes)
    level = level[layout.series_of(order[members.firsts])]
    excess = members.quantile((sizes / error)[order], level, _SAMPLED) / np.sqrt(1.5)
    doubt = _CLASS_ERROR / np.sqrt(np.minimum(members.sizes, _SAMPLED))
    belief = ramp(np.log(excess) / doubt, *_EVIDENCE) * (members.sizes >= FEWEST_ALIKE)
    factors = np.empty(layout.size)
    factors[order] = members.each((excess * (1 + doubt)) ** belief)
    return factors


def raised_by_level(look: Look, season: Floats) -> Floats:
    """Return the errors, raised at those high levels of y where the noise is larger throughout.

    What rises from a floor of zeros, as an outbreak does, is too brief to show that. Its variance
    is taken to grow with its level, like that of counts.
    """
    layout, y = look.data.layout, look.bridged
    level = np.minimum(np.abs(layout.before(y) + season), np.abs(layout.after(y) + season))
    top = layout.quantile(level, np.maximum(1 - FEWEST_ALIKE / layout.sizes, 0.0))
    half_octaves = np.fmin(np.fmax(2 * np.log2(layout.each(top) / level) + 0.2, 0.0), 16.0)
    factors = class_factors(look, half_octaves.astype(np.int64))
    error = look.data.error * np.where(level > layout.each(layout.mean(level)), factors, 1.0)
    if np.count_nonzero(has_floor := layout.mean(y == 0) > _ON_THE_FLOOR):
        roots = np.sqrt(np.abs(layout.before(y)) + np.abs(layout.after(y)))
        usual = has_floor * layout.mean(np.abs(bends(layout, look.data.x, y))) / layout.mean(roots)
        by_law = _BY_ROOTS * roots * layout.each(usual)
        error = np.fmax(error, by_law)
    return error
