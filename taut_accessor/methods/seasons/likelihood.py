"""Choosing the model of trend and noise by restricted likelihood, many candidates at once."""

import math

import numpy as np

from ...core.arrays import Flags, Floats, Ints, aligned, fill
from ...core.compiling import kernel, leaf, vectorised
from ...core.threads import checkpoint
from .kalman import (
    BEND,
    CORRELATION,
    FIRST_SLOPE,
    SMALL,
    VAGUE,
    WALK,
    Kalman,
    decay_over,
    predict,
    update,
)

_LANES = 32  # candidates whose filters run side by side, on vector instructions
# The rows of the lanes, in the order in which `_advance` names them.
_LL, _SS, _NN = 0, 3, 5
_SQUARES, _PRODUCT, _DECAY, _WALK, _BEND, _ROWS = 9, 10, 11, 12, 13, 14
_CORRELATIONS = 0.0, 0.3, 0.55, 0.75  # higher ones are left to the walk, unless refining finds them
_RUNGS = 6  # of each variance above zero
_PLAIN_SLOPE = 8.0  # noise scales that a trend may well rise by; a flat one is spared that doubt
_PRICE = 1.0  # log odds against each kind of randomness, which keep a line a line
#: Rows of the correlation and of the two rungs. If these lie far apart, one kind hides the other.
#: Of the models with randomness, every other one is left to the search near the best.
_GRID = np.transpose(
    [
        (correlation, i, j)
        for k, correlation in enumerate(_CORRELATIONS)
        for i in range(_RUNGS + 1)
        for j in range(-1, _RUNGS + 1)
        if (i == 0 or j <= 0 or i - 2 <= j <= i + 1)
        and ((i + max(j, 0) + k) % 2 == 0 or i + max(j, 0) == 0)
    ]
)
_NEAR = np.indices((3, 3, 3)).reshape(3, -1) - 1

_Cell = tuple[float, float, float, float, float, float, float]


@leaf
def _advance(lane: tuple[float, ...], cell: _Cell) -> tuple[float, ...]:
    """Return the rows of one lane up to `_PRODUCT`, a cell later. From Python they are arrays."""
    y, step, growth, loading, excess, jump, kink = cell
    ll, ls, ln, ss, sn, nn, level, slope, noise, squares, product, decay, walk, bend = lane
    before = (ll, ls, ln, ss, sn, nn)
    ahead = predict(before, step, decay, growth * walk, growth * bend, (jump, kink))
    after, (level_gain, slope_gain, noise_gain, variance) = update(ahead, loading, excess)
    level = level + step * slope
    noise = decay * noise
    miss = y - level - loading * noise
    state = level + level_gain * miss, slope + slope_gain * miss, noise + noise_gain * miss
    return after + state + (squares + miss * miss * (1 / variance), product * variance)


def _advance_at_once(lanes: Floats, count: int, cell: _Cell) -> None:
    rows = lanes.reshape(_ROWS, _LANES)
    rows[: _PRODUCT + 1] = _advance(tuple(rows), cell)


@vectorised(_advance_at_once)
def _advance_all(z: Floats, count: int, cell: _Cell) -> None:
    # Rows at fixed distances in one array: the compiler can see that they do not overlap.
    for j in range(min(count, _LANES)):
        # fmt: off
        (z[j], z[j + 32], z[j + 64], z[j + 96], z[j + 128], z[j + 160], z[j + 192], z[j + 224],
         z[j + 256], z[j + 288], z[j + 320]) = _advance(
            (z[j], z[j + 32], z[j + 64], z[j + 96], z[j + 128], z[j + 160], z[j + 192], z[j + 224],
             z[j + 256], z[j + 288], z[j + 320], z[j + 352], z[j + 384], z[j + 416]), cell)
        # fmt: on


@kernel(small=SMALL)
def _filter(
    y: Floats, offsets: Ints, setting: Floats, models: Floats, lanes: Floats, out: Floats
) -> None:
    """Add for each series and model the log determinant, and write the sum of squares."""
    count = models.shape[1]
    for s in range(len(models)):
        fill(lanes, 0.0)
        for j in range(count):
            lanes[_LL * _LANES + j] = VAGUE
            lanes[_SS * _LANES + j] = models[s, j, FIRST_SLOPE]
            lanes[_NN * _LANES + j] = lanes[_PRODUCT * _LANES + j] = 1.0
            lanes[_WALK * _LANES + j] = models[s, j, WALK]
            lanes[_BEND * _LANES + j] = models[s, j, BEND]
        first, last, step = offsets[s], offsets[s + 1] - 1, np.nan
        for place in range(first, last + 1):
            t = np.uint64(place)
            if setting[0, t] != step:
                step, correlation, decay = setting[0, t], np.nan, 0.0
                for j in range(count):
                    if models[s, j, CORRELATION] != correlation:
                        correlation = models[s, j, CORRELATION]
                        decay = decay_over(correlation, step)
                    lanes[_DECAY * _LANES + j] = decay
            cell = setting[1, t], setting[2, t], setting[3, t], setting[4, t], setting[5, t]
            _advance_all(lanes, (count + 7) & -8, (y[t], step, *cell))  # whole vectors
            # Logs are slow, so variances are multiplied first.
            for j in range(count if (place - first) & 7 == 7 or place == last else 0):
                product = lanes[_PRODUCT * _LANES + j]
                if place == last or not 1e-100 < product < 1e100:
                    out[0, s, j] += math.log(max(product, 1e-300))
                    lanes[_PRODUCT * _LANES + j] = 1.0
        for j in range(count):
            out[1, s, j] = lanes[_SQUARES * _LANES + j]


def log_likelihoods(kalman: Kalman, y: Floats, free: Floats, models: Floats) -> Floats:
    """Return series by models, with the scale profiled out over so many `free` residuals."""
    layout, logs = kalman.layout, []
    for first in range(0, models.shape[1], _LANES):
        checkpoint()
        some = np.ascontiguousarray(models[:, first : first + _LANES])
        determinants, squares = sums = np.zeros((2, *some.shape[:2]))
        _filter(y, layout.offsets, kalman.setting, some, aligned(_ROWS * _LANES), sums)
        squares += 1e-20 * layout.sizes[:, None]
        logs.append(-0.5 * (determinants + free[:, None] * np.log(squares)))
    return np.hstack(logs)


def likeliest(kalman: Kalman, y: Floats, free: Floats, models: Floats) -> tuple[Floats, Floats]:
    """Return the best of each series' models, and its log posterior."""
    span = kalman.layout.sum(kalman.steps)[:, None]
    correlation, walk, bend, first_slope = np.moveaxis(models, 2, 0)
    kinds = 1 * (correlation > 0) + (walk > 0) + (bend > 0)
    logs = log_likelihoods(kalman, y, free, models) - _PRICE * kinds
    plausible = np.square(_PLAIN_SLOPE / span) + walk / span + bend * span
    logs += (first_slope > 0) * 0.5 * np.log(VAGUE / plausible)  # as if its variance were that
    logs[~(np.abs(logs) < np.inf)] = -np.inf
    best = np.arange(len(logs)), (logs >= logs.max(axis=1, keepdims=True) - 1e-7).argmax(axis=1)
    return models[best], logs[best]


def _rungs(kalman: Kalman) -> tuple[Floats, Floats]:
    """Return the lowest bandwidth, three to a span, and the ratio that leads from it to a step."""
    span = kalman.layout.sum(kalman.steps)[:, None]
    return 3 / span, (np.maximum(span, 8.0) / 2) ** (1 / (_RUNGS - 1))


def _models(correlation: Floats, walk: Floats, bend: Floats, sloped: Flags) -> Floats:
    return np.stack(np.broadcast_arrays(correlation, walk, bend, VAGUE * sloped), axis=-1)


def all_models(kalman: Kalman) -> Floats:
    """Return a grid of models for each series, from a constant to a trend that follows each step.

    Rung 0 is no randomness. Below that of the slope is a trend without one.
    """
    correlation, walk, bend = _GRID
    lowest, ratio = _rungs(kalman)
    long_run = (1 + correlation) / (1 - correlation)
    of_walk = (walk > 0) * long_run * (lowest * ratio ** (walk - 1)) ** 2
    of_bend = (bend > 0) * long_run * (lowest * ratio ** (bend - 1)) ** 4
    return _models(correlation, of_walk, of_bend, bend >= 0)


def rigid_models(count: int) -> Floats:
    """Return a constant and a line for each correlation, for so many series."""
    none = np.zeros((count, 2 * len(_CORRELATIONS)))
    return _models(np.repeat(_CORRELATIONS, 2), none, none, np.arange(none.shape[1]) % 2 == 1)


def models_near(kalman: Kalman, reach: float) -> Floats:
    """Return the models within so many rungs of each series' own, each way."""
    (correlation, walk, bend, first_slope), (i, j, k) = kalman.models.T[:, :, None], _NEAR
    ratio = _rungs(kalman)[1] ** (2 * reach)
    correlation = np.clip(1 - (1 - correlation) * np.exp(0.5 * reach * i), 0.0, 0.9)
    walk, bend = np.minimum(walk * ratio**j, 100.0), np.minimum(bend * ratio ** (2 * k), 100.0)
    return _models(correlation, walk, bend, first_slope > 0)
