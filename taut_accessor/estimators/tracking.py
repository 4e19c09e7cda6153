"""The verb that follows a series without a look at later rows."""

from functools import partial
from typing import Any

import numpy as np

from ..kernels.support.arrays import NO_FLOATS, NO_INTS, Flags
from ..kernels.tracking.following import Stream, Tracks, follow_series
from .base import Batch, Needs, Output
from .curves.fan import refuse_infinite
from .curves.results import PER
from .options import FILL, Call, Values, Verb
from .threads import run_in_parts

_COST = 300.0
_FILL = FILL.but(help="Give rows with a missing y their ``expected`` value as ``level``.")


def track(per: Any, batch: Batch) -> dict[Any, Output]:
    """Return the level, the slope, the forecast and the score."""
    sample, offsets, cells = batch.sample, batch.offsets, len(batch.sample.mean)
    x, other_cells, other_x, span = NO_FLOATS, NO_INTS, NO_FLOATS, 1.0
    if cells:
        x = batch.axis().places
        span = 1.0 if per is None else batch.axis().span(per, "per").length
        gaps = batch.gaps()
        other_cells, other_x = gaps.cells, gaps.axis.places
    other_offsets = np.searchsorted(other_cells, offsets)
    data = Stream(sample.mean, sample.mass, x, offsets, other_cells, other_x, other_offsets)
    level, slope, expected, score = np.empty((4, cells))
    out = Tracks(level, slope, expected, score, np.empty(len(other_x)))

    def task(a: int, b: int, stop: Flags) -> None:
        some = data._replace(offsets=offsets[a : b + 1], other_offsets=other_offsets[a : b + 1])
        follow_series(some, stop, out)

    run_in_parts(task, offsets, _COST)
    with np.errstate(over="ignore"):
        slope = span * out.slope
    refuse_infinite(batch, slope)
    foreseen = out.other_expected
    other_slope = np.where(np.isnan(foreseen), np.nan, slope[other_cells])
    return {
        "level": Output(out.level, between=lambda _: foreseen),
        "slope": Output(slope, rate=True, between=lambda _: other_slope),
        "expected": Output(out.expected, between=lambda _: foreseen),
        "score": Output(out.score, in_units=False, between=lambda _: np.nan * foreseen),
    }


def _plan(values: Values) -> Call:
    return Call(Needs(forecasts=True), partial(track, values["per"]))


TRACK = Verb("track", (PER, _FILL), _plan)
