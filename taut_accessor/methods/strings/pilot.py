"""Helping a robust fit to see short cycles.

Bounded scores need a dozen or more rows on one side to fail a test, so a cycle of twelve never
would. Least squares on data without their spikes sees it, and that *pilot* narrows the first tube.
"""

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Floats, Ints
from ...core.pieces import turning_pieces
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
# A brief extreme may be a group of outliers. It counts if it is this wide and this far from the
# next, or else if the series is full of its like: so many, and at most so much sparser on average.
_WIDE, _APART = 8, 16
_MANY, _SPARSER, _SHORTEST = 5, 2.5, 3


def with_spike_remnants(noise: Noise, clean: Part) -> Noise:
    """Count as noise what is left of the spikes, or on a quiet curve each would be an extreme.

    Without this, the upper quantile of a clean curve with dips has 70 % more error.
    """
    layout = clean.layout
    third = np.abs(np.diff(clean.sample.mean, 3, prepend=np.zeros(3)))
    least = layout.mean(np.where(layout.positions < 3, 0.0, third)) / _MEAN_THIRD
    factor = np.fmax(least / layout.mean(noise.sigma), 1.0)
    return noise._replace(sigma=noise.sigma * layout.each(factor))


def pilot_data(blocks: Part, noise: Noise, envelope: int) -> tuple[Part, Noise]:
    """Return the blocks without what the loss pays no heed, and the noise that is left.

    That is their spikes and, under an `envelope`, the brief dips away from it.
    """
    sample, offsets = blocks
    rows = np.diff(sample.starts).astype(np.float64) if len(sample.starts) else NO_FLOATS
    layout = blocks.layout
    clean = without_spikes(layout, sample.mean, rows)
    if envelope:
        clean = envelope * without_dips(layout, envelope * clean, rows)
    part = Part(untied(clean, rows), offsets)
    if envelope:
        noise = measure_noise(part, Request(True))
    return part, with_spike_remnants(noise, part)


def half_cycles(layout: Ragged, pilot: Floats) -> Floats:
    """Return, around each extreme of the pilot, how far it is from its nearer neighbour.

    The first and the last reach out to their outer neighbours.
    """
    turns, out = turning_pieces(layout, pilot), np.full(layout.size, np.inf)
    centres, at = (turns.first + turns.end) // 2, turns.inner.nonzero()[0]
    before, after = centres[at] - centres[at - 1], centres[at + 1] - centres[at]
    reach, series = np.minimum(before, after), turns.series[at]
    count = np.bincount(series)[series]
    lasts = ((turns.end - turns.first)[at] >= _WIDE) & (reach >= _APART)
    least = np.maximum(layout.sizes[series] / (count + 1) / _SPARSER, _SHORTEST)
    counts = lasts | ((count >= _MANY) & (reach >= least))
    before = np.where(turns.inner[at - 1], reach, before)
    after = np.where(turns.inner[at + 1], reach, after)
    ranges, cells = Ragged.of_ranges(centres[at] - before, (before + after) * counts)
    np.minimum.at(out, cells, ranges.each(1.0 * reach))
    return out


def wild_spikes(part: Part, loss: Loss, sigma: Floats) -> tuple[Ints, Floats]:
    """Return the wild cells, and their values when drawn in.

    Those are lone cells that lie so far off that the loss has long since bounded their pull.
    """
    if not (is_long := part.sizes >= FEWEST).any():
        return NO_INTS, NO_FLOATS
    at = np.flatnonzero(part.layout.each(is_long))
    y, error = part.sample.mean[at], np.maximum(sigma[at], 1e-300)
    layout = Ragged.of_sizes(part.sizes[is_long])
    found, _, drawn, _ = tame_spikes(layout, at.astype(float), y, error)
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
