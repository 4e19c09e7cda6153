"""Slow movement that a trend leaves in its residuals, and that a reader would miss.

The answer is a *wavelength*, down to which the residuals are to be followed, and the *amount* of
that to add to the trend. The amount rises from 0 to 1 with the evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints, ramp, square
from ..support.compiling import kernel, leaf
from ..support.sample import weight_at

# The constants were set on some hundred real series from many fields, and on pure noise.

_WINSORISED = 2.5  # mean absolute residuals, at which a residual is clipped
_FIRST_LEVEL = 2  # means over four rows are the shortest that show movement
#: The mild correlation that is still noise, and the standard errors that are allowed for chance.
_CORRELATION, _CHANCE = 0.3, 3.3
_FULL_EVIDENCE = 1.4  # times that allowance
#: The share of the variance that must move for the curve to follow in part, and in full.
_SOME_MOVEMENT, _PLAIN_MOVEMENT = 0.13, 0.2
_BRIEF = 4.0  # rows: the eye weighs a miss that lasts longer by its length
_LEFT = 0.1  # of the movement: that which the curve need not follow
_WAVELENGTH_PER_WINDOW = 2.26  # a moving mean halves the power of a wave so many windows long
_INVISIBLE = 0.1  # a smaller amount would add turns, and none that can be seen


class Residuals(NamedTuple):
    """Some series beside their trends."""

    values: Floats
    curve: Floats
    mass: Floats
    offsets: Ints


class Following(NamedTuple):
    """How closely to follow the residuals of each series."""

    amount: Floats
    wavelength: Floats  #: in rows


@leaf
def _winsorise(values: Floats, curve: Floats, mass: Floats, out: Floats) -> tuple[float, float]:
    """Write the residuals, clipped and in units of the clip. Return their mean, and that unit."""
    weight = 0.0
    size = 0.0
    for k in range(len(out)):
        weight += weight_at(mass, k)
        size += weight_at(mass, k) * abs(values[k] - curve[k])
    unit = _WINSORISED * size / weight
    if not 1e-300 < unit < np.inf:
        return 0.0, 0.0
    inverse = 1 / unit
    total = 0.0
    for k in range(len(out)):
        out[k] = min(max((values[k] - curve[k]) * inverse, -1.0), 1.0)
        total += weight_at(mass, k) * out[k]
    return total / weight, unit


@leaf
def _variance(curve: Floats, residuals: Floats, mass: Floats, unit: float) -> float:
    """Return the variance of the curve plus the clipped residuals, in their unit."""
    inverse = 1 / unit
    weight = total = squares = 0.0
    for k in range(len(curve)):
        value = (curve[k] - curve[0]) * inverse + residuals[k]
        weight += weight_at(mass, k)
        total += weight_at(mass, k) * value
        squares += weight_at(mass, k) * value * value
    return squares / weight - square(total / weight)


@leaf
def _white_variance(residuals: Floats, mass: Floats) -> float:
    """Return the variance of a cell of the mean weight, from first differences."""
    n = len(residuals)
    later = residuals[1:]
    squares = 0.0
    if len(mass) == 0:
        for k in range(n - 1):
            squares += square(later[k] - residuals[k])
        return 0.5 * squares / (n - 1)
    weight = mass[n - 1]
    for k in range(n - 1):
        squares += square(later[k] - residuals[k]) / (1 / mass[k] + 1 / mass[k + 1])
        weight += mass[k]
    return squares / (n - 1) / (weight / n)


@leaf
def _write_variances(sums: Floats, weights: Floats, out: Floats) -> int:
    """Write the variances of means over 2, 4, 8, ... rows from `out[1]` on. Return the last level.

    The windows overlap by half. The weighted residuals in `sums` and their `weights` are used up.
    """
    count = len(sums)
    level = 0
    while count >= 4:
        level += 1
        squares = total = 0.0
        for i in range(count - 1):
            weight = weights[i] + weights[i + 1]
            squares += square(sums[i] + sums[i + 1]) / weight
            total += weight
        out[level] = squares / total
        for i in range(count // 2):
            sums[i] = sums[2 * i] + sums[2 * i + 1]
            weights[i] = weights[2 * i] + weights[2 * i + 1]
        if count % 2:
            sums[count // 2] = sums[count - 1]
            weights[count // 2] = weights[count - 1]
        count -= count // 2
    return level


@leaf
def _mild_variance(window: int, white: float) -> float:
    """Return the variance of means of mild AR(1) noise with the first differences of this white."""
    phi = _CORRELATION
    inflation = (1 + phi) / (1 - phi) - 2 * phi / (window * square(1 - phi))
    return inflation * white / (1 - phi) / window


@leaf
def _follow_movement(
    variances: Floats, last: int, n: int, white: float, total: float
) -> tuple[float, float]:
    """Return the amount and the wavelength for movement, given the variances of means by level."""
    amount = 0.0
    most_visible = 0.0
    most = 0.0
    for level in range(_FIRST_LEVEL, last + 1):
        window = 1 << level
        mild = _mild_variance(window, white)
        allowance = mild * (1 + _CHANCE * math.sqrt(window / n))
        evidence = variances[level] / (allowance + 1e-300)
        visible = variances[level] - white / window
        lasting = ramp(visible / max(most_visible, 1e-300), 0.5, 0.8)
        duration = 1 + lasting * (max(window / _BRIEF, 1.0) - 1)
        plain = ramp(duration * visible / total, _SOME_MOVEMENT, _PLAIN_MOVEMENT)
        amount = max(amount, plain * ramp(evidence, 1.0, _FULL_EVIDENCE))
        most_visible = max(most_visible, visible)
        # Mild noise is no movement here either, or a slow wave would have the curve follow it too.
        variances[level] -= mild
        most = max(most, variances[level])
    if amount == 0:
        return 0.0, np.inf
    # The longest window whose means keep most of the movement.
    kept = (1 - _LEFT) * most
    level = last
    while variances[level] < kept:
        level -= 1
    after = variances[level + 1] if level < last else 0.0
    octaves = level + (variances[level] - kept) / (variances[level] - after)
    # A curve that follows in part does so broadly, or it would gain many tiny turns.
    return amount, _WAVELENGTH_PER_WINDOW * math.pow(2.0, octaves) / amount


@kernel(small=20_000)
def choose_following(data: Residuals, out: Following) -> None:
    """Write how closely to follow the residuals of each series."""
    variances = np.empty(64)
    for s in range(len(data.offsets) - 1):
        first, last = data.offsets[s], data.offsets[s + 1]
        values, curve, mass = data.values[first:last], data.curve[first:last], data.mass[first:last]
        n = last - first
        out.amount[s] = 0.0
        out.wavelength[s] = np.inf
        if n < 4 << (_FIRST_LEVEL - 1):
            continue
        residuals = np.empty(n)
        weights = np.empty(n)
        mean, unit = _winsorise(values, curve, mass, residuals)
        if unit == 0:
            continue
        total = _variance(curve, residuals, mass, unit)
        if not 0 < total < np.inf:
            continue
        white = _white_variance(residuals, mass)
        for k in range(n):
            weights[k] = weight_at(mass, k)
            residuals[k] = weights[k] * (residuals[k] - mean)
        levels = _write_variances(residuals, weights, variances)
        amount, wavelength = _follow_movement(variances, levels, n, white, total)
        out.amount[s] = ramp(amount, _INVISIBLE, 1.0)
        out.wavelength[s] = wavelength
