"""The estimated curve of a batch: a spline of `kernels/spline`, under any loss."""

import math

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.sample import Part, untied
from ...core.threads import run_in_parts
from ...kernels.losses.loss import Loss
from ...kernels.spline.estimate import LEVEL, NOISE, Estimate, new_estimate
from ..base import Aside, Batch
from ..strings import inputs
from ..strings.options import StringOptions
from .cleaning import Counted
from .fitters import AdaptiveFitter, Fitter, Given, Limits, WindowFitter
from .working import (
    DAMPING,
    along_envelope,
    by_row,
    newton_step,
    shifted_to_balance,
)

#: The rate that sets the noise of counts moves this share of the way to their mean, by at most so
#: many events. Set on counts of about 0.2 and on single trials.
_PULL, _MOST_PULL = 0.3, 0.1
#: An outer quantile keeps its distance from the start over a span in which so many rows lie beyond
#: it. Else each spell of such rows would be a peak. Set on sines in AR(1) noise and on real series.
_EXCEEDANCES = 5.0
_LONGEST_SPAN = 1e9  # rows; it only keeps that span a valid integer


def _limits(fitter: Fitter, loss: Loss) -> Limits:
    """Keep each curve within the range of its rows, or under a window within that of the loss."""
    part, rows = fitter.part, by_row(fitter.part)
    if not fitter.adapts:
        return np.full(len(part.sizes), loss.limits[0]), np.full(len(part.sizes), loss.limits[1])
    lowest = rows.reduce(np.minimum, part.sample.y)
    highest = rows.reduce(np.maximum, part.sample.y)
    return loss.bound(part, lowest, highest)


def _fit_mean(fitter: Fitter, loss: Loss) -> Estimate:
    """Fit the mean. If the loss has a law, every row counts, and the law sets the least noise."""
    part, limits = fitter.part, _limits(fitter, loss)
    if loss.normal:
        return fitter.solve(part, NO_FLOATS, Counted.COMMON, limits, last=True)
    mass = part.sample.mass if len(part.sample.mass) else np.ones(len(part.sample.mean))
    mean = part.reduce(np.add, mass * part.sample.mean) / part.reduce(np.add, mass, 1.0)
    mean = part.per_cell(mean)
    first = fitter.solve(part, loss.least_noise(mean), Counted.EVENTS, limits).values
    # Where the first curve is nearly zero, one event would else weigh as much as a jump.
    most = _MOST_PULL / mass
    pulled = first + (_PULL * (mean - first)).clip(-most, most)
    return fitter.solve(part, loss.least_noise(pulled), Counted.EVENTS, limits, last=True)


def _fit_robustly(fitter: Fitter, loss: Loss) -> Estimate:
    """Start from the mean without any spike, and take Newton steps as least squares fits.

    The scores of an outer quantile say so little that windows which rested on them would lose
    features that the start shows plainly. So there only the distance from the start is smoothed.
    """
    part, (lowest, highest) = fitter.part, _limits(fitter, loss)
    limits = (lowest + loss.root, highest + loss.root)
    unlimited = (np.full(len(lowest), -np.inf), np.full(len(lowest), np.inf))

    def fit_start(values: Floats, noise: Floats, last: bool = False) -> Estimate:
        data = Part(untied(values, part.sample.mass), part.offsets)
        return fitter.solve(data, noise, Counted.ALL, (lowest, highest), last)

    def fit(
        values: Floats, noise: Floats, limits: Limits, last: bool = False, span: int = 0
    ) -> Estimate:
        data = Part(untied(values, part.sample.mass), part.offsets)
        return fitter.solve(data, noise, Counted.SCORES, limits, last, span)

    start = fitter.solve(fitter.without_wild_rows(), NO_FLOATS, Counted.NONE, (lowest, highest))
    base = Estimate(*(np.zeros_like(values) for values in start))
    envelope, span = None, 0
    if loss.envelope() and fitter.adapts:
        envelope = along_envelope(part, loss, start.values)
        span = int(min(_EXCEEDANCES / loss.breakdown, _LONGEST_SPAN))
        start = base = fit_start(*envelope)
    curve = shifted_to_balance(part, loss, start.values + loss.root)
    for _ in range(fitter.newton_steps):
        steps, noise = newton_step(part, loss, curve)
        working = curve + steps - base.values
        distance = fit(working, noise, unlimited, span=span)
        curve += DAMPING * (base.values + distance.values - curve)
    if fitter.options.shape or not fitter.adapts:
        steps, noise = newton_step(part, loss, curve)
        return fit(curve + steps, noise, limits, last=True)
    if fitter.options.smoothness != 1:
        distance = fit(working, noise, unlimited, last=True, span=span)
        base = base if envelope is None else fit_start(*envelope, last=True)
    if len(base.errors) and envelope is not None:
        of_base = base.errors[:, NOISE] * (base.errors[:, LEVEL] / distance.errors[:, LEVEL])
        distance.errors[:, NOISE] = np.hypot(distance.errors[:, NOISE], of_base)
    return distance._replace(
        values=(base.values + distance.values).clip(*map(part.per_cell, limits)),
        curvature=base.curvature + distance.curvature,
    )


def warn_of_idle_options(batch: Batch, options: StringOptions) -> None:
    """Say which options the default curve has no use for."""
    if options.idle and not options.strict:
        verb = "has" if len(options.idle) == 1 else "have"
        batch.warn(
            f"{' and '.join(options.idle)} {verb} no effect on the default curve, which is an "
            "estimate and not a test. Pass strict=True for the curve of the test."
        )


def _window(batch: Batch, window: object) -> float:
    if window is None:
        return math.nan
    if isinstance(window, float) and window == math.inf:
        return math.inf
    return float(batch.axis().span(window, "window").length)


def _with_means(whole: Part, means: Floats) -> Part:
    """Move the rows of each cell to this mean."""
    sample, rows = whole.sample, whole.rows_per_cell
    moved = sample.y - sample.mean.repeat(rows) + means.repeat(rows)
    y = np.where((means == sample.mean).repeat(rows), sample.y, moved)
    return Part(sample._replace(y=y, mean=means), whole.offsets)


def _within_range(whole: Part, aside: Aside, trend: Floats) -> Floats:
    """Keep a trend within the data. Only at an end, where a cycle is cut, can it pass them."""
    first = trend.take(whole.offsets[:-1], mode="clip")
    last = trend.take(whole.offsets[1:] - 1, mode="clip")
    low = np.minimum.reduce([aside.lowest, first, last])
    low = np.where(aside.lowest >= 0, low.clip(0), low)
    high = np.maximum.reduce([aside.highest, first, last])
    return trend.clip(whole.per_cell(low), whole.per_cell(high))


def _zoom(whole: Part, rest: Part) -> Floats:
    """Return the squared ratio of the mean absolute deviations of each series and of its rest."""
    with np.errstate(all="ignore"):
        of_whole = whole.reduce(np.add, np.abs(whole.centred(whole.sample.mean)))
        of_rest = whole.reduce(np.add, np.abs(whole.centred(rest.sample.mean)))
        ratio = np.nan_to_num(of_whole / of_rest, nan=1.0)
    return np.square(ratio.clip(1e-6, 1e6))


def estimate(
    batch: Batch, options: StringOptions, curvature: bool = False, errors: bool = False
) -> Estimate:
    """Return the curve of every series, with its second derivative and its errors if wanted."""
    whole, aside, loss = Part(batch.sample, batch.offsets), batch.aside, options.loss
    if aside is None or options.window is not None:
        return _estimate(batch, whole, options, curvature, errors, np.zeros_like(whole.sizes))
    if loss.limits[0] == 0:  # counts keep their values, as their season is a factor on the exposure
        return _estimate(batch, whole, options, curvature, errors, aside.spans)
    breaks = aside.breaks * (not options.shape)
    if loss.normal:
        whole = _with_means(whole, aside.usual)
    rest = Part(whole.less(breaks), whole.offsets)
    found = _estimate(batch, rest, options, curvature, errors, aside.spans, _zoom(whole, rest))
    if not options.shape:
        found.values[:] = _within_range(whole, aside, found.values + breaks)
    return found


def _estimate(
    batch: Batch,
    whole: Part,
    options: StringOptions,
    curvature: bool,
    errors: bool,
    spans: Ints,
    zoom: Floats | float = 1.0,
) -> Estimate:
    """`spans` come from an `Aside`, and `zoom` is the variance with its breaks over that left."""
    zooms = np.where(spans > 0, zoom, 0.0)
    cells, has_window = len(batch.sample.mean), options.window is not None
    kind = WindowFitter if has_window else AdaptiveFitter
    found = new_estimate(cells, has_window and not options.shape, curvature, errors)
    if not cells:
        return found
    places = batch.axis().places
    sigma, turns = inputs.known_sigma(batch, options), inputs.turns(batch, options.resolution)
    window = _window(batch, options.window)
    with options.loss.ready_for(whole.sample) as loss:

        def task(a: int, b: int, stop: Flags) -> None:
            at = slice(batch.offsets[a], batch.offsets[b])
            if at.start == at.stop:
                return
            with np.errstate(all="ignore"):
                given = Given(
                    places[at],
                    sigma[at],
                    turns[at],
                    spans[a:b],
                    zooms[a:b],
                    window,
                    curvature,
                    errors,
                )
                fitter = kind(whole.cut(a, b), given, options, stop)
                fit = _fit_mean if loss.least_squares else _fit_robustly
                fitter.write(fit(fitter, loss), Estimate(*(values[at] for values in found)))

        run_in_parts(task, batch.offsets, kind.cost if loss.least_squares else 3 * loss.cost)
    return found
