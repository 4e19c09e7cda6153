"""The aligned options of a string, checked and brought to its cells."""

from typing import Any

import numpy as np

from ...core.arrays import HUGE, NO_FLOATS, Floats
from ...core.inputs import Batch, Clock
from ...core.options import Marker
from ...core.sample import pool_ties
from .options import StringOptions


def cell_means(batch: Batch, values: Floats) -> Floats:
    """Pool a value for each row."""
    return pool_ties(values, batch.sample.weights, batch.sample.starts).mean


def _in_weight_units(batch: Batch, sigma: Any) -> Any:
    return np.clip(sigma * np.sqrt(batch.weight_unit), 1e-320, HUGE)


def known_sigma(batch: Batch, sigma: float | Marker | None) -> Floats:
    """Return the caller's noise scale for each cell, if there is one."""
    if sigma is None:
        return NO_FLOATS
    if not isinstance(sigma, Marker):
        return np.full(len(batch.sample.mean), _in_weight_units(batch, sigma))
    values, starts = batch.extra("sigma"), batch.sample.starts
    if (bad := ~((values > 0) & (values < np.inf))).any():
        batch.refuse(bad, "sigma is not a positive number")
    if len(starts):
        unit = np.maximum.reduceat(values, starts[:-1])
        values = unit * np.sqrt(cell_means(batch, (values / unit.repeat(np.diff(starts))) ** 2))
    return _in_weight_units(batch, values)


def gap_penalties(batch: Batch, options: StringOptions) -> Floats:
    """Return the caller's penalty for the gap after each cell, if it is aligned data."""
    if not options.aligned_penalty:
        return NO_FLOATS
    values, starts = batch.extra("penalty"), batch.sample.starts
    needed = np.ones(len(batch.sample.mean), np.bool_)
    needed[batch.layout.lasts] = False  # no gap follows the last x
    if len(starts):
        needed = np.repeat(needed, np.diff(starts))
    if (bad := needed & ~(values >= 0)).any():
        batch.refuse(bad, "penalty is negative or missing")
    if len(starts):
        bad = needed & (values != np.repeat(values[starts[:-1]], np.diff(starts)))
        if bad.any():
            batch.refuse(bad, "penalty differs between rows with the same x")
    least = np.nan_to_num(batch.least_until_next("penalty"), nan=0.0)
    return np.clip(least * batch.weight_unit, 0.0, HUGE)


def turns(batch: Batch, resolution: Any, name: str = "resolution") -> Floats:
    """Return the place of each cell in units of the resolution or of another span, if any."""
    if resolution is None or not batch.layout.size:
        return NO_FLOATS
    axis = batch.axis()
    span = axis.span(resolution, name)
    if (bins := axis.bins(span)) is not None:
        return bins
    if span.months:
        return (axis.clock(Clock.MONTHS) + axis.lead(span)) / span.months
    places = axis.clock(Clock.WALL) if span.length >= 1 else axis.places
    if places is not axis.places and not np.array_equal(places, axis.places):
        places = batch.layout.cummax(places)  # where the clock is put back, let it wait instead
    if span.start is not None:
        places = places + axis.lead(span)
    return np.minimum(places / span.length, HUGE)
