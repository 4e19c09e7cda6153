"""The default curve's spline, held to the turns of a step function.

The constants were set on the curves of `benchmarks/smoothing.py`, with 100 to 2,048 rows.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from ...core.splines.interpolation import cubic_at, drop_ripples, find_slopes
from ...core.splines.monotone import Shape, with_shape
from ...core.splines.penalised import Solution, Spline, assessed, solved
from ..curves.estimate import Cells, Limits
from ..curves.finishing import final_spline
from ..curves.jumps import clear_steps
from ..curves.nodes import Nodes, curvature_at_cells, pool_cells
from ..curves.places import place
from ..curves.powers import LENGTHS, third_differences
from ..curves.spectrum import Spectrum
from ..curves.windows import Adapted, adapt
from ..noise.model import inflations

_PIECES, _ZONES = 3.0, 0.6  # the first window is at most so many pieces, and so many zones, long
_SHORTEST, _SPANS, _LONGEST = 0.3, 1.5, 6.0  # windows: in cells, in spans, and in series
#: The degrees of freedom over which a window is chosen: fewer than the default curve's for the sake
#: of cusps, and more for the second derivative.
_NEIGHBOURHOOD, _FOR_CURVATURE = 0.65, 1.5
#: At each turn the curve may fall short of the steps by this share of the smaller swing beside it,
#: and by no more than so many standard errors.
_SHORTFALL, _SHORTFALL_ERRORS = 0.15, 2.5
_ROUNDS = 4  # each halves the window at the turns that the curve does not reach
_PLATEAUS = 4  # the longest window that is halved there, in lengths of the turn's piece
_TICKS = 16  # to a cell: windows are eased in whole numbers, which add up alike in any batch
_UNEVEN, _LEAST_SHARE = 0.25, 1e-10  # the range of `_share_of_noise` that is acted on


class Stretches(NamedTuple):
    """Series of at least four cells, whose steps span 0 to 1."""

    layout: Ragged
    x: Floats
    y: Floats
    variance: Floats  #: of each cell
    steps: Floats
    limits: Limits
    inflation: Floats  #: of sums of spans
    span: Ints  #: for each series, the cells within the resolution


class Curves(NamedTuple):
    """A value for each cell."""

    values: Floats
    rise_errors: Floats  #: the standard error of the curve's rise from the cell before
    curvature: Floats  #: the second derivative, if it is wanted


class Turns(NamedTuple):
    """The arrays have a value for each turn. Peaks and troughs alternate."""

    layout: Ragged  #: the turns in each series
    piece: Ints
    first: Ints  #: cell
    last: Ints
    level: Floats
    side: Floats  #: 1 for a peak, -1 for a trough
    zones: Ragged  #: its cells, which end where the steps are half way to the next turn


def find_turns(of_series: Ragged, pieces: Ragged, levels: Floats) -> Turns:
    """Return those of series that are not constant, given their pieces and the level of each."""
    into = np.sign(of_series.steps(levels))
    out = of_series.after(into)
    out[of_series.lasts] = 0.0
    runs = Ragged(np.append((into != out).nonzero()[0], of_series.size))  # the pieces from each on
    at, layout = runs.firsts, Ragged(runs.offsets.searchsorted(of_series.offsets))
    level, side = levels[at], np.sign(into - out)[at]

    half_way = 0.5 * (level + layout.after(level))
    is_near = runs.each(side) * (levels - runs.each(half_way)) >= 0
    zones = Ragged(np.append(0, pieces.offsets[at + runs.sum(is_near)]))
    return Turns(layout, at, pieces.firsts[at], pieces.lasts[at], level, side, zones)


def _share_of_noise(cells: Cells) -> Floats:
    """Return the power of third divided differences over that of plain ones, if it is small.

    The test measures noise in the order of x alone, where uneven steps along a slope look like
    noise. Without this, a clean sine on random x has six times the error.
    """
    layout = cells.layout
    is_uneven = layout.sum(np.abs(layout.steps(cells.x) - 1) > 1e-6) > 1  # the first step is zero
    if not np.count_nonzero(is_uneven):
        return np.ones(layout.count)
    both = map(third_differences, (cells, cells._replace(x=layout.positions.astype(float))))
    real, seen = (runs.quantile(squares, 0.5) for runs, squares in both)
    is_less = is_uneven & (real < _UNEVEN * seen) & (seen > 1e-26)
    return np.where(is_less, np.maximum(real / seen, _LEAST_SHARE), 1.0)


def _spectrum(data: Stretches, is_white: Flags) -> Spectrum:
    """Put the noise that the test has measured in the terms of the default curve."""
    layout = data.layout
    lengths = np.minimum(LENGTHS[: LENGTHS.searchsorted(layout.longest)], layout.sizes[:, None] / 2)
    series = np.arange(layout.count)[:, None]
    noise = inflations(data.inflation, series, lengths / data.span[:, None])
    noise[is_white] = 1.0
    return Spectrum(noise, np.ones(layout.count), _LONGEST * layout.sizes)


def _eased(layout: Ragged, values: Ints, places: Ints) -> Ints:
    """Lower values until none exceeds another of its series by more than their distance."""
    places = places + layout.each(values.max() * np.arange(layout.count))
    values = np.minimum.accumulate(values - places) + places
    return np.minimum.accumulate((values + places)[::-1])[::-1] - places


def _heights(turns: Turns, errors: Floats) -> Floats:
    """Return the level that the curve must reach at each turn, given the errors of the steps."""
    layout = turns.layout
    before = np.abs(layout.steps(turns.level))
    after = layout.after(before)
    before[layout.firsts] = after[layout.firsts]
    shortfall = np.minimum(_SHORTFALL * np.minimum(before, after), _SHORTFALL_ERRORS * errors)
    return turns.level - turns.side * shortfall


def _tops(zones: Ragged, side: Floats, levels: Floats) -> Ints:
    """Return the first node in each zone at which the levels go furthest to its side."""
    heights = zones.each(side) * levels
    at = (~(heights < zones.each(zones.max(heights)))).nonzero()[0]
    return at[at.searchsorted(zones.firsts)]


def _reaching(
    nodes: Nodes, adapted: Adapted, turns: Turns, heights: Floats
) -> tuple[Spline, Solution, Ints]:
    """Shorten the windows around each turn until the spline reaches its height there.

    Return the spline, its solution, and the node of each turn.
    """
    layout, members, spline = nodes.layout, nodes.members, final_spline(nodes, adapted)
    zones = Ragged(members.offsets.searchsorted(turns.zones.offsets))
    found, windows = assessed(spline), np.exp(adapted.logs)
    tops = _tops(zones, turns.side, found.levels)
    for _ in range(_ROUNDS):
        if not np.count_nonzero(is_short := turns.side * (found.levels[tops] - heights) < 0):
            break
        first, last = turns.first[is_short], turns.last[is_short]
        at = members.series_of((first + last) // 2)
        ticks = np.full(layout.size, int(_TICKS * windows.max()) + 1)
        ticks[at] = 0.5 * _TICKS * np.minimum(windows[at], _PLATEAUS * (last + 1 - first)) + 1
        longest = _eased(layout, ticks, _TICKS // 2 * (members.firsts + members.lasts)) / _TICKS
        share = np.minimum(longest / windows, 1.0)
        windows, factor = windows * share, np.square(share * share * share)
        spline = spline._replace(
            on_slope=spline.on_slope * factor,
            on_curvature=spline.on_curvature * (share == 1),
            on_change=spline.on_change * factor,
        )
        some, at = spline.take(turns.layout.max(is_short))
        found.put(at, assessed(some))
        tops = _tops(zones, turns.side, found.levels)
    tops[turns.layout.firsts], tops[turns.layout.lasts] = layout.firsts, layout.lasts
    return spline, found, tops


def _shape(count: int, turns: Turns, tops: Ints, heights: Floats, limits: Limits) -> Shape:
    """Return the constraints on so many nodes."""
    signs, is_peak = -turns.side.repeat(np.append(tops[1:], count) - tops), turns.side > 0
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    low[tops] = np.where(is_peak, heights, turns.layout.each(limits[0]))
    high[tops] = np.where(is_peak, turns.layout.each(limits[1]), heights)
    return Shape(signs, low, high)


def smooth_between_turns(data: Stretches, bends: bool) -> Curves:
    """Return the curves. Their curvature is taken before the constraints, which leave corners."""
    layout, each, rises = data.layout, data.layout.each, data.layout.steps(data.steps)
    of_series, pieces = layout.pool(rises != 0)
    turns = find_turns(of_series, pieces, data.steps[pieces.firsts])
    places, precision = place(layout, data.x, True), 1 / data.variance
    cells = Cells(layout, places.u, data.y, precision / each(layout.mean(precision)))
    share = _share_of_noise(cells)
    variance = data.variance * each(share)

    # The steps are short wherever the data can show detail.
    is_pooled, zones = data.span > 1, turns.zones
    shortest = np.where(is_pooled, _SPANS * data.span, _SHORTEST)
    windows = _PIECES * _eased(layout, pieces.each(pieces.sizes), np.arange(layout.size))
    windows = np.maximum(np.minimum(windows, zones.each(_ZONES * zones.sizes)), each(shortest))
    rises /= np.sqrt(np.maximum(variance, layout.before(variance)))
    jumps = clear_steps(layout, places.u, rises, np.where(is_pooled, layout.sizes, 1)) - 1
    nodes = pool_cells(cells, variance, windows, jumps, cuts=zones.firsts)
    spectrum = _spectrum(data, share < 1)
    adapted = adapt(nodes, spectrum, shortest, _NEIGHBOURHOOD)

    series, lengths = turns.layout.series, turns.last + 1 - turns.first
    inflation = inflations(data.inflation, series, lengths / data.span[series])
    heights = _heights(turns, np.sqrt(inflation / pieces.sum(precision)[turns.piece]))
    spline, found, tops = _reaching(nodes, adapted, turns, heights)
    shape = _shape(nodes.layout.size, turns, tops, heights, data.limits)
    levels, offsets = with_shape(spline, found, shape).levels, nodes.layout.offsets

    slopes, values = find_slopes(nodes.layout, nodes.x, levels), np.empty(layout.size)
    _write_cells(places.u, layout.offsets, offsets, (nodes.x, levels, slopes), values)
    errors = nodes.members.each(np.sqrt(nodes.layout.before(found.slope_variance)))
    errors *= layout.steps(places.u)
    if not bends:
        return Curves(values, errors, NO_FLOATS)
    found = solved(final_spline(nodes, adapt(nodes, spectrum, shortest, _FOR_CURVATURE)))
    return Curves(values, errors, curvature_at_cells(nodes, found, places))


@kernel(small=SMALL)
def _write_cells(
    x: Floats, cells: Ints, offsets: Ints, curve: tuple[Floats, ...], values: Floats
) -> None:
    """Join the nodes by cubics that add no extreme."""
    places, levels, slopes = curve
    for s in range(len(offsets) - 1):
        i, last = offsets[s], offsets[s + 1] - 2
        for k in range(cells[s], cells[s + 1]):
            while i < last and places[i + 1] <= x[k]:
                i += 1
            values[k] = cubic_at(places, levels, slopes, i, x[k])[0]
        drop_ripples(values[cells[s] : cells[s + 1]], 1e-14)
