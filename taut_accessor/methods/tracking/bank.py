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

from ...core.arrays import Floats, aligned, fill, square
from ...core.compiling import inlined, leaf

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
FILTERS = len(MODELS)
assert FILTERS % 4 == 0, "`_total` sums in fours"
FADING, CORRELATION = 0.8, 0.45  #: over a usual step
_SHARED = 1e-3  # of the weight, after each row
_SURPRISES, _SURPRISE_SIZE = 0.02, 10.0  # their usual share of the rows; their size in errors
_WINSORISED = 9.0  # the most that a squared error counts for in the scale
_CHANCE = 4.0  # of a squared error: what does not count towards a jump
_FURTHEST = 1e12  # scales: a larger miss counts as this
#: A slope runs on for so many usual steps, and for this multiple of the time in which its error
#: adds up to the level's. Beyond, the level of every filter gains the last variance in each step.
_HORIZON, _MEMORIES, _WANDERING = 12.0, 2.0, 0.05

#: The rows. The state and the scale are in y's units; the covariances are over the squared scale,
#: and are named by the initials of level, slope and noise.
LEVEL, SLOPE, NOISE, SCALE, WEIGHT = range(0, 5 * FILTERS, FILTERS)
LL, LS, LN, SS, SN, NN = range(5 * FILTERS, 11 * FILTERS, FILTERS)
#: Of the last row: its squared error, signed, times the chance that it was a surprise; the share of
#: it that is left out; and the variance of a jump before it.
_PENDING, _DOUBT, _JUMP = range(11 * FILTERS, 14 * FILTERS, FILTERS)
#: Over the next step: the distance for which the slope counts, the share of it that is left, that
#: of the noise, and the variance that the level gains by its walk.
_DISTANCE, _LEFT, _DECAY, _GAINED = range(14 * FILTERS, 18 * FILTERS, FILTERS)
#: One over the scale, and two rows of work space.
_PER_SCALE, _MORE, _TERMS = range(18 * FILTERS, 21 * FILTERS, FILTERS)
#: The columns of `MODELS`.
_WALK, _BEND, _FIRST_SLOPE, _FADES, _CORRELATED = range(21 * FILTERS, 26 * FILTERS, FILTERS)
_LENGTH = 26 * FILTERS  # one number: that of the next step, in usual ones


def new_bank(smoothness: float = 1.0) -> Floats:
    """Return a bank that is yet to be started, with all its windows so many times as long."""
    models = MODELS.copy()
    if smoothness != 1:
        walk = MODELS[:, 0]
        gain = np.minimum((np.sqrt(walk * (walk + 4)) - walk) / 2 / smoothness, 1 - 1e-3)
        models[:, 0] = gain * gain / (1 - gain)
        models[:, 1] /= smoothness**4
        models[:, 2] /= max(smoothness, 1.0) ** 2
    bank = aligned(_LENGTH + 1)
    bank[:] = np.concatenate([np.zeros(_WALK), models.T.ravel(), [0.0]])
    return bank


@inlined
def _total(bank: Floats, row: int) -> float:
    """Return the sum of a row. Four running sums need not wait for each other."""
    a, b, c, d = bank[row], bank[row + 1], bank[row + 2], bank[row + 3]
    for j in range(row + 4, row + FILTERS, 4):
        a, b, c, d = a + bank[j], b + bank[j + 1], c + bank[j + 2], d + bank[j + 3]
    return (a + b) + (c + d)


@leaf
def start(bank: Floats, y: float, scale: float) -> None:
    """Begin at this value, with noise of this scale."""
    fill(bank[:_DISTANCE], 0.0)
    for j in range(FILTERS):
        bank[LEVEL + j] = y
        bank[WEIGHT + j] = 1 / FILTERS
        bank[LL + j] = bank[NN + j] = 1.0
        bank[LN + j] = -1.0
        bank[SS + j] = bank[_FIRST_SLOPE + j]
        bank[SCALE + j] = scale / math.sqrt(1 + 0.5 * (bank[_WALK + j] + bank[_BEND + j]))
        bank[_PER_SCALE + j] = 1 / bank[SCALE + j]


@leaf
def aim(bank: Floats, length: float, seen: float) -> None:
    """Prepare a step of so many usual ones. No slope runs on for longer than it has been `seen`."""
    if length == bank[_LENGTH] == 1:
        return
    bank[_LENGTH] = length
    correlation, left = math.pow(CORRELATION, length), math.pow(FADING, length)
    fading_length = FADING * (1 - left) / (1 - FADING)
    for j in range(FILTERS):
        bank[_DISTANCE + j] = length + bank[_FADES + j] * (fading_length - length)
        bank[_LEFT + j] = 1 + bank[_FADES + j] * (left - 1)
        bank[_DECAY + j] = correlation * bank[_CORRELATED + j]
        bank[_GAINED + j] = length * bank[_WALK + j]
    for j in range(FILTERS if length > min(_HORIZON, seen) else 0):
        memory = math.sqrt(bank[LL + j] / max(bank[SS + j], 1e-300))
        horizon = min(_HORIZON + _MEMORIES * memory, seen)
        if length > horizon:
            beyond = max(bank[_DISTANCE + j] - horizon, 0.0)
            left_out = min(beyond * abs(bank[SLOPE + j]) / bank[SCALE + j], _FURTHEST)
            bank[_DISTANCE + j] -= beyond
            bank[_LEFT + j] *= horizon / length
            bank[_GAINED + j] += square(left_out) + _WANDERING * (length - horizon)


@leaf
def change_unit(bank: Floats, ratio: float) -> None:
    """Take the usual step to be so many times longer."""
    for j in range(FILTERS):
        bank[SLOPE + j] *= ratio
        bank[LS + j] *= ratio
        bank[SN + j] *= ratio
        bank[SS + j] *= ratio * ratio


@leaf
def shift(bank: Floats, change: float) -> None:
    """Move every level."""
    for j in range(FILTERS):
        bank[LEVEL + j] += change


@leaf
def forecast(bank: Floats) -> float:
    """Return the value foreseen after the next step."""
    origin = bank[LEVEL]
    for j in range(FILTERS):
        ahead = bank[_DISTANCE + j] * bank[SLOPE + j] + bank[_DECAY + j] * bank[NOISE + j]
        bank[_TERMS + j] = bank[WEIGHT + j] * (bank[LEVEL + j] - origin + ahead)
    return origin + _total(bank, _TERMS)


@leaf
def slope_ahead(bank: Floats) -> float:
    """Return the slope that is left after the next step."""
    total = 0.0
    for j in range(FILTERS):
        total += bank[WEIGHT + j] * bank[_LEFT + j] * bank[SLOPE + j]
    return total


@leaf
def growth(bank: Floats) -> float:
    """Return the error of a forecast over the next step, over that for a usual one."""
    if bank[_LENGTH] == 1:
        return 1.0
    total = 0.0
    for j in range(FILTERS):
        fixed = 1 + bank[LL + j]
        distance, usual = bank[_DISTANCE + j], 1 + bank[_FADES + j] * (FADING - 1)
        cross, of_slope, bend = 2 * bank[LS + j], bank[SS + j], bank[_BEND + j] / 3
        now = distance * (cross + distance * (of_slope + distance * bend)) + bank[_GAINED + j]
        usually = usual * (cross + usual * (of_slope + usual * bend)) + bank[_WALK + j]
        total += bank[WEIGHT + j] * max(fixed + now, 1.0) / max(fixed + usually, 1.0)
    return math.sqrt(total)


@leaf
def mean_gain(bank: Floats) -> float:
    """Return the share of a usual error that the level takes up."""
    total = 0.0
    for j in range(FILTERS):
        total += bank[WEIGHT + j] * min(bank[LL + j], 1.0)
    return total


@leaf
def predict(bank: Floats) -> None:
    """Carry each filter over the next step."""
    for j in range(FILTERS):
        distance, left, decay = bank[_DISTANCE + j], bank[_LEFT + j], bank[_DECAY + j]
        bend = bank[_BEND + j] * distance
        bank[LEVEL + j] += distance * bank[SLOPE + j]
        bank[SLOPE + j] *= left
        bank[NOISE + j] *= decay
        cross = bank[LS + j] + distance * bank[SS + j]
        bank[LL + j] += distance * (bank[LS + j] + cross + bend * distance * (1 / 3))
        bank[LL + j] += bank[_GAINED + j]
        bank[LS + j] = left * (cross + 0.5 * bend * distance)
        bank[LN + j] = decay * (bank[LN + j] + distance * bank[SN + j])
        bank[SS + j] = left * left * bank[SS + j] + bend
        bank[SN + j] *= left * decay
        bank[NN + j] = 1 + decay * decay * (bank[NN + j] - 1)


@leaf
def weigh(
    bank: Floats, y: float, loading: float, rate: float, least: float, tolerance: float
) -> None:
    """Weigh the filters by a value whose noise is `loading` times the usual, and judge it.

    The scales move at this `rate`, down to the `least`. A surprise is left out, but if the next
    row misses on the same side, the level has jumped. Errors seem `tolerance` times smaller.
    """
    unit, lenience = bank[SCALE], 1 / square(tolerance)
    for j in range(FILTERS):  # in two short loops, the divisions of all filters overlap
        miss = y - bank[LEVEL + j] - loading * bank[NOISE + j]
        raw = square(min(abs(miss) * bank[_PER_SCALE + j], _FURTHEST))
        with_noise = 2 * bank[LN + j] + loading * bank[NN + j]
        variance = max(bank[LL + j] + loading * with_noise, 1e-6)
        squared = raw / variance

        # A jump is as large as both rows agree on, so a usual row lets no spike in after it.
        pending = max(math.copysign(1.0, miss) * bank[_PENDING + j], 0.0)
        agreed = min(pending, max(squared * lenience - _CHANCE, 0.0))
        bank[_JUMP + j] = agreed * variance * square(tolerance)
        bank[_MORE + j] = 1 / (variance + bank[_JUMP + j])
        bank[_PENDING + j] = math.copysign(squared * lenience - agreed, miss)
        bank[_DOUBT + j] = squared
        bank[_TERMS + j] = raw * lenience
    for j in range(FILTERS):
        squared, unexplained = bank[_DOUBT + j], bank[_PENDING + j]
        precision = bank[_MORE + j]
        beside_jump = bank[_TERMS + j] * precision

        # Usual errors have a Student law with 15 degrees of freedom, and surprises a Cauchy law.
        student = square(square(square(1 + beside_jump * (1 / 15))))
        cauchy = square(_SURPRISE_SIZE) + beside_jump
        surprising = _SURPRISES * _SURPRISE_SIZE / math.pi * student
        either = 0.39 * cauchy + surprising  # the densities, times `student * cauchy`
        root = math.sqrt(precision)
        bank[WEIGHT + j] *= either / (student * cauchy) * root * (unit * bank[_PER_SCALE + j])
        doubt = unexplained * surprising / max(squared * lenience * either, 1e-300)
        bank[_DOUBT + j] = abs(doubt)
        bank[_PENDING + j] = doubt * squared * lenience
        shrunk = 1 + rate * (min(squared, _WINSORISED * square(tolerance)) - 1)
        bank[SCALE + j] = max(bank[SCALE + j] * math.sqrt(shrunk), least * root)


@leaf
def borrow_verdicts(bank: Floats, source: Floats) -> None:
    """Take the weights and scales of another bank, and what it made of the last row."""
    for j in range(FILTERS):
        bank[WEIGHT + j] = source[WEIGHT + j]
        bank[SCALE + j] = source[SCALE + j]
        bank[_DOUBT + j] = source[_DOUBT + j]
        bank[_JUMP + j] = source[_JUMP + j]


@leaf
def update(bank: Floats, y: float, loading: float) -> None:
    """Take in a value, as far as it was judged to be no surprise."""
    for j in range(FILTERS):
        furthest = _FURTHEST * bank[SCALE + j]
        miss = min(max(y - bank[LEVEL + j] - loading * bank[NOISE + j], -furthest), furthest)
        with_level = bank[LL + j] + loading * bank[LN + j]
        with_slope = bank[LS + j] + loading * bank[SN + j]
        with_noise = bank[LN + j] + loading * bank[NN + j]
        variance = max(with_level + loading * with_noise, 1e-6)
        doubt, jump = bank[_DOUBT + j], bank[_JUMP + j]
        gain = (1 - doubt) / (variance + jump)
        # This is `jump - gain * (with_level + jump)²`, in a form that keeps its digits.
        change = doubt * jump + gain * (jump * (variance - 2 * with_level) - square(with_level))
        with_level += jump
        bank[LEVEL + j] += gain * with_level * miss
        bank[SLOPE + j] += gain * with_slope * miss
        bank[NOISE + j] += gain * with_noise * miss
        bank[LL + j] = max(bank[LL + j] + change, 0.0)
        bank[LS + j] -= gain * with_level * with_slope
        bank[LN + j] -= gain * with_level * with_noise
        bank[SS + j] = max(bank[SS + j] - gain * with_slope * with_slope, 0.0)
        bank[SN + j] -= gain * with_slope * with_noise
        bank[NN + j] -= gain * with_noise * with_noise


@leaf
def interact(bank: Floats) -> tuple[float, float]:
    """Return the mean level and slope. Share out some weight, and move each filter by its share.

    The weights then sum to one again.
    """
    origin = bank[LEVEL]  # keeps the digits
    for j in range(FILTERS):
        bank[_TERMS + j] = bank[WEIGHT + j] * (bank[LEVEL + j] - origin)
        bank[_MORE + j] = bank[WEIGHT + j] * bank[SLOPE + j]
        bank[_PER_SCALE + j] = 1 / bank[SCALE + j]
    inverse = 1 / _total(bank, WEIGHT)
    level, slope = origin + _total(bank, _TERMS) * inverse, _total(bank, _MORE) * inverse
    for j in range(FILTERS):
        weight = (1 - _SHARED) * inverse * bank[WEIGHT + j] + _SHARED / FILTERS
        share = _SHARED / FILTERS / weight
        to_level = level - bank[LEVEL + j]
        to_slope = (slope if bank[_FIRST_SLOPE + j] > 0 else 0.0) - bank[SLOPE + j]
        doubt = share * (1 - share)
        bank[WEIGHT + j] = weight
        bank[LEVEL + j] += share * to_level
        bank[SLOPE + j] += share * to_slope
        inverse_scale = bank[_PER_SCALE + j]
        bank[LL + j] += doubt * square(min(abs(to_level) * inverse_scale, 1e3))
        bank[SS + j] += doubt * square(min(abs(to_slope) * inverse_scale, 1e3))
    return level, slope


@leaf
def even_out(bank: Floats) -> None:
    """Share out half of the weight."""
    for j in range(FILTERS):
        bank[WEIGHT + j] = 0.5 * bank[WEIGHT + j] + 0.5 / FILTERS
