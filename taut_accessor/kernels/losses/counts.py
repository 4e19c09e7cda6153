"""Poisson rates and binary proportions (Dümbgen and Kovac 2009, §3.2 and §5.2).

Their fits are the least squares string for the same penalties; only the criterion differs.
"""

from typing import NamedTuple

import numpy as np

from ..compiling import Flags, Floats, Ints, implements, leaf
from ..sample import Sample, total_mass, weight_at
from ..spread import measure_dispersion
from ..tails import rare_count
from . import base
from .squared import Squared, least_squares

_EVIDENCE = 2.0  # standard errors by which the spread must exceed the law's


class CountLoss(NamedTuple):
    """Settings of Poisson or binary loss."""

    binary: bool
    terms: int = 4


class Counts(NamedTuple):
    """A problem with counts; the weights are exposures or trials."""

    sample: Sample
    squared: Squared
    binary: bool


@implements(base.prepare, CountLoss)
def _prepare(loss: CountLoss, sample: Sample, sigma: float) -> Counts:
    return Counts(sample, least_squares(sample), loss.binary)


@leaf
def _clip(fit: Floats, binary: bool) -> None:
    """Undo rounding past the ends of the range."""
    top = 1.0 if binary else np.inf
    for i in range(len(fit)):
        fit[i] = min(max(fit[i], 0.0), top)


@implements(base.solve, Counts)
def _solve(problem: Counts, radius: Floats, fit: Floats) -> None:
    base.solve(problem.squared, radius, fit)
    _clip(fit, problem.binary)


@implements(base.solve_again, Counts)
def _solve_again(
    problem: Counts, radius: Floats, flags: Flags, changed: Flags, fit: Floats
) -> None:
    base.solve_again(problem.squared, radius, flags, changed, fit)
    _clip(fit, problem.binary)


@implements(base.relax, Counts)
def _relax(problem: Counts, plateaus: Ints, fit: Floats) -> None:
    base.relax(problem.squared, plateaus, fit)
    _clip(fit, problem.binary)


@implements(base.white_spread, Counts)
def _white_spread(problem: Counts, known: bool) -> base.Spread:
    return base.Spread(np.inf, True, False, False, True)


@implements(base.local_spread, Counts)
def _local_spread(problem: Counts, known: bool, sigma: Floats, spare: Floats) -> base.Spread:
    df, differenced = measure_dispersion(problem.sample, problem.binary, sigma, spare)
    return base.Spread(df if df else np.inf, df == 0, differenced, False, True)


@implements(base.score_scale, Counts)
def _score_scale(
    problem: Counts, sigma: Floats, gain: float, spread: base.Spread, scale: Floats
) -> None:
    evident = np.inf if spread.known else 1 + _EVIDENCE / np.sqrt(2 * spread.df)
    for k in range(len(scale)):
        scale[k] = gain * sigma[k] if gain * sigma[k] > evident else 1.0


@implements(base.variance_factor, Counts)
def _variance_factor(problem: Counts, level: float) -> float:
    return level * (1 - level) if problem.binary else 1.0


@implements(base.shortest_test, Counts)
def _shortest_test(problem: Counts, scale: Floats) -> float:
    n = len(scale)
    return 12 * n / total_mass(problem.sample.mass, n) if problem.binary else 1.0


@implements(base.report_sigma, Counts)
def _report_sigma(problem: Counts, fit: Floats, scale: Floats, sigma: Floats) -> None:
    for k in range(len(fit)):
        sigma[k] = scale[k] * np.sqrt(fit[k] * (1 - fit[k] if problem.binary else 1.0))


@implements(base.write_some_terms, Counts)
def _write_terms(
    problem: Counts, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    y, mass = problem.sample.mean[first:last], problem.sample.mass[first:last]
    fit, scale = fit[first:last], scale[first:last]
    for i in range(len(y)):
        weight = weight_at(mass, i)
        terms[0, i] = weight * (y[i] - fit[i])
        # For proportions the factor p (1 - p) comes later, from the interval's mean p.
        terms[1, i] = weight * scale[i] ** 2 * (1.0 if problem.binary else fit[i])
        terms[2, i] = weight * fit[i]
        terms[3, i] = weight
    return 1.0


@implements(base.flag_intervals, Counts)
def _flag_intervals(
    problem: Counts,
    sums: Floats,
    first: int,
    count: int,
    stride: int,
    length: int,
    z: float,
    widen: float,
    flags: Flags,
) -> None:
    share = 1 / widen  # correlated counts are worth fewer independent ones
    for j in range(first, count):
        excess, variance, mean = share * sums[0, j], share * sums[1, j], share * sums[2, j]
        if problem.binary:
            chance = sums[2, j] / sums[3, j]
            variance *= chance * (1 - chance)
            if excess < 0:  # too few successes are too many failures
                excess, mean = -excess, share * sums[3, j] - mean
        if 2 * excess * excess > z * z * variance and rare_count(mean + excess, mean, variance, z):
            base.flag(flags, j * stride, length)
