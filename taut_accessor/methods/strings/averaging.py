"""Moving means over one span, and the pattern that repeats in each span."""

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.ragged import Ragged
from ...core.sample import Part
from ..seasons.means import cycle_means
from ..seasons.phases import FEWEST_CYCLES, mean_by_phase

_PARTS = 16  # windows in a span, through whose means the moving mean runs
_ROUNDS = 3  # a gap lets the pattern into the moving mean, and each round takes most of that out
_ALL_CYCLES = 1e12  # a reach
_BY_CHANCE = 1.5  # times phases over cells: the share that the pattern of noise alone explains


class Averages:
    """Those of the `wanted` series, given each cell's place in spans. Others are copied."""

    def __init__(self, cells: Part, turns: Floats, wanted: Flags) -> None:
        self._layout = Ragged.of_sizes(cells.sizes[wanted])
        self._at = np.flatnonzero(cells.layout.each(wanted))
        self._turns = turns[self._at]
        self._gap = self._layout.usual_gap(self._turns).clip(1e-15, 1.0)

    def _own(self, values: Floats) -> Floats:
        return values[self._at] if len(values) else values

    def _moving_mean(self, y: Floats, mass: Floats) -> Floats:
        return cycle_means(self._layout, self._turns, y, self._gap, mass, _PARTS)

    def without_pattern(self, values: Floats, mass: Floats) -> Floats:
        """Take off the pattern, shrunk as far as noise could have made it."""
        layout, out, mass = self._layout, values.copy(), self._own(mass)
        bins = np.rint(1 / self._gap).astype(np.int64)
        bins[bins * FEWEST_CYCLES > 2 * layout.sizes] = 1
        plain = y = self._own(values)
        for _ in range(_ROUNDS if (bins > 1).any() else 0):
            swings = y - self._moving_mean(plain, mass)
            pattern = mean_by_phase(layout, self._turns, swings, bins, _ALL_CYCLES)
            left = np.square(layout.sum(np.abs(swings - pattern)) / layout.sum(np.abs(swings)))
            belief = 1 - _BY_CHANCE * bins / layout.sizes * left / np.maximum(1 - left, 0.0)
            pattern -= layout.each(layout.mean(pattern, mass if len(mass) else None))
            plain = y - layout.each(np.fmax(belief, 0.0) * (bins > 1)) * pattern
        out[self._at] = plain
        return out

    def moving_mean(self, values: Floats, mass: Floats) -> Floats:
        """Return the mean over the span around each cell."""
        out = values.copy()
        if len(self._at):
            out[self._at] = self._moving_mean(self._own(values), self._own(mass))
        return out

    def ends(self, values: Floats, mass: Floats) -> list[Floats]:
        """Return the means over the first span of each wanted series, and over the last."""
        layout, means = self._layout, []
        for end in (layout.firsts, layout.lasts):
            depth = np.abs(self._turns - layout.each(self._turns[end]))
            shares = ((1 - depth) / layout.each(self._gap)).clip(0, 1)
            means.append(
                layout.mean(self._own(values), shares * self._own(mass) if len(mass) else shares)
            )
        return means
