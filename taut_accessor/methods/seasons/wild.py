"""Taking out wild values, such as fill values, which would spoil a first season."""

import numpy as np

from ...core.arrays import Flags, Floats
from ..curves.estimate import Cells
from ..outliers.held import in_own_unit
from ..outliers.recurring import Recurrence, recur
from ..outliers.scale import Lens, look_at
from ..outliers.spikes import Width, find_spikes

LASTING = 0.75  #: of the shortest period: a level that is left sooner is an event

#: A wild run is part of the season if it recurs within this share of a cycle, with this evidence.
_RECURRING = (0.0, 1.0), (0.1, 3.0)
_STEEP = 0.4  # of the range of a series: without such a step it has nothing wild
GROSS = 7.0  #: the score of a wild value or a holiday, at least


def brief(cells: Cells, turns: Floats) -> Width:
    """Return the width of the runs that are too brief to be a level, given the shortest period.

    A run that is still going on at the last row is not known to be brief.
    """
    layout = cells.layout
    extent, cycles = (values[layout.lasts] - values[layout.firsts] for values in (cells.x, turns))
    return Width(2, np.nan_to_num(LASTING * extent / cycles, posinf=0.0), to_the_end=False)


def without_wild_runs(cells: Cells, turns: list[Floats]) -> tuple[Floats, Flags]:
    """Bridge and flag the brief runs that lie further off than the whole range of the other rows.

    The `turns` are those of each period, from the shortest on. A run that recurs with one stays.
    """
    layout, y, is_wild = cells.layout, cells.y.copy(), np.zeros(cells.layout.size, np.bool_)
    wanted = layout.max(np.abs(layout.steps(y))) > _STEEP * (layout.max(y) - layout.min(y))
    if not np.count_nonzero(wanted := wanted & (layout.sizes > 4)):
        return y, is_wild
    cells, at = cells.take(wanted)
    scaled, unit = in_own_unit(cells.layout, cells.y)
    cells = cells._replace(y=scaled)
    look, some = look_at(cells, Lens(brief(cells, turns[0][at]))), cells.layout
    found, tame = find_spikes(look.data, look.width, 0, GROSS), cells.y.copy()
    tame[found.rows] = found.expected
    extent = (some.max(tame) - some.min(tame))[some.series_of(found.rows)]
    found = found.take(np.abs(found.distances) > extent)
    for own in turns:
        gap = np.nan_to_num(some.usual_gap(own[at]), posinf=0.0)
        for slack, evidence in _RECURRING:
            cycle = Recurrence(np.nan_to_num(own[at], posinf=0.0), gap, np.full(some.count, slack))
            found = found.take(~recur(look.data, found, cycle, evidence))
    rows = np.arange(layout.size)[at][found.rows]
    y[rows], is_wild[rows] = found.expected * unit[found.rows], True
    return y, is_wild
