"""`.taut` on pandas' groupings: the accessor of the grouped object, with that grouping as `by`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..batch.axis import as_index
from ..batch.from_pandas import Selection, is_label
from ..batch.groups import Key
from ..estimators.base import Needs
from ..estimators.options import Verb
from .pandas import PandasVerbs
from .verbs import Many, One


def _keys(grouped: Any) -> list[Key]:
    """Return each row's keys, from the numbers and the labels that pandas gives its groups."""
    data, sizes = grouped.obj, grouped.size()
    if isinstance(sizes, pd.DataFrame):  # as_index=False
        sizes = sizes.set_index(list(sizes.columns[:-1])).iloc[:, 0]
    labels = sizes.index[sizes.to_numpy() > 0]
    numbers = grouped.ngroup().fillna(-1).to_numpy(np.int64)
    used = np.bincount(numbers + 1)[1:] > 0
    codes = np.append(np.cumsum(used) - 1, -1)[numbers]
    keys = []
    for level, name in enumerate(labels.names):
        values = labels.get_level_values(level).array
        keys.append(as_index(values.take(codes, allow_fill=bool((codes < 0).any())), name))
    complete = bool((codes >= 0).all())
    return [Key(key, complete, _label(grouped, data, key, codes >= 0)) for key in keys]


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
        super().__init__(grouped.obj)
        self._grouped = grouped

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
            given = [v for v in (selection.x, *selection.aligned(needs).values()) if is_label(v)]
            selection = selection._replace(y=[name for name in chosen if name not in given])
        return selection._replace(by=_keys(self._grouped)), needs, method


class SeriesGroupByAccessor(_GroupedVerbs[pd.Series, pd.DataFrame], first=None, groups=False):
    """Taut strings and related fits of each group of a Series."""


class DataFrameGroupByAccessor(_GroupedVerbs[Any, pd.DataFrame], first="y", groups=False):
    """Taut strings and related fits of each group of a DataFrame's columns."""
