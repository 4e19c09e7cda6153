"""The stage that finds outliers, for the verbs and for methods that need them out of the way."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.sample import Part
from ...core.threads import run_in_parts
from ...kernels.outliers.finding import OutlierRule, Suspects, find_outliers
from ...kernels.outliers.judging import JudgedRows, Verdicts
from .season import NO_SEASON, QuickSeason, to_scale

_COST = 80.0
_MERE_ROUNDING = 1e-9  # of a distance: a smaller limit is the rounding error of a fill value


class Outlying(NamedTuple):
    """The outliers of some series."""

    rows: Ints
    expected: Floats  #: for each: its value on the line through its trusted neighbours
    allowed: Floats  #: how far it may lie from that, with the sign of its own distance


def without_season(rows: JudgedRows, offsets: Ints) -> Suspects:
    """Return series that are to be judged as they are."""
    return Suspects(rows, offsets, rows.y, NO_FLOATS, NO_FLOATS, NO_SEASON.phases)


def suspects(whole: Part, x: Floats, order: Any, season: QuickSeason) -> Suspects:
    """Return the rows in this order, without their season."""
    y, weights = whole.sample.y[order], whole.sample.weights
    weights = weights[order] if len(weights) else weights
    units, values, margins, phases = (per_row(whole, field) for field in season)
    y = to_scale(y, units)
    rows = JudgedRows(y - values if len(values) else y, x, weights)
    return Suspects(rows, np.append(0, whole.row_counts.cumsum()), y, values, margins, phases)


def per_row(whole: Part, values: Floats) -> Floats:
    """Repeat values for each cell over its rows, if there are any."""
    if not values.size or not len(whole.sample.starts):
        return values
    return values.repeat(whole.rows_per_cell, axis=-1)


def outlying(data: Suspects, rule: OutlierRule, stop: Flags | None = None) -> Outlying:
    """Judge the rows. Within a task, pass its `stop`, so that no more threads are started."""
    count = len(data.raw)
    found = Verdicts(np.zeros(count, np.bool_), np.empty(count), np.empty(count))
    expected = np.empty(count)

    def task(a: int, b: int, stop: Flags) -> None:
        find_outliers(data._replace(offsets=data.offsets[a : b + 1]), rule, stop, found, expected)

    if stop is None:
        run_in_parts(task, data.offsets, _COST)
    else:
        find_outliers(data, rule, stop, found, expected)
    rows = np.flatnonzero(found.flags)
    allowed, distances = found.allowed[rows], found.distances[rows]
    allowed[allowed < _MERE_ROUNDING * np.abs(distances)] = 0.0
    return Outlying(rows, expected[rows], np.copysign(allowed, distances))
