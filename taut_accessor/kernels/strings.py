"""Entry points that fit many series under any loss and any way of choosing the penalty."""

import math
from typing import Any, NamedTuple

import numpy as np

from .adapt import adapt
from .compiling import EPS, Flags, Floats, Ints, generic, helper, implements, kernel
from .criterion import Criterion, Noise, find_bounds, flag_misfit
from .losses import base
from .memory import floats
from .refit import refit
from .sample import Sample, copy_scaled, fill, take_cells
from .scale import white_scale
from .squeeze import Work, limit_extremes, squeeze

ROOT_N = 0.2  #: the middle of the range for c that Dümbgen and Kovac (2009, §5.1) recommend


class Given(NamedTuple):
    """Use this penalty, or with NaN the one for each gap."""

    penalty: float


class RootN(NamedTuple):
    """Use `factor` times the standard deviation of the summed scores."""

    factor: float


class AtMost(NamedTuple):
    """Use the smallest even penalty that leaves at most this many extremes."""

    extremes: int


class White(NamedTuple):
    """Squeeze under the papers' noise model."""

    criterion: Criterion
    local: bool
    factor: float


class Auto(NamedTuple):
    """Squeeze under a noise model learnt from the data."""

    criterion: Criterion
    local: bool
    factor: float


class Outcome(NamedTuple):
    """What a rule settled on."""

    criterion: Criterion
    noise: Noise
    gain: float  #: the factor to apply to sigma
    tested: bool  #: whether the criterion chose the penalty


class Report(NamedTuple):
    """Where results go; all but `fit` and `correlation` may be empty."""

    fit: Floats
    penalty: Floats
    sigma: Floats
    correlation: Floats  #: per series
    misfit: Flags


@generic
def _choose(
    rule: Any, problem: Any, known: bool, sigma: Floats, work: Work, spare: Floats, fit: Floats
) -> Outcome:
    """Write the radii that the rule chooses, their string and the scores' scale."""
    raise NotImplementedError


@helper
def _white(problem: Any, known: bool, sigma: Floats, work: Work) -> Outcome:
    spread = base.white_spread(problem, known)
    base.score_scale(problem, sigma, 1.0, spread, work.scale)
    return Outcome(
        Criterion(1.0, np.nan, True, False), Noise(spread.df, 0.0, 0.0, np.inf), 1.0, False
    )


@implements(_choose, Given)
def _given(
    rule: Given, problem: Any, known: bool, sigma: Floats, work: Work, spare: Floats, fit: Floats
) -> Outcome:
    if len(work.given):
        copy_scaled(work.given, 1.0, work.radius[1:])
    else:
        fill(work.radius, rule.penalty)
    base.solve(problem, work.radius, fit)
    return _white(problem, known, sigma, work)


@implements(_choose, RootN)
def _root_n(
    rule: RootN, problem: Any, known: bool, sigma: Floats, work: Work, spare: Floats, fit: Floats
) -> Outcome:
    outcome = _white(problem, known, sigma, work)
    fill(work.radius, np.inf)
    base.solve(problem, work.radius, fit)
    unit = base.write_terms(problem, fit, work.scale, work.terms)
    variance = 0.0
    for term in work.terms[1]:
        variance += term * base.variance_factor(problem, fit[0])
    fill(work.radius, rule.factor * unit * math.sqrt(variance))
    base.solve(problem, work.radius, fit)
    return outcome


@implements(_choose, AtMost)
def _at_most(
    rule: AtMost, problem: Any, known: bool, sigma: Floats, work: Work, spare: Floats, fit: Floats
) -> Outcome:
    outcome = _white(problem, known, sigma, work)
    limit_extremes(problem, rule.extremes, work, fit)
    return outcome


@implements(_choose, White)
def _squeeze_white(
    rule: White, problem: Any, known: bool, sigma: Floats, work: Work, spare: Floats, fit: Floats
) -> Outcome:
    noise = _white(problem, known, sigma, work).noise
    squeeze(problem, rule.criterion, noise, rule.local, rule.factor, work, fit)
    return Outcome(rule.criterion, noise, 1.0, True)


@implements(_choose, Auto)
def _squeeze_auto(
    rule: Auto, problem: Any, known: bool, sigma: Floats, work: Work, spare: Floats, fit: Floats
) -> Outcome:
    spread = base.local_spread(problem, known, sigma, work.terms)
    criterion, noise, gain = adapt(
        problem, rule.criterion, rule.local, rule.factor, spread, sigma, work, spare, fit
    )
    return Outcome(criterion, noise, gain, True)


@kernel
def fit_strings(
    loss: Any,
    rule: Any,
    relax: bool,
    batch: Sample,
    offsets: Ints,
    sigmas: Floats,
    penalties: Floats,
    candidate: Floats,
    ceilings: Floats,
    report: Report,
    stop: Flags,
) -> None:
    """Fit each series between `offsets`.

    The three arrays given per cell may be empty, and so may the `ceilings` on each correlation.
    """
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        n = last - first
        if n == 0 or stop[0]:
            continue
        sample, fit = take_cells(batch, first, last), report.fit[first:last]
        sigma, spare = floats(n), floats(n)
        known = len(sigmas) > 0
        if known:
            copy_scaled(sigmas[first:last], 1.0, sigma)
            typical = sigma[n // 2]
        else:
            typical = white_scale(sample, spare)
            fill(sigma, typical if typical > 0 else _rounding(sample.mean))
        problem = base.prepare(loss, sample, typical)
        terms, flags = floats(loss.terms * n).reshape(loss.terms, n), np.empty(n, np.bool_)
        work = Work(
            floats(n + 1),
            penalties[first:last],
            floats(n),
            terms,
            flags,
            ceilings[series] if len(ceilings) else 1.0,
            stop,
        )
        outcome = _choose(rule, problem, known or typical == 0, sigma, work, spare, fit)
        if len(candidate):
            base.write_terms(problem, candidate[first:last], work.scale, work.terms)
            bounds = find_bounds(
                outcome.criterion, outcome.noise, n, base.shortest_test(problem, work.scale)
            )
            flag_misfit(
                problem, outcome.criterion.dyadic, bounds, work.terms, report.misfit[first:last]
            )
        if relax:
            refit(problem, work, outcome.noise.memory, spare, outcome.tested and typical > 0, fit)
        if len(report.penalty):
            copy_scaled(work.radius[1:], 1.0, report.penalty[first : last - 1])
            report.penalty[last - 1] = np.nan
            copy_scaled(sigma, outcome.gain * (typical > 0), report.sigma[first:last])
            base.report_sigma(problem, fit, work.scale, report.sigma[first:last])
        report.correlation[series] = outcome.noise.correlation


@helper
def _rounding(y: Floats) -> float:
    """Return a stand-in for the scale of data without noise, far under any of their steps."""
    smallest = np.inf
    for k in range(len(y) - 1):
        if y[k] != y[k + 1]:
            smallest = min(smallest, abs(y[k + 1] - y[k]))
    return math.sqrt(EPS) * smallest if smallest < np.inf else 1.0
