"""How the size of the noise may change along x or with the level.

The log size of each block of deviations is smoothed in several ways, which are averaged by how well
they predict a block that is left out. That is a proposal: the caller decides how much to believe.
"""

import math

import numpy as np

from ...core.arrays import Flags, Floats, Ints, copy_scaled, fill, middle_of, square
from ...core.compiling import helper, kernel, leaf
from ...core.ragged import Ragged
from ...core.sample import Part
from ...core.selection import sort_order
from .sums import write_third_differences

BLOCK, _FEWEST = 16, 3  # deviations in a block, and the blocks that a trend in their size needs
_BLOCK_VARIANCE = 0.103  # of the log size of a block of normal third differences
_BLOCK_DF = 8.0  # that a block's size rests on
_QUIET = 1e-4  # added to a block's power: one without noise says no more than a very quiet one
_AT_A_TIME = 256  # blocks, whose differences stay in the cache
_MOST_SORTED = 4096  # among more blocks, a spread that follows the level also shows along x
_EVIDENCE = 10.0  # the fall in chi-square that even noise passes once in some hundred series


@leaf
def _write_log_sizes(values: Floats, inverse: float, out: Floats) -> None:
    """Write each block's log size without its four largest: a spike spoils four differences."""
    for j in range(len(out)):
        block = values[j * BLOCK : (j + 1) * BLOCK]
        a = b = c = d = 0.0
        total = _QUIET
        for i in range(BLOCK):
            power = square(min(abs(block[i]) * inverse, 1e100))
            a, power = max(a, power), min(a, power)
            b, power = max(b, power), min(b, power)
            c, power = max(c, power), min(c, power)
            d, power = max(d, power), min(d, power)
            total += power
        out[j] = 0.5 * math.log(total)


@leaf
def _level(y: Floats) -> float:
    """Return the level of a block as a sum of medians of three, which spikes do not raise."""
    level = 0.0
    for i in range(0, BLOCK - 2, 3):
        level += middle_of(y[i], y[i + 1], y[i + 2])
    return level


@helper
def _smooth(logs: Floats, out: Floats) -> tuple[float, float]:
    """Write a line plus moving means of what it leaves; return their error and their width."""
    m = len(logs)
    middle = 0.5 * (len(logs) - 1)
    moment = 0.0
    spread = m * (m * m - 1.0) / 12
    sums = np.empty(m + 1)
    trial = np.empty(m)
    for j in range(m):
        moment += (j - middle) * logs[j]
    slope = moment / spread
    sums[0] = 0.0
    for j in range(m):
        sums[j + 1] = sums[j] + (logs[j] - slope * (j - middle))
    least = np.inf
    weight = 0.0
    widths = 0.0
    reach = 1
    fill(out, 0.0)
    while reach < 3 * m:
        error = 0.0
        for j in range(m):
            a, b = max(j - reach, 0), min(j + reach + 1, m)
            share = 1 / (b - a)
            trial[j] = (sums[np.uint64(b)] - sums[np.uint64(a)]) * share + slope * (j - middle)
            error += square((logs[j] - trial[j]) / (1 - share))
        error *= 1 + 2 / m  # the price of the slope
        variance = 2 * max(_BLOCK_VARIANCE, min(least, error) / m)
        kept = alternative = 1.0
        if error < least:
            kept = math.exp((error - least) / variance)
        else:
            alternative = math.exp((least - error) / variance)
        weight = kept * weight + alternative
        least = min(least, error)
        widths += (min(2 * reach + 1, 0.5 * m) - widths) * (alternative / weight)
        for j in range(m):
            out[j] += (trial[j] - out[j]) * (alternative / weight)
        reach *= 3
    return least, widths


@helper
def propose(logs: Floats, levels: Floats) -> tuple[float, float]:
    """Smooth the logs in place, about zero. Return the chi-square gained, and the blocks pooled."""
    m = len(logs)
    mean = constant = 0.0
    for j in range(m):
        mean += logs[j] / m
    for j in range(m):
        logs[j] -= mean
        constant += square(logs[j] * m / (m - 1))
    along = np.empty(m)
    error, width = _smooth(logs, along)
    if m <= _MOST_SORTED or error < constant:
        order = np.empty(m, np.int64)
        ranked = np.empty(m)
        by_level = np.empty(m)
        sort_order(levels, order)
        for j in range(m):
            ranked[j] = logs[order[j]]
        level_error, level_width = _smooth(ranked, by_level)
        odds = (level_error - error) / (2 * max(_BLOCK_VARIANCE, min(error, level_error) / m))
        share = 1 / (1 + math.exp(min(odds, 50.0)))
        for j in range(m):
            along[order[j]] += share * (by_level[j] - along[order[j]])
        error = min(error, level_error)
        width += share * (level_width - width)
    copy_scaled(along, 1.0, logs)
    return (constant - error) / max(_BLOCK_VARIANCE, error / m), width


@kernel(small=30_000)
def propose_for_readings(
    readings: tuple[Floats, Floats, Ints], units: Floats, proposals: Floats, summaries: Floats
) -> None:
    """Write each series' proposal for third differences at its start, and four summaries of it."""
    values = np.empty(_AT_A_TIME * BLOCK)
    for s in range(len(units)):
        a, b = readings[2][s], readings[2][s + 1]
        y, mass, room, out = readings[0][a:b], readings[1][a:b], proposals[a:b], summaries[s]
        m = (len(y) - 3) // BLOCK
        if m < _FEWEST:
            continue
        logs, levels = room[:m], room[m : 2 * m]
        for j in range(0, m, _AT_A_TIME):
            some = values[: min(m - j, _AT_A_TIME) * BLOCK]
            write_third_differences(y[j * BLOCK :], mass[j * BLOCK :], 1, some)
            _write_log_sizes(some, 1 / units[s], logs[j : j + _AT_A_TIME])
        for j in range(m):
            # Equal levels are put in an order that neither the sign of y nor its rounding changes.
            levels[j] = _level(y[j * BLOCK + 2 :]) - 5 * y[0] + 1e-6 * (y[1] - y[0]) * (j / m)
        gain, width = propose(logs, levels)
        power = cubes = 0.0
        for value in logs:
            power += value * value
            cubes += value * abs(value)
        out[0] = 0.5 * math.asinh(0.25 * gain)
        out[1] = min(2 * math.sqrt(power / m), 5.0)
        out[2] = 1 / math.sqrt(width)
        out[3] = cubes / (power + 0.01)


def _profile(layout: Ragged, blocks: Ragged, logs: Floats, centres: Floats) -> Floats:
    """Return the relative spread at each value, by lines through the logs of the blocks."""
    series, places = layout.series, layout.positions.astype(float)
    j = blocks.search(centres, series, places) - 1
    j = j.clip(layout.each(blocks.firsts), layout.each(blocks.lasts - 1))
    gap = np.maximum(np.diff(centres), 1.0)[j]
    share = ((places - centres[j]) / gap).clip(-0.6, 1.6)  # the ends are half a block out
    return np.exp((logs[j] + share * np.diff(logs)[j]).clip(-100.0, 100.0))


def relative_spread(layout: Ragged, logs: Floats, beliefs: Floats) -> Floats:
    """Return that of each reading, for these shares of what `propose_for_readings` wrote."""
    blocks, at = Ragged.of_ranges(layout.firsts, (layout.sizes - 3) // BLOCK)
    centres = (blocks.positions + 0.5) * BLOCK + 1
    return _profile(layout, blocks, blocks.each(beliefs) * logs[at], centres)


@kernel(small=30_000)
def _propose_each(values: Floats, levels: Floats, offsets: Ints, logs: Floats, out: Floats) -> None:
    _write_log_sizes(values, 1.0, logs)
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        out[0, s], out[1, s] = propose(logs[a:b], levels[a:b])


def spread_of_noise(
    part: Part, cells: Ints, values: Floats, wanted: Flags
) -> tuple[Floats, Floats]:
    """Return each cell's relative spread, given pure noise of about unit size at some rising cells.

    Also return the degrees of freedom that it rests on, which are infinite for an even spread.
    """
    layout = part.layout
    counts = layout.count_at(cells) // BLOCK
    profile, df = np.ones(layout.size), np.full(layout.count, np.inf)
    if (wanted := wanted & (counts >= _FEWEST)).any():
        at = Ragged.of_ranges(cells.searchsorted(layout.firsts[wanted]), BLOCK * counts[wanted])[1]
        blocks, cells = Ragged.of_sizes(counts[wanted]), cells[at].reshape(-1, BLOCK)
        levels = np.median(part.sample.mean[cells], axis=1)
        logs, found = np.empty(blocks.size), np.empty((2, blocks.count))
        _propose_each(values[at], levels, blocks.offsets, logs, found)
        gain, width = found
        belief = 1 - np.square(_EVIDENCE / np.fmax(gain, _EVIDENCE))
        centres = 0.5 * (cells[:, 0] + cells[:, -1]) - blocks.each(layout.firsts[wanted])
        some, own = layout.take(wanted)
        profile[own] = _profile(some, blocks, np.nan_to_num(blocks.each(belief) * logs), centres)
        df[wanted] = np.where(belief > 0, _BLOCK_DF * width / belief, np.inf)
    return profile, df
