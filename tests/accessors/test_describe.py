"""`describe` agrees with the verbs that it sums up, in every container."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from cases import hill
from scipy.signal import lfilter

import taut_accessor.dask

COLUMNS = ["count", "mean", "first", "last", "min", "min_at", "max", "max_at"]
TRENDS = ["trend", "trend_lower", "trend_upper"]
DAYS = pd.date_range("2020", periods=120, name="t")
XS = {
    "numbers": pd.Index(np.arange(120) / 4),
    "integers": pd.Index(1900 + np.arange(120)),
    "days": DAYS,
    "zone": pd.date_range("2020-03", periods=120, tz="Europe/Oslo"),
    "periods": DAYS.to_period("D"),
    "durations": DAYS - DAYS[0],
    "cftime": xr.date_range("2020", periods=120, calendar="360_day"),
    "text": DAYS.strftime("%F"),
    "categories": pd.CategoricalIndex([f"{k:03}x" for k in range(120)], ordered=True),
}


def panel(x=DAYS):
    """Return a hill, a rise with gaps, and nothing."""
    rise = (hill(seed=1) / 9 + np.arange(120) / 20 + 5).mask(np.arange(120) % 17 == 0)
    return (
        pd.DataFrame({"hill": hill() + 3, "rise": rise, "none": np.nan})
        .set_axis(x)
        .rename_axis("t")
    )


def by_other_verbs(s, per=None, **options):
    curve, used = s.taut.smooth(**options).dropna(), s.dropna().drop(options.get("events", []))
    of_line = {
        name: value
        for name, value in options.items()
        if name not in ("smoothness", "strict", "shape")
    }
    line = s.taut.slope(window=np.inf, per=per, interval=0.95, **of_line).dropna().iloc[30]
    ends = curve.iloc[0], curve.iloc[-1], curve.min(), curve.idxmin(), curve.max(), curve.idxmax()
    return [len(used), used.mean(), *ends, *line]


def assert_rows(found, wanted):
    for name, one, other in zip(found.index, found, wanted, strict=True):
        assert one == (other if name.endswith("_at") else pytest.approx(other, 1e-9)), name


@pytest.mark.parametrize("x", XS.values(), ids=list(XS))
def test_any_x(x):
    found = panel(x).taut.describe()
    assert list(found) == COLUMNS + TRENDS
    assert (found.index.name, list(found.index)) == ("variable", ["hill", "rise", "none"])
    for name in "hill", "rise":
        assert_rows(found.loc[name], by_other_verbs(panel(x)[name]))
    assert found.loc["none"].isna().tolist() == [False] + [True] * 10
    assert found["count"]["none"] == 0
    assert panel(x)["hill"].taut.describe()["max_at"].dtype == x.dtype


@pytest.mark.parametrize(
    "options",
    [
        {"smoothness": 3, "per": "7D"},
        {"period": "7D"},
        {"quantile": 0.8},
        {"loss": "huber"},
        {"shape": "unimodal"},
        {"strict": True},
        {"sigma": 0.4},
        {"events": DAYS[[0, *range(50, 70)]]},
    ],
    ids=str,
)
def test_the_options_of_the_curve(options):
    s = panel()["hill"]
    assert_rows(s.taut.describe(**options).iloc[0][:11], by_other_verbs(s, **options))


@pytest.mark.parametrize("options", [{"strict": True}, {"min_prominence": 3}])
def test_peaks_are_counted_as_in_their_table(options):
    df = panel().assign(
        waves=hill(seed=2) - hill() + np.sin(np.arange(120) / 4) * np.linspace(1, 4, 120)
    )
    listed = (
        df.taut.peak_table(**options)["variable"].value_counts().reindex(df.columns, fill_value=0)
    )
    found = df.taut.describe(**options)
    assert found["n_peaks"].tolist() == listed.tolist()
    np.testing.assert_array_equal(found["max"], df.taut.smooth(**options).max())


def test_the_trend_is_that_of_least_squares_on_the_last_span():
    rng = np.random.default_rng(0)
    x = np.sort(rng.integers(0, 200, 300))
    df = pd.DataFrame(
        {"x": x, "y": 50 + np.sqrt(x) + rng.normal(size=300), "w": rng.lognormal(size=300)}
    )
    last = df[x > x[-1] - 60]
    slope = np.polyfit(last["x"], last["y"], 1, w=np.sqrt(last["w"]))[0]
    options = {"x": "x", "weights": "w", "per": 10, "interval": 0.8}
    found = df.taut.describe("y", over=60, **options).iloc[0]
    assert found["trend"] == pytest.approx(10 * slope)
    assert found["mean"] == pytest.approx(np.average(df["y"], weights=df["w"]))
    np.testing.assert_allclose(
        found[TRENDS], last.taut.slope("y", window=np.inf, **options).iloc[0]
    )
    shares = df.taut.describe("y", over=60, relative=True, **options).iloc[0]
    np.testing.assert_allclose(
        shares[TRENDS], found[TRENDS] / np.average(last["y"], weights=last["w"])
    )
    assert (
        df.assign(y=-df["y"]).taut.describe("y", x="x", relative=True)[TRENDS].isna().all(axis=None)
    )


@pytest.mark.parametrize(
    ("x", "over", "rows"),
    [(XS["zone"][:40], "28D", 28), (pd.date_range("2017", periods=40, freq="ME"), "1Y", 12)],
)
def test_over_follows_the_calendar(x, over, rows):
    s = hill(40).set_axis(x)
    np.testing.assert_allclose(
        s.taut.describe(over=over)[TRENDS], s[-rows:].taut.describe()[TRENDS]
    )


@pytest.mark.parametrize("phi", [0, 0.6])
@pytest.mark.parametrize("options", [{}, {"over": 42}, {"period": 7}, {"over": 42, "period": 7}])
def test_the_interval_holds_the_trend(options, phi):
    noise = lfilter([1], [1, -phi], np.random.default_rng(1).normal(size=(140, 800)), axis=0)
    week = 4.0 * (np.arange(140) % 7 > 4) * ("period" in options)
    found = pd.DataFrame(noise + week[:, None]).taut.describe(**options)
    assert 0.9 < ((found["trend_lower"] < 0) & (found["trend_upper"] > 0)).mean() < 0.98


def test_a_shop_that_has_closed_has_no_relative_trend():
    s = (hill().set_axis(DAYS) + 20 - 9 * (DAYS.day_of_week > 4)).mask(DAYS[-22] < DAYS, 0)
    assert s.taut.describe(period="7D", over="14D", relative=True)[TRENDS].isna().all(axis=None)


def test_tiny_and_constant_series():
    found = pd.DataFrame(
        {"one": [np.nan, 2, np.nan], "two": [1, 3, np.nan], "flat": 4}
    ).taut.describe()
    assert found["max"].tolist() == [2, 3, 4]
    np.testing.assert_array_equal(found[TRENDS], [[np.nan] * 3, [2, -np.inf, np.inf], [0, 0, 0]])
    assert pd.Series([], dtype=float).taut.describe()["count"].tolist() == [0]


def test_a_series_that_shows_its_period_too_seldom_keeps_its_count():
    df = panel()[["hill"]].assign(short=lambda df: df["hill"][:10])
    with pytest.warns(taut_accessor.TautWarning):
        short = df.taut.describe(period="7D").loc["short"]
    assert list(short.dropna().index) == ["count", "mean"]


def long():
    table = panel().reset_index().melt("t", var_name="name", value_name="y")
    return table.assign(z=-table["y"]).sample(frac=1, random_state=0)


def test_groups_are_indexed_as_after_agg():
    df, wanted = long(), panel().taut.describe().sort_index().rename_axis("name")
    pd.testing.assert_frame_equal(df.taut.describe("y", x="t", by="name"), wanted)
    both = df.taut.describe(["z", "y"], x="t", by="name")
    assert both.index.names == ["name", "variable"]
    assert list(both.index[:2]) == [("hill", "z"), ("hill", "y")]
    pd.testing.assert_frame_equal(both.xs("y", level=1), wanted)

    df = df.assign(
        kind=pd.Categorical(df["name"].replace("none", None), ["unused", "rise", "hill"])
    ).set_index("t")
    for grouped in (
        df.groupby("kind", observed=False)["y"],
        df.groupby("kind", observed=True, dropna=False, sort=False)["y"],
        df.groupby(["kind", df.index.month], observed=False)["y"],
        df["y"].drop(DAYS[31:60]).resample("MS"),
        df.drop(DAYS[31:60]).resample("MS")["y"],
    ):
        found = grouped.taut.describe()
        pd.testing.assert_series_equal(found["count"], grouped.count(), check_names=False)
        np.testing.assert_allclose(found["mean"], grouped.mean())
    flat = df.groupby("name", as_index=False).taut.describe("y")
    pd.testing.assert_frame_equal(flat, wanted.reset_index())


@pytest.mark.parametrize("y", ["y", ["z", "y"]])
@pytest.mark.parametrize("by", ["name", None])
def test_a_dask_frame(by, y):
    found = dd.from_pandas(long(), npartitions=5).taut.describe(y, x="t", by=by)
    wanted = long().taut.describe(y, x="t", by=by)
    assert list(found.dtypes) == list(wanted.dtypes)
    pd.testing.assert_frame_equal(found.compute(), wanted, check_index_type=False)


def never(*args, **kwargs):
    raise AssertionError("it was computed")


@pytest.mark.parametrize("kind", ["numbers", "integers", "days", "zone", "durations", "cftime"])
def test_a_grid(kind):
    df = panel(XS[kind]).astype("f4")
    grid = xr.DataArray(df, dims=["t", "k"], attrs={"units": "K"}).expand_dims(j=[1, 2])
    with dask.config.set(scheduler=never):
        lazy = grid.chunk(k=1, t=50).taut.describe("t")
    found, wanted = grid.taut.describe("t"), df.taut.describe()
    xr.testing.assert_identical(lazy.compute(), found)
    assert dict(lazy.dtypes) == dict(found.dtypes)
    assert dict(found.sizes) == {"j": 2, "k": 3}
    assert [name for name in found if found[name].attrs] == ["mean", "first", "last", "min", "max"]
    table = found.sel(j=2, drop=True).to_pandas()
    for name in ("min_at", "max_at") if kind == "zone" else ():
        table[name] = table[name].dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo")
    pd.testing.assert_frame_equal(table, wanted, check_names=False, check_index_type=False)


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("kind", ["integers", "days", "zone", "cftime"])
def test_a_lazy_grid_can_be_saved(kind, tmp_path):
    grid = xr.DataArray(panel(XS[kind]), dims=["t", "k"]).drop_vars("k").isel(k=[2, 0, 1])
    grid = grid[:, 1:] if kind == "cftime" else grid  # of which xarray cannot write a missing one
    lazy = grid.chunk(k=1).taut.describe("t")
    lazy.to_netcdf(tmp_path / "a.nc")
    lazy.to_zarr(tmp_path / "a.zarr")
    for saved in xr.load_dataset(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "a.zarr").compute():
        xr.testing.assert_equal(saved, lazy.compute())


def test_the_keys_of_an_xarray_grouping_become_dimensions():
    df = panel().drop(DAYS[31:60])
    grid = xr.DataArray(df, dims=["t", "k"])
    for data in grid, grid.chunk(k=1):
        found = data.resample(t="MS").taut.describe("t").sel(k="rise", drop=True).to_pandas()
        pd.testing.assert_frame_equal(
            found, df["rise"].resample("MS").taut.describe(), check_freq=False
        )
        assert data.groupby("t.month").taut.describe("t")["max"].dims == ("month", "k")
    across = grid.assign_coords(g=("k", [0, 0, 1])).groupby("g").taut.describe("t")
    np.testing.assert_array_equal(across["max"], df.taut.describe()["max"])


def test_a_dataset_with_units():
    unit, s = pint.UnitRegistry(), hill()
    data = xr.Dataset(
        {"a": ("t", s.to_numpy() * unit.m), "c": 3}, {"t": ("t", s.index, {"units": "s"})}
    )
    found = data.taut.describe("t", over=1 * unit.min)
    assert list(found) == [*(f"a_{name}" for name in COLUMNS + TRENDS), "c"]
    assert (found["a_max"].data.units, found["a_max_at"].attrs) == (unit.m, {"units": "s"})
    assert found["a_trend"] == s.taut.describe(over=60)["trend"][0]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"quantile": [0.1, 0.9]}, ValueError, "one curve"),
        ({"over": 28}, TypeError, "over must be a Timedelta"),
        ({"interval": None}, TypeError, "interval"),
        ({"fill": True}, TypeError, "unexpected keyword"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        panel().taut.describe(**options)


def test_a_list_of_dimensions_is_explained():
    with pytest.raises(ValueError, match="runs along one dimension"):
        xr.DataArray(panel(), dims=["t", "k"]).taut.describe(["t", "k"])


def test_awkward_rows_are_left_out_or_refused():
    df = long().query("name != 'none'").assign(w=1.0).reset_index(drop=True)
    options = {"x": "t", "by": "name", "weights": "w"}
    junk = df[:30].assign(y=1e6)
    left_out = junk.assign(t=junk["t"].shift(30)), junk.assign(name=None), junk.assign(w=0.0)
    awkward = pd.concat([df, *left_out], ignore_index=True).convert_dtypes()
    found, wanted = awkward.taut.describe("y", **options), df.taut.describe("y", **options)
    pd.testing.assert_frame_equal(found, wanted, check_index_type=False)
    with pytest.raises(ValueError, match="y is infinite"):
        df.assign(y=np.inf).taut.describe("y", **options)


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("peak_table", {"edges": True, "crossing": 0.3}),
        ("change_table", {"events": DAYS[40:44], "min_size": "9D"}),
        ("period_table", {"events": DAYS[40:44]}),
    ],
)
def test_the_new_options_of_tables_in_every_container(verb, options):
    df = panel().add(0.8 * (DAYS.day_of_week > 4), axis=0)
    wanted = getattr(df.taut, verb)(**options).drop(columns="variable")
    grid = xr.DataArray(df, dims=["t", "k"]).chunk(k=1)
    rows = dd.from_pandas(df.reset_index().melt("t", var_name="k"), npartitions=3)
    assert len(wanted)
    for found in (
        getattr(grid.taut, verb)("t", **options),
        getattr(rows.taut, verb)("value", x="t", by="k", **options),
    ):
        pd.testing.assert_frame_equal(found.drop(columns="k"), wanted)
