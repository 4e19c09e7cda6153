"""Bringing one series into the units that the state space model takes."""

import math

import numpy as np

from ...core.arrays import (
    Flags,
    Floats,
    Ints,
    fill,
)
from ...core.blocks import usual_gap
from ...core.compiling import helper
from ...core.sample import centre_of
from ...core.selection import SUBSAMPLE, sort_order, typical_size
from .solving import Season
from .waves import MOST_HARMONICS, new_waves

_EVEN = 0.12  # steps within this share of the usual one count as that: months, and jitter
_SHORTEST_STEP = 0.01  # of the usual one; and none is longer than all the usual ones together
_WILDEST = 1e6  # usual steps of y: a value further out is drawn in, and is an outlier all the same


@helper
def in_steps(x: Floats) -> Floats:
    """Return x in usual steps from the first cell."""
    places = np.empty(len(x))
    for t in range(len(x)):
        places[t] = (x[t] - x[0]) / (x[-1] - x[0])
    usual = usual_gap(places)
    for t in range(len(x)):
        places[t] /= usual
    return places


@helper
def trend_steps(places: Floats) -> tuple[Floats, float]:
    """Return the step that the trend takes to each cell, and the sum of those."""
    n = len(places)
    steps = np.empty(n)
    steps[0] = 0.0
    total = 0.0
    for t in range(1, n):
        step = places[t] - places[t - 1]
        if abs(step - 1) < _EVEN:
            step = 1.0
        steps[t] = min(max(step, _SHORTEST_STEP), n)
        total += steps[t]
    return steps, total


@helper
def in_moves(y: Floats, out: Floats) -> tuple[float, float]:
    """Write y from a usual value, in units of its usual move, and return those. It must move."""
    moves = 0
    for t in range(1, len(y)):
        out[moves] = y[t] - y[t - 1]
        moves += y[t] != y[t - 1]
    subsample = np.empty(SUBSAMPLE)
    origin = centre_of(y, 0, len(y))
    spread = typical_size(y, origin, subsample)
    unit = max(typical_size(out[:moves], 0.0, subsample), 100 * spread / _WILDEST)
    for t in range(len(y)):
        out[t] = min(max((y[t] - origin) / unit, -_WILDEST), _WILDEST)
    return origin, unit


@helper
def new_season(turns: Floats, used: Flags, places: Floats) -> tuple[Season, Ints]:
    """Return a season of zero with a wave for each period that is used, and which those are."""
    n = len(places)
    span = places[-1]
    lengths = np.empty(len(used))
    order = np.empty(len(used), np.int64)
    for j in range(len(used)):
        lengths[j] = span / (turns[j, n - 1] - turns[j, 0]) if used[j] else np.inf
    sort_order(lengths, order)
    count = 0
    for j in range(len(used)):
        count += used[j]
    phases = np.empty((count, turns.shape[1]))
    ranked = np.empty(count)
    for i in range(count):
        ranked[i] = lengths[order[i]]
        for t in range(phases.shape[1]):
            phases[i, t] = turns[order[i], t] - turns[order[i], 0]
    waves = new_waves(phases, ranked, n)
    first = waves.coefficients
    priors = np.empty((count, 4, max(n // 2 + 2, 2 * MOST_HARMONICS)))
    coefficients = np.empty(first)
    size = np.empty(n)
    shape = np.empty(n)
    fill(coefficients, 0.0)
    fill(size, 1.0)
    fill(shape, 0.0)
    season = Season(
        waves,
        places,
        ranked,
        priors,
        coefficients,
        size,
        shape,
        np.empty((6, first)),
        np.empty((3, n)),
    )
    return season, order[:count]


@helper
def relative_weights(mass: Floats) -> Floats:
    """Return weights over their geometric mean, within a range that the filter can take."""
    out = np.empty(len(mass))
    mean = 0.0
    for weight in mass:
        mean += math.log(weight) / len(mass) if weight != 1 else 0.0
    for t in range(len(mass)):
        out[t] = min(max(mass[t] / math.exp(mean), 1e-8), 1e4)
    return out
