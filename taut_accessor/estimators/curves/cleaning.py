"""The stages before the spline: quick cycles and lone spikes are taken out of each series."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints
from ...core.sample import Part
from ...core.selection import SCALE_PER_MEAN_SIZE
from ...kernels.outliers.finding import OutlierRule
from ...kernels.outliers.judging import JudgedRows
from ...kernels.spline.cycles import find_quick_periods, remove_patterns
from ...kernels.spline.series import SplineCells
from ...kernels.spline.spikes import Cleaned, describe_spikes, spread_spikes
from ..outliers.stage import outlying, without_season

#: Normal noise passes this limit in about one row of 5,000. Set with the constants of the spline.
_SPIKES = OutlierRule(alpha=0.05, span=0.0, side=0, limit=3.65)


class Counted(Enum):
    """The spikes that count towards the mean."""

    NONE = "for the start of a robust fit"
    COMMON = "for data"
    ALL = "for the start of an outer quantile"
    SCORES = "for the working data of a Newton step, whose scores are bounded: none is a spike"
    EVENTS = "for counts: all count, and what their law explains is no spike"


class Ties(NamedTuple):
    """What the rows of each cell say about the noise. Both are empty if no rows are tied."""

    rows: Ints
    scatter: Floats  #: the standard error of the cell's mean, judged from its rows


class Clean(NamedTuple):
    """Series that are ready for the spline."""

    cells: SplineCells  #: in parts: a series is split at any step far larger than the others
    series: Ints  #: of each part
    periods: Ints  #: per series: that of its quick cycle in rows, or zero
    added: Floats  #: to y, for the spikes that count; may be empty
    noise: Floats  #: the scale that common spikes have; may be empty


def find_ties(part: Part) -> Ties:
    """Return the scatter of tied rows. It comes from distances, as squares may overflow."""
    y, weights, starts, mean, mass = part.sample
    if not len(starts):
        return Ties(NO_INTS, NO_FLOATS)
    rows = np.diff(starts)
    shares = (weights if len(weights) else 1.0) / mass.repeat(rows)
    distances = np.add.reduceat(np.sqrt(shares) * np.abs(y - mean.repeat(rows)), starts[:-1])
    return Ties(rows, SCALE_PER_MEAN_SIZE * distances / np.sqrt(np.maximum(rows * (rows - 1), 1)))


def tie_noise(part: Part, ties: Ties, mass: Floats) -> tuple[Floats, Floats]:
    """Return for each series the noise scale that its ties show, and how far to believe that.

    Between a few cells, differences are mostly signal. Between many, they show the noise that the
    rows of a cell share too, and are the better guide.
    """
    if not len(ties.rows):
        return np.zeros(len(part.sizes)), np.zeros(len(part.sizes))
    scales = np.sqrt(mass) * ties.scatter
    unit = part.reduce(np.maximum, scales)
    shares = scales / part.per_cell(np.where(unit > 0, unit, 1.0))
    freedom = part.reduce(np.add, ties.rows - 1.0)
    variance = part.reduce(np.add, (ties.rows - 1) * shares**2) / np.maximum(freedom, 1)
    belief = np.where(unit > 0, freedom / (freedom + (0.5 * part.sizes.clip(1)) ** 2), 0.0)
    return unit * np.sqrt(variance), belief


def _described(cells: SplineCells, drawn: Floats) -> Cleaned:
    count = len(cells.offsets) - 1
    breaks = np.zeros(len(drawn), np.bool_)
    cleaned = Cleaned(drawn, breaks, np.empty(count, np.int64), np.empty(count))
    describe_spikes(cells, cleaned)
    return cleaned


def without_spikes(cells: SplineCells, ties: Ties, margins: Floats, stop: Flags) -> Cleaned:
    """Draw in the outliers. The further one lies beyond its limit, the less of it is left."""
    x, y, mass, offsets = cells
    found = outlying(without_season(JudgedRows(y, x, mass), offsets, margins), _SPIKES, stop)
    rows, distances = found.rows, y[found.rows] - found.expected
    drawn = y.copy()
    drawn[rows] = found.expected + found.allowed * (found.allowed / distances) ** 2
    if len(ties.rows):
        agree = rows[(ties.rows[rows] > 2) & (np.abs(distances) > 3 * ties.scatter[rows])]
        drawn[agree] = y[agree]
    return _described(cells, drawn)


def clean(
    cells: SplineCells, ties: Ties, counted: Counted, margins: Floats, is_trend: Flags, stop: Flags
) -> Clean:
    """Run the stages. Each that finds nothing to do is skipped, and so not compiled.

    Where a series `is_trend`, its outliers went with its season, so all the spikes left count.
    The `margins` are added to the limit for a spike. For scores, they are the least step that may
    split a series into parts.
    """
    size, count = len(cells.y), len(cells.offsets) - 1
    find_quick_periods(cells, periods := np.empty(count, np.int64))
    if periods.any():
        remove_patterns(cells, periods, y := cells.y.copy())
        cells = cells._replace(y=y)

    if counted is Counted.SCORES:
        cleaned = _described(cells, cells.y)
        cleaned.breaks[1:] &= np.abs(np.diff(cells.y)) > np.minimum(margins[1:], margins[:-1])
    else:
        cleaned = without_spikes(cells, ties, margins, stop)
    all_count = is_trend | (counted in (Counted.ALL, Counted.EVENTS))
    cleaned.common[all_count & (cleaned.spikes > 0)] = np.inf
    added = noise = NO_FLOATS
    if cleaned.common.any():
        added, noise = np.zeros((2, size))
        spread_spikes(cells, cleaned, added, noise)
    if counted is Counted.NONE:
        added = NO_FLOATS

    offsets, series = cells.offsets, np.arange(count)
    if cleaned.breaks.any():
        offsets = np.union1d(offsets, np.flatnonzero(cleaned.breaks))
        series = np.searchsorted(cells.offsets, offsets[:-1], "right") - 1
    return Clean(
        SplineCells(cells.x, cleaned.y, cells.mass, offsets), series, periods, added, noise
    )
