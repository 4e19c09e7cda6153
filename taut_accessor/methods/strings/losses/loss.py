"""What a loss tells the stages: how it is solved, observed, started and bounded.

The defaults are those of least squares. A stage asks the loss, and never which loss it is.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, NamedTuple

import numpy as np

from ....core.arrays import NO_FLOATS, Floats
from ....core.sample import Part, Sample
from ...noise.model import Noise, Request


class Scores(NamedTuple):
    """How the scores of a loss behave in some noise."""

    scale: Floats  #: per cell; for counts and signs, relative to what their law implies
    shortest: Floats  #: per series: the cells that a sum needs to reach a normal law's far tail
    noise: Noise  #: with the degrees of freedom, correlation and tails that the scores have


class CellNoise(NamedTuple):
    """The noise, brought back to the cells."""

    sigma: Floats  #: zero where there is none
    scale: Floats  #: of the scores
    white: Floats  #: per series, as in `Noise`
    #: Given the scatter of rows about a curve, the scale of rows: `sigma`, unless they are pooled.
    of_rows: Callable[[Callable[[], Floats]], Floats]


class WorkingData(NamedTuple):
    """Data as least squares would see them near a curve, for each cell."""

    values: Floats
    errors: Floats  #: standard errors
    skewness: Floats = NO_FLOATS  #: the third cumulant over the variance; empty if it is zero


class Loss:
    """A loss with its settings."""

    terms = 2  #: how many rows of terms its solver writes
    cost = 200.0  #: nanoseconds that squeezing takes for a cell
    section = 2**15  #: the cells of a long series that are worth squeezing on their own
    domain: Literal["real", "poisson", "binary"] = "real"
    limits = (-math.inf, math.inf)  #: the range in which a fit has a meaning
    least_squares = True  #: whether its fit for given penalties is the least squares string
    normal = True  #: whether the working data are the data themselves, near any curve
    newton_steps = 1  #: that a strict curve takes on the working data
    root = 0.0  #: the value of fit - y at which the loss is least

    # Solving.

    def ready_for(self, sample: Sample) -> AbstractContextManager["Loss"]:
        """Check the loss against the data, and keep alive whatever its solvers need."""
        return nullcontext(self)

    def solver(self, part: Part) -> Any:
        """Return a solver for the operations in `base`, with work space for the longest series."""
        raise NotImplementedError

    def caveat(self, part: Part) -> tuple[str, Any] | None:
        """Return a warning with a place for the series' names, and flags for those series."""
        return None

    # Observing.

    def noise_request(self, adaptive: bool) -> Request:
        """Say what is to be measured."""
        return Request(adaptive)

    def noisy_rows(self, part: Part, adaptive: bool) -> Part:
        """Return the rows with weights that are inverse variances."""
        return part

    def scores(self, seen: Part, rows: Part, noise: Noise) -> Scores:
        """Describe the scores, given the series whose `noise` was measured and all their `rows`."""
        return Scores(noise.sigma, np.ones(len(noise.df)), noise)

    def reported_sigma(self, noise: CellNoise, fit: Floats) -> Floats:
        """Return the noise scale of a row of unit weight."""
        return noise.sigma

    def observe(self, part: Part, noise: CellNoise, curve: Floats) -> WorkingData:
        """Return the working data near a curve."""
        mass = part.sample.mass
        errors = noise.sigma / np.sqrt(mass) if len(mass) else noise.sigma
        return WorkingData(part.sample.mean, errors)

    @property
    def breakdown(self) -> float:
        """The share of the rows on the sparser side of the fit."""
        return 0.5

    def least_noise(self, curve: Floats) -> Floats:
        """Return the noise scale at unit weight that the law of the data implies, if it has one."""
        return NO_FLOATS

    def score(self, residuals: Floats, spread: Floats) -> Floats:
        """Return minus the derivative at each y - fit, where residuals have this mean size."""
        return residuals

    # Starting and bounding.

    def pull(self, scores: Scores) -> Floats:
        """Return how hard a cell can pull on a string if that is bounded, else nothing.

        Such a loss cannot see short cycles, and starts from a tube that least squares has narrowed.
        """
        return NO_FLOATS

    def envelope(self) -> int:
        """Return 1 if the fit runs along the top of the data, -1 if along their bottom, else 0."""
        return 0

    def bound(self, part: Part, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
        """Narrow the range that the smooth curve of each series may take."""
        return lowest, highest
