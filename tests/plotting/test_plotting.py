import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import hill, stores
from matplotlib import colors, dates

from taut_accessor.methods.catalogue import DRAWINGS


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


def legend_of(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


def two_hills():
    days = pd.date_range("2020", periods=120)
    return pd.DataFrame({"_a $1$": hill() + 1, "b": 30 - hill(seed=1)}).set_axis(days)


@pytest.mark.parametrize("subplots", [True, False])
@pytest.mark.parametrize("kind", DRAWINGS)
def test_every_kind_takes_the_options_of_pandas(kind, subplots):
    texts = {"title": "from $1 to $2", "xlabel": "when", "ylabel": "what"}
    options = {"figsize": (7, 5), "color": ["gold", "navy"], "ylim": (0.5, 40), "logy": True}
    start = 2.0 if kind == "density" else "2020-02"
    options |= {"xlim": (start, None), "subplots": subplots, **texts}
    options |= {"shape": "auto"} if kind == "band" else {}
    axes = np.ravel(two_hills().taut.plot(kind=kind, **options))
    first, figure = axes[0], axes[0].figure
    figure.canvas.draw()
    assert len(axes) == (1 + subplots) * (3 if kind == "decompose" else 1)
    assert tuple(figure.get_size_inches()) == (7, 5)
    assert (figure.get_suptitle() if subplots else first.get_title()) == texts["title"]
    assert (axes[-1].get_xlabel(), first.get_ylabel()) == ("when", "what")
    assert (first.get_ylim(), first.get_yscale()) == ((0.5, 40), "log")
    assert first.get_xlim()[0] == (2 if kind == "density" else dates.date2num(pd.Timestamp(start)))
    assert "gold" in [line.get_color() for line in first.lines]
    assert subplots or legend_of(first)[:2] == ["_a $1$", "b"]


def test_overlaid_groups_share_the_axes_with_a_colour_each():
    options = {"x": "day", "by": "store", "interval": 0.9}
    ax = stores().taut.plot("sales", kind="smooth", subplots=False, color={"west": "k"}, **options)
    assert legend_of(ax) == ["east", "north", "west"]
    assert [drawn(ax, name).get_color() for name in legend_of(ax)] == ["C0", "C1", "k"]
    assert [colors.to_hex(area.get_facecolor()[0]) for area in ax.collections] == [
        colors.to_hex(name) for name in ("C0", "C1", "k")
    ]
    assert stores()["sales"].dropna().between(*ax.get_ylim()).all()


def test_calls_can_be_layered():
    df, (_, ax) = two_hills(), plt.subplots(subplot_kw={"ylabel": "mine"})
    for name, label in zip(df, ["first", "second"], strict=True):
        df[name].taut.plot(kind="smooth", ax=ax, label=label)
    assert {"first", "second"} < set(legend_of(ax))
    assert drawn(ax, "first").get_color() != drawn(ax, "second").get_color()
    assert ax.get_ylim()[0] < 2 < 30 < ax.get_ylim()[1]
    assert ax.get_ylabel() == "mine"
    assert df["b"].taut.plot(legend=False).get_legend() is None


def test_overlaid_durations_have_one_unit():
    x = pd.to_timedelta(np.r_[0:40, 0:400:10], "h")
    ax = hill(80).set_axis(x).taut.plot(by=np.arange(80) // 40, subplots=False)
    assert [line.get_xdata()[-1] for line in ax.lines if line.get_marker() == "."] == [1.625, 16.25]


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_a_later_title_stands_above_the_legend(layout):
    figure, axes = plt.subplots(1, 3, figsize=(9, 3), layout=layout)
    for ax, kind in zip(axes, ["fit", "peaks", "track"], strict=True):
        hill().taut.plot(kind=kind, ax=ax).set_title("a title")
    figure.canvas.draw()
    for ax in axes:
        box = ax.get_legend().get_window_extent()
        assert ax.title.get_window_extent().y0 >= box.y1
        assert box.width <= 1.1 * ax.get_window_extent().width


def test_without_a_layout_the_legend_takes_its_room_from_the_axes():
    figure, axes = plt.subplots(1, 2, figsize=(7, 2.5))
    top = axes[0].get_window_extent().y1
    for _ in range(2):
        two_hills().taut.plot(kind="peaks", ax=axes)
    figure.canvas.draw()
    assert axes[0].get_legend().get_window_extent().y1 == pytest.approx(top, abs=1)
    assert axes[0].title.get_window_extent().y1 < figure.bbox.height
    assert axes[0].get_position().y1 == axes[1].get_position().y1


def test_twin_axes_share_one_legend():
    ax = hill().taut.plot(kind="smooth", ax=plt.subplots()[1])
    twin = hill().taut.plot(kind="slope", ax=ax.twinx())
    assert ax.get_legend() is None
    assert {"smooth", "slope"} < set(legend_of(twin))
    assert drawn(ax, "smooth").get_color() != drawn(twin, "slope").get_color()


def test_slopes():
    s, options = two_hills()["b"], {"per": "7D", "relative": True}
    ax = s.taut.plot(kind="slope", **options)
    np.testing.assert_array_equal(drawn(ax, "slope").get_ydata(), s.taut.slope(**options))
    assert ax.get_ylabel() == "relative slope of b, per 7D"
    assert "interval" in legend_of(s.taut.plot(kind="slope", interval=0.9))
    assert len(legend_of(s.taut.plot(kind="slope", quantile=[0.2, 0.8]))) == 2


def test_a_forecast_shows_where_it_starts():
    assert lines(hill().taut.plot(kind="track", at=[120, 125]))["forecast starts"][0, 0] == 119
    assert "forecast starts" not in lines(hill().taut.plot(kind="track"))


def test_changes_are_drawn_on_the_data_without_their_season():
    k = np.arange(140)
    s = 50 + 20 * (k % 7 > 4) + 5 * (k >= 70) + hill(140) - hill(140, 1)
    data = lines(s.taut.plot(kind="changes", period=7))["data without season"][:, 1]
    assert (data - s.taut.regimes(period=7)["fit"]).abs().max() < 2.5


def test_plots_take_the_options_for_circles_and_ends():
    s = hill().set_axis((np.arange(120) + 60) % 120)
    curve = drawn(s.taut.plot(kind="smooth", wrap=120), "smooth").get_ydata()
    np.testing.assert_array_equal(curve, s.taut.smooth(wrap=120).sort_index())
    assert len(lines(s.taut.plot(kind="peaks", wrap=120))["maximum"]) == 1
    assert lines((-hill()).taut.plot(kind="peaks", edges=True))["maximum"][:, 0].tolist() == [
        0,
        119,
    ]


@pytest.mark.parametrize("kind", ["smooth", "slope"])
def test_alpha_is_no_transparency(kind):
    with pytest.raises(ValueError, match="no transparency"):
        hill().taut.plot(kind=kind, alpha=0.3)
    assert kind in lines(hill().taut.plot(kind=kind, alpha=0.3, strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"color": "no colour"}, "color must be"),
        ({"color": {"c": "k"}}, "the series are"),
        ({"title": ["one"]}, "each of the 2 series"),
        ({"xlim": "2020"}, "pair of values"),
        ({"kind": "band"}, '"convex", "concave"'),
        ({"kind": "line"}, "'smooth', 'slope'"),
        ({"titel": "a"}, "Did you mean 'title'"),
    ],
)
def test_bad_options_say_what_is_allowed(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        two_hills().taut.plot(**options)
