"""How much more counts and proportions vary than their law implies."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import ramp
from ...core.sample import Part
from ...core.selection import MAD
from .model import Noise
from .spread import spread_of_noise
from .ties import tie_deviations

_FEWEST = 9  # deviations; fewer could not overturn the law
_EVIDENCE = 2.0  # standard errors by which the spread must exceed the law's
_CLIP = 4.0  # counts are skewed, so clip them late
_OWN_CLIP = 4.0  # on the square of a deviation that is judged by its own rate
_NEIGHBOURS = 8  # on each side, whose mean gives a cell's variance
_RAREST = 0.5  # one over the events of a cell: beyond it, too many are zero to show a spread
_DF_PER_DEVIATION = 0.45
#: The differences of a short series with a signal are mostly its shape, so two estimates that shape
#: raises less cap them: between these lengths, and these chances of a signal. Set on histograms.
_SHORT, _SHAPED = (100, 50), (0.6, 0.9)


def _deviations(part: Part, is_differenced: Flags) -> tuple[Ints, Floats]:
    """Return rising cells, and at each a third difference or a tied row's deviation."""
    layout, (_, _, _, y, mass) = part.layout, part.sample
    left = layout.each((layout.sizes - 3) * is_differenced)
    k, inverse = np.flatnonzero(layout.positions < left), 1 / mass if len(mass) else np.ones(len(y))
    variances = inverse[k] + 9 * inverse[k + 1] + 9 * inverse[k + 2] + inverse[k + 3]
    found = k + 1, ((y[k + 3] - y[k]) - 3 * (y[k + 2] - y[k + 1])) / np.sqrt(variances)
    if is_differenced.all():
        return found
    tied = tie_deviations(part, ~is_differenced)
    cells, values = np.append(found[0], tied[0]), np.append(found[1], tied[1])
    order = cells.argsort(kind="stable")
    return cells[order], values[order]


def _rate_nearby(part: Part, y: Floats, is_differenced: Flags) -> Floats:
    """Return the weighted mean of y around each cell, or at it if its ties give the deviations."""
    layout, mass = part.layout, part.sample.mass if len(part.sample.mass) else np.ones(len(y))
    first = np.maximum(np.arange(layout.size) - _NEIGHBOURS + 1, layout.each(layout.firsts))
    last = np.minimum(np.arange(layout.size) + _NEIGHBOURS, layout.each(layout.lasts))
    sums = [(layout.cumsum(values), values) for values in (mass * y, mass)]
    events, exposure = (total[last] - total[first] + own[first] for total, own in sums)
    return np.where(layout.each(is_differenced), events / exposure, y)


def measure_dispersion(part: Part, binary: bool, noise: Noise) -> tuple[Floats, Floats]:
    """Return each cell's spread over that of its law, and each series' degrees of freedom.

    The law stands unless the spread clearly exceeds it. A short series has few degrees of freedom,
    which would leave no power, so there the law is as sure as the data agree with it.
    """
    layout, n, (_, _, _, y, mass) = part.layout, part.sizes, part.sample
    is_differenced = part.rows.sizes < 2 * n
    cells, values = _deviations(part, is_differenced)
    variances = _rate_nearby(part, y, is_differenced)
    variances *= _rate_nearby(part, 1 - y, is_differenced) if binary else 1.0
    is_kept = (variances[cells] > 0) & (variances[cells] < np.inf)
    cells, values = cells[is_kept], values[is_kept]
    series, count, variances = layout.series_of(cells), layout.count_at(cells), variances[cells]

    # The size of the deviations over that of the law, by the rate nearby and by their own.
    rate = 0.5 * y[cells] + 0.5 * layout.after(y)[cells]
    own = np.square(values) / np.maximum(rate * (1 - rate * binary), variances)
    own = np.sqrt(layout.mean_at(cells, np.minimum(own, _OWN_CLIP)))
    values = values / np.sqrt(variances)
    size = np.maximum(MAD * layout.quantile_at(cells, np.abs(values), 0.5), 1.0)
    rarity = layout.mean_at(cells, 1 / (variances * mass[cells] if len(mass) else variances))
    scale, df = spread_of_noise(part, cells, values / size[series], rarity < _RAREST)
    for _ in range(3):
        powers = np.square(values / scale[cells] / size[series])
        size *= np.sqrt(layout.mean_at(cells, np.fmin(powers, _CLIP * _CLIP)))
    size = np.where(count >= _FEWEST, size, 0.0)
    df = np.where(count >= _FEWEST, 1 / (1 / df + 1 / (_DF_PER_DEVIATION * count)), np.inf)
    of_law = np.sqrt(layout.mean_at(cells, variances))

    size *= np.where(is_differenced, noise.gain, 1.0)
    read = part.layout.sum(noise.sigma) / (n * of_law)
    short = ramp(n, *_SHORT)
    shaped = is_differenced * short * ramp(noise.signal, *_SHAPED)
    size -= shaped * np.fmax(size - np.minimum(read, own), 0.0)

    evident = _EVIDENCE / np.sqrt(2 * df)
    scale *= part.layout.each(size)
    excess = (part.layout.max(scale) - 1) / evident
    doubt = np.fmin(np.fmax(excess, 1 - short), 1.0)
    return np.where(scale > part.layout.each(1 + evident), scale, 1.0), df / doubt
