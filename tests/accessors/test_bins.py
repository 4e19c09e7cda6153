"""`resample`, and xarray's groupings: one batch, with the numbers of a loop over the groups."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import ALIGNED, TABLES

from taut_accessor import taut

DAYS = pd.date_range("2001-01-01", "2005-12-31", freq="5D")
DAYS = DAYS[DAYS.year != 2003]  # an empty bin
RNG = np.random.default_rng(0)
SEASON = 5 * np.sin(DAYS.day_of_year.to_numpy() / 58.1)[:, None] * [1, 2, 3]
GRID = xr.DataArray(
    SEASON + RNG.normal(0, 0.3, SEASON.shape),
    {"time": DAYS, "site": ["a", "b", "c"], "zone": ("site", [2.0, np.nan, 1.0])},
    ["time", "site"],
    "ndvi",
    {"units": "1"},
)
GRID["mask"] = ("time", "site"), (DAYS.year.to_numpy()[:, None] + [0, 1, 2]) // 2
GROUPINGS = {
    "year": lambda data: data.groupby("time.year"),
    "season": lambda data: data.groupby("time.season"),
    "from July": lambda data: data.resample(time="YS-JUL"),
    "year ends": lambda data: data.resample(time="YE"),
    "bins": lambda data: data.groupby_bins("time.dayofyear", [20, 200, 300]),
}
quietly = pytest.mark.filterwarnings("ignore::taut_accessor.TautWarning")


def by_loop(grouped, like, verb="smooth", **options):
    parts = [getattr(part.taut, verb)("time", **options) for _, part in grouped]
    return xr.concat(parts, "time", data_vars="all").reindex(time=like["time"])


@pytest.mark.parametrize("grouping", GROUPINGS.values(), ids=GROUPINGS)
@pytest.mark.parametrize("kind", ["plain", "cftime", "dask"])
@quietly
def test_aligned_results_and_tables(grouping, kind):
    data = GRID.convert_calendar("noleap") if kind == "cftime" else GRID
    grouped = grouping(data.chunk(time=50, site=2) if kind == "dask" else data)
    found = grouped.taut.smooth("time")
    assert (found.chunks is not None) == (kind == "dask")
    assert (found.dims, found.attrs) == (data.dims, data.attrs)
    np.testing.assert_array_equal(found, by_loop(grouping(data), data))
    table = grouped.taut.extreme_table("time")
    parts = [(label, part.taut.extreme_table("time")) for label, part in grouping(data)]
    assert table.iloc[:, 0].tolist() == [label for label, part in parts for _ in range(len(part))]
    wanted = pd.concat([part for _, part in parts if len(part)], ignore_index=True)
    pd.testing.assert_frame_equal(table.iloc[:, 1:], wanted, check_dtype=False)


@quietly
def test_every_verb_on_a_dataset():
    data = xr.Dataset(
        {"a": GRID[:146], "b": -GRID[:146], "area": GRID[0].drop_vars(["time", "mask"])}
    )
    grouped = data.groupby("time.year")
    for verb, options in ALIGNED.items():
        found = getattr(grouped.taut, verb)("time", **options)
        wanted = getattr(data.sel(time="2002").taut, verb)("time", **options)
        xr.testing.assert_identical(found.sel(time="2002"), wanted)
    for verb in TABLES:
        assert list(getattr(grouped.taut, verb)("time"))[:3] == ["year", "site", "variable"]


def test_keys_have_the_names_of_their_groupings():
    names = [taut(group(GRID)).summary_table("time").columns[0] for group in GROUPINGS.values()]
    assert names == ["year", "season", "time", "time", "dayofyear_bins"]


def test_several_keys():
    table = GRID.groupby(["time.year", "time.quarter"]).taut.summary_table("time")
    assert list(table)[:3] == ["year", "quarter", "site"]
    assert (
        table["size"].tolist()
        == DAYS.to_series().groupby(DAYS.to_period("Q")).size().repeat(3).tolist()
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_grouping_along_another_dimension(lazy):
    grouped = (GRID.copy(data=GRID.chunk(site=1).data) if lazy else GRID).groupby("zone")
    wanted = GRID.taut.fit("time").where(GRID["zone"].notnull())
    np.testing.assert_array_equal(grouped.taut.fit("time"), wanted)
    table = grouped.taut.summary_table("time")
    assert table[["zone", "site"]].to_numpy().tolist() == [[1.0, "c"], [2.0, "a"]]


def test_keys_and_x_that_differ_between_series():
    x = xr.DataArray(RNG.random(GRID.shape).cumsum(axis=0), dims=GRID.dims)
    long = GRID.to_dataframe().assign(x=x.to_numpy().ravel()).reset_index()
    for name, key in ("mask", long["mask"]), ("time.year", long["time"].dt.year):
        wanted = long.taut.smooth("ndvi", x="x", by=[key, "site"])
        np.testing.assert_array_equal(
            GRID.groupby(name).taut.smooth("time", x=x).stack(r=[...]), wanted
        )


@pytest.mark.parametrize("rule", ["YE", "YS-JUL", "200D"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_pandas_resample(rule, shuffled):
    df = GRID.to_pandas().assign(t=DAYS).sample(frac=1, random_state=0)
    df = df if shuffled else df.sort_index()
    weights = RNG.lognormal(size=len(df))
    wanted = df.taut.fit("a", by=pd.Grouper(freq=rule), weights=weights)
    for found in (
        df["a"].resample(rule).taut.fit(weights=weights),
        df.resample(rule).taut.fit("a", weights=weights),
        df.resample(rule)["a"].taut.fit(weights=weights),
        df.reset_index()
        .resample(rule, on="t")
        .taut.fit("a", x="t", weights=weights)
        .set_axis(df.index),
    ):
        pd.testing.assert_series_equal(found, wanted, check_freq=False)
    table, sizes = df["a"].resample(rule).taut.summary_table(), df["a"].resample(rule).size()
    assert table.set_index("time")["size"].to_dict() == sizes[sizes > 0].to_dict()


@pytest.mark.filterwarnings("ignore:Resampling with a PeriodIndex")  # pandas 2
def test_periods_and_missing_times():
    s = pd.Series(np.arange(24.0), pd.period_range("2001", periods=24, freq="M"))
    assert s.resample("Y").taut.summary_table()["size"].tolist() == [12, 12]
    timed = s.set_axis(s.index.to_timestamp().where(s != 5))
    assert timed.resample("YE").taut.isotonic().isna().tolist() == (s == 5).tolist()


def test_refusals():
    df = GRID.to_pandas().assign(k=1)
    with pytest.raises(TypeError, match="both at once"):
        df.groupby("k").resample("YE").taut.fit()
    with pytest.raises(ValueError, match="dim="):
        GRID.groupby("time.year").taut.fit()
    with pytest.raises(ValueError, match=r"grouping.*'site'"):
        xr.Dataset({"a": GRID, "b": ("time", SEASON[:, 0])}).groupby("zone").taut.fit("time")
