"""Importing this module adds ``.taut`` to Dask DataFrames."""

try:
    import dask.dataframe as _dd
except ImportError as error:
    raise ImportError("this needs Dask: pip install 'dask[dataframe]'") from error

from .accessors.dask import DaskAccessor as _DaskAccessor
from .accessors.registry import register as _register

__all__: list[str] = []

_register(_dd.DataFrame, _DaskAccessor, _dd.extensions.register_dataframe_accessor)
