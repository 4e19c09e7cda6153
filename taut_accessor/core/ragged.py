"""Series laid end to end, and the operations on them that respect their borders.

Each operation does the same arithmetic on a series wherever it lies in a batch, so a method that
is written with them gives the same bits for a series alone, in any batch and on any thread.
"""

from typing import Any, Self

import numpy as np

from .arrays import NO_FLOATS, Flags, Floats, Ints
from .compiling import kernel
from .selection import median_of_five, sampling_step, select

SMALL = 3_000  #: values, up to which the kernels of a method written in NumPy may run uncompiled


def ramp(values: Any, low: float, high: float) -> Floats:
    """Return 0 at `low`, 1 at `high`, and flat beyond them: a threshold without a cliff."""
    return np.minimum(np.maximum((values - low) / (high - low), 0.0), 1.0)


class Ragged:
    """The layout of some series, none of which is empty.

    A *value* is one of an array that holds all the series, and a *per-series* array has one entry
    for each. The same layout describes any runs of values, such as tied rows or pooled ones.
    """

    def __init__(self, offsets: Ints) -> None:
        self.offsets = offsets  #: the first value of each series, then the count of all values
        self.firsts = offsets[:-1]
        self.lasts = offsets[1:] - 1
        self.sizes = offsets[1:] - offsets[:-1]
        self.count = len(offsets) - 1  #: of the series
        self.size = int(offsets[-1])  #: of an array of values

    @classmethod
    def of_sizes(cls, sizes: Ints) -> Self:
        """Return the layout of series with these lengths."""
        offsets = np.zeros(len(sizes) + 1, np.int64)
        sizes.cumsum(out=offsets[1:])
        return cls(offsets)

    @classmethod
    def of_runs(cls, labels: Any) -> Self:
        """Return the layout of the runs of equal labels, of which there must be some."""
        return cls(np.concatenate(([True], labels[1:] != labels[:-1], [True])).nonzero()[0])

    @classmethod
    def of_ranges(cls, firsts: Ints, sizes: Ints) -> tuple[Self, Ints]:
        """Return the layout of so many indices from each of these on, and those indices."""
        layout = cls.of_sizes(sizes)
        return layout, np.arange(layout.size) + layout.each(firsts - layout.firsts)

    @property
    def longest(self) -> int:
        """The length of the longest series."""
        return int(self.sizes[self.sizes.argmax()])

    # From series to values.

    def each(self, per_series: Any) -> Any:
        """Repeat the entry of each series over its values."""
        return per_series.repeat(self.sizes)

    @property
    def positions(self) -> Ints:
        """The place of each value in its series, from 0."""
        return np.arange(self.size) - self.each(self.firsts)

    @property
    def series(self) -> Ints:
        """The series of each value."""
        return np.arange(self.count).repeat(self.sizes)

    def series_of(self, indices: Ints) -> Ints:
        """Return the series in which each of these values lies."""
        return self.offsets.searchsorted(indices, "right") - 1

    def interpolate(self, values: Floats, grid: Floats, table: Floats) -> Floats:
        """Apply to each series its own piecewise linear function, which is flat past its ends.

        The `table` has a row for each series, of the results at the first points of the `grid`.
        """
        _interpolate(values, self.offsets, grid, table, results := np.empty(self.size))
        return results

    def search(self, values: Floats, series: Ints, places: Floats, side: Any = "left") -> Ints:
        """Do as `searchsorted` within these series, whose values rise. Return indices of values."""
        if self.count == 1:
            return values.searchsorted(places, side)
        return self._keys(self.series, values).searchsorted(self._keys(series, places), side)

    @staticmethod
    def _keys(series: Ints, values: Floats) -> Any:
        keys = values.astype(complex)
        keys.real, keys.imag = series, values  # NumPy orders by the real part, and then the other
        return keys

    def line_at(self, x: Floats, y: Floats, series: Ints, places: Floats) -> Floats:
        """Do as `np.interp` within these series."""
        firsts, lasts = self.firsts[series], self.lasts[series]
        after = self.search(x, series, places).clip(firsts, lasts)
        before = np.maximum(after - 1, firsts)
        width = x[after] - x[before]
        share = (x[after] - places).clip(0, width) / np.where(width > 0, width, 1.0)
        return y[after] + share * (y[before] - y[after])  # type: ignore[no-any-return]

    # From values to series.

    def sum(self, values: Any) -> Any:
        """Return the sums. Flags are counted."""
        return np.add.reduceat(values, self.firsts)

    def mean(self, values: Any, weights: Floats | None = None) -> Floats:
        """Return the means, which may be weighted."""
        if weights is None:
            return self.sum(values) / self.sizes
        return self.sum(weights * values) / self.sum(weights)

    def min(self, values: Any) -> Any:
        """Return the least values."""
        return np.minimum.reduceat(values, self.firsts)

    def max(self, values: Any) -> Any:
        """Return the greatest values. For flags, that tells whether any is raised."""
        return np.maximum.reduceat(values, self.firsts)

    def clipped_mean(self, values: Floats, caps: Floats) -> Floats:
        """Return the means, if no value counts for more than the cap of its series."""
        _clipped_means(values, self.offsets, caps, means := np.empty(self.count))
        return means

    def quantile(self, values: Floats, level: float | Floats, most: int = 1024) -> Floats:
        """Return the quantiles of up to so many evenly spaced values. Each is one of the values."""
        found = np.empty(self.count)
        found[:] = level
        _quantiles(values, self.offsets, np.empty(most), found)
        return found

    def count_at(self, at: Ints) -> Ints:
        """Return how many of some rising indices lie in each series."""
        return np.diff(at.searchsorted(self.offsets))

    def mean_at(self, at: Ints, values: Floats) -> Floats:
        """Return the means of values at some rising indices; NaN where there are none."""
        return np.bincount(self.series_of(at), values, self.count) / self.count_at(at)

    def quantile_at(self, at: Ints, values: Floats, level: float, fewest: Any = 1) -> Floats:
        """Return the quantiles of values at some rising indices; zero where they are too few."""
        found, counts = np.zeros(self.count), self.count_at(at)
        if len(at):
            found[counts > 0] = Ragged.of_sizes(counts[counts > 0]).quantile(values, level)
        return np.where(counts >= fewest, found, 0.0)

    def usual_gap(self, x: Floats) -> Floats:
        """Return the median distance between neighbours that are not tied, or else zero."""
        gaps = self.steps(x)
        at = (gaps > 0).nonzero()[0]
        return self.quantile_at(at, gaps[at], 0.5)

    def argmax(self, values: Floats) -> Ints:
        """Return the index of the first greatest value of each series. NaN is the least."""
        at = (values == self.each(np.fmax.reduceat(values, self.firsts))).nonzero()[0]
        found = np.append(at, self.size)[at.searchsorted(self.firsts)]
        return np.where(found <= self.lasts, found, self.firsts)

    # Along each series.

    def before(self, values: Any) -> Any:
        """Return the value before each. The first of a series stands in for its own."""
        shifted = np.empty_like(values)
        shifted[1:] = values[:-1]
        shifted[self.firsts] = values[self.firsts]
        return shifted

    def after(self, values: Any) -> Any:
        """Return the value after each. The last of a series stands in for its own."""
        shifted = np.empty_like(values)
        shifted[:-1] = values[1:]
        shifted[self.lasts] = values[self.lasts]
        return shifted

    def steps(self, values: Any) -> Any:
        """Return each value less the one before, and zero at the first."""
        steps = np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=steps[1:])
        steps[self.firsts] = 0
        return steps

    def cumsum(self, values: Floats) -> Floats:
        """Return the running sums, which start anew in each series."""
        _running_sums(values, self.offsets, sums := np.empty(self.size))
        return sums

    def cummax(self, values: Floats) -> Floats:
        """Return the running maxima."""
        return np.maximum.accumulate(self._keys(self.series, values)).imag.copy()

    def median_of_five(self, values: Floats) -> Floats:
        """Return the median of the five nearest values, or of all in a shorter series."""
        _medians_of_five(values, self.offsets, medians := np.empty(self.size))
        return medians

    def nearby(self, values: Floats, reach: Any, weights: Floats = NO_FLOATS) -> Floats:
        """Return moving means, whose weights fade by about a factor e over `reach` on each side.

        Distance is counted in the `weights`, which are one if absent. `reach` is a number, or an
        array with an entry for each series or for each value.
        """
        reach = reach if isinstance(reach, np.ndarray) else np.full(self.count, float(reach))
        means, counts = np.empty(self.size), np.empty(self.size)
        _fading_means(values, self.offsets, weights, reach, counts, means)
        return means

    # Other layouts.

    def take(self, chosen: Flags) -> tuple["Ragged", Any]:
        """Return the layout of the chosen series, and an index for their values."""
        if np.count_nonzero(chosen) == self.count:
            return self, slice(None)
        return Ragged.of_sizes(self.sizes[chosen]), np.flatnonzero(self.each(chosen))

    def keep(self, kept: Flags) -> "Ragged":
        """Return the layout of the values that are kept, of which each series must have some."""
        return Ragged.of_sizes(self.sum(kept))

    def gaps(self) -> tuple["Ragged", Ints]:
        """Return the layout of the gaps between the values, and the value before each."""
        return Ragged.of_sizes(self.sizes - 1), np.delete(np.arange(self.size), self.lasts)

    def middle(self, most: int) -> tuple["Ragged", Ints]:
        """Like `take`, for up to so many values from the middle of each series."""
        sizes = np.minimum(self.sizes, most)
        return Ragged.of_ranges(self.firsts + (self.sizes - sizes) // 2, sizes)

    def pool(self, opens: Flags) -> tuple["Ragged", "Ragged"]:
        """Cut the series into runs, which begin at each first value and wherever `opens` says.

        Return the layout of the runs in the series, and that of the values in the runs.
        """
        edges = np.concatenate((opens, [True]))
        edges[self.firsts] = True
        members = Ragged(edges.nonzero()[0])
        return Ragged(members.offsets.searchsorted(self.offsets)), members

    def chunks(self, length: int) -> tuple["Ragged", "Ragged"]:
        """Like `pool`, for runs of this length. The last of a series takes what is left over."""
        runs = Ragged.of_sizes(np.maximum(self.sizes // length, 1))
        firsts = runs.each(self.firsts) + length * runs.positions
        return runs, Ragged(np.concatenate((firsts, self.offsets[-1:])))


@kernel(small=SMALL)
def _interpolate(values: Floats, offsets: Ints, grid: Floats, table: Floats, out: Floats) -> None:
    last = table.shape[1] - 1
    for s in range(len(table)):
        j = 0  # neighbours are alike, so each search starts where the last one ended
        for i in range(offsets[s], offsets[s + 1]):
            value = min(max(values[i], grid[0]), grid[last])
            while value < grid[j]:
                j -= 1
            while value > grid[j + 1]:
                j += 1
            share = (value - grid[j]) / (grid[j + 1] - grid[j])
            out[i] = table[s, j] + share * (table[s, j + 1] - table[s, j])


@kernel(small=10 * SMALL)
def _clipped_means(values: Floats, offsets: Ints, caps: Floats, out: Floats) -> None:
    for s in range(len(out)):
        series, cap, total = values[offsets[s] : offsets[s + 1]], caps[s], 0.0
        for i in range(len(series)):
            total += min(series[i], cap)
        out[s] = total / len(series)


@kernel(small=10 * SMALL)
def _quantiles(values: Floats, offsets: Ints, sample: Floats, out: Floats) -> None:
    """Replace the level of each series in `out` by its quantile."""
    for s in range(len(out)):
        series = values[offsets[s] : offsets[s + 1]]
        step = sampling_step(len(series), len(sample))
        count = (len(series) + step - 1) // step
        for i in range(count):
            sample[i] = series[np.uint64(i * step)]
        out[s] = select(sample[:count], int(out[s] * (count - 1) + 0.5))


@kernel(small=10 * SMALL)
def _running_sums(values: Floats, offsets: Ints, out: Floats) -> None:
    for s in range(len(offsets) - 1):
        series, sums = values[offsets[s] : offsets[s + 1]], out[offsets[s] :]
        total = 0.0
        for i in range(len(series)):
            total += series[i]
            sums[i] = total


@kernel(small=SMALL)
def _medians_of_five(values: Floats, offsets: Ints, out: Floats) -> None:
    for s in range(len(offsets) - 1):
        series, medians = values[offsets[s] : offsets[s + 1]], out[offsets[s] :]
        for i in range(len(series)):
            medians[i] = median_of_five(series, i)


@kernel(small=SMALL)
def _fading_means(
    values: Floats, offsets: Ints, weights: Floats, reach: Floats, counts: Floats, out: Floats
) -> None:
    """Sum from the left, then from the right. Two neighbours are their mean weight apart."""
    is_weighted, is_local = len(weights) > 0, len(reach) == len(values)
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1] - 1
        for backwards in range(2):
            total = count = weight = length = 0.0
            for j in range(last - first + 1):
                i = np.uint64(last - j if backwards else first + j)
                last_weight, weight = weight, weights[i] if is_weighted else 1.0
                last_length, length = length, reach[i if is_local else np.uint64(s)]
                decay = (length + last_length) / (length + last_length + (weight + last_weight))
                total *= decay
                count *= decay
                if backwards:
                    out[i] = (out[i] + total) / (counts[i] + count)
                total += weight * values[i]
                count += weight
                if not backwards:
                    out[i], counts[i] = total, count
