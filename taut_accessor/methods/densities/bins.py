"""Bins for the smooth density: narrow where rows are dense, and each about as wide as the next."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from .distribution import Distribution
from .strings import Spacings

_BINS = 10.0  # in the bulk of a sample, for each fourth root of its rows
_GROWTH = 0.2  # the most by which a bin is wider than the one before
_PER_STEP = 3.0  # bins to a step of rounding, at most
_NARROWEST = 1e-7  # of the scale plus the distance from the centre
_FEWEST = 12


class Bins(NamedTuple):
    """The edges of each sample's bins."""

    layout: Ragged
    x: Floats  #: from the sample's centre
    below: Floats  #: the rows to the left


@kernel(small=SMALL)
def _limit_growth(x: Floats, offsets: Ints, widths: Floats) -> None:
    for s in range(len(offsets) - 1):
        for i in range(offsets[s] + 1, offsets[s + 1]):
            widths[i] = min(widths[i], widths[i - 1] + _GROWTH * (x[i] - x[i - 1]))
        for i in range(offsets[s + 1] - 2, offsets[s] - 1, -1):
            widths[i] = min(widths[i], widths[i + 1] + _GROWTH * (x[i + 1] - x[i]))


def _wanted_widths(knots: Distribution, x: Floats) -> Floats:
    """Return the width of a bin at each knot."""
    layout, cells = knots.layout, Spacings.of(knots)
    per_bin = np.maximum(knots.totals / (_BINS * (knots.totals.clip(1, 1e8)) ** 0.25), 1.0)
    logs = np.log(np.maximum(cells.right - cells.left, cells.layout.each(1e-13 * knots.scale)))
    usual = cells.layout.nearby(logs - np.log(cells.counts), per_bin, cells.counts)
    logs = np.maximum(usual + cells.layout.each(np.log(per_bin)), logs - np.log(_PER_STEP))
    # A knot takes the mean over the rows of its two cells.
    after, total = (np.insert(v, cells.layout.offsets[1:], 0.0) for v in (logs, cells.counts))
    after *= total
    widths = np.exp((after + np.roll(after, 1)) / (total + np.roll(total, 1)))
    widths = np.maximum(widths, _NARROWEST * (layout.each(knots.scale) + np.abs(x)))
    _limit_growth(x, layout.offsets, widths)
    return widths


def bins_of(knots: Distribution) -> Bins:
    """Cut each sample into bins. Between two knots their width grows from both sides to a top."""
    layout = knots.layout
    x = knots.x - layout.each(knots.centre)
    at_end, gaps = _wanted_widths(knots, x), layout.steps(x)
    at_start = layout.before(at_end)
    tops = np.log((at_start + at_end + _GROWTH * gaps) / 2)
    rising, falling = ((tops - np.log(side)).clip(0) / _GROWTH for side in (at_start, at_end))
    through = layout.cumsum(rising + falling)  # the bins so far

    total = through[layout.lasts]
    edges = Ragged.of_sizes(np.maximum(np.round(total).astype(np.int64), _FEWEST) + 1)
    numbers = edges.positions / edges.each(edges.sizes - 1) * edges.each(total)
    ends = layout.search(through, edges.series, numbers)
    ends = ends.clip(edges.each(layout.firsts) + 1, edges.each(layout.lasts))
    past, short = numbers - through[ends - 1], through[ends] - numbers

    def span(widths: Floats, bins: Floats) -> Floats:
        return (np.exp(np.log(widths[ends]) + _GROWTH * bins) - widths[ends]) / _GROWTH

    early, late = x[ends - 1] + span(at_start, past), x[ends] - span(at_end, short)
    places = np.where(past < rising[ends], early, late)
    places[edges.firsts], places[edges.lasts] = x[layout.firsts], x[layout.lasts]
    below = layout.line_at(x, knots.below, edges.series, places)
    below[edges.firsts], below[edges.lasts] = 0.0, knots.totals
    return Bins(edges, places, below)
