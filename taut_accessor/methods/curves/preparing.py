"""The stages before the spline: quick cycles and spikes go, and the noise gets its scale."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats, Ints
from ...core.ragged import Ragged, ramp
from ...core.threads import checkpoint
from ..seasons.quick import without_quick_cycles
from .counts import obeys_law, span_of_events
from .estimate import Cells, Known
from .problem import Counted, Problem, Target
from .rounding import DUST, last_digit, staircase
from .scale import Scale, local_scale
from .taming import tame_spikes

_BY_SKEW = 0.85  # events, which are added to the error of a count when spikes are sought
_AGREEING, _AWAY = 3, 2.5  # tied rows are no spike if so many lie so many of their own errors away
_MANY, _MANY_SHARE = 3, 0.01  # spikes are many if they pass this number, and share of the cells
_SPREAD = 3.0  # spikes on each side, over which one that counts is spread
_FLICKERS = 3.0, 8.0  # the spikes from which a last digit may flicker, and surely does
#: In a staircase, all is noise within so many stairs. Its variance is this share of a stair's
#: squared height, for each cell that the stair is held. Rounding alone would give 1/12.
_STAIRS, _STAIR_VARIANCE = 3.0, 0.25


class Prepared(NamedTuple):
    """Series that are ready for the spline. They are (y - low) / unit, which spans 0 to 1."""

    tame: Cells  #: with the spikes drawn in
    y: Floats  #: the same, plus the share of those that count
    variance: Floats  #: of each cell, in white noise
    wary: Floats  #: the variance by which to judge a brief feature; it is no smaller
    known: Known
    mean: Floats  #: for each series, as are the rest; without gross errors
    top: Floats  #: of y
    low: Floats
    unit: Floats


def _noise_scale(problem: Problem, cells: Cells, target: Target) -> tuple[Scale, Floats]:
    """Return the scale at unit mass, and for each series the belief that the noise is white.

    Unless it is known, it comes from third differences and from tied rows.
    """
    layout, given = cells.layout, problem.at_unit_mass(target.noise)
    belief = np.zeros(layout.count)
    if len(problem.sigma):
        return Scale(problem.sigma, problem.sigma), belief + 1
    if len(given) and target.counted is not Counted.EVENTS:
        return Scale(given, given), belief
    scales = local_scale(cells)
    if problem.options.white:
        scales = Scale(*[layout.each(layout.mean(scales.steady))] * 2)
    if len(problem.scatter) and target.counted is not Counted.ALL:
        of_ties, belief = problem.tie_noise()
        share = layout.each(belief)
        logs = share * np.log(layout.each(of_ties)) + (1 - share) * np.log(scales)
        scales = Scale(*np.where(share > 0, np.exp(logs), scales))
    return Scale(*np.maximum(scales, given)) if len(given) else scales, belief


class _Tamed(NamedTuple):
    """A value for each cell."""

    tame: Floats  #: y with its spikes drawn in
    kept: Floats  #: y with only those drawn in that do not count towards the mean
    scale: Floats


def _tamed_once(problem: Problem, cells: Cells, scale: Scale, counted: Counted) -> _Tamed:
    layout, x, y, mass = cells
    error = scale.steady / np.sqrt(mass)
    if counted is Counted.EVENTS:
        error += _BY_SKEW * problem.one_event()
    at, expected, drawn, gross = tame_spikes(layout, x, y, error)
    if not len(at):
        return _Tamed(y, y, scale.with_bursts)
    if len(problem.scatter):
        agree = np.abs(y[at] - expected) > _AWAY * problem.scatter[at]
        is_lone = ~agree | (problem.part.rows_per_cell[at] < _AGREEING)
        at, drawn, gross = at[is_lone], drawn[is_lone], gross[is_lone]
    if counted is Counted.TAIL:  # the gross errors of a trend went with its season
        gross &= problem.spans[layout.series_of(at)] == 0
    else:
        gross[:] = counted is Counted.NONE
    tame, kept = y.copy(), y.copy()
    tame[at], kept[at[gross]] = drawn, drawn[gross]
    return _Tamed(tame, kept, scale.with_bursts)


def _tamed(problem: Problem, cells: Cells, scale: Scale, target: Target) -> _Tamed:
    """Find the spikes. Many errors raise the scale and so hide each other, so look again then."""
    layout, y, counted = cells.layout, cells.y, target.counted
    if counted is Counted.SCORES:
        return _Tamed(y, y, scale.with_bursts)
    first = _tamed_once(problem, cells, scale, counted)
    if first.tame is y or counted in (Counted.ALL, Counted.EVENTS):
        return first
    many = np.maximum(_MANY_SHARE * layout.sizes, _MANY)
    if not np.count_nonzero(has_many := layout.sum(first.tame != y) > many):
        return first
    scale = _noise_scale(problem, cells._replace(y=first.tame), target)[0]
    second = _tamed_once(problem, cells, scale, counted)
    are_errors = layout.each(has_many & (layout.sum(second.kept != y) > many))
    return _Tamed(*(np.where(are_errors, new, old) for new, old in zip(second, first, strict=True)))


def _spread(layout: Ragged, mass: Floats, excess: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Return the mean that spikes add to the cells around them, and their noise scale there."""
    reach = _SPREAD * layout.sizes / np.maximum(counts, 1)
    largest = layout.each(np.maximum(layout.max(np.abs(excess)), 1e-300))
    variance = layout.nearby(mass * np.square(excess / largest), reach)
    return layout.nearby(excess, reach, mass), largest * np.sqrt(variance)


def prepare(problem: Problem, x: Floats, target: Target) -> Prepared:
    """Run the stages on the places x."""
    layout, each, mass, counted = problem.layout, problem.layout.each, problem.mass, target.counted
    raw, periods = problem.at_resolution(target.y), np.zeros(layout.count, np.int64)
    if not problem.options.is_circular:  # where all repeats on each turn
        raw, periods = without_quick_cycles(layout, x, raw)
    span = np.maximum(np.maximum(problem.pooling.lengths, problem.spans), periods)
    if target.span is not None:
        span = np.maximum(span, target.span.astype(np.int64))

    cells, is_stated = Cells(layout, x, raw, mass), len(problem.sigma) > 0
    scales, belief = _noise_scale(problem, cells, target)
    checkpoint()

    # What counts in the mean counts in the noise too.
    tame, kept, scale = _tamed(problem, cells, scales, target)
    y, flicker, counts = tame, NO_FLOATS, np.zeros(layout.count, np.int64)
    if kept is not tame and np.count_nonzero(counts := layout.sum(kept != tame)):
        added, of_spikes = _spread(layout, mass, kept - tame, counts)
        y, scale = tame + added, scale if is_stated else np.hypot(scale, of_spikes)
        flicker = 0.5 * last_digit(layout, raw) * ramp(counts, *_FLICKERS)
    checkpoint()

    low, high = layout.min(y), layout.max(y)
    unit = np.maximum(high - low, layout.max(tame) - layout.min(tame))
    unit = np.where(unit > 0, unit, np.maximum(layout.max(scale), 1e-300))
    origin, size = each(low), each(unit)
    cells, scale = Cells(layout, x, (tame - origin) / size, mass), scale / size
    y, kept = (cells.y if one is tame else (one - origin) / size for one in (y, kept))

    if counted is Counted.EVENTS:
        by_law = np.maximum(problem.at_unit_mass(target.noise) / size, DUST)
        belief = obeys_law(cells, by_law)
        scale = by_law * np.exp(each(1 - belief) * np.log(np.maximum(scale / by_law, 1.0)))
        span = np.maximum(span, span_of_events(layout, target.y, problem.options.loss.limits))
    elif not is_stated and (stairs := staircase(layout, layout.steps(raw) / size)):
        scale = np.maximum(scale, each(stairs.height * np.sqrt(_STAIR_VARIANCE * stairs.held)))
        span = np.maximum(span, (_STAIRS * stairs.held).astype(np.int64))
    wary = variance = np.square(np.minimum(np.maximum(scale, DUST), 1 / DUST)) / mass
    if len(flicker):  # a few cells in a row that differ by the last digit are no feature
        wary = np.maximum(variance, each(np.square(flicker / unit)) / mass)
    spiky = np.maximum(counts - _MANY, 0) / layout.sizes
    mean, top = layout.mean(kept, mass), (high - low) / unit
    return Prepared(cells, y, variance, wary, Known(belief, spiky, span), mean, top, low, unit)
