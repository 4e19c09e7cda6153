"""The stage that turns a strict curve into a description: it adds what plainly moves about it."""

import numpy as np

from ...kernels.noise.cycles import find_cycles
from ...kernels.noise.model import Cycles
from ...kernels.smoothing.fitting import Curves, Guide
from ...kernels.smoothing.gridding import count_grid_points, write_on_grid
from ...kernels.smoothing.movement import Following, Residuals, choose_following
from ...kernels.smoothing.whittaker import whittaker
from ...kernels.support.arrays import NO_FLOATS, Floats
from ..strings.stages import Job, Measured, observe

DAMPING = 0.65  #: of Newton steps, which overshoot under skewed noise
#: Newton steps, for each that the strict curve takes beyond the first. They start further off.
_FURTHER_STEPS = 4


def _cycles_along_x(job: Job, found: Measured, x: Floats) -> Cycles:
    """Return the cycles of the blocks. The test sees only their order, so gaps blur its cycles."""
    blocks, offsets = found.pooling.blocks
    cycles = found.noise.cycles
    if not job.options.adaptive:
        cycles = find_cycles(blocks.mean, blocks.mass, offsets)
    counts = np.empty(len(offsets) - 1, np.int64)
    count_grid_points(x, offsets, counts)
    if not counts.any():
        return cycles
    grid_offsets = np.append(0, counts.cumsum())
    gridded = np.empty(grid_offsets[-1])
    write_on_grid(blocks.mean, x, offsets, grid_offsets, gridded)
    on_grid = find_cycles(gridded, NO_FLOATS, grid_offsets)
    on_grid.period[:] *= np.diff(offsets) / counts.clip(1)
    better = on_grid.belief * on_grid.share > cycles.belief * cycles.share
    return Cycles(*np.where(better, on_grid, cycles))


def choose(job: Job, found: Measured, x: Floats, strict: Floats, values: Floats) -> Following:
    """Judge the residuals of these working values, at the resolution. Wavelengths are in cells."""
    pooling = found.pooling
    blocks, offsets = pooling.blocks
    cycles = _cycles_along_x(job, found, pooling.mean(x))
    data = Residuals(pooling.mean(values), pooling.mean(strict), blocks.mass, offsets)
    following = Following(*np.empty((2, len(offsets) - 1)))
    choose_following(data, cycles, following)
    return following._replace(wavelength=following.wavelength * pooling.lengths)


def _with_scatter_about(job: Job, found: Measured, curve: Floats, strict: Floats) -> Measured:
    """Shrink the noise as the residuals have, or Newton steps would stay too long."""
    part, y = job.part, job.part.sample.mean
    ratio = part.reduce(np.add, np.abs(y - curve)) / part.reduce(np.add, np.abs(y - strict))
    factor = found.pooling.blocks.per_cell(np.fmin(ratio, 1.0))
    return found._replace(noise=found.noise._replace(sigma=found.noise.sigma * factor))


def describe(job: Job, found: Measured, guide: Guide, strict: Curves, values: Floats) -> Curves:
    """Return the curves, given the strict ones and the working values near those."""
    part, following = job.part, choose(job, found, guide.x, strict.values, values)
    if not following.amount.any():
        return strict
    added, curvature = np.zeros(len(values)), np.zeros(len(strict.curvature))
    smoothed, bends = added.copy(), curvature.copy()
    for step in range(1 + _FURTHER_STEPS * (job.loss.newton_steps - 1)):
        if step:
            near = strict.values + added
            observed = observe(job, _with_scatter_about(job, found, near, strict.values), near)
            values = found.pooling.moving_mean(observed.values)
        data = (values - strict.values, part.sample.mass, guide.x, part.offsets)
        whittaker(data, following.wavelength, job.stop, smoothed, bends)
        share = DAMPING if step else 1.0
        added += share * (smoothed - added)
        curvature += share * (bends - curvature)
    amount = part.per_cell(following.amount)
    free = strict.values + amount * added
    held = free.clip(part.per_cell(guide.lowest), part.per_cell(guide.highest))
    if len(curvature):
        curvature = np.where(held == free, strict.curvature + amount * curvature, 0.0)
        curvature = np.where(amount > 0, curvature, strict.curvature)
    return strict._replace(values=np.where(amount > 0, held, strict.values), curvature=curvature)
