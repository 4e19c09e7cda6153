"""Drawing outliers in, so that they do not count as noise."""

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged, ramp
from ...core.selection import MAD, QUARTILE_SIZE

_SPIKE = 2.5  # noise scales from the running median; 1 % of normal values lie further out
_DIP, _RIM = 2.0, 3  # noise scales under the highest of so many cells on each side
_FEWEST = 5  # cells, for a running median

_MOST_LONE = 6  # spikes; more of them are what the noise is like, if there is any other
_MOST_ON_A_FLOOR = 0.2  # of the rows, if there is none
#: The log of the factor by which lone spikes stand clear of all else, from which they are signal in
#: part and in full. This and the next were set on spikes of 8 noise scales and on Student noise.
_SOME_GAP, _CLEAR_GAP = 0.5, 0.75
_LONE = 6.5  # mean steps: nothing smaller is a lone spike


def _step_sizes(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return the sizes of the steps, with the variance of a value of unit weight."""
    variance = 1 / mass + 1 / layout.before(mass) if len(mass) else 2.0
    return np.abs(layout.steps(y)) / np.sqrt(variance)


def without_spikes(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return the values, drawn to within a few noise scales of their running median."""
    scale = MAD * layout.quantile(layout.after(_step_sizes(layout, y, mass)), 0.5)
    scale[(scale == 0) | (layout.sizes < _FEWEST)] = np.inf
    reach = layout.each(_SPIKE * scale) / (np.sqrt(mass) if len(mass) else 1.0)
    middle = layout.median_of_five(y)
    return np.minimum(np.maximum(y, middle - reach), middle + reach)


def without_dips(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return the values, with each brief dip raised to within a few noise scales of its rims.

    Dips may be too many for a running median, as clouds are in a satellite's record. They may spoil
    most second differences too, so a quartile of those is safer than their median.
    """
    root, steps = np.sqrt(mass) if len(mass) else 1.0, layout.steps(y)
    bends = np.abs(layout.after(steps) - steps) * root / np.sqrt(6)
    bends[layout.firsts] = bends[layout.lasts] = np.inf
    scale = layout.quantile(bends, 0.25) / QUARTILE_SIZE
    scale[scale == 0] = np.inf
    left = right = y
    for _ in range(_RIM):
        left, right = np.maximum(y, layout.before(left)), np.maximum(y, layout.after(right))
    return np.maximum(y, np.minimum(left, right) - layout.each(_DIP * scale) / root)


def _floors(layout: Ragged, y: Floats, middle: Floats) -> Floats:
    """Return the value of all cells but a few, if those stand alone on one side of it; else NaN."""
    low, high = layout.min(y), layout.max(y)
    floor = np.where(layout.sum(middle == layout.each(low)) > 0.5 * layout.sizes, low, high)
    is_off = y != layout.each(floor)
    is_pair = is_off & (layout.steps(is_off * 1) == 0)
    is_pair[layout.firsts] = False
    return np.where((layout.mean(is_off) < _MOST_ON_A_FLOOR) & ~layout.max(is_pair), floor, np.nan)


def _largest(layout: Ragged, sizes: Floats, least: Floats) -> Floats:
    """Return a row of the largest sizes in each series, in falling order and at least `least`."""
    is_large = sizes > layout.each(least)
    is_large[layout.firsts] = True
    large, sizes = Ragged.of_sizes(layout.sum(is_large)), sizes[is_large]
    ranks = np.arange(_MOST_LONE + 1)
    ordered = sizes[np.lexsort((-sizes, large.series))]
    at = np.minimum(large.firsts[:, None] + ranks, large.lasts[:, None])
    return np.maximum(ordered[at], least[:, None])


def without_lone_spikes(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return the values without the few spikes that stand clear of all the others.

    Else a spike would be the only evidence of heavy tails, and be read as noise.
    """
    middle = layout.median_of_five(y)
    sizes = np.abs(y - middle) * (np.sqrt(mass) if len(mass) else 1.0)
    sizes[layout.firsts] = sizes[layout.lasts] = 0.0
    usual = layout.quantile(_step_sizes(layout, y, mass), 0.5, 256)
    wanted = (layout.max(sizes) > _LONE * usual) & (layout.sizes >= _FEWEST)
    if not np.count_nonzero(wanted):
        return y
    (some, at), out = layout.take(wanted), y.copy()
    y, middle, sizes, mass = y[at], middle[at], sizes[at], mass[at] if len(mass) else mass

    largest = _largest(some, sizes, _LONE * np.exp(-_CLEAR_GAP) * usual[wanted] + 1e-300)
    clear = ramp(np.log(largest[:, :-1] / largest[:, 1:]), _SOME_GAP, _CLEAR_GAP)
    clear *= np.arange(_MOST_LONE) < some.sizes[:, None] // 4
    least = np.where(clear > 0, largest[:, :-1], np.inf).min(axis=1)
    spikes = np.flatnonzero(sizes >= some.each(least))
    rest = y.copy()
    rest[spikes] = middle[spikes]
    steps = some.sum(_step_sizes(some, rest, mass)) / (some.sizes - 1) + 1e-300
    beliefs = clear * ramp(largest[:, :-1] / steps[:, None], _LONE, 1.25 * _LONE)
    series = some.series_of(spikes)
    kept = (1 - beliefs[series] * (sizes[spikes, None] >= largest[series, :-1])).prod(axis=1)
    rest[spikes] = np.where(kept < 1, rest[spikes] + kept * (y - middle)[spikes], y[spikes])

    if np.count_nonzero(usual[wanted] == 0):
        floor = some.each(_floors(some, y, middle))
        rest = np.where(np.isnan(floor), rest, floor)
    out[at] = rest
    return out
