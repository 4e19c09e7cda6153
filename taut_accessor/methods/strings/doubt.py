"""Telling when a flat fit may well hide a real movement."""

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.inputs import Batch, name_some
from ...core.sample import Part
from .stages import Job, Measured

_LOSS = 0.03  # the share of the variance that a flat fit is expected to miss, from which it warns
_STRETCHES = 4
_CHANCE = 6.0  # rows' worth of variance that white noise puts between those; it has 3 on average


def slow_share(part: Part) -> Floats:
    """Return the share of each series' variance that lies between its quarters, beyond chance."""
    layout, y = part.layout, part.sample.mean
    y = y - layout.each(layout.mean(y))
    y /= layout.each(layout.max(np.abs(y)))
    quarter = (_STRETCHES * (layout.positions + 1) - 1) // layout.each(layout.sizes)
    of_series, quarters = layout.pool(layout.steps(quarter) > 0)
    between = of_series.sum(quarters.sum(y) ** 2 / quarters.sizes)
    return between / layout.sum(y * y) - _CHANCE / layout.sizes


def flattened(job: Job, found: Measured, fit: Floats) -> Flags:
    """Tell which series were left constant, though that may well miss much of their variance."""
    part, chance = job.part, found.noise.signal
    # That chance is of least squares' signal, which to other losses may be outliers or rare events.
    if len(job.sigma) or job.options.prominence or not job.loss.normal:
        return np.zeros(len(chance), np.bool_)
    flat = fit[part.offsets[:-1]] == fit[part.offsets[1:] - 1]
    if not flat.any() or not (flat := flat & (chance > _LOSS) & ~found.noise.absent).any():
        return flat
    flat &= part.layout.max(fit) == part.layout.min(fit)
    return flat & (chance * slow_share(found.pooling.blocks) > _LOSS)


def warn_flattened(batch: Batch, series: Flags) -> None:
    """Say which series `flattened` found."""
    if np.count_nonzero(series):
        batch.warn(
            f"The fit is flat for {name_some(batch, series)}, though the data may well move by "
            "more than their noise: they cannot tell. If the movement is real, give the noise "
            "scale with sigma=, or try a higher alpha=, noise='white' or max_extremes=."
        )
