"""`at` and `max_gap`, on every verb that fills and in every container."""

import datetime

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import pyarrow as pa
import pytest
import xarray as xr
from cases import ALIGNED, hill

import taut_accessor.dask  # noqa: F401
from taut_accessor.methods.catalogue import VERBS

FILLING = {
    name: ALIGNED[name] for name, verb in VERBS.items() if "fill" in verb.by_name and name != "band"
}
CALLS = [
    *FILLING.items(),
    ("smooth", {"interval": 0.9}),
    ("smooth", {"quantile": [0.3, 0.7]}),
    ("slope", {"window": 9, "interval": 0.9}),
    *(("band", {"shape": shape}) for shape in ("concave", "auto")),
]
GAPPY = hill(60).drop([20, 30, 31, 32, 33]).rename_axis("x")
every_call = pytest.mark.parametrize(("verb", "options"), CALLS, ids=str)
same = pd.testing.assert_series_equal


def call(data, verb, *args, **options):
    return getattr(data.taut, verb)(*args, **options)


def readings(zone=None, seed=0):
    """Return shuffled readings of three sensors, with repeated stamps, an outage and no values."""
    rng, frames = np.random.default_rng(seed), []
    for name, start in [("b", "2024-03-29 09:20"), ("a", "2024-03-30 17:45"), ("c", "2024-04-01")]:
        minutes = np.sort(rng.choice(np.r_[0:1500:10, 2100:4000:10], 90))
        times = pd.Timestamp(start, tz=zone) + pd.to_timedelta(minutes, "min")
        y = np.sin(minutes / 400) + rng.normal(0, 0.1, 90)
        frames.append(pd.DataFrame({"id": name, "t": times, "y": np.nan if name == "c" else y}))
    return pd.concat(frames, ignore_index=True).sample(frac=1, random_state=seed)


def test_the_verbs_that_fill():
    assert {*FILLING, "band"} == set(ALIGNED) - {"extremes", "outliers", "runs"}


@every_call
def test_places_get_what_missing_rows_would(verb, options):
    places = [31.5, 2, 20, 0.25, 59, 31.5]
    found = pd.DataFrame(call(GAPPY, verb, at=places, **options))
    longer = GAPPY.reindex(GAPPY.index.union(places).unique())
    wanted = pd.DataFrame(call(longer, verb, fill=True, **options)).loc[places]
    pd.testing.assert_frame_equal(found, wanted.rename_axis("x"))


@every_call
def test_places_outside_the_observations_are_missing(verb, options):
    found = pd.DataFrame(call(GAPPY.mask(GAPPY.index > 57), verb, at=[-1, 58, 70], **options))
    floats = found.select_dtypes(float)
    assert floats.loc[-1].isna().all()
    if verb == "track":
        assert found["expected"].loc[[58, 70]].notna().all()
    else:
        assert floats.isna().all(axis=None)


@every_call
def test_a_long_gap_stays_wholly_missing(verb, options):
    s = GAPPY.reindex(range(-4, 64))
    filled = pd.DataFrame(call(s, verb, fill=True, **options)).select_dtypes(float)
    found = pd.DataFrame(call(s, verb, max_gap=2, **options)).select_dtypes(float)
    hidden = [-4, -3, 32, 33, 62, 63] + [30, 31] * (verb != "track")
    assert found.loc[hidden].isna().all(axis=None)
    pd.testing.assert_frame_equal(found.drop(hidden), filled.drop(hidden))
    pd.testing.assert_frame_equal(
        pd.DataFrame(call(s, verb, max_gap=np.inf, **options)).select_dtypes(float), filled
    )


@pytest.mark.parametrize("hours", [1, 2, 3, 5])
def test_max_gap_agrees_with_xarray(hours):
    rng = np.random.default_rng(hours)
    s = hill(200).set_axis(pd.date_range("2024", periods=200, freq="h", name="t"))
    s.iloc[1:-1] = s.iloc[1:-1].mask(rng.random(198) < 0.5)
    wanted = np.isnan(xr.DataArray(s).interpolate_na("t"))
    seen = s.index.to_series().where(s.notna())
    wanted = wanted.to_numpy() | (seen.bfill() - seen.ffill() > pd.Timedelta(hours=hours))
    for data in (s, xr.DataArray(s).chunk(t=50)):
        np.testing.assert_array_equal(np.isnan(data.taut.clean(max_gap=f"{hours}h")), wanted)
        np.testing.assert_array_equal(
            np.isnan(
                data.dropna(*getattr(data, "dims", ())).taut.smooth(at="1h", max_gap=f"{hours}h")
            ),
            wanted,
        )


def test_max_gap_counts_calendar_months_and_spares_weightless_rows():
    s = hill(30).set_axis(pd.date_range("2023", periods=30, freq="MS"))
    assert s.taut.smooth(at="1D", max_gap="1M").notna().all()
    assert s.drop(s.index[5]).taut.smooth(at="MS", max_gap="1M").isna().sum() == 1
    assert s.taut.smooth(weights=1.0 * (s.index.month != 3), max_gap="1D").notna().all()


RULES = ["15min", "7h", "1D", "3D", "W", "2W-TUE", "MS", "ME", "B", pd.Timedelta(hours=36)]


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_grids_have_the_labels_of_resample(rule, zone):
    df = readings(zone)
    found = df.taut.smooth("y", x="t", by="id", at=rule)
    wanted = df.set_index("t").sort_index().groupby("id")["y"].resample(rule).size()
    assert found.index.tolist() == wanted.index.tolist()
    assert found.index.names == ["id", "t"]
    assert found["c"].isna().all()
    for name, rows in df.groupby("id"):
        alone = rows.set_index("t")["y"].taut.smooth(at=rule)
        same(found[name], alone, check_freq=False)


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("options", [{}, {"interval": 0.9}, {"max_gap": "2h"}], ids=str)
def test_pandas_containers_agree(zone, listed, options):
    df = readings(zone)
    at = (
        pd.DatetimeIndex(["2024-04-01", "2024-03-31 12:00", "2020", "2024-04-01"])
        if listed
        else "5h"
    )
    wanted = pd.DataFrame(df.taut.smooth("y", x="t", by="id", at=at, **options))
    assert wanted.notna().any(axis=None)
    lazy = dd.from_pandas(df.reset_index(drop=True), npartitions=5)
    lazy = lazy.taut.smooth("y", x="t", by="id", at=at, **options)
    for found in (
        df.groupby("id").taut.smooth("y", x="t", at=at, **options),
        df.set_index("t").groupby("id")["y"].taut.smooth(at=at, **options),
        df.set_index(["id", "t"])["y"].taut.smooth(at=at, **options),
        lazy.compute().sort_index(level=0, sort_remaining=False, kind="stable"),
    ):
        pd.testing.assert_frame_equal(pd.DataFrame(found), wanted, check_index_type=False)


def test_dask_without_groups_and_with_an_index_of_times():
    df = readings().query("id == 'a'").set_index("t").sort_index()[["y"]]
    lazy = dd.from_pandas(df, npartitions=3)
    pd.testing.assert_frame_equal(lazy.taut.clean(at="1h").compute(), df.taut.clean(at="1h"))
    with pytest.raises(TypeError, match="holds times"):
        lazy.taut.clean(at=[1, 2])


def test_several_columns_keys_and_rows_without_x():
    df = readings().assign(z=lambda d: d["y"].astype("f4"), side=lambda d: d.index % 2, w=2.0)
    df.loc[df.index[:9], "t"] = pd.NaT
    found = df.taut.fit(["y", "z"], x="t", by=["id", "side"], weights="w", at="6h")
    assert found.index.names == ["id", "side", "t"]
    assert found.dtypes.tolist() == ["f8", "f4"]
    rows = df.dropna().query("id == 'b' and side == 1")
    same(found.loc[("b", 1), "y"], rows.taut.fit("y", x="t", weights="w", at="6h"))
    assert df[:0].taut.fit("y", x="t", by="id", at="6h").index.names == ["id", "t"]
    assert df.taut.fit("y", x="t", by="id", at=[]).empty


def test_a_key_that_is_named_as_x_gets_a_suffix():
    s = readings().query("id == 'a'").set_index("t")["y"]
    assert s.resample("2D").taut.smooth(at="6h").index.names == ["t_key", "t"]


@pytest.mark.parametrize("chunks", [None, {"id": 1, "t": 40}])
@pytest.mark.parametrize("options", [{}, {"interval": 0.9}, {"max_gap": "2h"}], ids=str)
def test_xarray_agrees_with_pandas(chunks, options):
    wide = readings().pivot_table("y", "t", "id", dropna=False)
    da = xr.DataArray(wide, name="y", attrs={"units": "m"}).assign_coords(row=("t", wide.index.day))
    found = (da.chunk(chunks) if chunks else da).taut.smooth("t", at="5h", **options)
    curve = found["smooth"] if "interval" in options else found
    assert (curve.dims, curve.attrs, set(curve.coords)) == (da.dims, da.attrs, {"t", "id"})
    assert (curve.chunks is not None) == bool(chunks)
    wanted = wide.taut.smooth(at="5h", max_gap=options.get("max_gap"))
    pd.testing.assert_frame_equal(curve.to_pandas(), wanted, check_freq=False)


def test_a_dataset_keeps_what_lacks_the_dimension():
    ds = xr.Dataset(
        {"y": GAPPY, "w": GAPPY * 0 + 1, "note": GAPPY.map("about {}".format), "height": 3.0}
    )
    found = ds.taut.decompose("x", weights="w", at=xr.DataArray([7, 3.5], dims="other"))
    assert set(found) == {"y_trend", "y_season", "y_remainder", "height"}
    assert found["x"].to_numpy().tolist() == [7, 3.5]
    assert (found["y_trend"] + found["y_season"] + found["y_remainder"])[0] == GAPPY[7]
    fan = ds["y"].taut.smooth(at=10, quantile=[0.2, 0.8])
    assert fan.sizes == {"quantile": 2, "x": 6}


@pytest.mark.parametrize("lazy", [False, True])
def test_profiles_with_their_own_depths_come_to_one_grid(lazy):
    depth = np.array([np.linspace(0, 50, 40), np.linspace(18, 90, 40)])
    da = xr.DataArray(
        2 * depth, {"depth": (("cast", "level"), depth, {"units": "m"})}, ["cast", "level"]
    )
    found = (da.chunk(cast=1) if lazy else da).taut.smooth("level", x="depth", at=20)
    assert found["depth"].to_numpy().tolist() == [0, 20, 40, 60, 80]
    assert found["depth"].attrs == {"units": "m"}
    wanted = [[0, 40, 80, np.nan, np.nan], [np.nan, 40, 80, 120, 160]]
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("keys", [["id"], ["id", "side"]], ids=str)
def test_xarray_groups_along_the_dimension_become_dimensions(lazy, keys):
    df = readings().assign(side=lambda d: d.index % 2).reset_index(drop=True)
    da = df.to_xarray().set_coords(["id", "t", "side"])["y"]
    da = da.copy(data=da.chunk().data) if lazy else da
    at = pd.date_range("2024-03-30", periods=9, freq="7h")
    found = da.groupby(keys if len(keys) > 1 else keys[0]).taut.smooth("index", x="t", at=at)
    assert found.dims == (*keys, "index")
    np.testing.assert_array_equal(
        found.to_numpy().ravel(), df.taut.smooth("y", x="t", by=keys, at=at)
    )


def test_xarray_groups_across_the_dimension_change_nothing():
    da = xr.DataArray([hill(30, seed) for seed in range(3)], dims=["site", "t"])
    da = da.assign_coords(region=("site", ["n", "s", "n"]))
    xr.testing.assert_identical(
        da.groupby("region").taut.smooth("t", at=2.5), da.taut.smooth("t", at=2.5)
    )


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
@pytest.mark.parametrize("rule", ["36h", "MS"])
def test_cftime(calendar, rule):
    times = xr.date_range("2000-01-05", periods=60, freq="2D", calendar=calendar, use_cftime=True)
    da = xr.DataArray(hill(60).to_numpy(), {"time": times}).drop_isel(time=[30, 31, 32])
    found = da.taut.smooth(at=rule, max_gap="3D")
    assert found.indexes["time"].equals(da.resample(time=rule).count().indexes["time"])
    days = [(time - times[0]) / datetime.timedelta(1) for time in found["time"].to_numpy()]
    plain = pd.Series(da.to_numpy(), np.delete(2 * np.arange(60), [30, 31, 32]))
    np.testing.assert_allclose(found, plain.taut.smooth(at=days, max_gap=3))
    np.testing.assert_allclose(da.to_series().taut.smooth(at=rule, max_gap="3D"), found)
    assert da.taut.smooth(at=["2000-01-07"]).item() == da.taut.smooth()[1].item()
    with pytest.raises(TypeError, match="calendar"):
        da.taut.smooth(at=pd.date_range("2000", periods=2))


DAYS = pd.date_range("2023-05-01", periods=40)


@pytest.mark.parametrize(
    "x",
    [
        DAYS.as_unit("s"),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("D"),
        pd.Index(DAYS.date),
        DAYS.strftime("%Y-%m-%d"),
        pd.CategoricalIndex(DAYS),
        DAYS - DAYS[0],
        pd.Index(DAYS.date, dtype=pd.ArrowDtype(pa.date32())),
    ],
    ids=lambda x: str(x.dtype),
)
def test_every_type_of_time(x):
    s, wanted = hill(40).set_axis(x), hill(40).taut.smooth(at=0.5)
    np.testing.assert_allclose(s.taut.smooth(at="12h")[:79], wanted)
    np.testing.assert_allclose(s.taut.smooth(at=x[[7, 3]]), wanted[[7, 3]])
    text = "36h" if x.dtype.kind == "m" else "2023-05-02 12:00"
    np.testing.assert_allclose(s.taut.smooth(at=[text]), wanted[[1.5]])


def test_grids_of_numbers_are_multiples_of_the_step():
    s = hill(30)
    assert s.set_axis(s.index + 3).taut.fit(at=10).index.tolist() == [10, 20, 30]
    for dtype in ("f8", "f4", "Float64"):
        tenths = s.set_axis(pd.Index(np.arange(1, 31) / 10, dtype)).taut.smooth(at=0.1)
        assert tenths.index.tolist() == (np.arange(1, 31) / 10).tolist()
        np.testing.assert_allclose(tenths, s.taut.smooth(), atol=1e-4)
    large = s.set_axis(2**60 + s.index).taut.smooth(at=1)
    np.testing.assert_array_equal(large, s.taut.smooth())
    assert s.set_axis(s.index.astype("uint8") * 8).taut.fit(at=100).index.tolist() == [0, 100, 200]


def test_categories_periods_and_units():
    grades = pd.CategoricalIndex(list("ace"), list("abcde"), ordered=True)
    assert pd.Series([1.0, 2, 3], grades).taut.isotonic(at=["d", "a"]).tolist() == [2, 1]
    with pytest.raises(TypeError, match="only an order"):
        pd.Series([1.0, 2, 3], grades).taut.isotonic(at=1)
    months = hill(30).set_axis(pd.period_range("2020-01", periods=30, freq="M"))
    assert months.taut.smooth(at="Q").index.equals(pd.period_range("2020", periods=10, freq="Q"))
    da = xr.DataArray(hill(30).to_numpy(), {"z": ("z", np.arange(30.0), {"units": "m"})})
    assert da.taut.smooth(at=pint.Quantity(1000, "cm"))["z"].to_numpy().tolist() == [0, 10, 20]


@pytest.mark.parametrize(
    ("x", "at", "message"),
    [
        ("t", [1.0, 2.0], "x holds times, so at must too, not numbers"),
        ("t", 3, "must be a Timedelta"),
        ("t", "2024-03-30", "must be a span of time"),
        ("t", pd.Timestamp("2024"), "for one place"),
        ("t", ["soon"], "not text such as 'soon'"),
        ("t", pd.date_range("2024", periods=2, tz="UTC"), "at has a time zone"),
        ("t", [pd.NaT], "missing value"),
        ("t", "1us", r"asks for [\d,]{14,} values"),
        ("k", "1D", "must be a number"),
        ("k", pd.date_range("2024", periods=2), "x holds numbers, so at must too, not times"),
        ("k", [True], "not boolean"),
        ("k", [np.inf], "infinite"),
        ("k", [[1, 2]], "one dimension"),
        ("k", {1, 2}, "not a set"),
        ("k", 0, "positive"),
        ("k", 1e-300, r"asks for \d\.\de\+30\d values"),
        ("k", range(10**10), "asks for 10,000,000,000 values"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(x, at, message):
    s = readings().query("id == 'a'").assign(k=np.arange(90)).set_index(x)["y"]
    for data in (s, xr.DataArray(s), xr.DataArray(s).chunk()):
        with pytest.raises((TypeError, ValueError), match=message):
            data.taut.smooth(at=at)


def test_all_series_count_towards_the_size():
    data = pd.DataFrame(np.zeros((3, 2000)))
    for container, dim in ((data, ()), (xr.DataArray(data), ("dim_0",))):
        with pytest.raises(ValueError, match="400,002,000 values"):
            container.taut.smooth(*dim, at=1e-5)


@pytest.mark.parametrize("shape", ["increasing", "decreasing", "convex", "concave"])
def test_a_filled_band_still_holds_every_curve_of_its_shape(shape):
    x, sign = np.arange(-10, 130), -1 if shape in ("decreasing", "concave") else 1
    truth = sign * np.exp(x / 30)
    s = pd.Series(truth + np.random.default_rng(0).normal(size=140), x)
    s = s.mask((x < 0) | (x >= 120) | (x // 10 == 6))
    band = s.taut.band(shape=shape, fill=True)
    pd.testing.assert_frame_equal(band[s.notna()], s.dropna().taut.band(shape=shape))
    assert ((band["lower"] <= truth) & (truth <= band["upper"])).all()
    assert (band["upper"] - band["lower"]).loc[60:69].max() < 20
    assert np.isinf(band.loc[[-10, 129]]).any(axis=1).all()


def test_the_band_of_the_fit_holds_both_curves_in_a_gap():
    s = hill().mask(lambda s: (s.index > 40) & (s.index < 80))
    band = s.taut.band(shape="auto", fill=True)
    for strict in (False, True):
        assert s.taut.smooth(strict=strict, fill=True).between(band["lower"], band["upper"]).all()


def summer_time(n=672):
    """Return hours on both sides of a change of clocks, with a peak at 8:00."""
    times = pd.date_range("2023-03-12 05:00", periods=n, freq="h", tz="Europe/Berlin", name="t")
    return pd.Series(10.0 * (times.hour == 8) + np.random.default_rng(0).normal(0, 0.2, n), times)


@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.astype(str),
        lambda t: pd.CategoricalIndex(t.astype(str)),
        lambda t: pd.Index([datetime.datetime.fromisoformat(str(v)) for v in t], object),
    ],
    ids=["text", "categories", "objects"],
)
@pytest.mark.parametrize(
    "at", ["1h", "7h", "1D", "W", ["2023-03-13 08:00", "2023-04-03 08:00"]], ids=str
)
@pytest.mark.parametrize("n", [200, 672])
def test_times_with_offsets_keep_their_clock(write, at, n):
    s = summer_time(n)
    at = at[:1] if n == 200 and isinstance(at, list) else at
    written = s.set_axis(write(s.index).rename("t"))
    found, wanted = (each.taut.decompose(period="1D", at=at) for each in (written, s))
    assert found.index.tolist() == wanted.index.tolist()
    assert str(found.index.tz) == ("UTC+01:00" if n == 200 else "UTC")
    np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_each_group_keeps_its_own_clock():
    s = summer_time().rename("y")
    parts = {zone: s.tz_convert(zone) for zone in ("Asia/Kolkata", "Europe/Berlin")}
    long = pd.concat({k: v.set_axis(v.index.astype(str)) for k, v in parts.items()}, names=["k"])
    long, options = long.reset_index(), {"period": "1D", "at": "1D"}
    lazy = dd.from_pandas(long, npartitions=3).taut.decompose("y", x="t", by="k", **options)
    for found in (long.taut.decompose("y", x="t", by="k", **options), lazy.compute()):
        for zone, part in parts.items():
            wanted = part.taut.decompose(**options)
            assert found.loc[zone].index.tolist() == wanted.index.tolist()
            np.testing.assert_allclose(found.loc[zone], wanted, atol=1e-9)


def test_a_forecast_keeps_the_last_offset():
    s = summer_time()
    written = xr.DataArray(s.set_axis(s.index.astype(str).astype(object)))
    assert written.taut.track(period="1D", at=["2023-04-10 08:00"])["expected"].item() > 9


@pytest.mark.parametrize("by", [None, "k"])
@pytest.mark.parametrize(
    ("x", "at"),
    [
        (DAYS.astype(str), "7D"),
        (DAYS.astype(str), ["2023-05-09"]),
        (DAYS.tz_localize("Asia/Tokyo").astype(str), "7D"),
        (pd.Categorical(DAYS.astype(str)), "7D"),
        (DAYS.date, "W"),
        (DAYS.as_unit("s"), "43200500ms"),
        (DAYS.to_period("D"), "1M"),
        (pd.array(DAYS.date, pd.ArrowDtype(pa.date32())), "7D"),
        (np.arange(40), 0.5),
        (np.arange(40), 2),
        (pd.array(np.arange(40), "Int32"), [2.5]),
    ],
    ids=lambda value: str(getattr(value, "dtype", value)),
)
def test_dask_declares_the_type_of_the_places(x, at, by, tmp_path):
    df = pd.DataFrame({"x": x, "y": hill(40), "k": ["a", "b"] * 20})
    with dask.config.set({"dataframe.convert-string": df["x"].dtype != object}):
        lazy = dd.from_pandas(df, npartitions=3).taut.smooth(["y"], x="x", by=by, at=at)
        lazy, wanted = lazy.reset_index(), df.taut.smooth(["y"], x="x", by=by, at=at).reset_index()
        assert lazy.dtypes["x"] == lazy.compute().dtypes["x"] == wanted.dtypes["x"]
        lazy.to_parquet(tmp_path)
    assert sorted(pd.read_parquet(tmp_path)["x"]) == sorted(wanted["x"])


def test_places_keep_the_unit_of_x():
    depth = xr.DataArray(pint.Quantity(np.arange(30.0), "m"), dims="z", attrs={"positive": "down"})
    ds = xr.Dataset({"y": ("z", hill(30)), "depth": depth})
    for data in (ds, ds.set_coords("depth")["y"]):
        found = data.taut.smooth(x="depth", at=pint.Quantity(1000, "cm"))
        assert found["depth"].data.m_as("cm").tolist() == [0, 1000, 2000]
        assert (found["depth"].attrs, found["z"].attrs) == (depth.attrs, {"units": "meter"})
    assert ds["y"].taut.smooth(x=depth.data, at=10)["z"].attrs == {"units": "meter"}
