"""Data as users hold it: exports, concatenations, pandas' own types and units."""

import pickle

import dask
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from cases import ALIGNED, TABLES, VERBS, hill, stores
from pandas.testing import assert_frame_equal

UNITS = pint.UnitRegistry(force_ndarray_like=True)


@pytest.mark.parametrize("verb", VERBS)
def test_a_restarting_index_is_refused(verb):
    with pytest.raises(ValueError, match=r"x=.*by=.*ignore_index"):
        getattr(pd.concat([hill(), hill(seed=1)[lambda s: s > 1]]).taut, verb)(**VERBS[verb])


def test_an_index_that_pools_nothing_by_accident_is_x():
    both = pd.concat([hill().to_frame().assign(part=i) for i in range(2)])
    apart, pooled = both.taut.fit("y", by="part"), both.rename_axis("t").taut.fit("y")
    np.testing.assert_array_equal(apart, np.tile(hill().taut.fit(), 2))
    np.testing.assert_array_equal(pooled, both.taut.fit("y", x=both.index))


@pytest.mark.parametrize("wrap", [lambda x: x[::-1], lambda x: x.array, pd.Index])
def test_ordered_categories_in_xarray(wrap):
    names = [f"week {i}" for i in range(120)]
    x = pd.Series(pd.Categorical(names, names, ordered=True))
    array = hill().rename_axis("t").to_xarray()
    for each in (array.taut.fit(x=wrap(x)), array.assign_coords(w=("t", x.array)).taut.fit(x="w")):
        np.testing.assert_array_equal(each, hill().taut.fit())
    assert array.taut.extreme_table(x=wrap(x))["location"].dtype == x.dtype


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_a_grouper_can_keep_the_missing_key(dtype):
    df = stores().assign(k=lambda d: d.store.mask(d.store == "north").astype(dtype), one=1)
    kept = pd.Grouper(key="k", dropna=False)
    for by in (kept, ["one", kept]):
        found = df.taut.fit("sales", x="day", by=by)
        np.testing.assert_array_equal(found, df.taut.fit("sales", x="day", by="store"))
    table = df.taut.summary_table("sales", x="day", by=kept)
    assert (table["k"].isna().tolist(), table["size"].tolist()) == ([0, 0, 1], [60, 120, 90])


def test_many_keys_where_the_default_integer_has_32_bits(monkeypatch):
    full = np.full
    monkeypatch.setattr(
        np, "full", lambda n, v, dtype=None: full(n, v, dtype or ("i4" if type(v) is int else None))
    )
    keys = np.arange(2**16 + 1)
    df = pd.DataFrame({"a": keys, "b": 0, "c": keys % 2**16, "y": keys * 1.0})
    np.testing.assert_array_equal(df.taut.fit("y", by=["a", "b", "c"], penalty=np.inf), df["y"])


@pytest.mark.parametrize("dtype", ["Float64", "Int64", "double[pyarrow]", "Float32"])
def test_pandas_types_in_xarray(dtype):
    s = (10 * hill()).round().astype(dtype).mask(lambda s: s.index == 4).rename_axis("t")
    array = xr.DataArray(s.array, {"t": s.index}, name="y")
    weights = pd.Series(1 + s.index % 2).astype(dtype)
    expected = s.taut.fit(weights=weights)
    for data in (array, array.to_dataset()):
        for given in (weights, xr.DataArray(weights.array, dims="t")):
            found = xr.merge([data.taut.fit(weights=given)])["y"]
            np.testing.assert_array_equal(found, expected, strict=True)
        assert data.taut.extreme_table()["location"].equals(s.taut.extreme_table()["location"])


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("lazy", [False, True])
def test_units_are_kept(verb, lazy):
    bare = xr.DataArray(hill().to_numpy(), dims="t", name="y")
    array = bare.copy(data=UNITS.Quantity((bare.chunk(t=50) if lazy else bare).data, "degC"))
    found, expected = (getattr(a.taut, verb)(**VERBS[verb]) for a in (array, bare))
    if verb in TABLES:
        assert_frame_equal(found, expected)
        return
    assert verb in ALIGNED
    units = dict.fromkeys(["residual", "sigma", "decreasing", "season", "remainder"], "delta_degC")
    for name, values in xr.merge([found]).items():
        values = values.compute()
        if verb in ("extremes", "slope", "outliers") or name in (
            "slope",
            "score",
            "regime",
            "extreme",
            "segment",
            "penalty",
            "iterations",
        ):
            numbers = np.asarray(values.data)
        else:
            assert values.data.units == UNITS.Unit(units.get(name, "degC"))
            numbers = values.data.magnitude
        np.testing.assert_array_equal(numbers, xr.merge([expected])[name])


def test_options_with_units_are_converted():
    array = xr.DataArray(UNITS.Quantity(hill().to_numpy(), "m"), dims="t")
    found = array.taut.fit(sigma=UNITS.Quantity(50, "cm"), x=UNITS.Quantity(np.arange(120), "s"))
    np.testing.assert_allclose(found.data.magnitude, hill().taut.fit(sigma=0.5))
    assert not array.taut.misfit(candidate=found.copy(data=found.data.to("km"))).any()
    with pytest.raises(ValueError, match="sigma does not have the units"):
        array.taut.fit(sigma=UNITS.Quantity(1, "s"))


@pytest.mark.parametrize("option", ["penalty", "sigma", "weights"])
def test_a_task_carries_only_its_own_chunk_of_an_option(option):
    array = xr.DataArray(np.ones((50, 400)), dims=("k", "t"))
    graph = dict(array.chunk(k=1).taut.fit("t", **{option: array}).data.__dask_graph__())
    assert sum(len(pickle.dumps(task)) for task in graph.values()) < 8 * array.nbytes


def test_a_chunked_x_stays_lazy():
    array = xr.DataArray([hill(), hill(seed=1)], dims=("k", "t"))
    x = xr.DataArray(pd.date_range("2020", periods=120).to_numpy()[::-1], dims="t")
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early")):
        lazy = array.chunk(k=1).taut.isotonic("t", x=x.chunk(t=50))
    xr.testing.assert_identical(lazy.compute(), array.taut.isotonic("t", x=x))
    assert_frame_equal(
        array.taut.extreme_table("t", x=x.chunk(t=50)), array.taut.extreme_table("t", x=x)
    )
