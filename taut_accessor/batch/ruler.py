"""Distances along x in its own units, or in days, and the way back to x's own type."""

import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Ints
from ..core.checks import is_number
from ..core.inputs import DAYS_IN_A_MONTH, Clock, Span, follows_local_clock
from ..core.ragged import Ragged
from . import clock
from .axis import as_index, distances, exact_places, from_arrow, is_cftime, is_time, parse_times
from .spans import read_span

_MICROSECOND = datetime.timedelta(microseconds=1)
#: Stamps stand for months if no two are nearer than so many days, and all lie within this share of
#: their months: first Fridays and last business days do, and every fifth Monday does not.
_SHORTEST_MONTH, _SAME_PART_OF_MONTH = 18.0, 0.3


def _typed(x: pd.Index) -> pd.Index:
    """Return times in pandas' own types where there is one. A period stands for its start."""
    if isinstance(x.dtype, pd.ArrowDtype):
        return from_arrow(x)
    if x.inferred_type == "period" and not isinstance(x, pd.PeriodIndex):
        x = pd.Index(list(x))
    return x.to_timestamp() if isinstance(x, pd.PeriodIndex) else x


def _parsed(x: pd.Index) -> pd.Index:
    return parse_times(x, "x") if x.inferred_type == "string" else x


def _ticks(x: pd.Index) -> tuple[NDArray[Any], float]:
    """Return `_typed` times as whole numbers, and how many of those make a day."""
    if isinstance(x := _parsed(x), pd.DatetimeIndex | pd.TimedeltaIndex):
        return x.asi8, np.timedelta64(1, "D") / np.timedelta64(1, x.unit)  # type: ignore[call-overload]
    times = list(x)
    if x.inferred_type == "time":
        times = [datetime.datetime.combine(datetime.date.min, time) for time in times]
    return np.array([(time - times[0]) // _MICROSECOND for time in times], np.int64), 86_400e6


class Ruler:
    """Measures between rows of x, none of which may be missing.

    `local` gives what the clock showed at each, if x itself does not.
    """

    def __init__(self, x: pd.Index, local: pd.Index | None = None) -> None:
        self._shown = local
        self.x, self._present = x, ~np.asarray(x.isna()) if x.hasnans else None
        present = x if self._present is None else x[self._present]
        values, self._per_unit = self.plain(present), 1.0
        self.is_time = False
        if values is not None and values.dtype.kind not in "biuf":
            self.is_time = is_time(values) or values.inferred_type in ("time", "string")
        if values is None:
            numbers = pd.Categorical(present).codes
        elif self.is_time and len(values):
            values = _typed(values)
            numbers, self._per_unit = _ticks(values)
        else:
            numbers = exact_places(values)[0]
        self._values, self._numbers = values, self._for_rows(numbers)

    def _for_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._present is None:
            return values
        whole = np.zeros(len(self.x), values.dtype)
        whole[self._present] = values
        return whole

    def between(self, starts: Ints, ends: Ints) -> Floats:
        """Return the distances between these rows."""
        found = distances(self._numbers[ends], self._numbers[starts])
        return found if self._per_unit == 1 else found / self._per_unit

    @cached_property
    def local(self) -> pd.Index:
        """The times as their clock showed them."""
        if self._shown is not None:
            return self._shown
        assert self._values is not None
        local = _parsed(clock.wall_clock(self._values))
        return clock.wall_clock(local) if isinstance(local, pd.DatetimeIndex) else local

    def between_on_the_clock(self, starts: Ints, ends: Ints) -> Floats:
        """Do as `between`, but leave out what the local clock was put forward or back by."""
        if not self.is_time or self.local is self._values:
            return self.between(starts, ends)
        ticks, per_day = _ticks(self.local)
        ticks = self._for_rows(ticks)
        return distances(ticks[ends], ticks[starts]) / per_day

    @cached_property
    def dates(self) -> clock.Dates | None:
        """The local date of each row, if x has a calendar."""
        found = clock.dates(self.local) if self.is_time else None
        return found if found is None else clock.Dates(*map(self._for_rows, found))

    def days_from_monday(self) -> Floats | None:
        """Return how far into its week each row is, if x has a calendar."""
        found = clock.days_from_monday(self.local)
        return found if found is None else self._for_rows(found)

    def business_days(self, offset: Any) -> Floats | None:
        """Do as `clock.business_days` for each row."""
        found = clock.business_days(self.local, offset)
        return found if found is None else self._for_rows(found)

    def bin_numbers(self, offset: Any) -> tuple[Floats, bool] | None:
        """Do as `clock.bin_numbers` for each row."""
        found = clock.bin_numbers(self.local, offset)
        return found if found is None else (self._for_rows(found[0]), found[1])

    @staticmethod
    def plain(x: pd.Index) -> pd.Index | None:
        """Return the numbers or times that x stands for, or None if it has only an order."""
        if isinstance(x, pd.CategoricalIndex):
            plain = as_index(x.astype(x.categories.dtype))
            if x.ordered:
                try:
                    found = exact_places(x.categories.astype(x.dtype))[0]
                except (ValueError, TypeError):
                    return None
                if not (found[1:] > found[:-1]).all():
                    return None
            x = plain
        return x.mid if isinstance(x, pd.IntervalIndex) else x

    def span(self, value: Any, name: str) -> Span:
        """Read a span that the caller gave."""
        if self.is_time == is_number(value):
            wanted = "a Timedelta or text such as '7D'" if self.is_time else "a number"
            raise TypeError(
                f"x {'holds' if self.is_time else 'does not hold'} times, so {name} must be "
                f"{wanted}, not {value!r}"
            )
        span = read_span(value, name) if self.is_time else Span(float(value))
        if not 0 < span.length < np.inf:
            raise ValueError(f"{name} must be positive and finite, not {value!r}")
        if span.months and self._values is not None:
            return span._replace(length=span.months * clock.days_in_a_month(self._values))
        return span

    def as_spans(self, lengths: Floats) -> Any:
        """Return lengths in x's units."""
        if not self.is_time:
            return lengths
        unit = getattr(self._values, "unit", "us")
        unit = "ns" if unit == "ns" and not (np.abs(lengths) > 1e5).any() else "us"
        ticks = np.timedelta64(1, "D") / np.timedelta64(1, unit)  # type: ignore[call-overload]
        with np.errstate(invalid="ignore"):  # NaN becomes NaT
            return pd.TimedeltaIndex(np.round(lengths * ticks).astype(f"m8[{unit}]"))

    def as_x(self, rows: Ints, beyond: Floats) -> pd.Index:
        """Return the x that lies this far `beyond` each of these rows, which is the nearest.

        Periods, dates and text have no values in between, so they stay the row's own.
        """
        if not self.is_time:
            numbers = self._numbers
            if self._values is not None:
                numbers = self._for_rows(np.asarray(self._values, np.float64))
            return pd.Index(numbers[rows] + beyond, copy=False)
        x = self.x.take(rows)
        if isinstance(x, pd.DatetimeIndex | pd.TimedeltaIndex):
            return self._moved(x, beyond)
        if isinstance(x.dtype, pd.ArrowDtype):
            if str(x.dtype).startswith(("timestamp", "duration")):
                return self._moved(from_arrow(x), beyond).astype(x.dtype)
        elif is_cftime(x) or x.inferred_type in ("datetime", "timedelta"):
            moved = [time + datetime.timedelta(days) for time, days in zip(x, beyond, strict=True)]
            return pd.Index(moved, dtype=x.dtype)
        return x

    def _moved(self, times: Any, days: Floats) -> pd.Index:
        moved: pd.Index = times + self.as_spans(days).round(times.unit).as_unit(times.unit)
        return moved


class CellAxis:
    """Implements `core.inputs.Axis` for some rows, given the first row of each one's series."""

    def __init__(self, ruler: Ruler, rows: Ints, origins: Ints, layout: Ragged) -> None:
        self.ruler, self._rows, self._origins, self._layout = ruler, rows, origins, layout
        self.places = ruler.between(origins, rows)
        self.is_time = ruler.is_time
        self.span = ruler.span
        self._cells: tuple[CellAxis, Ints] | None = None  # if these rows lie beside those cells

    def beside(self, rows: Ints, cells: Ints) -> "CellAxis":
        """Return the axis of other rows, each in the series of one of these cells."""
        other = CellAxis(self.ruler, rows, self._origins[cells], self._layout)
        other._cells = self, cells
        return other

    @cached_property
    def _monthly(self) -> Flags:
        layout, gaps = self._layout, self._layout.steps(self.places)
        monthly = ~layout.max((gaps < _SHORTEST_MONTH) & (layout.positions > 0))
        if not self.is_time or not monthly.any() or self.ruler.dates is None:
            return np.zeros(layout.count, np.bool_)
        dates = self.ruler.dates.take(self._rows)
        monthly &= layout.sum(layout.steps(dates.months) == 0) == 1  # the first step is zero
        shares = dates.shares(by_number=False)
        return monthly & (layout.max(shares) - layout.min(shares) <= _SAME_PART_OF_MONTH)

    def counts_months(self) -> Flags:
        return self._cells[0]._monthly if self._cells else self._monthly

    def clock(self, kind: Clock, as_stamped: bool = False) -> Floats:
        if kind is Clock.WALL:
            return self.ruler.between_on_the_clock(self._origins, self._rows)
        if self.ruler.dates is None:
            return self.places / DAYS_IN_A_MONTH
        dates = self.ruler.dates.take(self._rows)
        whole = dates.months - self.ruler.dates.months[self._origins]
        counted = self._layout.each(self.counts_months())
        if self._cells:
            counted = counted[self._cells[1]]
        shares = dates.shares(kind is not Clock.MONTHS, any_last=kind is Clock.END_OF_MONTH)
        return np.where(counted & (not as_stamped), whole, whole + shares)

    def in_spans(self, span: Span) -> list[Floats]:
        """Return the places in units of a span, by each clock that has a claim to measure it."""
        if span.months:
            months = [self.clock(Clock.DAY_OF_MONTH)]
            if self.ruler.dates is not None:  # a last day stands for each number up to the 31st
                whole, days, lengths = self.ruler.dates.take(self._rows)
                spare = np.where(days >= lengths - 1, 31 - lengths, 0)
                months += [whole + days / 31, whole + (days + spare) / 31]
            return [places / span.months for places in months]
        if isinstance(span.rule, pd.offsets.BusinessDay):
            working = self.ruler.business_days(span.rule)
            if working is not None:
                return [working[self._rows] / span.rule.n]
        if self.is_time and follows_local_clock(span.length):
            return [self.places / span.length, self.clock(Clock.WALL) / span.length]
        return [self.places / span.length]

    def bins(self, span: Span) -> Floats | None:
        found = None if span.offset is None else self.ruler.bin_numbers(span.offset)
        if found is None:
            return None
        (numbers, named_by_ends), count = found, span.offset.n
        first = np.floor(numbers[self._origins]) - named_by_ends * (count - 1)
        places: Floats = (numbers[self._rows] - first) / count
        return places

    def lead(self, span: Span) -> Floats:
        if span.start is not None and self.ruler.dates is not None:
            if span.months:
                unit = 3 if span.months % 12 else 12  # several run on from the first that is seen
                return (self.ruler.dates.months[self._origins] - span.start) % unit
            if (weekdays := self.ruler.days_from_monday()) is not None:
                return (weekdays[self._origins] - span.start) % 7
        return np.zeros(len(self.places))

    def x_at(self, series: Ints, cells: Floats) -> pd.Index:
        """Return x at these cells of these series, which may have fractions."""
        below = self._layout.firsts[series] + np.floor(cells).astype(np.int64)
        above = np.minimum(below + 1, len(self.places) - 1)
        share = cells - np.floor(cells)
        gap = np.where(share > 0, self.places[above] - self.places[below], 0)
        later = share > 0.5
        return self.ruler.as_x(self._rows[np.where(later, above, below)], (share - later) * gap)
