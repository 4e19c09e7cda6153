"""Quantile loss (Dümbgen and Kovac 2009, §4.2 and §5.2), exact in O(n log n).

A forward pass keeps the derivative of the best cost so far as a function of the current level.
It is a staircase with a step at each y, which a penalty cuts off at both ends. The cuts give
each cell a range that every minimiser respects; a backward pass moves only when a range forces
it to, which gives the fewest extremes (Theorem 3.2).
"""

from typing import NamedTuple

import numpy as np

from ..compiling import Flags, Floats, Ints, helper, implements, leaf
from ..rank_queue import end_rank, insert, new_queue, remove
from ..sample import Sample, fill, first_row, weight_at
from ..spread import plainly_white
from ..tails import rare_count
from . import base

_TIE = 1e-11  # sums of weights this close, relatively, count as equal


class QuantileLoss(NamedTuple):
    """Settings of quantile loss."""

    level: float
    terms: int = 5


class Quantile(NamedTuple):
    """A quantile problem."""

    sample: Sample
    level: float
    ranks: Ints  #: of each row
    values: Floats  #: of each rank
    steps: Floats  #: height of the derivative's step at each rank
    words: Ints
    levels: Ints
    ceiling: Floats


@implements(base.prepare, QuantileLoss)
def _prepare(loss: QuantileLoss, sample: Sample, sigma: float) -> Quantile:
    n = len(sample.y)
    order = np.argsort(sample.y, kind="mergesort")
    ranks, values = np.empty(n, np.int64), np.empty(n)
    for rank in range(n):
        ranks[order[rank]] = rank
        values[rank] = sample.y[order[rank]]
    words, levels = new_queue(n)
    ceiling = np.empty(len(sample.mean))
    return Quantile(sample, loss.level, ranks, values, np.empty(n), words, levels, ceiling)


@leaf
def _cut(
    steps: Floats, words: Ints, levels: Ints, size: int, excess: float, slack: float, top: bool
) -> tuple[int, int]:
    """Cut `excess` off one end of the staircase; return the rank there and the steps left."""
    while True:
        rank = end_rank(words, levels, top)
        step = steps[np.uint64(rank)]
        if step >= excess - slack or size == 1:
            steps[np.uint64(rank)] = step - excess
            return rank, size
        excess -= step
        remove(words, levels, rank)
        size -= 1


@leaf
def solve_quantile(problem: Quantile, rise: Floats, fall: Floats, fit: Floats) -> None:
    """Write the fit when rises and falls have penalties of their own."""
    sample, ceiling, n = problem.sample, problem.ceiling, len(fit)
    steps, words, levels = problem.steps, problem.words, problem.levels
    for i in range(len(words)):
        words[i] = 0
    left = right = 0.0  # the derivative's limits at minus and plus infinity, both as sizes
    size = 0
    for k in range(n):
        for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
            weight, rank = weight_at(sample.weights, i), problem.ranks[i]
            steps[np.uint64(rank)] = weight
            insert(words, levels, rank)
            size += 1
            left += problem.level * weight
            right += (1 - problem.level) * weight
        up, down = (rise[k + 1], fall[k + 1]) if k + 1 < n else (0.0, 0.0)
        slack = _TIE * (left + right)
        fit[k], ceiling[k] = -np.inf, np.inf
        if left - down > slack or down == 0:
            rank, size = _cut(steps, words, levels, size, left - down, slack, False)
            fit[k], left = problem.values[rank], down
        if right - up > slack or up == 0:
            rank, size = _cut(steps, words, levels, size, right - up, slack, True)
            ceiling[k], right = problem.values[rank], up
    # End on the level that can be held longest.
    low, high, k = fit[n - 1], ceiling[n - 1], n - 2
    while k >= 0 and fit[k] <= high and ceiling[k] >= low:
        low, high, k = max(low, fit[k]), min(high, ceiling[k]), k - 1
    level = 0.5 * low + 0.5 * high if k < 0 else high if fit[k] > high else low
    for k in range(n - 1, -1, -1):
        level = min(max(level, fit[k]), ceiling[k])
        fit[k] = level


@implements(base.solve, Quantile)
def _solve(problem: Quantile, radius: Floats, fit: Floats) -> None:
    solve_quantile(problem, radius, radius, fit)


@implements(base.relax, Quantile)
def _relax(problem: Quantile, plateaus: Ints, fit: Floats) -> None:
    rise, fall = base.shape_penalties(plateaus, len(fit))
    solve_quantile(problem, rise, fall, fit)


@helper
def monotone_quantile(sample: Sample, level: float, side: int, fit: Floats) -> None:
    """Write the rising (`side` 1) or falling (-1) fit of a quantile."""
    rise, fall = np.empty(len(fit) + 1), np.empty(len(fit) + 1)
    fill(rise, 0.0 if side > 0 else np.inf)
    fill(fall, np.inf if side > 0 else 0.0)
    solve_quantile(base.prepare(QuantileLoss(level, 5), sample, 0.0), rise, fall, fit)


@implements(base.white_spread, Quantile)
def _white_spread(problem: Quantile, known: bool) -> base.Spread:
    return base.Spread(np.inf, True, False, False, True)


@implements(base.local_spread, Quantile)
def _local_spread(problem: Quantile, known: bool, sigma: Floats, spare: Floats) -> base.Spread:
    # Signs do not depend on the spread.
    return base.Spread(np.inf, True, False, False, not plainly_white(problem.sample))


@implements(base.score_scale, Quantile)
def _score_scale(
    problem: Quantile, sigma: Floats, gain: float, spread: base.Spread, scale: Floats
) -> None:
    fill(scale, 1.0)


@implements(base.shortest_test, Quantile)
def _shortest_test(problem: Quantile, scale: Floats) -> float:
    rows = -24 / np.log(min(problem.level, 1 - problem.level))
    return rows * len(scale) / len(problem.sample.y)


@implements(base.latent_correlation, Quantile)
def _latent_correlation(problem: Quantile, correlation: float) -> float:
    """Signs of AR(1) noise have correlations 2/π asin(φ^k), whose sum is about 0.7 φ / (1 - φ)."""
    latent = np.sin(0.5 * np.pi * min(correlation, 1.0))
    return 0.7 * latent / (1 - 0.3 * latent)


@implements(base.write_some_terms, Quantile)
def _write_terms(
    problem: Quantile, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    sample, level = problem.sample, problem.level
    unit = weight_at(sample.weights, 0)
    for k in range(first, last):
        above = below = total = squares = 0.0
        for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
            weight = weight_at(sample.weights, i) / unit
            above += weight * (sample.y[i] > fit[k])
            below += weight * (sample.y[i] < fit[k])
            total += weight
            squares += weight * weight
        terms[0, k - first] = level * above - (1 - level) * below
        terms[1, k - first] = level * (1 - level) * squares
        terms[2, k - first] = above - (1 - level) * total
        terms[3, k - first] = below - level * total
        terms[4, k - first] = total
    return unit


@implements(base.flag_intervals, Quantile)
def _flag_intervals(
    problem: Quantile,
    sums: Floats,
    first: int,
    count: int,
    stride: int,
    length: int,
    z: float,
    widen: float,
    flags: Flags,
) -> None:
    level = problem.level
    for j in range(first, count):
        excess, variance = max(sums[2, j], sums[3, j]), widen * sums[1, j]
        if excess > 0 and 2 * excess * excess > z * z * variance:
            # Unequal weights and correlation: use the binomial law with the same z score.
            share = level * (1 - level) * sums[4, j] / variance
            mean = share * sums[4, j] * (1 - level if sums[2, j] > sums[3, j] else level)
            if rare_count(mean + share * excess, mean, share * share * variance, z):
                base.flag(flags, j * stride, length)
