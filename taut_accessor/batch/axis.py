"""Reading x: its exact order, and distances along it."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats
from .groups import show
from .values import NUMBER_ADVICE, as_floats, first_unread

_ISO = re.compile(r"\d{4}(-\d\d(-\d\d)?|-?W\d\d(-?\d)?|\d{4})?([T ]\d\d[\d:.,]*(Z| ?[+-][\d:]+)?)?")
_ZONED = re.compile(r"[T ].*(Z|[+-][\d:]+)$")
_TIMES = ("datetime64", "datetime", "date", "timedelta64", "timedelta", "period")


def as_index(values: Any, name: Any = None) -> pd.Index:
    """Wrap one-dimensional data without changing what they mean."""
    if isinstance(values, np.ma.MaskedArray):
        values = pd.Series(values)
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and (not dtype.isnative or dtype == np.float16):
        wanted = np.float32 if dtype == np.float16 else dtype.newbyteorder("=")
        values = np.asarray(values).astype(wanted)
    kept = object if getattr(values, "dtype", None) == np.dtype(object) else None
    index: pd.Index = pd.Index(values, dtype=kept, name=name, tupleize_cols=False, copy=False)
    return index


def is_cftime(x: pd.Index) -> bool:
    """Tell whether these are dates of the cftime package."""
    first = x.dropna()[:1] if x.dtype == object else ()
    return any(type(value).__module__.startswith("cftime") for value in first)


def from_arrow(x: pd.Index) -> pd.Index:
    """Return Arrow's times in pandas' own types. A time of day becomes the time since midnight."""
    values = x.array.__arrow_array__()  # type: ignore[attr-defined]
    kind = str(values.type)
    if kind.startswith(("time32", "time64")):
        ticks = np.asarray(values.cast(f"int{values.type.bit_width}"), np.int64)
        return pd.TimedeltaIndex(ticks.astype(f"m8[{values.type.unit}]"))
    if kind.startswith(("date", "timestamp", "duration")):
        return as_index(values.to_pandas(date_as_object=False).array)
    return pd.Index(list(x))


def is_iso(text: str) -> bool:
    """Tell whether text has the form of an ISO 8601 date. Bare digits may as well be a number."""
    return not text.isdigit() and bool(_ISO.fullmatch(text))


def is_time(x: pd.Index) -> bool:
    """Tell whether these are times, durations or periods."""
    if x.dtype.kind in "mM" or x.inferred_type in _TIMES or is_cftime(x):
        return True
    text = x.inferred_type == "string" and len(x) > 0
    return text and all(map(is_iso, x.dropna().unique()))


def _without_week(text: str) -> str:
    """Write a date that is given by its week in a form that pandas reads."""
    try:
        return datetime.datetime.fromisoformat(text).isoformat()
    except ValueError:
        return text


def parse_times(x: pd.Index, what: str, labels: pd.Index | None = None) -> pd.Index:
    """Read ISO 8601 text, and refuse any other: its alphabetical order means nothing."""
    codes, words = pd.factorize(x)
    texts: list[str] = list(words)
    plain = [(_without_week(t) if "W" in t else t) if is_iso(t) else "" for t in texts]
    if len({bool(_ZONED.search(text)) for text in plain if text}) > 1:
        raise ValueError(f"{what} mixes times with and without a time zone")
    times = pd.to_datetime(plain, format="ISO8601", utc=True, errors="coerce")
    if not times.hasnans:
        return as_index(times.array.take(codes, allow_fill=True))
    strange = np.flatnonzero(times.isna())
    word = strange[first_unread(np.array(texts, object)[strange]) or 0]
    kind = "text that is not an ISO 8601 date"
    if texts[word].isdigit():
        kind = "bare digits as text, which may be numbers or dates"
    place = "" if labels is None else f" at label {show(labels[int((codes == word).argmax())])}"
    raise ValueError(
        f"{what} holds {kind}: {show(texts[word])}{place}. Convert it with pd.to_datetime, "
        "pd.to_numeric or an ordered pd.Categorical, or pass another x=. Give dates their format=, "
        f"such as '%d/%m/%Y', '%Y%m%d' or '%Y', or dayfirst=True. {NUMBER_ADVICE}"
    )


def _numbers(x: pd.Index, what: str) -> NDArray[Any]:
    """Return numbers in proportion to an x without missing values, exact wherever x is."""
    dtype: Any = x.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        used = pd.Categorical(x).remove_unused_categories()
        return np.take(_numbers(used.categories, what), used.codes)
    if isinstance(x, pd.IntervalIndex):
        return _numbers(x.mid, what)
    if isinstance(x, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        return x.asi8
    if dtype.kind in "biuf":
        values: NDArray[Any] = x.to_numpy(getattr(dtype, "numpy_dtype", None))
        return values.astype(np.int64) if dtype.kind == "b" else values
    if dtype.kind in "mM" or str(dtype).startswith(("time32", "time64")):  # Arrow
        times = x.array.__arrow_array__()
        return np.asarray(times.cast(f"int{times.type.bit_width}"), np.int64)
    if not len(x):
        return np.empty(0)
    objects = x.astype(object)
    kind = objects.inferred_type
    if kind == "string":
        return _numbers(parse_times(objects, what), what)
    if kind in ("integer", "boolean"):
        exact = np.array([int(value) for value in objects], dtype=object)
        exact -= exact.min()
        return exact.astype(np.uint64) if exact.max() < 2**64 else exact
    if kind in ("floating", "decimal", "mixed-integer-float"):
        return as_floats(objects, what)
    if kind in ("period", "interval") and (typed := pd.Index(list(objects))).dtype != object:
        return _numbers(typed, what)
    if kind in _TIMES or kind == "time" or is_cftime(objects):
        day = datetime.date.min
        times = [datetime.datetime.combine(day, t) for t in objects] if kind == "time" else objects
        try:
            return _numbers(pd.to_timedelta([time - times[0] for time in times]), what)
        except (OverflowError, pd.errors.OutOfBoundsTimedelta):
            return np.array([(t - times[0]) // datetime.timedelta(microseconds=1) for t in times])
        except TypeError as error:
            raise TypeError(
                f"{what} mixes kinds of time that cannot be compared: {error}"
            ) from None
    raise TypeError(f"{what} must hold numbers, times or ordered categories, not {kind} values")


def name_of(x: pd.Index) -> str:
    """Name x for a message."""
    return "x" if x.name is None else f"x ({x.name!r})"


def sort_key(x: pd.Index) -> tuple[NDArray[Any] | None, Flags | None]:
    """Return a key with the order of x, or None if it is known to rise, and the missing rows."""
    if isinstance(x, pd.RangeIndex) and x.step > 0:
        return None, None
    dtype = x.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iu":
        return x.values, None
    missing = np.asarray(x.isna()) if x.hasnans else None
    present = x if missing is None else x[~missing]
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        key: NDArray[Any] = pd.Categorical(present).codes
    elif isinstance(present, pd.IntervalIndex):
        key = pd.factorize(present, sort=True)[0]
    else:
        key = _numbers(present, name_of(x))
    if key.dtype == object:
        key = np.unique(key, return_inverse=True)[1]
    if missing is None:
        return key, None
    whole = np.zeros(len(x), key.dtype)
    whole[~missing] = key
    return whole, missing


def exact_places(x: pd.Index, others: Any = ()) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return x, which has no missing values, and the `others` as numbers for `distances`."""
    ranked = isinstance(x.dtype, pd.CategoricalDtype) and bool(x.dtype.ordered)
    both, what = x, name_of(x)
    if len(others):
        extra = as_index(list(others))
        if ranked:  # only their order is needed
            codes = x.dtype.categories.get_indexer(extra)  # type: ignore[union-attr]
            both = pd.Index([*pd.Categorical(x).codes, *np.where(codes < 0, np.nan, codes)])
        else:
            if isinstance(x, pd.DatetimeIndex) and extra.inferred_type != "integer":
                extra = pd.DatetimeIndex([_in_zone(pd.Timestamp(v), x.tz) for v in others])
            elif isinstance(x, pd.PeriodIndex | pd.TimedeltaIndex):
                extra = pd.Index(list(others), dtype=x.dtype)
            both = x.append(extra) if extra.dtype == x.dtype else as_index([*x, *extra])
        if both.hasnans:
            raise ValueError(f"positions must be values of {what}, not {others!r}")
    try:
        values = _numbers(both, f"{what} with positions" if len(others) else what)
    except ValueError:
        if not ranked:
            raise
        raise ValueError(f"{what} is categorical, and this shape needs distances along x") from None
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError(f"{what} holds an infinite value, so distances along it are undefined")
    return values[: len(x)], values[len(x) :]


def distances(ends: NDArray[Any], starts: NDArray[Any]) -> Floats:
    """Subtract `exact_places`, and round only then."""
    if ends.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.subtract(ends, starts, dtype=np.float64)
    if ends.dtype == object or not ends.size or not starts.size:
        return np.asarray(ends - starts, np.float64)
    if max(int(ends.max()), int(starts.max())) < 2**62 > -min(int(ends.min()), int(starts.min())):
        return np.subtract(ends, starts, dtype=np.int64, casting="unsafe").astype(np.float64)
    high = np.maximum(ends, starts).astype(np.uint64)
    low = np.minimum(ends, starts).astype(np.uint64)
    return np.where(ends < starts, -1.0, 1.0) * (high - low)


def _in_zone(time: pd.Timestamp, zone: Any) -> pd.Timestamp:
    return time.tz_localize(zone) if time.tz is None else time.tz_convert(zone)
