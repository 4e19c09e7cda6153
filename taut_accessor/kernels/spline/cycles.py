"""Taking off a pattern that repeats within eight rows, such as weekdays or quarters."""

import math

import numpy as np

from ...core.arrays import Floats, Ints, plain_int
from ...core.compiling import helper, kernel, leaf
from ...core.selection import median_of_five, select
from .series import SplineCells, moving_mean, typical_step

_LONGEST = 8  # rows
_FEWEST_CYCLES = 4
_SEARCHED = 4096  # rows at the middle of a series, in which the period is sought
_OFF_GRID = 0.15  # of the usual gap: months differ by less
_ON_GRID = 0.9  # the share of the gaps that must be whole multiples of the usual one
#: The autocorrelation that shows a cycle: in any series, and in standard errors.
_LEAST_CORRELATION = 0.14
_LEAST_ERRORS = 2.6
_SLOW_SHARE = 0.85  # of the correlation at the lags beside a period, which slow waves also have
_MULTIPLE = 1.2  # the factor by which a period must beat a shorter one, which may divide it


@leaf
def _find_slots(x: Floats, work: Floats, slots: Ints) -> bool:
    """Write the place of each cell on a regular grid, and tell whether they lie on one."""
    rate = 1 / typical_step(x, work)
    on_grid = 0
    slots[0] = 0
    for k in range(1, len(x)):
        gap = min((x[k] - x[k - 1]) * rate, 1e9)
        whole = max(int(gap + 0.5), 1)
        on_grid += abs(gap - whole) < _OFF_GRID
        slots[k] = slots[k - 1] + whole
    return on_grid >= _ON_GRID * (len(x) - 1)


@leaf
def _write_cycle_means(slots: Ints, y: Floats, period: int, out: Floats) -> None:
    """Write the mean over one period around each cell, kept within the series."""
    n = len(y)
    for k in range(n):
        centre = min(max(slots[k], slots[0] + period // 2), slots[-1] - period // 2)
        total = weight = 0.0
        for j in range(max(k - period, 0), min(k + period + 1, n)):
            share = 0.5 * min(max(period + 1 - 2 * abs(slots[j] - centre), 0), 2)
            total += share * (y[j] - y[k])
            weight += share
        out[k] = y[k] + total / weight


@leaf
def _write_autocorrelations(slots: Ints, y: Floats, work: Floats, out: Floats) -> None:
    """Write those of the quick swings, which are bounded first so that spikes count little."""
    n = len(y)
    swings, sizes, pairs = work[0], work[1], work[2]
    _write_cycle_means(slots, y, plain_int(_LONGEST), swings)
    for k in range(n):
        swings[k] = y[k] - swings[k]
        sizes[k] = abs(swings[k])
    bound = 1.5 * select(sizes[:n], 3 * n // 4) + 1e-300
    mean = 0.0
    for k in range(n):
        swings[k] /= abs(swings[k]) + bound
        mean += swings[k] / n
    for lag in range(len(out)):
        out[lag] = 0.0
        pairs[lag] = 1e-9
    for k in range(n):
        for j in range(k, min(k + len(out), n)):
            lag = slots[j] - slots[k]
            if lag < len(out):
                out[lag] += (swings[k] - mean) * (swings[j] - mean)
                pairs[lag] += 1
    variance = out[0] / n + 1e-12
    for lag in range(len(out)):
        out[lag] /= pairs[lag] * variance


@leaf
def _best_period(correlation: Floats, n: int) -> int:
    """Return the lag at which n cells repeat, and do again at twice that; or zero."""
    needed = max(_LEAST_CORRELATION, _LEAST_ERRORS / math.sqrt(n))
    found = 0
    for period in range(2, min(_LONGEST, n // _FEWEST_CYCLES) + 1):
        beside = max(correlation[period + 1], 0.0)
        if period > 2:
            beside = max(beside, correlation[period - 1])
        evidence = min(correlation[period], correlation[2 * period]) - _SLOW_SHARE * beside
        if evidence > needed:
            needed = _MULTIPLE * evidence
            found = period
    return found


@kernel(small=20_000)
def find_quick_periods(cells: SplineCells, periods: Ints) -> None:
    """Write the period of each series in rows, or zero if it has none."""
    slots = np.empty(_SEARCHED + 1, np.int64)
    work = np.empty((3, _SEARCHED + 1))
    correlation = np.empty(2 * _LONGEST + 1)
    for s in range(len(periods)):
        margin = max(cells.offsets[s + 1] - cells.offsets[s] - _SEARCHED, 0) // 2
        first, last = cells.offsets[s] + margin, cells.offsets[s + 1] - margin
        n = last - first
        periods[s] = 0
        if n >= 3 * _FEWEST_CYCLES and _find_slots(cells.x[first:last], work[0], slots[:n]):
            _write_autocorrelations(slots[:n], cells.y[first:last], work, correlation)
            periods[s] = _best_period(correlation, n)


@helper
def _remove_pattern(slots: Ints, y: Floats, period: int, out: Floats) -> None:
    """Take off each phase's usual swing in the nearby cycles, and keep the mean of each cycle."""
    n = len(y)
    means = np.empty(n)
    pattern = np.empty(n)
    cells = np.empty(n, np.int64)
    swings = np.empty(n)
    medians = np.empty(n)
    _write_cycle_means(slots, y, period, means)
    for phase in range(period):
        count = 0
        for k in range(n):
            if slots[k] % period == phase:
                cells[count] = k
                swings[count] = y[k] - means[k]
                count += 1
        if count:
            for j in range(count):
                medians[j] = median_of_five(swings[:count], j)
            moving_mean(medians[:count], 1.0, swings[:count])
            for j in range(count):
                pattern[cells[j]] = swings[j]
    _write_cycle_means(slots, pattern, period, means)
    for k in range(n):
        out[k] = y[k] - (pattern[k] - means[k])


@kernel(small=20_000)
def remove_patterns(cells: SplineCells, periods: Ints, out: Floats) -> None:
    """Write y without its pattern, for the series that have a period."""
    work = np.empty(_SEARCHED + 1)
    for s in range(len(periods)):
        first, last = cells.offsets[s], cells.offsets[s + 1]
        if periods[s]:
            slots = np.empty(last - first, np.int64)
            _find_slots(cells.x[first:last], work, slots)
            _remove_pattern(slots, cells.y[first:last], periods[s], out[first:last])
