"""Results on Dask DataFrames reach the right rows, whatever came before or comes after."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from cases import ALIGNED, TABLES, VERBS, hill
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from vega_datasets import local_data

import taut_accessor.dask  # noqa: F401


def sales():
    rng = np.random.default_rng(0)
    keys = {"store": np.repeat(np.arange(20), 50), "day": np.tile(np.arange(50), 20)}
    return pd.DataFrame({**keys, "y": rng.normal(size=1000), "id": np.arange(1000)})


REGIONS = pd.DataFrame({"store": np.arange(20), "region": np.arange(20) % 3})
BEFORE = {
    "set_index": lambda d: d.set_index("day"),
    "shuffle": lambda d: d.reset_index(drop=True).shuffle("day"),
    "merge": lambda d: d.merge(dd.from_pandas(REGIONS, npartitions=3), broadcast=False),
    "filter": lambda d: d.set_index("day").query("y > -1"),
    "repartition": lambda d: d.set_index("day").repartition(npartitions=3),
    "sort": lambda d: d.sort_values("day"),
}
AFTER = [
    lambda d: d.compute(),
    lambda d: d[["id", "fit"]].compute(),
    lambda d: d[d.y > 0].compute(),
    lambda d: d.head(7, npartitions=3),
]
#: Dask itself fails at these after some shuffles and merges.
AFTER_SORTING = [lambda d: d.partitions[1:3].compute(), lambda d: d.tail(7)]


def check_rows(before):
    lazy = BEFORE[before](dd.from_pandas(sales(), npartitions=8))
    choice = {"y": "y", "x": "day", "by": "store", "penalty": 0.3}
    expected = lazy.compute().reset_index().set_index("id").taut.fit(**choice)
    for after in AFTER + AFTER_SORTING * (before not in ("shuffle", "merge")):
        found = after(lazy.assign(fit=lazy.taut.fit(**choice)))
        assert len(found)
        np.testing.assert_array_equal(found["fit"], expected[found["id"]])


@pytest.mark.parametrize("method", ["disk", "tasks"])
@pytest.mark.parametrize("before", BEFORE)
def test_assign(before, method):
    with dask.config.set({"dataframe.shuffle.method": method}):
        check_rows(before)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_assign_on_a_cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster,
        Client(cluster),
        dask.config.set({"dataframe.shuffle.method": "p2p"}),
    ):
        for before in ("set_index", "merge"):
            check_rows(before)


@pytest.mark.parametrize("options", [{"x": "day"}, {}, {"x": "day", "by": []}, {"by": "store"}])
@pytest.mark.parametrize("parts", [1, 3])
def test_a_multiindex_groups_as_in_pandas(options, parts):
    df = sales().astype({"store": str})
    lazy = dd.from_pandas(df, npartitions=8).groupby(["store", "day"]).sum(split_out=parts)
    df = lazy.compute().sort_index()
    found = lazy.taut.fit(["y"], penalty=1, **options).compute().sort_index()
    assert_frame_equal(found, df.taut.fit(["y"], penalty=1, **options))
    assert_frame_equal(
        lazy.taut.summary_table("y", **options), df.taut.summary_table("y", **options)
    )


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    pd.DataFrame({"y": hill(600), "store": np.arange(600) % 7}).to_csv(path, index=False)
    return dd.read_csv(path, blocksize=2500), pd.read_csv(path)


@pytest.mark.parametrize("verb", VERBS)
def test_csv_gives_pandas_answer(export, verb):
    found, expected = (getattr(d.taut, verb)("y", **VERBS[verb]) for d in export)
    if verb in ALIGNED:
        found = found.compute().reset_index(drop=True)
    assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))
    assert verb not in TABLES or len(found) or verb == "period_table"  # a hill has none


@pytest.mark.parametrize(
    "step",
    [
        lambda d: d,
        lambda d: d[d.store == 3],
        lambda d: d.repartition(npartitions=2) if dask.is_dask_collection(d) else d,
        lambda d: d.repartition(npartitions=11) if dask.is_dask_collection(d) else d,
    ],
)
def test_csv_takes_its_result_back(export, step):
    lazy, df = map(step, export)
    found = lazy.assign(fit=lazy.taut.fit("y", by="store")).compute()
    np.testing.assert_array_equal(found["fit"], df.taut.fit("y", by="store"))


def test_labels_that_are_no_counter_keep_their_order():
    df = hill(300).to_frame().assign(key=np.arange(300) % 5)
    lazy = dd.from_pandas(df, npartitions=4)
    np.testing.assert_array_equal(lazy.reset_index(drop=True).taut.fit("y"), df.taut.fit("y"))
    named = dd.from_pandas(df.rename_axis("x"), npartitions=4)
    shuffled = named.shuffle("key", shuffle_method="tasks").taut.fit("y").compute()
    np.testing.assert_array_equal(shuffled.sort_index(), df.taut.fit("y"))


@pytest.mark.parametrize(
    "step",
    [
        lambda d: d.shuffle("store"),
        lambda d: d.shuffle("store").reset_index(drop=True),
        lambda d: d.sort_values("y"),
        lambda d: d[d.store > 2].repartition(npartitions=2),
    ],
)
def test_a_counter_that_is_lost_is_refused(export, step):
    with pytest.raises(ValueError, match=r"row counter.*x="):
        step(export[0]).taut.fit("y").compute(scheduler="sync")


@pytest.mark.parametrize(
    "step",
    [
        lambda d: d[d.store > 2],
        lambda d: d.query("y > 4").assign(z=1),
        lambda d: d[d.store > 2].reset_index(drop=True),
        lambda d: d.sort_values("y").reset_index(drop=True),
    ],
)
@pytest.mark.parametrize("by", [None, "store"])
def test_a_counter_has_the_distances_that_it_has_in_pandas(export, step, by):
    lazy, df = map(step, export)
    np.testing.assert_array_equal(lazy.taut.slope("y", by=by), df.taut.slope("y", by=by))
    assert_frame_equal(lazy.taut.segment_table("y", by=by), df.taut.segment_table("y", by=by))


def test_labels_from_pandas_are_not_counted_on():
    parts = [hill(seed=k).to_frame().assign(k=k) for k in range(2)]
    lazy, df = dd.concat([dd.from_pandas(part, npartitions=2) for part in parts]), pd.concat(parts)
    assert_frame_equal(lazy.taut.extreme_table("y", by="k"), df.taut.extreme_table("y", by="k"))
    for joined in (lazy, dd.from_pandas(df, npartitions=3)):
        with pytest.raises(ValueError, match=r"row counter.*x="):
            joined.taut.fit("y").compute()


def test_a_real_series_has_one_answer_in_every_container(tmp_path):
    weather = local_data.seattle_weather()[["date", "temp_max", "temp_min"]]
    long = weather.melt("date").sample(frac=1, random_state=0)
    long.to_csv(tmp_path / "weather.csv", index=False)
    expected = weather.set_index("date").taut.fit()
    lazy = dd.read_csv(tmp_path / "weather.csv", blocksize=9000, parse_dates=["date"])
    found = lazy.assign(fit=lazy.taut.fit("value", x="date", by="variable")).compute()
    np.testing.assert_array_equal(
        found.pivot(index="date", columns="variable", values="fit"), expected
    )
    data = weather.set_index("date").to_xarray()
    for each in (data, data.chunk(date=200)):
        np.testing.assert_array_equal(each.taut.fit().to_dataframe(), expected)
