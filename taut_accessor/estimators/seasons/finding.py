"""Finding the periods of each series, from the periodogram of its steps on an even grid."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.resolution.blocks import usual_gaps
from ...kernels.seasons.combs import MOST_PERIODS, PADDING, search_periods
from ...kernels.seasons.spectrum import write_steps
from ...kernels.support.arrays import Flags, Floats, Ints
from ...kernels.support.sample import Part
from ..base import DAYS_IN_A_MONTH, Batch
from ..threads import run_in_parts
from .fitting import decompose
from .periods import AUTO, Periods, given_periods

ALPHA = 0.05  #: with which "auto" finds periods
#: The usual periods, in days or months, with their prior weights.
_DAYS, _MONTHS = {1 / 1440: 0.02, 1 / 24: 0.1, 1: 1, 7: 1}, {1: 0.15, 3: 0.1, 12: 1}
#: Plain numbers often count quarters, months, weeks, days or hours: the periods of each, in rows.
_ROWS = (4,), (12,), (365.25 / 7,), (7, 365.25), (24, 168, 24 * 365.25)
#: The odds that a period needs, times alpha. Markov's inequality asks for 1, but is far from tight:
#: `benchmarks/seasons.py` checks the false alarms.
_CAUTION = 0.1
_FURTHER = 2.0  # the odds for a longer usual period; alpha guards only against the first
_HARMONICS = 6  # up to so many times a cycle, a shorter one is part of its shape
_FEWEST = 8  # cells
_SPARSEST = 8  # steps of the grid for each cell
_COST = 1000.0


class FoundPeriods(NamedTuple):
    """The periods of a batch, with the shortest of each series first."""

    periods: Periods
    scores: Floats  #: the evidence for each, in standard deviations


class _Grid(NamedTuple):
    """An even grid for each series."""

    places: Floats  #: of each cell, in steps from the first
    sizes: Ints  #: per series, as are the rest: its steps
    usual: Floats  #: a row of the likeliest periods, in steps
    priors: Floats  #: their weights
    calendars: Ints  #: those with the same number can occur together
    as_given: Periods  #: the same as a caller would give them
    steps: Floats  #: the length of one
    monthly: Flags  #: whether that is in months


def _lay_grid(batch: Batch) -> _Grid:
    axis, whole, count = batch.axis(), Part(batch.sample, batch.offsets), len(batch.offsets) - 1
    places, monthly = axis.clock(monthly=False), np.zeros(count, np.bool_)
    month = np.full(count, DAYS_IN_A_MONTH)
    if axis.is_time:
        months = axis.clock(monthly=True)
        monthly = whole.reduce(np.maximum, months % 1) == 0
        passed = whole.reduce(np.maximum, months) - whole.reduce(np.minimum, months)
        measured = whole.reduce(np.maximum, places) / passed  # in a year of 360 days, say
        month = np.where(passed > 12, measured, month)
        places = np.where(whole.per_cell(monthly), months, places)
    spans, steps = whole.reduce(np.maximum, places), np.ones(count)
    usual_gaps(places / whole.per_cell(spans), batch.offsets, steps)
    steps = spans * np.maximum(steps, 1 / (_SPARSEST * np.maximum(whole.sizes, 1)))
    sizes = np.nan_to_num(np.round(spans / steps), posinf=0).astype(np.int64) * (
        whole.sizes >= _FEWEST
    )
    steps = spans / np.maximum(sizes, 1)
    if axis.is_time:
        lengths = np.tile([*_DAYS, *_MONTHS], (count, 1))
        priors = np.array([*_DAYS.values(), *_MONTHS.values()])
        calendars = np.zeros(len(priors), np.int64)
        kinds = np.tile(np.arange(lengths.shape[1]) >= len(_DAYS), (count, 1))
        usual = lengths * np.where(
            monthly[:, None], kinds, np.where(kinds, np.reshape(month, (-1, 1)), 1.0)
        )
    else:
        lengths = usual = steps[:, None] * np.concatenate(_ROWS)
        calendars = np.arange(len(_ROWS)).repeat([len(own) for own in _ROWS])
        priors = np.ones(len(calendars))
        kinds = np.zeros(lengths.shape, np.bool_)
    usual = np.round(usual / steps[:, None], 6)
    return _Grid(
        places / whole.per_cell(steps),
        sizes,
        usual,
        priors,
        calendars,
        Periods(lengths, kinds),
        steps,
        monthly,
    )


def _search(
    batch: Batch, y: Floats, grid: _Grid, priors: Floats, odds: float, found: Floats
) -> None:
    """Add what `search_periods` finds. Series that need the same transform share a call."""
    padded = 2 ** np.ceil(np.log2(PADDING * np.maximum(grid.sizes, 1))).astype(np.int64)
    data, usual = (y, grid.places, batch.offsets), np.stack([grid.usual, priors], axis=1)

    def task(a: int, b: int, stop: Flags) -> None:
        wanted = (grid.sizes[a:b] >= _FEWEST - 1) & priors[a:b].any(axis=1)
        for size in np.unique(padded[a:b][wanted]):
            series = a + np.flatnonzero(wanted & (padded[a:b] == size))
            write_steps(data, series, grid.sizes[series], steps := np.empty((len(series), size)))
            transform, own = np.fft.rfft(steps), found[series]
            powers = transform.real * transform.real + transform.imag * transform.imag
            search_periods(powers, grid.sizes[series], usual[series], math.log(odds), own)
            found[series] = own

    run_in_parts(task, batch.offsets, _COST)


def _without_harmonics(found: Floats) -> Floats:
    """Drop the periods that are part of a longer one's shape, and put the shortest first."""
    lengths = found[..., 0]
    times = lengths[:, None, :] / lengths[:, :, None]
    divides = (times > 1.5) & (np.abs(times - np.round(times)) < 0.004 * times + 0.01)
    part = (divides & ((times < _HARMONICS + 0.5) | (found[..., 2:] < 0))).sum(axis=2) > 0
    found = np.where(part[..., None], 0.0, found)
    return np.take_along_axis(
        found, np.argsort(np.where(found[..., :1] > 0, found[..., :1], np.inf), 1), 1
    )


def _further_priors(grid: _Grid, found: Floats) -> Floats:
    """Return the weights of the usual periods that are longer than a usual one that was found."""
    lengths, kinds = found[..., :1], found[..., 2].astype(np.intp)
    related = (
        (grid.calendars[kinds][..., None] == grid.calendars)
        & (kinds[..., None] >= 0)
        & (lengths > 0)
    )
    longer = (grid.usual > _HARMONICS / 2 * lengths.max(axis=1)) & (
        2 * grid.usual <= grid.sizes[:, None] + 2
    )
    return grid.priors * (related.any(axis=1) & longer)


def _as_periods(grid: _Grid, found: Floats) -> FoundPeriods:
    found = found[:, : max(int((found[..., 0] > 0).sum(axis=1).max(initial=0)), 1)]
    steps, odds, kinds = found[..., 0], found[..., 1], found[..., 2].astype(np.intp)
    usual = (kinds >= 0) & (steps > 0)
    lengths, monthly = (np.take_along_axis(values, kinds, 1) for values in grid.as_given)
    others = np.where(steps > 0, steps * grid.steps[:, None], 0.0)
    periods = Periods(
        np.where(usual, lengths, others), np.where(usual, monthly, grid.monthly[:, None])
    )
    return FoundPeriods(periods, np.sqrt(2 * np.maximum(odds - math.log(_CAUTION), 0)))


def find_periods(batch: Batch, alpha: float = ALPHA) -> FoundPeriods:
    """Find up to `MOST_PERIODS` periods in each series.

    A short season leaks into long periods through any gap, so those get a second look without it.
    """
    with np.errstate(all="ignore"):
        grid, y = _lay_grid(batch), batch.sample.mean
        found = np.zeros((len(grid.sizes), MOST_PERIODS, 3))
        _search(
            batch, y, grid, np.broadcast_to(grid.priors, grid.usual.shape), _CAUTION / alpha, found
        )
        found = _without_harmonics(found)
        if (priors := _further_priors(grid, found)).any():
            periods = _as_periods(grid, found).periods
            seasons = decompose(batch, periods, only=priors.sum(axis=1) > 0).seasons
            _search(batch, y - seasons.sum(axis=0), grid, priors, _FURTHER, found)
            found = _without_harmonics(found)
    return _as_periods(grid, found)


def choose_periods(batch: Batch, period: Any) -> Periods:
    """Return the periods that a checked `period` stands for."""
    if isinstance(period, str) and period == AUTO:
        return find_periods(batch).periods
    return given_periods(batch, period if isinstance(period, tuple) else (period,))
