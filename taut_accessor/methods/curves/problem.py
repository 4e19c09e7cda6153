"""Some series with what the caller says of them, which stays the same in all the fits of a loss."""

from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats, Ints
from ...core.ragged import Ragged
from ...core.sample import Part
from ...core.selection import SCALE_PER_MEAN_SIZE
from ..strings.pooling import pool_to_resolution
from .estimate import Estimate, Limits
from .options import CurveOptions

_FEWEST_SPANS = 3  # of the resolution, to show a pattern that repeats in each
_LEAST_MASS = 1e-12  # of the mean mass of a cell


class Counted(Enum):
    """The spikes that count towards the mean."""

    NONE = "for the start of a robust fit"
    TAIL = "for data: all but gross errors"
    ALL = "for data that have no gross errors left"
    EVENTS = "for counts: all count, and what their law explains is no spike"
    SCORES = "for the working data of a Newton step, whose scores are bounded: none is a spike"


class Target(NamedTuple):
    """What one least squares fit is to follow."""

    y: Floats  #: for each cell
    counted: Counted
    limits: Limits
    noise: Floats = NO_FLOATS  #: its scale at unit weight, if known; counts have at least that
    span: Floats | None = None  #: for each series, the cells within which all movement is noise


class Given(NamedTuple):
    """What the caller gives, beside the rows and the options. All but x may be empty."""

    x: Floats  #: for each cell, as are the next two
    sigma: Floats
    turns: Floats  #: the place in units of the resolution
    spans: Ints  #: for each series, the cells within which all is noise, if it has a season


class Wanted(NamedTuple):
    """What is wanted of a curve beside its values."""

    curvature: bool
    errors: bool


class Problem:
    """Some series. A subclass says how to fit them by least squares."""

    adapts: bool  #: whether the data choose the windows
    keeps_range: bool  #: whether the curve stays within the range of the data
    newton_steps: int  #: for a robust loss; each is one fit

    def __init__(self, part: Part, given: Given, options: CurveOptions, wanted: Wanted) -> None:
        self.part, self.options, self.wanted = part, options, wanted
        self.x, self.spans = given.x, given.spans
        self.layout = layout = part.layout
        self.rows = part.rows
        self.pooling = pool_to_resolution(part, given.turns)
        mass, sigma = part.sample.mass, given.sigma
        if len(sigma):  # rows that are known to be noisier weigh less
            sigma = layout.each(layout.min(sigma))
            mass = (mass if len(mass) else 1.0) * np.square(sigma / given.sigma)
        self._mass, self._unit = mass, np.ones(layout.count)
        if len(mass):
            self._unit = layout.mean(mass)
            self._mass = mass / layout.each(self._unit)
        self.sigma = self.at_unit_mass(sigma)

    def fit(self, target: Target, last: bool = False) -> Estimate:
        """Return the curves. Only the `last` fit has a shape or a smoothness."""
        raise NotImplementedError

    @cached_property
    def mass(self) -> Floats:
        """The weight of each cell, with a mean of one."""
        return np.maximum(self._mass, _LEAST_MASS) if len(self._mass) else np.ones(len(self.x))

    def at_unit_mass(self, scale: Floats) -> Floats:
        """Turn a noise scale at the caller's unit weight, if there is one, into one at our own."""
        return scale / self.layout.each(np.sqrt(self._unit)) if len(scale) else scale

    def one_event(self) -> Floats:
        """Return what one more event would add to the mean of each cell."""
        return 1 / (self.mass * self.layout.each(self._unit))

    def at_resolution(self, y: Floats) -> Floats:
        """Take off what repeats in each span. Where spans are too few to show that, average it."""
        plain = self.pooling.without_pattern(y)
        if plain is y:
            return plain
        few = self.layout.sizes < _FEWEST_SPANS * self.pooling.lengths
        return np.where(self.layout.each(few), self.pooling.moving_mean(y), plain)

    @cached_property
    def scatter(self) -> Floats:
        """The standard error of each cell's mean by its tied rows; empty without any ties.

        It comes from distances, as squares may overflow.
        """
        y, weights, starts, mean, mass = self.part.sample
        if not len(starts):
            return NO_FLOATS
        ties = Ragged(starts)
        shares = (weights if len(weights) else 1.0) / ties.each(mass)
        distances = ties.sum(np.sqrt(shares) * np.abs(y - ties.each(mean)))
        pairs = np.maximum(ties.sizes * (ties.sizes - 1), 1)
        return SCALE_PER_MEAN_SIZE * distances / np.sqrt(pairs)

    def tie_noise(self) -> tuple[Floats, Floats]:
        """Return for each series the noise scale that its ties show, and how far to believe that.

        Between a few cells, differences are mostly signal. Between many, they show the noise that
        the rows of a cell share too, and are the better guide.
        """
        layout = self.layout
        if not len(self.scatter):
            return np.zeros(layout.count), np.zeros(layout.count)
        scales = np.sqrt(self.mass) * self.scatter
        unit = layout.max(scales)
        shares = scales / layout.each(np.where(unit > 0, unit, 1.0))
        freedom = self.rows.sizes - layout.sizes
        variance = layout.sum((self.part.rows_per_cell - 1) * shares**2) / np.maximum(freedom, 1)
        belief = np.where(unit > 0, freedom / (freedom + (0.5 * layout.sizes) ** 2), 0.0)
        return unit * np.sqrt(variance), belief
