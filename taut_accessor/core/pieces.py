"""The constant pieces of a step function, and which of them are extremes."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, Signs
from .inputs import Batch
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


def kind_names(kinds: Signs) -> Any:
    """Spell out kinds of extremes."""
    return np.array(["min", "max"])[(kinds > 0).astype(np.intp)]


def find_pieces(batch: Batch, fit: Floats) -> Pieces:
    """Return the pieces of a fit, after rounding it to the precision of the input."""
    batch.round_as_input(fit)
    return pieces_of(batch.offsets, fit)


def pieces_of(offsets: Ints, fit: Floats) -> Pieces:
    """Return the pieces of the series between these offsets."""
    starts = np.ones(len(fit) + 1, np.bool_)
    np.not_equal(fit[1:], fit[:-1], out=starts[1:-1])
    starts[offsets] = True
    edges = np.flatnonzero(starts)
    first, end = edges[:-1], edges[1:]
    bounds = edges.searchsorted(offsets)
    series = np.arange(len(offsets) - 1).repeat(bounds[1:] - bounds[:-1])
    value, jump = fit[first], np.empty(len(first))
    np.subtract(value[1:], value[:-1], out=jump[1:])
    jump[first == offsets[series]] = np.nan
    into = (jump > 0).astype(np.int8) - (jump < 0)
    out = np.concatenate((into[1:], into[:1]))
    return Pieces(series, first, end, value, jump, np.sign(into - out), (into != 0) & (out != 0))


def turning_pieces(every: Pieces, count: int) -> tuple[Pieces, Floats]:
    """Return the extremes of `count` series, their end pieces included, and their prominences."""
    turns = Pieces(*(field[every.kind != 0] for field in every))
    offsets = np.searchsorted(turns.series, np.arange(count + 1))
    return turns, prominences(turns.value, turns.kind, offsets) if len(turns.kind) else turns.value


def count_rows(batch: Batch, first: Ints, end: Ints) -> Ints:
    """Count the rows between these cells."""
    return batch.rows_of(end) - batch.rows_of(first)


def middle_cells(batch: Batch, first: Ints, end: Ints) -> Ints:
    """Return the cell of the middle row between these cells."""
    rows = (batch.rows_of(first) + batch.rows_of(end) - 1) // 2
    starts = batch.sample.starts
    return np.searchsorted(starts, rows, side="right") - 1 if len(starts) else rows
