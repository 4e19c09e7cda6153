"""What the periods and the parts keep: any length, a slump, or a fall at the end."""

import numpy as np
import pandas as pd
import pytest

DAY = pd.Timedelta("1D")
SHAPES = {
    "sine": lambda u: np.sin(2 * np.pi * u),
    "office hours": lambda u: 1.0 * (abs(u % 1 - 0.5) < 0.2),
    "event": lambda u: np.exp(-0.5 * ((u % 1 - 0.5) / 0.05) ** 2),
}


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


@pytest.mark.parametrize(
    ("step", "days"),
    [("h", 10), ("h", 62), ("h", 365), ("h", 730), ("h", 1461), ("3h", 3653), ("6h", 2200),
     ("15min", 10), ("15min", 400), ("5min", 31)],
)  # fmt: skip
def test_a_day_is_found_at_any_length(step, days):
    t = pd.date_range("2015", pd.Timestamp("2015") + days * DAY, freq=step)
    rng, turns = np.random.default_rng(days), (t.hour + t.minute / 60).to_numpy() / 24
    data = pd.DataFrame(
        {name: shape(turns) / shape(turns).std() for name, shape in SHAPES.items()}, t
    )
    table = (data + rng.normal(0, [0.1, 0.5, 0.01], data.shape)).taut.period_table()
    assert table["period"].tolist() == [DAY] * 3


SLUMPS = {
    "four rows": [50, 70, 40, 20],
    "a crash with a slow recovery": np.linspace(80, 5, 11),
    "a smooth dip": 60 * np.hanning(9),
    "a boom": [-40] * 7,
}


@pytest.mark.parametrize("slump", SLUMPS.values(), ids=SLUMPS)
@pytest.mark.parametrize(("n", "period", "start"), [(96, 12, 50), (96, 12, 8), (140, 7, 100)])
def test_one_slump_hides_no_season(slump, n, period, start):
    season = 10 * wave(n, period)
    y = np.random.default_rng(start).normal(100 + 0.2 * np.arange(n) + season, 1, (10, n))
    y[:, start : start + len(slump)] -= slump
    data = pd.DataFrame(y.T)
    assert (data.taut.period_table()["period"] == period).sum() >= 9
    found = data.taut.decompose().xs("season", axis=1, level=1)
    assert found.sub(season, axis=0).std().median() < 2


def test_one_outbreak_is_no_season():
    rng, days = np.random.default_rng(0), np.arange(200)
    cases = rng.poisson(
        0.3 + 9 * np.exp(-0.5 * ((days[:, None] - rng.uniform(60, 140, 100)) / 18) ** 2)
    )
    assert len(pd.DataFrame(cases, pd.date_range("1995", periods=200)).taut.period_table()) <= 5


def test_a_week_shows_under_a_fall_to_zero():
    level = 5000 * np.exp(-np.arange(700) / 80) + 1
    mean = level * np.resize([1.3, 1.2, 1.1, 1.1, 1, 0.7, 0.6], 700)
    cases = pd.DataFrame(np.random.default_rng(0).poisson(mean[:, None], (700, 10)))
    assert (cases.taut.period_table()["period"] == 7).sum() == 10


@pytest.mark.parametrize("change", [-30, -8, 50])
@pytest.mark.parametrize(("period", "rows"), [(12, 4), (12, 8), (7, 5), (24, 10), (52, 12)])
def test_a_change_that_goes_on_at_the_last_row_is_trend(change, period, rows):
    n = 8 * period
    level = 100 + change * (np.arange(n) >= n - rows)
    y = np.random.default_rng(rows).normal(level + 5 * wave(n, period), 1, (10, n))
    last = pd.DataFrame(y.T).taut.smooth(period=period, interval=0.95).iloc[-1].unstack()
    assert (abs(last["smooth"] - level[-1]) < 0.25 * abs(change)).sum() >= 9
    assert (last["lower"] - 1 < level[-1]).all()
    assert (level[-1] < last["upper"] + 1).all()


def test_the_same_change_is_a_holiday_once_it_has_ended():
    y = np.random.default_rng(0).normal(100 + 5 * wave(96, 12), 1, (10, 96))
    y[:, 80:86] -= 30
    assert pd.DataFrame(y.T).taut.smooth(period=12).stack().between(97, 103).all()


@pytest.mark.parametrize("step", ["D", "6h"])
@pytest.mark.parametrize("last_days", [1, 3])
def test_february_has_an_end(step, last_days):
    t = pd.date_range("2021", "2024-12-31", freq=step)
    is_late = (t.days_in_month - t.day < last_days) & (t.day > 27)
    s = pd.Series(np.random.default_rng(0).normal(100 + 30.0 * is_late), t)
    season = s.mask(t.year == 2023).taut.decompose(period="1M", fill=True)["season"]
    assert season[(t.month == 2) & t.is_month_end].min() > 20


def test_missing_rows_of_another_series_change_no_bit():
    y = np.random.default_rng(0).normal(20 + 5 * wave(100, 7), 1, (2, 100))
    y[1, 40] = np.nan
    both = pd.DataFrame(y.T).taut.decompose(period=7, fill=True)
    alone = pd.Series(y[0]).taut.decompose(period=7, fill=True)
    np.testing.assert_array_equal(both[0], alone)


@pytest.mark.parametrize("order", [5, 7])
def test_a_season_whose_high_harmonic_is_strongest_has_its_own_period(order):
    k = np.arange(1000)
    y = sum(np.exp(-abs(j - order)) * np.sin(2 * np.pi * j * k / 107 + j * j) for j in range(1, 12))
    s = pd.Series(np.random.default_rng(order).normal(y, 0.1))
    assert s.taut.period_table()["period"].iloc[-1] == pytest.approx(107, rel=0.005)
