"""The usual effect of each holiday or other event, which `decompose` and `track` report.

The batch leaves the rows of events out, so a method first says what they would have been on an
ordinary day: their *base*. An effect is measured as an amount and as a share of that base, and the
two are weighted by how well they fit.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from ..core.ragged import Ragged
from ..core.selection import MAD
from ..estimators.base import Batch, Events

_MOST_ROWS = 100  # of a group, evenly spaced, from which a quantile is taken
_BLOCK = 10_000  # quantiles at a time, which bounds the memory
_MIDDLE = 1 / 3, 2 / 3  # the quantiles between which a usual value is averaged
_UPPER, _UPPER_SIZE = (0.7, 0.9), 1.3  # the same for a large error, and that of a normal law
_MOST_EVIDENCE = 4.0  # log odds, from one row and from the season
MULTIPLYING = 0.75  #: the prior chance that events multiply data that are never negative
#: Ordinary errors: that of the first forecast for a new label, and for one that has been seen. They
#: were set on the holidays of `benchmarks/tracking.py`.
_NEW_ERROR, _KNOWN_ERROR = 10.0, 3.0


class Ordinary(NamedTuple):
    """What the rows of `Gaps` would have been without their events."""

    base: Floats
    error: Floats  #: the standard error of y about that
    growing: Floats  #: the chance that the season is a factor; zero if y can be negative


class Effects(NamedTuple):
    """For each row of `Gaps`."""

    amount: Floats  #: that its event adds; zero on an ordinary day
    error: Floats  #: the standard error of that amount


class _Evidence:
    """For each row, the observed rows of its group from which it may learn."""

    def __init__(self, groups: Ints, times: Ints, is_seen: Flags, only_earlier: bool) -> None:
        span = int(times[-1]) + 1
        keys = np.unique(groups, return_inverse=True)[1] * span
        seen, firsts = np.unique((keys + times)[is_seen], return_index=True)
        self._rows, self._groups = np.flatnonzero(is_seen)[firsts], seen // span
        self._starts = seen.searchsorted(keys)
        self.counts = seen.searchsorted(keys + (times if only_earlier else span)) - self._starts

    def total(self, values: Floats) -> Floats:
        """Return the sums."""
        if not len(self._rows):
            return np.zeros(len(values))
        sums = Ragged.of_runs(self._groups).cumsum(values[self._rows])
        return np.where(self.counts > 0, sums[self._starts + self.counts - 1], 0.0)

    def mean_between(
        self, levels: tuple[float, float], values: Floats, weights: Floats, guess: float = np.nan
    ) -> Floats:
        """Return the weighted means between two quantiles, or NaN. A `guess` counts as a row."""
        sets, firsts, back = np.unique(
            self._starts * (len(values) + 1) + self.counts, return_index=True, return_inverse=True
        )
        values = np.append(values[self._rows], [0.0, guess])
        weights = np.append(weights[self._rows], [0.0, 1.0])
        weights = np.where(np.isfinite(values), weights, 0.0)
        means = np.empty(len(sets))
        for a in range(0, len(sets), _BLOCK):
            some = firsts[a : a + _BLOCK, None]
            starts, counts = self._starts[some], self.counts[some]
            taken = np.minimum(counts, _MOST_ROWS)
            ranks = np.arange(taken.max() + 1)
            at = np.where(ranks < taken, starts + ranks * counts // taken.clip(1), -2)
            at[:, -1] = -1
            at = np.take_along_axis(at, values[at].argsort(axis=1, kind="stable"), 1)
            sums = weights[at].cumsum(axis=1)
            shares = np.diff((sums / sums[:, -1:]).clip(*levels), axis=1, prepend=levels[0])
            terms = np.where(shares == 0, 0.0, shares * values[at])
            means[a : a + _BLOCK] = terms.cumsum(axis=1)[:, -1] / (levels[1] - levels[0])
        return means[back]


def _shrunk(
    of_series: _Evidence, of_label: _Evidence, seen: Floats, error: Floats, weights: Floats
) -> Floats:
    """Return each label's usual value. It keeps as much of its distance from that of all events as
    exceeds its own standard error.
    """
    common = np.nan_to_num(of_series.mean_between(_MIDDLE, seen, weights))
    own = of_label.mean_between(_MIDDLE, seen, weights)
    strays = np.where(of_label.counts > (own == seen), np.abs(seen - own), np.nan)
    spread = np.fmax(
        MAD * of_series.mean_between(_MIDDLE, strays, weights),
        of_label.mean_between(_MIDDLE, error, weights),
    )
    distance = own - common
    kept = 1 / (1 + np.square(spread / distance) / of_label.counts)
    return common + np.nan_to_num(kept * distance)


def event_effects(batch: Batch, events: Events, ordinary: Ordinary, only_earlier: bool) -> Effects:
    """Learn the effects from all rows of each series, or for each row from earlier x alone."""
    found = Effects(np.zeros(len(events.labels)), np.zeros(len(events.labels)))
    at = np.flatnonzero((events.labels >= 0) & ~np.isnan(ordinary.base))
    if not len(at):
        return found
    labels, y, mass = events.labels[at], events.y[at], events.mass[at]
    base, error, growing = (values[at] for values in ordinary)
    series = batch.offsets.searchsorted(batch.gaps().cells[at], "right") - 1
    x = batch.gaps().axis.places[at]
    times = np.append(0, (np.diff(x) != 0) | (np.diff(series) != 0)).cumsum()

    def among(groups: Ints | Flags) -> _Evidence:
        return _Evidence(series * (int(groups.max()) + 1) + groups, times, mass > 0, only_earlier)

    of_series, of_label = among(0 * labels), among(labels)
    with np.errstate(all="ignore"):
        size = base.clip(0)
        added = _shrunk(of_series, of_label, y - base, error, mass)
        scaled = size * _shrunk(of_series, of_label, y / size - 1, error / size, mass * size)

        # The log odds that effects multiply: from the season, and from errors with Cauchy's law.
        ratios = np.hypot(y - base - added, error) / np.hypot(y - base - scaled, error)
        evidence = np.nan_to_num(2 * np.log(ratios)).clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
        prior = np.log(growing / (1 - growing)).clip(-_MOST_EVIDENCE / 2, _MOST_EVIDENCE / 2)
        chance = (growing > 0) / (1 + np.exp(-prior - of_series.total(evidence)))
        amount = added + chance * (scaled - added)
        is_positive = (growing > 0) & (of_series.total((y < 0).astype(float)) == 0)
        found.amount[at] = amount = np.where(is_positive, np.maximum(amount, -size), amount)

        is_known, misses = of_label.counts > 0, np.abs(y - base - amount) / error
        new, known = (
            among(is_known).mean_between(_UPPER, misses / _UPPER_SIZE, np.ones(len(at)), guess)
            for guess in (_NEW_ERROR, _KNOWN_ERROR)
        )
        found.error[at] = error * np.sqrt((np.square(np.where(is_known, known, new)) - 1).clip(0))
    return found
