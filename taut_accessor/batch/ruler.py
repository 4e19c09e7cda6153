"""Distances along x in its own units, or in days, and the way back to x's own type."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from ..estimators.checks import is_number
from ..kernels.support.arrays import Floats, Ints
from .axis import as_index, distances, is_cftime, is_time, parse_times

_DAY = pd.Timedelta(days=1)
_CALENDAR = re.compile(r"\s*(\d*\.?\d*)\s*(Y|Q|M)[SE]?\s*")
_DAYS_IN = {"Y": 365.25, "Q": 365.25 / 4, "M": 365.25 / 12}


def _in_days(x: pd.Index) -> Floats:
    """Return the days since the earliest of these times, of which none is missing."""
    if isinstance(x, pd.PeriodIndex):
        x = x.to_timestamp()
    elif x.inferred_type == "string":
        x = parse_times(x, "x")
    elif isinstance(x.dtype, pd.ArrowDtype) or x.inferred_type == "period":
        typed = pd.Index(list(x))
        x = typed.to_timestamp() if isinstance(typed, pd.PeriodIndex) else typed
    if isinstance(x, pd.DatetimeIndex | pd.TimedeltaIndex):
        ticks = np.timedelta64(1, "D") / np.timedelta64(1, x.unit)  # type: ignore[call-overload]
        return distances(x, ())[0] / ticks
    times = list(x)
    if x.inferred_type == "time":
        times = [datetime.datetime.combine(datetime.date.min, time) for time in times]
    origin, day = min(times), datetime.timedelta(days=1)
    return np.array([(time - origin) / day for time in times])


def _days_of(span: Any, name: str) -> float:
    """Read a span of time."""
    if isinstance(span, str) and (found := _CALENDAR.fullmatch(span)):
        return float(found[1] or 1) * _DAYS_IN[found[2]]
    try:
        if isinstance(span, pd.DateOffset):  # months differ, so take the mean over four years
            start = pd.Timestamp("2000-01-01") + span
            return float((start + 48 * span - start) / _DAY) / 48
        text = (
            f"1{span}" if isinstance(span, str) and span[:1].isalpha() and span[0] != "P" else span
        )
        return float(pd.Timedelta(text) / _DAY)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{name} must be a span of time such as '7D', not {span!r}") from None


class Ruler:
    """The place of each row of x; NaN where x is missing."""

    def __init__(self, x: pd.Index) -> None:
        self.x, present = x, ~np.asarray(x.isna())
        values = self._plain(x[present] if not present.all() else x)
        self.is_time = values is not None and (is_time(values) or values.inferred_type == "time")
        self.has_distances = values is not None
        self.places = np.full(len(x), np.nan)
        self.origin = 0.0  #: the x, or the position, at place zero
        if values is None:
            self.places[present] = pd.Categorical(x).codes[present]
        elif len(values):
            timed = self.is_time or values.inferred_type == "string"
            self.is_time = timed
            self.places[present] = _in_days(values) if timed else distances(values, ())[0]
            if not timed:
                first = int(self.places[present].argmin())
                self.origin = float(values[first]) - self.places[present][first]

    @staticmethod
    def _plain(x: pd.Index) -> pd.Index | None:
        """Return the numbers or times that x stands for, or None if it has only an order."""
        if isinstance(x, pd.CategoricalIndex):
            plain = as_index(x.astype(x.categories.dtype))
            if x.ordered:
                try:
                    found = distances(x.categories.astype(x.dtype), ())[0]
                except (ValueError, TypeError):
                    return None
                if not (np.diff(found) > 0).all():
                    return None
            x = plain
        return x.mid if isinstance(x, pd.IntervalIndex) else x

    def span(self, value: Any, name: str) -> float:
        """Return the length of a span that the caller gave."""
        if self.is_time == is_number(value):
            wanted = "a Timedelta or text such as '7D'" if self.is_time else "a number"
            raise TypeError(
                f"x {'holds' if self.is_time else 'does not hold'} times, so {name} must be "
                f"{wanted}, not {value!r}"
            )
        length = _days_of(value, name) if self.is_time else float(value)
        if not 0 < length < np.inf:
            raise ValueError(f"{name} must be positive and finite, not {value!r}")
        return length

    def as_spans(self, lengths: Floats) -> Any:
        """Return lengths in x's units."""
        if not self.is_time:
            return lengths
        unit = getattr(self.x, "unit", "us")
        unit = "ns" if unit == "ns" and not (np.abs(lengths) > 1e5).any() else "us"
        ticks = np.timedelta64(1, "D") / np.timedelta64(1, unit)  # type: ignore[call-overload]
        return pd.TimedeltaIndex(np.round(lengths * ticks).astype(f"m8[{unit}]"))

    def as_x(self, rows: Ints, beyond: Floats) -> pd.Index:
        """Return the x that lies this far `beyond` each of these rows, which is the nearest.

        Periods, dates and text have no values in between, so they stay the row's own.
        """
        x = self.x.take(rows)
        if not self.is_time:
            return pd.Index(self.origin + self.places[rows] + beyond)
        if isinstance(x, pd.DatetimeIndex | pd.TimedeltaIndex):
            return x + self.as_spans(beyond).round(x.unit).as_unit(x.unit)
        arrow_times = isinstance(x.dtype, pd.ArrowDtype) and "date" not in str(x.dtype)
        if is_cftime(x) or arrow_times or x.inferred_type in ("datetime", "timedelta"):
            moved = [time + datetime.timedelta(days) for time, days in zip(x, beyond, strict=True)]
            return pd.Index(moved, dtype=x.dtype)
        return x


class CellAxis:
    """Implements `estimators.base.Axis`."""

    def __init__(self, ruler: Ruler, rows: Ints, offsets: Ints) -> None:
        self.ruler, self._rows, self._offsets = ruler, rows, offsets
        self.places, self.is_time, self.span = ruler.places[rows], ruler.is_time, ruler.span

    def spacings(self) -> Floats:
        sizes, gaps = np.diff(self._offsets), np.diff(self.places, append=np.nan)
        gaps[self._offsets[1:][sizes > 0] - 1] = np.nan
        if len(sizes) == 1:
            return np.array([np.median(gaps[:-1]) if len(gaps) > 1 else 1.0])
        found = pd.Series(gaps).groupby(np.arange(len(sizes)).repeat(sizes)).median()
        return np.asarray(found.reindex(range(len(sizes))).fillna(1.0), np.float64)

    def x_at(self, series: Ints, cells: Floats) -> pd.Index:
        """Return x at these cells of these series, which may have fractions."""
        below = self._offsets[series] + np.floor(cells).astype(np.int64)
        above = np.minimum(below + 1, len(self.places) - 1)
        share = cells - np.floor(cells)
        places = self.places[below] + np.where(
            share > 0, share * (self.places[above] - self.places[below]), 0
        )
        nearest = np.where(share > 0.5, above, below)
        return self.ruler.as_x(self._rows[nearest], places - self.places[nearest])
