import numpy as np
import pandas as pd
import pytest
from cases import bump, noisy_copies

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.peaks.baselines import usual_width as widths
from taut_accessor.methods.peaks.baselines import weights

X = np.arange(2000.0)
ONE = Ragged.of_sizes(np.array([len(X)]))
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


@pytest.mark.parametrize("width", [6, 20, 70])
def test_the_usual_width_ignores_the_background(width):
    y = BACKGROUNDS["hump"] + sum(30 * bump(X, place, width / 2.355) for place in (400, 1000, 1500))
    trace = widths.Traces(ONE, X, y, np.full(2000, 0.04))
    with np.errstate(all="ignore"):
        found = widths.usual_width(trace, np.ones((1, 1)), np.ones(1), np.full(1, 400.0))
    assert found[0] == pytest.approx(width, rel=0.25)


def test_the_first_tail_is_a_lorentzians():
    line = 1 / (1 + ((X - 1000) / 4) ** 2)
    tails = weights.tails_of(ONE, line * (abs(X - 1000) < 30), np.full(1, 8.0))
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


@pytest.mark.parametrize("width", [30, 60])
@pytest.mark.parametrize("height", [1e2, 1e3, 1e5])
def test_like_clean_peaks_have_like_errors(height, width):
    x = np.arange(3000.0)
    peaks = height * sum(bump(x, place, width) for place in (750, 1500, 2250))
    table = noisy_copies(peaks, 1).taut.peak_table(baseline="auto", min_prominence=height / 3)
    assert len(table) == 18
    assert table["area_error"].max() < 10 * table["area_error"].min()
    misses = table["area"] - height * width * np.sqrt(2 * np.pi)
    assert (abs(misses) < 3 * table["area_error"]).mean() > 0.85


def test_a_series_is_the_same_alone_and_in_a_batch():
    rng = np.random.default_rng(2)
    shapes = [
        CLEAN + BACKGROUNDS["hump"],
        (CLEAN + 400 * (X == 900))[:1500],
        CLEAN + 30 * bump(X, 1400, 70),
        50 * bump(X[:300], 150, 25),
        90 / (1 + ((X[:700] - 300) / 5) ** 2),
        X[:90] / 9,
        X[:5],
    ]
    series = [pd.Series(y + 0.2 * rng.normal(size=len(y))) for y in shapes]
    batch = pd.concat(series, axis=1).taut
    curves, table = batch.baseline(), batch.peak_table(baseline="auto")
    for name, s in enumerate(series):
        np.testing.assert_array_equal(curves[name].dropna(), s.taut.baseline())
        alone = s.taut.peak_table(baseline="auto")
        np.testing.assert_array_equal(table.loc[table["variable"] == name, list(alone)], alone)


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
