"""The noise within large ties, which no signal enters."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from ...core.sample import Part
from ...core.selection import MAD
from ...core.shuffle import shuffle_ties
from .spread import spread_of_noise

_TRIM, _TRIMMED_VARIANCE = 3.5, 0.9939  # the second is the variance of a normal within ±3.5
_DF_PER_ROW = 0.8


def tie_deviations(part: Part, wanted: Flags) -> tuple[Ints, Floats]:
    """Return the cells of the wanted series' tied rows, and their deviations at unit weight."""
    y, weights, starts, mean, mass = part.sample
    cells = Ragged(starts).series
    share = (1 / weights if len(weights) else 1.0) - 1 / mass[cells]
    at = np.flatnonzero((share > 0) & part.rows.each(wanted))
    cells, values = cells[at], (y - mean[cells])[at] / np.sqrt(share[at])
    return cells, shuffle_ties(cells.astype(float), values, cells.searchsorted(part.offsets))


def measure_ties(part: Part, wanted: Flags) -> tuple[Floats, Floats]:
    """Return the scale of each cell, and its degrees of freedom, which are zero where it fails."""
    layout, (cells, values) = part.layout, tie_deviations(part, wanted)
    series, sizes = layout.series_of(cells), np.abs(values)
    size, largest = (layout.quantile_at(cells, sizes, level) for level in (0.5, 1.0))
    largest = np.where(largest > 0, largest, layout.mean_at(cells, sizes))
    of_all = largest * np.sqrt(layout.mean_at(cells, np.square(values / largest[series])))
    size = np.where(size > 0, MAD * size, of_all)  # most ties may agree exactly
    profile, df = spread_of_noise(part, cells, values / size[series], size > 0)
    for _ in range(2):
        powers = np.square(values / profile[cells] / size[series])
        is_kept = powers < _TRIM * _TRIM
        variance = layout.mean_at(cells[is_kept], powers[is_kept]) / _TRIMMED_VARIANCE
        size *= np.sqrt(np.where(variance > 0, variance, 1.0))
    df = 1 / (1 / df + 1 / (_DF_PER_ROW * (part.rows.sizes - layout.sizes)))
    return profile * layout.each(size), np.where(size > 0, df, 0.0)
