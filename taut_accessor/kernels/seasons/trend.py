"""All but the season, as a state space model: a trend that bends, wanders and breaks, and noise.

The state is the level, the slope and first-order autoregressive noise. Variances are relative to
the noise's own. The recursions are those of the Kalman filter and the disturbance smoother.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, fill
from ..support.compiling import helper, leaf

VAGUE = 1e8  #: the variance of the first level and slope
#: The columns of a model: the noise's correlation over one step, and the variances that the level
#: and the slope gain in one, and that of the first slope.
CORRELATION, WALK, BEND, FIRST_SLOPE = range(4)
# The columns of `Filter.gains`.
_LEVEL, _SLOPE, _NOISE, _PRECISION, _DECAY = range(5)

Covariance = tuple[float, float, float, float, float, float]  # the upper triangle, row by row


class Setting(NamedTuple):
    """What one series says of each cell's variances."""

    steps: Floats  #: the distance from the cell before, in usual steps
    growth: Floats  #: the variance of all that is random, relative to that at the mean level
    loading: Floats  #: the noise's standard deviation
    excess: Floats  #: the further variance of an outlier
    jumps: Floats  #: the variance of a break in the level just before the cell, or 0
    kinks: Floats  #: the same for the slope


class Filter(NamedTuple):
    """A model with its gains, which do not depend on the data."""

    setting: Setting
    gains: Floats
    scores: Floats  #: after `whiten`: a row each for shocks to the level, the slope and the noise


@helper
def new_filter(steps: Floats) -> Filter:
    """Return a filter without outliers or breaks, whose gains are yet to be set."""
    n = len(steps)
    rows = np.empty((5, n))
    for i in range(5):
        fill(rows[i], 1.0 if i < 2 else 0.0)
    setting = Setting(steps, rows[0], rows[1], rows[2], rows[3], rows[4])
    return Filter(setting, np.empty((n, 5)), np.empty((3, n)))


@leaf
def predict(
    p: Covariance, step: float, decay: float, walk: float, bend: float, breaks: tuple[float, float]
) -> Covariance:
    """Carry the state's covariance over a step. From Python, some arguments may be arrays."""
    cross = p[1] + step * p[3]
    level = p[0] + step * (p[1] + cross) + step * (walk + bend * (step * step / 3)) + breaks[0]
    return (
        level,
        cross + bend * (0.5 * step * step),
        decay * (p[2] + step * p[4]),
        p[3] + bend * step + breaks[1],
        decay * p[4],
        1 + decay * decay * (p[5] - 1),
    )


@leaf
def update(
    p: Covariance, loading: float, excess: float
) -> tuple[Covariance, tuple[float, float, float, float]]:
    """Take in an observation; also return the three gains and the variance of its prediction."""
    a = p[0] + loading * p[2]
    b = p[1] + loading * p[4]
    c = p[2] + loading * p[5]
    variance = a + loading * c + excess + 1e-6 * loading * loading  # the last outweighs rounding
    inverse = 1 / variance
    u = a * inverse
    v = b * inverse
    w = c * inverse
    after = p[0] - u * a, p[1] - u * b, p[2] - u * c, p[3] - v * b, p[4] - v * c, p[5] - w * c
    return after, (u, v, w, variance)


@leaf
def decay_over(correlation: float, step: float) -> float:
    """Return the noise's correlation over a step."""
    return correlation if step == 1 or correlation == 0 else math.exp(step * math.log(correlation))


@leaf
def set_gains(kalman: Filter, model: Floats) -> None:
    """Follow the covariance through the series."""
    setting = kalman.setting
    gains = kalman.gains
    p = (VAGUE, 0.0, 0.0, model[FIRST_SLOPE], 0.0, 1.0)
    for t in range(len(gains)):
        decay = decay_over(model[CORRELATION], setting.steps[t])
        growth = setting.growth[t]
        breaks = setting.jumps[t], setting.kinks[t]
        p = predict(p, setting.steps[t], decay, growth * model[WALK], growth * model[BEND], breaks)
        p, found = update(p, setting.loading[t], setting.excess[t])
        gains[t, _LEVEL] = found[0]
        gains[t, _SLOPE] = found[1]
        gains[t, _NOISE] = found[2]
        gains[t, _PRECISION] = 1 / found[3]
        gains[t, _DECAY] = decay


@leaf
def whiten(kalman: Filter, y: Floats, out: Floats) -> None:
    """Write y times the inverse of its covariance, and the scores of all shocks."""
    steps = kalman.setting.steps
    loading = kalman.setting.loading
    gains = kalman.gains
    scores = kalman.scores
    level = slope = noise = 0.0
    for t in range(len(y)):
        level += steps[t] * slope
        noise *= gains[t, _DECAY]
        miss = y[t] - level - loading[t] * noise
        level += gains[t, _LEVEL] * miss
        slope += gains[t, _SLOPE] * miss
        noise += gains[t, _NOISE] * miss
        out[t] = miss * gains[t, _PRECISION]
    level = slope = noise = 0.0
    for t in range(len(y) - 1, -1, -1):
        whitened = (
            out[t] - gains[t, _LEVEL] * level - gains[t, _SLOPE] * slope - gains[t, _NOISE] * noise
        )
        level += whitened
        noise += loading[t] * whitened
        out[t] = whitened
        scores[0, t] = level
        scores[1, t] = slope
        scores[2, t] = noise
        slope += steps[t] * level
        noise *= gains[t, _DECAY]


@leaf
def write_trend(kalman: Filter, y: Floats, whitened: Floats, out: Floats) -> None:
    """Write what is left of the y last whitened, without its noise and its outliers."""
    setting = kalman.setting
    noise = 0.0
    for t in range(len(y)):
        decay = kalman.gains[t, _DECAY] if t else 0.0
        noise = decay * noise + (1 - decay * decay) * kalman.scores[2, t]
        out[t] = y[t] - setting.loading[t] * noise - setting.excess[t] * whitened[t]


@leaf
def write_information(kalman: Filter, out: Floats) -> None:
    """Write the variances of the scores of the level and the slope, and of the whitened data.

    A score over its variance estimates a shock there (de Jong and Penzer 1998).
    """
    setting, gains = kalman.setting, kalman.gains
    a = b = c = d = e = f = 0.0  # the upper triangle
    for t in range(len(gains) - 1, -1, -1):
        u = gains[t, _LEVEL]
        v = gains[t, _SLOPE]
        w = gains[t, _NOISE]
        loading = setting.loading[t]
        p = a * u + b * v + c * w
        q = b * u + d * v + e * w
        r = c * u + e * v + f * w
        total = gains[t, _PRECISION] + u * p + v * q + w * r
        a = a - 2 * p + total
        b -= q
        c = c - r + loading * (total - p)
        e -= loading * q
        f += loading * (loading * total - 2 * r)
        out[0, t] = a
        out[1, t] = d
        out[2, t] = total
        step = setting.steps[t]
        decay = gains[t, _DECAY]
        d += step * (2 * b + step * a)
        b += step * a
        e = decay * (e + step * c)
        c = decay * c
        f = decay * decay * f


@leaf
def spectrum_at(model: Floats, frequency: float) -> float:
    """Return the power of trend and noise at this many radians a step."""
    chord = 2 - 2 * math.cos(min(frequency, math.pi)) + 1e-18
    rho = model[CORRELATION]
    noise = (1 - rho * rho) / ((1 - rho) * (1 - rho) + rho * chord)
    return noise + (model[WALK] + model[BEND] * (1 - chord / 6) / chord) / chord
