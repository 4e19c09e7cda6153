"""What the wall clock and the calendar showed at each time."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.inputs import DAYS_IN_A_MONTH
from .axis import is_cftime

_ZONE = re.compile(r"(?<=\d)(Z| ?[+-]\d\d(:?\d\d)?)$")
_DAY = np.timedelta64(1, "D")
_MARGIN = 800 * _DAY  # more than two of the longest bin
_DAYS_IN_A_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366}


def wall_clock(x: pd.Index) -> pd.Index:
    """Return times without missing values as they read locally: 8:00 stays 8:00 in summer."""
    if isinstance(x, pd.DatetimeIndex):
        return x if x.tz is None else x.tz_localize(None)
    if x.inferred_type == "string":
        return pd.Index([_ZONE.sub("", text) if ":" in text else text for text in x])
    if x.inferred_type == "datetime":
        return pd.Index([time.replace(tzinfo=None) for time in x], dtype=object)
    return x


class Dates(NamedTuple):
    """Where times lie in their months."""

    months: Floats  #: whole ones since the year 0
    days: Floats  #: since the start of the month, with the time of day
    lengths: Floats  #: of the month, in days

    def take(self, rows: Ints) -> "Dates":
        """Return those of some rows."""
        return Dates(self.months[rows], self.days[rows], self.lengths[rows])

    def shares(self, by_number: bool, any_last: bool = False) -> Floats:
        """Return the share of its month that has passed, or else that of 31 numbered days.

        The last day of a month has the last number: `any_last` one, or else those past the 28th.
        """
        if not by_number:
            return self.days / self.lengths
        is_last = self.days >= np.maximum(self.lengths - 1, 28 - any_last)
        return np.where(is_last, self.days + 31 - self.lengths, self.days) / 31


def _as_datetimes(x: pd.Index) -> NDArray[np.datetime64] | None:
    if isinstance(x, pd.DatetimeIndex):
        return x.to_numpy()
    if len(x) and isinstance(x[0], datetime.date):
        return np.array(list(x), "M8[us]")
    return None


def _time_of_day(time: Any) -> float:
    seconds = 3600 * time.hour + 60 * time.minute + time.second + 1e-6 * time.microsecond
    return float(seconds / 86400)


def dates(x: pd.Index) -> Dates | None:
    """Return the dates of local times, or None if x has no calendar."""
    if is_cftime(x):
        parts = [(12 * t.year + t.month - 1, t.day - 1 + _time_of_day(t), t.daysinmonth) for t in x]
        return Dates(*np.array(parts, np.float64).reshape(-1, 3).T)
    times = _as_datetimes(x)
    if times is None:
        return None
    day, month = times.astype("M8[D]"), times.astype("M8[M]")
    start = month.astype("M8[D]")
    end = (month + np.timedelta64(1, "M")).astype("M8[D]")
    days = (day - start) / _DAY + (times - day) / _DAY
    months = month.astype(np.int64).astype(np.float64)
    return Dates(12 * 1970 + months, days, (end - start) / _DAY)


def days_from_monday(x: pd.Index) -> Floats | None:
    """Return how far into their weeks local times are, or None if x has no calendar."""
    if is_cftime(x):
        return np.array([t.dayofwk + _time_of_day(t) for t in x])
    times = _as_datetimes(x)
    if times is None:
        return None
    day = times.astype("M8[D]")
    weekdays = (day.astype(np.int64) + 3) % 7 + (times - day) / _DAY  # 1970 began on Thursday
    return weekdays


def business_days(x: pd.Index, offset: Any) -> Floats | None:
    """Return local times by a clock that runs only on an offset's business days, if x has dates."""
    times = _as_datetimes(x)
    if times is None:
        return None
    day, week = times.astype("M8[D]"), offset.calendar or np.busdaycalendar()
    whole = np.busday_count(day.min(), day, busdaycal=week)
    return whole + np.is_busday(day, busdaycal=week) * ((times - day) / _DAY)


def days_in_a_month(x: pd.Index) -> float:
    """Return the length of a mean month in the calendar of x."""
    calendar = x[0].calendar if is_cftime(x) else None
    return _DAYS_IN_A_YEAR[calendar] / 12 if calendar in _DAYS_IN_A_YEAR else DAYS_IN_A_MONTH


def bin_numbers(x: pd.Index, offset: Any) -> tuple[Floats, bool] | None:
    """Return the places of local times in the bins of one such offset, as `resample` makes them.

    Also tell whether those bins are named by their ends. Return None if x has no such calendar.
    """
    times = _as_datetimes(x)
    if times is None:
        return None
    first, last = times.min().astype("M8[D]") - _MARGIN, times.max().astype("M8[D]") + _MARGIN
    days = pd.Series(0, pd.DatetimeIndex(np.arange(first, last).astype("M8[s]")))
    bins: Any = days.resample(offset.base)
    edges = np.append(0, np.cumsum(bins.size().to_numpy()))
    day = times.astype("M8[D]")
    places = (day - first) / _DAY + (times - day) / _DAY
    return np.interp(places, edges, np.arange(len(edges))), bins.closed == "right"
