"""Checks on the values of options."""

import datetime
import math
import numbers
import re
from collections.abc import Collection, Iterator, Mapping, Set, Sized
from typing import Any

import numpy as np

from .arrays import Ints
from .inputs import Batch

_PERCENTAGE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")


def is_number(value: object) -> bool:
    """Tell whether `value` is one real number, and not a bool."""
    if isinstance(value, float):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Return `value` if it lies strictly between the limits."""
    if not is_number(value):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not low < value < high:
        wanted = f"between {low:g} and {high:g}, exclusive" if high < math.inf else "finite"
        wanted = "positive and finite" if (low, high) == (0, math.inf) else wanted
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    return number(name, value, 0, 1)


def percentage(name: str, text: str) -> float:
    """Return the share that text such as "20%" stands for."""
    if not (found := _PERCENTAGE.fullmatch(text)) or float(found[1]) > 100:
        raise ValueError(f"{name} must be a number, or '0%' to '100%', not {text!r}")
    return float(found[1]) / 100


def span(name: str, value: Any) -> Any:
    """Return a span of x; what else than a number it may be depends on x."""
    return number(name, value) if is_number(value) or isinstance(value, bool) else value


def is_span(value: Any) -> bool:
    """Tell whether `value` is one thing, and not a sequence of places."""
    return isinstance(value, str) or not isinstance(value, Sized) or getattr(value, "ndim", 1) == 0


def places(name: str, value: Any) -> Any:
    """Return a span of x or a sequence of its values; the batch checks them against x."""
    if isinstance(value, Set | Mapping | Iterator):
        raise TypeError(f"{name} must be a span of x or an array, not a {type(value).__name__}")
    if isinstance(value, datetime.date | np.datetime64):
        raise TypeError(f"{name} must be a span of x or an array; for one place, give [{value!r}]")
    return span(name, value) if is_span(value) else value


def events(name: str, value: Any) -> Any:
    """Return values of x, or labels for some, or a calendar; the batch checks them against x."""
    if isinstance(value, Iterator):
        return list(value)
    if (is_span(value) and not hasattr(value, "holidays")) or getattr(value, "ndim", 1) != 1:
        raise TypeError(
            f"{name} must list values of x, or be a Series or mapping from x to a label, not "
            f"{value if is_span(value) else type(value).__name__!r}. For a column of labels, "
            "pass df.set_index(x)[column]"
        )
    return value


def span_or_infinity(name: str, value: Any) -> Any:
    """Like `span`, but let it be `math.inf`, whatever x is."""
    return math.inf if is_number(value) and value == math.inf else span(name, value)


def integer(name: str, value: Any, least: int) -> int:
    """Return `value` if it is a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    return min(int(value), 2**62)


def switch(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return `value` if it is one of the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def conflict(name: str, other: str, reason: str) -> ValueError:
    """Return the error for an option that another would make pointless."""
    return ValueError(f"{name} cannot be used with {other}: {reason}")


def length(batch: Batch, sizes: Ints, what: str, limit: int, remedy: str) -> None:
    """Refuse a series past the limit of work that grows faster than n."""
    if sizes.max(initial=0) > limit:
        series = batch.describe(int(sizes.argmax()))
        raise ValueError(
            f"{what} is limited to {limit:,} points a series, and {series} has {sizes.max():,}. "
            f"{remedy}"
        )
