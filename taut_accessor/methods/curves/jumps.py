"""The gaps in which the curve may jump: those in which a taut string takes one clear step."""

import numpy as np

from ...core.arrays import Floats, Ints, plain_int
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from ...core.solvers.hulls import hull_knots
from ...core.solvers.tube import Pinned, Tube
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
    steps, longest = np.zeros(layout.size), layout.longest
    radius, knots = np.full(longest + 1, _PENALTY), np.empty(longest + 1, np.int64)
    _string_steps(layout.cumsum(layout.steps(y) / unit), layout.offsets, radius, knots, steps)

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


@kernel(small=SMALL)
def _string_steps(y: Floats, offsets: Ints, radius: Floats, knots: Ints, out: Floats) -> None:
    """Write each step of the strings at the cell after it. `out` comes as zeros."""
    for s in range(len(offsets) - 1):
        series = y[offsets[s] : offsets[s + 1]]
        span = Pinned(plain_int(0), len(series), 0.0, 0.0)
        count = hull_knots(Tube(series, y[:0], radius), span, knots, plain_int(0))
        first, enter, level = 0, 0.0, 0.0
        for j in range(count + 1):
            last = abs(knots[j]) if j < count else len(series)
            leave = _PENALTY * (knots[j] / last) if j < count else 0.0
            total = leave - enter
            for k in range(first, last):
                total += series[k]
            out[offsets[s] + first] = (total / (last - first) - level) * (j > 0)
            first, enter, level = last, leave, total / (last - first)
