"""Curves that the owner of the data would expect. Each case must hold in nine of ten samples."""

import numpy as np
import pandas as pd
import pytest
from cases import autoregressive, bump
from reference import turns

CASES = []


def case(function):
    CASES.append(function)
    return function


def smooth(y, x=None, **options):
    return pd.Series(y, x, dtype=float).rename_axis("x").taut.smooth(**options).to_numpy()


def sine(n, period):
    return np.sin(np.arange(n) * 2 * np.pi / period)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@case
def weekdays_that_grow_with_the_level_leave_no_zigzag(rng):
    level = 100 + 30 * sine(420, 200)
    week = np.resize([1.2, 1.2, 1.1, 1.1, 1.0, 0.7, 0.7], 420)
    days = pd.date_range("2023", periods=420)
    return rms(smooth(level * week + 2 * rng.normal(size=420), days) - level) < 2


@case
def missing_days_do_not_hide_the_weekdays(rng):
    level = 100 + 30 * sine(420, 200)
    y = level + np.resize([10, 10, 10, 10, 10, -25, -25], 420) + 2 * rng.normal(size=420)
    y[rng.random(420) < 0.1] = np.nan
    return rms(smooth(y, fill=True) - level) < 2


@case
def quarters_are_not_retraced(rng):
    trend = np.linspace(10, 20, 60)
    y = trend + np.resize([3, -1, -4, 2], 60) + 0.3 * rng.normal(size=60)
    return rms(smooth(y, pd.period_range("2005", periods=60, freq="Q")) - trend) < 0.3


@case
def one_or_two_rows_alone_are_passed_by(rng):
    truth = 5 * sine(500, 170)
    y = truth + rng.normal(size=500)
    y[[0, 90, 300, 301]] += 40, -60, 30, 25
    return np.abs(smooth(y) - truth).max() < 1.5


@case
def a_launch_leaves_the_zeros_before_it_flat(rng):
    curve = smooth(np.append(np.zeros(60), rng.negative_binomial(3, 0.3, 30)))
    return curve[:50].max() < 0.5 and curve[68:].min() > 2


@case
def a_gap_of_days_in_hourly_data_stays_in_range(rng):
    dips = rng.uniform(12, 25, 60).repeat(24) * np.tile(bump(np.arange(24), 12, 3), 60)
    y = 15 - dips + rng.normal(size=1440)
    y[706:806] = np.nan
    curve = smooth(y, fill=True)
    return np.nanmin(y) <= curve.min() and curve.max() <= np.nanmax(y)


@case
def noise_may_grow_a_hundredfold(rng):
    truth = np.sin(np.arange(300) / 30)
    errors = smooth(truth + np.repeat([0.01, 1], 150) * rng.normal(size=300)) - truth
    return rms(errors[150:]) < 0.5 and rms(errors[:120]) < 0.02


@case
def robust_losses_pass_by_a_fill_value_in_a_short_cycle(rng):
    s = pd.Series(20 + 3 * sine(300, 12) + 0.3 * rng.normal(size=300))
    s[150] = rng.choice([-9999, 9999])
    verbs = s.taut.smooth, s.taut.fit, lambda **loss: s.taut.smooth(strict=True, **loss)
    losses = {"loss": "huber"}, {"loss": "smooth_absolute"}, {"quantile": 0.5}
    return all(verb(**loss).between(10, 30).all() for verb in verbs for loss in losses)


@case
def robust_losses_pass_by_fill_values_in_every_tenth_row(rng):
    truth = 3 * sine(500, 250)
    y = np.where(rng.random(500) < 0.1, -9999, truth + 0.5 * rng.normal(size=500))
    losses = {"loss": "huber"}, {"quantile": 0.5}, {"quantile": 0.8}
    return all(np.abs(smooth(y, **loss) - truth).max() < 1.2 for loss in losses)


@case
def a_robust_curve_keeps_a_tall_peak_with_flanks(rng):
    y = 500 * bump(np.arange(300), 150, 3) + rng.normal(size=300)
    return smooth(y, loss="huber").max() > 480


@case
def occasional_sales_keep_their_total(rng):
    sales = rng.lognormal(3, 0.5, 1000) * (rng.random(1000) < 0.05)
    return smooth(sales).sum() == pytest.approx(sales.sum(), rel=0.15)


@case
def skewed_noise_keeps_its_mean(rng):
    waits = rng.exponential(size=2000)
    return smooth(waits).mean() == pytest.approx(waits.mean(), rel=0.05)


@case
def rare_events_keep_their_rate(rng):
    events = rng.poisson(0.01, 1000)
    return smooth(events, loss="poisson").sum() == pytest.approx(events.sum(), rel=0.15)


@case
def replicates_show_the_bend_of_six_doses(rng):
    doses = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 4)
    truth = 200 * doses / (doses + 0.06)
    return rms(smooth(truth + 8 * rng.normal(size=24), doses) - truth) < 8


@case
def replicated_dilutions_are_as_good_as_their_logarithms(rng):
    doses = np.logspace(-3, 2, 16).repeat(3)
    truth = 0.1 / (0.1 + doses)
    y = truth + 0.1 * rng.normal(size=48)
    return rms(smooth(y, doses) - truth) < 1.5 * rms(smooth(y, np.log(doses)) - truth)


@case
def a_clean_peak_in_few_rows_keeps_its_height(rng):
    return smooth(100 * bump(np.arange(24), 10, 1.8) + rng.normal(size=24)).max() > 92


@case
def a_tall_peak_and_a_step_do_not_ring(rng):
    t = np.arange(600)
    curve = smooth(100 * bump(t, 150, 5) + 40 * (t > 400) + rng.normal(size=600))
    return curve.min() > -1.2 and curve[:200].max() > 97 and curve[390:].max() < 41.2


@case
def months_in_noise_are_followed_in_every_year(rng):
    years = smooth(2 * sine(360, 12) + rng.normal(size=360)).reshape(30, 12)
    return np.mean(np.ptp(years, axis=1) > 1.5) > 0.9


@case
def a_gap_in_a_steep_slope_is_no_jump(rng):
    x = np.linspace(-3, 3, 600)
    y = np.where(np.abs(x - 1) < 0.15, np.nan, 20 * x * x + rng.normal(size=600))
    return rms(smooth(y, x, fill=True) - 20 * x * x) < 0.15


@case
def a_hump_shows_through_skewed_and_correlated_noise(rng):
    level = np.where(np.abs(np.arange(116) - 60) < 26, 60, 25)
    curve = smooth(level * np.exp(0.6 * autoregressive(rng, 116, 0.45)))
    return curve[45:75].mean() > 1.3 * np.mean([curve[:20], curve[-20:]])


@case
def white_noise_seldom_turns(rng):
    curves = (smooth(rng.normal(size=n)) for n in rng.integers(50, 2000, 20))
    return np.mean([len(turns(curve)) == 0 for curve in curves]) >= 0.7


@case
def what_lasts_less_than_the_resolution_is_no_jump(rng):
    y = 0.1 * rng.normal(size=400)
    y[200:204] += 3
    return np.abs(np.diff(smooth(y, resolution=14))).max() < 0.3 < np.diff(smooth(y)).max()


@pytest.mark.parametrize("holds", CASES, ids=lambda function: function.__name__)
def test_in_nine_of_ten(holds):
    assert sum(bool(holds(np.random.default_rng(seed))) for seed in range(100, 110)) >= 9


@pytest.mark.parametrize(
    "y",
    [np.sin(np.arange(200) / 9), np.repeat([1.0, 4, 2, 7], 25), np.exp(np.arange(60) / 10)],
    ids=["sine", "steps", "growth"],
)
def test_data_without_noise_come_back(y):
    np.testing.assert_allclose(smooth(y), y, atol=1e-3 * np.ptp(y))


@pytest.mark.parametrize("level", [0.05, 0.25, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("law", ["normal", "exponential", "standard_cauchy"])
def test_a_quantile_has_its_share_of_the_weight_under_it(level, law):
    rng = np.random.default_rng(0)
    x = np.sort(rng.integers(0, 1500, 3000))
    y = 3 * np.sin(x / 100) + (0.2 + x / 1500) * getattr(rng, law)(size=3000)
    weights = rng.uniform(0.5, 2, 3000)
    under = y < smooth(y, x, quantile=level, weights=weights)
    assert np.average(under, weights=weights) == pytest.approx(level, abs=0.015)


def test_a_custom_loss_keeps_its_meaning():
    rng, truth = np.random.default_rng(1), 3 * sine(2000, 500)
    y = truth + rng.normal(size=2000)
    expectile = smooth(y, loss=lambda r: 0.1 * r if r > 0 else 0.9 * r)
    assert rms(expectile - truth - 0.8616) < 0.15  # the 0.9 expectile of a standard normal law
    assert rms(smooth(y, loss=lambda r: r - 20) - truth - 20) < 0.12
