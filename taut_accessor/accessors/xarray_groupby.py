"""`.taut` on xarray's `groupby` and `resample`: the grouped object's accessor, with its groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..batch.from_pandas import Selection
from ..batch.from_xarray import Grouping
from ..core.inputs import Needs
from ..core.options import Verb
from .verbs import Many, One
from .xarray import XarrayVerbs

_RESAMPLED = "__resample_dim__"  # what xarray calls the key of `resample`


def _codes(grouper: Any, sizes: Mapping[Any, int]) -> xr.DataArray:
    """Return a key's codes without labels."""
    if grouper.codes.dims[0] not in sizes:
        raise ValueError(
            f"the groups of {grouper.name!r} overlap, but a value can be in only one series. "
            "Group by each set of groups that do not overlap in turn"
        )
    return xr.DataArray(grouper.codes.to_numpy(), dims=grouper.codes.dims)


def _name(grouper: Any, data: Any) -> Any:
    """Return the name of a key. xarray forgets which coordinate it resampled."""
    if grouper.name != _RESAMPLED:
        return grouper.name
    (dim,), times = grouper.codes.dims, grouper.group.variable.to_base_variable()
    names = sorted(data.coords, key=lambda name: name != dim)
    return next((name for name in names if times.equals(data[name].variable)), dim)


def _grouping(groupers: Any, data: Any) -> Grouping:
    """Number the combinations of keys that occur, in the order of the keys."""
    if any(grouper.codes.chunks is not None for grouper in groupers):
        raise ValueError("the group keys must be in memory; compute() them before grouping")
    every = xr.broadcast(*(_codes(grouper, data.sizes) for grouper in groupers))
    each = np.array([codes.to_numpy().reshape(-1) for codes in every], np.int64)
    sizes = [max(len(grouper.full_index), 1) for grouper in groupers]
    kept = (each >= 0).all(axis=0)
    used, numbers = np.unique(np.ravel_multi_index(each[:, kept], sizes), return_inverse=True)
    codes = np.full(each.shape[1], -1, np.int64)
    codes[kept] = numbers
    values = [pd.Index(g.full_index.to_flat_index(), name=_name(g, data)) for g in groupers]
    keys = [key.take(at) for key, at in zip(values, np.unravel_index(used, sizes), strict=True)]
    return Grouping(every[0].copy(data=codes.reshape(every[0].shape)), keys, values)


class _GroupedVerbs(XarrayVerbs[One, Many]):
    def __init__(self, grouped: Any) -> None:
        # No public call gives the whole object: `map` copies it, and drops what is in no group.
        if not hasattr(grouped, "_original_obj"):
            raise TypeError(
                "this version of xarray does not say what it grouped. Write "
                "grouped.map(lambda group: group.taut...) instead"
            )
        super().__init__(grouped._original_obj)
        self._groupers = grouped.groupers

    def _read(self, verb: Verb, y: Any, options: Mapping[str, Any]) -> tuple[Selection, Needs, Any]:
        selection, needs, method = super()._read(verb, y, options)
        return selection._replace(by=_grouping(self._groupers, self._data)), needs, method


class DataArrayGroupByAccessor(_GroupedVerbs[xr.DataArray, xr.Dataset], first="dim", groups=False):
    """Taut strings and related fits of each group or bin of a DataArray."""


class DatasetGroupByAccessor(_GroupedVerbs[xr.Dataset, xr.Dataset], first="dim", groups=False):
    """Taut strings and related fits of each group or bin of a Dataset's variables."""
