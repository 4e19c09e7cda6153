"""The stage that finds outliers, for the verbs and for the methods that need them out of the way."""

from typing import NamedTuple

import numpy as np

from ...kernels.outliers.finding import Rule, Suspects, find_outliers
from ...kernels.outliers.judging import Rows, Verdicts
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats, Ints
from ..threads import run_in_parts

_COST = 80.0
_NO_PHASES = np.empty((0, 0))


class Outlying(NamedTuple):
    """The outliers of some series."""

    rows: Ints
    expected: Floats  #: for each: its value on the line through its trusted neighbours
    limits: Floats  #: the nearest value that would have been no outlier


def without_season(rows: Rows, offsets: Ints, margins: Floats = NO_FLOATS) -> Suspects:
    """Return series that are to be judged as they are."""
    return Suspects(rows, offsets, rows.y, margins, _NO_PHASES)


def outlying(data: Suspects, rule: Rule, stop: Flags | None = None) -> Outlying:
    """Judge the rows. Within a task, pass its `stop`, so that no more threads are started."""
    count = len(data.raw)
    found = Verdicts(np.zeros(count, np.bool_), np.empty(count), np.empty(count))

    def task(a: int, b: int, stop: Flags) -> None:
        find_outliers(data._replace(offsets=data.offsets[a : b + 1]), rule, stop, found)

    if stop is None:
        run_in_parts(task, data.offsets, _COST)
    else:
        find_outliers(data, rule, stop, found)
    rows = np.flatnonzero(found.flags)
    distances = found.distances[rows]
    expected = data.raw[rows] - distances
    return Outlying(rows, expected, expected + np.copysign(found.allowed[rows], distances))
