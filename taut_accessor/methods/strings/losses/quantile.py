"""Quantile loss (Dümbgen and Kovac 2009, §4.2 and §5.2), exact in O(n log n).

A forward pass keeps the derivative of the best cost so far as a function of the current level.
It is a staircase with a step at each y, which a penalty cuts off at both ends. The cuts give
each cell a range that every minimiser respects; a backward pass moves only when a range forces
it to, which gives the fewest extremes (Theorem 3.2).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints, fill, set_flags
from ....core.compiling import implements, leaf
from ....core.rank_queue import end_rank, insert, new_queue, remove
from ....core.sample import Part, Sample, first_row, weight_at
from ....core.selection import sort_order
from ....core.tails import rare_count
from ...noise.model import Noise
from . import base
from .base import SCORE, VARIANCE
from .loss import CellNoise, Scores, WorkingData
from .working import RobustLoss

_TIE = 1e-11  # sums of weights this close, relatively, count as equal
# Further terms: the weight above the fit and below it, less what is expected, and all the weight.
_ABOVE, _BELOW, _MASS = 2, 3, 4
_LONG = 1000  # rows
_OUTER = 0.25  # from this level outwards, a few rows on the far side do not move the fit
_LOG_RARITY = 24  # a run of the rarer sign counts fully once its chance is e to minus this
#: The signs of normal noise have correlations 2/π asin(ρ), which sum to about this share of ρ's.
_SIGN_CORRELATION = 0.8


class Staircase(NamedTuple):
    """The derivative of the best cost so far."""

    steps: Floats  #: the height of the step at each rank
    words: Ints  #: the queue of the ranks that have one
    levels: Ints


class Quantile(NamedTuple):
    """The solver."""

    level: float
    ranks: Ints  #: of each row
    rows: Ints  #: of each rank
    ordered: bool  #: whether `rows` is known beforehand
    staircase: Staircase
    ceiling: Floats  #: the highest level that each cell may take
    rise: Floats  #: penalties that allow only some shape
    fall: Floats


@dataclass(frozen=True)
class QuantileLoss(RobustLoss):
    """The loss whose minimiser is this quantile."""

    level: float
    terms = 5

    @property
    def breakdown(self) -> float:
        return min(self.level, 1 - self.level)

    def score(self, residuals: Floats, spread: Floats) -> Floats:
        return np.where(residuals < 0, self.level - 1, self.level * (residuals > 0))

    def solver(self, part: Part) -> Quantile:
        rows, cells = part.rows.longest, part.layout.longest
        ordered = len(part.offsets) == 2 and rows >= _LONG  # then NumPy sorts faster
        kind: Any = "stable" if len(part.sample.weights) else None
        if ordered:
            order = np.argsort(part.sample.y, kind=kind).astype(np.int64, copy=False)
        else:
            order = np.empty(rows, np.int64)
        return Quantile(
            level=self.level,
            ranks=np.empty(rows, np.int64),
            rows=order,
            ordered=ordered,
            staircase=Staircase(np.empty(rows), *new_queue(rows)),
            ceiling=np.empty(cells),
            rise=np.empty(cells + 1),
            fall=np.empty(cells + 1),
        )

    def observe(self, part: Part, noise: CellNoise, curve: Floats) -> WorkingData:
        values, errors, _ = super().observe(part, noise, curve)
        skewness = errors * abs(1 - 2 * self.level) / np.sqrt(self.level * (1 - self.level))
        return WorkingData(values, errors, skewness)

    def pull(self, scores: Scores) -> Floats:
        return np.full(len(scores.scale), self.level * (1 - self.level))

    def envelope(self) -> int:
        return (self.level >= 1 - _OUTER) - (self.level <= _OUTER)

    def scores(self, seen: Part, rows: Part, noise: Noise) -> Scores:
        run = -_LOG_RARITY / math.log(min(self.level, 1 - self.level))
        inflation = 1 + _SIGN_CORRELATION * (noise.inflation - 1)
        signs = noise.without_scale()._replace(inflation=inflation)
        shortest = run * rows.sizes / rows.rows.sizes
        return Scores(np.ones(len(noise.sigma)), shortest, signs)


@leaf
def _rank(solver: Quantile, y: Floats) -> None:
    if not solver.ordered:
        sort_order(y, solver.rows)
    for rank in range(len(y)):
        solver.ranks[solver.rows[rank]] = rank


@implements(base.prepare, Quantile)
def _prepare(solver: Quantile, sample: Sample, sigma: float) -> None:
    _rank(solver, sample.y)


@leaf
def _cut(
    staircase: Staircase, size: int, excess: float, slack: float, top: bool
) -> tuple[int, int]:
    """Cut `excess` off one end of the staircase; return the rank there and the steps left."""
    steps, words, levels = staircase
    while True:
        rank = end_rank(words, levels, top)
        step = steps[np.uint64(rank)]
        if step >= excess - slack or size == 1:
            # Rounding must leave no stump, which could outweigh far lighter rows.
            steps[np.uint64(rank)] = step - excess if step > excess + slack else 0.0
            return rank, size
        excess -= step
        remove(words, levels, rank)
        size -= 1


@leaf
def _solve_asymmetric(
    solver: Quantile, sample: Sample, rise: Floats, fall: Floats, fit: Floats
) -> None:
    """Write the fit when rises and falls have penalties of their own."""
    steps, words, levels = solver.staircase
    ceiling = solver.ceiling
    n = len(fit)
    left = right = 0.0  # the derivative's limits at minus and plus infinity, both as sizes
    size = 0
    for k in range(n):
        for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
            weight = weight_at(sample.weights, i)
            rank = solver.ranks[i]
            steps[np.uint64(rank)] = weight
            insert(words, levels, rank)
            size += 1
            left += solver.level * weight
            right += (1 - solver.level) * weight
        up, down = (rise[k + 1], fall[k + 1]) if k + 1 < n else (0.0, 0.0)
        fit[k] = -np.inf
        ceiling[k] = np.inf
        if left - down > _TIE * left or down == 0:
            rank, size = _cut(solver.staircase, size, left - down, _TIE * left, False)
            fit[k] = sample.y[np.uint64(solver.rows[np.uint64(rank)])]
            left = down
        if right - up > _TIE * right or up == 0:
            rank, size = _cut(solver.staircase, size, right - up, _TIE * right, True)
            ceiling[k] = sample.y[np.uint64(solver.rows[np.uint64(rank)])]
            right = up
    for _ in range(size):  # leave the queue empty for the next solve
        remove(words, levels, end_rank(words, levels, True))
    # End on the level that can be held longest.
    low = fit[n - 1]
    high = ceiling[n - 1]
    k = n - 2
    while k >= 0 and fit[k] <= high and ceiling[k] >= low:
        low = max(low, fit[k])
        high = min(high, ceiling[k])
        k -= 1
    if k < 0:
        level = 0.5 * low + 0.5 * high
    elif fit[k] > high:
        level = high
    else:
        level = low
    for k in range(n - 1, -1, -1):
        level = min(max(level, fit[k]), ceiling[k])
        fit[k] = level


@implements(base.solve, Quantile)
def _solve(solver: Quantile, sample: Sample, penalties: base.Penalties, fit: Floats) -> None:
    _solve_asymmetric(solver, sample, penalties.radius, penalties.radius, fit)
    set_flags(penalties.blocks, True)


@implements(base.relax, Quantile)
def _relax(solver: Quantile, sample: Sample, plateaus: Ints, fit: Floats) -> None:
    rise, fall = solver.rise[: len(fit) + 1], solver.fall[: len(fit) + 1]
    base.allow_shape(plateaus, rise, fall)
    _solve_asymmetric(solver, sample, rise, fall, fit)


@leaf
def monotone_quantile(solver: Quantile, sample: Sample, side: int, fit: Floats) -> None:
    """Write the rising (`side` 1) or falling (-1) fit."""
    _rank(solver, sample.y)
    rise, fall = solver.rise[: len(fit) + 1], solver.fall[: len(fit) + 1]
    fill(rise, 0.0 if side > 0 else np.inf)
    fill(fall, np.inf if side > 0 else 0.0)
    _solve_asymmetric(solver, sample, rise, fall, fit)


@implements(base.write_terms, Quantile)
def _write_terms(
    solver: Quantile,
    sample: Sample,
    fit: Floats,
    scale: Floats,
    first: int,
    last: int,
    terms: Floats,
) -> float:
    level = solver.level
    for k in range(first, last):
        above = below = total = squares = 0.0
        for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
            weight = weight_at(sample.weights, i)
            above += weight * (sample.y[i] > fit[k])
            below += weight * (sample.y[i] < fit[k])
            total += weight
            squares += weight * weight
        terms[SCORE, k - first] = level * above - (1 - level) * below
        terms[VARIANCE, k - first] = level * (1 - level) * squares
        terms[_ABOVE, k - first] = above - (1 - level) * total
        terms[_BELOW, k - first] = below - level * total
        terms[_MASS, k - first] = total
    return 1.0


@implements(base.flag_intervals, Quantile)
def _flag_intervals(
    solver: Quantile, sums: Floats, intervals: base.Intervals, flags: Flags
) -> None:
    level = solver.level
    z = intervals.z
    for j in range(intervals.first, intervals.end):
        above, below, mass = sums[_ABOVE, j], sums[_BELOW, j], sums[_MASS, j]
        excess = max(above, below, 0.0)
        variance = intervals.inflation * sums[VARIANCE, j]
        if 2 * excess * excess > z * z * variance:
            # Unequal weights and correlation: use the binomial law with the same z score.
            share = level * (1 - level) * mass / variance
            mean = share * mass * (1 - level if above > below else level)
            if rare_count(mean + share * excess, mean, share * share * variance, z):
                base.flag(flags, intervals, j)
