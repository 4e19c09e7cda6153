"""The stages that follow a string fit: observe the data near it, smooth, and bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.bands.multiscale import shape_bands
from ...kernels.losses.counts import CountLoss
from ...kernels.noise.model import Observed
from ...kernels.smoothing.fitting import Curves, Guide, smooth_series
from ...kernels.squeezing.fitting import Results
from ...kernels.support.arrays import NO_FLOATS, Floats
from ..base import Batch
from ..strings.fitting import Place, flattened, for_each_part, warn_flattened
from ..strings.observing import observe
from ..strings.options import StringOptions
from ..strings.stages import Job, Measured, fit_part

_NEWTON_STEPS, _DAMPING = 4, 0.65  # of a robust loss; whole steps overshoot under skewed noise
_LEAST_EVENTS = 0.05  # that a rate gives a whole series, so that it is never zero


class Smoothed(NamedTuple):
    """The curves of some series, with what they were made from."""

    job: Job
    x: Floats
    steps: Floats
    curves: Curves
    observed: Observed


def _guide(job: Job, x: Floats, steps: Floats) -> Guide:
    """Keep each curve within the range of its data."""
    part, mass = job.part, job.part.sample.mass
    lowest = part.reduce(np.minimum, np.minimum(part.sample.mean, steps))
    highest = part.reduce(np.maximum, np.maximum(part.sample.mean, steps))
    if isinstance(job.loss, CountLoss):
        least = _LEAST_EVENTS / (part.reduce(np.add, mass, 1.0) if len(mass) else part.sizes + 1)
        least = np.minimum(least, 1e-3 * (highest - lowest))
        lowest = np.maximum(lowest, least)
        highest = np.minimum(highest, 1 - least) if job.loss.binary else highest
    return Guide(steps, x, part.offsets, lowest, highest)


def for_each_curve(
    batch: Batch, options: StringOptions, work: Callable[[Smoothed, Place], None]
) -> None:
    """Smooth each part of the batch, and `work` on it."""
    flat = np.zeros(len(batch.offsets) - 1, np.bool_)
    places = batch.axis().places if batch.offsets[-1] else NO_FLOATS

    def smooth_part(job: Job, found: Measured, place: Place) -> None:
        x = places[place.cells]
        steps, curves = np.empty(len(x)), Curves(np.empty(len(x)), np.empty(len(x)))
        fit_part(job, found, Results(steps, NO_FLOATS))
        flat[place.series] = flattened(job, found, steps)
        guide, near = _guide(job, x, steps), steps
        for step in range(_NEWTON_STEPS if job.robust else 1):
            near = near + _DAMPING * (curves.values - near) if step else steps
            observed = observe(job, found, near)
            smooth_series(guide, observed, job.stop, curves)
        work(Smoothed(job, x, steps, curves, observed), place)

    for_each_part(batch, options, smooth_part)
    warn_flattened(batch, flat)


def write_band(smoothed: Smoothed, alpha: float, out: Floats) -> None:
    """Write a row of lower bounds and one of upper bounds, which hold the steps and the curve."""
    job, _, steps, curves, observed = smoothed
    bounds, (low, high) = np.empty((2, len(steps))), job.options.limits
    shape_bands(steps, observed, job.part.offsets, alpha, job.stop, bounds)
    out[0] = np.minimum(np.minimum(steps, curves.values), bounds[0]).clip(low)
    out[1] = np.maximum(np.maximum(steps, curves.values), bounds[1]).clip(None, high)
