"""Fitting taut strings to a batch, a part at a time."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import HUGE, NO_FLOATS, Flags, Floats
from ...core.inputs import Batch, name_some
from ...core.threads import run_in_parts
from ..curves.circles import one_turn
from . import inputs
from .doubt import flattened, warn_flattened
from .fixed import fit_fixed
from .losses.loss import Loss
from .losses.quantile import QuantileLoss
from .options import StringOptions
from .pooling import pool_to_resolution
from .squeezing import rules
from .squeezing.fit_strings import Results
from .stages import Job, Measured, cell_noise, fit_part, measure

#: The longest series for `intervals="all"`, whose work is quadratic.
ALL_INTERVALS_LIMIT = 20_000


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
    kept: Flags | None = None  #: on a circle, those of its cells that the job has


def _cost(batch: Batch, options: StringOptions, loss: Loss) -> tuple[float, float]:
    """Return the cost and power for `run_in_parts`, after refusing what would take too long."""
    if not options.criterion.dyadic:
        sizes, remedy = batch.layout.sizes, "intervals='dyadic' scales to any length."
        checks.length(batch, sizes, "intervals='all'", ALL_INTERVALS_LIMIT, remedy)
        return 0.1 * loss.cost, 2.0
    return loss.cost * len(batch.sample.y) / max(len(batch.sample.mean), 1), 1.0


def _in_weight_units(options: StringOptions, unit: float) -> StringOptions:
    if unit == 1:
        return options
    rule = options.rule._replace(penalty=min(options.rule.penalty * unit, HUGE))
    return dataclasses.replace(options, rule=rule)


def for_each_part(
    batch: Batch, options: StringOptions, work: Callable[[Job, Measured, Place], None]
) -> None:
    """Measure the noise of each part of the batch, and `work` on it, in several threads."""
    options, whole = _in_weight_units(options, batch.weight_unit), batch.whole
    sigma, gaps = inputs.known_sigma(batch, options.sigma), inputs.gap_penalties(batch, options)
    turns = inputs.turns(batch, options.resolution)
    with options.loss.ready_for(batch.sample) as loss:
        if caveat := loss.caveat(whole):
            batch.warn(caveat[0].format(name_some(batch, caveat[1])))

        def task(a: int, b: int, stop: Flags) -> None:
            cells = slice(batch.layout.offsets[a], batch.layout.offsets[b])
            part, kept = whole.cut(a, b), None
            given = [values[cells] for values in (sigma, gaps, turns)]
            if batch.wrap:
                kept = one_turn(part.sample.mean, part.offsets)
                part, given = part.keep(kept), [v[kept] if len(v) else v for v in given]
            job = Job(part, options, loss, given[0], given[1], stop)
            found = measure(job, pool_to_resolution(part, given[2]))
            work(job, found, Place(slice(a, b), cells, kept))

        run_in_parts(task, batch.layout.offsets, *_cost(batch, options, loss))


def _fit_given(batch: Batch, options: StringOptions) -> Floats:
    gaps = inputs.gap_penalties(batch, options)
    price = min(options.rule.penalty * batch.weight_unit, HUGE)
    fit = fit_fixed(batch, gaps if len(gaps) else np.array([price]))
    return fit if options.loss.domain == "real" else np.clip(fit, *options.loss.limits, out=fit)


def solve(batch: Batch, options: StringOptions, *, full: bool = False) -> Report:
    """Fit every series."""
    plain = not (full or options.refit or options.prominence)
    if plain and options.rule.kind == rules.GIVEN and options.loss.least_squares:
        return Report(_fit_given(batch, options))
    cells, count = len(batch.sample.mean), batch.layout.count
    fit, flat = np.empty(cells), np.zeros(count, np.bool_)
    report = Report(fit, np.empty(cells * full), np.empty(cells * full), np.empty(count * full))

    def work(job: Job, found: Measured, place: Place) -> None:
        part_fit = fit[place.cells]
        fit_part(job, found, Results(part_fit, report.penalty[place.cells]))
        flat[place.series] = flattened(job, found, part_fit)
        if full:
            sigma = job.loss.reported_sigma(cell_noise(found), part_fit)
            report.sigma[place.cells] = sigma / np.sqrt(batch.weight_unit)
            report.correlation[place.series] = found.noise.correlation

    for_each_part(batch, options, work)
    warn_flattened(batch, flat)
    if full:
        report.penalty[batch.layout.lasts] = np.nan
        report.penalty[report.penalty >= HUGE] = np.inf
        np.minimum(report.sigma, HUGE, out=report.sigma)
        np.divide(report.penalty, batch.weight_unit, out=report.penalty)
    return report


def for_each_quantile(
    options: StringOptions, fit: Callable[[StringOptions], Floats]
) -> dict[float, Floats]:
    """Return a curve for each of a list of quantiles.

    Sorting at each x uncrosses the curves, and moves none further from an ordered truth.
    """
    levels = sorted(options.quantiles)
    curves = np.array([fit(dataclasses.replace(options, loss=QuantileLoss(q))) for q in levels])
    curves = np.sort(curves, axis=0)
    return {level: curves[levels.index(level)] for level in options.quantiles}
