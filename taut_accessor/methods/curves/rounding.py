"""Readings that move in whole steps, whose equal neighbours do not mean that there is no noise."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged, ramp

DUST = 1e-9  #: of the range of a series: smaller differences are the errors of arithmetic

_MOVING = 0.75  # of the cells, at most, in a staircase
#: A staircase begins to count, and counts in full, from so many stairs, and where the series spans
#: so many of their heights.
_STAIRS, _LEVELS = (5.0, 10.0), (3.0, 5.0)


class Stairs(NamedTuple):
    """The usual stair of each series."""

    height: Floats
    held: Floats  #: the cells for which it does not move; zero if the series is no staircase


def last_digit(layout: Ragged, y: Floats) -> Floats:
    """Return the smallest step of each series that is not dust, or zero if it has none."""
    steps = np.abs(layout.steps(y))
    largest = layout.max(steps)
    is_real = steps > layout.each(DUST * largest)
    return np.minimum(layout.min(np.where(is_real, steps, np.inf)), largest)


def staircase(layout: Ragged, steps: Floats) -> Stairs | None:
    """Describe the stairs, if any series may have them. The steps are shares of its range.

    Rounded readings and running totals climb by many small steps, which are a slope and no jumps.
    A step is a stair if it goes the way of the one before, so a flickering digit is none.
    """
    moves = np.abs(steps) > DUST
    may_be_one = layout.sum(moves) < _MOVING * (layout.sizes - 1)
    if not np.count_nonzero(may_be_one):
        return None
    at = np.flatnonzero(moves & layout.each(may_be_one))
    series, steps = layout.series_of(at), steps[at]
    stairs = np.flatnonzero((steps[1:] * steps[:-1] > 0) & (series[1:] == series[:-1])) + 1
    still = (at - np.arange(len(at)))[stairs]  # the cells so far that have not moved
    series, heights = series[stairs], np.abs(steps[stairs])
    held = np.diff(still) * (series[1:] == series[:-1])

    count = np.bincount(series, None, layout.count)
    height = np.bincount(series, heights, layout.count) / np.maximum(count, 1)
    logs = np.bincount(series[1:], np.log1p(held), layout.count) / np.maximum(count - 1, 1)
    belief = ramp(count, *_STAIRS) * ramp(1 / (height + DUST), *_LEVELS)
    return Stairs(height, belief * np.expm1(logs))  # a geometric mean, so one lull counts little
