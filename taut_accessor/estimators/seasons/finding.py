"""Finding the periods of each series, one in each round."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.sample import Part
from ...core.threads import run_in_parts
from ...kernels.outliers.finding import OutlierRule
from ...kernels.outliers.judging import JudgedRows
from ...kernels.periods.choosing import (
    CLOSE,
    SHAPING,
    UNUSUAL,
    Found,
    Usual,
    add_periods,
    write_strengths,
)
from ...kernels.periods.folding import Searched
from ...kernels.periods.proposing import PROPOSALS, propose, write_grids
from ...kernels.periods.spacing import Spacing, draw_in_jumps, measure_spacing, write_plain_steps
from ..base import Batch
from ..outliers.season import to_scale
from ..outliers.stage import outlying, without_season
from .fitting import with_outliers_drawn_in
from .periods import AUTO, Periods, given_periods
from .usual import Calendar, Places, find_places, usual_periods

ALPHA = 0.05  #: with which "auto" finds periods
_MOST_PERIODS = 4
#: The odds that a period needs, times alpha. Markov's inequality asks for 1, but is far from tight:
#: `benchmarks/seasons.py` checks the false alarms.
_CAUTION = 0.25
_UNUSUAL = 0.5  # the prior odds of some period that is not a usual one
#: Factors on the prior of a further period: a longer one of the same calendar, and any other.
_RELATED, _UNRELATED = 3.0, 0.1
_TWO_CYCLES = 0.04  # a further factor with so few, as a trend's bends can then pass for a season
_PADDING = 2  # bins of a periodogram for each cycle, at least
_SAME_MULTIPLE = 0.01  # the share by which a period may miss a multiple of another
#: This limit is about as plain as the steps of `write_plain_steps`.
_OUTLIERS = OutlierRule(alpha=0.05, span=0.0, side=0, limit=4.0)
_FLANKS = 3.0  # times what flanks add to that limit: so much more is left of a peak
#: Logarithms are searched if the level of so many stretches varies by this factor, and no more than
#: this share of the rows is negative. Near that factor, either scale does.
_STRETCHES, _GROWTH, _NEGATIVE = 6, 10.0, 0.05
_COST = 2000.0


class FoundPeriods(NamedTuple):
    """The periods of a batch, with the shortest of each series first."""

    periods: Periods
    scores: Floats  #: the evidence for each, in standard deviations
    strengths: Floats  #: its share in the variance about the trend, if that was wanted


class _Data(NamedTuple):
    cells: Searched
    places: Places
    spacing: Spacing
    spans: Floats  #: of each series, as far as it is searched
    units: Floats  #: of `to_scale`, by which y was searched


def _units(whole: Part) -> Floats:
    """Return units as `to_scale` takes them: logarithms where the steps grow with the level.

    Only the last cycles of such a series would else count.
    """
    y, count = whole.sample.mean, len(whole.sizes)
    is_large = whole.reduce(np.maximum, y) > _GROWTH * whole.reduce(np.minimum, np.abs(y))
    is_large &= whole.reduce(np.add, 1.0 * (y < 0)) <= _NEGATIVE * whole.sizes
    if not is_large.any():
        return NO_FLOATS
    series = np.arange(count).repeat(whole.sizes)
    rows = np.arange(len(y)) - whole.offsets[series]
    stretches = series * _STRETCHES + rows * _STRETCHES // whole.sizes[series]

    def mean_logs(values: Floats) -> Floats:
        used = (values > 0) & (rows > 0)
        sums = np.bincount(stretches[used], np.log(values[used]), count * _STRETCHES)
        return (sums / np.bincount(stretches[used], None, len(sums))).reshape(count, -1)

    levels, steps = mean_logs(y), mean_logs(np.abs(np.diff(y, prepend=0.0)))
    lowest = np.fmin.reduce(levels, axis=1)
    rise = np.fmax.reduce(levels, axis=1) - lowest
    rise_of_steps = np.fmax.reduce(steps, axis=1) - np.fmin.reduce(steps, axis=1)
    chosen = is_large & (rise > math.log(_GROWTH)) & (rise_of_steps > 0.6 * rise)
    return np.where(chosen, 0.1 * np.exp(lowest), 0.0)[series] if chosen.any() else NO_FLOATS


def _with_outliers_drawn_in(whole: Part, y: Floats, x: Floats) -> Floats:
    """Return y with its outliers just plain. So they add little noise, and show if they recur."""
    found = outlying(without_season(JudgedRows(y, x, whole.sample.mass), whole.offsets), _OUTLIERS)
    write_plain_steps(y, whole.offsets, plain := np.empty(len(whole.sizes)))
    reach = plain[np.searchsorted(whole.offsets, found.rows, "right") - 1]
    reach += _FLANKS * (np.abs(found.allowed) - reach).clip(0)
    drawn = y.copy()
    drawn[found.rows] = y[found.rows].clip(found.expected - reach, found.expected + reach)
    return drawn


def _prepare(batch: Batch) -> _Data:
    whole = Part(batch.sample, batch.offsets)
    places, count = find_places(batch.axis(), whole), len(whole.sizes)
    spacing = Spacing(*np.empty((2, count), np.int64), *np.empty((3, count)))
    measure_spacing(places.x, batch.offsets, spacing)
    y, mass = np.empty(len(places.x)), batch.sample.mass
    scaled = to_scale(batch.sample.mean, units := _units(whole))
    draw_in_jumps(_with_outliers_drawn_in(whole, scaled, places.x), spacing, y)
    if len(mass):
        mass = (mass / whole.per_cell(whole.reduce(np.maximum, mass))).clip(1e-30)
    ends = places.x.take(spacing.last - 1, mode="clip")
    starts = places.x.take(spacing.first, mode="clip")
    spans = np.where(spacing.last > spacing.first, ends - starts, 0.0)
    return _Data(Searched(y, mass, places.x), places, spacing, spans, units)


def _propose_from(data: _Data, series: Ints, steps: Floats, of_steps: bool) -> Floats:
    """Return the proposals of grids with these steps. Those of like size share a transform."""
    sizes = np.round(data.spans[series] / steps).clip(4).astype(np.int64)
    octaves = np.frexp(_PADDING * sizes - 1)[1]
    proposals = np.empty((len(series), PROPOSALS))
    for octave in set(octaves.tolist()):
        rows = np.flatnonzero(octaves == octave)
        grids, cycles = np.empty((len(rows), 1 << octave)), np.empty((len(rows), PROPOSALS))
        write_grids(data.cells, data.spacing, series[rows], sizes[rows], of_steps, grids)
        propose(np.fft.rfft(grids).view(np.float64), sizes[rows], cycles)
        proposals[rows] = cycles
    return proposals


def _propose(data: _Data, series: Ints) -> Floats:
    """Return the proposals of both grids. The second adds nothing on even x without weights."""
    first, last, gap, lattice, finest = Spacing._make(values[series] for values in data.spacing)
    proposals = np.zeros((len(series), 2 * PROPOSALS))
    proposals[:, :PROPOSALS] = _propose_from(data, series, np.maximum(gap, finest), True)
    complete = (lattice > 0) & (data.spans[series] < 1.1 * (last - first) * lattice)
    uneven = ~complete | (len(data.cells.mass) > 0)
    proposals[uneven, PROPOSALS:] = _propose_from(data, series[uneven], finest[uneven], False)
    return proposals


def _further_priors(calendar: Calendar, found: Found, spans: Floats) -> Floats:
    """Return the priors of the usual periods, given those that were found."""
    usual = calendar.usual
    is_usual = (found.lengths > 0) & (found.columns != UNUSUAL)
    same_family = calendar.families[found.columns][..., None] == calendar.families
    longer = usual.lengths[:, None, :] > found.lengths[..., None]
    related = (is_usual[..., None] & same_family & longer).any(axis=1)
    taken = is_usual[..., None] & (found.columns[..., None] == np.arange(usual.priors.shape[1]))
    possible = np.where(usual.priors > 0, usual.lengths, 1.0)
    few = np.interp(spans[:, None] / possible, (2.0, 3.0), (_TWO_CYCLES, 1.0))
    factors: Floats = few * np.where(related, _RELATED, _UNRELATED) * ~taken.any(axis=1)
    return usual.priors * factors


def _search(data: _Data, calendar: Calendar, offsets: Ints, odds: float) -> Found:
    shape = len(data.spans), _MOST_PERIODS
    found = Found(np.zeros(shape), np.full(shape, UNUSUAL), np.zeros(shape), np.zeros(shape))

    def task(a: int, b: int, stop: Flags) -> None:
        series = a + np.flatnonzero(data.spans[a:b] > 0)
        priors, unusual = calendar.usual.priors[a:b], _UNUSUAL
        for turn in range(_MOST_PERIODS):
            if not len(series):
                return
            part = Usual(calendar.usual.lengths[a:b], priors / odds, calendar.usual.clocks)
            spacing = Spacing._make(values[a:b] for values in data.spacing)
            so_far = Found._make(values[a:b] for values in found)
            proposals = _propose(data, series)
            clocks = data.places.clocks
            rows = series - a
            add_periods(
                data.cells, clocks, spacing, part, unusual / odds, proposals, rows, stop, so_far
            )
            series = series[found.lengths[series, turn] > 0]
            within = calendar._replace(usual=part._replace(priors=calendar.usual.priors[a:b]))
            priors, unusual = (
                _further_priors(within, so_far, data.spans[a:b]),
                _UNUSUAL * _UNRELATED,
            )

    run_in_parts(task, offsets, _COST)
    return found


def _without_harmonics(found: Found, spans: Floats) -> Found:
    """Drop the periods that are part of a longer one's shape, and put the shortest first."""
    times = found.lengths[:, None, :] / found.lengths[:, :, None]
    # A usual period stands for any that is close to it, whose harmonics then miss it by as much.
    doubt = CLOSE * found.lengths / spans[:, None] * (found.columns != UNUSUAL)
    tolerance = np.maximum(doubt, _SAME_MULTIPLE)[:, None, :]
    divides = (times > 1.5) & (np.abs(times / np.round(times) - 1) < tolerance)
    shapes = divides & ((times < SHAPING + 0.5) | (found.columns[..., None] == UNUSUAL))
    log_odds = found.log_odds + (shapes * found.log_odds[..., None]).sum(axis=1)
    lengths = np.where(shapes.any(axis=2), 0.0, found.lengths)
    order = np.argsort(np.where(lengths > 0, lengths, np.inf), axis=1)
    order = order[:, : max(int((lengths > 0).sum(axis=1).max(initial=0)), 1)]
    kept = found._replace(lengths=lengths, log_odds=log_odds)
    return Found._make(np.take_along_axis(values, order, axis=1) for values in kept)


def _as_periods(found: Found, calendar: Calendar, monthly: Flags) -> Periods:
    is_usual = (found.columns != UNUSUAL) & (found.lengths > 0)
    given, in_months = (np.take_along_axis(v, found.columns, 1) for v in calendar.as_given)
    return Periods(
        np.where(is_usual, given, found.lengths), np.where(is_usual, in_months, monthly[:, None])
    )


def find_periods(batch: Batch, alpha: float = ALPHA, *, strengths: bool = False) -> FoundPeriods:
    """Find the periods of each series."""
    with np.errstate(all="ignore"):
        data = _prepare(batch)
        calendar = usual_periods(batch.axis().is_time, data.places, data.spacing, data.spans)
        found = _search(data, calendar, batch.offsets, _CAUTION / alpha)
        found = _without_harmonics(found, data.spans)
    shares = np.zeros(found.lengths.shape)
    periods = _as_periods(found, calendar, data.places.monthly)
    if strengths and periods.lengths.any():
        y = to_scale(with_outliers_drawn_in(batch, periods)[0], data.units)
        cells = data.cells._replace(y=y)
        write_strengths(cells, data.places.clocks, data.spacing, calendar.usual, found, shares)
    scores = np.sqrt(2 * np.maximum(found.log_odds - math.log(alpha), 0))
    return FoundPeriods(periods, scores, shares)


def choose_periods(batch: Batch, period: Any) -> Periods:
    """Return the periods that a checked `period` stands for."""
    if isinstance(period, str) and period == AUTO:
        return find_periods(batch).periods
    return given_periods(batch, period if isinstance(period, tuple) else (period,))
