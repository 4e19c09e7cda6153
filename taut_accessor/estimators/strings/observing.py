"""Any loss as least squares: a value and a standard error for each cell."""

import numpy as np

from ...kernels.losses.base import longest
from ...kernels.losses.counts import CountLoss
from ...kernels.losses.quantile import QuantileLoss
from ...kernels.losses.working import write_working_data
from ...kernels.noise.model import Observed
from ...kernels.support.arrays import NO_FLOATS, Floats, Ints
from ...kernels.support.sample import Part, pool_ties
from ..pieces import pieces_of
from .stages import Job, Measured


def _count_variance(part: Part, loss: CountLoss, curve: Floats, mass: Floats) -> Floats:
    """Return the law's variance, as if each constant piece had at least half an event."""
    pieces = pieces_of(part.offsets, curve)
    exposures = np.add.reduceat(mass, pieces.first)
    least = (0.5 / (exposures + loss.binary)).repeat(pieces.end - pieces.first)
    return loss.variance(np.clip(curve, least, np.maximum(1 - least, 0.5) if loss.binary else None))


def moving_means(part: Part, values: Floats, lengths: Ints) -> Floats:
    """Return centred means over a block, in which a pattern of that length cancels."""
    sizes, first = part.per_cell(part.sizes), part.per_cell(part.offsets[:-1])
    length, mass = part.per_cell(lengths), part.sample.mass
    means, place = np.zeros(len(values)), np.arange(len(values)) - first
    for offset, count in zip(part.offsets[:-1], part.sizes, strict=True):
        own = slice(offset, offset + count)
        weights = mass[own] if len(mass) else np.ones(count)
        centre = values[own][count // 2 :][:1]
        sums = np.append(0, np.cumsum(weights * (values[own] - centre)))
        totals = np.append(0, np.cumsum(weights))
        for half in (length[own] // 2, (length[own] - 1) // 2):  # these differ if it is even
            start = np.clip(place[own] - half, 0, sizes[own] - length[own])
            end = start + length[own]
            weight = np.maximum(totals[end] - totals[start], weights)
            means[own] += 0.5 * (centre + (sums[end] - sums[start]) / weight)
    return np.where(length > 1, means, values)


def observe(job: Job, found: Measured, curve: Floats, *, averaged: bool = True) -> Observed:
    """Return the data as least squares would see them near a curve.

    At a resolution, the values are moving means if `averaged`. Errors are always those of the
    white noise that would give blocks their spread.
    """
    part, loss, noise = job.part, job.loss, found.scores.noise
    mass = part.sample.mass if len(part.sample.mass) else np.ones(len(curve))
    sigma = found.noise.sigma * ~found.part.per_cell(found.noise.absent)
    scale, values, grains = found.scores.scale, part.sample.mean, NO_FLOATS
    if found.blocks is not None:
        sigma, scale = found.blocks.per_cell(sigma), found.blocks.per_cell(scale)
    if isinstance(loss, CountLoss):
        errors = scale * np.sqrt(_count_variance(part, loss, curve, mass) / mass)
        grains = scale * scale / mass * (np.abs(1 - 2 * curve) if loss.binary else 1.0)
    elif job.robust:
        terms, out = np.empty((loss.terms, longest(part.sizes))), np.empty((2, len(curve)))
        rows = sigma
        if found.blocks is not None:  # rows scatter by the pattern too
            spread = np.abs(part.sample.y - curve.repeat(part.rows_per_cell))
            spread = pool_ties(spread, NO_FLOATS, part.sample.starts).mean
            rows = np.maximum(sigma, moving_means(part, spread, job.lengths))
        write_working_data(part, loss.solver(part), (noise.white, rows, scale), curve, terms, out)
        values, errors = out[0], out[1] * np.where(rows > 0, sigma / rows, 0.0)
        if isinstance(loss, QuantileLoss):
            grains = errors * abs(1 - 2 * loss.level) / np.sqrt(loss.level * (1 - loss.level))
    else:
        errors = sigma / np.sqrt(mass)
    blocks = np.ones(len(noise.df), np.int64)
    if found.blocks is not None:
        blocks = job.lengths
        values = moving_means(part, values, blocks) if averaged else values
    return Observed(values, errors, grains, noise.widening, noise.df, noise.tail, blocks)
