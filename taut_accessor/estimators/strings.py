"""Fitting taut strings to a batch."""

import dataclasses
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any

import numpy as np

from ..kernels.compiling import HUGE, Flags, Floats
from ..kernels.losses.counts import CountLoss
from ..kernels.losses.quantile import QuantileLoss
from ..kernels.losses.smooth import HUBER, SMOOTH_ABSOLUTE, SmoothLoss
from ..kernels.losses.squared import SquaredLoss
from ..kernels.sample import pool_ties
from ..kernels.shape import slopes_of_each
from ..kernels.strings import Auto, Given, Report, White, fit_strings
from . import checks
from .base import NO_FLAGS, NO_FLOATS, Batch
from .derivative import custom_loss
from .fixed_strings import fit_fixed
from .string_options import StringOptions
from .threads import spread

#: The longest series for `intervals="all"`, whose work is quadratic.
ALL_INTERVALS_LIMIT = 20_000
_LEAST_SQUARES = ("squared", "poisson", "binary")


def _cell_means(batch: Batch, values: Floats) -> Floats:
    sample = batch.sample
    if not len(sample.starts):
        return values
    means = np.empty(len(sample.mean))
    pool_ties(values, sample.weights, sample.starts, means, np.empty(len(means)))
    return means


def _sigmas(batch: Batch, sigma: float | None) -> Floats:
    if sigma is None:
        return NO_FLOATS
    if not math.isnan(sigma):
        return np.full(len(batch.sample.mean), sigma)
    values = batch.extra("sigma")
    bad = ~((values > 0) & (values < np.inf))
    if bad.any():
        batch.refuse(bad, "sigma is not a positive number")
    if not len(batch.sample.starts):
        return values
    unit = np.maximum.reduceat(values, batch.sample.starts[:-1])
    relative = values / np.repeat(unit, np.diff(batch.sample.starts))
    return unit * np.sqrt(_cell_means(batch, relative**2))


def _gap_penalties(batch: Batch, options: StringOptions) -> Floats:
    if "penalty" not in options.extras:
        return NO_FLOATS
    values, starts = batch.extra("penalty"), batch.sample.starts
    needed = np.ones(len(batch.sample.mean), np.bool_)
    needed[batch.offsets[1:][np.diff(batch.offsets) > 0] - 1] = False  # no gap follows the last x
    if len(starts):
        needed = np.repeat(needed, np.diff(starts))
    if (bad := needed & ~(values >= 0)).any():
        batch.refuse(bad, "penalty is negative or missing")
    if len(starts):
        bad = needed & (values != np.repeat(values[starts[:-1]], np.diff(starts)))
        if bad.any():
            batch.refuse(bad, "penalty differs between rows with the same x")
    return np.clip(np.nan_to_num(batch.least_until_next("penalty"), nan=0.0), 0.0, HUGE)


def _loss(batch: Batch, options: StringOptions, level: float) -> AbstractContextManager[Any]:
    if callable(options.loss):
        return custom_loss(options.loss, batch.sample.y)
    losses = {
        "squared": SquaredLoss(),
        "quantile": QuantileLoss(level),
        "poisson": CountLoss(False),
        "binary": CountLoss(True),
        "huber": SmoothLoss(HUBER, options.delta),
        "smooth_absolute": SmoothLoss(SMOOTH_ABSOLUTE, options.delta),
    }
    return nullcontext(losses[options.loss])


def _cost(batch: Batch, options: StringOptions) -> tuple[float, float]:
    """Return the cost and power for `spread`, after refusing what would take too long."""
    rule = options.rule
    if isinstance(rule, Auto | White) and not rule.criterion.dyadic:
        sizes, remedy = np.diff(batch.offsets), "intervals='dyadic' scales to any length."
        checks.length(batch, sizes, "intervals='all'", ALL_INTERVALS_LIMIT, remedy)
        return 20.0, 2.0
    cost = 200.0 if options.loss in _LEAST_SQUARES else 3000.0
    return cost * len(batch.sample.y) / max(len(batch.sample.mean), 1), 1.0


def _median_tube(batch: Batch, options: StringOptions) -> Floats:
    """Return the median's penalties in the series where it has extremes, else infinite ones."""
    median = dataclasses.replace(options, quantiles=(0.5,), refit=False, extras={})
    report = solve(batch, median, full=True)
    shaped = np.repeat(slopes_of_each(report.fit, batch.offsets) > 1, np.diff(batch.offsets))
    return np.where(shaped & ~np.isnan(report.penalty), report.penalty, np.inf)


def _correlation_ceilings(batch: Batch, options: StringOptions) -> Floats:
    """Return the most correlation that a robust fit may allow for, going by least squares.

    Bounded scores miss short features, and then take them for correlation, which hides more.
    Outliers make least squares underrate the correlation, so the ceiling is never low.
    """
    plain = dataclasses.replace(
        options, loss="squared", quantiles=(), sigma=None, refit=False, extras={}
    )
    return np.maximum(np.nan_to_num(solve(batch, plain).correlation) + 0.03, 0.5)


def solve(batch: Batch, options: StringOptions, *, full: bool = False) -> Report:
    """Fit every series. Only a `full` report has penalties and scales."""
    return _solve(batch, options, full, partial(_median_tube, batch, options))


def solve_quantiles(batch: Batch, options: StringOptions) -> list[Floats]:
    """Fit each of a list of quantiles; they share one median's tube."""
    median_tube = cache(partial(_median_tube, batch, options))
    each = [dataclasses.replace(options, quantiles=(q,)) for q in options.quantiles]
    return [_solve(batch, one, False, median_tube).fit for one in each]


def _solve(
    batch: Batch, options: StringOptions, full: bool, median_tube: Callable[[], Floats]
) -> Report:
    cells, rule = len(batch.sample.mean), options.rule
    penalties = _gap_penalties(batch, options)
    level = options.quantiles[0] if options.quantiles else 0.5
    if level != 0.5 and type(rule) is Auto and cells:
        # An outer quantile sees too few signs on one side to find even a plain cycle, so it starts
        # from the tube that the median needed, scaled to the variance of its own signs.
        penalties = 4 * level * (1 - level) * median_tube()
    if type(rule) is Given and options.loss in _LEAST_SQUARES and not (full or options.refit):
        fit = fit_fixed(batch, penalties if len(penalties) else np.array([rule.penalty]))
        if options.loss != "squared":
            np.clip(fit, 0.0, 1.0 if options.loss == "binary" else None, out=fit)
        return Report(fit, NO_FLOATS, NO_FLOATS, NO_FLOATS, NO_FLAGS)

    cost, power = _cost(batch, options)
    sigmas, candidate = _sigmas(batch, options.sigma), NO_FLOATS
    if "candidate" in options.extras:
        candidate = _cell_means(batch, batch.extra("candidate"))
    fit, misfit = np.empty(cells), np.zeros(len(candidate), np.bool_)
    penalty, sigma = np.empty(cells * full), np.empty(cells * full)
    correlation = np.full(len(batch.offsets) - 1, np.nan)
    with _loss(batch, options, level) as loss:

        def run(ceilings: Floats) -> None:
            def task(a: int, b: int, stop: Flags) -> None:
                fit_strings(
                    loss,
                    rule,
                    options.refit,
                    batch.sample,
                    batch.offsets[a : b + 1],
                    sigmas,
                    penalties,
                    candidate,
                    ceilings[a:b],
                    Report(fit, penalty, sigma, correlation[a:b], misfit),
                    stop,
                )

            spread(task, batch.offsets, cost, power)

        run(NO_FLOATS)
        if options.loss not in _LEAST_SQUARES and (correlation > 0).any():
            run(_correlation_ceilings(batch, options))
    penalty[penalty >= HUGE] = np.inf
    return Report(fit, penalty, sigma, correlation, misfit)
