"""`.taut` on Dask DataFrames: bring each group together, use pandas, and send the rows back."""

import dataclasses
from functools import cache, partial
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd

from ..batch.counters import is_counter
from ..batch.dates import check_x, may_hold_dates
from ..batch.from_pandas import Selection, choose_columns, choose_x_and_keys, is_label
from ..batch.places import places_on
from ..batch.source import Drawable
from ..batch.values import may_hide_numbers
from ..core.inputs import Needs
from ..core.outputs import Aligner, Reducer, Tabulator
from . import dask_labels
from . import dask_tasks as tasks
from .pandas import DataFrameAccessor
from .registry import register
from .verbs import Verbs

_TESTED = (2025, 1), (2026, 11)  # the first and the last version
_MOVED = (
    "taut-accessor relies on parts of Dask that version {} has changed ({}). Install "
    "'dask<2026.12', or call compute() first and use .taut on the pandas result"
)


@cache
def _graph() -> Any:
    """Return the module that uses Dask's internals, after trying it out on an untested version."""
    try:
        from . import dask_graph

        if not _TESTED[0] <= tuple(map(int, dask.__version__.split(".")[:2])) <= _TESTED[1]:
            _try_out(dask_graph)
    except Exception as error:
        raise ImportError(_MOVED.format(dask.__version__, repr(error))) from error
    return dask_graph


def _running_sums(frame: Any, rows: Any, last: bool) -> Any:
    return frame["y"].cumsum()


def _try_out(graph: Any) -> None:
    """Check that the optimiser leaves a step over all partitions where it is."""
    df = pd.DataFrame({"y": [3, -9, 1, 2, -9, 4]}, index=[0, 0, 1, 1, 2, 2])
    frame = dd.from_pandas(df, npartitions=3)
    kept = frame[frame["y"] > 0]
    sums = graph.across_partitions(kept, _running_sums, df["y"][:0])
    found = kept[sums > 3].compute(scheduler="sync"), kept.assign(y=sums).compute(scheduler="sync")
    if [part["y"].tolist() for part in found] != [[1, 2, 4], [3, 4, 6, 10]]:
        raise RuntimeError("results reach the wrong rows")
    graph.numbered(kept), graph.is_ordered(kept), graph.is_shuffled(kept)


def _map(task: Any, *frames: Any, meta: Any, clear_divisions: bool = True) -> Any:
    return dd.map_partitions(
        task,
        *frames,
        meta=meta,
        enforce_metadata=False,
        transform_divisions=False,
        clear_divisions=clear_divisions,
    )


def _shifts(call: tasks.LazyCall, frame: Any) -> list[Any]:
    """Return what makes one count of a counter that Dask restarts, if x may be one."""
    if not call.counts_rows or len(call.levels) > 1 or frame.known_divisions:
        return []
    if (numbered := _graph().numbered(frame)) is None:
        return []
    described = _map(dask_labels.describe, numbered, meta=(None, object))
    find = partial(dask_labels.find_shifts, _graph().is_ordered(frame))
    return [_map(find, described.repartition(npartitions=1), meta=(None, object))]


def _tag(call: tasks.LazyCall, frame: Any) -> Any:
    # Asked for different columns in two places, Dask would repeat an earlier shuffle, and tied rows
    # would come in two orders. A step that takes every column keeps it to one shuffle.
    whole = _map(tasks.after, frame, meta=frame._meta)
    if call.texts or call.skipped:
        found = _map(partial(tasks.find_text, call.texts, call.skipped), whole, meta=(None, object))
        check = _map(tasks.refuse_text, found.repartition(npartitions=1), meta=(None, object))
        whole = _map(tasks.after, whole, check, meta=frame._meta)
    meta = tasks.tag(call, frame._meta)
    return _map(partial(tasks.tag, call), whole, *_shifts(call, frame), meta=meta)


def _gather(call: tasks.LazyCall, frame: Any) -> Any:
    """Return tagged rows with each group in one partition."""
    tagged = _tag(call, frame)
    if not call.has_keys:
        return tagged.repartition(npartitions=1)
    shuffled = tagged.shuffle(on=tasks.GROUP)
    return _map(tasks.in_first_order, shuffled, meta=tagged._meta) if call.counts_rows else shuffled


def _plan(call: tasks.LazyCall, meta: Any, frame: Any, rows: Any, last: bool) -> Any:
    """Build the results of `rows`, which are a few at one end of `frame`, or None for all."""
    gathered = _gather(call, frame)
    results = _map(partial(tasks.align, call), gathered, meta=tasks.align(call, gathered._meta))
    if rows is None:
        rows = frame
        results = results.set_index(tasks.PART, divisions=list(range(frame.npartitions + 1)))
    else:
        results = _map(partial(tasks.keep_wanted, call), results, rows, meta=results._meta)
        results = results.repartition(npartitions=1)
    look_up = partial(tasks.look_up, call, meta, last)
    return _map(look_up, rows, results.clear_divisions(), meta=meta, clear_divisions=False)


def _some_x(call: tasks.LazyCall, frame: Any) -> pd.Index:
    """Return values like those of x. Only real ones show what text or objects stand for."""
    choice = call.selection.x, call.selection.by
    x = choose_x_and_keys(frame._meta_nonempty, *choice)[0].dropna()
    if not (may_hide_numbers(x.dtype) or x.dtype == "category"):
        return x[:1]
    for i in range(frame.npartitions):
        rows = frame[call.columns].partitions[i].compute()
        if len(rows) and (found := choose_x_and_keys(rows, *choice)[0]).notna().any():
            check_x(found, rows.index)
            return found
    return x[:0]


class DaskAccessor(Verbs[Any, dd.DataFrame], first="y"):
    """Taut strings and related fits of a Dask DataFrame. Each group must fit in one worker."""

    def _job(self, selection: Selection, needs: Needs, method: Any) -> tuple[Any, tasks.LazyCall]:
        """Return just the columns needed, and the call in terms of their names."""
        frame = self._data

        def name(value: Any, role: str) -> Any:
            nonlocal frame
            if isinstance(value, dd.Series):
                if value.name in self._data.columns and value._name == self._data[value.name]._name:
                    return value.name
                label = role if value.name is None else str(value.name)
                while label in frame.columns:
                    label = f"{label}_"
                frame = frame.assign(**{label: value})
                return label
            if value is not None and not is_label(value):
                raise TypeError(f"on a Dask DataFrame, {role} must be a name or a Dask Series")
            return value

        keys = selection.by if isinstance(selection.by, list) else [selection.by]
        by = [name(key, "by") for key in keys if key is not None]
        x, weights = name(selection.x, "x"), name(selection.weights, "weights")
        extras = {role: name(value, role) for role, value in needs.extras.items()}
        used = [x, weights, *by, *extras.values()]
        try:
            chosen = choose_columns(frame._meta_nonempty, selection.y, used)
        except ValueError:  # no column has a numeric type, and the first rows may show why
            texts = [frame.columns[i] for i in choose_columns(frame._meta, None, used).skipped]
            tasks.refuse_text(tasks.find_text([], texts, frame.partitions[0].compute()))
            raise
        y, skipped = (list(frame.columns[at]) for at in (chosen.positions, chosen.skipped))
        columns, index = [c for c in frame.columns if c in [*y, *used]], frame._meta.index
        measured = [*y, weights, *extras.values()]
        counts_rows = x is None and not needs.ignores_x and is_counter(index.get_level_values(-1))
        dated = [c for c, dtype in frame.dtypes.items() if counts_rows and may_hold_dates(dtype)]
        call = tasks.LazyCall(
            selection=Selection(
                y[0] if chosen.one else y, x, None if selection.by is None else by, weights
            ),
            needs=dataclasses.replace(needs, extras=extras),
            method=method,
            columns=columns,
            texts=[c for c in columns if c in measured and may_hide_numbers(frame.dtypes[c])],
            skipped=skipped,
            levels=list(index.names),
            counts_rows=counts_rows,
            dated=[column for column in dated if column not in columns],
        )
        if _graph().is_shuffled(frame):  # see `_tag`
            return frame, call
        return frame[[c for c in frame.columns if c in [*columns, *skipped, *dated]]], call

    def _aligned(self, selection: Selection, needs: Needs, method: Aligner) -> Any:
        frame, call = self._job(selection, needs, method)
        meta = tasks.run(call, "_aligned", tasks.tag(call, frame._meta))
        if needs.at is not None:  # the result has rows of its own, so none go back
            kind = float if needs.ignores_x else places_on(_some_x(call, frame), needs.at).dtype
            meta = tasks.with_x_as(meta.iloc[:0], kind)
            return _map(partial(tasks.align_at, call, meta), _gather(call, frame), meta=meta)
        meta = meta.set_axis(frame._meta.index)
        return _graph().across_partitions(frame, partial(_plan, call, meta), meta)

    def _reduced(self, selection: Selection, needs: Needs, method: Reducer) -> Any:
        frame, call = self._job(selection, needs, method)
        meta = tasks.run(call, "_reduced", tasks.tag(call, frame._meta)).iloc[:0]
        rows = _map(partial(tasks.reduce, call, meta), _gather(call, frame), meta=meta)
        return _map(partial(tasks.by_keys, call), rows.repartition(npartitions=1), meta=meta)

    def _table(self, selection: Selection, needs: Needs, method: Tabulator) -> pd.DataFrame:
        frame, call = self._job(selection, needs, method)
        parts = _gather(call, frame).to_delayed()
        run = partial(tasks.run, call, "_keyed_table")
        task = dask.delayed(lambda part: run(part) if len(part) else None)
        found = [table for table in dask.compute(*map(task, parts)) if table is not None]
        tables, keys = zip(*(found or [run(tasks.tag(call, frame._meta))]), strict=True)
        table: pd.DataFrame = dd.dispatch.concat([t for t in tables if len(t)] or [tables[0]])
        order = list(table.columns[: keys[0]])
        return table.sort_values(order, kind="stable").reset_index(drop=True)

    def _drawable(self, selection: Selection, needs: Needs) -> list[Drawable]:
        frame, call = self._job(selection, needs, None)
        data = tasks.untag(call, _tag(call, frame).compute())
        return DataFrameAccessor(data)._drawable(call.selection, call.needs)


register(dd.DataFrame, DaskAccessor, dd.extensions.register_dataframe_accessor)
