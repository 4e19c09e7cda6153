"""The season of one period: a mean of its patterns, weighted by how well each has foreseen y.

The candidates are those patterns, some blends of them, and no season at all. Each is judged by the
error of a simple forecast with it: a fading mean of y without that season, plus the season.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, square
from ...core.compiling import leaf
from .patterns import KNOTS, PATTERNS, SHARES

#: For each candidate, how much it has of the slow, fast, narrow and wide pattern. All come as an
#: amount and as a share of the level. One blend exceeds the patterns, for a season that deepens.
# fmt: off
_BLENDS = np.array([
    (1, 0, 0, 0), (0.5, 0.5, 0, 0), (0, 1, 0, 0), (0.6, 0.55, 0, 0),
    (0, 0, 1, 0), (0.3, 0.4, 0.3, 0), (0, 0, 0, 1), (0, 0, 0, 0),
], dtype=float)
# fmt: on
_EACH = 8
_NONE = _EACH - 1
_SHARED = 0.05  # of the weight, over a cycle
_WIDTH = 6.0  # of the Student law of the errors, in squared mean sizes
_LEAST_SIZE = 0.05  # scales
_MEMORY = 20.0  # rows, of the size of those errors
_WINSOR_LIMIT = 4.0  # scales: the most that an error counts for in any mean
_OF_SHARES = 3.0  # the prior odds that a season of positive data grows with their level
_SHORT = 12.0  # knots: with more, it is less likely that there is no season

#: The entries of a mixture: the weight of each candidate, and so of each pattern; each pattern's
#: value at the present row, and its fading mean over the last rows; that mean of y, and the mean
#: size of the errors.
_WEIGHTS, _FACTORS, _VALUES, _MEANS, _WORK, _MEAN_Y, _SIZE = 0, 16, 24, 32, 40, 48, 49
MIXTURE = 50


class Judged(NamedTuple):
    """A row, without the seasons of shorter periods."""

    y: float
    level: float  #: that was foreseen
    drift: float  #: of the trend since the last row
    scale: float  #: of the error of its forecast


@leaf
def _prior(j: int, knots: float, may_grow: bool) -> float:
    if j >= _EACH and not may_grow:
        return 0.0
    if j % _EACH == _NONE:
        return min(_SHORT / knots, 1.0)
    return _OF_SHARES if j >= _EACH else 1.0


@leaf
def _mix(mixture: Floats) -> None:
    """Scale the weights to a sum of one, and write those of the patterns."""
    total = 0.0
    for j in range(2 * _EACH):
        total += mixture[_WEIGHTS + j]
    inverse = 1 / total
    for j in range(2 * _EACH):
        mixture[_WEIGHTS + j] *= inverse
    for kind in range(2):
        for i in range(SHARES):
            factor = 0.0
            for j in range(_EACH):
                factor += mixture[_WEIGHTS + kind * _EACH + j] * _BLENDS[j, i]
            mixture[_FACTORS + kind * SHARES + i] = factor


@leaf
def begin(mixture: Floats, knots: float, level: float, may_grow: bool) -> None:
    """Give the candidates their prior weights."""
    fill(mixture, 0.0)
    mixture[_MEAN_Y] = level
    mixture[_SIZE] = 1.0
    for j in range(2 * _EACH):
        mixture[_WEIGHTS + j] = _prior(j, knots, may_grow)
    _mix(mixture)


@leaf
def growing(mixture: Floats) -> float:
    """Return the weight of the candidates that grow with the level."""
    total = 0.0
    for j in range(_EACH):
        total += mixture[_WEIGHTS + _EACH + j]
    return total


@leaf
def _sums(mixture: Floats, row: int) -> tuple[float, float]:
    """Return the weighted sum of the amounts, and that of the shares."""
    amount = share = 0.0
    for i in range(SHARES):
        amount += mixture[_FACTORS + i] * mixture[row + i]
        share += mixture[_FACTORS + SHARES + i] * mixture[row + SHARES + i]
    return amount, share


@leaf
def read(
    mixture: Floats, table: Floats, before: int, after: int, share: float
) -> tuple[float, float]:
    """Return the season between two knots, as an amount and a factor on the level."""
    for i in range(PATTERNS):
        mixture[_VALUES + i] = table[i, before] + share * (table[i, after] - table[i, before])
    amount, of_level = _sums(mixture, _VALUES)
    return amount, 1 + of_level


@leaf
def taken_off(mixture: Floats, level: float) -> float:
    """Return by how much the season has lowered the level, over the last rows."""
    amount, share = _sums(mixture, _MEANS)
    return amount + share * level


@leaf
def recall(mixture: Floats, table: Floats, knots: int, last: int, gain: float, sign: float) -> None:
    """Add the patterns up to the `last` knot to the fading means, or take them out."""
    for i in range(PATTERNS):
        total, weight, k = 0.0, gain, last
        for _ in range(knots):
            total += weight * table[i, k]
            weight *= 1 - gain
            k = k - 1 if k > 0 else knots - 1
            if weight < 0.02 * gain:
                break
        mixture[_MEANS + i] += sign * total / max(1 - weight / gain, 1e-9)


@leaf
def _winsorised(mixture: Floats, row: Judged) -> float:
    """Return y, but not far from what some pattern foresaw."""
    low = high = 0.0
    for i in range(PATTERNS):
        season = mixture[_VALUES + i] * (row.level if i >= SHARES else 1.0)
        low, high = min(low, season), max(high, season)
    limit = _WINSOR_LIMIT * row.scale
    return min(max(row.y, row.level + low - limit), row.level + high + limit)


@leaf
def reweigh(mixture: Floats, state: Floats, row: Judged, gain: float, may_grow: bool) -> None:
    """Weigh the candidates by their errors at the row that was last read."""
    knots = state[KNOTS]
    mixture[_MEAN_Y] += row.drift
    own = row.y - mixture[_MEAN_Y]
    mixed = _winsorised(mixture, row) - mixture[_MEAN_Y]
    mixture[_MEAN_Y] += gain * mixed
    for i in range(PATTERNS):
        change = mixture[_VALUES + i] - mixture[_MEANS + i]
        mixture[_MEANS + i] += gain * change
        mixture[_WORK + i] = change * (row.level if i >= SHARES else 1.0)
        mixed -= mixture[_FACTORS + i] * mixture[_WORK + i]
    size = min(abs(mixed) / row.scale, _WINSOR_LIMIT)
    mixture[_SIZE] += (size - mixture[_SIZE]) / _MEMORY
    inverse = 1 / (row.scale * max(mixture[_SIZE], _LEAST_SIZE))
    total = 0.0
    for kind in range(2):
        for j in range(_EACH):
            miss = own
            for i in range(SHARES):
                miss -= _BLENDS[j, i] * mixture[_WORK + kind * SHARES + i]
            miss = abs(miss) * inverse
            squared = square(miss if miss < 1e10 else 1e10)
            weight = mixture[_WEIGHTS + kind * _EACH + j] / square(1 + squared * (1 / _WIDTH))
            mixture[_WEIGHTS + kind * _EACH + j] = weight if may_grow or kind == 0 else 0.0
            total += mixture[_WEIGHTS + kind * _EACH + j]
    shared = total * _SHARED / knots / (2 * _EACH)
    for j in range(2 * _EACH):
        mixture[_WEIGHTS + j] += shared * _prior(j, knots, may_grow)
    _mix(mixture)
