"""From cells to *readings*: a run of equal values counts once, and its length is noted.

Runs come from held readings, from rounding and from steps without noise. Which of those it is, the
network decides from the summaries here.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, fill
from ...core.compiling import helper, leaf, vectorised

RUN_SUMMARIES = 5


class Readings(NamedTuple):
    """One series in which no value equals the one before."""

    values: Floats
    masses: Floats  #: empty if all are one
    lengths: Floats  #: the cells for which each lasts; empty if all last for one


@helper
def take_readings(y: Floats, mass: Floats) -> Readings:
    """Return the readings of one series."""
    count = 1
    later = y[1:]
    for k in range(len(later)):
        count += later[k] != y[k]
    if count >= len(y):
        return Readings(y, mass, y[:0])
    readings = Readings(np.empty(count), np.empty(count if len(mass) else 0), np.empty(count))
    j = -1
    for k in range(len(y)):
        if k == 0 or y[k] != y[k - 1]:
            j += 1
            readings.values[j] = y[k]
            readings.lengths[j] = 0.0
            if len(mass):
                readings.masses[j] = mass[k]
        readings.lengths[j] += 1
    return readings


@leaf
def summarise_runs(lengths: Floats, out: Floats) -> float:
    """Write how long and how regular the runs are, and return their geometric mean length."""
    m = len(lengths)
    if m == 0:
        fill(out[:RUN_SUMMARIES], 0.0)
        return 1.0
    cells = logs = singles = unlike_next = unlike_second = 0.0
    for j in range(m):
        length = lengths[j]
        cells += length
        singles += length == 1
        logs += math.log(length) if length > 1 else 0.0
        if 0 < j < m - 3:  # the first and the last run are cut short
            unlike_next += abs(length - lengths[j + 1]) / (length + lengths[j + 1])
            unlike_second += abs(length - lengths[j + 2]) / (length + lengths[j + 2])
    out[0] = min(0.5 * logs / m, 3.0)
    out[1] = min(0.5 * math.log(cells / m), 3.0)
    out[2] = math.sqrt((m - singles) / m)
    out[3] = 2 * unlike_next / max(m - 4, 1)
    out[4] = 2 * unlike_second / max(m - 4, 1)
    return math.exp(logs / m)


@leaf
def first_difference(y: Floats, mass: Floats, i: Any, step: int) -> Any:
    """Return the difference from value i on, with the variance of one of unit weight.

    From Python, i may be an array.
    """
    a, b = np.uint64(i), np.uint64(i + step)
    if len(mass):
        return (y[b] - y[a]) * (1 / np.sqrt(1 / mass[a] + 1 / mass[b]))
    return (y[b] - y[a]) * math.sqrt(0.5)


@leaf
def third_difference(y: Floats, mass: Floats, i: Any, step: int) -> Any:
    """Do as `first_difference` for the third, which cancels a smooth signal even if it is steep."""
    a = np.uint64(i)
    b = np.uint64(i + step)
    c = np.uint64(i + 2 * step)
    d = np.uint64(i + 3 * step)
    change = (y[d] - y[a]) - 3 * (y[c] - y[b])
    if len(mass):
        return change / np.sqrt(1 / mass[a] + 9 / mass[b] + 9 / mass[c] + 1 / mass[d])
    return change * math.sqrt(0.05)


def _third_differences_at_once(y: Floats, mass: Floats, step: int, out: Floats) -> None:
    out[:] = third_difference(y, mass, np.arange(len(out)), step)


@vectorised(_third_differences_at_once)
def write_third_differences(y: Floats, mass: Floats, step: int, out: Floats) -> None:
    """Write those from the first values on."""
    for i in range(len(out)):
        out[i] = third_difference(y, mass, i, step)


def _lower_differences_at_once(
    y: Floats, mass: Floats, step: int, out: tuple[Floats, Floats]
) -> None:
    places = np.arange(len(out[0]))
    out[0][:] = first_difference(y, mass, places + step, step)
    out[1][:] = out[0] - first_difference(y, mass, places, step)


@vectorised(_lower_differences_at_once)
def write_lower_differences(y: Floats, mass: Floats, step: int, out: tuple[Floats, Floats]) -> None:
    """Write the first and the second differences that lie within those third ones."""
    first, second = out
    for i in range(len(first)):
        first[i] = first_difference(y, mass, i + step, step)
    for i in range(len(first)):
        second[i] = first[i] - first_difference(y, mass, i, step)
