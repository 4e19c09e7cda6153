import numpy as np
import pandas as pd
import pytest
from cases import bump
from scipy import ndimage

from taut_accessor.methods.peaks.baselines import activity, widths

X = np.arange(2000.0)
PEAKS = {300: 40, 700: 15, 1100: 60, 1135: 30, 1600: 25}
CLEAN = sum(height * bump(X, place, 8) for place, height in PEAKS.items())
AREAS = np.array(list(PEAKS.values())) * 8 * np.sqrt(2 * np.pi)
BACKGROUNDS = {
    "flat": 0 * X,
    "drift": X / 40,
    "hump": 50 * bump(X, 900, 350),
    "decay": 80 * np.exp(-X / 400),
}


def spectrum(background, seed=0, peaks=CLEAN):
    return pd.Series(background + peaks + 0.2 * np.random.default_rng(seed).normal(size=len(X)), X)


def error(found, wanted):
    return np.sqrt(np.nanmean((np.asarray(found) - wanted) ** 2))


@pytest.mark.parametrize("reach", [1, 4, 30, 200])
def test_the_opening_is_scipys(reach):
    y, found = np.random.default_rng(0).normal(size=97), np.empty(97)
    activity.write_opening(y, reach, found)
    wanted = ndimage.grey_opening(np.pad(y, reach, "edge"), 2 * reach + 1, mode="nearest")
    np.testing.assert_array_equal(found, wanted[reach:-reach])


@pytest.mark.parametrize("width", [6, 20, 70])
def test_the_usual_width_ignores_the_background(width):
    y = BACKGROUNDS["hump"] + sum(30 * bump(X, place, width / 2.355) for place in (400, 1000, 1500))
    assert widths.usual_width(
        y, np.full(2000, 0.04), np.ones(1), widths.Widths(1.0, 400.0, 400.0)
    ) == pytest.approx(width, rel=0.25)


def test_the_first_tail_is_a_lorentzians():
    line, tails = 1 / (1 + ((X - 1000) / 4) ** 2), np.empty((3, 2000))
    activity.write_tails(line * (abs(X - 1000) < 30), 8.0, tails)
    np.testing.assert_allclose(tails[0, 1060:1500], line[1060:1500], rtol=0.3)


@pytest.mark.parametrize("background", BACKGROUNDS.values(), ids=BACKGROUNDS)
def test_baseline_and_areas(background):
    s = spectrum(background)
    assert error(s.taut.baseline(), background) < 0.08
    table = s.taut.peak_table(baseline="auto")
    assert list(table) == [*s.taut.peak_table(), "area_error"]
    np.testing.assert_allclose(table["area"], AREAS, rtol=0.03)
    np.testing.assert_allclose(table["height"], list(PEAKS.values()), rtol=0.03)
    assert table["right"][2] == table["left"][3]  # a drop line


def scores(draw, areas, count=30):
    tables = [
        draw(seed).taut.peak_table(baseline="auto", min_prominence=0.3) for seed in range(count)
    ]
    return np.array([(table["area"] - areas) / table["area_error"] for table in tables])


def assert_honest(scores):
    assert (abs(scores) < 2).mean() >= 0.85
    assert np.sqrt(np.mean(scores**2)) > 0.4


def test_the_error_is_honest_both_ways():
    assert_honest(scores(lambda seed: spectrum(BACKGROUNDS["hump"], seed), AREAS))


@pytest.mark.parametrize(("height", "distance"), [(15, 30), (30, 26), (8, 34)])
def test_the_error_allows_for_a_drop_line(height, distance):
    pair = 60 * bump(X, 1000, 8) + height * bump(X, 1000 + distance, 8)
    areas = np.array([60, height]) * 8 * np.sqrt(2 * np.pi)
    assert_honest(scores(lambda seed: spectrum(X / 40, seed, pair), areas, 10))


def test_the_error_of_a_clean_broad_band_is_small():
    x = np.linspace(400, 700, 301)
    noise = np.random.default_rng(0).normal(0, 0.005, (30, 301))
    assert_honest(scores(lambda i: pd.Series(x / 5e3 + bump(x, 550, 25) + noise[i], x), 62.67))


@pytest.mark.parametrize(
    "others",
    [400 * (X == 900), 400 * (X % 170 == 90), 30 * bump(X, 1400, 70), 300 * bump(X, 1400, 70)],
    ids=["a spike", "spikes", "a broad band", "a tall broad band"],
)
def test_peaks_of_very_different_widths(others):
    assert error(spectrum(X / 40, peaks=CLEAN + others).taut.baseline(), X / 40) < 1.5


def test_a_zeroed_floor():
    y = 1e5 * bump(X, 900, 6) + np.random.default_rng(0).exponential(300, (10, 2000))
    table = pd.DataFrame(np.where(y < 800, 0, y).T).taut.peak_table(baseline="auto")
    assert table.groupby("variable").size().between(1, 3).all()


@pytest.mark.parametrize("far", [0, -1])
def test_one_far_x(far):
    x = X.copy()
    x[far] = 1.6e9 if far else -1.6e9
    assert abs(spectrum(X / 400).set_axis(x).taut.baseline() - X / 400).max() < 1


def test_a_dip_is_passed_and_adds_no_area():
    s = spectrum(X / 40, peaks=CLEAN - 30 * bump(X, 370, 8))
    assert error(s.taut.baseline(), X / 40) < 0.08
    np.testing.assert_allclose(s.taut.peak_table(baseline="auto")["area"], AREAS, rtol=0.03)


@pytest.mark.parametrize("background", BACKGROUNDS.values(), ids=BACKGROUNDS)
def test_a_series_without_peaks_is_its_own_smooth_baseline(background):
    s = spectrum(background, peaks=0)
    pd.testing.assert_series_equal(s.taut.baseline(), s.taut.smooth(strict=True))


def test_troughs_mirror_peaks():
    s = spectrum(BACKGROUNDS["decay"])
    pd.testing.assert_series_equal(
        (-s).taut.baseline(kind="min"), -s.taut.baseline(), check_exact=True
    )
    mirrored, table = (
        (-s).taut.peak_table(kind="min", baseline="auto"),
        s.taut.peak_table(baseline="auto"),
    )
    pd.testing.assert_frame_equal(mirrored, table.assign(height=-table["height"]))


def test_descending_and_uneven_x_with_gaps():
    rng, background = np.random.default_rng(1), BACKGROUNDS["hump"]
    s = spectrum(background).mask((rng.random(2000) < X / 4000) | (abs(X - 500) < 60))[::-1]
    assert s.taut.baseline().isna().equals(s.isna())
    assert error(s.taut.baseline(fill=True).sort_index(), background) < 0.15
    np.testing.assert_allclose(
        s.taut.peak_table(baseline="auto", min_prominence=3)["area"], AREAS, rtol=0.05
    )


def test_a_baseline_never_sags_under_all_the_data():
    broad = 250 * bump(X, 0, 150) + 80 * bump(X, 550, 70) + 240 / (1 + ((X - 1250) / 120) ** 2)
    s = spectrum(20 + 60 * np.exp(-X / 500), peaks=broad)
    assert s.taut.baseline().min() >= s.min()


def test_saturated_tops():
    s = spectrum(X / 400, peaks=CLEAN + 5000 * bump(X, 500, 15)).clip(upper=50)
    assert error(s.taut.baseline(), X / 400) < 0.1


def test_max_width_says_what_is_background():
    broad = 20 * bump(X, 1400, 50)
    s = spectrum(X / 40, peaks=CLEAN + broad)
    assert error(s.taut.baseline(max_width=40), X / 40 + broad) < 0.3
    assert error(s.taut.baseline(max_width=200), X / 40) < 0.6


def test_a_baseline_of_ones_own():
    df = spectrum(X / 40).to_frame("y").assign(blank=X / 40)
    table = df.taut.peak_table("y", baseline="blank")
    np.testing.assert_allclose(table["area"], AREAS, rtol=0.02)
    pd.testing.assert_frame_equal(df["y"].taut.peak_table(baseline=X / 40), table)


@pytest.mark.parametrize(
    "options",
    [
        {"max_width": 9},
        {"max_width": 0, "baseline": "auto"},
        {"baseline": "low"},
        {"baseline": X + np.inf},
        {"baseline": "auto", "loss": "poisson"},
    ],
    ids=range(5),
)
def test_refusals(options):
    with pytest.raises((KeyError, ValueError), match=next(iter(options))):
        spectrum(9).taut.peak_table(**options)


def test_the_plot_has_the_baseline_and_drop_lines():
    import matplotlib.pyplot as plt

    s = spectrum(X / 40)
    ax = s.taut.plot(kind="peaks", baseline="auto")
    drawn = {artist.get_label(): artist for artist in [*ax.lines, *ax.collections]}
    np.testing.assert_allclose(drawn["baseline"].get_ydata(), s.taut.baseline())
    assert len(drawn["drop line"].get_segments()) == 9
    plt.close("all")
