"""Squared loss with Gaussian bounds (Dümbgen and Kovac 2009, Example I)."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import Flags, Floats, Ints, helper, implements, leaf
from ..evening import even_steps
from ..pava import monotone_means
from ..sample import Sample, copy_scaled, fill, weight_at
from ..spread import measure_spread
from ..string import centred_sum, taut_string
from . import base

# Degrees of freedom that a row adds to an estimated scale, as simulated false alarms imply.
_DF_PER_ROW = 0.5


class SquaredLoss(NamedTuple):
    """Settings of squared loss."""

    terms: int = 2


class Squared(NamedTuple):
    """A least squares problem."""

    sample: Sample
    sums: Floats
    masses: Floats
    tolerance: Floats  #: one number, kept between solves
    knots: Ints


@helper
def least_squares(sample: Sample) -> Squared:
    """Set up a least squares problem."""
    n = len(sample.mean)
    tolerance = np.empty(1)
    tolerance[0] = np.nan
    masses = np.empty(len(sample.mass) + 1)
    return Squared(sample, np.empty(n + 1), masses, tolerance, np.empty(n, np.int64))


@implements(base.prepare, SquaredLoss)
def _prepare(loss: SquaredLoss, sample: Sample, sigma: float) -> Squared:
    return least_squares(sample)


@implements(base.solve, Squared)
def _solve(problem: Squared, radius: Floats, fit: Floats) -> None:
    problem.tolerance[0] = taut_string(
        problem.sample.mean, problem.sample.mass, radius, 0.0, 0.0,
        problem.sums, problem.masses, problem.tolerance[0], problem.knots, fit,
    )  # fmt: skip


@implements(base.relax, Squared)
def _relax(problem: Squared, plateaus: Ints, fit: Floats) -> None:
    """Put means on the extreme pieces, and clipped isotonic regressions between them."""
    y, mass = problem.sample.mean, problem.sample.mass
    longest = 0
    for j in range(1, len(plateaus)):
        longest = max(longest, plateaus[j, 0] - plateaus[j - 1, 1])
    totals, weights, ends = np.empty(longest), np.empty(longest), problem.knots
    for j in range(len(plateaus)):
        first, last, side = plateaus[j, 0], plateaus[j, 1], plateaus[j, 2]
        total, weight = centred_sum(y, mass, first, last)
        level = y[first] + total / weight
        fill(fit[first:last], level)
        if j > 0:
            a = plateaus[j - 1, 1]
            between = fit[a:first]
            monotone_means(y[a:first], mass[a:first], side, totals, weights, ends, between)
            low, high = min(fit[a - 1], level), max(fit[a - 1], level)
            for i in range(len(between)):
                between[i] = min(max(between[i], low), high)


@implements(base.polish, Squared)
def _polish(problem: Squared, plateaus: Ints, scale: Floats, fit: Floats) -> None:
    even_steps(problem.sample.mass, scale, plateaus, fit)


@implements(base.white_spread, Squared)
def white_spread(problem: Any, known: bool) -> base.Spread:
    """Describe the scale from first differences."""
    df = np.inf if known else _DF_PER_ROW * len(problem.sample.y)
    return base.Spread(df, known, False, not known, True)


@implements(base.local_spread, Squared)
def _local_spread(problem: Squared, known: bool, sigma: Floats) -> base.Spread:
    """Measure the spread, unless it is known."""
    df, differenced = (0.0, False) if known else measure_spread(problem.sample, sigma)
    return (
        base.Spread(df, False, differenced, True, True) if df else base.white_spread(problem, known)
    )


@implements(base.score_scale, Squared)
def _score_scale(
    problem: Squared, sigma: Floats, gain: float, spread: base.Spread, scale: Floats
) -> None:
    copy_scaled(sigma, gain, scale)


@implements(base.write_terms, Squared)
def _write_terms(problem: Squared, fit: Floats, scale: Floats, terms: Floats) -> float:
    y, mass = problem.sample.mean, problem.sample.mass
    scores, variances, inverse = terms[0], terms[1], 1 / scale[0]
    for i in range(len(y)):
        weight = weight_at(mass, i)
        scores[i] = weight * (y[i] - fit[i]) * inverse
        variances[i] = weight * (scale[i] * inverse) ** 2
    return scale[0]


@leaf
def flag_normal(
    sums: Floats, first: int, count: int, stride: int, length: int, limit: float, flags: Flags
) -> None:
    """Flag the intervals whose squared score exceeds `limit` times its variance."""
    for start in range(first, count, 64):  # most blocks are clean, which a vector test shows fast
        scores, variances = sums[0, start : min(start + 64, count)], sums[1, start:]
        found = False
        for j in range(len(scores)):
            found |= scores[j] * scores[j] > limit * variances[j]
        if found:
            for j in range(len(scores)):
                if scores[j] * scores[j] > limit * variances[j]:
                    base.flag(flags, (start + j) * stride, length)


@implements(base.flag_intervals, Squared, SquaredLoss)
def flag_scores(
    problem: Any, sums: Floats, first: int, count: int, stride: int, length: int, z: float, widen: float,
    flags: Flags,
) -> None:  # fmt: skip
    """Test sums of scores against the normal law."""
    flag_normal(sums, first, count, stride, length, z * z * widen, flags)
