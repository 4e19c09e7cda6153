"""Reading a span of time, however it is spelt."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from ..core.inputs import DAYS_IN_A_MONTH, Span

_DAY = pd.Timedelta(days=1)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}
_MONTHS = re.compile(rf"({_NUMBER})?\s*(Y|Q|M)([SE])?")
# pandas skips or misreads what it does not expect in a span, so it is given only these forms.
_DURATION = re.compile(rf"({_NUMBER}\s*[^\W\d_]+[\s,]*)*(\+?\d+:\d\d:\d\d(\.\d+)?)?")
_FREQUENCY = re.compile(r"\d*\s*[A-Za-z]+(-\w+)*")
_WHOLE_DAYS = re.compile(r"(?:P(?=\d+D))?(\d*)\s*(d|days?|w)", re.IGNORECASE)
_ISO = re.compile("P(?:(#)W)?(?:(#)D)?(?:T(?:(#)H)?(?:(#)M)?(?:(#)S)?)?".replace("#", _NUMBER))
_PLAIN_MONTHS = (
    offsets.DateOffset,
    offsets.MonthBegin,
    offsets.MonthEnd,
    offsets.QuarterBegin,
    offsets.QuarterEnd,
    offsets.YearBegin,
    offsets.YearEnd,
)
_ISO_UNITS = "W", "D", "h", "min", "s"


def _in_days(days: float) -> Span:
    rule = offsets.Day(int(days)) if days % 1 == 0 else to_offset(pd.Timedelta(days=days))
    return Span(days, rule=rule)


def _of_duration(duration: Any) -> Span:
    duration = pd.Timedelta(duration)
    return Span(duration / _DAY, rule=to_offset(duration))


def _in_months(months: float, start: int | None = None) -> Span:
    days = months * DAYS_IN_A_MONTH
    rule = offsets.MonthBegin(int(months)) if months % 1 == 0 else _in_days(days).rule
    return Span(days, months, start, rule=rule)


def _first_month(offset: Any) -> int | None:
    """Return the month from January in which the years or quarters of an offset start."""
    month = getattr(offset, "startingMonth", None) or getattr(offset, "month", None)
    if month is None or type(offset) is offsets.DateOffset:
        return None
    return int(month % 12 if type(offset).__name__.endswith("End") else month - 1)


def _measure(offset: Any) -> Span:
    if isinstance(offset, offsets.Day):  # no `Tick` since pandas 3
        return Span(float(offset.n))
    if isinstance(offset, offsets.Tick):
        return Span(pd.Timedelta(offset) / _DAY)
    if isinstance(offset, offsets.Week):  # a week is named by its last day
        last_day = offset.kwds.get("weekday")
        return Span(7.0 * offset.n, start=None if last_day is None else last_day + 1)
    if isinstance(offset, offsets.BusinessDay):  # holidays aside, as a week still takes seven days
        week = getattr(offset, "calendar", None) or np.busdaycalendar()
        return Span(offset.n * 7 / int(week.weekmask.sum()))
    start = pd.Timestamp("2000-01-01") + offset  # months differ, so take the mean of many steps
    end = start + 48 * offset
    days = (end - start) / _DAY / 48
    if type(offset) is offsets.DateOffset and not {"months", "years"} & set(offset.kwds):
        return _in_days(days)
    months = (12 * (end.year - start.year) + end.month - start.month) / 48
    whole = months >= 1 and months % 1 == 0 and abs(days - months * DAYS_IN_A_MONTH) < 0.1 * months
    span = _in_months(months, _first_month(offset)) if whole else _in_days(days)
    is_anchored = days >= 7 and type(offset) not in _PLAIN_MONTHS
    return span._replace(offset=offset) if is_anchored else span


def _of_offset(offset: Any) -> Span:
    span = _measure(offset)  # `resample` takes every offset but the plain one
    return span if type(offset) is offsets.DateOffset else span._replace(rule=offset)


def _of_text(text: str) -> Span:
    if found := _MONTHS.fullmatch(text):
        count, unit, edge = found.groups()
        span = _in_months(float(count or 1) * _MONTHS_IN[unit], 0 if edge and unit != "M" else None)
        if "." in text:
            return span
        # As in older pandas, "1M" steps to the ends of months.
        return span._replace(rule=to_offset(f"{count or 1}{unit}{edge or 'E'}"))
    if text == "W":  # as for `resample`, these weeks end on Sundays
        return _of_offset(to_offset(text))
    if found := _WHOLE_DAYS.fullmatch(text):
        rule = to_offset(found[1] + found[2][0].upper())
        return Span(_measure(rule).length, rule=rule)
    if found := _ISO.fullmatch(text.replace(",", ".")):  # its months and years are left unread
        parts = zip(found.groups(), _ISO_UNITS, strict=True)
        return _of_duration(sum((pd.Timedelta(f"{n or 0}{unit}") for n, unit in parts), 0 * _DAY))
    counted = f"1{text}" if text[:1].isalpha() else text
    if _DURATION.fullmatch(counted):
        with suppress(ValueError):
            span = _of_duration(counted)  # pandas 2 would step by "24h" as by days of the clock
            is_days = isinstance(span.rule, offsets.Day)
            return span._replace(rule=offsets.Hour(24 * span.rule.n)) if is_days else span
    if not _FREQUENCY.fullmatch(text):
        raise ValueError(text)
    # Periods print their frequencies without the E.
    return _of_offset(to_offset(re.sub(r"^(\d*[YQ])-", r"\1E-", text)))


def read_span(value: Any, name: str) -> Span:
    """Return a span of time: in days, in months if it follows the calendar, and as a rule."""
    try:
        if isinstance(value, np.timedelta64):
            unit = np.datetime_data(value.dtype)[0]
            if unit in _MONTHS_IN:
                return _in_months(float(value / np.timedelta64(1, "M")))
            if unit != "generic":
                return _of_duration(value)
        elif isinstance(value, offsets.BaseOffset):
            return _of_offset(value)
        elif isinstance(value, datetime.timedelta):
            return _of_duration(value)
        elif isinstance(value, str):
            return _of_text(value.strip())
    except (ValueError, TypeError, OverflowError):
        pass
    raise ValueError(
        f"{name} must be a span of time with a clear unit, such as '7D', '15min' or '1M' for a "
        f"month, not {value!r}"
    )
