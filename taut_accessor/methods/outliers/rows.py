"""Laying rows out for the test, which needs one x for each."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from ...core.sample import Part, Sample, pool_ties
from ..curves.estimate import Cells, unit_mass

#: More rows at one x are no spike together, and have enough scatter of their own.
_FEW_REPLICATES = 4
_FEWEST_LEADS = 12  # that can show the noise
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples, less their whole parts, are spread evenly


class DistinctRows(NamedTuple):
    """The distinct rows of some series."""

    cells: Cells  #: each row as a cell
    sources: Any  #: the cell in which each lies
    numbers: Any  #: for each row of the sample, its place among these
    leads: Flags  #: as in a `Lens`


def _are_new(sample: Sample) -> Flags:
    """Flag the tied rows that do not repeat the one before."""
    ties = Ragged(sample.starts)
    is_new = ties.steps(sample.y) != 0
    if len(sample.weights):
        is_new |= ties.steps(sample.weights) != 0
    is_new[ties.firsts] = True
    return is_new


def without_repeats(sample: Sample) -> Sample:
    """Return the sample with no weight on a row that repeats another."""
    if not len(sample.starts):
        return sample
    weights = np.where(_are_new(sample), sample.weights if len(sample.weights) else 1.0, 0.0)
    return pool_ties(sample.y, weights, sample.starts)


def distinct_rows(part: Part, x: Floats) -> DistinctRows:
    """Count a repeated row once, and spread the tied rows over half of the gaps beside their x.

    They come sorted by y, which would make a saw of them. So they get a fixed order that mixes
    large and small values, and is the same for either sign.
    """
    (y, weights, starts, _, _), layout = part.sample, part.layout
    if not len(starts):
        cells = Cells(layout, x, y, unit_mass(layout, weights))
        return DistinctRows(cells, slice(None), slice(None), np.ones(layout.size, np.bool_))
    ties, is_new = Ragged(starts), _are_new(part.sample)
    ties, at = ties.keep(is_new), is_new.nonzero()[0]
    sources = ties.series
    keys = np.empty(ties.size)
    count = ties.positions + ties.each(layout.positions)
    keys[np.lexsort((np.abs(y[at]), sources))] = np.square(count) * _GOLDEN % 1
    order: Ints = np.lexsort((keys, sources))

    gaps = layout.steps(x)
    gaps[layout.firsts] = np.where(layout.sizes > 1, layout.after(gaps)[layout.firsts], 1.0)
    room = 0.5 * np.minimum(gaps, layout.after(gaps))
    x = ties.each(x) + ties.each(room) * ((ties.positions + 0.5) / ties.each(ties.sizes) - 0.5)
    rows, at = Ragged(ties.offsets[part.offsets]), at[order]
    leads = (ties.positions == 0) | ties.each(ties.sizes > _FEW_REPLICATES)
    leads |= rows.each(rows.sum(leads) < _FEWEST_LEADS)
    mass = unit_mass(rows, weights[at] if len(weights) else weights)
    numbers = order.argsort()[is_new.cumsum() - 1]
    return DistinctRows(Cells(rows, x, y[at], mass), sources, numbers, leads)
