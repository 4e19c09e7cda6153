"""`smoothness=` stretches the windows, and the peaks of the curve can be listed."""

import numpy as np
import pandas as pd
import pytest
from cases import autoregressive, bump, hill
from scipy import signal

X = np.arange(600)
FACTORS = (0.1, 0.3, 0.49, 0.5, 0.8, 1, 1.3, 2, 4, 10)
TRUTHS = {
    "waves": np.sin(X / 15) + 2 * np.sin(X / 70),
    "peaks": 6 * bump(X, 150, 8) + 4 * bump(X, 400, 40),
    "walk": np.random.default_rng(0).normal(0, 0.3, 600).cumsum(),
    "nothing": 0 * X,
}


def noisy(truth, seed=1, scale=0.5):
    return pd.Series(truth + np.random.default_rng(seed).normal(0, scale, len(truth)))


def roughness(curve):
    return np.linalg.norm(np.diff(curve, 2))


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("options", [{}, {"quantile": 0.5}, {"period": 12}], ids=str)
def test_a_larger_factor_gives_a_smoother_curve(name, options):
    s = noisy(TRUTHS[name])
    rough = np.array([roughness(s.taut.smooth(smoothness=k, **options)) for k in FACTORS])
    assert (rough[1:] <= 1.1 * rough[:-1] + 1e-4).all()
    assert rough[-2] < 0.4 * rough[3]


@pytest.mark.parametrize("name", TRUTHS)
def test_no_sudden_change(name):
    s = noisy(TRUTHS[name])
    pd.testing.assert_series_equal(s.taut.smooth(smoothness=1), s.taut.smooth())
    for factor in (0.5, 1):
        near = [s.taut.smooth(smoothness=factor * k) for k in (0.999, 1, 1.001)]
        assert np.abs(np.diff(near, axis=0)).max() < 0.15  # the noise scale is 0.5


def test_it_is_a_factor_on_the_window():
    """A linear smoother's degrees of freedom, and so the noise that it keeps, go as one over it."""
    truth = 5 * np.sin(np.arange(20_000) / 400)
    s = noisy(truth)
    kept = [((s.taut.smooth(smoothness=k) - truth) ** 2).mean() for k in (0.4, 0.1, 0.025)]
    np.testing.assert_allclose(np.divide(kept[1:], kept[:-1]), 4, rtol=0.25)


@pytest.mark.parametrize("factor", [0.2, 0.7, 4])
def test_jumps_stay_and_so_does_the_range(factor):
    s = noisy(10.0 * (X >= 300) + np.sin(X / 20), scale=0.3)
    curve = s.taut.smooth(smoothness=factor)
    assert curve.diff()[300] == pytest.approx(10, abs=0.7)
    assert s.min() <= curve.min() < curve.max() <= s.max()


def test_a_stiff_curve_meets_the_limits_without_a_kink():
    s = noisy(100 * bump(X, 300, 12), scale=0.05).clip(0)
    curve = s.taut.smooth(smoothness=8)
    assert curve.min() >= 0
    assert np.abs(np.diff(curve, 2)).argmax() in range(290, 310)


@pytest.mark.parametrize("factor", [1e-300, 0.3, 3, 1e300])
@pytest.mark.parametrize("shape", ["increasing", "convex"])
def test_works_with_a_shape_at_any_size(shape, factor):
    curve = noisy(np.exp(X / 200))[:200].taut.smooth(smoothness=factor, shape=shape)
    assert np.diff(curve, 1 + (shape == "convex")).min() >= -1e-12


def test_the_trend_of_decompose_is_steered():
    s = noisy(np.sin(X / 25) + 3 * np.sin(X * np.pi / 6)).mask(X % 50 == 7)
    plain = s.taut.decompose(period=12, fill=True)
    steered = [s.taut.decompose(period=12, smoothness=k, fill=True) for k in (0.25, 1, 2, 4)]
    assert (np.diff([roughness(parts["trend"]) for parts in steered]) < 0).all()
    steered.append(s.taut.decompose(period=12, window=40, fill=True))
    np.testing.assert_allclose(steered[-1]["trend"], s.taut.smooth(period=12, window=40, fill=True))
    for parts in steered:
        np.testing.assert_allclose(parts.sum(axis=1, skipna=False), s)
        np.testing.assert_array_equal(parts["season"], plain["season"])


@pytest.mark.parametrize("verb", ["smooth", "slope", "peak_table"])
@pytest.mark.parametrize("steering", [{"smoothness": 2}, {"window": 9}], ids=str)
@pytest.mark.parametrize(
    "other", [{"strict": True}, {"alpha": 0.1}, {"penalty": 1}, {"squeeze": 0.9}], ids=str
)
def test_refused_beside_the_test(verb, steering, other):
    with pytest.raises(ValueError, match=f"{next(iter(steering))} cannot be used with"):
        getattr(hill().taut, verb)(**steering, **other)


@pytest.mark.parametrize("verb", ["smooth", "slope", "peak_table", "decompose"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothness": 2, "window": 9}, "smoothness cannot be used with window"),
        ({"smoothness": 0}, "positive and finite"),
        ({"smoothness": "2"}, "must be a number"),
        ({"window": -np.inf}, "positive and finite"),
        ({"window": "7D"}, "does not hold times"),
    ],
)
def test_bad_values(verb, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(hill().taut, verb)(**options)


@pytest.mark.parametrize("options", [{"strict": False}, {"smoothness": 2}, {"window": 6}], ids=str)
@pytest.mark.parametrize(("kind", "side"), [("max", 1), ("min", -1)])
def test_peaks_are_those_that_scipy_finds_on_the_curve(options, kind, side):
    s = noisy(TRUTHS["waves"])
    curve = side * s.taut.smooth(**options).to_numpy()
    for given, least in ((None, 0), (0.8, 0.8), ("20%", 0.2 * np.ptp(curve))):
        rows, found = signal.find_peaks(curve, prominence=least, width=0)
        table = s.taut.peak_table(kind=kind, min_prominence=given, **options)
        np.testing.assert_allclose(table["location"], rows, atol=3)
        np.testing.assert_allclose(table["prominence"], found["prominences"])
        np.testing.assert_allclose(table["width"], found["widths"])


def test_ripples_do_not_cut_a_peak_and_its_limits_hold_the_top():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(10 * bump(X, 300, 30)[:, None] + rng.normal(size=(600, 100)))
    table = data.taut.peak_table(strict=False, min_prominence="30%")
    assert len(table) == 100
    assert list(table) == list(data[[0]].taut.peak_table())
    assert table["area"].median() == pytest.approx(300 * np.sqrt(2 * np.pi), rel=0.05)
    assert ((table["earliest"] < 300) & (table["latest"] > 300)).mean() >= 0.93
    assert (table["latest"] - table["earliest"]).median() < 15
    assert table["score"].median() == pytest.approx(10 * np.sqrt(70), rel=0.25)


@pytest.mark.parametrize("seed", range(6))
def test_every_short_season_with_steep_flanks_is_found(seed):
    rng, phase = np.random.default_rng(seed), np.arange(275) / 11.4 % 1
    season = np.interp(phase, [0, 0.12, 0.3, 0.75, 1], [0, 1, 1, 0, 0])
    sizes = rng.uniform(0.5, 1.3, 25)[(np.arange(275) / 11.4).astype(int)]
    s = pd.Series(sizes * season + 0.17 * autoregressive(rng, 275, 0.4))
    assert 20 <= len(s.taut.peak_table(strict=False, min_prominence="15%")) <= 25


@pytest.mark.parametrize("options", [{}, {"strict": False}, {"window": 0.5}], ids=str)
@pytest.mark.parametrize("crossing", ["20%", 0.5, "90%"])
def test_crossings_count_from_the_base_on_each_side(options, crossing):
    s = pd.Series(np.interp(X, [0, 100, 200, 400, 500, 599], [0, 10, 4, 8, -2, -2]), X / 2)
    share = crossing if crossing == 0.5 else float(crossing[:-1]) / 100
    table = s.taut.peak_table(crossing=crossing, min_prominence=1, **options)
    assert list(table)[-2:] == ["start", "end"]
    np.testing.assert_allclose(table["start"], [50 * share, 100 + 100 * share], atol=1.5)
    np.testing.assert_allclose(table["end"], [100 - 50 * share, 250 - 50 * share], atol=1.5)
    troughs = (-s).taut.peak_table(kind="min", crossing=crossing, min_prominence=1, **options)
    np.testing.assert_allclose(troughs[["start", "end"]], table[["start", "end"]], atol=0.01)


def test_crossings_lie_on_the_curve_and_are_times():
    s = noisy(TRUTHS["peaks"]).set_axis(pd.date_range("2020", periods=600, tz="Asia/Tokyo"))
    table = s.taut.peak_table(strict=False, min_prominence="30%", crossing="25%")
    curve = s.taut.smooth()
    base = curve[table["location"][0] : table["location"][1]].min()
    found = s.taut.smooth(at=[table["end"][0], table["start"][1]])
    np.testing.assert_allclose(found, base + 0.25 * (table["height"] - base), atol=1e-6)
    assert s[:3].taut.peak_table(strict=False, crossing=0.2)["start"].dtype == s.index.dtype


def test_peaks_of_the_estimate_above_a_baseline():
    s = noisy(TRUTHS["peaks"] + X / 50, scale=0.1)
    table = s.taut.peak_table(strict=False, baseline=X / 50, min_prominence=1)
    np.testing.assert_allclose(table["area"], np.sqrt(2 * np.pi) * np.array([48, 160]), rtol=0.05)


def test_peak_options():
    with pytest.raises(ValueError, match="max_extremes cannot be used with strict=False"):
        hill().taut.peak_table(strict=False, max_extremes=1, min_prominence=1)
    for crossing in ("0%", 1, 20, "half"):
        with pytest.raises(ValueError, match="crossing must"):
            hill().taut.peak_table(crossing=crossing)
