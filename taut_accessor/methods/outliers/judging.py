"""How far rows lie from what their nearest trusted rows suggest.

A row is explained if it lies near the line through those neighbours, near one of them, or between
them. The top of a real peak is none of these, but it goes on from a flank that rises towards it.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged, ramp

# The constants were set on the series of `benchmarks/outliers.py`, and by looking at the flags on
# some 400 real series.

#: The error of the distance from one neighbour, over that from the line: as it counts between like
#: neighbours, and as it truly is, which counts at an edge, where the line tells nothing.
_APART, _AT_AN_EDGE = 0.7, 1.15
_EDGE = 1.5, 4.0  # errors from the line to a neighbour, which make an edge in part and in full
_WANDERING = 0.15  # the power of the distance from the neighbours, by which the error grows
_FLANK_NOISE = 3.5  # errors: a step of so many may be noise
_STEEPENING = 4.0  # the most by which a flank's step may exceed the one before it
_ACCELERATION = 1.5  # times the last increase in that step: what the next may gain
_LONGEST_LEVER = 8.0  # times the step of x over which a flank was seen
#: Factors at an end: on the error, on that beside a flank, and on the flank, as growth may explode.
_AT_AN_END, _ON_A_FLANK, _END_FLANK = 1.5, 2.0, 6.0
#: An end may also move so many times as far as the next rows do, beyond so many of their errors.
_END_TRAVEL, _END_NOISE = 8.0, 3.5

_OUTWARDS = np.array([[-1, -2, -3], [0, 1, 2]])[:, :, None]


class WithErrors(NamedTuple):
    """Series whose x rises."""

    layout: Ragged
    x: Floats
    y: Floats
    error: Floats  #: the standard error of each row, which is positive


class Spikes(NamedTuple):
    """Some rows of `WithErrors`, as their trusted neighbours judge them."""

    rows: Ints  #: in rising order
    expected: Floats  #: the line through those neighbours, which is level at an end
    distances: Floats  #: above that line
    scores: Floats  #: the part of that which nothing explains, in standard errors

    def take(self, chosen: np.ndarray) -> "Spikes":
        """Return some of them."""
        return Spikes._make(values[chosen] for values in self)


def _flanks(x: Floats, heights: Floats, noise: Floats, place: Floats) -> Floats:
    """Return how far each side may go on rising to a place. It takes two steps to show a flank.

    `x` and `heights` are sides by the three nearest trusted rows by places.
    """
    width = np.abs(x[:, 0] - x[:, 1])
    last = heights[:, 0] - heights[:, 1]
    before = (heights[:, 1] - heights[:, 2] - 0.5 * noise) * width / np.abs(x[:, 1] - x[:, 2])
    rises = (last > 0) & (before > 0)
    last = np.minimum(last, _STEEPENING * before)
    gain = _ACCELERATION * np.maximum(last - before - noise, 0.0)
    lever = np.abs(place - x[:, 0]) / width
    return np.where(rises, last * lever + gain * np.minimum(lever, _LONGEST_LEVER), 0.0)


def _steady_slope(x: Floats, y: Floats) -> Floats:
    """Return the slope that the series keeps before the nearest trusted rows, between and after."""
    ends = np.array([[0, 0, 1, 1], [1, 0, 0, 1]])
    slopes = np.diff(y[*ends], axis=0) / np.diff(x[*ends], axis=0)
    return np.fmax(slopes.min(axis=0), 0.0) + np.fmin(slopes.max(axis=0), 0.0)


def judge(data: WithErrors, trusted: Ints, at: Ints) -> Spikes:
    """Judge some rows by the `trusted` ones other than themselves. Each series must have some."""
    layout, series = data.layout, data.layout.series_of(at)
    bounds = trusted.searchsorted(layout.offsets)
    first, last = bounds[series], bounds[series + 1] - 1
    rank = trusted.searchsorted(at)
    ranks = rank + _OUTWARDS
    ranks[1] += trusted[np.minimum(rank, last)] == at
    has_side = (ranks[:, 0] >= first) & (ranks[:, 0] <= last)
    near = trusted[np.minimum(np.maximum(ranks, first), last)]
    near[:, 0] = np.where(has_side, near[:, 0], near[::-1, 0])
    x, y, place, own = data.x[near], data.y[near], data.x[at], data.error[at]

    # The line through the two nearest, and the error of the distance from it.
    is_inner = has_side[0] & has_side[1]
    share = np.where(is_inner, (place - x[0, 0]) / (x[1, 0] - x[0, 0]), 0.0)
    expected = y[0, 0] + share * (y[1, 0] - y[0, 0])
    distances = data.y[at] - expected
    of_line = np.hypot((1 - share) * data.error[near[0, 0]], share * data.error[near[1, 0]])
    depth = 2 / (1 / np.abs(at - near[:, 0])).sum(axis=0)
    error = np.hypot(own, of_line) * depth**_WANDERING

    # The row must also stand clear of each neighbour, and of where its flank leads. What a steady
    # slope falls from that neighbour to the row counts towards that.
    heights = np.sign(distances) * (y - expected)
    flanks = _flanks(x, heights, _FLANK_NOISE * own * is_inner, place)
    travel = np.abs(np.diff(heights, axis=1)).sum(axis=1) - _END_NOISE * own
    rise = _END_TRAVEL * travel * np.maximum((place - x[:, 0]) / (x[:, 0] - x[:, 2]), 1.0)
    flanks = np.where(is_inner, flanks, np.fmax(_END_FLANK * flanks, rise)) * has_side
    clear = np.abs(distances) - heights[:, 0] - flanks
    fall = np.maximum(np.sign(distances) * _steady_slope(x, y) * (x[:, 0] - place), 0.0)
    apart = _APART + (_AT_AN_EDGE - _APART) * ramp((heights[:, 0] - fall) / error, *_EDGE)
    clear = ((clear + np.where(clear > 0, fall, 0.0)) / apart).min(axis=0)
    doubt = np.where(flanks.max(axis=0) > 0, _ON_A_FLANK, _AT_AN_END)
    scores = np.where(is_inner, np.minimum(np.abs(distances), clear), _APART * clear / doubt)
    return Spikes(at, expected, distances, np.fmin(np.fmax(scores / error, 0.0), 1e300))
