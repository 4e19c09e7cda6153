"""Least squares strings for a given penalty, where even one series is shared between threads."""

import numpy as np

from ...core.arrays import NO_INTS, Flags, Floats, Ints
from ...core.inputs import Batch
from ...core.solvers import spans
from ...core.solvers.tube import new_space
from ...core.threads import run_in_parts

_WINDOW = 2**15  # long series are cut about this often, whatever the thread count


def _find_cuts(offsets: Ints, problem: spans.Penalised) -> tuple[Ints, Ints]:
    """Return where to cut the batch, and the knot at each cut that lies within a series."""
    if not len(long := np.flatnonzero(np.diff(offsets) >= 4 * _WINDOW)):
        return offsets, NO_INTS
    starts = [np.arange(offsets[s] + _WINDOW, offsets[s + 1] - _WINDOW, _WINDOW) for s in long]
    windows = np.concatenate(starts)
    pins = np.empty(len(windows), np.int64)

    def task(a: int, b: int, stop: Flags) -> None:
        spans.find_pins(problem, windows[a:b], _WINDOW, pins[a:b])

    run_in_parts(task, np.arange(len(windows) + 1) * _WINDOW, 1.0)
    pins = pins[pins != 0]
    places = np.searchsorted(offsets, np.abs(pins))
    return np.insert(offsets, places, np.abs(pins)), np.insert(np.zeros_like(offsets), places, pins)


def fit_fixed(batch: Batch, penalty: Floats) -> Floats:
    """Fit every series; `penalty` is one number, or one for the gap after each cell."""
    problem = spans.Penalised(batch.sample.mean, batch.sample.mass, penalty)
    fit = np.empty(len(problem.y))
    cuts, pins = _find_cuts(batch.layout.offsets, problem)

    def task(a: int, b: int, stop: Flags) -> None:
        edges = cuts[a : b + 1]
        longest = int(edges[1] - edges[0] if b - a == 1 else np.diff(edges).max())
        space, radius = new_space(longest, len(problem.mass) > 0), np.empty(longest + 1)
        spans.fit_spans(problem, edges, pins[a : b + 1], space, radius, fit)

    run_in_parts(task, cuts, 10.0)
    if len(pins):
        spans.mend_pins(pins[pins != 0], batch.layout.offsets, fit)
    return fit
