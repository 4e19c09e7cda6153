"""The strict curve, which follows a string fit: observe the data near it, smooth, and bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.inputs import Batch
from ...core.pieces import count_turns
from ...core.sample import Part
from ..curves.circles import from_the_trough, on_every_turn
from ..noise.model import Observed
from ..strings.batches import Place, for_each_part
from ..strings.doubt import flattened, warn_flattened
from ..strings.losses.working import DAMPING
from ..strings.options import StringOptions
from ..strings.squeezing.fit_strings import Results
from ..strings.stages import Job, Measured, fit_part, observe
from .band import shape_bands
from .stretches import Curves, Guide, strict_curves

_CLEAR = 3.0  # standard errors of the difference between two cells


class Smoothed(NamedTuple):
    """The curves of some series, with what they were made from."""

    job: Job
    x: Floats
    steps: Floats
    curves: Curves
    observed: Observed
    least_prominence: Floats  #: per series, if there is a limit


class Turn(NamedTuple):
    """How a job on one turn of a circle relates to all the turns."""

    whole: Part
    kept: Flags  #: the cells of the job
    copies: Ints  #: for each cell of the whole, that of the job

    def observed(self, own: Observed) -> Observed:
        """Repeat what was observed."""
        values, errors, skewness = (one[self.copies] if len(one) else one for one in own[:3])
        return own._replace(values=values, errors=errors, skewness=skewness)


def _without_lone_rise(part: Part, steps: Floats, errors: Floats) -> Floats:
    """Level a monotone fit, unless the step back to its start is clear.

    The test allows such a fit in noise, as it has no extreme. On a circle it would have two.
    """
    layout = part.layout
    back = np.abs(steps[layout.lasts] - steps[layout.firsts])
    is_clear = back > _CLEAR * np.hypot(errors[layout.lasts], errors[layout.firsts])
    is_level = (count_turns(layout, steps) == 1) & ~is_clear
    return np.where(layout.each(is_level), layout.each(layout.mean(steps)), steps)


def smooth_part(
    job: Job, found: Measured, x: Floats, curvature: bool = False, turn: Turn | None = None
) -> Smoothed:
    """Fit the steps, and then the curve with their extremes and within the range of the data."""
    part, steps = job.part, np.empty(len(job.part.sample.mean))
    least_prominence = fit_part(job, found, Results(steps, NO_FLOATS))
    lowest = part.layout.min(np.minimum(part.sample.mean, steps))
    highest = part.layout.max(np.maximum(part.sample.mean, steps))
    guide, near = Guide(part.offsets, x, steps, job.loss.bound(part, lowest, highest)), steps
    if turn:
        near = steps = _without_lone_rise(part, steps, observe(job, found, steps).errors)
        guide = guide._replace(offsets=turn.whole.offsets, steps=steps[turn.copies])
    for _ in range(job.loss.newton_steps):
        observed = observe(job, found, near)
        observed = observed._replace(values=found.pooling.moving_mean(observed.values))
        observed = turn.observed(observed) if turn else observed
        curves = strict_curves(guide, observed, curvature)
        near = near + DAMPING * ((curves.values[turn.kept] if turn else curves.values) - near)
    if turn:
        job = job._replace(part=turn.whole)
        curves = curves._replace(values=from_the_trough(curves.values, guide.offsets))
    return Smoothed(job, x, guide.steps, curves, observed, least_prominence)


def for_each_curve(
    batch: Batch,
    options: StringOptions,
    work: Callable[[Smoothed, Place], None],
    *,
    tests: bool = True,
    curvature: bool = False,
) -> None:
    """Smooth each part of the batch, and `work` on it. If that `tests`, warn of flat fits."""
    flat = np.zeros(batch.layout.count, np.bool_)
    places = batch.axis().places if batch.layout.size else NO_FLOATS

    def task(job: Job, found: Measured, place: Place) -> None:
        turn = None
        if place.kept is not None:
            whole = batch.whole.cut(place.series.start, place.series.stop)
            turn = Turn(whole, place.kept, on_every_turn(place.kept, whole.offsets))
        smoothed = smooth_part(job, found, places[place.cells], curvature, turn)
        if tests:
            steps = smoothed.steps[turn.kept] if turn else smoothed.steps
            flat[place.series] = flattened(job, found, steps)
        work(smoothed, place)

    for_each_part(batch, options, task)
    warn_flattened(batch, flat)


def write_band(smoothed: Smoothed, alpha: float, out: Floats) -> None:
    """Write a row of lower bounds and one of upper bounds, which hold the steps and the curve."""
    job, _, steps, curves, observed, _ = smoothed
    bounds = shape_bands(job.part.layout, steps, observed, alpha, job.stop)
    low, high = job.loss.limits
    out[0] = np.minimum.reduce([steps, curves.values, bounds[0]]).clip(low)
    out[1] = np.maximum.reduce([steps, curves.values, bounds[1]]).clip(None, high)
