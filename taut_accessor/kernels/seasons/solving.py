"""The season for given variances, by conjugate gradients with the trend profiled out.

Each step is one pass of the smoother. With whole cycles the harmonics are nearly independent, and
taking them so is the preconditioner; a few steps then allow for gaps, breaks and outliers.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, dot, fill, range_of, square
from ...core.compiling import helper, leaf
from .shrinking import learn_prior, prior_at, solve_nodes
from .trend import Filter, spectrum_at, whiten
from .waves import Waves, add_wave, project, wave_at, weigh_nodes

_FREE = 1e12  # the variance of a coefficient that is not shrunk
_MOST_STEPS = 30
_CLOSE = 3e-3  # the chi-square left, for each degree of freedom of the season


class Season(NamedTuple):
    """The season of one series while it is fitted."""

    waves: Waves
    places: Floats  #: of the cells, in usual steps
    lengths: Floats  #: of the periods in those, from the shortest on
    priors: Floats  #: the rows of the `Prior` of each wave
    coefficients: Floats
    size: Floats  #: of the season at each cell, relative to that at the mean level
    shape: Floats  #: the season at each cell, over its size
    vectors: Floats  #: work space like the coefficients
    cells: Floats  #: work space for each cell


@helper
def _synthesise(season: Season, coefficients: Floats, out: Floats) -> None:
    fill(out, 0.0)
    for i in range(len(season.priors)):
        add_wave(wave_at(season.waves, i), coefficients, out)


@helper
def _pull(season: Season, kalman: Filter, values: Floats, out: Floats) -> None:
    """Write how hard these values pull on each coefficient."""
    whitened = season.cells[1]
    whiten(kalman, values, whitened)
    for t in range(len(whitened)):
        whitened[t] *= season.size[t]
    for i in range(len(season.priors)):
        project(wave_at(season.waves, i), whitened, out)


@helper
def _pull_of_rest(season: Season, kalman: Filter, y: Floats, out: Floats) -> None:
    for t in range(len(y)):
        season.cells[0, t] = y[t] - season.size[t] * season.shape[t]
    _pull(season, kalman, season.cells[0], out)


@helper
def _precondition(season: Season, sums: Floats, out: Floats, prior_pull: Floats) -> None:
    """Solve as if the harmonics were independent; also write the prior's precision times that."""
    for i in range(len(season.priors)):
        wave = wave_at(season.waves, i)
        first = wave.first
        prior = prior_at(season.priors[i], wave)
        solve_nodes(prior, sums[first:], prior_pull[first:], out[first:])
        for node in range(len(prior.weights)):
            for j in range(len(prior.powers)):
                at = first + node * len(prior.powers) + j
                prior_pull[at] = sums[at] - prior.weights[node] / prior.powers[j] * out[at]


@leaf
def _move(out: Floats, kept: float, step: float, direction: Floats) -> None:
    for j in range(len(out)):
        out[j] = kept * out[j] + step * direction[j]


@helper
def _relearn(
    season: Season,
    kalman: Filter,
    model: Floats,
    scale: float,
    largest: float,
    learn: bool | np.bool_,
    sums: Floats,
) -> float:
    """Turn the pull in `sums` into raw estimates times their precision, and learn from those."""
    weights = season.cells[0]
    setting = kalman.setting
    freedom = 0.0
    for t in range(len(weights)):
        weights[t] = square(season.size[t]) / (square(setting.loading[t]) + setting.excess[t])
    for i in range(len(season.priors)):
        wave = wave_at(season.waves, i)
        prior = prior_at(season.priors[i], wave)
        width = len(wave.frequencies)
        weigh_nodes(wave, weights, prior.weights)
        raw = np.empty((wave.nodes, width))
        for j in range(width):
            prior.powers[j] = spectrum_at(model, wave.frequencies[j - j % 2])
            prior.sizes[j] = _FREE
            prior.drifts[j] = 0.0
        for node in range(wave.nodes):
            for j in range(width):
                at = wave.first + node * width + j
                precision = prior.weights[node] / prior.powers[j]
                sums[at] += precision * season.coefficients[at]
                raw[node, j] = sums[at] / (precision * scale)
        freedom += learn_prior(wave, prior, raw, largest) if learn and width else width
    return freedom


@helper
def fit_season(
    season: Season, kalman: Filter, model: Floats, y: Floats, scale: float, learn: bool | np.bool_
) -> float:
    """Fit anew, and return the degrees of freedom taken.

    Unless it is to `learn` their prior, the harmonics are neither shrunk nor drift.
    """
    rows, coefficients = season.vectors, season.coefficients
    residual, solved, pulled = rows[0], rows[1], rows[2]
    direction, prior_pull, image = rows[3], rows[4], rows[5]
    _pull_of_rest(season, kalman, y, residual)
    low, high = range_of(y)
    largest = square(0.25 * (high - low) / scale)
    freedom = _relearn(season, kalman, model, scale, largest, learn, residual)
    _precondition(season, residual, coefficients, pulled)
    _synthesise(season, coefficients, season.shape)
    _pull_of_rest(season, kalman, y, residual)
    _move(residual, 1.0, -1.0, pulled)
    before = np.inf
    change = season.cells[2]
    fill(direction, 0.0)
    fill(prior_pull, 0.0)
    for _ in range(_MOST_STEPS):
        _precondition(season, residual, solved, pulled)
        left = dot(residual, solved)
        if not left > _CLOSE * (freedom + 1) * scale * scale or kalman.setting.stop[0]:
            break
        _move(direction, left / before, 1.0, solved)
        _move(prior_pull, left / before, 1.0, pulled)
        _synthesise(season, direction, change)
        for t in range(len(y)):
            season.cells[0, t] = season.size[t] * change[t]
        _pull(season, kalman, season.cells[0], image)
        _move(image, 1.0, 1.0, prior_pull)
        curvature = dot(direction, image)
        if not curvature > 0:
            break
        _move(coefficients, 1.0, left / curvature, direction)
        _move(season.shape, 1.0, left / curvature, change)
        _move(residual, 1.0, -left / curvature, image)
        before = left
    return freedom
