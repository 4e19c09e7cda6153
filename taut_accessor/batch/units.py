"""xarray variables that hold more than plain numbers: pandas' own types, and pint's units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..estimators.base import Output
from .values import as_floats, is_numeric, is_single

_SPANS = frozenset({"period", "resolution", "per", "max_width", "window", "max_gap", "at"})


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


def _plain_span(value: Any, name: str, unit: Any) -> Any:
    quantity = quantity_in(value)
    if quantity is None:
        return value
    if np.ndim(quantity.magnitude):
        return [_plain_span(part, name, unit) for part in quantity]
    try:
        if unit is not None:
            return float(quantity.m_as(unit))
        if quantity.unitless:
            return float(quantity.magnitude)
        return pd.Timedelta(seconds=float(quantity.m_as("s")))
    except (TypeError, AttributeError) as error:  # pint's errors for wrong and for unknown units
        wanted = "is no time, and x has no units" if unit is None else "is not in the units of x"
        raise ValueError(f"{name}={value} {wanted}: {error}") from None


def with_plain_spans(options: Mapping[str, Any], x: Any) -> dict[str, Any]:
    """Return the options with spans that are pint quantities in the units of x, or as times."""
    plain = dict(options)
    for name in _SPANS.intersection(options):
        quantity = quantity_in(x)
        unit = getattr(x, "attrs", {}).get("units") if quantity is None else quantity.units
        if isinstance(options[name], list | tuple):
            plain[name] = [_plain_span(part, name, unit) for part in options[name]]
        else:
            plain[name] = _plain_span(options[name], name, unit)
    return plain
