"""The batch that methods work on, and the way back from its cells to the caller's rows."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..estimators.base import NO_FLOATS, NO_INTS, Needs, Output
from ..kernels.compiling import Flags, Floats, Ints
from ..kernels.grouping import order_by_code
from ..kernels.sample import Sample, pool_ties
from .axis import distances
from .counters import RESTARTS, restarts
from .sorting import sort_rows
from .source import Source
from .values import for_kernels


class SortedBatch:
    """Implements `estimators.base.Batch`.

    Rows have three numberings. *Input* rows are the caller's. *Sorted* rows are those with an x
    and a group, in order, one column after another. The sample has the sorted rows that count.
    """

    def __init__(self, source: Source, needs: Needs) -> None:
        self.source, self.needs = source, needs
        self.warnings = [*source.warnings]
        missing = source.check(needs)
        self._order, offsets, new_x = sort_rows(source)
        if new_x is not None and source.x_is_index and restarts(source.x):
            self.warn(RESTARTS)
        columns, self._width, self._groups = len(source.y), int(offsets[-1]), len(offsets) - 1
        if columns != 1:
            firsts = np.arange(columns)[:, None] * self._width + offsets[:-1]
            offsets = np.append(firsts, columns * self._width)
        y, weights = self._sort(source.y), NO_FLOATS
        self._missing = None if missing is None else self._sort(missing)
        counts = None if self._missing is None else ~self._missing
        if "weights" in source.aligned:
            weights = for_kernels(self._sort(source.aligned["weights"]))
            if not (weights > 0).all():
                counts = weights > 0 if counts is None else counts & (weights > 0)
        self._kept: Ints | None = None  # the sorted row of each row of the sample
        self._cells: Ints | None = None  # the cell at or before each sorted row
        if counts is None and new_x is None:
            self.sample, self.offsets = Sample(y, weights, NO_INTS, y, weights), offsets
        else:
            self._pool(
                y, weights, offsets, counts, None if new_x is None else np.tile(new_x, columns)
            )

    def _sort(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._order is not None:
            values = values.take(self._order, axis=-1)
        if len(values) != len(self.source.y) or values.ndim == 1:
            values = np.broadcast_to(values, (len(self.source.y), self._width))
        return values.reshape(-1)

    def _pool(
        self, y: Floats, weights: Floats, offsets: Ints, counts: Flags | None, new_x: Flags | None
    ) -> None:
        """Drop the rows that do not count, and pool the tied ones."""
        kept = np.arange(len(y)) if counts is None else np.flatnonzero(counts)
        if new_x is None:
            assert counts is not None
            self._exact, seen = counts, np.cumsum(counts)
        else:
            places = np.cumsum(new_x) - 1
            used = np.zeros(len(y), np.bool_)
            used[places[kept]] = True
            self._exact, seen = used[places], np.cumsum(used)[places]
        self.offsets = np.concatenate([[0], seen])[offsets]
        self._cells, self._row_offsets = seen - 1, offsets
        starts, cells = NO_INTS, int(self.offsets[-1])
        if cells < len(kept):
            if len(weights):
                kept = kept[np.argsort(weights[kept])]
            kept = kept[np.argsort(y[kept], kind="stable" if len(weights) else None)]
            kept, starts = order_by_code(self._cells, kept, cells)
        self._kept = kept
        y, weights = y[kept], weights[kept] if len(weights) else weights
        self.sample = Sample(y, weights, starts, y, weights)
        if len(starts):
            self.sample = Sample(y, weights, starts, np.empty(cells), np.empty(cells))
            pool_ties(*self.sample)

    def _input_rows(self, rows: Ints) -> Ints:
        """Return the input rows of these rows of the sample."""
        rows = (rows if self._kept is None else self._kept[rows]) % max(self._width, 1)
        return rows if self._order is None else self._order[rows]

    # What methods may ask: see the protocol.

    def rows_of(self, cells: Ints) -> Ints:
        return self.sample.starts[cells] if len(self.sample.starts) else cells

    def extra(self, name: str) -> Floats:
        values = self._sort(self.source.aligned[name])
        return for_kernels(values if self._kept is None else values[self._kept])

    def least_until_next(self, name: str) -> Floats:
        least = self.extra(name)[self.rows_of(np.arange(self.offsets[-1]))]
        if self._cells is not None:
            between = self._between()
            values = self._sort(self.source.aligned[name])
            if (bad := between & (values < 0)).any():
                self._refuse_sorted(np.flatnonzero(bad), f"{name} is negative")
            np.fmin.at(least, self._cells[between], values[between])
        return least

    def ranks(self) -> Floats:
        ranks = np.arange(self.offsets[-1], dtype=np.float64)
        return np.repeat(ranks, np.diff(self.sample.starts)) if len(self.sample.starts) else ranks

    def places(self, others: Any = ()) -> tuple[Floats, Floats]:
        rows = self._input_rows(np.arange(len(self.sample.y)))
        used = np.zeros(len(self.source.x), np.bool_)
        used[rows] = True
        places, wanted = distances(self.source.x[used], others)
        return places[np.cumsum(used)[rows] - 1], wanted

    def round_as_input(self, fit: Floats) -> None:
        if np.any(self.source.single) and len(fit):
            single = np.repeat(self.source.single, np.diff(self.offsets[:: self._groups]))
            fit[single] = fit[single].astype(np.float32)

    def describe(self, series: int) -> str:
        return self.source.describe(*divmod(series, self._groups))

    def refuse(self, rows: Flags, problem: str) -> NoReturn:
        self._refuse_sorted(
            np.flatnonzero(rows) if self._kept is None else self._kept[rows], problem
        )

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def _refuse_sorted(self, rows: Ints, problem: str) -> NoReturn:
        bad = np.zeros(len(self.source.y) * self._width, np.bool_)
        bad[rows] = True
        self.source.refuse(self._unsort(bad, False), problem)

    # The way back.

    def _limits(self) -> tuple[Ints, Ints]:
        """Return the first cell and the last cell of each sorted row's series."""
        sizes = np.diff(self._row_offsets)
        return np.repeat(self.offsets[:-1], sizes), np.repeat(self.offsets[1:] - 1, sizes)

    def _between(self) -> Flags:
        """Flag the sorted rows that lie strictly between two cells of their series."""
        assert self._cells is not None
        first, last = self._limits()
        return ~self._exact & (first <= self._cells) & (self._cells < last)

    def _unsort(self, values: NDArray[Any], missing: Any) -> NDArray[Any]:
        values = values.reshape(len(self.source.y), self._width)
        if self._order is None:
            return values
        result = np.full(self.source.y.shape, missing, values.dtype)
        result[:, self._order] = values
        return result

    def _to_sorted_rows(self, output: Output) -> NDArray[Any]:
        values, cells = output.values, self._cells
        if cells is None:
            return values
        hidden = None if self.needs.fill else self._missing
        if not len(values):
            return np.full(len(cells), output.missing, values.dtype)
        if self._exact.all() or (hidden is not None and (self._exact | hidden).all()):
            result = values[cells]
        elif output.kind == "mark":
            result = values[cells]
            held = self._between() & (result == values.take(cells + 1, mode="clip"))
            result[~(self._exact | held)] = output.missing
        else:
            first, last = self._limits()
            result = values.take(np.maximum(cells, first), mode="clip")
            result[last < first] = output.missing
        if hidden is not None:
            result[hidden] = output.missing
        return result

    def restore(self, output: Output) -> NDArray[Any]:
        """Return an output as columns by input rows."""
        values = self._unsort(self._to_sorted_rows(output), output.missing)
        return self.source.y - values if output.kind == "residual" else values

    def x_at(self, cells: Ints) -> Any:
        """Return the caller's own x values of these cells."""
        return self.source.x.take(self._input_rows(self.rows_of(cells)))
