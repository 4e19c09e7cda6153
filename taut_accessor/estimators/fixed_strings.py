"""Least squares strings for a given penalty, where even one series is shared between threads."""

import numpy as np

from ..kernels import fixed
from ..kernels.compiling import Flags, Floats, Ints
from .base import NO_INTS, Batch
from .threads import spread

_WINDOW = 2**15  # long series are cut about this often, whatever the thread count


def _find_cuts(batch: Batch, penalty: Floats) -> tuple[Ints, Ints]:
    """Return where to cut the batch, and the knot at each cut that lies within a series."""
    offsets, sample = batch.offsets, batch.sample
    if offsets[-1] < 4 * _WINDOW or not len(
        long := np.flatnonzero(np.diff(offsets) >= 4 * _WINDOW)
    ):
        return offsets, NO_INTS
    windows = np.concatenate(
        [np.arange(offsets[s] + _WINDOW, offsets[s + 1] - _WINDOW, _WINDOW) for s in long]
    )
    pins = np.empty(len(windows), np.int64)

    def task(a: int, b: int, stop: Flags) -> None:
        fixed.find_pins(sample.mean, sample.mass, penalty, windows[a:b], _WINDOW, pins[a:b])

    spread(task, np.arange(len(windows) + 1) * _WINDOW, 1.0)
    pins = pins[pins != 0]
    places = np.searchsorted(offsets, np.abs(pins))
    return np.insert(offsets, places, np.abs(pins)), np.insert(np.zeros_like(offsets), places, pins)


def fit_fixed(batch: Batch, penalty: Floats) -> Floats:
    """Fit every series; `penalty` is one number, or one for the gap after each cell."""
    sample = batch.sample
    fit = np.empty(len(sample.mean))
    cuts, pins = _find_cuts(batch, penalty)

    def task(a: int, b: int, stop: Flags) -> None:
        fixed.fit_spans(sample.mean, sample.mass, penalty, cuts[a : b + 1], pins[a : b + 1], fit)

    spread(task, cuts, 10.0)
    if len(pins):
        fixed.mend_pins(pins[pins != 0], batch.offsets, fit)
    return fit
