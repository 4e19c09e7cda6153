"""All but the season, as a state space model: a trend that bends, wanders and breaks, and noise.

The state is the level, the slope and first-order autoregressive noise. Variances are relative to
the noise's own. The recursions are those of the Kalman filter and the disturbance smoother.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compiling import inlined, kernel, leaf
from ...core.ragged import Ragged
from ...core.threads import checkpoint

SMALL = 400  #: cells, up to which the filters may run uncompiled

VAGUE = 1e8  #: the variance of the first level and slope
#: The columns of a model: the noise's correlation over one step, and the variances that the level
#: and the slope gain in one, and that of the first slope.
CORRELATION, WALK, BEND, FIRST_SLOPE = range(4)
# The columns of the gains.
_LEVEL, _SLOPE, _NOISE, _PRECISION, _DECAY = range(5)

#: The upper triangle, row by row. Its entries are named by the initials of level, slope and noise:
#: ll, ls, ln, ss, sn, nn.
Covariance = tuple[float, float, float, float, float, float]
_State = tuple[float, float, float]


class Disturbances(NamedTuple):
    """What the smoother says of each cell.

    A score over its information estimates a shock there (de Jong and Penzer 1998).
    """

    trend: Floats
    noise: Floats  #: what is left of the data without the trend and the outliers
    scores: Floats  #: a row each for a shock to the level, to the slope, and to that cell alone
    information: Floats  #: their variances

    @property
    def whitened(self) -> Floats:
        """The data times the inverse of their covariance."""
        return self.scores[2]


class Kalman:
    """The models of some series, and what each series says of its cells' variances."""

    def __init__(self, layout: Ragged, setting: Floats, models: Floats) -> None:
        self.layout, self.setting, self.models = layout, setting, models
        self.steps = setting[0]  #: the distance from the cell before, in usual steps
        self.growth = setting[1]  #: the variance of all that is random, over that at the mean level
        self.loading = setting[2]  #: the noise's standard deviation
        self.excess = setting[3]  #: the further variance of an outlier
        self.breaks = setting[4:]  #: rows: the variances of a jump and a kink just before the cell
        self._gains = np.empty((layout.size, 5))

    def take(self, chosen: Flags) -> tuple["Kalman", Any]:
        """Return a copy for the chosen series, and an index for their cells."""
        layout, at = self.layout.take(chosen)
        setting = self.setting.copy() if layout is self.layout else self.setting.take(at, axis=1)
        return Kalman(layout, setting, self.models[chosen]), at

    def set_gains(self) -> None:
        """Follow the covariances. They depend on the models and the setting, not on the data."""
        checkpoint()
        _write_gains(self.steps, self.layout.offsets, self.setting, self.models, self._gains)

    def _run(self, y: Floats, rows: int) -> Floats:
        checkpoint()
        _whiten(y, self.layout.offsets, self.setting, self._gains, out := np.empty((rows, len(y))))
        return out

    def whiten(self, y: Floats) -> Floats:
        """Return y times the inverse of its covariance, by the gains last set."""
        return self._run(y, 1)[0]

    def smooth(self, y: Floats) -> Disturbances:
        """Set the gains, and run the smoother."""
        self.set_gains()
        out, information = self._run(y, 4), np.empty((3, len(y)))
        _write_information(self.steps, self.layout.offsets, self.loading, self._gains, information)
        noise = self.loading * out[0]
        return Disturbances(y - noise - self.excess * out[3], noise, out[1:], information)

    def spectrum(self, frequencies: Floats) -> Floats:
        """Return the power of trend and noise at so many radians a step, a row for each series."""
        rho, walk, bend, _ = self.models.T[:, :, None]
        chord = 2 - 2 * np.cos(np.minimum(frequencies, np.pi)) + 1e-18
        noise = (1 - rho * rho) / ((1 - rho) * (1 - rho) + rho * chord)
        return noise + (walk + bend * (1 - chord / 6) / chord) / chord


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


@inlined
def _pair(offsets: Ints, s: int) -> tuple[int, int, int, int]:
    """Return the first cell and the length of a series, and those of the next if there is one.

    A filter waits for its own last step, so two that take turns need little longer than one.
    """
    a, b, c = offsets[s], offsets[s + 1], offsets[min(s + 2, len(offsets) - 1)]
    return a, b - a, b, c - b


@inlined
def _next_gains(
    p: Covariance, cell: int, model: tuple[float, float, float], setting: Floats, gains: Floats
) -> Covariance:
    t, (correlation, walk, bend) = np.uint64(cell), model
    step, growth = setting[0, t], setting[1, t]
    decay = decay_over(correlation, step) if step > 0 else 1.0
    p = predict(p, step, decay, growth * walk, growth * bend, (setting[4, t], setting[5, t]))
    p, found = update(p, setting[2, t], setting[3, t])
    gains[t, _LEVEL], gains[t, _SLOPE], gains[t, _NOISE], variance = found
    gains[t, _PRECISION] = 1 / variance
    gains[t, _DECAY] = decay
    return p


@kernel(small=SMALL)
def _write_gains(
    steps: Floats, offsets: Ints, setting: Floats, models: Floats, gains: Floats
) -> None:
    for s in range(0, len(models), 2):
        a, m, b, n = _pair(offsets, s)
        one, other = models[s], models[min(s + 1, len(models) - 1)]
        p = VAGUE, 0.0, 0.0, one[FIRST_SLOPE], 0.0, 1.0
        q = VAGUE, 0.0, 0.0, other[FIRST_SLOPE], 0.0, 1.0
        of_one = one[CORRELATION], one[WALK], one[BEND]
        of_other = other[CORRELATION], other[WALK], other[BEND]
        for j in range(max(m, n)):
            p = _next_gains(p, a + j, of_one, setting, gains) if j < m else p
            q = _next_gains(q, b + j, of_other, setting, gains) if j < n else q
    for s in range(len(models)):
        gains[offsets[s], _DECAY] = 0.0


@inlined
def _filter_on(
    state: _State, cell: int, y: Floats, setting: Floats, gains: Floats, result: Floats
) -> _State:
    t, (level, slope, noise) = np.uint64(cell), state
    level += setting[0, t] * slope
    noise *= gains[t, _DECAY]
    miss = y[t] - level - setting[2, t] * noise
    result[t] = miss * gains[t, _PRECISION]
    level += gains[t, _LEVEL] * miss
    return level, slope + gains[t, _SLOPE] * miss, noise + gains[t, _NOISE] * miss


@inlined
def _smooth_back(state: _State, cell: int, setting: Floats, gains: Floats, out: Floats) -> _State:
    t, (level, slope, noise), last = np.uint64(cell), state, np.uint64(len(out) - 1)
    whitened = out[last, t] - gains[t, _LEVEL] * level
    whitened -= gains[t, _SLOPE] * slope
    whitened -= gains[t, _NOISE] * noise
    level += whitened
    noise += setting[2, t] * whitened
    out[last, t] = whitened
    if last:
        out[0, t], out[1, t], out[2, t] = noise, level, slope
    return level, slope + setting[0, t] * level, noise * gains[t, _DECAY]


@kernel(small=SMALL)
def _whiten(y: Floats, offsets: Ints, setting: Floats, gains: Floats, out: Floats) -> None:
    """Write the whitened data in the last row. Any other three get the noise and two scores."""
    result, noise = out[len(out) - 1], 0.0
    for s in range(0, len(offsets) - 1, 2):
        a, m, b, n = _pair(offsets, s)
        p = q = (0.0, 0.0, 0.0)
        for j in range(max(m, n)):
            p = _filter_on(p, a + j, y, setting, gains, result) if j < m else p
            q = _filter_on(q, b + j, y, setting, gains, result) if j < n else q
        p = q = (0.0, 0.0, 0.0)
        for j in range(max(m, n) - 1, -1, -1):
            p = _smooth_back(p, a + j, setting, gains, out) if j < m else p
            q = _smooth_back(q, b + j, setting, gains, out) if j < n else q
    for t in range(len(y) if len(out) > 1 else 0):
        decay = gains[t, _DECAY]
        out[0, t] = noise = (decay * noise if decay else 0.0) + (1 - decay * decay) * out[0, t]


@kernel(small=SMALL)
def _write_information(
    steps: Floats, offsets: Ints, loadings: Floats, gains: Floats, out: Floats
) -> None:
    s = len(offsets) - 1
    ll = ls = ln = ss = sn = nn = 0.0  # the information that later cells hold on the state
    for cell in range(len(steps) - 1, -1, -1):
        if cell < offsets[s]:
            s -= 1
            ll = ls = ln = ss = sn = nn = 0.0
        t = np.uint64(cell)
        level_gain = gains[t, _LEVEL]
        slope_gain = gains[t, _SLOPE]
        noise_gain = gains[t, _NOISE]
        loading = loadings[t]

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
        out[0, t], out[1, t], out[2, t] = ll, ss, total

        # Carry it back over the step.
        step = steps[t]
        decay = gains[t, _DECAY]
        ss += step * (2 * ls + step * ll)
        ls += step * ll
        sn = decay * (sn + step * ln)
        ln = decay * ln
        nn = decay * decay * nn
