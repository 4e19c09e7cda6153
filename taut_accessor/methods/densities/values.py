"""The distinct values of each sample, and how often each was seen."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import EPS, Flags, Floats
from ...core.ragged import Ragged

#: Values differ only by errors of arithmetic if they are within this share of a sample's range,
#: without the second share of its distinct values at each end.
_DUST, _OUTER = 1e-10, 0.05
_MOST_ROWS = 1e12  # that weights may stand for; with more, single rows are lost in the sums


class Distinct(NamedTuple):
    """The values of some samples, in rising order."""

    layout: Ragged
    values: Floats
    counts: Floats

    def take(self, chosen: Flags) -> "Distinct":
        """Return the chosen samples."""
        layout, at = self.layout.take(chosen)
        return Distinct(layout, self.values[at], self.counts[at])

    def merged(self, opens: Flags) -> "Distinct":
        """Make one value of each run that begins where `opens` says. A sample keeps its ends."""
        opens[self.layout.firsts] = True
        if opens.all():
            return self
        layout, runs = self.layout.pool(opens)
        low, high = self.values[runs.firsts], self.values[runs.lasts]
        values = low + (high - low) / 2
        values[layout.firsts], values[layout.lasts] = low[layout.firsts], high[layout.lasts]
        return Distinct(layout, values, runs.sum(self.counts))

    def centre_and_scale(self) -> tuple[Floats, Floats]:
        """Return the median, and twice its distance from the nearer quartile.

        Each value counts once, so that no spike and no fill value sets them.
        """

        def quantile(level: float) -> Floats:
            rank = level * (self.layout.sizes - 1)
            low, high = (self.layout.firsts + f(rank).astype(int) for f in (np.floor, np.ceil))
            return self.values[low] + rank % 1 * (self.values[high] - self.values[low])

        low, centre, high = map(quantile, (0.25, 0.5, 0.75))
        return centre, 2 * np.minimum(centre - low, high - centre)


def _as_counts(rows: Ragged, weights: Floats, unit: float) -> Floats:
    """Return the weights in the caller's unit, or more if they are shares rather than counts.

    Their sum is at least Kish's effective size, as it always is for whole numbers.
    """
    heaviest = rows.max(weights)
    shares = weights / rows.each(heaviest)
    total = rows.sum(shares)
    least, most = total / rows.sum(shares * shares), _MOST_ROWS / total
    is_plain = (heaviest / unit >= least) & (heaviest / unit <= most)
    scaled = shares * rows.each((heaviest / unit).clip(least, most))
    return np.where(rows.each(is_plain), weights / unit, scaled)


def _without_dust(sample: Distinct) -> Distinct:
    """Merge values such as 0.1 + 0.2 and 0.3. A run that is wide as a whole is a tight cluster."""
    layout, values, _ = sample
    outer = np.ceil(_OUTER * (layout.sizes - 1)).astype(np.int64)
    low, high = values[layout.firsts + outer], values[layout.lasts - outer]
    dust = np.maximum(_DUST * (high - low), 4 * EPS * np.minimum(np.abs(low), np.abs(high)))
    near = (np.diff(values) <= dust.max()).nonzero()[0] + 1
    series = layout.series_of(near)
    is_dust = (values[near] - values[near - 1] <= dust[series]) & (near > layout.firsts[series])
    if not is_dust.any():
        return sample
    near, series = near[is_dust], series[is_dust]
    runs = Ragged.of_runs(near - np.arange(len(near)))
    widths = values[near[runs.lasts]] - values[near[runs.firsts] - 1]
    opens = np.ones(layout.size, np.bool_)
    opens[near] = runs.each(widths) > dust[series]
    return sample.merged(opens)


def distinct_values(rows: Ragged, y: Floats, weights: Floats, unit: float = 1.0) -> Distinct:
    """Sort and count the rows. Any `weights` are the caller's times `unit`."""
    spans = [slice(*span) for span in pairwise(rows.offsets.tolist())]
    if len(weights):
        order = np.concatenate([y[at].argsort() for at in spans]) + rows.each(rows.firsts)
        y, counts = y[order], _as_counts(rows, weights[order], unit)
    else:
        y, counts = y.copy(), np.ones(len(y))
        for at in spans:
            y[at].sort()
    return _without_dust(Distinct(rows, y, counts).merged(np.append(True, y[1:] != y[:-1])))
