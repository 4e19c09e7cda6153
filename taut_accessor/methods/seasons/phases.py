"""The robust mean by phase: a quick season, for the methods that only need it out of the way."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged

FEWEST_CYCLES = 3  #: for their median to withstand a jump or an outlier

_MIDDLE = 0.301, 0.699  # quantiles of a phase, between which a fifth of outliers do not reach
_FENCE = 3.0  # times the distance of those: no value counts as lying further beyond them


def by_class(layout: Ragged, classes: Ints) -> tuple[Ragged, Ints]:
    """Return the layout of each series' classes, and the order of the rows that lays them out."""
    order = classes.astype(np.min_scalar_type(classes.max())).argsort(kind="stable")
    return Ragged.of_runs((classes * layout.count + layout.series)[order]), order


def phase_numbers(layout: Ragged, turns: Floats, bins: Ints) -> Ints:
    """Return the nearest of so many even phases of each series. Its first row has the first."""
    turns, bins = turns - layout.each(turns[layout.firsts]), layout.each(bins)
    phases = np.floor(np.fmax(turns - np.floor(turns), 0.0) * bins + 0.499).astype(np.int64)
    return phases * (phases < bins)


def mean_by_phase(layout: Ragged, turns: Floats, swings: Floats, bins: Ints, reach: Any) -> Floats:
    """Return the usual swing at each row's phase, over about `reach` cycles on each side.

    The swings are y less its `cycle_means`.
    """
    phases, order = by_class(layout, phase_numbers(layout, turns, bins))
    swings = swings[order]
    low, high = (phases.quantile(swings, level, 64) for level in _MIDDLE)
    fence = _FENCE * (high - low)
    swings = np.minimum(np.maximum(swings, phases.each(low - fence)), phases.each(high + fence))
    pattern = np.empty(layout.size)
    middle = phases.median_of_five(swings)
    if (is_few := phases.sizes < 5).any():  # their median is between the quartiles
        middle = np.where(phases.each(is_few), phases.each(0.5 * (low + high)), middle)
    pattern[order] = phases.nearby(middle, reach)
    pattern[order[phases.each(phases.sizes < FEWEST_CYCLES)]] = 0.0
    return pattern
