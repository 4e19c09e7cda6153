"""The season by which rows are judged: each is compared with its like in the nearby cycles.

The season is taken off only where that makes rows easier to foretell from their neighbours. A
gentle one does not, nor one with few or irregular cycles. It then only widens the limit at its
own spikes and edges.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import HUGE, NO_FLOATS, Flags, Floats
from ...core.sample import Part
from ...core.threads import run_in_parts
from ...kernels.outliers.cycles import OnePeriod, add_usual_steps
from ..base import Batch, Clock
from ..seasons.periods import Periods

_COST = 300.0

# These were set on the series of `benchmarks/outliers.py`.
_HELPS = 0.04  # the mean gain from which the season is taken off; a gain is from -1 to 1
_BY_STEPS = 0.25  # the weight in it of the gain in the steps, beside that in the bends
_ERROR = 0.1  # the share by which a spike of a season that is taken off may be wrong
_MISTIMED = 0.25  # of a gap: by so much, one of its flanks may come early or late
_EDGE_MARGIN = 1.3  # times an edge of one that is not: what a row may be off beside it
_PLAIN = 2.0  # times the mean bend of the series: a lesser edge widens no limit
_BLURRED = 0.2  # of a gap: if other cycles miss a phase by so much, an edge there is in full doubt
_OFTEN, _LONG = 4.0, 30  # a period with fewer cycles, each of more cells, is too seldom seen
#: A series is judged by its logarithm if this share of it is positive, half of its steps are
#: foretold to the next share, and its own scale does not fit better by so many standard errors.
#: Logarithms win a draw, since they show a holiday's fall to a tenth even between two slack days.
_POSITIVE, _PRECISE, _EVIDENCE = 0.95, 0.09, 3.0
_LINEAR = 0.05  # of the typical value: under it the logarithm turns into a line, as asinh does


class QuickSeason(NamedTuple):
    """A value for each cell, in each field. All may be empty."""

    units: Floats  #: where they are positive, the rest is on the scale asinh(y / unit)
    values: Floats
    margins: Floats  #: how far a row may be off because of the season
    phases: Floats  #: a row for each period, from 0 to 1


NO_SEASON = QuickSeason(NO_FLOATS, NO_FLOATS, NO_FLOATS, np.empty((0, 0)))


def to_scale(y: Floats, units: Floats) -> Floats:
    """Return values on the scale of a `QuickSeason`."""
    if not len(units):
        return y
    with np.errstate(over="ignore"):  # a fill value may be beyond any multiple of a tiny unit
        ratios = (y / np.where(units > 0, units, np.inf)).clip(-HUGE, HUGE)
    return np.where(units > 0, np.arcsinh(ratios), y)


def from_scale(values: Floats, units: Floats) -> Floats:
    """Undo `to_scale`."""
    if not len(units):
        return values
    return np.where(units > 0, units * np.sinh(np.where(units > 0, values, 0.0)), values)


def _phases(turns: Floats) -> Floats:
    return np.round(np.round(turns, 6) % 1, 6)


def hours_of_the_day(batch: Batch) -> Floats:
    """Return a row of phases if x is a time, as noise may follow the clock without any season."""
    axis = batch.axis()
    return _phases(axis.clock(Clock.WALL))[None] if axis.is_time else NO_SEASON.phases


def _usual_steps(whole: Part, y: Floats, turns: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Return the season and the blur of `add_usual_steps`."""
    season, blur = np.zeros((2, len(y)))

    def task(a: int, b: int, stop: Flags) -> None:
        for of_period, has_period in zip(turns, used, strict=True):
            cycles = OnePeriod(y, of_period, whole.offsets[a : b + 1], has_period[a:b].copy())
            add_usual_steps(cycles, stop, season, blur)

    run_in_parts(task, whole.offsets, _COST)
    return season, blur


def beside(whole: Part, values: Any) -> tuple[Any, Any]:
    """Return the value before each cell and the one after it. An end is its own neighbour."""
    before, after = np.roll(values, 1), np.roll(values, -1)
    firsts, lasts = whole.offsets[:-1][whole.sizes > 0], whole.offsets[1:][whole.sizes > 0] - 1
    before[firsts], after[lasts] = values[firsts], values[lasts]
    return before, after


def _steps(whole: Part, values: Floats) -> Floats:
    """Return the size of the step to each cell."""
    return np.abs(values - beside(whole, values)[0])


def _bends(whole: Part, values: Floats, shares: Any = 0.5) -> Floats:
    """Return twice the distance of each cell from the line through its neighbours.

    It lies these `shares` of the way from one to the other.
    """
    before, after = beside(whole, values)
    return 2 * np.abs(shares * (after - values) - (1 - shares) * (values - before))


def _gains(old: Floats, new: Floats) -> Floats:
    """Compare two sizes of error, so that no outlier counts for much."""
    return np.nan_to_num((old - new) / (old + new))


def _compared(
    whole: Part, periods: Periods, turns: Floats, found: bool
) -> tuple[Floats, Flags, Flags]:
    """Return from the shortest period on the turns, which series use each, and which see it often.

    Beside the shortest period that was `found`, only multiples that are seen often count. So
    Christmas is an outlier in a weekly pattern, and no part of a yearly one.
    """
    used = periods.lengths.T > 0
    cycles = np.array([whole.reduce(np.maximum, t) - whole.reduce(np.minimum, t) for t in turns])
    often = used & ((cycles >= _OFTEN) | (whole.sizes <= _LONG * cycles))
    if found:
        times = cycles[0] / cycles[1:]
        used[1:] = often[1:] & (np.abs(times - np.round(times)) < 0.02)
    order = np.arange(len(turns)) if found else np.argsort(-(cycles * used).max(axis=1))
    return turns[order], used[order], (often & used)[order]


def _in_logs(whole: Part, added: Floats, turns: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Return the units and the season, in logarithms where those suit and else as `added`."""
    y, is_positive = whole.sample.mean, whole.sample.mean > 0
    positive = whole.reduce(np.add, 1.0 * is_positive)
    chosen = used.any(axis=0) & (positive > _POSITIVE * whole.sizes)
    if not chosen.any():
        return NO_FLOATS, added
    mean_log = whole.reduce(np.add, np.log(np.where(is_positive, y, 1.0))) / positive.clip(1)
    units = whole.per_cell(_LINEAR * np.exp(mean_log) * chosen)
    logs = to_scale(y, units)
    season = _usual_steps(whole, logs, turns, used & chosen)[0]
    shares = _steps(whole, logs - season)
    chosen &= 2 * whole.reduce(np.add, 1.0 * (shares < _PRECISE)) > whole.sizes
    of_logs = shares * np.sqrt(np.abs(y)) * np.sqrt(np.abs(beside(whole, y)[0]))
    gains = _gains(_steps(whole, y - added), of_logs)
    chosen &= whole.reduce(np.add, gains) > -_EVIDENCE * np.sqrt(whole.reduce(np.add, gains**2))
    in_logs = whole.per_cell(chosen)
    return units * in_logs, np.where(in_logs, season, added)


def _margins(whole: Part, season: Floats, doubt: Floats, least: Floats) -> Floats:
    """Return what the season's spikes and flanks allow, and its doubtful edges over `least`."""
    before, after = beside(whole, season)
    steps = np.minimum(np.abs(season - before), np.abs(season - after))
    steps *= np.where((season > before) == (season > after), _ERROR, _MISTIMED)
    edges = (_bends(whole, season) - least).clip(0) * doubt
    margins: Floats = steps + np.maximum.reduce([edges, *beside(whole, edges)])
    return margins


def quick_season(batch: Batch, periods: Periods, found: bool) -> QuickSeason:
    """Return the season of periods that the caller gave, or that were `found`."""
    whole, y = Part(batch.sample, batch.offsets), batch.sample.mean
    with np.errstate(all="ignore"):
        turns = periods.turns(batch.axis(), whole.per_cell(np.arange(len(whole.sizes))))
        turns, used, often = _compared(whole, periods, turns, found)
        added, blur = _usual_steps(whole, y, turns, used)
        units, season = _in_logs(whole, added, turns, often)
        before, after = beside(whole, turns[0])
        shares, scaled = np.nan_to_num((turns[0] - before) / (after - before)), to_scale(y, units)
        bends = _bends(whole, scaled, shares)
        gains = _gains(bends, _bends(whole, scaled - season, shares))
        gains += _BY_STEPS * _gains(_steps(whole, scaled), _steps(whole, scaled - season))
        helps = often.any(axis=0) & (whole.reduce(np.add, gains) > _HELPS * whole.sizes)
        doubt = np.where(whole.per_cell(helps), np.minimum(blur / _BLURRED, 1.0), _EDGE_MARGIN)
        doubt[whole.offsets[:-1][whole.sizes > 0]] = _EDGE_MARGIN  # cycles often start on an edge
        least = np.where(helps, 0.0, _PLAIN * whole.reduce(np.add, bends) / whole.sizes)
        margins = _margins(whole, season, doubt, whole.per_cell(least))
        is_rounded = helps & (whole.reduce(np.maximum, y % 1) == 0)
        if is_rounded.any():  # other cycles may have been rounded the other way
            margins += whole.per_cell(is_rounded) * (to_scale(y + 1, units) - scaled)
    phases = _phases(turns) * often.repeat(whole.sizes, axis=1)
    return QuickSeason(units, season * whole.per_cell(helps), margins, phases)
