"""The batch that methods work on."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import EPS, NO_FLOATS, NO_INTS, Flags, Floats, Ints
from ..core.inputs import TURNS, Aside, Events, Gaps, Needs, Span, name_some
from ..core.outputs import Output
from ..core.ragged import Ragged
from ..core.sample import Part, pool_ties, untied
from .axis import distances, exact_places
from .circles import on_circle, unrolled
from .events import label_rows
from .row_map import CellMap, Sorting
from .ruler import CellAxis, Ruler
from .sorting import order_by_code, sort_rows
from .source import Source
from .values import LARGEST, LIGHTEST, for_kernels, weight_unit


class SortedBatch:
    """Implements `core.inputs.Batch`."""

    def __init__(self, source: Source, needs: Needs) -> None:
        self.source, self.needs, self.warnings = source, needs, list[str]()
        self.wrap = needs.wrap or 0.0
        labels = None
        if needs.events is not None:
            labels = label_rows(source.x, source.local, needs.events, self.warnings)
        self._on_one_turn = source
        if self.wrap:
            self.source = source = unrolled(source, self.wrap)
            labels = None if labels is None else np.tile(labels, TURNS)
        missing, order = source.check(needs), sort_rows(source)
        self._sorting, self._groups = Sorting(order, source.y.shape), len(order.offsets) - 1
        self._missing = None if missing is None else self._sorting.sort(missing)
        self._cell_map: CellMap | None = None
        self._kept: Ints | None = None  # the sorted row of each row of the sample
        self._axis: CellAxis | None = None
        self._offsets, self.weight_unit = self._sorting.offsets, 1.0  # of all series, empty or not

        y, weights, starts = self._sorting.sort(source.y), NO_FLOATS, NO_INTS
        counts = None if self._missing is None else ~self._missing
        if "weights" in source.aligned:
            weights = for_kernels(self._sorting.sort(source.aligned["weights"]))
            if not (weights > 0).all():
                counts = weights > 0 if counts is None else counts & (weights > 0)
        self._labels: Ints | None = None  # of each sorted row's event
        if labels is not None:
            self._labels = self._sorting.sort(labels)
            if (is_event := self._labels >= 0).any():
                counts = ~is_event if counts is None else counts & ~is_event
        if counts is not None or order.new_x is not None:
            self._cell_map = CellMap.of(self._sorting, counts)
            self._offsets = self._cell_map.offsets
            self._kept, starts = _order_rows(self._cell_map, counts, y, weights)
            y, weights = y[self._kept], weights[self._kept] if len(weights) else weights
        if len(weights):
            weights = self._in_range(weights, y)
        self.sample = pool_ties(y, weights, starts) if len(starts) else untied(y, weights)
        self.is_used = self._offsets[1:] > self._offsets[:-1]  #: for each of the caller's series
        self.layout = Ragged(np.append(0, self._offsets[1:][self.is_used]))
        self.is_lone = source.groups is None and len(source.y) == 1 and not source.is_block
        self.aside: Aside | None = None
        self.given = self.sample
        self._max_gap: Span | None = None
        if needs.max_gap is not None and needs.max_gap != np.inf and len(y):
            self._max_gap = self.axis().span(needs.max_gap, "max_gap")
        if self._labels is not None and not self.is_used.all():
            with_events = self._with_events
            if (is_lost := ~self.is_used[with_events.is_used]).any():
                names = name_some(with_events, is_lost)
                self.warn(f"The events cover every row of {names}, which so gets no result.")

    @cached_property
    def _with_events(self) -> "SortedBatch":
        """The batch in which the rows of events are observations like any other."""
        return SortedBatch(self.source, replace(self.needs, events=None, wrap=None))

    def _in_range(self, weights: Floats, y: Floats) -> Floats:
        if self.needs.domain == "real":  # exposures and trials have a meaning of their own
            self.weight_unit = weight_unit(weights, y)
            weights = weights if self.weight_unit == 1 else weights * self.weight_unit
        if weights.min() < LIGHTEST:
            problem = "a weight is too small to sum with the rest (set it to 0)"
            self.refuse(weights < LIGHTEST, problem)
        if (large := np.abs(y) > LARGEST / max(weights.max(), 1.0)).any():
            self.refuse(large, "y is too large to sum with these weights")
        return weights

    def _input_rows(self, rows: Ints) -> Ints:
        """Return the input rows of these rows of the sample."""
        return self._sorting.input_rows(rows if self._kept is None else self._kept[rows])

    def _refuse_sorted(self, rows: Ints, problem: str) -> NoReturn:
        bad = np.zeros(self._sorting.offsets[-1], np.bool_)
        bad[rows] = True
        self.source.refuse(self._sorting.unsort(bad, False), problem)

    # What methods may ask: see the protocol.

    @property
    def whole(self) -> Part:
        return Part(self.sample, self.layout.offsets)

    def rows_of(self, cells: Ints) -> Ints:
        return self.sample.starts[cells] if len(self.sample.starts) else cells

    def extra(self, name: str) -> Floats:
        values = self._sorting.sort(self.source.aligned[name])
        return for_kernels(values if self._kept is None else values[self._kept])

    def least_until_next(self, name: str) -> Floats:
        least = self.extra(name)[self.rows_of(np.arange(self.layout.size))]
        if self._cell_map is not None:
            between = self._cell_map.between()
            values = self._sorting.sort(self.source.aligned[name])
            if (bad := between & (values < 0)).any():
                self._refuse_sorted(np.flatnonzero(bad), f"{name} is negative")
            np.fmin.at(least, self._cell_map.cells[between], values[between])
        return least

    def ranks(self) -> Floats:
        ranks = np.arange(self.layout.size, dtype=np.float64)
        return np.repeat(ranks, np.diff(self.sample.starts)) if len(self.sample.starts) else ranks

    def places(self, others: Any = ()) -> tuple[Floats, Floats]:
        rows = self._input_rows(np.arange(len(self.sample.y)))
        used = np.zeros(len(self.source.x), np.bool_)
        used[rows] = True
        numbers, wanted = exact_places(self.source.x[used], others)
        numbers, layout = numbers[np.cumsum(used)[rows] - 1], self.whole.rows
        origins = numbers[layout.firsts]
        return distances(numbers, layout.each(origins)), distances(wanted, origins[:, None])

    def axis(self) -> CellAxis:
        if self._axis is None:
            rows = self._input_rows(self.rows_of(np.arange(self.layout.size)))
            ruler, layout = Ruler(self.source.x, self.source.local), self.layout
            self._axis = CellAxis(ruler, rows, layout.each(rows[layout.firsts]), layout)
        return self._axis

    def gaps(self) -> Gaps:
        return self._gaps

    @cached_property
    def _gaps(self) -> Gaps:
        rows, cells, inside = self._rows_between
        return Gaps(cells, self.axis().beside(self._sorting.input_rows(rows), cells), inside)

    def events(self) -> Events | None:
        return self._events

    @cached_property
    def _events(self) -> Events | None:
        if self._labels is None:
            return None
        rows, whole = self._rows_between[0], self._with_events
        cells = rows if whole._cell_map is None else whole._cell_map.cells[rows]
        is_seen = self._labels[rows] >= 0
        if whole._cell_map is not None:
            is_seen &= whole._cell_map.on_cell[rows]
        y, mass = np.full(len(rows), np.nan), np.zeros(len(rows))
        y[is_seen] = whole.sample.mean[cells[is_seen]]
        weights = whole.sample.mass[cells[is_seen]] if len(whole.sample.mass) else 1.0
        mass[is_seen] = weights * (self.weight_unit / whole.weight_unit)
        return Events(self._labels[rows], y, mass)

    def round_as_input(self, fit: Floats) -> None:
        if np.any(self.source.single) and len(fit):
            single = np.repeat(self.source.single, np.diff(self._offsets[:: self._groups]))
            fit[single] = fit[single].astype(np.float32)

    def describe(self, series: int) -> str:
        return self.source.describe(*divmod(self.is_used.nonzero()[0][series], self._groups))

    def refuse(self, rows: Flags, problem: str) -> NoReturn:
        at = np.flatnonzero(rows) if self._kept is None else self._kept[rows]
        self._refuse_sorted(at, problem)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    # The way back.

    def restore(self, output: Output) -> NDArray[Any]:
        """Return an output as columns by input rows."""
        values = output.values if output.rows is None else output.rows
        if self._cell_map is not None:
            values = self._cell_map.spread(output, self._hidden)
            if output.between is not None and len(rows := self._rows_between[0]):
                values[rows] = output.between(self.gaps())
            if output.rows is not None:
                values[self._kept] = output.rows
            if output.kind == "data" and self._labels is not None:
                observed = self._sorting.sort(self._observed())
                values = np.where((self._labels >= 0) & ~np.isnan(observed), observed, values)
        values = self._sorting.unsort(values, output.missing)
        values = self._observed() - values if output.kind == "residual" else values
        return np.split(values, TURNS, axis=1)[1].copy() if self.wrap else values

    def _are_places(self) -> Flags:
        """Flag the sorted rows that are places, and not the caller's own."""
        count = self._on_one_turn.y.shape[1]
        rows = np.arange(self.source.y.shape[1]) % count
        return self._sorting.sort(rows >= count - self.source.places)

    def _observed(self) -> Floats:
        """Return y. A place at which there are observations gets their mean."""
        if not self.source.places or self._cell_map is None:
            return self.source.y
        if self._labels is not None:
            return self._with_events._observed()
        hidden = ~(self._are_places() & self._cell_map.on_cell)
        means = self._sorting.unsort(self._cell_map.spread(Output(self.given.mean), hidden), np.nan)
        return np.where(np.isnan(self.source.y), means, self.source.y)

    def _beside_cells(self, wanted: Flags) -> tuple[Ints, Ints, Flags]:
        """Return those of these sorted rows that have no cell, though their series has some.

        Also return the cells as `Gaps` has them, and whether each row lies between two.
        """
        assert self._cell_map is not None
        (first, last), cells = self._cell_map.limits(), self._cell_map.cells
        rows = np.flatnonzero(wanted & ~self._cell_map.on_cell & (first <= last))
        first, last, cells = first[rows], last[rows], cells[rows]
        return rows, np.maximum(cells, first), (first <= cells) & (cells < last)

    def _is_too_far(self, rows: Ints, cells: Ints, inside: Flags, most: Span) -> Flags:
        """Tell which of these rows lie in a longer gap than this, or further past an end."""
        axis = self.axis()
        other = axis.beside(self._sorting.input_rows(rows), cells)
        far = np.ones(len(rows), np.bool_)
        with np.errstate(over="ignore", invalid="ignore"):
            for x, ends in zip(axis.in_spans(most), other.in_spans(most), strict=True):
                if not self.needs.forecasts:
                    ends = np.where(inside, x[cells + inside], ends)
                far &= ~(np.abs(ends - x[cells]) < 1 + 1e-9 + 4 * EPS * np.abs(ends))
        return far

    @cached_property
    def _hidden(self) -> Flags | None:
        """The sorted rows that stay missing."""
        missing = self._missing
        if missing is None or (self._max_gap is None and not self.source.places):
            return None if self.needs.fill else missing
        if self._labels is not None:
            return self._with_events._hidden
        places = self._are_places()
        hidden = np.zeros(len(missing), np.bool_) if self.needs.fill else missing & ~places
        rows, cells, inside = self._beside_cells(missing & ~hidden)
        if not self.needs.forecasts:
            hidden[rows] = places[rows] & ~inside
        elif self._cell_map is not None:
            hidden[rows] = places[rows] & (cells > self._cell_map.cells[rows])
        if self._max_gap is not None:
            hidden[rows] |= self._is_too_far(rows, cells, inside, self._max_gap)
        return hidden

    @cached_property
    def _rows_between(self) -> tuple[Ints, Ints, Flags]:
        """The sorted rows of `gaps`, their cells, and whether they lie between two."""
        if self._cell_map is None:
            return NO_INTS, NO_INTS, np.empty(0, np.bool_)
        return self._beside_cells(np.ones(1, np.bool_) if self._hidden is None else ~self._hidden)

    def x_at(self, cells: Ints) -> Any:
        """Return the caller's own x values of these cells, or of gaps counted on from those."""
        is_gap, rows = cells >= self.layout.size, np.empty(len(cells), np.int64)
        rows[~is_gap] = self._input_rows(self.rows_of(cells[~is_gap]))
        if is_gap.any():
            gaps = self._rows_between[0][cells[is_gap] - self.layout.size]
            rows[is_gap] = self._sorting.input_rows(gaps)
        x = self._on_one_turn.x
        return on_circle(x, self.wrap).take(rows % max(len(x), 1)) if self.wrap else x.take(rows)


def _order_rows(
    cell_map: CellMap, counts: Flags | None, y: Floats, weights: Floats
) -> tuple[Ints, Ints]:
    """Return the sorted rows that count, tied ones by y and weight, and where each cell starts."""
    kept = np.arange(len(y), dtype=np.int64) if counts is None else np.flatnonzero(counts)
    if cell_map.offsets[-1] == len(kept):
        return kept, NO_INTS
    if len(weights):
        kept = kept[np.argsort(weights[kept])]
    kept = kept[np.argsort(y[kept], kind="stable" if len(weights) else None)]
    return order_by_code(cell_map.cells, kept, int(cell_map.offsets[-1]))
