"""The stages before the spline: quick cycles and spikes go, and the noise gets its scale."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Floats, Ints
from ...core.ragged import Ragged
from ...core.threads import checkpoint
from .counts import obeys_law, span_of_events
from .cycles import without_quick_cycles
from .estimate import Cells, Known, ramp
from .problem import Counted, Problem, Target
from .rounding import DUST, last_digit, staircase
from .scale import local_scale
from .spikes import find_spikes

_BY_SKEW = 0.85  # events, which are added to the error of a count when spikes are sought
_AGREEING = 3  # tied rows are no spike if so many lie so many of their own errors away
_SPREAD = 5.0  # spikes on each side, over which one that counts is spread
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


def _noise_scale(problem: Problem, cells: Cells, counted: Counted) -> tuple[Floats, Floats]:
    """Return the scale at unit mass, and for each series how far it rests on tied rows."""
    layout, scale = cells.layout, local_scale(cells)
    if problem.options.white:
        scale = layout.each(layout.mean(scale))
    if not len(problem.scatter) or counted is Counted.ALL:
        return scale, np.zeros(layout.count)
    of_ties, belief = problem.tie_noise()
    share = layout.each(belief)
    logs = share * np.log(layout.each(of_ties)) + (1 - share) * np.log(scale)
    return np.where(share > 0, np.exp(logs), scale), belief


def _tamed(problem: Problem, cells: Cells, scale: Floats, counted: Counted) -> tuple[Floats, Ints]:
    """Return y with its spikes drawn in, and those of them that count towards the mean."""
    layout, x, y, mass = cells
    if counted is Counted.SCORES:
        return y, NO_INTS
    error = scale / np.sqrt(mass)
    if counted is Counted.EVENTS:
        error += _BY_SKEW * problem.one_event()
    at, drawn, gross = find_spikes(layout, x, y, error)
    if not len(at):
        return y, at
    if len(problem.scatter):
        agree = np.abs(y[at] - drawn) > _AGREEING * problem.scatter[at]
        is_lone = ~agree | (problem.part.rows_per_cell[at] < _AGREEING)
        at, drawn, gross = at[is_lone], drawn[is_lone], gross[is_lone]
    tame = y.copy()
    tame[at] = drawn
    if counted is Counted.TAIL:  # the gross errors of a trend went with its season
        return tame, at[~gross | (problem.spans[layout.series_of(at)] > 0)]
    return tame, NO_INTS if counted is Counted.NONE else at


def _spread(layout: Ragged, mass: Floats, excess: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Return the mean that spikes add to the cells around them, and their noise scale there."""
    reach = _SPREAD * layout.sizes / np.maximum(counts, 1)
    largest = layout.each(np.maximum(layout.max(np.abs(excess)), 1e-300))
    variance = layout.nearby(mass * np.square(excess / largest), reach)
    return layout.nearby(excess, reach, mass), largest * np.sqrt(variance)


def prepare(problem: Problem, x: Floats, target: Target) -> Prepared:
    """Run the stages on the places x."""
    layout, each, mass, counted = problem.layout, problem.layout.each, problem.mass, target.counted
    raw, periods = without_quick_cycles(layout, x, problem.at_resolution(target.y))
    span = np.maximum(np.maximum(problem.pooling.lengths, problem.spans), periods)
    if target.span:
        span = np.maximum(span, (target.span * layout.sizes / problem.rows.sizes).astype(np.int64))

    cells, is_stated = Cells(layout, x, raw, mass), len(problem.sigma) > 0
    given = problem.at_unit_mass(target.noise)
    if is_stated:
        scale, belief = problem.sigma, np.ones(layout.count)
    elif len(given) and counted is not Counted.EVENTS:
        scale, belief = given, np.zeros(layout.count)
    else:
        scale, belief = _noise_scale(problem, cells, counted)
        scale = np.maximum(scale, given) if len(given) else scale
    checkpoint()

    # What counts in the mean counts in the noise too.
    tame, spikes = _tamed(problem, cells, scale, counted)
    y = kept = tame
    flicker = NO_FLOATS
    if len(spikes):
        kept, counts = tame.copy(), np.bincount(layout.series_of(spikes), None, layout.count)
        kept[spikes] = raw[spikes]
        added, of_spikes = _spread(layout, mass, kept - tame, counts)
        y, scale = tame + added, scale if is_stated else np.hypot(scale, of_spikes)
        flicker = 0.5 * last_digit(layout, raw) * ramp(counts, *_FLICKERS)
    checkpoint()

    low, high = layout.min(y), layout.max(y)
    unit = np.maximum(high - low, layout.max(tame) - layout.min(tame))
    unit = np.where(unit > 0, unit, np.maximum(layout.max(scale), 1e-300))
    origin, size = each(low), each(unit)
    cells, scale = Cells(layout, x, (tame - origin) / size, mass), scale / size
    y, kept = (cells.y, cells.y) if y is tame else ((y - origin) / size, (kept - origin) / size)

    if counted is Counted.EVENTS:
        by_law = np.maximum(given / size, DUST)
        belief = obeys_law(cells, by_law)
        scale = by_law * np.exp(each(1 - belief) * np.log(np.maximum(scale / by_law, 1.0)))
        span = np.maximum(span, span_of_events(layout, target.y, problem.options.loss.limits))
    elif not is_stated and (stairs := staircase(layout, layout.steps(raw) / size)):
        scale = np.maximum(scale, each(stairs.height * np.sqrt(_STAIR_VARIANCE * stairs.held)))
        span = np.maximum(span, (_STAIRS * stairs.held).astype(np.int64))
    wary = variance = np.square(np.minimum(np.maximum(scale, DUST), 1 / DUST)) / mass
    if len(flicker):  # a few cells in a row that differ by the last digit are no feature
        wary = np.maximum(variance, each(np.square(flicker / unit)) / mass)
    mean, top = layout.mean(kept, mass), (high - low) / unit
    return Prepared(cells, y, variance, wary, Known(belief, span), mean, top, low, unit)
