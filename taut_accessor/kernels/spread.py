"""The size of the noise, and how it changes along x or with the level.

Third differences cancel a smooth signal even where it is steep, which first differences do not.
Their size is taken block by block, and smoothed only if cross-validation clearly prefers that to
one size for all.
"""

import math

import numpy as np

from .compiling import EPS, Floats, helper, leaf
from .memory import floats
from .sample import Sample, fill, weight_at
from .scale import MAD
from .selection import median
from .serial import repeating_lag
from .shuffle import advance

_BLOCK = 16
_BLOCK_VARIANCE = 0.103  # of the log size of a block of Gaussian third differences
_BLOCK_DF = 8.0
_EVIDENCE = 10.0  # the fall in chi-square that a changing spread must earn
_DF_PER_DIFFERENCE = 0.45
_FEWEST = 9  # differences needed to leave the white model
_TRIM, _TRIMMED_VARIANCE = 3.5, 0.9939  # the second is the variance of a normal within ±3.5
_CLIP = 2.5
_COUNT_CLIP = 4.0  # counts are skewed, so clip them later
_NEIGHBOURS = 8


@leaf
def difference_gain(correlation: float) -> float:
    """Return the scale of AR(1) noise over the scale that its third differences suggest."""
    return 1 / math.sqrt(1 - 1.5 * correlation + 0.6 * correlation**2 - 0.1 * correlation**3)


@helper
def _two_rows(size: int, spare: Floats) -> tuple[Floats, Floats]:
    """Return two work arrays: rows of `spare` if it is wide enough, as it is without ties."""
    if spare.shape[1] >= size:
        return spare[0], spare[1]
    return floats(size), floats(size)


@leaf
def _third_differences(y: Floats, mass: Floats, out: Floats) -> None:
    b, c, d = y[1:], y[2:], y[3:]
    for k in range(len(y) - 3):
        out[k] = ((d[k] - y[k]) - 3 * (c[k] - b[k])) * math.sqrt(1 / 20)
    for k in range(len(mass) - 3):
        out[k] /= math.sqrt(
            (1 / mass[k] + 9 / mass[k + 1] + 9 / mass[k + 2] + 1 / mass[k + 3]) / 20
        )


@helper
def _tie_deviations(sample: Sample, out: Floats, places: Floats) -> int:
    """Write the deviations of tied rows from their means, shuffled within each cell."""
    count, state = 0, 1
    for cell in range(len(sample.mean)):
        first = count
        for i in range(sample.starts[cell], sample.starts[cell + 1]):
            share = 1 / weight_at(sample.weights, i) - 1 / sample.mass[cell]
            if share > 0:
                state = advance(state)
                other = first + state % (count - first + 1)
                out[count] = out[other]
                out[other] = (sample.y[i] - sample.mean[cell]) / math.sqrt(share)
                places[count] = cell
                count += 1
    return count


@helper
def _median_size(values: Floats) -> float:
    step = 1 + 2 * (len(values) // 8192)
    sizes = np.empty((len(values) + step - 1) // step)
    for i in range(len(sizes)):
        sizes[i] = abs(values[i * step])
    return MAD * median(sizes)


@leaf
def _clipped_size(values: Floats, size: float, clip: float, rounds: int) -> float:
    """Refine `size` as the root mean square of values clipped at a multiple of it."""
    for _ in range(rounds):
        total, inverse = 0.0, 1 / size
        for i in range(len(values)):
            total += min((values[i] * inverse) ** 2, clip * clip)
        size *= math.sqrt(total / len(values))
        if size == 0:
            break
    return size


@leaf
def _block_size(values: Floats, inverse: float) -> float:
    """Return the log size of a block without its four largest: a spike spoils four differences."""
    a = b = c = d = total = 0.0
    for i in range(_BLOCK):
        square = (values[i] * inverse) ** 2
        a, square = max(a, square), min(a, square)
        b, square = max(b, square), min(b, square)
        c, square = max(c, square), min(c, square)
        d, square = max(d, square), min(d, square)
        total += square
    return 0.5 * math.log(total) if total > 0 else 0.0


@leaf
def _block_level(y: Floats, places: Floats) -> float:
    """Return the level of a block as a sum of medians of three, which spikes do not raise."""
    level = 0.0
    for i in range(0, _BLOCK - 2, 3):
        a, b, c = y[int(places[i])], y[int(places[i + 1])], y[int(places[i + 2])]
        level += max(min(a, b), min(max(a, b), c)) - y[0]
    return level


@leaf
def _trimmed_size(values: Floats, size: float) -> float:
    """Refine `size` as the root mean square of the values that are no outliers beside it."""
    for _ in range(2):
        total, count, inverse = 0.0, 0, 1 / size
        for i in range(len(values)):
            square = (values[i] * inverse) ** 2
            total += square if square < _TRIM * _TRIM else 0.0
            count += square < _TRIM * _TRIM
        if total > 0:
            size *= math.sqrt(total / (count * _TRIMMED_VARIANCE))
    return size


@helper
def _smooth(values: Floats, out: Floats) -> tuple[float, int]:
    """Write the moving mean that predicts left-out values best; return its error and width."""
    m = len(values)
    sums = np.empty(m + 1)
    sums[0] = 0.0
    for j in range(m):
        sums[j + 1] = sums[j] + values[j]
    best, reach, trial = np.inf, 1, 1
    while 2 * trial < m:
        error = 0.0
        for j in range(m):
            a, b = max(j - trial, 0), min(j + trial + 1, m)
            error += (values[j] - (sums[b] - sums[a] - values[j]) / (b - a - 1)) ** 2
        if error < best:
            best, reach = error, trial
        trial *= 2
    for j in range(m):
        a, b = max(j - reach, 0), min(j + reach + 1, m)
        out[j] = (sums[b] - sums[a]) / (b - a)
    return best, 2 * reach + 1


@helper
def _profile(values: Floats, places: Floats, y: Floats, size: float, profile: Floats) -> float:
    """Write each cell's relative spread, and return the degrees of freedom it rests on."""
    fill(profile, 1.0)
    m = len(values) // _BLOCK
    if m < 3:
        return np.inf
    work = np.empty((6, m))
    logs, levels, centres, along, ranked, by_level = work
    mean = 0.0
    for j in range(m):
        block = places[j * _BLOCK : (j + 1) * _BLOCK]
        logs[j] = _block_size(values[j * _BLOCK :], 1 / size)
        mean += logs[j] / m
        levels[j], centres[j] = _block_level(y, block), 0.5 * (block[0] + block[-1])
    constant = 0.0
    for j in range(m):
        logs[j] -= mean
        constant += (logs[j] * m / (m - 1)) ** 2
    error, width = _smooth(logs, along)
    order = np.argsort(levels, kind="mergesort")
    for j in range(m):
        ranked[j] = logs[order[j]]
    level_error, level_width = _smooth(ranked, by_level)
    if level_error < error:
        error, width = level_error, level_width
        for j in range(m):
            along[order[j]] = by_level[j]
    if constant - error < _EVIDENCE * max(_BLOCK_VARIANCE, error / m):
        return np.inf
    for j in range(m):
        along[j] = math.exp(along[j])
    j = 0
    for k in range(len(profile)):
        while j < m - 2 and centres[j + 1] < k:
            j += 1
        part = (k - centres[j]) / max(centres[j + 1] - centres[j], 1e-9)
        profile[k] = along[j] + min(max(part, 0.0), 1.0) * (along[j + 1] - along[j])
    for i in range(len(values)):
        values[i] /= profile[int(places[i])]
    return _BLOCK_DF * width


@helper
def measure_spread(sample: Sample, sigma: Floats, spare: Floats) -> tuple[float, bool]:
    """Replace the white scale in `sigma` by a local one, if the data allow an estimate.

    Returns its degrees of freedom, or 0 if `sigma` stands, and whether it rests on differences
    between cells, which correlation makes smaller.
    """
    y, n = sample.mean, len(sample.mean)
    values, places = _two_rows(len(sample.y), spare)
    differenced = len(sample.y) < 2 * n
    count = repeats = 0
    if differenced:
        for k in range(n - 1):
            repeats += y[k] == y[k + 1]
        if 2 * repeats >= n or n - 3 < _FEWEST:
            return 0.0, False
        _third_differences(y, sample.mass, values)
        for k in range(n - 3):  # leave out stuck stretches
            values[count], places[count] = values[k], k + 1.5
            count += not y[k] == y[k + 1] == y[k + 2] == y[k + 3]
    else:
        count = _tie_deviations(sample, values, places)
    if count < _FEWEST:
        return 0.0, False
    size = _median_size(values[:count])
    if size <= 16 * EPS * abs(y[n // 2]) * math.sqrt(weight_at(sample.mass, 0)) + 1e-9 * sigma[0]:
        return 0.0, False
    lag = repeating_lag(values[:count], 3 * size) if differenced else 0
    if lag > 0:  # a seasonal pattern too sharp for differences to cancel is still no noise
        count -= lag
        for i in range(count):
            values[i] = (values[i + lag] - values[i]) * math.sqrt(0.5)
            places[i] += 0.5 * lag
        size = max(_median_size(values[:count]), 1e-6 * size)
    values = values[:count]
    df = _profile(values, places[:count], y, size, sigma)
    size = _trimmed_size(values, size)
    for k in range(n):
        sigma[k] *= size
    worth = _DF_PER_DIFFERENCE * count + 5 if differenced else 0.8 * (len(sample.y) - n)
    return 1 / (1 / df + 1 / worth), differenced


@helper
def correlation_ceiling(sample: Sample, errors: float) -> float:
    """Return the most AR(1) correlation that third differences at lags 1 and 2 allow.

    No fit enters this, and a smooth signal can only raise it. So it shows when the correlation of
    residuals comes from a missed signal in white noise. Their growth is given the benefit of this
    many standard `errors`.
    """
    y, count = sample.mean, len(sample.mean) - 6
    if count < _FEWEST:
        return 1.0
    values, ratio = floats(count), 1.0
    for lag in (1, 2):
        for k in range(count):
            values[k] = (y[k + 3 * lag] - y[k]) - 3 * (y[k + 2 * lag] - y[k + lag])
        size = _median_size(values)
        if size == 0:
            return 1.0
        ratio = _clipped_size(values, size, _CLIP, 2) / ratio
    ratio *= math.sqrt(1 + errors * 2.6 / math.sqrt(count))
    ceiling = 0.0
    while ceiling < 0.99 and difference_gain(ceiling) < ratio * difference_gain(ceiling * ceiling):
        ceiling += 0.02
    return ceiling


@helper
def plainly_white(sample: Sample) -> bool:
    """Tell whether to rule out correlation for a robust loss.

    Such a loss needs long intervals to see a peak, so its first fit is stiff, and the peaks that
    it misses look like correlation.
    """
    return correlation_ceiling(sample, 2.0) < 0.3


@helper
def measure_dispersion(
    sample: Sample, binary: bool, sigma: Floats, spare: Floats
) -> tuple[float, bool]:
    """Like `measure_spread`, for counts: write their spread over the one their law implies."""
    y, mass, n = sample.mean, sample.mass, len(sample.mean)
    fill(sigma, 1.0)
    values, places = _two_rows(len(sample.y), spare)
    differenced = len(sample.y) < 2 * n
    if differenced:
        if n - 3 < _FEWEST:
            return 0.0, False
        found = n - 3
        _third_differences(y, mass, values)
        for k in range(found):
            places[k] = k + 1.5
    else:
        found = _tie_deviations(sample, values, places)
    count, rarity = 0, 0.0
    for i in range(found):
        cell = int(places[i])
        first, last = max(cell - _NEIGHBOURS + 1, 0), min(cell + _NEIGHBOURS + 1, n)
        events = exposure = 0.0
        for k in range(first if differenced else cell, last if differenced else cell + 1):
            events += weight_at(mass, k) * y[k]
            exposure += weight_at(mass, k)
        variance = events / exposure * (1 - events / exposure if binary else 1.0)
        if variance > 0:
            values[count], places[count] = values[i] / math.sqrt(variance), places[i]
            rarity += 1 / (variance * weight_at(mass, cell))
            count += 1
    if count < _FEWEST:
        return 0.0, False
    values = values[:count]
    size = max(_median_size(values), 1.0)
    df = _profile(values, places[:count], y, size, sigma) if rarity < 0.5 * count else np.inf
    size = _clipped_size(values, size, _COUNT_CLIP, 3)
    for k in range(n):
        sigma[k] *= size
    return 1 / (1 / df + 1 / (_DF_PER_DIFFERENCE * count)), differenced
