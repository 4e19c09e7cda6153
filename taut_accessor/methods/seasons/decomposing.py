"""The seasons of a batch, from the state space model, and what that model says of the trends."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.inputs import Aside, Axis, Batch, Clock
from ...core.ragged import Ragged
from ...core.selection import MAD
from ...core.threads import run_in_parts
from ..curves.estimate import Cells, unit_mass
from .kalman import Kalman
from .periods import Periods
from .rounds import fit_in_rounds
from .settling import kept_breaks, lasting_jumps, recurring_part, without_holidays
from .solving import Season
from .waves import Size, Wave, table_sizes
from .wild import without_wild_runs

_COST = 400.0  # nanoseconds for a cell; less than it takes, as larger parts spend less in Python
_FEWEST = 4  # cells
_EVEN = 0.12  # steps within this share of the usual one count as that: months, and jitter
_SHORTEST_STEP = 0.01  # of the usual one; and none is longer than all the usual ones together
_WILDEST = 1e6  # usual moves of y: a value further out is drawn in, and is an outlier all the same
_WEIGHTLESS = 1e-6  # the weight of a wild value
#: A trend's window is at least 1.5 times this share of the shortest period less so many cells, and
#: this share of the longest. Set on real series, whose months need a trend that turns within the
#: year. A quick cycle counts in whole, as it does for any curve.
_OF_SHORTEST, _FEW_CELLS, _OF_LONGEST, _QUICK = 0.45, 6.0, 0.2, 8.0


class Decomposition(NamedTuple):
    """The parts of a batch."""

    level: Floats  #: at the cells: the model's own trend, which takes up whatever is smooth
    seasons: Floats  #: a row for each period: at the cells, and then at any gaps that were wanted
    aside: Aside


class _Places(NamedTuple):
    """Where the seasons are wanted: the cells of a batch, and then any gaps."""

    x: Floats
    turns: Floats  #: a row for each period, from the first cell of each series
    cells: Ints  #: for each, its own or the one before it, or else the first


def _on_axis(axis: Axis, series: Ints) -> Floats:
    """Return the places of an axis in these series. Months count as equally long."""
    monthly = axis.counts_months()
    if not monthly.any():
        return axis.places
    return np.where(monthly[series], axis.clock(Clock.MONTHS), axis.places)


def _places(batch: Batch, periods: Periods, gaps: bool) -> _Places:
    series = batch.layout.series
    sets = [(batch.axis(), np.arange(len(series)))]
    if gaps and len((other := batch.gaps()).cells):
        sets.append((other.axis, other.cells))
    x = np.concatenate([_on_axis(axis, series[cells]) for axis, cells in sets])
    turns = np.hstack([periods.turns(axis, series[cells]) for axis, cells in sets])
    cells = np.concatenate([cells for _, cells in sets])
    return _Places(x, turns - turns[:, batch.layout.offsets[series[cells]]], cells)


def _new_kalman(layout: Ragged, x: Floats) -> Kalman:
    """Return a filter without outliers or breaks, whose models are yet to be set."""
    steps = layout.steps(x) / layout.each(layout.usual_gap(x))
    steps = np.where(np.abs(steps - 1) < _EVEN, 1.0, steps)
    setting = np.zeros((6, layout.size))
    setting[0] = np.fmin(np.fmax(steps, _SHORTEST_STEP), layout.each(layout.sizes))
    setting[1:3] = 1.0
    setting[0, layout.firsts] = 0.0
    return Kalman(layout, setting, np.zeros((layout.count, 4)))


def _origin_and_unit(layout: Ragged, y: Floats) -> tuple[Floats, Floats]:
    """Return a usual value of each series, and its usual move."""
    origin, moves = layout.each(layout.quantile(y, 0.5, 9)), np.abs(layout.steps(y))
    spread, at = layout.quantile(np.abs(y - origin), 0.5), moves.nonzero()[0]
    unit = MAD * np.maximum(layout.quantile_at(at, moves[at], 0.5), 100 * spread / _WILDEST)
    return origin, layout.each(np.where(unit > 0, unit, 1.0))


class _Parts(NamedTuple):
    """Those of some series, in y's units."""

    level: Floats
    breaks: Floats  #: as in `Aside`, like the next
    usual: Floats
    size: Floats  #: of the season at each cell, with the unit
    moved: list[Any]  #: for each wave, the coefficients that came from the trend, and have no size
    unit: Floats


def _fit(cells: Cells, season: Season) -> _Parts:
    (layout, x, raw, mass), waves = cells, season.waves
    tame, is_wild = without_wild_runs(cells, [wave.turns for wave in waves])
    origin, unit = _origin_and_unit(layout, tame)
    y = ((tame - origin) / unit).clip(-_WILDEST, _WILDEST)
    relative = mass / layout.each(np.exp(layout.mean(np.log(mass))))
    kalman = _new_kalman(layout, x)
    weights = np.where(is_wild, _WEIGHTLESS, relative.clip(1e-8, 1e4))
    found = fit_in_rounds(kalman, season, y, weights)

    jumps = lasting_jumps(kalman, found, waves[0])
    trend, moved = found.trend - jumps, []
    for wave in waves:
        moved.append(recurring_part(wave, trend))
        trend = trend - wave.values(moved[-1])
    breaks = kept_breaks(kalman, found, trend, jumps)

    repeats = is_wild & ((layout.steps(raw) == 0) | (layout.after(layout.steps(raw)) == 0))
    rest = (raw - origin) / unit - y + season.rest(y) + trend - found.trend
    rest[repeats] = np.nan
    usual = cells._replace(y=trend + found.noise * ~is_wild)
    usual_y = without_holidays(usual, rest, waves[0].turns, is_wild) + jumps
    level, usual_y = (origin + unit * values for values in (trend + jumps, usual_y))
    return _Parts(level, unit * breaks, usual_y, unit * season.size, moved, unit)


def _write_alike(
    cells: Cells, at: Ints, columns: Ints, sizes: Ints, places: _Places, out: Decomposition
) -> None:
    """Decompose series whose tables are alike. `at` has their places: the cells, and then gaps."""
    layout, n = cells.layout, cells.layout.size
    before = np.append(np.arange(n), at[:n].searchsorted(places.cells[at[n:]]))
    series = layout.series_of(before)
    turns = [places.turns[column[series], at] for column in columns.T]
    gaps = [layout.usual_gap(one[:n]) for one in turns]
    waves = [Wave(layout, turns[j][:n], gaps[: j + 1], Size(*size)) for j, size in enumerate(sizes)]
    parts = _fit(cells, season := Season(waves))

    after, x = np.minimum(before + 1, layout.lasts[series]), cells.x
    width = np.where(after > before, x[after] - x[before], np.inf)
    share = np.fmax((places.x[at] - x[before]) / width, 0.0)
    size = parts.size[before] + share * (parts.size[after] - parts.size[before])
    for j, (wave, own) in enumerate(zip(waves, season.split(season.coefficients), strict=True)):
        grown, moved = (
            np.append(wave.values(part), wave.values(part, (series[n:], turns[j][n:])))
            for part in (own, parts.moved[j])
        )
        out.seasons[columns[series, j], at] = size * grown + parts.unit[before] * moved

    out.level[at[:n]], out.aside.breaks[at[:n]], out.aside.usual[at[:n]] = parts[:3]


def _spans(lengths: Floats) -> Ints:
    """Return the cells within which nothing is trend, given those in each period, or infinity."""
    shortest, longest = lengths.min(axis=1), np.nan_to_num(lengths, posinf=0.0).max(axis=1)
    spans = np.where(shortest <= _QUICK, shortest, _OF_SHORTEST * (shortest - _FEW_CELLS))
    return np.rint(np.maximum(spans, _OF_LONGEST * longest)).astype(np.int64)


def _write_part(
    batch: Batch, series: Ints, used: Flags, places: _Places, out: Decomposition
) -> None:
    """Decompose these series, which have the periods that are `used`."""
    layout, at = Ragged.of_ranges(batch.layout.firsts[series], batch.layout.sizes[series])
    mass = batch.sample.mass[at] if len(batch.sample.mass) else batch.sample.mass
    cells = Cells(layout, places.x[at], batch.sample.mean[at], unit_mass(layout, mass))

    turns = places.turns[:, at]
    lengths = np.where(used, (layout.sizes - 1.0)[:, None] / turns[:, layout.lasts].T, np.inf)
    columns = lengths.argsort(axis=1)
    sizes = np.array([table_sizes(layout, one, layout.usual_gap(one)) for one in turns])
    sizes = sizes.transpose(2, 0, 1)  # series by periods by fields
    sizes = np.take_along_axis(sizes * used[..., None], columns[..., None], 1)
    out.aside.spans[series] = _spans(lengths)

    count = len(batch.sample.mean)
    first, last = count + places.cells[count:].searchsorted([at[0], at[-1] + 1])
    kinds, numbers = np.unique(sizes.reshape(layout.count, -1), axis=0, return_inverse=True)
    for number, kind in enumerate(kinds.reshape(len(kinds), -1, len(Size._fields))):
        some, own = cells.take(chosen := numbers.ravel() == number)
        gaps = first + np.flatnonzero(np.isin(places.cells[first:last], at[own]))
        kind = kind[kind[:, 0] > 0]
        wanted = np.append(at[own], gaps)
        _write_alike(some, wanted, columns[chosen, : len(kind)], kind, places, out)


def decompose(batch: Batch, periods: Periods, *, gaps: bool = False) -> Decomposition:
    """Fit the model to the series that have a period."""
    whole, y, used = batch.whole, batch.sample.mean, periods.lengths > 0
    places = _places(batch, periods, gaps)
    lowest, highest = whole.rows.min(batch.sample.y), whole.rows.max(batch.sample.y)
    aside = Aside(np.zeros(len(used), np.int64), np.zeros(len(y)), y.copy(), lowest, highest)
    out = Decomposition(y.copy(), np.zeros(places.turns.shape), aside)
    used = used & np.isfinite([whole.layout.sum(one[: len(y)]) for one in places.turns]).T
    wanted = used.any(axis=1) & (whole.sizes >= _FEWEST)
    wanted &= whole.layout.max(y) > whole.layout.min(y)

    def task(a: int, b: int, stop: Flags) -> None:
        if len(series := a + np.flatnonzero(wanted[a:b])):
            _write_part(batch, series, used[series], places, out)

    run_in_parts(task, np.append(0, (whole.sizes * wanted).cumsum()), _COST)
    return out
