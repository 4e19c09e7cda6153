"""The entry point that splits many series into a trend, a season for each period, and the rest."""

import math
from typing import NamedTuple

import numpy as np

from ..resolution.blocks import usual_gap
from ..support.arrays import (
    Flags,
    Floats,
    Ints,
    copy_scaled,
    dot,
    fill,
    plain_int,
    range_of,
    square,
)
from ..support.compiling import helper, kernel, leaf
from ..support.sample import centre_of, weight_at
from ..support.selection import GLANCE, sort_order, typical_size
from .breaks import count_possible_outliers, draw_in_outliers, find_breaks, weigh_outliers
from .growth import grow_noise, grow_season
from .likelihood import all_models, likeliest, log_posteriors, models_near, rigid_models
from .settling import move_recurring, write_lasting_jumps
from .solving import Season, fit_season
from .trend import (
    BEND,
    VAGUE,
    WALK,
    Filter,
    new_filter,
    set_gains,
    whiten,
    write_information,
    write_trend,
)
from .waves import MOST_HARMONICS, add_wave, new_waves, wave_at

_ROUNDS = 4
_BREAK = 4.0  # a break must gain this chi-square more than 2 log n
_LAX = 0.7  # the share of the usual standard errors that a break needs in the first round
_FEW_BREAKS = 4  # a rigid trend that needs more is the wrong one
_EVEN = 0.12  # steps within this share of the usual one count as that: months, and jitter
_SHORTEST_STEP = 0.01  # of the usual one; and none is longer than all the usual ones together
_WILDEST = 1e6  # usual steps of y: a value further out is drawn in, and is an outlier all the same
_LONG = 2_000  # cells, from which the likeliest model is plain enough to be followed and not sought
_AVERAGED = 6  # models whose trends are averaged


class Timed(NamedTuple):
    """Series laid end to end, each followed by places where its parts are only to be filled in."""

    y: Floats  #: per place, as are the next three; anything where it is to be filled in
    mass: Floats
    x: Floats
    turns: Floats  #: a row for each period: the place in cycles
    cells: Ints  #: for each place to be filled in, the cell before it or else the first
    offsets: Ints
    counts: Ints  #: the cells of each series
    used: Flags  #: series by periods


class Components(NamedTuple):
    """What `Timed` series are split into."""

    trend: Floats  #: at the cells, without its breaks
    breaks: Floats  #: at the cells
    noise: Floats  #: at the cells: the remainder without its outliers
    seasons: Floats  #: a row for each period, at all places
    lengths: Floats  #: series by periods: the cells in a cycle, or 0


@helper
def _places(x: Floats) -> Floats:
    """Return x in usual steps from the first cell."""
    places = np.empty(len(x))
    for t in range(len(x)):
        places[t] = (x[t] - x[0]) / (x[-1] - x[0])
    usual = usual_gap(places)
    for t in range(len(x)):
        places[t] /= usual
    return places


@helper
def _steps(places: Floats) -> tuple[Floats, float]:
    """Return the step that the trend takes to each cell, and the sum of those."""
    n = len(places)
    steps = np.empty(n)
    steps[0] = 0.0
    total = 0.0
    for t in range(1, n):
        step = places[t] - places[t - 1]
        if abs(step - 1) < _EVEN:
            step = 1.0
        steps[t] = min(max(step, _SHORTEST_STEP), n)
        total += steps[t]
    return steps, total


@helper
def _standardise(y: Floats, out: Floats) -> tuple[float, float]:
    """Write y from a usual value, in units of its usual move, and return those. It must move."""
    moves = 0
    for t in range(1, len(y)):
        out[moves] = y[t] - y[t - 1]
        moves += y[t] != y[t - 1]
    glance = np.empty(GLANCE)
    origin = centre_of(y, 0, len(y))
    spread = typical_size(y, origin, glance)
    unit = max(typical_size(out[:moves], 0.0, glance), 100 * spread / _WILDEST)
    for t in range(len(y)):
        out[t] = min(max((y[t] - origin) / unit, -_WILDEST), _WILDEST)
    return origin, unit


@helper
def _new_season(turns: Floats, used: Flags, places: Floats) -> tuple[Season, Ints]:
    """Return a season of zero with a wave for each period that is used, and which those are."""
    n, span = len(places), places[-1]
    lengths, order = np.empty(len(used)), np.empty(len(used), np.int64)
    for j in range(len(used)):
        lengths[j] = span / (turns[j, n - 1] - turns[j, 0]) if used[j] else np.inf
    sort_order(lengths, order)
    count = 0
    for j in range(len(used)):
        count += used[j]
    own, ranked = np.empty((count, turns.shape[1])), np.empty(count)
    for i in range(count):
        ranked[i] = lengths[order[i]]
        for t in range(own.shape[1]):
            own[i, t] = turns[order[i], t] - turns[order[i], 0]
    waves = new_waves(own, ranked, n)
    first, priors = waves.coefficients, np.empty((count, 4, max(n // 2 + 2, 2 * MOST_HARMONICS)))
    coefficients, size, shape = np.empty(first), np.empty(n), np.empty(n)
    fill(coefficients, 0.0)
    fill(size, 1.0)
    fill(shape, 0.0)
    season = Season(
        waves,
        places,
        ranked,
        priors,
        coefficients,
        size,
        shape,
        np.empty((6, first)),
        np.empty((3, n)),
    )
    return season, order[:count]


@leaf
def _noise_scale(kalman: Filter, model: Floats, rest: Floats, free: float, work: Floats) -> float:
    """Smooth under a model. `work` is left as `find_breaks` leaves it."""
    set_gains(kalman, model)
    whiten(kalman, rest, work[3])
    write_information(kalman, work)
    return math.sqrt(max(dot(rest, work[3]) / free, 1e-14))


@helper
def _average_trends(
    kalman: Filter, models: Floats, logs: Floats, rest: Floats, work: Floats, out: Floats
) -> None:
    """Write the mean trend of models drawn at even steps through their posterior."""
    best, total = logs[likeliest(logs)], 0.0
    for j in range(len(logs)):
        logs[j] = math.exp(logs[j] - best)
        total += logs[j]
    fill(out, 0.0)
    passed, drawn = 0.5, 0
    for j in range(len(logs)):
        passed += _AVERAGED * logs[j] / total
        share = (int(passed) - drawn) / _AVERAGED
        if share > 0:
            set_gains(kalman, models[j])
            whiten(kalman, rest, work[3])
            write_trend(kalman, rest, work[3], work[0])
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
    rest, trend = np.empty(len(y)), np.empty(len(y))
    set_gains(kalman, model)
    fit_season(season, kalman, model, y, 0.3, np.bool_(False))
    for t in range(len(y)):
        rest[t] = y[t] - season.shape[t]
    scale = _noise_scale(kalman, model, rest, float(len(y)), work)
    write_trend(kalman, rest, work[3], trend)
    if len(season.priors):  # growth goes first, as drift can pass for it
        grow_season(season, kalman, y, trend, scale)
    for t in range(len(y)):
        rest[t] = y[t] - season.size[t] * season.shape[t]
    models, logs = all_models(span), np.empty(256)  # so do breaks, as drift can hide them
    log_posteriors(kalman.setting, rest, len(y) - 2.0, models, logs)
    best = models[likeliest(logs[: len(models)])]
    scale = _noise_scale(kalman, best, rest, float(len(y)), work)
    _choose_breaks(kalman, best, rest, span, scale, work)
    for t in range(len(y) - 1, -1, -1):
        rest[t] -= rest[max(t - 1, 0)]
    scale = max(typical_size(rest, 0.0, np.empty(GLANCE)) * math.sqrt(0.5), 1e-7)
    for i in range(len(season.priors)):
        model[WALK] = min(square(2 * (wave_at(season.waves, i).nodes - 1) / span), 0.1)
    set_gains(kalman, model)
    return fit_season(season, kalman, model, y, scale, np.bool_(True))


@helper
def _choose_breaks(
    kalman: Filter, model: Floats, rest: Floats, span: float, scale: float, work: Floats
) -> int:
    """Do as `find_breaks`. A supple trend hides breaks, so try a rigid one; keep the likelier."""
    n, own, logs = len(rest), kalman.setting, np.empty(8)
    price, rigid = (2 * math.log(n) + _BREAK) * scale * scale, rigid_models()
    if model[WALK] + model[BEND] > 0 and n < _LONG:
        count = find_breaks(kalman, rigid[1], rest, price, plain_int(_FEW_BREAKS), work)
        if 0 < count <= _FEW_BREAKS:
            log_posteriors(own, rest, n - 2.0, rigid, logs)
            best = likeliest(logs)
            before, kept = logs[best] - count * math.log(n), (own.jumps.copy(), own.kinks.copy())
            found = find_breaks(kalman, model, rest, price, n, work)
            log_posteriors(own, rest, n - 2.0, model.reshape(1, 4), logs)
            if before < logs[0] - found * math.log(n):
                return found
            copy_scaled(kept[0], 1.0, own.jumps)
            copy_scaled(kept[1], 1.0, own.kinks)
            copy_scaled(rigid[best], 1.0, model)
            _noise_scale(kalman, model, rest, 1.0, work)
            return count
    return find_breaks(kalman, model, rest, price, n, work)


@helper
def _decompose(
    y: Floats,
    mass: Floats,
    span: float,
    kalman: Filter,
    season: Season,
    trend: Floats,
    noise: Floats,
) -> None:
    """Fit the season. Write the trend, and the noise about it without the outliers."""
    n, own = len(y), kalman.setting
    work, rest, model = np.empty((4, n)), np.empty(n), np.array([0.0, 0.1, 0.0, VAGUE])
    models, logs, breaks = all_models(span), np.empty(256), 0
    most_outliers = count_possible_outliers(y)
    for t in range(n):
        own.loading[t] = 1 / math.sqrt(weight_at(mass, t))
    taken = _first_season(y, span, kalman, season, model, work)
    for turn in range(_ROUNDS + 1):
        for t in range(n):
            rest[t] = y[t] - season.size[t] * season.shape[t]
        free = max(n - 2.0 - breaks, 1.0)
        near = turn % 2 == 1 if n < _LONG else turn > 0
        trials = models_near(model, span, 0.5 if turn < 3 else 0.25) if near else models
        log_posteriors(own, rest, free, trials, logs)
        copy_scaled(trials[likeliest(logs[: len(trials)])], 1.0, model)
        if turn == _ROUNDS:
            _average_trends(kalman, trials, logs[: len(trials)], rest, work, trend)
            for t in range(n):
                noise[t] = rest[t] - trend[t] - own.excess[t] * work[3, t]
            break
        scale = _noise_scale(kalman, model, rest, max(free - taken, 0.2 * free), work)
        # Until a break is allowed for, the season has taken up part of it.
        breaks = _choose_breaks(kalman, model, rest, span, scale * (1.0 if turn else _LAX), work)
        write_trend(kalman, rest, work[3], trend)
        weigh_outliers(
            kalman, work, scale * scale * max(free - taken, 0.2 * free) / free, most_outliers
        )
        if turn < _ROUNDS - 1 and len(season.priors):
            set_gains(kalman, model)
            grow_season(season, kalman, y, trend, scale)
            grow_noise(kalman, season.size, mass, work)
        set_gains(kalman, model)
        taken = fit_season(season, kalman, model, y, scale, np.bool_(True))


@helper
def _relative(mass: Floats) -> Floats:
    """Return weights over their geometric mean, within a range that the filter can take."""
    out, mean = np.empty(len(mass)), 0.0
    for weight in mass:
        mean += math.log(weight) / len(mass) if weight != 1 else 0.0
    for t in range(len(mass)):
        out[t] = min(max(mass[t] / math.exp(mean), 1e-8), 1e4)
    return out


@leaf
def _fill_in(x: Floats, cells: Ints, n: int, values: Floats) -> None:
    """Interpolate the values of so many cells at the places after them. Past the ends, repeat."""
    for t in range(n, len(values)):
        before = cells[t]
        after = min(before + 1, n - 1)
        share = 0.0
        if x[after] > x[before]:
            share = max((x[t] - x[before]) / (x[after] - x[before]), 0.0)
        values[t] = values[before] + share * (values[after] - values[before])


@kernel(small=50_000)
def fill_in(data: Timed, values: Floats) -> None:
    """Given the values at the cells of each series, write those at its other places."""
    for s in range(len(data.counts)):
        a, b = data.offsets[s], data.offsets[s + 1]
        if data.counts[s] > 0:
            _fill_in(data.x[a:b], data.cells[a:b], data.counts[s], values[a:b])


@kernel(small=400)
def decompose_series(data: Timed, stop: Flags, out: Components) -> None:
    """Write the parts, which must be zero before."""
    for s in range(len(data.counts)):
        a, b, n = data.offsets[s], data.offsets[s + 1], data.counts[s]
        if stop[0] or n == 0:
            continue
        values, turns = data.y[a : a + n], data.turns[:, a:b]
        trend, noise = out.trend[a : a + n], out.noise[a : a + n]
        low, high = range_of(values)
        if n < 4 or low == high:
            copy_scaled(values, 1.0, trend)
            continue
        y = np.empty(n)
        origin, unit = _standardise(values, y)
        draw_in_outliers(y, turns, data.used[s])
        places = _places(data.x[a : a + n])
        steps, span = _steps(places)
        season, periods = _new_season(turns, data.used[s], places)
        kalman = new_filter(steps)
        _decompose(y, _relative(data.mass[a : a + n]), span, kalman, season, trend, noise)
        breaks = out.breaks[a : a + n]
        if len(periods):
            write_lasting_jumps(kalman, places, season.lengths[0], trend, breaks)
        for t in range(n):
            trend[t] -= breaks[t]
        size = np.empty(b - a)
        copy_scaled(season.size, 1.0, size[:n])
        _fill_in(data.x[a:b], data.cells[a:b], n, size)
        for i in range(len(periods)):
            wave, values = wave_at(season.waves, i), out.seasons[periods[i]][a:b]
            add_wave(wave, season.coefficients, values)
            for t in range(len(values)):
                values[t] *= size[t]
            move_recurring(wave, places, season.lengths[i], trend, values)
            copy_scaled(values, unit, values)
            out.lengths[s, periods[i]] = season.lengths[i] * (n - 1) / span
        for t in range(n):
            trend[t] = origin + unit * trend[t]
            breaks[t] *= unit
            noise[t] *= unit
