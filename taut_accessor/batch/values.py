"""Turning y and other measured data into float64."""

import decimal
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from .groups import show

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)
#: A number as exports write it, with any decimal mark, grouping, currency or percent sign.
_WRITTEN = re.compile(r"\s*[-+−]?[$€£]?\s*[.,]?\d[\d.,' \xa0\u202f]*([eE][-+]?\d+)?\s*[%€]?\s*")
_LOOKED_AT = 500  # values that show what a column holds


def is_numeric(dtype: Any) -> bool:
    """Tell whether data of this type are fitted without being asked for by name."""
    return dtype.kind in "biuf" or getattr(dtype, "type", None) is decimal.Decimal


def may_hide_numbers(dtype: Any) -> bool:
    """Tell whether this is a type of text or of objects."""
    return bool(pd.api.types.is_string_dtype(dtype))


def describe_skipped(data: Any, name: Any, kind: str = "Column") -> str:
    """Return a warning if these text or objects are mostly numbers, else no text."""
    values = data if isinstance(data, pd.Series) else pd.Series(np.ravel(data), dtype=object)
    if not (present := values.iloc[:: len(values) // _LOOKED_AT + 1].dropna().tolist()):
        present = values.dropna().iloc[:_LOOKED_AT].tolist()
    found = sum(
        isinstance(v, _NUMBERS) or (isinstance(v, str) and bool(_WRITTEN.fullmatch(v)))
        for v in present
    )
    if 2 * found <= len(present):
        return ""
    return (
        f"{kind} {show(name)} holds mostly numbers, but as text or objects, so it was not fitted. "
        "Convert it with pd.to_numeric(..., errors='coerce'), or select the data to fit by name."
    )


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
