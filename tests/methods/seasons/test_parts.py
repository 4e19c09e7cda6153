"""The trend and the season keep their places, from very noisy data to exact ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

SHAPES = {
    "sine": lambda u: np.sin(2 * np.pi * u),
    "two humps": lambda u: np.sin(2 * np.pi * u) + 1.5 * np.sin(4 * np.pi * u + 1),
    "daylight": lambda u: np.maximum(np.sin(2 * np.pi * u), 0),
    "event": lambda u: np.exp(-0.5 * ((u % 1 - 0.5) / 0.05) ** 2),
}
NOISES = 1.0, 0.3, 0.03, 1e-4, 0.0


def times(n, freq="D"):
    return pd.date_range("2022-01-03", periods=n, freq=freq)


def season_of(shape, n, period):
    values = SHAPES[shape](np.arange(n) / period + 0.3)
    return (values - values.mean()) / values.std()


def rms(values):
    return np.sqrt(np.mean(np.asarray(values) ** 2))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "period"), [(144, 12), (480, 24), (468, 23.4)])
def test_the_parts_stay_near_the_data_and_improve_with_less_noise(shape, n, period):
    rng = np.random.default_rng(n)
    season, trend = season_of(shape, n, period), 20 + np.sin(np.linspace(0, 3, n))
    noise, missing = rng.normal(size=n), rng.random(n) < 0.05
    errors = []
    for scale in NOISES:
        s = pd.Series(trend + season + scale * noise).mask(missing)
        parts = s.taut.decompose(period=period, fill=True)
        margin = 0.1 * (s.max() - s.min())
        assert parts["trend"].between(s.min(), s.max()).all()
        assert (parts["trend"] + parts["season"]).between(s.min() - margin, s.max() + margin).all()
        errors.append(max(rms(parts["trend"] - trend), rms(parts["season"] - season)))
    assert (np.diff(errors) < 0.015).all()
    assert errors[-1] < 0.03


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("scale", NOISES)
@pytest.mark.parametrize("multiple", [2, 7])
def test_a_multiple_of_the_period_gives_nearly_the_same_season(shape, scale, multiple):
    noise = np.random.default_rng(multiple).normal(size=672)
    s = pd.Series(season_of(shape, 672, 24) + scale * noise)
    single, several = (s.taut.decompose(period=p)["season"] for p in (24, 24 * multiple))
    assert rms(single - several) < 0.02 + 0.35 * scale


def test_one_busy_night_is_no_trend():
    rng = np.random.default_rng(0)
    y = (10 + 8 * SHAPES["sine"](np.arange(2880) / 48)) * rng.lognormal(0, 0.03, 2880)
    y[1470:1484] = 18
    assert pd.Series(y, times(2880, "30min")).taut.decompose()["trend"].between(8, 18).all()


def test_solar_power_has_a_level_trend():
    hours = times(17520, "h")
    height = -0.6 * np.cos(hours.hour * np.pi / 12) - 0.3 * np.cos(hours.day_of_year / 58.1)
    clouds = np.random.default_rng(1).uniform(0.3, 1, 730).repeat(24)
    s = pd.Series(np.maximum(np.asarray(height), 0) * clouds, hours)
    trend = s.taut.decompose(period=["1D", "1Y"])["trend"]
    assert (trend / s.mean()).between(0.6, 1.4).all()


def test_a_supple_trend_holds_nothing_of_the_week():
    rng, hours = np.random.default_rng(2), times(24 * 70, "h")
    day = SHAPES["two humps"](hours.hour.to_numpy() / 24) * np.where(hours.day_of_week < 5, 1, 0.5)
    weather = lfilter([0.01], np.poly([0.95, 0.9]), rng.normal(size=len(hours)))
    s = pd.Series(10 + day - 2.0 * (hours.day_of_week >= 5) + weather, hours)
    trend = s.taut.decompose(period=["1D", "7D"])["trend"]
    assert trend.groupby(hours.day_of_week).mean().std() < 0.1


def test_the_trend_follows_a_business_cycle():
    shares = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        swings = lfilter([1.6], [1, -0.85], rng.normal(size=240))[100:]
        s = pd.Series(swings + np.resize([4, 0, -4, 0], 140) + rng.normal(size=140))
        shares.append(s.taut.decompose(period=4)["trend"].std() / swings.std())
    assert np.sort(shares)[1] > 0.6


@pytest.mark.parametrize("chance", [0.04, 0.15, 0.4])
def test_the_trend_of_sporadic_demand_is_its_mean(chance):
    rng = np.random.default_rng(3)
    df = pd.DataFrame((rng.random((730, 10)) < chance) * rng.integers(1, 20, (730, 10)))
    trends = df.taut.decompose(period=7).xs("trend", axis=1, level=1)
    assert (trends.mean() / df.mean()).between(0.75, 1.1).all()


def test_without_a_season_the_trend_is_close_to_smooth():
    rng = np.random.default_rng(4)
    df = pd.DataFrame(lfilter([1], [1, -0.9], rng.normal(size=(300, 10)), axis=0))
    trends = df.taut.decompose().xs("trend", axis=1, level=1)
    assert ((trends - df.taut.smooth()).std() / df.std()).median() < 0.3
