"""The spline through bins of very unequal weight, fitted together with the tails of the peaks."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.ragged import ramp
from ....core.splines.penalised import Spline, assessed, solved
from ...curves.nodes import Nodes, by_cubics
from ...curves.windows import moved_windows
from .usual_width import Traces
from .weights import activity_of, beyond_noise, tails_of, variances_of

_TURNS, _ROUNDS = 4, 2  # of weighing and fitting; and in each, of adapting the windows
_SHORTEST, _LONGEST = 1.2, 30.0  # windows: in widths, and in lengths of the series
_NEIGHBOURHOOD = 2.0  # degrees of freedom on each side, over which a window is chosen
_SHRINKAGE = 0.7  # of the roughness: what is left of the peaks makes the likeliest curve too supple
_PRIOR, _SWEEPS = 2.0, 5  # the precision that draws the tails to zero; turns of their regression
_SIGNIFICANT = 1.0, 2.0  # standard errors over which the long tails come in


class Background(NamedTuple):
    """The fit at each bin."""

    curve: Floats
    activity: Floats
    tails: Floats  #: of both shapes
    curvature: Floats
    windows: Floats  #: their logs, in bins
    lowering: Floats  #: how much higher the curve would be without the long tails


def _spline(bins: Traces, nodes: Nodes, variances: Floats) -> Spline:
    """Return the problem, with the penalty of a window of one bin among bins without peaks."""
    layout, members, weights = nodes.layout, nodes.members, 1 / variances
    total, zeros = members.sum(weights), np.zeros(layout.size)
    x, y = members.sum(weights * bins.x) / total, members.sum(weights * bins.y) / total
    on_change = layout.each(1 / (np.pi**6 * bins.layout.quantile(bins.noise, 0.5)))
    return Spline(layout, x, y, total, nodes.free, zeros, zeros, on_change)


def _with_windows(spline: Spline, logs: Floats) -> Spline:
    return spline._replace(on_change=spline.on_change * np.exp(6 * logs))


def _amounts(spline: Spline, shapes: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the amounts of the long and the short tails, and how far the first lower the curve.

    This is a ridge regression on what the curve cannot follow of each shape. No coefficient may be
    negative, so it is solved one coefficient at a time.
    """
    total = spline.nodes.sum
    smooth = [solved(spline._replace(y=row)).levels if row.any() else row for row in shapes]
    rough = spline.weights * (shapes - smooth)
    precisions = [np.maximum(total(row), 0.0) + _PRIOR for row in rough * shapes]
    with_y = [total(row) for row in rough * spline.y]
    shared = total(rough[0] * shapes[1])
    long = short = np.zeros(spline.nodes.count)
    for _ in range(_SWEEPS):
        long = np.maximum(with_y[0] - shared * short, 0.0) / precisions[0]
        short = np.maximum(with_y[1] - shared * long, 0.0) / precisions[1]
    long *= ramp(long * np.sqrt(precisions[0]), *_SIGNIFICANT)
    return long, short, spline.nodes.each(long) * smooth[0]


def fit_background(
    bins: Traces, nodes: Nodes, width: Floats, wide: Floats, last: Background
) -> Background:
    """Take the peaks that are so `wide` off the last curve. The usual peak has this `width`."""
    layout, members, each = bins.layout, nodes.members, nodes.layout.each
    activity = np.maximum(last.activity, activity_of(bins._replace(y=last.curve), wide))
    shortest, longest = each(np.log(_SHORTEST * wide)), each(np.log(_LONGEST * layout.sizes))
    reach = np.full(layout.count, _NEIGHBOURHOOD)
    logs, curve = shortest, last.curve
    shapes, tails = np.zeros((2, layout.size)), np.zeros(layout.size)
    for turn in range(_TURNS):
        if turn:  # the peaks are what is above the curve where it is active
            height = np.maximum(bins.y - curve, 0.0)
            peaks = height * activity / (activity + np.square(height) + bins.noise)
            shapes = tails_of(layout, peaks, width)
        variances = variances_of(bins, curve, tails, activity)
        spline = _spline(bins, nodes, variances)
        pooled = np.array([members.sum(row / variances) for row in shapes]) / spline.weights
        long, short, lowering = _amounts(_with_windows(spline, logs), pooled)
        tails = layout.each(long) * shapes[0] + layout.each(short) * shapes[1]
        spline = spline._replace(y=spline.y - each(long) * pooled[0] - each(short) * pooled[1])
        for _ in range(_ROUNDS):
            found = assessed(_with_windows(spline, logs))
            found = found._replace(roughness=_SHRINKAGE * found.roughness)
            logs = moved_windows(nodes.layout, logs, found, reach).clip(shortest, longest)
        found = solved(_with_windows(spline, logs))
        curve = by_cubics(nodes._replace(x=spline.x), found, bins.x)
    at_bins = map(members.each, (found.curvatures, logs, lowering))
    return Background(curve, activity, tails, *at_bins)


def standard_errors(bins: Traces, nodes: Nodes, fit: Background) -> Floats:
    """Return those of the curve at each bin.

    The fit distrusts all that is near a peak, so its own variance is far too large. A second fit
    trusts each bin as far as it agrees with the first. The distance between the two counts as
    error too, and so does the effect of the long tails, whose shape is only a guess.
    """
    bare = bins._replace(y=bins.y - fit.tails)
    excess = beyond_noise(bare.y - fit.curve, bins.noise)
    spline = _spline(bare, nodes, bins.noise + np.square(excess) / bins.noise)
    found = assessed(_with_windows(spline, fit.windows[nodes.members.firsts]))
    distance = by_cubics(nodes._replace(x=spline.x), found, bins.x) - fit.curve
    variance = nodes.members.each(np.abs(found.level_variance))
    return np.sqrt(variance + np.square(distance) + np.square(fit.lowering))
