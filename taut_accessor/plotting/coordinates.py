"""Where x lies on an Axes, also one that pandas has drawn on and has numbered its own way."""

from typing import Any

import numpy as np
import pandas as pd

from ..batch.axis import is_cftime, parse_times
from ..batch.places import joined, listed_places, plain_x
from ..batch.ruler import Ruler
from ..batch.values import is_numeric
from ..core.arrays import Floats, Ints
from ..core.checks import is_number


def _share_of_year(time: Any) -> float:
    """Return how much of its year a cftime date has passed."""
    start = time.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return float((time - start) / (start.replace(year=start.year + 1) - start))


def _seconds(x: pd.Index) -> Any:
    durations: Any = plain_x(x.dropna())
    return durations.total_seconds()


def drawable_x(x: pd.Index, every: pd.Index) -> tuple[pd.Index, str, list[str]]:
    """Return x as numbers or timestamps, a unit for its label, and the names of any categories.

    The unit suits `every` x, of which these are some.
    """
    if isinstance(x, pd.CategoricalIndex):
        if not x.ordered:
            return drawable_x(x.astype(x.categories.dtype), every)
        return pd.Index(pd.Categorical(x).codes), "", [*map(str, x.categories)]
    if isinstance(x, pd.IntervalIndex):
        return drawable_x(x.mid, every)
    if isinstance(x, pd.PeriodIndex):
        return x.to_timestamp(), "", []
    if is_cftime(x):
        return pd.Index([t.year + _share_of_year(t) for t in x]), "year", []
    if x.dtype.kind == "m" or x.inferred_type in ("time", "timedelta"):
        units = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 0))
        extent = np.ptp(_seconds(every).to_numpy())
        name, size = next(unit for unit in units if extent >= 3 * unit[1])
        return _seconds(x) / (size or 1), name, []
    if x.inferred_type == "string":
        return parse_times(x, "x"), "", []
    if x.dtype.kind == "M" or x.inferred_type in ("date", "datetime"):
        is_typed = isinstance(x, pd.DatetimeIndex)
        return x if is_typed else pd.to_datetime(np.asarray(x, object), utc=True), "", []
    return x.astype(float), "", []


def limits_on_axis(limits: Any, x: pd.Index, numbers: Floats) -> tuple[float, float]:
    """Return the coordinates of `xlim`, given those of a sorted x. An open side is infinite."""
    if np.shape(limits) != (2,):
        raise ValueError(
            f"xlim must be a pair of values of x, either of which may be None, not {limits!r}"
        )
    found = [-np.inf, np.inf]
    for side, limit in enumerate(limits):
        if is_number(limit):
            found[side] = limit
        elif limit is not None:
            ends = plain_x(x[[0, -1]])
            if isinstance(limit, str) and isinstance(ends, pd.DatetimeIndex | pd.PeriodIndex):
                limit = pd.Timestamp(limit)  # which reads a bare year too
            ruler = Ruler(joined(ends, listed_places(ends, [limit], True, "xlim")))
            extent, distance = ruler.between(np.zeros(2, np.int64), np.arange(1, 3))
            rate = (numbers[-1] - numbers[0]) / extent if extent else 1
            found[side] = numbers[0] + distance * rate
    return found[0], found[1]


def _periods(x: Any, ax: Any) -> tuple[Any, Floats]:
    """Return x as local times, and the number that pandas gives the period of each."""
    times = (x.to_timestamp() if isinstance(x, pd.PeriodIndex) else x).tz_localize(None)
    return times, np.array(ax.xaxis.convert_units(times), np.float64)


def _has_periods(x: pd.Index, ax: Any) -> bool:
    return hasattr(ax, "freq") and isinstance(x, pd.DatetimeIndex | pd.PeriodIndex)


def _of_rows(given: pd.Index, rows: Ints, ax: Any) -> Floats | None:
    """Return the coordinates of some of the caller's rows, or None if pandas has set none."""
    if hasattr(ax, "freq") and _has_periods(x := plain_x(given.take(rows)), ax):
        times, numbers = _periods(x, ax)
        if len(np.unique(numbers)) < times.nunique():  # times that share a period spread over it
            periods = times.to_period(ax.freq)
            numbers += (times - periods.start_time) / (periods.end_time - periods.start_time)
        return numbers
    has_dates = ax.xaxis.have_units() and given.inferred_type != "time"
    if ax.lines and not has_dates and not is_numeric(given.dtype):
        drawn: Floats = ax.lines[0].get_xydata()[:, 0]  # text, durations and times of day
        if len(drawn) == len(given):
            return drawn[rows]
    return None


def on_axis_of_pandas(given: pd.Index, x: pd.Index, origins: Ints, ax: Any) -> Floats | None:
    """Return the coordinates of a series' sorted x, or None if pandas has set none.

    `origins` has the row of each in the caller's `given` x, or -1 for a place. Places lie between
    the rows as they do in x, and past the ends they go on at the rows' mean pace.
    """
    known = origins >= 0
    if (numbers := _of_rows(given, origins[known], ax)) is None or known.all():
        return numbers
    found, every = np.zeros(len(x)), np.arange(len(x))
    found[known], along = numbers, Ruler(x).between(np.zeros_like(every), every)
    if _has_periods(x, ax):  # a forecast for each further month belongs on that month
        beyond = (along < along[known][0]) | (along > along[known][-1])
        further = _periods(x[beyond], ax)[1]
        if len(np.setdiff1d(further, np.floor(numbers))) == len(further):
            found[beyond], known = further, known | beyond
    knots, numbers = along[known], found[known]
    pace = (numbers[-1] - numbers[0]) / (knots[-1] - knots[0] or np.inf)
    between = np.interp(along, knots, numbers) + pace * (along - along.clip(knots[0], knots[-1]))
    return np.where(known, found, between)
