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
from dask.dataframe.dask_expr._expr import Head, Tail
from dask.dataframe.dask_expr._merge import Merge
from dask.dataframe.dask_expr._shuffle import BaseSetIndexSortValues, ShuffleBase

#: Given a frame, some of its rows or None for all, and whether those are its last: their results.
Plan = Callable[[Any, Any, bool], Any]


class _AcrossPartitions(CumulativeAggregations):
    """Like a cumulative sum, it keeps its input's partitions and depends on all of them."""

    _parameters = ["frame", "plan", "meta"]  # noqa: RUF012 (Dask's convention)

    @property
    def _meta(self) -> Any:
        return self.operand("meta")

    @property
    def _projection_columns(self) -> Any:
        return self.frame.columns

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        if not isinstance(parent, Head | Tail):
            return None
        # Dask finds the first rows of a sorted frame by a shortcut that orders ties its own way.
        rows = type(parent)(self.frame, *parent.operands[1:])
        frames = new_collection(self.frame), new_collection(rows)
        return self.operand("plan")(*frames, isinstance(parent, Tail)).expr

    def _lower(self) -> Any:
        # Only now are the partitions settled: the optimiser may have merged small ones.
        return self.operand("plan")(new_collection(self.frame), None, False).expr


def across_partitions(frame: dd.DataFrame, plan: Plan, meta: Any) -> Any:
    """Return the collection that `plan` builds, aligned row for row with `frame`."""
    return new_collection(_AcrossPartitions(frame.expr, plan, meta))


def sources(frame: dd.DataFrame) -> list[Any]:
    """Return the collections that `frame` was made from."""
    return [new_collection(step) for step in frame.expr.walk() if not step.dependencies()]


def is_shuffled(frame: dd.DataFrame) -> bool:
    """Tell whether rows have moved between partitions on the way to `frame`."""
    moves = ShuffleBase | BaseSetIndexSortValues | Merge
    return any(isinstance(step, moves) for step in frame.expr.walk())
