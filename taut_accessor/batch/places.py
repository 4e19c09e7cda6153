"""The option `at`: its places become rows without a y, which the batch fills like any other."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import Ints
from ..core.checks import is_span
from .axis import as_index, from_arrow, is_cftime, is_time, parse_times
from .clock import wall_clock
from .grids import check_size, regular_grids
from .groups import Groups
from .offsets import local_grids, to_local, to_utc, with_clock
from .ruler import Ruler
from .sorting import sort_rows
from .source import Source
from .values import as_floats

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


class WantedPlaces(NamedTuple):
    """Where results are wanted, one group after another."""

    x: pd.Index
    groups: Ints


def _text_as_times(x: pd.Index, what: str) -> pd.Index:
    times: Any = parse_times(x, what)
    has_zone = wall_clock(x[:1])[0] != x[0]
    return as_index(times if has_zone else times.tz_localize(None))


def plain_x(x: pd.Index, what: str = "x") -> pd.Index:
    """Return an x without missing values in a type that others of its kind can join."""
    if (values := Ruler.plain(x)) is None:
        return x
    if isinstance(values.dtype, pd.ArrowDtype):
        values = from_arrow(values)
    kind = values.inferred_type if len(values) else None
    if kind == "string":
        values = _text_as_times(values, what)
    elif kind in ("date", "datetime") and not is_cftime(values):
        zones = {getattr(time, "tzinfo", None) for time in values}
        values = pd.to_datetime(values, utc=len(zones) > 1)
    elif kind == "time":
        values = pd.to_timedelta([str(time) for time in values])
    elif kind in ("timedelta", "period", "integer") and values.dtype == object:
        values = pd.Index(list(values))
    elif kind in _NUMBERS and values.dtype == object:
        values = pd.Index(as_floats(values, what))
    elif values.dtype.kind in "biuf":
        numbers = values.to_numpy(getattr(values.dtype, "numpy_dtype", None))
        values = pd.Index(numbers.astype(np.int64) if numbers.dtype == bool else numbers)
    return values.rename(x.name)


def _kind(x: pd.Index) -> str:
    if is_cftime(x):
        return f"dates of the calendar {x[0].calendar!r}"
    if isinstance(x, pd.DatetimeIndex | pd.PeriodIndex):
        return "times"
    if isinstance(x, pd.TimedeltaIndex):
        return "durations"
    return "numbers" if x.dtype.kind in "iuf" else f"{x.inferred_type} values"


def _read_text(texts: pd.Index, x: pd.Index, name: str) -> pd.Index:
    """Read places that came as text, as values of x's own kind."""
    try:
        if is_cftime(x):
            settings: dict[str, Any] = {"periods": 1, "calendar": x[0].calendar, "use_cftime": True}
            return as_index(np.array([xr.date_range(text, **settings)[0] for text in texts]))
        if isinstance(x, pd.TimedeltaIndex):
            return pd.to_timedelta(texts)
        if is_time(x) and is_time(texts):
            return plain_x(texts, name)
    except ValueError as error:
        raise ValueError(f"{name} holds text that is no value of x: {error}") from None
    raise TypeError(f"x holds {_kind(x)}, so {name} must too, not text such as {texts[0]!r}")


def _in_zone(places: pd.DatetimeIndex, zone: Any, name: str) -> pd.DatetimeIndex:
    if places.tz is None and zone is not None:
        try:
            return places.tz_localize(zone)
        except Exception:  # its class depends on the library of time zones
            raise ValueError(
                f"{name} needs a time zone, as x has one: the clock changes at one of its times"
            ) from None
    if places.tz is not None and zone is None:
        raise TypeError(f"{name} has a time zone, and x has none")
    return places if zone is None else places.tz_convert(zone)


def listed_places(x: pd.Index, at: Any, has_clock: bool, name: str = "at") -> pd.Index:
    """Return the caller's own places, checked against a `plain_x`.

    Times without a zone get that of x, if it `has_clock`.
    """
    if isinstance(at, xr.DataArray):
        at = at.variable.to_index() if at.ndim == 1 else at.to_numpy()
    check_size(len(at))
    if not isinstance(at, pd.Index | pd.Series) and np.ndim(at) != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {np.shape(at)}")
    places = as_index(at, x.name)
    if not len(places):
        return x[:0]
    if places.hasnans:
        raise ValueError(f"{name} has a missing value")
    if isinstance(x, pd.CategoricalIndex):
        if not (known := places.isin(x.categories)).all():
            raise ValueError(f"{name} holds {places[~known][0]!r}, which is no category of x")
        return places.astype(x.dtype)
    if not len(x) and x.dtype.kind == "O":  # nothing shows what it would hold
        return places
    if places.inferred_type == "string":
        places = _read_text(places, x, name)
    elif places.inferred_type != "boolean":
        places = plain_x(places, name)
    if _kind(places) != _kind(x):
        raise TypeError(f"x holds {_kind(x)}, so {name} must too, not {_kind(places)}")
    if places.dtype.kind == "f" and not np.isfinite(places).all():
        raise ValueError(f"{name} has an infinite value")
    if isinstance(places, pd.DatetimeIndex) and (has_clock or places.tz is not None):
        places = _in_zone(places, getattr(x, "tz", None), name)
    return places.rename(x.name)


def joined(x: pd.Index, places: pd.Index) -> pd.Index:
    """Return x and then the places, in one type."""
    if x.dtype == places.dtype or not len(x):
        return x.append(places) if len(x) else places
    if isinstance(places, pd.PeriodIndex):
        places = _in_zone(places.to_timestamp(), getattr(x, "tz", None), "at")
    if isinstance(x, pd.PeriodIndex):
        x = x.to_timestamp()
    if x.dtype.kind in "iuf":  # keep long integers exact, and let 0.1 be that of a float32
        with np.errstate(all="ignore"):
            cast = places.to_numpy().astype(x.to_numpy().dtype)
        if np.isfinite(cast).all() if x.dtype.kind == "f" else (cast == places).all():
            places = pd.Index(cast)
    return x.append(places)


def _with_plain_x(source: Source) -> Source:
    """Leave out the rows that have no x."""
    if source.x.hasnans:
        rows, groups = np.flatnonzero(source.x.notna()), source.groups
        source = replace(
            source,
            y=source.y[:, rows],
            x=source.x[rows],
            groups=groups and Groups(groups.keys, groups.of_rows()[rows], None),
            aligned={name: values[..., rows] for name, values in source.aligned.items()},
            labels=source.labels[rows],
        )
    return with_clock(source, plain_x(source.x))


def _ends_of_groups(source: Source) -> tuple[Ints, Ints, Ints]:
    """Return the groups that have an x, and the first and the last row of each."""
    rows, offsets, _ = sort_rows(source)
    used = np.flatnonzero(np.diff(offsets))
    firsts, lasts = offsets[used], offsets[used + 1] - 1
    return (used, firsts, lasts) if rows is None else (used, rows[firsts], rows[lasts])


def _grids(source: Source, at: Any) -> WantedPlaces:
    x = source.x
    if isinstance(x, pd.CategoricalIndex):
        raise TypeError("x has only an order, so at must list its categories, and not be a span")
    if not len(x) and x.dtype.kind == "O":
        return WantedPlaces(x, np.zeros(0, np.int64))
    used, firsts, lasts = _ends_of_groups(source)
    if source.local is None:
        places, sizes = regular_grids(x[firsts], x[lasts], at, len(source.y))
    else:
        places, sizes = local_grids(source, used, firsts, lasts, at)
    return WantedPlaces(places.rename(x.name), used.repeat(sizes))


def choose_places(source: Source, at: Any) -> WantedPlaces:
    """Return the places that the option asks for."""
    source = _with_plain_x(source)
    if is_span(at):
        return _grids(source, at)
    places = listed_places(source.x, at, source.local is None)
    count = 1 if source.groups is None else len(source.groups.keys[0])
    check_size(len(places) * count * len(source.y))
    groups = np.arange(count, dtype=np.int64).repeat(len(places))
    places = places[np.tile(np.arange(len(places)), count)] if count != 1 else places
    if source.local is not None and getattr(places, "tz", None) is None:
        places = to_utc(source, places, groups).rename(source.x.name)
    return WantedPlaces(places, groups)


def places_on(x: pd.Index, at: Any) -> pd.Index:
    """Return the places that one series on this x would get."""
    return choose_places(Source(np.zeros((1, len(x))), [False], x, None, {}, x, str), at).x


def even_places(source: Source, count: int) -> WantedPlaces:
    """Return so many places within each group, as far as x has values between its own."""
    source = _with_plain_x(source)
    used, firsts, lasts = _ends_of_groups(source)
    if isinstance(source.x, pd.CategoricalIndex | pd.PeriodIndex):
        return WantedPlaces(source.x[:0], used[:0])
    ruler = Ruler(source.x)
    beyond = np.outer(ruler.between(firsts, lasts), (np.arange(count) + 0.5) / count)
    x = ruler.as_x(firsts.repeat(count), beyond.reshape(-1))
    return WantedPlaces(x.rename(source.x.name), used.repeat(count))


def with_places(source: Source, places: WantedPlaces) -> Source:
    """Return the source with a row for each place after its own rows."""
    source = _with_plain_x(source)

    def longer(values: Any) -> Any:
        missing = np.full((*values.shape[:-1], len(places.x)), np.nan)
        return np.concatenate([values, missing], axis=-1)

    groups, local = source.groups, source.local
    if local is not None:
        local = local.append(to_local(source, places.x, places.groups))
    return replace(
        source,
        y=longer(source.y),
        x=joined(source.x, places.x),
        groups=groups and Groups(groups.keys, np.append(groups.of_rows(), places.groups), None),
        aligned={name: longer(values) for name, values in source.aligned.items()},
        places=len(places.x),
        local=local,
    )
