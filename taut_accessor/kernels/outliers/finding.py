"""Runs of rows that stand off the line between their neighbours, and have no flanks.

A step or a peak also leaves that line, but then the rows beside it already lean the same way. So a
run must clear the line by a multiple of the local scale, and by a multiple of that leaning.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats, Ints, copy_scaled
from ..support.compiling import helper, kernel, leaf
from ..support.sample import weight_at
from ..support.selection import SUBSAMPLE, median
from .scales import BLOCK, local_scales

# The constants were set on simulated peaks, steps, walks and counts, and on real series.

_FEWEST = 5  # rows
_MOST_DF = 70.0  # of the local scale
_APART = 0.7  # of the limit: the least move into a run and out of it
_FLANK_ERRORS = 4.0  # scales: a leaning within so many may be noise
#: The height that a flank explains, over its leaning; and what a second flank adds to that.
_ONE_FLANK, _TWO_FLANKS = 2.5, 4.0
_AT_AN_END = 2.0  # the factor on the limit there, where only one side can speak
_ROUNDING = 1e-12  # of y


class Adjusted(NamedTuple):
    """Series laid end to end, or one of them. x may have ties."""

    y: Floats  #: without the season
    weights: Floats
    x: Floats
    excuses: Floats  #: how far the season may be off at each row; may be empty


class _Run(NamedTuple):
    """Some rows, and the line through their neighbours."""

    first: int
    last: int  #: the row after them
    left: int  #: the neighbours; at an end of the series, both are the same row
    right: int
    slope: float


@leaf
def _run_of(rows: Adjusted, first: int, last: int) -> _Run:
    left = first - 1 if first > 0 else last
    right = last if last < len(rows.y) else first - 1
    width = rows.x[right] - rows.x[left]
    slope = (rows.y[right] - rows.y[left]) / width if width > 0 else 0.0
    return _Run(first, last, left, right, slope)


@leaf
def _off_line(rows: Adjusted, run: _Run, k: int) -> float:
    """Return how far a row lies above the line through a run's neighbours."""
    from_left = rows.y[k] - rows.y[run.left] - run.slope * (rows.x[k] - rows.x[run.left])
    from_right = rows.y[k] - rows.y[run.right] - run.slope * (rows.x[k] - rows.x[run.right])
    return 0.5 * from_left + 0.5 * from_right


@leaf
def _relative_error(rows: Adjusted, run: _Run, k: int) -> float:
    """Return the standard error of that, over its value for rows of unit weight."""
    if len(rows.weights) == 0:
        return 1.0
    of_line = 0.25 / weight_at(rows.weights, run.left) + 0.25 / weight_at(rows.weights, run.right)
    return math.sqrt((1 / weight_at(rows.weights, k) + of_line) / 1.5)


@leaf
def _stands_out(rows: Adjusted, run: _Run, scale: float, limit: float, gap: float) -> bool:
    """Tell whether all rows of a run are so many scales beyond what the flanks explain."""
    x, n = rows.x, len(rows.y)
    side = math.copysign(1.0, _off_line(rows, run, run.first))
    height = np.inf
    for k in range(run.first, run.last):
        excuse = rows.excuses[k] if len(rows.excuses) else 0.0
        error = scale * _relative_error(rows, run, k)
        height = min(height, side * _off_line(rows, run, k) - excuse - limit * error)
    if not height > 0:
        return False
    step_in = abs(rows.y[run.first] - rows.y[run.left])
    step_out = abs(rows.y[run.right] - rows.y[run.last - 1])
    if min(step_in, step_out) < _APART * limit * scale * _relative_error(rows, run, run.first):
        return False  # it is level with a neighbour, as beside a step

    # The next rows out lie under the line if the neighbours are flanks.
    outer_left = run.left - 1 if run.first > 0 else run.left + 1
    outer_right = run.right + 1 if run.last < n else run.right - 1
    left = -side * _off_line(rows, run, min(max(outer_left, 0), n - 1))
    right = -side * _off_line(rows, run, min(max(outer_right, 0), n - 1))
    if max(left, right) < -0.5 * (height + limit * scale):
        return False  # the neighbours are the outliers
    noise = _FLANK_ERRORS * scale * _relative_error(rows, run, run.left)
    explained = _ONE_FLANK * max(max(left, right) - noise, 0.0)
    explained += _TWO_FLANKS * max(min(left, right) - noise, 0.0)

    # Far from its neighbours, and in a long run, the series may have wandered.
    distance = min(abs(x[run.first] - x[run.left]), abs(x[run.right] - x[run.last - 1])) / gap
    wandering = math.sqrt(max(distance, 0.5 * (run.last - run.first), 1.0))
    if run.left == run.right:
        wandering *= _AT_AN_END
    return bool(height > explained + (wandering - 1) * limit * scale)


@leaf
def _limit(n: int, alpha: float) -> float:
    """Return the Student deviate that n normal errors stay within, but for a chance of alpha."""
    log_odds = math.log(2 * n / alpha)
    normal_square = max(2 * log_odds - math.log(4 * math.pi * log_odds), 1.0)
    df = min(0.6 * n, _MOST_DF)
    return math.sqrt(df * math.expm1(min(normal_square / (df - 0.5), 50.0)))


@helper
def _usual_gap(x: Floats) -> float:
    """Return the median of some gaps, leaving out ties."""
    gaps = np.empty(2 * SUBSAMPLE)
    count = 0
    for k in range(1, len(x), max(len(x) // SUBSAMPLE, 1)):
        gaps[count] = x[k] - x[k - 1]
        count += x[k] > x[k - 1]
    return median(gaps[:count]) if count else np.inf


@helper
def _flag(rows: Adjusted, alpha: float, max_width: float, flags: Flags) -> None:
    """Flag the outliers of one series. Each is put on its line at once, so it hides no other."""
    y, x, n = rows.y, rows.x, len(rows.y)
    sizes = np.empty(n)
    for k in range(n):
        run = _run_of(rows, k, k + 1)
        sizes[k] = abs(_off_line(rows, run, k)) / _relative_error(rows, run, k)
    scales = local_scales(y, sizes)
    limit = _limit(n, alpha)
    gap = _usual_gap(x)
    k = 0
    while k < n:
        scale = max(scales[k // BLOCK], _ROUNDING * abs(y[k]))
        last = k + 1
        # The first row of a longer run is half its height off the line through its own neighbours.
        while sizes[k] > 0.35 * limit * scale and last <= n and last - k <= n - 3:
            run = _run_of(rows, k, last)
            if _stands_out(rows, run, scale, limit, gap):
                for i in range(k, last):
                    y[i] = y[run.left] + run.slope * (x[i] - x[run.left])
                    flags[i] = True
                k = last - 1
                break
            too_wide = x[min(last, n - 1)] - x[k] >= max_width if max_width > 0 else last - k == 2
            if too_wide:
                break
            last += 1
        k += 1


@kernel(small=20_000)
def flag_outliers(
    rows: Adjusted, offsets: Ints, alpha: float, max_width: float, stop: Flags, flags: Flags
) -> None:
    """Flag the outliers. A run spans less than `max_width`, or two rows if that is 0."""
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        if b - a >= _FEWEST and not stop[0]:
            y = np.empty(b - a)
            copy_scaled(rows.y[a:b], 1.0, y)
            series = Adjusted(y, rows.weights[a:b], rows.x[a:b], rows.excuses[a:b])
            _flag(series, alpha, max_width, flags[a:b])


@kernel(small=50_000)
def bridge_outliers(rows: Adjusted, offsets: Ints, flags: Flags, out: Floats) -> None:
    """Write at each flagged row the line between the nearest rows that are not."""
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        series = Adjusted(rows.y[a:b], rows.weights[:0], rows.x[a:b], rows.excuses[:0])
        first = 0
        while first < b - a:
            last = first
            while last < b - a and flags[a + last]:
                last += 1
            if 0 < last - first < b - a:
                run = _run_of(series, first, last)
                origin = 0.5 * series.y[run.left] + 0.5 * series.y[run.right]
                centre = 0.5 * series.x[run.left] + 0.5 * series.x[run.right]
                for k in range(first, last):
                    out[a + k] = origin + run.slope * (series.x[k] - centre)
            first = last + 1
