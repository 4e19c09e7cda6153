"""The bounds of the multiresolution criterion (Davies and Kovac 2001, §3.1).

Dümbgen and Kovac (2009, §5.2) extend it to other losses.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints, square
from ....core.compiling import kernel, leaf
from ....core.sample import Part
from ....core.tails import normal_tail, student_bound, tail_excess
from ...noise.model import Cycles, inflation_at, plainness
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


@leaf
def _length_term(criterion: Criterion, n: int, length: int) -> float:
    return math.sqrt(2 * (1 + math.log(n / length))) if criterion.scaled else 0.0


@leaf
def _false_alarms(criterion: Criterion, n: int, margin: float, shortest: float) -> float:
    """Approximate the chance that white noise gets an extreme under this margin."""
    total = 0.0
    length = 1
    while length <= n:
        z = max(_length_term(criterion, n, length) + margin, 0.0)
        # Only an interval with room on both sides can make an extreme.
        tests = max(n / length - 1.5, 0.0) * min(square(length / shortest), 1.0)
        if not criterion.dyadic:
            # Windows of nearly the same place and length make nearly the same test.
            tests *= square(length / (1 + 2 * (length - 1) / max(z * z, 1.0)))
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
        alarms = max(_false_alarms(criterion, n, margin, shortest), 1e-300)
        step = math.log(alarms / criterion.alpha) / z
        margin += step
        if abs(step) < 1e-3 or margin < -z:
            break
    return margin


@leaf
def memory_of(inflation: Floats) -> float:
    """Return how many neighbouring cells make about one test."""
    return max(0.5 * inflation_at(inflation, 8.0), 1.0)


@leaf
def _bound(criterion: Criterion, margin: float, term: float, df: float, leverage: float) -> float:
    if np.isnan(criterion.threshold):
        z = max(margin + term, 0.5)
        return student_bound(z / (1 + leverage * min(z * z, _MOST_ADAPTED)), df)
    return margin + term * math.sqrt(criterion.threshold / 2)


@kernel(small=2_000)
def _write_bounds(
    out: Bounds,
    criterion: Criterion,
    sizes: Ints,
    shortest: Floats,
    noise: tuple[Floats, Floats, Floats],
    inflation: Floats,
) -> None:
    dfs, leverages, tails = noise
    margin = 0.0
    known = (-1, 0.0)
    for series in range(len(sizes)):
        n, table = sizes[series], out.table[series]
        tests = min(n, max(int(n / memory_of(inflation[series])), _FEWEST_TESTS))
        if n and (tests, shortest[series] * tests / n) != known:
            known = tests, shortest[series] * tests / n
            margin = _find_margin(criterion, tests, known[1] if tests < n else shortest[series])
        out.margins[series] = margin
        z = excess = 0.0
        for level in range(len(table)):
            length = 1 << level if criterion.dyadic else level + 1
            if length >= (2 * n if criterion.dyadic else n + 1):
                break
            for column, size in ((Z, min(length, n)), (LAST_Z, max(n % length, 1))):
                if criterion.scaled or level == 0:
                    z = _bound(
                        criterion,
                        margin,
                        _length_term(criterion, n, size),
                        dfs[series],
                        leverages[series],
                    )
                    excess = tail_excess(z, tails[series])
                factor = inflation_at(inflation[series], float(size))
                # Skewness fades as the root of the number of independent terms.
                table[level, column] = z + excess / math.sqrt(max(size / factor, 1.0))
                table[level, column + 1] = factor


@kernel(small=20_000)
def _expect_cycles(table: Floats, cycles: Cycles, scales: Floats, dyadic: bool) -> None:
    """Lower the bounds of the intervals that are a quarter to a half of a plain cycle long.

    The noise reading cannot tell a short cycle from filtered noise, but repetition can. The
    lowering fades within an octave on each side, so spikes and slow swings need the usual proof.
    """
    for s in range(len(table)):
        belief = cycles.belief[s]
        if not belief > 0:
            continue
        for level in range(table.shape[1]):
            length = 1 << level if dyadic else level + 1
            if length >= cycles.period[s]:
                break
            octaves = math.log2(cycles.period[s] / length)
            weight = belief * min(octaves, 1.0, max(3 - octaves, 0.0))
            error = scales[s] * math.sqrt(table[s, level, INFLATION] / length)
            least = _LEAST_Z * math.sqrt(1 - min(cycles.share[s], 1.0))
            wanted = max(_WEAK_CYCLE * cycles.amplitude[s] / error, least)
            table[s, level, Z] -= weight * max(table[s, level, Z] - wanted, 0.0)


def find_bounds(criterion: Criterion, part: Part, scores: Scores) -> Bounds:
    """Return the bounds for these series."""
    sizes, noise, mass = part.sizes, scores.noise, part.sample.mass
    longest = int(sizes.max())
    lengths = (longest - 1).bit_length() + 1 if criterion.dyadic else longest
    bounds = Bounds(np.empty((len(sizes), lengths, 4)), np.empty(len(sizes)))
    _write_bounds(
        bounds,
        criterion,
        sizes,
        scores.shortest,
        (noise.df, noise.leverage, noise.tail),
        noise.inflation,
    )
    if noise.cycles.belief.any() and np.isnan(criterion.threshold):
        cycles = noise.cycles._replace(belief=plainness(noise.cycles))
        usual_mass = part.reduce(np.add, mass, 1.0) / sizes.clip(1) if len(mass) else 1.0
        scales = part.reduce(np.add, noise.sigma) / sizes.clip(1) / np.sqrt(usual_mass)
        _expect_cycles(bounds.table, cycles, scales, criterion.dyadic)
    return bounds
