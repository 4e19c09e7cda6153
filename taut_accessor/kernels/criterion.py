"""The multiresolution criterion (Davies and Kovac 2001, §3.1; Dümbgen and Kovac 2009, §5.2)."""

import math
from typing import Any, NamedTuple

import numpy as np

from .compiling import Flags, Floats, helper, leaf
from .losses import base
from .tails import normal_tail, student_bound


class Criterion(NamedTuple):
    """Which intervals are tested, and how strictly."""

    alpha: float
    threshold: float  #: NaN to use `alpha`
    dyadic: bool
    scaled: bool


class Noise(NamedTuple):
    """What the bounds need to know of the noise, beside each cell's scale."""

    df: float  #: degrees of freedom of the estimated scale
    correlation: float  #: at lag 1
    memory: float  #: the correlation of an AR(1) process whose sums vary as much
    tail_df: float  #: of a Student law with the tails of the noise


@leaf
def sum_variance(length: float, correlation: float) -> float:
    """Return the variance of a sum of AR(1) terms over that of as many independent ones."""
    if correlation <= 0:
        return 1.0
    edge = 2 * correlation * (1 - correlation**length) / (length * (1 - correlation) ** 2)
    return (1 + correlation) / (1 - correlation) - edge


@leaf
def _length_term(criterion: Criterion, n: int, length: int) -> float:
    return math.sqrt(2 * (1 + math.log(n / length))) if criterion.scaled else 0.0


@leaf
def _false_alarms(criterion: Criterion, n: int, margin: float, shortest: float) -> float:
    """Approximate the chance that white noise gets an extreme under this margin."""
    total, length = 0.0, 1
    while length <= n:
        z = max(_length_term(criterion, n, length) + margin, 0.0)
        # Only an interval with room on both sides can make an extreme.
        tests = max(n / length - 1.5, 0.0) * min((length / shortest) ** 2, 1.0)
        if not criterion.dyadic:
            # Windows of nearly the same place and length make nearly the same test.
            tests *= (length / (1 + 2 * (length - 1) / max(z * z, 1.0))) ** 2
        total += 2 * tests * normal_tail(z)
        length *= 2
    # The sum overstates: tests overlap, and a failed one may only add a step. These factors
    # come from simulation, and benchmarks/false_alarms.py checks them.
    if criterion.dyadic:
        floor, small = (1.9, 9.5) if criterion.scaled else (1.05, 7.5)
    else:
        floor, small = (5.0, 4.0) if criterion.scaled else (1.7, 18.0)
    return total / (floor + small / math.sqrt(n))


@leaf
def _find_margin(criterion: Criterion, n: int, shortest: float) -> float:
    """Return the part of the bound, in standard deviations, that all lengths share.

    Bounded scores rarely fail on intervals under the `shortest` length, so those cost less.
    """
    if not np.isnan(criterion.threshold):
        return 0.0 if criterion.scaled else math.sqrt(criterion.threshold * math.log(max(n, 2)))
    n = max(n, 4)
    shortest = max(min(shortest, n / 16), 1.0)
    z = math.sqrt(2 * math.log(n / criterion.alpha))
    margin = z - _length_term(criterion, n, 1)
    for _ in range(20):
        step = (
            math.log(max(_false_alarms(criterion, n, margin, shortest), 1e-300) / criterion.alpha)
            / z
        )
        margin += step
        if abs(step) < 1e-3 or margin < -z:
            break
    return margin


@leaf
def _bound(criterion: Criterion, margin: float, noise: Noise, n: int, length: int) -> float:
    term = _length_term(criterion, n, length)
    if not np.isnan(criterion.threshold):
        z = margin + term * math.sqrt(criterion.threshold / 2)
    else:
        z = student_bound(max(margin + term, 0.5), noise.df)
    if noise.tail_df < np.inf:
        # A sum with heavy tails is large when one of its terms is.
        single = student_bound(z, noise.tail_df) ** 2 * (1 - 2 / noise.tail_df)
        z = math.sqrt(z * z + max(single - z * z, 0.0) / length)
    return z


@helper
def find_bounds(criterion: Criterion, noise: Noise, n: int, shortest: float) -> Floats:
    """Return z and the variance factor for each interval length, in the order they are tested.

    Each row has them twice: for whole intervals, and for a last dyadic one that is cut short.
    """
    margin, levels = _find_margin(criterion, n, shortest), 1
    while (2 ** (levels - 1) if criterion.dyadic else levels) < n:
        levels += 1
    bounds = np.empty((levels, 4))
    for level in range(levels):
        length = 1 << level if criterion.dyadic else level + 1
        for column, size in ((0, min(length, n)), (2, max(n % length, 1))):
            bounds[level, column] = _bound(criterion, margin, noise, n, size)
            bounds[level, column + 1] = sum_variance(size, noise.memory)
    return bounds


@leaf
def flag_dyadic(problem: Any, bounds: Floats, level: int, sums: Floats, flags: Flags) -> None:
    """Test dyadic intervals from those in `sums`, of length 2 ** level, until one covers `flags`.

    Its sums are left in the first column.
    """
    n = len(flags)
    while True:
        length, whole, count = 1 << level, n >> level, ((n - 1) >> level) + 1
        for column, first, end, size in ((0, 0, whole, length), (2, whole, count, n % length)):
            if first < end:
                z, widen = bounds[level, column], bounds[level, column + 1]
                base.flag_intervals(problem, sums, first, end, length, size, z, widen, flags)
        if count == 1:
            return
        for row in range(len(sums)):
            _add_pairs(sums[row, :count])
        level += 1


@leaf
def any_flag(flags: Flags) -> bool:
    """Tell whether any flag is raised."""
    found = False
    for i in range(len(flags)):
        found |= flags[i]
    return found


@leaf
def clear_flags(flags: Flags) -> None:
    """Lower every flag."""
    for i in range(len(flags)):
        flags[i] = False


@helper
def flag_misfit(problem: Any, dyadic: bool, bounds: Floats, terms: Floats, flags: Flags) -> bool:
    """Flag the cells of every interval that fails, using up `terms`; tell whether any does."""
    rows, n = terms.shape
    clear_flags(flags)
    if dyadic:
        flag_dyadic(problem, bounds, 0, terms, flags)
        return any_flag(flags)
    sums = np.zeros((rows, n))
    for i in range(n):
        for row in range(rows):
            _add(terms[row, i:], sums[row])
        base.flag_intervals(problem, sums, 0, n - i, 1, i + 1, bounds[i, 0], bounds[i, 1], flags)
    return any_flag(flags)


@leaf
def _add(values: Floats, sums: Floats) -> None:
    for i in range(len(values)):
        sums[i] += values[i]


@leaf
def _add_pairs(sums: Floats) -> None:
    """Replace the first half by the sums of pairs; an odd last interval stays short."""
    half = len(sums) // 2
    done = min(half, 16)
    for j in range(done):
        sums[j] = sums[2 * j] + sums[2 * j + 1]
    while done < half:  # stretches that do not overlap their source run on vector instructions
        out, pairs = sums[done : min(2 * done, half)], sums[2 * done :]
        for j in range(len(out)):
            out[j] = pairs[2 * j] + pairs[2 * j + 1]
        done *= 2
    if len(sums) % 2:
        sums[half] = sums[len(sums) - 1]
