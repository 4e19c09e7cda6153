"""How the season and the noise grow with the trend, as far as the data show."""

import math

import numpy as np

from ...core.arrays import Floats, dot, ramp
from ...core.compiling import helper, leaf
from ...core.sample import weight_at
from ..periods.detrending import detrend
from .solving import Season
from .trend import OF_DATA, WHITENED, Filter, whiten

_EVIDENCE = 5.0  # the chi-square at which growth is as likely as none
#: The most that the size gains when the level rises by the swing of season and noise. Positive data
#: whose season is a factor have a level above that swing, and so gain less than 1.
_STEEPEST = 1.0
_FAINT, _CLEAR = 0.15, 0.6  # of the noise's variance: a fainter season has no size to speak of
_SMALLEST = 0.02  # the least size of a season, over that at the mean level


@leaf
def _belief(chi_square: float) -> float:
    """Return the share of an estimate to keep, if the truth may well be zero."""
    return 1 / (1 + math.exp(0.5 * (_EVIDENCE - min(chi_square, 200.0))))


@helper
def _write_level(places: Floats, trend: Floats, period: float, out: Floats) -> None:
    """Write the trend's mean over a period, less its overall mean."""
    detrend(places, trend, trend[:0], period, out)
    mean = 0.0
    for t in range(len(out)):
        out[t] = trend[t] - out[t]
        mean += out[t] / len(out)
    for t in range(len(out)):
        out[t] -= mean


@helper
def grow_season(season: Season, kalman: Filter, y: Floats, trend: Floats, scale: float) -> None:
    """Make the season's size a line in the level of the series.

    Logarithms would fix that line by where y has its zero. The level is a mean over whole cycles,
    so no wave in the trend can stand in for a change of the season's size.
    """
    rest, change, whitened = season.cells[0], season.cells[1], season.cells[2]
    level = np.empty(len(y))
    _write_level(season.places, trend, season.lengths[-1], level)
    for t in range(len(y)):
        rest[t] = y[t] - season.shape[t]
        change[t] = season.shape[t] * level[t]
    whiten(kalman, change, whitened)
    information = dot(whitened, change)
    score = dot(whitened, rest)
    overlap = dot(whitened, season.shape)
    # The overall size is free too, so its part is taken out of both.
    whiten(kalman, season.shape, whitened)
    overall = dot(whitened, season.shape) + 1e-300
    information -= overlap * overlap / overall
    score -= overlap * dot(whitened, rest) / overall
    slope = 0.0
    if information > 1e-9 * scale * scale:
        slope = score / information * _belief(score * score / (information * scale * scale))
    variance = dot(season.shape, season.shape) / len(y)
    slope *= ramp(variance / (scale * scale), _FAINT, _CLEAR)
    swing = math.sqrt(variance + scale * scale)
    slope = min(max(slope, -_STEEPEST / swing), _STEEPEST / swing)
    for t in range(len(y)):
        season.size[t] = max(1 + slope * level[t], _SMALLEST)


@leaf
def grow_noise(kalman: Filter, size: Floats, mass: Floats, work: Floats) -> None:
    """Let all that is random grow as a power of the season's size, between 0 and 1.

    The power is regressed from the log sizes of the whitened data in `work`. Without it, trends
    have 3 % more error.
    """
    setting = kalman.setting
    n = len(size)
    mean = spread = moment = typical = 0.0
    for t in range(n):
        typical += abs(work[WHITENED, t]) / math.sqrt(max(work[OF_DATA, t], 1e-300)) / n
        mean += math.log(size[t]) / n if size[t] != 1 else 0.0
    if mean != 0 and typical > 0:
        for t in range(n):
            place = math.log(size[t]) - mean
            error = math.sqrt(max(work[OF_DATA, t], 1e-300))
            seen = min(abs(work[WHITENED, t]) / (error * typical), 5.0) - 1
            spread += place * place
            moment += place * (seen + 0.5 * math.log(setting.growth[t]))
    prior = 3.0  # the precision of a guess of one half, over that of a cell
    power = min(max((moment + 0.5 * prior) / (spread + prior), 0.0), 1.0)
    for t in range(n):
        setting.growth[t] = math.exp(2 * power * math.log(size[t])) if size[t] != 1 else 1.0
        setting.loading[t] = math.sqrt(setting.growth[t] / weight_at(mass, t))
