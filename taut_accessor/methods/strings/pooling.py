"""The stage for `resolution`: cells go in as blocks of one span, and results come back to cells."""

from typing import Any

import numpy as np

from ...core.arrays import HUGE, NO_FLOATS, Flags, Floats, Ints
from ...core.ragged import Ragged
from ...core.sample import Part, pool_ties, untied
from ..seasons.means import cycle_means
from ..seasons.phases import FEWEST_CYCLES, mean_by_phase
from .squeezing.fit_strings import Results

_PARTS = 16  # windows in a span, through whose means the moving mean runs
_ROUNDS = 3  # a gap lets the pattern into the moving mean, and each round takes most of that out
_ALL_CYCLES = 1e12  # a reach
_BY_CHANCE = 1.5  # times phases over cells: the share that the pattern of noise alone explains


class Averages:
    """Means over one span in the `wanted` series, given each cell's place in spans."""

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
            weights = shares * self._own(mass) if len(mass) else shares
            means.append(layout.mean(self._own(values), weights))
        return means


class Pooling:
    """No pooling: each cell is its own block. Later stages need not ask which kind they have."""

    def __init__(self, cells: Part) -> None:
        self.cells = cells  #: with means that are free of any pattern within the span
        self.blocks = cells  #: the same rows, as if those of a block were tied
        self.lengths: Ints = np.ones(len(cells.offsets) - 1, np.int64)  #: cells in a usual block

    # The way in.

    def pool(self, part: Part) -> Part:
        """Return other rows on the same cells as blocks."""
        return part

    def as_noise_sees(self, blocks: Part) -> Part:
        """Return the rows whose scatter is noise."""
        return blocks

    def mean(self, values: Floats) -> Floats:
        """Pool a value for each cell by its mass."""
        return values

    def total(self, values: Floats) -> Floats:
        """Sum a value for each cell."""
        return values

    def root_mean_square(self, sigma: Floats) -> Floats:
        """Pool a noise scale for each cell, if there is one."""
        return sigma

    def without_pattern(self, values: Floats) -> Floats:
        """Take out of a value for each cell what repeats in each span."""
        return values

    def moving_mean(self, values: Floats) -> Floats:
        """Average a value for each cell over the span around it."""
        return values

    # The way back.

    def per_cell(self, values: Any) -> Any:
        """Repeat a value for each block over its cells."""
        return values

    def first_cells(self) -> Ints:
        """Return that of each block."""
        return np.arange(len(self.cells.sample.mean))

    def room_for(self, out: Results) -> Results:
        """Return where to write the blocks' results, for `unpool` to bring to `out`."""
        return out

    def unpool(self, coarse: Results, out: Results) -> None:
        """Write the results of the blocks for their cells."""


def _opens_a_block(layout: Ragged, turns: Floats) -> Flags:
    """Flag the cells that begin a span. Less than half a span at an end joins its neighbour."""
    # Cuts fall between the usual places, so that jitter and rounding move no cell across one.
    slack = layout.each(0.499 * layout.usual_gap(turns).clip(1e-15, 1.0))
    number = np.floor(turns + slack)
    first, last = layout.each(turns[layout.firsts]), layout.each(turns[layout.lasts])
    is_inside = np.minimum(number - first, last - number + slack) + slack >= 0.49
    return layout.steps(number) > 1 - is_inside


class SpanPooling(Pooling):
    """Blocks of one span, given each cell's place in units of that span."""

    def __init__(self, cells: Part, turns: Floats) -> None:
        self._layout, self._members = cells.layout.pool(_opens_a_block(cells.layout, turns))
        self._mass = cells.sample.mass
        self.lengths = np.rint(cells.sizes / self._layout.sizes).astype(np.int64)
        self._averages = Averages(cells, turns, self.lengths > 1)
        self.cells, self.blocks = self._pool(cells)

    def _pool(self, part: Part) -> tuple[Part, Part]:
        sample, edges, layout = part.sample, self._members.offsets, self._layout
        plain = self._averages.without_pattern(sample.mean, sample.mass)
        rows = sample.starts[edges] if len(sample.starts) else edges
        pooled = pool_ties(sample.y, sample.weights, rows)
        means = pool_ties(plain, sample.mass, edges).mean
        # A pattern that drifts cancels over a whole span alone, so each end takes the mean of one.
        several = (self.lengths > 1) & (layout.sizes > 1)
        if several.any():
            ends = np.array(self._averages.ends(plain, sample.mass))[:, several[self.lengths > 1]]
            means[layout.firsts[several]], means[layout.lasts[several]] = ends
        blocks = Part(pooled._replace(mean=means), layout.offsets)
        low, high = part.layout.min(sample.mean), part.layout.max(sample.mean)
        np.clip(means, blocks.layout.each(low), blocks.layout.each(high), out=means)
        plain = plain.clip(part.layout.each(low), part.layout.each(high))
        return Part(sample._replace(mean=plain), part.offsets), blocks

    def pool(self, part: Part) -> Part:
        return self._pool(part)[1]

    def as_noise_sees(self, blocks: Part) -> Part:
        return Part(untied(blocks.sample.mean, blocks.sample.mass), blocks.offsets)

    def mean(self, values: Floats) -> Floats:
        return pool_ties(values, self._mass, self._members.offsets).mean

    def total(self, values: Floats) -> Floats:
        return self._members.sum(values)

    def root_mean_square(self, sigma: Floats) -> Floats:
        if not len(sigma):
            return NO_FLOATS
        unit = self._members.max(sigma)
        return unit * np.sqrt(self.mean((sigma / self.per_cell(unit)) ** 2))

    def without_pattern(self, values: Floats) -> Floats:
        return self._averages.without_pattern(values, self._mass)

    def moving_mean(self, values: Floats) -> Floats:
        return self._averages.moving_mean(self.without_pattern(values), self._mass)

    def per_cell(self, values: Any) -> Any:
        return self._members.each(values)

    def first_cells(self) -> Ints:
        return self._members.firsts

    def room_for(self, out: Results) -> Results:
        return Results(*np.empty((2, self._members.count)))

    def unpool(self, coarse: Results, out: Results) -> None:
        out.fit[:] = self.per_cell(coarse.fit)
        if len(out.penalty):
            out.penalty.fill(HUGE)
            out.penalty[self._members.lasts] = coarse.penalty


def pool_to_resolution(part: Part, turns: Floats) -> Pooling:
    """Return the stage for some series, with no `turns` if there is no resolution."""
    return SpanPooling(part, turns) if len(turns) else Pooling(part)
