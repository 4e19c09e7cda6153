"""The last solve of the adapted spline: at the caller's smoothness, in range, and with its mean."""

import numpy as np

from ...core.arrays import Floats
from ...core.splines.penalised import Solution, Spline, solved
from .estimate import Limits
from .nodes import Nodes
from .windows import Adapted, with_windows

_HALF_WAVE = 4.7  # the first root of the free beam: λ₂ = density (extent / this)⁴ halves any bend
_ROUNDS = 6  # each ties the tops that overshot in the last
_OVERSHOOT = 1e-4  # of the range of the data
_TIE = 1e3  # the weight of a tie, over that of all nodes


def final_spline(nodes: Nodes, adapted: Adapted, smoothness: float = 1.0) -> Spline:
    """Return the spline with every window so many times as long, and λ₂ for a line."""
    layout, windows = nodes.layout, np.exp(adapted.log_windows)

    # Weights that varied within a window would favour the quiet, low cells of skewed data.
    sizes = nodes.members.sizes * 1.0
    variance = layout.nearby(nodes.variance, _EVEN * windows, sizes) * adapted.inflation
    spline = with_windows(adapted.spline, nodes, variance, smoothness * windows)

    # No factor would shorten a line's infinite window, so one under 1 casts doubt on the line.
    belief = adapted.straightness * min(smoothness, 1.0) ** 0.25
    extent = nodes.x[layout.lasts]
    halving = layout.sum(spline.weights) / extent * np.square(np.square(extent / _HALF_WAVE))
    return spline._replace(
        on_slope=spline.on_slope * layout.each((1 - adapted.straightness) * smoothness**2),
        on_curvature=layout.each(belief / (1 - belief + 1e-8) * halving * smoothness**4),
    )


_EVEN = 0.3


def risen(spline: Spline) -> Floats:
    """Return what the jumps of the solution have added up to at each node."""
    nodes, found = spline.nodes, solved(spline)
    jumps = nodes.steps(found.levels) - nodes.steps(spline.x) * nodes.before(found.slopes)
    return nodes.cumsum(jumps * nodes.before(spline.free))


def _solve_some(spline: Spline, chosen: Floats, found: Solution) -> None:
    some, at = spline.take(chosen)
    for whole, part in zip(found[:3], solved(some), strict=False):
        whole[at] = part


def tied(spline: Spline, limits: Limits, added: Floats | float, rounds: int) -> Spline:
    """Tie each top that passes a limit to that limit, since clipping would leave a flat and kinks.

    The limits are for the solution plus what is `added` to it.
    """
    nodes, found = spline.nodes, solved(spline)
    low, high = nodes.each(limits[0]) - added, nodes.each(limits[1]) - added
    for _ in range(rounds):
        excess = np.maximum(low - found.levels, found.levels - high)
        is_top = (excess >= nodes.before(excess)) & (excess >= nodes.after(excess))
        is_top &= excess > _OVERSHOOT
        if not is_top.any():
            break
        heavy = nodes.each(_TIE * nodes.sum(spline.weights))
        spline = spline._replace(
            y=np.where(is_top, found.levels.clip(low, high), spline.y),
            weights=np.where(is_top, heavy, spline.weights),
        )
        _solve_some(spline, nodes.max(is_top), found)
    return spline, found


def with_mean(
    spline: Spline, found: Solution, nodes: Nodes, mean: Floats
) -> tuple[Spline, Solution]:
    """Return the best spline that has this mean, with its solution.

    That constraint moves each y in proportion to its variance, so it spares the quiet stretches.
    """
    layout, pull = nodes.layout, nodes.mass / spline.weights
    pull /= layout.each(layout.max(pull))
    moved = solved(spline._replace(y=pull))
    lacking = mean - layout.mean(found.levels, nodes.mass)
    factor = layout.each(
        lacking / (layout.mean(moved.levels, nodes.mass) + 1e-3 * np.abs(lacking) + 1e-300)
    )
    return spline._replace(y=spline.y + factor * pull), found._replace(
        levels=found.levels + factor * moved.levels,
        slopes=found.slopes + factor * moved.slopes,
        curvatures=found.curvatures + factor * moved.curvatures,
    )
