"""Poisson rates and binary proportions (Dümbgen and Kovac 2009, §3.2 and §5.2).

Their fits are the least squares string for the same penalties; only the criterion differs.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints
from ....core.compiling import implements, leaf
from ....core.sample import Part, Sample, weight_at
from ....core.tails import rare_count
from ...noise.dispersion import measure_dispersion
from ...noise.model import Noise
from . import base
from .base import SCORE, VARIANCE
from .loss import CellNoise, Loss, Scores, WorkingData
from .squared import Squared, SquaredLoss

# Further terms. An interval's proportion is tested with the factor p (1 - p) of its mean p, so
# `_DISPERSION` is the variance without that factor.
_EXPECTED, _MASS, _DISPERSION = 2, 3, 4
_LEAST_EVENTS = 0.05  # that a smooth rate gives a whole series, so that it is never zero
_TRIALS_NEEDED = 12  # before a run of one outcome can be as rare as the criterion asks


class Counts(NamedTuple):
    """The solver; the weights are exposures or trials."""

    squared: Squared
    binary: bool


class CountLoss(Loss):
    """Poisson or binary loss."""

    normal = False

    def __init__(self, binary: bool) -> None:
        self.binary, self.terms = binary, 5 if binary else 3
        self.domain, self.limits = ("binary", (0.0, 1.0)) if binary else ("poisson", (0.0, np.inf))

    def solver(self, part: Part) -> Counts:
        return Counts(SquaredLoss().solver(part), self.binary)

    def scores(self, seen: Part, rows: Part, noise: Noise) -> Scores:
        scale, df = np.ones(len(noise.sigma)), np.full(len(noise.df), np.inf)
        if noise.adaptive:
            scale, df = measure_dispersion(seen, self.binary, noise)
        shortest, mass = np.ones(len(df)), seen.sample.mass
        if self.binary:
            trials = seen.layout.sum(mass) if len(mass) else seen.sizes
            shortest = _TRIALS_NEEDED * seen.sizes / trials
        return Scores(scale, shortest, noise.without_scale()._replace(df=df))

    def variance(self, fit: Floats) -> Floats:
        """Return the variance that the law gives one unit of exposure or one trial."""
        return fit * (1 - fit) if self.binary else fit

    def least_noise(self, curve: Floats) -> Floats:
        return np.sqrt(self.variance(curve).clip(0))

    def reported_sigma(self, noise: CellNoise, fit: Floats) -> Floats:
        return noise.scale * np.sqrt(self.variance(fit))

    def observe(self, part: Part, noise: CellNoise, curve: Floats) -> WorkingData:
        """Take the law's variance as if each constant piece had at least half an event."""
        mass = part.sample.mass if len(part.sample.mass) else np.ones(len(curve))
        pieces = part.layout.pool(part.layout.steps(curve) != 0)[1]
        least = pieces.each(0.5 / (pieces.sum(mass) + self.binary))
        most = np.maximum(1 - least, 0.5) if self.binary else None
        variance = self.variance(np.clip(curve, least, most))
        skewness = noise.scale * noise.scale / mass
        if self.binary:
            skewness = skewness * np.abs(1 - 2 * curve)
        return WorkingData(part.sample.mean, noise.scale * np.sqrt(variance / mass), skewness)

    def bound(self, part: Part, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
        mass = part.sample.mass
        least = _LEAST_EVENTS / (part.layout.sum(mass) if len(mass) else part.sizes + 1)
        least = np.minimum(least, 1e-3 * (highest - lowest))
        return np.maximum(lowest, least), np.minimum(highest, 1 - least) if self.binary else highest


@leaf
def _clip(fit: Floats, binary: bool) -> None:
    """Undo rounding past the ends of the range."""
    top = 1.0 if binary else np.inf
    for i in range(len(fit)):
        fit[i] = min(max(fit[i], 0.0), top)


@implements(base.prepare, Counts)
def _prepare(solver: Counts, sample: Sample, sigma: float) -> None:
    base.prepare(solver.squared, sample, sigma)


@implements(base.solve, Counts)
def _solve(solver: Counts, sample: Sample, penalties: base.Penalties, fit: Floats) -> None:
    base.solve(solver.squared, sample, penalties, fit)
    _clip(fit, solver.binary)


@implements(base.relax, Counts)
def _relax(solver: Counts, sample: Sample, plateaus: Ints, fit: Floats) -> None:
    base.relax(solver.squared, sample, plateaus, fit)
    _clip(fit, solver.binary)


@implements(base.write_terms, Counts)
def _write_terms(
    solver: Counts, sample: Sample, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    y, mass = sample.mean[first:last], sample.mass[first:last]
    fit, scale = fit[first:last], scale[first:last]
    for i in range(len(y)):
        weight = weight_at(mass, i)
        dispersion = weight * (scale[i] * scale[i])
        terms[SCORE, i] = weight * (y[i] - fit[i])
        terms[VARIANCE, i] = dispersion * (fit[i] * (1 - fit[i]) if solver.binary else fit[i])
        terms[_EXPECTED, i] = weight * fit[i]
        if solver.binary:
            terms[_MASS, i] = weight
            terms[_DISPERSION, i] = dispersion
    return 1.0


@implements(base.flag_intervals, Counts)
def _flag_intervals(solver: Counts, sums: Floats, intervals: base.Intervals, flags: Flags) -> None:
    z = intervals.z
    share = 1 / intervals.inflation  # correlated counts are worth fewer
    for j in range(intervals.first, intervals.end):
        excess = share * sums[SCORE, j]
        mean = share * sums[_EXPECTED, j]
        variance = share * sums[VARIANCE, j]
        if solver.binary:
            chance = sums[_EXPECTED, j] / sums[_MASS, j]
            variance = share * sums[_DISPERSION, j] * (chance * (1 - chance))
            if excess < 0:  # too few successes are too many failures
                excess = -excess
                mean = share * sums[_MASS, j] - mean
        if 2 * excess * excess > z * z * variance and rare_count(mean + excess, mean, variance, z):
            base.flag(flags, intervals, j)
