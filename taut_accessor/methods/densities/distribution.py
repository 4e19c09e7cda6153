"""The empirical distribution function, as straight lines between knots.

Tied rows are spread evenly over the step to which they were rounded, or each tie would be a mode.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from .heaps import are_heaped, unheaped
from .values import Distinct

#: A gap is a step of rounding if it is within this factor of a neighbour. Twice as wide, it holds a
#: value that nobody gave.
_ALIKE = 1.9
_COMPARABLE = 0.25  # of a value's count: the least that the next value has if it is as rounded
_FINEST = 1e-6  # the least step, over the distance from the centre, so that it keeps some digits
#: Knots for each root of the number of rows. Between two, rows then hardly stray beside the radius
#: of a tube, and the few at each end are all knots.
_KNOTS = 16.0
_POINT = 1e-9  # the step of a constant sample, as a share of its value
_CHASM = 0.25  # a gap keeps its ends if it is this share of the stretch between two knots


class Distribution(NamedTuple):
    """The knots of some samples."""

    layout: Ragged
    x: Floats
    below: Floats  #: the rows to the left of each knot, from the middle of the first row on
    values: Floats  #: the value from which each knot was spread
    centre: Floats  #: for each sample, as is the next
    scale: Floats
    distinct: Ints  #: the number of its values

    @property
    def totals(self) -> Floats:
        """The rows between the ends of each sample, which are one fewer than it has."""
        return self.below[self.layout.lasts]


def _thinned(sample: Distinct, through: Floats) -> Ints:
    """Return the values that become knots, given the running counts."""
    layout, values, _ = sample
    total = through[layout.lasts]
    # With this remainder no level falls between two rows, where rounding would choose the side.
    levels = Ragged.of_sizes(6 * np.ceil(_KNOTS * np.sqrt(total.clip(1, 1e6)) / 6).astype(int) + 2)
    shares = np.square(np.sin(np.pi / 2 * levels.positions / levels.each(levels.sizes - 1)))
    found = layout.search(through, levels.series, shares * levels.each(total))
    kept = np.zeros(layout.size, np.bool_)
    kept[np.minimum(found, levels.each(layout.lasts))] = kept[layout.lasts] = True
    stretches = Ragged(kept.nonzero()[0])
    widths = values[stretches.offsets[1:]] - values[stretches.firsts]
    chasms = (np.diff(values) > stretches.each(_CHASM * (1 + 1e-4) * widths)).nonzero()[0]
    kept[chasms] = kept[chasms + 1] = True
    return kept.nonzero()[0]


def _step(sample: Distinct, at: Ints, side: int, centre: Floats) -> Floats:
    """Return the step of rounding on one side of these values: the gap there, unless it is a hole.

    An end has the step of its inner side, in so far as its neighbour is tied too. So a spike of
    zeros under positive values does not reach below zero.
    """
    layout, values, counts = sample
    series = layout.series_of(at)
    first, last = layout.firsts[series], layout.lasts[series]
    is_end = at == (last if side > 0 else first)
    way = np.where(is_end, -side, side)
    behind, ahead, beyond = ((at + k * way).clip(first, last) for k in (-1, 1, 2))
    gap = np.abs(values[ahead] - values[at])
    onward = np.abs(values[beyond] - values[ahead])
    usual = np.where(behind == at, onward, np.abs(values[at] - values[behind]))
    goes_on: Flags = (gap < _ALIKE * onward) & (counts[ahead] >= _COMPARABLE * counts[at])
    is_step = (gap < _ALIKE * usual) | (usual == 0) | (goes_on & (onward < _ALIKE * gap))
    step = np.maximum(usual, _FINEST * np.abs(values[at] - centre[series]))
    step = np.where(is_step, gap, np.minimum(step, gap))
    return step * np.where(is_end, 1 - 1 / np.maximum(counts[ahead], 1), 1.0)


def distribution_of(sample: Distinct) -> Distribution:
    """Return the knots. A tied value has two, at the first and the last of its spread rows."""
    through, (centre, scale) = sample.layout.cumsum(sample.counts), sample.centre_and_scale()
    at = _thinned(sample, through)
    counts, is_constant = sample.counts[at], sample.layout.sizes[sample.layout.series_of(at)] == 1
    counts[is_constant] = np.maximum(counts[is_constant], 2.0)
    pairs = Ragged.of_sizes(1 + (counts > 1))
    values, below = pairs.each(sample.values[at]), pairs.each(through[at] - counts / 2)
    x, tied = values.copy(), (counts > 1).nonzero()[0]
    point = _POINT * np.where(np.abs(sample.values[at]) > 1e-290, np.abs(sample.values[at]), 1.0)
    for side, knots in (-1, pairs.firsts[tied]), (1, pairs.lasts[tied]):
        step = np.where(is_constant[tied], point[tied], _step(sample, at[tied], side, centre))
        x[knots] += side * step * (1 - 1 / counts[tied]) / 2
        below[knots] += side * (counts[tied] - 1) / 2
    layout = Ragged(pairs.offsets[at.searchsorted(sample.layout.offsets)])
    if (is_heaped := are_heaped(sample)).any():
        some, knots = layout.take(is_heaped)
        cells, stay = unheaped(heaped := sample.take(is_heaped), some, x[knots])
        # What stays lies between its value's two knots.
        own = heaped.layout.search(heaped.values, some.series, values[knots])
        is_past = values[knots] == some.before(values[knots])
        is_past[some.firsts] = False
        below[knots] = some.cumsum(cells) + heaped.layout.cumsum(stay)[own] - stay[own] * ~is_past
    below -= layout.each(below[layout.firsts])
    scale = np.where(scale > 0, scale, x[layout.lasts] - x[layout.firsts])
    return Distribution(layout, x, below, values, centre, scale, sample.layout.sizes)
