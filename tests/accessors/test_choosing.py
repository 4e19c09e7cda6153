"""The table "Choosing the data"."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import ALIGNED, TABLES, VERBS, hill, stores
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.signal import peak_prominences

import taut_accessor
from taut_accessor import set_options, taut

OUTPUTS = {
    "decompose": ["trend", "season", "remainder"],
    "period_table": ["period", "strength", "score"],
    "regimes": ["regime", "fit"],
    "track": ["level", "slope", "expected", "score"],
    "peak_table": [
        *("location", "height", "prominence", "width", "left", "right", "area"),
        *("earliest", "latest", "score"),
    ],
    "change_table": [
        *("location", "kind", "before", "after", "jump", "slope_before", "slope_after"),
        *("earliest", "latest", "score"),
    ],
    "details": ["fit", "residual", "extreme", "segment", "penalty", "sigma"],
    "runs": ["fit", "lower", "upper", "extreme"],
    "iterative_isotonic": ["fit", "increasing", "decreasing", "iterations"],
    "band": ["lower", "upper"],
    "extreme_table": ["kind", "location", "start", "end", "size", "value", "prominence"],
    "segment_table": ["start", "end", "size", "value", "jump"],
    "summary_table": ["size", "n_extremes", "n_segments", "sigma", "autocorrelation"],
    "run_table": ["kind", "location", "start", "end", "run_length"],
}


def grid():
    values = np.reshape([hill(60, seed) for seed in range(6)], (2, 3, 60)).transpose(0, 2, 1)
    coords = {"lat": [10, 20], "time": pd.date_range("2020", periods=60), "lon": ["a", "b", "c"]}
    return xr.DataArray(values, coords, ("lat", "time", "lon"), "heat", {"units": "K"})


def test_public_names():
    assert taut_accessor.__all__ == ["TautWarning", "precompile", "set_options", "signals", "taut"]
    for data in (hill(), stores(), grid(), grid().to_dataset()):
        public = {name for name in dir(data.taut) if name[0] != "_"}
        assert public == {*VERBS, "describe", "density", "mode_table", "misfit", "plot"}
        assert type(taut(data)) is type(data.taut)
    with pytest.raises(TypeError, match="not list"):
        taut([1])


@pytest.mark.parametrize("verb", [*VERBS, "misfit"])
@pytest.mark.parametrize(
    ("container", "first"), [(pd.Series, "x"), (pd.DataFrame, "y"), (xr.DataArray, "dim")]
)
def test_help_shows_every_option(container, first, verb):
    method = getattr(container.taut, verb)
    names = list(inspect.signature(method).parameters)[1:]
    assert names[0] == first
    assert ("by" in names) == (first != "dim")
    headings = [line.split(" :")[0] for line in method.__doc__.splitlines() if line[:1].strip()]
    assert set(names) <= {name for heading in headings for name in heading.split(", ")}


@pytest.mark.parametrize("verb", OUTPUTS)
def test_columns(verb):
    assert list(getattr(hill().taut, verb)(**VERBS[verb]).columns) == OUTPUTS[verb]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("verb", "options"),
    [
        *ALIGNED.items(),
        ("fit", {"penalty": 2}),
        ("fit", {"quantile": 0.3}),
        ("fit", {"loss": "huber"}),
    ],
)
def test_every_container_gives_the_same_numbers(verb, options, threads):
    wide = pd.DataFrame({seed: hill(150, seed) for seed in range(40)})
    each = np.array([getattr(wide[c].taut, verb)(**options) for c in wide], float).reshape(
        40, 150, -1
    )
    long = wide.melt(ignore_index=False).reset_index()
    with set_options(threads=threads):
        by_column = getattr(wide.taut, verb)(**options).to_numpy(float).reshape(150, 40, -1)
        by_group = getattr(long.taut, verb)("value", x="index", by="variable", **options)
        array = getattr(xr.DataArray(wide, dims=("t", "k")).taut, verb)("t", **options)
    array = array.to_dataarray().transpose("k", "t", ...) if verb in OUTPUTS else array.T
    for found in (by_column.transpose(1, 0, 2), by_group, array):
        np.testing.assert_array_equal(np.asarray(found, float).reshape(each.shape), each)


def test_transform_and_assign():
    df = stores().sort_values("day")
    expected = df.groupby("store")["sales"].transform(
        lambda s: s.reset_index(drop=True).taut.fit().set_axis(s.index)
    )
    found = df.assign(trend=lambda d: d.taut.fit("sales", x="day", by="store"))["trend"]
    assert_series_equal(found, expected, check_names=False)


def test_a_group_is_not_affected_by_ties_elsewhere():
    df = stores()
    tied = pd.concat([df, df[df.store == "east"]], ignore_index=True)
    fits = [d.taut.fit("sales", x="day", by="store")[d.store == "west"] for d in (df, tied)]
    np.testing.assert_array_equal(*fits)


@pytest.mark.parametrize(
    "by",
    [
        lambda df: ["store"],
        lambda df: df["store"].sort_index(),
        lambda df: df["store"].to_numpy(),
        lambda df: df["store"].tolist(),
        lambda df: df["store"].to_dict(),
        lambda df: df["store"].get,
        lambda df: pd.Grouper(key="store"),
        lambda df: df["store"].astype(pd.CategoricalDtype(["unused", "west", "north", "east"])),
        lambda df: [df["store"] == "east", df["store"] == "west"],
    ],
)
def test_by_takes_what_groupby_takes(by):
    df = stores()
    assert_series_equal(
        df.taut.fit("sales", x="day", by=by(df)), df.taut.fit("sales", x="day", by="store")
    )
    assert sorted(df.taut.summary_table("sales", x="day", by=by(df))["size"]) == [60, 90, 120]


def test_by_time_bins():
    s = (
        hill(900)
        .set_axis(pd.date_range("2020", periods=900, name="day"))
        .sample(frac=1, random_state=0)
    )
    assert_series_equal(s.taut.fit(by=pd.Grouper(freq="YS")), s.taut.fit(by=s.index.year))
    assert s.taut.summary_table(by=pd.Grouper(freq="YS"))["day"].dt.year.tolist() == [
        2020,
        2021,
        2022,
    ]


def test_data_align_by_label_or_by_position():
    df = stores().query("store == 'west'").assign(w=lambda d: 1 + d.day % 3)
    expected = df.taut.fit("sales", x="day", weights="w")
    assert_series_equal(
        df.sales.taut.fit(x=df.day.sort_index(), weights=df.w.sort_values()), expected
    )
    assert_series_equal(df.sales.taut.fit(x=df.day.to_numpy(), weights=df.w.tolist()), expected)
    with pytest.raises(ValueError, match="each of 120 rows"):
        df.sales.taut.fit(x=[1, 2])
    with pytest.raises(ValueError, match="shares no label"):
        df.sales.taut.fit(x=df.day.set_axis(df.index + 1000))
    with pytest.raises(KeyError, match=r"x='dya'.*'day'"):
        df.taut.fit("sales", x="dya")


def test_default_columns():
    df = stores().assign(
        cost=lambda d: d.sales.astype("float32"), w=1, flag=True, when=pd.Timestamp("2020")
    )
    fits = df.taut.fit(x="day", by="store", weights=df.w)
    assert fits.dtypes.to_dict() == {"sales": "float64", "cost": "float32", "flag": "float64"}
    details = df.taut.details(["cost", "sales"], x="day", by="store")
    assert list(details.columns) == [
        (y, name) for y in ("cost", "sales") for name in OUTPUTS["details"]
    ]
    assert_frame_equal(details["cost"], df.taut.details("cost", x="day", by="store"))
    assert list(df.taut.fit(["sales"], x="day").columns) == ["sales"]
    assert details["cost", "extreme"].dtype == np.int8


def test_multiindex():
    df = stores().assign(date=lambda d: pd.Timestamp("2020") + pd.to_timedelta(d.day, "D"))
    expected = df.taut.fit("sales", x="day", by="store").to_numpy()
    for levels, options in [
        (["date", "store"], {}),
        (["store", "date"], {"by": "store"}),
        (["store", "day"], {}),
        (["day", "store"], {"x": "day"}),
    ]:
        s = df.set_index(levels)["sales"]
        np.testing.assert_array_equal(s.taut.fit(**options), expected)
        assert s.taut.summary_table(**options)["store"].tolist() == ["east", "north", "west"]
    assert len(s.taut.summary_table(x="day", by=[])) == 1
    with pytest.raises(ValueError, match="Name one with x="):
        s.taut.fit()


@pytest.mark.parametrize("verb", TABLES)
def test_tables(verb):
    df = stores().assign(
        cost=lambda d: -d.sales, day=lambda d: pd.to_datetime(d.day, unit="D", utc=True)
    )
    df["day"] = df["day"].dt.tz_convert("America/Lima")
    table = getattr(df.taut, verb)(x="day", by="store")
    assert list(table.columns) == ["store", "variable", *OUTPUTS[verb]]
    assert table.index.equals(pd.RangeIndex(len(table)))
    assert table["store"].is_monotonic_increasing
    one = getattr(df[df.store == "north"].taut, verb)("cost", x="day")
    assert_frame_equal(
        table.query("store == 'north' and variable == 'cost'").iloc[:, 2:].reset_index(drop=True),
        one,
    )
    if "start" in table:
        assert table["start"].dtype == df["day"].dtype
    assert_series_equal(getattr(df[:0].taut, verb)(x="day", by="store").dtypes, table.dtypes)


def test_a_key_named_like_a_result_is_kept():
    table = (
        stores().rename(columns={"store": "kind"}).taut.extreme_table("sales", x="day", by="kind")
    )
    assert table[["kind_key", "kind"]].iloc[0].tolist() == ["east", "max"]


def test_tables_and_marks_describe_the_fit():
    s = taut_accessor.signals.bumps(800) + 0.3 * np.random.default_rng(0).normal(size=800)
    fit, table, pieces = s.taut.fit(), s.taut.extreme_table(), s.taut.segment_table()
    np.testing.assert_array_equal(np.repeat(pieces["value"], pieces["size"]), fit)
    np.testing.assert_array_equal(pieces["jump"], pieces["value"].diff())
    for kind, side in (("max", 1), ("min", -1)):
        own = table[table["kind"] == kind]
        rows = s.index.get_indexer(own["location"])
        np.testing.assert_allclose(own["prominence"], peak_prominences(side * fit, rows)[0])
        np.testing.assert_array_equal(np.flatnonzero(s.taut.extremes() == side), rows)
        np.testing.assert_array_equal(
            rows, s.index.get_indexer(own["start"]) + (own["size"] - 1) // 2
        )
        assert (s.taut.extremes(mark="interval") == side).sum() == own["size"].sum()
    with_edges = s.taut.extreme_table(edges=True)
    assert_frame_equal(with_edges[1:-1].reset_index(drop=True), table)
    assert with_edges["kind"].iloc[[0, -1]].tolist() == ["min", "min"]
    assert s.taut.extremes(edges=True).abs().sum() == len(table) + 2


def test_lists_of_quantiles():
    levels = [0.9, 0.1, 0.5, 0.45]
    s = hill(300) + np.random.default_rng(1).standard_cauchy(300)
    fan = s.taut.fit(quantile=levels)
    assert (list(fan.columns), fan.columns.name) == (levels, "quantile")
    assert (np.diff(fan[sorted(levels)], axis=1) >= 0).all()
    assert list(s.to_frame().taut.fit(quantile=[0.5]).columns) == [("y", 0.5)]
    array = xr.DataArray(s).taut.fit(quantile=levels)
    np.testing.assert_array_equal(array.sel(quantile=0.1), fan[0.1])
    assert grid().to_dataset().taut.fit("time", quantile=levels)["heat"].sizes["quantile"] == 4


def test_names_attrs_and_coordinates_are_kept():
    s = hill().rename_axis("t")
    s.attrs["source"] = ["here"]
    assert (s.taut.fit().name, s.taut.fit().index.name, s.taut.details().attrs) == (
        "y",
        "t",
        s.attrs,
    )
    array = grid().astype("float32").assign_coords(height=2.0, day=("time", np.arange(60)))
    array.encoding = {"dtype": "int16", "scale_factor": 1.0}
    fit = array.taut.fit("time")
    xr.testing.assert_identical(fit, array.copy(data=fit.data))
    assert (fit.dtype, fit.encoding) == (np.float32, {})
    details = array.taut.details(dim="time")
    xr.testing.assert_identical(details["fit"].rename("heat"), fit)
    assert list(details) == OUTPUTS["details"]


def test_dataset():
    data = xr.Dataset(
        {"heat": grid(), "line": grid()[0, :, 0].drop_vars(["lat", "lon"]), "area": ("lat", [1, 2])}
    )
    fit = data.assign_attrs(title="t").taut.fit("time")
    assert (list(fit), fit.attrs) == (list(data), {"title": "t"})
    xr.testing.assert_identical(fit["area"], data["area"])
    xr.testing.assert_identical(fit["heat"], data["heat"].taut.fit("time"))
    assert list(data.taut.band("time", shape="concave")) == [
        "heat_lower",
        "heat_upper",
        "line_lower",
        "line_upper",
        "area",
    ]
    table = data.taut.summary_table("time")
    assert list(table.columns[:3]) == ["lat", "lon", "variable"]
    assert table["variable"].value_counts().to_dict() == {"heat": 6, "line": 1}


def test_xarray_x_and_weights():
    array, rng = grid(), np.random.default_rng(2)
    x = xr.DataArray(rng.integers(0, 40, array.shape), array.coords, array.dims)
    weights = xr.DataArray(rng.uniform(1, 2, (60, 2)), {"time": array.time, "lat": array.lat})
    long = xr.Dataset({"heat": array, "x": x, "w": weights}).to_dataframe(array.dims).reset_index()
    expected = long.taut.fit("heat", x="x", by=["lat", "lon"], weights="w", penalty=1)
    found = array.assign_coords(x=x).taut.fit("time", x="x", weights=weights[::-1], penalty=1)
    np.testing.assert_array_equal(found.values.ravel(), expected)
    assert_frame_equal(
        array.taut.segment_table("time", x=x, penalty=1),
        long.taut.segment_table("heat", x="x", by=["lat", "lon"], penalty=1),
        check_dtype=False,
    )
    backwards = array.assign_coords(age=("time", -np.arange(60))).taut.isotonic(x="age")
    xr.testing.assert_allclose(
        backwards.drop_vars("age"), array.taut.isotonic("time", increasing=False)
    )
    with pytest.raises(ValueError, match="dim="):
        array.taut.fit()
    with pytest.raises(TypeError, match="'by'"):
        array.taut.fit("time", by="lat")


def test_misfit_of_a_rolling_mean():
    s = pd.Series(np.random.default_rng(3).normal(size=500) + 8 * (np.arange(500) >= 250), name="y")
    df = s.to_frame().assign(smooth=s.rolling(41, center=True).mean())
    flags = df.taut.misfit(candidate="smooth")["y"]
    assert flags.dtype == bool
    assert flags[245:255].all()
    assert not flags[:190].any()
    assert_series_equal(
        s.to_frame().taut.misfit(candidate=df[["smooth"]].set_axis(["y"], axis=1))["y"], flags
    )


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        ("fit", {"penalty": 1, "alpha": 0.1}, "alpha.*penalty"),
        ("fit", {"penalty": 1, "sigma": 1}, "sigma.*penalty"),
        ("fit", {"penalty": 1, "noise": "white"}, "noise.*penalty"),
        ("fit", {"penalty": "root_n", "squeeze": 0.9}, "squeeze.*root_n"),
        ("fit", {"penalty": 1, "max_extremes": 2}, "max_extremes.*penalty"),
        ("fit", {"max_extremes": 2, "threshold": 2}, "threshold.*max_extremes"),
        ("fit", {"quantile": 0.5, "loss": "huber"}, "quantile.*loss"),
        ("fit", {"quantile": 0.5, "sigma": 1}, "sigma.*quantile"),
        ("fit", {"delta": 1}, "delta.*loss"),
        ("fit", {"penalty": "locl"}, "'local'.*'locl'"),
        ("fit", {"penalty": -1}, "penalty"),
        ("fit", {"penalty": np.nan}, "penalty"),
        ("fit", {"penalty": np.full(120, -1)}, "penalty is negative"),
        ("fit", {"penalty": np.arange(120), "x": np.arange(120) // 2}, "penalty differs"),
        ("fit", {"sigma": np.zeros(120)}, "sigma is not a positive"),
        ("fit", {"quantile": 1}, "quantile"),
        ("fit", {"quantile": []}, "quantile"),
        ("fit", {"alpha": "5%"}, "alpha"),
        ("fit", {"fill": "yes"}, "fill"),
        ("fit", {"max_extremes": 1.5}, "max_extremes"),
        ("fit", {"lam": 1}, "'lam'"),
        ("extremes", {"quantile": [0.1, 0.9]}, "only fit"),
        ("extremes", {"mark": "all"}, "mark"),
        ("misfit", {"candidate": np.zeros(120), "penalty": 1}, "'penalty'"),
        ("runs", {"run_length": 3, "alpha": 0.1}, "alpha.*run_length"),
        ("runs", {"weights": np.ones(120)}, "runs cannot use weights"),
        ("band", {"shape": "convex", "weights": np.ones(120)}, "band cannot use weights"),
        ("band", {}, "shape"),
        ("band", {"shape": "increasing", "method": "outer"}, "method.*shape"),
        ("band", {"shape": "convex", "method": "exact", "slopes": 9}, "slopes.*exact"),
        ("band", {"shape": "convex", "alpha": 0.1, "critical_value": 1}, "alpha.*critical_value"),
        ("isotonic", {"increasing": "up"}, "increasing"),
        ("iterative_isotonic", {"iterations": 3, "seed": 1}, "seed.*iterations"),
    ],
)
def test_bad_options(verb, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(hill().taut, verb)(**options)


def test_a_list_of_quantiles_is_its_single_fits_sorted():
    s, levels = hill(300), [0.1, 0.5, 0.8]
    singles = np.sort([s.taut.fit(quantile=level) for level in levels], axis=0)
    np.testing.assert_array_equal(s.taut.fit(quantile=levels).T, singles)


def test_sigma_and_candidate_are_pooled_within_ties():
    s, weights = pd.Series([0.0, 0, 1, 1], [0, 0, 1, 1]).rename_axis("x"), [1, 3, 1, 1]
    sigma = s.taut.details(sigma=[1, 3, 2, 2], weights=weights)["sigma"]
    np.testing.assert_allclose(sigma, [7**0.5, 7**0.5, 2, 2])
    assert not s.taut.misfit(candidate=[30, -10, 1, 1], sigma=0.1, weights=weights).any()
    assert s.taut.misfit(candidate=[10, -10, 1, 1], sigma=0.1, weights=weights).any()
