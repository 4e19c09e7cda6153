"""The options `wrap` and `relative`."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import taut_accessor.dask  # noqa: F401

X = pd.Index(np.arange(0, 360, 2), name="x")
KINDS = [{}, {"strict": True}, {"window": 60}, {"quantile": 0.7}, {"smoothness": 3}]


def lobe(centre, sharpness=4):
    return 5 * np.exp(sharpness * (np.cos(np.radians(X.to_numpy() - centre)) - 1))


def samples(truth, count=30, scale=0.5):
    return pd.DataFrame(
        truth[:, None] + np.random.default_rng(0).normal(0, scale, (len(X), count)), X
    )


def rms(values):
    return np.sqrt(np.mean(np.square(np.asarray(values))))


@pytest.mark.parametrize("options", KINDS, ids=str)
@pytest.mark.parametrize("centre", [0, 40, 180])
def test_no_seam_shows(centre, options):
    df = samples(lobe(centre))
    curve = df.taut.smooth(wrap=360, **options)
    turned = df.set_axis(X + 130).taut.smooth(wrap=360, **options)
    assert rms(curve.to_numpy() - turned.to_numpy()) < 0.4 * rms(curve.sub(lobe(centre), axis=0))
    bends = np.abs(np.roll(curve, 1, 0) - 2 * curve + np.roll(curve, -1, 0)).to_numpy()
    assert (bends[[0, -1]].max(axis=0) <= 1.5 * bends[1:-1].max(axis=0)).all()
    sides = df.taut.slope(wrap=360, at=[-1e-4, 1e-4, 359.9999, 720.0001], **options).to_numpy()
    np.testing.assert_allclose(sides, sides[[0] * 4], atol=1e-4)


def test_a_given_window_gives_the_periodic_spline():
    """Its gain on a wave that is two windows long is a half, and a line becomes the mean."""
    wave = pd.Series(np.sin(np.radians(3 * X)), X)
    np.testing.assert_allclose(wave.taut.smooth(wrap=360, window=60), wave / 2, atol=0.01)
    s = samples(lobe(30))[0]
    np.testing.assert_allclose(s.taut.smooth(wrap=360, window=np.inf), s.mean())


@pytest.mark.parametrize("options", [{}, {"strict": False, "min_prominence": 1}])
def test_a_peak_on_the_seam_is_listed_once(options):
    found = samples(lobe(0, 10) + 0.6 * lobe(150, 10)).taut.peak_table(wrap=360, **options)
    assert (found["variable"].value_counts() == 2).all()
    assert found[["location", "left", "right"]].stack().between(0, 360, "left").all()
    high = found[found["height"] > 4]
    assert len(high) == 30
    assert (np.minimum(high["location"], 360 - high["location"]) < 6).all()
    assert (high["left"] > high["right"]).all()
    assert high["width"].mean() == pytest.approx(43, rel=0.1)
    assert high["prominence"].mean() == pytest.approx(5, rel=0.1)


@pytest.mark.filterwarnings("ignore:The fit is flat")
@pytest.mark.parametrize(("n", "phi"), [(24, 0), (60, 0), (180, 0), (180, 0.5)])
def test_noise_on_a_circle_has_few_peaks(n, phi):
    noise = lfilter([1], [1, -phi], np.random.default_rng(2).normal(size=(n, 300)), axis=0)
    assert pd.DataFrame(noise).taut.peak_table(wrap=n)["variable"].nunique() < 0.08 * 300


@pytest.mark.parametrize("side", [1, -1])
def test_a_sawtooth_and_a_dip_have_one_peak(side):
    for truth in side * X.to_numpy() / 40, side * lobe(100, 30):
        counts = samples(truth).taut.describe(wrap=360, strict=True)["n_peaks"]
        assert (counts == 1).mean() >= 0.9


@pytest.mark.parametrize("count", [4, 7, 8, 12])
def test_few_places_keep_their_wave(count):
    x = np.tile(np.arange(count), 20)
    truth = 3 * np.cos(2 * np.pi * x / count)
    s = pd.Series(truth + np.random.default_rng(0).normal(0, 0.5, len(x)), x)
    assert rms(s.taut.smooth(wrap=count) - truth) < 0.3


def test_months_keep_their_numbers():
    months = np.arange(1, 13)
    s = pd.Series(np.cos(months * np.pi / 6), months)
    found, curve = s.taut.describe(wrap=12).iloc[0], s.taut.smooth(wrap=12)
    assert found[["max_at", "first", "last"]].tolist() == [12, curve[1], curve[12]]
    np.testing.assert_allclose(s.taut.smooth(wrap=12, at=[0, 12]), curve[12], atol=1e-3)


def test_x_on_any_turn_ties_and_fills():
    rng = np.random.default_rng(3)
    x = rng.uniform(0.5, 6, 100).round(1)
    df = pd.DataFrame({"y": np.sin(x) + rng.normal(0, 0.2, 100), "w": rng.lognormal(size=100)})
    options = {"weights": "w", "wrap": 2 * np.pi, "interval": 0.9}
    wanted = df.taut.smooth("y", x=x, **options)
    moved = x + 2 * np.pi * rng.integers(-3, 4, 100)
    np.testing.assert_allclose(df.taut.smooth("y", x=moved, **options), wanted, atol=1e-6)
    assert abs(df.taut.smooth("y", x=x, at=[0.1], **options)["smooth"].item() - 0.1) < 0.25


def test_describe_and_the_containers_agree():
    df = samples(lobe(354), 3).set_axis(X - 180).mask(lambda df: df < -0.7).assign(none=np.nan)
    df = df.rename(columns=str)
    curve, found = df.taut.smooth(wrap=360, events=[20]), df.taut.describe(wrap=360, events=[20])
    assert found["count"].tolist() == df.drop(20).count().tolist()
    np.testing.assert_array_equal(found["max"], curve.max())
    assert found["max_at"][:3].tolist() == (curve.iloc[:, :3].idxmax() % 360).tolist()
    assert (found["trend"][:3] == 0).all()
    grid = xr.DataArray(df, dims=["x", "k"]).chunk(k=2)
    np.testing.assert_array_equal(grid.taut.smooth("x", wrap=360, events=[20]), curve)
    long = dd.from_pandas(df.reset_index().melt("x"), npartitions=3)
    lazy = long.taut.smooth("value", x="x", by="variable", wrap=360, events=[20])
    np.testing.assert_array_equal(lazy.compute(), curve.melt()["value"])


@pytest.mark.parametrize("verb", ["smooth", "slope", "describe", "peak_table"])
@pytest.mark.parametrize("n", [0, 1, 2, 3])
@pytest.mark.parametrize("strict", [False, True])
def test_tiny_circles(strict, n, verb):
    found = getattr(pd.Series(np.arange(n) ** 2.0).taut, verb)(wrap=5, strict=strict)
    assert len(found) <= 1 if verb in ("describe", "peak_table") else found.count() == n


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"x": pd.date_range("2020", periods=180)}, TypeError, "day_of_year"),
        ({"period": 20}, ValueError, "wrap cannot be used with period"),
        ({"shape": "convex"}, ValueError, "wrap cannot be used with shape"),
        ({"wrap": 0}, ValueError, "wrap must"),
        ({"x": np.r_[np.inf, 1:180]}, ValueError, "infinite"),
    ],
)
def test_what_a_circle_cannot_have(options, error, message):
    with pytest.raises(error, match=message):
        samples(lobe(0))[0].taut.smooth(**{"wrap": 360} | options)


def test_a_relative_slope_is_the_slope_over_the_curve():
    s = pd.Series(np.exp(0.01 * X) * np.random.default_rng(0).lognormal(0, 0.01, len(X)), X)
    assert s.taut.slope(relative=True, per=2)[10:-10].between(0.017, 0.023).all()
    for options in {"interval": 0.9}, {"quantile": [0.2, 0.8]}, {"at": 0.7, "order": 2}:
        level = (s - 3).taut.smooth(**{k: v for k, v in options.items() if k in ("quantile", "at")})
        wanted = (s - 3).taut.slope(**options).div(level.where(level > 0), axis=0)
        np.testing.assert_allclose((s - 3).taut.slope(relative=True, **options), wanted)
