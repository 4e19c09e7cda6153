"""Row counters that restart, as after `pd.concat` or in each partition of `dd.read_csv`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Ints

RESTARTS = (
    "The index is a row counter that restarts, so rows with the same label are pooled as ties. "
    "Name what orders the rows with x=, fit the parts apart with by=, or number the rows anew "
    "with ignore_index=True."
)
_SHORTEST_RUN = 5  # rows per restart; labels that fall more often are data, unless they count
_SAMPLE = 1000  # counters that share any labels share their smallest


def may_count_rows(index: pd.Index) -> bool:
    """Tell whether this is an index of integers without a name."""
    return index.name is None and isinstance(index.dtype, np.dtype) and index.dtype.kind == "i"


def restarts(index: pd.Index) -> bool:
    """Tell whether these labels are rising runs laid end to end, and not values of x."""
    if isinstance(index, pd.RangeIndex) or not may_count_rows(index) or len(index) < 3:
        return False
    labels = index.to_numpy()
    later = labels[1:]
    falls = later <= labels[:-1]
    if ((later == 0) | (later == labels[:-1] + 1)).all() and labels[0] == 0:
        return bool((later < labels[:-1]).any())
    ties = (later == labels[:-1]).any()
    return bool(falls.any() and not ties and _SHORTEST_RUN * falls.sum() < len(labels))


def count_on(labels: Ints) -> Ints:
    """Return the labels as they would be if the counter had run on at each restart."""
    lost = np.where(labels[1:] <= labels[:-1], labels[:-1] + 1, 0)
    return labels + np.concatenate([[0], np.cumsum(lost)])[: len(labels)]


class LabelRun(NamedTuple):
    """What one partition's labels say about the counter."""

    first: int
    last: int
    lost: int  #: what restarts within it took off the last label
    rising: bool  #: whether it is one rising run or several
    smallest: Ints

    @classmethod
    def of(cls, index: pd.Index) -> "LabelRun":
        """Describe labels, of which there is at least one."""
        labels = index.to_numpy(np.int64)
        rising = bool((labels[1:] > labels[:-1]).all()) or restarts(index)
        lost = count_on(labels)[-1] - labels[-1]
        return cls(labels[0], labels[-1], lost, rising, np.sort(labels)[:_SAMPLE])


def find_offsets(stretches: dict[int, LabelRun], known: bool) -> dict[int, int]:
    """Return what to add to each partition's counter, or nothing if the labels are no counter.

    They are one if that is `known`, or if they rise in runs that share labels.
    """
    labels = np.concatenate([np.empty(0, np.int64), *(s.smallest for s in stretches.values())])
    shared = len(np.unique(labels)) < len(labels)
    if not (known or (shared and all(stretch.rising for stretch in stretches.values()))):
        return {}
    offsets, offset, last = {}, 0, -np.inf
    for number, stretch in sorted(stretches.items()):
        offsets[number] = offset = offset + (int(last) + 1 if stretch.first <= last else 0)
        offset, last = offset + stretch.lost, stretch.last
    return offsets
