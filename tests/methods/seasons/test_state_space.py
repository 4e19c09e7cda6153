"""The recursions against dense linear algebra."""

import numpy as np
import pytest
from taut_accessor.kernels.seasons import breaks, likelihood, shrinking, trend, waves

N = 25


def drawn(seed):
    rng = np.random.default_rng(seed)
    steps = np.append(0, rng.choice([1, 1, 2, 0.4], N - 1))
    kalman = trend.Filter(
        trend.Setting(
            steps, *rng.uniform(0.5, 2, (2, N)), np.ones(N), *np.zeros((3, N)), np.zeros(1, bool)
        ),
        np.empty((N, 5)),
        np.empty((3, N)),
    )
    kalman.setting.excess[7], kalman.setting.jumps[12], kalman.setting.kinks[18] = 9, 30, 2
    return (
        kalman,
        np.array([rng.uniform(0, 0.8), rng.uniform(0, 1), rng.uniform(0, 0.1), 5.0]),
        rng.normal(size=N),
    )


def covariances(own, model):
    """Return those of the trend and of the rest, from the effect of each shock."""
    x = own.steps.cumsum()
    total = 1e3 + model[3] * np.outer(x, x)
    for t in range(1, N):
        h, effects = own.steps[t], np.array([x >= x[t], np.maximum(x - x[t], 0)])
        shocks = own.growth[t] * model[2] * np.array([[h**3 / 3, h * h / 2], [h * h / 2, h]])
        shocks += np.diag([own.growth[t] * model[1] * h + own.jumps[t], own.kinks[t]])
        total = total + effects.T @ shocks @ effects
    noise = model[0] ** abs(x[:, None] - x) * np.outer(own.loading, own.loading)
    return total, noise + np.diag(own.excess)


@pytest.fixture(autouse=True)
def _less_vague(monkeypatch):
    for module in (trend, likelihood):
        monkeypatch.setattr(module, "VAGUE", 1e3)


@pytest.mark.parametrize("seed", range(4))
def test_the_smoother(seed):
    kalman, model, y = drawn(seed)
    of_trend, of_rest = covariances(kalman.setting, model)
    inverse, (whitened, found), information = (
        np.linalg.inv(of_trend + of_rest),
        np.empty((2, N)),
        np.empty((3, N)),
    )
    trend.set_gains(kalman, model)
    trend.whiten(kalman, y, whitened)
    trend.write_trend(kalman, y, whitened, found)
    trend.write_information(kalman, information)
    np.testing.assert_allclose(whitened, inverse @ y, atol=1e-4)
    np.testing.assert_allclose(found, of_trend @ inverse @ y, atol=1e-4)
    x = kalman.setting.steps.cumsum()
    for row, effects in enumerate(
        [1.0 * (x >= x[:, None]), np.maximum(x - x[:, None], 0), np.eye(N)]
    ):
        np.testing.assert_allclose(
            information[row], np.diag(effects @ inverse @ effects.T), atol=1e-4
        )


def test_the_likelihood_of_models_that_have_the_same_prior():
    kalman, _, y = drawn(0)
    models, found, wanted = (
        np.array([[0.5, 0.1, 0.01, 0], [0.2, 2, 0.001, 0], [0.7, 0.3, 1, 0]]),
        np.empty(3),
        [],
    )
    likelihood.log_posteriors(kalman.setting, y, N - 2.0, models, found)
    for model in models:
        total = sum(covariances(kalman.setting, model))
        wanted.append(
            -0.5 * (np.linalg.slogdet(total)[1] + (N - 2) * np.log(y @ np.linalg.solve(total, y)))
        )
    np.testing.assert_allclose(np.diff(found), np.diff(wanted), atol=1e-4)


@pytest.mark.parametrize("length", [12, 7, 5.3])
def test_projecting_is_the_transpose_of_adding_a_wave(length):
    rng = np.random.default_rng(0)
    every = waves.new_waves(np.arange(60)[None] / length, np.array([length], float), 60)
    coefficients, values = rng.normal(size=every.coefficients), rng.normal(size=60)
    wave, sums, out = waves.wave_at(every, 0), np.empty(every.coefficients), np.zeros(60)
    waves.add_wave(wave, coefficients, out)
    waves.project(wave, values, sums)
    assert out @ values == pytest.approx(sums @ coefficients)


def test_the_nodes_are_solved_exactly():
    rng = np.random.default_rng(1)
    prior = shrinking.Prior(rng.uniform(1, 5, 6), *rng.uniform(0.2, 2, (3, 4)))
    sums, out, steps = rng.normal(size=(6, 4)), np.empty(24), np.diff(np.eye(6), axis=0)
    shrinking.solve_nodes(prior, sums.ravel(), np.empty(24), out)
    for j in range(4):
        matrix = (
            np.diag(prior.weights / prior.powers[j] + 1 / (6 * prior.sizes[j]))
            + steps.T @ steps / prior.drifts[j]
        )
        np.testing.assert_allclose(out[j::4], np.linalg.solve(matrix, sums[:, j]))


def test_information_that_rounding_made_negative_gives_a_finite_variance():
    kalman, work = trend.new_filter(np.ones(N), np.zeros(1, bool)), np.ones((4, N))
    work[trend.OF_DATA, :5], work[trend.WHITENED, :5] = -1e-9, 1e9
    breaks.weigh_outliers(kalman, work, 1.0, 2)
    assert np.isfinite(kalman.setting.excess).all()
