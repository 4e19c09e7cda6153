"""The default curve follows plain movement and whole seasons; the strict one does not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import autoregressive, bump
from reference import turns
from scipy.stats import norm

LOSSES = [{}, {"loss": "huber"}, {"loss": "smooth_absolute"}, {"quantile": 0.5}]


def wandering(seed, n=600):
    """Movement that a test must put down to correlated noise, and the same with white noise."""
    rng = np.random.default_rng(seed)
    slow = np.convolve(rng.normal(size=n + 40), np.hanning(41), "valid")
    slow /= slow.std()
    return slow, pd.Series(slow + 0.3 * rng.normal(size=n))


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.mark.parametrize("options", [*LOSSES, {"resolution": 3}], ids=str)
def test_plain_movement_is_followed_under_every_loss(options):
    for seed in range(4):
        slow, s = wandering(seed)
        curve = s.taut.smooth(**options)
        assert rms(curve - slow) < 0.35
        assert curve.between(s.min(), s.max()).all()


@pytest.mark.parametrize("loss", ["poisson", "binary"])
def test_movement_in_counts_and_shares_stays_in_range(loss):
    rng, (slow, _) = np.random.default_rng(1), wandering(1, 2000)
    if loss == "poisson":
        truth = np.exp(1.5 + slow)
        y = rng.poisson(truth)
    else:
        truth = 1 / (1 + np.exp(-3 * slow))
        y = rng.random(2000) < truth
    curve = pd.Series(y).taut.smooth(loss=loss)
    assert curve.between(0, y.max()).all()
    assert rms(curve - truth) < 0.6 * truth.std()


def test_weights_ties_and_gaps():
    rng, (slow, _) = np.random.default_rng(2), wandering(2)
    x = rng.choice(np.r_[0:250, 330:600], 1200)
    weights = rng.uniform(0.3, 3, 1200)
    df = pd.DataFrame({"x": x, "w": weights, "y": slow[x] + 0.3 * rng.normal(size=1200) / weights})
    curve = df.taut.smooth("y", x="x", weights="w")
    assert rms(curve - slow[x]) < 0.25
    assert (curve.groupby(x).nunique() == 1).all()


def test_movement_under_a_period_and_its_slope():
    slow, s = wandering(3, 840)
    curve = (s + np.tile([0, 1, 3, 1, 0, -2, -3], 120)).taut.smooth(period=7)
    assert rms(curve - slow) < 0.35
    assert np.corrcoef(s.taut.slope(), np.gradient(slow))[0, 1] > 0.85


OF_THE_TEST = [
    {"alpha": 0.05}, {"threshold": 2.5}, {"penalty": 40}, {"max_extremes": 2}, {"refit": False},
    {"min_prominence": 3}, {"intervals": "all"}, {"criterion": "scaled"}, {"squeeze": 0.9},
]  # fmt: skip


@pytest.mark.filterwarnings("ignore:.*flat")
@pytest.mark.parametrize(
    "options", [*OF_THE_TEST, {"intervals": "dyadic"}, {"strict": True, "sigma": 3}], ids=str
)
def test_a_call_that_says_what_counts_is_strict(options):
    _, s = wandering(4)
    steps = s.taut.fit(**{key: value for key, value in options.items() if key != "strict"})
    assert turns(s.taut.smooth(**options)) == turns(steps)
    assert s.taut.smooth(**options).equals(s.taut.smooth(**options | {"strict": True}))


@pytest.mark.parametrize("options", OF_THE_TEST, ids=str)
@pytest.mark.parametrize("verb", ["smooth", "slope"])
def test_options_of_the_test_are_refused_beside_the_default_curve(verb, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} cannot be used with strict=False"):
        getattr(wandering(4)[1].taut, verb)(strict=False, **options)


@pytest.mark.parametrize("noise", [{"sigma": 0.3}, {"noise": "white"}], ids=str)
@pytest.mark.parametrize("steering", [{}, {"smoothness": 2}, {"window": 9}], ids=str)
def test_a_stated_noise_keeps_the_default_curve(noise, steering):
    (_, s), options = wandering(4), noise | steering
    for verb in (s.taut.smooth, s.taut.slope):
        assert verb(**options).equals(verb(strict=False, **options))
    if steering:
        assert s.taut.peak_table(**options).equals(s.taut.peak_table(strict=False, **options))


def test_sigma_and_white_noise_set_the_noise_of_the_default_curve():
    slow, s = wandering(4)
    travel = [s.taut.smooth(sigma=sigma).diff().abs().sum() for sigma in (0.03, 0.3, 3)]
    assert travel[0] > 1.3 * travel[1] > 2 * travel[2]
    assert rms(s.taut.smooth(strict=False, sigma=0.3) - slow) < 0.13
    correlated = pd.Series(autoregressive(np.random.default_rng(0), 2000, 0.6))
    white = correlated.taut.smooth(strict=False, noise="white")
    assert white.std() > 0.6 * correlated.std() > 4 * correlated.taut.smooth().std()


def test_a_sigma_for_each_row_and_weights_agree():
    rng, (slow, _) = np.random.default_rng(11), wandering(11)
    sigma = rng.uniform(0.1, 1, 600)
    s = pd.Series(slow + sigma * rng.normal(size=600))
    by_sigma = s.taut.smooth(strict=False, sigma=sigma)
    by_weights = s.taut.smooth(strict=False, sigma=1, weights=sigma**-2)
    assert rms(by_sigma - by_weights) < 1e-9
    assert rms(by_sigma - slow) < 0.85 * rms(s.taut.smooth() - slow)


def test_the_default_curve_runs_no_test(monkeypatch):
    def refuse(*args):
        raise AssertionError("the noise network was reached")

    monkeypatch.setattr("taut_accessor.methods.strings.stages.measure_noise", refuse)
    counts = pd.Series(np.random.default_rng(0).poisson(5, 200))
    for options in [*LOSSES, {"loss": "poisson"}, {"shape": "convex"}, {"resolution": 7}]:
        assert counts.taut.smooth(**options).between(3, 7).all()
    with pytest.raises(AssertionError, match="network"):
        counts.taut.smooth(strict=True)


def test_only_strict_results_warn_of_a_flat_fit():
    warned = 0
    for seed in range(12):
        s = pd.Series(autoregressive(np.random.default_rng(seed), 300, 0.9))
        assert s.taut.smooth().std() > 0.5 * s.std()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            s.taut.smooth(strict=True)
        warned += len(caught)
    assert warned > 0


@pytest.mark.parametrize(("phi", "n"), [(0, 100), (0, 400), (0, 3000), (0.3, 400), (0.3, 3000)])
def test_mild_noise_gets_no_extreme(n, phi):
    rng = np.random.default_rng(5)
    curves = pd.DataFrame({k: autoregressive(rng, n, phi) for k in range(200)}).taut.smooth()
    assert np.mean([len(turns(curves[k])) == 0 for k in curves]) >= 0.88


def test_short_and_mildly_correlated_noise_gets_little_movement():
    """A hundred rows cannot tell such noise from a faint wave. Only the strict curve denies it."""
    rng = np.random.default_rng(5)
    data = pd.DataFrame({k: autoregressive(rng, 100, 0.3) for k in range(200)})
    curves = data.taut.smooth()
    assert np.mean([len(turns(curves[k])) == 0 for k in curves]) >= 0.5
    assert (curves.var() / data.var()).mean() < 0.1
    assert (data.taut.summary_table()["n_extremes"] == 0).mean() >= 0.88


def test_a_plain_signal_is_near_the_strict_curve_and_no_worse():
    t = np.arange(1500)
    truth = 9 * bump(t, 400, 40) + 6 * (t > 1000)
    data = pd.DataFrame(np.random.default_rng(6).normal(size=(1500, 20)) + truth[:, None])
    default, strict = data.taut.smooth(), data.taut.smooth(strict=True)
    assert max(rms(default[k] - strict[k]) for k in data) < 0.3
    assert rms(default.sub(truth, axis=0)) <= rms(strict.sub(truth, axis=0))


def test_movement_comes_in_by_degrees():
    noise, (slow, _) = np.random.default_rng(7).normal(size=600), wandering(7)
    data = pd.DataFrame(noise[:, None] + slow[:, None] * np.linspace(0, 1, 201))
    curves = data.taut.smooth()
    assert curves[0].std() < 0.1
    assert curves[200].std() > 0.7
    assert np.sqrt((curves.diff(axis=1) ** 2).mean()).max() < 0.12


def test_a_season_is_followed_in_all_its_cycles():
    rng, t = np.random.default_rng(8), np.arange(24 * 40)
    sizes = rng.uniform(0.6, 2.5, 40).repeat(24)
    season = sizes * (1 - np.cos(2 * np.pi * t / 24))
    curve = pd.Series(season + 0.4 * rng.normal(size=len(t))).taut.smooth()
    swings = np.ptp(curve.to_numpy().reshape(40, 24), axis=1)
    assert (swings > sizes[::24]).all()


def test_doses_on_a_log_scale():
    doses = np.geomspace(0.001, 100, 60)
    truth = 1 / (1 + 0.1 / doses)
    noise = 0.05 * np.random.default_rng(9).normal(size=(60, 40))
    data = pd.DataFrame(truth[:, None] + noise, doses)
    on_logs = data.set_axis(np.log(doses)).taut.smooth()
    assert rms(data.taut.smooth() - truth[:, None]) < 1.3 * rms(on_logs - truth[:, None])


def test_the_curvature_on_a_log_scale_is_that_by_x():
    x = np.geomspace(1, 1000, 400)
    s = pd.Series(np.log(x) + 0.001 * np.random.default_rng(10).normal(size=400), x)
    np.testing.assert_allclose(
        s.taut.slope(order=2).to_numpy()[20:-20], -(x[20:-20] ** -2), rtol=0.2
    )


@pytest.mark.parametrize("phi", [0.0, 0.15, 0.3])
def test_a_slow_wave_is_followed_without_the_mild_noise_on_it(phi):
    rng, wave = np.random.default_rng(8), np.sin(2 * np.pi * np.arange(4000) / 300)
    noise = pd.DataFrame({k: autoregressive(rng, 4000, phi) for k in range(20)})
    curves = (noise / noise.std()).add(wave, axis=0).taut.smooth()
    assert rms(curves.sub(wave, axis=0)) < 0.22
    assert np.median([len(turns(curves[k])) for k in curves]) < 1.2 * len(turns(wave))


@pytest.mark.parametrize("chance", [0.002, 0.05, 0.5])
def test_single_trials_of_one_chance_get_a_level_curve(chance):
    trials = pd.DataFrame(np.random.default_rng(9).random((1000, 30)) < chance)
    errors = (trials.taut.smooth(loss="binary") - chance) ** 2
    assert errors.mean(axis=None) < 5 * chance * (1 - chance) / 1000  # a mean has 1, a line 2


@pytest.mark.parametrize("level", [0.03, 0.1, 0.9, 0.97])
def test_a_spell_of_rows_beyond_an_outer_quantile_is_no_peak(level):
    rng, truth = np.random.default_rng(3), 3 * np.sin(np.linspace(0, 9, 1500))
    df = pd.DataFrame({k: truth + autoregressive(rng, 1500, 0.7) for k in range(10)})
    errors = df.taut.smooth(quantile=level).sub(truth + norm.ppf(level), axis=0)
    assert errors.abs().max(axis=None) < 1.5


@pytest.mark.parametrize("options", LOSSES, ids=str)
@pytest.mark.parametrize("fill_value", [1e37, -1e37, -1e12])
def test_a_long_run_of_fill_values_leaves_the_rest_of_the_curve_alone(options, fill_value):
    truth = 3 * np.sin(np.arange(300) / 20)
    s = pd.Series(truth + np.random.default_rng(0).normal(0, 0.3, 300))
    s[100:140] = fill_value
    assert (s.taut.smooth(**options) - truth)[s != fill_value].abs().mean() < 0.12
