import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import autoregressive, bump, hill
from reference import turns
from scipy.linalg import solveh_banded

from taut_accessor import signals

T = np.arange(1, 2049) / 2048
CURVES = {
    "sine": 3 * np.sin(6 * np.pi * T),
    "peaks": 9 * bump(T, 0.2, 0.02) + 5 * bump(T, 0.5, 0.05) + 4 * bump(T, 0.8, 0.01),
    "logistic": 5 / (1 + np.exp(10 - 20 * T)),
    "line": 7 * T,
    **{name: getattr(signals, name)().to_numpy() for name in ("doppler", "heavisine", "bumps")},
}


def samples(truth, count=12, seed=0):
    return pd.DataFrame(
        truth[:, None] + 0.4 * np.random.default_rng(seed).normal(size=(len(truth), count))
    )


def error(fits, truth):
    return ((np.asarray(fits) - truth[:, None]) ** 2).mean()


def test_errors_beside_the_best_whittaker_smoother():
    bands = np.repeat([[6.0], [-4.0], [1.0]], len(T), axis=1)
    bands[0, [0, -1]], bands[0, [1, -2]], bands[1, [0, -2]] = 1, 5, -2
    ratios = []
    for truth in CURVES.values():
        data = samples(truth)
        best = min(
            error(solveh_banded(penalty * bands + [[1], [0], [0]], data, lower=True), truth)
            for penalty in np.logspace(-1, 12, 27)
        )
        ratios.append(error(data.taut.smooth(), truth) / best)
    assert max(ratios) < 1.5
    assert np.exp(np.log(ratios).mean()) < 0.7


def test_jumps_stay_sharp_and_tops_round():
    blocks = signals.blocks().to_numpy()
    assert error(samples(blocks).taut.smooth(), blocks) < 0.003
    curves = samples(CURVES["sine"]).taut.smooth()
    assert (curves.diff()[1:] != 0).all(axis=None)
    assert (
        curves.diff().diff().abs().max().median() < 1.5 * np.abs(np.diff(CURVES["sine"], 2)).max()
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"penalty": 3}, {"max_extremes": 3}, {"min_prominence": "40%"}, {"resolution": 9},
     {"quantile": 0.8}, {"loss": "huber"}, {"loss": "smooth_absolute"}, {"alpha": 0.9}],
    ids=str,
)  # fmt: skip
def test_the_extremes_are_those_of_the_fit(options):
    data = samples(signals.bumps(700).to_numpy(), 20)
    steps, curves = data.taut.fit(**options), data.taut.smooth(strict=True, **options)
    assert [turns(curves[k]) for k in data] == [turns(steps[k]) for k in data]
    assert (curves.nunique() > 3 * steps.nunique()).all()


def test_without_noise_the_curve_is_the_data():
    s = pd.Series(CURVES["peaks"], T)
    np.testing.assert_allclose(s.taut.smooth(), s, atol=1e-5)


def test_real_spacing_weights_and_ties():
    rng = np.random.default_rng(1)
    x = np.sort(rng.uniform(0, 2, 600) ** 3).round(2)
    weights = rng.lognormal(0, 1.5, 600)
    s = pd.Series(np.sin(x) + 0.2 * rng.normal(size=600) / np.sqrt(weights), x)
    by_x = ((s.taut.smooth(weights=weights) - np.sin(x)) ** 2).mean()
    assert by_x < 0.0005
    assert by_x < 0.5 * ((s.taut.smooth() - np.sin(x)) ** 2).mean()


def test_correlated_noise_is_not_followed():
    rng, truth = np.random.default_rng(2), CURVES["sine"]
    data = pd.DataFrame({k: truth + 0.4 * autoregressive(rng, 2048, 0.8) for k in range(10)})
    assert error(data.taut.smooth(), truth) < 0.02


def test_rates_stay_positive_and_chances_within_their_range():
    rng, rate = np.random.default_rng(3), 20 * bump(T, 0.5, 0.05)
    rates = pd.DataFrame(rng.poisson(rate[:, None], (2048, 10))).taut.smooth(loss="poisson")
    assert (rates > 0).all(axis=None)
    assert error(rates, rate) < 0.05
    chance = 1 / (1 + np.exp(20 - 40 * T))
    chances = pd.DataFrame(rng.random((2048, 10)) < chance[:, None]).taut.smooth(loss="binary")
    assert ((chances > 0) & (chances < 1)).all(axis=None)
    assert error(chances, chance) < 0.001


def test_quantile_curves_hold_their_share_and_never_cross():
    rng, levels = np.random.default_rng(4), [0.9, 0.1, 0.5, 0.52]
    s = pd.Series(CURVES["sine"] + rng.exponential(size=2048))
    curves = s.mask(rng.random(2048) < 0.1).taut.smooth(quantile=levels, fill=True)
    assert (curves[sorted(levels)].diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    np.testing.assert_allclose(curves.gt(s, axis=0).mean(), levels, atol=0.03)


@pytest.mark.parametrize("options", [{"loss": "huber"}, {"quantile": 0.5}], ids=str)
def test_robust_curves_ignore_outliers(options):
    noise = 0.3 * np.random.default_rng(5).standard_cauchy((2048, 6))
    curves = pd.DataFrame(CURVES["sine"][:, None] + noise).taut.smooth(**options)
    assert np.median(((curves - CURVES["sine"][:, None]) ** 2).mean()) < 0.01


def test_a_weekday_pattern_leaves_no_trace():
    days, rng = np.arange(700), np.random.default_rng(6)
    truth = 50 + 40 * np.sin(days / 40)
    y = truth + np.resize([-30, 5, 5, 10, 10, 10, -10], 700) + rng.normal(size=700)
    curve = pd.Series(y, pd.date_range("2021", periods=700)).taut.smooth(resolution="7D")
    assert np.abs(curve - truth)[7:-7].max() < 1


def test_fill_follows_the_curve_and_is_flat_past_the_ends():
    x = np.linspace(-1, 1, 41)
    s = pd.Series(1 - x**2, x)
    gaps = s.mask((np.abs(x) < 0.2) | (np.abs(x) > 0.92))
    assert gaps.taut.smooth().isna().equals(gaps.isna())
    filled, slopes = (verb(fill=True, strict=True) for verb in (gaps.taut.smooth, gaps.taut.slope))
    np.testing.assert_allclose(filled.iloc[2:-2], s.iloc[2:-2], atol=1e-6)
    np.testing.assert_allclose(slopes.iloc[2:-2], -2 * x[2:-2], atol=1e-5)
    assert filled.iloc[:3].nunique() == 1
    assert (slopes.iloc[[0, 1, -2, -1]] == 0).all()


def test_the_default_curve_fills_a_gap_likewise_but_within_the_range_of_the_data():
    x = np.linspace(-1, 1, 41)
    s = pd.Series(1 - x**2, x)
    gaps = s.mask((np.abs(x) < 0.2) | (np.abs(x - 0.6) < 0.12) | (np.abs(x) > 0.92))
    filled, slopes = gaps.taut.smooth(fill=True), gaps.taut.slope(fill=True)
    np.testing.assert_allclose(filled.iloc[2:-2], s.clip(upper=gaps.max()).iloc[2:-2], atol=1e-6)
    np.testing.assert_allclose(slopes.iloc[26:-2], -2 * x[26:-2], atol=1e-5)
    assert (slopes.iloc[[0, 1, 18, 20, 22, -2, -1]] == 0).all()


def test_slope_on_uneven_x():
    rng = np.random.default_rng(7)
    x = np.sort(rng.uniform(0, 10, 1500))
    np.testing.assert_allclose(pd.Series(np.sin(x), x).taut.slope(), np.cos(x), atol=0.02)
    assert (pd.Series(np.sin(x), x).taut.slope() - np.cos(x)).abs().median() < 1e-4
    noisy = pd.Series(np.sin(x) + 0.05 * rng.normal(size=1500), x).taut.slope()
    assert np.sqrt(((noisy - np.cos(x)) ** 2).mean()) < 0.03


HOURS = pd.date_range("2020", periods=120, freq="h")


@pytest.mark.parametrize(
    "x",
    [*(HOURS.as_unit(unit) for unit in ("s", "ms", "us", "ns")), HOURS.tz_localize("Asia/Tokyo"),
     HOURS.to_period(), HOURS - HOURS[0], HOURS.astype("timestamp[s][pyarrow]"), HOURS.astype(str),
     xr.date_range("2020", periods=120, freq="h", calendar="noleap", use_cftime=True)],
    ids=lambda x: str(x.dtype),
)  # fmt: skip
def test_time_axes_count_days(x):
    plain, timed = hill(), hill().set_axis(x)
    np.testing.assert_allclose(timed.taut.slope(), 24 * plain.taut.slope(), atol=1e-6)
    np.testing.assert_allclose(timed.taut.slope(per="1h"), plain.taut.slope(), atol=1e-6)
    peak, wanted = timed.taut.peak_table().iloc[0], plain.taut.peak_table().iloc[0]
    assert peak["width"] / pd.Timedelta("1h") == pytest.approx(wanted["width"])
    assert peak["area"] == pytest.approx(wanted["area"] / 24)
    assert x[int(wanted["location"])] <= peak["location"] <= x[int(wanted["location"]) + 1]
    changes = timed.taut.change_table()["slope_after"]
    np.testing.assert_allclose(changes, 24 * plain.taut.change_table()["slope_after"])


def test_categories_count_positions():
    names = [f"n{120 - k}" for k in range(120)]
    named = hill().set_axis(pd.CategoricalIndex(names, names, ordered=True))
    pd.testing.assert_frame_equal(named.taut.peak_table(), hill().taut.peak_table())


def test_refusals():
    with pytest.raises(TypeError, match="per must be a number"):
        hill().taut.slope(per="1D")
    with pytest.raises(TypeError, match="per must be a Timedelta"):
        hill().set_axis(HOURS).taut.slope(per=2)
    with pytest.raises(ValueError, match="infinite"):
        hill().set_axis([*range(119), np.inf]).taut.smooth()


def test_the_second_derivative():
    curve = CURVES["peaks"]
    wanted = np.gradient(np.gradient(curve))
    assert error(samples(curve).taut.slope(order=2), wanted) < 0.1 * wanted.var()
    x = np.sort(np.random.default_rng(8).uniform(0, 5, 80))
    np.testing.assert_allclose(pd.Series(3 * x * x, x).taut.slope(order=2, per=2), 24, rtol=1e-3)


def test_the_second_derivative_has_no_notch_at_a_top_and_no_spike_at_a_jump():
    found = (
        samples(CURVES["sine"] + 5 * (T > 0.5)).taut.slope(order=2)
        * 2048**2
        / (3 * (6 * np.pi) ** 2)
    )
    assert found.abs().max().median() < 1.6
    assert found.iloc[150:190].stack().between(-1.4, -0.6).all()


def test_the_second_derivative_of_a_fan_and_in_gaps():
    s = pd.Series(
        -(np.linspace(-3, 3, 600) ** 2) * 20 + np.random.default_rng(9).normal(size=600),
        np.linspace(-3, 3, 600),
    )
    found = s.mask(s.index.to_series().between(1, 1.3)).taut.slope(
        order=2, quantile=[0.7, 0.3], fill=True
    )
    np.testing.assert_allclose(found.iloc[100:-100], -40, rtol=0.1)
    with pytest.raises(ValueError, match="order must be 1 or 2"):
        s.taut.slope(order=3)
