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
    y, sizes = part.sample.mean, np.maximum(part.sizes, 1)
    y = y - part.per_cell(part.reduce(np.minimum, y))
    y = y / part.per_cell(part.reduce(np.maximum, y))
    y = part.centred(y)
    edges = part.offsets[:-1, None] + np.arange(_STRETCHES) * part.sizes[:, None] // _STRETCHES
    quarters = Part(part.sample, np.append(edges, len(y)))
    between = quarters.reduce(np.add, y) ** 2 / np.maximum(quarters.sizes, 1)
    share = between.reshape(-1, _STRETCHES).sum(axis=1) / part.reduce(np.add, y * y)
    return share - _CHANCE / sizes


def flattened(job: Job, found: Measured, fit: Floats) -> Flags:
    """Tell which series were left constant, though that may well miss much of their variance."""
    part, chance = job.part, found.noise.signal
    # That chance is of least squares' signal, which to other losses may be outliers or rare events.
    if len(job.sigma) or job.options.prominence or not job.loss.normal:
        return np.zeros(len(chance), np.bool_)
    flat = fit.take(part.offsets[:-1], mode="clip") == fit[part.offsets[1:] - 1]
    if not flat.any() or not (flat := flat & (chance > _LOSS) & ~found.noise.absent).any():
        return flat
    flat &= part.reduce(np.maximum, fit) == part.reduce(np.minimum, fit)
    return flat & (chance * slow_share(found.pooling.blocks) > _LOSS)


def warn_flattened(batch: Batch, series: Flags) -> None:
    """Say which series `flattened` found."""
    if np.count_nonzero(series):
        batch.warn(
            f"The fit is flat for {name_some(batch, series)}, though the data may well move by "
            "more than their noise: they cannot tell. If the movement is real, give the noise "
            "scale with sigma=, or try a higher alpha=, noise='white' or max_extremes=."
        )
