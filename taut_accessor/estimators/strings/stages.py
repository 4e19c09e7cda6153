"""The stages of a string fit on some series: measure the noise, squeeze, refit."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...kernels.losses.base import Loss, Scores, longest
from ...kernels.losses.quantile import QuantileLoss
from ...kernels.losses.smooth import SmoothLoss
from ...kernels.losses.squared import SquaredLoss
from ...kernels.noise.measuring import Request, measure_noise, of_cell_means
from ...kernels.noise.model import Noise
from ...kernels.noise.readings import Readings, remove_spikes
from ...kernels.squeezing import polish, rules
from ...kernels.squeezing.criterion import Bounds, find_bounds
from ...kernels.squeezing.fitting import Inputs, Results
from ...kernels.squeezing.misfit import flag_candidates
from ...kernels.squeezing.pilot import half_cycles
from ...kernels.squeezing.problem import new_work
from ...kernels.squeezing.prominence import cancel_extremes
from ...kernels.squeezing.refit import refit_cells
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats, Ints
from ...kernels.support.sample import Part, pool_ties, untied
from .blocks import Blocks, pool_blocks
from .options import StringOptions
from .sections import Squeeze, with_head_start

_NO_BOUNDS = Bounds(np.empty((0, 0, 4)), NO_FLOATS)
#: The pilot's tube, over the sum of the scores' standard deviations in half a cycle. A quantile's
#: string loses the cycle at 1 for the median, and at less for an outer level.
_PILOT_RADIUS = 0.4
_SECTION, _ROBUST_SECTION = 2**15, 2**12  # cells; a robust loss solves all of one in every round
_PILOT_ALPHA = 0.05  # the share of alpha that the pilot's own false extremes may take


class Job(NamedTuple):
    """Some series, and how to fit them."""

    part: Part
    options: StringOptions
    loss: Loss
    sigma: Floats  #: per cell, if it is known
    gaps: Floats  #: the penalty after each cell, if it is aligned data
    lengths: Ints  #: per series, the cells within the resolution, if there is one
    stop: Flags

    @property
    def robust(self) -> bool:
        """Whether the loss may bound the scores of outliers."""
        return isinstance(self.loss, QuantileLoss | SmoothLoss)


class Measured(NamedTuple):
    """The result of the first stage, for the cells or blocks that the string is fitted to."""

    part: Part
    blocks: Blocks | None
    noise: Noise
    scores: Scores


def measure(job: Job) -> Measured:
    """Measure the noise, at the resolution if there is one."""
    part, known, options, blocks = job.part, job.sigma, job.options, None
    seen = part
    if job.robust and options.adaptive and len(part.sample.weights):
        # Here a weight is a factor on the loss, and says nothing of the row's noise.
        seen = Part(pool_ties(part.sample.y, NO_FLOATS, part.sample.starts), part.offsets)
    if len(job.lengths):
        blocks = pool_blocks(part, job.lengths)
        seen = blocks.part if seen is part else pool_blocks(seen, job.lengths).part
        part, known = blocks.part, blocks.root_mean_square(known)
    request = Request(options.adaptive, job.robust, isinstance(job.loss, SmoothLoss))
    means = seen if blocks is None else of_cell_means(seen)
    noise = measure_noise(means, request, known)
    scores = job.loss.scores(seen if job.robust else means, noise)
    if blocks is not None and job.robust:
        scores = blocks.with_row_noise(scores, seen, job.loss, request)
    return Measured(part, blocks, noise, scores)


def _bounds(job: Job, found: Measured) -> Bounds:
    if job.options.rule.kind != rules.SQUEEZE:
        return _NO_BOUNDS
    return find_bounds(job.options.criterion, found.part.sizes, found.scores)


def _squeeze(job: Job, found: Measured, gaps: Floats, refit: bool, out: Results) -> None:
    part, noise, options = found.part, found.scores.noise, job.options
    inputs = Inputs(
        scale=found.scores.scale,
        white=noise.white,
        widening=noise.widening,
        measured=noise.measured,
        exact=noise.absent & noise.adaptive,
        ahead=np.zeros(len(noise.df), np.bool_),
        bounds=_bounds(job, found),
        gaps=gaps,
    )
    task = Squeeze(part, job.loss, options.rule, inputs, options.criterion.dyadic, job.stop)
    if options.rule.start < np.inf and options.criterion.dyadic:
        task = with_head_start(task, _ROBUST_SECTION if job.robust else _SECTION)
    task.run(refit, out)


def _pilot_tube(job: Job, found: Measured) -> Floats:
    """Return the widest penalties under which a robust loss keeps the data's plain cycles."""
    sample, offsets = found.part
    cells, mass = len(sample.mean), sample.mass
    rows = np.diff(sample.starts).astype(np.float64) if len(sample.starts) else NO_FLOATS
    remove_spikes(Readings(sample.mean, rows, offsets), clean := np.empty(cells))
    part, loss, pilot = Part(untied(clean, rows), offsets), SquaredLoss(), np.empty(cells)
    plain = Measured(part, None, found.noise, loss.scores(part, found.noise))
    strict = job.options.criterion._replace(alpha=_PILOT_ALPHA * job.options.criterion.alpha)
    options = dataclasses.replace(job.options, criterion=strict)
    _squeeze(
        job._replace(loss=loss, options=options), plain, NO_FLOATS, False, Results(pilot, NO_FLOATS)
    )
    half_cycles(pilot, offsets, found.noise.crowded, reach := np.empty(cells))
    if isinstance(job.loss, QuantileLoss):
        strength = np.full(cells, job.loss.level * (1 - job.loss.level))
    else:
        strength = 0.5 * found.scores.scale
    return _PILOT_RADIUS * reach * strength * (mass if len(mass) else 1.0)


def _limit_prominence(part: Part, least: float, relative: bool, fit: Floats) -> None:
    limits = np.full(len(part.offsets) - 1, least)
    if relative:
        limits *= part.reduce(np.maximum, fit) - part.reduce(np.minimum, fit)
    cancel_extremes(fit.copy(), part.sample.mass, part.offsets, limits, fit)


def fit_part(job: Job, found: Measured, out: Results) -> None:
    """Write the fit, and its penalties if they are wanted."""
    options, blocks, noise = job.options, found.blocks, found.noise
    gaps = _pilot_tube(job, found) if job.robust and options.adaptive else job.gaps
    if blocks is None:
        _squeeze(job, found, gaps, options.refit, out)
    else:
        coarse = Results(*np.empty((2, len(noise.sigma))))
        _squeeze(job, found, gaps, options.refit, coarse)
        blocks.spread(coarse, out)
        if options.refit:
            solver, white = job.loss.solver(job.part), found.scores.noise.white
            refit_cells(job.part, solver, white, job.lengths, out.fit)
    if options.refit and options.rule.kind == rules.SQUEEZE and isinstance(job.loss, SquaredLoss):
        sigma = noise.sigma if blocks is None else blocks.per_cell(noise.sigma)
        (sample, offsets), work = job.part, polish.new_work(longest(job.part.sizes))
        polish.polish(out.fit, sample.mass, offsets, sigma, ~noise.absent, options.adaptive, work)
    if options.prominence is not None:
        _limit_prominence(job.part, *options.prominence, out.fit)


def flag_misfit(job: Job, found: Measured, candidate: Floats) -> Flags:
    """Return the cells of each interval where `candidate` fails the criterion."""
    part, blocks = found.part, found.blocks
    candidate = candidate if blocks is None else blocks.mean(candidate)
    flags = np.empty(len(candidate), np.bool_)
    work = new_work(longest(part.sizes), job.loss.terms, job.options.criterion.dyadic, job.stop)
    scale = found.scores.scale
    if found.scores.noise.adaptive and (absent := found.scores.noise.absent).any():
        rounding = 1e-12 * part.reduce(np.maximum, np.abs(part.sample.mean)) + 1e-300
        scale = np.where(part.per_cell(absent), part.per_cell(rounding), scale)
    noise, table = (found.scores.noise.white, scale), _bounds(job, found).table
    flag_candidates(part, job.loss.solver(part), noise, table, candidate, work[1:3], flags)
    return flags if blocks is None else blocks.per_cell(flags)
