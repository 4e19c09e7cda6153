"""Squared loss with Gaussian bounds (Dümbgen and Kovac 2009, Example I)."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import EPS, Flags, Floats, Ints, helper, implements, leaf
from ..criterion import any_flag, clear_flags
from ..evening import drop_slight_steps, even_steps
from ..memory import floats
from ..pava import monotone_means
from ..sample import Sample, copy_scaled, fill, weight_at
from ..spread import measure_spread
from ..string import centred_sum, taut_string
from . import base

# Degrees of freedom that a row adds to an estimated scale, as simulated false alarms imply.
_DF_PER_ROW = 0.5
_ATTEMPTS = 8  # to keep held knots, before the whole series is solved anew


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
    held: Ints  #: the first knot in each block, or 0


@helper
def least_squares(sample: Sample) -> Squared:
    """Set up a least squares problem."""
    n = len(sample.mean)
    tolerance = np.empty(1)
    tolerance[0] = np.nan
    masses = floats(len(sample.mass) + 1)
    knots, held = np.empty(n, np.int64), np.empty((n >> base.BLOCK_LEVEL) + 1, np.int64)
    return Squared(sample, floats(n + 1), masses, tolerance, knots, held)


@implements(base.prepare, SquaredLoss)
def _prepare(loss: SquaredLoss, sample: Sample, sigma: float) -> Squared:
    return least_squares(sample)


@helper
def _solve_span(problem: Squared, radius: Floats, left: int, right: int, fit: Floats) -> float:
    """Solve between two knots or ends of the series."""
    a, b, n = abs(left), abs(right), len(fit)
    enter = np.sign(left) * radius[a] if a > 0 else 0.0
    leave = np.sign(right) * radius[b] if b < n else 0.0
    return taut_string(
        problem.sample.mean[a:b],
        problem.sample.mass[a:b],
        radius[a:],
        enter,
        leave,
        problem.sums[a:],
        problem.masses[a:],
        problem.tolerance[0],
        problem.knots,
        fit[a:b],
    )


@implements(base.solve, Squared)
def _solve(problem: Squared, radius: Floats, fit: Floats) -> None:
    problem.tolerance[0] = _solve_span(problem, radius, 0, len(fit), fit)


@leaf
def _first_knot(fit: Floats, first: int, last: int) -> int:
    for k in range(first, last):
        if fit[k] != fit[k - 1]:
            return k if fit[k] > fit[k - 1] else -k
    return 0


@implements(base.solve_again, Squared)
def _solve_again(
    problem: Squared, radius: Floats, flags: Flags, changed: Flags, fit: Floats
) -> None:
    """Hold a knot of the last fit in each block, and solve only the spans with a new radius.

    The result is optimal if every held knot still jumps its way. Let go of those that do not.
    """
    n, shift = len(fit), base.BLOCK_LEVEL
    pins, stale = np.empty(len(changed) + 1, np.int64), np.empty(len(changed) + 1, np.bool_)
    pins[0], count = 0, 1
    for block in range(1, len(changed)):
        if changed[block]:
            problem.held[block] = _first_knot(fit, block << shift, min((block + 1) << shift, n))
        pins[count] = problem.held[block]
        count += pins[count] != 0 and not np.isnan(problem.tolerance[0])  # spans share the sums
    clear_flags(changed)
    pins[count] = n
    for j in range(count):
        stale[j] = any_flag(flags[max(abs(pins[j]) - 1, 0) : abs(pins[j + 1]) + 1])
    for attempt in range(_ATTEMPTS + 1):
        for j in range(count):
            if stale[j]:
                problem.tolerance[0] = _solve_span(problem, radius, pins[j], pins[j + 1], fit)
                first, last = abs(pins[j]) >> shift, (abs(pins[j + 1]) - 1) >> shift
                base.flag(changed, first, last - first + 1)
        kept, stale[0] = 1, False
        for j in range(1, count):
            k = abs(pins[j])
            holds = np.sign(pins[j]) * (fit[k] - fit[k - 1]) > 8 * EPS * abs(fit[k])
            if holds:
                pins[kept] = pins[j]
                kept += 1
            stale[kept - 1] = not holds
        if kept == count:
            return
        count = kept if attempt < _ATTEMPTS - 1 else 1
        pins[count] = n
        stale[0] |= count == 1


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
    drop_slight_steps(problem.sample.mass, scale, fit)


@implements(base.white_spread, Squared)
def white_spread(problem: Any, known: bool) -> base.Spread:
    """Describe the scale from first differences."""
    df = np.inf if known else _DF_PER_ROW * len(problem.sample.y)
    return base.Spread(df, known, False, not known, True)


@implements(base.local_spread, Squared)
def _local_spread(problem: Squared, known: bool, sigma: Floats, spare: Floats) -> base.Spread:
    """Measure the spread, unless it is known."""
    df, differenced = (0.0, False) if known else measure_spread(problem.sample, sigma, spare)
    return (
        base.Spread(df, False, differenced, True, True) if df else base.white_spread(problem, known)
    )


@implements(base.score_scale, Squared)
def _score_scale(
    problem: Squared, sigma: Floats, gain: float, spread: base.Spread, scale: Floats
) -> None:
    copy_scaled(sigma, gain, scale)


@implements(base.write_some_terms, Squared)
def _write_terms(
    problem: Squared, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    y, mass = problem.sample.mean[first:last], problem.sample.mass[first:last]
    levels, scales = fit[first:last], scale[first:last]
    scores, variances, inverse = terms[0], terms[1], 1 / scale[0]
    for i in range(len(y)):
        weight = weight_at(mass, i)
        scores[i] = weight * (y[i] - levels[i]) * inverse
        variances[i] = weight * (scales[i] * inverse) ** 2
    return scale[0]


@implements(base.flag_intervals, Squared, SquaredLoss)
def flag_scores(
    problem: Any,
    sums: Floats,
    first: int,
    count: int,
    stride: int,
    length: int,
    z: float,
    widen: float,
    flags: Flags,
) -> None:
    """Test sums of scores against the normal law."""
    limit = z * z * widen
    for start in range(first, count, 64):  # most blocks are clean, which a vector test shows fast
        scores, variances = sums[0, start : min(start + 64, count)], sums[1, start:]
        found = False
        for j in range(len(scores)):
            found |= scores[j] * scores[j] > limit * variances[j]
        if found:
            for j in range(len(scores)):
                if scores[j] * scores[j] > limit * variances[j]:
                    base.flag(flags, (start + j) * stride, length)
