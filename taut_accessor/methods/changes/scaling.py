"""Bringing some series into the form that the search for changes takes."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats, Ints
from ...core.sample import Part
from ..noise.model import Observed, inflations
from ..strings.squeezing.fit_strings import Results
from ..strings.stages import Job, Measured, fit_part, observe
from .lines import Points

_MEMORIES = 20  # in a series: the noise's correlation counts up to this share of its length
_FALL = 1.5  # the most by which a low count's error is raised
_ROUNDING, _NO_NOISE = 1e-13, 1e-8  # the least errors, over a value's size and over the unit of y
_MOST_ERRORS = 1e6  # in the unit of y, so that one huge value does not pass the rest off as exact
LARGEST = 1e100  #: in that unit: values are clipped to this, as their squares must not overflow


class Scaled(NamedTuple):
    """Some series, each with x from 0 to 1 and y in a unit near its range."""

    points: Points  #: weighted by the noise of a long sum
    errors: Floats  #: of single cells
    mass: Floats
    cells_per_event: Floats  #: per series, as are the rest; zero unless these are counts
    x_units: Floats
    y_units: Floats
    y_origins: Floats


def _long_run(inflation: Floats, sizes: Ints) -> Floats:
    """Return the variance inflation of the longest sums that each series can vouch for."""
    return inflations(inflation, np.arange(len(sizes)), np.maximum(sizes / _MEMORIES, 4.0))


def _cells_per_event(part: Part, observed: Observed) -> Floats:
    """Return how many cells a count needs to expect one event; 0 where the law is symmetric."""
    if not len(observed.skewness):
        return np.zeros(len(part.sizes))
    variance = part.layout.sum(observed.errors**2)
    return np.nan_to_num(part.layout.sum(observed.skewness**2) / variance)


def _errors_under_no_change(part: Part, observed: Observed) -> Floats:
    """Test a fall in counts with a variance between its own and the higher one that it left."""
    errors = observed.errors
    if not len(observed.skewness):
        return errors
    usual = np.sqrt(part.layout.mean(errors * errors))
    return np.clip(np.sqrt(errors * part.layout.each(usual)), errors, _FALL * errors)


def _origin_and_unit(part: Part, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return a usual value of each series and its range, neither set by a few huge values."""
    layout = part.layout
    origin = np.median(values[layout.firsts + np.arange(5)[:, None] * (layout.sizes - 1) // 4], 0)
    span, noise = layout.max(values) - layout.min(values), np.exp(layout.mean(np.log(errors)))
    unit = np.where(noise > 0, np.minimum(_MOST_ERRORS * noise, span), span)
    return origin, np.where(span > 0, unit, 1.0)


def scale_series(job: Job, found: Measured, x: Floats) -> Scaled:
    """Return the data as least squares sees them."""
    part, near = job.part, job.part.sample.mean
    if not job.loss.normal:
        fit_part(job, found, Results(near := np.empty(len(x)), NO_FLOATS))
    observed = observe(job, found, near)
    errors = _errors_under_no_change(part, observed)
    y_origins, y_units = _origin_and_unit(part, observed.values, errors)
    start, end = part.layout.min(x), part.layout.max(x)
    x_units, unit = np.where(end > start, end - start, 1.0), part.layout.each(y_units)
    errors = np.where(errors > 0, errors / unit, _NO_NOISE)
    errors = np.maximum(errors, _ROUNDING * np.abs(observed.values) / unit)
    errors = errors.clip(_ROUNDING, _ROUNDING * LARGEST)
    long_run = part.layout.each(_long_run(observed.inflation, found.pooling.blocks.sizes))
    points = Points(
        (x - part.layout.each(start)) / part.layout.each(x_units),
        ((observed.values - part.layout.each(y_origins)) / unit).clip(-LARGEST, LARGEST),
        1 / (errors * errors * long_run),
    )
    mass = part.sample.mass if len(part.sample.mass) else np.ones(len(x))
    mass = (mass / part.layout.each(part.layout.max(mass))).clip(1e-60)
    waits = _cells_per_event(part, observed)
    return Scaled(points, errors, mass, waits, x_units, y_units, y_origins)
