"""Adding `.taut` to each container, and reaching it in a way that type checkers follow."""

import sys
from typing import Any, overload

import pandas as pd
import xarray as xr
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy
from xarray.core.groupby import DataArrayGroupBy, DatasetGroupBy
from xarray.core.resample import DataArrayResample, DatasetResample

from .groupby import DataFrameGroupByAccessor, SeriesGroupByAccessor
from .pandas import DataFrameAccessor, SeriesAccessor
from .registry import register
from .resample import remember_times, resampler_accessor
from .verbs import Verbs
from .xarray import DataArrayAccessor, DatasetAccessor
from .xarray_groupby import DataArrayGroupByAccessor, DatasetGroupByAccessor

register(pd.Series, SeriesAccessor, pd.api.extensions.register_series_accessor)
register(pd.DataFrame, DataFrameAccessor, pd.api.extensions.register_dataframe_accessor)
register(SeriesGroupBy, SeriesGroupByAccessor)
register(DataFrameGroupBy, DataFrameGroupByAccessor)
register(xr.DataArray, DataArrayAccessor, xr.register_dataarray_accessor)
register(xr.Dataset, DatasetAccessor, xr.register_dataset_accessor)
register(Resampler, resampler_accessor)
remember_times(Resampler)
register(DataArrayGroupBy, DataArrayGroupByAccessor)
register(DataArrayResample, DataArrayGroupByAccessor)
register(DatasetGroupBy, DatasetGroupByAccessor)
register(DatasetResample, DatasetGroupByAccessor)


@overload
def taut(obj: xr.DataArray) -> DataArrayAccessor: ...
@overload
def taut(obj: xr.Dataset) -> DatasetAccessor: ...
@overload
def taut(obj: "pd.Series[Any]") -> SeriesAccessor: ...
@overload
def taut(obj: pd.DataFrame) -> DataFrameAccessor: ...
@overload
def taut(obj: "SeriesGroupBy[Any, Any]") -> SeriesGroupByAccessor: ...
@overload
def taut(obj: "DataFrameGroupBy[Any, Any]") -> DataFrameGroupByAccessor: ...
@overload
def taut(obj: DataArrayGroupBy | DataArrayResample) -> DataArrayGroupByAccessor: ...
@overload
def taut(obj: DatasetGroupBy | DatasetResample) -> DatasetGroupByAccessor: ...
@overload
def taut(obj: object) -> Verbs[Any, Any]: ...
def taut(obj: Any) -> Any:
    """Return ``obj.taut``, typed for editors and type checkers.

    Examples
    --------
    >>> taut_accessor.taut(pd.Series([1, 3, 2])).isotonic().tolist()
    [1.0, 2.5, 2.5]
    """
    if isinstance(obj, getattr(sys.modules.get("dask.dataframe"), "DataFrame", ())):
        from . import dask  # noqa: F401 (importing registers it)
    elif not hasattr(type(obj), "taut"):
        raise TypeError(
            f"taut() takes a Series, DataFrame, DataArray or Dataset, or a grouping of one, "
            f"not {type(obj).__name__}"
        )
    return obj.taut
