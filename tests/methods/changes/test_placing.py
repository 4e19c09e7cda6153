"""Where changes are put, and which are dropped."""

import numpy as np
import pandas as pd
from cases import autoregressive

from taut_accessor.kernels.changes import placing
from taut_accessor.kernels.changes.lines import FLAT, Points

T = np.linspace(0, 1, 300)


def test_most_jumps_in_correlated_noise_are_put_on_their_very_row():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({k: 2.5 * (T > 0.5) + autoregressive(rng, 300, 0.8) for k in range(60)})
    assert (df.taut.change_table()["location"] == 150).sum() >= 40


def test_a_change_that_the_residuals_could_have_made_is_dropped():
    y = 5.0 * (T > 0.5) + np.random.default_rng(0).normal(size=300)
    marks, table = np.zeros(300, np.int8), np.zeros(3, placing.REGIME)
    marks[[0, 150, 230]] = FLAT
    cells = placing.ChangeCells(Points(T, y, np.ones(300)), np.array([0, 300]), np.array([60]))
    assert placing.place_changes(cells, marks, 7.0, table) == 2
