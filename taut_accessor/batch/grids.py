"""A regular grid over each series: multiples of a step, or for times the labels of `resample`."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries import offsets

from ..core.arrays import Ints
from .axis import as_index, is_cftime
from .ruler import Ruler

_MOST_VALUES = 10**8
_UNITS: Any = ("s", "ms", "us", "ns")

Grids = tuple[pd.Index, Ints]  #: all of them, one after another, and the size of each


def check_size(values: float) -> None:
    """Refuse a result that would not fit into memory."""
    if not values <= _MOST_VALUES:
        size = f"{values:,.0f}" if values < 1e15 else f"{values:.1e}"
        raise ValueError(
            f"at asks for {size} values, and the most is {_MOST_VALUES:,}. Give a longer span or "
            "fewer places, or select fewer series"
        )


def _counting(sizes: Ints) -> Ints:
    """Count from zero to each size."""
    return np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes).repeat(sizes)


def _multiples(firsts: Any, lasts: Any, step: float) -> Grids:
    if firsts.dtype.kind in "iu" and step.is_integer() and step <= np.iinfo(firsts.dtype).max:
        whole = firsts.dtype.type(step)
        low = firsts // whole + (firsts % whole > 0)
        sizes = (lasts // whole + 1 - low).astype(np.int64)
        return pd.Index(whole * (low.repeat(sizes) + _counting(sizes).astype(low.dtype))), sizes
    slack = 4 * np.finfo(firsts.dtype if firsts.dtype.kind == "f" else float).eps
    low, high = firsts.astype(float) / step, lasts.astype(float) / step
    low, high = np.ceil(low - slack * abs(low)), np.floor(high + slack * abs(high))
    if not (np.maximum(abs(low), abs(high)) < 2**52).all():
        raise ValueError(f"at={step!r} is too short a span for the digits of x")
    sizes = (high - low + 1).astype(np.int64)
    counts = low.repeat(sizes) + _counting(sizes)
    numerator, denominator = Decimal(repr(step)).as_integer_ratio()  # 3 times 0.1 is then 0.3
    places = counts * numerator / denominator if denominator < 1e15 else counts * step
    if firsts.dtype != np.float32:
        places = places.clip(firsts.repeat(sizes), lasts.repeat(sizes))
    return pd.Index(places), sizes


def _steps(firsts: Any, lasts: Any, step: pd.Timedelta) -> Grids:
    """Count steps from the first midnight, or for durations from the first one."""
    units = _UNITS[_UNITS.index(firsts.unit) :]
    unit = next(unit for unit in units if step % pd.Timedelta(1, unit) == pd.Timedelta(0))
    firsts, lasts, ticks = firsts.as_unit(unit), lasts.as_unit(unit), step // pd.Timedelta(1, unit)
    origins = firsts.normalize() if isinstance(firsts, pd.DatetimeIndex) else firsts
    before = (firsts.asi8 - origins.asi8) % ticks
    sizes = (lasts.asi8 - firsts.asi8 + before) // ticks + 1
    moves = ticks * _counting(sizes) - before.repeat(sizes)
    return firsts.repeat(sizes) + moves.astype(f"m8[{unit}]"), sizes


def _join(grids: list[pd.Index]) -> Grids:
    return grids[0].append(grids[1:]), np.array([len(grid) for grid in grids])


def _calendar_bins(firsts: Any, lasts: Any, offset: Any) -> Grids:
    """Ask `resample`, once for all the series that begin on one day."""
    days = pd.factorize(firsts.tz_localize(None).normalize())[0]
    grids: list[Any] = [None] * len(firsts)
    for series in pd.Series(days).groupby(days).indices.values():
        ends = firsts[series].append(lasts[series])
        order = ends.argsort()
        counts = pd.Series(0, ends[order]).resample(offset).size()
        bins = np.empty(len(ends), np.int64)
        bins[order] = np.arange(len(counts)).repeat(counts.to_numpy())
        for one, first, last in zip(series, *bins.reshape(2, -1), strict=True):
            grids[one] = counts.index[first : last + 1]
    return _join(grids)


def _cftime_bins(first: Any, last: Any, offset: Any) -> pd.Index:
    ends = xr.DataArray([0, 0], {"x": [first, last]}, ["x"])
    return as_index(ends.resample(x=offset.freqstr).count()["x"].to_numpy())


def _periods(first: pd.Period, last: pd.Period, offset: Any) -> pd.Index:
    rule = re.sub(r"^(\d*[YQM])(E|S(-JAN)?$)", r"\1", offset.freqstr)
    return pd.period_range(first.start_time, last.end_time, freq=rule)


def regular_grids(firsts: pd.Index, lasts: pd.Index, at: Any, columns: int) -> Grids:
    """Return a grid over each of these ranges, which so many columns share."""
    ruler, count = Ruler(firsts.append(lasts)), len(firsts)
    span = ruler.span(at, "at")
    extents = ruler.between(np.arange(count), count + np.arange(count))
    with np.errstate(over="ignore"):
        check_size(columns * np.round(extents / span.length + 1).sum())
    if not count:
        return firsts, np.zeros(0, np.int64)
    if not ruler.is_time:
        return _multiples(firsts.to_numpy(), lasts.to_numpy(), span.length)
    offset = span.rule
    is_day = isinstance(offset, offsets.Day)
    try:
        if isinstance(firsts, pd.PeriodIndex) or is_cftime(firsts):
            bins = _cftime_bins if is_cftime(firsts) else _periods
            pairs = list(zip(firsts, lasts, strict=True))
            known = {pair: bins(*pair, offset) for pair in set(pairs)}
            return _join([known[pair] for pair in pairs])
        if is_day and getattr(firsts, "tz", None) is None:
            return _steps(firsts, lasts, pd.Timedelta(days=offset.n))
        if isinstance(offset, offsets.Tick) and not is_day:
            return _steps(firsts, lasts, pd.Timedelta(offset))
        if isinstance(firsts, pd.TimedeltaIndex):
            return _steps(firsts, lasts, pd.Timedelta(days=span.length))
        return _calendar_bins(firsts, lasts, offset)
    except (ValueError, TypeError, OverflowError, NotImplementedError) as error:
        raise ValueError(f"at={at!r} gives no grid on this x: {error}") from None
