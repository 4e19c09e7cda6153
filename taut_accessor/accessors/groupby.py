"""`.taut` on pandas' groupings: the accessor of the grouped object, with that grouping as `by`."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..batch.axis import as_index
from ..batch.from_pandas import Among, Selection
from ..batch.groups import Key
from ..estimators.base import Needs
from ..estimators.options import Verb
from .pandas import PandasVerbs
from .verbs import Many, One


def _input_order(grouped: Any) -> Any:
    """Return where each of the caller's rows is in `grouped.obj`, or None if they did not move.

    pandas sorts the rows for a lone `Grouper`, and has no public record of that.
    """
    key: Any = grouped.keys
    if not (isinstance(grouped.keys, pd.Grouper) and key.sort):
        return None
    try:
        binned = key.freq is not None
        taken = grouped._grouper.indexer if binned else key._indexer_deprecated
    except AttributeError:
        raise TypeError(
            "this version of pandas does not say how it sorted the rows for this Grouper. Put it "
            "in a list, as in groupby([grouper]), or pass it as by="
        ) from None
    return None if taken is None else np.argsort(taken)


def _keys(grouped: Any) -> list[Key]:
    """Return each row's keys, from the numbers and the labels that pandas gives its groups."""
    indexed = copy.copy(grouped)
    indexed.as_index = True  # as columns, the keys' names could clash
    sizes = indexed.size()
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


def _label(grouped: Any, data: Any, key: pd.Index, kept: Any) -> Any:
    """Return the name of the column or the level that a key is, if it is one."""
    if key.name in grouped.exclusions:
        return key.name
    if key.name is not None and key.name in data.index.names:
        level = data.index.get_level_values(key.name)
        return key.name if level[kept].astype(object).equals(key[kept].astype(object)) else None
    return None


class _GroupedVerbs(PandasVerbs[One, Many]):
    def __init__(self, grouped: Any) -> None:
        self._grouped, self._order = grouped, _input_order(grouped)
        super().__init__(grouped.obj if self._order is None else grouped.obj.take(self._order))

    def _read(self, verb: Verb, y: Any, options: Mapping[str, Any]) -> tuple[Selection, Needs, Any]:
        selection, needs, method = super()._read(verb, y, options)
        data = self._data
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
            keys = [
                k._replace(
                    values=k.values.take(order),
                    left_out=k.left_out if k.left_out is None else k.left_out[order],
                )
                for k in keys
            ]
        return selection._replace(by=keys), needs, method


class SeriesGroupByAccessor(_GroupedVerbs[pd.Series, pd.DataFrame], first=None, groups=False):
    """Taut strings and related fits of each group of a Series."""


class DataFrameGroupByAccessor(_GroupedVerbs[Any, pd.DataFrame], first="y", groups=False):
    """Taut strings and related fits of each group of a DataFrame's columns."""
