"""The scale of x on which the spline is fitted: x itself, or a logarithm if x crowds at one end."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged

#: The share of the range within which half of the cells must lie. Exponential draws have 0.1.
_CROWDED = 0.2
_NEAREST = 1e-7  # of the mean spacing: closer cells are moved this far apart


class Placed(NamedTuple):
    """The places u of the cells, which start at zero and have a mean spacing of one."""

    layout: Ragged
    x: Floats
    u: Floats
    factor: Floats  #: for each series: u is this times x, or times log |x - pole|, plus a constant
    end: Floats  #: the crowded end of x
    shift: Floats  #: that end less the pole; zero for x itself

    def rates(self) -> tuple[Floats, Floats]:
        """Return du/dx, and d²u/dx² over that."""
        each = self.layout.each
        shift = each(self.shift)
        distance = self.x - each(self.end) + shift
        is_log = shift != 0
        rate = each(self.factor) / np.where(is_log, distance, 1.0)
        return rate, np.where(is_log, -1 / distance, 0.0)


def place(layout: Ragged, x: Floats, may_bend: bool) -> Placed:
    """Choose the scale of each series. A logarithm puts the median x in the middle."""
    first, last = x[layout.firsts], x[layout.lasts]
    length = last - first
    middle = 0.5 * x[layout.firsts + layout.sizes // 2] + 0.5 * x[layout.lasts - layout.sizes // 2]
    share = np.minimum(middle - first, last - middle) / length
    is_log = may_bend & (share > 1e-30) & (share < _CROWDED)
    end, shift = first, np.zeros(layout.count)
    if np.count_nonzero(is_log):
        is_late = last - middle < middle - first
        end = np.where(is_late, last, first)
        shift = np.where(is_late, -length, length) * (share * share / (1 - 2 * share))
        shift = np.where(is_log, shift, 0.0)
        logs = np.log1p((x - layout.each(end)) / layout.each(shift))
        u = np.where(layout.each(shift != 0), logs, x)
    else:
        u = x
    spacing = (u[layout.lasts] - u[layout.firsts]) / (layout.sizes - 1)
    gaps = np.maximum(layout.steps(u) / layout.each(spacing), _NEAREST)
    return Placed(layout, x, layout.cumsum(gaps), 1 / spacing, end, shift)
