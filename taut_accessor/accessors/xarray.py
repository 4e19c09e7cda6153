"""`.taut` on xarray objects, in memory or backed by Dask."""

import dataclasses
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..batch.attributes import attrs_for
from ..batch.from_pandas import Selection, is_label
from ..batch.from_xarray import Layout, choose_dim, read_array
from ..batch.graphs import grids_of, listed_values, outline
from ..batch.results import Aligned, align, align_at, summarise, tabulate, with_keys
from ..batch.source import Drawable, Source
from ..batch.units import quantity_in, with_unit
from ..batch.values import hides_numbers, is_numeric, is_single, may_hide_numbers
from ..core.checks import is_span
from ..core.inputs import Batch, Needs
from ..core.outputs import Aligner, Meaning, Reducer, Table, Tabulator
from ..core.threads import single_threaded
from ..options import _warn
from .verbs import Many, One, Verbs, check_panels
from .xarray_frames import Frame, frame_at, frame_of_graphs, frame_of_summary, x_for_arrays


@contextmanager
def _in_block(warnings: list[str] | None) -> Iterator[list[str]]:
    """Yield the list to add warnings to. A Dask task has none, so it warns for itself."""
    if warnings is not None:
        yield warnings
        return
    collected: list[str] = []
    with single_threaded():
        yield collected
    _warn(collected)


def _align_block(
    layout: Layout, needs: Needs, method: Aligner, warnings: list[str] | None, *operands: Any
) -> Any:
    """Return the outputs of one block."""
    with _in_block(warnings) as found:
        outputs, y = align(layout.read(*operands)[0], needs, method, found), operands[1]
    arrays = [output.typed(is_single(y.dtype)).reshape(y.shape) for output in outputs.values()]
    return tuple(arrays) if len(arrays) > 1 else arrays[0]


def _summary(source: Source, needs: Needs, method: Any, warnings: list[str]) -> dict[Any, Aligned]:
    """Do as `summarise`, with x in arrays."""
    outputs = summarise(source, needs, method, warnings)
    for name, (values, output) in outputs.items():
        if isinstance(values, pd.Index):
            values, missing = x_for_arrays(values)
            outputs[name] = Aligned(values, dataclasses.replace(output, missing=missing))
    return outputs


def _align_block_at(
    keeps_groups: bool,
    layout: Layout,
    needs: Needs,
    method: Aligner,
    warnings: list[str] | None,
    *operands: Any,
) -> Any:
    """Return the outputs of one block, with an axis for the groups and one for the places."""
    with _in_block(warnings) as found:
        source, numbers = layout.read(*operands)
        if needs.reduces:
            outputs, count = _summary(source, needs, method, found), 1
        else:
            outputs, count = align_at(source, needs, method, found)[0], len(needs.at)
    every, y = operands[0].reshape(-1), operands[1]
    series, groups = np.divmod(numbers, layout.group_count)
    rows, slots = np.searchsorted(every, series), layout.group_count if keeps_groups else 1
    arrays = []
    for output in outputs.values():
        values = output.typed(is_single(y.dtype))
        array = np.full((len(every), slots, count), output.output.missing, values.dtype)
        if values.size:
            array[rows, groups * keeps_groups] = values.reshape(-1, count)
        arrays.append(array.reshape(*y.shape[:-1], slots, count))
    return tuple(arrays) if len(arrays) > 1 else arrays[0]


def _tabulate_block(
    layout: Layout, needs: Needs, method: Tabulator, warnings: list[str] | None, *operands: Any
) -> tuple[pd.DataFrame, Any]:
    """Return the table of one block, and the number of each row's series."""
    with _in_block(warnings) as found:
        source, numbers = layout.read(*operands)
        rows = tabulate(source, needs, method, found)
    return rows.frame, numbers[rows.columns * layout.group_count + rows.groups]


def _outlines(method: Tabulator, sharing: int, batch: Batch) -> Table:
    return outline(method(batch), sharing)


def _in_full(operands: list[xr.Variable]) -> list[Any]:
    """Return the operands' data, each with an axis for every dimension of y."""
    y = operands[1]
    return [operands[0].data, y.data] + [
        v.data[tuple(slice(None) if d in v.dims else None for d in y.dims)] for v in operands[2:]
    ]


def _tabulate_array(
    layout: Layout,
    operands: list[xr.Variable],
    needs: Needs,
    method: Tabulator,
    warnings: list[str],
) -> tuple[pd.DataFrame, Any]:
    arrays = _in_full(operands)
    if operands[1].chunks is None:
        return _tabulate_block(layout, needs, method, warnings, *arrays)
    import dask

    task = dask.delayed(partial(_tabulate_block, layout, needs, method, None))
    numbers = arrays[0].to_delayed()[..., None]
    blocks = np.broadcast_arrays(numbers, *(array.to_delayed() for array in arrays[1:]))
    parts = dask.compute(*(task(*block) for block in zip(*(b.flat for b in blocks), strict=True)))
    frames, numbers = zip(*parts, strict=True)
    return pd.concat(frames, ignore_index=True), np.concatenate(numbers)


def _as_x(array: xr.DataArray, x: Any) -> xr.DataArray:
    """Give places the unit of x, if they are numbers."""
    if (quantity := quantity_in(x)) is not None:
        return array.copy(deep=False, data=type(quantity)(array.data, quantity.units))
    units = getattr(x, "attrs", {}).get("units")
    return array.assign_attrs(units=units) if units and array.dtype.kind == "f" else array


def _label(data: Any) -> str:
    name, attrs = getattr(data, "name", None), getattr(data, "attrs", {})
    if (quantity := quantity_in(data)) is not None:
        attrs = {**attrs, "units": quantity.units}
    text = str(attrs.get("long_name", "" if name is None else name))
    return f"{text} [{attrs['units']}]".strip() if "units" in attrs else text


class XarrayVerbs(Verbs[One, Many]):
    """What DataArrays, Datasets and their groupings share."""

    def _x_with_units(self, y: Any, x: Any) -> Any:
        name = choose_dim(self._data, y, x) if x is None else x
        if not is_label(name):
            return x
        known = name in self._data.coords or name in getattr(self._data, "data_vars", ())
        return self._data[name] if known else None

    def _values_with_units(self) -> Any:
        return self._data if isinstance(self._data, xr.DataArray) else None

    def _arrays(self, selection: Selection, needs: Needs) -> tuple[Hashable, list[xr.DataArray]]:
        """Return the dimension and the variables to fit."""
        data = self._data
        dim = choose_dim(data, selection.y, selection.x)
        if isinstance(data, xr.DataArray):
            return dim, [data]
        given = [v for v in (selection.x, *selection.aligned(needs).values()) if v is not None]
        used = [v for v in given if is_label(v)] + [
            v.name
            for v in given
            if isinstance(v, xr.DataArray)
            and v.name in data
            and v.variable is data.variables[v.name]
        ]
        free = [a for name, a in data.data_vars.items() if dim in a.dims and name not in used]
        is_text = [may_hide_numbers(a.dtype) and a.chunks is None for a in free]
        pairs = zip(free, is_text, strict=True)
        arrays = [a for a, text in pairs if is_numeric(a.dtype) or (text and hides_numbers(a))]
        if not arrays:
            raise ValueError(f"there is no numeric variable left to fit along {dim!r}")
        return dim, arrays

    def _align_array(
        self,
        array: xr.DataArray,
        dim: Hashable,
        selection: Selection,
        needs: Needs,
        method: Aligner,
        warnings: list[str],
    ) -> tuple[dict[Any, xr.DataArray], set[Meaning]]:
        """Return the outputs of one variable, and what they are to it."""
        layout, operands = read_array(self._data, array, dim, selection, needs)
        needs = dataclasses.replace(needs, extras={})
        # A block of no series shows the outputs' names and types, and compiles nothing.
        nothing = [np.empty((0, array.sizes[dim]), operand.dtype) for operand in operands[1:]]
        hollow = layout
        if layout.x is None:
            hollow = dataclasses.replace(layout, shares_x=False, groups=None)
        source = hollow.read(np.empty(0, int), *nothing)[0]
        if needs.ignores_x:
            empty = align_at(source, needs, method, [])[0]
        else:
            run = _summary if needs.reduces else align
            empty = run(source, dataclasses.replace(needs, at=None), method, [])
        lazy = operands[1].chunks is not None
        task: Callable[..., Any] = _align_block
        frame = Frame(array, dim)
        if needs.ignores_x:
            frame = frame_of_graphs(array, layout, selection, needs.at, self._values_with_units())
        elif needs.at is not None:
            x = self._x_with_units(dim, selection.x)
            frame = frame_at(array, layout, operands, selection, needs.at, x)
            needs = dataclasses.replace(needs, at=frame.places)
        elif needs.reduces:
            frame = frame_of_summary(array, layout, selection)
        if frame.places is not None:
            task = partial(_align_block_at, frame.keeps_groups)
        results = xr.apply_ufunc(
            partial(task, layout, needs, method, None if lazy else warnings),
            *operands,
            input_core_dims=[[]] + [[dim]] * (len(operands) - 1),
            output_core_dims=[frame.core_dims] * len(empty),
            dask="parallelized",
            output_dtypes=[output.typed(is_single(array.dtype)).dtype for output in empty.values()],
            dask_gufunc_kwargs={"output_sizes": frame.new_sizes},
        )
        arrays = {}
        results = results if len(empty) > 1 else [results]
        for (name, (_, output)), result in zip(empty.items(), results, strict=True):
            labelled = frame.label(result, output.missing)
            values = with_unit(labelled.data, output, quantity_in(array))
            arrays[name] = labelled.copy(deep=False, data=values)
            arrays[name].attrs = attrs_for(array.attrs, [output.meaning], array.encoding)
            if output.kind == "x":
                arrays[name] = _as_x(arrays[name], self._x_with_units(dim, selection.x))
            # The rest of the encoding is packing, which suited the data and would spoil results.
            arrays[name].encoding = {k: v for k, v in array.encoding.items() if k == "grid_mapping"}
        meanings = {aligned.output.meaning for aligned in empty.values()}
        if not needs.quantiles:
            return arrays, meanings
        if "quantile" in array.dims or "quantile" in array.coords:
            raise ValueError("the data already have a 'quantile' coordinate; rename or drop it")
        fan = xr.concat(list(arrays.values()), pd.Index(list(arrays), name="quantile"))
        return {"fit": fan}, meanings

    def _common_values(self, selection: Selection, needs: Needs, method: Tabulator) -> pd.Index:
        """Return the values at which all samples get their density. A grid needs their data now."""
        if not is_span(needs.at):
            return listed_values(needs.at)
        dim, arrays = self._arrays(selection, needs)
        count = sum(array.size // max(array.sizes[dim], 1) for array in arrays)
        if selection.by is not None and dim in selection.by.codes.dims:
            count *= len(selection.by.keys[0])
        points = self._table(selection, needs, partial(_outlines, method, count)).iloc[:, -1]
        return grids_of(points.to_numpy(), np.zeros(len(points), np.int64), needs.at, count).x

    def _aligned(self, selection: Selection, needs: Needs, method: Any) -> Any:
        data, warnings = self._data, list[str]()
        dim, arrays = self._arrays(selection, needs)
        if needs.ignores_x:
            needs = dataclasses.replace(needs, at=self._common_values(selection, needs, method))
        results = {
            a.name: self._align_array(a, dim, selection, needs, method, warnings) for a in arrays
        }
        _warn(warnings)
        variables: dict[Hashable, xr.DataArray] = {}
        meanings: set[Meaning] = set()  # a Dataset's own attrs describe none of its variables
        if isinstance(data, xr.DataArray):
            variables, meanings = results[data.name]
            if len(variables) == 1:
                (one,) = variables.values()
                return one.copy(data=one.data)  # with indexes of its own
        loses_dim = needs.at is not None or needs.reduces
        if loses_dim:  # what lies along the old dimension has no place on the new one
            data = data.drop_vars([name for name in data.coords if dim in data[name].dims])
        for name in getattr(data, "data_vars", ()):
            if loses_dim and name not in results and dim in data[name].dims:
                continue
            outputs = results[name][0] if name in results else {None: data[name]}
            for output, values in outputs.items():
                key = name if len(outputs) == 1 else f"{name}_{output}"
                if key in variables:
                    raise ValueError(f"two results would be named {key!r}; rename a variable")
                variables[key] = values
        if taken := [name for name in variables if name in data.coords]:
            raise ValueError(f"the result {taken[0]!r} has the name of a coordinate; rename that")
        coords = data.coords.to_dataset().copy(deep=True).coords  # with indexes of their own
        return xr.Dataset(variables, coords, attrs_for(data.attrs, meanings))

    def _reduced(self, selection: Selection, needs: Needs, method: Reducer) -> Any:
        return self._aligned(selection, needs, method)

    def _table(self, selection: Selection, needs: Needs, method: Tabulator) -> pd.DataFrame:
        warnings = list[str]()
        dim, arrays = self._arrays(selection, needs)
        others = list(dict.fromkeys(d for array in arrays for d in array.dims if d != dim))
        frames, places, groups, labels = [], [], [], {}
        for array in arrays:
            layout, operands = read_array(self._data, array, dim, selection, needs)
            bare = dataclasses.replace(needs, extras={})
            frame, series = _tabulate_array(layout, operands, bare, method, warnings)
            series, group = np.divmod(series, layout.group_count)
            frames.append(frame)
            groups.append(group)
            labels.update({index.name: index for index in layout.others})
            at = np.full((len(others), len(series)), -1)  # in each other dimension, if it has that
            for index, positions in zip(layout.others, layout.places(series), strict=True):
                at[others.index(index.name)] = positions
            places.append(at)
        _warn(warnings)
        place = np.concatenate(places, axis=1)
        keys = [
            labels[d].take(at)
            if (at >= 0).all()
            else pd.Index(labels[d].array.take(at, allow_fill=True), name=d)
            for d, at in zip(others, place, strict=True)
        ]
        if isinstance(self._data, xr.Dataset):
            names = pd.Index([array.name for array in arrays], name="variable", tupleize_cols=False)
            keys.append(names.repeat([len(frame) for frame in frames]))
        group = np.concatenate(groups)
        keys = [key.take(group) for key in layout.group_keys] + keys
        order = np.lexsort([np.arange(place.shape[1]), *place[::-1], group])
        return with_keys(pd.concat(frames, ignore_index=True), keys, order)

    def _drawable(self, selection: Selection, needs: Needs) -> list[Drawable]:
        dim, arrays = self._arrays(selection, needs)
        check_panels(sum(array.size // max(array.sizes[dim], 1) for array in arrays))
        x = dim if selection.x is None else selection.x
        x = self._data[x] if is_label(x) else x
        x_label = _label(x)
        found = []
        for array in arrays:
            layout, operands = read_array(self._data, array, dim, selection, needs)
            source = layout.read(*_in_full([operand.compute() for operand in operands]))[0]
            titles = [layout.title(i) if layout.shares_x else "" for i in range(len(source.y))]
            found.append(Drawable(source, x_label, _label(array), titles))
        return found


class DataArrayAccessor(XarrayVerbs[xr.DataArray, xr.Dataset], first="dim", groups=False):
    """Taut strings and related fits along one dimension of a DataArray."""


class DatasetAccessor(XarrayVerbs[xr.Dataset, xr.Dataset], first="dim", groups=False):
    """Taut strings and related fits along one dimension of each variable of a Dataset."""
