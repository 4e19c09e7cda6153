"""The seasons of a batch, from a state space model, and what that model says of the trends."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats
from ...core.sample import Part, untied
from ...core.threads import run_in_parts
from ...kernels.outliers.finding import OutlierRule, Suspects
from ...kernels.outliers.judging import JudgedRows
from ...kernels.seasons.fitting import Components, Timed, decompose_series
from ...kernels.seasons.settling import LASTING
from ..base import Aside, Axis, Batch, Clock
from ..outliers.season import beside, from_scale, quick_season
from ..outliers.stage import Outlying, outlying, suspects, without_season
from .periods import Periods

_COST = 4000.0
#: Gross outliers are those that chance would hardly give. Each is put this share of the way out to
#: where it would be none.
_GROSS, _DRAWN = OutlierRule(alpha=1e-6, span=0.0, side=0), 0.7
_WEIGHTLESS = 1e-6  # the weight of a fill value
_SELDOM = 0.34  # runs of wild values for each cycle: more may be part of the season
_RAYLEIGH = 4.6  # Rayleigh's statistic for phases that cluster; chance passes it once in 100
#: A trend's window is at least 1.5 times this share of the shortest period less so many cells, and
#: this share of the longest. Set on real series, whose months need a trend that turns within the
#: year. A quick cycle counts in whole, as it does for any curve.
_OF_SHORTEST, _FEW_CELLS, _OF_LONGEST, _QUICK = 0.45, 6.0, 0.2, 8.0
#: The share of a trend's bend that its kinks leave, under which they count in full, and over which
#: not at all. Set on simulated lines, kinks and smooth curves.
_STRAIGHT = 0.1, 0.3
#: The share of the total in brief runs, over which they count in part and in full. Set on real
#: series: holidays and promotions hold less than the first.
_BURSTS = 0.15, 0.3


class Decomposition(NamedTuple):
    """The parts of a batch."""

    level: Floats  #: at the cells: the model's own trend, which takes up whatever is smooth
    seasons: Floats  #: a row for each period: at the cells, and then at any gaps that were wanted
    aside: Aside


def _places(axis: Axis, series: Any) -> Floats:
    """Return the places of an axis in these series. Months count as equally long."""
    monthly = axis.counts_months()
    if not monthly.any():
        return axis.places
    return np.where(monthly[series], axis.clock(Clock.MONTHS), axis.places)


def _brief_runs(whole: Part, data: Suspects, cycles: Floats) -> Outlying:
    """Find the runs of outliers that are too brief to be a level, in series of so many cycles."""
    x = data.rows.x
    extent = whole.reduce(np.maximum, x) - whole.reduce(np.minimum, x)
    periods = np.where((cycles > 0) & (extent > 0), extent / cycles, 1.0)
    rows = data.rows._replace(x=x / whole.per_cell(periods))
    return outlying(data._replace(rows=rows), _GROSS._replace(span=LASTING))


def _favour_a_phase(whole: Part, cells: Flags, turns: Floats) -> Flags:
    """Tell for each series whether these cells cluster at some phase of one of its periods."""
    found = np.zeros(len(whole.sizes), np.bool_)
    for of_period in turns:
        cosine = whole.reduce(np.add, cells * np.cos(2 * np.pi * of_period))
        sine = whole.reduce(np.add, cells * np.sin(2 * np.pi * of_period))
        has_period = whole.reduce(np.maximum, of_period) > 0
        found |= has_period & (cosine**2 + sine**2 > _RAYLEIGH * whole.reduce(np.add, 1.0 * cells))
    return found


def _are_fill_values(whole: Part, bridged: Floats, turns: Floats, cycles: Floats) -> Flags:
    """Tell which cells lie further from `bridged` than its whole range, and are no part of y.

    Frequent runs are a part of it, unless they repeat one value exactly while the rest has noise,
    and come at any time in the cycle.
    """
    y = whole.sample.mean
    ranges = whole.reduce(np.maximum, bridged) - whole.reduce(np.minimum, bridged)
    is_wild = np.abs(y - bridged) > whole.per_cell(ranges)
    if not is_wild.any():
        return is_wild
    starts = is_wild & ~beside(whole, is_wild)[0]
    is_seldom = whole.reduce(np.add, 1.0 * starts) <= _SELDOM * cycles
    before, after = beside(whole, y)
    repeats = is_wild & ((y == before) | (y == after))
    has_noise = 2 * whole.reduce(np.add, 1.0 * (y != before)) > whole.sizes
    has_codes = has_noise & ~_favour_a_phase(whole, starts, turns)
    fills: Flags = (is_wild & whole.per_cell(is_seldom)) | (repeats & whole.per_cell(has_codes))
    return fills


def with_outliers_drawn_in(batch: Batch, periods: Periods) -> tuple[Floats, Flags]:
    """Return y with its gross outliers nearer, as they would spoil the first season.

    They are still outliers, and a spike that recurs is none. Brief runs of fill values are
    bridged, and flagged.
    """
    cells = Part(untied(batch.sample.mean, batch.sample.mass), batch.offsets)
    season = quick_season(batch, periods, found=False)
    data = suspects(cells, batch.axis().places, slice(None), season)

    def replaced(found: Outlying, share: float) -> Floats:
        y, units = batch.sample.mean.copy(), season.units
        values = found.expected + share * found.allowed
        y[found.rows] = from_scale(values, units[found.rows] if len(units) else units)
        return y

    with np.errstate(all="ignore"):
        series = np.arange(len(cells.sizes)).repeat(cells.sizes)
        turns = periods.turns(batch.axis(), series) * (periods.lengths > 0).T[:, series]
        cycles = cells.reduce(np.maximum, turns.max(axis=0))
        bridged = replaced(_brief_runs(cells, data, cycles), 0.0)
        fills = _are_fill_values(cells, bridged, turns, cycles)
        return np.where(fills, bridged, replaced(outlying(data, _GROSS), _DRAWN)), fills


def _lay_out(
    batch: Batch, y: Floats, mass: Floats, periods: Periods, gaps: bool
) -> tuple[Timed, Any]:
    """Return the kernel's input, and where it has the cells and then the gaps."""
    sample, axis, sizes = batch.sample, batch.axis(), np.diff(batch.offsets)
    series = Part(sample, batch.offsets).per_cell(np.arange(len(sizes)))
    with np.errstate(all="ignore"):
        turns = np.ascontiguousarray(periods.turns(axis, series))
        data = Timed(
            y,
            mass,
            _places(axis, series),
            turns,
            series,
            batch.offsets,
            sizes * periods.lengths.any(axis=1),
            periods.lengths > 0,
        )
        if not gaps or not len(cells := (other := batch.gaps()).cells):
            return data, slice(None)
        turns = np.hstack([turns, periods.turns(other.axis, series[cells])])
    every = np.append(np.arange(len(series)), cells)
    order = np.argsort(series[every], kind="stable")
    sources = every[order]
    data = data._replace(
        y=y[sources],
        mass=mass[sources] if len(mass) else NO_FLOATS,
        x=np.append(data.x, _places(other.axis, series[cells]))[order],
        turns=np.ascontiguousarray(turns[:, order]),
        cells=sources - batch.offsets[series[sources]],
        offsets=np.append(0, np.cumsum(sizes + np.bincount(series[cells], minlength=len(sizes)))),
    )
    return data, np.argsort(order)


def _spread_about_a_line(whole: Part, x: Floats, y: Floats) -> Floats:
    x, y = whole.centred(x), whole.centred(y)
    x = x / whole.per_cell(whole.reduce(np.maximum, np.abs(x)))
    slope = whole.reduce(np.add, x * y) / whole.reduce(np.add, x * x)
    return whole.reduce(np.add, np.abs(y - whole.per_cell(slope) * x))


def _lasting(whole: Part, x: Floats, parts: Components) -> Floats:
    """Return the jumps and kinks that the curve is to have.

    Jumps do not count if the trend makes them good again, as a slow rise does a crash. Kinks count
    only if the trend is nearly straight without them, since a smooth bend can pass for a few kinks.
    """
    if not (parts.breaks.any() or parts.kinks.any()):
        return parts.breaks
    spread = _spread_about_a_line(whole, x, parts.trend)
    last = spread < _spread_about_a_line(whole, x, parts.trend + parts.breaks)
    left = _spread_about_a_line(whole, x, parts.trend - parts.kinks) / spread
    belief = np.interp(np.nan_to_num(left, nan=1.0), _STRAIGHT, (1.0, 0.0))
    return parts.breaks * whole.per_cell(last) + parts.kinks * whole.per_cell(belief)


def _without_holidays(whole: Part, values: Floats, holidays: Outlying) -> Floats:
    """Bridge these runs, unless they hold much of the series' total, as bursts of load may."""
    y, bridged = whole.sample.mean, values.copy()
    bridged[holidays.rows] = holidays.expected
    total = whole.reduce(np.add, y - whole.per_cell(whole.reduce(np.minimum, y)))
    share = np.nan_to_num(whole.reduce(np.add, values - bridged) / total)
    kept = np.interp(share, _BURSTS, (0.0, 1.0))
    return bridged + whole.per_cell(kept) * (values - bridged)


def _aside(whole: Part, x: Floats, parts: Components) -> Aside:
    """Return it from the parts at the cells."""
    y, longest = whole.sample.mean, parts.lengths.max(axis=1)
    shortest = np.where(parts.lengths > 0, parts.lengths, longest[:, None]).min(axis=1)
    spans = np.where(shortest <= _QUICK, shortest, _OF_SHORTEST * (shortest - _FEW_CELLS))
    spans = np.maximum(spans, _OF_LONGEST * longest)
    usual = parts.trend + parts.noise
    data = without_season(JudgedRows(usual, x, whole.sample.mass), whole.offsets)._replace(raw=y)
    holidays = _brief_runs(whole, data, np.where(shortest > 0, (whole.sizes - 1) / shortest, 0))
    usual = _without_holidays(whole, usual, holidays)
    rows = whole.by_row
    return Aside(
        np.round(spans).astype(np.int64),
        _lasting(whole, x, parts),
        np.where(whole.per_cell(longest > 0), usual + parts.breaks, y),
        rows.reduce(np.minimum, whole.sample.y),
        rows.reduce(np.maximum, whole.sample.y),
    )


def decompose(batch: Batch, periods: Periods, *, gaps: bool = False) -> Decomposition:
    """Fit the model to the series that have a period. There must be some."""
    (y, fills), mass = with_outliers_drawn_in(batch, periods), batch.sample.mass
    if fills.any():
        mass = np.where(fills, _WEIGHTLESS, 1.0) * (mass if len(mass) else 1.0)
    data, back = _lay_out(batch, y, mass, periods, gaps)
    places = len(data.x)
    parts = Components._make(
        [*np.zeros((4, places)), np.zeros(data.turns.shape), np.zeros(data.used.shape)]
    )

    def task(a: int, b: int, stop: Flags) -> None:
        some = data._replace(
            offsets=data.offsets[a : b + 1], counts=data.counts[a:b], used=data.used[a:b]
        )
        decompose_series(some, stop, parts._replace(lengths=parts.lengths[a:b]))

    run_in_parts(task, data.offsets, _COST)
    cells = back if isinstance(back, slice) else back[: batch.offsets[-1]]
    at_cells = Components._make([*(values[..., cells] for values in parts[:5]), parts.lengths])
    at_cells.noise[fills] = 0.0
    with np.errstate(all="ignore"):
        aside = _aside(Part(batch.sample, batch.offsets), data.x[cells], at_cells)
    return Decomposition(at_cells.trend + at_cells.breaks, parts.seasons[:, back], aside)
