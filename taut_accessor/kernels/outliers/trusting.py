"""Which rows to trust, given the scale of the noise.

The series is cut into *pieces* at every abrupt step. Long pieces are trusted, and trust spreads
from them, over any outliers, to each piece that carries on from the last trusted row. The rows that
are left are judged by their nearest trusted rows, and trusted again if those explain them. So no
outlier is ever the neighbour by which another row is judged.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, plain_bool, set_flags
from ...core.compiling import helper, leaf
from ...core.sample import weight_at
from ...core.selection import median_of_five, select
from .drift import step_beyond_drift
from .judging import APART, JudgedRows, Tolerance, Verdicts, judge, neighbours_of

_LONG = 8  # rows: a shorter piece may be a crowd of outliers, so it is not trusted first
_CHUNK = 15  # pieces, in which the middle one is trusted if all are short
_MOST_ROUNDS = 8


class Width(NamedTuple):
    """The longest run of outliers. One of these is zero."""

    rows: int
    span: float  #: of x; a run spans less


@leaf
def _is_too_long(x: Floats, width: Width, first: int, end: int) -> bool:
    if width.span > 0:
        return bool(x[end - 1] - x[first] >= width.span)
    return end - first > width.rows


@leaf
def _is_level(rows: JudgedRows, tolerance: Tolerance, start: int, k: int) -> bool:
    """Tell whether two rows differ by no more than the noise and the drift."""
    lightest = min(weight_at(rows.weights, k), weight_at(rows.weights, start))
    scale = max(tolerance.scales[k], tolerance.scales[start]) / math.sqrt(lightest)
    step = step_beyond_drift(rows.y, tolerance.drift, start, k)
    return bool(abs(step) <= APART * tolerance.limit * scale)


@leaf
def _cut(rows: JudgedRows, tolerance: Tolerance, starts: Ints) -> int:
    """Write the first row of each piece and then the row count, and count the pieces."""
    starts[0] = 0
    count = 1
    for k in range(1, len(rows.y)):
        if not _is_level(rows, tolerance, k - 1, k):
            starts[count] = k
            count += 1
    starts[count] = len(rows.y)
    return count


@leaf
def _spread(
    rows: JudgedRows, tolerance: Tolerance, width: Width, starts: Ints, doubted: Flags
) -> None:
    """Trust each piece that is level with the last trusted one, going forwards and then back."""
    count = len(starts) - 1
    for step in range(1, -2, -2):
        last, skipped = -1, 0  # the nearest trusted row behind, and the pieces since
        for j in range(count):
            piece = j if step > 0 else count - 1 - j
            first, end = starts[piece], starts[piece + 1]
            near = first if step > 0 else end - 1
            if doubted[first] and last >= 0:
                low, high = min(last, near) + 1, max(last, near)
                is_crowd = high - low <= _LONG and skipped <= 1  # one piece, as of fill values
                skipped += 1
                if low < high and not is_crowd and _is_too_long(rows.x, width, low, high):
                    continue
                before = last - step  # in case chance alone made the cut
                if not 0 <= before < len(doubted) or doubted[before]:
                    before = last
                if (
                    tolerance.side * step_beyond_drift(rows.y, tolerance.drift, last, near) < 0
                    or _is_level(rows, tolerance, before, near)
                    or _is_level(rows, tolerance, last, near)
                ):
                    set_flags(doubted[first:end], False)
            if not doubted[first]:
                last, skipped = end - 1 if step > 0 else first, 0


@leaf
def _trust_middle(y: Floats, drift: Floats, starts: Ints, doubted: Flags, work: Floats) -> None:
    """Trust the one of these pieces that holds about the median of their rows, without drift."""
    first, size = starts[0], starts[-1] - starts[0]
    count = min(size, len(work))
    for j in range(count):
        k = first + j * size // count
        work[j] = y[k] - drift[k]
    middle = select(work[:count], count // 2)
    for j in range(len(starts) - 1):
        for k in range(starts[j], starts[j + 1]):
            if y[k] - drift[k] == middle:
                set_flags(doubted[starts[j] : starts[j + 1]], False)
                return


@leaf
def _trust_among_short(
    rows: JudgedRows, drift: Floats, width: Width, starts: Ints, doubted: Flags, work: Floats
) -> None:
    """Trust some pieces in each stretch that is too long to be all outliers."""
    count = len(starts) - 1
    first = 0
    for j in range(count + 1):
        if j < count and doubted[starts[j]]:
            continue
        is_long = starts[j] - starts[first] > _LONG and _is_too_long(
            rows.x, width, starts[first], starts[j]
        )
        if is_long or j - first == count:
            chunks = max((j - first) // _CHUNK, 1)
            for chunk in range(chunks):
                a, b = chunk * (j - first) // chunks, (chunk + 1) * (j - first) // chunks
                _trust_middle(rows.y, drift, starts[first + a : first + b + 1], doubted, work)
        first = j + 1


@leaf
def _trust_the_explained(
    rows: JudgedRows, tolerance: Tolerance, doubted: Flags, distances: Floats, allowed: Floats
) -> bool:
    """Tell whether any were. Write for the others what `judge` says."""
    changed = False
    k = 0
    while k < len(doubted):
        if doubted[k]:
            near = neighbours_of(doubted, k)
            for i in range(k, near.right):
                distances[i], allowed[i] = judge(rows, tolerance, near, i)
                doubted[i] = abs(distances[i]) > allowed[i]
                changed |= not doubted[i]
            k = near.right
        k += 1
    return changed


@leaf
def _trust_long_runs(
    rows: JudgedRows, width: Width, doubted: Flags, distances: Floats, fully: bool
) -> bool:
    """Trust the runs on one side that are too long, and tell whether there were any.

    Unless that is done `fully`, the rows in them that stand off a running median stay in doubt.
    """
    y, changed, first = rows.y, False, 0
    while first < len(y):
        end = first + 1
        if doubted[first]:
            while end < len(y) and doubted[end] and (distances[end] > 0) == (distances[first] > 0):
                end += 1
            if _is_too_long(rows.x, width, first, end):
                changed = True
                for k in range(first, end):
                    beyond = (y[k] - median_of_five(y, k)) * math.copysign(1.0, distances[k])
                    doubted[k] = beyond > 0 and not fully
        first = end
    return changed


@helper
def find_doubted(rows: JudgedRows, tolerance: Tolerance, width: Width, out: Verdicts) -> None:
    """Flag the outliers of one series, and write for each what `judge` says."""
    doubted, distances, allowed = out
    n = len(rows.y)
    starts, work = np.empty(n + 1, np.int64), np.empty(4 * _CHUNK)
    starts = starts[: _cut(rows, tolerance, starts) + 1]
    set_flags(doubted, len(starts) > 2)
    if len(starts) == 2:
        return
    for fewest in (_LONG, 1, 0):
        for j in range(len(starts) - 1 if fewest else 0):
            first, end = starts[j], starts[j + 1]
            if doubted[first] and end - first >= fewest and _is_too_long(rows.x, width, first, end):
                set_flags(doubted[first:end], False)
        if not fewest:
            _trust_among_short(rows, tolerance.drift, width, starts, doubted, work)
        _spread(rows, tolerance, width, starts, doubted)
    long_runs = 0
    for _ in range(_MOST_ROUNDS):
        if not _trust_the_explained(rows, tolerance, doubted, distances, allowed):
            if not _trust_long_runs(rows, width, doubted, distances, long_runs > 0):
                return
            long_runs += 1
    _trust_long_runs(rows, width, doubted, distances, plain_bool(True))
