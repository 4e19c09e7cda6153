"""The bounds of the multiresolution criterion (Davies and Kovac 2001, §3.1).

Dümbgen and Kovac (2009, §5.2) extend it to other losses. An interval passes if

    |Σ scores| ≤ z √(inflation × Σ variances)

With a `threshold` τ, z is √(τ log n), or √(τ log(e n / length)) if the criterion is scaled. Else
alpha gives z, which is then raised for the error of the scale and for heavy tails, and lowered for
plain cycles. `squeeze.step_down` may lower it again, once the string has extremes.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.sample import Part
from ....core.tails import normal_tail, student_bounds, tail_excesses
from ...noise.model import Noise, inflations, plainness
from ..losses.loss import Scores

#: The columns of a table of bounds, which has a row for each interval length in the order that
#: they are tested. The second pair is for a last dyadic interval that is cut short.
Z, INFLATION, LAST_Z, LAST_INFLATION = range(4)

_FEWEST_TESTS = 20
_MOST_ADAPTED = 16.0  # z²: the noise reading takes anything larger for a signal

# Where a cycle recurs, each of its turns is expected, and needs less proof. These were set on
# sunspots and on monthly sales, whose weakest cycles have a third of the usual amplitude.
_WEAK_CYCLE = 0.3  # of the amplitude: a mean residual that a curve may not leave
_LEAST_Z = 3.0  # standard errors of the part that does not recur


class Criterion(NamedTuple):
    """Which intervals are tested, and how strictly."""

    alpha: float
    threshold: float  #: NaN to use `alpha`
    dyadic: bool
    scaled: bool


class Bounds(NamedTuple):
    """The criterion of some series."""

    table: Floats  #: series by lengths by columns
    margins: Floats  #: per series: z before the allowances for the scale's error and for tails
    memory: Floats  #: per series: the neighbouring cells that make about one test


def _length_terms(scaled: bool, n: Any, length: Any) -> Any:
    return np.sqrt(2 * (1 + np.log(n / length))) if scaled else 0.0


def _false_alarms(dyadic: bool, scaled: bool, n: int, margin: float, shortest: float) -> float:
    """Approximate the chance that white noise gets an extreme under this margin."""
    total = 0.0
    for level in range(n.bit_length()):
        length = 1 << level
        z = max(_length_terms(scaled, n, length) + margin, 0.0)
        # Only an interval with room on both sides can make an extreme.
        tests = max(n / length - 1.5, 0.0) * min(length / shortest, 1.0) ** 2
        if not dyadic:
            # Windows of nearly the same place and length make nearly the same test.
            tests *= (length / (1 + 2 * (length - 1) / max(z * z, 1.0))) ** 2
        total += 2 * tests * normal_tail(z)
    # The sum overstates: tests overlap, and a failed one may only add a step. These factors
    # come from simulation, and benchmarks/false_alarms.py checks them.
    if dyadic:
        floor, small = (1.9, 9.5) if scaled else (1.05, 7.5)
    else:
        floor, small = (5.0, 4.0) if scaled else (1.7, 18.0)
    return total / (floor + small / math.sqrt(n))


@lru_cache(1 << 14)
def _find_margin(alpha: float, dyadic: bool, scaled: bool, n: int, shortest: float) -> float:
    """Return the part of the bound, in standard deviations, that all lengths share.

    Bounded scores rarely fail on intervals under the `shortest` length, so those cost less.
    """
    z = math.sqrt(2 * math.log(n / alpha))
    margin = z - float(_length_terms(scaled, n, 1))
    for _ in range(20):
        alarms = max(_false_alarms(dyadic, scaled, n, margin, shortest), 1e-300)
        step = math.log(alarms / alpha) / z
        margin += step
        if abs(step) < 1e-3 or margin < -z:
            break
    return margin


def _margins(criterion: Criterion, n: Ints, memory: Floats, shortest: Floats) -> Floats:
    alpha, threshold, dyadic, scaled = criterion
    tests = np.minimum(n, np.maximum((n / memory).astype(np.int64), _FEWEST_TESTS))
    if not math.isnan(threshold):
        return np.sqrt(threshold * np.log(np.maximum(tests, 2))) * (not scaled)
    shortest = np.maximum(np.rint(np.minimum(16 * shortest / n, 1.0) * tests) / 16, 1.0)
    cases = zip(np.maximum(tests, 4).tolist(), shortest.tolist(), strict=True)
    return np.array([_find_margin(alpha, dyadic, scaled, *case) for case in cases])


def _expect_cycles(table: Floats, lengths: Ints, part: Part, noise: Noise) -> None:
    """Lower the bounds of the intervals that are a quarter to a half of a plain cycle long.

    The noise reading cannot tell a short cycle from filtered noise, but repetition can. The
    lowering fades within an octave on each side, so spikes and slow swings need the usual proof.
    """
    (period, _, amplitude, share, _), layout, mass = noise.cycles, part.layout, part.sample.mass
    scale = layout.mean(noise.sigma) / np.sqrt(layout.mean(mass) if len(mass) else 1.0)
    error = scale[:, None] * np.sqrt(table[:, :, INFLATION] / lengths)
    least = _LEAST_Z * np.sqrt(1 - np.minimum(share, 1.0))
    wanted = np.fmax(_WEAK_CYCLE * amplitude[:, None] / error, least[:, None])
    octaves = np.log2(period[:, None] / lengths)
    weight = plainness(noise.cycles)[:, None] * np.minimum(octaves, 3 - octaves).clip(0.0, 1.0)
    table[:, :, Z] -= weight * np.maximum(table[:, :, Z] - wanted, 0.0)


def find_bounds(criterion: Criterion, part: Part, scores: Scores) -> Bounds:
    """Return the bounds for these series."""
    noise, n, series = scores.noise, part.sizes, np.arange(len(part.sizes))
    memory = np.maximum(0.5 * noise.inflation[:, min(3, noise.inflation.shape[1] - 1)], 1.0)
    margins = _margins(criterion, n, memory, scores.shortest)

    # The axes are the series, the lengths, and a whole interval beside one that is cut short.
    most, n, per_series = int(n.max()), n[:, None, None], (slice(None), None, None)
    levels = (most - 1).bit_length() + 1
    lengths = 1 << np.arange(levels) if criterion.dyadic else 1 + np.arange(most)
    short = np.maximum(n % lengths[:, None], 1)
    sizes = np.concatenate((np.minimum(lengths[:, None], n), short), 2)
    z, terms = margins[per_series], _length_terms(criterion.scaled, n, sizes)
    if math.isnan(criterion.threshold):
        z = np.maximum(z + terms, 0.5)
        z /= 1 + noise.leverage[per_series] * np.minimum(z * z, _MOST_ADAPTED)
        z = student_bounds(z, noise.df[per_series])
    else:
        z = z + terms * math.sqrt(criterion.threshold / 2)
    table = np.empty((len(series), len(lengths), 4))
    table[:, :, INFLATION::2] = inflation = inflations(noise.inflation, series[per_series], sizes)
    table[:, :, Z::2] = z
    if np.count_nonzero(noise.tail):  # their excess fades as the root of the independent terms
        excess = tail_excesses(z, noise.tail[per_series])
        table[:, :, Z::2] += excess / np.sqrt(np.maximum(sizes / inflation, 1.0))
    if np.count_nonzero(noise.cycles.belief) and math.isnan(criterion.threshold):
        _expect_cycles(table, lengths, part, noise)
    return Bounds(table, margins, memory)
