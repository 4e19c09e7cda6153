"""How the season and the noise grow with the trend, as far as the data show."""

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import ramp
from .kalman import Disturbances, Kalman
from .means import cycle_means
from .solving import Season
from .waves import Wave

_EVIDENCE = 5.0  # the chi-square at which growth is as likely as none
#: The most that the size gains when the level rises by the swing of season and noise. Positive data
#: whose season is a factor have a level above that swing, and so gain less than 1.
_STEEPEST = 1.0
_FAINT, _CLEAR = 0.15, 0.6  # of the noise's variance: a fainter season has no size to speak of
_RARE_CYCLES, _MOST_RARE = 1.5, 0.2  # at each end of the levels: so many, up to this share
_EVENT = 4.0  # times the trend's usual distance from the median of its cycle
_SMALLEST = 0.02  # the least size of a season, over that at the mean level
_PRIOR = 3.0  # the precision of the guess that the noise grows as its root, over that of a cell


def _level(wave: Wave, trend: Floats) -> Floats:
    """Return the trend's mean over a cycle, without brief events, less its overall mean."""
    layout = wave.layout
    cycles = layout.pool(layout.steps(np.floor(wave.turns + 1e-6)) > 0)[1]
    middle = cycles.each(cycles.quantile(trend, 0.501, 64))
    reach = layout.each(_EVENT * layout.quantile(np.abs(trend - middle), 0.75))
    level = cycle_means(layout, wave.turns, trend.clip(middle - reach, middle + reach), wave.gap)
    return level - layout.each(layout.mean(level))


def grow_season(season: Season, kalman: Kalman, y: Floats, trend: Floats, scale: Floats) -> None:
    """Make the season's size a line in the level of the series.

    Logarithms would fix that line by where y has its zero. The level is a mean over whole cycles,
    so no wave in the trend can stand in for a change of the season's size.
    """
    layout, shape, longest = kalman.layout, season.shape, season.waves[-1]
    level = _level(longest, trend)

    # Regress on the change that growth would make. The overall size is free too. The instrument is
    # the level without its most extreme cycles, as one event would else make its own season.
    rare = np.minimum(_RARE_CYCLES / longest.turns[layout.lasts], _MOST_RARE)
    lowest, highest = (layout.each(layout.quantile(level, share)) for share in (rare, 1 - rare))
    change, instrument, rest = shape * level, shape * level.clip(lowest, highest), y - shape
    of_shape = kalman.whiten(shape)
    share = layout.sum(of_shape * instrument) / (layout.sum(of_shape * shape) + 1e-300)
    whitened = kalman.whiten(instrument) - layout.each(share) * of_shape
    score, information, strength = (layout.sum(whitened * v) for v in (rest, instrument, change))
    belief = 1 / (1 + np.exp(0.5 * (_EVIDENCE - np.square(score / scale) / information)))
    is_seen = information > 1e-9 * scale**2
    slope = np.where(is_seen, belief * score / np.maximum(strength, information), 0.0)

    variance = layout.mean(shape * shape)
    steepest = _STEEPEST / np.sqrt(variance + scale**2)
    slope = np.clip(slope * ramp(variance / scale**2, _FAINT, _CLEAR), -steepest, steepest)
    season.size = np.maximum(1 + layout.each(slope) * level, _SMALLEST)


def grow_noise(kalman: Kalman, size: Floats, mass: Floats, found: Disturbances) -> None:
    """Let all that is random grow as a power of the season's size, between 0 and 1.

    The power is regressed from the sizes of the whitened data. Without it, trends have 3 % more
    error.
    """
    layout, logs = kalman.layout, np.log(size)
    sizes = np.abs(found.whitened) / np.sqrt(np.maximum(found.information[2], 1e-300))
    seen = np.fmin(sizes / layout.each(layout.mean(sizes)), 5.0) - 1 + 0.5 * np.log(kalman.growth)
    places = logs - layout.each(layout.mean(logs))
    power = (layout.sum(places * seen) + 0.5 * _PRIOR) / (layout.sum(places * places) + _PRIOR)
    kalman.growth[:] = np.exp(2 * layout.each(power.clip(0.0, 1.0)) * logs)
    kalman.loading[:] = np.sqrt(kalman.growth / mass)
