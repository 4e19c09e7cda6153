"""What happens to each partition of a Dask DataFrame: tag its rows, fit groups, look results up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..batch.from_pandas import Selection, choose_x_and_keys
from ..batch.groups import show
from ..batch.values import as_floats, first_unread, hides_numbers, is_numeric
from ..core.inputs import Needs
from ..core.threads import single_threaded
from .dask_labels import count_on
from .pandas import DataFrameAccessor

PART, ROW, CONTENT, GROUP = (f"__taut_{name}" for name in ("part", "row", "content", "group"))


@dataclass(frozen=True)
class LazyCall:
    """One call, in terms of column names alone."""

    selection: Selection
    needs: Needs
    method: Any
    columns: list[Any]  #: those that the call uses
    texts: list[Any]  #: of those, the text or objects that must hold numbers
    skipped: list[Any]  #: of text or objects, which the default for y leaves out
    levels: list[Any]  #: the names of the index
    counts_rows: bool  #: whether x is a row counter
    dated: list[Any]  #: other columns, which may hold dates that contradict that counter

    @property
    def has_keys(self) -> bool:
        """Whether the rows form groups."""
        return bool(self.selection.by) or len(self.levels) > 1

    @property
    def level_columns(self) -> list[str]:
        """Name the columns that carry the index through shuffles."""
        return [f"__taut_level_{i}" for i in range(len(self.levels))]


def _contents(call: LazyCall, frame: pd.DataFrame) -> NDArray[np.uint64]:
    """Return a hash of all that a row's result depends on."""
    labels_matter = call.selection.x is None or call.levels != [None]
    hashes = pd.util.hash_pandas_object(frame[call.columns], index=labels_matter)
    return np.asarray(hashes, np.uint64)


def _groups(call: LazyCall, frame: pd.DataFrame) -> NDArray[np.uint64]:
    """Return a number that all rows of a group share, in whatever partition they are."""
    choice = call.selection.x, call.selection.by, not call.needs.ignores_x
    keys = choose_x_and_keys(frame, *choice)[1] if len(frame) else []
    numbers = np.zeros(len(frame), np.uint64)
    for key in (key.values for key in keys):
        if is_numeric(key.dtype):  # a missing key makes floats of one partition's integers
            key = pd.Index(key.to_numpy(np.float64, na_value=np.nan) + 0.0)
        hashed = pd.util.hash_pandas_object(key).to_numpy()
        numbers = numbers * np.uint64(31) + np.where(key.isna(), np.uint64(0), hashed)
    return numbers


def find_text(
    texts: list[Any], skipped: list[Any], frame: pd.DataFrame, partition_info: Any = None
) -> pd.Series:
    """Return the errors for a partition's text where numbers belong, each after its rank.

    `skipped` columns were left out for their type, which is right unless they hide numbers.
    """
    found = []
    for i, name in enumerate([*texts, *skipped]):
        column, what = frame[name], f"column {show(name)}"
        try:
            if name in texts or hides_numbers(column):
                as_floats(column, what, frame.index)
                if name in skipped:
                    raise TypeError(f"{what} holds numbers as objects; use astype(float)")
        except TypeError as error:  # one bad cell turns all partitions to text, but is in only one
            is_clean = first_unread(column.dropna()) is None
            found.append((i, is_clean, partition_info and partition_info["number"], str(error)))
    return pd.Series(found, dtype=object)


def refuse_text(found: pd.Series) -> pd.Series:
    """Raise the error of `find_text` that pandas would give, if there is one."""
    if len(found):
        raise TypeError(min(found)[-1])
    return found


def after(frame: pd.DataFrame, *checks: Any) -> pd.DataFrame:
    """Return a partition as it is, once any checks have passed."""
    return frame


def tag(
    call: LazyCall,
    frame: pd.DataFrame,
    shifts: pd.Series | None = None,
    partition_info: Any = None,
) -> pd.DataFrame:
    """Return the rows with their labels, origins and groups as columns."""
    number = partition_info["number"] if partition_info else 0
    labels = [frame.index.get_level_values(i) for i in range(len(call.levels))]
    if shifts is not None and number in (known := shifts.to_numpy()[0]):
        labels = [pd.Index(count_on(labels[0].to_numpy(np.int64), known[number]))]
    tags = {
        **{name: level.array for name, level in zip(call.level_columns, labels, strict=True)},
        PART: np.full(len(frame), number, np.int64),
        ROW: np.arange(len(frame), dtype=np.int64),
        CONTENT: _contents(call, frame),
        GROUP: _groups(call, frame),
    }
    return frame[call.columns + call.dated].reset_index(drop=True).assign(**tags)


def untag(call: LazyCall, tagged: pd.DataFrame) -> pd.DataFrame:
    """Return the rows as pandas would hold them."""
    return tagged.set_index(call.level_columns).rename_axis(call.levels)[call.columns + call.dated]


def in_first_order(tagged: pd.DataFrame) -> pd.DataFrame:
    """Undo what a shuffle did to the order of the rows."""
    return tagged.sort_values([PART, ROW])


def run(call: LazyCall, verb: str, tagged: pd.DataFrame) -> Any:
    """Call the pandas accessor on whole groups."""
    frame, selection = untag(call, tagged), call.selection
    if not len(frame) and selection.x is None and verb == "_aligned" and call.needs.at is None:
        selection = selection._replace(x=np.empty(0))  # no values show which level is time
    with single_threaded():
        return getattr(DataFrameAccessor(frame), verb)(selection, call.needs, call.method)


def align(call: LazyCall, tagged: pd.DataFrame) -> pd.DataFrame:
    """Return the results under plain column names, beside each row's origin."""
    result = pd.DataFrame(run(call, "_aligned", tagged)).reset_index(drop=True)
    result.columns = [str(i) for i in range(result.shape[1])]
    return result.assign(**{name: tagged[name].to_numpy() for name in (PART, ROW, CONTENT)})


def with_x_as(result: Any, dtype: Any) -> Any:
    """Return a result of `at` with its places in this type."""
    index = result.index
    if index.nlevels == 1:
        return result.set_axis(index.astype(dtype))
    return result.set_axis(index.set_levels(index.levels[-1].astype(dtype), level=-1))


def align_at(call: LazyCall, meta: Any, tagged: pd.DataFrame) -> Any:
    """Return the results at the places of `at`, for the groups that are here."""
    if meta.index.nlevels > 1 and not len(tagged):
        return meta
    return with_x_as(run(call, "_aligned", tagged), meta.index.get_level_values(-1).dtype)


def reduce(call: LazyCall, meta: pd.DataFrame, tagged: pd.DataFrame) -> Any:
    """Return a row for each series that is here."""
    return run(call, "_reduced", tagged) if len(tagged) or not call.has_keys else meta


def by_keys(call: LazyCall, rows: pd.DataFrame) -> pd.DataFrame:
    """Sort such rows by their groups. The columns of y keep their order."""
    levels = rows.index.nlevels - isinstance(call.selection.y, list)
    columns = {str(i): rows.index.get_level_values(i) for i in range(levels)}
    keys = pd.DataFrame(columns, range(len(rows)))
    return rows.take(keys.sort_values(list(keys.columns), kind="stable").index.to_numpy())


def keep_wanted(call: LazyCall, results: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the results that may belong to these few rows."""
    return results[np.isin(results[CONTENT], _contents(call, frame))]


def _numbered(contents: NDArray[np.uint64], backwards: bool) -> pd.MultiIndex:
    repeats = pd.Series(contents).groupby(contents).cumcount(ascending=not backwards)
    return pd.MultiIndex.from_arrays([contents, repeats])


def look_up(
    call: LazyCall, meta: Any, last: bool, frame: pd.DataFrame, results: pd.DataFrame
) -> Any:
    """Return the result of each row of `frame`, which are the `last` rows or start a partition.

    Rows are known by their content. Dask may run an earlier shuffle twice, and order tied rows
    differently each time.
    """
    results = in_first_order(results).reset_index(drop=True)
    wanted, found = _contents(call, frame), results[CONTENT].to_numpy()
    if not np.array_equal(wanted, found):
        rows = _numbered(found, last).get_indexer(_numbered(wanted, last))
        if (rows < 0).any():
            raise ValueError(
                "the Dask DataFrame holds different rows each time that it is computed; "
                "call persist() on it first"
            )
        results = results.take(rows)
    values = results.drop(columns=[PART, ROW, CONTENT], errors="ignore")
    if isinstance(meta, pd.Series):
        return pd.Series(values.iloc[:, 0].array, frame.index.view(), name=meta.name)
    return values.set_axis(frame.index.view()).set_axis(meta.columns.view(), axis=1)
