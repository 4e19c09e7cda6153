"""Preparing series for the search for periods: their spacing, and y without what is rare.

A lone spike, a slump or a jump would raise the noise at every frequency. They are drawn in until
they are just plain, so they add little noise, and yet show if they recur.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.ragged import Ragged
from ...core.selection import MAD
from ..curves.estimate import Cells
from ..outliers.scale import Lens, first_look
from ..outliers.spikes import Width

FEWEST_CELLS = 8

_FAR = 2.0  # times the span of the middle four fifths of x: a cell further out is ignored
#: The steps of a grid for each cell: so many at most, or the second many if long gaps would else
#: leave it coarser than the cells.
_FINEST, _FINEST_WITH_GAPS = 32, 256
_LARGEST_GRID = 2**21  # steps, unless there are more cells than that
_ON_LATTICE = 0.12  # of a step: the unequal lengths of months are within this
_SLUMP = Width(6)
_PLAIN, _JUMP = 4.0, 6.0  # usual steps of y: one that stands out, and one that is drawn in
_RARE = 3  # jumps or spikes; more of one size may be a season
#: Logarithms are searched if the level of so many stretches varies by this factor, and this share
#: of the rows has one sign. Near that factor, either scale does.
_STRETCHES, _GROWTH, _ONE_SIGN = 6, 10.0, 0.95


class Spacing(NamedTuple):
    """How the cells of each series lie along x."""

    span: Floats
    gap: Floats  #: the median one
    lattice: Floats  #: the step that divides all gaps, or 0
    finest: Floats  #: the step of the finest grid that is of use, and affordable


class Searched(NamedTuple):
    """Series as they are searched."""

    cells: Cells  #: y spans about 1
    clocks: Floats  #: rows: x itself, by the wall clock, and by the day of the month
    spacing: Spacing

    def take(self, chosen: Flags) -> tuple["Searched", Any]:
        """Return the chosen series, and an index for their cells."""
        cells, at = self.cells.take(chosen)
        spacing = Spacing._make(values[chosen] for values in self.spacing)
        return Searched(cells, self.clocks[:, at], spacing), at


def near_the_rest(layout: Ragged, x: Floats) -> Flags:
    """Flag the cells that are no strays, as a stamp from 1970 is."""
    tenth = layout.sizes // 10
    low, high = x[layout.firsts + tenth], x[layout.lasts - tenth]
    reach = _FAR * (high - low)
    return (x >= layout.each(low - reach)) & (x <= layout.each(high + reach))


def measure_spacing(layout: Ragged, x: Floats) -> Spacing:
    """Return that of series with several cells."""
    gaps, usual, n = layout.steps(x), layout.usual_gap(x), layout.sizes
    gaps[layout.firsts] = usual
    step = layout.min(gaps)
    step = np.where(step > (1 - _ON_LATTICE) * usual, usual, step)
    multiples = gaps / layout.each(step)
    lattice = np.where(layout.max(np.abs(multiples - np.rint(multiples))) <= _ON_LATTICE, step, 0.0)
    span = x[layout.lasts] - x[layout.firsts]
    per_cell = np.clip(span / usual / n, _FINEST, _FINEST_WITH_GAPS)
    steps = np.minimum(per_cell * n, np.maximum(_LARGEST_GRID, 2 * n))
    return Spacing(span, usual, lattice, np.maximum(lattice, span / steps))


def with_even_growth(layout: Ragged, y: Floats) -> Floats:
    """Take logarithms where the steps grow with the level, or only late cycles would count."""
    sizes = np.abs(y)
    wanted = np.maximum(layout.mean(y >= 0), layout.mean(y <= 0)) > _ONE_SIGN
    if not np.count_nonzero(wanted := wanted & (layout.max(sizes) > _GROWTH * layout.min(sizes))):
        return y
    starts = layout.firsts[:, None] + layout.sizes[:, None] * np.arange(_STRETCHES) // _STRETCHES
    stretches = Ragged(np.append(starts, layout.size))
    least = layout.min(np.where(sizes > 0, sizes, np.inf))[:, None]
    levels, steps = (
        np.log(np.maximum(stretches.quantile(values, 0.6, 128).reshape(starts.shape), least))
        for values in (sizes, np.abs(layout.after(layout.steps(y))))
    )
    rise = np.ptp(levels, axis=1)
    wanted &= (rise > np.log(_GROWTH)) & (rise < np.inf) & (np.ptp(steps, axis=1) > 0.6 * rise)
    unit = layout.each(0.1 * np.exp(levels.min(axis=1)))
    return np.where(layout.each(wanted), np.arcsinh((y / unit).clip(-1e300, 1e300)), y)


def _largest_but(layout: Ragged, sizes: Floats, count: Any) -> Floats:
    """Return the greatest size that is left without so many."""
    sizes, left = sizes.copy(), np.broadcast_to(count, layout.count)
    for taken in range(int(left.max())):
        sizes[layout.argmax(sizes)[left > taken]] = 0.0
    return layout.max(sizes)


def without_the_rare(cells: Cells) -> Floats:
    """Return y with its spikes, slumps and rare jumps drawn in."""
    layout, y = cells.layout, cells.y.copy()
    sizes = np.abs(layout.steps(y))
    usual = MAD * layout.quantile(sizes, 0.5)
    rows, expected, distances, _ = first_look(cells, Lens(_SLUMP)).suspects
    if len(rows):
        y[rows], few = expected, np.minimum(2 * _RARE, layout.sizes // 4)
        reach = np.maximum(_PLAIN * usual, 2 * _largest_but(layout, np.abs(layout.steps(y)), _RARE))
        if not reach.all():
            reach = np.where(reach > 0, reach, _largest_but(layout, sizes, few))
        reach = reach[layout.series_of(rows)]
        y[rows] = expected + distances.clip(-reach, reach)
    steps = layout.steps(y)
    sizes = np.abs(steps)
    if np.count_nonzero(layout.max(sizes) > _JUMP * usual):
        common = np.maximum(_JUMP * usual, _largest_but(layout, sizes, _RARE))
        limit = layout.each(common) + 2 * np.minimum(layout.before(sizes), layout.after(sizes))
        has_jumps = layout.each(layout.max(sizes > limit))
        y = np.where(has_jumps, layout.cumsum(steps.clip(-limit, limit)), y)
    return y


def standardised(layout: Ragged, y: Floats) -> Floats:
    """Return y less a usual value, over its range."""
    unit = np.maximum(0.5 * layout.max(y) - 0.5 * layout.min(y), 5e-324)
    return 0.5 * (y - layout.each(layout.quantile(y, 0.5, 9))) / layout.each(unit)
