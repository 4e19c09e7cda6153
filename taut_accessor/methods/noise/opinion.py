"""Where the network cannot tell noise from movement: an allowance, and a second opinion.

Both concern only series in which the noise that was read holds much of the variance. The constants
were set on autoregressive and filtered noise, and on bumps in white noise.
"""

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...core.ragged import Ragged
from ...core.sample import Part, untied
from ..curves.adaptive import AdaptiveProblem
from ..curves.estimate import ramp
from ..curves.options import CurveOptions
from ..curves.problem import Counted, Given, Target, Wanted
from ..curves.rounding import last_digit
from .model import Noise
from .reading import read_noise

#: The noise scale over the series' standard deviation, from which each applies in part and in full.
_MOST, _MUCH = (0.5, 0.6), (0.4, 0.55)
#: The network takes all movement for a signal in a series that is too short for it to learn a
#: correlation from. It does so in full up to the first of these lengths, and not from the second.
_SHORT = 45, 65
_MOVES = 0.1, 0.4  # chances of a signal, from which such a series may be correlated noise
_HIDDEN = 0.33  # the share by which the network then understates AR(0.5) noise
_LIKELY = 0.35, 0.65  # chances of a signal, from which a longer series gets a second opinion
_TIMES = 25.0, 45.0  # the correlation times in it, from which that chance counts
_SMOOTH, _FEW = 6.0, 20  # so does any with this gain, and one with so few cells
_CLEAN = 0.3, 0.2  # of the standard deviation: residuals that leave a curve in no doubt
#: Residuals are white noise if the network reads this share of their standard deviation, with no
#: more than this gain. Rounding alone gives under this share of the last digit.
_WHOLE, _WHITE, _ROUNDING = 0.6, 1.2, 0.6
_FEWEST = 6  # cells


def _deviation(layout: Ragged, y: Floats, mass: Floats, sigma: Floats) -> Floats:
    """Return the standard deviation of each series, in its mean noise scale."""
    z = (y - layout.each(layout.mean(y, mass if len(mass) else None))) / layout.each(sigma)
    return np.sqrt(layout.mean(z * z * mass if len(mass) else z * z))


def _residuals(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return those of the default curve, with the cells at even steps as the test takes them."""
    given = Given(layout.positions * 1.0, NO_FLOATS, NO_FLOATS, np.zeros_like(layout.sizes))
    part, plain = Part(untied(y, mass), layout.offsets), Wanted(curvature=False, errors=False)
    problem = AdaptiveProblem(part, given, CurveOptions(), plain)
    return y - problem.fit(Target(y, Counted.TAIL, (layout.min(y), layout.max(y)))).values


def reconsider(layout: Ragged, y: Floats, seen: Floats, mass: Floats, noise: Noise) -> None:
    """Change the noise that was read from `seen`, which is y with its rounding spread.

    The noise of the default curve's residuals takes its place in two cases: if a signal is likely
    in a long series, and if the curve leaves only a little white noise.
    """
    n, signal, inflation = layout.sizes, noise.signal, noise.inflation[:, -1]
    is_short, short = n < _SHORT[1], ramp(n, *_SHORT[::-1])
    likely = ramp(signal, *_LIKELY) * ramp(n / inflation, *_TIMES) * (1 - short) * (inflation > 1)
    may_hide = (likely > 0) | (noise.gain > _SMOOTH) | (n <= _FEW) & (signal > _LIKELY[0])
    if not np.count_nonzero(is_short | may_hide):
        return
    sigma = layout.mean(noise.sigma)
    deviation = _deviation(layout, seen, mass, sigma)
    much = np.nan_to_num(ramp(1 / deviation, *_MUCH))
    if np.count_nonzero(is_short):
        doubt = short * ramp(signal, *_MOVES) * np.nan_to_num(ramp(1 / deviation, *_MOST))
        noise.sigma[:] *= layout.each(1 + _HIDDEN * doubt)
    if not np.count_nonzero(wanted := may_hide & (much > 0) & (n >= _FEWEST)):
        return

    (some, at), sigma = layout.take(wanted), sigma[wanted]
    mass = mass[at] if len(mass) else mass
    residuals = _residuals(some, seen[at], mass)
    second = read_noise(some, residuals, mass, np.zeros(some.count), may_change=True)
    lower, left = some.mean(second.sigma), _deviation(some, residuals, mass, sigma)
    is_white = (lower > _WHOLE * left * sigma) & (second.gain < _WHITE)
    is_white &= lower > _ROUNDING * last_digit(some, y[at]) * (n[wanted] > _FEW)
    clean = is_white * ramp(left / deviation[wanted], *_CLEAN)
    weight = much[wanted] * np.maximum(clean, likely[wanted]) * (~second.absent & (lower < sigma))

    noise.sigma[at] *= (second.sigma / noise.sigma[at]) ** some.each(weight)
    levels = np.minimum(np.arange(noise.inflation.shape[1]), second.inflation.shape[1] - 1)
    ratios = second.inflation[:, levels] / noise.inflation[wanted]
    noise.inflation[wanted] *= ratios ** weight[:, None]
    noise.gain[wanted] *= (second.gain / noise.gain[wanted]) ** weight
