"""Where the network cannot tell noise from movement: an allowance, and a second opinion.

Both concern only series in which the noise that was read holds much of the variance. The constants
were set on autoregressive and filtered noise, and on bumps in white noise. Each pair is a ramp.
"""

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...core.ragged import Ragged, ramp
from ...core.sample import Part, untied
from ...core.selection import MAD
from ..curves.adaptive import AdaptiveProblem
from ..curves.losses import fit_mean
from ..curves.options import CurveOptions
from ..curves.problem import Given, Wanted
from ..curves.rounding import last_digit
from .model import Noise
from .reading import read_noise

_MUCH = 0.42, 0.57  # the noise scale, over the series' standard deviation

#: In so few cells the network cannot learn a correlation, and takes all movement for a signal. In
#: fewer than the second pair, the allowance for the scale's own error is large enough.
_SHORT, _NOT_BRIEF = (55, 40), (12, 30)
_MOVES = 0.15, 0.45  # the chance of a signal, with which it may as well be correlated noise
_HIDDEN = 0.35  # the share by which the scale of AR(0.5) noise is then understated

_LIKELY, _TIMES = (0.45, 0.7), (25.0, 45.0)  # the chance of a signal, and the correlation times
_LOWEST = 0.62  # of the scale: the least that a likely signal lowers it to

#: Movement may be a clean signal if it has this gain and this inflation, which few filters give,
#: or if it has so few cells. The curve must then leave only so much of its standard deviation.
_SMOOTH, _SLOW, _FEW, _CLEAN = 6.0, 12.5, 20, (0.3, 0.2)
#: Residuals are white noise if the network reads this share of their standard deviation, with no
#: more than this gain. Rounding alone gives under this share of the last digit.
_WHOLE, _WHITE, _ROUNDING = 0.6, 1.2, 0.6
_FEWEST = 6  # cells
_ROUGH = 0.4  # of the deviation: few cells with larger third differences are not worth the curve


def _deviation(layout: Ragged, y: Floats, mass: Floats, scale: Floats) -> Floats:
    """Return the standard deviation of each series, over its scale."""
    z = (y - layout.each(layout.mean(y, mass if len(mass) else None))) / layout.each(scale)
    return np.sqrt(layout.mean(z * z * mass if len(mass) else z * z))


def _noise_share(layout: Ragged, y: Floats, mass: Floats, noise: Noise) -> Floats:
    """Return how far the noise of each series is much of it, from 0 to 1."""
    return np.fmax(ramp(1 / _deviation(layout, y, mass, layout.mean(noise.sigma)), *_MUCH), 0.0)


def _roughness(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return the noise scale that third differences suggest, over the standard deviation."""
    at = np.flatnonzero((layout.positions >= 3) & layout.each(layout.sizes <= _FEW))
    third = np.abs(y[at] - y[at - 3] - 3 * (y[at - 1] - y[at - 2]))
    third *= np.sqrt(mass[at]) if len(mass) else 1.0
    return 1 / _deviation(
        layout, y, mass, MAD * layout.quantile_at(at, third, 0.5) / 20**0.5 + 1e-300
    )


def doubt_short_series(layout: Ragged, y: Floats, mass: Floats, noise: Noise) -> None:
    """Raise the scale where a short series moves by no more than correlated noise would."""
    n = layout.sizes
    if np.count_nonzero(n < _SHORT[0]):
        doubt = ramp(n, *_SHORT) * ramp(n, *_NOT_BRIEF) * ramp(noise.signal, *_MOVES)
        noise.sigma[:] *= layout.each(1 + _HIDDEN * doubt * _noise_share(layout, y, mass, noise))


def _residuals(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return those of the default curve, with the cells at even steps as the test takes them."""
    given = Given(layout.positions.astype(float), NO_FLOATS, NO_FLOATS, np.zeros_like(layout.sizes))
    part, plain = Part(untied(y, mass), layout.offsets), Wanted(curvature=False, errors=False)
    problem = AdaptiveProblem(part, given, CurveOptions(), plain)
    return y - fit_mean(problem, problem.options.loss).values


def ask_the_curve(layout: Ragged, y: Floats, seen: Floats, mass: Floats, noise: Noise) -> None:
    """Move the noise towards that of the default curve's residuals. `seen` is y, but dithered.

    It goes part of the way if the network itself finds a signal likely in a long series, and all
    the way if the curve leaves only a little white noise.
    """
    n, signal, inflation = layout.sizes, noise.signal, noise.inflation[:, -1]
    if not np.count_nonzero((inflation > 1) | (n <= _FEW)):
        return
    likely = ramp(signal, *_LIKELY) * ramp(n / inflation, *_TIMES) * (1 - ramp(n, *_SHORT))
    likely *= inflation > 1
    is_slow = (noise.gain > _SMOOTH) & (inflation > _SLOW)
    is_smooth = np.where(n > _FEW, is_slow, signal > _LIKELY[0])
    if not np.count_nonzero(wanted := ((likely > 0) | is_smooth) & (n >= _FEWEST)):
        return
    much = _noise_share(layout, seen, mass, noise)
    wanted &= (much > 0) & ((n > _FEW) | (_roughness(layout, seen, mass) < _ROUGH))
    if not np.count_nonzero(wanted):
        return

    some, at = layout.take(wanted)
    seen, mass = seen[at], mass[at] if len(mass) else mass
    residuals = _residuals(some, seen, mass)
    second = read_noise(some, residuals, mass, np.zeros(some.count), may_change=True)
    scale = some.mean(second.sigma)
    ratio, left = scale / some.mean(noise.sigma[at]), _deviation(some, residuals, mass, scale)
    is_white = (_WHOLE * left < 1) & (second.gain < _WHITE)
    is_white &= (scale > _ROUNDING * last_digit(some, y[at])) | (some.sizes <= _FEW)
    clean = is_white * is_smooth[wanted] * ramp(left / _deviation(some, seen, mass, scale), *_CLEAN)
    weight = np.fmax(clean, np.fmin(likely[wanted], np.log(_LOWEST) / np.log(ratio)))
    weight = np.where(~second.absent & (ratio < 1), much[wanted] * weight, 0.0)

    levels = np.minimum(np.arange(noise.inflation.shape[1]), second.inflation.shape[1] - 1)
    logs = np.log(second.inflation[:, levels] / noise.inflation[wanted])
    noise.inflation[wanted] *= np.exp(weight[:, None] * logs)
    noise.sigma[at] *= np.exp(some.each(weight) * (np.log(second.sigma) - np.log(noise.sigma[at])))
    noise.gain[wanted] *= np.exp(weight * np.log(second.gain / noise.gain[wanted]))
