"""The dimensions and coordinates that an aligned result gets in xarray: its input's, or `at`'s.

A summary is labelled as a result at one place, without that dimension.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..batch.axis import as_index
from ..batch.from_pandas import Selection, is_label
from ..batch.from_xarray import Layout
from ..batch.grids import check_size
from ..batch.places import places_on
from ..batch.results import free_name
from ..batch.units import quantity_in
from ..core.checks import is_span

_GROUPS, _PLACES = "__taut_groups", "__taut_places"


@dataclass
class Frame:
    """The labels of one variable's results."""

    array: xr.DataArray
    dim: Hashable
    places: pd.Index | None = None
    x_names: tuple[Hashable, ...] = ()  #: of the coordinates that get the places
    keys: tuple[pd.Index, ...] = ()  #: of groups that lie along the dimension
    x: Any = None  #: as the caller holds it, with any attrs and unit
    every: tuple[pd.Index, ...] | None = None  #: for a summary: all values of each key

    @property
    def keeps_groups(self) -> bool:
        """Whether each key becomes a dimension, as a series then has several groups."""
        return bool(self.keys)

    @property
    def new_sizes(self) -> dict[Hashable, int]:
        """The dimensions that the input lacks."""
        if self.places is None:
            return {}
        return {_GROUPS: max(len(self.keys[0]), 1) if self.keys else 1, _PLACES: len(self.places)}

    @property
    def core_dims(self) -> list[Hashable]:
        """The last dimensions of a block's result."""
        return list(self.new_sizes) or [self.dim]

    def _coordinate(self, name: Hashable) -> xr.Variable:
        """Return the places with x's attrs and unit. An index can hold a unit only as an attr."""
        assert self.places is not None
        places, quantity = self.places.rename(None), quantity_in(self.x)
        attrs = getattr(self.x, "attrs", {}) if name == self.x_names[-1] else {}
        if quantity is None:
            return xr.Variable(self.dim, places, attrs)
        if name == self.dim:
            return xr.Variable(self.dim, places, {**attrs, "units": str(quantity.units)})
        return xr.Variable(self.dim, type(quantity)(places.to_numpy(), quantity.units), attrs)

    def label(self, result: xr.Variable, missing: Any) -> xr.DataArray:
        """Return a result with its labels."""
        array, dim = self.array, self.dim
        if self.places is None:
            return array.copy(deep=False, data=result.transpose(*array.dims).data)
        order = [_PLACES if d == dim else d for d in array.dims]
        kept = array.drop_vars([name for name in array.coords if dim in array[name].dims]).coords
        values = result.transpose(_GROUPS, *order).data
        found = xr.DataArray(values, kept, [_GROUPS, *array.dims], array.name)
        if self.every is not None:
            found = found.isel({dim: 0})
        for name in self.x_names:
            found = found.assign_coords({name: self._coordinate(name)})
        if not self.keys or not len(self.keys[0]):
            return found.isel({_GROUPS: 0})
        names = [free_name(key.name, [*found.dims, *found.coords]) for key in self.keys]
        if len(names) == 1:
            found = found.rename({_GROUPS: names[0]}).assign_coords({names[0]: self.keys[0].array})
        else:
            index = pd.MultiIndex.from_arrays(self.keys, names=names)
            found = found.assign_coords(xr.Coordinates.from_pandas_multiindex(index, _GROUPS))
            found = found.unstack(_GROUPS, fill_value=missing).transpose(*names, ...)
        for name, values in zip(names, self.every or (), strict=False):
            found = found.reindex({name: values.rename(name)}, fill_value=missing)
        return found


def frame_of_summary(array: xr.DataArray, layout: Layout, selection: Selection) -> Frame:
    """Return the labels of a value for each series."""
    if selection.by is None or layout.dim not in selection.by.codes.dims:
        return Frame(array, layout.dim, pd.Index([0]), every=())
    keys, every = tuple(layout.group_keys), tuple(selection.by.every)
    return Frame(array, layout.dim, pd.Index([0]), (), keys, every=every)


def frame_of_graphs(
    array: xr.DataArray, layout: Layout, selection: Selection, values: pd.Index, lone: Any
) -> Frame:
    """Return the labels of densities, whose dimension then holds values of the variable.

    Those are labelled as the data are, if these are a `lone` variable.
    """
    if lone is not None:
        named = {} if lone.name is None else {"long_name": str(lone.name)}
        kept = {name: lone.attrs[name] for name in ("long_name", "units") if name in lone.attrs}
        lone = lone.copy(deep=False)
        lone.attrs = named | kept
    has_groups = selection.by is not None and layout.dim in selection.by.codes.dims
    keys = tuple(layout.group_keys) if has_groups else ()
    return Frame(array, layout.dim, values, (layout.dim,), keys, lone)


def x_for_arrays(x: pd.Index) -> tuple[Any, Any]:
    """Return x in a type of NumPy's that has a missing value, and that value. Zones become UTC."""
    if x.dtype.kind in "biuf":
        return x.to_numpy(np.float64, na_value=np.nan), np.nan
    if isinstance(x, pd.DatetimeIndex | pd.TimedeltaIndex):
        times = x.to_numpy() if getattr(x, "tz", None) is None else x.to_numpy(f"M8[{x.unit}]")
        return times, times.dtype.type("NaT")
    return x.to_numpy(object, na_value=np.nan), np.nan


def frame_at(
    array: xr.DataArray,
    layout: Layout,
    operands: list[xr.Variable],
    selection: Selection,
    at: Any,
    held_x: Any,
) -> Frame:
    """Choose one set of places for all series. Only a span needs the values of a lazy x."""
    x = layout.x
    if x is None:
        operand = operands[2 + layout.roles.index("x")]
        is_needed = is_span(at) or operand.chunks is None
        x = as_index(operand.to_numpy().reshape(-1) if is_needed else np.empty(0, operand.dtype))
    places = places_on(x, at)
    has_groups = selection.by is not None and layout.dim in selection.by.codes.dims
    if operands[1].chunks is None:
        series = operands[0].size * (layout.group_count if has_groups else 1)
        check_size(series * len(places))
    name = selection.x if is_label(selection.x) else getattr(selection.x, "name", None)
    names = (layout.dim,) if name in (None, layout.dim) else (layout.dim, name)
    keys = tuple(layout.group_keys) if has_groups else ()
    return Frame(array, layout.dim, places, names, keys, held_x)
