"""Random chains of steps give on Dask what they give on pandas, whatever the optimiser does."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from taut_accessor.accessors import dask as accessor
from taut_accessor.accessors import dask_graph


def table():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(240) < 0.15, -999, np.sin(np.arange(240) / 9) + rng.normal(0, 0.3, 240))
    return pd.DataFrame({"id": np.arange(240), "k": np.arange(240) % 3, "y": y, "other": 1.5})


def result(d, verb="fit"):
    options = {"penalty": 1} if verb == "fit" else {}
    return getattr(d.taut, verb)("y", x="id", by="k", **options)


def lazily(step):
    return lambda d: step(d) if dask.is_dask_collection(d) else d


NAMES = pd.DataFrame({"k": [0, 1], "name": [10, 20]})
STEPS = {
    "clean": lambda d: d[d.y > -900],
    "thin": lambda d: d[d.id % 7 > 0],
    "either": lambda d: d[(d.id % 5 > 0) | (d.k == 1)],
    "query": lambda d: d.query("id > 10"),
    "dropna": lambda d: d.dropna(),
    "project": lambda d: d[["id", "k", "y"]],
    "assign": lambda d: d.assign(other=d.y * 2),
    "astype": lambda d: d.astype({"y": "float32"}).astype({"y": "float64"}),
    "reset_index": lambda d: d.reset_index(drop=True),
    "set_index": lambda d: d.assign(label=d.id // 2).set_index("label"),
    "sort": lambda d: d.sort_values("id", ascending=False),
    "shuffle": lazily(lambda d: d.shuffle("k", shuffle_method="tasks")),
    "repartition": lazily(lambda d: d.repartition(npartitions=3)),
    "merge": lambda d: d[["id", "k", "y"]].merge(NAMES, on="k"),
    "filter by a fit": lambda d: d[result(d) > 0],
    "filter by a fit and more": lambda d: d[(result(d) > -0.5) & (d.id % 11 > 0)],
    "filter by a fit of a variant": lambda d: d[result(d.assign(y=-d.y)) < 0.5],
    "filter some columns by a fit": lambda d: d[["id", "k", "y"]][result(d) > -0.5],
    "filter by an assigned fit": lambda d: (e := d.assign(fit=result(d)))[e.fit > -0.7],
    "assign a fit": lambda d: d.assign(y=d.y - 0.5 * result(d)),
    "assign another": lambda d: d.assign(y=d.y + 0.1 * result(d, "isotonic")),
}
FITS = [name for name in STEPS if "fit" in name or "another" in name]


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder, df = tmp_path_factory.mktemp("chains"), table()
    dd.from_pandas(df, npartitions=6).to_parquet(folder / "parquet")
    df.to_csv(folder / "table.csv", index=False)
    parquet = dd.read_parquet(folder / "parquet")
    return [
        (dd.from_pandas(df, npartitions=4), df),
        (parquet, df),
        (dd.read_parquet(folder / "parquet", filesystem="arrow"), df),
        (parquet.partitions[2], df[80:120]),
        (parquet.partitions[1:4], df[40:160]),
        (dd.read_csv(folder / "table.csv", blocksize=2000), df),
    ]


def check(lazy, df, names):
    for name in names:
        lazy, df = STEPS[name](lazy), STEPS[name](df)
    found = lazy[["id", "y"]].compute(scheduler="sync").sort_values("id")
    np.testing.assert_allclose(
        found, df[["id", "y"]].sort_values("id"), 1e-6, 1e-9, err_msg=str(names)
    )


@pytest.mark.parametrize("before", [name for name in STEPS if name not in FITS])
def test_a_filter_by_a_fit_stays_where_it_is(sources, before):
    check(*sources[0], [before, "filter by a fit"])


@pytest.mark.parametrize("seed", range(60))
def test_random_chains(sources, seed):
    rng = np.random.default_rng(seed)
    names = list(rng.choice(list(STEPS), rng.integers(1, 4)))
    names.insert(rng.integers(len(names) + 1), rng.choice(FITS))
    check(*sources[seed % len(sources)], names)


@pytest.mark.parametrize("source", range(6))
def test_partitions_of_a_result(sources, source):
    lazy, df = sources[source]
    for part in {0, lazy.npartitions - 1}:
        found = lazy.assign(fit=result(lazy)).partitions[part][["id", "fit"]].compute()
        np.testing.assert_array_equal(found["id"], lazy.partitions[part].compute()["id"])
        np.testing.assert_allclose(found["fit"], result(df)[found["id"]])
        assert len(result(lazy).partitions[part].compute()) == len(found)
    assert len(result(lazy)) == len(result(lazy).compute()) == len(df)


@pytest.mark.parametrize("broken", [False, True])
def test_an_untested_dask_is_tried_out(sources, monkeypatch, broken):
    monkeypatch.setattr(dask, "__version__", "2099.1.0")
    if broken:
        monkeypatch.setattr(dask_graph, "_pins", lambda frame: [])
    monkeypatch.setattr(accessor, "_graph", accessor._graph.__wrapped__)
    if broken:
        with pytest.raises(ImportError, match=r"2099\.1\.0 has changed.*compute"):
            result(sources[0][0])
    else:
        check(*sources[0], ["clean", "filter by a fit"])
