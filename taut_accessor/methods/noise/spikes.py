"""Drawing outliers in, so that they do not count as noise."""

import math

import numpy as np

from ...core.arrays import Floats, Ints, copy_scaled, fill, ramp, range_of
from ...core.compiling import kernel, leaf
from ...core.sample import weight_at
from ...core.selection import MAD, QUARTILE_SIZE, SUBSAMPLE, median, median_of_five, select

_SPIKE = 2.5  # noise scales from the running median; 1 % of normal values lie further out
_DIP, _RIM = 2.0, 3  # noise scales under the highest of so many cells on each side

_MOST_LONE = 6  # spikes; more of them are what the noise is like, if there is any other
_MOST_ON_A_FLOOR = 0.2  # of the rows, if there is none
#: The log of the factor by which lone spikes stand clear of all else, from which they are signal in
#: part and in full. This and the next were set on spikes of 8 noise scales and on Student noise.
_SOME_GAP, _CLEAR_GAP = 0.5, 0.75
_LONE = 6.5  # mean steps: nothing smaller is a lone spike


@kernel(small=50_000)
def remove_spikes(values: Floats, masses: Floats, offsets: Ints, out: Floats) -> None:
    """Write the values, drawn to within a few noise scales of their running median."""
    subsample = np.empty(SUBSAMPLE)
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        y, mass, clean = values[first:last], masses[first:last], out[first:last]
        size = 0.0
        n = len(y)
        if n >= 5:
            count = 0
            for k in range(0, n - 1, 1 + 2 * ((n + SUBSAMPLE - 2) // (2 * SUBSAMPLE))):
                variance = 1 / weight_at(mass, k) + 1 / weight_at(mass, k + 1)
                subsample[count] = abs(y[k + 1] - y[k]) / math.sqrt(variance)
                count += 1
            size = MAD * median(subsample[:count])
        copy_scaled(y, 1.0, clean)
        if size > 0:
            for k in range(n):
                middle = median_of_five(y, k)
                reach = _SPIKE * size / math.sqrt(weight_at(mass, k))
                clean[k] = min(max(y[k], middle - reach), middle + reach)


@kernel(small=50_000)
def fill_dips(values: Floats, masses: Floats, offsets: Ints, out: Floats) -> None:
    """Write the values, with each brief dip raised to within a few noise scales of its rims.

    Dips may be too many for a running median, as clouds are in a satellite's record.
    """
    subsample = np.empty(SUBSAMPLE)
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        y, mass, filled = values[first:last], masses[first:last], out[first:last]
        n = len(y)
        count = 0
        copy_scaled(y, 1.0, filled)
        for k in range(1, n - 1, 1 + 2 * ((n + SUBSAMPLE - 2) // (2 * SUBSAMPLE))):
            bend = abs((y[k + 1] - y[k]) - (y[k] - y[k - 1]))
            subsample[count] = bend * math.sqrt(weight_at(mass, k) / 6)
            count += 1
        # Dips may spoil most second differences, so a quartile is safer than the median.
        size = select(subsample[:count], count // 4) / QUARTILE_SIZE if count else 0.0
        if size > 0:
            for k in range(1, n - 1):
                rim = min(
                    range_of(y[max(k - _RIM, 0) : k])[1], range_of(y[k + 1 : k + 1 + _RIM])[1]
                )
                filled[k] = max(y[k], rim - _DIP * size / math.sqrt(weight_at(mass, k)))


@leaf
def _deviation(y: Floats, mass: Floats, k: int) -> float:
    """Return the distance from the running median, for a unit weight."""
    size = abs(y[k] - median_of_five(y, k))
    return size * math.sqrt(mass[k]) if len(mass) else size


@leaf
def _find_largest(y: Floats, mass: Floats, largest: Floats) -> None:
    """Write the largest deviations, in falling order. The ends have no spikes."""
    fill(largest, 0.0)
    for k in range(1, len(y) - 1):
        size = _deviation(y, mass, k)
        if size > largest[-1]:
            for rank in range(len(largest)):
                largest[rank], size = max(largest[rank], size), min(largest[rank], size)


@leaf
def _mean_step_between(y: Floats, mass: Floats, least: float) -> float:
    """Return the mean size of the steps between values that deviate by less than `least`."""
    total = 0.0
    count = 0
    before = 0
    for k in range(1, len(y)):
        if k == len(y) - 1 or _deviation(y, mass, k) < least:
            variance = 1 / weight_at(mass, k) + 1 / weight_at(mass, before)
            total += abs(y[k] - y[before]) / math.sqrt(variance)
            count += 1
            before = k
    return total / count


@leaf
def _first_repeated(y: Floats) -> float:
    """Return the first value that two neighbours share, or else NaN."""
    for k in range(1, len(y)):
        if y[k] == y[k - 1]:
            return float(y[k])
    return math.nan


@leaf
def _are_spikes_on_a_floor(y: Floats, floor: float) -> bool:
    """Tell whether all but a few values are this one, and those stand alone on one side of it."""
    above = below = 0
    for k in range(len(y)):
        if y[k] != floor:
            if k > 0 and y[k - 1] != floor:
                return False
            above += y[k] > floor
            below += y[k] < floor
    return min(above, below) == 0 and above + below < _MOST_ON_A_FLOOR * len(y)


@kernel(small=50_000)
def remove_lone_spikes(values: Floats, masses: Floats, offsets: Ints, out: Floats) -> None:
    """Write the values without the few spikes that stand clear of all the others.

    Else a spike would be the only evidence of heavy tails, and be read as noise.
    """
    largest = np.empty(_MOST_LONE + 1)
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        y, mass, clean = values[first:last], masses[first:last], out[first:last]
        copy_scaled(y, 1.0, clean)
        if len(y) < 5:
            continue
        floor = _first_repeated(y)
        if _are_spikes_on_a_floor(y, floor):
            fill(clean, floor)
            continue
        _find_largest(y, mass, largest)
        for count in range(1, min(_MOST_LONE, len(y) // 4) + 1):
            least = largest[count - 1]
            if least == 0:
                break
            gap = math.log(least / max(largest[count], 1e-9 * least))
            belief = ramp(gap, _SOME_GAP, _CLEAR_GAP)
            if belief > 0:
                steps = least / max(_mean_step_between(y, mass, least), 1e-9 * least)
                belief *= ramp(steps, _LONE, 1.25 * _LONE)
            if belief == 0:
                continue
            for k in range(1, len(y) - 1):
                if _deviation(y, mass, k) >= least:
                    middle = median_of_five(y, k)
                    clean[k] = middle + (1 - belief) * (clean[k] - middle)
