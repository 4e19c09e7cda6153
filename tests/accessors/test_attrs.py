"""Results describe themselves truly, and share no labels with the caller's data."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import ALIGNED, hill

import taut_accessor.dask  # noqa: F401

ANY = {"source": "buoy"}
LEVEL = {**ANY, "units": "K", "standard_name": "air_temperature", "valid_range": [150, 350]}
DIFFERENCES = {"residual", "sigma", "season", "remainder", "decreasing"}
OTHERS = {"slope", "score", "regime", "extreme", "segment", "penalty", "iterations"}
netcdf = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # from importing netCDF4


def air():
    y = 280 + hill(140).to_numpy() + np.resize([3, 1, 0, 0, 0, -2, -2], 140)
    return xr.DataArray(y, {"t": pd.date_range("2024", periods=140), "crs": 0}, "t", "air", LEVEL)


def attrs_of(verb, output):
    if verb in ("slope", "extremes", "outliers") or output in OTHERS:
        return ANY
    return {**ANY, "units": "K"} if output in DIFFERENCES else LEVEL


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        *ALIGNED.items(),
        ("slope", {"interval": 0.9}),
        ("slope", {"quantile": [0.3, 0.7]}),
        ("smooth", {"interval": 0.9, "at": "2D"}),
        ("track", {"period": "7D", "interval": 0.9}),
    ],
    ids=str,
)
def test_attrs_follow_from_what_an_output_is(verb, options):
    array, s = air(), air().to_series()
    array.encoding, s.attrs = {"grid_mapping": "crs", "dtype": "f4"}, LEVEL
    found = getattr(array.taut, verb)(**options)
    outputs = found if isinstance(found, xr.Dataset) else {"air": found}
    for name, output in outputs.items():
        assert (output.attrs, output.encoding) == (attrs_of(verb, name), {"grid_mapping": "crs"})
    shared = min((attrs_of(verb, name) for name in outputs), key=len)
    assert found.attrs == getattr(s.taut, verb)(**options).attrs == shared
    whole = getattr(array.chunk().to_dataset().assign_attrs(title="t").taut, verb)(**options)
    assert [v.attrs for v in whole.values()] == [v.attrs for v in outputs.values()]
    assert (whole.attrs, array.attrs) == ({"title": "t"}, LEVEL)


def test_a_table_has_no_one_unit_and_a_season_is_on_no_scale():
    s = air().to_series()
    s.attrs = LEVEL
    assert s.taut.peak_table().attrs == ANY
    parts = air().assign_attrs(units_metadata="temperature: on_scale").taut.decompose()
    assert parts["trend"].attrs["units_metadata"] == "temperature: on_scale"
    assert parts["season"].attrs["units_metadata"] == "temperature: difference"
    assert "units_metadata" not in parts.attrs


@netcdf
@pytest.mark.parametrize("packed", [False, True])
def test_netcdf4_reads_every_part_back(packed, tmp_path):
    import netCDF4

    array = air().assign_attrs(valid_range=[-30000, -10000]) if packed else air()
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 500.0, "_FillValue": 0}
    array.encoding = {"grid_mapping": "crs", **(packing if packed else {})}
    array.to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc", decode_coords="all") as data:
        parts = data.taut.decompose(period="7D")
        parts.to_netcdf(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        for name, part in parts.items():
            np.testing.assert_array_equal(file[name][:].filled(np.nan), part)
            assert file[name].grid_mapping == "crs"


@pytest.mark.parametrize(
    "call",
    [
        lambda df: df["y"].taut.fit(),
        lambda df: df["y"].taut.details(),
        lambda df: df.taut.fit(),
        lambda df: df.taut.fit("y"),
        lambda df: df.taut.fit(at=df.index.get_level_values(-1)),
        lambda df: df.groupby(np.arange(120) % 2).taut.fit(),
    ],
)
@pytest.mark.parametrize("levels", [["t"], ["k", "t"]], ids=str)
def test_renaming_a_result_leaves_the_data_alone(call, levels):
    df = pd.DataFrame({"k": 0, "t": np.arange(120), "y": hill()}).set_index(levels)[["y"]]
    for axis in call(df).axes:
        axis.names = [f"new {i}" for i in range(axis.nlevels)]
    assert (df.index.names, df.columns.names) == (levels, [None])


def test_renaming_a_partition_of_a_result_leaves_the_data_alone():
    lazy = dd.from_pandas(hill().rename_axis("t").to_frame(), npartitions=1).persist()
    lazy.taut.fit("y").to_delayed()[0].compute().index.name = "new"
    assert lazy.compute().index.name == "t"


def test_renaming_the_index_of_an_xarray_result_leaves_the_data_alone():
    array = air()
    for result in (array.taut.fit(), array.taut.details()["fit"], array.to_dataset().taut.fit()):
        assert list(result.coords) == list(array.coords)
        result.to_pandas().index.name = "new"
    assert array.to_pandas().index.name == "t"
