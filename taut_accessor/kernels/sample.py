"""Sorted observations as the kernels see them.

A *cell* is one distinct x of one series. Boundary k lies between cells k - 1 and k.
"""

from typing import NamedTuple

import numpy as np

from .compiling import Floats, Ints, helper, kernel, leaf


class Sample(NamedTuple):
    """One series, or many laid end to end."""

    y: Floats  #: per row
    weights: Floats  #: per row, positive; empty if all are one
    starts: Ints  #: first row of each cell, then the row count; empty without ties
    mean: Floats  #: weighted mean of each cell
    mass: Floats  #: weight of each cell; empty if all are one


@leaf
def weight_at(weights: Floats, i: int) -> float:
    """Return a weight from an array that is empty if all are one."""
    return weights[i] if len(weights) else 1.0


@leaf
def first_row(starts: Ints, cell: int) -> int:
    """Return the first row of a cell."""
    return starts[cell] if len(starts) else cell


@helper
def take_cells(sample: Sample, first: int, last: int) -> Sample:
    """Return cells `first` to `last - 1` as a sample of their own."""
    top, end = first_row(sample.starts, first), first_row(sample.starts, last)
    tied = end - top > last - first
    starts = np.empty(last - first + 1 if tied else 0, np.int64)
    for k in range(len(starts)):
        starts[k] = sample.starts[first + k] - top
    # A series must get the same arithmetic whether or not others in its batch have ties.
    mass = sample.mass[first : last if tied or len(sample.weights) else first]
    return Sample(sample.y[top:end], sample.weights[top:end], starts, sample.mean[first:last], mass)


@leaf
def total_mass(mass: Floats, n: int) -> float:
    """Return the weight of `n` cells."""
    total = 0.0
    for value in mass:
        total += value
    return total if len(mass) else float(n)


@leaf
def centre_of(y: Floats, first: int, last: int) -> float:
    """Return a typical value to subtract before summing; no single outlier can be it."""
    a, b, c = y[first], y[(first + last - 1) // 2], y[last - 1]
    return max(min(a, b), min(max(a, b), c))


@leaf
def fill(out: Floats, value: float) -> None:
    """Set every element; this compiles much faster than assigning to a slice."""
    for i in range(len(out)):
        out[i] = value


@leaf
def copy_scaled(source: Floats, factor: float, out: Floats) -> None:
    """Write `factor * source` to `out`."""
    for i in range(len(out)):
        out[i] = factor * source[i]


@kernel
def pool_ties(y: Floats, weights: Floats, starts: Ints, mean: Floats, mass: Floats) -> None:
    """Write each cell's weighted mean and weight."""
    for cell in range(len(mean)):
        centre = y[starts[cell]]
        total = weight = 0.0
        for i in range(starts[cell], starts[cell + 1]):
            total += weight_at(weights, i) * (y[i] - centre)
            weight += weight_at(weights, i)
        mean[cell] = centre + total / weight
        mass[cell] = weight
