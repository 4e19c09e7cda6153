"""The stages of finding changes: measure the noise, search, place each change, draw the regimes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints, Signs
from ...core.sample import Part
from ...kernels.changes.choosing import Search, choose_changes
from ...kernels.changes.drawing import draw_regimes
from ...kernels.changes.lines import Points
from ...kernels.changes.placing import REGIME, ChangeCells, place_changes
from ...kernels.changes.ramps import soften_jumps
from ...methods.noise.model import Noise
from ...methods.strings.fitting import Place, for_each_part
from ...methods.strings.options import StringOptions
from ...methods.strings.pooling import Pooling
from ...methods.strings.stages import Job, Measured
from ..base import Batch
from .preparing import LARGEST, Scaled, scale_series, spike_scores

_GROSS = 7.0  # the score of a spike that all steps ignore; the search ignores any
#: Against noise, a change must gain so many times log n and so much more, at alpha = 0.05.
#: `benchmarks/changes.py` checks the false alarms.
_PER_LOG, _BASE = 1.5, 3.5
_CAUTION = 1.15  # for the error in the noise scale, and for counts
_PER_TAIL = 4.0  # how much more it must gain under heavy tails
_SOFTENINGS = 3  # rounds, as a ramp moves the jumps beside it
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


def prices(part: Part, noise: Noise, alpha: float) -> tuple[Floats, Floats]:
    """Return the price of a change, about 2 log n, and the chi-square that it takes to pay it.

    The second is higher where the noise scale is uncertain or its tails heavy, so that alpha holds.
    """
    logs, strictness = np.log(np.maximum(part.sizes, 2)), 2 * math.log(0.05 / alpha)
    change, needed = (
        np.maximum(gain + strictness, 1) for gain in (2 * logs, _PER_LOG * logs + _BASE)
    )
    df = np.clip(noise.df, 8.0, 1e9)
    return change, df * np.expm1(np.minimum(needed / df, 5.0)) * (1 + _PER_TAIL * noise.tail)


def shortest_regimes(pooling: Pooling, cells_per_event: Floats, min_size: int) -> Ints:
    """Return the fewest blocks in a regime: rare events need enough for a near normal sum."""
    cells = np.minimum(np.ceil(_FEWEST_EVENTS * cells_per_event), pooling.cells.sizes // 8)
    blocks = -(-np.maximum(cells.astype(np.int64), min_size) // pooling.lengths)
    return np.maximum(blocks, min(min_size, 2))


def _straddles(pooling: Pooling, y: Floats) -> Flags:
    """Flag the blocks that lie between their neighbours, as one does that holds a change."""
    blocks = pooling.blocks
    between = (y > np.roll(y, 1)) == (y < np.roll(y, -1))
    firsts = blocks.offsets[:-1][blocks.sizes > 0]
    between[firsts] = between[firsts - 1] = False
    return between & blocks.per_cell(pooling.lengths > 1)


def _search(
    options: ChangeOptions, job: Job, found: Measured, scaled: Scaled
) -> tuple[Signs, Floats, ChangeCells]:
    """Return the marks of the regimes, any common slopes, and the cells without those."""
    pooling, part, cells = found.pooling, found.pooling.blocks, scaled.points
    cells = cells._replace(y=pooling.without_pattern(cells.y))
    x, y, weights = pooling.mean(cells.x), pooling.mean(cells.y), pooling.total(cells.weights)
    errors = pooling.total(scaled.errors**-2) ** -0.5 * np.where(_straddles(pooling, y), 0.5, 1.0)
    if options.min_size > 1 and (scores := spike_scores(part, y, errors)).any():
        weights = np.where(scores > 0, 0.0, weights)
        gross = (scores > _GROSS) & part.per_cell(pooling.lengths == 1)
        cells = cells._replace(weights=np.where(pooling.per_cell(gross), 0.0, cells.weights))
    change, needed = prices(part, found.scores.noise, options.noise.criterion.alpha)
    problem = Search(
        points=Points(x, y, weights * part.per_cell(change / needed)),
        mass=pooling.total(scaled.mass),
        offsets=part.offsets,
        change=change,
        slope=np.log(np.maximum(part.sizes, 2)) if options.slopes else np.full(len(change), np.inf),
        least=shortest_regimes(pooling, scaled.cells_per_event, options.min_size),
    )
    wanders = options.noise.adaptive and options.noise.sigma is None
    most = len(x) if options.max_changes is None else min(options.max_changes, len(x))
    marks, slopes = np.zeros(len(x), np.int8), np.empty(len(change))
    choose_changes(problem, wanders / pooling.lengths, most, job.stop, marks, slopes)
    cells = cells._replace(y=cells.y - job.part.per_cell(slopes) * cells.x)
    least = np.maximum(pooling.lengths, options.min_size)
    return pooling.at_first_cell(marks), slopes, ChangeCells(cells, job.part.offsets, least)


def _place(
    options: ChangeOptions, cells: ChangeCells, marks: Signs, mass: Floats, fit: Floats
) -> Any:
    """Draw and return the regimes, without the changes that the residuals could have made."""
    # The likelihood ratio for the place of a change has this quantile.
    alpha = options.noise.criterion.alpha
    critical_value = -2 * _CAUTION * math.log(-math.expm1(0.5 * math.log1p(-alpha)))
    table = np.zeros(np.count_nonzero(marks), REGIME)
    table = table[: place_changes(cells, marks, critical_value, table)]
    points = cells.points._replace(weights=np.where(cells.points.weights > 0, mass, 0.0))
    draw_regimes(points, table, fit)
    most = len(fit) if options.max_changes is None else min(options.max_changes, len(fit))
    for _ in range(_SOFTENINGS if options.slopes else 0):
        softened = np.zeros(2 * len(table) + 1, REGIME)
        count = soften_jumps(cells._replace(points=points), table, most, critical_value, softened)
        if count == len(table):
            break
        table = softened[:count]
        draw_regimes(points, table, fit)
    return table


def _find(options: ChangeOptions, job: Job, found: Measured, x: Floats, fit: Floats) -> Any:
    scaled = scale_series(job, found, x)
    marks, slopes, cells = _search(options, job, found, scaled)
    table = _place(options, cells, marks, scaled.mass, fit)
    series = series_of(job.part.offsets, table)
    clipped = np.abs(fit) > 0.5 * LARGEST
    fit += job.part.per_cell(slopes) * cells.points.x
    fit *= job.part.per_cell(scaled.y_units)
    fit += job.part.per_cell(scaled.y_origins)
    for side in ("before", "after"):
        table[side] = scaled.y_origins[series] + scaled.y_units[series] * (
            table[side] + slopes[series] * table["knot"]
        )
    if clipped.any():  # regimes of fill values, which are their own fit
        fit[clipped] = job.part.sample.mean[clipped]
        for side, cells_beside in ("before", table["location"] - 1), ("after", table["location"]):
            table[side] = np.where(clipped[cells_beside], fit[cells_beside], table[side])
    table["slope"] += slopes[series]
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
        np.clip(values, *options.noise.loss.limits, out=values)
    return Regimes(fit, table[np.argsort(table["location"])])
