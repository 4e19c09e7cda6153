"""`resolution`: pooling cells into blocks, as if their rows were tied."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.losses.base import Loss, Scores
from ...kernels.losses.smooth import SmoothLoss
from ...kernels.noise.measuring import Request, measure_noise
from ...kernels.squeezing.fitting import Results
from ...kernels.support.arrays import HUGE, Floats, Ints
from ...kernels.support.sample import Part, pool_ties


class Blocks(NamedTuple):
    """Some series with a block of cells in place of each cell."""

    part: Part
    edges: Ints  #: the first cell of each block, then the cell count
    mass: Floats  #: of each cell

    def per_cell(self, values: Any) -> Any:
        """Repeat a value for each block over its cells."""
        return values.repeat(np.diff(self.edges))

    def mean(self, values: Floats) -> Floats:
        """Pool a value for each cell."""
        return pool_ties(values, self.mass, self.edges).mean

    def root_mean_square(self, sigma: Floats) -> Floats:
        """Pool a noise scale for each cell, if there is one."""
        if not len(sigma):
            return sigma
        unit = np.maximum.reduceat(sigma, self.edges[:-1])
        return unit * np.sqrt(self.mean((sigma / self.per_cell(unit)) ** 2))

    def spread(self, coarse: Results, out: Results) -> None:
        """Write the results of the blocks for their cells."""
        out.fit[:] = self.per_cell(coarse.fit)
        if len(out.penalty):
            out.penalty.fill(HUGE)
            out.penalty[self.edges[1:] - 1] = coarse.penalty

    def with_row_noise(self, scores: Scores, part: Part, loss: Loss, request: Request) -> Scores:
        """Return the scores of a smooth loss, which are those of rows, and not of their means."""
        if not isinstance(loss, SmoothLoss):
            return scores
        rows = measure_noise(part, request._replace(adaptive=False))
        wider = scores.noise._replace(sigma=np.maximum(rows.sigma, scores.noise.sigma))
        return loss.scores(part, wider._replace(white=rows.white))


def pool_blocks(part: Part, lengths: Ints) -> Blocks:
    """Pool this many cells of each series. Cells that are left over join the last block."""
    counts, sample = part.sizes // lengths, part.sample
    offsets = np.concatenate([[0], np.cumsum(counts)])
    numbers = np.arange(offsets[-1]) - offsets[:-1].repeat(counts)
    edges = np.append(
        part.offsets[:-1].repeat(counts) + numbers * lengths.repeat(counts), part.offsets[-1]
    )
    pooled = pool_ties(
        sample.y, sample.weights, sample.starts[edges] if len(sample.starts) else edges
    )
    # A pattern averages out over a whole block alone, so the last mean is that of the last cells.
    used = counts > 0
    ends = part.offsets[1:][used]
    cuts = np.unique(np.concatenate([[0], ends - lengths[used], ends]))
    tails = pool_ties(sample.mean, sample.mass, cuts)
    at = np.searchsorted(cuts, ends) - 1
    pooled.mean[offsets[1:][used] - 1] = tails.mean[at]
    return Blocks(Part(pooled, offsets), edges, sample.mass)
