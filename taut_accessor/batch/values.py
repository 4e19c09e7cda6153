"""Turning y and other measured data into float64, of a size that every solver can sum."""

import decimal
import math
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats
from .groups import show

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)
#: A number as exports write it, with any decimal mark, grouping, currency or percent sign.
_WRITTEN = re.compile(
    r"\s*[-+−]?[$€£]?\s*(?=[.,]?\d)(\d*|\d+(,\d\d)*([.,' \xa0\u202f]\d{3})+)([.,]\d*)?"
    r"([eE][-+]?\d+)?\s*[%€]?\s*"
)
NUMBER_ADVICE = (
    "Load numbers with read_csv's decimal= and thousands= if they have such marks, and with "
    "na_values= for words that stand for no value"
)
_LOOKED_AT = 500  # values that show what a column holds
#: Sums of values beyond this size could overflow.
LARGEST = 1e290
#: One over a smaller weight could overflow.
LIGHTEST = 1e-300

_ORDINARY = 1e30  # weights within this factor of one are left as they are


def is_numeric(dtype: Any) -> bool:
    """Tell whether data of this type are fitted without being asked for by name."""
    return dtype.kind in "biuf" or getattr(dtype, "type", None) is decimal.Decimal


def may_hide_numbers(dtype: Any) -> bool:
    """Tell whether this is a type of text or of objects."""
    return bool(pd.api.types.is_string_dtype(dtype))


def hides_numbers(data: Any) -> bool:
    """Tell whether these text or objects are mostly numbers."""
    values = data if isinstance(data, pd.Series) else pd.Series(np.ravel(data), dtype=object)
    if not (present := values.iloc[:: len(values) // _LOOKED_AT + 1].dropna().tolist()):
        present = values.dropna().iloc[:_LOOKED_AT].tolist()
    found = sum(
        isinstance(v, _NUMBERS) or (isinstance(v, str) and bool(_WRITTEN.fullmatch(v)))
        for v in present
    )
    return 2 * found > len(present)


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


def first_unread(cells: Any) -> int | None:
    """Return the first cell that pandas reads no number in: it kept the others from loading."""
    unread = np.flatnonzero(pd.to_numeric(pd.Series(cells).astype(str), errors="coerce").isna())
    return int(unread[0]) if len(unread) else None


def _not_numbers(cells: Any, strange: Flags, what: str, labels: pd.Index | None) -> TypeError:
    """Return the error for these cells."""
    places = np.flatnonzero(strange)
    unread = first_unread(cells[places])
    first = int(places[unread or 0])
    place = "" if labels is None else f" at label {show(labels[first % len(labels)])}"
    problem = f"{what} must hold real numbers, but has {show(cells[first])}{place}"
    if not isinstance(cells[first], str):
        return TypeError(f"{problem}, of type {type(cells[first]).__name__}")
    advice = NUMBER_ADVICE if unread is not None else "Convert such text with pd.to_numeric"
    return TypeError(f"{problem}. {advice}, or select other data")


def as_floats(data: Any, what: str, labels: pd.Index | None = None) -> Floats:
    """Convert an array, Series or Index of numbers, with NaN for the missing ones.

    `labels` name the places along its last axis.
    """
    dtype = data.dtype
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, as_floats(data.data, what, labels))
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return for_kernels(data if isinstance(data, np.ndarray) else data.values)
    if is_numeric(dtype):
        return for_kernels(data.to_numpy(dtype=np.float64, na_value=np.nan))
    if dtype.kind not in "OU":
        raise TypeError(f"{what} must hold real numbers, not {dtype}")
    objects = np.asarray(data, dtype=object)
    missing = pd.isna(objects)
    if kinds := {kind for kind in map(type, objects[~missing]) if not issubclass(kind, _NUMBERS)}:
        strange = np.array([type(cell) in kinds for cell in objects.flat]) & ~missing.reshape(-1)
        raise _not_numbers(objects.reshape(-1), strange, what, labels)
    return np.where(missing, np.nan, objects).astype(np.float64)


def weight_unit(weights: Floats, y: Floats) -> float:
    """Return a power of four that centres positive weights on one, as far as y leaves room.

    Multiplying by it is exact, and so is its root.
    """
    lightest, heaviest = float(weights.min()), float(weights.max())
    room = math.log2(LARGEST / max(float(np.abs(y).max()), 1.0)) - math.log2(heaviest)
    if lightest > 1 / _ORDINARY and heaviest < _ORDINARY and room >= 0:
        return 1.0
    centre = -0.5 * (math.log2(lightest) + math.log2(heaviest))
    return 4.0 ** math.floor(0.5 * max(min(centre, room, 1020), -1020))
