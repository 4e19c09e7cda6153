"""All but the season, as a state space model: a trend that bends, wanders and breaks, and noise.

The state is the level, the slope and first-order autoregressive noise. Variances are relative to
the noise's own. The recursions are those of the Kalman filter and the disturbance smoother.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, fill
from ...core.compiling import helper, leaf

VAGUE = 1e8  #: the variance of the first level and slope
#: The columns of a model: the noise's correlation over one step, and the variances that the level
#: and the slope gain in one, and that of the first slope.
CORRELATION, WALK, BEND, FIRST_SLOPE = range(4)
# The columns of `Filter.gains`.
_LEVEL, _SLOPE, _NOISE, _PRECISION, _DECAY = range(5)

#: The upper triangle, row by row. Its entries are named by the initials of level, slope and noise:
#: ll, ls, ln, ss, sn, nn.
Covariance = tuple[float, float, float, float, float, float]
#: The rows of work space that `write_information` and `whiten` fill: the variances of the scores of
#: the level, of the slope and of the whitened data; and those data.
OF_LEVEL, OF_SLOPE, OF_DATA, WHITENED = range(4)


class Setting(NamedTuple):
    """What one series says of each cell's variances."""

    steps: Floats  #: the distance from the cell before, in usual steps
    growth: Floats  #: the variance of all that is random, relative to that at the mean level
    loading: Floats  #: the noise's standard deviation
    caution: Floats  #: the factor on the price of a break there
    excess: Floats  #: the further variance of an outlier
    jumps: Floats  #: the variance of a break in the level just before the cell, or 0
    kinks: Floats  #: the same for the slope
    stop: Flags  #: once it is raised, long loops end early and their results mean nothing


class Filter(NamedTuple):
    """A model with its gains, which do not depend on the data."""

    setting: Setting
    gains: Floats
    scores: Floats  #: after `whiten`: a row each for shocks to the level, the slope and the noise


@helper
def new_filter(steps: Floats, stop: Flags) -> Filter:
    """Return a filter without outliers or breaks, whose gains are yet to be set."""
    n = len(steps)
    rows = np.empty((6, n))
    for i in range(6):
        fill(rows[i], 1.0 if i < 3 else 0.0)
    setting = Setting(steps, rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], stop)
    return Filter(setting, np.empty((n, 5)), np.empty((3, n)))


@leaf
def predict(
    p: Covariance, step: float, decay: float, walk: float, bend: float, breaks: tuple[float, float]
) -> Covariance:
    """Carry the state's covariance over a step. From Python, some arguments may be arrays."""
    ll, ls, ln, ss, sn, nn = p
    jump, kink = breaks
    cross = ls + step * ss
    return (
        ll + step * (ls + cross) + step * (walk + bend * (step * step / 3)) + jump,
        cross + bend * (0.5 * step * step),
        decay * (ln + step * sn),
        ss + bend * step + kink,
        decay * sn,
        1 + decay * decay * (nn - 1),
    )


@leaf
def update(
    p: Covariance, loading: float, excess: float
) -> tuple[Covariance, tuple[float, float, float, float]]:
    """Take in an observation; also return the three gains and the variance of its prediction."""
    ll, ls, ln, ss, sn, nn = p
    with_level = ll + loading * ln  # the observation's covariances
    with_slope = ls + loading * sn
    with_noise = ln + loading * nn
    nugget = 1e-6 * loading * loading  # it outweighs rounding
    variance = with_level + loading * with_noise + excess + nugget
    inverse = 1 / variance
    level_gain = with_level * inverse
    slope_gain = with_slope * inverse
    noise_gain = with_noise * inverse
    after = (
        ll - level_gain * with_level,
        ls - level_gain * with_slope,
        ln - level_gain * with_noise,
        ss - slope_gain * with_slope,
        sn - slope_gain * with_noise,
        nn - noise_gain * with_noise,
    )
    return after, (level_gain, slope_gain, noise_gain, variance)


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
        whitened = out[t] - gains[t, _LEVEL] * level
        whitened -= gains[t, _SLOPE] * slope
        whitened -= gains[t, _NOISE] * noise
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
    ll = ls = ln = ss = sn = nn = 0.0  # the information that later cells hold on the state
    for t in range(len(gains) - 1, -1, -1):
        level_gain = gains[t, _LEVEL]
        slope_gain = gains[t, _SLOPE]
        noise_gain = gains[t, _NOISE]
        loading = setting.loading[t]

        # Add what this cell holds.
        on_level = ll * level_gain + ls * slope_gain + ln * noise_gain
        on_slope = ls * level_gain + ss * slope_gain + sn * noise_gain
        on_noise = ln * level_gain + sn * slope_gain + nn * noise_gain
        total = gains[t, _PRECISION] + level_gain * on_level
        total += slope_gain * on_slope
        total += noise_gain * on_noise
        ll = ll - 2 * on_level + total
        ls -= on_slope
        ln = ln - on_noise + loading * (total - on_level)
        sn -= loading * on_slope
        nn += loading * (loading * total - 2 * on_noise)
        out[OF_LEVEL, t] = ll
        out[OF_SLOPE, t] = ss
        out[OF_DATA, t] = total

        # Carry it back over the step.
        step = setting.steps[t]
        decay = gains[t, _DECAY]
        ss += step * (2 * ls + step * ll)
        ls += step * ll
        sn = decay * (sn + step * ln)
        ln = decay * ln
        nn = decay * decay * nn


@leaf
def spectrum_at(model: Floats, frequency: float) -> float:
    """Return the power of trend and noise at this many radians a step."""
    chord = 2 - 2 * math.cos(min(frequency, math.pi)) + 1e-18
    rho = model[CORRELATION]
    noise = (1 - rho * rho) / ((1 - rho) * (1 - rho) + rho * chord)
    return noise + (model[WALK] + model[BEND] * (1 - chord / 6) / chord) / chord
