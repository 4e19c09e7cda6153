"""A series folded at one period: its harmonics, and how well separate stretches agree on each.

The series is cut into *blocks* of whole cycles. How a harmonic scatters from block to block is the
noise at its own frequency, so no model of the noise is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, fill, plain_int, square
from ...core.compiling import helper, leaf
from ...core.sample import weight_at
from .detrending import detrend

MOST_HARMONICS = 64
FEWEST_CYCLES = 3.0  #: of a period that is not a usual one

_MOST_BLOCKS = 32
_PHASES = 256  # into which a block of more cells is pooled
_SHORTEST_WINDOW = 12  # gaps; the trend is the mean over as many whole cycles as make that
_BRIEF_HARMONICS = 3  # that a period may have on uneven x, however short it is
#: So many harmonics in a row, each with under so many times the power of its noise, end the fit.
_QUIET_HARMONICS, _QUIET = 8, 3.0
#: Of a change in the trend's rise over a cycle: the false season that detrending may leave.
_TREND_LEAK = 0.02
_BACKFITS = 2  # further sweeps, for harmonics that gaps have correlated
_ROUNDING = 1e-7  # of the range of y
_SAME_CYCLES, _SAME_RATIO = 1.5, 0.02  # frequencies that differ by less are one


class Searched(NamedTuple):
    """Series laid end to end, or one of them."""

    y: Floats
    mass: Floats
    x: Floats


class Series(NamedTuple):
    """One series, as far as it is searched."""

    cells: Searched
    gap: float  #: as in `Spacing`
    lattice: float
    known: Floats  #: the periods that were taken off already; their harmonics are left out


class Fold(NamedTuple):
    """The harmonics of one period, from the first on. Those that are left out are all zero."""

    cosines: Floats  #: the coefficients
    sines: Floats
    powers: Floats  #: the square of its projection, in units of a coefficient
    noises: Floats  #: what chance would give for that, by the scatter of the blocks
    dimensions: Floats  #: 2, or down to 1 where x cannot tell the sine from the cosine
    slips: Floats  #: the slope of its phase, in radians for each cycle, over its order
    blocks: int


class _Points(NamedTuple):
    """The detrended cells, pooled by block and phase."""

    phases: Floats  #: in cycles, from 0 to 1
    weights: Floats  #: they sum to 1
    values: Floats
    starts: Ints  #: of each block, and then their count
    times: Floats  #: of each block, in cycles from the mean
    shares: Floats  #: of each block in the weight


@helper
def _cut_blocks(clock: Floats, period: float) -> Ints:
    """Return the first cell of each block, and then the cell count."""
    n = len(clock)
    starts = np.empty(_MOST_BLOCKS + 2, np.int64)
    starts[0] = 0
    count = 1
    k = 0
    while True:
        k = min(k + (n + _MOST_BLOCKS - 1) // _MOST_BLOCKS, n)
        cycles = np.floor((clock[k - 1] - clock[0]) / period + 1e-6)
        end = clock[0] + (cycles + 1 - 1e-6) * period
        while k < n and clock[k] < end:
            k += 1
        if n - k < 0.5 * k / count:  # a stub joins the block before it
            starts[count] = n
            return starts[: count + 1]
        starts[count] = k
        count += 1


@helper
def _pool(clock: Floats, residuals: Floats, mass: Floats, period: float) -> _Points:
    cuts = _cut_blocks(clock, period)
    blocks = len(cuts) - 1
    sums = np.empty((3, min(len(clock), blocks * _PHASES)))
    phases, weights, values = sums[0], sums[1], sums[2]
    starts = np.empty(blocks + 1, np.int64)
    times = np.empty(blocks)
    shares = np.empty(blocks)
    for row in range(3):
        fill(sums[row], 0.0)
    count = 0
    total = mean_time = 0.0
    for block in range(blocks):
        first, last = cuts[block], cuts[block + 1]
        starts[block] = count
        share = time = 0.0
        for k in range(first, last):
            turns = (clock[k] - clock[0]) / period
            phase = turns - np.floor(turns)
            slot = k - first if last - first <= _PHASES else min(int(phase * _PHASES), _PHASES - 1)
            weight = weight_at(mass, k)
            phases[count + slot] += weight * phase
            weights[count + slot] += weight
            values[count + slot] += weight * residuals[k]
            share += weight
            time += weight * turns
        for i in range(count, count + min(last - first, _PHASES)):
            phase, weight, value = phases[i], weights[i], values[i]
            phases[i] = weights[i] = values[i] = 0.0
            if weight > 0:
                phases[count] = phase / weight
                weights[count] = weight
                values[count] = value / weight
                count += 1
        times[block] = time / share
        shares[block] = share
        total += share
        mean_time += time
    starts[blocks] = count
    for i in range(count):
        weights[i] /= total
    for block in range(blocks):
        times[block] -= mean_time / total
        shares[block] /= total
    return _Points(phases[:count], weights[:count], values[:count], starts, times, shares)


@leaf
def _take_out(
    points: _Points, cosines: Floats, sines: Floats, order: int, sums: Floats, out: Fold
) -> None:
    """Fit one harmonic by least squares, and subtract it. `sums` is work space for the blocks."""
    weights, values = points.weights, points.values
    blocks = len(points.times)
    on_cosine = on_sine = squares = products = 0.0
    for block in range(blocks):
        with_cosine = with_sine = 0.0
        for i in range(points.starts[block], points.starts[block + 1]):
            with_cosine += weights[i] * cosines[i] * values[i]
            with_sine += weights[i] * sines[i] * values[i]
            squares += weights[i] * cosines[i] * cosines[i]
            products += weights[i] * cosines[i] * sines[i]
        sums[block, 0] = with_cosine
        sums[block, 1] = with_sine
        on_cosine += with_cosine
        on_sine += with_sine
    ridge = 1e-3  # for a sine that x hardly sees
    determinant = (squares + ridge) * (1 - squares + ridge) - products * products
    cosine = ((1 - squares + ridge) * on_cosine - products * on_sine) / determinant
    sine = ((squares + ridge) * on_sine - products * on_cosine) / determinant
    for i in range(len(values)):
        values[i] -= cosine * cosines[i] + sine * sines[i]
    scatter = turning = spread = 0.0
    for block in range(blocks):
        share, time = points.shares[block], points.times[block]
        off_cosine = sums[block, 0] - share * on_cosine
        off_sine = sums[block, 1] - share * on_sine
        scatter += (square(off_cosine) + square(off_sine)) / share
        turning += time * (on_sine * off_cosine - on_cosine * off_sine)
        spread += share * time * time
    power = square(on_cosine) + square(on_sine)
    lopsided = square(2 * squares - 1) + square(2 * products)
    out.cosines[order - 1] = cosine
    out.sines[order - 1] = sine
    out.powers[order - 1] = 4 * power
    out.noises[order - 1] = 4 * scatter / max(blocks - 1, 1)
    out.dimensions[order - 1] = 2 / (1 + lopsided)
    out.slips[order - 1] = turning / (order * power * spread + 1e-300)


@leaf
def is_harmonic(period: float, longer: float, span: float) -> bool:
    """Tell whether a wave of this period cannot be told from a harmonic of a longer one."""
    cycles = span / period
    nearest = max(np.floor(longer / period + 0.5), 1.0) * span / longer
    return abs(cycles - nearest) < max(_SAME_CYCLES, _SAME_RATIO * span / longer)


@leaf
def _most_harmonics(series: Series, period: float, points: _Points) -> int:
    """Return the highest order that the spacing of x and the size of a block allow."""
    if series.lattice > 0:
        resolved = 0.5 * period / series.lattice
    else:
        resolved = max(0.5 * period / series.gap, _BRIEF_HARMONICS)
    supported = 0.5 * len(points.values) / len(points.times) + 0.75
    return max(int(min(resolved + 1e-3, supported, MOST_HARMONICS)), 1)


@helper
def trend_window(series: Series, period: float) -> float:
    """Return the length of the whole cycles over which the trend is averaged."""
    span = series.cells.x[-1] - series.cells.x[0]
    cycles = min(np.ceil(_SHORTEST_WINDOW * series.gap / period - 1e-6), 0.5 * span / period)
    return period * max(np.floor(cycles), 1.0)


@helper
def _new_fold(harmonics: int, blocks: int) -> Fold:
    rows = np.empty((6, harmonics))
    for row in range(6):
        fill(rows[row], 0.0)
    return Fold(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], blocks)


@helper
def _take_out_multiples(
    series: Series, points: _Points, period: float, step: int, leak: float, out: Fold
) -> None:
    """Fit, one by one, the harmonics that are not yet fitted and whose orders `step` divides."""
    span = series.cells.x[-1] - series.cells.x[0]
    circle = np.empty((4, len(points.phases)))
    first_cosines, first_sines, cosines, sines = circle[0], circle[1], circle[2], circle[3]
    for i in range(len(cosines)):
        cosines[i] = first_cosines[i] = math.cos(2 * math.pi * step * points.phases[i])
        sines[i] = first_sines[i] = math.sin(2 * math.pi * step * points.phases[i])
    sums = np.empty((out.blocks, 2))
    quiet = 0
    for order in range(step, len(out.powers) + 1, step):
        new = out.noises[order - 1] == 0
        for known in series.known:
            new &= not is_harmonic(period / order, known, span)
        if new:
            _take_out(points, cosines, sines, order, sums, out)
            out.noises[order - 1] += square(leak / order) + square(_ROUNDING)
            quiet = quiet + 1 if out.powers[order - 1] < _QUIET * out.noises[order - 1] else 0
        if quiet == _QUIET_HARMONICS:
            break
        for i in range(len(cosines)):
            turned = cosines[i] * first_cosines[i] - sines[i] * first_sines[i]
            sines[i] = sines[i] * first_cosines[i] + cosines[i] * first_sines[i]
            cosines[i] = turned


@helper
def fold_divisor_first(series: Series, clock: Floats, period: float, divisor: int) -> Fold:
    """Do as `fold`, but begin with the harmonics of the period over this divisor.

    Where gaps recur with the period, its harmonics are not orthogonal, and those that are fitted
    first take what they share with the others.
    """
    y, mass, x = series.cells
    residuals = np.empty(len(y))
    variation = detrend(x, y, mass, trend_window(series, period), residuals)
    points = _pool(clock, residuals, mass, period)
    most = _most_harmonics(series, period, points)
    out = _new_fold(most, len(points.times))
    leak = _TREND_LEAK * variation * period
    if divisor > 1:
        _take_out_multiples(series, points, period, divisor, leak, out)
        for _ in range(_BACKFITS):
            _take_out_multiples(series, points, period, divisor, leak, _new_fold(most, out.blocks))
    _take_out_multiples(series, points, period, plain_int(1), leak, out)
    return out


@helper
def fold(series: Series, clock: Floats, period: float) -> Fold:
    """Fit the harmonics of a period one by one. `clock` is x, or what the calendar makes of it."""
    return fold_divisor_first(series, clock, period, plain_int(1))


@helper
def subtract_season(found: Fold, shares: Floats, clock: Floats, period: float, y: Floats) -> None:
    """Take this share of each harmonic off y."""
    highest = 1
    for j in range(len(shares)):
        if shares[j] > 0.01:
            highest = j + 1
    size = 24 * highest
    circle = np.empty((2, size))
    for i in range(size):
        circle[0, i] = math.cos(2 * math.pi * i / size)
        circle[1, i] = math.sin(2 * math.pi * i / size)
    table = np.empty(size + 1)
    fill(table, 0.0)
    for j in range(highest):
        for i in range(size + 1):
            at = i * (j + 1) % size
            wave = found.cosines[j] * circle[0, at] + found.sines[j] * circle[1, at]
            table[i] += shares[j] * wave
    for k in range(len(y)):
        turns = (clock[k] - clock[0]) / period
        place = (turns - np.floor(turns)) * size
        i = min(int(place), size - 1)
        y[k] -= table[i] + (place - i) * (table[i + 1] - table[i])
