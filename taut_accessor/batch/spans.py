"""Reading a span of time, however it is spelt."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from ..estimators.base import DAYS_IN_A_MONTH, Span

_DAY = pd.Timedelta(days=1)
_CALENDAR = re.compile(r"\s*(\d*\.?\d*)\s*(Y|Q|M)[SE]?\s*")
_MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}
#: A number has no unit, and pandas reads the months and years of ISO 8601 as something else.
_AMBIGUOUS = re.compile(r"\s*([-+]?[\d.,]+([eE][-+]?\d+)?|-?P[^T]*[YM].*)\s*")


def _in_months(months: float) -> Span:
    return Span(months * DAYS_IN_A_MONTH, months)


def _of_offset(offset: Any) -> Span:
    if isinstance(offset, offsets.Tick):
        return Span(pd.Timedelta(offset) / _DAY)
    if isinstance(offset, offsets.BusinessDay):  # holidays aside, as a week still takes seven days
        week = getattr(offset, "calendar", None) or np.busdaycalendar()
        return Span(offset.n * 7 / int(week.weekmask.sum()))
    start = pd.Timestamp("2000-01-01") + offset  # months differ, so take the mean over four years
    end = start + 48 * offset
    days = (end - start) / _DAY / 48
    months = (12 * (end.year - start.year) + end.month - start.month) / 48
    whole = months >= 1 and months % 1 == 0 and abs(days - months * DAYS_IN_A_MONTH) < 0.1 * months
    return _in_months(months) if whole else Span(days)


def _of_text(text: str) -> Span:
    if found := _CALENDAR.fullmatch(text):
        return _in_months(float(found[1] or 1) * _MONTHS_IN[found[2]])
    if _AMBIGUOUS.fullmatch(text):
        raise ValueError(text)
    try:
        counted = f"1{text}" if text[:1].isalpha() and text[0] != "P" else text
        if not re.search(r"[A-Z]-[A-Z]", text):
            return Span(pd.Timedelta(counted) / _DAY)
    except ValueError:
        pass
    # Periods print their frequencies without the E.
    return _of_offset(to_offset(re.sub(r"^(\d*[YQ])-", r"\1E-", text.strip())))


def read_span(value: Any, name: str) -> Span:
    """Return a span of time, in days and, if it follows the calendar, in months."""
    try:
        if isinstance(value, np.timedelta64):
            unit = np.datetime_data(value.dtype)[0]
            if unit in _MONTHS_IN:
                return _in_months(float(value / np.timedelta64(1, "M")))
            if unit != "generic":
                return Span(float(value / np.timedelta64(1, "D")))
        elif isinstance(value, offsets.BaseOffset):
            return _of_offset(value)
        elif isinstance(value, datetime.timedelta):
            return Span(pd.Timedelta(value) / _DAY)
        elif isinstance(value, str):
            return _of_text(value)
    except (ValueError, TypeError, OverflowError):
        pass
    raise ValueError(
        f"{name} must be a span of time with a clear unit, such as '7D', '15min' or '1M' for a "
        f"month, not {value!r}"
    )
