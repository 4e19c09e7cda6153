"""Fitting taut strings to a batch, a part at a time."""

import dataclasses
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from ...kernels.losses.base import Loss
from ...kernels.losses.counts import CountLoss
from ...kernels.losses.quantile import QuantileLoss
from ...kernels.losses.smooth import SmoothLoss
from ...kernels.losses.squared import SquaredLoss
from ...kernels.solvers.levels import HUBER, SMOOTH_ABSOLUTE, Derivative
from ...kernels.squeezing import rules
from ...kernels.squeezing.fitting import Results
from ...kernels.support.arrays import HUGE, NO_FLOATS, Flags, Floats
from ...kernels.support.sample import Part
from .. import checks
from ..base import Batch, name_some
from ..threads import run_in_parts
from . import inputs
from .derivative import custom_loss
from .fixed import fit_fixed
from .options import LEAST_SQUARES, StringOptions
from .stages import Job, Measured, fit_part, measure

#: The longest series for `intervals="all"`, whose work is quadratic.
ALL_INTERVALS_LIMIT = 20_000
_FLAT = 2.0  # noise scales: a fit whose range is less shows nothing
_DIGITS = 16
_IN_PYTHON = 1e8  # the cost of a loss that kernels call back; so high that a worker always runs it


class Report(NamedTuple):
    """The fits of a batch. Only a full report has more than `fit`."""

    fit: Floats
    penalty: Floats = NO_FLOATS
    sigma: Floats = NO_FLOATS
    correlation: Floats = NO_FLOATS  #: per series


class Place(NamedTuple):
    """Where a part lies in its batch."""

    series: slice
    cells: slice


def _loss(batch: Batch, options: StringOptions) -> AbstractContextManager[Loss]:
    if callable(options.loss):
        return custom_loss(options.loss, batch.sample.y)
    loss: Loss = SquaredLoss()
    if options.loss == "quantile":
        loss = QuantileLoss(options.quantiles[0])
    elif options.loss in ("poisson", "binary"):
        loss = CountLoss(binary=options.loss == "binary")
    elif options.loss != "squared":
        kind = HUBER if options.loss == "huber" else SMOOTH_ABSOLUTE
        loss = SmoothLoss(Derivative(kind, options.delta, address=0))
    return nullcontext(loss)


def _cost(batch: Batch, options: StringOptions, loss: Loss) -> tuple[float, float]:
    """Return the cost and power for `run_in_parts`, after refusing what would take too long."""
    if not options.criterion.dyadic:
        sizes, remedy = np.diff(batch.offsets), "intervals='dyadic' scales to any length."
        checks.length(batch, sizes, "intervals='all'", ALL_INTERVALS_LIMIT, remedy)
    if getattr(loss, "in_python", False):
        return _IN_PYTHON, 1.0
    if not options.criterion.dyadic:
        return 20.0, 2.0
    cost = 200.0 if options.loss in LEAST_SQUARES else 1000.0
    return cost * len(batch.sample.y) / max(len(batch.sample.mean), 1), 1.0


def _in_weight_units(options: StringOptions, unit: float) -> StringOptions:
    if unit == 1:
        return options
    rule = options.rule._replace(penalty=min(options.rule.penalty * unit, HUGE))
    return dataclasses.replace(options, rule=rule)


def _warn_of_cliffs(batch: Batch) -> None:
    """Warn where a row is lost in any sum with its neighbour, which a smooth loss must take."""
    logs, offsets = np.log10(batch.sample.mass), batch.offsets
    cells = np.flatnonzero(np.abs(np.diff(logs)) > _DIGITS) + 1
    if len(cells := np.setdiff1d(cells, offsets)):
        series = np.bincount(np.searchsorted(offsets, cells) - 1) > 0
        batch.warn(
            f"Neighbouring weights differ by more than {_DIGITS} digits in "
            f"{name_some(batch, series)}, so under this loss the fit of the light rows may be "
            "wrong. Set their weights to 0."
        )


def for_each_part(
    batch: Batch, options: StringOptions, work: Callable[[Job, Measured, Place], None]
) -> None:
    """Measure the noise of each part of the batch, and `work` on it, in several threads."""
    options, whole = _in_weight_units(options, batch.weight_unit), Part(batch.sample, batch.offsets)
    sigma, gaps = inputs.known_sigma(batch, options), inputs.gap_penalties(batch, options)
    lengths = inputs.block_lengths(batch, options)
    with _loss(batch, options) as loss:
        if isinstance(loss, SmoothLoss):
            _warn_of_cliffs(batch)

        def task(a: int, b: int, stop: Flags) -> None:
            cells = slice(batch.offsets[a], batch.offsets[b])
            if cells.start < cells.stop:
                job = Job(
                    whole.cut(a, b), options, loss, sigma[cells], gaps[cells], lengths[a:b], stop
                )
                with np.errstate(all="ignore"):
                    work(job, measure(job), Place(slice(a, b), cells))

        run_in_parts(task, batch.offsets, *_cost(batch, options, loss))


def reported_sigma(job: Job, found: Measured, fit: Floats) -> Floats:
    """Return the noise scale of a row of unit weight in each cell, in the batch's weight units."""
    counts = isinstance(job.loss, CountLoss)
    sigma = (
        found.scores.scale
        if counts
        else found.noise.sigma * ~found.part.per_cell(found.noise.absent)
    )
    sigma = sigma if found.blocks is None else found.blocks.per_cell(sigma)
    return sigma * np.sqrt(job.loss.variance(fit)) if isinstance(job.loss, CountLoss) else sigma


def flattened(job: Job, found: Measured, fit: Floats) -> Flags:
    """Tell which series had a strong pattern taken for noise, and were left flat."""
    noise, part = found.noise, job.part
    steered = len(job.sigma) or job.options.prominence or isinstance(job.loss, CountLoss)
    if steered or not np.count_nonzero(noise.doubtful):
        return np.zeros(len(noise.df), np.bool_)
    mass = found.part.sample.mass
    sigma = found.part.reduce(np.maximum, noise.sigma / np.sqrt(mass if len(mass) else 1.0))
    span = part.reduce(np.maximum, fit) - part.reduce(np.minimum, fit)
    return noise.doubtful & ~noise.absent & (span < _FLAT * sigma)


def warn_flattened(batch: Batch, series: Flags) -> None:
    """Say which series `flattened` found."""
    if np.count_nonzero(series):
        batch.warn(
            f"The fit is flat for {name_some(batch, series)}: the data cannot tell their pattern "
            "from noise that was filtered, held or spiky. If the pattern is real, give the noise "
            "scale with sigma=, or try noise='white' or max_extremes=."
        )


def _fit_given(batch: Batch, options: StringOptions) -> Floats:
    gaps = inputs.gap_penalties(batch, options)
    price = min(options.rule.penalty * batch.weight_unit, HUGE)
    fit = fit_fixed(batch, gaps if len(gaps) else np.array([price]))
    if options.loss != "squared":
        np.clip(fit, 0.0, 1.0 if options.loss == "binary" else None, out=fit)
    return fit


def solve(batch: Batch, options: StringOptions, *, full: bool = False) -> Report:
    """Fit every series."""
    plain = not (full or options.refit or options.prominence)
    if plain and options.rule.kind == rules.GIVEN and options.loss in LEAST_SQUARES:
        return Report(_fit_given(batch, options))
    cells, count = len(batch.sample.mean), len(batch.offsets) - 1
    fit, flat = np.empty(cells), np.zeros(count, np.bool_)
    report = Report(
        fit, np.empty(cells * full), np.empty(cells * full), np.full(count * full, np.nan)
    )

    def work(job: Job, found: Measured, place: Place) -> None:
        own = fit[place.cells]
        fit_part(job, found, Results(own, report.penalty[place.cells]))
        flat[place.series] = flattened(job, found, own)
        if full:
            report.sigma[place.cells] = reported_sigma(job, found, own) / np.sqrt(batch.weight_unit)
            correlation = found.noise.correlation
            report.correlation[place.series] = np.where(job.part.sizes, correlation, np.nan)

    for_each_part(batch, options, work)
    warn_flattened(batch, flat)
    if full:
        report.penalty[batch.offsets[1:][np.diff(batch.offsets) > 0] - 1] = np.nan
        report.penalty[report.penalty >= HUGE] = np.inf
        np.minimum(report.sigma, HUGE, out=report.sigma)
        with np.errstate(over="ignore"):
            np.divide(report.penalty, batch.weight_unit, out=report.penalty)
    return report


def for_each_quantile(
    options: StringOptions, fit: Callable[[StringOptions], Floats]
) -> dict[float, Floats]:
    """Return a curve for each of a list of quantiles.

    Sorting at each x uncrosses the curves, and moves none further from an ordered truth.
    """
    levels = sorted(options.quantiles)
    curves = np.sort([fit(dataclasses.replace(options, quantiles=(q,))) for q in levels], axis=0)
    return {level: curves[levels.index(level)] for level in options.quantiles}
