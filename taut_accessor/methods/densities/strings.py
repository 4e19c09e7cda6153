"""The taut string through a tube about a distribution function (Davies and Kovac 2004).

Its slope is a step density, with the fewest modes of any whose distribution stays in the tube.
It is the least squares string of the slopes between the knots, with their widths as weights.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from ...core.solvers.spans import fit_each
from ...core.threads import checkpoint
from .distribution import Distribution

_WIDTHS = 1e-13, 1e13  # in units of a sample's scale; beyond them a cell is a point, or empty


class Spacings(NamedTuple):
    """The *cells* between the knots of some samples, or of parts of them."""

    layout: Ragged
    left: Floats
    right: Floats
    counts: Floats
    widths: Floats  #: in units of the sample's scale
    values: Floats  #: the mean of the rows, before ties were spread

    @classmethod
    def of(cls, knots: Distribution) -> "Spacings":
        """Return the cells of whole samples."""
        layout, at = knots.layout.gaps()
        left, right = knots.x[at], knots.x[at + 1]
        widths = ((right - left) / layout.each(knots.scale)).clip(*_WIDTHS)
        counts = np.maximum(knots.below[at + 1] - knots.below[at], 1e-9)
        middles = (knots.values[at] + knots.values[at + 1]) / 2
        return cls(layout, left, right, counts, widths, middles)

    def take(self, chosen: Flags) -> "Spacings":
        """Return the chosen parts."""
        layout, at = self.layout.take(chosen)
        return Spacings(layout, *(values[at] for values in self[1:]))  # type: ignore[index]

    def cut(self, parts: Ints, places: Floats) -> tuple[Ragged, "Spacings"]:
        """Cut these parts at these places. Also return the layout of the new parts in the old."""
        layout = self.layout
        at = layout.search(self.right, parts, places)
        at = at.clip(layout.firsts[parts], layout.lasts[parts])
        halves = Ragged.of_sizes(1 + np.bincount(at, minlength=layout.size).clip(0, 1))
        left, right, counts, widths, values = map(halves.each, self[1:])
        share = np.nan_to_num((places - self.left[at]) / (self.right[at] - self.left[at]))
        share, one, other = share.clip(1e-6, 1 - 1e-6), halves.firsts[at], halves.lasts[at]
        right[one] = left[other] = self.left[at] + share * (self.right[at] - self.left[at])
        for amounts in counts, widths:
            amounts[one] *= share
            amounts[other] *= 1 - share
        opens = np.zeros(halves.size, np.bool_)
        opens[other] = True
        owners, members = Ragged(halves.offsets[layout.offsets]).pool(opens)
        return owners, Spacings(members, left, right, counts, widths, values)


def string_density(cells: Spacings, radius: Floats) -> Floats:
    """Return the string's rows for each unit of width, given each part's radius in rows."""
    checkpoint()
    heights = cells.counts / cells.widths
    return fit_each(cells.layout, heights, cells.widths, cells.layout.each(radius))


class Plateaus(NamedTuple):
    """The pieces at which a step density turns, and those at the ends of its parts."""

    layout: Ragged  #: of them in the parts
    firsts: Ints  #: cell of each
    lasts: Ints
    is_trough: Flags  #: whether it lies between two higher ones

    @classmethod
    def of(cls, cells: Ragged, density: Floats) -> "Plateaus":
        """Find them."""
        pieces, members = cells.pool(density != cells.before(density))
        steps = np.sign(pieces.steps(density[members.firsts]))
        onward = pieces.after(steps)
        onward[pieces.lasts] = 0
        kept = steps != onward
        kept[pieces.firsts] = True
        is_trough = (steps < 0) & (onward > 0)
        return cls(pieces.keep(kept), members.firsts[kept], members.lasts[kept], is_trough[kept])

    def sums(self, values: Floats) -> Floats:
        """Return the sum over the cells of each."""
        edges = np.column_stack((self.firsts, self.lasts + 1)).reshape(-1)
        return np.add.reduceat(values, edges[:-1])[::2]  # type: ignore[no-any-return]

    def emptiest_places(self, cells: Spacings) -> Floats:
        """Return the middle of each, where a stretch counts by the room that its rows have."""
        room = cells.widths * cells.widths / cells.counts
        shares = room / cells.layout.each(cells.layout.max(room))
        return self.sums(shares * (cells.left + cells.right) / 2) / self.sums(shares)
