"""The stages of finding changes: measure the noise, search, place each change, draw the regimes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...kernels.changes.choosing import Problem, choose_changes
from ...kernels.changes.drawing import draw_regimes
from ...kernels.changes.lines import Points
from ...kernels.changes.placing import REGIME, Cells, place_changes
from ...kernels.support.arrays import NO_FLOATS, Floats, Ints, Signs
from ..base import Batch
from ..strings.fitting import Place, for_each_part
from ..strings.options import StringOptions
from ..strings.stages import Job, Measured
from .preparing import Scaled, find_spikes, scale_series, without_pattern

_SPIKE, _GROSS = 4.0, 8.0  # noise scales: the search ignores the first, and all else the second
#: Against noise, a change must gain so many times log n and so much more, at alpha = 0.05.
#: `benchmarks/changes.py` checks the false alarms.
_PER_LOG, _BASE = 1.5, 3.5
_LEAST_SCORE = 2.0  # standard deviations
_CAUTION = 1.15  # for the error in the noise scale, and for counts
_PER_TAIL = 4.0  # how much more it must gain under heavy tails
_FEWEST_EVENTS = 2.5  # that a regime must expect, for its sum to be about normal


@dataclass(frozen=True, slots=True)
class ChangeOptions:
    """How to find changes."""

    noise: StringOptions
    slopes: bool
    min_size: int
    max_changes: int | None


class Regimes(NamedTuple):
    """The regimes of a batch."""

    fit: Floats
    table: Any  #: a `REGIME` for each, in the order of their cells


def _problem(options: ChangeOptions, found: Measured, points: Points, mass: Floats) -> Problem:
    """Price a change at 2 log n and a slope at log n, and weigh the noise so that alpha holds."""
    part, noise = found.part, found.scores.noise
    logs = np.log(np.maximum(part.sizes, 2))
    strictness = 2 * math.log(0.05 / options.noise.criterion.alpha)
    change, needed = (
        np.maximum(gain + strictness, 1) for gain in (2 * logs, _PER_LOG * logs + _BASE)
    )
    df = np.clip(noise.df, 8.0, 1e9)  # allow for the error in the noise scale
    needed = df * np.expm1(np.minimum(needed / df, 5.0)) * (1 + _PER_TAIL * noise.tail)
    points = points._replace(weights=points.weights * part.per_cell(change / needed))
    slope = logs if options.slopes else np.full(len(logs), np.inf)
    return Problem(points, mass, part.offsets, change, slope, np.full(len(logs), options.min_size))


def _search(
    options: ChangeOptions, job: Job, found: Measured, scaled: Scaled
) -> tuple[Signs, Cells]:
    """Return the marks of the regimes, and the cells on which to place them."""
    cells, errors, mass, blocks = scaled.points, scaled.errors, scaled.mass, found.blocks
    lengths = np.ones_like(job.part.sizes) if blocks is None else job.lengths
    x, y, weights = cells
    if blocks is not None:
        cells = cells._replace(y=without_pattern(job.part, y, lengths))
        x, y = blocks.mean(x), blocks.mean(cells.y)
        mass, weights, precision = np.add.reduceat(
            [mass, weights, errors**-2], blocks.edges[:-1], 1
        )
        errors = precision**-0.5
        # A change within a block leaves that block between its neighbours.
        between = (y > np.roll(y, 1)) == (y < np.roll(y, -1))
        firsts = found.part.offsets[:-1][found.part.sizes > 0]
        between[firsts] = between[firsts - 1] = False
        errors *= np.where(between & found.part.per_cell(lengths > 1), 0.5, 1.0)
    if options.min_size > 1:
        weights = np.where(find_spikes(found.part, y, _SPIKE * errors), 0.0, weights)
    problem = _problem(options, found, Points(x, y, weights), mass)
    least = np.minimum(np.ceil(_FEWEST_EVENTS * scaled.rarity), job.part.sizes // 8).astype(
        np.int64
    )
    least = -(-np.maximum(least, options.min_size) // lengths)
    problem.least[:] = np.maximum(least, min(options.min_size, 2))
    wanders = options.noise.adaptive and options.noise.sigma is None
    most = len(x) if options.max_changes is None else min(options.max_changes, len(x))
    choose_changes(problem, wanders / lengths, most, job.stop, marks := np.zeros(len(x), np.int8))
    if blocks is None:
        gross = (weights == 0) & find_spikes(found.part, y, _GROSS * errors)
        cells = cells._replace(weights=np.where(gross, 0.0, cells.weights))
    else:
        marks, of_blocks = np.zeros(len(cells.x), np.int8), marks
        marks[blocks.edges[:-1]] = of_blocks
    return marks, Cells(cells, job.part.offsets, np.maximum(lengths, options.min_size))


def _place(cells: Cells, marks: Signs, alpha: float) -> Any:
    """Return the regimes, without the changes that what is left around them could have made."""
    # The likelihood ratio for the place of a change has this quantile.
    doubt = -2 * _CAUTION * math.log(-math.expm1(0.5 * math.log1p(-alpha)))
    while True:
        table = np.zeros(np.count_nonzero(marks), REGIME)
        place_changes(cells, marks, doubt, table)
        scores = np.where(np.isin(table["location"], cells.offsets), np.inf, table["score"])
        weak = (scores < _LEAST_SCORE) & (scores <= np.roll(scores, 1))
        weak &= scores < np.append(scores[1:], np.inf)
        if not weak.any():
            return table
        marks[np.flatnonzero(marks)[weak]] = 0


def _find(options: ChangeOptions, job: Job, found: Measured, x: Floats, fit: Floats) -> Any:
    scaled = scale_series(job, found, x)
    marks, cells = _search(options, job, found, scaled)
    table = _place(cells, marks, options.noise.criterion.alpha)
    points = cells.points._replace(weights=np.where(cells.points.weights > 0, scaled.mass, 0.0))
    draw_regimes(points, table, fit)
    series = series_of(job.part.offsets, table)
    fit *= job.part.per_cell(scaled.y_units)
    fit += job.part.per_cell(scaled.y_origins)
    for side in ("before", "after"):
        table[side] = scaled.y_origins[series] + scaled.y_units[series] * table[side]
    table["slope"] *= (scaled.y_units / scaled.x_units)[series]
    return table


def series_of(offsets: Ints, table: Any) -> Ints:
    """Return the series of each regime."""
    return np.searchsorted(offsets, table["location"], side="right") - 1


def find_regimes(batch: Batch, options: ChangeOptions) -> Regimes:
    """Find the regimes of every series."""
    fit, tables = np.empty(len(batch.sample.mean)), [np.zeros(0, REGIME)]
    places = batch.axis().places if len(fit) else NO_FLOATS

    def work(job: Job, found: Measured, place: Place) -> None:
        table = _find(options, job, found, places[place.cells], fit[place.cells])
        for name in ("location", "earliest", "latest"):
            table[name] += place.cells.start
        tables.append(table)

    for_each_part(batch, options.noise, work)
    table = np.concatenate(tables)
    for values in (fit, table["before"], table["after"]):
        np.clip(values, *options.noise.limits, out=values)
    return Regimes(fit, table[np.argsort(table["location"])])
