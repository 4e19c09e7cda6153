"""What users' type checkers should see. `.ci/package` runs mypy on this against the wheel."""

from typing import assert_type

import pandas as pd
import xarray as xr

from taut_accessor import set_options, taut


def use(s: "pd.Series[float]", df: pd.DataFrame, array: xr.DataArray) -> None:
    with set_options(threads=1):
        taut(s).fit(alpha=0.01, loss="huber").rolling(3)
    taut(df).fit("sales", x="date", by=["store"], quantile=[0.1, 0.9])
    assert_type(taut(df).band("y", shape="concave"), pd.DataFrame)
    assert_type(taut(s).extreme_table(edges=True), pd.DataFrame)
    assert_type(taut(s).peak_table(kind="min", resolution="7D"), pd.DataFrame)
    assert_type(taut(s).smooth(window="7D", at="1D", interval=0.9), pd.DataFrame)
    taut(df.groupby("store")["sales"]).smooth(fill=True)
    assert_type(taut(df).describe("sales", over="28D", relative=True), pd.DataFrame)
    assert_type(taut(array).fit(dim="time"), xr.DataArray)
    assert_type(taut(array).details("time"), xr.Dataset)
    taut(s).extremes(noise="pink")  # type: ignore[arg-type]
