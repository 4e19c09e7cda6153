"""The option `events`: finding the label of each row."""

import copy
import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries.holiday import AbstractHolidayCalendar

from ..core.arrays import Floats, Ints
from .axis import as_index, is_cftime, is_time
from .places import joined, listed_places, plain_x
from .ruler import Ruler

_DATE = r"(\d{4})-(\d\d)-(\d\d)"
_MIDNIGHT = _DATE + r"([T ]00:00[:.0]*(Z| ?[+-][\d:]+)?)?"


def _by_x(events: Any, years: Any) -> pd.Series:
    """Return the labels, indexed by x. A calendar is asked for these years."""
    if isinstance(events, AbstractHolidayCalendar):
        return events.holidays(return_name=True)
    if isinstance(events, Mapping):
        if hasattr(events, "years"):  # one of the package `holidays` fills in a year when asked
            events = copy.deepcopy(events)
            for year in years:
                events.get(datetime.date(int(year), 1, 1))
        labels = [True if label is None else label for label in events.values()]
        return pd.Series(labels, as_index(list(events)), object)
    if isinstance(events, xr.DataArray):
        events = events.to_series()
    if isinstance(events, pd.Series):
        values, counts_rows = as_index(events.dropna()), events.index.name is None
        counts_rows &= events.index.dtype.kind == "i"
        if counts_rows and values.dtype.kind in "iuf" and not len(years):
            raise ValueError(
                "events is a Series of numbers, which may be values of x or labels. Pass values "
                "of x as a list, and labels as text or as True and False"
            )
        if counts_rows and len(years) and not is_time(values):
            raise TypeError(
                "events is a Series of labels, so its index must hold times, as x does. Pass "
                "df.set_index(x)[column]"
            )
        if not is_time(values):
            return events
    return pd.Series(True, as_index(events if hasattr(events, "dtype") else list(events)))


def _first_match(rows: Any, events: Any, numbers: Ints) -> Floats:
    """Return for each row the number of the first equal event, or else NaN."""
    first = pd.Series(numbers, events).groupby(level=0, observed=True).min()
    return np.append(first.to_numpy(), np.nan)[first.index.get_indexer(rows)]


def _match_exactly(x: pd.Index, given: pd.Index, numbers: Ints) -> Floats:
    both = joined(x, listed_places(x, given, True, "events"))
    return _first_match(both[: len(x)], both[len(x) :], numbers)


def _match_times(ruler: Ruler, x: pd.Index, given: pd.Index, warnings: list[str]) -> Floats:
    """Match dates with the local days of the rows, and other times exactly."""
    texts = pd.Series([time if isinstance(time, str) else time.isoformat() for time in given])
    is_date = texts.str.fullmatch(_MIDNIGHT).to_numpy(bool)
    if not is_date.all():  # beside other times of day, midnight is only one of them
        is_date = texts.str.fullmatch(_DATE).to_numpy(bool)
    has_zone = texts.str.contains(r":.*(?:Z|[+-][\d:]+)$").to_numpy(bool)
    found, local = np.full(len(x), np.nan), plain_x(ruler.local)
    for chosen, rows in (~is_date & has_zone, x), (~is_date & ~has_zone, local):
        if chosen.any():
            times = pd.Index(texts[chosen])
            found = np.fmin(found, _match_exactly(rows, times, np.flatnonzero(chosen)))
    if not is_date.any():
        return found
    days, numbers = pd.Index(texts[is_date].str[:10]), np.flatnonzero(is_date)
    if not is_cftime(x):  # whose months have other lengths
        checked: Any = listed_places(local, days, False, "events")
        if isinstance(x, pd.PeriodIndex) and x[0].end_time.date() > x[0].start_time.date():
            return np.fmin(found, _first_match(x, checked.to_period(x.freq), numbers))
    assert ruler.dates is not None
    year, month, day = days.str.extract(_DATE).to_numpy(float).T
    of_rows = 31 * ruler.dates.months + np.floor(ruler.dates.days)
    of_events = 31 * (12 * year + month - 1) + day - 1
    seen = np.unique(of_rows)
    missed = np.setdiff1d(of_events[(of_events > seen[0]) & (of_events < seen[-1])], seen)
    if len(missed) and np.median(np.diff(seen)) >= 7:
        warnings.append(
            "Some events fall between the rows, which are a week or more apart, and are ignored. "
            "If each row stands for a whole week or month, give x as periods, with to_period()."
        )
    return np.fmin(found, _first_match(of_rows, of_events, numbers))


def label_rows(x: pd.Index, local: pd.Index | None, events: Any, warnings: list[str]) -> Ints:
    """Return for each row the number of its event's label, or -1. `local` is as in a `Source`."""
    found, present = np.full(len(x), -1), np.asarray(x.notna())
    if not present.any():
        return found
    ruler, x = Ruler(x[present], local), plain_x(x[present])
    years = () if ruler.dates is None else np.unique(ruler.dates.months // 12).clip(1, 9999)
    labels = _by_x(events, years).dropna()
    labels = labels[np.asarray(labels, object).astype(bool) & labels.index.notna()]
    given, numbers = labels.index, np.arange(len(labels))
    if not len(given):
        return found
    if isinstance(given, pd.PeriodIndex) and isinstance(ruler.local, pd.DatetimeIndex):
        first = _first_match(ruler.local.to_period(given.freqstr), given, numbers)
    elif len(years) and all(isinstance(t, str) or hasattr(t, "day") for t in given):
        first = _match_times(ruler, x, given, warnings)
    else:
        first = _match_exactly(x, given, numbers)
    codes = np.append(pd.factorize(labels)[0], -1)
    found[present] = codes[np.nan_to_num(first, nan=-1).astype(np.int64)]
    return found
