"""Running a method on a source, and typing what comes back."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Flags, Ints
from ..core.inputs import Needs
from ..core.outputs import Aligner, Output, Reducer, Table, Tabulator
from .axis import as_index
from .circles import on_circle
from .graphs import heights_at, wanted_values
from .places import WantedPlaces, choose_places, with_places
from .sorted_batch import SortedBatch
from .source import Source


class Aligned(NamedTuple):
    """One output, as columns by input rows."""

    values: NDArray[Any]
    output: Output

    def typed(self, single: bool, column: int | slice | Ints = slice(None)) -> NDArray[Any]:
        """Return some columns, as float32 if y was."""
        values = self.values[column]
        if not single or values.dtype != np.float64 or self.output.kind == "x":
            return values
        with np.errstate(over="ignore"):
            rounded = values.astype(np.float32)
        if self.output.kind in ("lower", "upper"):
            outward = np.float32(np.inf if self.output.kind == "upper" else -np.inf)
            inside = rounded < values if outward > 0 else rounded > values
            rounded[inside] = np.nextafter(rounded[inside], outward)
        return rounded


class TableRows(NamedTuple):
    """A table, with the column of y and the group that each row describes."""

    frame: pd.DataFrame
    columns: Ints
    groups: Ints


@np.errstate(all="ignore")
def align(source: Source, needs: Needs, method: Aligner, warnings: list[str]) -> dict[Any, Aligned]:
    """Run an aligned verb, adding to `warnings`."""
    batch = SortedBatch(source, needs)
    aligned = {name: Aligned(batch.restore(out), out) for name, out in method(batch).items()}
    warnings += batch.warnings
    return aligned


@np.errstate(all="ignore")
def list_graphs(source: Source, needs: Needs, method: Tabulator) -> Table:
    """Run a verb that takes the values as a sample."""
    table = method(batch := SortedBatch(source, needs))
    return replace(table, series=batch.is_used.nonzero()[0][table.series])


def align_at(
    source: Source, needs: Needs, method: Any, warnings: list[str]
) -> tuple[dict[Any, Aligned], WantedPlaces]:
    """Like `align`, with the places of `needs.at` for the rows."""
    if needs.ignores_x:
        table = list_graphs(source, needs, method)
        shape = len(source.y), 1 if source.groups is None else len(source.groups.keys[0])
        places = wanted_values(table, needs.at, *shape)
        heights = heights_at(table, places, *shape)
        return {"density": Aligned(heights, Output(heights, in_units=False))}, places
    places = choose_places(source, needs.at)
    outputs = align(with_places(source, places), needs, method, warnings)
    return {
        name: Aligned(values[:, values.shape[1] - len(places.x) :].copy(), output)
        for name, (values, output) in outputs.items()
    }, places


def free_name(name: Any, taken: Any) -> Any:
    """Return the name of a key, with the suffix "_key" if it is taken."""
    while name in taken:
        name = f"{name}_key"
    return name


def _column(x: pd.Index) -> Any:
    is_plain = isinstance(x.dtype, np.dtype) and x.dtype.kind in "biuf"  # far quicker
    return x.to_numpy() if is_plain else pd.Series(x.array, dtype=x.dtype)


def _with_holes(x: pd.Index, known: Flags) -> pd.Index:
    """Return these values of x where `known`, and missing ones elsewhere."""
    if known.all():
        return x
    return as_index(pd.Series(_column(x)).reindex(np.where(known, known.cumsum() - 1, -1)))


def _for_all(values: NDArray[Any], is_used: Flags, missing: Any = None) -> NDArray[Any]:
    """Give a value to the empty series too: by default NaN, or a count of zero."""
    missing = (np.nan if values.dtype.kind == "f" else 0) if missing is None else missing
    every = np.full(len(is_used), missing, values.dtype)
    every[is_used] = values
    return every


def _frame(columns: dict[str, Any]) -> pd.DataFrame:
    """Return a table. One of floats alone is made as one block, which is far quicker."""
    if all(values.dtype == np.float64 for values in columns.values()):
        return pd.DataFrame(np.array([*columns.values()]).T, columns=[*columns], copy=False)
    return pd.DataFrame(columns)


@np.errstate(all="ignore")
def tabulate(source: Source, needs: Needs, method: Tabulator, warnings: list[str]) -> TableRows:
    """Run a table verb, adding to `warnings`."""
    table = method(batch := SortedBatch(source, needs))
    warnings += batch.warnings
    single = source.is_single
    data: dict[str, Any] = {}
    places, rows = [name for name in table.columns if name in table.places], len(table.series)
    if places:
        cells = np.concatenate([table.columns[name] for name in places])
        known = cells == cells
        at_places = batch.axis().x_at(np.tile(table.series, len(places))[known], cells[known])
        at_places = on_circle(at_places, batch.wrap) if batch.wrap else at_places
        at_places = _with_holes(at_places, known)
    for name, values in table.columns.items():
        if name in table.cells:
            data[name] = _column(batch.x_at(values))
        elif name in places:
            data[name] = _column(at_places[rows * places.index(name) :][:rows])
        elif name in table.spans:
            data[name] = batch.axis().ruler.as_spans(values)
        else:
            data[name] = values.astype(np.float32) if single and name in table.levels else values
    count = 1 if source.groups is None else max(len(source.groups.keys[0]), 1)
    series = batch.is_used.nonzero()[0][table.series]
    if table.lists_empty:
        every = np.union1d(series, np.flatnonzero(~batch.is_used))
        data = {name: _for_all(values, np.isin(every, series)) for name, values in data.items()}
        series = every
    return TableRows(_frame(data), *np.divmod(series, count))


@np.errstate(all="ignore")
def summarise(
    source: Source, needs: Needs, method: Reducer, warnings: list[str]
) -> dict[Any, Aligned]:
    """Run a verb that reduces. Each output has a value for each series; x comes as an Index."""
    summary = method(batch := SortedBatch(source, needs))
    warnings += batch.warnings
    found = {}
    for name, output in summary.columns.items():
        values: Any = _for_all(output.values, batch.is_used, output.missing)
        if output.kind == "x":
            values = _with_holes(batch.x_at(values[values >= 0]), values >= 0)
        found[name] = Aligned(values, output)
    return found


def with_keys(frame: pd.DataFrame, keys: list[pd.Index], order: Any) -> pd.DataFrame:
    """Put `keys` before a table's own columns and its rows in `order`."""
    if not keys and frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    frame = frame.reset_index(drop=True)
    for key in reversed(keys):
        frame.insert(0, free_name(key.name, frame.columns), pd.Series(key.array, dtype=key.dtype))
    return frame.take(order).reset_index(drop=True) if keys else frame
