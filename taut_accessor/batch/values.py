"""Turning y and other measured data into float64."""

import decimal
import numbers
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.compiling import Floats

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)


def is_numeric(dtype: Any) -> bool:
    """Tell whether data of this type are fitted without being asked for by name."""
    return dtype.kind in "biuf" or getattr(dtype, "type", None) is decimal.Decimal


def is_single(dtype: Any) -> bool:
    """Tell whether this is float32 in any of its forms."""
    if not isinstance(dtype, np.dtype):
        dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return bool(isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize == 4)


def for_kernels(values: Any) -> Floats:
    """Return the one flavour of array that kernels are compiled for, sharing memory if possible.

    It is marked writable even if `values` is not. No kernel writes to its input.
    """
    array: Floats = np.ascontiguousarray(values, np.float64)
    if array.flags.writeable and array.flags.aligned:
        return array
    view = array.view()
    try:
        view.flags.writeable = True
    except ValueError:
        return array.copy()
    return view if view.flags.aligned else array.copy()


def as_floats(data: Any, what: str) -> Floats:
    """Convert an array, Series or Index of numbers, with NaN for the missing ones."""
    dtype = data.dtype
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, as_floats(data.data, what))
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return for_kernels(data if isinstance(data, np.ndarray) else data.values)
    if is_numeric(dtype):
        return for_kernels(data.to_numpy(dtype=np.float64, na_value=np.nan))
    if dtype.kind == "O" and not isinstance(dtype, pd.StringDtype):
        objects = np.asarray(data, dtype=object)
        missing = pd.isna(objects)
        strange = {kind for kind in map(type, objects[~missing]) if not issubclass(kind, _NUMBERS)}
        if not strange:
            return np.where(missing, np.nan, objects).astype(np.float64)
        dtype = " and ".join(sorted(kind.__name__ for kind in strange))
    raise TypeError(f"{what} must hold real numbers, not {dtype}")
