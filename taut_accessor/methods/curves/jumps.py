"""The gaps in which the curve may jump: those in which a taut string takes one clear step."""

import numpy as np

from ...core.arrays import NO_FLOATS, Floats, Ints
from ...core.ragged import Ragged
from ...core.solvers.spans import fit_each
from .estimate import Cells

#: In standard errors of a cell: the string's penalty, its least step, and one that is plain.
_PENALTY, _LEAST_STEP, _PLAIN = 2.9, 1.3, 2.2
_DOMINANCE = 1.8  # a step must be this many times the sum of the two on either side
_BESIDE = np.array([-2, -1, 1, 2])[:, None]


def propose_jumps(cells: Cells, variance: Floats, span: Ints) -> tuple[Ints, Floats]:
    """Return the cells after which to try a jump, and y without the plain ones among those.

    Two jumps within a `span` of cells cancel each other.
    """
    layout, x, y, _ = cells
    unit = np.sqrt(np.maximum(variance, layout.before(variance)))
    scaled = layout.cumsum(layout.steps(y) / unit)
    steps = layout.steps(fit_each(layout, scaled, NO_FLOATS, _PENALTY))

    at = clear_steps(layout, x, steps, span)
    if not len(plain := at[np.abs(steps[at]) > _PLAIN]):
        return at - 1, y
    heights = np.zeros(layout.size)
    heights[plain] = steps[plain] * unit[plain]
    return at - 1, y - layout.cumsum(heights)


def clear_steps(layout: Ragged, x: Floats, steps: Floats, span: Ints) -> Ints:
    """Return the first cell after each clear one of a string's steps, given in standard errors."""
    at = (np.abs(steps) > _LEAST_STEP).nonzero()[0]
    if not len(at):
        return at
    series = layout.series_of(at)
    lasts = (at - layout.firsts[series] > 2) & (layout.lasts[series] - at > 1)
    at, series = at[lasts], series[lasts]
    gap = x[at] - x[at - 1]
    longer = np.maximum(4 * gap / (x[at + 2] - x[at - 3] - gap), 1.0)  # a slope crosses a long gap
    is_clear = np.abs(steps[at]) > _DOMINANCE * longer * np.abs(steps[at + _BESIDE]).sum(axis=0)
    at, series = at[is_clear], series[is_clear]

    lasts = span[series] < layout.sizes[series]
    is_near = (at[1:] - at[:-1] < span[series[1:]]) & (series[1:] == series[:-1])
    lasts[1:] &= ~is_near
    lasts[:-1] &= ~is_near
    return at[lasts]
