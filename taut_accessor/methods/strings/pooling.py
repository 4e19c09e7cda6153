"""The stage for `resolution`: cells go in as blocks of one span, and results come back to cells."""

from typing import Any

import numpy as np

from ...core.arrays import HUGE, NO_FLOATS, Floats, Ints
from ...core.blocks import cut_blocks
from ...core.sample import Part, pool_ties, untied
from .averaging import Averages
from .squeezing.entry import Results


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

    def at_first_cell(self, marks: Any) -> Any:
        """Put a value for each block on its first cell, with zero on the others."""
        return marks

    def room_for(self, out: Results) -> Results:
        """Return where to write the blocks' results, for `unpool` to bring to `out`."""
        return out

    def unpool(self, coarse: Results, out: Results) -> None:
        """Write the results of the blocks for their cells."""


class SpanPooling(Pooling):
    """Blocks of one span, given each cell's place in units of that span."""

    def __init__(self, cells: Part, turns: Floats) -> None:
        cut_blocks(turns, cells.offsets, starts := np.empty(len(turns), np.bool_))
        self._turns, self._edges = turns, np.append(np.flatnonzero(starts), len(turns))
        self._offsets, self._mass = np.searchsorted(self._edges, cells.offsets), cells.sample.mass
        counts = np.maximum(np.diff(self._offsets), 1)
        self.lengths = np.maximum(np.rint(cells.sizes / counts), 1).astype(np.int64)
        self._averages = Averages(cells, turns, self.lengths > 1)
        self.cells, self.blocks = self._pool(cells)

    def _pool(self, part: Part) -> tuple[Part, Part]:
        sample, edges, offsets = part.sample, self._edges, self._offsets
        plain = self._averages.without_pattern(sample.mean, sample.mass)
        rows = sample.starts[edges] if len(sample.starts) else edges
        pooled = pool_ties(sample.y, sample.weights, rows)
        means = pool_ties(plain, sample.mass, edges).mean
        # A pattern that drifts cancels over a whole span alone, so each end takes the mean of one.
        several = (self.lengths > 1) & (np.diff(offsets) > 1)
        if several.any():
            ends = np.array(self._averages.ends(plain, sample.mass))[:, several[self.lengths > 1]]
            means[offsets[:-1][several]], means[offsets[1:][several] - 1] = ends
        blocks = Part(pooled._replace(mean=means), offsets)
        low, high = (part.reduce(extreme, sample.mean) for extreme in (np.minimum, np.maximum))
        np.clip(means, blocks.per_cell(low), blocks.per_cell(high), out=means)
        plain = plain.clip(part.per_cell(low), part.per_cell(high))
        return Part(sample._replace(mean=plain), part.offsets), blocks

    def pool(self, part: Part) -> Part:
        return self._pool(part)[1]

    def as_noise_sees(self, blocks: Part) -> Part:
        return Part(untied(blocks.sample.mean, blocks.sample.mass), blocks.offsets)

    def mean(self, values: Floats) -> Floats:
        return pool_ties(values, self._mass, self._edges).mean

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._edges[:-1])

    def root_mean_square(self, sigma: Floats) -> Floats:
        if not len(sigma):
            return NO_FLOATS
        unit = np.maximum.reduceat(sigma, self._edges[:-1])
        return unit * np.sqrt(self.mean((sigma / self.per_cell(unit)) ** 2))

    def without_pattern(self, values: Floats) -> Floats:
        return self._averages.without_pattern(values, self._mass)

    def moving_mean(self, values: Floats) -> Floats:
        return self._averages.moving_mean(self.without_pattern(values), self._mass)

    def per_cell(self, values: Any) -> Any:
        return values.repeat(np.diff(self._edges))

    def at_first_cell(self, marks: Any) -> Any:
        result = np.zeros(len(self._turns), marks.dtype)
        result[self._edges[:-1]] = marks
        return result

    def room_for(self, out: Results) -> Results:
        return Results(*np.empty((2, len(self._edges) - 1)))

    def unpool(self, coarse: Results, out: Results) -> None:
        out.fit[:] = self.per_cell(coarse.fit)
        if len(out.penalty):
            out.penalty.fill(HUGE)
            out.penalty[self._edges[1:] - 1] = coarse.penalty


def pool_to_resolution(part: Part, turns: Floats) -> Pooling:
    """Return the stage for some series, with no `turns` if there is no resolution."""
    return SpanPooling(part, turns) if len(turns) else Pooling(part)
