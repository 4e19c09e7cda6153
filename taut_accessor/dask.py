"""Importing this module adds ``.taut`` to Dask DataFrames."""

try:
    import dask.dataframe as _dd  # noqa: F401
except ImportError as error:
    raise ImportError("this needs Dask: pip install 'dask[dataframe]'") from error

from .accessors import dask as _accessor  # noqa: F401 (importing registers it)

__all__: list[str] = []
