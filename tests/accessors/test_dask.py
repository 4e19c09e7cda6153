import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import ALIGNED, TABLES, VERBS, hill, stores
from distributed import Client, LocalCluster

import taut_accessor.dask  # noqa: F401


def forbid(*args, **kwargs):
    raise AssertionError("computed too early")


def cube():
    values = np.reshape([hill(80, seed) for seed in range(12)], (3, 4, 80)).transpose(2, 0, 1)
    values[5:9, 1], values[:, 2, 3] = np.nan, np.nan
    return xr.DataArray(values, {"t": np.arange(80) * 2, "a": list("xyz")}, ("t", "a", "b"), "v")


def assert_same(found, expected):
    if isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, check_exact=True)
    else:
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("chunks", [{"t": 30}, {"a": 1, "b": 3}, {"t": 7, "b": 2}])
@pytest.mark.parametrize(
    ("verb", "options"),
    [
        *ALIGNED.items(),
        ("fit", {"quantile": [0.2, 0.8]}),
        ("fit", {"weights": 1 + cube().fillna(0).isel(b=0).chunk(t=11) ** 2}),
        ("fit", {"x": cube().fillna(0).round().chunk(a=2), "penalty": 1}),
        ("misfit", {"candidate": cube().mean("t")}),
    ],
)
def test_xarray_stays_lazy(verb, options, chunks):
    with dask.config.set(scheduler=forbid):
        lazy = getattr(cube().chunk(chunks).taut, verb)("t", **options)
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_identical(
        lazy.compute(), getattr(cube().taut, verb)("t", **options).compute()
    )


@pytest.mark.parametrize("verb", TABLES)
def test_xarray_tables(verb):
    options = {} if verb == "run_table" else {"weights": np.linspace(1, 2, 80)}
    found = getattr(cube().chunk(t=30, a=2, b=3).taut, verb)("t", **options)
    assert_same(found, getattr(cube().taut, verb)("t", **options))


def test_joined_chunks_stay_small():
    array = xr.DataArray(
        dask.array.zeros((4000, 500, 500), chunks=(10, 500, 500)), dims=("t", "a", "b")
    )
    assert np.prod(array.taut.fit("t").data.chunksize) <= np.prod(array.data.chunksize)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("y", ["sales", None])
def test_dataframe_equals_pandas(verb, y):
    df = stores().reset_index(drop=True).assign(cost=lambda d: d.sales.astype("float32") * 2)
    df.loc[3, "store"], df.loc[4, "sales"] = None, np.nan
    lazy = dd.from_pandas(df, npartitions=5)
    expected = getattr(lazy.compute().taut, verb)(y, x="day", by="store", **VERBS[verb])
    with dask.config.set(scheduler=forbid if verb in ALIGNED else "threads"):
        found = getattr(lazy.taut, verb)(y, x="day", by="store", **VERBS[verb])
    if verb in ALIGNED:
        assert found.divisions == lazy.divisions
        found = found.compute()
    assert_same(found, expected)


def test_dataframe_choices(tmp_path):
    df = (
        stores()
        .set_index("day")
        .assign(w=lambda d: 1.0 + d.index % 3, east=lambda d: d.store == "east")
    )
    dd.from_pandas(df, npartitions=6, sort=False).to_parquet(tmp_path)
    lazy = dd.read_parquet(tmp_path)
    df = lazy.compute()
    assert_same(lazy.taut.fit("sales").compute(), df.taut.fit("sales"))
    found = lazy.taut.fit("sales", by=[lazy.store, "east"], weights=lazy.w * 2)
    assert_same(found.compute(), df.taut.fit("sales", by="store", weights=df.w * 2))
    lazy = dd.from_pandas(df.sort_index(), npartitions=4)
    df = lazy.compute()
    assigned = lazy.assign(trend=lazy.taut.isotonic("sales", by="store")).compute()
    np.testing.assert_array_equal(assigned["trend"], df.taut.isotonic("sales", by="store"))
    with pytest.raises(TypeError, match="name or a Dask Series"):
        lazy.taut.fit("sales", weights=np.ones(len(df)))


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_on_a_cluster_of_processes():
    df = stores().reset_index(drop=True)
    expected_array = cube().taut.details("t")
    expected = df.taut.fit("sales", x="day", by="store")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=2, **settings) as cluster, Client(cluster):
        lazy = cube().chunk(t=30, a=1)
        xr.testing.assert_identical(lazy.taut.details("t").compute(), expected_array)
        assert_same(lazy.taut.extreme_table("t"), cube().taut.extreme_table("t"))
        frame = dd.from_pandas(df, npartitions=4)
        assert_same(frame.taut.fit("sales", x="day", by="store").compute(), expected)
        assert frame.taut.summary_table("sales", x="day", by="store")["size"].tolist() == [
            60,
            90,
            120,
        ]


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("fit", {"resolution": "2D", "min_prominence": "5%"}),
        ("smooth", {"quantile": [0.2, 0.8], "fill": True}),
        ("slope", {"per": "7D", "fill": True}),
        ("band", {"shape": "auto", "resolution": "2D"}),
        ("regimes", {"fill": True, "resolution": "2D"}),
        ("peak_table", {}),
        ("change_table", {}),
        ("change_table", {"min_size": "3D"}),
    ],
)
def test_spans_of_time(verb, options):
    df = stores().assign(day=lambda df: pd.to_datetime(df["day"], unit="D")).sort_index()
    df = df.assign(store=df["store"].factorize()[0], sales=df["sales"].mask(df.index % 17 == 3))
    choice = {"x": "day", "by": "store", **options}
    found = getattr(dd.from_pandas(df, npartitions=3).taut, verb)("sales", **choice)
    assert_same(dask.compute(found)[0], getattr(df.taut, verb)("sales", **choice))
    array = cube().assign_coords(t=pd.date_range("2020", periods=80))
    lazy, eager = (getattr(a.taut, verb)("t", **options) for a in (array.chunk(a=1), array))
    (assert_same if verb in TABLES else xr.testing.assert_identical)(dask.compute(lazy)[0], eager)


@pytest.mark.parametrize("chosen", [2, [1, 3], slice(1, None)], ids=str)
@pytest.mark.parametrize("by", ["g", None])
def test_some_partitions_of_a_parquet_file(tmp_path, chosen, by):
    df = pd.DataFrame({"g": np.arange(200) % 4, "y": np.random.default_rng(0).normal(size=200)})
    dd.from_pandas(df, npartitions=5).to_parquet(tmp_path)
    part = dd.read_parquet(tmp_path).partitions[chosen]
    wanted = part.compute().taut.fit("y", by=by, penalty=3)
    pd.testing.assert_series_equal(part.taut.fit("y", by=by, penalty=3).compute(), wanted)
    assert len(part.taut.summary_table("y", by=by)) == (4 if by else 1)
