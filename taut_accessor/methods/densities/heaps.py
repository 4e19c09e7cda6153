"""Samples in which some rows are rounded more coarsely than others, as reported weights are.

Such rows pile up in *heaps* at round values. Think of the rows at each value as stacked: those at
one height, over all values, form a *layer*. A layer is as coarse as the values that reach it, so
its rows are spread over that spacing. The constants were set on 20 real samples with heaps.
"""

import numpy as np

from ...core.arrays import Flags, Floats, Ints, square
from ...core.compiling import kernel, leaf
from ...core.ragged import SMALL, Ragged
from .values import Distinct

#: A value's *excess* is its root count less the root of what its neighbours foretell. Mixed
#: rounding shows in so many values with this excess, and in a sum of squared excesses above a base
#: plus so much for each tied value. Even rounding passes that in under 1 % of samples.
_FEWEST_HEAPS, _EXCESS = 3, 0.9
_BASE, _PER_TIE = 3.0, 0.25
#: The spacing of a layer needs so many values. Higher layers take that of the last one that has
#: them, up to a factor on its height. What rises above that is a true spike.
_RECURRING, _SPIKE = 4, 3.0
_THICKNESS = 1.25  # the top of a layer over its bottom
_REACH = 2.0  # spacings on each side, over which a row is spread; a whole number leaves no ripple


def are_heaped(sample: Distinct) -> Flags:
    """Tell which samples have several values that are far more common than their neighbours."""
    layout, _, counts = sample
    at = (counts > 1).nonzero()[0]
    series = layout.series_of(at)
    first, last = layout.firsts[series], layout.lasts[series]
    foreseen = np.where((at > first) & (at < last), 0.0, np.inf)
    for side in -1, 1:  # the flanks of a narrow mode rise towards it, and those of a heap do not
        near, far = (counts[(at + k * side).clip(first, last)] for k in (1, 2))
        foreseen = np.maximum(foreseen, near + 2 * (near - far - 2 * np.sqrt(near)).clip(0))
    excess = (np.sqrt(counts[at]) - np.sqrt(foreseen)).clip(0)
    heaps = np.bincount(series, excess > _EXCESS, layout.count)
    surplus = np.bincount(series, excess * excess - _PER_TIE, layout.count)
    return (heaps >= _FEWEST_HEAPS) & (surplus > _BASE)


@leaf
def _triangle(u: float) -> float:
    """Return the share of a triangle on (-1, 1) that lies below u."""
    tail = square(max(1 - abs(u), 0.0)) / 2
    return 1 - tail if u > 0 else tail


@kernel(small=SMALL)
def _spread(rows: Floats, spans: Ints, given: tuple[Floats, ...], cells: Floats) -> None:
    """Add these rows to the cell before each knot of their spans. A sample's ends fold back."""
    x, values, reaches, lows, highs = given
    for j in range(len(rows)):
        value, reach, last = values[j], reaches[j], 0.0
        for i in range(spans[0, j], spans[1, j] + 1):
            mirrored = _triangle((2 * lows[j] - x[i] - value) / reach)
            share = _triangle((x[i] - value) / reach) - mirrored
            share += 1 - _triangle((2 * highs[j] - x[i] - value) / reach)
            cells[i] += rows[j] * (share - last)
            last = share


def _spacing(layout: Ragged, values: Floats) -> Floats:
    """Return the usual gap near each value. One chasm does not change it."""
    between, at = layout.gaps()
    gaps, widest = between.median_of_five(values[at + 1] - values[at]), np.zeros(layout.size)
    widest[at] = gaps
    widest[at + 1] = np.maximum(widest[at + 1], gaps)
    return np.exp(layout.nearby(np.log(widest), 1.0))


def unheaped(sample: Distinct, knots: Ragged, x: Floats) -> tuple[Floats, Floats]:
    """Return the spread rows in the cell before each knot, and the rows that stay at each value."""
    layout, values, counts = sample
    ranked = counts[np.lexsort((-counts, layout.series))]
    recurring = layout.each(ranked[layout.firsts + _RECURRING - 1])
    cells, stay = np.zeros(knots.size), np.maximum(counts - _SPIKE * recurring, 0.0)
    bottom, top = 0.0, 1.0
    while bottom < (counts - stay).max():
        is_member = counts >= np.minimum(np.nextafter(bottom, top), recurring)
        members, places = layout.keep(is_member), values[is_member]
        rows = (counts - stay)[is_member].clip(bottom, top) - bottom
        series = members.series
        low, high = x[knots.firsts[series]], x[knots.lasts[series]]
        reaches = np.minimum(_REACH * _spacing(members, places), high - low)
        spans = np.array([knots.search(x, series, places + side * reaches) for side in (-1, 1)])
        spans = np.minimum(spans, knots.lasts[series])
        _spread(rows, spans, (x, places, reaches, low, high), cells)
        bottom, top = top, np.ceil(_THICKNESS * top)
    return cells, stay
