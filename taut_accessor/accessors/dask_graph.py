"""A step in Dask's expression graph whose rows match its input's, but which needs all partitions.

Dask aligns two collections by position only if it knows that they come from one frame. Otherwise
it aligns them by label, which mixes up rows whose labels repeat. No public call tells it so, and
hence this file is the one that subclasses Dask's expressions.
"""

from collections.abc import Callable
from typing import Any

import dask.dataframe as dd
from dask.dataframe.dask_expr import new_collection
from dask.dataframe.dask_expr._cumulative import CumulativeAggregations
from dask.dataframe.dask_expr._expr import (
    Blockwise,
    Filter,
    Head,
    MapPartitions,
    Partitions,
    ResetIndex,
    Tail,
)
from dask.dataframe.dask_expr._merge import Merge
from dask.dataframe.dask_expr._shuffle import BaseSetIndexSortValues, ShuffleBase
from dask.dataframe.dask_expr.io import IO, FromPandas
from dask.dataframe.dask_expr.io.parquet import ReadParquet

_BY_ROW = Blockwise | CumulativeAggregations  # steps that keep the partitions of their input
#: Given a frame, some of its rows or None for all, and whether those are its last: their results.
Plan = Callable[[Any, Any, bool], Any]


class _Pin(Filter):
    """A filter that keeps nothing, and that the optimiser can neither move nor merge.

    Dask moves a filter below the step before it, and rewrites the filter's condition to match. A
    fit within that condition would then see other rows. It does so only for a step's one filter,
    so two pins on a step rule it out. They use every column, or a copy of the step would be made.
    """

    _parameters = ["frame", "predicate"]  # noqa: RUF012 (the second only tells the pins apart)
    _projection_passthrough = _filter_passthrough = False

    @staticmethod
    def operation(frame: Any, number: int) -> Any:  # type: ignore[override]
        return frame[:0] if frame.ndim == 1 and not hasattr(frame, "iloc") else frame.iloc[:0]

    def _simplify_up(self, parent: Any, dependents: Any) -> None:
        return None


class _Pinned(Blockwise):
    """The first operand, with pins as the others."""

    _parameters = ["frame"]  # noqa: RUF012

    @staticmethod
    def operation(frame: Any, *pins: Any) -> Any:
        return frame

    @property
    def _meta(self) -> Any:
        return self.frame._meta

    @property
    def _args(self) -> Any:
        return self.operands

    def _divisions(self) -> Any:
        return self.frame.divisions


def _pins(frame: Any) -> list[_Pin]:
    """Pin every step that has the rows of `frame`: the caller may filter any of them by a fit."""
    steps, waiting = {}, [frame]
    while waiting:
        step = waiting.pop()
        if step._name not in steps and step.ndim and step.npartitions == frame.npartitions:
            steps[step._name] = step
            if isinstance(step, _BY_ROW) and not isinstance(step, Filter):
                waiting += step.dependencies()
    movable = (s for s in steps.values() if not isinstance(s, IO | _Pin) and _lets_filters_by(s))
    return [_Pin(step, number) for step in movable for number in range(2)]


def _lets_filters_by(step: Any) -> bool:
    return not isinstance(step, _BY_ROW) or bool(step._filter_passthrough)


def _with_fixed_partitions(step: Any) -> Any:
    """Read each Parquet partition alone, or Dask may merge them under those that are chosen."""
    for source in [s for s in step.walk() if isinstance(s, ReadParquet) and s.npartitions > 1]:
        parts = [Partitions(source, [i]).simplify() for i in range(source.npartitions)]
        step = step.substitute(source, dd.concat([*map(new_collection, parts)]).expr)
    return step


class _AcrossPartitions(CumulativeAggregations):
    """Like a cumulative sum, it keeps its input's partitions and depends on all of them."""

    _parameters = ["frame", "plan", "meta"]  # noqa: RUF012 (Dask's convention)

    @property
    def _meta(self) -> Any:
        return self.operand("meta")

    def _divisions(self) -> Any:
        return self.frame.divisions  # a reader's `_divisions` ignores a choice of partitions

    @property
    def _projection_columns(self) -> Any:
        return self.frame.columns

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        if isinstance(parent, Partitions) and (settled := _with_fixed_partitions(self)) is not self:
            return Partitions(settled, *parent.operands[1:])
        if not isinstance(parent, Head | Tail):
            return None
        # Dask finds the first rows of a sorted frame by a shortcut that orders ties its own way.
        rows = type(parent)(self.frame, *parent.operands[1:])
        frames = new_collection(self.frame), new_collection(rows)
        return self.operand("plan")(*frames, isinstance(parent, Tail)).expr

    def _lower(self) -> Any:
        # Only now are the partitions settled: the optimiser may have merged small ones.
        result = self.operand("plan")(new_collection(self.frame), None, False).expr
        return _Pinned(result, *self.operands[3:]) if self.operands[3:] else result


def across_partitions(frame: dd.DataFrame, plan: Plan, meta: Any) -> Any:
    """Return the collection that `plan` builds, aligned row for row with `frame`."""
    return new_collection(_AcrossPartitions(frame.expr, plan, meta, *_pins(frame.expr)))


def numbered(frame: dd.DataFrame) -> Any:
    """Return the step that gave `frame` its labels and partitions, before any filter.

    Return None if the labels are those of a pandas object, and so owe nothing to partitions.
    """
    step, makers = frame.expr, (ResetIndex, MapPartitions, Merge)
    found = [s for s in step.walk() if isinstance(s, (FromPandas, *makers))]
    if found and not any(isinstance(s, makers) for s in found):
        return None
    while isinstance(step, _BY_ROW):
        if isinstance(step, (IO, *makers)):
            break
        step = next(s for s in step.dependencies() if s.ndim)
    return new_collection(step)


def is_ordered(frame: dd.DataFrame) -> bool:
    """Tell whether the rows are in the order of their source or of a sort."""
    seen, waiting = set(), [frame.expr]
    while waiting:
        step = waiting.pop()
        if isinstance(step, ShuffleBase | Merge):
            return False
        if step._name not in seen and not isinstance(step, BaseSetIndexSortValues):
            seen.add(step._name)
            waiting += step.dependencies()
    return True


def is_shuffled(frame: dd.DataFrame) -> bool:
    """Tell whether rows have moved between partitions on the way to `frame`."""
    moves = ShuffleBase | BaseSetIndexSortValues | Merge
    return any(isinstance(step, moves) for step in frame.expr.walk())
