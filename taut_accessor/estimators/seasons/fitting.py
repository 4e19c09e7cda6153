"""Splitting each series of a batch into a trend and its seasons."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.seasons.fitting import Timed, decompose_series
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats
from ...kernels.support.sample import Part
from ..base import Batch
from ..threads import run_in_parts
from .periods import Periods

_COST = 4000.0


class Decomposition(NamedTuple):
    """The parts of a batch: at its cells, and then at its `gaps` if those were wanted."""

    trend: Floats
    seasons: Floats  #: a row for each period


def _lay_out(batch: Batch, periods: Periods, gaps: bool) -> tuple[Timed, Any]:
    """Return the kernel's input, and where it has the cells and then the gaps."""
    sample, axis, sizes = batch.sample, batch.axis(), np.diff(batch.offsets)
    series = Part(sample, batch.offsets).per_cell(np.arange(len(sizes)))
    with np.errstate(all="ignore"):
        turns = np.ascontiguousarray(periods.turns(axis, series))
        data = Timed(
            sample.mean,
            sample.mass,
            axis.places,
            turns,
            series,
            batch.offsets,
            sizes,
            periods.lengths > 0,
        )
        if not gaps or not len(cells := (other := batch.gaps()).cells):
            return data, slice(None)
        turns = np.hstack([turns, periods.turns(other.axis, series[cells])])
    every = np.append(np.arange(len(series)), cells)
    order = np.argsort(series[every], kind="stable")
    sources = every[order]
    data = data._replace(
        y=sample.mean[sources],
        mass=sample.mass[sources] if len(sample.mass) else NO_FLOATS,
        x=np.append(axis.places, other.axis.places)[order],
        turns=np.ascontiguousarray(turns[:, order]),
        cells=sources - batch.offsets[series[sources]],
        offsets=np.append(0, np.cumsum(sizes + np.bincount(series[cells], minlength=len(sizes)))),
    )
    return data, np.argsort(order)


def decompose(
    batch: Batch, periods: Periods, *, gaps: bool = False, only: Flags | None = None
) -> Decomposition:
    """Split every series, or `only` some; the others' seasons are then zero."""
    data, back = _lay_out(batch, periods, gaps)
    if only is not None:
        data = data._replace(counts=data.counts * only)
    trend, seasons = np.empty(len(data.x)), np.empty(data.turns.shape)

    def task(a: int, b: int, stop: Flags) -> None:
        own = data._replace(
            offsets=data.offsets[a : b + 1], counts=data.counts[a:b], used=data.used[a:b]
        )
        decompose_series(own, stop, trend, seasons)

    run_in_parts(task, data.offsets, _COST)
    return Decomposition(trend[back], seasons[:, back])
