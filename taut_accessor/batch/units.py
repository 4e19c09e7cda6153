"""xarray variables that hold more than plain numbers: pandas' own types, and pint's units."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..estimators.base import Output
from .values import as_floats, is_numeric, is_single


def quantity_in(data: Any) -> Any:
    """Return the pint quantity that `data` is or, as a DataArray, holds; else None."""
    if isinstance(data, xr.DataArray):
        data = data.variable._data  # `data` would read a file that was opened lazily
    return data if hasattr(type(data), "magnitude") else None


def _unit(like: Any, difference: bool) -> Any:
    """Return the unit of a quantity or of its differences, which is another for temperatures."""
    zero = type(like)(0.0, like.units)
    return (zero - zero).units if difference else like.units


def _magnitude(quantity: Any, role: str, y: Any) -> Any:
    """Return the numbers of an option, in the unit of the quantity `y` if it is measured in it."""
    if y is None or role not in ("sigma", "candidate", "baseline"):
        return quantity.magnitude
    try:
        return quantity.m_as(_unit(y, role == "sigma"))
    except TypeError as error:
        raise ValueError(f"{role} does not have the units of the data: {error}") from None


def plain(array: xr.DataArray, role: str = "y", y: Any = None) -> xr.Variable:
    """Return the variable of an array, with numbers as NumPy or Dask holds them."""
    variable = array.variable.to_base_variable()
    if quantity_in(array) is not None:
        return xr.Variable(variable.dims, _magnitude(variable.data, role, y))
    if isinstance(variable.dtype, np.dtype) or not is_numeric(variable.dtype):
        return variable
    values = as_floats(pd.Series(variable.data), role)
    return xr.Variable(variable.dims, values.astype("f4" if is_single(variable.dtype) else "f8"))


def with_unit(values: Any, output: Output, y: Any) -> Any:
    """Give a result the unit of the quantity `y`, if there is one and the result is in it."""
    if y is None or not output.in_units or output.rate:
        return values
    return type(y)(values, _unit(y, output.difference))
