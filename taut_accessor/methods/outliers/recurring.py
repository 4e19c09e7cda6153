"""What recurs is no outlier.

A season that is alike from cycle to cycle is taken off before the rows are judged. A spike that
comes back at about the same time, as that of a month's first business day does, is excused after.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import HUGE, Flags, Floats, Ints
from ...core.ragged import Ragged, ramp
from ...estimators.base import DAYS_IN_A_MONTH, Batch
from ..curves.estimate import Cells
from ..seasons.means import cycle_means
from ..seasons.periods import Periods
from ..seasons.phases import FEWEST_CYCLES, mean_by_phase
from .judging import Judged, Spikes
from .scale import bends

# These were set on the series of `benchmarks/outliers.py`.
_REACH = 4.0  # cycles on each side, over which a season is averaged
_HELPS = 0.02  # the share by which it must lower the bends, beyond what fitting noise would
_BY_STEPS = 0.25  # the weight of the same gain in the steps
_ON_GRID = 0.01  # of a step: the mean distance of the rows from whole steps of a cycle
#: Logarithms are tried if the mean sign is over the first share, and the season over the second
#: share of the level. They are kept if they foretell half of the steps to within the third.
_ONE_SIGN, _LARGE, _PRECISE = 0.9, 0.1, 0.1
#: They must gain the first amount. Where the season is deep, they may lose the second instead.
_WIN, _DRAW, _DEEP = 0.04, 0.15, (0.35, 0.55)
_LINEAR = 0.05  # of the level: under it they turn into a line
_MOVABLE = 3.5  # days, by which weekends and holidays move an event of the month or the year
_SHIFTS = np.r_[-6:0, 1:7]  # the cycles in which a spike is sought again
_ALIKE, _MOST_CYCLES = 0.4, 0.6  # it must have this share of its height, in this share of those
_EVIDENCE = 3.5  # the log likelihood ratio of that, against spikes at random places


class Recurrence(NamedTuple):
    """One period of each series, or of some."""

    turns: Floats  #: the place of each row, in cycles
    gap: Floats  #: for each series, the usual one in cycles; zero where it lacks this period
    slack: Floats  #: for each series, in cycles: how early or late the calendar may bring an event

    def take(self, rows: Any, series: Any) -> "Recurrence":
        """Return that of some series, given an index for their rows and one for them."""
        return Recurrence(self.turns[rows], self.gap[series], self.slack[series])


def cycles_of(batch: Batch, periods: Periods | None, found: bool) -> list[list[Recurrence]]:
    """Return a list of the seasons' cycles at the cells, from the shortest on, and one of clocks.

    If the periods were `found`, only the multiples of the shortest count, so Christmas is an outlier
    in a weekly pattern. Noise and spikes may then also follow the day and the month.
    """
    axis, sizes = batch.axis(), np.diff(batch.offsets)
    layout, series = Ragged(np.unique(batch.offsets)), np.arange(len(sizes)).repeat(sizes)

    def as_cycles(periods: Periods) -> list[Recurrence]:
        cycles = []
        for turns, lengths, monthly in zip(
            periods.turns(axis, series), periods.lengths.T, periods.monthly.T
        ):
            gap = np.zeros(len(sizes))
            gap[sizes > 0] = layout.usual_gap(turns)
            slack = _MOVABLE / (DAYS_IN_A_MONTH * lengths)
            is_used = (lengths > 0) & (gap < 0.51)
            cycles.append(
                Recurrence(turns, gap * is_used, np.where(monthly & (slack > gap), slack, 0))
            )
        return [cycle for cycle in cycles if cycle.gap.any()]

    seasons, clocks = [], []
    if periods is not None:
        days = periods.lengths * np.where(periods.monthly, DAYS_IN_A_MONTH, 1.0)
        order = np.where(days > 0, days, np.inf).argsort(axis=1)
        days, lengths, monthly = (np.take_along_axis(v, order, 1) for v in (days, *periods[:2]))
        times = days / days[:, :1]
        seasons = as_cycles(
            Periods(lengths * ~(found & (abs(times - times.round()) > 0.02)), monthly)
        )
    if found and axis.is_time:
        clocks = as_cycles(
            Periods(np.ones((len(sizes), 2)), np.tile([False, True], (len(sizes), 1)))
        )
    return [seasons, clocks]


def _gains(layout: Ragged, old: Floats, new: Floats) -> Floats:
    """Compare two sizes of error, from -1 to 1, so that no outlier counts for much."""
    return layout.mean(np.nan_to_num((old - new) / (old + new)))


def usual_season(cells: Cells, tame: Floats, cycle: Recurrence, wanted: Any = True) -> Floats:
    """Return the season where it makes rows easier to foretell, and else zero.

    `tame` is y without its spikes. The rows must meet the same phases in every cycle.
    """
    layout, turns, season = cells.layout, cycle.turns, np.zeros(cells.layout.size)
    bins = np.rint(1 / cycle.gap)
    cycles = (turns[layout.lasts] - turns[layout.firsts]) + cycle.gap
    steps = (turns - layout.each(turns[layout.firsts])) * layout.each(bins)
    has_it = wanted & (cycles > FEWEST_CYCLES - 0.01) & (bins > 1) & (bins < layout.sizes)
    has_it &= (layout.mean(np.abs(steps - np.rint(steps))) < _ON_GRID) & (cycle.slack == 0)
    if np.count_nonzero(has_it):
        some, at = layout.take(has_it)
        x, y, turns, bins = cells.x[at], cells.y[at], turns[at], bins[has_it].astype(np.int64)
        level = some.median_of_five(some.median_of_five(tame[at]))
        swings = y - cycle_means(some, turns, level, 1 / bins)
        pattern = mean_by_phase(some, turns, swings, bins, _REACH)
        pattern -= some.each(some.mean(pattern))
        gains = _gains(some, *(np.abs(bends(some, x, values)) for values in (y, y - pattern)))
        gains += _BY_STEPS * _gains(some, np.abs(some.steps(y)), np.abs(some.steps(y - pattern)))
        helps = gains > _HELPS + 0.5 / np.minimum(cycles[has_it], 4 * _REACH)
        season[at] = np.where(some.each(helps), pattern, 0.0)
    return season


def in_logs(y: Floats, units: Floats) -> Floats:
    """Return logarithms, which turn into a line near zero, where there is a unit."""
    return np.where(units > 0, np.arcsinh((y / units).clip(-HUGE, HUGE)), y)


def from_logs(values: Floats, units: Floats) -> Floats:
    """Undo `in_logs`."""
    return np.where(units > 0, units * np.sinh(values), values)


def log_units(cells: Cells, tame: Floats, cycle: Recurrence, added: Floats) -> Floats:
    """Return the units of `in_logs` where a season is a factor, or as well that as `added`.

    Only logarithms show a holiday's fall to a tenth between two slack days.
    """
    layout, x, y, _ = cells
    level = np.abs(layout.mean(tame))
    wanted = np.abs(layout.mean(np.sign(tame))) > _ONE_SIGN
    size = layout.max(np.abs(added)) / level
    wanted &= size > _LARGE
    if not np.count_nonzero(wanted):
        return np.zeros(layout.size)
    units = layout.each(_LINEAR * level * wanted)
    logs = in_logs(y, units)
    season = usual_season(cells._replace(y=logs), in_logs(tame, units), cycle, wanted)
    shares = np.abs(layout.steps(logs - season))
    sizes = np.sqrt(np.hypot(y, units))
    gains = _gains(layout, np.abs(layout.steps(y - added)), shares * sizes * layout.before(sizes))
    is_factor = (gains > _WIN - (_WIN + _DRAW) * ramp(size, *_DEEP)) & (
        layout.quantile(shares, 0.5) < _PRECISE
    )
    return units * layout.each(is_factor & layout.max(season != 0))


def _highest(heights: Floats, lows: Ints, highs: Ints) -> Floats:
    """Return the greatest height from each low up to its high, or NaN if there is no row."""
    found = np.maximum.reduceat(np.append(heights, 0.0), np.column_stack((lows, highs)).ravel())
    return np.where(highs > lows, found[::2], np.nan)


def recur(data: Judged, spikes: Spikes, cycle: Recurrence, needed: float = _EVIDENCE) -> Flags:
    """Flag the spikes that have their like in most nearby cycles, more often than by chance."""
    layout, series = data.layout, data.layout.series_of(spikes.rows)
    slack = np.maximum(np.clip(0.05, 0.6 * cycle.gap, 1.6 * cycle.gap), cycle.slack)
    keys = layout.each(np.arange(layout.count)) + 1j * cycle.turns  # sorted by series, then place
    heights = data.y - layout.median_of_five(data.y)
    heights[spikes.rows] = spikes.distances
    seen, alike = np.zeros((2, len(series)))
    for sign in (1, -1):
        at = ((sign * spikes.distances > 0) & (cycle.gap[series] > 0)).nonzero()[0]
        places = keys[spikes.rows[at]] + 1j * _SHIFTS[:, None]
        lows, highs = (keys.searchsorted(places + s * slack[series[at]]) for s in (-1j, 1j))
        if len(at):
            found = _highest(sign * heights, lows.ravel(), highs.ravel()).reshape(lows.shape)
            seen[at] = (highs > lows).sum(axis=0)
            alike[at] = (found > _ALIKE * np.abs(spikes.distances[at])).sum(axis=0)
    runs = np.bincount(series, np.diff(spikes.rows, prepend=-2) > 1, layout.count)
    reach = 2 * slack / cycle.gap + np.bincount(series, None, layout.count) / runs - 1
    chance, share = (1 - (1 - runs / layout.sizes) ** reach)[series], alike / seen
    evidence = alike * np.log(share / chance)
    evidence += np.where(share < 1, (seen - alike) * np.log((1 - share) / (1 - chance)), 0.0)
    return (share >= _MOST_CYCLES) & (share > chance) & (evidence > needed)
