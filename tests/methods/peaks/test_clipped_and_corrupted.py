"""Clipped, growing and corrupted series."""

import numpy as np
import pandas as pd
import pytest
from cases import bump


@pytest.mark.parametrize("noise_on_top", [False, True])
def test_a_clipped_peak_is_placed_at_its_centre(noise_on_top):
    peak, noise = (
        20 * bump(np.arange(200)[:, None], 100, 20),
        np.random.default_rng(0).normal(0, 0.3, (200, 40)),
    )
    y = np.minimum(peak, 10) + noise if noise_on_top else np.minimum(peak + noise, 10)
    table = pd.DataFrame(y).taut.peak_table(min_prominence=5)
    assert len(table) == 40
    assert ((table["location"] - 100).abs() < 3).mean() >= (0.9 if noise_on_top else 1)


def test_the_slope_of_growth_has_no_spikes():
    u = np.linspace(0, 6, 200)[:, None]
    df = pd.DataFrame(np.exp(u) * np.random.default_rng(1).normal(1, 0.05, (200, 100)), u[:, 0])
    assert (df.taut.slope() / np.exp(u)).max().max() < 2


def test_an_upper_quantile_comes_down_after_the_last_summit():
    curve = 0.2 + 0.5 * np.sin(np.pi * np.arange(92)[:, None] / 23) ** 4
    df = pd.DataFrame(curve * np.where(np.random.default_rng(2).random((92, 100)) < 0.2, 0.4, 1))
    assert (df.taut.smooth(quantile=0.9).iloc[-1] < 0.45).all()
    assert ((-df).taut.smooth(quantile=0.1) + curve).abs().mean().mean() < 0.03


@pytest.mark.parametrize("law", ["normal", "exponential", "standard_cauchy"])
def test_filling_dips_makes_no_cycles_out_of_noise(law):
    df = pd.DataFrame(getattr(np.random.default_rng(5), law)(size=(3000, 100)))
    assert (df.taut.summary_table(quantile=0.9)["n_extremes"] > 0).mean() <= 0.06


def test_gaps_leave_an_outer_quantile_smooth():
    rng, curve = np.random.default_rng(4), 3 * np.sin(np.arange(2000)[:, None] / 110)
    df = pd.DataFrame(curve + rng.exponential(size=(2000, 10))).mask(rng.random((2000, 10)) < 0.1)
    assert ((df.taut.smooth(quantile=0.9) - curve - np.log(10)) ** 2).mean().mean() < 0.25


@pytest.mark.parametrize("value", [-9999, 1e20, 9.97e36, -1e100, -1e200, 1e280])
@pytest.mark.parametrize("rows", [[0], [50], [150], [250, 251, 252, 253]], ids=str)
def test_a_fill_value_hides_nothing_else(value, rows):
    truth = np.repeat([0.0, 5, 1], 100)
    s = pd.Series(truth + 0.5 * np.random.default_rng(3).normal(size=300))
    s[rows] = value
    assert s.taut.change_table()["location"].tolist() == [100, 200]
    changes = s.taut.change_table(min_size=2)
    assert changes["location"].tolist() == [100, 200] + [250, 254] * (len(rows) > 1)
    if len(rows) > 1:
        assert s.taut.regimes(min_size=2)["fit"][rows].to_numpy() == pytest.approx(value, abs=2)
        assert changes["after"].iloc[2] == pytest.approx(value, abs=2)
    for fit in (s.taut.fit(), s.taut.smooth(), s.taut.regimes()["fit"]):
        assert (fit - truth).drop(rows).abs().mean() < 0.25


def test_a_clear_dip_in_every_fourth_row_keeps_its_depth():
    truth = (np.linspace(0, 10, 64) - 8 * (np.arange(64) % 4 == 2))[:, None]
    df = pd.DataFrame(truth + np.random.default_rng(6).normal(size=(64, 50)))
    assert ((df.taut.smooth(strict=True, sigma=1) - truth) ** 2).mean().quantile(0.9) < 2
