"""xarray variables that hold more than plain numbers: pandas' own types, and pint's units."""

import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.outputs import Output
from .values import as_floats, is_numeric, is_single

_SPANS = {"period", "resolution", "per", "window", "over", "wrap", "at"}
_SPANS |= {"max_width", "min_size", "max_gap"}
_DIFFERENCES = frozenset({"sigma", "penalty"})
_IN_UNITS_OF_Y = _DIFFERENCES | {"candidate", "baseline"}


def quantity_in(data: Any) -> Any:
    """Return the pint quantity that `data` is or, as a DataArray, holds; else None."""
    if isinstance(data, xr.DataArray):
        data = data.variable._data  # `data` would read a file that was opened lazily
    return data if hasattr(type(data), "magnitude") else None


def _unit(like: Any, difference: bool) -> Any:
    """Return the unit of a quantity or of its differences, which is another for temperatures."""
    zero = type(like)(0.0, like.units)
    return (zero - zero).units if difference else like.units


def _converted(values: Any, unit: Any, wanted: Any, role: str, kind: Any) -> Any:
    """Return values in the `wanted` unit. `kind` is the class of quantities to use, if any."""
    problem = f"{role} does not have the units of the data: {unit} cannot be converted to {wanted}"
    try:
        kind = kind or importlib.import_module("pint").Quantity
        given, goal = kind(1.0, unit), kind(1.0, wanted)
        if role in _DIFFERENCES:
            return values * kind(1.0, _unit(given, True)).m_as(_unit(goal, True))
        return kind(values, unit).m_as(wanted)
    except (ImportError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{problem} ({error}). Give plain numbers in those units") from None


def _units_of(array: xr.DataArray) -> Any:
    quantity = quantity_in(array)
    return array.attrs.get("units") if quantity is None else quantity.units


def plain(array: xr.DataArray, role: str = "y", y: xr.DataArray | None = None) -> xr.Variable:
    """Return the variable of an array, with numbers as NumPy or Dask holds them.

    An option that is measured in the units of `y` comes in those.
    """
    variable, quantity = array.variable.to_base_variable(), quantity_in(array)
    if quantity is not None:
        variable = xr.Variable(variable.dims, quantity.magnitude)
    elif not isinstance(variable.dtype, np.dtype) and is_numeric(variable.dtype):
        values = as_floats(pd.Series(variable.data), role)
        single = is_single(variable.dtype)
        variable = xr.Variable(variable.dims, values.astype("f4" if single else "f8"))
    if y is None or role not in _IN_UNITS_OF_Y:
        return variable
    if quantity is not None and quantity.unitless:
        return variable
    if quantity is not None and _units_of(y) is None:
        raise without_units(role, quantity)
    kind = next((type(q) for q in (quantity, quantity_in(y)) if q is not None), None)
    if _units_of(y) is None or str(_units_of(array)) in ("None", str(_units_of(y))):
        return variable
    data = _converted(variable.data, _units_of(array), _units_of(y), role, kind)
    return xr.Variable(variable.dims, data)


def without_units(role: str, quantity: Any) -> ValueError:
    """Return the error for an option that has units, beside data that have none."""
    return ValueError(
        f"{role} is in {quantity.units}, but the data have no units. Give plain numbers in the "
        "data's own units"
    )


def refuse_units(value: Any, role: str) -> None:
    """Raise if an option for pandas, whose y has no units, is a quantity in some."""
    quantity = quantity_in(value)
    if role in _IN_UNITS_OF_Y and quantity is not None and not quantity.unitless:
        raise without_units(role, quantity)


def with_unit(values: Any, output: Output, y: Any) -> Any:
    """Give a result the unit of the quantity `y`, if there is one and the result is in it."""
    if y is None or output.meaning in ("rate", "label"):
        return values
    return type(y)(values, _unit(y, output.meaning == "difference"))


def _plain_span(value: Any, name: str, unit: Any) -> Any:
    """Return a span as a number or a time. An array for `at` holds places, which have a zero."""
    quantity = quantity_in(value)
    if quantity is None:
        return value
    if np.ndim(quantity.magnitude):
        return [_plain_number(part, name, unit, name != "at") for part in quantity]
    return _plain_number(quantity, name, unit, True)


def _plain_number(value: Any, name: str, unit: Any, is_difference: bool) -> Any:
    quantity = quantity_in(value)
    if quantity is None:
        return value
    try:
        if unit is not None and is_difference:
            span = type(quantity)(quantity.magnitude, _unit(quantity, True))
            return float(span.m_as(_unit(type(quantity)(1.0, unit), True)))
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
            plain[name] = [_plain_number(part, name, unit, name != "at") for part in options[name]]
        else:
            plain[name] = _plain_span(options[name], name, unit)
    return plain
