"""Splitting each series of a batch into a trend and its seasons."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.outliers.finding import OutlierRule
from ...kernels.seasons.fitting import Components, Timed, decompose_series, fill_in
from ...kernels.smoothing.movement import Following, Residuals, choose_following
from ...kernels.smoothing.whittaker import whittaker
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats
from ...kernels.support.sample import Part, untied
from ..base import Axis, Batch, Clock
from ..outliers.season import NO_SEASON, from_scale, quick_season
from ..outliers.stage import outlying, suspects
from ..threads import run_in_parts
from .periods import Periods

_COST = 4000.0
#: Gross outliers are those that chance would hardly give. Each is put this share of the way out to
#: where it would be none.
_GROSS, _DRAWN = OutlierRule(alpha=1e-6, span=0.0, side=0), 0.7
#: The trend keeps half of a wave of this many shortest periods, less so many cells, or of this many
#: longest ones. Set on real series, whose months need a trend that turns within the year.
_PER_SHORTEST, _FEW_CELLS, _PER_LONGEST = 1.4, 8.0, 0.4
_SHORTEST_MOVEMENT = 1.7  # longest periods: a smoother that keeps half of that keeps 4 % of those


class Decomposition(NamedTuple):
    """The parts of a batch: at its cells, and then at its `gaps` if those were wanted."""

    trend: Floats
    seasons: Floats  #: a row for each period
    longest: Floats  #: for each series, its longest period in cells, or zero


def _places(axis: Axis, series: Any) -> Floats:
    """Return the places of an axis in these series. Months count as equally long."""
    monthly = axis.counts_months()
    if not monthly.any():
        return axis.places
    return np.where(monthly[series], axis.clock(Clock.MONTHS), axis.places)


def _with_outliers_drawn_in(batch: Batch, periods: Periods) -> Floats:
    """Return y with its gross outliers nearer, as they would spoil the first season.

    They are still outliers, and a spike that recurs is none.
    """
    cells = Part(untied(batch.sample.mean, batch.sample.mass), batch.offsets)
    season = quick_season(batch, periods, found=False) if periods.lengths.any() else NO_SEASON
    found = outlying(suspects(cells, batch.axis().places, slice(None), season), _GROSS)
    units = season.units[found.rows] if len(season.units) else season.units
    y = batch.sample.mean.copy()
    y[found.rows] = from_scale(found.expected + _DRAWN * found.allowed, units)
    return y


def _lay_out(batch: Batch, periods: Periods, gaps: bool) -> tuple[Timed, Any]:
    """Return the kernel's input, and where it has the cells and then the gaps."""
    y = _with_outliers_drawn_in(batch, periods)
    sample, axis, sizes = batch.sample, batch.axis(), np.diff(batch.offsets)
    series = Part(sample, batch.offsets).per_cell(np.arange(len(sizes)))
    with np.errstate(all="ignore"):
        turns = np.ascontiguousarray(periods.turns(axis, series))
        data = Timed(
            y,
            sample.mass,
            _places(axis, series),
            turns,
            series,
            batch.offsets,
            sizes,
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
        mass=sample.mass[sources] if len(sample.mass) else NO_FLOATS,
        x=np.append(data.x, _places(other.axis, series[cells]))[order],
        turns=np.ascontiguousarray(turns[:, order]),
        cells=sources - batch.offsets[series[sources]],
        offsets=np.append(0, np.cumsum(sizes + np.bincount(series[cells], minlength=len(sizes)))),
    )
    return data, np.argsort(order)


def _smoothed(whole: Part, x: Floats, values: Floats, wavelengths: Floats) -> Floats:
    """Return the series that have a finite wavelength smoothed, and the others as they are."""
    out, mass, offsets = values.copy(), whole.sample.mass, whole.offsets

    def task(a: int, b: int, stop: Flags) -> None:
        whittaker((values, mass, x, offsets[a : b + 1]), wavelengths[a:b], stop, out)

    if (wavelengths < np.inf).any():
        run_in_parts(task, offsets, 0.05 * _COST)
    return out


def _within_range(whole: Part, level: Floats) -> Floats:
    """Keep a local mean within the data. Only at an end, where a cycle is cut, can it pass them."""
    first = level.take(whole.offsets[:-1], mode="clip")
    last = level.take(whole.offsets[1:] - 1, mode="clip")
    low = np.minimum(whole.reduce(np.minimum, whole.sample.mean), np.minimum(first, last))
    high = np.maximum(whole.reduce(np.maximum, whole.sample.mean), np.maximum(first, last))
    return level.clip(whole.per_cell(low), whole.per_cell(high))


def _level(whole: Part, x: Floats, parts: Components) -> Floats:
    """Return the trend as a reader takes it: the local mean over whole cycles, with its breaks.

    The likelihood gives the trend whatever is smooth, be it one busy night, and gives the noise
    whatever reverts, be it a business cycle.
    """
    trend, breaks, noise, _, lengths = parts
    count = len(lengths)
    longest = lengths.max(axis=1)
    shortest = np.where(lengths > 0, lengths, longest[:, None]).min(axis=1)
    quickest = np.maximum(_PER_SHORTEST * (shortest - _FEW_CELLS), _PER_LONGEST * longest)
    slow = _smoothed(whole, x, trend, np.where(quickest > 2, quickest, np.inf))
    level, rest = slow + breaks, noise + (trend - slow)
    following = Following(*np.empty((2, count)))
    residuals = Residuals(level + rest, level, whole.sample.mass, whole.offsets)
    choose_following(residuals, following)
    wavelengths = np.maximum(following.wavelength, _SHORTEST_MOVEMENT * longest)
    moving = _smoothed(whole, x, rest, np.where(following.amount > 0, wavelengths, np.inf))
    return _within_range(whole, level + moving * whole.per_cell(following.amount))


def decompose(
    batch: Batch, periods: Periods, *, gaps: bool = False, only: Flags | None = None
) -> Decomposition:
    """Split every series, or `only` some; the others' seasons are then zero."""
    data, back = _lay_out(batch, periods, gaps)
    if only is not None:
        data = data._replace(counts=data.counts * only)
    places = len(data.x)
    parts = Components._make(
        [*np.zeros((3, places)), np.zeros(data.turns.shape), np.zeros(data.used.shape)]
    )

    def task(a: int, b: int, stop: Flags) -> None:
        some = data._replace(
            offsets=data.offsets[a : b + 1], counts=data.counts[a:b], used=data.used[a:b]
        )
        decompose_series(some, stop, parts._replace(lengths=parts.lengths[a:b]))

    run_in_parts(task, data.offsets, _COST)
    cells = back if isinstance(back, slice) else back[: batch.offsets[-1]]
    at_cells = Components._make([*(values[cells] for values in parts[:3]), *parts[3:]])
    parts.trend[cells] = _level(Part(batch.sample, batch.offsets), data.x[cells], at_cells)
    fill_in(data, parts.trend)
    return Decomposition(parts.trend[back], parts.seasons[:, back], parts.lengths.max(axis=1))
