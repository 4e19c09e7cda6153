"""The constant pieces of a step function, and which of them are extremes."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, Signs
from .inputs import Batch
from .ragged import Ragged
from .steps import prominences


class Pieces(NamedTuple):
    """The constant pieces of all series."""

    series: Ints
    first: Ints  #: cell
    end: Ints  #: the cell after the last
    value: Floats
    jump: Floats  #: from the piece before; NaN for the first of a series
    kind: Signs  #: 1 for a maximum, -1 for a minimum, the end pieces included
    inner: Any  #: true for all but the end pieces

    def take(self, chosen: Any) -> "Pieces":
        """Return some of them."""
        return Pieces(*(field[chosen] for field in self))

    def prominences(self) -> Floats:
        """Return how far each stands out, if these are the `turning_pieces`."""
        if not len(self.kind):
            return self.value
        return prominences(self.value, self.kind, Ragged.of_runs(self.series).offsets)


def kind_names(kinds: Signs) -> Any:
    """Spell out kinds of extremes."""
    return np.array(["min", "max"])[(kinds > 0).astype(np.intp)]


def find_pieces(batch: Batch, fit: Floats) -> Pieces:
    """Return the pieces of a fit, after rounding it to the precision of the input."""
    batch.round_as_input(fit)
    return pieces_of(batch.layout, fit)


def pieces_of(layout: Ragged, fit: Floats) -> Pieces:
    """Return those of a step function."""
    of_series, pieces = layout.pool(layout.steps(fit) != 0)
    value = fit[pieces.firsts]
    jump = of_series.steps(value)
    jump[of_series.firsts] = np.nan
    into = (jump > 0).astype(np.int8) - (jump < 0)
    out = np.concatenate((into[1:], into[:1]))
    kind, inner = np.sign(into - out), (into != 0) & (out != 0)
    return Pieces(of_series.series, pieces.firsts, pieces.offsets[1:], value, jump, kind, inner)


def turning_pieces(layout: Ragged, fit: Floats) -> Pieces:
    """Return the extremes, with the end pieces of each series that is not constant."""
    every = pieces_of(layout, fit)
    return every.take(every.kind != 0)


def count_rows(batch: Batch, first: Ints, end: Ints) -> Ints:
    """Count the rows between these cells."""
    return batch.rows_of(end) - batch.rows_of(first)


def middle_cells(batch: Batch, first: Ints, end: Ints) -> Ints:
    """Return the cell of the middle row between these cells."""
    rows = (batch.rows_of(first) + batch.rows_of(end) - 1) // 2
    starts = batch.sample.starts
    return np.searchsorted(starts, rows, side="right") - 1 if len(starts) else rows


def count_turns(layout: Ragged, values: Floats) -> Ints:
    """Count the turns between the ends of each series, plus one unless it is constant."""
    signs = np.sign(layout.steps(values))
    signs[layout.firsts] = 2  # unlike any other
    at = signs.nonzero()[0]
    moves = Ragged(at.searchsorted(layout.offsets))
    return moves.sum(moves.steps(signs[at]) != 0)
