"""Fitting the model of one series, by turns.

Each round chooses the variances by restricted likelihood, finds breaks and outliers, lets the
season's size follow the level, and fits the season. The constants were set on
`benchmarks/seasons.py`.
"""

import math

import numpy as np

from ...core.arrays import (
    Floats,
    copy_scaled,
    dot,
    fill,
    plain_bool,
    plain_int,
    square,
)
from ...core.compiling import helper, leaf
from ...core.sample import weight_at
from ...core.selection import SUBSAMPLE, typical_size
from .breaks import count_possible_outliers, find_breaks, set_caution, weigh_outliers
from .growth import grow_noise, grow_season
from .likelihood import all_models, likeliest, log_posteriors, models_near, rigid_models
from .solving import Season, fit_season
from .trend import (
    BEND,
    VAGUE,
    WALK,
    WHITENED,
    Filter,
    set_gains,
    whiten,
    write_information,
    write_trend,
)
from .waves import wave_at

_ROUNDS = 4
_BREAK = 4.0  # a break must gain this chi-square more than 2 log n
_FEW_BREAKS = 4  # a rigid trend that needs more is the wrong one
_LONG = 2_000  # cells, from which the likeliest model is plain enough to be followed and not sought
_LEAST_FREE = 0.2  # of the residuals' degrees of freedom: what the season must leave
_AVERAGED = 6  # models whose trends are averaged; the likeliest alone has 1 % more error


@leaf
def _noise_scale(kalman: Filter, model: Floats, rest: Floats, free: float, work: Floats) -> float:
    """Smooth under a model. `work` is left as `find_breaks` leaves it."""
    set_gains(kalman, model)
    whiten(kalman, rest, work[WHITENED])
    write_information(kalman, work)
    return math.sqrt(max(dot(rest, work[WHITENED]) / free, 1e-14))


@leaf
def _write_rest(y: Floats, season: Season, out: Floats) -> None:
    """Write y without the season."""
    for t in range(len(y)):
        out[t] = y[t] - season.size[t] * season.shape[t]


@helper
def _candidates(last: Floats, span: float, cells: int, turn: int) -> Floats:
    """Return the models for one round: by turns the whole grid, and those near the last choice."""
    whole_grid = turn == 0 or (turn % 2 == 0 and cells < _LONG)
    if whole_grid:
        return all_models(span)
    reach = 0.5 if turn < 3 else 0.25
    return models_near(last, span, reach)


@helper
def _average_trends(
    kalman: Filter, models: Floats, logs: Floats, rest: Floats, work: Floats, out: Floats
) -> None:
    """Write the mean trend of models drawn at even steps through their posterior."""
    best = logs[likeliest(logs)]
    total = 0.0
    for j in range(len(logs)):
        logs[j] = math.exp(logs[j] - best)
        total += logs[j]
    fill(out, 0.0)
    passed = 0.5
    drawn = 0
    for j in range(len(logs)):
        passed += _AVERAGED * logs[j] / total
        share = (int(passed) - drawn) / _AVERAGED
        if share > 0:
            set_gains(kalman, models[j])
            whiten(kalman, rest, work[WHITENED])
            write_trend(kalman, rest, work[WHITENED], work[0])
            for t in range(len(out)):
                out[t] += share * work[0, t]
            drawn = int(passed)


@helper
def _first_season(
    y: Floats, span: float, kalman: Filter, season: Season, model: Floats, work: Floats
) -> float:
    """Fit a season that may drift under a trend that cannot follow it. Return as `fit_season`.

    A supple trend would take the drift for its own, and no later round would get it back.
    """
    rest = np.empty(len(y))
    trend = np.empty(len(y))

    # A fixed season, and its growth with the level.
    set_gains(kalman, model)
    fit_season(season, kalman, model, y, 0.3, plain_bool(False))
    for t in range(len(y)):
        rest[t] = y[t] - season.shape[t]
    scale = _noise_scale(kalman, model, rest, float(len(y)), work)
    write_trend(kalman, rest, work[WHITENED], trend)
    if len(season.priors):  # growth goes first, as drift can pass for it
        grow_season(season, kalman, y, trend, scale)

    # The breaks, which drift could hide.
    _write_rest(y, season, rest)
    models = all_models(span)
    logs = np.empty(len(models))
    log_posteriors(kalman.setting, rest, len(y) - 2.0, models, logs)
    if kalman.setting.stop[0]:
        return 0.0
    best = models[likeliest(logs)]
    scale = _noise_scale(kalman, best, rest, float(len(y)), work)
    _choose_breaks(kalman, best, rest, span, scale, work)

    # The drift, under a trend that wanders no faster than the season's nodes can.
    for t in range(len(y) - 1, -1, -1):
        rest[t] -= rest[max(t - 1, 0)]
    scale = max(typical_size(rest, 0.0, np.empty(SUBSAMPLE)) * math.sqrt(0.5), 1e-7)
    for i in range(len(season.priors)):
        model[WALK] = min(square(2 * (wave_at(season.waves, i).nodes - 1) / span), 0.1)
    set_gains(kalman, model)
    return fit_season(season, kalman, model, y, scale, plain_bool(True))


@helper
def _choose_breaks(
    kalman: Filter, model: Floats, rest: Floats, span: float, scale: float, work: Floats
) -> int:
    """Do as `find_breaks`. A supple trend hides breaks, so try a rigid one; keep the likelier.

    Without that trial, trends have 3 % more error.
    """
    n = len(rest)
    setting = kalman.setting
    logs = np.empty(8)
    price = (2 * math.log(n) + _BREAK) * scale * scale
    set_caution(kalman, rest, work[0])
    rigid = rigid_models()
    if model[WALK] + model[BEND] > 0 and n < _LONG:
        count = find_breaks(kalman, rigid[1], rest, price, plain_int(_FEW_BREAKS), work)
        if 0 < count <= _FEW_BREAKS:
            log_posteriors(setting, rest, n - 2.0, rigid, logs)
            best = likeliest(logs)
            before = logs[best] - count * math.log(n)
            kept = (setting.jumps.copy(), setting.kinks.copy())
            found = find_breaks(kalman, model, rest, price, n, work)
            log_posteriors(setting, rest, n - 2.0, model.reshape(1, 4), logs)
            if before < logs[0] - found * math.log(n):
                return found
            copy_scaled(kept[0], 1.0, setting.jumps)
            copy_scaled(kept[1], 1.0, setting.kinks)
            copy_scaled(rigid[best], 1.0, model)
            _noise_scale(kalman, model, rest, 1.0, work)
            return count
    return find_breaks(kalman, model, rest, price, n, work)


@helper
def fit_in_rounds(
    y: Floats,
    mass: Floats,
    span: float,
    kalman: Filter,
    season: Season,
    trend: Floats,
    noise: Floats,
) -> None:
    """Fit the season. Write the trend, and the noise about it without the outliers."""
    n = len(y)
    setting = kalman.setting
    work = np.empty((4, n))
    rest = np.empty(n)
    model = np.array([0.0, 0.1, 0.0, VAGUE])
    breaks = 0
    most_outliers = count_possible_outliers(y)
    for t in range(n):
        setting.loading[t] = 1 / math.sqrt(weight_at(mass, t))
    taken = _first_season(y, span, kalman, season, model, work)
    for turn in range(_ROUNDS + 1):
        _write_rest(y, season, rest)
        free = max(n - 2.0 - breaks, 1.0)
        models = _candidates(model, span, n, turn)
        logs = np.empty(len(models))
        log_posteriors(setting, rest, free, models, logs)
        if setting.stop[0]:
            return
        copy_scaled(models[likeliest(logs)], 1.0, model)
        if turn == _ROUNDS:
            _average_trends(kalman, models, logs, rest, work, trend)
            for t in range(n):
                noise[t] = rest[t] - trend[t] - setting.excess[t] * work[WHITENED, t]
            break

        left_free = max(free - taken, _LEAST_FREE * free)
        scale = _noise_scale(kalman, model, rest, left_free, work)
        breaks = _choose_breaks(kalman, model, rest, span, scale, work)
        write_trend(kalman, rest, work[WHITENED], trend)
        residual_variance = scale * scale * left_free / free
        weigh_outliers(kalman, work, residual_variance, most_outliers)
        if turn < _ROUNDS - 1 and len(season.priors):
            set_gains(kalman, model)
            grow_season(season, kalman, y, trend, scale)
            grow_noise(kalman, season.size, mass, work)
        set_gains(kalman, model)
        taken = fit_season(season, kalman, model, y, scale, plain_bool(True))
