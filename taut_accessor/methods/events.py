"""The usual effect of each holiday or other event, which `decompose` and `track` report.

The batch leaves the rows of events out, so a method first says what they would have been on an
ordinary day: their *base*. An effect may add to that, multiply it, or take the place of the season,
as a holiday does that is no quieter on a Sunday. The three are weighted by how well they fit.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from ..core.inputs import Batch, Events
from ..core.ragged import Ragged
from ..core.selection import MAD

_MOST_ROWS = 100  # of a group, evenly spaced, from which a quantile is taken
_BLOCK = 10_000  # quantiles at a time, which bounds the memory
_MIDDLE = 1 / 3, 2 / 3  # the quantiles between which a usual value is averaged
_UPPER, _UPPER_SIZE = (0.7, 0.9), 1.3  # the same for a large error, and that of a normal law
#: Log odds: the most from the season, from one row, and from all labels' rows together.
_OF_SEASON, _OF_ROW, _OF_SERIES = 2.0, 4.0, 8.0
_REPLACING = -2.0  # the prior log odds that an effect takes the place of the season
MULTIPLYING = 0.75  #: the prior chance that events multiply data that are never negative
#: Ordinary errors: that of the first forecast for a new label, and for one that has been seen. They
#: were set on the holidays of `benchmarks/tracking.py`.
_NEW_ERROR, _KNOWN_ERROR = 10.0, 3.0


class Ordinary(NamedTuple):
    """What the rows of `Gaps` would have been without their events."""

    base: Floats
    error: Floats  #: the standard error of y about that
    level: Floats  #: the base without its season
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

    def mean_between(self, levels: tuple[float, float], values: Floats, weights: Floats) -> Floats:
        """Return the weighted means between two quantiles, or NaN."""
        keys = self._starts * (len(values) + 1) + self.counts
        sets, firsts, back = np.unique(keys, return_index=True, return_inverse=True)
        values = np.append(values[self._rows], 0.0)
        weights = np.append(weights[self._rows], 0.0)
        weights = np.where(np.isfinite(values), weights, 0.0)
        means = np.empty(len(sets))
        for a in range(0, len(sets), _BLOCK):
            some = firsts[a : a + _BLOCK, None]
            starts, counts = self._starts[some], self.counts[some]
            taken = np.minimum(counts, _MOST_ROWS)
            ranks = np.arange(taken.max() + 1)
            at = np.where(ranks < taken, starts + ranks * counts // taken.clip(1), -1)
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
    scatter = MAD * of_series.mean_between(_MIDDLE, strays, weights)
    spread = np.fmax(scatter, of_label.mean_between(_MIDDLE, error, weights))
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
    base, error, level, growing = (values[at] for values in ordinary)
    series = batch.layout.series_of(batch.gaps().cells[at])
    x = batch.gaps().axis.places[at]
    times = np.append(0, (np.diff(x) != 0) | (np.diff(series) != 0)).cumsum()

    def among(groups: Ints | Flags) -> _Evidence:
        return _Evidence(series * (int(groups.max()) + 1) + groups, times, mass > 0, only_earlier)

    of_series, of_label = among(0 * labels), among(labels)
    is_positive = (growing > 0) & (of_series.total((y < 0).astype(float)) == 0)
    size, unit = base.clip(0), np.where(is_positive & (level > 0), level, 1.0)

    def usual(origin: Floats, scale: Floats) -> Floats:
        seen, weights = (y - origin) / scale, mass * scale
        return origin - base + scale * _shrunk(of_series, of_label, seen, error / scale, weights)

    amounts = np.array([usual(base, 1 + 0 * base), usual(base, size), usual(level, unit)])
    fits = -2 * np.log(np.hypot(y - base - amounts, error))  # for errors with Cauchy's law
    fits = np.nan_to_num(fits - fits.max(axis=0)).clip(-_OF_ROW)
    odds = np.array([of_series.total(one) for one in fits])
    odds = (odds - odds.max(axis=0)).clip(-_OF_SERIES) + [of_label.total(one) for one in fits]
    scaling = np.log(growing / (1 - growing)).clip(-_OF_SEASON, _OF_SEASON)
    odds[1] += np.where(growing > 0, scaling, -np.inf)
    odds[2] += _REPLACING
    odds[2, of_series.counts == 0] = -np.inf
    chances = np.exp(odds - odds.max(axis=0))
    amount = sum(chances * amounts) / sum(chances)
    found.amount[at] = amount = np.where(is_positive, np.maximum(amount, -size), amount)

    # The errors on earlier events, with a guess that counts as one more.
    is_known, misses = of_label.counts > 0, np.abs(y - base - amount) / unit / _UPPER_SIZE
    alike, guess = among(is_known), error * np.where(is_known, _KNOWN_ERROR, _NEW_ERROR)
    seen = unit * np.nan_to_num(alike.mean_between(_UPPER, misses, np.ones(len(at))))
    total = np.hypot(np.sqrt(alike.counts) * seen, guess) / np.sqrt(alike.counts + 1)
    found.error[at] = total * np.sqrt((1 - np.square(error / total)).clip(0))
    return found
