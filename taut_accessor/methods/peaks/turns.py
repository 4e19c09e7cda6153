"""The turns of step functions: their peaks and troughs, and their first and last pieces."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged


class Turns(NamedTuple):
    """The arrays have a value for each turn. Peaks and troughs alternate."""

    layout: Ragged  #: the turns in each series
    piece: Ints
    first: Ints  #: cell
    last: Ints
    level: Floats
    side: Floats  #: 1 for a peak, -1 for a trough
    zones: Ragged  #: its cells, which end where the steps are half way to the next turn


def count_turns(layout: Ragged, values: Floats) -> Ints:
    """Count the turns between the ends of each series, plus one unless it is constant."""
    signs = np.sign(layout.steps(values))
    signs[layout.firsts] = 2  # unlike any other
    at = signs.nonzero()[0]
    moves = Ragged(at.searchsorted(layout.offsets))
    return moves.sum(moves.steps(signs[at]) != 0)


def find_turns(of_series: Ragged, pieces: Ragged, levels: Floats) -> Turns:
    """Return those of series that are not constant, given their pieces and the level of each."""
    into = np.sign(of_series.steps(levels))
    out = of_series.after(into)
    out[of_series.lasts] = 0.0
    runs = Ragged(np.append((into != out).nonzero()[0], of_series.size))  # the pieces from each on
    at, layout = runs.firsts, Ragged(runs.offsets.searchsorted(of_series.offsets))
    level, side = levels[at], np.sign(into - out)[at]

    half_way = 0.5 * (level + layout.after(level))
    is_near = runs.each(side) * (levels - runs.each(half_way)) >= 0
    zones = Ragged(np.append(0, pieces.offsets[at + runs.sum(is_near)]))
    return Turns(layout, at, pieces.firsts[at], pieces.lasts[at], level, side, zones)
