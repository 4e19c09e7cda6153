"""Choosing the model of trend and noise by restricted likelihood, many candidates at once."""

import math

import numpy as np

from ..support.arrays import Floats, fill, square
from ..support.compiling import helper, leaf, vectorised
from .trend import BEND, CORRELATION, FIRST_SLOPE, VAGUE, WALK, Setting, decay_over, predict, update

_LANES = 32  # candidates whose filters run side by side, on vector instructions
# The rows of the lanes: the covariance from 0, the state from 6, then these.
_SQUARES, _PRODUCT, _DECAY, _WALK, _BEND, _ROWS = 9, 10, 11, 12, 13, 14
_CORRELATIONS = 0.0, 0.3, 0.55, 0.75  # higher ones are left to the walk, unless refining finds them
_RUNGS = 6  # of each variance above zero
_PLAIN_SLOPE = 8.0  # noise scales that a trend may well rise by; a flat one is spared that doubt
_PRICE = 1.0  # log odds against each kind of randomness, which keep a line a line

_Cell = tuple[float, float, float, float, float, float, float]


@leaf
def _advance(lane: tuple[float, ...], cell: _Cell) -> tuple[float, ...]:
    """Return the rows of one lane up to `_PRODUCT`, a cell later. From Python they are arrays."""
    y, step, growth, loading, excess, jump, kink = cell
    p = (lane[0], lane[1], lane[2], lane[3], lane[4], lane[5])
    decay = lane[11]
    p, gains = update(
        predict(p, step, decay, growth * lane[12], growth * lane[13], (jump, kink)), loading, excess
    )
    level = lane[6] + step * lane[7]
    noise = decay * lane[8]
    miss = y - level - loading * noise
    state = level + gains[0] * miss, lane[7] + gains[1] * miss, noise + gains[2] * miss
    return p + state + (lane[9] + miss * miss * (1 / gains[3]), lane[10] * gains[3])


def _advance_at_once(lanes: Floats, cell: _Cell) -> None:
    rows = lanes.reshape(_ROWS, _LANES)
    rows[: _PRODUCT + 1] = _advance(tuple(rows), cell)


@vectorised(_advance_at_once)
def _advance_all(z: Floats, cell: _Cell) -> None:
    # Rows at fixed distances in one array: the compiler can see that they do not overlap.
    for j in range(_LANES):
        # fmt: off
        (z[j], z[j + 32], z[j + 64], z[j + 96], z[j + 128], z[j + 160], z[j + 192], z[j + 224],
         z[j + 256], z[j + 288], z[j + 320]) = _advance(
            (z[j], z[j + 32], z[j + 64], z[j + 96], z[j + 128], z[j + 160], z[j + 192], z[j + 224],
             z[j + 256], z[j + 288], z[j + 320], z[j + 352], z[j + 384], z[j + 416]), cell)
        # fmt: on


@helper
def log_posteriors(setting: Setting, y: Floats, free: float, models: Floats, out: Floats) -> None:
    """Write each model's log posterior, with the scale profiled out over `free` residuals."""
    lanes = np.empty(_ROWS * _LANES)
    n = len(y)
    span = 0.0
    rows = lanes.reshape(_ROWS, _LANES)
    logs = np.empty(_LANES)
    for t in range(n):
        span += setting.steps[t]
    for first in range(0, len(models), _LANES):
        some = models[first : first + _LANES]
        last_step = np.nan
        fill(lanes, 0.0)
        for j in range(_LANES):
            model = some[min(j, len(some) - 1)]
            rows[0, j] = VAGUE
            rows[3, j] = model[FIRST_SLOPE]
            rows[5, j] = 1
            rows[_PRODUCT, j] = 1
            rows[_WALK, j] = model[WALK]
            rows[_BEND, j] = model[BEND]
            logs[j] = 0.0
        for t in range(n):
            if setting.steps[t] != last_step:
                last_step = setting.steps[t]
                rho = np.nan
                decay = 0.0
                for j in range(len(some)):
                    if some[j, CORRELATION] != rho:
                        rho = some[j, CORRELATION]
                        decay = decay_over(some[j, CORRELATION], last_step)
                    rows[_DECAY, j] = decay
            _advance_all(
                lanes,
                (
                    y[t],
                    last_step,
                    setting.growth[t],
                    setting.loading[t],
                    setting.excess[t],
                    setting.jumps[t],
                    setting.kinks[t],
                ),
            )
            if t % 8 == 7 or t == n - 1:
                for j in range(len(some)):
                    if t == n - 1 or not 1e-100 < rows[_PRODUCT, j] < 1e100:
                        logs[j] += math.log(max(rows[_PRODUCT, j], 1e-300))
                        rows[_PRODUCT, j] = 1.0
        for j in range(len(some)):
            model = some[j]
            value = -0.5 * (logs[j] + free * math.log(rows[_SQUARES, j] + 1e-20 * n))
            if model[FIRST_SLOPE]:  # as if its variance were not vague, but plausible
                plausible = square(_PLAIN_SLOPE / span) + model[WALK] / span + model[BEND] * span
                value += 0.5 * math.log(VAGUE / plausible)
            value -= _PRICE * (
                (model[CORRELATION] > 0) + 1.0 * (model[WALK] > 0) + (model[BEND] > 0)
            )
            out[first + j] = value if abs(value) < np.inf else -np.inf


@leaf
def _set(model: Floats, correlation: float, walk: float, bend: float, sloped: bool) -> None:
    model[CORRELATION] = correlation
    model[WALK] = walk
    model[BEND] = bend
    model[FIRST_SLOPE] = VAGUE if sloped or bend > 0 else 0.0


@leaf
def _rung(span: float) -> float:
    """Return the ratio of bandwidths on neighbouring rungs, from a third of the span to a step."""
    return math.exp(math.log(max(span, 8.0) / 2) / (_RUNGS - 1))


@helper
def all_models(span: float) -> Floats:
    """Return a grid of models, from a constant to a trend that follows every step."""
    models = np.empty((len(_CORRELATIONS) * (_RUNGS + 2) * (_RUNGS + 1), 4))
    count = 0
    ratio = _rung(span)
    for correlation in _CORRELATIONS:
        long_run = (1 + correlation) / (1 - correlation)
        for i in range(_RUNGS + 1):
            walk = long_run * square(3 * math.pow(ratio, i - 1.0) / span) if i else 0.0
            for j in range(-1, _RUNGS + 1):
                bend = (
                    long_run * square(square(3 * math.pow(ratio, j - 1.0) / span)) if j > 0 else 0.0
                )
                if i == 0 or j <= 0 or (i <= j + 3 and j <= i + 1):  # else one kind hides the other
                    _set(models[count], correlation, walk, bend, j >= 0)
                    count += 1
    return models[:count]


@helper
def rigid_models() -> Floats:
    """Return a constant and a line for each correlation."""
    models = np.empty((2 * len(_CORRELATIONS), 4))
    for j in range(len(models)):
        _set(models[j], _CORRELATIONS[j // 2], 0.0, 0.0, j % 2 == 1)
    return models


@helper
def models_near(best: Floats, span: float, reach: float) -> Floats:
    """Return the models within so many rungs of one, each way."""
    models = np.empty((27, 4))
    count = 0
    ratio = math.pow(_rung(span), 2 * reach)
    for i in range(-1, 2):
        correlation = min(max(1 - (1 - best[CORRELATION]) * math.exp(0.5 * reach * i), 0.0), 0.9)
        for j in range(-1, 2):
            for k in range(-1, 2):
                walk = best[WALK] * math.pow(ratio, j)
                bend = best[BEND] * math.pow(ratio, 2.0 * k)
                _set(
                    models[count],
                    correlation,
                    min(walk, 100.0),
                    min(bend, 100.0),
                    best[FIRST_SLOPE] > 0,
                )
                count += (
                    (j == 0 or walk > 0)
                    and (k == 0 or bend > 0)
                    and (i <= 0 or best[CORRELATION] > 0)
                )
    return models[:count]


@leaf
def likeliest(values: Floats) -> int:
    """Return the place of the greatest value."""
    best = 0
    for j in range(len(values)):
        if values[j] > values[best] + 1e-7:
            best = j
    return best
