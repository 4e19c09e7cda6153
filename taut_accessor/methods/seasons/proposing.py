"""Periods that are worth a test: the strongest lines of a periodogram.

There are two grids. One holds y itself. On uneven x or under weights, the other holds each weighted
cell at its own place, and so sees through gaps and between visits.
"""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged
from .folding import Trials, is_harmonic
from .means import cycle_means
from .searched import Searched
from .spectrum import strongest_lines

_DETRENDED = 32  # gaps: the window of the trend that is taken off the second grid
_SAME = 0.2  # cycles over the whole series, within which two proposals are one
_COMPLETE = 1.1  # steps of the lattice for each cell


def _grid(data: Searched, values: Floats, steps: Floats) -> tuple[Ragged, Floats]:
    """Return even grids with about these steps, and the sum of the values at each point."""
    layout, x, span = data.cells.layout, data.cells.x, data.spacing.span
    grid = Ragged.of_sizes(np.rint(span / steps).clip(4).astype(np.int64) + 1)
    places = (x - layout.each(x[layout.firsts])) * layout.each((grid.sizes - 1) / span)
    slots = np.rint(places).astype(np.int64) + layout.each(grid.firsts)
    return grid, np.asarray(np.bincount(slots, values, grid.size), np.float64)


def _lines(data: Searched, grid: Ragged, values: Floats, known: Floats) -> tuple[Ints, Floats]:
    span = data.spacing.span

    def is_new(series: Ints, cycles: Floats) -> Any:
        return ~is_harmonic(cycles[:, None], span[series, None] / known[series]).any(axis=1)

    periods = strongest_lines(grid, values, is_new) * (span / (grid.sizes - 1))
    return periods.nonzero()[1], periods[periods > 0]


def propose(data: Searched, known: Floats) -> Trials:
    """Return up to six for each series. `known` has a row of periods for each, or zeros."""
    layout, (span, gap, lattice, finest) = data.cells.layout, data.spacing
    grid, steps = _grid(data, layout.steps(data.cells.y), np.maximum(gap, finest))
    series, periods = _lines(data, grid, grid.cumsum(steps), known)
    is_even = (span < _COMPLETE * layout.sizes * lattice) & (layout.min(data.cells.mass) > 0.999)
    if not is_even.all():
        some = data.take(~is_even)[0]
        (layout, x, y, mass), (span, gap, _, finest) = some.cells, some.spacing
        window = np.minimum(_DETRENDED * gap, 0.5 * span)
        rest = y - cycle_means(layout, x / layout.each(window), y, gap / window, mass)
        grid, values = _grid(some, mass * rest, finest)
        values[grid.firsts] = values[grid.lasts] = 0.0
        more = _lines(some, grid, values, known[~is_even])
        series = np.append(series, np.flatnonzero(~is_even)[more[0]])
        periods = np.append(periods, more[1])
    order = np.lexsort((periods, series))
    series, periods = series[order], periods[order]
    cycles = data.spacing.span[series] / periods
    is_new = (np.diff(series, prepend=-1) > 0) | (np.diff(cycles, prepend=np.inf) < -_SAME)
    return Trials(series, periods, np.zeros_like(series)).take(is_new)
