"""Groups and bins whose keys could be taken for something else."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.tseries.frequencies import to_offset

DAYS = pd.date_range("2023", periods=120)


def noise(shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("labels", [[2, 1, 0], [1, 2, 3], list("cab"), [0.5, 0.5, 7.0]], ids=str)
@pytest.mark.parametrize("lazy", [False, True])
def test_grouping_by_a_dimensions_own_coordinate(labels, lazy):
    grid = xr.DataArray(noise((3, 9)), {"station": labels, "time": range(9)})
    grouped = (grid.chunk(station=1) if lazy else grid).groupby("station")
    table = grouped.taut.summary_table("time")
    assert table.iloc[:, 0].tolist() == table["station"].tolist()
    own = grid.taut.summary_table("time").sort_values("station", kind="stable")
    found = table.sort_values("station", kind="stable")
    assert found["station"].tolist() == sorted(labels)
    assert found["sigma"].tolist() == own["sigma"].tolist()
    assert grouped.taut.fit("time").equals(grid.taut.fit("time"))


def test_the_key_of_a_resampled_coordinate_has_its_name():
    coordinates = {"sent": ("obs", DAYS - pd.Timedelta("9D")), "when": ("obs", DAYS)}
    table = xr.DataArray(noise(120), coordinates, ["obs"]).resample(when="QS").taut.summary_table()
    assert table.columns[0] == "when"
    assert table["size"].tolist() == [90, 30]


@pytest.mark.skipif(not hasattr(xr.groupers, "SeasonGrouper"), reason="needs newer xarray")
def test_groups_that_overlap_are_refused():
    grid = xr.DataArray(noise(120), {"time": DAYS})
    with pytest.raises(ValueError, match="overlap"):
        grid.groupby(time=xr.groupers.SeasonGrouper(["DJFM", "MAMJ"])).taut.smooth("time")


@pytest.mark.parametrize("order", [np.arange(120), np.arange(120)[::-1], noise(120).argsort()])
@pytest.mark.parametrize("verb", ["track", "slope", "peak_table"])
def test_the_column_of_on_is_x(order, verb):
    df = pd.DataFrame({"t": DAYS, "y": np.sin(np.arange(120) / 2), "z": 1.0}).take(order)
    df = df.reset_index(drop=True)
    wanted = getattr(df.taut, verb)("y", x="t", by=pd.Grouper(key="t", freq="MS"))
    bins = df.resample("MS", on="t")
    for found in (
        getattr(bins.taut, verb)("y"),
        getattr(bins["y"].taut, verb)(),
        getattr(bins.y.taut, verb)(x="t"),
        getattr(bins[["y", "z"]].taut, verb)("y"),
        getattr(bins[["y", "z"]]["y"].taut, verb)(),
    ):
        assert found.equals(wanted)


def test_another_x_may_be_named_beside_on():
    df = pd.DataFrame({"t": DAYS, "y": np.arange(120.0), "u": -np.arange(120)})
    assert df.resample("MS", on="t").taut.slope("y", x="u").to_numpy() == pytest.approx(-1)


def test_bins_as_fine_as_the_level():
    s = pd.Series(
        np.arange(8.0), pd.MultiIndex.from_product([["a", "b"], DAYS[:4]], names=["k", "t"])
    )
    bins = pd.Grouper(freq="D", level="t")
    for grouped in (s.groupby(bins), s.groupby(["k", bins]), s.resample("D", level="t")):
        assert grouped.taut.fit().equals(s)
    assert s.to_frame("y").resample("D", level="t")["y"].taut.fit().equals(s)


@pytest.mark.parametrize("order", [range(6), [2, 5, 0, 1, 4, 3]])
def test_a_missing_duration_is_in_no_bin(order):
    x = pd.to_timedelta([0, 1, 2, 3, 4, None], unit="D")
    s = pd.Series([1.0, 1, 5, 5, 9, 100], x).take(order)
    np.testing.assert_array_equal(s.resample("2D").taut.fit(), s.where(s < 100))


ANCHORED = [
    *("W", "W-WED", "MS", "ME", "BMS", "BME", "CBMS", "CBME", "SMS", "SME", "SMS-10", "SME-20"),
    *("QS", "QE", "QS-FEB", "QE-NOV", "BQS", "BQE", "YS", "YE", "YS-JUL", "YE-MAR", "BYS", "BYE"),
    *("HYS", "HYE", "HYS-APR", "HYE-MAR", "BHYS", "BHYE", "WOM-2TUE", "LWOM-FRI"),
    *("RE-N-DEC-FRI", "REQ-L-DEC-SAT-4", "2SMS", "2HYS", "2BME", "2MS", "2QS"),
]


@pytest.mark.parametrize("rule", ANCHORED)
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_resolution_cuts_where_resample_does(rule, zone):
    try:
        offset = to_offset(rule)
    except ValueError:
        pytest.skip("needs newer pandas")
    days = pd.date_range("2015-05-20", "2022-10-09", tz=zone)
    sizes = pd.Series(0, days).resample(offset).size()
    s, wanted = pd.Series(noise(len(days)), days), sizes[sizes > 0].cumsum().to_numpy()[:-1]
    for span in (rule, offset):
        may_jump = s.taut.details(resolution=span, noise="white")["penalty"] < 1e100
        cuts = np.flatnonzero(may_jump.iloc[:-1]) + 1
        assert set(wanted[1:-1]) <= set(cuts) <= set(wanted)  # a stub joins its neighbour
