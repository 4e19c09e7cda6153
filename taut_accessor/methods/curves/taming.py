"""What the curve makes of spikes.

It follows none. But it keeps their share of the mean, unless they are *gross*: cut off from all
other cells by a gap.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints
from ...core.ragged import Ragged
from ..outliers.judging import WithErrors
from ..outliers.spikes import TAIL, find_spikes
from ..outliers.tails import above_a_gap
from .rounding import DUST

_LIMIT = 3.2  # the score of a spike; normal noise has one in about 1,000 cells
_BY_SLOPE = 1.0  # times the rise over the five cells around it, by which it may be off as well
_BY_STEPS = 3.0  # usual steps of the other cells, which a gross error passes too
_RARE = 0.01  # the share of the cells that may always be gross
_FEW, _FEW_SHARE = 4, 0.04  # in a short series so many may, up to this share
#: Up to this share may be gross, unless the spikes hold so many times the variation of the other
#: cells, as occasional sales do.
_MOST, _DOMINANT = 0.1, 2.0


class Tamed(NamedTuple):
    """The spikes of some series."""

    cells: Ints
    expected: Floats  #: the line between the other cells
    tame: Floats  #: their values when drawn in; the further out one lies, the less of it is left
    gross: Flags


def tame_spikes(layout: Ragged, x: Floats, y: Floats, error: Floats) -> Tamed:
    """Return the spikes, given the standard error of each cell."""
    steps, n = np.abs(layout.steps(y)), layout.sizes
    error = np.maximum(error, layout.each(DUST * layout.max(steps) + 1e-305))
    at, expected, distances, scores = find_spikes(WithErrors(layout, x, y, error), least=TAIL)
    rest = y.copy()
    rest[at] = expected
    series, sizes = layout.series_of(at), np.abs(distances)
    later = rest[np.minimum(at + 2, layout.lasts[series])]
    across = later - rest[np.maximum(at - 2, layout.firsts[series])]
    scores *= np.maximum(1 - _BY_SLOPE * np.abs(across) / sizes, 0.0)
    if not np.count_nonzero(is_spike := scores > _LIMIT):
        return Tamed(NO_INTS, NO_FLOATS, NO_FLOATS, np.zeros(0, np.bool_))
    cells = at[is_spike]
    tame = (expected + distances * np.square(np.square(_LIMIT / scores)))[is_spike]

    rest[at] = y[at]
    rest[cells] = tame
    spread = layout.sum(np.abs(rest - layout.each(layout.mean(rest))))
    dominate = np.bincount(series, sizes * is_spike, layout.count) > _DOMINANT * spread
    rare = np.maximum(np.maximum(_RARE * n, np.minimum(_FEW_SHARE * n, _FEW)), 1.0)
    most = np.where(dominate, rare, np.maximum(rare, _MOST * n))[series]

    # A cell is not gross merely because it lies in a quiet stretch, or in a run of equal values.
    steps[cells] = steps[np.minimum(cells + 1, layout.size - 1)] = 0.0
    moves = layout.sum(steps > layout.each(DUST * (layout.max(rest) - layout.min(rest))))
    usual = layout.sum(steps) / np.maximum(moves, 1)
    scores = np.minimum(scores, _LIMIT * sizes / (_BY_STEPS * usual[series]))
    gross, in_tail = np.zeros(len(at), np.bool_), scores > TAIL
    gross[in_tail] = above_a_gap(series[in_tail], scores[in_tail], _LIMIT, most[in_tail])
    return Tamed(cells, expected[is_spike], tame, gross[is_spike])
