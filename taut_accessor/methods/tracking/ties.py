"""What tied rows add to a prediction interval. The filters see only their mean."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Floats
from ...core.ragged import Ragged
from ...core.sample import Sample

_MEMORY = 30  # values of x
_WINSORISED, _LARGE = 4.0, 0.8  # none of them counts for more than so many times this quantile


def _recent_means(layout: Ragged, values: Floats, weights: Floats) -> Floats:
    """Return the mean of the last values up to each, in which a few wild ones count for little."""
    at = np.arange(layout.size) + _MEMORY * layout.series
    padded = np.zeros((2, at[-1] + _MEMORY))
    padded[:, at + _MEMORY - 1] = values * (weights > 0), weights
    recent, weights = sliding_window_view(padded, _MEMORY, axis=1)[:, at]
    ranks = _MEMORY - 1 - ((1 - _LARGE) * np.count_nonzero(recent, axis=1)).astype(np.int64)
    caps = _WINSORISED * np.take_along_axis(np.sort(recent), ranks[:, None], 1)
    totals = (weights * np.minimum(recent, caps)).cumsum(axis=1)[:, -1]
    return np.nan_to_num(totals / weights.cumsum(axis=1)[:, -1])


def scatter_of_rows(layout: Ragged, sample: Sample, noise: Floats) -> tuple[Floats, Floats]:
    """Return how far a row is expected to lie from the mean at its x, over the `noise` of that x.

    The first result is for each cell, from earlier ones. The second is for a usual cell after it.
    """
    cells = Ragged(sample.starts)
    weights = sample.weights if len(sample.weights) else np.ones(cells.size)
    deviations = (sample.y - cells.each(sample.mean)) / cells.each(noise)
    squares = cells.sum(weights * np.square(deviations))
    variance = _recent_means(layout, np.nan_to_num(squares / (cells.sizes - 1)), cells.sizes - 1.0)
    share = np.where(cells.sizes > 1, cells.mean(1 / weights) - 1 / sample.mass, 0.0).clip(0)
    usual = _recent_means(layout, share, np.ones(layout.size))
    return np.sqrt(layout.before(variance) * share), np.sqrt(variance * usual)
