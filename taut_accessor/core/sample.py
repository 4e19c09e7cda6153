"""Sorted observations as the kernels see them.

A *cell* is one distinct x of one series. Boundary k lies between cells k - 1 and k.
"""

from typing import Any, NamedTuple

import numpy as np

from .arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints, middle_of
from .compiling import helper, kernel, leaf
from .ragged import Ragged

_LOPSIDED = 1e6  # weights further apart than this lose too many digits in a common sum


class Sample(NamedTuple):
    """One series, or many laid end to end."""

    y: Floats  #: per row
    weights: Floats  #: per row, positive; empty if all are one
    starts: Ints  #: first row of each cell, then the row count; empty without ties
    mean: Floats  #: weighted mean of each cell
    mass: Floats  #: weight of each cell; empty if all are one


class Part(NamedTuple):
    """Some whole series of a batch. None is empty."""

    sample: Sample
    offsets: Ints  #: first cell of each series, from 0, then the cell count

    @property
    def layout(self) -> Ragged:
        """That of the cells."""
        return Ragged(self.offsets)

    @property
    def rows(self) -> Ragged:
        """The layout of the rows."""
        return Ragged(self.sample.starts[self.offsets] if len(self.sample.starts) else self.offsets)

    @property
    def sizes(self) -> Ints:
        """The cells of each series."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def rows_per_cell(self) -> Any:
        """The rows of each cell, or 1 for all."""
        return np.diff(self.sample.starts) if len(self.sample.starts) else 1

    def less(self, values: Floats) -> Sample:
        """Return the sample with a value for each cell taken off."""
        mean, tied = self.sample.mean - values, len(self.sample.starts)
        y = self.sample.y - values.repeat(self.rows_per_cell) if tied else mean
        return self.sample._replace(y=y, mean=mean)

    def take(self, chosen: Flags) -> tuple["Part", Any]:
        """Return the chosen series, and an index for their cells."""
        if np.count_nonzero(chosen) == len(chosen):
            return self, slice(None)
        y, weights, starts, mean, mass = self.sample
        cells, rows = self.layout.each(chosen), self.rows.each(chosen)
        if len(starts):
            starts = np.append(0, self.rows_per_cell[cells].cumsum())
        weights, mass = weights[rows[: len(weights)]], mass[cells[: len(mass)]]
        offsets = np.append(0, self.sizes[chosen].cumsum())
        return Part(Sample(y[rows], weights, starts, mean[cells], mass), offsets), cells

    def keep(self, cells: Flags) -> "Part":
        """Return the same series with these cells alone."""
        sample = Part(self.sample, np.arange(len(cells) + 1)).take(cells)[0].sample
        return Part(sample, np.append(0, cells.cumsum())[self.offsets])

    def cut(self, first: int, last: int) -> "Part":
        """Return series `first` to `last - 1`."""
        if self.offsets[last] - self.offsets[first] == len(self.sample.mean):
            return self
        (y, weights, starts, mean, mass), a, b = self.sample, *self.offsets[[first, last]]
        top, end = first_row(starts, a), first_row(starts, b)
        sample = Sample(y[top:end], weights[top:end], starts[a : b + 1] - top, mean[a:b], mass[a:b])
        return Part(sample, self.offsets[first : last + 1] - a)


def untied(values: Floats, masses: Floats = NO_FLOATS) -> Sample:
    """Return a sample with one row in each cell."""
    return Sample(values, masses, NO_INTS, values, masses)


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
    top = first_row(sample.starts, first)
    end = first_row(sample.starts, last)
    tied = end - top > last - first
    starts = np.empty(last - first + 1 if tied else 0, np.int64)
    for k in range(len(starts)):
        starts[k] = sample.starts[first + k] - top
    # A series must get the same arithmetic whether or not others in its batch have ties.
    mass = sample.mass[first : last if tied or len(sample.weights) else first]
    return Sample(sample.y[top:end], sample.weights[top:end], starts, sample.mean[first:last], mass)


@leaf
def is_lopsided(weights: Floats) -> bool:
    """Tell whether the lightest weights would be lost in a sum with the heaviest."""
    lightest = np.inf
    heaviest = 0.0
    for i in range(len(weights)):
        lightest = min(lightest, weights[i])
        heaviest = max(heaviest, weights[i])
    return heaviest > _LOPSIDED * lightest


@leaf
def centre_of(y: Floats, first: int, last: int) -> float:
    """Return a typical value to subtract before summing; no single outlier can be it."""
    return middle_of(y[first], y[(first + last - 1) // 2], y[last - 1])


@kernel(small=200_000)
def _pool(sample: Sample) -> None:
    y, weights, starts, mean, mass = sample
    for cell in range(len(mean)):
        centre = y[starts[cell]]
        total = weight = 0.0
        for i in range(starts[cell], starts[cell + 1]):
            total += weight_at(weights, i) * (y[i] - centre)
            weight += weight_at(weights, i)
        mean[cell] = centre + total / weight
        mass[cell] = weight


def pool_ties(y: Floats, weights: Floats, starts: Ints) -> Sample:
    """Return the sample whose cells begin at these rows; with no `starts`, at every row."""
    if not len(starts):
        return untied(y, weights)
    sample = Sample(y, weights, starts, np.empty(len(starts) - 1), np.empty(len(starts) - 1))
    _pool(sample)
    return sample
