"""Periods that are worth a test, from the periodogram of a series on an even grid.

There are two grids. One holds the steps of y, which no trend can drown. The other holds the
weighted cells themselves, each at its own x, and so sees through gaps and between visits.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints, fill, ramp, range_of
from ...core.compiling import helper, kernel, leaf
from ...core.sample import weight_at
from ...core.selection import median
from .detrending import detrend
from .folding import FEWEST_CYCLES, MOST_HARMONICS, Searched
from .spacing import Spacing

#: From one grid: the highest peak, the best comb of harmonics, and the slowest peak that is about
#: as strong as any. The steps of a square wave have as much power in each odd harmonic.
PROPOSALS = 3

_TAPER = 0.1  # of the grid at each end, as the ends would else drown slow waves
_DETRENDED = 32  # gaps: the window of the trend that is taken off the cells
_PEAKS = 5  # that may be a tooth of the best comb
_PLAIN = 25.0  # times the floor, which chance never reaches
_AS_STRONG = 0.3  # of the power of the highest peak
_NARROWEST_BAND, _BAND_GROWTH = 8.0, 1.3  # of the floor: in cycles, and from band to band
_MEDIAN_ORDINATE = math.log(2)  # over the mean one
_SAMPLED = 63  # ordinates of a band, for its median
_DEPTH = 1e-4  # of the highest ordinate; what lies lower is its side lobes
#: A tooth scores its ordinate over the floor, up to the first, less the second.
_FULL_TOOTH, _TOOTH_PRICE = 12.0, 2.0


@leaf
def _write_steps(x: Floats, y: Floats, out: Floats) -> None:
    """Share each step of y out over the stretch of the grid that it spans."""
    size = len(out)
    per_unit = size / (x[-1] - x[0])
    mean = (y[-1] - y[0]) / size
    for k in range(len(x) - 1):
        start = (x[k] - x[0]) * per_unit
        end = max((x[k + 1] - x[0]) * per_unit, start + 1e-6)
        slope = (y[k + 1] - y[k]) / (end - start)
        for j in range(int(start), min(int(end) + 1, size)):
            out[j] += slope * (min(end, j + 1.0) - max(start, float(j)))
    for j in range(size):
        out[j] = (out[j] - mean) * ramp(min(j + 0.5, size - j - 0.5), 0.0, _TAPER * size)


@helper
def _write_cells(x: Floats, y: Floats, mass: Floats, gap: float, out: Floats) -> None:
    span = x[-1] - x[0]
    residuals = np.empty(len(x))
    detrend(x, y, mass, min(_DETRENDED * gap, 0.5 * span), residuals)
    for k in range(len(x)):
        j = min(int((x[k] - x[0]) / span * len(out) + 0.5), len(out) - 1)
        out[j] += weight_at(mass, k) * residuals[k]


@kernel(small=50_000)
def write_grids(
    cells: Searched, spacing: Spacing, series: Ints, sizes: Ints, of_steps: bool, out: Floats
) -> None:
    """Write a row for each of these series: a grid of its size, and then zeros."""
    for row in range(len(series)):
        s = series[row]
        first, last = spacing.first[s], spacing.last[s]
        x, y = cells.x[first:last], cells.y[first:last]
        fill(out[row], 0.0)
        if of_steps:
            _write_steps(x, y, out[row][: sizes[row]])
        else:
            _write_cells(x, y, cells.mass[first:last], spacing.gap[s], out[row][: sizes[row]])


@helper
def _divide_by_floor(powers: Floats, bins_per_cycle: float, out: Floats) -> None:
    """Write the ordinates over their local mean, as the medians of ever wider bands imply it."""
    sample = np.empty(_SAMPLED)
    least = _DEPTH * range_of(powers)[1] + 1e-300
    start = 1
    done = 0
    floor_before = 0.0
    while start < len(powers):
        end = int(max(start + _NARROWEST_BAND * bins_per_cycle, _BAND_GROWTH * start))
        if end + 0.5 * (end - start) > len(powers):
            end = len(powers)
        count = min(end - start, _SAMPLED)
        for j in range(count):
            sample[j] = powers[start + j * (end - start) // count]
        floor = max(median(sample[:count]) / _MEDIAN_ORDINATE, least)
        middle = (start + end) // 2
        if start == 1:
            floor_before = floor
        for i in range(done, middle):
            share = (i - done) / (middle - done)
            out[i] = powers[i] / (floor_before + share * (floor - floor_before))
        start = end
        done = middle
        floor_before = floor
    for i in range(done, len(powers)):
        out[i] = powers[i] / floor_before


@leaf
def _find_peaks(
    powers: Floats, ratios: Floats, first: int, places: Floats, heights: Floats
) -> None:
    """Write the places and the ratios of the highest peaks from this bin on, in falling order."""
    fill(places, 0.0)
    fill(heights, 0.0)
    for i in range(first, len(powers)):
        if ratios[i] <= heights[-1]:
            continue
        before = powers[i - 1]
        after = powers[i + 1] if i + 1 < len(powers) else before
        if powers[i] <= before or powers[i] < after:
            continue
        place = i + 0.5 * (after - before) / (2 * powers[i] - before - after)
        height = ratios[i]
        for rank in range(len(heights)):
            if height > heights[rank]:
                heights[rank], height = height, heights[rank]
                places[rank], place = place, places[rank]


@leaf
def _comb_score(ratios: Floats, fundamental: float, fewest: int) -> float:
    """Return the best score of a comb with this spacing, and at least so many teeth."""
    score = 0.0
    best = -np.inf
    for order in range(1, MOST_HARMONICS + 1):
        i = int(order * fundamental + 0.5)
        if i >= len(ratios):
            break
        score += min(ratios[i], _FULL_TOOTH) - _TOOTH_PRICE
        if order >= fewest:
            best = max(best, score)
    return best


@leaf
def _slowest_strong(powers: Floats, ratios: Floats, first: int, highest: float) -> float:
    """Return the first plain peak well before the highest that is about as strong, or else 0."""
    least = _AS_STRONG * powers[round(highest)]
    for i in range(first, int(0.6 * highest)):
        before, after = powers[i - 1], powers[i + 1]
        if ratios[i] > _PLAIN and powers[i] > max(least, before) and powers[i] >= after:
            return float(i + 0.5 * (after - before) / (2 * powers[i] - before - after))
    return 0.0


@kernel(small=50_000)
def propose(transforms: Floats, sizes: Ints, out: Floats) -> None:
    """Write a row of `PROPOSALS` for each Fourier transform, as pairs of reals, of such a grid.

    They count the cycles in the series, and are 0 where there is none.
    """
    bins = transforms.shape[1] // 2
    powers = np.empty(bins)
    ratios = np.empty(bins)
    places = np.empty(_PEAKS)
    heights = np.empty(_PEAKS)
    for row in range(len(sizes)):
        for i in range(bins):
            real, imaginary = transforms[row, 2 * i], transforms[row, 2 * i + 1]
            powers[i] = real * real + imaginary * imaginary
        bins_per_cycle = 2 * (bins - 1) / sizes[row]
        slowest = (FEWEST_CYCLES - 0.5) * bins_per_cycle
        _divide_by_floor(powers, bins_per_cycle, ratios)
        _find_peaks(powers, ratios, int(slowest), places, heights)
        best_score = 0.0
        best_comb = 0.0
        for place in places:
            for order in range(1, min(int(place / slowest), MOST_HARMONICS) + 1):
                score = _comb_score(ratios, place / order, order)
                if score > best_score:
                    best_score = score
                    best_comb = place / order
        highest = places[0]
        for rank in range(1, _PEAKS):  # the aliases of a plain peak raise the floor unevenly
            if heights[rank] > _PLAIN and powers[round(places[rank])] > powers[round(highest)]:
                highest = places[rank]
        out[row, 0] = highest / bins_per_cycle
        out[row, 1] = 0.0 if best_comb == highest else best_comb / bins_per_cycle
        out[row, 2] = _slowest_strong(powers, ratios, int(slowest), highest) / bins_per_cycle
