"""What a loss must offer for the squeezing loop to use it.

A loss is a named tuple of settings. `prepare` turns it into a *problem*: another named tuple
that holds one series and its work space.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import Flags, Floats, Ints, generic, helper, implements, leaf
from ..sample import Sample, fill

#: Long series are solved again and tested again in blocks of 2 ** BLOCK_LEVEL cells.
BLOCK_LEVEL = 11


class Spread(NamedTuple):
    """How a noise scale was found."""

    df: float
    known: bool  #: given by the caller
    differenced: bool  #: from differences, which correlation makes smaller
    tails: bool  #: whether the bounds may allow for heavy tails
    serial: bool  #: whether they may allow for correlation


@generic
def prepare(loss: Any, sample: Sample, sigma: float) -> Any:
    """Set up the problem for one series with noise scale `sigma`."""


@generic
def solve(problem: Any, radius: Floats, fit: Floats) -> None:
    """Write a minimiser with the fewest extremes; `radius` has a penalty for each boundary."""


@generic
def solve_again(problem: Any, radius: Floats, flags: Flags, changed: Flags, fit: Floats) -> None:
    """Bring `fit` up to date after the radius has changed on both sides of the flagged cells.

    `changed` flags the blocks of cells that the last solve touched, and then those of this one.
    """


@generic
def relax(problem: Any, plateaus: Ints, fit: Floats) -> None:
    """Write the unpenalised fit that is flat on these plateaus and monotone between them."""


@generic
def polish(problem: Any, plateaus: Ints, scale: Floats, fit: Floats) -> None:
    """Take the remaining noise out of a relaxed fit, where the loss has a way to."""


@generic
def white_spread(problem: Any, known: bool) -> Spread:
    """Describe the noise scale of the papers' model, `known` or estimated."""
    raise NotImplementedError


@generic
def local_spread(problem: Any, known: bool, sigma: Floats, spare: Floats) -> Spread:
    """Turn the white scale in `sigma` into one for each cell, and describe it.

    `spare` has two rows of work space.
    """
    raise NotImplementedError


@generic
def score_scale(problem: Any, sigma: Floats, gain: float, spread: Spread, scale: Floats) -> None:
    """Write the scale of each cell's score when the noise has scale `gain * sigma`.

    A *score* is minus the derivative of a cell's loss. For counts and signs, whose law fixes
    their variance, the scale is relative to that law.
    """


@generic
def variance_factor(problem: Any, level: float) -> float:
    """Return the part of a score's variance that `write_terms` leaves to the interval."""
    raise NotImplementedError


@generic
def shortest_test(problem: Any, scale: Floats) -> float:
    """Return the number of cells that a sum of scores needs to reach a normal law's far tail."""
    raise NotImplementedError


@generic
def latent_correlation(problem: Any, correlation: float) -> float:
    """Turn the scores' lag-1 correlation into that of the AR(1) law that bounds their sums."""
    raise NotImplementedError


@generic
def report_sigma(problem: Any, fit: Floats, scale: Floats, sigma: Floats) -> None:
    """Overwrite `sigma` if the noise scale of a unit-weight row follows from the fit."""


@generic
def write_some_terms(
    problem: Any, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    """Write what the criterion sums over intervals, for cells `first` to `last - 1`.

    Row 0 holds the scores and row 1 their variances, in the unit that is returned.
    """
    raise NotImplementedError


@generic
def flag_intervals(
    problem: Any,
    sums: Floats,
    first: int,
    count: int,
    stride: int,
    length: int,
    z: float,
    widen: float,
    flags: Flags,
) -> None:
    """Flag the cells of each interval whose summed terms are rarer than a normal z.

    Interval j, from `first` to `count - 1`, starts at cell `j * stride`.
    Correlation multiplies its variance by `widen`.
    """


@helper
def write_terms(problem: Any, fit: Floats, scale: Floats, terms: Floats) -> float:
    """Write the terms of all cells, and return their unit."""
    return write_some_terms(problem, fit, scale, 0, len(fit), terms)


def _solve_anew(problem: Any, radius: Floats, flags: Flags, changed: Flags, fit: Floats) -> None:
    solve(problem, radius, fit)
    flag(changed, 0, len(changed))


def _unpolished(problem: Any, plateaus: Ints, scale: Floats, fit: Floats) -> None:
    pass


def _no_factor(problem: Any, level: float) -> float:
    return 1.0


def _one_cell(problem: Any, scale: Floats) -> float:
    return 1.0


def _same_correlation(problem: Any, correlation: float) -> float:
    return correlation


def _same_sigma(problem: Any, fit: Floats, scale: Floats, sigma: Floats) -> None:
    pass


implements(solve_again, object)(_solve_anew)
implements(polish, object)(_unpolished)
implements(variance_factor, object)(_no_factor)
implements(shortest_test, object)(_one_cell)
implements(latent_correlation, object)(_same_correlation)
implements(report_sigma, object)(_same_sigma)


@leaf
def flag(flags: Flags, first: int, length: int) -> None:
    """Flag one interval."""
    part = flags[first : first + length]
    for i in range(len(part)):
        part[i] = True


@helper
def shape_penalties(plateaus: Ints, n: int) -> tuple[Floats, Floats]:
    """Return penalties on rises and on falls that allow only the jumps of a `relax`ed fit."""
    rise, fall = np.empty(n + 1), np.empty(n + 1)
    fill(rise, np.inf)
    fill(fall, np.inf)
    for j in range(1, len(plateaus)):
        free = rise if plateaus[j, 2] > 0 else fall
        fill(free[plateaus[j - 1, 1] : plateaus[j, 0] + 1], 0.0)
    return rise, fall
