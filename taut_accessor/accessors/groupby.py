"""`.taut` on pandas' groupings: the accessor of the grouped object, with that grouping as `by`."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..batch.axis import as_index
from ..batch.from_pandas import Among, Selection
from ..batch.groups import Key
from ..batch.results import with_keys
from ..core.inputs import Needs
from ..core.options import Verb
from ..core.outputs import Reducer
from .pandas import PandasVerbs
from .resample import remembered_times, with_times
from .verbs import Many, One


class _Order(NamedTuple):
    """Where each of the caller's rows is in `grouped.obj`."""

    rows: Any  #: None if they did not move
    sure: bool = True


def _rises_within_groups(values: Any, groups: Any) -> bool:
    return bool(((values[1:] > values[:-1]) | (groups[1:] != groups[:-1])).all())


def _order_under_sorting(grouped: Any, records: list[Any]) -> _Order:
    """Find the order, given how a Grouper sorted the last frames that it was used on.

    Those may have been other frames. pandas sorts stably, so each record can be checked.
    """
    groups, labels = grouped.ngroup().fillna(-1).to_numpy(), grouped.obj.index
    fitting = [r for r in records if len(r) == len(groups) and _rises_within_groups(r, groups)]
    if len(fitting) == len(records) and np.array_equal(records[0], records[-1]):
        return _Order(np.argsort(records[0]))
    if labels.is_unique and labels.dtype.kind in "iuMm":
        by_label = labels.argsort()
        if _rises_within_groups(np.argsort(by_label), groups):
            return _Order(by_label, any(np.array_equal(np.argsort(r), by_label) for r in fitting))
    return _Order(np.argsort(fitting[0]) if fitting else None, sure=False)


def _input_order(grouped: Any) -> _Order:
    """pandas sorts the rows for a lone `Grouper`, and has no public record of that."""
    key: Any = grouped.keys
    of_resampler = key is None and grouped.level is None  # as from resample(...)["column"]
    if not (of_resampler or (isinstance(grouped.keys, pd.Grouper) and key.sort)):
        return _Order(None)
    try:
        if of_resampler or key.freq is not None:  # bins keep a record of their own
            bins = grouped._grouper
            taken = getattr(bins, "indexer", None) if of_resampler else bins.indexer
            return _Order(None if taken is None else np.argsort(taken))
        records = [r for r in (key._indexer, key._indexer_deprecated) if r is not None]
    except AttributeError:
        raise TypeError(
            "this version of pandas does not say how it sorted the rows for this Grouper. Put it "
            "in a list, as in groupby([grouper]), or pass it as by="
        ) from None
    return _order_under_sorting(grouped, records) if records else _Order(None)


def _refuse_data_by_position(data: Any, given: Mapping[str, Any]) -> None:
    for role, value in given.items():
        labelled = isinstance(value, pd.Series | pd.DataFrame) and data.index.is_unique
        if np.ndim(value) > 0 and not isinstance(value, tuple) and not labelled:
            raise ValueError(
                f"{role} cannot be matched by position: this Grouper has sorted the rows, and has "
                "been used on other data too. Group by a new Grouper, or give a column's name"
            )


def _sizes(grouped: Any) -> pd.Series:
    indexed = copy.copy(grouped)
    indexed.as_index = True  # as columns, the keys' names could clash
    sizes: pd.Series = indexed.size()
    return sizes


def _keys(grouped: Any) -> list[Key]:
    """Return each row's keys, from the numbers and the labels that pandas gives its groups."""
    sizes = _sizes(grouped)
    labels = sizes.index[sizes.to_numpy() > 0]
    numbers = grouped.ngroup().fillna(-1).to_numpy(np.int64)
    used = np.bincount(numbers + 1)[1:] > 0
    codes, kept = np.append(np.cumsum(used) - 1, 0)[numbers], numbers >= 0
    keys = []
    for level, name in enumerate(labels.names):
        values = labels.get_level_values(level).array  # filling would turn integers into floats
        key = as_index(values.take(codes - (not len(values)), allow_fill=not len(values)), name)
        label = _label(grouped, grouped.obj, key, kept)
        keys.append(Key(key, True, label, None if kept.all() else ~kept))
    return keys


def _are_bins(grouped: Any, key: pd.Index) -> bool:
    """Tell whether a key holds bins of time. However fine, they are not the level itself."""
    if grouped.keys is None:
        return grouped.level is None  # as from resample(...)["column"]
    groupers = grouped.keys if isinstance(grouped.keys, list) else [grouped.keys]
    binned: list[Any] = [g for g in groupers if isinstance(g, pd.Grouper) and g.freq is not None]  # type: ignore[attr-defined]
    return key.name in [g.key or _level_name(grouped.obj.index, g.level) for g in binned]


def _level_name(index: pd.Index, level: Any) -> Any:
    return level if level in index.names and level is not None else index.names[level or 0]


def _label(grouped: Any, data: Any, key: pd.Index, kept: Any) -> Any:
    """Return the name of the column or the level that a key is, if it is one."""
    if key.name in grouped.exclusions:
        return key.name
    if key.name is not None and key.name in data.index.names and not _are_bins(grouped, key):
        level = data.index.get_level_values(key.name)
        return key.name if level[kept].astype(object).equals(key[kept].astype(object)) else None
    return None


class _GroupedVerbs(PandasVerbs[One, Many]):
    def __init__(self, grouped: Any) -> None:
        self._grouped = grouped
        self._order, self._sure_of_order = _input_order(grouped)
        super().__init__(grouped.obj if self._order is None else grouped.obj.take(self._order))

    def _every_group(self) -> pd.Index:
        return _sizes(self._grouped).index

    def _reduced(self, selection: Selection, needs: Needs, method: Reducer) -> Any:
        result = super()._reduced(selection, needs, method)
        if self._grouped.as_index:
            return result
        keys = [result.index.get_level_values(i) for i in range(result.index.nlevels)]
        return with_keys(result, keys, np.arange(len(result)))

    def _read(self, verb: Verb, y: Any, options: Mapping[str, Any]) -> tuple[Selection, Needs, Any]:
        selection, needs, method = super()._read(verb, y, options)
        data, times = self._data, remembered_times(self._grouped)
        if times is not None:
            times = times if self._order is None else times.take(self._order)
            selection = with_times(selection, times)
        if not self._sure_of_order:
            _refuse_data_by_position(data, {"x": selection.x, **selection.aligned(needs)})
        if isinstance(data, pd.Series):
            for role, value in {"x": selection.x, **selection.aligned(needs)}.items():
                if isinstance(value, str) and value not in data.index.names and role != "penalty":
                    raise KeyError(
                        f"{role}={value!r} is not the name of a level, and a grouped Series has no "
                        f"columns. Write df.groupby(...).taut.{verb.name}({data.name!r}, "
                        f"{role}={value!r})"
                    )
        elif y is None and not (chosen := self._grouped.head(0).columns).equals(data.columns):
            selection = selection._replace(y=Among(chosen))
        keys = _keys(self._grouped)
        if (order := self._order) is not None:
            keys = [key.take(order) for key in keys]
        return selection._replace(by=keys), needs, method


class SeriesGroupByAccessor(_GroupedVerbs[pd.Series, pd.DataFrame], first=None, groups=False):
    """Taut strings and related fits of each group of a Series."""


class DataFrameGroupByAccessor(_GroupedVerbs[Any, pd.DataFrame], first="y", groups=False):
    """Taut strings and related fits of each group of a DataFrame's columns."""
