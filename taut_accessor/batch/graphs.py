"""Verbs that take the values as a sample. Their method lists the points of a graph for each."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.checks import is_number, is_span
from ..core.inputs import OWN_GRID
from ..core.outputs import Table
from ..core.ragged import Ragged
from .grids import check_size, regular_grids
from .places import WantedPlaces, listed_places

#: Series that share a grid each give it an equal part of so many points, but at least a few. If
#: that makes too many, the grid has the last number instead.
_SHARED, _FEWEST, _THINNED = 4096, 16, 512


def _evenly(layout: Ragged, most: Any) -> Ints:
    """Return an index for up to so many evenly spaced values of each series, with both ends."""
    some = Ragged.of_sizes(np.minimum(layout.sizes, most))
    stride = (layout.sizes - 1) / np.maximum(some.sizes - 1, 1)
    return some.each(layout.firsts) + np.round(some.positions * some.each(stride)).astype(np.int64)


def outline(table: Table, sharing: int) -> Table:
    """Return the points that each graph gives to the grid of so many series."""
    if not len(table.series):
        return Table(table.series, {"value": table.columns["value"]})
    at = _evenly(Ragged.of_runs(table.series), max(_SHARED // max(sharing, 1), _FEWEST))
    return Table(table.series[at], {"value": table.columns["value"][at]})


def listed_values(at: Any) -> pd.Index:
    """Return the caller's own places."""
    try:
        return listed_places(pd.Index([0.0], name="value"), at, False).astype(np.float64)
    except TypeError as error:
        raise TypeError(str(error).replace("x holds", "the sample holds")) from None


def grids_of(points: Floats, groups: Ints, at: Any, columns: int) -> WantedPlaces:
    """Return a grid for each group, given the points of the outlines of its series."""
    if at is not OWN_GRID and not is_number(at):
        raise TypeError(f"at must list values, or be the step between them, not {at!r}")
    if not len(points):
        return WantedPlaces(pd.Index(points, name="value"), groups)
    if columns > 1:
        order = np.lexsort((points, groups))
        points, groups = points[order], groups[order]
    is_new = np.append(True, (points[1:] != points[:-1]) | (groups[1:] != groups[:-1]))
    points, layout = points[is_new], Ragged.of_runs(groups := groups[is_new])
    if at is not OWN_GRID:
        ends = pd.Index(points[layout.firsts]), pd.Index(points[layout.lasts])
        places, sizes = regular_grids(*ends, at, columns)
        return WantedPlaces(places.rename("value"), groups[layout.firsts].repeat(sizes))
    kept = _evenly(layout, np.where(layout.sizes > _SHARED, _THINNED, _SHARED))
    check_size(len(kept) * columns)
    return WantedPlaces(pd.Index(points[kept], name="value"), groups[kept])


def wanted_values(table: Table, at: Any, columns: int, groups: int) -> WantedPlaces:
    """Return the places of `at` for each group. Its columns share them."""
    if at is OWN_GRID or is_span(at):
        points = outline(table, columns)
        return grids_of(points.columns["value"], points.series % max(groups, 1), at, columns)
    places = listed_values(at)
    check_size(len(places) * columns * groups)
    of_groups, at = np.divmod(np.arange(groups * len(places)), max(len(places), 1))
    return WantedPlaces(places[at], of_groups)


@np.errstate(all="ignore")
def heights_at(
    table: Table, places: WantedPlaces, columns: int, groups: int, name: str = "density"
) -> Floats:
    """Return columns by places. A density is zero past its ends, and a missing one is NaN."""
    series = (groups * np.arange(columns)[:, None] + places.groups).reshape(-1)
    found, known = np.full(len(series), np.nan), np.isin(series, table.series)
    if known.any():
        layout, x = Ragged.of_runs(table.series), table.columns["value"]
        graphs = table.series[layout.firsts].searchsorted(series[known])
        wanted = np.tile(places.x.to_numpy(), columns)[known]
        is_inside = (wanted >= x[layout.firsts[graphs]]) & (wanted <= x[layout.lasts[graphs]])
        found[known] = layout.line_at(x, table.columns[name], graphs, wanted)
        found[known] *= is_inside | (name != "density")
    return found.reshape(columns, len(places.x))
