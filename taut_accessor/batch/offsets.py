"""Places among times that have offsets from UTC but no time zone, as `to_csv` writes them.

One offset makes a zone. If there are several, x becomes UTC, and `Source.local` keeps its clock.
"""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from .grids import Grids, regular_grids
from .ruler import Ruler
from .source import Source


def with_clock(source: Source, x: Any) -> Source:
    """Return the source with an `x` that was read from its own, and still with its clock."""
    if getattr(x, "tz", None) is None or source.x.dtype.kind == "M" or not len(x):
        return replace(source, x=x)
    local = pd.DatetimeIndex(Ruler(source.x).local)
    if local.equals(x.tz_localize(None)):
        return replace(source, x=x)
    offsets = (local - x.tz_convert(None)).unique()
    if len(offsets) > 1:
        return replace(source, x=x, local=local)
    return replace(source, x=x.tz_convert(datetime.timezone(offsets[0])))


def _offsets_at(source: Source, times: Any, groups: Ints, are_local: bool) -> pd.Index:
    """Return for each time the offset of its group's last row before it, or else of the first."""
    assert source.local is not None
    utc, local = pd.DatetimeIndex(source.x).tz_convert(None), pd.DatetimeIndex(source.local)
    unit = np.result_type(times.values, local.values)
    wanted = pd.DataFrame({"t": times.astype(unit), "group": groups}).sort_values("t")
    known = pd.DataFrame({"t": (local if are_local else utc).astype(unit), "offset": local - utc})
    known["group"] = np.int64(0) if source.groups is None else source.groups.of_rows()
    before, after = (
        pd.merge_asof(wanted, known.sort_values("t"), on="t", by="group", direction=way)["offset"]
        for way in ("backward", "forward")
    )
    found = before.fillna(after).fillna(known["offset"].iloc[0])
    return pd.TimedeltaIndex(found.set_axis(wanted.index).sort_index()).as_unit("s")


def to_utc(source: Source, local: Any, groups: Ints) -> pd.Index:
    """Return the times at which the clocks of these groups showed the `local` ones."""
    return (local - _offsets_at(source, local, groups, True)).tz_localize("UTC")


def to_local(source: Source, utc: Any, groups: Ints) -> pd.Index:
    """Return what the clocks of these groups showed at these times."""
    times = utc.tz_convert(None)
    return times + _offsets_at(source, times, groups, False)


def local_grids(source: Source, groups: Ints, firsts: Ints, lasts: Ints, at: Any) -> Grids:
    """Do as `regular_grids` does in a zone: hours elapse from midnight, and days keep the clock."""
    assert source.local is not None
    x, starts, columns = source.x, source.local[firsts], len(source.y)
    rule = Ruler(x[:1]).span(at, "at").rule
    if isinstance(rule, pd.offsets.Tick) and not isinstance(rule, pd.offsets.Day):
        places, sizes = regular_grids(starts, starts + (x[lasts] - x[firsts]), at, columns)
        return x[firsts].repeat(sizes) + (places - starts.repeat(sizes)), sizes
    places, sizes = regular_grids(starts, source.local[lasts], at, columns)
    return to_utc(source, places, groups.repeat(sizes)), sizes
