"""How much more counts and proportions vary than their law implies."""

import math

import numpy as np

from ...core.arrays import Floats, square
from ...core.compiling import helper, kernel, leaf
from ...core.ragged import ramp
from ...core.sample import Part, Sample, take_cells, weight_at
from ...core.selection import SUBSAMPLE, typical_size
from .differences import third_difference
from .model import Noise
from .spread import divide_by_profile
from .ties import tie_deviations

_FEWEST = 9  # deviations; fewer could not overturn the law
_EVIDENCE = 2.0  # standard errors by which the spread must exceed the law's
_CLIP = 4.0  # counts are skewed, so clip them late
_OWN_CLIP = 4.0  # on the square of a deviation that is judged by its own rate
_NEIGHBOURS = 8  # on each side, whose mean gives a cell's variance
_DF_PER_DEVIATION = 0.45
#: The differences of a short series with a signal are mostly its shape, so two estimates that shape
#: raises less cap them: between these lengths, and these chances of a signal. Set on histograms.
_SHORT, _SHAPED = (100, 50), (0.6, 0.9)


@leaf
def _clipped_size(values: Floats, size: float) -> float:
    """Refine `size` as the root mean square of values clipped at a multiple of it."""
    for _ in range(3):
        total = 0.0
        inverse = 1 / size
        for i in range(len(values)):
            total += min(square(values[i] * inverse), _CLIP * _CLIP)
        size *= math.sqrt(total / len(values))
        if size == 0:
            break
    return size


@helper
def _measure(sample: Sample, binary: bool, scale: Floats, out: Floats) -> None:
    """Write one series' relative spread to `scale`, and four figures to `out`.

    They are the size of its deviations over that of the law, the scale of the law, the degrees of
    freedom, and the size if each deviation is judged by the rate in its own cells.
    """
    y = sample.mean
    mass = sample.mass
    n = len(sample.mean)
    values = np.empty(len(sample.y))
    places = np.empty(len(sample.y))
    differenced = len(sample.y) < 2 * n
    found = n - 3 if differenced else tie_deviations(sample, values, places)
    if differenced:
        for k in range(found):
            values[k] = third_difference(y, mass, k, 1)
            places[k] = k + 1.5
    count = 0
    rarity = total = own = 0.0
    for i in range(found):
        cell = int(places[i])
        first, last = max(cell - _NEIGHBOURS + 1, 0), min(cell + _NEIGHBOURS + 1, n)
        events = exposure = 0.0
        for k in range(first if differenced else cell, last if differenced else cell + 1):
            events += weight_at(mass, k) * y[k]
            exposure += weight_at(mass, k)
        variance = events / exposure * (1 - events / exposure if binary else 1.0)
        if variance > 0:
            rate = 0.5 * y[cell] + 0.5 * y[min(cell + 1, n - 1)]
            own += min(square(values[i]) / max(rate * (1 - rate * binary), variance), _OWN_CLIP)
            values[count] = values[i] / math.sqrt(variance)
            places[count] = places[i]
            rarity += 1 / (variance * weight_at(mass, cell))
            total += variance
            count += 1
    if count < _FEWEST:
        return
    size = max(typical_size(values[:count], 0.0, np.empty(SUBSAMPLE)), 1.0)
    df = np.inf
    if rarity < 0.5 * count:  # else too many counts are zero for blocks to have a size
        df = divide_by_profile(values[:count], places, y, size, scale)
    out[0] = _clipped_size(values[:count], size)
    out[1] = math.sqrt(total / count)
    out[2] = 1 / (1 / df + 1 / (_DF_PER_DEVIATION * count))
    out[3] = math.sqrt(own / count)


@kernel(small=20_000)
def _measure_each(part: Part, binary: bool, scale: Floats, out: Floats) -> None:
    for series in range(len(out)):
        first, last = part.offsets[series], part.offsets[series + 1]
        _measure(take_cells(part.sample, first, last), binary, scale[first:last], out[series])


def measure_dispersion(part: Part, binary: bool, noise: Noise) -> tuple[Floats, Floats]:
    """Return each cell's spread over that of its law, and each series' degrees of freedom.

    The law stands unless the spread clearly exceeds it. A short series has few degrees of freedom,
    which would leave no power, so there the law is as sure as the data agree with it.
    """
    n, scale = part.sizes, np.ones(len(part.sample.mean))
    found = np.full((len(n), 4), (0.0, 1.0, np.inf, 0.0))
    _measure_each(part, binary, scale, found)
    size, of_law, df, own = found.T
    is_differenced = part.row_counts < 2 * n
    size *= np.where(is_differenced, noise.gain, 1.0)
    read = part.reduce(np.add, noise.sigma) / (n * of_law)
    short = ramp(n, *_SHORT)
    shaped = is_differenced * short * ramp(noise.signal, *_SHAPED)
    size -= shaped * np.fmax(size - np.minimum(read, own), 0.0)

    evident = _EVIDENCE / np.sqrt(2 * df)
    scale *= part.per_cell(size)
    excess = (part.reduce(np.maximum, scale) - 1) / evident
    doubt = np.fmin(np.fmax(excess, 1 - short), 1.0)
    return np.where(scale > part.per_cell(1 + evident), scale, 1.0), df / doubt
