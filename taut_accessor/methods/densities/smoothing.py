"""The smooth density: a penalised spline through the logarithm of a fine histogram.

The counts of the bins are Poisson (Lindsey 1974), and the penalty is on the third derivative
(Silverman 1982). So normal, exponential and uniform laws cost nothing, and the density stays
positive. The windows adapt along x as those of the curve do. The constants were set on 23 laws.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged
from ...core.splines.penalised import Solution, Spline, assessed, solved
from ..curves.windows import moved_windows
from .bins import bins_of
from .distribution import Distribution

_BULK = 6.0  # scales from the centre, beyond which the spline's axis t turns logarithmic
_UNIT = 1e8  # of t, so that no bin is much narrower than one, as the spline's solver needs
_EMPTY = 0.01  # rows that each bin is given, so that the logarithm has a floor
_USUAL_WINDOW = 10.0  # bins
_FIRST, _SHORTEST, _LONGEST = np.log([0.4, 0.25, 1e3])  # windows, over the usual one
_NEIGHBOURHOOD = 0.7  # degrees of freedom on each side, over which a window is chosen
_ROUNDS, _STEPS = 8, 4  # of Newton's method: with moving windows, and then with fixed ones
_REACH = 8.0  # bins on each side, over which their widths and counts are averaged at the start
_SMOOTHNESS = 1e-2, 1e4  # beyond these the density is the histogram, or as stiff as can be
_POINTS = 4  # of the result, in each bin


class Graph(NamedTuple):
    """Densities that run straight from point to point."""

    layout: Ragged
    x: Floats
    heights: Floats


def _log_density(
    nodes: Ragged, t: Floats, counts: Floats, widths: Floats, smoothness: float
) -> Solution:
    """Return the logarithm of the rows for each unit of t."""
    # λ₃ is the weight for each unit of t, times (spacing × window / π)⁶.
    log_stiffness = 5 * nodes.nearby(np.log(widths), _REACH) + 6 * np.log(_USUAL_WINDOW / np.pi)
    log_stiffness += nodes.each(np.log(nodes.mean(counts)))
    logs = np.log(nodes.nearby(counts, _REACH) / widths)
    highest = np.log(nodes.each(nodes.sum(counts)) / widths)
    zeros, reach = np.zeros(nodes.size), np.full(nodes.count, _NEIGHBOURHOOD)
    windows = zeros + _FIRST

    def newton_step(windows: Floats) -> Spline:
        """No weight is under its count, which keeps a step short and moves no fixed point."""
        expected = np.exp(logs) * widths
        weights = np.maximum(expected, counts)
        targets = logs + (counts - expected) / weights
        on_change = np.exp(log_stiffness + 6 * windows)
        return Spline(nodes, t, targets, weights, zeros > 0, zeros, zeros, on_change)

    for _ in range(_ROUNDS):
        found = assessed(newton_step(windows))
        logs = np.minimum(found.levels, highest)
        windows = moved_windows(nodes, windows, found, reach).clip(_SHORTEST, _LONGEST)
    windows += np.log(np.clip(smoothness, *_SMOOTHNESS))
    for _ in range(_STEPS):
        found = solved(newton_step(windows))
        logs = np.minimum(found.levels, highest)
    return found


def _between(t: Floats, found: Solution, before: Ints, places: Floats) -> Floats:
    """Return the cubic with the spline's levels and curvatures at these nodes and the next."""
    gap = t[before + 1] - t[before]
    share = (places - t[before]) / gap
    line = (1 - share) * found.levels[before] + share * found.levels[before + 1]
    bend = (2 - share) * found.curvatures[before] + (1 + share) * found.curvatures[before + 1]
    return line - share * (1 - share) * gap * gap * bend / 6


def smooth_density(knots: Distribution, smoothness: float) -> Graph:
    """Return the density at several points in each bin."""
    bins, bulk = bins_of(knots), _BULK * knots.scale
    edges = bins.layout

    def on_axis(layout: Ragged, x: Floats) -> Floats:
        return _UNIT * np.arcsinh((x / layout.each(bulk)).clip(-1e300, 1e300))

    nodes, at = edges.gaps()
    t = on_axis(edges, bins.x)
    widths = np.maximum(t[at + 1] - t[at], 1e-12 * _UNIT)
    middles = nodes.each(t[edges.firsts]) + nodes.cumsum(widths) - widths / 2
    counts = np.maximum(bins.below[at + 1] - bins.below[at], 0.0) + _EMPTY
    found = _log_density(nodes, middles, counts, widths, smoothness)

    points = Ragged.of_sizes(_POINTS * nodes.sizes + 1)
    numbers = points.positions / _POINTS
    x = edges.line_at(edges.positions.astype(float), bins.x, points.series, numbers)
    places = on_axis(points, x)
    after = nodes.search(middles, points.series, places)
    before = after.clip(points.each(nodes.firsts + 1), points.each(nodes.lasts)) - 1
    logs = _between(middles, found, before, places)
    logs -= np.log(np.hypot(x, points.each(bulk)))  # for each unit of x
    heights = np.exp(logs - points.each(points.max(logs)))
    low, high = knots.x[knots.layout.firsts], knots.x[knots.layout.lasts]
    x = (x + points.each(knots.centre)).clip(points.each(low), points.each(high))
    x[points.firsts], x[points.lasts] = low, high
    area = points.sum(points.steps(x) * (heights + points.before(heights)) / 2)
    return Graph(points, x, heights / points.each(area))
