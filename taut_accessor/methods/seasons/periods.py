"""The periods of each series, as the caller gave them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import Flags, Floats
from ...core.inputs import DAYS_IN_A_MONTH, Axis, Batch, Clock, follows_local_clock, name_some
from ...core.sample import Part
from .means import cycle_means

AUTO = "auto"
_FEWEST_CELLS = 4
_UNEVEN = 0.1  # the mean distance of gaps from multiples of the least; random ones have a quarter
_MOST_CYCLES_IN_A_GAP = 1e3


class Periods(NamedTuple):
    """Some periods for each series. All are series by periods."""

    lengths: Floats  #: in the axis' units, or in months where `monthly`; 0 where there is none
    monthly: Flags
    #: For each series, or for all: whether 28 February is the last day of its month, or the 28th.
    ends_february: Any = False

    def turns(self, axis: Axis, series: Any, as_stamped: bool = False) -> Floats:
        """Return a row for each period: the places of an axis, in these series, in cycles."""
        turns = np.empty((self.lengths.shape[1], len(axis.places)))
        for j, out in enumerate(turns):
            lengths = np.where(self.lengths[:, j] > 0, self.lengths[:, j], 1.0)
            out[:] = axis.places
            for clock, follows in _clocks(lengths, self.monthly[:, j]).items():
                if axis.is_time and follows.any():
                    np.copyto(out, axis.clock(clock, as_stamped), where=follows[series])
            if np.any(ends := self.ends_february & self.monthly[:, j] & (lengths < 12)):
                np.copyto(out, axis.clock(Clock.END_OF_MONTH, as_stamped), where=ends[series])
            out /= lengths[series]
        return turns


def _clocks(lengths: Floats, monthly: Flags) -> dict[Clock, Flags]:
    """Tell which periods of time follow each clock. The others follow the time that elapses."""
    return {
        Clock.WALL: ~monthly & follows_local_clock(lengths),
        Clock.DAY_OF_MONTH: monthly & (lengths < 12),
        Clock.MONTHS: monthly & (lengths >= 12),
    }


def check_period(name: str, value: Any) -> Any:
    """Return "auto", a span, or a tuple of spans."""
    if isinstance(value, str) or not isinstance(value, Iterable) or checks.is_number(value):
        return checks.span(name, value)
    spans = tuple(checks.span(name, span) for span in value)
    names = set(map(str, spans))
    if len(names) < max(len(spans), 1) or names & {"None", AUTO}:
        raise ValueError(f"{name} must list distinct spans, and at least one, not {value!r}")
    return spans


def _is_too_short(turns: Floats, whole: Part) -> Flags:
    """Tell for each series whether no two cells share half a cycle, and its gaps are regular.

    Uneven visits still see a cycle that is shorter than their gaps, as they meet it in all phases.
    """
    gaps = np.diff(turns, append=np.inf)
    inner = gaps > 0
    inner[whole.offsets[1:] - 1] = False
    least = whole.layout.min(np.where(inner, gaps, np.inf))
    short = ~(least <= 0.5 + 1e-6)
    if not short.any():
        return short
    multiples = gaps / whole.layout.each(least)
    strays = np.where(inner, np.abs(multiples - np.round(multiples)), 0.0)
    uneven = whole.layout.sum(strays) > _UNEVEN * whole.sizes
    return short & ~(uneven & (least < _MOST_CYCLES_IN_A_GAP))


def read_periods(batch: Batch, spans: tuple[Any, ...]) -> Periods:
    """Read the caller's periods."""
    axis, whole = batch.axis(), batch.whole
    read = [axis.span(span, "period") for span in spans]
    # A span of a whole number of mean months, as `period_table` gives one, means those months.
    months = np.array([s.months or round(s.length / DAYS_IN_A_MONTH, 9) for s in read])
    is_whole = axis.is_time & (months > 0) & (months % 1 == 0)
    monthly = is_whole | [span.months > 0 for span in read]
    lengths, count = np.where(monthly, months, [span.length for span in read]), len(whole.sizes)
    if len(np.unique(np.where(monthly, lengths * DAYS_IN_A_MONTH, lengths))) < len(lengths):
        raise ValueError(f"period must list distinct spans, not {list(spans)!r}")
    return Periods(np.tile(lengths, (count, 1)), np.tile(monthly, (count, 1)))


def refuse_too_short(batch: Batch, spans: tuple[Any, ...], every: Floats) -> None:
    """Raise if the cells, with a row of turns for each span, cannot show one of these periods."""
    whole = batch.whole
    for span, turns in zip(spans, every, strict=True):
        if (coarse := _is_too_short(turns, whole) & (whole.sizes > 3)).any():
            raise ValueError(
                f"period={span!r} is too short for the spacing of x in "
                f"{name_some(batch, coarse)}: a cycle needs at least two rows"
            )


def given_periods(batch: Batch, spans: tuple[Any, ...]) -> Periods:
    """Read the caller's periods. Refuse those that are too short, and drop those too long."""
    periods, whole = read_periods(batch, spans), batch.whole
    every = periods.turns(batch.axis(), batch.layout.series)
    refuse_too_short(batch, spans, every)
    for j, turns in enumerate(every):
        cycles = whole.layout.max(turns) - whole.layout.min(turns)
        is_seen = cycles * whole.sizes / np.maximum(whole.sizes - 1, 1) >= 1.99
        periods.lengths[~is_seen | (whole.sizes < _FEWEST_CELLS), j] = 0.0
    return periods


def seen_too_seldom(
    batch: Batch, period: Any, periods: Periods, instead: str | None = None
) -> Flags:
    """Flag the series that show a given period less than twice, and say what they get `instead`.

    No season can be told from the trend there. By default they get no result, or alone an error.
    """
    lacks = periods.lengths == 0
    if isinstance(period, str) and period == AUTO:
        return np.zeros(len(lacks), np.bool_)
    for span, few in zip(period if isinstance(period, tuple) else (period,), lacks.T, strict=True):
        if few.any():
            problem = f"Fewer than two cycles of period={span!r} fit into {name_some(batch, few)}"
            if batch.is_lone and not instead:
                raise ValueError(
                    f"{problem}, so that season cannot be told from the trend. Pass more rows, "
                    "leave that period out, or use period='auto', which takes those that repeat"
                )
            batch.warn(f"{problem}, so {instead or 'the result is missing there'}.")
    return np.asarray(lacks.any(axis=1))


def with_month_ends(batch: Batch, periods: Periods) -> Periods:
    """Take 28 February of a common year as the 28th or as a last day, whichever stands out."""
    if not (periods.monthly & (periods.lengths > 0) & (periods.lengths < 12)).any():
        return periods
    axis, layout, y = batch.axis(), batch.layout, batch.sample.mean
    months = axis.clock(Clock.DAY_OF_MONTH)
    days = np.floor(31 * (months % 1) + 1e-6) + 1
    is_plain = months == axis.clock(Clock.END_OF_MONTH)
    swings = y - cycle_means(layout, months, y, layout.usual_gap(months))
    usual = layout.quantile(swings, 0.5)
    of_28th, of_last = (
        np.abs(layout.quantile_at(at, swings[at] - usual[layout.series_of(at)], 0.5))
        for at in (np.flatnonzero(is_plain & (days == day)) for day in (28, 31))
    )
    return periods._replace(ends_february=of_last > of_28th)
