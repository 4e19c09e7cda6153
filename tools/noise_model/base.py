"""What all parts of the model share."""

from dataclasses import dataclass

import numpy as np

TURNOVERS = 23  # the fewest times that noise forgets its past in a series; under a signal, twice
WALK_MEMORY = 1 / 200  # of a series: what a walk does within so many rows is noise
FEW_STEPS = 10  # so few levels without noise are steps, however regular


def between(rng, low, high):
    """Draw a number whose logarithm is uniform."""
    return low * (max(high, low) / low) ** rng.random()


def pick(rng, shares):
    """Draw a key of this dictionary, in proportion to its value."""
    place = rng.random() * sum(shares.values())
    return next(key for key, share in shares.items() if (place := place - share) <= 0)


@dataclass
class Noise:
    """Noise, with the truth about it."""

    values: np.ndarray
    covariance: np.ndarray  # at lags 0, 1, 2, ..., where the spread is one
    cumulant: float = 0.0  # the fourth
    spread: np.ndarray | float = 1.0  # relative, for each row

    def __add__(self, other):
        short, long = sorted([self.covariance, other.covariance], key=len)
        covariance = long.copy()
        covariance[: len(short)] += short
        cumulant = self.cumulant + other.cumulant
        return Noise(self.values + other.values, covariance, cumulant, self.spread)

    def __mul__(self, size):
        cumulant = self.cumulant * size**4
        return Noise(self.values * size, self.covariance * size**2, cumulant, self.spread)
