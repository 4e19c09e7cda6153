"""The recursions against dense linear algebra."""

import numpy as np
import pytest

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.seasons import likelihood, prior, shocks, solving, waves
from taut_accessor.methods.seasons.kalman import VAGUE, Disturbances, Kalman

N = 25


def drawn(seed, count=2):
    """Return series with uneven steps, an outlier, a jump and a kink each."""
    rng = np.random.default_rng(seed)
    setting = np.zeros((6, count, N))
    setting[0, :, 1:] = rng.choice([1, 1, 2, 0.4], (count, N - 1))
    setting[1:3] = rng.uniform(0.5, 2, (2, count, N))
    setting[3, :, 7], setting[4, :, 12], setting[5, :, 18] = 9, 30, 2
    models = rng.uniform([0, 0, 0, 5], [0.8, 1, 0.1, 5], (count, 4))
    kalman = Kalman(Ragged(N * np.arange(count + 1)), setting.reshape(6, -1), models)
    return kalman, rng.normal(size=count * N)


def covariances(kalman, model, first=0):
    """Return those of the trend and of the rest, from the effect of each shock."""
    steps, growth, loading, excess, jumps, kinks = kalman.setting[:, first : first + N]
    x = steps.cumsum()
    total = VAGUE + model[3] * np.outer(x, x)
    for t in range(1, N):
        h, effects = steps[t], np.array([x >= x[t], np.maximum(x - x[t], 0)])
        moves = growth[t] * model[2] * np.array([[h**3 / 3, h * h / 2], [h * h / 2, h]])
        moves += np.diag([growth[t] * model[1] * h + jumps[t], kinks[t]])
        total = total + effects.T @ moves @ effects
    noise = model[0] ** abs(x[:, None] - x) * np.outer(loading, loading)
    return total, noise + np.diag(excess)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("series", range(2))
def test_the_smoother(seed, series):
    kalman, every = drawn(seed)
    at = slice(series * N, series * N + N)
    of_trend, of_rest = covariances(kalman, kalman.models[series], at.start)
    inverse, found, y = np.linalg.inv(of_trend + of_rest), kalman.smooth(every), every[at]
    np.testing.assert_array_equal(kalman.whiten(every), found.whitened)
    np.testing.assert_allclose(found.trend[at], y - of_rest @ inverse @ y, atol=1e-4)
    x = kalman.steps[at].cumsum()
    for row, effects in enumerate(
        [1.0 * (x >= x[:, None]), np.maximum(x - x[:, None], 0), np.eye(N)]
    ):
        np.testing.assert_allclose(found.scores[row, at], effects @ inverse @ y, atol=1e-4)
        wanted = np.diag(effects @ inverse @ effects.T)
        np.testing.assert_allclose(found.information[row, at], wanted, atol=1e-4)


def test_the_likelihood():
    kalman, y = drawn(0)
    models = np.random.default_rng(1).uniform(0, [0.8, 2, 1, 0], (2, 40, 4))
    found = likelihood.log_likelihoods(kalman, y, np.full(2, N - 2.0), models)
    for series, own in enumerate(y.reshape(2, N)):
        totals = [sum(covariances(kalman, model, series * N)) for model in models[series]]
        wanted = [
            np.linalg.slogdet(total)[1] + (N - 2) * np.log(own @ np.linalg.solve(total, own))
            for total in totals
        ]
        np.testing.assert_allclose(found[series], -0.5 * np.array(wanted), atol=1e-4)


def new_wave(length, n, count=1):
    layout = Ragged(n * np.arange(count + 1))
    turns, gap = layout.positions / length, np.full(count, 1 / length)
    size = waves.Size(*(values[0] for values in waves.table_sizes(layout, turns, gap)))
    return waves.Wave(layout, turns, [gap], size)


def design(wave):
    """Return a column for each real coefficient of one series."""
    units = np.eye(wave.zeros().view(float).size)
    return np.transpose([wave.values(u.view(complex).reshape(wave.zeros().shape)) for u in units])


@pytest.mark.parametrize("length", [12, 7, 5.3])
def test_projecting_is_the_transpose_of_adding_a_wave(length):
    wave, values = new_wave(length, 60), np.random.default_rng(0).normal(size=60)
    np.testing.assert_allclose(
        wave.project(values).view(float).ravel(), values @ design(wave), atol=1e-9
    )


@pytest.mark.parametrize("length", [12, 7, 5.3])
def test_the_first_mode_is_a_fixed_harmonic(length):
    wave, angles = new_wave(length, 212), 2 * np.pi * np.arange(212) / length
    coefficients = wave.zeros()
    coefficients[0, 0, 1] = 3 - 4j
    wanted = 3 * np.cos(2 * angles) + 4 * np.sin(2 * angles)
    np.testing.assert_allclose(wave.values(coefficients), wanted, atol=0.01)


def test_the_other_modes_have_the_variances_of_a_random_walk():
    wave = new_wave(4, 400)
    nodes = len(wave.walk)
    angles = np.pi * np.outer(np.arange(nodes), np.arange(1, nodes)) / (nodes - 1)
    steps = np.diff(np.sqrt(2) * np.cos(angles), axis=0)
    np.testing.assert_allclose(np.diag(steps.T @ steps)[:-1] * wave.walk[1:-1], 1)


def test_the_season_is_the_generalised_ridge_estimate(monkeypatch):
    monkeypatch.setattr(solving, "_CLOSE", 1e-16)
    monkeypatch.setattr(solving, "prior_variances", lambda wave, seen, *_: 0 * seen + 0.7)
    (kalman, y), wave = drawn(2, 1), new_wave(5, N)
    season = solving.Season([wave])
    season.size = np.linspace(0.5, 2, N)
    with np.errstate(all="ignore"):
        season.fit(kalman, y, np.ones(1))
    columns = season.size[:, None] * design(wave)
    of_season = 0.7 * columns @ columns.T
    total = of_season + sum(covariances(kalman, kalman.models[0]))
    np.testing.assert_allclose(y - season.rest(y), of_season @ np.linalg.solve(total, y), atol=1e-4)


def test_harmonics_of_noise_are_shrunk_and_a_plain_one_is_kept():
    wave = new_wave(48, 480, 200)
    seen = np.random.default_rng(3).exponential(size=(200, 24))
    seen[:, [0, 6]] = 400
    variances = prior.harmonic_variances(wave, seen, np.ones((200, 24)))
    kept = (variances / (1 + variances)).mean(axis=0)
    assert kept[[0, 6]].min() > 0.99
    assert np.delete(kept, [0, 6]).max() < 0.25


def test_information_that_rounding_made_negative_gives_a_finite_variance():
    kalman, scores, information = drawn(0, 1)[0], np.ones((3, N)), np.ones((3, N))
    information[2, :5], scores[2, :5] = -1e-9, 1e9
    found = Disturbances(np.zeros(N), np.zeros(N), scores, information)
    shocks.weigh_outliers(kalman, found, np.ones(1), np.array([0.08]))
    assert np.isfinite(kalman.excess).all()
