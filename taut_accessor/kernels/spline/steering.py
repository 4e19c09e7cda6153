"""Solving the adapted spline again, with windows that are longer or shorter by one factor."""

import math

import numpy as np

from ...core.arrays import Floats, square
from ...core.compiling import helper, leaf
from ...core.splines.chain import solve_chain
from .adapting import Spline, new_spline, set_windows
from .nodes import SplineNodes, pool_cells
from .series import SplineSeries

CARRIED = 0.5  #: the least factor that the nodes of the search can carry
_ROUNDS = 6  # each ties the tops that overshot in the last
_OVERSHOOT = 1e-4  # of the range of the data
_TIE = 1e3  # the weight of a tie, over that of all nodes


@helper
def on_finer_nodes(
    spline: Spline, nodes: SplineNodes, series: SplineSeries, variance: Floats, scale: float
) -> tuple[Spline, SplineNodes]:
    """Return the same windows, jumps and penalties on nodes of `scale` times the size."""
    chain, n, m = spline.chain, len(series.x), len(nodes.x)
    windows, steps = np.empty(n), np.empty(n)
    i = 0
    for k in range(n):
        while i < m - 2 and series.x[k] >= nodes.x[i + 1]:
            i += 1
        share = (series.x[k] - nodes.x[i]) / chain.gaps[i]
        windows[k] = math.exp((1 - share) * nodes.log_window[i] + share * nodes.log_window[i + 1])
        steps[k] = nodes.free[i] and share == 0
    finer = pool_cells(series, variance, windows, steps, 1.0, scale)
    found = new_spline(finer.x, finer.y, finer.free)
    i = 0
    for j in range(len(finer.x) - 1):
        while i < m - 2 and finer.x[j] >= nodes.x[i + 1]:
            i += 1
        share = found.chain.gaps[j] / chain.gaps[i]
        found.chain.slope_penalty[j] = share * chain.slope_penalty[i]
        if j < len(finer.x) - 2:
            found.chain.curvature_penalty[j] = share * chain.curvature_penalty[min(i, m - 3)]
    return found, finer


@leaf
def _tie_overshoots(spline: Spline, risen: Floats, low: float, high: float, weight: float) -> bool:
    """Tie each top beyond a limit to that limit, and tell whether there was any."""
    levels, (targets, weights) = spline.chain.levels, spline.data
    last = len(levels) - 1
    found = False
    for i in range(last + 1):
        level = levels[i] + risen[i]
        inside = min(max(level, low), high)
        before = levels[max(i - 1, 0)] + risen[max(i - 1, 0)]
        after = levels[min(i + 1, last)] + risen[min(i + 1, last)]
        is_top = level >= max(before, after) if level > high else level <= min(before, after)
        if abs(level - inside) > _OVERSHOOT and is_top:
            targets[i] = inside - risen[i]
            weights[i] = weight
            found = True
    return found


@helper
def steer(
    spline: Spline, nodes: SplineNodes, spectrum: Floats, smoothness: float, low: float, high: float
) -> None:
    """Stretch the window of each penalty, and solve.

    Two things would make a stiffer curve rougher. Its jumps would grow, so they keep their size.
    It would overshoot the limits and be clipped, so it is tied to them.
    """
    chain, data, _, _ = spline
    m = len(nodes.x)
    risen, y, free = np.empty(m), np.empty(m), np.empty(m)
    for i in range(m):
        risen[i] = risen[i - 1] if i else 0.0
        if i and chain.free[i - 1] and smoothness > 1:
            foreseen = chain.levels[i - 1] + chain.gaps[i - 1] * chain.slopes[i - 1]
            risen[i] += chain.levels[i] - foreseen
    for i in range(m):
        y[i], free[i] = data.targets[i], chain.free[i]
        data.targets[i] -= risen[i]
        chain.free[i] = chain.free[i] and smoothness < 1
        nodes.log_window[i] += math.log(smoothness)
        chain.slope_penalty[i] *= square(smoothness)
        chain.curvature_penalty[i] *= square(square(smoothness))
    set_windows(spline, nodes, spectrum)
    weight = 0.0
    for i in range(m):
        weight += _TIE * data.weights[i]
    solve_chain(chain, data)
    for _ in range(_ROUNDS if smoothness > 1 else 0):
        if not _tie_overshoots(spline, risen, low, high, weight):
            break
        solve_chain(chain, data)
    for i in range(m):
        data.targets[i], chain.free[i] = y[i], free[i] > 0
        chain.levels[i] += risen[i]
    set_windows(spline, nodes, spectrum)
