"""The stretches of a fit that need smoothing, each brought to a scale on which it can be solved."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.pieces import count_turns
from ...core.ragged import Ragged
from ...core.splines.interpolation import find_curvatures
from ..curves.estimate import Limits
from ..noise.model import Observed
from .turning import Curves, Stretches, smooth_between_turns

_LEAST_ERROR, _MOST_ERROR = 1e-11, 1e6  # of a cell, over the range of the steps
_HUGE_STEP = 1e7  # standard errors, and times the steps beside it
_FEWEST = 4  # cells


class Guide(NamedTuple):
    """What the curves must follow."""

    offsets: Ints
    x: Floats
    steps: Floats
    limits: Limits


def _huge_steps(layout: Ragged, steps: Floats, errors: Floats) -> Flags:
    """Flag the cell after each step across which one side could only cost the other its digits."""
    sizes, errors = np.abs(layout.steps(steps)), np.minimum(errors, layout.before(errors))
    is_huge = (sizes > _HUGE_STEP * errors) & (errors > 0)
    if np.count_nonzero(is_huge):
        after = layout.after(sizes)
        after[layout.lasts] = 0.0
        is_huge &= sizes > _HUGE_STEP * np.minimum(layout.before(sizes), after)
    return is_huge


def _smooth(
    guide: Guide, observed: Observed, stretches: Ragged, at: Ints, series: Ints, bends: bool
) -> Curves:
    """Return the curves of these stretches, given their cells and the series of each."""
    each, steps = stretches.each, guide.steps[at]
    low = stretches.min(steps)
    unit = stretches.max(steps) - low
    origin, size = each(low), each(unit)
    lowest, highest = (limit[series] for limit in guide.limits)
    scaled = Stretches(
        layout=stretches,
        x=guide.x[at],
        y=(observed.values[at] - origin) / size,
        variance=np.square((observed.errors[at] / size).clip(_LEAST_ERROR, _MOST_ERROR)),
        steps=(steps - origin) / size,
        limits=((lowest - low) / unit, (highest - low) / unit),
        inflation=observed.inflation[series],
        span=observed.blocks[series],
    )
    values, errors, curvature = smooth_between_turns(scaled, bends)
    values = np.minimum(np.maximum(origin + size * values, each(lowest)), each(highest))
    return Curves(values, size * errors, size * curvature if bends else curvature)


def strict_curves(guide: Guide, observed: Observed, bends: bool) -> Curves:
    """Return curves with the extremes of these steps, and their curvature if it `bends`.

    Steps that are constant, very short or exact need no smoothing. They also stand where rounding
    would lose one of their extremes, as it can if those differ in their last digits alone.
    """
    layout, steps = Ragged(guide.offsets), guide.steps
    out = Curves(steps.copy(), np.zeros(layout.size), np.zeros(layout.size * bends))
    of_series, stretches = layout.pool(_huge_steps(layout, steps, observed.errors))
    is_exact = ~stretches.max((steps != observed.values) | (observed.errors != 0))
    if bends and np.count_nonzero(is_exact):
        exact = find_curvatures(stretches, guide.x, steps)
        np.copyto(out.curvature, exact, where=stretches.each(is_exact))
    moves = stretches.max(steps) > stretches.min(steps)
    if np.count_nonzero(wanted := moves & ~is_exact & (stretches.sizes >= _FEWEST)):
        some, at = stretches.take(wanted)
        found = _smooth(guide, observed, some, at, of_series.series[wanted], bends)
        for room, values in zip(out[: 2 + bends], found, strict=False):
            room[at] = values
        is_lost = count_turns(layout, out.values) != count_turns(layout, steps)
        if np.count_nonzero(is_lost := is_lost | ~layout.min(np.isfinite(out.values))):
            at = layout.take(is_lost)[1]
            out.values[at], out.rise_errors[at] = steps[at], 0.0
            out.curvature[at if bends else ()] = 0.0
    return out
