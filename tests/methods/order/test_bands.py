import itertools

import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

from taut_accessor import TautWarning
from taut_accessor.core.shuffle import shuffle_ties
from taut_accessor.methods.order.bands.critical_values import critical_values, simulate
from taut_accessor.methods.order.bands.sign_test import sign_statistics

pytestmark = pytest.mark.filterwarnings("ignore::taut_accessor.TautWarning")


def paper_curve(x):
    return np.where(x <= 1 / 3, -12 * (x - 1 / 3), 13.5 * (x - 1 / 3) ** 2)


def sample(seed, n, rising=False):
    """Return x and y with ties in the order that the band gives them."""
    rng = np.random.default_rng(seed)
    x = [np.arange(n), np.sort(rng.integers(0, n, n)), np.sort(rng.random(n)) * n][seed % 3] * 1.0
    y = (3 * x / n if rising else paper_curve(x / n)) + rng.normal(size=n)
    y = np.round(y) if seed % 2 else y
    return x, shuffle_ties(x, y[np.lexsort([y, x])], np.array([0, n]))


@pytest.mark.parametrize("n", [1, 2, 7, 40, 201])
def test_statistic(n):
    rng = np.random.default_rng(n)
    signs, found = rng.random((20, n)) < rng.random((20, 1)), np.empty(20)
    sign_statistics(signs, -10.0, found)
    expected = [max(reference.sign_statistic(row), reference.sign_statistic(~row)) for row in signs]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_table_1():
    sizes = np.array([100, 200, 300, 500, 700, 1000, 2000, 5000, 10000])
    table = {
        0.5: [0.054, 0.124, 0.152, 0.188, 0.216, 0.232, 0.279, 0.333, 0.362],
        0.1: [0.792, 0.860, 0.867, 0.904, 0.902, 0.915, 0.970, 0.991, 1.021],
        0.05: [1.035, 1.102, 1.102, 1.135, 1.136, 1.152, 1.229, 1.231, 1.246],
    }
    for alpha, values in table.items():
        np.testing.assert_allclose(critical_values(sizes, alpha), values, atol=0.035)


def test_critical_values_off_the_table():
    values = [
        max(map(reference.sign_statistic, (s, np.logical_not(s))))
        for s in itertools.product([0, 1], repeat=9)
    ]
    assert simulate(9, (0.07,), 0)[0] == pytest.approx(
        np.quantile(values, 0.93, method="inverted_cdf")
    )
    for n in (300, 20_000):
        levels = [
            critical_values(np.array([n]), alpha)[0] for alpha in (0.1, 0.07, 0.01, 1e-3, 1e-8)
        ]
        assert levels == sorted(set(levels))


@pytest.mark.parametrize("seed", range(36))
def test_exact_band_is_equations_3_and_4(seed):
    x, y = sample(seed, 12 + seed % 11)
    kappa = [-0.9, -0.5, 0.0, -1.2, 0.5][seed % 5]
    band = pd.Series(y, x).taut.band(shape="convex", method="exact", critical_value=kappa)
    expected = reference.convex_band(x, y, kappa)
    np.testing.assert_allclose(band.T, np.nan if expected is None else expected, 1e-8, 1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_monotone_band_is_that_of_one_step_candidates(seed):
    x, y = sample(seed, 10 + seed, rising=True)
    kappa = [-0.9, -0.5, 0.0, 0.5, -1.2][seed % 5]
    lower, upper = reference.increasing_band(x, y, kappa)
    band = pd.Series(y, x).taut.band(shape="increasing", critical_value=kappa)
    np.testing.assert_array_equal(band.T, np.nan if (lower > upper).any() else [lower, upper])


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.integers(1, 150),
    st.sampled_from([1, 3, 10, 50]),
    st.sampled_from([0.05, 0.5]),
)
def test_inner_within_exact_within_outer(seed, n, slopes, alpha):
    x, y = sample(seed, n)
    bands = [
        pd.Series(y, x).taut.band(shape="convex", alpha=alpha, method=method, slopes=count)
        for method, count in (("inner", slopes), ("exact", None), ("outer", slopes))
    ]
    for small, large in itertools.pairwise(bands):
        if small.notna().all(axis=None):
            assert (large["lower"] <= small["lower"] + 1e-8).all()
            assert (large["upper"] >= small["upper"] - 1e-8).all()


@pytest.mark.parametrize(("shape", "mirror"), [("convex", "concave"), ("increasing", "decreasing")])
def test_mirrored_shapes(shape, mirror):
    x, y = sample(1, 150, shape == "increasing")
    band, mirrored = (
        pd.Series(y, x).taut.band(shape=shape),
        pd.Series(-y, x).taut.band(shape=mirror),
    )
    np.testing.assert_array_equal(band, -mirrored[["upper", "lower"]])


@pytest.mark.parametrize("shape", ["convex", "increasing"])
@pytest.mark.parametrize("noise", ["student", "cauchy", "spread", "discrete", "sorted ties"])
def test_coverage(noise, shape):
    rng, size = np.random.default_rng(0), (160, 120)
    x = np.repeat(np.arange(8) / 8, 20) if noise == "sorted ties" else (np.arange(160) + 0.5) / 160
    truth = (paper_curve(x) if shape == "convex" else 3 * x)[:, None]
    if noise == "discrete":
        x = np.floor(x * 10)
        truth = (np.abs(x - 4) if shape == "convex" else x)[:, None]
    errors = {
        "student": 0.5 * rng.standard_t(5, size),
        "cauchy": rng.standard_cauchy(size),
        "spread": rng.normal(size=size) * (0.05 + 3 * x[:, None] ** 2),
        "discrete": rng.integers(-2, 3, size),
        "sorted ties": np.sort(rng.normal(size=(8, 20, 120)), axis=1).reshape(size),
    }[noise]
    band = pd.DataFrame(truth + errors, x).taut.band(shape=shape, alpha=0.1)
    lower, upper = (band.xs(side, axis=1, level=1) for side in ("lower", "upper"))
    assert ((lower <= truth + 1e-9) & (truth - 1e-9 <= upper)).all().mean() >= 0.9
    assert np.nanmedian(upper - lower) < 6


def test_outer_band_is_tight_on_the_papers_example():
    x = (np.arange(500) + 0.5) / 500
    y = pd.Series(paper_curve(x) + 0.5 * np.random.default_rng(1).standard_t(5, 500), x)
    outer, exact = (
        y.taut.band(shape="convex", method=m).eval("upper - lower").median()
        for m in ("outer", "exact")
    )
    assert exact <= outer <= 1.03 * exact


def test_x_counts_as_a_distance():
    x, y = sample(2, 120)
    times = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(np.round(x * 1000), "s")
    expected = pd.Series(y, np.round(x * 1000)).taut.band(shape="convex")
    np.testing.assert_allclose(pd.Series(y, times).taut.band(shape="convex"), expected, 1e-8)


def test_rejected_series_are_missing_with_one_warning():
    t = np.linspace(-1, 1, 300)
    data = pd.DataFrame({"cup": t**2, "cap": -(t**2), "wave": np.cos(9 * t)}, t)
    with pytest.warns(
        TautWarning, match="reject shape='convex' for column 'cap'; column 'wave'"
    ) as caught:
        band = data.taut.band(shape="convex")
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert band.isna().all().tolist() == [False, False, True, True, True, True]
