"""The slope of rounded readings, which the filters take for a level that now and then jumps."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged, ramp

_STEPS = 3  # in one direction, which make a staircase
_HELD = 3.0, 6.0  # rows in a step, from which the filters miss the slope in part and in full
_OVERDUE = 1.5, 3.0  # lengths of a step, after which the staircase has ended in part and in full


class Climb(NamedTuple):
    """For each row, from the rows up to it."""

    share: Floats  #: to which the row is on a staircase, from 0 to 1
    slope: Floats
    reach: Floats  #: the x over which that slope was seen


def find_stairs(layout: Ragged, x: Floats, y: Floats) -> Climb:
    """Measure the slope between the rows that first reach each new value.

    A reading that flickers between two values reaches nothing new.
    """
    of_runs, runs = layout.pool(layout.steps(y) != 0)
    values = y[runs.firsts]
    came_from = of_runs.before(values)
    of_steps, steps = of_runs.pool(values != of_runs.before(came_from))
    rows, values = runs.firsts[steps.firsts], values[steps.firsts]
    goes_on = came_from[steps.firsts] == of_steps.before(values)
    sides = np.sign(of_steps.steps(values)) * goes_on
    is_steady, earlier = (sides != 0) & (of_steps.positions > _STEPS), np.arange(len(rows))
    for _ in range(_STEPS):
        is_steady &= sides[earlier] == sides
        earlier = of_steps.before(earlier)
    reach = x[rows] - x[rows[earlier]]
    slope = (values - values[earlier]) / reach
    share = ramp((rows - rows[earlier]) / _STEPS, *_HELD) * (is_steady & np.isfinite(slope))

    each = Ragged(np.append(rows, layout.size)).each
    overdue = ramp(_STEPS * (x - each(x[rows])) / each(reach), *_OVERDUE)
    share = np.nan_to_num(each(share) * (1 - overdue))
    return Climb(share, each(np.nan_to_num(slope)), each(reach))
