"""Each correction earns its place: a case gets worse without it.

The kernels run uncompiled here, so that a correction can be switched off.
"""

import sys

import numpy as np
import pandas as pd
import pytest
from cases import autoregressive, bump

from taut_accessor.kernels.baselines import background
from taut_accessor.kernels.baselines import fitting as baselines
from taut_accessor.kernels.changes import placing
from taut_accessor.kernels.changes.lines import FLAT, Points
from taut_accessor.kernels.seasons import fitting as seasons
from taut_accessor.kernels.seasons import rounds
from taut_accessor.kernels.smoothing import fitting as smoothing
from taut_accessor.kernels.smoothing import hermite, nodes, shaping, stiffness
from taut_accessor.kernels.squeezing import polish


def noisy(truth, scale, count=6, x=None):
    noise = np.random.default_rng(0).normal(0, scale, (len(truth), count))
    return pd.DataFrame(truth[:, None] + noise, x)


def error(found, truth):
    return np.sqrt((found.sub(truth, axis=0) ** 2).mean(axis=None))


T = np.linspace(0, 1, 300)
X = np.sort(np.random.default_rng(0).random(300))


def curvature_of_a_sine():
    found = noisy(np.sin(9 * T), 0.1, x=T).taut.slope(order=2, strict=True)
    return error(found, -81 * np.sin(9 * T))


def clean_sine_on_random_x():
    return error(noisy(50 * np.sin(6 * X), 0.05, x=X).taut.smooth(strict=True), 50 * np.sin(6 * X))


def slope_of_a_line():
    return error(noisy(3 * T, 0.4, x=T).taut.slope(strict=True), 3 + 0 * T)


def narrow_peak_on_a_steep_line():
    truth = 20 * T + 4 * bump(T, 0.5, 0.01)
    return error(noisy(truth, 0.4).taut.smooth(strict=True), truth)


def steps_of_a_line():
    return error(noisy(9 * T, 0.4).taut.fit(), 9 * T)


def pieces_of_a_sine():
    return noisy(3 * np.sin(9 * T), 0.4).taut.summary_table()["n_segments"].mean()


def middle_of_a_saturated_top():
    table = noisy(np.minimum(200 * bump(T, 0.5, 0.04), 10), 0.3, 40).taut.extreme_table()
    return (table["location"] - 149.5).abs().mean()


def baseline_under_lorentzians():
    lines = sum(1 / (1 + ((T - centre) / 0.006) ** 2) for centre in (0.3, 0.4, 0.55, 0.7))
    return error(noisy(T + 3 * lines, 0.002, 3).taut.baseline(), T)


def baseline_under_a_broad_band():
    return error(noisy(T / 15 + bump(T, 0.5, 1 / 12), 0.005).taut.baseline(), T / 15)


def misplaced_jumps():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({k: 2.5 * (T > 0.5) + autoregressive(rng, 300, 0.8) for k in range(60)})
    return 60 - (df.taut.change_table()["location"] == 150).sum()


def trend_under_growing_noise():
    level = 5 + 60 * T[::3] ** 2
    df = noisy(np.resize([1.4, 1, 0.6, 1], 100), 0.05, 3).mul(level, axis=0)
    return error(df.taut.decompose(period=4).xs("trend", axis=1, level=1)[:40], level[:40])


def nothing(*arguments):
    return None


SMOOTH, POLISH = smoothing.smooth_series, polish.polish
CORRECTIONS = [
    (SMOOTH, stiffness, "_even_out", nothing, curvature_of_a_sine),
    (SMOOTH, stiffness, "_loosen_ends", nothing, clean_sine_on_random_x),
    (SMOOTH, nodes, "_share_of_noise", lambda x, y: 1.0, clean_sine_on_random_x),
    (SMOOTH, smoothing, "prefer_line", nothing, slope_of_a_line),
    (SMOOTH, shaping, "_ATTEMPTS", 1, narrow_peak_on_a_steep_line),
    (POLISH, polish, "_even_steps", nothing, steps_of_a_line),
    (POLISH, polish, "_drop_slight_steps", nothing, pieces_of_a_sine),
    (POLISH, polish, "_flatten_tops", nothing, middle_of_a_saturated_top),
    (baselines.find_baselines, background, "_regress_tails", nothing, baseline_under_lorentzians),
    (baselines.find_baselines, baselines, "bridge_ends", nothing, baseline_under_a_broad_band),
    (placing.place_changes, placing, "_nudge", nothing, misplaced_jumps),
    (seasons.decompose_series, rounds, "grow_noise", nothing, trend_under_growing_noise),
]


@pytest.mark.parametrize("case", CORRECTIONS, ids=lambda case: case[2])
def test_it_is_worse_without(monkeypatch, case):
    kernel, module, name, off, score = case
    with_it = score()
    for user in [m for name, m in sys.modules.items() if name.startswith("taut_accessor.")]:
        if vars(user).get(kernel.__name__) is kernel:
            monkeypatch.setattr(user, kernel.__name__, kernel.__wrapped__)
    monkeypatch.setattr(module, name, off)
    with np.errstate(all="ignore"):
        assert score() > 1.03 * with_it


def test_a_change_that_the_residuals_could_have_made_is_dropped():
    y = 5.0 * (T > 0.5) + np.random.default_rng(0).normal(size=300)
    marks, table = np.zeros(300, np.int8), np.zeros(3, placing.REGIME)
    marks[[0, 150, 230]] = FLAT
    cells = placing.Cells(Points(T, y, np.ones(300)), np.array([0, 300]), np.array([60]))
    assert placing.place_changes(cells, marks, 7.0, table) == 2


def test_ripples_of_rounding_are_levelled():
    curve = np.array([0, 1, 1 + 2e-16, 1, 2, 1.0])
    hermite.drop_ripples(curve, 1e-14)
    assert (np.diff(curve[:5]) >= 0).all()
    assert curve[-1] == 1
