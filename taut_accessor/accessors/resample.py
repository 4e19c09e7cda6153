"""`.taut` on pandas' `resample`: the accessor of the resampled object, with the bins as `by`."""

from collections.abc import Mapping
from contextlib import suppress
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from ..batch.axis import as_index
from ..batch.from_pandas import Selection, is_label
from ..batch.groups import Key
from ..core.inputs import Needs
from ..core.options import Verb
from .pandas import PandasVerbs
from .verbs import Many, One


def _bins(resampler: Any) -> pd.Index:
    """Return the bin of each row of `resampler.obj`, which is sorted, with missing times first."""
    sizes, times = resampler.size(), resampler.ax
    if isinstance(times, pd.TimedeltaIndex) and times.hasnans and sizes.sum() == len(times):
        # pandas counts missing durations in the first bin.
        sizes.iloc[0] -= np.count_nonzero(times.isna())
    if sizes.isna().any() or sizes.sum() != times.notna().sum():
        raise ValueError(
            "these bins are finer than the periods of the index, so no row lies in just one. "
            "Resample to longer periods, or call to_timestamp() first"
        )
    bins = np.full(len(times), -1)
    bins[times.notna()] = np.arange(len(sizes)).repeat(sizes.to_numpy(np.int64))
    return as_index(sizes.index.array.take(bins, allow_fill=True), times.name)


def _times_of_column(resampler: Any) -> pd.Index | None:
    """Return the column that `on` named, in the order of `resampler.obj`."""
    return None if resampler._timegrouper.key is None else resampler.ax


def with_times(selection: Selection, times: pd.Index) -> Selection:
    """Let the column of `on` replace the index, as it does in pandas."""
    is_chosen = selection.x is None or (is_label(selection.x) and selection.x == times.name)
    return selection._replace(x=times) if is_chosen else selection


def remember_times(resampler_class: Any) -> None:
    """Have `resample(on=...)[columns]` keep that column, of which pandas leaves no trace."""
    select = resampler_class.__getitem__

    @wraps(select)
    def select_and_remember(resampler: Any, key: Any) -> Any:
        grouped = select(resampler, key)
        with suppress(AttributeError):  # pandas' own result matters more
            grouped._grouper._taut_times = _times_of_column(resampler)
        return grouped

    resampler_class.__getitem__ = select_and_remember


def remembered_times(grouped: Any) -> pd.Index | None:
    """Return the column of `on`, if this grouping came from selecting columns of a resampler."""
    return getattr(getattr(grouped, "_grouper", None), "_taut_times", None)


class _ResampledVerbs(PandasVerbs[One, Many]):
    def __init__(self, resampler: Any) -> None:
        if not (hasattr(resampler, "_indexer") and hasattr(resampler, "_timegrouper")):
            raise TypeError(
                "this version of pandas does not say how it sorted the rows to resample them. "
                "Pass by=pd.Grouper(freq=...) instead"
            )
        data, self._bins = resampler.obj, _bins(resampler)
        self._times = _times_of_column(resampler)
        if resampler._indexer is not None:
            order = np.argsort(resampler._indexer)
            data, self._bins = data.take(order), self._bins.take(order)
            self._times = None if self._times is None else self._times.take(order)
        super().__init__(data)
        self._resampler = resampler

    def _every_group(self) -> pd.Index:
        bins: pd.Index = self._resampler.size().index
        return bins

    def _read(self, verb: Verb, y: Any, options: Mapping[str, Any]) -> tuple[Selection, Needs, Any]:
        selection, needs, method = super()._read(verb, y, options)
        if self._times is not None:
            selection = with_times(selection, self._times)
        return selection._replace(by=[Key(self._bins)]), needs, method


class SeriesResamplerAccessor(_ResampledVerbs[pd.Series, pd.DataFrame], first=None, groups=False):
    """Taut strings and related fits of each bin of a Series."""


class DataFrameResamplerAccessor(_ResampledVerbs[Any, pd.DataFrame], first="y", groups=False):
    """Taut strings and related fits of each bin of a DataFrame's columns."""


def resampler_accessor(resampler: Any) -> Any:
    """Return the accessor that suits the resampled object."""
    if "groupby" in type(resampler).__name__.lower():
        raise TypeError(
            "taut does not follow groupby(...).resample(...). Group by both at once, as in "
            "groupby([key, pd.Grouper(freq=...)])"
        )
    is_series = isinstance(resampler.obj, pd.Series)
    return (SeriesResamplerAccessor if is_series else DataFrameResamplerAccessor)(resampler)
