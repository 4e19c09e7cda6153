"""Bringing some series into the form that the search for changes takes."""

from typing import NamedTuple

import numpy as np

from ...kernels.changes.lines import Points
from ...kernels.noise.model import widening_at
from ...kernels.squeezing.fitting import Results
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats, Ints
from ...kernels.support.sample import Part
from ..strings.observing import moving_means, observe
from ..strings.stages import Job, Measured, fit_part

_MEMORIES = 20  # in a series: the noise's correlation counts up to this share of its length
_FALL = 1.5  # the most by which a low count's error is raised
_ROUNDING, _NO_NOISE = 1e-13, 1e-8  # the least errors, over the values' size and over their range


class Scaled(NamedTuple):
    """Some series, each with x from 0 to 1 and y of range 1."""

    points: Points  #: weighted by the noise of a long sum
    errors: Floats  #: of single cells
    mass: Floats
    rarity: Floats  #: per series, as are the rest: the cells for each event, if these are counts
    x_units: Floats
    y_units: Floats
    y_origins: Floats


def _long_run(widening: Floats, sizes: Ints) -> Floats:
    """Return the widening of the longest sums that each series can vouch for."""
    result, lengths = np.ones(len(sizes)), np.maximum(sizes / _MEMORIES, 4.0)
    for series in np.flatnonzero(widening[:, -1] != 1):
        result[series] = widening_at(widening[series], lengths[series])
    return result


def scale_series(job: Job, found: Measured, x: Floats) -> Scaled:
    """Return the data as least squares sees them."""
    part, near = job.part, job.part.sample.mean
    if job.options.loss != "squared":
        fit_part(job, found, Results(near := np.empty(len(x)), NO_FLOATS))
    observed = observe(job, found, near, averaged=False)
    errors, rarity = observed.errors, np.zeros(len(part.sizes))
    if len(observed.grains):
        sizes = np.maximum(part.sizes, 1)
        usual = part.reduce(np.add, errors * errors) / sizes
        rarity = np.nan_to_num(part.reduce(np.add, observed.grains**2) / sizes / usual)
        # A fall is tested with a variance between its own and the higher one that it falls from.
        errors = np.clip(np.sqrt(errors * part.per_cell(np.sqrt(usual))), errors, _FALL * errors)
    low, high = (part.reduce(extreme, observed.values) for extreme in (np.minimum, np.maximum))
    start, end = (part.reduce(extreme, x) for extreme in (np.minimum, np.maximum))
    y_units, x_units = (
        np.where(high > low, high - low, 1.0),
        np.where(end > start, end - start, 1.0),
    )
    unit, rounding = (
        part.per_cell(y_units),
        part.per_cell(_ROUNDING * np.maximum(high, -low) / y_units),
    )
    errors = np.where(errors > 0, errors / unit, _NO_NOISE)
    errors = np.maximum(errors, rounding).clip(_ROUNDING, 1 / _ROUNDING)
    long_run = part.per_cell(_long_run(observed.widening, found.part.sizes))
    points = Points(
        (x - part.per_cell(start)) / part.per_cell(x_units),
        (observed.values - part.per_cell(low)) / unit,
        1 / (errors * errors * long_run),
    )
    mass = part.sample.mass if len(part.sample.mass) else np.ones(len(x))
    mass = (mass / part.per_cell(part.reduce(np.maximum, mass))).clip(1e-60)
    return Scaled(points, errors, mass, rarity, x_units, y_units, low)


def find_spikes(part: Part, y: Floats, limits: Floats) -> Flags:
    """Flag the cells further than these limits from both neighbours, and off both their lines."""
    place = np.arange(len(y)) - part.per_cell(part.offsets[:-1])
    sides = (place, 1), (part.per_cell(part.sizes) - 1 - place, -1)
    distances, misses = [], []
    for room, shift in sides:
        step = y - np.roll(y, shift)
        distances.append(np.where(room > 0, np.abs(step), np.inf))
        misses.append(np.where(room > 1, np.abs(step - np.roll(step, shift)), np.inf))
    distance = np.minimum(*distances)
    far = (
        (distance > limits) & (2 * np.minimum(*misses) > distance) & (part.per_cell(part.sizes) > 4)
    )
    if far.any():  # a longer run of them is a fast curve
        runs = np.cumsum((far != np.roll(far, 1)) | (place == 0))
        far &= np.bincount(runs)[runs] <= 3
    return far


def without_pattern(part: Part, y: Floats, lengths: Ints) -> Floats:
    """Take out what repeats in each block of these lengths."""
    rest, plain = y - moving_means(part, y, lengths), y.copy()
    for series in np.flatnonzero((lengths > 1) & (part.sizes >= 3 * lengths)):
        first, size, length = part.offsets[series], part.sizes[series], lengths[series]
        pattern = np.median(rest[first : first + size - size % length].reshape(-1, length), axis=0)
        plain[first : first + size] -= np.resize(pattern - pattern.mean(), size)
    return plain
