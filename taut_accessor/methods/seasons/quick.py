"""The quick way into the search: a pattern that repeats within eight rows, such as weekdays.

Every curve looks for one, so it is found from a few autocorrelations, and taken off by phase.
"""

import numpy as np

from ...core.arrays import Floats, Ints, dot
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from .means import cycle_means
from .phases import mean_by_phase

_PERIODS = np.arange(2, 9)  # in rows
_FEWEST_CYCLES = 3
_SEARCHED = 2048  # rows at the middle of a series, in which the period is sought
_OFF_GRID = 0.15  # of the usual gap: months differ by less
_ON_GRID = 0.9  # the share of the gaps that must be whole multiples of the usual one
#: The autocorrelation that shows a cycle: in any series, and in standard errors.
_LEAST_CORRELATION, _LEAST_ERRORS = 0.14, 2.6
_SLOW_SHARE = 0.85  # of the correlation at the lags beside a period, which slow waves also have
_SHORTER = 1 - 0.04 * _PERIODS  # a period wins over its multiples
_SLOW = 2.5  # rows on each side, over which what is slower is averaged and taken off
_REACH = 1.0  # cycles on each side, over which the pattern is averaged


def _slots(layout: Ragged, x: Floats, usual: Floats) -> tuple[Ints, Floats]:
    """Return the place of each cell on a grid, and for each series the share of gaps that fit."""
    gaps = np.minimum(layout.steps(x) / layout.each(usual), 1e9)
    whole = np.maximum(np.rint(gaps), 1.0)
    fitting = layout.sum(np.abs(gaps - whole) < _OFF_GRID) / (layout.sizes - 1)
    return layout.cumsum(whole).astype(np.int64), fitting


def _autocorrelations(layout: Ragged, slots: Ints, y: Floats) -> Floats:
    """Return a row for each series, of the quick swings. They are bounded, for spikes' sake."""
    swings = y - layout.nearby(y, _SLOW)
    sizes = np.abs(swings)
    bound = 3 * np.square(layout.mean(np.sqrt(sizes))) + 1e-300
    swings /= sizes + layout.each(bound)
    swings -= layout.each(layout.mean(swings))
    sums, pairs = np.zeros((2, layout.count, 2 * _PERIODS[-1] + 1))
    _add_lagged_products(swings, layout.offsets, slots, sums, pairs)
    covariances = sums / np.maximum(pairs, 1)
    return covariances / (covariances[:, :1] + 1e-9)


def find_periods(layout: Ragged, x: Floats, y: Floats) -> tuple[Ints, Floats]:
    """Return each series' period in rows, which is 1 if it has none, and its usual gap."""
    if layout.longest > _SEARCHED:
        layout, at = layout.middle(_SEARCHED)
        x, y = x[at], y[at]
    usual = layout.usual_gap(x)
    slots, fitting = _slots(layout, x, usual)
    correlation = _autocorrelations(layout, slots, y)
    needed = np.maximum(_LEAST_CORRELATION, _LEAST_ERRORS / np.sqrt(layout.sizes + 12))
    evidence = np.minimum(correlation[:, 2:9], correlation[:, 4::2])
    if not np.count_nonzero(evidence > needed[:, None]):
        return np.ones(layout.count, np.int64), usual
    beside = np.maximum(correlation[:, _PERIODS - 1] * (_PERIODS > 2), correlation[:, _PERIODS + 1])
    evidence -= _SLOW_SHARE * np.maximum(beside, 0.0)
    evidence *= layout.sizes[:, None] >= _FEWEST_CYCLES * _PERIODS
    is_clear = (evidence.max(axis=1) > needed) & (fitting >= _ON_GRID)
    return np.where(is_clear, _PERIODS[(_SHORTER * evidence).argmax(axis=1)], 1), usual


def without_quick_cycles(layout: Ragged, x: Floats, y: Floats) -> tuple[Floats, Ints]:
    """Return y without any such pattern, and the periods."""
    periods, usual = find_periods(layout, x, y)
    if np.count_nonzero(has_one := periods > 1):
        (some, at), bins, y = layout.take(has_one), periods[has_one], y.copy()
        turns = _slots(some, x[at], usual[has_one])[0] / some.each(bins)
        swings = y[at] - cycle_means(some, turns, y[at], 1 / bins, parts=_PERIODS[-1])
        pattern = mean_by_phase(some, turns, swings, bins, _REACH)
        y[at] -= pattern - cycle_means(some, turns, pattern, 1 / bins, parts=_PERIODS[-1])
    return y, periods


@kernel(small=SMALL)
def _add_lagged_products(
    values: Floats, offsets: Ints, slots: Ints, sums: Floats, pairs: Floats
) -> None:
    lags = sums.shape[1]
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        if slots[b - 1] - slots[a] == b - 1 - a:  # no slot is empty
            for lag in range(min(lags, b - a)):
                sums[s, lag], pairs[s, lag] = dot(values[a + lag : b], values[a:b]), b - a - lag
            continue
        for k in range(a, b):
            for j in range(k, min(k + lags, b)):
                lag = slots[np.uint64(j)] - slots[k]
                if lag < lags:
                    sums[s, np.uint64(lag)] += values[k] * values[np.uint64(j)]
                    pairs[s, np.uint64(lag)] += 1
