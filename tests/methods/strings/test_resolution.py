import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import bump

from taut_accessor.core.sample import Part, untied
from taut_accessor.methods.strings.pooling import pool_to_resolution

X = np.arange(700)


def maxima(s, **options):
    return s.taut.extreme_table(**options).query("kind == 'max'")["location"].tolist()


WEEKS = 50 + 30 * np.sin(X[:700] / 40) + np.resize([-20, 0, 5, 5, 5, 10, -5], 700)
WEEKS += np.random.default_rng(6).normal(size=700)
DAYS = pd.date_range("2020", periods=700)


@pytest.mark.parametrize(
    ("x", "resolution"),
    [(X[:700], 7), (X[:700] / 2, 3.5), (DAYS, "7D"), (DAYS, pd.Timedelta(weeks=1)),
     (DAYS.to_period(), "7D"), (DAYS.date, "1W"), (DAYS - DAYS[0], "168h")],
)  # fmt: skip
def test_resolution(x, resolution):
    s = pd.Series(WEEKS, x)
    assert len(maxima(s)) > 90
    assert len(maxima(s, resolution=resolution)) == 3
    jumps = np.flatnonzero(np.diff(s.taut.fit(resolution=resolution)))
    assert len(set(jumps % 7)) > 1  # rows keep their own values


def test_resolution_converts_by_each_series_spacing():
    long = pd.concat(
        {step: pd.Series(WEEKS.repeat(step), np.arange(700 * step) / step) for step in (1, 3)}
    )
    assert long.taut.summary_table(resolution=7)["n_extremes"].tolist() == [5, 5]


@pytest.mark.parametrize(
    "options",
    [{"resolution": 0}, {"resolution": "7D"}, {"min_prominence": -1}, {"min_prominence": "much"},
     {"min_prominence": "101%"}, {"resolution": 3, "penalty": 1}],
    ids=str,
)  # fmt: skip
def test_refusals(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        pd.Series(WEEKS).taut.fit(**options)


def pooled(turns, y):
    return pool_to_resolution(Part(untied(np.array(y, float)), np.array([0, len(y)])), turns)


def test_a_line_and_a_pattern_come_apart_despite_gaps():
    x = np.sort(np.random.default_rng(1).choice(300, 260, replace=False))
    pooling = pooled(x / 6, y := 0.1 * x + np.array([5, -3, 0, 1, -4, 1])[x % 6])
    np.testing.assert_allclose(pooling.moving_mean(y), 0.1 * x, atol=0.15)
    np.testing.assert_allclose(pooling.without_pattern(y), 0.1 * x, atol=0.15)
    np.testing.assert_array_equal(pooling.per_cell(np.arange(50)), x // 6)


def test_no_resolution_is_the_identity():
    pooling = pooled(np.empty(0), y := np.arange(5.0))
    assert pooling.blocks is pooling.cells
    for way in (pooling.mean, pooling.per_cell, pooling.moving_mean, pooling.without_pattern):
        assert way(y) is y


def one_peak(days, seed=0):
    place = (days - days[0]) / (days[-1] - days[0])
    weekday = np.array([-12, 3, 5, 6, -2, 9, -9])[days.day_of_week]
    noise = np.random.default_rng(seed).normal(size=len(days))
    return pd.Series(20 * bump(place.to_numpy(), 0.5, 0.15) + weekday + noise, days)


@pytest.mark.parametrize("resolution", ["7D", "5B", "W-SUN", pd.offsets.BDay(5)])
@pytest.mark.parametrize("kept", [1, 0.85])
def test_business_days_and_missing_rows(resolution, kept):
    samples = [
        one_peak(pd.bdate_range("2021", periods=520), seed).sample(frac=kept, random_state=seed)
        for seed in range(10)
    ]
    assert sum(len(maxima(s, resolution=resolution)) == 1 for s in samples) >= 9


def test_sampling_that_changes_its_rate():
    days = pd.date_range("2021", periods=300).append(
        pd.date_range("2021-10-28", periods=1200, freq="6h")
    )
    assert len(maxima(one_peak(days), resolution="7D")) == 1


@pytest.mark.parametrize(
    "x",
    [pd.date_range("1990", periods=360, freq="MS"), pd.date_range("1990", periods=360, freq="ME"),
     pd.period_range("1990-05", periods=360, freq="M"),
     xr.date_range("1990", periods=360, freq="MS", calendar="360_day", use_cftime=True)],
)  # fmt: skip
def test_years_are_those_of_the_calendar(x):
    s = pd.Series(np.arange(360.0) ** 2, x)
    for span, lead in (("3Y", 0), ("3YE", x[0].month - 1)):
        cuts = np.flatnonzero(np.diff(s.taut.fit(resolution=span, refit=False))) + 1
        np.testing.assert_array_equal(cuts, np.arange(36, 360, 36) - lead)


def test_days_are_those_of_the_local_clock():
    hours = pd.date_range("2021-03-01", "2021-11-30 23:00", freq="h", tz="Europe/Paris")
    fit = pd.Series(np.arange(len(hours)) ** 2.0, hours).taut.fit(resolution="1D", refit=False)
    assert set(hours[1:][np.diff(fit) != 0].hour) == {0}


@pytest.mark.parametrize("years", [2, 3, 4.5, 5])
def test_a_trend_over_few_spans(years):
    rng, t = np.random.default_rng(2), np.arange(int(12 * years))[:, None]
    sales = pd.DataFrame(t + 8 * np.sin(t * np.pi / 6) + rng.normal(size=(len(t), 40)))
    assert ((sales.taut.slope(resolution=12) - 1).abs().mean() < 0.15).mean() >= 0.9
