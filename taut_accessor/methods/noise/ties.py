"""The noise within large ties, which no signal enters."""

import math

import numpy as np

from ...core.arrays import Flags, Floats, square
from ...core.compiling import kernel, leaf
from ...core.sample import Part, Sample, take_cells, weight_at
from ...core.selection import SUBSAMPLE, typical_size
from ...core.shuffle import advance
from .spread import divide_by_profile
from .white import root_mean_square

_TRIM, _TRIMMED_VARIANCE = 3.5, 0.9939  # the second is the variance of a normal within ±3.5
_DF_PER_ROW = 0.8


@leaf
def tie_deviations(sample: Sample, out: Floats, places: Floats) -> int:
    """Write the deviations of tied rows from their means, shuffled within each cell."""
    count = 0
    state = 1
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


@leaf
def _trimmed_size(values: Floats, size: float) -> float:
    """Refine `size` as the root mean square of the values that are no outliers beside it."""
    for _ in range(2):
        total = 0.0
        count = 0
        inverse = 1 / size
        for i in range(len(values)):
            power = square(values[i] * inverse)
            total += power if power < _TRIM * _TRIM else 0.0
            count += power < _TRIM * _TRIM
        if total > 0:
            size *= math.sqrt(total / (count * _TRIMMED_VARIANCE))
    return size


@kernel(small=30_000)
def measure_ties(part: Part, wanted: Flags, sigma: Floats, dfs: Floats) -> None:
    """Write the scale of each cell in the wanted series; `dfs` stays as it is where that fails."""
    subsample = np.empty(SUBSAMPLE)
    for series in range(len(wanted)):
        if not wanted[series]:
            continue
        first, last = part.offsets[series], part.offsets[series + 1]
        sample = take_cells(part.sample, first, last)
        scales = sigma[first:last]
        values = np.empty(len(sample.y))
        places = np.empty(len(sample.y))
        count = tie_deviations(sample, values, places)
        size = typical_size(values[:count], 0.0, subsample) if count else 0.0
        size = size if size > 0 else root_mean_square(values[:count])  # most ties agree exactly
        if size > 0:
            df = divide_by_profile(values[:count], places, sample.mean, size, scales)
            size = _trimmed_size(values[:count], size)
            for k in range(len(scales)):
                scales[k] *= size
            dfs[series] = 1 / (1 / df + 1 / (_DF_PER_ROW * (len(sample.y) - len(scales))))
