"""Row counters as x: an unnamed integer index orders the rows only if nothing contradicts it."""

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from .axis import sort_key
from .dates import holds_dates
from .groups import show
from .sorting import sort_rows
from .source import Source


def is_counter(index: pd.Index) -> bool:
    """Tell whether this is an index of integers without a name."""
    return index.name is None and index.dtype.kind in "iu"


def _falls(values: pd.Index, rows: Ints, groups: Ints) -> Ints | None:
    """Return those of these rows at which the values fall, or None if they vary in no group."""
    key, missing = sort_key(values)
    assert key is not None
    if missing is not None:
        rows, groups = rows[~missing[rows]], groups[~missing[rows]]
    key, inner = key[rows], groups[1:] == groups[:-1]
    return rows[1:][inner & (key[1:] < key[:-1])] if (key[1:] != key[:-1])[inner].any() else None


def check_counter(source: Source, columns: list[pd.Index]) -> None:
    """Refuse a counter that does not rise in each group, or runs against the dates.

    Dates count if just one of these `columns` holds some that vary within a group.
    """
    x = source.x
    if not source.y.size or (x.is_unique and all(v.is_monotonic_increasing for v in [x, *columns])):
        return
    if x.min() < 0:  # these labels count no rows
        return
    every = np.arange(len(x))
    rows, offsets, new_x = sort_rows(source)
    rows = every if rows is None else rows
    groups = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    wrong = (groups[1:] == groups[:-1]) & (rows[1:] < rows[:-1])
    if new_x is not None:
        wrong |= ~new_x[1:]
    if wrong.any():
        source.refuse(
            every == np.maximum(rows[1:], rows[:-1])[wrong].min(),
            "the index is a row counter that is out of order or restarts",
            "Name what orders the rows with x=, fit the parts apart with by=, or take the rows as "
            "they stand with reset_index(drop=True) or ignore_index=True. If the labels are values "
            "of x, name the index, as in rename_axis('x')",
        )
    falls = [(c.name, _falls(c, rows, groups)) for c in columns if holds_dates(c)]
    varying = [(name, found) for name, found in falls if found is not None]
    if len(varying) != 1:
        return
    ((name, found),) = varying
    if len(found):
        source.refuse(
            every == found.min(),
            f"x is a row counter that runs against the dates of {show(name)}",
            f"Pass x={show(name)}, with by= if the rows hold several series, or pass the "
            "index itself as x= to keep their order",
        )
