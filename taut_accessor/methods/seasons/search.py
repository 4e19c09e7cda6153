"""Finding the periods of each series: in each round one is chosen, and its season is taken off."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.inputs import Batch
from ...core.sample import Part
from ...core.threads import run_in_parts
from ..curves.estimate import Cells, unit_mass
from .choosing import CLOSE, SHAPING, UNUSUAL, Candidates, choose, test_periods
from .evidence import weigh
from .folding import Trials, fold, season_of, trend_of
from .periods import AUTO, Periods, given_periods, with_month_ends
from .searched import (
    FEWEST_CELLS,
    Searched,
    measure_spacing,
    near_the_rest,
    standardised,
    with_even_growth,
    without_the_rare,
)
from .usual import Places, Usual, find_places, usual_periods
from .wild import without_wild_runs

ALPHA = 0.05  #: with which "auto" finds periods

_ROUNDS = 4
#: The odds that a period needs, times alpha. Markov's inequality asks for 1, but is far from tight:
#: `benchmarks/seasons.py` checks the false alarms.
_CAUTION = 0.25
_UNUSUAL = 0.5  # the prior odds of some period that is not a usual one
#: Factors on the prior of a further period: a usual one of which an unusual one is a harmonic, a
#: longer one of the same calendar, and one that has nothing to do with those that were found.
_EXPLAINS, _RELATED, _UNRELATED = 15.0, 3.0, 0.1
_TWO_CYCLES = 0.04  # a further factor with so few, as a trend's bends can then pass for a season
#: Of the power of the strongest period: what a further one needs if it is of the same calendar, if
#: it is another usual one, and if it is unusual.
_FURTHER = 1e-3, 0.02, 0.1
_REFITS, _COMPLETE = 2, 1.02  # of a season, where x spans so many usual gaps for each cell
_SAME_MULTIPLE = 0.01  # the share by which a period may miss a multiple of another
_COST = 600.0  # nanoseconds for a cell, in one round


class FoundPeriods(NamedTuple):
    """The periods of a batch, with the shortest of each series first."""

    periods: Periods
    scores: Floats  #: the evidence for each, in standard deviations
    strengths: Floats  #: its share in the variance about the trend, if that was wanted


class _Found(NamedTuple):
    """Series by periods. A length of zero stands for none."""

    lengths: Floats
    columns: Ints
    log_odds: Floats
    powers: Floats


def _log_priors(data: Searched, usual: Usual, found: _Found, every: Candidates) -> Floats:
    """Return the log prior odds of the candidates, given the periods that were found."""
    series, is_usual = every.series, every.column != UNUSUAL
    priors = np.where(is_usual, usual.priors[series, every.column], _UNUSUAL)
    if not found.lengths.any():
        return np.log(priors)
    lengths, columns = found.lengths[series], found.columns[series]
    related = usual.families[columns] == usual.families[every.column, None]
    related &= (columns != UNUSUAL) & is_usual[:, None]
    cycles = data.spacing.span[series] / every.period
    few = np.interp(cycles, (2.0, 3.0), (_TWO_CYCLES, 1.0))
    strongest = found.powers[series].max(axis=1)
    least = strongest * np.select([related.any(axis=1), is_usual], _FURTHER[:2], _FURTHER[2])
    times = every.period[:, None] / lengths
    shaped = (np.abs(times / np.rint(times) - 1) < _SAME_MULTIPLE) & (times < SHAPING + 0.5)
    explains = (shaped & (columns == UNUSUAL)).any(axis=1) & is_usual
    explains &= every.power > _FURTHER[2] * strongest
    kinds = [explains, (related & (times > 1)).any(axis=1), shaped.any(axis=1)]
    kin = np.select(kinds, [_EXPLAINS, _RELATED, 1.0], _UNRELATED)
    return np.log(priors * few * kin * (every.power > least))


def _season(data: Searched, trials: Trials, known: Floats) -> Floats:
    """Return the season of one trial for each series.

    Beside a gap the trend is a mean over part of a cycle, and so takes some of the season. If gaps
    recur, what that leaves would pass for their period, so it is fitted again.
    """
    folded = fold(data, trials, known)
    shares = weigh(folded).shares
    season = season_of(data, trials, folded, shares)
    has_gaps = data.spacing.span > _COMPLETE * data.cells.layout.sizes * data.spacing.gap
    for _ in range(_REFITS * has_gaps.any()):
        rest = data._replace(cells=data.cells._replace(y=data.cells.y - season))
        season += season_of(rest, trials, fold(rest, trials, known), shares * has_gaps[:, None])
    return season


def _trials(usual: Usual, periods: Floats, columns: Ints) -> Trials:
    return Trials(np.arange(len(periods)), periods, usual.clocks[columns] * (columns != UNUSUAL))


def _search(data: Searched, usual: Usual, odds: float) -> _Found:
    shape = data.cells.layout.count, _ROUNDS
    found = _Found(np.zeros(shape), np.full(shape, UNUSUAL), np.zeros(shape), np.zeros(shape))
    left = np.arange(shape[0])
    for turn in range(_ROUNDS):
        so_far = _Found._make(values[left, :turn] for values in found)
        every = test_periods(data, usual, so_far.lengths)
        priors = _log_priors(data, usual, so_far, every) - np.log(odds)
        best = choose(data, every._replace(log_odds=every.log_odds + priors))
        if not len(best.series):
            break
        data = data.take(np.isin(np.arange(len(left)), best.series))[0]
        usual, left = usual.take(best.series), left[best.series]
        for values, new in zip(found, best[1:5], strict=True):
            values[left, turn] = new
        trials = _trials(usual, best.period, best.column)
        season = _season(data, trials, so_far.lengths[best.series])
        data = data._replace(cells=data.cells._replace(y=data.cells.y - season))
    return found


def _without_harmonics(found: _Found, spans: Floats) -> _Found:
    """Drop the periods that are part of a longer one's shape, and put the shortest first."""
    times = found.lengths[:, None, :] / found.lengths[:, :, None]
    # A usual period stands for any that is close to it, whose harmonics then miss it by as much.
    doubt = CLOSE * found.lengths / spans[:, None] * (found.columns != UNUSUAL)
    tolerance = np.maximum(doubt, _SAME_MULTIPLE)[:, None, :]
    divides = (times > 1.5) & (np.abs(times / np.round(times) - 1) < tolerance)
    is_weaker = found.powers[..., None] < found.powers[:, None]
    is_faint = (found.columns == UNUSUAL)[..., None] & is_weaker
    shapes = divides & ((times < SHAPING + 0.5) | is_faint)
    log_odds = found.log_odds + (shapes * found.log_odds[..., None]).sum(axis=1)
    lengths = np.where(shapes.any(axis=2), 0.0, found.lengths)
    order = np.argsort(np.where(lengths > 0, lengths, np.inf), axis=1)
    kept = found._replace(lengths=lengths, log_odds=log_odds)
    return _Found._make(np.take_along_axis(values, order, axis=1) for values in kept)


def _strengths(data: Searched, usual: Usual, found: _Found) -> Floats:
    """Return each period's share in the variance about the trend, without wild values."""
    shares, has_one = np.zeros(found.lengths.shape), found.lengths[:, 0] > 0
    if not has_one.any():
        return shares
    data, usual = data.take(has_one)[0], usual.take(has_one)
    found = _Found._make(values[has_one] for values in found)
    (layout, x, _, mass), variances = data.cells, np.zeros(found.lengths.shape)
    y = without_wild_runs(data.cells, [x / layout.each(period) for period in found.lengths.T])[0]
    data = data._replace(cells=data.cells._replace(y=standardised(layout, y)))
    for j, has_it in enumerate(found.lengths.T > 0):
        if has_it.any():
            some, at = data.take(has_it)
            trials = _trials(usual, found.lengths[has_it, j], found.columns[has_it, j])
            season = _season(some, trials, found.lengths[has_it, :j])
            variances[has_it, j] = some.cells.layout.sum(mass[at] * season**2)
            data.cells.y[at] -= season
    trials = _trials(usual, found.lengths[:, 0], found.columns[:, 0])
    rest = layout.sum(mass * np.square(data.cells.y - trend_of(data, trials, layout, slice(None))))
    shares[has_one] = variances / (variances.sum(axis=1) + rest + 1e-300)[:, None]
    return shares


def _searched(part: Part, clocks: Floats) -> tuple[Searched, Ints] | None:
    """Return the series that can be searched, and their numbers."""
    is_long = part.sizes >= FEWEST_CELLS
    if not is_long.any():
        return None
    part, at = part.take(is_long)
    layout, clocks = part.layout, clocks[:, at]
    y, mass = part.sample.mean, part.sample.mass
    if not (kept := near_the_rest(layout, clocks[0])).all():
        layout, clocks = layout.keep(kept), clocks[:, kept]
        y, mass = y[kept], mass[kept[: len(mass)]]
    x = np.ascontiguousarray(clocks[0])
    cells = Cells(layout, x, with_even_growth(layout, y), unit_mass(layout, mass))
    data = Searched(cells, clocks, spacing := measure_spacing(layout, x))
    is_fit = (spacing.gap > 1e-300) & (spacing.span < 1e300)
    return (data.take(is_fit)[0], np.flatnonzero(is_long)[is_fit]) if is_fit.any() else None


def _find_in_part(
    part: Part, places: Places, is_time: bool, alpha: float, strengths: bool, out: Floats
) -> None:
    """Write for each series its periods, whether they are in months, their scores and strengths."""
    if (searched := _searched(part, places.clocks)) is None:
        return
    data, series = searched
    usual = usual_periods(is_time, data.spacing, places.monthly[series], places.month[series])
    tame = data.cells._replace(y=standardised(data.cells.layout, without_the_rare(data.cells)))
    found = _search(data._replace(cells=tame), usual, _CAUTION / alpha)
    found = _without_harmonics(found, data.spacing.span)
    months = usual.months[found.columns] * (found.columns != UNUSUAL) * (found.lengths > 0)
    out[0, series] = np.where(months > 0, months, found.lengths)
    out[1, series] = (months > 0) | places.monthly[series, None]
    out[2, series] = np.sqrt(2 * np.maximum(found.log_odds - np.log(alpha), 0))
    if strengths:
        out[3, series] = _strengths(data, usual, found)


def find_periods(batch: Batch, alpha: float = ALPHA, *, strengths: bool = False) -> FoundPeriods:
    """Find the periods of each series."""
    whole, axis = batch.whole, batch.axis()
    clocks, monthly, month = find_places(axis, whole)
    out = np.zeros((4, len(month), _ROUNDS))

    def task(a: int, b: int, stop: Flags) -> None:
        places = Places(clocks[:, slice(*whole.offsets[[a, b]])], monthly[a:b], month[a:b])
        _find_in_part(whole.cut(a, b), places, axis.is_time, alpha, strengths, out[:, a:b])

    run_in_parts(task, batch.layout.offsets, _COST)
    lengths, in_months, scores, shares = out[..., : max(out[0].any(axis=0).sum(), 1)]
    return FoundPeriods(Periods(lengths, in_months > 0), scores, shares)


def choose_periods(batch: Batch, period: Any) -> Periods:
    """Return the periods that a checked `period` stands for."""
    if isinstance(period, str) and period == AUTO:
        return with_month_ends(batch, find_periods(batch).periods)
    spans = period if isinstance(period, tuple) else (period,)
    return with_month_ends(batch, given_periods(batch, spans))
