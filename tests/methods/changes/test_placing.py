"""Where changes are put, and which are dropped."""

import numpy as np
import pandas as pd
from cases import autoregressive

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.changes.lines import Partition, Points
from taut_accessor.methods.changes.placing import Leeway, strongest

T = np.linspace(0, 1, 300)


def test_most_jumps_in_correlated_noise_are_put_on_their_very_row():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({k: 2.5 * (T > 0.5) + autoregressive(rng, 300, 0.8) for k in range(60)})
    assert (df.taut.change_table()["location"] == 150).sum() >= 40


def kept(y, starts):
    points, reach = Points(T, y, np.ones(300)), np.arange(300) + 5
    leeway = Leeway(Ragged(np.array([0, 300])), points, reach, np.log([300]), 7.0)
    with np.errstate(all="ignore"):
        found = Partition(np.array(starts), np.zeros(len(starts), bool))
        return strongest(leeway, found, 300)[0].regimes


def test_a_change_that_the_residuals_could_have_made_is_dropped():
    y = 5.0 * (T > 0.5) + np.random.default_rng(0).normal(size=300)
    assert kept(y, [0, 150, 230]).starts.tolist() == [0, 150]


def test_a_short_regime_that_only_straddles_a_jump_is_dropped():
    y = 9.0 * (T > 0.5) + np.random.default_rng(0).normal(size=300)
    assert kept(y, [0, 148, 153]).starts.tolist() == [0, 150]


def test_a_wandering_rise_is_never_left_as_one_level():
    rng = np.random.default_rng(1)
    df = pd.DataFrame({k: np.arange(70) / 12 + autoregressive(rng, 70, 0.8) for k in range(200)})
    fits = df.taut.regimes().xs("fit", axis=1, level=1)
    assert (fits.iloc[-1] > fits.iloc[0]).all()
