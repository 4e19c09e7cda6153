"""Counting on where Dask numbers the rows of each partition from zero, as `read_csv` does."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints

_UNKNOWN = (
    "the index is a row counter that restarts in each partition, and {}. Name what orders the rows "
    "with x=, or sort them and call reset_index(drop=True)"
)


def describe(frame: Any, partition_info: Any = None) -> pd.Series:
    """Return the first and last label of each count in a partition, or None if it has gaps."""
    labels = frame.index.to_numpy(np.int64, na_value=-1)
    cuts = np.flatnonzero(np.diff(labels) != 1) + 1
    counts = None
    if not labels[cuts].any():
        counts = [(part[0], part[-1]) for part in np.split(labels, cuts) if len(part)]
    return pd.Series([(partition_info["number"], counts)], dtype=object)


def find_shifts(is_ordered: bool, described: pd.Series) -> pd.Series:
    """Return what to add to each count of each partition, or nothing unless counts restart."""
    shifts: dict[int, list[int]] = {}
    shift, last = 0, None
    is_counter = all(counts is not None for _, counts in described)
    for number, counts in described if is_counter else ():
        for first, end in counts:
            if last is not None:
                is_counter &= first in (0, last + 1)
                shift += last + 1 - first
            shifts.setdefault(number, []).append(shift)
            last = end
    if is_counter and shift and not is_ordered:
        raise ValueError(_UNKNOWN.format("a shuffle or a merge has left the rows in no set order"))
    return pd.Series([shifts if is_counter and shift else {}], dtype=object)


def count_on(labels: Ints, shifts: list[int]) -> Ints:
    """Return the labels that are left of a partition's counts, as if those had not restarted."""
    if len(shifts) == 1 or not len(labels):
        return labels + shifts[0]
    counts = np.append(0, np.cumsum(labels[1:] <= labels[:-1]))
    if counts[-1] + 1 != len(shifts):
        raise ValueError(_UNKNOWN.format("the rows that are left do not show where"))
    return labels + np.array(shifts, np.int64).take(counts)
