"""Closing a curve on a circle. The batch has laid each series out on three turns."""

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.inputs import TURNS
from ...core.ragged import Ragged
from .estimate import Errors, Estimate

#: Cells: the shortest window of the default curve would flatten a wave of under seven.
FEWEST_ON_TURNS = 7 * TURNS
_PILOT = 1 / 16  # of a turn: the reach of the moving mean that finds where to cut it


def _turn(offsets: Ints) -> tuple[Ragged, Ragged, Ints]:
    """Return the layouts of the series and of one turn, and each cell's in that."""
    layout = Ragged(offsets)
    turn = Ragged(layout.offsets // TURNS)
    return layout, turn, layout.each(turn.firsts) + layout.positions % layout.each(turn.sizes)


def closed(found: Estimate, offsets: Ints, x: Floats, mass: Floats, length: float) -> Estimate:
    """Return the same curve on each turn: a mean of the fits on the three.

    The weights fall in a line from the centre, and reach zero half a turn from each end. So the
    ends count for nothing, and a straight line becomes a constant.
    """
    layout, turn, at = _turn(offsets)
    centre = layout.each(layout.mean(x, mass if len(mass) else None))
    weights = (1 - np.abs(x - centre) / length).clip(0)
    weights /= np.bincount(at, weights)[at]
    first = turn.each(layout.firsts) + turn.positions

    def blend(values: Floats) -> Floats:
        if not len(values):
            return values
        middle = np.nan_to_num(values[first + turn.each(turn.sizes)], posinf=0.0)[at]
        return middle + np.bincount(at, np.where(weights > 0, weights * (values - middle), 0.0))[at]

    table = np.array([blend(row) for row in found.errors])
    if table.size:  # a window longer than the circle has met the same rows again
        own = mass if len(mass) else np.ones(layout.size)
        errors = Errors(*table)
        of_the_mean = np.sqrt(TURNS * own / layout.each(layout.sum(own)))
        errors.level[:] = np.maximum(errors.level, of_the_mean)
    return Estimate(blend(found.values), NO_FLOATS, blend(found.curvature), table)


def one_turn(y: Floats, offsets: Ints) -> Flags:
    """Flag the cells of one turn, for a test: it would take repeated noise for a cycle.

    The turn begins at the lowest or the highest place of a moving mean, whichever is less marked.
    So no feature is cut in two, and the place of the seam does not matter.
    """
    layout, turn, _ = _turn(offsets)
    middle = turn.each(layout.firsts + turn.sizes) + turn.positions
    pilot = layout.nearby(layout.median_of_five(y), _PILOT * turn.sizes)[middle]
    pilot -= turn.each(turn.quantile(pilot, 0.5))
    side = np.where(turn.max(pilot) < -turn.min(pilot), 1, -1)
    beyond = np.arange(layout.size) - layout.each(middle[turn.argmax(turn.each(side) * pilot)])
    return (beyond >= 0) & (beyond < layout.each(turn.sizes))


def on_every_turn(kept: Flags, offsets: Ints) -> Ints:
    """Return for each cell the number of its copy among those of `one_turn`."""
    _, turn, at = _turn(offsets)
    numbers = np.empty(turn.size, np.int64)
    numbers[at[kept]] = np.arange(turn.size)
    return numbers[at]


def from_the_trough(values: Floats, offsets: Ints) -> Floats:
    """Return the same values on each turn, with no new extreme: those from the lowest cell on."""
    layout, turn, at = _turn(offsets)
    count, begins = turn.each(turn.sizes), turn.each(layout.firsts)
    central = begins + count // 2 + turn.positions
    lowest = np.flatnonzero(values[central] == turn.each(turn.min(values[central])))
    counts = turn.count_at(lowest)
    taken = turn.each(central[lowest[counts.cumsum() - 1 - counts // 2]]) + turn.positions
    falls = values[taken + 1] < values[taken]
    fall = turn.max(np.where(falls, taken + 1, turn.each(taken[turn.firsts])))
    one = np.empty(turn.size)  # a rise after the last fall already belongs to the next turn
    one[at[taken]] = values[np.minimum(taken, turn.each(fall))]
    return one[at]
