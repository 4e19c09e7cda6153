"""Finding the strongest cycle of each series: a peak in its periodogram.

The spectrum of noise falls with the frequency or is level, so a band that stands above those on
both sides of it is a cycle. A narrow band suits a season, and a broad one a cycle whose length
varies. Places are rows, as everywhere in the test, and frequencies are in cycles within the series.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, ramp
from ...core.compiling import kernel, leaf
from .model import Cycles, no_cycles

_FEWEST_ROWS = 32
_MOST_ROWS = 2**15  # of a longer series, so many from its middle are looked at
_FEWEST_CYCLES = 5.0
_SHORTEST_LINE, _SHORTEST_BROAD = 2.9, 5.0  # periods in rows
_LINE_REACH = 0.75  # ordinates on each side of a line
_BROAD_REACH = 0.15  # of the frequency: the lengths of sunspot cycles vary by about so much
_BROAD_STEP = 1.05  # the ratio of neighbouring frequencies that are tried
_BROAD_TESTS = 5.0  # independent tests, in effect, among the broad bands
#: The log likelihood ratio beyond the price of the search, from which a cycle is believed in part
#: and in full. White and autoregressive noise pass the first in about 1 % of series.
_SOME_EVIDENCE, _FULL_EVIDENCE = 3.0, 6.0
_MOST_HARMONIC = 4
_SWING_REACH = 2.0  # cycles on each side, over which the size of the swings is measured
_LEAST_SWING = 0.05  # of the usual one
_PRICE_OF_MULTIPLE = 0.1  # the autocorrelation that each doubling of the period must gain


class _Periodogram(NamedTuple):
    """That of one series."""

    above: Floats  #: for each bin, the sum of the ordinates from there on
    bins_per_cycle: float
    rows: int


@leaf
def _power_above(periodogram: _Periodogram, frequency: float) -> float:
    """Return the integral of the periodogram from this frequency on."""
    above = periodogram.above
    place = min(frequency * periodogram.bins_per_cycle + 0.5, len(above) - 1.0)
    below = min(int(place), len(above) - 2)
    total = above[below + 1] + (below + 1 - place) * (above[below] - above[below + 1])
    return total / periodogram.bins_per_cycle


@leaf
def _mean_power(periodogram: _Periodogram, low: float, high: float) -> float:
    high = min(high, 0.5 * periodogram.rows)
    if not high > low:
        return 0.0
    return (_power_above(periodogram, low) - _power_above(periodogram, high)) / (high - low)


@leaf
def _judge_band(periodogram: _Periodogram, centre: float, broad: np.bool_) -> tuple[float, float]:
    """Return the belief in a cycle at this frequency, and the power that it adds to the floor.

    The evidence is the likelihood ratio of two samples of exponential ordinates.
    """
    if broad:
        reach = _BROAD_REACH * centre
        margin = 1.5 * reach
        lowest = centre / 3  # so far down, the side lobes of a moving mean are no cycles
        tests = _BROAD_TESTS
    else:
        reach = _LINE_REACH
        margin = 2 * reach
        lowest = centre / 2.5
        tests = 0.5 * periodogram.rows
    power = _mean_power(periodogram, centre - reach, centre + reach)
    floor = _mean_power(periodogram, lowest, centre - margin)
    if not power > 2 * floor:
        return 0.0, 0.0
    floor = max(floor, _mean_power(periodogram, centre + margin, 1.75 * centre), 1e-12 * power)
    if not power > floor:
        return 0.0, 0.0
    inside = 2 * reach
    outside = centre - margin - lowest
    pooled = (inside * power + outside * floor) / (inside + outside)
    evidence = inside * math.log(pooled / power) + outside * math.log(pooled / floor)
    belief = ramp(evidence - math.log(tests), _SOME_EVIDENCE, _FULL_EVIDENCE)
    return belief, inside * (power - floor)


@leaf
def _centre_of_band(ordinates: Floats, first: int, last: int) -> float:
    """Return the mean of these bins, weighted by their power."""
    total = 0.0
    moment = 0.0
    for i in range(first, min(last + 1, len(ordinates))):
        total += ordinates[i]
        moment += ordinates[i] * i
    return moment / total


@leaf
def _strongest_band(periodogram: _Periodogram, ordinates: Floats) -> tuple[float, float, float]:
    """Return the frequency, the belief and the power of the band with the most believed power."""
    per_cycle = periodogram.bins_per_cycle
    best_centre = best_reach = best_belief = best_power = 0.0
    first = math.ceil(_FEWEST_CYCLES * per_cycle)
    for i in range(first, int(periodogram.rows / _SHORTEST_LINE * per_cycle)):
        if ordinates[i] >= max(ordinates[i - 1], ordinates[i + 1]):
            belief, power = _judge_band(periodogram, i / per_cycle, np.bool_(False))
            if belief * power > best_belief * best_power:
                best_centre = i / per_cycle
                best_reach = _LINE_REACH
                best_belief = belief
                best_power = power
    centre = periodogram.rows / _SHORTEST_BROAD
    while centre >= _FEWEST_CYCLES:
        belief, power = _judge_band(periodogram, centre, np.bool_(True))
        if belief * power > best_belief * best_power:
            best_centre = centre
            best_reach = _BROAD_REACH * centre
            best_belief = belief
            best_power = power
        centre /= _BROAD_STEP
    if best_belief == 0:
        return 0.0, 0.0, 0.0
    first = int((best_centre - best_reach) * per_cycle + 0.5)
    last = int((best_centre + best_reach) * per_cycle + 0.5)
    return _centre_of_band(ordinates, first, last) / per_cycle, best_belief, best_power


@leaf
def _recurrence(periodogram: _Periodogram, ordinates: Floats, lag: float) -> float:
    """Return the autocorrelation at this lag, of all that is faster than twice the lag."""
    first = math.ceil(0.5 * periodogram.rows / lag * periodogram.bins_per_cycle)
    angle = math.pi * lag / (len(ordinates) - 1)
    twice_cosine = 2 * math.cos(angle)
    before = math.cos((first - 1) * angle)
    cosine = math.cos(first * angle)
    total = 0.0
    for i in range(first, len(ordinates)):
        total += ordinates[i] * cosine
        before, cosine = cosine, twice_cosine * cosine - before
    overlap = 1 - lag / periodogram.rows
    return min(total / periodogram.above[first] / overlap, 1.0)


@leaf
def _whole_cycle(
    periodogram: _Periodogram, ordinates: Floats, period: float
) -> tuple[float, float]:
    """Return the multiple of a period that recurs best, and its autocorrelation.

    The strongest band of a spiky season is often one of its harmonics.
    """
    best_lag = period
    best_share = best_score = 0.0
    for multiple in range(1, _MOST_HARMONIC + 1):
        if multiple * period * _FEWEST_CYCLES > periodogram.rows:
            break
        for lag in (multiple * period, float(round(multiple * period))):
            share = _recurrence(periodogram, ordinates, lag)
            score = share - _PRICE_OF_MULTIPLE * math.log2(multiple)
            if score > best_score:
                best_lag = lag
                best_share = share
                best_score = score
    return best_lag, best_share


@kernel(small=50_000)
def _write_windows(out: Floats, y: Floats, mass: Floats, windows: Ints, units: Floats) -> None:
    """Write a row for each window of y, without its ends' chord, in `units` and padded with zeros.

    The jump from the last value to the first would else leak into all frequencies. A value that is
    lighter than the mean is drawn towards the one before it.
    """
    for row in range(len(out)):
        first, n = windows[row, 0], windows[row, 1]
        values = out[row]
        mean_mass = 0.0
        if len(mass):
            for k in range(n):
                mean_mass += mass[first + k] / n
        level = y[first]
        for k in range(n):
            if len(mass) and mass[first + k] < 0.25 * mean_mass:
                level += 4 * mass[first + k] / mean_mass * (y[first + k] - level)
            else:
                level = y[first + k]
            values[k] = level - y[first]
        slope = values[n - 1] / (n - 1)
        largest = 1e-300
        total = 0.0
        for k in range(n):
            values[k] -= slope * k
            largest = max(largest, abs(values[k]))
            total += values[k]
        mean = total / n
        inverse = 1 / largest
        for k in range(n):
            values[k] = (values[k] - mean) * inverse
        for k in range(n, len(values)):
            values[k] = 0.0
        units[row] = largest


@kernel(small=50_000)
def _search(transforms: Floats, rows: Ints, series: Ints, units: Floats, out: Cycles) -> None:
    """Write the cycles of these series, from Fourier transforms as pairs of real numbers."""
    bins = transforms.shape[1] // 2
    ordinates = np.empty(bins)
    above = np.empty(bins + 1)
    for row in range(len(series)):
        n, transform = rows[row], transforms[row]
        above[bins] = 0.0
        for i in range(bins - 1, -1, -1):  # the small ordinates first, so that they keep digits
            real, imaginary = transform[2 * i], transform[2 * i + 1]
            ordinates[i] = real * real + imaginary * imaginary
            above[i] = above[i + 1] + ordinates[i]
        periodogram = _Periodogram(above, 2 * (bins - 1) / n, n)
        frequency, belief, power = _strongest_band(periodogram, ordinates)
        if belief == 0:
            continue
        period = n / frequency
        share = power / _power_above(periodogram, 0.5 * frequency)
        lag, recurring = _whole_cycle(periodogram, ordinates, period)
        if recurring > share:
            period = lag
            share = recurring
            power = share * _power_above(periodogram, 0.5 * n / period)
        s = series[row]
        out.period[s] = period
        out.belief[s] = belief
        out.amplitude[s] = units[row] * (2 * math.sqrt(power) / n)
        out.share[s] = share


def find_cycles(y: Floats, mass: Floats, offsets: Ints) -> Cycles:
    """Return the strongest cycle of each series. Those of like length share a transform."""
    sizes = offsets[1:] - offsets[:-1]
    cycles = no_cycles(len(sizes))
    if len(y) < _FEWEST_ROWS:
        return cycles
    rows = np.minimum(sizes, _MOST_ROWS)
    windows = np.column_stack([offsets[:-1] + (sizes - rows) // 2, rows])
    octaves = np.frexp(rows - 1)[1] * (rows >= _FEWEST_ROWS)
    for octave in set(octaves.tolist()) - {0}:
        series = np.flatnonzero(octaves == octave)
        padded, units = np.empty((len(series), 1 << octave)), np.empty(len(series))
        _write_windows(padded, y, mass, windows[series], units)
        _search(np.fft.rfft(padded).view(np.float64), rows[series], series, units, cycles)
    return cycles


@kernel(small=50_000)
def follow_swings(y: Floats, offsets: Ints, periods: Floats, shares: Floats, sigma: Floats) -> None:
    """Lower `sigma`, by these shares in logs, where a cycle's swings are smaller than it implies.

    The noise reading takes much of a cycle for noise, and a season grows with its series.
    """
    for s in range(len(periods)):
        first = offsets[s]
        n = offsets[s + 1] - first
        if shares[s] == 0:
            continue
        lag = max(int(0.25 * periods[s]), 1)
        reach = int(_SWING_REACH * periods[s])
        sums = np.empty(n - lag + 1)
        sums[0] = 0.0
        for k in range(n - lag):
            sums[k + 1] = sums[k] + abs(y[first + k + lag] - y[first + k]) / n
        mean_swing = sums[n - lag] / (n - lag)
        mean_sigma = 0.0
        for k in range(n):
            mean_sigma += sigma[first + k] / n
        for k in range(n):
            end = min(max(k + reach, 2 * reach), n - lag)
            start = max(end - 2 * reach, 0)
            swing = (sums[end] - sums[start]) / (end - start)
            ratio = (swing / mean_swing) / (sigma[first + k] / mean_sigma)
            if ratio < 1:
                sigma[first + k] *= math.pow(max(ratio, _LEAST_SWING), shares[s])
