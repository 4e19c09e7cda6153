"""How the size of the noise changes along x or with the level.

It is taken block by block, and smoothed only if cross-validation clearly prefers that to one size
for all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Floats, copy_scaled, fill, plain_int
from ..support.compiling import helper, kernel, leaf
from ..support.sample import middle_of, weight_at
from ..support.selection import select, sort_order
from .ladder import wiggle_at
from .readings import Readings

BLOCK = 16
FEWEST = 3 * BLOCK  #: deviations that a profile needs

_BLOCK_VARIANCE = 0.103  # of the log size of a block of normal third differences
_BLOCK_DF = 8.0
_EVIDENCE = 10.0  # the fall in chi-square that a changing spread must earn
_MOST_SORTED = 4096  # among more blocks, a spread that follows the level also shows along x
_FEW_IN, _MOST_SPARED = 5, 4  # a signal's features may spoil one block in so many, up to so many
_SUSPECT = 1.3  # the log size of a block of normal deviations of scale 1.7
_JUMPS = 0.35  # the log of how much larger third differences must be than first ones to be jumps


class Blocks(NamedTuple):
    """A number for each block of deviations."""

    logs: Floats  #: of its size
    levels: Floats  #: of the data there
    centres: Floats  #: its place, in cells


@leaf
def block_size(values: Floats, inverse: float) -> float:
    """Return the log size of a block without its four largest: a spike spoils four differences."""
    a = b = c = d = total = 0.0
    for i in range(BLOCK):
        square = (values[i] * inverse) ** 2
        a, square = max(a, square), min(a, square)
        b, square = max(b, square), min(b, square)
        c, square = max(c, square), min(c, square)
        d, square = max(d, square), min(d, square)
        total += square
    return 0.5 * math.log(total) if 0 < total < np.inf else 0.0


@leaf
def block_level(y: Floats) -> float:
    """Return the level of a block as a sum of medians of three, which spikes do not raise."""
    level = 0.0
    for i in range(0, BLOCK - 2, 3):
        level += middle_of(y[i], y[i + 1], y[i + 2])
    return level


@leaf
def _smooth(values: Floats, sums: Floats, out: Floats) -> tuple[float, int]:
    """Write the moving mean that predicts left-out values best; return its error and width."""
    m = len(values)
    sums[0] = 0.0
    for j in range(m):
        sums[j + 1] = sums[j] + values[j]
    best, reach, trial = np.inf, 1, 1
    while 2 * trial < m:
        error = 0.0
        for j in range(m):
            a, b = np.uint64(max(j - trial, 0)), np.uint64(min(j + trial + 1, m))
            error += (values[j] - (sums[b] - sums[a] - values[j]) / (float(b - a) - 1)) ** 2
        if error < best:
            best, reach = error, trial
        trial *= 2
    for j in range(m):
        first, last = max(j - reach, 0), min(j + reach + 1, m)
        out[j] = (sums[last] - sums[first]) / (last - first)
    return best, 2 * reach + 1


@helper
def _smooth_logs(logs: Floats, levels: Floats, along: Floats, sums: Floats) -> float:
    """Write the logs about their mean, smoothed along x or by level; return as `fit_profile`."""
    m = len(logs)
    mean = constant = 0.0
    for j in range(m):
        mean += logs[j] / m
    for j in range(m):
        logs[j] -= mean
        constant += (logs[j] * m / (m - 1)) ** 2
    error, width = _smooth(logs, sums, along)
    if m <= _MOST_SORTED or constant - error > _EVIDENCE * _BLOCK_VARIANCE:
        order, ranked, by_level = np.empty(m, np.int64), np.empty(m), np.empty(m)
        sort_order(levels, order)
        for j in range(m):
            ranked[j] = logs[order[j]]
        level_error, level_width = _smooth(ranked, sums, by_level)
        if level_error < error:
            error, width = level_error, level_width
            for j in range(m):
                along[order[j]] = by_level[j]
    if not constant - error > _EVIDENCE * max(_BLOCK_VARIANCE, error / m):
        return np.inf
    return _BLOCK_DF * width


@helper
def fit_profile(blocks: Blocks, spared: int, profile: Floats) -> float:
    """Write each cell's relative spread, and return the degrees of freedom that it rests on.

    They are infinite if the spread is even but for the `spared` loudest blocks, which may hold
    features, and then nothing is written.
    """
    (logs, levels, centres), m = blocks, len(blocks.logs)
    along, sums = np.empty(m), np.empty(m + 1)
    if spared:
        copy_scaled(logs, 1.0, along)
        ceiling, capped = select(along, m - 1 - spared), np.empty(m)
        for j in range(m):
            capped[j] = min(logs[j], ceiling)
        if np.isinf(_smooth_logs(capped, levels, along, sums)):
            return np.inf
    df = _smooth_logs(logs, levels, along, sums)
    if np.isinf(df):
        return df
    for j in range(m):
        along[j] = math.exp(along[j])
    j = 0
    for k in range(len(profile)):
        while j < m - 2 and centres[j + 1] < k:
            j += 1
        part = (k - centres[j]) / max(centres[j + 1] - centres[j], 1e-9)
        profile[k] = along[j] + min(max(part, 0.0), 1.0) * (along[j + 1] - along[j])
    return df


@helper
def profile_of_deviations(
    values: Floats, places: Floats, y: Floats, size: float, profile: Floats
) -> float:
    """Do as `fit_profile` for deviations at these cells of y, and divide them by the result."""
    fill(profile, 1.0)
    m, levels = len(values) // BLOCK, np.empty(BLOCK)
    if len(values) < FEWEST:
        return np.inf
    blocks = Blocks(np.empty(m), np.empty(m), np.empty(m))
    for j in range(m):
        own = places[j * BLOCK : (j + 1) * BLOCK]
        for i in range(BLOCK):
            levels[i] = y[int(own[i])]
        blocks.logs[j] = block_size(values[j * BLOCK :], 1 / size)
        blocks.levels[j], blocks.centres[j] = block_level(levels), 0.5 * (own[0] + own[-1])
    df = fit_profile(blocks, plain_int(0), profile)
    for i in range(len(values)):
        values[i] /= profile[int(places[i])]
    return df


@leaf
def _log_size(y: Floats, mass: Floats, period: int, inverse: float, values: Floats) -> float:
    """Return the log size of the first block of wiggles, less those a `period` later if any."""
    for i in range(BLOCK):
        values[i] = wiggle_at(y, mass, i, 1)
    for i in range(BLOCK if period else 0):
        values[i] = (wiggle_at(y, mass, i + period, 1) - values[i]) * math.sqrt(0.5)
    size = block_size(values, inverse)
    if size > _SUSPECT:  # a jump spoils three wiggles, but only one first difference
        for i in range(BLOCK):
            variance = 1 / weight_at(mass, i + 1) + 1 / weight_at(mass, i + 2)
            values[i] = (y[i + 2] - y[i + 1]) / math.sqrt(variance)
        plain = block_size(values, inverse)
        size = plain + 0.5 * _JUMPS if plain < size - _JUMPS else size
    return size


@leaf
def _average(y: Floats, mass: Floats, length: int, means: Floats, masses: Floats) -> None:
    for j in range(len(means)):
        total = weight = 0.0
        for k in range(j * length, (j + 1) * length):
            total += weight_at(mass, k) * (y[k] - y[j * length])
            weight += weight_at(mass, k)
        means[j], masses[j] = y[j * length] + total / weight, weight


@kernel(small=30_000)
def find_profiles(
    readings: Readings, rungs: Any, verdicts: Any, profiles: Floats, dfs: Floats
) -> None:
    """Do as `fit_profile` for each series, on the finest rung that shows its noise."""
    values = np.empty(BLOCK)
    for series in range(len(dfs)):
        first, last = readings.offsets[series], readings.offsets[series + 1]
        y, mass, verdict = (
            readings.values[first:last],
            readings.masses[first:last],
            verdicts[series],
        )
        level, period = max(verdict["landing"] - 1, 0), verdict["period"]
        length, size = 1 << level, rungs[series, level]["size"]
        m = (len(y) // length - 3 - period) // BLOCK
        if m * BLOCK < FEWEST or not verdict["sigma"] > 0:
            continue
        if verdict["top"] == 0 and rungs[series, 1]["size"] > size + 2.6:  # no noise shows at all
            continue
        if level:
            means, masses = np.empty(len(y) // length), np.empty(len(y) // length)
            _average(y, mass, length, means, masses)
            y, mass = means, masses
        blocks, inverse = Blocks(np.empty(m), np.empty(m), np.empty(m)), math.pow(2.0, -size)
        for j in range(m):
            start = j * BLOCK
            blocks.logs[j] = _log_size(y[start:], mass[start:], period, inverse, values)
            blocks.levels[j] = block_level(y[start + 1 :])
            blocks.centres[j] = (start + 0.5 * (BLOCK + 3 + period)) * length - 0.5
        spared = min(m // _FEW_IN, _MOST_SPARED) if verdict["signal"] and m >= 2 * _FEW_IN else 0
        dfs[series] = fit_profile(blocks, spared, profiles[first:last])
