"""Numbering groups from their keys."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Ints


class Key(NamedTuple):
    """A group key for each row."""

    values: pd.Index
    keeps_missing: bool = False  #: whether the rows without one form a group
    label: Any = None  #: the column or the level that it is, if it came from pandas' own grouping
    left_out: Flags | None = None  #: rows that belong to no group, whatever their values

    def take(self, rows: Ints) -> "Key":
        """Return that of these rows."""
        left_out = None if self.left_out is None else self.left_out[rows]
        return self._replace(values=self.values.take(rows), left_out=left_out)


@dataclass(slots=True)
class Groups:
    """The groups of some rows, numbered in the order of their keys."""

    keys: list[pd.Index]  #: each with a value per group
    codes: Ints | None  #: per row, -1 for a missing key; None if `offsets` says it all
    offsets: Ints | None  #: where each group starts, if the rows come group by group

    def of_rows(self) -> Ints:
        """Return each row's group."""
        if self.codes is not None:
            return self.codes
        assert self.offsets is not None
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))


def show(value: Any) -> str:
    """Write a label as its owner would."""
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    return repr(str(value)) if isinstance(value, str) else str(value)


def _factorize(key: Any, keeps_missing: bool = False) -> tuple[Ints, int]:
    try:
        codes, values = pd.factorize(key, sort=True)
    except TypeError:  # keys without an order
        codes, values = pd.factorize(key)
    codes = codes.astype(np.int64, copy=False)
    if keeps_missing and (codes < 0).any():
        return np.where(codes < 0, len(values), codes), len(values) + 1
    return codes, len(values)


def find_groups(keys: list[Key]) -> Groups:
    """Group rows by these keys, leaving out unused categories."""
    first = keys[0].values
    is_whole = isinstance(first.dtype, np.dtype) and first.dtype.kind in "iu"
    if is_whole and len(first) and len(keys) == 1 and keys[0].left_out is None:
        values = first.values
        changes = values[1:] != values[:-1]
        if 4 * np.count_nonzero(changes) <= len(values):
            starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
            if (values[starts[1:]] > values[starts[:-1]]).all():
                return Groups([first.take(starts)], None, np.append(starts, len(values)))
        low, high = int(values.min()), int(values.max())
        if high - low < len(values) and -(2**62) < low < 2**62:  # a table is faster than a hash
            places, used = values.astype(np.int64, copy=False) - low, np.zeros(high - low + 1, bool)
            used[places] = True
            labels = pd.Index((np.flatnonzero(used) + low).astype(values.dtype), name=first.name)
            codes = places if used.all() else (np.cumsum(used, dtype=np.int64) - 1)[places]
            return Groups([labels], codes, None)
    codes, count = _factorize(*keys[0][:2])
    if keys[0].left_out is not None:
        codes = np.where(keys[0].left_out, -1, codes)
    for key in keys[1:]:
        more, size = _factorize(*key[:2])
        present = (codes >= 0) & (more >= 0)
        combined, count = _factorize((codes * size + more)[present])
        codes = np.full(len(codes), -1, np.int64)
        codes[present] = combined
    examples = np.empty(count + 1, np.int64)
    examples[codes] = np.arange(len(codes))
    return Groups([key.values.take(examples[:count]) for key in keys], codes, None)
