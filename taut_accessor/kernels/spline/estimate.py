"""Where the results of a spline go."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats

#: The columns of `Estimate.errors`. `NOISE` is the standard error of a cell's mean, were the noise
#: white with the power that it has at the window, and `FREEDOM` its degrees of freedom. The first
#: three are the standard errors of the curve and of its derivatives, as multiples of that.
#: `MISSED` is the size of the movement that the curve leaves in its residuals, in the same unit.
LEVEL, SLOPE, CURVATURE, NOISE, FREEDOM, MISSED = range(6)


class Estimate(NamedTuple):
    """A curve at each cell. All but the values may be empty."""

    values: Floats
    slopes: Floats = NO_FLOATS  #: only where they are exact; else they are read from the values
    curvature: Floats = NO_FLOATS  #: the second derivative
    errors: Floats = NO_FLOATS  #: a row for each cell


def new_estimate(cells: int, slopes: bool, curvature: bool, errors: bool) -> Estimate:
    """Return zeros for the values, and for what else is wanted."""
    return Estimate(
        np.zeros(cells),
        np.zeros(cells * slopes),
        np.zeros(cells * curvature),
        np.zeros((cells * errors, MISSED + 1)),
    )
