"""The option `wrap`: x is taken modulo a length, and each row is laid out on three turns.

So every row of the middle turn has its neighbours on both sides, and a method sees an ordinary
series. The results are those of that turn.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.inputs import TURNS
from .groups import Groups
from .places import plain_x
from .source import Source

_DIGITS = 11  # of the length, which x keeps, so that values tie on all turns or on none


def on_circle(x: pd.Index, length: float) -> pd.Index:
    """Return x modulo the length. Whole numbers stay so, if the length is one.

    An x that counts from above zero up to the length, as months do, stays as it is.
    """
    present = np.asarray(x.notna())
    numbers = plain_x(x[present])
    if len(numbers) and numbers.dtype.kind not in "iuf":
        raise TypeError(
            "wrap needs an x of numbers. For times, pass their place in the cycle, as in "
            "x=index.day_of_year or x=index.hour"
        )
    counts_from_one = len(numbers) > 0 and numbers.min() > 0 and numbers.max() == length
    if counts_from_one and present.all():
        return numbers
    if numbers.dtype.kind in "iu" and present.all() and length.is_integer() and length < 2**53:
        return pd.Index(numbers.to_numpy().astype(np.int64) % int(length), name=x.name)
    found = np.full(len(x), np.nan)
    found[present] = numbers.to_numpy(np.float64)
    if np.isinf(found).any():
        raise ValueError("x has an infinite value, which has no place on the circle of wrap")
    found = found if counts_from_one else found % length % length  # -1e-20 gives the length
    return pd.Index(found, name=x.name)


def unrolled(source: Source, length: float) -> Source:
    """Return the source with all its rows on each turn, one turn after another.

    Its labels are those of the first turn, where any bad row is met first.
    """
    unit = 10.0 ** (math.floor(math.log10(length)) - _DIGITS)
    x = on_circle(source.x, length).to_numpy(np.float64)
    x = np.where(x % 1 == 0, x, np.round(x / unit) * unit)
    x[x > x.min(initial=length, where=x == x) + length - unit / 2] -= length
    rows, groups = np.tile(np.arange(len(x)), TURNS), source.groups

    def repeated(values: Any) -> Any:
        return values.take(rows, axis=-1)

    return replace(
        source,
        y=repeated(source.y),
        x=pd.Index(np.concatenate([x - length, x, x + length])),
        groups=groups and Groups(groups.keys, repeated(groups.of_rows()), None),
        aligned={name: repeated(values) for name, values in source.aligned.items()},
    )
