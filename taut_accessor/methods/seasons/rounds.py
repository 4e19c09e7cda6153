"""Fitting the state space model, by turns.

Each round chooses the variances by restricted likelihood, finds breaks and outliers, lets the
season's size follow the level, and fits the season. The constants were set on
`benchmarks/seasons.py`.
"""

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.selection import MAD
from .growth import grow_noise, grow_season
from .kalman import VAGUE, WALK, Disturbances, Kalman
from .likelihood import all_models, likeliest, models_near
from .shocks import LONG, count_breaks, find_breaks, outlying_share, weigh_outliers
from .solving import Season

_ROUNDS = 2
#: In each round a short series tries the whole grid of models, and a long one those within so many
#: rungs of its last. At the end, both look nearer.
_REACH, _LAST_REACH = 0.5, 0.25
_FIRST_MODEL = 0.0, 0.1, 0.0, VAGUE
_SUPPLE = 4.0  # radians, from one node to the next, of the waves that a first trend may follow
_LEAST_FREE = 0.2  # of the residuals' degrees of freedom: what the season must leave


def _scale(kalman: Kalman, rest: Floats, free: Floats) -> Floats:
    """Return the noise's, if so many residuals are free."""
    kalman.set_gains()
    return np.sqrt(np.fmax(kalman.layout.sum(rest * kalman.whiten(rest)) / free, 1e-14))


def _free(kalman: Kalman) -> Floats:
    return np.maximum(kalman.layout.sizes - 2.0 - count_breaks(kalman), 1.0)


def _choose_models(kalman: Kalman, rest: Floats, reach: float, anew: Flags) -> None:
    """Set the likeliest of all models for the series that start `anew`, and else a near one."""
    for chosen in (anew, ~anew):
        if chosen.any():
            some, at = kalman.take(chosen)
            models = all_models(some) if chosen is anew else models_near(some, reach)
            kalman.models[chosen] = likeliest(some, rest[at], _free(some), models)[0]


def _first_season(kalman: Kalman, season: Season, y: Floats, most_outliers: Floats) -> Floats:
    """Fit a season that may drift under a trend that cannot follow it. Return the likeliest models.

    A supple trend would take the drift for its own, and no later round would get it back.
    """
    layout, n = kalman.layout, 1.0 * kalman.layout.sizes

    # A fixed season, and the breaks and outliers, which growth or drift could hide.
    kalman.models[:] = _FIRST_MODEL
    season.fit(kalman, y)
    rest = season.rest(y)
    _choose_models(kalman, rest, 0.0, n > 0)
    find_breaks(kalman, rest, scale := _scale(kalman, rest, n))
    weigh_outliers(kalman, kalman.smooth(rest), scale**2, most_outliers)
    models = kalman.models.copy()

    # That season without them, and its growth with the level, which drift could pass for.
    kalman.models[:] = _FIRST_MODEL
    season.fit(kalman, y)
    rest = season.rest(y)
    grow_season(season, kalman, y, kalman.smooth(rest).trend, _scale(kalman, rest, n))
    rest = season.rest(y)

    # The drift, under a trend that wanders no faster than the season's nodes can.
    stretches = len(season.waves[-1].walk) - 1
    walk = np.square(_SUPPLE * stretches / layout.sum(kalman.steps))
    kalman.models[:, WALK] = np.minimum(walk, 0.1)
    scale = MAD * layout.quantile(np.abs(layout.steps(rest)), 0.5) / np.sqrt(2)
    season.fit(kalman, y, np.maximum(scale, 1e-7))
    return models


def fit_in_rounds(kalman: Kalman, season: Season, y: Floats, mass: Floats) -> Disturbances:
    """Fit the season, and return what the smoother says of the rest."""
    is_short, most_outliers = kalman.layout.sizes < LONG, outlying_share(kalman.layout, y)
    kalman.loading[:] = 1 / np.sqrt(mass)
    kalman.models[:] = _first_season(kalman, season, y, most_outliers)
    for _ in range(_ROUNDS):
        rest, free = season.rest(y), _free(kalman)
        _choose_models(kalman, rest, _REACH, is_short)
        left_free = np.maximum(free - season.freedom, _LEAST_FREE * free)
        scale = _scale(kalman, rest, left_free)
        find_breaks(kalman, rest, scale)
        found = kalman.smooth(rest)
        weigh_outliers(kalman, found, scale**2 * left_free / free, most_outliers)
        kalman.set_gains()
        grow_season(season, kalman, y, found.trend, scale)
        grow_noise(kalman, season.size, mass, found)
        season.fit(kalman, y, scale)
    rest = season.rest(y)
    _choose_models(kalman, rest, _LAST_REACH, np.zeros_like(is_short))
    return kalman.smooth(rest)
