"""What the search for periods needs to know of x, and y without its rare jumps."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, range_of
from ...core.compiling import helper, kernel, leaf
from ...core.sample import centre_of
from ...core.selection import MAD, median, select

FEWEST_CELLS = 8
_FAR = 2.0  # times the span of the middle four fifths of x: a cell further out is ignored
#: The steps of a grid for each cell: so many at most, or the second many if long gaps would else
#: leave it coarser than the cells.
_FINEST, _FINEST_WITH_GAPS = 32, 256
_LARGEST_GRID = 2**21  # steps, unless there are more cells than that
_ON_LATTICE = 0.12  # of a step: the unequal lengths of months are within this
_PLAIN, _JUMP = 4.0, 6.0  # usual steps of y: one that stands out, and one that is drawn in
_RARE = 3  # jumps or spikes; more of one size may be a season


class Spacing(NamedTuple):
    """How the cells of each series lie along x."""

    first: Ints  #: the cells that are searched, in the whole batch; none if they are too few
    last: Ints
    gap: Floats  #: the median one
    lattice: Floats  #: the step that divides all gaps, or 0
    finest: Floats  #: the step of the finest grid that is of use, and affordable


@leaf
def _without_strays(x: Floats) -> tuple[int, int]:
    """Return the first cell that is not far from the rest, and the one after the last."""
    tenth = len(x) // 10
    reach = _FAR * (x[len(x) - 1 - tenth] - x[tenth])
    first = 0
    while x[first] < x[tenth] - reach:
        first += 1
    last = len(x)
    while x[last - 1] > x[len(x) - 1 - tenth] + reach:
        last -= 1
    return first, last


@leaf
def _lattice_step(gaps: Floats, usual: float) -> float:
    step = range_of(gaps)[0]
    if step > (1 - _ON_LATTICE) * usual:
        step = usual
    if not step > 0:
        return 0.0
    for gap in gaps:
        if abs(gap / step - np.floor(gap / step + 0.5)) > _ON_LATTICE:
            return 0.0
    return step


@kernel(small=50_000)
def measure_spacing(x: Floats, offsets: Ints, out: Spacing) -> None:
    """Write the spacing of each series."""
    for s in range(len(offsets) - 1):
        start = offsets[s]
        out.first[s] = out.last[s] = start
        out.gap[s] = out.lattice[s] = out.finest[s] = 1.0
        if offsets[s + 1] - start < FEWEST_CELLS:
            continue
        first, last = _without_strays(x[start : offsets[s + 1]])
        places = x[start + first : start + last]
        gaps = np.empty(len(places) - 1)
        for k in range(len(gaps)):
            gaps[k] = places[k + 1] - places[k]
        usual = median(gaps)
        span = places[-1] - places[0]
        if not (usual > 1e-300 and span < 1e300):
            continue
        per_cell = min(max(span / usual / len(places), _FINEST), _FINEST_WITH_GAPS)
        steps = min(per_cell * len(places), max(_LARGEST_GRID, 2 * len(places)))
        out.first[s] = start + first
        out.last[s] = start + last
        out.gap[s] = usual
        out.lattice[s] = _lattice_step(gaps, usual)
        out.finest[s] = max(out.lattice[s], span / steps)


@helper
def standardise(y: Floats, out: Floats) -> None:
    """Write y less a usual value, over its range."""
    low, high = range_of(y)
    origin = centre_of(y, 0, len(y))
    for k in range(len(y)):
        out[k] = (0.5 * y[k] - 0.5 * origin) / max(0.5 * high - 0.5 * low, 5e-324)


@helper
def _without_rare_jumps(y: Floats, out: Floats) -> None:
    n = len(y)
    sizes = np.empty(n - 1)
    for k in range(n - 1):
        sizes[k] = abs(y[k + 1] - y[k])
    common = max(_JUMP * MAD * median(sizes), select(sizes, n - 2 - _RARE))
    jumps = 0.0
    out[0] = y[0]
    for k in range(n - 1):
        step = y[k + 1] - y[k]
        before = abs(y[k] - y[k - 1]) if k > 0 else 0.0
        after = abs(y[k + 2] - y[k + 1]) if k < n - 2 else 0.0
        limit = common + 2 * max(before, after)
        jumps += step - min(max(step, -limit), limit)
        out[k + 1] = y[k + 1] - jumps


@kernel(small=50_000)
def write_plain_steps(y: Floats, offsets: Ints, out: Floats) -> None:
    """Write for each series a step that stands out, or where y is mostly level, a larger one."""
    for s in range(len(out)):
        first, count = offsets[s], offsets[s + 1] - offsets[s] - 1
        sizes = np.empty(max(count, 0))
        for k in range(count):
            sizes[k] = abs(y[first + k + 1] - y[first + k])
        out[s] = _PLAIN * MAD * median(sizes) if count > 0 else 0.0
        if count > 0 and out[s] == 0:
            out[s] = select(sizes, count - 1 - min(2 * _RARE, (count + 1) // 4))


@kernel(small=50_000)
def draw_in_jumps(y: Floats, spacing: Spacing, out: Floats) -> None:
    """Write each series with its rare jumps drawn in, in units of its range.

    They would raise the noise at every frequency.
    """
    for s in range(len(spacing.first)):
        first, last = spacing.first[s], spacing.last[s]
        if last > first:
            _without_rare_jumps(y[first:last], out[first:last])
            standardise(out[first:last], out[first:last])
