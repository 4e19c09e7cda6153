"""Row counters as x: an unnamed integer index orders the rows only if nothing contradicts it."""

import numpy as np
import pandas as pd

from ..kernels.support.arrays import Ints
from .axis import sort_key
from .groups import show
from .sorting import sort_rows
from .source import Source


def is_counter(index: pd.Index) -> bool:
    """Tell whether this is an index of integers without a name."""
    return index.name is None and index.dtype.kind in "iu"


def _steps(values: pd.Index, rows: Ints, groups: Ints) -> tuple[bool, Ints]:
    """Tell whether values vary in a group as these rows go by, and return where they fall."""
    key, missing = sort_key(values)
    assert key is not None
    if missing is not None:
        rows, groups = rows[~missing[rows]], groups[~missing[rows]]
    key, inner = key[rows], groups[1:] == groups[:-1]
    return bool((inner & (key[1:] != key[:-1])).any()), rows[1:][inner & (key[1:] < key[:-1])]


def check_counter(source: Source, dates: list[pd.Index]) -> None:
    """Refuse a counter that does not rise in each group, or along which the only dates fall."""
    x, every = source.x, np.arange(len(source.x))
    if not source.y.size or (not dates and x.is_monotonic_increasing and x.is_unique):
        return
    rows, offsets, new_x = sort_rows(source)
    rows = every if rows is None else rows
    groups = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    wrong = (groups[1:] == groups[:-1]) & (rows[1:] < rows[:-1])
    if (wrong := wrong if new_x is None else wrong | ~new_x[1:]).any():
        source.refuse(
            every == np.maximum(rows[1:], rows[:-1])[wrong].min(),
            "the index is a row counter that is out of order or restarts",
            "Name what orders the rows with x=, fit the parts apart with by=, or take the rows as "
            "they stand with reset_index(drop=True) or ignore_index=True. If the labels are values "
            "of x, name the index, as in rename_axis('x')",
        )
    steps = [(column.name, *_steps(column, rows, groups)) for column in dates]
    varying = [(name, falls) for name, varies, falls in steps if varies]
    if len(varying) == 1 and len((found := varying[0])[1]):
        source.refuse(
            every == found[1].min(),
            f"x is a row counter, but the dates of {show(found[0])} fall",
            f"Pass x={show(found[0])}, with by= if the rows hold several series, or pass the "
            "index itself as x= to keep their order",
        )
