"""The stages of a string fit on some series: pool, measure the noise, squeeze, refit, observe."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats
from ...core.sample import Part
from ..noise.measuring import measure_noise
from ..noise.model import Noise, Observed
from .losses.loss import CellNoise, Loss, Scores
from .losses.squared import SquaredLoss
from .options import StringOptions
from .pilot import half_cycles, pilot_data, wild_spikes, with_values
from .pooling import Pooling
from .sections import Squeeze, with_head_start
from .skipping import without_first_rounds
from .squeezing import polish, rules
from .squeezing.criterion import Bounds, find_bounds
from .squeezing.fit_strings import Inputs, Results
from .squeezing.misfit import flag_candidates
from .squeezing.problem import new_work
from .squeezing.prominence import cancel_extremes
from .squeezing.refit import refit_cells

_NO_BOUNDS = Bounds(np.empty((0, 0, 4)), NO_FLOATS, NO_FLOATS)
#: The pilot's tube, over the sum of the scores' standard deviations in half a cycle. A quantile's
#: string loses the cycle at 1 for the median, and at less for an outer level.
_PILOT_RADIUS = 0.4
_PILOT_ALPHA = 0.05  # the share of alpha that the pilot's own false extremes may take
#: The longest half cycle that dips can hide. It must cover most of a series, as filling dips also
#: makes lone bumps.
_SHORT_CYCLE = 40


class Job(NamedTuple):
    """Some series, and how to fit them."""

    part: Part
    options: StringOptions
    loss: Loss  #: that of the options, ready for these data
    sigma: Floats  #: per cell, if it is known
    gaps: Floats  #: the penalty after each cell, if it is aligned data
    stop: Flags


class Measured(NamedTuple):
    """The blocks that the string is fitted to, and their noise."""

    pooling: Pooling
    noise: Noise
    scores: Scores


def measure(job: Job, pooling: Pooling) -> Measured:
    """Measure the noise of the blocks."""
    loss, adaptive = job.loss, job.options.adaptive
    rows = loss.noisy_rows(job.part, adaptive)
    rows = pooling.blocks if rows is job.part else pooling.pool(rows)
    seen, known = pooling.as_noise_sees(rows), pooling.root_mean_square(job.sigma)
    noise = measure_noise(seen, loss.noise_request(adaptive), known, pooling.lengths)
    return Measured(pooling, noise, loss.scores(seen, rows, noise))


def _bounds(job: Job, part: Part, scores: Scores) -> Bounds:
    if job.options.rule.kind != rules.SQUEEZE:
        return _NO_BOUNDS
    return find_bounds(job.options.criterion, part, scores)


def _squeeze(job: Job, part: Part, scores: Scores, gaps: Floats, refit: bool, out: Results) -> None:
    noise, options = scores.noise, job.options
    inputs = Inputs(
        scale=scores.scale,
        white=noise.white,
        inflation=noise.inflation,
        exact=noise.absent & noise.adaptive,
        ahead=np.zeros(len(noise.df), np.bool_),
        bounds=_bounds(job, part, scores),
        gaps=gaps,
    )
    task = Squeeze(part, job.loss, options.rule, inputs, options.criterion.dyadic, job.stop)
    if options.rule.start < np.inf and options.criterion.dyadic:
        task = with_head_start(task, job.loss.section)
    elif options.rule.kind == rules.SQUEEZE and options.criterion.dyadic:
        task = without_first_rounds(task)
    task.run(refit, out)


def _pilot_reach(job: Job, found: Measured, envelope: int) -> Floats:
    """Return the half cycles that least squares finds in the `pilot_data`."""
    (part, noise), loss = pilot_data(found.pooling.blocks, found.noise, envelope), SquaredLoss()
    strict = job.options.criterion._replace(alpha=_PILOT_ALPHA * job.options.criterion.alpha)
    plain = job._replace(loss=loss, options=dataclasses.replace(job.options, criterion=strict))
    pilot = np.empty(len(noise.sigma))
    scores = loss.scores(part, part, noise)
    _squeeze(plain, part, scores, NO_FLOATS, False, Results(pilot, NO_FLOATS))
    return half_cycles(part.layout, pilot)


def first_tube(job: Job, found: Measured) -> Floats:
    """Return the widest penalties to start from, if any.

    A loss that bounds its scores gets those under which it keeps the data's plain cycles.
    """
    if not job.options.adaptive or not len(pull := job.loss.pull(found.scores)):
        return job.gaps
    reach, mass = _pilot_reach(job, found, 0), found.pooling.blocks.sample.mass
    if envelope := job.loss.envelope():
        filled, blocks = _pilot_reach(job, found, envelope), found.pooling.blocks
        cyclic = 2 * blocks.layout.sum(1.0 * (filled <= _SHORT_CYCLE)) > blocks.sizes
        np.minimum(reach, filled, out=reach, where=blocks.layout.each(cyclic))
    return _PILOT_RADIUS * reach * pull * (mass if len(mass) else 1.0)


def _without_followed_spikes(job: Job, found: Measured, tube: Floats) -> Part:
    """Return the blocks, with the wild spikes drawn in that a string in this tube would follow.

    A short cycle widens a robust loss and narrows its tube, which then gives way to a single row.
    That row takes the fit with it, however far off it lies.
    """
    blocks = found.pooling.blocks
    if tube is job.gaps:
        return blocks
    cells, drawn = wild_spikes(blocks, job.loss, found.noise.sigma)
    if not len(cells):
        return blocks
    string = np.empty(len(tube))
    _squeeze(job, blocks, found.scores, tube, False, Results(string, NO_FLOATS))
    followed = np.abs(string[cells] - blocks.sample.mean[cells]) < np.abs(string[cells] - drawn)
    return with_values(blocks, cells[followed], drawn[followed]) if followed.any() else blocks


def refit(job: Job, found: Measured, fit: Floats) -> None:
    """Give the cells of a block their own values, and take the noise out of the steps."""
    (pooling, noise, scores), options = found, job.options
    if pooling.lengths.max() > 1:
        solver = job.loss.solver(pooling.cells)
        refit_cells(pooling.cells, solver, scores.noise.white, pooling.lengths, fit)
    if options.rule.kind == rules.SQUEEZE and job.loss.normal:
        (sample, offsets), work = job.part, polish.new_work(job.part.layout.longest)
        sigma = pooling.per_cell(noise.sigma)
        polish.polish(fit, sample.mass, offsets, sigma, ~noise.absent, options.adaptive, work)


def limit_prominence(job: Job, fit: Floats) -> Floats:
    """Cancel the extremes that stand out too little, and return each series' limit, if any."""
    if job.options.prominence is None:
        return NO_FLOATS
    part, (least, relative) = job.part, job.options.prominence
    limits = np.full(len(part.offsets) - 1, least)
    if relative:
        limits *= part.layout.max(fit) - part.layout.min(fit)
    cancel_extremes(fit, part.sample.mass, part.offsets, limits, job.options.keeps_bases)
    return limits


def fit_part(job: Job, found: Measured, out: Results) -> Floats:
    """Write the fit, and its penalties if they are wanted. Return as `limit_prominence`."""
    pooling, wanted = found.pooling, job.options.refit
    coarse = pooling.room_for(out)
    tube = first_tube(job, found)
    blocks = _without_followed_spikes(job, found, tube)
    _squeeze(job, blocks, found.scores, tube, wanted, coarse)
    if blocks is not pooling.blocks and pooling.blocks is job.part:
        job, found = job._replace(part=blocks), found._replace(pooling=Pooling(blocks))
    pooling.unpool(coarse, out)
    if wanted:
        refit(job, found, out.fit)
    return limit_prominence(job, out.fit)


def cell_noise(found: Measured) -> CellNoise:
    """Bring the noise back to the cells: white noise that would give the blocks their spread."""
    pooling, noise, scores = found
    sigma = pooling.per_cell(noise.sigma * pooling.blocks.layout.each(~noise.absent))

    def of_rows(scatter: Callable[[], Floats]) -> Floats:
        if pooling.lengths.max() == 1:
            return sigma
        pooled = pooling.cells.layout.each(pooling.lengths > 1)  # rows scatter by the pattern too
        return np.maximum(sigma, pooled * pooling.moving_mean(scatter()))

    return CellNoise(sigma, pooling.per_cell(scores.scale), scores.noise.white, of_rows)


def observe(job: Job, found: Measured, curve: Floats) -> Observed:
    """Return the data as least squares would see them near a curve."""
    data, noise = job.loss.observe(job.part, cell_noise(found), curve), found.scores.noise
    return Observed(*data, noise.inflation, noise.df, noise.tail, found.pooling.lengths)


def flag_misfit(job: Job, found: Measured, candidate: Floats) -> Flags:
    """Return the cells of each interval where `candidate` fails the criterion."""
    pooling, _, scores = found
    part, candidate, scale = pooling.blocks, pooling.mean(candidate), scores.scale
    flags = np.empty(len(candidate), np.bool_)
    work = new_work(part.layout.longest, job.loss.terms, job.options.criterion.dyadic, job.stop)
    if scores.noise.adaptive and (absent := scores.noise.absent).any():
        rounding = 1e-12 * part.layout.max(np.abs(part.sample.mean)) + 1e-300
        scale = np.where(part.layout.each(absent), part.layout.each(rounding), scale)
    noise, table = (scores.noise.white, scale), _bounds(job, part, scores).table
    flag_candidates(part, job.loss.solver(part), noise, table, candidate, work[1:3], flags)
    return pooling.per_cell(flags)
