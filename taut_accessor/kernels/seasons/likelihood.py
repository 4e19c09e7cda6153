"""Choosing the model of trend and noise by restricted likelihood, many candidates at once."""

import math

import numpy as np

from ...core.arrays import Floats, fill, square
from ...core.compiling import helper, leaf, vectorised
from .trend import BEND, CORRELATION, FIRST_SLOPE, VAGUE, WALK, Setting, decay_over, predict, update

_LANES = 32  # candidates whose filters run side by side, on vector instructions
# The rows of the lanes, in the order in which `_advance` names them.
_LL, _SS, _NN = 0, 3, 5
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
    ll, ls, ln, ss, sn, nn, level, slope, noise, squares, product, decay, walk, bend = lane
    before = (ll, ls, ln, ss, sn, nn)
    ahead = predict(before, step, decay, growth * walk, growth * bend, (jump, kink))
    after, (level_gain, slope_gain, noise_gain, variance) = update(ahead, loading, excess)
    level = level + step * slope
    noise = decay * noise
    miss = y - level - loading * noise
    state = level + level_gain * miss, slope + slope_gain * miss, noise + noise_gain * miss
    return after + state + (squares + miss * miss * (1 / variance), product * variance)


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


@leaf
def _start_lanes(rows: Floats, models: Floats) -> None:
    """Give each lane a model; the spare ones repeat the last."""
    for j in range(_LANES):
        model = models[min(j, len(models) - 1)]
        rows[_LL, j] = VAGUE
        rows[_SS, j] = model[FIRST_SLOPE]
        rows[_NN, j] = 1
        rows[_PRODUCT, j] = 1
        rows[_WALK, j] = model[WALK]
        rows[_BEND, j] = model[BEND]


@leaf
def _set_decays(rows: Floats, models: Floats, step: float) -> None:
    correlation = np.nan
    decay = 0.0
    for j in range(len(models)):
        if models[j, CORRELATION] != correlation:
            correlation = models[j, CORRELATION]
            decay = decay_over(correlation, step)
        rows[_DECAY, j] = decay


@leaf
def _cell_at(setting: Setting, y: Floats, t: int) -> _Cell:
    return (
        y[t],
        setting.steps[t],
        setting.growth[t],
        setting.loading[t],
        setting.excess[t],
        setting.jumps[t],
        setting.kinks[t],
    )


@leaf
def _log_posterior(log_likelihood: float, model: Floats, span: float) -> float:
    """Add the log prior."""
    value = log_likelihood
    if model[FIRST_SLOPE]:  # as if its variance were not vague, but plausible
        plausible = square(_PLAIN_SLOPE / span) + model[WALK] / span + model[BEND] * span
        value += 0.5 * math.log(VAGUE / plausible)
    kinds = 0
    for column in (CORRELATION, WALK, BEND):
        if model[column] > 0:
            kinds += 1
    value -= _PRICE * kinds
    return value if abs(value) < np.inf else -np.inf


@helper
def log_posteriors(setting: Setting, y: Floats, free: float, models: Floats, out: Floats) -> None:
    """Write each model's log posterior, with the scale profiled out over `free` residuals."""
    n = len(y)
    lanes = np.empty(_ROWS * _LANES)
    rows = lanes.reshape(_ROWS, _LANES)
    log_determinants = np.empty(_LANES)
    span = 0.0
    for t in range(n):
        span += setting.steps[t]
    for first in range(0, len(models), _LANES):
        some = models[first : first + _LANES]
        fill(lanes, 0.0)
        fill(log_determinants, 0.0)
        _start_lanes(rows, some)
        for t in range(n):
            if setting.stop[0]:
                break
            if t == 0 or setting.steps[t] != setting.steps[t - 1]:
                _set_decays(rows, some, setting.steps[t])
            _advance_all(lanes, _cell_at(setting, y, t))
            if t % 8 == 7 or t == n - 1:  # logarithms are slow, so variances are multiplied first
                for j in range(len(some)):
                    if t == n - 1 or not 1e-100 < rows[_PRODUCT, j] < 1e100:
                        log_determinants[j] += math.log(max(rows[_PRODUCT, j], 1e-300))
                        rows[_PRODUCT, j] = 1.0
        for j in range(len(some)):
            deviance = log_determinants[j] + free * math.log(rows[_SQUARES, j] + 1e-20 * n)
            out[first + j] = _log_posterior(-0.5 * deviance, some[j], span)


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
            walk = 0.0
            if i > 0:
                walk = long_run * square(3 * math.pow(ratio, i - 1.0) / span)
            for j in range(-1, _RUNGS + 1):  # the first has no slope, and the second a fixed one
                bend = 0.0
                if j > 0:
                    bend = long_run * square(square(3 * math.pow(ratio, j - 1.0) / span))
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
                repeated = (j != 0 and walk == 0) or (k != 0 and bend == 0)
                newly_correlated = i > 0 and best[CORRELATION] == 0
                if not (repeated or newly_correlated):
                    sloped = best[FIRST_SLOPE] > 0
                    _set(models[count], correlation, min(walk, 100.0), min(bend, 100.0), sloped)
                    count += 1
    return models[:count]


@leaf
def likeliest(values: Floats) -> int:
    """Return the place of the greatest value."""
    best = 0
    for j in range(len(values)):
        if values[j] > values[best] + 1e-7:
            best = j
    return best
