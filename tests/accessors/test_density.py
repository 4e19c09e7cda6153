"""Samples in every container."""

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.integrate import trapezoid

import taut_accessor.dask  # noqa: F401

GRID = np.linspace(-3, 9, 25)


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"g": np.tile(["a", "b", "c"], 200), "u": rng.normal(size=600)})
    frame["u"] += 6 * (frame["g"] == "b") * (rng.random(600) < 0.4)
    return frame.assign(v=100 * rng.exponential(size=600))


@pytest.fixture
def array(df):
    values = df["u"].to_numpy().reshape(200, 3)
    coords = {"time": pd.date_range("2020", periods=200), "g": list("abc")}
    return xr.DataArray(values, coords, name="u", attrs={"units": "m", "source": "s"})


def test_a_series_is_indexed_by_its_values(df):
    found = df["u"].taut.density(at=GRID[::-1])
    assert (found.name, found.index.name) == ("u", "value")
    assert found.index.tolist() == GRID[::-1].tolist()
    assert df["u"].taut.density(at=2).index.tolist() == [-2, 0, 2, 4, 6, 8]
    own = df["u"].taut.density()
    assert_series_equal(df["u"].taut.density(at=own.index), own)


@pytest.mark.parametrize("at", [None, 0.5, GRID])
def test_groups_are_fitted_alone(df, at):
    expected = pd.concat(
        {g: part.taut.density(at=at) for g, part in df.groupby("g")["u"]}, names=["g"]
    )
    assert_series_equal(df.taut.density("u", by="g", at=at), expected)
    assert_series_equal(df.groupby("g")["u"].taut.density(at=at), expected)
    assert_series_equal(df.set_index(["g", df.index])["u"].taut.density(at=at), expected)


def test_columns_share_a_grid_that_suits_each(df):
    found = df.taut.density()
    assert list(found) == ["u", "v"]
    for name in found:
        assert_series_equal(found[name], df[name].taut.density(at=found.index))
        assert trapezoid(found[name], found.index) == pytest.approx(1, abs=0.005)
    table = df.taut.mode_table(by="g")
    assert table.groupby(["g", "variable"]).size().tolist() == [1, 1, 2, 1, 1, 1]


def test_many_columns_share_a_short_grid():
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(50, 400)))
    found = frame.taut.density()
    assert len(found) == 512
    np.testing.assert_allclose(trapezoid(found, found.index, axis=0), 1, atol=0.05)


@pytest.mark.parametrize(
    "index",
    [
        lambda n: np.random.default_rng(0).permutation(n),
        lambda n: [f"car {k % 7}" for k in range(n)],
        lambda n: np.where(np.arange(n) % 2, np.nan, 1.0),
        lambda n: np.full(n, 20240131),
        lambda n: pd.MultiIndex.from_arrays([["p"] * n, [f"q{k}" for k in range(n)]]),
    ],
)
def test_x_is_ignored(df, index):
    sample = df["u"].set_axis(index(len(df)))
    assert_series_equal(sample.taut.density(), df["u"].taut.density())
    assert_frame_equal(sample.taut.mode_table(), df["u"].taut.mode_table())


@pytest.mark.parametrize("dtype", ["Int64", "int16", "float32", "int64[pyarrow]", object])
def test_types_of_numbers(df, dtype):
    sample = df["v"].round()
    found = sample.astype(dtype).taut.density()
    assert found.dtype == (np.float32 if dtype == "float32" else np.float64)
    np.testing.assert_allclose(found, sample.taut.density(), 1e-6)


def test_missing_and_weightless_rows_are_left_out(df):
    kept = df["v"] > 30
    expected = df.loc[kept, "u"].taut.density()
    assert_series_equal(df["u"].where(kept).taut.density(), expected)
    assert_series_equal(df["u"].taut.density(weights=kept * 1.0), expected)


def test_an_empty_sample_has_no_rows_or_missing_ones(df):
    df.loc[df["g"] == "a", "u"] = np.nan
    assert df.taut.mode_table("u", by="g")["g"].tolist() == ["b", "b", "c"]
    assert "a" not in df.taut.density("u", by="g")
    assert df.taut.density("u", by="g", at=GRID)["a"].isna().all()
    assert df.taut.density(by="g").loc["a", "u"].isna().all()
    for empty in df[:0].taut, df[:0].groupby("g").taut, df["u"][:0].taut:
        assert len(empty.density()) == len(empty.density(at=1)) == len(empty.mode_table()) == 0


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"at": "1D"}, TypeError, "list values"),
        ({"at": ["low"]}, TypeError, "the sample holds numbers"),
        ({"at": [np.nan]}, ValueError, "missing"),
        ({"at": 1e-12}, ValueError, "at asks for"),
        ({"alpha": 0.1, "strict": False}, ValueError, "alpha cannot"),
        ({"smoothness": 2, "strict": True}, ValueError, "smoothness cannot"),
        ({"weights": -np.ones(600)}, ValueError, "negative"),
    ],
)
def test_bad_options(df, options, error, words):
    with pytest.raises(error, match=words):
        df["u"].taut.density(**options)


@pytest.mark.parametrize("verb", ["density", "mode_table"])
def test_infinite_values_are_refused(df, verb):
    df.loc[4, "u"] = -np.inf
    with pytest.raises(ValueError, match=r"infinite in column 'u', group g='b', at label 4"):
        getattr(df.taut, verb)("u", by="g")


@pytest.mark.parametrize("at", [None, 0.5, GRID])
@pytest.mark.parametrize("chunks", [None, {"g": 1, "time": 70}])
def test_xarray_agrees_with_pandas(array, at, chunks):
    found = (array if chunks is None else array.chunk(chunks)).taut.density("time", at=at)
    assert (found.chunks is None) == (chunks is None)
    assert (found.dims, found.attrs) == (array.dims, {"source": "s"})
    assert found["time"].attrs == {"long_name": "u", "units": "m"}
    expected = array.to_pandas().taut.density(at=at)
    assert_frame_equal(found.to_pandas(), expected, check_names=False)


def test_datasets_and_groupings(array):
    both = xr.Dataset({"u": array, "w": 3 * array.isel(g=1, drop=True)})
    found = both.taut.density("time")
    np.testing.assert_allclose(found.integrate("time").to_array(), 1, atol=0.005)
    assert both.taut.mode_table("time")["variable"].tolist() == ["w", "w", "u", "u", "u", "u"]
    by_month = array.groupby("time.month").taut.density("time", at=GRID)
    march = array.sel(time="2020-03").taut.density("time", at=GRID)
    xr.testing.assert_equal(by_month.sel(month=3, drop=True), march)
    assert array.groupby("time.month").taut.density("time").sizes["month"] == 7
    assert array.where(array > 99).taut.density("time").sizes == {"time": 0, "g": 3}


def test_quantities(array):
    units = pint.UnitRegistry()
    found = array.copy(data=array.data * units.m).taut.density("time", at=100 * GRID * units.cm)
    np.testing.assert_allclose(found, array.taut.density("time", at=GRID))
    assert found["time"].attrs["units"] == "meter"


@pytest.mark.parametrize("at", [None, GRID])
@pytest.mark.parametrize("by", [None, "g"])
def test_dask_frames(df, at, by):
    lazy = dd.from_pandas(df, npartitions=3).reset_index(drop=True)
    found, expected = (
        lazy.taut.density("u", by=by, at=at).compute(),
        df.taut.density("u", by=by, at=at),
    )
    assert (
        found.sort_index().reset_index().values.tolist() == expected.reset_index().values.tolist()
    )
    assert_frame_equal(lazy.taut.mode_table(by=by), df.taut.mode_table(by=by), check_dtype=False)


@pytest.mark.parametrize("options", [{}, {"strict": True}, {"at": GRID}])
def test_the_plot_draws_the_density_over_a_histogram(df, options):
    axes = df.taut.plot("u", by="g", kind="density", **options)
    expected = df.taut.density("u", by="g", **options)
    for ax, group in zip(axes, "abc", strict=True):
        (line,), (bars,) = ax.lines, ax.patches
        np.testing.assert_allclose(line.get_xydata(), expected[group].reset_index())
        assert bars.get_data().values @ np.diff(bars.get_data().edges) == pytest.approx(1, abs=0.02)
        assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("u", "density", f"g={group}")
    plt.close("all")


def test_the_plot_frames_the_bulk(df):
    df.loc[0, "u"] = 1e9
    assert 5 < df["u"].taut.plot(kind="density").get_xlim()[1] < 25
    ax = df.taut.plot(kind="density", subplots=False)
    assert 300 < ax.get_xlim()[1] < 900
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["u", "v"]
    with pytest.raises(ValueError, match="no transparency"):
        df.taut.plot(kind="density", alpha=0.3)
    plt.close("all")
