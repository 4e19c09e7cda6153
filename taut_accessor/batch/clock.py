"""What the wall clock and the calendar showed at each time."""

import datetime
import re

import numpy as np
import pandas as pd

from ..kernels.support.arrays import Floats
from .axis import is_cftime

_ZONE = re.compile(r"(?<=\d)(Z| ?[+-]\d\d(:?\d\d)?)$")


def wall_clock(x: pd.Index) -> pd.Index:
    """Return times without missing values as they read locally: 8:00 stays 8:00 in summer."""
    if isinstance(x, pd.DatetimeIndex):
        return x if x.tz is None else x.tz_localize(None)
    if x.inferred_type == "string":
        return pd.Index([_ZONE.sub("", text) if ":" in text else text for text in x])
    if x.inferred_type == "datetime":
        return pd.Index([time.replace(tzinfo=None) for time in x], dtype=object)
    return x


def months(x: pd.Index) -> Floats | None:
    """Count the months since the year 0, with fractions; None if x has no calendar."""
    if is_cftime(x):
        seconds = [3600 * t.hour + 60 * t.minute + t.second for t in x]
        parts = [(12 * t.year + t.month - 1, t.day - 1, t.daysinmonth) for t in x]
        whole, days, lengths = np.array(parts, np.float64).reshape(-1, 3).T
        return whole + (days + np.array(seconds) / 86400) / lengths
    if isinstance(x, pd.DatetimeIndex):
        times = x.to_numpy()
    elif len(x) and isinstance(x[0], datetime.date):
        times = np.array(list(x), "M8[us]")
    else:
        return None
    month = times.astype("M8[M]")
    start, end = month.astype("M8[s]"), (month + np.timedelta64(1, "M")).astype("M8[s]")
    return 12 * 1970 + month.astype(np.int64) + (times.astype("M8[s]") - start) / (end - start)
