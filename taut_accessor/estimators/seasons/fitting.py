"""Splitting each series of a batch into a trend and its seasons."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.noise.model import no_cycles
from ...kernels.seasons.fitting import Parts, Timed, decompose_series, fill_in
from ...kernels.smoothing.movement import Following, Residuals, choose_following
from ...kernels.smoothing.whittaker import whittaker
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats
from ...kernels.support.sample import Part
from ..base import Batch
from ..threads import run_in_parts
from .periods import Periods

_COST = 4000.0
_SHORTEST_WAVE = 1.7  # periods: the trend takes up half of such a wave, and 4 % of the season's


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


def _movement(batch: Batch, trend: Floats, noise: Floats, periods: Floats) -> Floats:
    """Return what plainly moves about the trend, as `smooth` does about its strict curve.

    The likelihood cannot tell a business cycle from correlated noise, but a reader wants the level.
    """
    mass, offsets, count = batch.sample.mass, batch.offsets, len(periods)
    following = Following(*np.empty((2, count)))
    choose_following(Residuals(trend + noise, trend, mass, offsets), no_cycles(count), following)
    wavelengths = np.maximum(following.wavelength, _SHORTEST_WAVE * periods)
    wavelengths[following.amount == 0] = np.inf
    smoothed, x = np.zeros(len(trend)), batch.axis().places

    def task(a: int, b: int, stop: Flags) -> None:
        whittaker((noise, mass, x, offsets[a : b + 1]), wavelengths[a:b], stop, smoothed, NO_FLOATS)

    if following.amount.any():
        run_in_parts(task, offsets, 0.05 * _COST)
    return smoothed * following.amount.repeat(np.diff(offsets))


def decompose(
    batch: Batch, periods: Periods, *, gaps: bool = False, only: Flags | None = None
) -> Decomposition:
    """Split every series, or `only` some; the others' seasons are then zero."""
    data, back = _lay_out(batch, periods, gaps)
    if only is not None:
        data = data._replace(counts=data.counts * only)
    places = len(data.x)
    parts = Parts(*np.zeros((2, places)), np.zeros(data.turns.shape), np.zeros(len(data.counts)))

    def task(a: int, b: int, stop: Flags) -> None:
        some = data._replace(
            offsets=data.offsets[a : b + 1], counts=data.counts[a:b], used=data.used[a:b]
        )
        decompose_series(some, stop, parts._replace(periods=parts.periods[a:b]))

    run_in_parts(task, data.offsets, _COST)
    cells = back if isinstance(back, slice) else back[: batch.offsets[-1]]
    parts.trend[cells] += _movement(batch, parts.trend[cells], parts.noise[cells], parts.periods)
    fill_in(data, parts.trend)
    return Decomposition(parts.trend[back], parts.seasons[:, back])
