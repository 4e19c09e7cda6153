"""The estimated curve of a batch."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.inputs import Aside, Batch
from ...core.ragged import Ragged
from ...core.sample import Part, pool_ties
from ...core.threads import run_in_parts
from ..outliers.spikes import FEWEST, bridged, fill_values
from ..strings import inputs
from ..strings.losses.loss import Loss
from .adaptive import AdaptiveProblem
from .circles import FEWEST_ON_TURNS, closed
from .estimate import Estimate, new_estimate
from .given_window import FewCells, WindowProblem
from .known import ANY, bending_side
from .losses import fit_mean, fit_robustly
from .options import CurveOptions
from .problem import Given, Problem, Wanted
from .shapes import hold_to_shape

#: The longest run of fill values that is bridged, under least squares and under a robust loss.
_BRIDGED, _BRIDGED_ROBUSTLY = 2, 7
_COST, _WINDOW_COST = 500.0, 30.0  # nanoseconds for a cell, in one fit

_Kind = Callable[[Part, Given, CurveOptions, Wanted], Problem]


def _without_fill_values(part: Part, given: Given, longest: int) -> tuple[Part, Given]:
    """Bridge the brief runs of fill values, and make each longer one a series of its own.

    Else a value such as 1e37 would leave no digits to the other rows.
    """
    rows, (y, weights, starts, _, _) = part.rows, part.sample
    if not np.count_nonzero(is_fill := fill_values(rows, y)):
        return part, given
    _, runs = rows.pool(is_fill != rows.before(is_fill))
    is_brief = is_fill & runs.each(runs.sizes <= longest)
    if len(at := is_brief.nonzero()[0]):
        y = y.copy()
        y[at] = bridged(rows, given.x.repeat(part.rows_per_cell), y, at)
    lasts = is_fill & ~is_brief
    lasts = Ragged(starts).max(lasts) if len(starts) else lasts
    layout = part.layout
    pieces, cells = layout.pool(lasts != layout.before(lasts))
    part = Part(pool_ties(y, weights, starts), cells.offsets)
    return part, given._replace(spans=pieces.each(given.spans))


def _problems(
    part: Part, given: Given, window: float | None, fewest: int
) -> Iterator[tuple[_Kind, Part, Given, Ints | slice]]:
    """Yield the series that are fitted alike, with an index for their cells."""
    sizes = part.sizes
    is_long = sizes >= fewest
    kinds: list[tuple[_Kind, Flags]] = [(AdaptiveProblem, is_long), (FewCells, ~is_long)]
    for kind, chosen in kinds if window is None else [(partial(WindowProblem, window), sizes > 0)]:
        if np.count_nonzero(chosen):
            some, at = part.take(chosen)
            x, sigma, turns = (values[at] if len(values) else values for values in given[:3])
            yield kind, some, Given(x, sigma, turns, given.spans[chosen]), at


def _fit(
    part: Part, given: Given, options: CurveOptions, loss: Loss, window: float | None, out: Estimate
) -> None:
    """Write the curves of some series."""
    offsets, wanted = part.offsets, Wanted(len(out.curvature) > 0, out.errors.size > 0)
    if not loss.least_squares:
        part, given = _without_fill_values(part, given, _BRIDGED_ROBUSTLY)
    elif loss.normal and window is None:
        part, given = _without_fill_values(part, given, _BRIDGED)
    fit = fit_mean if loss.least_squares else fit_robustly
    fewest = FEWEST_ON_TURNS if options.is_circular else FEWEST
    for kind, some, of_some, at in _problems(part, given, window, fewest):
        for room, values in zip(out, fit(kind(some, of_some, options, wanted), loss), strict=True):
            if room.size:
                room[..., at] = values
    if options.shape:
        hold_to_shape(out.values, given.x, offsets, options.shape)
        out.curvature[bending_side(options.shape) * out.curvature < 0] = 0.0


def _window(batch: Batch, window: object) -> float | None:
    if window is None or (isinstance(window, float) and window == math.inf):
        return window
    return float(batch.axis().span(window, "window").length)


def _given(batch: Batch, options: CurveOptions, spans: Ints) -> Given:
    sigma, turns = inputs.known_sigma(batch, options.sigma), inputs.turns(batch, options.resolution)
    return Given(batch.axis().places, sigma, turns, spans)


def _fit_in_parts(
    whole: Part, given: Given, options: CurveOptions, window: float | None, found: Estimate
) -> None:
    x, sigma, turns, spans = given
    with options.loss.ready_for(whole.sample) as loss:

        def task(a: int, b: int, stop: Flags) -> None:
            at = slice(whole.offsets[a], whole.offsets[b])
            given = Given(x[at], sigma[at], turns[at], spans[a:b])
            out = Estimate(*(values[..., at] for values in found))
            _fit(whole.cut(a, b), given, options, loss, window, out)

        cost = _COST if window is None or found.errors.size else _WINDOW_COST
        run_in_parts(task, whole.offsets, cost if loss.least_squares else 3 * loss.cost)


def _estimate(
    batch: Batch, whole: Part, options: CurveOptions, wanted: Wanted, spans: Ints
) -> Estimate:
    cells, has_window = len(batch.sample.mean), options.window is not None
    found = new_estimate(cells, has_window and not options.shape, *wanted)
    if not cells:
        return found
    given = _given(batch, options, spans)
    _fit_in_parts(whole, given, options, _window(batch, options.window), found)
    if not batch.wrap:
        return found
    return closed(found, whole.offsets, given.x, whole.sample.mass, batch.wrap)


def fit_lines(batch: Batch, options: CurveOptions, kept: Flags) -> tuple[Part, Estimate]:
    """Return some cells of each series, and their straight line with its errors."""
    whole = batch.whole
    given = _given(batch, options, np.zeros_like(whole.sizes))
    if not kept.all():
        whole = whole.keep(kept)
        x, sigma, turns = (values[kept] if len(values) else values for values in given[:3])
        given = Given(x, sigma, turns, given.spans)
    found = new_estimate(len(given.x), True, False, True)
    options = replace(options, shape=ANY, smoothness=1.0, window=math.inf)
    _fit_in_parts(whole, given, options, math.inf, found)
    return whole, found


def _with_means(whole: Part, means: Floats) -> Part:
    """Move the rows of each cell to this mean."""
    sample, rows = whole.sample, whole.rows_per_cell
    moved = sample.y - sample.mean.repeat(rows) + means.repeat(rows)
    y = np.where((means == sample.mean).repeat(rows), sample.y, moved)
    return Part(sample._replace(y=y, mean=means), whole.offsets)


def _within_range(whole: Part, aside: Aside, trend: Floats) -> Floats:
    """Keep a trend within the data. Only at an end, where a cycle is cut, can it pass them."""
    first, last = trend[whole.layout.firsts], trend[whole.layout.lasts]
    low = np.minimum.reduce([aside.lowest, first, last])
    low = np.where(aside.lowest >= 0, low.clip(0), low)
    high = np.maximum.reduce([aside.highest, first, last])
    return trend.clip(whole.layout.each(low), whole.layout.each(high))


def estimate(
    batch: Batch, options: CurveOptions, curvature: bool = False, errors: bool = False
) -> Estimate:
    """Return the curve of every series, with its second derivative and its errors if wanted."""
    whole, aside, loss = batch.whole, batch.aside, options.loss
    wanted = Wanted(curvature, errors)
    if aside is None or options.window is not None:
        return _estimate(batch, whole, options, wanted, np.zeros_like(whole.sizes))
    if loss.limits[0] == 0:  # counts keep their values, as their season is a factor on the exposure
        return _estimate(batch, whole, options, wanted, aside.spans)
    breaks = aside.breaks * (not options.shape)
    if loss.normal:
        whole = _with_means(whole, aside.usual)
    found = _estimate(batch, Part(whole.less(breaks), whole.offsets), options, wanted, aside.spans)
    if not options.shape:
        found.values[:] = _within_range(whole, aside, found.values + breaks)
    return found
