"""What `track` owes to weekly, hourly, tied and rounded data. Each holds in nine of ten samples."""

import numpy as np
import pandas as pd
import pytest
from cases import bump
from scipy.signal import lfilter

CASES = []


def case(function):
    CASES.append(function)
    return function


def week(rng):
    return np.roll(np.r_[rng.uniform(90, 110, 5), rng.uniform(20, 60, 2)], rng.integers(7))


def ahead(y, rows, **options):
    return pd.Series(y, dtype=float).taut.track(at=len(y) + np.arange(rows), **options)


def worst(found, truth):
    return np.abs(np.asarray(found) / truth - 1).max()


@case
def a_short_holiday_does_not_set_next_weeks_level(rng):
    truth = np.resize(week(rng), 147)
    for length, since in (2, 0), (2, 1), (2, 2), (3, 0), (3, 2):
        y = truth[:140] * rng.lognormal(0, 0.03, 140)
        y[140 - since - length : 140 - since] *= rng.choice([0, 0.3, 2.5])
        found = ahead(y, 7, period=7)
        if max(worst(found["expected"], truth[140:]), worst(found["level"], truth.mean())) > 0.1:
            return False
    return True


@case
def nor_does_one_in_hourly_rows(rng):
    truth = np.outer(np.resize(week(rng), 63), 0.2 + bump(np.arange(24), 13, 3)).ravel()
    y = truth[:-168] * rng.lognormal(0, 0.05, 56 * 24)
    y[-48:] *= 0.3
    return all(
        np.abs(ahead(y, 168, period=period)["expected"][24:] / truth[-144:] - 1).mean() < 0.2
        for period in (168, [24, 168])
    )


@case
def a_change_that_lasts_is_followed(rng):
    truth = np.resize(week(rng), 161) * np.where(np.arange(161) < 140, 1, rng.choice([0.5, 2]))
    y = truth * rng.lognormal(0, 0.03, 161)
    level = pd.Series(y).taut.track(period=7)["level"]
    forecast = ahead(y[:154], 7, period=7)["expected"]
    return worst(level[145:], truth[140:].mean()) < 0.2 and worst(forecast, truth[154:]) < 0.2


@case
def a_trend_is_not_drawn_back(rng):
    truth = np.resize(week(rng), 154) + 2.0 * np.arange(154)
    return np.abs(ahead(rng.normal(truth[:140]), 14, period=7)["expected"] - truth[140:]).max() < 3


@case
def forecasts_of_sporadic_sales_keep_the_mean(rng):
    y = (rng.random(700) < 0.2) * rng.lognormal(2, 0.5, 700)
    return 0.6 < ahead(y, 14, period=7)["expected"].mean() / y.mean() < 1.5


@case
def an_interval_stops_growing_if_the_level_comes_back(rng):
    weather = lfilter([1], [1, -0.95], rng.normal(size=24 * 60))
    found = ahead(
        100 + 30 * np.sin(np.arange(24 * 60) / 3.82) + weather, 240, period=24, interval=0.9
    )
    return (found["upper"] - found["lower"])[-24:].mean() < 3.2 * 3.29 * weather.std()


@case
def a_shutdown_does_not_fill_weekends(rng):
    truth = np.resize(np.r_[rng.uniform(80, 120, 5), 0, 0], 210)
    for days in 5, 9, 14, 30:
        y, start = rng.poisson(truth), rng.integers(100, 120)
        y[start : start + days] = 0
        expected = pd.Series(y).taut.track(period=7)["expected"][start:]
        later = pd.concat(
            [ahead(y[: start + days + k], 7, period=7)["expected"] for k in (0, 3, 9)]
        )
        if max(found[found.index % 7 > 4].max() for found in (expected, later)) > 8:
            return False
    return True


@case
def the_noise_follows_the_hour(rng):
    hours = np.arange(24 * 50) % 24
    truth = np.where((hours >= 9) & (hours < 20), 50 + 300 * bump(hours, 14, 2), 0)
    y = pd.Series(truth * rng.lognormal(0, 0.2, len(truth)))
    found = y.taut.track(period=24, interval=0.9)[336:]
    width = (found["upper"] - found["lower"]).groupby(hours[336:]).mean()
    return (found["score"].abs() > 3).sum() <= 10 and width[14] < 350 and width[3] < 10


@case
def the_noise_may_follow_the_hour_and_not_the_level(rng):
    hours = np.arange(24 * 50) % 24
    y = pd.Series(rng.normal(5 * np.sin(hours / 3.82), np.where(hours < 8, 3, 0.3)))
    found = y.taut.track(period=24, interval=0.9)
    held = y.between(found["lower"], found["upper"])[336:].groupby(hours[336:] < 8).mean()
    return held.between(0.8, 0.97).all()


@case
def one_more_than_a_steady_count_is_no_great_surprise(rng):
    hours = np.arange(24 * 40) % 24
    timetable = rng.integers(10, 30, 24)[hours]
    y = pd.Series(np.where(hours < rng.choice([12, 24]), timetable, rng.poisson(timetable)))
    y[24 * 35 + 7] += 1
    return y.taut.track(period=24)["score"][24 * 35 + 7] < 3.5


@case
def an_interval_holds_each_of_tied_rows(rng):
    x = np.arange(200).repeat(rng.integers(1, 15, 200))
    y = pd.Series(rng.normal(x / 20 + 3 * (x % 7 > 4)), pd.Index(x, name="x"))
    found = y.taut.track(interval=0.9, period=7)
    forecast = y.taut.track(interval=0.9, period=7, at=[200]).iloc[0]
    held = ((found["lower"] <= y) & (y <= found["upper"])).loc[40:].mean()
    return 0.86 < held < 0.95 and 2.8 < forecast["upper"] - forecast["lower"] < 4.5


@case
def rounded_readings_have_a_slope(rng):
    rate = rng.choice([-1, 1]) * rng.uniform(0.005, 0.05)
    y = np.round(rate * np.arange(2000) + rng.normal(0, rng.choice([0, 0.03]), 2000))
    return 0.8 < pd.Series(y).taut.track()["slope"][1000:].mean() / rate < 1.25


@case
def identical_cycles_are_repeated(rng):
    for cycle in rng.normal(0, 1, 12), 100 + 30.0 * (np.arange(12) == rng.integers(12)), week(rng):
        found = ahead(np.tile(cycle, 3), len(cycle), period=len(cycle))["expected"]
        if np.abs(found - cycle).max() > 0.05 * np.ptp(cycle):
            return False
    return True


@pytest.mark.parametrize("holds", CASES, ids=lambda function: function.__name__)
def test_in_nine_of_ten(holds):
    assert sum(bool(holds(np.random.default_rng(seed))) for seed in range(400, 410)) >= 9


@pytest.mark.parametrize("weeks", [1, 2, 6])
def test_a_period_that_divides_another_does_no_harm(weeks):
    """The series end at any hour of the week."""
    rng, hours, ratios = np.random.default_rng(weeks), np.arange(24), []
    for _ in range(40):
        days = [5 + rng.uniform(50, 100) * bump(hours, rng.uniform(8, 18), 3) for _ in range(2)]
        pattern = np.r_[np.tile(days[0], 5), np.tile(0.3 * days[1], 2)]
        truth = np.resize(pattern, 168 * (weeks + 1) + rng.integers(168))
        y = rng.poisson(truth[:-168])
        both, one = (
            np.abs(ahead(y, 168, period=period)["expected"] - truth[-168:]).mean()
            for period in ([24, 168], 168)
        )
        ratios.append(both / one)
    assert np.log(ratios).mean() < 0.05
