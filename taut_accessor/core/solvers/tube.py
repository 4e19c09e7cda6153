"""What the solvers of the least squares string share.

The string's *offset* at a boundary is the weighted sum of fit - y to its left. By Lemma 2.2 of
Dümbgen and Kovac (2009) it stays within ±radius, and equals +radius where the fit rises and
-radius where it falls. A *knot* is such a boundary, stored with the sign of its jump.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Floats, Ints, fill
from ..compiling import leaf

DEEPEST = 48  #: splits at chords; deeper spans go to the hulls, which keeps the worst case linear
_SHORT = 4  # cells in a piece


class Tube(NamedTuple):
    """The data that a string must stay near."""

    y: Floats
    mass: Floats  #: empty if all weights are one
    radius: Floats  #: per boundary


class Pinned(NamedTuple):
    """Two boundaries where the string's offset is known."""

    first: int
    last: int
    enter: float
    leave: float


class Space(NamedTuple):
    """Work space for a tube."""

    sums: Floats  #: running sums of the weighted data
    masses: Floats  #: and of the weights
    #: One number: the rounding error of the sums. Set it to NaN for each new tube, to have them
    #: taken when first needed, or to infinity to do without them and without the scan.
    error: Floats
    knots: Ints
    pending: Ints  #: for splitting at chords: knots to the right, and their depths


def new_space(cells: int, weighted: bool) -> Space:
    """Return work space for tubes of up to this length."""
    masses = np.empty(cells + 1 if weighted else 0)
    knots, pending = np.empty(cells, np.int64), np.empty((2 * DEEPEST + 3, 2), np.int64)
    return Space(np.empty(cells + 1), masses, np.empty(1), knots, pending)


@leaf
def centred_sum(y: Floats, mass: Floats, first: int, last: int) -> tuple[float, float]:
    """Return the weighted sum of y - y[first] over a piece, and the piece's weight."""
    piece, centre = y[first:last], y[first]
    a = b = c = d = 0.0
    if len(mass):
        weights = mass[first:last]
        for i in range(len(piece)):
            a += weights[i] * (piece[i] - centre)
            b += weights[i]
        return a, b
    fours = len(piece) // 4
    for i in range(fours):  # four sums hide the latency of addition
        a += piece[4 * i] - centre
        b += piece[4 * i + 1] - centre
        c += piece[4 * i + 2] - centre
        d += piece[4 * i + 3] - centre
    for i in range(4 * fours, len(piece)):
        a += piece[i] - centre
    return (a + b) + (c + d), float(last - first)


@leaf
def write_pieces(tube: Tube, span: Pinned, knots: Ints, fit: Floats) -> None:
    """Write the levels between `knots`; with an empty radius, these are the means.

    A jump that is only rounding error is dropped, so later steps may compare fitted values.
    """
    y, mass, radius = tube
    first = span.first
    enter = span.enter
    side = 0
    previous = previous_error = 0.0
    for j in range(len(knots) + 1):
        last = span.last
        next_side = 0
        offset = span.leave
        if j < len(knots):
            last = abs(knots[j])
            next_side = 2 * int(knots[j] > 0) - 1
            offset = next_side * radius[np.uint64(last)] if len(radius) else 0.0
        centre = y[np.uint64(first)]
        # Loops of a fixed length spare short pieces the branches that nobody can foresee.
        is_short = (last - first <= _SHORT) & (first + _SHORT <= span.last) & (len(mass) == 0)
        if is_short:
            total, weight = 0.0, float(last - first)
            for i in range(1, _SHORT):
                total += (y[np.uint64(first + i)] - centre) * (first + i < last)
        else:
            total, weight = centred_sum(y, mass, first, last)
        level = centre + (total + (offset - enter)) / weight
        pull = (abs(offset) + abs(enter)) * (offset != enter)
        error = 2 * EPS * (abs(level) + abs(centre) + pull / weight)
        if (side != 0) & (side * (level - previous) <= max(error, previous_error)):
            level = previous
        if is_short:
            for i in range(_SHORT):
                fit[np.uint64(first + i)] = level
        else:
            fill(fit[first:last], level)
        first = last
        side = next_side
        enter = offset
        previous = level
        previous_error = error
