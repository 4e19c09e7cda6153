"""Choosing the dimension, x and aligned options of a DataArray, and reading its blocks."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionDtype
from xarray.indexes import PandasIndex

from ..core.inputs import Needs
from .axis import as_index
from .counters import check_counter
from .dates import check_x, may_be_date, may_hold_dates
from .from_pandas import Selection, is_label, unknown_name
from .groups import Groups, Key, find_groups, show
from .source import Source
from .units import plain, quantity_in
from .values import as_floats, is_single

Xarray = xr.DataArray | xr.Dataset
_UNNAMED = ("index", "dim_0")  # what xarray calls a pandas index that has no name


class Grouping(NamedTuple):
    """The groups of an xarray object."""

    codes: xr.DataArray  #: the group of each position, or -1
    keys: list[pd.Index]  #: each with a value per group
    every: list[pd.Index]  #: the values of each key, empty bins included


@dataclass(slots=True)
class Layout:
    """Everything but the numbers of one variable: small enough to go with each Dask task."""

    name: Hashable
    dim: Hashable
    others: list[pd.Index]  #: labels of each other dimension, under its name
    labels: pd.Index
    x: pd.Index | None  #: None if it is an operand: it is lazy, or differs between series
    shares_x: bool
    roles: list[str]  #: of the operands after the series' numbers and y
    group_keys: list[pd.Index]  #: of a `Grouping`, if there is one
    groups: Groups | None  #: if all series share those and x; else they are the operand "by"
    dates: list[Hashable] | None  #: if x counts rows, names the last operands: likely dates

    @property
    def group_count(self) -> int:
        """Count the groups of a series, of which there is at least one."""
        return max(len(self.group_keys[0]), 1) if self.group_keys else 1

    def places(self, series: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """Return the positions of these series in each other dimension."""
        shape = [max(len(index), 1) for index in self.others]
        return np.unravel_index(series, shape) if shape else ()

    def keys(self, series: NDArray[Any]) -> list[pd.Index]:
        """Return the labels of these series in each other dimension."""
        return [index.take(at) for index, at in zip(self.others, self.places(series), strict=True)]

    def title(self, series: int) -> str:
        """Tell a series from the others of its variable."""
        return ", ".join(f"{key.name}={show(key[0])}" for key in self.keys(np.array([series])))

    def _groups_of_all(
        self, series: NDArray[Any], codes: Any, n: int
    ) -> tuple[Groups, NDArray[Any]]:
        """Return the groups of series that are laid end to end, and the number of each."""
        if codes is None:
            return Groups(self.keys(series), None, np.arange(len(series) + 1) * n), series
        numbers = series.repeat(n) * self.group_count + codes
        found = find_groups([Key(pd.Index(numbers[codes >= 0]))])
        of_rows = np.full(len(codes), -1)
        of_rows[codes >= 0] = found.of_rows()
        numbers = found.keys[0].to_numpy()
        keys = [key.take(numbers % self.group_count) for key in self.group_keys]
        return Groups(keys + self.keys(numbers // self.group_count), of_rows, None), numbers

    def read(
        self, numbers: NDArray[Any], y: NDArray[Any], *operands: NDArray[Any]
    ) -> tuple[Source, NDArray[Any]]:
        """Return the source of a block whose last axis is the whole dimension.

        Also number its series: by their place in the other dimensions, and then by their group.
        """
        series, n = numbers.reshape(-1), y.shape[-1]
        shared = self.shares_x
        shape = (len(series), n) if shared else (1, y.size)

        def flat(values: NDArray[Any]) -> NDArray[Any]:
            if shared and values.size == values.shape[-1] == n:
                return values.reshape(n)
            return np.broadcast_to(values, y.shape).reshape(shape)

        given = dict(zip(self.roles, operands, strict=False))
        codes = flat(given.pop("by")).reshape(-1) if "by" in given else None
        x = self.x if self.x is not None else as_index(flat(given.pop("x")).reshape(-1))
        what = "the array" if self.name is None else f"variable {show(self.name)}"
        values = as_floats(y, what, self.labels).reshape(shape)
        aligned = {role: as_floats(flat(v), role, self.labels) for role, v in given.items()}
        single = np.full(shape[0], is_single(y.dtype))

        def name(column: int) -> str:
            return f"{what}, {self.title(series[column])}" if shared and self.others else what

        if shared:
            numbers = (series[:, None] * self.group_count + np.arange(self.group_count)).reshape(-1)
            source = Source(values, single, x, self.groups, aligned, self.labels, name)
            source.is_block = bool(self.others)
        else:
            groups, numbers = self._groups_of_all(series, codes, n)
            rows = np.tile(np.arange(n), len(series))
            x = x if self.x is None else x.take(rows)
            source = Source(values, single, x, groups, aligned, self.labels.take(rows), name)
        check_x(x, source.labels)
        if self.dates is not None:
            dates = zip(self.dates, operands[len(self.roles) :], strict=True)
            check_counter(source, [as_index(flat(v).reshape(-1), key) for key, v in dates])
        return source, numbers


def choose_dim(data: Xarray, dim: Any, x: Any) -> Hashable:
    """Return the dimension to work along."""
    dims = list(data.dims)
    if dim is None:
        if len(dims) == 1:
            return dims[0]
        along = data[x].dims if is_label(x) and x in data.coords else getattr(x, "dims", ())
        if len(along) == 1 and along[0] in dims:
            return along[0]
        raise ValueError(f"say which dimension to work along with dim=; there are {dims}")
    if not is_label(dim) or dim not in dims:
        if isinstance(dim, list | tuple | set) and all(is_label(d) and d in dims for d in dim):
            raise ValueError(
                f"dim={dim!r} is a list, but a curve runs along one dimension, and each position "
                f"in the others is a series. Name one of {dims}. To smooth along several, call the "
                "verb for each in turn"
            )
        raise ValueError(f"dim={dim!r} is not a dimension; there are {dims}")
    return dim


def _index(data: xr.DataArray, dim: Hashable) -> pd.Index | None:
    if dim not in data.xindexes:
        return None
    if isinstance(index := data.xindexes[dim], PandasIndex):
        return index.to_pandas_index()
    return _one_x(data[dim])  # an index of another library, such as pint's


def _labels(data: xr.DataArray, dim: Hashable) -> pd.Index:
    index = _index(data, dim)
    return (pd.RangeIndex(data.sizes[dim]) if index is None else index).to_flat_index().rename(dim)


def _one_x(x: xr.DataArray) -> pd.Index:
    """Return x along one dimension, in its own type."""
    quantity = quantity_in(x)
    if quantity is not None:
        return as_index(quantity.magnitude, x.name)
    return as_index(x.variable.to_index() if isinstance(x.dtype, np.dtype) else x.data, x.name)


def _typed_x(array: xr.DataArray, dim: Hashable, x: Any) -> pd.Index | None:
    """Return x if it comes in a type of pandas' own, such as ordered categories, else None."""
    if not isinstance(getattr(x, "dtype", None), ExtensionDtype) or isinstance(x, xr.DataArray):
        return None
    rows = np.arange(len(x), dtype=np.float64)
    numbers = pd.Series(rows, x.index) if isinstance(x, pd.Series) else rows
    found = _resolve(array, array, dim, numbers, "x")
    taken = np.nan_to_num(found.to_numpy(), nan=-1).astype(np.int64)
    return as_index(pd.array(x).take(taken, allow_fill=True), getattr(x, "name", None))


def _resolve(
    owner: Xarray, array: xr.DataArray, dim: Hashable, value: Any, role: str
) -> xr.DataArray:
    """Return the data that `value` names or holds, aligned with `array`."""
    if isinstance(value, xr.Dataset):
        if array.name not in value:
            raise ValueError(f"{role} is a Dataset without the variable {show(array.name)}")
        value = value[array.name]
    if is_label(value) and not isinstance(value, tuple):
        names = [*getattr(owner, "data_vars", ()), *owner.coords]
        if value not in names and value not in owner.dims:
            raise unknown_name(role, value, names, "coordinate or variable")
        value = owner[value]
    elif isinstance(value, pd.Series):
        numbers = value.to_numpy() if role == "x" else as_floats(value, role)
        value = xr.DataArray(numbers, {dim: value.index}, [dim], value.name)
    elif quantity_in(value) is value and np.ndim(value) == 0:
        value = xr.DataArray(type(value)(np.array(value.magnitude, float), value.units))
    elif not isinstance(value, xr.DataArray):
        shape = np.shape(value)
        if shape not in (array.shape, (array.sizes[dim],)):
            raise ValueError(
                f"{role} must have shape ({array.sizes[dim]},) or {array.shape}, not {shape}"
            )
        value = xr.DataArray(value, dims=[dim] if len(shape) == 1 else array.dims)
    if extra := [d for d in value.dims if d not in array.dims]:
        raise ValueError(f"{role} has the dimension {show(extra[0])}, which the data lack")
    for d in value.dims:
        given, wanted = _index(value, d), _index(array, d)
        if given is not None and wanted is not None and not given.equals(wanted):
            if len(wanted) and not wanted.isin(given).any():
                raise ValueError(f"{role} shares no label with the data along {show(d)}")
            value = value.reindex({d: wanted})
        if value.sizes[d] != array.sizes[d]:
            raise ValueError(
                f"{role} has {value.sizes[d]} values along {show(d)}, not {array.sizes[d]}"
            )
    return value


def _in_whole_series(operands: list[xr.Variable], dim: Hashable) -> list[xr.Variable]:
    """Join chunks along `dim`, and split the other dimensions to keep chunks their usual size."""
    lazy = next((operand for operand in operands if operand.chunks is not None), None)
    if lazy is None:
        return operands
    y = operands[1]
    if y.chunks is None or len(y.chunksizes[dim]) > 1:
        import dask.config
        from dask.utils import parse_bytes

        # Results and work space take several times a chunk's bytes.
        usual = parse_bytes(dask.config.get("array.chunk-size")) // 8 // 4
        chunk_size = int(np.prod([max(sizes) for sizes in lazy.chunks or ()]))
        room, sizes = max(min(usual, max(chunk_size, 2**18)) // max(y.sizes[dim], 1), 1), {dim: -1}
        for other in reversed(y.dims[:-1]):
            sizes[other] = max(min(max(y.chunksizes.get(other, [y.sizes[other]])), room), 1)
            room = max(room // sizes[other], 1)
        y = y.chunk(sizes)
    chunks = y.chunksizes
    return [
        y if i == 1 else v.chunk({d: chunks[d] for d in v.dims}) for i, v in enumerate(operands)
    ]


def _in_runs(grouping: Grouping) -> Groups:
    """Return the groups along one dimension; by their offsets if they come one after another."""
    codes = grouping.codes.to_numpy()
    if len(codes) and codes[0] == 0 and (np.diff(codes) >= 0).all():
        return Groups(grouping.keys, None, np.searchsorted(codes, np.arange(codes[-1] + 2)))
    return Groups(grouping.keys, codes, None)


def _counts_rows(array: xr.DataArray, dim: Hashable) -> bool:
    """Tell whether a dimension has only positions, or integers that had no name in pandas."""
    return dim not in array.coords or (dim in _UNNAMED and array[dim].dtype.kind in "iu")


def _dates(owner: Xarray, array: xr.DataArray, dim: Hashable) -> dict[Hashable, xr.Variable]:
    """Return what may be dates along a dimension. Lazy ones count only if the array is lazy."""
    found = {}
    for name, v in (owner if isinstance(owner, xr.Dataset) else owner.coords).variables.items():
        if v.dims != (dim,) or name == dim or not may_hold_dates(v.dtype):
            continue
        if v.chunks is None and any(map(may_be_date, v[:1].to_numpy())):
            found[name] = xr.Variable([dim], v.to_numpy())
        elif v.chunks is not None and array.chunks is not None and v.dtype.kind == "M":
            found[name] = v.to_base_variable()
    return found


def read_array(
    owner: Xarray, array: xr.DataArray, dim: Hashable, selection: Selection, needs: Needs
) -> tuple[Layout, list[xr.Variable]]:
    """Return the layout, and the operands for `Layout.read`, with `dim` last."""
    others = [d for d in array.dims if d != dim]
    given = {
        role: _resolve(owner, array, dim, v, role) for role, v in selection.aligned(needs).items()
    }
    x: pd.Index | None = _labels(array, dim)
    if needs.ignores_x:
        x = pd.RangeIndex(array.sizes[dim])
    elif (typed := _typed_x(array, dim, selection.x)) is not None:
        x = typed
    elif selection.x is not None:
        chosen = _resolve(owner, array, dim, selection.x, "x")
        if dim not in chosen.dims:
            raise ValueError(f"x must vary along {show(dim)}, but its dimensions are {chosen.dims}")
        x = _one_x(chosen) if chosen.ndim == 1 and chosen.chunks is None else None
        if x is None:
            given["x"] = chosen
    elif isinstance(_index(array, dim), pd.MultiIndex):
        raise ValueError(
            f"dimension {show(dim)} has a MultiIndex; unstack it, or name a level with x="
        )
    shares_x, groups = x is not None or given["x"].ndim == 1, None
    grouping: Grouping | None = selection.by
    if grouping is not None and shares_x and grouping.codes.dims == (dim,):
        groups = _in_runs(grouping)
    elif grouping is not None:
        shares_x, given["by"] = False, _resolve(owner, array, dim, grouping.codes, "the grouping")
    shape = [array.sizes[d] for d in others]
    numbers = xr.Variable(others, np.arange(np.prod(shape, dtype=int)).reshape(shape))
    operands = [numbers, plain(array).transpose(*others, dim)]
    for role, value in given.items():
        variable = plain(value, role, array)
        variable = variable.set_dims({**variable.sizes, dim: array.sizes[dim]})
        operands.append(variable.transpose(*(d for d in others if d in variable.dims), dim))
    runs_along_x = not (needs.wrap or needs.ignores_x)
    counts_rows = selection.x is None and runs_along_x and _counts_rows(array, dim)
    dates = _dates(owner, array, dim) if counts_rows else None
    operands += (dates or {}).values()
    layout = Layout(
        name=array.name,
        dim=dim,
        others=[_labels(array, d) for d in others],
        labels=_labels(array, dim),
        x=x,
        shares_x=shares_x,
        roles=list(given),
        group_keys=[] if grouping is None else grouping.keys,
        groups=groups,
        dates=None if dates is None else list(dates),
    )
    return layout, _in_whole_series(operands, dim)
