"""The stages of finding changes: ignore bursts, search, place each change, draw the regimes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.ragged import Ragged
from ...core.sample import Part
from ...estimators.base import Batch
from ..noise.model import Noise
from ..strings.fitting import Place, for_each_part
from ..strings.inputs import turns
from ..strings.options import StringOptions
from ..strings.pooling import Pooling
from ..strings.stages import Job, Measured
from .choosing import choose
from .drawing import draw
from .lasting import Durations, durations, ignoring, passing_regimes, spike_scores
from .lines import Partition, Points
from .placing import Changes, Leeway, measure_scatter, nudge_jumps, place, place_strongest
from .ramps import with_ramps
from .scaling import LARGEST, Scaled, scale_series
from .search import Rules, search

#: One regime, and the change that starts it. Places are cells.
REGIME = np.dtype(
    [
        *((name, "i8") for name in ("location", "earliest", "latest", "jumps")),
        *((name, "f8") for name in ("score", "before", "after", "slope")),
    ]
)

_GROSS = 7.0  # the score of a spike that all stages ignore; the search ignores any
#: Against noise, a change must gain so many times log n and so much more, at alpha = 0.05.
#: `benchmarks/changes.py` checks the false alarms.
_PER_LOG, _BASE = 1.5, 3.5
_CAUTION = 1.15  # for the error in the noise scale, and for counts
_PER_TAIL = 4.0  # how much more it must gain under heavy tails
_ROUNDS = 3  # of ignoring bursts and of making ramps, as each may uncover the next
_FEWEST_EVENTS = 2.5  # that a regime must expect, for its sum to be about normal


@dataclass(frozen=True, slots=True)
class ChangeOptions:
    """How to find changes."""

    noise: StringOptions
    slopes: bool
    min_size: Any  #: None, an `int` that counts cells, or a span of x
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


def fewest_blocks(pooling: Pooling, cells_per_event: Floats) -> Ints:
    """Return the blocks in which rare events have a near normal sum."""
    cells = np.minimum(np.ceil(_FEWEST_EVENTS * cells_per_event), pooling.cells.sizes // 8)
    return -(-cells.astype(np.int64) // pooling.lengths)


def _at_least(layout: Ragged, cells: Ints) -> Ints:
    """Return the `reach` of regimes that have so many cells."""
    return np.minimum(np.arange(layout.size) + layout.each(cells), layout.each(layout.lasts + 2))


def _search(
    options: ChangeOptions, job: Job, found: Measured, scaled: Scaled, time: Durations
) -> tuple[Partition, Flags]:
    """Return the regimes, which start with blocks, and flag the cells that are no part of them."""
    pooling, used, cells = found.pooling, job.part.sizes > 0, scaled.points
    layout, lengths = Ragged(np.unique(pooling.blocks.offsets)), pooling.lengths[used]
    firsts = pooling.at_first_cell(np.ones(layout.size, np.bool_)).nonzero()[0]
    is_single = time.regime <= time.tick
    tick = time.tick * lengths
    burst = np.maximum(time.burst, 2 * tick * ~is_single)
    time = Durations(layout, time.clock[firsts], tick, time.regime, burst)

    change, needed = prices(pooling.blocks, found.scores.noise, options.noise.criterion.alpha)
    weights = pooling.total(cells.weights) * pooling.blocks.per_cell(change / needed)
    points = Points(pooling.mean(cells.x), pooling.mean(cells.y), weights)
    scores = spike_scores(time, points.y, pooling.total(scaled.errors**-2) ** -0.5)
    mass = pooling.total(scaled.mass)

    fewest = np.maximum(fewest_blocks(pooling, scaled.cells_per_event)[used], 2 - is_single)
    brief = _at_least(layout, fewest)
    lasting = np.maximum(brief, time.reach(time.regime))
    slope = np.log(np.maximum(layout.sizes, 2)) + (0.0 if options.slopes else np.inf)
    wanders = options.noise.adaptive and options.noise.sigma is None
    rules = Rules(change[used], slope, brief, not wanders, job.stop)
    points = ignoring(layout, points, scores > 0)
    regimes, weights = choose(layout, points, mass * (points.weights / weights), rules, lengths)

    # The search could so far make brief regimes. They are ignored if they pass, and then forbidden.
    points, passing = points._replace(weights=weights), np.zeros(layout.size, np.bool_)
    for turn in range(_ROUNDS + 1):
        if turn < _ROUNDS:
            more = passing_regimes(time, points, regimes, passing | (scores > 0))
            again = layout.max(more)
            if not np.count_nonzero(again):
                continue
            passing |= more
            points = ignoring(layout, points, more)
        else:
            is_short = lasting[regimes.starts] > regimes.cells(layout).offsets[1:]
            again, rules = regimes.in_series(layout).max(is_short), rules._replace(reach=lasting)
        if np.count_nonzero(again):
            regimes = search(layout, points, rules, again, regimes)
    ignored = (passing | (scores > _GROSS)) & layout.each(lengths == 1)
    return regimes._replace(starts=firsts[regimes.starts]), pooling.per_cell(ignored)


def _place(options: ChangeOptions, leeway: Leeway, found: Partition) -> Changes:
    most = leeway.layout.size if options.max_changes is None else options.max_changes
    changes, scatter = place_strongest(leeway, found, most)
    for _ in range(_ROUNDS if options.slopes else 0):
        found = with_ramps(leeway, scatter, changes, most)
        if len(found.starts) == len(changes.jumps):
            break
        changes = place(leeway, scatter, found)
    nudge_jumps(leeway, scatter, changes)
    return changes


def _find(
    options: ChangeOptions, job: Job, found: Measured, x: Floats, spans: Floats, limits: Floats
) -> Regimes:
    part, used, pooling = job.part, job.part.sizes > 0, found.pooling
    layout, scaled = Ragged(np.unique(part.offsets)), scale_series(job, found, x)
    scaled = scaled._replace(
        points=scaled.points._replace(y=pooling.without_pattern(scaled.points.y))
    )
    time = durations(layout, options.min_size, spans)
    regimes, ignored = _search(options, job, found, scaled, time)

    points = ignoring(layout, scaled.points, ignored)
    reach = np.maximum(time.reach(time.regime), _at_least(layout, pooling.lengths[used]))
    slope = np.log(np.maximum(layout.sizes, 2)) + (0.0 if options.slopes else np.inf)
    # The likelihood ratio for the place of a change has this quantile.
    alpha = options.noise.criterion.alpha
    critical = -2 * _CAUTION * math.log(-math.expm1(0.5 * math.log1p(-alpha)))
    changes = _place(options, Leeway(layout, points, reach, slope, critical), regimes)

    rows, y = (
        Ragged(np.unique(part.row_offsets)),
        np.where(ignored.repeat(part.rows_per_cell), np.nan, part.sample.y),
    )
    ends = np.array([extreme.reduceat(y, rows.firsts) for extreme in (np.fmin, np.fmax)])
    ends = ends.clip(*limits[:, used])
    origin, unit = scaled.y_origins[used], scaled.y_units[used]
    points = points._replace(weights=scaled.mass * (points.weights / scaled.points.weights))
    start, after, slopes = draw(layout, points, changes, *((ends - origin) / unit))

    cells, regimes = changes.regimes.cells(layout), changes.regimes.in_series(layout)
    fit = cells.each(after) + cells.each(slopes) * (points.x - cells.each(start))
    before = regimes.before(after) + regimes.before(slopes) * (start - regimes.before(start))
    before = np.where(changes.jumps, before, after)
    clipped = np.abs(fit) > 0.5 * LARGEST  # regimes of fill values, which are their own fit
    fit = np.where(clipped, part.sample.mean, layout.each(origin) + layout.each(unit) * fit)
    fit = fit.clip(layout.each(ends[0]), layout.each(ends[1]))
    table = np.empty(cells.count, REGIME)
    table["location"], table["jumps"], table["score"] = cells.firsts, changes.jumps, changes.scores
    table["earliest"], table["latest"] = changes.earliest, changes.latest
    for side, values, beside in (
        ("before", before, cells.firsts - 1),
        ("after", after, cells.firsts),
    ):
        values = regimes.each(origin) + regimes.each(unit) * values
        values = values.clip(regimes.each(ends[0]), regimes.each(ends[1]))
        table[side] = np.where(clipped[beside], fit[beside], values)
    table["slope"] = slopes * regimes.each(unit / scaled.x_units[used])
    return Regimes(fit, table)


def series_of(offsets: Ints, table: Any) -> Ints:
    """Return the series of each regime."""
    return np.searchsorted(offsets, table["location"], side="right") - 1


def find_regimes(batch: Batch, options: ChangeOptions) -> Regimes:
    """Find the regimes of every series."""
    fit, tables = np.empty(len(batch.sample.mean)), [np.zeros(0, REGIME)]
    places = batch.axis().places if len(fit) else NO_FLOATS
    spans = (
        NO_FLOATS
        if isinstance(options.min_size, int)
        else turns(batch, options.min_size, "min_size")
    )
    limits = np.outer(options.noise.loss.limits, np.ones(len(batch.offsets) - 1))
    if batch.aside is not None:
        limits = np.array([batch.aside.lowest, batch.aside.highest])

    def work(job: Job, found: Measured, place: Place) -> None:
        cells = place.cells
        fit[cells], table = _find(
            options, job, found, places[cells], spans[cells], limits[:, place.series]
        )
        for name in ("location", "earliest", "latest"):
            table[name] += cells.start
        tables.append(table)

    for_each_part(batch, options.noise, work)
    table = np.concatenate(tables)
    return Regimes(fit, table[np.argsort(table["location"])])
