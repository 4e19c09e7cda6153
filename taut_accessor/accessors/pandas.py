"""`.taut` on pandas objects."""

from typing import Any

import numpy as np
import pandas as pd

from ..batch.attributes import attrs_for
from ..batch.from_pandas import Selection, read_pandas
from ..batch.groups import Groups
from ..batch.places import WantedPlaces
from ..batch.results import Aligned, align, align_at, free_name, summarise, tabulate, with_keys
from ..batch.source import Drawable, Source
from ..core.inputs import Needs
from ..core.outputs import Aligner, Reducer, Tabulator
from ..options import _warn
from .verbs import Many, One, Verbs


def _index_of(places: WantedPlaces, groups: Groups | None) -> pd.Index:
    """Return the group keys and x, as `groupby(...).resample(...)` has them."""
    if groups is None:
        return places.x
    keys: Any = pd.MultiIndex.from_arrays(groups.keys)
    x: Any = pd.MultiIndex.from_arrays([places.x])
    return pd.MultiIndex(
        [*keys.levels, *x.levels],
        [*(codes[places.groups] for codes in keys.codes), *x.codes],
        names=[*(free_name(name, x.names) for name in keys.names), *x.names],
    )


def _wide(
    source: Source, index: pd.Index, labels: pd.Index, outputs: dict[Any, Aligned], flat: bool
) -> pd.DataFrame:
    """Return a column for each y, or unless `flat` one for each y and output."""
    blocks, places = [], []
    for j, output in enumerate(outputs.values()):
        for single in {False, *source.single}:
            columns = np.flatnonzero(np.equal(source.single, single))
            values = output.typed(single, columns if len(columns) < len(labels) else slice(None))
            blocks.append(pd.DataFrame(values.T, copy=False))
            places.append(columns * len(outputs) + j)
    frame = blocks[0]
    if len(blocks) > 1:
        frame = pd.concat(blocks, axis=1).take(np.argsort(np.concatenate(places)), axis=1)
    frame.index = index
    levels = [labels.get_level_values(i).repeat(len(outputs)) for i in range(labels.nlevels)]
    names = list(outputs) * len(labels)
    frame.columns = labels if flat else pd.MultiIndex.from_arrays([*levels, names])
    return frame


def _product(outer: pd.Index, inner: pd.Index) -> pd.Index:
    """Return each label of one index with each of another."""
    rows, columns = np.divmod(np.arange(len(outer) * len(inner)), max(len(inner), 1))
    levels = [outer.get_level_values(i).take(rows) for i in range(outer.nlevels)]
    names = [*(free_name(name, inner.names) for name in outer.names), *inner.names]
    return pd.MultiIndex.from_arrays([*levels, inner.take(columns)], names=names)


def _one_row_each(
    source: Source, labels: pd.Index | None, outputs: dict[Any, Aligned], every: pd.Index | None
) -> pd.DataFrame:
    """Return a summary by group and then by column of y. `every` may have groups without rows."""
    index: pd.Index | None = None
    groups, count = np.zeros(1, np.int64), 1
    if source.groups is not None:
        keys, count = source.groups.keys, len(source.groups.keys[0])
        index = keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)
        groups = np.arange(count)
        if every is not None:
            index, groups = every, index.get_indexer(every)
    if labels is not None:
        variables = labels.to_flat_index().rename("variable")
        index = variables if index is None else _product(index, variables)
    series = np.where(groups[:, None] < 0, -1, groups[:, None] + count * np.arange(len(source.y)))
    columns = {}
    for name, one in outputs.items():
        is_x = one.output.kind == "x"
        typed = one.values if is_x else one.typed(source.is_single)
        values = pd.Series(typed, dtype=typed.dtype)
        missing = None if is_x else one.output.missing
        columns[name] = values.reindex(series.ravel(), fill_value=missing)
    frame = pd.DataFrame({name: values.reset_index(drop=True) for name, values in columns.items()})
    return frame if index is None else frame.set_axis(index)


class PandasVerbs(Verbs[One, Many]):
    """What Series, DataFrames and their groupings share."""

    def _aligned(self, selection: Selection, needs: Needs, method: Aligner) -> Any:
        data, warnings = self._data, list[str]()
        source, labels = read_pandas(data, selection, needs)
        if needs.at is None:
            outputs = align(source, needs, method, warnings)
            index = source.labels.view()  # so that its name is the result's own
        else:
            outputs, places = align_at(source, needs, method, warnings)
            index = _index_of(places, source.groups)
        _warn(warnings)
        flat, single = len(outputs) == 1 and not needs.quantiles, source.single
        result: Any
        if labels is not None:
            result = _wide(source, index, labels, outputs, flat)
        elif flat:
            (output,) = outputs.values()
            name = data.name if selection.y is None else selection.y
            result = pd.Series(output.typed(single[0], 0), index, name=name, copy=False)
        else:
            columns = {name: output.typed(single[0], 0) for name, output in outputs.items()}
            result = pd.DataFrame(columns, index, copy=False)
        if needs.quantiles:
            result.columns = result.columns.set_names([*result.columns.names[:-1], "quantile"])
        if data.attrs:
            result.attrs = attrs_for(data.attrs, {one.output.meaning for one in outputs.values()})
        return result

    def _every_group(self) -> pd.Index | None:
        """Return the labels that `agg` would give, if this is a grouping."""
        return None

    def _reduced(self, selection: Selection, needs: Needs, method: Reducer) -> Any:
        warnings = list[str]()
        source, labels = read_pandas(self._data, selection, needs)
        outputs = summarise(source, needs, method, warnings)
        _warn(warnings)
        result = _one_row_each(source, labels, outputs, self._every_group())
        result.attrs = attrs_for(self._data.attrs, ["label"])
        return result

    def _table(self, selection: Selection, needs: Needs, method: Tabulator) -> pd.DataFrame:
        return self._keyed_table(selection, needs, method)[0]

    def _keyed_table(
        self, selection: Selection, needs: Needs, method: Tabulator
    ) -> tuple[pd.DataFrame, int]:
        """Return a table, and how many of its first columns are group keys."""
        warnings = list[str]()
        source, labels = read_pandas(self._data, selection, needs)
        rows = tabulate(source, needs, method, warnings)
        _warn(warnings)
        keys = [key.take(rows.groups) for key in source.groups.keys] if source.groups else []
        if labels is not None:
            keys.append(labels.to_flat_index().take(rows.columns).rename("variable"))
        table = with_keys(rows.frame, keys, np.argsort(rows.groups, kind="stable"))
        table.attrs = attrs_for(self._data.attrs, ["label"])
        return table, len(keys) - (labels is not None)

    def _drawable(self, selection: Selection, needs: Needs) -> list[Drawable]:
        source, labels = read_pandas(self._data, selection, needs)
        name = self._data.name if labels is None and selection.y is None else selection.y
        y_label = "" if labels is not None or name is None else str(name)
        x_label = "" if source.x.name is None else str(source.x.name)
        return [Drawable(source, x_label, y_label, [""] if labels is None else [*map(str, labels)])]


class SeriesAccessor(PandasVerbs[pd.Series, pd.DataFrame], first=None):
    """Taut strings and related fits of a Series. x is the index unless you name another."""


class DataFrameAccessor(PandasVerbs[Any, pd.DataFrame], first="y"):
    """Taut strings and related fits of a DataFrame's columns, for all its groups at once."""
