"""The stages of finding changes: ignore bursts, search, place each change, draw the regimes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.inputs import Batch
from ...core.ragged import Ragged
from ...core.sample import Part
from ..noise.model import Noise
from ..strings.batches import Place, for_each_part
from ..strings.inputs import turns
from ..strings.options import StringOptions
from ..strings.pooling import Pooling
from ..strings.stages import Job, Measured
from .choosing import choose, with_one_slope
from .drawing import draw
from .lasting import Durations, durations, ignoring, passing, spike_scores
from .lines import Partition, Points
from .placing import Changes, Leeway, nudge_jumps, place, strongest
from .ramps import with_ramps
from .scaling import LARGEST, Scaled, scale_series
from .search import Rules, search

#: One regime, and the change that starts it. Places are cells.
REGIME = np.dtype(
    [
        *((name, "i8") for name in ("location", "earliest", "latest", "jumps")),
        *((name, "f8") for name in ("score", "before", "after", "slope")),
        *((name, "f8") for name in ("lowest", "highest")),  # the range of its series
    ]
)

_GROSS = 7.0  # the score of a spike that all stages ignore; the search ignores any
#: Against noise, a change must gain so many times log n and so much more, at alpha = 0.05.
#: `benchmarks/changes.py` checks the false alarms.
_PER_LOG, _BASE = 1.5, 3.5
_PER_TAIL = 4.0  # how much more it must gain under heavy tails
_CAUTION = 1.15  # on the interval for a place: for the error in the noise scale, and for counts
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

    lines: Floats  #: the level or line at each cell, before it is cut off at the range
    table: Any  #: a `REGIME` for each, in the order of their cells


def prices(part: Part, noise: Noise, alpha: float) -> tuple[Floats, Floats]:
    """Return the price of a change in the search, and the chi-square that it takes to pay it.

    Against noise only the second counts, as the weights are scaled by their ratio. It is higher
    where the noise scale is uncertain or its tails heavy, so that alpha holds. The first counts
    where `choose` takes the variance from a series that wanders.
    """
    logs, strictness = np.log(np.maximum(part.sizes, 2)), 2 * math.log(0.05 / alpha)
    change = np.maximum(2 * logs + strictness, 1)
    needed = np.maximum(_PER_LOG * logs + _BASE + strictness, 1)
    df = np.clip(noise.df, 8.0, 1e9)
    return change, df * np.expm1(np.minimum(needed / df, 5.0)) * (1 + _PER_TAIL * noise.tail)


def fewest_blocks(pooling: Pooling, cells_per_event: Floats) -> Ints:
    """Return the blocks in which rare events have a near normal sum."""
    cells = np.minimum(np.ceil(_FEWEST_EVENTS * cells_per_event), pooling.cells.sizes // 8)
    return -(-cells.astype(np.int64) // pooling.lengths)


def _at_least(layout: Ragged, cells: Ints) -> Ints:
    """Return the `reach` of regimes that have so many cells."""
    return np.minimum(np.arange(layout.size) + layout.each(cells), layout.each(layout.lasts + 2))


def _slope_prices(options: ChangeOptions, layout: Ragged) -> Floats:
    return np.log(np.maximum(layout.sizes, 2)) + (0.0 if options.slopes else np.inf)


def _make_last(
    time: Durations, points: Points, rules: Rules, regimes: Partition, spikes: Flags
) -> tuple[Partition, Flags]:
    """Ignore the brief regimes that pass, and then forbid any others. Flag the ignored cells."""
    layout, bursts = time.layout, np.zeros(time.layout.size, np.bool_)
    for _ in range(_ROUNDS):
        if not np.count_nonzero(more := passing(time, points, regimes, bursts, spikes)):
            break
        bursts |= more
        points = ignoring(layout, points, more)
        regimes = search(layout, points, rules, layout.max(more), regimes)
    reach = np.maximum(rules.reach, time.reach(bursts))
    if np.count_nonzero(is_short := reach[regimes.starts] > regimes.cells(layout).offsets[1:]):
        again = regimes.in_series(layout).max(is_short)
        regimes = search(layout, points, rules._replace(reach=reach), again, regimes)
    return regimes, bursts


def _search(
    options: ChangeOptions, job: Job, found: Measured, scaled: Scaled, time: Durations
) -> tuple[Partition, Floats, Flags]:
    """Return the regimes, which start with blocks, and the slope of the levels in each series.

    Also flag the cells that are no part of any regime.
    """
    pooling, cells = found.pooling, scaled.points
    layout, lengths = pooling.blocks.layout, pooling.lengths
    firsts = pooling.first_cells()
    fewest, tick = np.where(time.regime > time.tick, 2, 1), time.tick * lengths
    regime, burst = (np.maximum(least, fewest * tick) for least in (time.regime, time.burst))
    time = Durations(layout, time.clock[firsts], tick, regime, burst)
    fewest = np.maximum(fewest, fewest_blocks(pooling, scaled.cells_per_event))

    change, needed = prices(pooling.blocks, found.scores.noise, options.noise.criterion.alpha)
    weights = pooling.total(cells.weights) * pooling.blocks.layout.each(change / needed)
    points = Points(pooling.mean(cells.x), pooling.mean(cells.y), weights)
    scores = spike_scores(time, points.y, pooling.total(scaled.errors**-2) ** -0.5)
    plain = points._replace(weights=pooling.total(scaled.mass))
    points, mass = ignoring(layout, points, scores > 0), ignoring(layout, plain, scores > 0).weights

    wanders = options.noise.adaptive and options.noise.sigma is None
    slope, reach = _slope_prices(options, layout), _at_least(layout, fewest)
    rules = Rules(change, slope, reach, not wanders, job.stop)
    regimes, weights = choose(time, points, mass, rules, lengths)
    drift = np.zeros(layout.count)
    if wanders and options.slopes:
        regimes, drift = with_one_slope(time, points._replace(weights=mass), rules, regimes)
    points = points._replace(y=points.y - layout.each(drift) * points.x, weights=weights)
    regimes, bursts = _make_last(time, points, rules, regimes, scores > 0)
    ignored = (bursts | (scores > _GROSS)) & layout.each(lengths == 1)
    return regimes._replace(starts=firsts[regimes.starts]), drift, pooling.per_cell(ignored)


def _place(options: ChangeOptions, leeway: Leeway, found: Partition) -> Changes:
    """Place the changes that are strong enough, as jumps, bends or the ends of ramps."""
    layout = leeway.layout
    most = layout.size if options.max_changes is None else min(options.max_changes, layout.size)
    changes, scatter = strongest(leeway, found, most)
    is_due = changes.jumps & (changes.earliest < changes.latest)
    for turn in range(_ROUNDS + 1 if options.slopes else 0):
        if turn:
            changes, is_due = with_ramps(leeway, scatter, changes, most)
        if np.count_nonzero(is_due):
            changes = place(leeway, scatter, changes, is_due, tilt=True)
        elif turn:
            break
    nudge_jumps(leeway, scatter, changes)
    return changes


def _range(part: Part, ignored: Flags, limits: Floats) -> Floats:
    """Return the lowest and highest y that count in each series, within its limits."""
    y = np.where(ignored.repeat(part.rows_per_cell), np.nan, part.sample.y)
    return np.array([end.reduceat(y, part.rows.firsts) for end in (np.fmin, np.fmax)]).clip(*limits)


def _describe(part: Part, scaled: Scaled, changes: Changes, drift: Floats, ends: Floats) -> Regimes:
    """Draw the regimes, and give them in the units of the data."""
    layout = part.layout
    cells, regimes = changes.regimes.cells(layout), changes.regimes.in_series(layout)
    start, after, slopes = draw(layout, scaled.points, changes)
    after, slopes = after + regimes.each(drift) * start, slopes + regimes.each(drift)
    lines = cells.each(after) + cells.each(slopes) * (scaled.points.x - cells.each(start))
    before = regimes.before(after) + regimes.before(slopes) * (start - regimes.before(start))
    before = np.where(changes.jumps, before, after)

    origin, unit = regimes.each(scaled.y_origins), regimes.each(scaled.y_units)
    is_huge = np.abs(lines) > 0.5 * LARGEST  # regimes of fill values, which are their own fit
    lines = np.where(is_huge, part.sample.mean, cells.each(origin) + cells.each(unit) * lines)
    table = np.empty(cells.count, REGIME)
    table["location"], table["jumps"], table["score"] = cells.firsts, changes.jumps, changes.scores
    table["earliest"], table["latest"] = changes.earliest, changes.latest
    table["lowest"], table["highest"] = map(regimes.each, ends)
    table["slope"] = slopes * (unit / regimes.each(scaled.x_units))
    for side, values, at in ("before", before, cells.firsts - 1), ("after", after, cells.firsts):
        values = np.where(is_huge[at], lines[at], origin + unit * values)
        table[side] = values.clip(table["lowest"], table["highest"])
    return Regimes(lines, table)


def _find(
    options: ChangeOptions, job: Job, found: Measured, x: Floats, spans: Floats, limits: Floats
) -> Regimes:
    part, pooling = job.part, found.pooling
    layout, scaled = part.layout, scale_series(job, found, x)
    plain = scaled.points._replace(y=pooling.without_pattern(scaled.points.y))
    scaled = scaled._replace(points=plain)
    time = durations(layout, options.min_size, spans)
    regimes, drift, ignored = _search(options, job, found, scaled, time)
    scaled = scaled._replace(points=plain._replace(y=plain.y - layout.each(drift) * plain.x))

    points = ignoring(layout, scaled.points, ignored)
    reach = np.maximum(time.reach(ignored), _at_least(layout, pooling.lengths))
    # The likelihood ratio for the place of a change has this quantile.
    alpha = options.noise.criterion.alpha
    critical = -2 * _CAUTION * math.log(-math.expm1(0.5 * math.log1p(-alpha)))
    leeway = Leeway(layout, points, reach, _slope_prices(options, layout), critical)
    changes = _place(options, leeway, regimes)
    points = ignoring(layout, scaled.points._replace(weights=scaled.mass), ignored)
    ends = _range(part, ignored, limits)
    return _describe(part, scaled._replace(points=points), changes, drift, ends)


def find_regimes(batch: Batch, options: ChangeOptions) -> Regimes:
    """Find the regimes of every series."""
    lines, tables = np.empty(len(batch.sample.mean)), [np.zeros(0, REGIME)]
    places = batch.axis().places if len(lines) else NO_FLOATS
    is_count = isinstance(options.min_size, int)
    spans = turns(batch, None if is_count else options.min_size, "min_size")
    limits = np.outer(options.noise.loss.limits, np.ones(batch.layout.count))
    if batch.aside is not None:
        limits = np.array([batch.aside.lowest, batch.aside.highest])

    def work(job: Job, found: Measured, place: Place) -> None:
        cells = place.cells
        own = limits[:, place.series]
        lines[cells], table = _find(options, job, found, places[cells], spans[cells], own)
        for name in ("location", "earliest", "latest"):
            table[name] += cells.start
        tables.append(table)

    for_each_part(batch, options.noise, work)
    table = np.concatenate(tables)
    return Regimes(lines, table[np.argsort(table["location"])])
