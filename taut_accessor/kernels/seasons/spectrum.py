"""The periodogram's input, and the smooth floor that trend and noise give it."""

import math

import numpy as np

from ..solvers.banded import add_differences, factor, invert_factored, solve_factored
from ..support.arrays import Floats, Ints, copy_scaled, fill
from ..support.compiling import helper, kernel, leaf
from ..support.sample import middle_of
from ..support.selection import GLANCE, typical_size

_WILD = 4.0  # usual steps of y, beyond which a lone value or a lone step is drawn in
_BENDING = 0.3  # the standard deviation of the log floor's second differences at its knots
_OUTLYING = 3.0  # times the floor: a larger ordinate pulls on it no harder
_ROUNDS = 6


@leaf
def _reach(values: Floats, glance: Floats) -> float:
    """Return how far a value may stray from its neighbours, given the steps between values."""
    mean = 0.0
    for value in values:
        mean += abs(value) / len(values)
    return _WILD * (typical_size(values, 0.0, glance) or 3 * mean)


@kernel(small=50_000)
def write_steps(data: tuple[Floats, Floats, Ints], series: Ints, sizes: Ints, out: Floats) -> None:
    """Write a row of even steps for each of these series of values, places and offsets.

    Places count rows of an even grid with so many steps. Differencing keeps the trend from leaking
    into all frequencies. Outliers and jumps, which would raise the floor, are drawn in.
    """
    glance = np.empty(GLANCE)
    for row in range(len(series)):
        a, b, m = data[2][series[row]], data[2][series[row] + 1], sizes[row]
        y, x, n, own = data[0][a:b], data[1][a:b], b - a, out[row]
        steps, tame = np.empty(n - 1), np.empty(n)
        for k in range(n - 1):
            steps[k] = y[k + 1] - y[k]
        reach = _reach(steps, glance) + 1e-300
        for k in range(n):
            j = min(max(k, 1), n - 2)
            middle = middle_of(y[j - 1], y[j], y[j + 1])
            tame[k] = min(max(y[k], middle - reach), middle + reach)
        for k in range(n - 1):
            steps[k] = (tame[k + 1] - tame[k]) / reach
        for k in range(n - 1):
            nearby = max(abs(steps[k - 1]) if k else 0.0, abs(steps[k + 1]) if k < n - 2 else 0.0)
            tame[k] = min(max(steps[k], -1.5 - 2 * nearby), 1.5 + 2 * nearby)
        fill(own, 0.0)
        for k in range(n - 1):  # each step is shared out over the stretch that it spans
            start, end = x[k], max(x[k + 1], x[k] + 1e-6)
            for j in range(int(start), min(int(end) + 1, m)):
                own[j] += tame[k] * ((min(end, j + 1.0) - max(start, float(j))) / (end - start))
        mean = 0.0
        for j in range(m):
            mean += own[j] / m
        for j in range(m):
            own[j] -= mean


@leaf
def knot_place(cycles: float) -> float:
    """Return where a frequency of so many cycles in the series lies among the floor's knots.

    They are half an octave apart at first, and closer where there are ordinates enough.
    """
    own = max(cycles, 1.0)
    return 2.5 * math.log(own) + 0.3 * (math.sqrt(own) - 1)


@helper
def fit_floor(
    powers: Floats, places: Floats, weights: Floats, logs: Floats, variances: Floats
) -> None:
    """Improve the log floor at the knots, and write its variance there.

    This is Whittle's likelihood for weighted ordinates at these places, with bounded scores.
    """
    knots = len(logs)
    bands, pulls, inverse = np.empty((knots, 3)), np.empty(knots), np.empty((knots, 3))
    stiffness, second = np.empty(knots), np.array([1.0, -2.0, 1.0])
    fill(stiffness, 1 / (_BENDING * _BENDING))
    centre = 1 - math.exp(-_OUTLYING)  # the mean of a bounded ordinate
    slope = centre - _OUTLYING * math.exp(-_OUTLYING)
    for _ in range(_ROUNDS):
        for i in range(knots):
            bands[i, 0], bands[i, 1], bands[i, 2], pulls[i] = 1e-3, 0.0, 0.0, 1e-3 * logs[i]
        for j in range(len(powers)):
            i = int(places[j])
            late = places[j] - i
            own, weight = logs[i] + late * (logs[i + 1] - logs[i]), weights[j] * slope
            target = own + (min(powers[j] * math.exp(-own), _OUTLYING) - centre) / slope
            bands[i, 0] += weight * (1 - late) * (1 - late)
            bands[i, 1] += weight * (1 - late) * late
            bands[i + 1, 0] += weight * late * late
            pulls[i] += weight * (1 - late) * target
            pulls[i + 1] += weight * late * target
        add_differences(bands, second, stiffness)
        factor(bands)
        solve_factored(bands, pulls)
        change = 0.0
        for i in range(knots):
            change = max(change, abs(pulls[i] - logs[i]))
        copy_scaled(pulls, 1.0, logs)
        if change < 0.05:
            break
    invert_factored(bands, inverse)
    for i in range(knots):
        variances[i] = inverse[i, 0]


@helper
def first_floor(powers: Floats, places: Floats) -> Floats:
    """Return a rough log floor at the knots: local means of the ordinates' logs."""
    knots = max(int(places[-1]) + 2, 3)
    logs, bands, stiffness = np.empty(knots), np.empty((knots, 3)), np.empty(knots)
    for i in range(knots):
        logs[i], bands[i, 0], bands[i, 1], bands[i, 2], stiffness[i] = 0.0, 1e-9, 0.0, 0.0, 5.0
    for j in range(len(powers)):
        i = int(places[j] + 0.5)
        logs[i] += math.log(powers[j]) + 0.577  # Euler's constant, by which such logs fall short
        bands[i, 0] += 1.0
    add_differences(bands, np.array([1.0, -2.0, 1.0]), stiffness)
    factor(bands)
    solve_factored(bands, logs)
    return logs
