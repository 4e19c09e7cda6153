"""What a fit of the curve is given, and what it returns."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.ragged import Ragged

Limits = tuple[Floats, Floats]  #: the least and the greatest value that each curve may take


class Cells(NamedTuple):
    """Series at their distinct x."""

    layout: Ragged
    x: Floats
    y: Floats
    mass: Floats  #: the weight of each cell, with a mean of one in each series

    def take(self, chosen: Flags) -> tuple["Cells", Any]:
        """Return the chosen series, and an index for their cells."""
        layout, at = self.layout.take(chosen)
        return Cells(layout, self.x[at], self.y[at], self.mass[at]), at


def unit_mass(layout: Ragged, weights: Floats) -> Floats:
    """Return weights with a mean of one in each series, of which none is nothing beside that."""
    if not len(weights):
        return np.ones(layout.size)
    weights = np.maximum(weights / layout.each(layout.max(weights)), 1e-30)
    return weights / layout.each(layout.mean(weights))


class Known(NamedTuple):
    """What is known of each series' noise before its bands are measured."""

    belief: Floats  #: that it is white and has the local scale, from 0 to 1
    spiky: Floats  #: the share of the cells that are spikes and count in the mean, but for a few
    span: Ints  #: the cells within which all movement is noise


class Errors(NamedTuple):
    """The errors of a curve at each cell."""

    level: Floats  #: the standard error of the curve over `noise`, as are the next two
    slope: Floats
    curvature: Floats
    #: The standard error of a cell, were the noise white with the power that it has at the window.
    noise: Floats
    freedom: Floats  #: the degrees of freedom of that
    missed: Floats  #: the size of the movement that stays in the residuals, over `noise`


class Estimate(NamedTuple):
    """A curve at each cell. All but the values may be absent."""

    values: Floats
    slopes: Floats = NO_FLOATS  #: only where they are exact; else they are read from the values
    curvature: Floats = NO_FLOATS  #: the second derivative
    errors: Floats = np.empty((len(Errors._fields), 0))  #: a row for each field of `Errors`


def new_estimate(cells: int, slopes: bool, curvature: bool, errors: bool) -> Estimate:
    """Return zeros for the values, and for what else is wanted."""
    table = np.zeros((len(Errors._fields), cells * errors))
    return Estimate(np.zeros(cells), np.zeros(cells * slopes), np.zeros(cells * curvature), table)
