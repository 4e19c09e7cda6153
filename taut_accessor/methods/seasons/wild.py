"""Taking out wild values, such as fill values, which would spoil a first season."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ..curves.estimate import Cells
from ..outliers.held import in_own_unit
from ..outliers.recurring import Recurrence, recur
from ..outliers.scale import Lens, look_at
from ..outliers.season import usual_season
from ..outliers.spikes import FEWEST, Width, find_spikes

LASTING = 0.75  #: of the shortest period: a level that is left sooner is an event

#: A wild run is part of the season if it recurs within this share of a cycle, with this evidence.
_RECURRING = (0.0, 1.0), (0.1, 3.0)
_WILD = 0.5  # of the range of the other rows: how far off a wild value lies
_STEEP = 0.2  # of the range of a series: without such a step it has nothing wild
GROSS = 7.0  #: the score of a wild value or a holiday, at least


def brief(cells: Cells, turns: Floats) -> Width:
    """Return the width of the runs that are too brief to be a level, given the shortest period.

    A run that is still going on at the last row is not known to be brief.
    """
    layout = cells.layout
    extent, cycles = (values[layout.lasts] - values[layout.firsts] for values in (cells.x, turns))
    return Width(2, np.nan_to_num(LASTING * extent / cycles, posinf=0.0), to_the_end=False)


def _wild_rows(cells: Cells, turns: list[Floats]) -> tuple[Ints, Floats]:
    """Return them, and what was expected of each."""
    layout, lens = cells.layout, Lens(brief(cells, turns[0]))
    gaps = [np.nan_to_num(layout.usual_gap(own), posinf=0.0) for own in turns]
    look, exact = look_at(cells, lens), np.zeros(layout.count)
    season = usual_season(cells, look.bridged, Recurrence(turns[0], gaps[0], exact))
    if season.any():
        look = look_at(cells._replace(y=cells.y - season), lens)
    found, tame = find_spikes(look.data, look.width, 0, GROSS), cells.y.copy()
    tame[found.rows] = found.expected + season[found.rows]
    extent = (layout.max(tame) - layout.min(tame))[layout.series_of(found.rows)]
    found = found.take(np.abs(found.distances) > _WILD * extent)
    for own, gap in zip(turns, gaps, strict=True):
        for slack, evidence in _RECURRING:
            cycle = Recurrence(own, gap, exact + slack)
            found = found.take(~recur(look.data, found, cycle, evidence))
    return found.rows, tame[found.rows]


def without_wild_runs(cells: Cells, turns: list[Floats]) -> tuple[Floats, Flags]:
    """Bridge and flag the brief runs that lie off by much of the range of the other rows.

    The `turns` are those of each period, from the shortest on. A run that recurs with one stays.
    """
    layout, y, is_wild = cells.layout, cells.y.copy(), np.zeros(cells.layout.size, np.bool_)
    wanted = layout.max(np.abs(layout.steps(y))) > _STEEP * (layout.max(y) - layout.min(y))
    if np.count_nonzero(wanted := wanted & (layout.sizes > FEWEST)):
        cells, at = cells.take(wanted)
        scaled, unit = in_own_unit(cells.layout, cells.y)
        turns = [np.nan_to_num(own[at], posinf=0.0) for own in turns]
        found, expected = _wild_rows(cells._replace(y=scaled), turns)
        rows = np.arange(layout.size)[at][found]
        y[rows], is_wild[rows] = expected * unit[found], True
    return y, is_wild
