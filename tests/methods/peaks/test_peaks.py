import numpy as np
import pandas as pd
import pytest
from cases import autoregressive, bump
from scipy import signal

X = np.arange(1000.0)


@pytest.mark.parametrize("side", [1, -1])
def test_without_noise_scipy_agrees(side):
    y = 5 * bump(X, 200.3, 20) + 3 * bump(X, 270, 15) + 4 * bump(X, 700.6, 40) + X / 2000
    table = pd.Series(side * y, X / 4).taut.peak_table(kind="max" if side > 0 else "min")
    rows = signal.find_peaks(y)[0]
    np.testing.assert_allclose(table["prominence"], signal.peak_prominences(y, rows)[0], rtol=1e-5)
    np.testing.assert_allclose(table["width"], signal.peak_widths(y, rows)[0] / 4, rtol=1e-5)
    np.testing.assert_allclose(table["height"], side * y[rows], rtol=1e-3)
    assert table["right"][0] == table["left"][1] == (200 + y[200:270].argmin()) / 4
    assert table["area"][2] == pytest.approx(40 * np.sqrt(2 * np.pi), rel=0.01)


def test_a_top_between_observations():
    x = np.arange(60)
    peak = pd.Series(bump(x, 30.3, 4)).taut.peak_table().iloc[0]
    assert peak["location"] == pytest.approx(30.3, abs=0.02)
    assert peak["height"] == pytest.approx(1, abs=1e-3)
    assert peak["height"] > bump(30, 30.3, 4)


def test_a_flat_top_is_in_doubt_all_along():
    peak = pd.Series([0, 0, 0, 5, 5, 5, 5, 0, 0, 0]).taut.peak_table().iloc[0]
    assert peak[["location", "earliest", "latest", "width"]].tolist() == [4.5, 3, 6, 4]


@pytest.mark.parametrize(
    ("width", "phi", "tilt"), [(15, 0, 0), (60, 0, 0), (30, 0.6, 0), (30, 0, 0.01)]
)
def test_gaussian_peaks_in_noise(width, phi, tilt):
    rng = np.random.default_rng(0)
    curve = 20 * bump(X, 500.4, width) + tilt * X
    table = pd.DataFrame(
        {k: curve + autoregressive(rng, 1000, phi) for k in range(80)}
    ).taut.peak_table()
    table, top = table[table["prominence"] > 10], 500.4 + tilt * width**2 / 20
    assert len(table) == 80
    assert (table["area"] / (20 * width * np.sqrt(2 * np.pi)) - 1).abs().median() < 0.05
    assert (table["location"] - top).abs().median() < 0.06 * width
    assert ((table["earliest"] <= top) & (top <= table["latest"])).mean() >= 0.93
    assert (table["latest"] - table["earliest"]).median() < 0.3 * width
    if not tilt:
        assert (table["width"] / (2.3548 * width) - 1).abs().median() < 0.04
    if not tilt and not phi:
        assert table["score"].median() == pytest.approx(20 * np.sqrt(2.3548 * width), rel=0.1)


@pytest.mark.parametrize(
    "curve",
    [20 * np.exp(-np.abs(X - 500) / 40), 20 * bump(X, 500, np.where(X < 500, 15, 60))],
    ids=["cusp", "skewed"],
)
def test_other_tops_are_held(curve):
    data = curve[:, None] + np.random.default_rng(1).normal(size=(1000, 150))
    table = pd.DataFrame(data).taut.peak_table().query("prominence > 10")
    assert ((table["earliest"] <= 500) & (table["latest"] >= 500)).mean() >= 0.93


def rough_series(seed):
    """Return a walk with spikes and skewed noise, whose peaks are of every width."""
    rng = np.random.default_rng(seed)
    n = rng.choice([40, 200, 1500])
    spikes = (rng.random(n) < 0.02) * rng.exponential(15, n)
    y = rng.uniform(0, 1) * rng.normal(size=n).cumsum() + spikes + rng.gamma(2, size=n)
    return pd.Series(y, np.sort(rng.uniform(0, 9, n)) if seed % 2 else None)


@pytest.mark.filterwarnings("ignore::taut_accessor.TautWarning")
@pytest.mark.parametrize("seed", range(30))
def test_a_peak_that_the_test_found_keeps_its_height(seed):
    s = rough_series(seed)
    steps, peaks = s.taut.extreme_table().query("kind == 'max'"), s.taut.peak_table()
    assert len(peaks) == len(steps)
    assert (peaks["prominence"].to_numpy() >= 0.69 * steps["prominence"].to_numpy()).all()


@pytest.mark.filterwarnings("ignore::taut_accessor.TautWarning")
@pytest.mark.parametrize("options", [{}, {"strict": False}, {"baseline": "auto"}], ids=str)
@pytest.mark.parametrize("seed", range(12))
def test_the_limits_of_a_location_lie_within_its_peak(seed, options):
    peaks = rough_series(seed).taut.peak_table(**options)
    in_order = peaks[["left", "earliest", "location", "latest", "right"]].to_numpy()
    assert (np.diff(in_order) >= -1e-9).all()
