"""Differences of weighted values, each with the variance of one value of unit weight."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.compiling import leaf


@leaf
def first_difference(y: Floats, mass: Floats, i: int, step: int) -> float:
    """Return the difference from value i on."""
    a, b = np.uint64(i), np.uint64(i + step)
    if len(mass):
        return (y[b] - y[a]) * (1 / math.sqrt(1 / mass[a] + 1 / mass[b]))
    return (y[b] - y[a]) * math.sqrt(0.5)


@leaf
def third_difference(y: Floats, mass: Floats, i: int, step: int) -> float:
    """Do as `first_difference` for the third, which cancels a smooth signal even if it is steep."""
    a = np.uint64(i)
    b = np.uint64(i + step)
    c = np.uint64(i + 2 * step)
    d = np.uint64(i + 3 * step)
    change = (y[d] - y[a]) - 3 * (y[c] - y[b])
    if len(mass):
        return change / math.sqrt(1 / mass[a] + 9 / mass[b] + 9 / mass[c] + 1 / mass[d])
    return change * math.sqrt(0.05)


@leaf
def write_third_differences(y: Floats, mass: Floats, step: int, out: Floats) -> None:
    """Write those from the first values on."""
    for i in range(len(out)):
        out[i] = third_difference(y, mass, i, step)


@leaf
def write_lower_differences(y: Floats, mass: Floats, step: int, out: tuple[Floats, Floats]) -> None:
    """Write the first and the second differences that lie within those third ones."""
    first, second = out
    for i in range(len(first)):
        first[i] = first_difference(y, mass, i + step, step)
    for i in range(len(first)):
        second[i] = first[i] - first_difference(y, mass, i, step)
