"""Cutting each sample at its troughs, and the step density with one mode between each two."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged
from .distribution import Distribution
from .smoothing import Graph
from .strings import Spacings, string_density
from .troughs import deepest_troughs, limits_at, needed_troughs
from .values import Distinct

#: The least radius, in roots of a part's rows. Under it, a top would sit on a chance cluster.
#: Set on the error of the locations and heights of five laws.
_STEADY = 0.6
_EQUAL = 1e-7  # pieces whose heights differ by a smaller share are one
_POINTS = 256  # at least, in the graph of a step density
_RAMP = 1e-6  # the width of a step in that graph, as a share of the shorter piece beside it


class StepDensity(NamedTuple):
    """The pieces of the strict density."""

    parts: Ragged  #: the layout of the parts in the samples; a part lies between two troughs
    layout: Ragged  #: that of the pieces in the parts
    left: Floats
    right: Floats
    heights: Floats
    values: Floats  #: the mean of the rows in each


def _in_parts(knots: Distribution, alpha: float) -> tuple[Ragged, Spacings, Floats]:
    """Cut until no part has a clear trough. Return the parts, and radii that leave no trough."""
    cells, limits = Spacings.of(knots), limits_at(knots.totals + 1, knots.distinct, alpha)
    parts, cells = cells.cut(*needed_troughs(cells, limits))
    is_new, radius = np.ones(parts.size, np.bool_), np.empty(parts.size)
    while True:
        deepest = deepest_troughs(cells.take(is_new))
        radius[is_new] = deepest.radius
        is_clear = deepest.depth > parts.each(limits.depth)[is_new]
        if not is_clear.any():
            return parts, cells, radius
        halves, cells = cells.cut(is_new.nonzero()[0][is_clear], deepest.place[is_clear])
        parts, radius = Ragged(halves.offsets[parts.offsets]), halves.each(radius)
        is_new = halves.each(halves.sizes > 1)


def step_density(knots: Distribution, alpha: float) -> StepDensity:
    """Return the density. Each piece gets its own rows, of which the tube cuts some off."""
    parts, cells, radius = _in_parts(knots, alpha)
    radius = np.maximum(radius, _STEADY * np.sqrt(cells.layout.sum(cells.counts)))
    density = string_density(cells, radius)
    layout, members = cells.layout.pool(np.abs(cells.layout.steps(density)) > _EQUAL * density)
    left, right = cells.left[members.firsts], cells.right[members.lasts]
    rows = members.sum(cells.counts)
    widths = np.maximum(right - left, np.spacing(np.abs(left)))
    heights = rows / layout.each(parts.each(knots.totals)) / widths
    low, high = cells.values[members.firsts], cells.values[members.lasts]
    shares = cells.counts / members.each(rows)
    means = low + members.sum(shares * (cells.values - members.each(low)))
    return StepDensity(parts, layout, left, right, heights, means.clip(low, high))


def step_graph(steps: StepDensity) -> Graph:
    """Return points along each piece. A step is a steep ramp, so that no two points share an x."""
    samples, widths = Ragged(steps.layout.offsets[steps.parts.offsets]), steps.right - steps.left

    def ramp(edges: Floats, beside: Floats) -> Floats:
        shorter = np.minimum(widths, beside)
        return np.minimum(_RAMP * shorter + np.spacing(np.abs(edges)), shorter / 4)

    left = steps.left + ramp(steps.left, samples.before(widths))
    right = steps.right - ramp(steps.right, samples.after(widths))
    left[samples.firsts] = steps.left[samples.firsts]
    right[samples.lasts] = steps.right[samples.lasts]
    points = Ragged.of_sizes(samples.each(_POINTS // samples.sizes + 2))
    x = points.each(left) + points.positions * points.each((right - left) / (points.sizes - 1))
    x[points.lasts] = right
    return Graph(Ragged(points.offsets[samples.offsets]), x, points.each(steps.heights))


def measure_modes(sample: Distinct, steps: StepDensity) -> tuple[Ints, dict[str, Floats]]:
    """Return the sample of each mode, and the columns of `mode_table`."""
    parts, pieces, heights = steps.parts, steps.layout, steps.heights
    samples, tops = Ragged(pieces.offsets[parts.offsets]), pieces.argmax(heights)
    # A part whose top only leans on its neighbour has no mode, and belongs to that neighbour.
    leans_left = (samples.before(heights) > heights)[tops]
    leans_right = (samples.after(heights) > heights)[tops] & ~leans_left
    modes, members = parts.pool(~leans_left & ~parts.before(leans_right))
    pieces = Ragged(pieces.offsets[members.offsets])
    tops, left, right = pieces.argmax(heights), steps.left[pieces.firsts], steps.right[pieces.lasts]

    starts = sample.layout.search(sample.values, modes.series, left, "right")
    starts[modes.firsts] = sample.layout.firsts
    rows = np.add.reduceat(sample.counts, np.minimum(starts, sample.layout.size - 1))
    return modes.series, {
        "location": steps.values[tops].clip(steps.left[tops], steps.right[tops]),
        "height": heights[tops],
        "left": left,
        "right": right,
        "share": rows / modes.each(modes.sum(rows)),
    }
