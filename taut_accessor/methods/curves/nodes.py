"""Pooling cells to nodes, several to a window, so that a stiff curve is quick to solve."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_INTS, Flags, Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged, ramp
from ...core.splines.interpolation import drop_ripples
from ...core.splines.penalised import Solution
from .estimate import Cells
from .places import Placed

#: Nodes to a first window. A long series gets half as many, for speed: the search mostly starts
#: with windows that are too short.
_PER_WINDOW, _LONG = 4.0, (20_000.0, 100_000.0)
_FEWEST = 64.0  # nodes, if there are that many cells
_DENSITY_REACH = 7.0  # nodes on each side, over which the spacing and the mass are averaged


class Nodes(NamedTuple):
    """Runs of cells. The arrays have a value for each."""

    layout: Ragged
    members: Ragged  #: the cells in each node
    x: Floats  #: the weighted mean, as is the next
    y: Floats
    mass: Floats
    variance: Floats  #: of a cell of unit mass, in white noise
    free: Flags  #: whether a jump may follow
    windows: Floats  #: to start from
    spacing: Floats  #: of the cells nearby
    density: Floats  #: the mass nearby, for each unit of x


def pool_cells(
    cells: Cells,
    variance: Floats,
    windows: Floats,
    jumps: Ints,
    fineness: float = 1.0,
    cuts: Ints = NO_INTS,
) -> Nodes:
    """Return the nodes, given each cell's variance and window, and the cells before any jump.

    The cells at the ends, and those on either side of a jump or of a long gap, stay single. A
    node also begins at each of the `cuts`.
    """
    layout, x, y, mass = cells
    per_window = _PER_WINDOW / (1 + ramp(layout.sizes, *_LONG))
    share = np.maximum(layout.each(per_window) / windows, layout.each(_FEWEST / layout.sizes))
    share *= fineness
    is_long = share * (layout.steps(x) - 1) > 2
    single = np.concatenate((layout.firsts, layout.firsts + 1, layout.lasts, jumps, jumps + 1))
    count = np.floor(layout.cumsum(np.minimum(share, 1.0)) + 1e-6)
    opens = (layout.steps(count) > 0) | is_long
    opens[:-1] |= is_long[1:]
    opens[1:] |= is_long[:-1]
    opens[cuts] = opens[single] = opens[np.minimum(single + 1, layout.size - 1)] = True
    nodes, members = layout.pool(opens)

    total = members.sum(mass)
    free = np.zeros(nodes.size, np.bool_)
    free[members.series_of(jumps)] = True
    places = members.sum(mass * x) / total
    gaps = nodes.steps(places) * 2 / (members.sizes + nodes.before(members.sizes))
    gaps[nodes.firsts] = gaps[nodes.firsts + 1]
    gaps = nodes.median_of_five(gaps)  # one long gap changes no window
    spacing = nodes.nearby(0.5 * (gaps + nodes.after(gaps)), _DENSITY_REACH)
    return Nodes(
        layout=nodes,
        members=members,
        x=places,
        y=members.sum(mass * y) / total,
        mass=total,
        variance=members.sum(mass * mass * variance) / total,
        free=free,
        windows=members.min(windows),
        spacing=spacing,
        density=nodes.nearby(total / members.sizes, _DENSITY_REACH) / spacing,
    )


def by_cubics(nodes: Nodes, found: Solution, x: Floats) -> Floats:
    """Return the curve at the cells."""
    cells, out = nodes.members.offsets[nodes.layout.offsets], np.empty(len(x))
    curve = nodes.x, found.levels.copy(), found.curvatures
    _write_cubics(x, cells, nodes.layout.offsets, curve, out)
    return out


def by_lines(nodes: Nodes, values: Floats, x: Floats) -> Floats:
    """Return each row of these values at the cells, by straight lines."""
    node = nodes.members.each(np.arange(nodes.layout.size))
    other = np.where(x < nodes.x[node], node - 1, node + 1)
    other = np.where(nodes.members.each(nodes.members.sizes) > 1, other, node)
    share = np.where(other != node, (x - nodes.x[node]) / (nodes.x[other] - nodes.x[node]), 0.0)
    return values[:, node] + share * (values[:, other] - values[:, node])


def curvature_at_cells(nodes: Nodes, found: Solution, places: Placed) -> Floats:
    """Return the second derivative by x."""
    slopes = 0.5 * (found.slopes + nodes.layout.before(found.slopes))
    slopes, curvatures = by_lines(nodes, np.array([slopes, found.curvatures]), places.u)
    rate, bend = places.rates()
    return rate * (rate * curvatures + bend * slopes)


@kernel(small=SMALL)
def _write_cubics(
    x: Floats, cells: Ints, offsets: Ints, curve: tuple[Floats, ...], out: Floats
) -> None:
    """Between two nodes the curvature is linear."""
    places, y, bends = curve
    for s in range(len(offsets) - 1):
        k, last = cells[s], offsets[s + 1] - 1
        drop_ripples(y[offsets[s] : last + 1], 1e-14)
        for i in range(offsets[s], last):
            width = places[i + 1] - places[i]
            while k < cells[s + 1] and (x[k] < places[i + 1] or i == last - 1):
                t = (x[k] - places[i]) / width
                bend = (2 - t) * bends[i] + (1 + t) * bends[i + 1]
                out[k] = y[i] + t * (y[i + 1] - y[i] - (1 - t) * width * width * bend / 6)
                k += 1
