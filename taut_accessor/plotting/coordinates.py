"""Where x lies on an Axes that pandas has drawn on, and has numbered its own way."""

from typing import Any

import numpy as np
import pandas as pd

from ..batch.places import plain_x
from ..batch.ruler import Ruler
from ..batch.values import is_numeric
from ..core.arrays import Floats, Ints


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
