"""`.taut` on Dask DataFrames: bring each group together, use pandas, and send the rows back."""

import dataclasses
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from ..batch.from_pandas import Selection, choose_columns, is_label
from ..batch.source import Drawable
from ..estimators.base import Aligner, Needs, Tabulator
from ..estimators.threads import single_threaded
from .pandas import DataFrameAccessor
from .verbs import Verbs

_PART, _ROW = "__taut_partition", "__taut_row"


def _tag(frame: pd.DataFrame, number: int) -> pd.DataFrame:
    return frame.assign(**{_PART: np.full(len(frame), number), _ROW: np.arange(len(frame))})


def _run(frame: pd.DataFrame, verb: str, arguments: tuple[Any, ...]) -> Any:
    with single_threaded():
        return getattr(DataFrameAccessor(frame), verb)(*arguments)


def _align_partition(arguments: tuple[Any, ...], frame: pd.DataFrame) -> pd.DataFrame:
    """Return the results under plain column names, beside each row's origin."""
    result = pd.DataFrame(_run(frame, "_aligned", arguments)).reset_index(drop=True)
    result.columns = [str(i) for i in range(result.shape[1])]
    return result.assign(**{name: frame[name].to_numpy() for name in (_PART, _ROW)})


def _send_back(result: pd.DataFrame, index: pd.Index, meta: Any) -> Any:
    frame = result.sort_values(_ROW).drop(columns=_ROW).set_axis(index)
    if isinstance(meta, pd.Series):
        return pd.Series(frame.iloc[:, 0].array, index, name=meta.name)
    return frame.set_axis(meta.columns, axis=1)


class DaskAccessor(Verbs[Any, dd.DataFrame], first="y"):
    """Taut strings and related fits of a Dask DataFrame. Each group must fit in one worker."""

    def _by_name(self, selection: Selection, needs: Needs) -> tuple[Any, Selection, Needs]:
        """Return just the columns needed, and the choice in terms of their names."""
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
        positions, one = choose_columns(frame._meta_nonempty, selection.y, used)
        y = list(frame.columns[positions])
        columns = [column for column in frame.columns if column in [*y, *used]]
        needs = dataclasses.replace(needs, extras=extras)
        return frame[columns], Selection(y[0] if one else y, x, by, weights), needs

    @staticmethod
    def _gather(frame: Any, by: list[Any]) -> Any:
        if not by:
            return frame.repartition(npartitions=1)
        columns = [key for key in by if key in frame.columns]
        return frame.shuffle(on=columns) if columns else frame.shuffle(on_index=True)

    def _aligned(self, selection: Selection, needs: Needs, method: Aligner) -> Any:
        frame, selection, needs = self._by_name(selection, needs)
        arguments, empty = (selection, needs, method), _tag(frame._meta, 0)
        meta = _run(empty, "_aligned", arguments)
        frame = frame.optimize()  # settles the partitions, which the optimiser may merge
        parts = frame.to_delayed()
        tagged = dd.from_delayed(
            [dask.delayed(_tag)(part, i) for i, part in enumerate(parts)], empty, verify_meta=False
        )
        results = self._gather(tagged, selection.by).map_partitions(
            partial(_align_partition, arguments),
            meta=_align_partition(arguments, empty),
            clear_divisions=True,
            enforce_metadata=False,
        )
        back = results.set_index(_PART, divisions=list(range(len(parts) + 1))).to_delayed()
        send = dask.delayed(partial(_send_back, meta=meta))
        return dd.from_delayed(
            [send(result, part.index) for result, part in zip(back, parts, strict=True)],
            meta,
            frame.divisions,
            verify_meta=False,
        )

    def _table(self, selection: Selection, needs: Needs, method: Tabulator) -> pd.DataFrame:
        frame, selection, needs = self._by_name(selection, needs)
        task = dask.delayed(partial(_run, verb="_table", arguments=(selection, needs, method)))
        tables = dask.compute(*map(task, self._gather(frame, selection.by).to_delayed()))
        table: pd.DataFrame = dd.dispatch.concat([t for t in tables if len(t)] or tables[:1])
        keys = list(table.columns[: len(selection.by)])
        return table.sort_values(keys, kind="stable").reset_index(drop=True)

    def _drawable(self, selection: Selection, needs: Needs) -> list[Drawable]:
        frame, selection, needs = self._by_name(selection, needs)
        return DataFrameAccessor(frame.compute())._drawable(selection, needs)
