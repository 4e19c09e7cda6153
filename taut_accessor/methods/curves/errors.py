"""The errors of the default curve: those of the spline, and what it leaves in its residuals."""

import numpy as np

from ...core.arrays import HUGE, Floats, Ints
from ...core.ragged import Ragged
from ...core.splines.penalised import Solution, Spline
from .estimate import Cells, Errors
from .nodes import Nodes, by_lines
from .windows import leverages

# These were set on the curves of `benchmarks/intervals.py`.
#: Of the residuals' degrees of freedom: the noise is measured locally, and the windows are chosen
#: from the same data.
_FREEDOM_SHARE = 0.3
_SHORTEST = 8  # cells in a block of residuals; shorter ones would mostly find correlated noise
_FEWEST_BLOCKS = 5  # in a series
_BY_CHANCE = 0.4  # of the variance that noise gives to a block's mean: so much more is no excess
_LARGEST = 4.0  # noise scales: a larger residual counts as that
_KEPT = 0.5  # about the share of a wave's variance that is left in those means
_NEARBY = 20.0  # cells on each side


def at_cells(spline: Spline, found: Solution, nodes: Nodes, cells: Cells) -> Floats:
    """Return the rows of `Errors` from the posterior, with nothing `missed`."""
    layout = nodes.layout
    slope = found.slope_variance.copy()
    slope[layout.lasts] = slope[layout.lasts - 1]
    slope = 0.5 * (slope + layout.before(slope))
    variances = [found.level_variance, slope, found.curvature_variance, nodes.mass / spline.weights]
    table = np.zeros((len(Errors._fields), cells.layout.size))
    table[:4] = np.abs(by_lines(nodes, np.array(variances), cells.x))
    table[3] /= cells.mass
    table[:3] /= table[3]
    np.sqrt(table[:4], out=table[:4])
    left = cells.layout.sizes - layout.sum(leverages(spline, found))
    table[4] = cells.layout.each(_FREEDOM_SHARE * left)
    return table


def missed(layout: Ragged, residuals: Floats, errors: Errors, spans: Ints) -> Floats:
    """Return the size of the movement in the residuals, over each cell's noise.

    A wave may be too faint for the curve to follow, and yet move the means of blocks of residuals
    by more than noise would. The largest such excess counts, in blocks of 8, 16, 32, ... cells. No
    block is shorter than its series' span, within which all is noise.
    """
    noise = errors.noise.clip(1 / HUGE, HUGE)
    sums = layout.cumsum((residuals / noise).clip(-_LARGEST, _LARGEST))
    leverage = layout.mean(np.square(errors.level))
    variance, length = np.zeros(layout.count), np.maximum(spans, _SHORTEST)
    while (fits := _FEWEST_BLOCKS * length <= layout.sizes).any():
        size = length[fits]
        stride = size // 4
        blocks = Ragged.of_sizes((layout.sizes[fits] - 1 - size) // stride + 1)
        starts = blocks.each(layout.firsts[fits]) + blocks.each(stride) * blocks.positions
        power = blocks.mean(np.square(sums[starts + blocks.each(size)] - sums[starts])) / size
        left = np.maximum(1 - leverage[fits] * size, 0.0)  # the noise that the curve does not take
        variance[fits] = np.maximum(variance[fits], (power - left - _BY_CHANCE) / size / _KEPT)
        length = 2 * length

    # What is missed follows the noise nearby, and not the weight of one cell.
    logs = np.log(noise)
    ratio = np.exp(np.minimum(layout.nearby(logs, _NEARBY) - logs, np.log(HUGE)))
    return layout.each(np.sqrt(variance)) * ratio
