"""A bank of robust Kalman filters that interact (Blom and Bar-Shalom 1988).

Each filter holds y to be a level that wanders and has a slope, plus autoregressive noise. They
differ in how much the level and the slope change, and are weighted by how well they have foreseen
the data. After each row a little of the weight is shared out, and with it the states, so a filter
that has gone astray can come back.

The bank is one array with a *row* of `FILTERS` numbers for each quantity. At fixed distances, the
compiler can see that the rows do not overlap, and runs several filters at once.
"""

import math

import numpy as np

from ..support.arrays import Floats, fill, square
from ..support.compiling import helper, leaf

# The models span a line to a walk without noise. They and the constants were checked on the curves
# of `benchmarks/tracking.py` and on the series of the M3 competition, and not tuned further.

#: For each filter: the variances that the level and the slope gain in a usual step, that of the
#: first slope, all over the noise's; whether the slope fades; whether the noise is correlated.
# fmt: off
MODELS = np.array([
    (0, 0, 0, 0, 0), (1e-3, 0, 0, 0, 0), (0.01, 0, 0, 0, 0), (0.06, 0, 0, 0, 0),
    (0.3, 0, 0, 0, 0), (1.5, 0, 0, 0, 0), (30, 0, 0, 0, 0),
    (0, 0, 1, 0, 0), (0, 1e-7, 1, 0, 0), (0, 1e-5, 1, 0, 0), (0, 2e-4, 1, 0, 0),
    (0, 3e-3, 1, 0, 0), (0, 0.05, 3, 0, 0), (0, 1, 10, 0, 0), (0, 30, 100, 0, 0),
    (0.05, 1e-6, 0.1, 0, 0), (0.5, 1e-4, 0.3, 0, 0), (3, 1e-3, 3, 0, 0), (30, 0.03, 30, 0, 0),
    (0, 0.02, 0.1, 1, 0), (0.3, 0.3, 1, 1, 0), (30, 6, 30, 1, 0),
    (0, 0, 0, 0, 1), (1e-3, 0, 0, 0, 1), (0.02, 0, 0, 0, 1), (0.2, 0, 0, 0, 1),
    (0, 0, 1, 0, 1), (0, 1e-7, 1, 0, 1), (0, 1e-5, 1, 0, 1), (0, 3e-4, 1, 0, 1),
    (0, 0.01, 1, 0, 1), (0.02, 1e-6, 0.1, 0, 1),
])
# fmt: on
FILTERS = 32
FADING, CORRELATION = 0.8, 0.45  #: over a usual step
_SHARED = 1e-3  # of the weight, after each row
_SURPRISES, _SURPRISE_SIZE = 0.02, 10.0  # their usual share of the rows; their size in errors
_WINSORISED = 9.0  # the most that a squared error counts for in the scale
_CHANCE = 4.0  # of a squared error: what does not count towards a jump
_FURTHEST = 1e30  # scales

#: The rows. The state and the scale are in y's units; the covariances are over the squared scale.
LEVEL, SLOPE, NOISE, SCALE, WEIGHT = range(0, 5 * FILTERS, FILTERS)
LL, LS, LN, SS, SN, NN = range(5 * FILTERS, 11 * FILTERS, FILTERS)
#: The last row's squared error, signed, times the chance that it was a surprise; and the columns
#: of `MODELS`.
_PENDING, _WALK, _BEND, _FIRST_SLOPE, _FADES, _CORRELATED = range(
    11 * FILTERS, 17 * FILTERS, FILTERS
)

#: A step: its length in usual ones; and over it, the correlation of the noise, the share of a
#: fading slope that is left, and the distance for which that slope counts.
Step = tuple[float, float, float, float]


@helper
def new_bank() -> Floats:
    """Return a bank that is yet to be started."""
    bank = np.empty(_CORRELATED + FILTERS)
    for j in range(FILTERS):
        for column in range(5):
            bank[_WALK + column * FILTERS + j] = MODELS[j, column]
    return bank


@leaf
def start(bank: Floats, y: float) -> None:
    """Begin at the first value of a series."""
    fill(bank[:_WALK], 0.0)
    for j in range(FILTERS):
        bank[LEVEL + j] = y
        bank[WEIGHT + j] = 1 / FILTERS
        bank[LL + j] = bank[NN + j] = 1.0
        bank[LN + j] = -1.0
        bank[SS + j] = bank[_FIRST_SLOPE + j]


@leaf
def step_of(length: float) -> Step:
    """Return a step of so many usual ones."""
    if length == 1:
        return 1.0, CORRELATION, FADING, FADING
    left = math.pow(FADING, length)
    return length, math.pow(CORRELATION, length), left, FADING * (1 - left) / (1 - FADING)


@leaf
def change_unit(bank: Floats, ratio: float) -> None:
    """Take the usual step to be so many times longer."""
    for j in range(FILTERS):
        bank[SLOPE + j] *= ratio
        bank[LS + j] *= ratio
        bank[SN + j] *= ratio
        bank[SS + j] *= ratio * ratio


@leaf
def mean_of(bank: Floats, row: int, origin: float) -> float:
    """Return the weighted mean of a row. An `origin` near it keeps the digits."""
    total = 0.0
    for j in range(FILTERS):
        total += bank[WEIGHT + j] * (bank[row + j] - origin)
    return origin + total


@leaf
def forecast(bank: Floats, step: Step) -> tuple[float, float]:
    """Return the value foreseen after a step, and the share of variance that its length adds."""
    length, correlation, _, fading_length = step
    total = growth = 0.0
    for j in range(FILTERS):
        distance = length + bank[_FADES + j] * (fading_length - length)
        ahead = distance * bank[SLOPE + j] + correlation * bank[_CORRELATED + j] * bank[NOISE + j]
        total += bank[WEIGHT + j] * (bank[LEVEL + j] - bank[LEVEL] + ahead)
    if length != 1:
        for j in range(FILTERS):
            growth += bank[WEIGHT + j] * (_variance(bank, j, length) / _variance(bank, j, 1.0) - 1)
    return bank[LEVEL] + total, growth


@leaf
def _variance(bank: Floats, j: int, length: float) -> float:
    """Return roughly that of a filter's error after a step."""
    from_slope = length * length * (bank[SS + j] + bank[_BEND + j] * length / 3)
    return 1 + bank[LL + j] + length * bank[_WALK + j] + from_slope


@leaf
def predict(bank: Floats, step: Step) -> None:
    """Carry each filter over a step."""
    length, correlation, fading_left, fading_length = step
    for j in range(FILTERS):
        distance = length + bank[_FADES + j] * (fading_length - length)
        left = 1 + bank[_FADES + j] * (fading_left - 1)
        decay = correlation * bank[_CORRELATED + j]
        bend = bank[_BEND + j] * distance
        bank[LEVEL + j] += distance * bank[SLOPE + j]
        bank[SLOPE + j] *= left
        bank[NOISE + j] *= decay
        cross = bank[LS + j] + distance * bank[SS + j]
        bank[LL + j] += distance * (bank[LS + j] + cross + bend * distance / 3)
        bank[LL + j] += length * bank[_WALK + j]
        bank[LS + j] = left * (cross + 0.5 * bend * distance)
        bank[LN + j] = decay * (bank[LN + j] + distance * bank[SN + j])
        bank[SS + j] = left * left * bank[SS + j] + bend
        bank[SN + j] *= left * decay
        bank[NN + j] = 1 + decay * decay * (bank[NN + j] - 1)


@leaf
def set_scales(bank: Floats, move: float) -> None:
    """Take the first move of a series to be a usual error of each filter."""
    for j in range(FILTERS):
        bank[SCALE + j] = move / math.sqrt(bank[LL + j] + 2 * bank[LN + j] + bank[NN + j])


@leaf
def update(bank: Floats, y: float, loading: float, rate: float, least: float) -> None:
    """Take in a value whose noise is `loading` times the usual, and weigh the filters by it.

    The scales move at this `rate`, down to the `least`. A surprise is left out, but if the next
    row misses on the same side, the level has jumped.
    """
    unit = bank[SCALE]
    for j in range(FILTERS):
        scale = bank[SCALE + j]
        miss = y - bank[LEVEL + j] - loading * bank[NOISE + j]
        scaled = min(max(miss / scale, -_FURTHEST), _FURTHEST)
        side = math.copysign(1.0, miss)
        with_level = bank[LL + j] + loading * bank[LN + j]
        with_slope = bank[LS + j] + loading * bank[SN + j]
        with_noise = bank[LN + j] + loading * bank[NN + j]
        variance = max(with_level + loading * with_noise, 1e-6)
        squared = scaled * scaled / variance
        shrunk = 1 + rate * (min(squared, _WINSORISED) - 1)

        # A jump is as large as both rows agree on, so a usual row lets no spike in after it.
        pending = max(side * bank[_PENDING + j], 0.0)
        jump = min(pending, max(squared - _CHANCE, 0.0)) * variance
        unexplained = 1 - jump / max(scaled * scaled, 1e-300)
        inverse = 1 / (variance + jump)
        squared = scaled * scaled * inverse

        # Usual errors have a Student law with 15 degrees of freedom, and surprises a Cauchy law.
        usual = 0.39 / square(square(square(1 + min(squared, 1e9) / 15)))
        surprising = _SURPRISES * _SURPRISE_SIZE / (math.pi * (square(_SURPRISE_SIZE) + squared))
        belief = usual / (usual + surprising)
        density = (usual + surprising) * math.sqrt(inverse) * (unit / scale)
        bank[WEIGHT + j] *= density

        doubt = (1 - belief) * unexplained
        gain = (1 - doubt) * inverse
        # This is `jump - gain * (with_level + jump)²`, in a form that keeps its digits.
        change = doubt * jump + gain * (jump * (variance - 2 * with_level) - square(with_level))
        with_level += jump
        bank[LEVEL + j] += gain * with_level * miss
        bank[SLOPE + j] += gain * with_slope * miss
        bank[NOISE + j] += gain * with_noise * miss
        bank[LL + j] = max(bank[LL + j] + change, 0.0)
        bank[LS + j] -= gain * with_level * with_slope
        bank[LN + j] -= gain * with_level * with_noise
        bank[SS + j] -= gain * with_slope * with_slope
        bank[SN + j] -= gain * with_slope * with_noise
        bank[NN + j] -= gain * with_noise * with_noise
        bank[_PENDING + j] = side * doubt * scaled * scaled / variance
        bank[SCALE + j] = max(scale * math.sqrt(shrunk), least * math.sqrt(inverse))
    total = 0.0
    for j in range(FILTERS):
        total += bank[WEIGHT + j]
    for j in range(FILTERS):
        bank[WEIGHT + j] /= total


@leaf
def interact(bank: Floats, level: float, slope: float) -> None:
    """Share out some weight, and move each filter by its share towards these means of all."""
    for j in range(FILTERS):
        weight = (1 - _SHARED) * bank[WEIGHT + j] + _SHARED / FILTERS
        share = _SHARED / FILTERS / weight
        to_level = level - bank[LEVEL + j]
        to_slope = (slope if bank[_FIRST_SLOPE + j] > 0 else 0.0) - bank[SLOPE + j]
        doubt = share * (1 - share)
        bank[WEIGHT + j] = weight
        bank[LEVEL + j] += share * to_level
        bank[SLOPE + j] += share * to_slope
        bank[LL + j] += doubt * square(min(abs(to_level) / bank[SCALE + j], 1e3))
        bank[SS + j] += doubt * square(min(abs(to_slope) / bank[SCALE + j], 1e3))
