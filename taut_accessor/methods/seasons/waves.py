"""The season of one period: harmonics whose coefficients drift.

A season is a table of *nodes* in time, at least a cycle apart, by phases. A cell reads it by lines
in both. Along the phases the table is a sum of harmonics, and along the nodes one of cosines, the
*modes*, of which the first is constant. The modes of a random walk are independent.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged

#: Series by modes by harmonics. The real part is of the cosine, the imaginary of minus the sine.
Coefficients = NDArray[np.complex128]

_MOST_HARMONICS = 256  # they place a feature to a five-hundredth of the cycle
_PHASES_PER_HARMONIC, _FEWEST_PHASES = 8, 128  # in the table, unless all cells lie on fewer
_NODES_PER_ROOT = 1.5  # of the count of cycles; with more, a drift could pass for a level shift
_STRETCHES = np.unique(np.rint(2 ** np.arange(0, 8.1, 0.5)))  # between nodes, as they may number
_ON_GRID = 1e-4  # of a step


class Size(NamedTuple):
    """That of a table. Series that have the same sizes are fitted together."""

    nodes: Any
    phases: Any
    on_grid: Any  #: whether all cells lie on its phases


def table_sizes(layout: Ragged, turns: Floats, gap: Floats) -> Size:
    """Return them for each series, whose turns count from its first cell."""
    cycles, steps = turns[layout.lasts], np.maximum(np.rint(1 / gap), 2)
    places = turns * layout.each(steps)
    on_grid = layout.max(np.abs(places - np.rint(places))) < _ON_GRID
    on_grid &= steps <= 16 * _MOST_HARMONICS
    needed = _PHASES_PER_HARMONIC * np.minimum(0.5 / gap, _MOST_HARMONICS)
    phases = np.where(on_grid, steps, 2 ** np.ceil(np.log2(np.fmax(needed, _FEWEST_PHASES))))
    wanted = np.minimum(np.minimum(cycles, _NODES_PER_ROOT * np.sqrt(cycles)), layout.sizes // 2)
    stretches = _STRETCHES[np.abs(np.log(np.fmax(wanted, 1)[:, None] / _STRETCHES)).argmin(axis=1)]
    return Size(stretches.astype(np.int64) + 1, phases.astype(np.int64), on_grid * 1)


class Wave:
    """One period's part of the design, for series whose tables have one size."""

    def __init__(self, layout: Ragged, turns: Floats, gaps: list[Floats], size: Size) -> None:
        """`gaps` has the usual gap in cycles of each shorter period, and then of this one."""
        self.layout, self.turns, self.gap, self._size = layout, turns, gaps[-1], size
        self._cycles = turns[layout.lasts]
        self._entries = self._read_at(layout.series, turns, size.on_grid)

        most = size.phases // (2 if size.on_grid else _PHASES_PER_HARMONIC)
        self.orders = np.arange(1.0, min(most, _MOST_HARMONICS) + 1)
        self.frequencies = 2 * np.pi * self.orders * self.gap[:, None]  #: in radians a step
        #: For each series and harmonic: 2, or 1 without a sine, or 0 if it is left out.
        self.dimensions = np.where(2 * self.orders == size.phases, 1, 2) * self._are_new(gaps)
        self._norms = np.where(self.dimensions == 1, np.sqrt(0.5), self.dimensions / 2)[:, None]

        angles = np.pi * np.arange(size.nodes) / (size.nodes - 1)
        cosines = np.cos(np.outer(np.arange(size.nodes), angles))
        self._modes = cosines * np.where(angles, np.sqrt(2), 1)
        #: The mean square of each mode at the cells, and its variance in a walk of unit steps.
        self.squares = (2 + np.cos(angles)) / 3 * np.append(np.ones(size.nodes - 1), 2)
        self.walk = np.append(0, 1 / ((size.nodes - 1) * (2 - 2 * np.cos(angles[1:]))))
        self._seen = self._seen_phases()

    def _are_new(self, gaps: list[Floats]) -> NDArray[np.bool_]:
        """Flag the harmonics that x resolves, and that no shorter period has."""
        are_new = self._size.on_grid | (self.orders <= np.maximum(0.5 / self.gap, 1.0)[:, None]) > 0
        for shorter in gaps[:-1]:
            times = (shorter / self.gap)[:, None]
            off = np.abs(self.orders - np.maximum(np.rint(self.orders / times), 1) * times)
            are_new &= off * self._cycles[:, None] >= 0.5
        return are_new

    def _seen_phases(self) -> Floats:
        """Return weights for the phases. Over them a season's mean is zero, as on business days."""
        layout, phases = self.layout, self._size.phases
        bins = np.minimum(np.minimum(np.rint(1 / self.gap), layout.sizes // 6), phases // 2).clip(1)
        bins = np.where(self._size.on_grid, phases, bins).astype(np.int64)
        own = np.rint(self.turns % 1 * layout.each(bins)).astype(np.int64) % layout.each(bins)
        seen = np.zeros((layout.count, phases))
        seen[layout.series, own] = 1.0
        nearest = np.rint(np.arange(phases) * bins[:, None] / phases)
        wanted = nearest.astype(np.int64) % bins[:, None]
        seen = np.take_along_axis(seen, wanted, 1)
        return (seen / seen.sum(axis=1, keepdims=True))[:, None]

    def _read_at(self, series: Ints, turns: Floats, on_grid: bool) -> list[tuple[Ints, Floats]]:
        """Return the entries of the tables that some places read, each with its weight."""
        nodes, phases, _ = self._size
        times = np.fmin(np.fmax(turns / self._cycles[series], 0.0), 1 - 1e-13) * (nodes - 1)
        places = np.fmax(turns - np.floor(turns), 0.0) * phases
        below = (np.rint(places) if on_grid else places).astype(np.int64)
        rows = (series * nodes + times.astype(np.int64)) * phases
        late, beyond = times % 1, places - below
        columns = [(below, 1.0)] if on_grid else [(below, 1 - beyond), (below + 1, beyond)]
        return [
            (row + column % phases, in_time * in_phase)
            for row, in_time in ((rows, 1 - late), (rows + phases, late))
            for column, in_phase in columns
        ]

    def zeros(self) -> Coefficients:
        """Return the coefficients of no season."""
        return np.zeros((self.layout.count, self._size.nodes, len(self.orders)), np.complex128)

    def values(self, coefficients: Coefficients, at: tuple[Ints, Floats] | None = None) -> Floats:
        """Return the season at the cells, or `at` some turns of some series."""
        phases = self._size.phases
        spectrum = np.zeros((*coefficients.shape[:2], phases // 2 + 1), np.complex128)
        shares = np.where(self.dimensions == 1, 1, 0.5)[:, None]
        scaled = coefficients * (self._norms * shares * phases)
        spectrum[..., 1 : len(self.orders) + 1] = (self._modes @ scaled.view(float)).view(complex)
        tables = np.fft.irfft(spectrum, phases)
        tables -= (tables * self._seen).sum(axis=2, keepdims=True)
        first, *others = self._entries if at is None else self._read_at(*at, False)
        total: Floats = tables.take(first[0]) * first[1]
        for entries, weights in others:
            total += tables.take(entries) * weights
        return total

    def project(self, values: Floats) -> Coefficients:
        """Return the product of a value for each cell with each coefficient's column."""
        shape = self.layout.count, self._size.nodes, self._size.phases
        size = np.prod(shape)
        sums: Any = sum(np.bincount(at, values * share, size) for at, share in self._entries)
        tables = sums.reshape(shape)
        tables -= tables.sum(axis=2, keepdims=True) * self._seen
        spectrum = np.ascontiguousarray(np.fft.rfft(tables)[..., 1 : len(self.orders) + 1])
        spectrum.imag[..., 2 * self.orders == self._size.phases] = 0.0
        return (self._modes.T @ (spectrum * self._norms).view(float)).view(complex)
