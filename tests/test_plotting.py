import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import hill, stores


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def lines(ax):
    ax.figure.canvas.draw()
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_fit_with_its_extremes():
    s = hill().sample(frac=1, random_state=0).rename_axis("t")
    ax = s.taut.plot()
    drawn, (peak,) = lines(ax), s.taut.extreme_table().itertuples()
    assert len(drawn["data"]) == len(s)
    np.testing.assert_array_equal(
        drawn["fit"][:, 1], s.taut.fit().loc[drawn["fit"][:, 0].astype(int)]
    )
    assert drawn["maximum"].tolist() == [[peak.location, peak.value]]
    (span,) = ax.patches
    assert (span.get_x(), span.get_width()) == (peak.start, peak.end - peak.start)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("t", "y")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"quantile": [0.1, 0.5, 0.9]}, {"data", "quantile 0.1", "quantile 0.5", "quantile 0.9"}),
        ({"kind": "tube"}, {"running sum", "string"}),
        ({"kind": "runs", "alpha": 0.01}, {"data", "fit", "maximum"}),
        ({"kind": "band", "shape": "concave"}, {"data", "curve"}),
        ({"kind": "isotonic", "increasing": False}, {"data", "fit"}),
        ({"kind": "iterative_isotonic"}, {"data", "fit", "increasing", "decreasing + mean"}),
    ],
)
def test_kinds(options, expected):
    ax = hill().mask(lambda s: s.index % 17 == 3).taut.plot(**options)
    assert set(lines(ax)) == expected
    assert np.isfinite(ax.get_ylim()).all()
    assert all(
        np.isfinite(path.vertices).all() for area in ax.collections for path in area.get_paths()
    )


def test_the_string_lies_in_its_tube():
    drawn = lines(hill().taut.plot(kind="tube", penalty=3))
    assert np.abs(drawn["string"] - drawn["running sum"]).max() == pytest.approx(3)


def test_facets():
    axes = stores().taut.plot("sales", x="day", by="store")
    assert [ax.get_title() for ax in axes] == ["store=east", "store=north", "store=west"]
    _, own = plt.subplots(2)
    assert list(pd.DataFrame({"a": hill(), "b": hill()}).taut.plot(ax=own)) == list(own)
    with pytest.raises(ValueError, match="1 to 24 series"):
        pd.DataFrame(np.zeros((5, 25))).taut.plot()
    with pytest.raises(ValueError, match="each of the 3 series"):
        stores().taut.plot("sales", x="day", by="store", ax=own[0])


def test_labels_are_plain_text():
    attrs = {"long_name": r"cost in $ or \$", "units": "$_^$"}
    ax = xr.DataArray(hill().to_numpy(), dims="t", attrs=attrs).taut.plot()
    lines(ax)
    assert ax.get_ylabel() == r"cost in $ or \$ [$_^$]"


@pytest.mark.parametrize(
    "x",
    [
        pd.date_range("2020", periods=120, tz="Asia/Tokyo"),
        pd.period_range("2020", periods=120, freq="M"),
        pd.to_timedelta(np.arange(120), "h"),
        pd.date_range("2020", periods=120).strftime("%Y-%m-%d"),
        pd.date_range("2020", periods=120).date,
        xr.date_range("2020", periods=120, calendar="noleap", use_cftime=True),
        pd.interval_range(0, 120),
        pd.Categorical.from_codes(range(120), [f"${i}$" for i in range(120)], ordered=True),
    ],
)
def test_kinds_of_x(x):
    assert (np.diff(lines(hill().taut.plot(x=x))["data"][:, 0]) > 0).all()


@pytest.mark.parametrize(
    "x",
    [
        *(pd.date_range("2020", periods=120, freq=f) for f in ("MS", "ME", "h", "5min", "W", "D")),
        pd.date_range("2020", periods=120, freq="h", tz="Asia/Tokyo"),
        pd.date_range("2020", periods=121).delete(7),
        pd.period_range("2020", periods=120, freq="Q"),
        pd.timedelta_range(0, periods=120, freq="h"),
        pd.date_range("2020", periods=120).strftime("%Y-%m-%d"),
        pd.date_range("2020", periods=120, freq="B"),
        pd.timedelta_range(0, periods=121, freq="h").delete(7),
        pd.date_range("2020-03", periods=120, tz="Europe/Berlin").astype(str),
        pd.Index(pd.date_range("2020", periods=120).date),
        pd.Index(pd.date_range("2020", periods=120, freq="min").time),
    ],
    ids=lambda x: str(x[1]),
)
@pytest.mark.parametrize("places", [None, "interval", "at"])
def test_drawing_over_pandas_own_plot(x, places):
    s = hill().set_axis(x)
    options = {"interval": {"interval": 0.9}, "at": {"at": x[5::7]}}.get(places, {})
    drawn = lines(s.taut.plot(ax=s.plot(), kind="smooth" if places else "fit", **options))
    np.testing.assert_allclose(drawn["data"], drawn["y"], 1e-12)
    if places:
        assert (np.diff(drawn["smooth"][:, 0]) >= 0).all()
        curve = np.interp(drawn["y"][:, 0], *drawn["smooth"].T)
        np.testing.assert_allclose(curve, s.taut.smooth(), atol=1e-6)


@pytest.mark.parametrize("freq", ["ME", "W", "B", None])
def test_forecasts_go_on_where_pandas_would_draw_them(freq):
    times = pd.date_range("2020", periods=44, freq=freq)
    s = hill(44).set_axis(times if freq else times.astype(str))
    wanted = lines(s.plot(ax=plt.subplots()[1]))["y"][:, 0]
    ax = s[:38].taut.plot(kind="track", at=times[38:], ax=s[:38].plot(ax=plt.subplots()[1]))
    np.testing.assert_allclose(lines(ax)["level"][:, 0], wanted)


def test_rows_without_x_keep_their_place_on_an_axis_of_pandas():
    days = pd.date_range("2020", periods=30).astype(str)
    s = hill(30).set_axis(days.where(days != days[3])[::-1])
    drawn = lines(s.taut.plot(kind="smooth", at="6h", ax=s.plot()))
    np.testing.assert_array_equal(drawn["data"][::-1], np.delete(drawn["y"], 26, axis=0))


def test_daily_data_over_pandas_monthly_plot():
    s = hill(365).set_axis(pd.date_range("2021", periods=365))
    drawn = lines(s.taut.plot(ax=s.resample("MS").mean().plot()))
    assert (np.diff(drawn["data"][:, 0]) > 0).all()
    np.testing.assert_allclose(drawn["data"][s.index.day == 1, 0], drawn["y"][:, 0])


def test_long_series_are_thinned_but_keep_their_outliers():
    s = hill(500_000)
    s[123_457] = 15
    data = lines(s.taut.plot(penalty=100))["data"]
    assert len(data) < 20_000
    assert data[:, 1].max() == 15


def test_unknown_options():
    with pytest.raises(TypeError, match="'penalty'"):
        hill().taut.plot(kind="runs", penalty=1)
    with pytest.raises(ValueError, match=r"quantile.*tube"):
        hill().taut.plot(kind="tube", quantile=0.5)


def test_a_missing_extra_names_its_command():
    code = "import sys; sys.modules['matplotlib'] = None\n"
    code += "import pandas, taut_accessor; pandas.Series([1]).taut.plot()"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    )
    assert "pip install matplotlib" in result.stderr


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize("kind", ["fit", "smooth", "peaks"])
def test_a_band_on_request(kind):
    s = hill()
    assert "band" not in s.taut.plot(kind=kind).get_legend_handles_labels()[1]
    (band,) = (c for c in s.taut.plot(kind=kind, band=True).collections if c.get_label() == "band")
    assert band.get_paths()[0].vertices[:, 1].max() == s.taut.band(shape="auto")["upper"].max()


def test_smooth_peaks_and_changes():
    s = hill().set_axis(pd.date_range("2020", periods=120))
    np.testing.assert_array_equal(
        drawn(s.taut.plot(kind="smooth"), "smooth").get_ydata(), s.taut.smooth()
    )
    half, peak = drawn(s.taut.plot(kind="peaks"), "width").get_ydata(), s.taut.peak_table().iloc[0]
    assert np.isfinite(half).sum() == pytest.approx(peak["width"].days, abs=1)
    steps = hill() / 20 + (np.arange(120) >= 70) * 9
    lines = (c for c in steps.taut.plot(kind="changes").collections if c.get_label() == "change")
    assert 70 in [segment[0, 0] for segment in next(lines).get_segments()]


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("kind", ["fit", "peaks", "changes"])
def test_the_legend_covers_nothing(kind, own):
    ax = hill().to_frame().taut.plot(kind=kind, ax=plt.subplots(figsize=(4, 3))[1] if own else None)
    ax.figure.canvas.draw()
    box = (ax.get_legend() or ax.figure.legends[0]).get_window_extent()
    assert box.y0 >= ax.get_window_extent().y1 - 1e-6
    assert not box.overlaps(ax.title.get_window_extent())


def artist_of(ax, label):
    (artist,) = [artist for artist in ax.get_children() if artist.get_label() == label]
    return artist


def test_a_ribbon_is_drawn_between_the_rows_too():
    s = hill(30).drop(range(12, 18))
    ax = s.taut.plot(kind="smooth", interval=0.9, smoothness=1.5)
    x, curve = artist_of(ax, "smooth").get_data()
    assert np.diff(x).max() < 0.1
    wanted = s.taut.smooth(interval=0.9, smoothness=1.5, at=x)
    np.testing.assert_allclose(curve, wanted["smooth"])
    outline = artist_of(ax, "interval").get_paths()[0].vertices
    edges = pd.Series(outline[:, 1]).groupby(outline[:, 0]).agg(["min", "max"])
    np.testing.assert_allclose(edges, wanted[["lower", "upper"]].groupby(level=0).first())
    assert len(artist_of(ax, "data").get_xdata()) == len(s)
    with pytest.raises(ValueError, match="band cannot be used with interval"):
        s.taut.plot(kind="smooth", interval=0.9, band=True)


@pytest.mark.parametrize("kind", ["fit", "smooth", "changes", "decompose", "track", "outliers"])
def test_plots_take_places_and_a_longest_gap(kind):
    s = (
        hill(60)
        .drop(range(20, 30))
        .set_axis(pd.date_range("2024", periods=60).delete(range(20, 30)))
    )
    ax = np.ravel(s.taut.plot(kind=kind, at="12h", max_gap="3D"))[0]
    assert len(artist_of(ax, "data").get_xdata()) == len(s)
    x, curve = ax.lines[1].get_data()
    assert np.isnan(curve[(x > x[0] + 23) & (x < x[0] + 29)]).all()
    assert np.isnan(curve).any()


def test_the_peaks_of_a_window_with_their_crossings():
    options = {"window": 20, "crossing": "30%", "min_prominence": 1}
    marked = artist_of(hill().taut.plot(kind="peaks", **options), "start and end").get_xdata()
    np.testing.assert_allclose(
        marked, hill().taut.peak_table(**options)[["start", "end"]].iloc[0], atol=0.5
    )


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "standard"])
def test_cftime_keeps_its_minutes(calendar):
    x = xr.date_range(
        "2001-12-30 23:00", periods=150, freq="10min", calendar=calendar, use_cftime=True
    )
    ax = pd.Series(np.arange(150.0), x).taut.plot(kind="track")
    steps = np.diff(ax.lines[0].get_xdata())
    np.testing.assert_allclose(steps, 10 / 1440 / (360 if "360" in calendar else 365), rtol=1e-5)
