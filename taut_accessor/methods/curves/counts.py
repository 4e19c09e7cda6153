"""What the law of counts says of their noise."""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged, ramp
from .estimate import Cells

_DISPERSION = 1.15, 1.6  # over this range of variance over that of the law, belief in it fades
_WAITS = 2.5  # for an event, in a span; set on rare events along `benchmarks/intervals.py`'s curves


def obeys_law(cells: Cells, scale: Floats) -> Floats:
    """Return for each series the belief that it varies no more than noise of this scale would."""
    layout = cells.layout
    expected = 2 * layout.sum(scale * scale / cells.mass)
    return 1 - ramp(layout.sum(np.square(layout.steps(cells.y))) / expected, *_DISPERSION)


def span_of_events(layout: Ragged, y: Floats, limits: tuple[float, float]) -> Ints:
    """Return the cells within which all is noise, if few of them lie off a limit of the law.

    A shorter window would make a peak of each event. The wait for an event is a geometric mean, so
    that an outbreak between long lulls keeps a short window.
    """
    waits = []
    for limit in filter(math.isfinite, limits):
        events, lulls = layout.pool(y != limit)
        waits.append(np.expm1(events.mean(np.log(lulls.sizes))))
    return (_WAITS * np.max(waits, axis=0)).astype(np.int64)
