"""How the caller's rows relate to the cells of a batch, in both directions.

Rows have three numberings. *Input* rows are the caller's. *Sorted* rows are those with an x and a
group, in order, one column after another. The *sample* has the sorted rows that count.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Ints
from ..core.outputs import Output
from .sorting import RowOrder


class Sorting:
    """Between input rows, as columns by rows, and sorted rows."""

    def __init__(self, order: RowOrder, shape: tuple[int, ...]) -> None:
        self._rows, self._shape, self._width = order.rows, shape, int(order.offsets[-1])
        self.offsets = order.offsets  #: the first sorted row of each series, then their count
        self.new_x = order.new_x  #: whether each starts a cell; None if all do
        if shape[0] != 1:
            firsts = np.arange(shape[0], dtype=np.int64)[:, None] * self._width + order.offsets[:-1]
            self.offsets = np.append(firsts, shape[0] * self._width)
            self.new_x = None if order.new_x is None else np.tile(order.new_x, shape[0])

    def sort(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a value for each sorted row; one column of values serves all."""
        if self._rows is not None:
            values = values.take(self._rows, axis=-1)
        if len(values) != self._shape[0] or values.ndim == 1:
            values = np.broadcast_to(values, (self._shape[0], self._width))
        return values.reshape(-1)

    def unsort(self, values: NDArray[Any], missing: Any) -> NDArray[Any]:
        """Return a value for each input row."""
        values = values.reshape(self._shape[0], self._width)
        if self._rows is None:
            return values
        whole = self._width == self._shape[1]
        result = np.empty_like(values) if whole else np.full(self._shape, missing, values.dtype)
        if len(values) == 1:  # one index is much faster than two
            result[0][self._rows] = values[0]
        else:
            result[:, self._rows] = values
        return result

    def input_rows(self, rows: Ints) -> Ints:
        """Return the input rows of these sorted rows."""
        rows = rows % max(self._width, 1)
        return rows if self._rows is None else self._rows[rows]


class CellMap(NamedTuple):
    """Between sorted rows and cells, where some rows are tied or do not count."""

    cells: Ints  #: the cell at or before each sorted row
    on_cell: Flags  #: whether the row has that cell's x
    row_offsets: Ints  #: the first sorted row of each series, then their count
    offsets: Ints  #: the same in cells

    @classmethod
    def of(cls, sorting: Sorting, counts: Flags | None) -> "CellMap":
        """Make a cell of each x that has a row which `counts`; None stands for all."""
        if sorting.new_x is None:
            assert counts is not None
            on_cell, seen = counts, np.cumsum(counts, dtype=np.int64)
        else:
            places = np.cumsum(sorting.new_x, dtype=np.int64) - 1
            used = np.zeros(len(places), np.bool_)
            used[places if counts is None else places[counts]] = True
            on_cell, seen = used[places], np.cumsum(used, dtype=np.int64)[places]
        offsets = np.concatenate([[0], seen])[sorting.offsets]
        return cls(seen - 1, on_cell, sorting.offsets, offsets)

    def limits(self) -> tuple[Ints, Ints]:
        """Return the first cell and the last cell of each sorted row's series."""
        sizes = np.diff(self.row_offsets)
        return np.repeat(self.offsets[:-1], sizes), np.repeat(self.offsets[1:] - 1, sizes)

    def between(self) -> Flags:
        """Flag the sorted rows that lie strictly between two cells of their series."""
        first, last = self.limits()
        return ~self.on_cell & (first <= self.cells) & (self.cells < last)

    def spread(self, output: Output, hidden: Flags | None) -> NDArray[Any]:
        """Return an output for each sorted row, but none for the `hidden` ones."""
        values, cells = output.values, self.cells
        if not len(values):
            return np.full(len(cells), output.missing, values.dtype)
        if self.on_cell.all() or (hidden is not None and (self.on_cell | hidden).all()):
            result = values[cells]
        elif output.kind == "mark":
            result = values[cells]
            held = self.between() & (result == values.take(cells + 1, mode="clip"))
            result[~(self.on_cell | held)] = output.missing
        else:
            first, last = self.limits()
            result = values.take(np.maximum(cells, first), mode="clip")
            result[last < first] = output.missing
        if hidden is not None:
            result[hidden] = output.missing
        return result
