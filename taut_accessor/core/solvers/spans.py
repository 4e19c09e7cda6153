"""Least squares strings for a given penalty, with long series cut where the string is pinned."""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, NO_INTS, Floats, Ints, fill
from ..compiling import kernel, leaf
from ..ragged import Ragged
from ..sample import is_lopsided, weight_at
from .taut_string import reset, taut_string
from .tube import Pinned, Space, Tube, centred_sum, new_space

_PROMISING = 1.5  # radii; a pin needs two


class Penalised(NamedTuple):
    """Series laid end to end, with their penalties."""

    y: Floats
    mass: Floats
    penalty: Floats  #: one number, or one for the gap after each cell


@leaf
def _penalty_before(penalty: Floats, boundary: int) -> float:
    return penalty[0] if len(penalty) == 1 else penalty[boundary - 1]


@leaf
def _offset(penalty: Floats, knot: int) -> float:
    return np.sign(knot) * _penalty_before(penalty, abs(knot))


@leaf
def _pin(problem: Penalised, first: int, last: int, sums: Floats) -> int:
    """Return a knot that the string has whatever lies outside this window, or 0.

    The argument of `chords` holds for unknown ends if the breach exceeds the ends' radii.
    `sums` is work space for a quick look at a few boundaries, which spares most failures.
    """
    y, mass, penalty = problem
    if is_lopsided(mass[first:last]):
        return 0
    best = max(_penalty_before(penalty, first), _penalty_before(penalty, last))
    centre = y[first]
    total = weight = 0.0
    for j in range(len(sums)):
        a = first + j * (last - first) // len(sums)
        b = first + (j + 1) * (last - first) // len(sums)
        more, mass_there = centred_sum(y, mass, a, b)
        total += more + mass_there * (y[a] - centre)
        weight += mass_there
        sums[j, 0], sums[j, 1] = total, weight
    slope = total / weight
    widest = 0.0
    for j in range(len(sums)):
        widest = max(widest, abs(sums[j, 0] - slope * sums[j, 1]))
    if widest < _PROMISING * best:
        return 0
    gap = 0.0
    knot = 0
    for k in range(first + 1, last):
        gap += weight_at(mass, k - 1) * (y[np.uint64(k - 1)] - centre - slope)
        breach = abs(gap) - _penalty_before(penalty, k)
        knot = (k if gap < 0 else -k) if breach > best else knot
        best = max(best, breach)
    precise = 1e6 * EPS * best <= _penalty_before(penalty, abs(knot)) if knot else False
    return knot if precise else 0


@kernel(small=0)
def find_pins(problem: Penalised, windows: Ints, width: int, pins: Ints) -> None:
    """Look for a knot in the `width` cells after each of `windows`, trying short spans first."""
    sums = np.empty((16, 2))
    for j in range(len(windows)):
        pins[j] = 0
        for span in (width // 256, width // 16, width // 2):
            if pins[j] == 0:
                pins[j] = _pin(problem, windows[j], windows[j] + span, sums)


@kernel(small=50_000)
def fit_spans(
    problem: Penalised, cuts: Ints, pins: Ints, space: Space, radius: Floats, fit: Floats
) -> None:
    """Fit the spans between `cuts`. `pins` holds the knot at each cut, or 0 at a series' end.

    `pins` may be empty. `radius` is work space for the boundaries of the longest span.
    """
    y, mass, penalty = problem
    if len(penalty) == 1:
        fill(radius, penalty[0])
    for j in range(len(cuts) - 1):
        first, last = cuts[j], cuts[j + 1]
        if len(penalty) > 1:
            for k in range(1, last - first):
                radius[k] = penalty[first + k - 1]
        enter = _offset(penalty, pins[j]) if len(pins) else 0.0
        leave = _offset(penalty, pins[j + 1]) if len(pins) else 0.0
        tube = Tube(y[first:last], mass[first:last], radius)
        reset(space, tube.mass)
        taut_string(tube, Pinned(0, last - first, enter, leave), space, fit[first:last])


def fit_each(layout: Ragged, y: Floats, mass: Floats, penalty: Floats | float) -> Floats:
    """Return the string of each series, on this thread."""
    problem, fit = Penalised(y, mass, np.atleast_1d(penalty)), np.empty(layout.size)
    work = new_space(layout.longest, len(mass) > 0), np.empty(layout.longest + 1)
    fit_spans(problem, layout.offsets, NO_INTS, *work, fit)
    return fit


@kernel(small=0)
def mend_pins(pins: Ints, offsets: Ints, fit: Floats) -> None:
    """Drop the jumps at pins that are only rounding error, as `write_pieces` does elsewhere."""
    series = 0
    for pin in pins:
        k = abs(pin)
        before, after = fit[k - 1], fit[k]
        while offsets[series] <= k:
            series += 1
        if np.sign(pin) * (after - before) <= 8 * EPS * abs(after):
            while k < offsets[series] and fit[k] == after:
                fit[k] = before
                k += 1
