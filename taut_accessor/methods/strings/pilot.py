"""The data on which least squares looks for the cycles that a bounded loss cannot see."""

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Floats, Ints
from ...core.ragged import Ragged
from ...core.sample import Part, untied
from ..curves.taming import tame_spikes
from ..noise.measuring import measure_noise
from ..noise.model import Noise, Request
from ..noise.spikes import without_dips, without_spikes
from ..outliers.spikes import FEWEST
from .losses.loss import Loss

_WILD = 30.0  # noise scales: further than heavy tails often go
_MEAN_THIRD = 3.57  # the mean size of white noise's third differences


def with_spike_remnants(noise: Noise, clean: Part) -> Noise:
    """Count as noise what is left of the spikes, or on a quiet curve each would be an extreme.

    Without this, the upper quantile of a clean curve with dips has 70 % more error.
    """
    third = np.abs(np.diff(clean.sample.mean, 3, prepend=np.zeros(3)))
    third[np.arange(len(third)) - clean.per_cell(clean.offsets[:-1]) < 3] = 0.0
    least = clean.reduce(np.add, third) / (_MEAN_THIRD * np.maximum(clean.sizes, 1))
    usual = clean.reduce(np.add, noise.sigma) / np.maximum(clean.sizes, 1)
    return noise._replace(sigma=noise.sigma * clean.per_cell(np.fmax(least / usual, 1.0)))


def pilot_data(blocks: Part, noise: Noise, envelope: int) -> tuple[Part, Noise]:
    """Return the blocks without what the loss pays no heed, and the noise that is left.

    That is their spikes and, under an `envelope`, the brief dips away from it.
    """
    sample, offsets = blocks
    rows = np.diff(sample.starts).astype(np.float64) if len(sample.starts) else NO_FLOATS
    layout = Ragged(np.unique(offsets))
    clean = without_spikes(layout, sample.mean, rows)
    if envelope:
        clean = envelope * without_dips(layout, envelope * clean, rows)
    part = Part(untied(clean, rows), offsets)
    if envelope:
        noise = measure_noise(part, Request(True))
    return part, with_spike_remnants(noise, part)


def wild_spikes(part: Part, loss: Loss, sigma: Floats) -> tuple[Ints, Floats]:
    """Return the wild cells, and their values when drawn in.

    Those are lone cells that lie so far off that the loss has long since bounded their pull.
    """
    if not (is_long := part.sizes >= FEWEST).any():
        return NO_INTS, NO_FLOATS
    at = np.flatnonzero(part.per_cell(is_long))
    y, error = part.sample.mean[at], np.maximum(sigma[at], 1e-300)
    found, _, drawn, _ = tame_spikes(
        Ragged.of_sizes(part.sizes[is_long]), at.astype(float), y, error
    )
    heights, spread = y[found] - drawn, error[found]
    bounded = np.abs(loss.score(heights, spread)) < 1.5 * np.abs(loss.score(heights / 2, spread))
    is_wild = bounded & (np.abs(heights) > _WILD * spread)
    return at[found[is_wild]], drawn[is_wild]


def with_values(part: Part, cells: Ints, values: Floats) -> Part:
    """Return the series with a new value in all rows of each of these cells."""
    mean, changed = part.sample.mean.copy(), np.zeros(len(part.sample.mean), np.bool_)
    mean[cells], changed[cells] = values, True
    repeats = part.rows_per_cell
    rows = np.where(changed.repeat(repeats), mean.repeat(repeats), part.sample.y)
    return Part(part.sample._replace(y=rows, mean=mean), part.offsets)
