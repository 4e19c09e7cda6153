"""Whether the nearest trusted rows explain a row.

They do if the row lies between them, or near the line through them. The top of a real peak leaves
that line too, but then the next rows out lie under it, and such flanks allow a greater height.
"""

import math
from typing import NamedTuple

from ...core.arrays import Flags, Floats, plain_int, ramp, square
from ...core.compiling import leaf
from ...core.sample import weight_at

# The constants of this folder were set on the series of `benchmarks/outliers.py`, and by looking at
# the flags on some 400 real series.

APART = 0.7  #: of the limit: the least distance from each trusted neighbour
_AT_AN_EDGE = math.sqrt(2 / 1.5)  # the same there: the error of a step over that from the line
_WANDERING = 0.15  # the power of the distance from the neighbours, by which the limit grows
_FLANK_NOISE = 3.0  # scales: a step of so many may be noise
_STEEPENING = 4.0  # the most by which a flank's step may exceed the one before it
_ACCELERATION = 3.0  # times the last increase in that step: what the next may gain
_TWO_FLANKS = 3.0  # the height that they allow, over how far the lesser falls under the line
_AT_AN_END = 2.0  # the factor on the limit there, where all trusted rows lie on one side
_END_FLANK = 6.0  # the factor on a flank there, as growth may explode
_LONGEST_LEVER = 8.0  # times the distance over which a flank was seen


class JudgedRows(NamedTuple):
    """One series, or several laid end to end. x may have ties."""

    y: Floats  #: without any season
    x: Floats
    weights: Floats  #: may be empty


class Tolerance(NamedTuple):
    """How far the rows of one series may lie from the line through their neighbours."""

    scales: Floats  #: of that distance at each row, for unit weights
    limit: float  #: in scales
    margins: Floats  #: what each row is allowed besides; may be empty
    drift: Floats  #: at each row, as `drift.py` defines it
    gap: float  #: the usual one in x
    side: int  #: if it is 1 or -1, rows may lie any distance to the other side


class Verdicts(NamedTuple):
    """Where results go, for each row. The numbers have a meaning for the outliers alone."""

    flags: Flags
    distances: Floats  #: above the line through the nearest trusted rows
    allowed: Floats  #: the size that this distance may have


class Neighbours(NamedTuple):
    """The nearest two trusted rows on each side. Those that do not exist lie outside the series."""

    outer_left: int
    left: int
    right: int
    outer_right: int


@leaf
def next_trusted(doubted: Flags, k: int, step: int) -> int:
    """Return the first trusted row beyond row k, or else a row outside the series."""
    k += step
    while 0 <= k < len(doubted) and doubted[k]:
        k += step
    return k


@leaf
def neighbours_of(doubted: Flags, k: int) -> Neighbours:
    """Return those of a row."""
    back, ahead = plain_int(-1), plain_int(1)
    left, right = next_trusted(doubted, k, back), next_trusted(doubted, k, ahead)
    outer_left = next_trusted(doubted, left, back)
    return Neighbours(outer_left, left, right, next_trusted(doubted, right, ahead))


@leaf
def share_of(x: Floats, left: int, right: int, k: int) -> float:
    """Return how far row k lies along the way between two others."""
    width = x[right] - x[left]
    return (x[k] - x[left]) / width if width != 0 else 0.5


@leaf
def on_line(rows: JudgedRows, left: int, right: int, k: int) -> float:
    """Return the line through two rows at row k."""
    return rows.y[left] + share_of(rows.x, left, right, k) * (rows.y[right] - rows.y[left])


@leaf
def _slope_between(rows: JudgedRows, left: int, right: int) -> float:
    """Return the slope of that line, which is zero between tied rows."""
    width = rows.x[right] - rows.x[left]
    return (rows.y[right] - rows.y[left]) / width if width != 0 else 0.0


@leaf
def relative_error(rows: JudgedRows, left: int, right: int, k: int) -> float:
    """Return the error of a distance from that line, over that for even rows of unit weight."""
    share = share_of(rows.x, left, right, k)
    variance = 1 / weight_at(rows.weights, k)
    variance += square(1 - share) / weight_at(rows.weights, left)
    variance += square(share) / weight_at(rows.weights, right)
    return math.sqrt(variance / 1.5)


@leaf
def _lever(x: Floats, inner: int, outer: int, k: int) -> float:
    """Return the distance from `inner` to row k, over that to `outer`."""
    return min(abs(share_of(x, inner, outer, k)), _LONGEST_LEVER)


@leaf
def _flank(rows: JudgedRows, inner: int, outer: int, side: float, noise: float, k: int) -> float:
    """Return how far a flank may go on rising from `inner` to row k. It takes two steps to show."""
    further = outer + (1 if outer > inner else -1)
    if not 0 <= further < len(rows.y):
        return 0.0
    last = side * (rows.y[inner] - rows.y[outer])
    before = side * (rows.y[outer] - rows.y[further]) - 0.5 * noise
    if not min(last, before) > 0:
        return 0.0
    before *= abs(share_of(rows.x, outer, further, inner))
    last = min(last, _STEEPENING * before)
    gain = _ACCELERATION * max(last - before - noise, 0.0)
    lever = abs(share_of(rows.x, inner, outer, k))
    return last * lever + gain * min(lever, _LONGEST_LEVER)


@leaf
def _steady_slope(rows: JudgedRows, near: Neighbours) -> float:
    """Return the slope that the series keeps before the nearest trusted rows, between and after."""
    if near.outer_left < 0 or near.outer_right >= len(rows.y):
        return 0.0
    before = _slope_between(rows, near.outer_left, near.left)
    across = _slope_between(rows, near.left, near.right)
    after = _slope_between(rows, near.right, near.outer_right)
    return max(min(before, across, after), 0.0) + min(max(before, across, after), 0.0)


@leaf
def _bend(
    rows: JudgedRows, near: Neighbours, outer: int, side: float, noise: float, k: int
) -> float:
    """Return how far the curve falls away from the line, over as long a way as that to row k."""
    inner, step = (near.left, -1) if outer < k else (near.right, 1)
    bend = 0.0
    for row in (outer, outer + step):
        if 0 <= row < len(rows.y):
            fall = side * (on_line(rows, near.left, near.right, row) - rows.y[row])
            fall -= 0.5 * noise * relative_error(rows, near.left, near.right, row)
            bend = max(bend, fall * _lever(rows.x, inner, row, k))
    return bend


@leaf
def _between(
    rows: JudgedRows, tolerance: Tolerance, near: Neighbours, k: int
) -> tuple[float, float]:
    y, x = rows.y, rows.x
    outer_left, left, right, outer_right = near
    line = on_line(rows, left, right, k)
    side = math.copysign(1.0, y[k] - line)
    error = tolerance.limit * tolerance.scales[k] * relative_error(rows, left, right, k)
    noise = _FLANK_NOISE * tolerance.scales[k]

    share = share_of(x, left, right, k)
    depth = 2 * share * (1 - share) * (x[right] - x[left]) / tolerance.gap
    bend = min(
        _bend(rows, near, outer_left, side, noise, k),
        _bend(rows, near, outer_right, side, noise, k),
    )
    above_line = error * math.pow(max(depth, 1.0), _WANDERING) + _TWO_FLANKS * bend

    # A row must also stand clear of each neighbour. On a steady slope, what the series falls from
    # that neighbour to the row counts as a part of that clearance. At an edge the line tells
    # nothing, so the clearance alone must keep noise from being flagged.
    allowed, slope = above_line, _steady_slope(rows, near)
    for inner, outer in ((left, outer_left), (right, outer_right)):
        height = side * (y[inner] - line)
        flank = _flank(rows, inner, outer, side, noise, k)
        fall = max(side * slope * (x[inner] - x[k]), 0.0)
        edge = ramp((height - fall) / (error + 1e-300), 1.0, 2.0)
        clearance = error * (APART + edge * (_AT_AN_EDGE - APART))
        allowed = max(allowed, height + flank + max(clearance - fall, 0.0))
    return y[k] - line, allowed


@leaf
def _at_an_end(
    rows: JudgedRows, tolerance: Tolerance, inner: int, outer: int, k: int
) -> tuple[float, float]:
    """The series may stay level, or go on as a flank would."""
    distance = rows.y[k] - rows.y[inner]
    variance = 1 / weight_at(rows.weights, k) + 1 / weight_at(rows.weights, inner)
    depth = abs(rows.x[k] - rows.x[inner]) / tolerance.gap
    allowed = _AT_AN_END * tolerance.limit * tolerance.scales[k] * math.sqrt(variance / 2)
    allowed *= math.pow(max(depth, 1.0), _WANDERING)
    flank = _flank(rows, inner, outer, math.copysign(1.0, distance), 0.0, k)
    return distance, allowed + _END_FLANK * flank


@leaf
def judge(rows: JudgedRows, tolerance: Tolerance, near: Neighbours, k: int) -> tuple[float, float]:
    """Return how far a row lies above what its neighbours foretell, and how far it may be off."""
    if near.left < 0:
        distance, allowed = _at_an_end(rows, tolerance, near.right, near.outer_right, k)
    elif near.right >= len(rows.y):
        distance, allowed = _at_an_end(rows, tolerance, near.left, near.outer_left, k)
    else:
        distance, allowed = _between(rows, tolerance, near, k)
    if tolerance.side * distance < 0:
        return distance, math.inf
    return distance, allowed + (tolerance.margins[k] if len(tolerance.margins) else 0.0)
