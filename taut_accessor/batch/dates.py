"""Recognising dates as files hold them, so that none is taken for something else."""

import datetime
import numbers
from typing import Any

import numpy as np
import pandas as pd

from .axis import as_index, is_iso, name_of, parse_times, sort_key

#: By the number of digits.
_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_YEARS = "1800", "2200"  # beyond which digits are not taken for a date
_WITH_TEXT = "string", "mixed", "mixed-integer"


def _format_of(number: Any) -> str | None:
    """Return the format that a whole number would have as a date, if it starts with a year."""
    digits = f"{number:.0f}" if isinstance(number, float | np.floating) else str(number)
    return _FORMATS.get(len(digits)) if _YEARS[0] <= digits[:4] <= _YEARS[1] else None


def _format_of_digits(x: pd.Index) -> str | None:
    """Return the format in which these numbers are all dates, as 20240131 is, if there is one."""
    if not isinstance(x[0], numbers.Real) or (form := _format_of(x[0])) is None:
        return None
    values = pd.to_numeric(np.asarray(x.unique()), errors="coerce")
    low, high = values.min(), values.max()
    if {_format_of(low), _format_of(high)} != {form} or (values % 1).any():
        return None
    if form != _FORMATS[8] and low // 100 == high // 100:  # any short count may look like those
        return None
    times = pd.to_datetime(values.astype(np.int64).astype(str), format=form, errors="coerce")
    return None if times.hasnans else form


def check_x(x: pd.Index, labels: pd.Index) -> None:
    """Refuse text that is no ISO 8601 date, and integers that spell dates."""
    if x.dtype.kind in "mM" or isinstance(x, pd.RangeIndex):
        return
    what, has_blanks = name_of(x), x.hasnans
    if has_blanks:
        x, labels = x[x.notna()], labels[x.notna()]
    if not len(x):
        return
    is_whole = has_blanks or not isinstance(x[0], float | np.floating)  # a blank makes floats
    if is_whole and (form := _format_of_digits(x)):
        raise ValueError(
            f"{what} holds integers that may be dates or numbers, such as {x[0]:.0f}. Convert "
            f"dates with pd.to_datetime(..., format={form!r}), and numbers, once any "
            "blank rows are dropped, with pd.to_numeric(...).astype(float)"
        )
    if x.dtype.kind in "OU" and not getattr(x.dtype, "ordered", False):
        cells = x.astype(object) if isinstance(x, pd.CategoricalIndex) else x
        if cells.inferred_type in _WITH_TEXT and any(isinstance(cell, str) for cell in cells):
            parse_times(cells.astype(str), what, labels)


def may_hold_dates(dtype: Any) -> bool:
    """Tell whether this is a type of times, text, objects or integers."""
    return dtype.kind in "MOUiu"


def may_be_date(cell: Any) -> bool:
    """Tell whether a cell is a date or is missing."""
    if isinstance(cell, str):
        return is_iso(cell)
    if isinstance(cell, numbers.Integral):
        return _format_of(cell) is not None
    dated = isinstance(cell, datetime.date | np.datetime64 | pd.Period) or hasattr(cell, "calendar")
    return dated or pd.isna(cell) is True


def holds_dates(x: pd.Index) -> bool:
    """Tell whether these are dates with an order: typed, as ISO 8601 text or as integers."""
    x = x.dropna()
    if not len(x) or not may_be_date(x[0]):
        return False
    try:
        sort_key(x)
    except (ValueError, TypeError):
        return False
    return not isinstance(x[0], numbers.Integral) or _format_of_digits(x) is not None


def likely_dates(frame: pd.DataFrame) -> list[pd.Index]:
    """Return the columns whose type and first cell do not rule out dates."""
    typed = [i for i, dtype in enumerate(frame.dtypes) if may_hold_dates(dtype)]
    if not typed or not len(frame):
        return []
    firsts = frame.iloc[:1].to_numpy(object)[0]
    return [as_index(frame.iloc[:, i], frame.columns[i]) for i in typed if may_be_date(firsts[i])]
