"""How the size of the noise may change along x or with the level.

The log size of each block of deviations is smoothed in several ways, which are averaged by how well
they predict a block that is left out. That is a proposal: the caller decides how much to believe.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, copy_scaled, fill, square
from ...core.compiling import helper, kernel, leaf
from ...core.ragged import Ragged
from ...core.sample import middle_of
from ...core.selection import sort_order
from .differences import write_third_differences

BLOCK, _FEWEST = 16, 3  # deviations in a block, and the blocks that a trend in their size needs
_BLOCK_VARIANCE = 0.103  # of the log size of a block of normal third differences
_BLOCK_DF = 8.0  # that a block's size rests on
_QUIET = 1e-4  # added to a block's power: one without noise says no more than a very quiet one
_AT_A_TIME = 256  # blocks, whose differences stay in the cache
_MOST_SORTED = 4096  # among more blocks, a spread that follows the level also shows along x
_EVIDENCE = 10.0  # the fall in chi-square that even noise passes once in some hundred series


class Spread(NamedTuple):
    """A number for each block of deviations."""

    logs: Floats  #: of its size
    levels: Floats  #: of the data there
    centres: Floats  #: its place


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
def propose(blocks: Spread) -> tuple[float, float]:
    """Smooth the logs in place, about zero. Return the chi-square gained, and the blocks pooled."""
    logs = blocks.logs
    levels = blocks.levels
    m = len(blocks.logs)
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
        blocks = Spread(room[:m], room[m : 2 * m], room[:0])
        for j in range(0, m, _AT_A_TIME):
            logs = blocks.logs[j : j + _AT_A_TIME]
            some = values[: len(logs) * BLOCK]
            write_third_differences(y[j * BLOCK :], mass[j * BLOCK :], 1, some)
            _write_log_sizes(some, 1 / units[s], logs)
        for j in range(m):
            # Equal levels are put in an order that neither the sign of y nor its rounding changes.
            blocks.levels[j] = (
                _level(y[j * BLOCK + 2 :]) - 5 * y[0] + 1e-6 * (y[1] - y[0]) * (j / m)
            )
        gain, width = propose(blocks)
        power = cubes = 0.0
        for value in blocks.logs:
            power += value * value
            cubes += value * abs(value)
        out[0] = 0.5 * math.asinh(0.25 * gain)
        out[1] = min(2 * math.sqrt(power / m), 5.0)
        out[2] = 1 / math.sqrt(width)
        out[3] = cubes / (power + 0.01)


@leaf
def write_profile(blocks: Spread, belief: float, profile: Floats) -> None:
    """Write the relative spread at each place, for this share of the proposal."""
    logs = blocks.logs
    centres = blocks.centres
    last = len(blocks.logs) - 2
    done = 0
    for j in range(last + 1):
        end = len(profile) if j == last else min(int(centres[j + 1]) + 1, len(profile))
        gap = max(centres[j + 1] - centres[j], 1.0)
        rate = belief * (logs[j + 1] - logs[j]) / gap
        for k in range(done, end):
            place = min(max(k - centres[j], -0.6 * gap), 1.6 * gap)  # the ends are half a block out
            profile[k] = math.exp(min(max(belief * logs[j] + rate * place, -100.0), 100.0))
        done = max(done, end)


@kernel(small=50_000)
def _write_profiles(
    out: Floats, offsets: Ints, logs: Floats, centres: Floats, beliefs: Floats
) -> None:
    for s in range(len(beliefs)):
        a, b = offsets[s], offsets[s + 1]
        own = logs[a : a + (b - a - 3) // BLOCK]
        write_profile(Spread(own, own, centres), beliefs[s], out[a:b])


def relative_spread(layout: Ragged, logs: Floats, beliefs: Floats) -> Floats:
    """Return that of each reading, for these shares of what `propose_for_readings` wrote."""
    centres = (np.arange(layout.longest // BLOCK) + 0.5) * BLOCK + 1
    _write_profiles(spread := np.empty(layout.size), layout.offsets, logs, centres, beliefs)
    return spread


@helper
def divide_by_profile(
    values: Floats, places: Floats, y: Floats, size: float, profile: Floats
) -> float:
    """Write the relative spread of pure noise at these cells of y, and divide the noise by it.

    Return the degrees of freedom that it rests on, which are infinite for an even spread.
    """
    fill(profile, 1.0)
    m = len(values) // BLOCK
    levels = np.empty(BLOCK)
    if m < _FEWEST:
        return np.inf
    blocks = Spread(np.empty(m), np.empty(m), np.empty(m))
    _write_log_sizes(values, 1 / size, blocks.logs)
    for j in range(m):
        block_places = places[j * BLOCK : (j + 1) * BLOCK]
        for i in range(BLOCK):
            levels[i] = y[int(block_places[i])]
        blocks.levels[j] = _level(levels)
        blocks.centres[j] = 0.5 * (block_places[0] + block_places[-1])
    gain, width = propose(blocks)
    if not gain > _EVIDENCE:
        return np.inf
    belief = 1 - square(_EVIDENCE / gain)
    write_profile(blocks, belief, profile)
    for i in range(len(values)):
        values[i] /= profile[int(places[i])]
    return _BLOCK_DF * width / belief
