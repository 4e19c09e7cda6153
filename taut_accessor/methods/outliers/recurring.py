"""What recurs is no outlier, even if only at about the same time, as a first business day does."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.inputs import DAYS_IN_A_MONTH, Batch
from ..seasons.periods import Periods
from .judging import Spikes, WithErrors

# These were set on the series of `benchmarks/outliers.py`.
_SLACK, _SLACK_GAPS = 0.05, (0.6, 1.6)  # a spike may be off by this share of a cycle, within these
_MOVABLE = 6.5  # days, by which weekdays and holidays move an event of the month or the year
_SHIFTS = np.r_[-6:0, 1:7]  # the cycles in which a spike is sought again
_ALIKE, _MOST_CYCLES = 0.4, 0.6  # it must have this share of its height, in this share of those
_EVIDENCE = 3.5  # the log likelihood ratio of that, against spikes at random places
_SAME_MULTIPLE = 0.02  # of the shortest period, by which a multiple of it may be off


class Recurrence(NamedTuple):
    """One period of each series, or of some."""

    turns: Floats  #: the place of each row, in cycles
    gap: Floats  #: for each series, the usual one in cycles; zero where it lacks this period
    slack: Floats  #: for each series, in cycles: how early or late the calendar may bring an event

    def take(self, rows: Any, series: Any) -> "Recurrence":
        """Return that of some series, given an index for their rows and one for them."""
        return Recurrence(self.turns[rows], self.gap[series], self.slack[series])


def _recurrences(batch: Batch, periods: Periods) -> list[Recurrence]:
    """Return those at the cells, for the periods that some series samples twice in a cycle."""
    layout, found = batch.layout, []
    for j, turns in enumerate(periods.turns(batch.axis(), layout.series)):
        gap, slack = layout.usual_gap(turns), _MOVABLE / (DAYS_IN_A_MONTH * periods.lengths[:, j])
        if (is_used := (periods.lengths[:, j] > 0) & (gap > 0) & (gap < 0.51)).any():
            slack = np.where(periods.monthly[:, j] & (slack > gap), slack, 0.0)
            found.append(Recurrence(turns, np.where(is_used, gap, 0.0), slack))
    return found


def seasons_of(batch: Batch, periods: Periods, found: bool) -> list[Recurrence]:
    """Return them from the shortest on.

    Of periods that were `found`, only the multiples of the shortest count. So Christmas is an
    outlier in a weekly pattern, and no part of a yearly one.
    """
    days = periods.lengths * np.where(periods.monthly, DAYS_IN_A_MONTH, 1.0)
    order = np.where(days > 0, days, np.inf).argsort(axis=1)
    at = np.arange(len(days))[:, None], order
    days, lengths, monthly = days[at], periods.lengths[at], periods.monthly[at]
    times = days / days[:, :1]
    is_stray = found & (np.abs(times - np.rint(times)) > _SAME_MULTIPLE)
    return _recurrences(batch, Periods(lengths * ~is_stray, monthly))


def clocks_of(batch: Batch) -> list[Recurrence]:
    """Return the day and the month if x is a time. Noise and spikes may follow those alone."""
    count = batch.layout.count
    both = Periods(np.ones((count, 2)), np.tile([False, True], (count, 1)))
    return _recurrences(batch, both) if batch.axis().is_time else []


def _highest(heights: Floats, lows: Ints, highs: Ints) -> Floats:
    """Return the greatest height from each low up to its high, or NaN if there is no row."""
    found = np.maximum.reduceat(np.append(heights, 0.0), np.column_stack((lows, highs)).ravel())
    return np.where(highs > lows, found[::2], np.nan)


def recur(data: WithErrors, spikes: Spikes, cycle: Recurrence, needed: float = _EVIDENCE) -> Flags:
    """Flag the spikes that have their like in most nearby cycles, more often than by chance."""
    layout, series = data.layout, data.layout.series_of(spikes.rows)
    slack = np.maximum(np.clip(_SLACK, *np.outer(_SLACK_GAPS, cycle.gap)), cycle.slack)
    heights = data.y - layout.median_of_five(data.y)
    heights[spikes.rows] = spikes.distances
    seen, alike = np.zeros((2, len(series)))
    for sign in (1, -1):
        at = ((sign * spikes.distances > 0) & (cycle.gap[series] > 0)).nonzero()[0]
        if len(at):
            places = cycle.turns[spikes.rows[at]] + _SHIFTS[:, None]
            ends = np.array([places - slack[series[at]], places + slack[series[at]]])
            lows, highs = layout.search(cycle.turns, series[at], ends)
            found = _highest(sign * heights, lows.ravel(), highs.ravel()).reshape(lows.shape)
            seen[at] = (highs > lows).sum(axis=0)
            alike[at] = (found > _ALIKE * np.abs(spikes.distances[at])).sum(axis=0)

    # The chance that a run at a random place would be met.
    runs = np.bincount(series, np.diff(spikes.rows, prepend=-2) > 1, layout.count)
    reach = 2 * slack / cycle.gap + np.bincount(series, None, layout.count) / runs - 1
    chance, share = (1 - (1 - runs / layout.sizes) ** reach)[series], alike / seen
    evidence = alike * np.log(share / chance)
    evidence += np.where(share < 1, (seen - alike) * np.log((1 - share) / (1 - chance)), 0.0)
    return (share >= _MOST_CYCLES) & (share > chance) & (evidence > needed)
