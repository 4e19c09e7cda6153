import numpy as np
import pandas as pd
import pytest
from cases import bump

K = np.arange(600)


def noise(seed=0, shape=600):
    return np.random.default_rng(seed).normal(size=shape)


def flagged(y, x=None, **options):
    return np.flatnonzero(pd.Series(y, x).rename_axis("x").taut.outliers(**options)).tolist()


def planted(y, size):
    y = y.copy()
    y[[50, 333, 334]] += size
    y[500] -= size
    return y


CURVES = {
    "level": 0 * K,
    "steep line": 10.0 * K,
    "steps": 30.0 * (K // 70 % 2),
    "narrow peaks": sum(100 * bump(K, 100.3 + 85.2 * j, 0.9) for j in range(6)),
    "tailing peaks": np.where(K % 90 > 5, 100 * 0.5 ** (K % 90 - 6.0), 0),
    "weekdays": np.resize([30.0, -20, 0, 5, 40, -50, 10], 600),
    "December": 60.0 * (K % 12 == 11),
}


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
@pytest.mark.parametrize("scale", [1, 0.01])
def test_outliers_are_told_from_features(curve, scale):
    y = curve + scale * noise()
    assert flagged(y) == []
    assert flagged(planted(y, 25)) == [50, 333, 334, 500]
    cleaned = pd.Series(planted(y, 25)).taut.clean()
    assert np.flatnonzero(cleaned != planted(y, 25)).tolist() == [50, 333, 334, 500]
    assert (cleaned - y).abs().max() < 4


def test_the_flags_are_those_of_a_slow_definition():
    y = noise(1)
    y[10::37] += np.linspace(-30, 30, 16) + np.sign(np.linspace(-1, 1, 16)) * 8
    off_line = np.abs(y - (np.roll(y, 1) + np.roll(y, -1)) / 2)
    is_largest = (off_line > np.roll(off_line, 1)) & (off_line > np.roll(off_line, -1))
    assert (
        flagged(y, period=None)
        == np.flatnonzero(is_largest & (off_line > 5.5 * np.sqrt(1.5))).tolist()
    )


@pytest.mark.parametrize("n", [10, 30, 100, 3000])
@pytest.mark.parametrize("alpha", [0.05, 0.5])
def test_alpha_holds(n, alpha):
    assert pd.DataFrame(noise(2, (n, 400))).taut.outliers(alpha=alpha).any().mean() <= 1.3 * alpha


@pytest.mark.parametrize("chance", [0.02, 0.15, 0.4])
def test_sporadic_sales_are_left_alone(chance):
    rng = np.random.default_rng(3)
    sales = pd.DataFrame((rng.random((730, 20)) < chance) * rng.integers(1, 20, (730, 20)))
    assert sales.taut.outliers().any().sum() <= 1


@pytest.mark.parametrize("size", [5, 9.97e36])
@pytest.mark.parametrize("place", [0, 1, 300, 599])
def test_without_noise_and_at_the_ends(size, place):
    for curve in 0 * K, 0.1 * K, np.sin(K / 30):
        assert flagged(curve + size * (place == K), period=None) == [place]


def test_a_longer_run_needs_max_width():
    y, days = noise() + 40 * (abs(K - 200) < 3), pd.date_range("2024", periods=600)
    assert flagged(y) == flagged(y, max_width=4) == []
    assert flagged(y, days, max_width="5D") == [198, 199, 200, 201, 202]


def test_tied_and_weighted_rows_are_judged_one_by_one():
    y = planted(K // 5 * 0.3 + noise(), 15)
    assert flagged(y, K // 5) == [50, 333, 334, 500]
    assert flagged(y, weights=np.where(K == 50, 0.001, 1)) == [333, 334, 500]


def test_clean_stays_within_the_rows_that_it_keeps():
    s = pd.Series(planted(30 * np.sin(K * np.pi / 6) + noise(), 200)).mask(K % 13 == 3)
    cleaned, kept = s.taut.clean(fill=True), s[~s.taut.outliers()]
    assert cleaned.between(kept.min(), kept.max()).all()
    assert (cleaned - 30 * np.sin(K * np.pi / 6)).abs().max() < 5
    assert s.taut.clean().isna().equals(s.isna())


def test_cosmic_spikes_leave_a_spectrum_and_its_areas_stay():
    y = 500 + 300 * bump(K, 200, 11) + 300 * bump(K, 400, 5) + 5 * noise()
    spiked = pd.Series(y + 3000 * np.isin(K, [90, 195, 300, 301, 407]))
    areas = spiked.taut.clean().taut.peak_table(baseline="auto")["area"]
    np.testing.assert_allclose(areas, 300 * np.sqrt(2 * np.pi) * np.array([11, 5]), rtol=0.03)


@pytest.mark.parametrize(("kind", "label"), [("outliers", "outlier"), ("track", "score beyond 3")])
def test_the_plots_mark_them(kind, label):
    import matplotlib.pyplot as plt

    lines = {
        line.get_label(): line
        for line in pd.Series(planted(noise(), 25)).taut.plot(kind=kind).lines
    }
    assert {50, 333, 500} <= set(lines[label].get_xdata())
    plt.close("all")
