"""Choosing y, x, groups and aligned options from a Series or a DataFrame."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.inputs import Needs
from ..methods.strings.options import PENALTIES
from .axis import as_index, is_time
from .counters import check_counter, is_counter
from .dates import check_x, likely_dates
from .groups import Key, find_groups, show
from .source import Source
from .units import refuse_units
from .values import (
    as_floats,
    for_kernels,
    hides_numbers,
    is_numeric,
    is_single,
    may_hide_numbers,
)

Pandas = pd.Series | pd.DataFrame


class Selection(NamedTuple):
    """What the caller chose. `y` is the dimension for xarray."""

    y: Any
    x: Any
    by: Any
    weights: Any

    def aligned(self, needs: Needs) -> Mapping[str, Any]:
        """Return everything that holds a number for each row."""
        if self.weights is None:
            return needs.extras
        if not needs.weights:
            raise ValueError(f"{needs.verb} cannot use weights: it counts the signs of residuals")
        return {"weights": self.weights, **needs.extras}


def is_label(value: Any) -> bool:
    """Tell whether `value` could be a name, as opposed to data."""
    is_key = isinstance(value, tuple) and pd.api.types.is_hashable(value)
    return is_key or pd.api.types.is_scalar(value)


def unknown_name(role: str, value: Any, names: list[Any], kinds: str) -> Exception:
    """Return the error for a name that is not there."""
    if role == "penalty":
        return ValueError(
            f"penalty must be a number, aligned data, the name of a {kinds}, or one of "
            f"{', '.join(map(repr, PENALTIES))}, not {value!r}"
        )
    known = ", ".join(show(name) for name in names[:20] if name is not None)
    hints = [f"The names are {known}."] * bool(known)
    hints += ["To estimate it, pass 'auto'."] * (role == "baseline")
    hints += ["To pass data, give a value for each row."] * (role != "y")
    return KeyError(" ".join([f"{role}={value!r} is not the name of a {kinds}.", *hints]))


def _is_column(data: Pandas, value: Any) -> bool:
    return isinstance(data, pd.DataFrame) and is_label(value) and value in data.columns


def _is_name(data: Pandas, value: Any) -> bool:
    return _is_column(data, value) or (is_label(value) and value in data.index.names)


def _resolve(data: Pandas, value: Any, role: str) -> pd.Index:
    """Return the data that `value` names or holds, a value for each row."""
    if _is_column(data, value):
        column = data[value]
        if isinstance(column, pd.DataFrame):
            raise ValueError(f"{role}={value!r} names more than one column")
        return as_index(column, value)
    if _is_name(data, value):
        return data.index.get_level_values(list(data.index.names).index(value))
    if is_label(value) and not (isinstance(value, tuple) and len(value) == len(data)):
        raise unknown_name(
            role, value, [*getattr(data, "columns", ()), *data.index.names], "column or level"
        )
    if (
        hasattr(value, "to_series")
        and hasattr(value, "indexes")
        and value.ndim == 1
        and value.indexes
    ):
        value = value.to_series()  # a labelled DataArray
    if isinstance(value, pd.Series):
        if not value.index.equals(data.index):
            if not value.index.is_unique:
                raise ValueError(
                    f"{role} has duplicate labels that differ from the data's; pass an array"
                )
            labelled = len(data) == 0 or (value.index.get_indexer(data.index) >= 0).any()
            if not labelled:
                raise ValueError(
                    f"{role} shares no label with the data; pass an array to align by position"
                )
            value = value.reindex(data.index)
        return as_index(value, value.name)
    if np.shape(value) != (len(data),):
        raise ValueError(
            f"{role} must have a value for each of {len(data)} rows, not shape {np.shape(value)}"
        )
    return as_index(value, getattr(value, "name", None))


def _time_bins(times: pd.Index, grouper: Any) -> pd.Index:
    """Return the label of each row's bin. pandas gives bins in sorted order only."""
    grouper = copy.copy(grouper)
    grouper.key = grouper.level = None
    rows = pd.Series(np.arange(len(times)), times)[times.notna()].sort_index()
    sizes = rows.groupby(grouper).size()
    bins = np.full(len(times), -1, np.int64)
    bins[rows.to_numpy()] = np.repeat(np.arange(len(sizes)), sizes)
    return as_index(sizes.index.array.take(bins, allow_fill=True), times.name)


def _key(data: Pandas, by: Any, unnamed: str) -> Key:
    if isinstance(by, Key):
        return by._replace(values=by.values.rename(unnamed)) if by.values.name is None else by
    if isinstance(by, pd.Grouper):
        name, level, frequency = (getattr(by, part) for part in ("key", "level", "freq"))
        key = (
            data.index.get_level_values(level or 0) if name is None else _resolve(data, name, "by")
        )
        key = key if frequency is None else _time_bins(key, by)
    elif callable(by) or isinstance(by, Mapping):
        key = as_index([(by.get if isinstance(by, Mapping) else by)(label) for label in data.index])
    else:
        key = _resolve(data, by, "by")
    keeps_missing = isinstance(by, pd.Grouper) and not by.dropna  # type: ignore[attr-defined]
    return Key(key.rename(unnamed) if key.name is None else key, keeps_missing)


def list_keys(data: Pandas, by: Any) -> list[Any]:
    """Read `by` as `groupby` does: a list is several keys, unless it has a label for each row."""
    if not isinstance(by, list):
        return [] if by is None else [by]
    labels = len(by) == len(data) > 0 and all(is_label(key) for key in by)
    return [by] if labels and not all(_is_name(data, key) for key in by) else by


def _as_labels(keys: list[Any]) -> list[Any]:
    """Put names in place of the keys that stand for a column or a level."""
    return [key.label if isinstance(key, Key) and key.label is not None else key for key in keys]


def _x_level(index: pd.MultiIndex, by: list[Any], is_needed: bool) -> int | None:
    named = [key for key in by if is_label(key)]
    free = [i for i, name in enumerate(index.names) if not any(key == name for key in named)]
    times = [i for i in free if is_time(index.levels[i])]
    if len(times) == 1:
        return times[0]
    if free and is_numeric(index.levels[free[-1]].dtype):
        return free[-1]
    if not is_needed:
        return None
    raise ValueError(
        f"cannot tell which level of the MultiIndex {list(index.names)} is x: it has {len(times)} "
        "time-like levels and its last is not numeric. Name one with x="
    )


def choose_x_and_keys(
    data: Pandas, x: Any, by: Any, needs_x: bool = True
) -> tuple[pd.Index, list[Key]]:
    """Return x and the group keys, which include the other levels of a MultiIndex."""
    index, given = data.index, list_keys(data, by)
    keys = [_key(data, key, f"key_{i}") for i, key in enumerate(given)]
    level, given = None, _as_labels(given)
    if isinstance(index, pd.MultiIndex):
        if x is None:
            level = _x_level(index, given, needs_x)
        elif by is None and _is_name(data, x) and not _is_column(data, x):
            level = list(index.names).index(x)
    if level is None:
        return (index if x is None else _resolve(data, x, "x")), keys
    named = [key for key in given if is_label(key) and not _is_column(data, key)]
    others = [
        Key(index.get_level_values(i).rename(f"level_{i}" if name is None else name))
        for i, name in enumerate(index.names)
        if i != level and name not in named
    ]
    return index.get_level_values(level), keys + others


class Among(list[Any]):
    """As `y`: the default choice, but only from the columns with these names."""


class Columns(NamedTuple):
    """The positions of some columns."""

    positions: list[int]  #: of those to fit
    one: bool  #: whether the caller named just one
    skipped: list[int]  #: of the text and objects that the default leaves out


def choose_columns(data: pd.DataFrame, y: Any, used: list[Any]) -> Columns:
    """Find the y columns."""
    if y is None or isinstance(y, Among):
        names = [
            getattr(value, "key", None) if isinstance(value, pd.Grouper) else value
            for value in used
        ]
        taken = [name for name in names if _is_column(data, name)]
        for value in used:  # a column passed as data is as used as one passed by name
            has_its_name = isinstance(value, pd.Series) and _is_column(data, value.name)
            if has_its_name and value.equals(data[value.name]):
                taken.append(value.name)
        free = {
            i: dtype for i, (name, dtype) in enumerate(data.dtypes.items()) if name not in taken
        }
        if y is not None:
            chosen = data.columns.get_indexer_for(pd.Index(y, tupleize_cols=False).unique())
            free = {i: free[i] for i in chosen.tolist() if i in free}
        skipped = [i for i, dtype in free.items() if may_hide_numbers(dtype)]
        hidden = {i for i in skipped if hides_numbers(data.iloc[:, i])}
        found = [i for i, dtype in free.items() if is_numeric(dtype) or i in hidden]
        if not found and len(data):
            raise ValueError("there is no numeric column left to fit; name one with y=")
        return Columns(found, False, [i for i in skipped if i not in hidden])
    if isinstance(y, pd.Series | pd.DataFrame):
        raise TypeError("y takes column labels; to fit a Series, use its own .taut")
    found = []
    for name in [y] if is_label(y) else y:
        if not _is_column(data, name):
            raise unknown_name("y", name, list(data.columns), "column")
        found += np.atleast_1d(np.arange(data.shape[1])[data.columns.get_loc(name)]).tolist()
    return Columns(found, is_label(y) and len(found) == 1, [])


def _per_row(data: Pandas, value: Any, role: str, names: list[Hashable]) -> Floats:
    refuse_units(value, role)
    if isinstance(value, pd.DataFrame):
        if absent := [name for name in names if name not in value.columns]:
            raise ValueError(f"{role} is a DataFrame without the column {show(absent[0])}")
        columns = [_per_row(data, value[name], role, names) for name in names]
        return np.array(columns).reshape(len(names), len(data))
    if isinstance(value, np.ndarray) and value.shape == (len(data), len(names)):
        return as_floats(value.T, role, data.index)
    values = _resolve(data, value, role)
    what = role if values.name is None else f"{role} ({show(values.name)})"
    return as_floats(values, what, data.index)


def read_pandas(data: Pandas, selection: Selection, needs: Needs) -> tuple[Source, pd.Index | None]:
    """Return the source, and the labels of its columns unless the result is one Series."""
    aligned, labels = selection.aligned(needs), None
    names: list[Hashable]
    if isinstance(data, pd.Series):
        names = [data.name]
    else:
        used = [selection.x, *_as_labels(list_keys(data, selection.by)), *aligned.values()]
        positions, one, _ = choose_columns(data, selection.y, used)
        names, labels = list(data.columns[positions]), None if one else data.columns[positions]

    def name(column: int) -> str:
        return "the series" if names[column] is None else f"column {show(names[column])}"

    if labels is None:
        series = data if isinstance(data, pd.Series) else data.iloc[:, positions[0]]
        values: Any = series.values
        if not (isinstance(values, np.ndarray) and values.dtype.kind in "biuf"):
            values = series
        y, single = as_floats(values, name(0), data.index)[None], [is_single(values.dtype)]
    else:
        frame: Any = data
        dtypes = list(frame.dtypes.iloc[positions])
        if all(isinstance(t, np.dtype) and t.isnative and is_numeric(t) for t in set(dtypes)):
            y = for_kernels(frame.iloc[:, positions].to_numpy(np.float64).T)
        else:
            columns = (frame.iloc[:, at] for at in positions)
            y = np.array([as_floats(c, name(i), data.index) for i, c in enumerate(columns)])
        single = [is_single(dtype) for dtype in dtypes]
    x, keys = choose_x_and_keys(data, selection.x, selection.by, not needs.ignores_x)
    numbers = {role: _per_row(data, value, role, names) for role, value in aligned.items()}
    groups = find_groups(keys) if keys else None
    source = Source(y, single, x, groups, numbers, data.index, name)
    if needs.ignores_x:
        return replace(source, x=pd.RangeIndex(len(data))), labels
    check_x(x, data.index)
    if selection.x is None and is_counter(x) and not needs.wrap:
        check_counter(source, likely_dates(data) if isinstance(data, pd.DataFrame) else [])
    return source, labels
