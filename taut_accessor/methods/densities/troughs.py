"""The two tests that find troughs. `tools/make_density_limits.py` simulates their limits.

The first asks how narrow the tube must be for the residuals to look like those of a uniform sample.
It sums evidence over the whole sample, and so finds many modes of which none would pass alone. The
second compares one trough with its two peaks, and so finds a small cluster in a large sample.
"""

import math
from collections.abc import Callable
from functools import cache
from importlib import resources
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL
from .strings import Plateaus, Spacings, string_density

ORDERS = 9  #: of the Kuiper distances, which so see up to five modes at once
LEVELS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
#: A row for each size: the means and the deviations of the Kuiper distances of a uniform sample,
#: and then the limits of the two tests at each level.
TABLE = resources.files(__package__) / "limits.csv"

#: Rounding hides the chance clusters within a step. So a rounded sample has the limits of so many
#: rows for each distinct value, but at least of the second number. Set on discrete uniform laws.
_PER_VALUE, _FEWEST_ROUNDED = 2, 20
_RADII, _HALVINGS = (0.05, 3.2), 8  # the search for a tube, in roots of the number of rows
_NARROWEST, _WIDENING = 1.2, 1.41  # the tubes of the local test; the first radius is in rows


class Critical(NamedTuple):
    """What a uniform sample of each size shows."""

    means: Floats  #: a row of Kuiper distances for each sample, as has the next
    deviations: Floats
    misfit: Floats
    depth: Floats


@cache
def _table() -> Floats:
    return np.loadtxt(TABLE.read_text("ascii").splitlines(), delimiter=",", skiprows=1)


def limits_at(rows: Floats, distinct: Ints, alpha: float) -> Critical:
    """Interpolate the table, and carry it on past its levels. A smaller sample gets no trough."""
    sizes = np.minimum(rows, np.maximum(_PER_VALUE * distinct, _FEWEST_ROUNDED))
    table, scores = _table(), [-NormalDist().inv_cdf(level) for level in (*LEVELS, alpha)]
    columns = np.array([np.interp(np.log(sizes), np.log(table[:, 0]), c) for c in table.T[1:]])
    means, deviations, *tests = np.split(columns, np.cumsum([ORDERS, ORDERS, len(LEVELS)]))
    j = int(np.searchsorted(scores[1:-2], scores[-1]))
    share = (scores[-1] - scores[j]) / (scores[j + 1] - scores[j])
    limits = (test[j] + share * (test[j + 1] - test[j]) for test in tests)
    is_enough = sizes > table[0, 0] - 0.5
    return Critical(means.T, deviations.T, *(np.where(is_enough, one, np.inf) for one in limits))


@kernel(small=SMALL)
def _write_kuiper(residuals: Floats, offsets: Ints, work: Floats, out: Floats) -> None:
    """Write in column k the greatest sum of |sum of the residuals| over k separate intervals."""
    rising, falling = work[0], work[1]  # the same with interval k + 1 still open
    for s in range(len(out)):
        best, total = out[s], 0.0
        for k in range(ORDERS):
            rising[k] = falling[k] = 0.0
        for i in range(offsets[s], offsets[s + 1]):
            total += residuals[i]
            for k in range(ORDERS):
                best[k + 1] = max(best[k + 1], max(rising[k] + total, falling[k] - total))
                rising[k] = max(rising[k], best[k] - total)
                falling[k] = max(falling[k], best[k] + total)


def kuiper_distances(cells: Spacings, density: Floats) -> Floats:
    """Return what each further interval adds to the Kuiper distance, over the root of the rows."""
    sums = np.zeros((cells.layout.count, ORDERS + 1))
    residuals = density * cells.widths - cells.counts
    _write_kuiper(residuals, cells.layout.offsets, np.empty((2, ORDERS)), sums)
    return np.diff(sums) / np.sqrt(cells.layout.sum(cells.counts))[:, None]


def misfit(cells: Spacings, density: Floats, limits: Critical) -> Floats:
    """Return by how many deviations the worst Kuiper distance passes its mean."""
    scores = (kuiper_distances(cells, density) - limits.means) / limits.deviations
    return scores.max(axis=1)  # type: ignore[no-any-return]


def widest_string(cells: Spacings, passes: Callable[[Floats], Flags]) -> Floats:
    """Return the density of the widest tube that passes a test, by bisection."""
    radius = _RADII[0] * np.sqrt(cells.layout.sum(cells.counts))
    for halving in range(1, _HALVINGS + 1):
        wider = radius * math.pow(_RADII[1] / _RADII[0], 0.5**halving)
        radius = np.where(passes(string_density(cells, wider)), wider, radius)
    return string_density(cells, radius)


def needed_troughs(cells: Spacings, limits: Critical) -> tuple[Ints, Floats]:
    """Return the sample and the place of each trough of the widest string that fits."""
    density = widest_string(cells, lambda density: misfit(cells, density, limits) <= limits.misfit)
    plateaus = Plateaus.of(cells.layout, density)
    found = plateaus.is_trough & plateaus.layout.each(np.isfinite(limits.misfit))
    return plateaus.layout.series[found], plateaus.emptiest_places(cells)[found]


def _depths(cells: Spacings, plateaus: Plateaus) -> Floats:
    """Return how clearly each trough lies under both its peaks, in standard errors.

    That is the root of the likelihood ratio statistic against one density on a peak and the trough.
    As in Dümbgen and Walther (2008), it loses what the best of all stretches of that size would
    show by chance. Near an end there are few, so only the rows on the lighter side count.
    """
    layout, through = plateaus.layout, cells.layout.cumsum(cells.counts)
    rows, width = plateaus.sums(cells.counts), plateaus.sums(cells.widths)
    to_the_left = through[plateaus.lasts]
    to_the_right = layout.each(through[cells.layout.lasts]) - to_the_left + rows
    lighter = np.minimum(to_the_left, to_the_right)
    depths = np.where(plateaus.is_trough, np.inf, -np.inf)
    for beside in layout.before, layout.after:
        both = rows + beside(rows)
        pooled = both / (width + beside(width))
        gain = rows * np.log(rows / width / pooled)
        gain += beside(rows) * np.log(beside(rows / width) / pooled)
        chance = np.sqrt(2 + 2 * np.log(np.maximum(lighter / both, 1.0)))
        depths = np.minimum(depths, np.sqrt(2 * gain.clip(0)) - chance)
    return depths


class Deepest(NamedTuple):
    """The clearest trough of each part, in any tube."""

    depth: Floats  #: minus infinity if it has none
    place: Floats
    radius: Floats  #: of the narrowest tube without a trough


def deepest_troughs(cells: Spacings) -> Deepest:
    """Widen the tube of each part until its string has no trough left."""
    parts, radius = np.arange(cells.layout.count), _NARROWEST
    found = Deepest(np.full(len(parts), -np.inf), np.zeros(len(parts)), np.zeros(len(parts)))
    while True:
        found.radius[parts] = radius
        density = string_density(cells, found.radius[parts])
        plateaus = Plateaus.of(cells.layout, density)
        if not (goes_on := plateaus.layout.max(plateaus.is_trough)).any():
            return found
        depths = _depths(cells, plateaus)
        best = plateaus.layout.argmax(depths)
        if (is_deeper := depths[best] > found.depth[parts]).any():
            found.depth[parts[is_deeper]] = depths[best[is_deeper]]
            found.place[parts[is_deeper]] = plateaus.emptiest_places(cells)[best[is_deeper]]
        parts, cells, radius = parts[goes_on], cells.take(goes_on), _WIDENING * radius
