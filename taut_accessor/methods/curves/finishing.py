"""The last solve of the adapted spline: at the caller's smoothness, in range, and with its mean."""

import numpy as np

from ...core.arrays import Floats
from ...core.splines.penalised import Solution, Spline, solved
from .estimate import Limits
from .nodes import Nodes
from .shapes import within_shape
from .windows import Adapted

_BEAM = 4.73  # λ₂ = density × (extent / this)⁴ halves the slowest bend, that of a free beam
_ROUNDS = 6  # each ties the tops that overshot in the last
_OVERSHOOT = 1e-4  # of the range of the data
_TIE = 1e3  # the weight of a tie, over that of all nodes


def final_spline(nodes: Nodes, adapted: Adapted, smoothness: float = 1.0) -> Spline:
    """Return the spline with every window so many times as long, and with λ₂ for a line."""
    layout, (spline, straightness, _) = nodes.layout, adapted
    # No factor would shorten a line's infinite window, so one under 1 casts doubt on the line.
    belief = straightness * min(smoothness, 1.0) ** 0.25
    extent = nodes.x[layout.lasts]
    halving = layout.sum(spline.weights) * extent * extent * extent
    return spline._replace(
        on_slope=spline.on_slope * layout.each((1 - straightness) * smoothness**2),
        on_curvature=layout.each(
            belief / (1 + 1e-8 - belief) * halving * (smoothness / _BEAM) ** 4
        ),
        on_change=spline.on_change * smoothness**6,
    )


def _risen(spline: Spline) -> Floats:
    """Return what the jumps of the solution have added up to at each node."""
    nodes, found = spline.nodes, solved(spline)
    jumps = nodes.steps(found.levels) - nodes.steps(spline.x) * nodes.before(found.slopes)
    return nodes.cumsum(jumps * nodes.before(spline.free))


def _tied(spline: Spline, low: Floats, high: Floats, anywhere: bool) -> tuple[Spline, Solution]:
    """Tie each end, or a top `anywhere`, to a limit that it passes. Clipping would leave kinks."""
    nodes, found = spline.nodes, solved(spline)
    may_tie = np.full(nodes.size, anywhere)
    may_tie[nodes.firsts] = may_tie[nodes.lasts] = True
    for _ in range(_ROUNDS):
        excess = np.maximum(low - found.levels, found.levels - high)
        if not np.count_nonzero(is_top := may_tie & (excess > _OVERSHOOT)):
            break
        if anywhere:
            is_top &= (excess >= nodes.before(excess)) & (excess >= nodes.after(excess))
        spline = spline._replace(
            y=np.where(is_top, found.levels.clip(low, high), spline.y),
            weights=np.where(is_top, nodes.each(_TIE * nodes.sum(spline.weights)), spline.weights),
        )
        some, at = spline.take(nodes.max(is_top))
        found.put(at, solved(some))
    return spline, found


def _with_mean(spline: Spline, found: Solution, mass: Floats, mean: Floats) -> Spline:
    """Move the solution to the best one that has this mean, and return the spline that it solves.

    That constraint moves each y in proportion to its variance, so it spares the quiet stretches.
    """
    nodes, pull = spline.nodes, mass / spline.weights
    pull /= nodes.each(nodes.max(pull))
    moved = solved(spline._replace(y=pull))
    lacking = nodes.sum(mass * (nodes.each(mean) - found.levels))
    gained = nodes.sum(mass * moved.levels)
    factor = nodes.each(lacking / (gained + 1e-3 * np.abs(lacking) + 1e-300))
    for values, change in zip(found[:3], moved, strict=False):
        values += factor * change
    return spline._replace(y=spline.y + factor * pull)


def finish(
    nodes: Nodes, adapted: Adapted, mean: Floats, limits: Limits, smoothness: float, shape: int
) -> Solution:
    """Return the curves that have this mean over the cells, and lie between the limits."""
    layout, spline = nodes.layout, final_spline(nodes, adapted, smoothness)
    mean = mean + layout.mean(spline.y - nodes.y, nodes.mass)
    if shape:
        spline = _with_mean(spline, found := solved(spline), nodes.mass, mean)
        return within_shape(spline, found, nodes, shape, limits)
    risen: Floats | float = 0.0
    if smoothness > 1:  # under a stiffer curve the jumps would grow, so they keep their size
        risen = _risen(final_spline(nodes, adapted))
        spline = spline._replace(y=spline.y - risen, free=np.zeros_like(spline.free))
    low, high = (layout.each(limit) - risen for limit in limits)
    spline, found = _tied(spline, low, high, smoothness > 1)
    found.levels[:] += risen
    _with_mean(spline, found, nodes.mass, mean)
    return found
