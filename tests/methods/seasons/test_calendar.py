"""Seasons and resolutions follow the calendar where people do, and elapsed time elsewhere."""

import numpy as np
import pandas as pd
import pytest


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


def noise(n, scale):
    return np.random.default_rng(n).normal(0, scale, n)


@pytest.mark.parametrize("day", [1, 15, 28, "last"])
def test_a_day_of_the_month_is_that_day_in_every_month(day):
    days = pd.date_range("2021", periods=1096)
    payday = days.is_month_end if day == "last" else days.day == day
    s = pd.Series(80 * payday + noise(1096, 4), days)
    season = s.taut.decompose(period="1M")["season"]
    assert season[payday].min() > 65
    assert season[~payday].max() < 10
    assert s.taut.period_table()["period"].iloc[0] == pd.Timedelta(days=365.25 / 12)


@pytest.mark.parametrize("days", [35, 45, 73])
def test_rows_over_a_month_apart_are_not_monthly(days):
    season = 10 * wave(200, 365.25 / days)
    s = pd.Series(
        season + noise(200, 0.1), pd.date_range("1990-01-03", periods=200, freq=f"{days}D")
    )
    assert (s.taut.decompose(period="1Y")["season"] - season).std() < 0.2


def test_the_first_second_of_a_month():
    s = pd.Series(wave(1000, 20) + noise(1000, 0.1), pd.date_range("2023", periods=1000, freq="ms"))
    assert s.taut.period_table()["period"].tolist() == [pd.Timedelta("20ms")]


@pytest.mark.parametrize(("step", "rows"), [("1min", 25), ("5s", 12), ("10min", 42)])
@pytest.mark.parametrize("start", ["2021-10-31 00:00Z", "2021-03-28 00:30Z"])
def test_a_machine_takes_no_notice_of_the_clocks(step, rows, start):
    x = pd.date_range(start, periods=721, freq=step).tz_convert("Europe/Berlin")
    s, period = pd.Series(wave(721, rows) + noise(721, 0.1), x), rows * pd.Timedelta(step)
    assert (
        np.abs(s.taut.decompose(period=period)["season"] - wave(721, rows)).to_numpy().max() < 0.1
    )
    assert s.taut.period_table()["period"].tolist() == [period]


def test_counts_with_a_period_and_a_resolution_keep_their_mean():
    days = pd.date_range("2023", periods=840)
    s = pd.Series(np.random.default_rng(0).poisson(140 * (days.day_of_week < 5)), days)
    curve = s.taut.smooth(loss="poisson", period="7D", resolution="7D")
    assert curve.mean() == pytest.approx(100, abs=2)


@pytest.mark.parametrize("start", ["2000-01-01", "2000-04-12", "2000-10-05"])
@pytest.mark.parametrize(
    ("span", "block"),
    [("YE-DEC", "Y"), ("YS", "Y"), ("YS-JUL", "Y-JUN"), ("QE", "Q"), ("W-WED", "W-WED")],
)
def test_an_anchored_resolution_cuts_where_the_calendar_does(start, span, block):
    days = pd.date_range(start, periods=4000 if block[0] != "W" else 200)
    blocks = pd.factorize(days.to_period(block))[0]
    s = pd.Series(10.0 * (blocks // 3) + noise(len(days), 0.1), days)
    fit = s.taut.fit(resolution=span)
    steps = np.flatnonzero(np.abs(np.diff(fit)) > 1)
    assert len(steps) >= 2
    assert (np.diff(blocks)[steps] == 1).all()


def test_a_given_period_may_be_shorter_than_uneven_gaps():
    rng = np.random.default_rng(1)
    x = np.arange(300) + rng.uniform(-0.3, 0.3, 300)
    season = np.sin(2 * np.pi * x / 0.27)
    parts = pd.Series(season + noise(300, 0.1), x).taut.decompose(period=0.27)
    assert (parts["season"] - season).std() < 0.06


def test_half_a_day_is_no_period_of_half_hourly_rows():
    k = np.arange(12 * 336)
    day = np.sin(2 * np.pi * k / 48) + 0.4 * np.sin(2 * np.pi * k / 24)
    y = day * np.where(k % 336 < 240, 1, 0.5) + 0.5 * (k % 336 < 240)
    periods = pd.Series(y + np.random.default_rng(0).normal(0, 0.05, len(k))).taut.period_table()
    assert {336} <= set(periods["period"].round()) <= {48, 336}
