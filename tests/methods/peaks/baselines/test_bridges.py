import numpy as np
import pandas as pd
import pytest
from cases import bump
from scipy.spatial import ConvexHull

from taut_accessor.core.solvers.convex_hull import write_hull

X = np.arange(1500.0)


def noisy(y, size):
    return pd.Series(y + size * np.random.default_rng(0).normal(size=len(X)), X)


def test_the_band_is_the_lower_convex_hull():
    y, corners = np.random.default_rng(1).normal(size=1500), np.empty(1500, np.int64)
    hull = ConvexHull(np.column_stack([X, y]))
    lower = np.unique(hull.simplices[hull.equations[:, 1] < 0])
    hull = np.empty(len(X))
    write_hull(X, y, -1, corners, hull)
    np.testing.assert_allclose(hull, np.interp(X, X[lower], y[lower]))


@pytest.mark.parametrize("order", [1, -1])
def test_a_cluster_that_never_comes_down_is_bridged_by_a_line(order):
    heights = 900, 300, 700, 500, 250, 200, 160, 150, 130, 140, 120
    y = sum(h * bump(X, 450 + 100 * j, 32) for j, h in enumerate(heights))
    found = noisy(y[::order], 0.05).taut.baseline().to_numpy()[::order]
    line = np.interp(X, [350, 1499], [0, y[-1]])
    assert np.abs(found - line).max() < 0.15 * heights[-1]


@pytest.mark.parametrize("background", [100 * np.exp(-X / 500), 40 * np.sin(X / 500)])
def test_a_background_that_shows_between_broad_peaks_is_followed(background):
    y = background + 100 * bump(X, 420, 40) + 70 * bump(X, 1050, 40)
    assert (noisy(y, 0.5).taut.baseline() - background).abs().max() < 3


def test_a_peak_that_the_record_cuts_short_is_no_background():
    y = X / 50 + 100 * bump(X, 20, 15) + 70 * bump(X, 800, 15)
    assert (noisy(y, 0.5).taut.baseline() - X / 50).abs().max() < 3
