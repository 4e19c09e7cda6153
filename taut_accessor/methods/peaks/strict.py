"""The strict curve, which follows a string fit: observe the data near it, smooth, and bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...estimators.base import Batch
from ..curves.circles import from_the_trough
from ..noise.model import Observed
from ..strings.doubt import flattened, warn_flattened
from ..strings.fitting import Place, for_each_part
from ..strings.losses.working import DAMPING
from ..strings.options import StringOptions
from ..strings.squeezing.fitting import Results
from ..strings.stages import Job, Measured, fit_part, observe
from .band import shape_bands
from .stretches import Curves, Guide, strict_curves


class Smoothed(NamedTuple):
    """The curves of some series, with what they were made from."""

    job: Job
    x: Floats
    steps: Floats
    curves: Curves
    observed: Observed
    least_prominence: Floats  #: per series, if there is a limit


def smooth_part(
    job: Job, found: Measured, x: Floats, curvature: bool = False, is_circular: bool = False
) -> Smoothed:
    """Fit the steps, and then the curve with their extremes and within the range of the data."""
    part, steps = job.part, np.empty(len(x))
    least_prominence = fit_part(job, found, Results(steps, NO_FLOATS))
    steps = from_the_trough(steps, part.offsets) if is_circular else steps
    lowest = part.reduce(np.minimum, np.minimum(part.sample.mean, steps))
    highest = part.reduce(np.maximum, np.maximum(part.sample.mean, steps))
    guide, near = Guide(part.offsets, x, steps, job.loss.bound(part, lowest, highest)), steps
    for _ in range(job.loss.newton_steps):
        observed = observe(job, found, near)
        observed = observed._replace(values=found.pooling.moving_mean(observed.values))
        curves = strict_curves(guide, observed, curvature)
        near = near + DAMPING * (curves.values - near)
    if is_circular:
        curves = curves._replace(values=from_the_trough(curves.values, part.offsets))
    return Smoothed(job, x, steps, curves, observed, least_prominence)


def for_each_curve(
    batch: Batch,
    options: StringOptions,
    work: Callable[[Smoothed, Place], None],
    *,
    tests: bool = True,
    curvature: bool = False,
) -> None:
    """Smooth each part of the batch, and `work` on it. If that `tests`, warn of flat fits."""
    flat = np.zeros(len(batch.offsets) - 1, np.bool_)
    places = batch.axis().places if batch.offsets[-1] else NO_FLOATS

    def task(job: Job, found: Measured, place: Place) -> None:
        smoothed = smooth_part(job, found, places[place.cells], curvature, bool(batch.wrap))
        if tests:
            flat[place.series] = flattened(job, found, smoothed.steps)
        work(smoothed, place)

    for_each_part(batch, options, task)
    warn_flattened(batch, flat)


def write_band(smoothed: Smoothed, alpha: float, out: Floats) -> None:
    """Write a row of lower bounds and one of upper bounds, which hold the steps and the curve."""
    job, _, steps, curves, observed, _ = smoothed
    bounds, (low, high) = np.empty((2, len(steps))), job.loss.limits
    shape_bands(steps, observed, job.part.offsets, alpha, job.stop, bounds)
    out[0] = np.minimum.reduce([steps, curves.values, bounds[0]]).clip(low)
    out[1] = np.maximum.reduce([steps, curves.values, bounds[1]]).clip(None, high)
