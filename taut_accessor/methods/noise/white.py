"""The scale of white noise, from differences (Davies and Kovac 2001, equation 1.7)."""

import math

import numpy as np

from ...core.arrays import EPS, NO_FLOATS, Floats, square
from ...core.compiling import helper, kernel, leaf
from ...core.sample import Part, Sample, take_cells, weight_at
from ...core.selection import MAD, median, select
from .model import Noise, white_noise

# A series that only holds levels is taken for noise-free steps, and not for a slowly sampled
# noisy one, if it has this few levels or holds them this long on average.
_FEW_STEPS = 16
_LONG_STEPS = 8
_DF_PER_ROW = 0.5  # degrees of freedom of the scale, as simulated false alarms imply


@leaf
def write_deviations(sample: Sample, out: Floats) -> int:
    """Write differences that each have the variance of unit-weight noise; return their number.

    They compare neighbouring cells, and tied rows with their mean, so row order plays no part.
    `out` needs room for the rows and the cells.
    """
    mean, mass, starts = sample.mean, sample.mass, sample.starts
    count = len(mean) - 1
    later = mean[1:]
    if len(mass):
        for k in range(count):
            out[k] = (later[k] - mean[k]) / math.sqrt(1 / mass[k] + 1 / mass[k + 1])
    else:
        for k in range(count):
            out[k] = (later[k] - mean[k]) * math.sqrt(0.5)
    for cell in range(len(starts) - 1):
        rows = starts[cell + 1] - starts[cell]
        for i in range(starts[cell], starts[cell] + (rows if rows > 2 else rows - 1)):
            share = 1 / weight_at(sample.weights, i) - 1 / mass[cell]
            if share > 0:
                out[count] = (sample.y[i] - mean[cell]) / math.sqrt(share)
                count += 1
    return count


@leaf
def root_mean_square(values: Floats) -> float:
    """Return the root mean square, without overflow."""
    largest = total = 0.0
    for value in values:
        largest = max(largest, abs(value))
    if largest == 0:
        return 0.0
    for value in values:
        total += square(value / largest)
    return largest * math.sqrt(total / len(values))


@helper
def _flat_scale(sample: Sample, deviations: Floats) -> float:
    """Estimate the scale where most differences are zero: rounded, stuck or sparse data."""
    n = len(sample.mean)
    if root_mean_square(deviations[n - 1 :]) > 0:
        return root_mean_square(deviations)
    lengths = np.empty(n)
    changes = np.empty(n)
    runs = start = blips = reversals = 0
    for k in range(n - 1):
        if deviations[k] != 0:
            lengths[runs] = k + 1 - start
            changes[runs] = deviations[k]
            if runs > 0 and (changes[runs - 1] > 0) != (changes[runs] > 0):
                blips += k == start
                reversals += runs > 1 and changes[runs] != -changes[runs - 1]
            runs += 1
            start = k + 1
    size = root_mean_square(changes[:runs])
    lengths[runs] = n - start
    runs += 1
    if blips == 0 and (runs <= _FEW_STEPS or reversals == 0 or n >= _LONG_STEPS * runs):
        return 0.0
    # A stuck stretch says nothing about the noise, so count it as one ordinary long run.
    longest = 3 * select(lengths[:runs], (3 * runs) // 4)
    active = 0.0
    for length in lengths[:runs]:
        active += min(length, longest)
    if blips == 0:  # each reading is held: sums vary as if the noise were this much larger
        return size * math.sqrt(active / runs)
    return size * math.sqrt((runs - 1) / active)


@helper
def _white_scale(sample: Sample, work: Floats) -> float:
    """Return the noise scale of a row of unit weight; 0 if the data look free of noise."""
    count = write_deviations(sample, work)
    if count == 0:
        return 0.0
    for i in range(count):
        work[i] = abs(work[i])
    scale = MAD * median(work[:count])
    typical = abs(sample.mean[len(sample.mean) // 2]) * math.sqrt(weight_at(sample.mass, 0))
    if scale > EPS * typical:
        return scale
    write_deviations(sample, work)
    return _flat_scale(sample, work[:count])


@leaf
def _rounding(y: Floats) -> float:
    """Return a stand-in for the scale of data without noise, far under any of their steps."""
    smallest = np.inf
    for k in range(len(y) - 1):
        if y[k] != y[k + 1]:
            smallest = min(smallest, abs(y[k + 1] - y[k]))
    return math.sqrt(EPS) * smallest if smallest < np.inf else 1.0


@kernel(small=50_000)
def _write_scales(part: Part, work: Floats, scales: Floats, stand_ins: Floats) -> None:
    for series in range(len(scales)):
        sample = take_cells(part.sample, part.offsets[series], part.offsets[series + 1])
        scale = scales[series] = _white_scale(sample, work)
        stand_ins[series] = scale if scale > 0 else _rounding(sample.mean)


def measure_white(part: Part, known: Floats = NO_FLOATS) -> Noise:
    """Return the noise under the papers' model, with the `known` scale of each cell if any."""
    count = len(part.offsets) - 1
    if len(known):
        middles = (part.offsets[:-1] + part.offsets[1:]) // 2
        return white_noise(known, known[middles], np.full(count, np.inf), np.zeros(count, np.bool_))
    scales, stand_ins = np.empty((2, count))
    _write_scales(part, np.empty(len(part.sample.y) + len(part.sample.starts)), scales, stand_ins)
    df = np.where(scales > 0, _DF_PER_ROW * part.rows.sizes, np.inf)
    return white_noise(part.layout.each(stand_ins), scales, df, ~(scales > 0))
