"""Tracks that the owner of the data would expect. Each case must hold in nine of ten samples."""

import numpy as np
import pandas as pd
import pytest
from cases import bump

CASES = []


def case(function):
    CASES.append(function)
    return function


def track(y, x=None, **options):
    return pd.Series(y, x, dtype=float).taut.track(**options)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


# The start.


@case
def a_wild_reading_among_the_first(rng):
    for row in range(4):
        y = np.round(21 + rng.normal(0, 0.06, 80).cumsum(), 1)
        y[row] = 4000
        level = track(y)["level"]
        if (level - y)[row + 6 :].abs().max() > 1 or level.min() < 15:
            return False
    return True


@case
def fill_values_of_any_size_in_noise_and_in_a_constant(rng):
    wrong = np.isin(np.arange(300), [90, 210])
    return all(
        track(np.where(wrong, value, y))["level"][20:].between(17.5, 22.5).all()
        for y in (rng.normal(20, 1, 300), np.full(300, 20.0))
        for value in (-9999, 1e15, 1e37, -1e200)
    )


@case
def first_moves_of_rounding_size(rng):
    starts = [0.3, 0.1 + 0.2], [0.3, 0.1 + 0.2] * 5
    scores = (track([*start, *rng.normal(0.3, 1, 400)])["score"] for start in starts)
    return all((score.abs() > 4).sum() <= 4 for score in scores)


@case
def a_run_of_fill_values_is_soon_forgotten(rng):
    y = rng.normal(20, 1, 200)
    y[80:90] = 1e37
    found = track(y, interval=0.9)[98:]
    return found["level"].between(17, 23).all() and found["upper"].max() < 30


# Gaps.


@case
def bursts_of_readings_a_day_apart(rng):
    x = (np.arange(12)[:, None] * 86_400 + np.arange(40)).ravel()
    return track(rng.normal(20, 1, len(x)), x)["expected"][10:].between(15, 25).all()


@case
def a_diet_with_a_long_break(rng):
    day = np.r_[0:70, 250:280]
    y = np.where(day < 100, 92 - 0.12 * day, 102 - 0.05 * day) + rng.normal(0, 0.4, 100)
    return abs(track(y.round(1), day)["level"][250] - 89.5) < 1.5


# Skewed and sporadic data.


@case
def a_training_loss(rng):
    mean = 0.2 + 0.05 * np.exp(-np.arange(4000) / 1200)
    s = pd.Series(rng.exponential(mean))
    ours, theirs = s.taut.track()["level"], s.ewm(alpha=0.01).mean()
    return rms((ours - mean)[500:]) < 1.5 * rms((theirs - mean)[500:])


@case
def occasional_sales_and_refunds(rng):
    for chance, sign in ((0.04, 1), (0.15, 1), (0.06, -1)):
        y = sign * (rng.random(2500) < chance) * rng.lognormal(3, 0.5, 2500)
        if not 0.75 < track(y)["expected"][300:].mean() / y[300:].mean() < 1.25:
            return False
    return True


@case
def what_is_never_negative_is_not_foreseen_so(rng):
    y = rng.poisson(300 * bump(np.arange(120), 40, 8) * np.resize([2, 1, 1, 1, 1, 0.2, 0], 120))
    return all(
        track(y[:end], at=np.arange(140), interval=0.99, period=period)[
            ["level", "expected", "lower"]
        ].min(axis=None)
        >= 0
        for end in (50, 120)
        for period in (None, 7)
    )


# Seasons.


@case
def weekends_that_are_reported_on_monday(rng):
    k = np.arange(280)
    mean = 40 + 900 * bump(k, 85, 22) + 1400 * bump(k, 205, 20)
    s = pd.Series(rng.poisson(mean * np.resize([3, 1, 1, 1, 1, 0, 0], 280)))
    s = s * rng.lognormal(0, 0.1, 280)
    ours, theirs = s.taut.track(period=7)["level"], s.rolling(7).mean()
    return rms((ours - mean)[28:]) < rms((theirs - mean)[28:])


@case
def a_holiday_surprises_and_is_not_repeated(rng):
    truth = np.resize([100, 104, 105, 103, 98, 45, 30], 140)
    y = truth * rng.lognormal(0, 0.03, 140)
    y[100] = 25
    found = track(y, period=7)
    after = (found["expected"] / truth)[101:]
    return found["score"][100] < -4 and after.between(0.9, 1.1).all()


@case
def a_fill_value_in_any_cycle_spoils_no_season(rng):
    truth = 50 + 10 * np.sin(np.arange(144) * np.pi / 6)
    for row in (0, 5, 17, 30, 60):
        y = rng.normal(truth)
        y[row] = 1e37
        if rms((track(y, period=12)["expected"] - truth)[72:]) > 1.5:
            return False
    return True


@case
def a_nightly_job_on_a_floor_of_zeros(rng):
    truth = 80.0 * (np.arange(240) % 24 == rng.integers(24))
    found = track(truth * rng.lognormal(0, 0.03, 240), period=24)
    return (found["expected"] - truth)[120:].abs().max() < 12


@pytest.mark.parametrize("holds", CASES, ids=lambda function: function.__name__)
def test_in_nine_of_ten(holds):
    assert sum(bool(holds(np.random.default_rng(seed))) for seed in range(300, 310)) >= 9
