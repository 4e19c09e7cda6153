"""The entry point: take a first look, measure the scale without its suspects, and judge by that."""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats, Ints, ramp, range_of, set_flags
from ..support.compiling import helper, kernel, leaf
from ..support.selection import median_gap, select
from .held import event_scale, flicker_scale, raise_among_zeros, step_scale
from .judging import Bounds, Rows, Verdicts
from .scales import BLOCK, first_scales, local_scales, raise_by_class, write_sizes
from .trusting import Width, find_doubted

FEWEST = 5  #: rows
_FIRST_LIMIT = 3.6  # first scales, which are about two thirds of the true one in clean noise
_FIRST_STEPS = 0.75  # of the steps of a held series: its first scale
_ROUNDING = 1e-12  # of y
#: The share of the rows nearby that differ from a neighbour, under which a series is held, and over
#: which it is not.
_HELD, _MOVING = 0.25, 0.5
#: Shares of outliers: under the first they seldom meet by chance. Over the second they are the
#: series, as weekends are, but for those that lie so many times as far out as the nearer ones.
_RARE, _MOST, _FAR_BEYOND = 0.04, 0.275, 3.0
_MOST_IN_A_PATTERN, _LONGEST_PATTERN = 0.23, 8  # the same, if they repeat within so many rows
_CLEAR = 1.5  # times the first limit
_IN_LONG_RUNS = 0.35  # of the outliers: more would not lie in long runs by chance

_MOST_DF = 55.0  # of the local scale
_FREQUENT = 5.0  # times the count of suspects: the factor on alpha, where they are on one side
#: The limit grows by this multiple of the share of errors beyond so many scales, less a normal law's.
_BY_TAILS, _TAIL, _NORMAL_TAIL = 4.0, 2.5, 0.012


class Suspects(NamedTuple):
    """Series laid end to end, and what is known of them."""

    rows: Rows
    offsets: Ints
    raw: Floats  #: y with its season
    margins: Floats  #: how far that season may be off; may be empty, as may the next
    phases: Floats  #: a row for each period, from 0 to 1


class Rule(NamedTuple):
    """What counts as an outlier."""

    alpha: float  #: the chance of any in normal noise
    span: float  #: a run of outliers spans less x, unless this is 0
    side: int  #: 1 or -1 if outliers lie on that side alone, else 0
    #: If positive, a limit in scales that replaces that of `alpha`. What would else be the series
    #: itself, such as events among zeros, is then flagged too.
    limit: float = 0.0
    rows: int = 2  #: the longest run, unless there is a span, or outliers are frequent


@leaf
def _limit(tests: float, trusted: int, alpha: float) -> float:
    """Return the Student deviate that so many normal errors stay within, but for a chance alpha."""
    log_odds = max(math.log(2 * tests / alpha), 1.0)
    normal_square = max(2 * log_odds - math.log(4 * math.pi * log_odds), 1.0)
    df = min(max(0.5 * (trusted - 2), 2.0), _MOST_DF)
    return math.sqrt(df * math.expm1(min(normal_square / (df - 0.5), 50.0)))


@leaf
def _tail_factor(sizes: Floats, scales: Floats, limit: float) -> float:
    """Return the factor on the limit for noise that has more large errors than a normal law."""
    count = 0
    for k in range(len(sizes)):
        count += (sizes[k] > _TAIL * scales[k]) & (sizes[k] < limit * scales[k])
    return 1 + _BY_TAILS * max(count / (len(sizes) + 30) - _NORMAL_TAIL, 0.0)


@leaf
def _write_scales(blocks: Floats, y: Floats, least: float, out: Floats) -> None:
    """Give each row the scale of its block, or at least its rounding error."""
    for k in range(len(y)):
        out[k] = max(blocks[np.uint64(k) // np.uint64(BLOCK)], _ROUNDING * abs(y[k]) + least)


@leaf
def _count(found: Verdicts, factor: float) -> int:
    """Count the outliers that lie so many times further out than they may."""
    count = 0
    for k in range(len(found.flags)):
        count += found.flags[k] & (abs(found.distances[k]) > factor * found.allowed[k])
    return count


@leaf
def _recur(flags: Flags) -> bool:
    """Tell whether most flags come again after one and the same few rows."""
    for lag in range(2, min(_LONGEST_PATTERN, len(flags) // 2) + 1):
        count = again = 0
        for k in range(lag, len(flags)):
            count += flags[k]
            again += flags[k] & flags[k - lag]
        if again > max(0.7 * count, 1):
            return True
    return False


@leaf
def _trust_the_nearer(found: Verdicts) -> None:
    """Keep in doubt only the rows that lie far beyond the nearer of those that are."""
    doubted, distances, work = found
    count = 0
    for k in range(len(doubted)):
        work[count] = abs(distances[k])
        count += doubted[k]
    least = _FAR_BEYOND * select(work[:count], count // 4)
    for k in range(len(doubted)):
        doubted[k] = doubted[k] and abs(distances[k]) > least
        work[k] = 0.0


@helper
def _first_look(rows: Rows, bounds: Bounds, width: Width, found: Verdicts) -> Width:
    """Flag the suspects, and return the longest run: frequent outliers also meet by chance."""
    n = len(rows.y)
    find_doubted(rows, bounds, width, found)
    clear = _count(found, _CLEAR)
    by_chance = int(0.7 + math.log(n) / math.log(n / clear)) if clear > _RARE * n else 0
    if width.span == 0 and by_chance > width.rows:
        wider = Width(by_chance, width.span)
        find_doubted(rows, bounds, wider, found)
        if _count(found, _CLEAR) <= (1 + _IN_LONG_RUNS) * clear + by_chance:
            return wider
        find_doubted(rows, bounds, width, found)
    return width


@helper
def _block_scales(y: Floats, sizes: Floats, doubted: Flags) -> Floats:
    """Return the local scales, or where most rows repeat their neighbours, those of the moves."""
    local = local_scales(sizes, doubted)
    steps = -1.0
    for j in range(local.shape[1]):
        moving = ramp(local[1, j], _HELD, _MOVING)
        if moving < 1 and steps < 0:
            steps = step_scale(y, doubted)
        local[0, j] = max(moving * local[0, j], (1 - moving) * steps)
    return local[0]


@helper
def _find(data: Suspects, s: int, rule: Rule, out: Verdicts) -> None:
    a, b = data.offsets[s], data.offsets[s + 1]
    rows = Rows(data.rows.y[a:b], data.rows.x[a:b], data.rows.weights[a:b])
    y, raw, margins, n = rows.y, data.raw[a:b], data.margins[a:b], b - a
    found = Verdicts(out.flags[a:b], out.distances[a:b], out.allowed[a:b])
    doubted, sizes, levels = found
    scales, least, gap = np.empty(n), 0.0, median_gap(rows.x)
    for k in range(len(margins)):
        least = max(least, _ROUNDING * abs(raw[k] - y[k]))

    # A first look, by a scale that many outliers cannot raise much.
    blocks = first_scales(rows, sizes)
    steps = _FIRST_STEPS * step_scale(y, doubted) if range_of(blocks)[0] == 0 else 0.0
    for j in range(len(blocks)):
        blocks[j] = blocks[j] or steps
    _write_scales(blocks, y, least, scales)
    bounds = Bounds(scales, _FIRST_LIMIT, margins, gap, rule.side)
    width = _first_look(rows, bounds, Width(rule.rows, rule.span), found)
    least = max(least, flicker_scale(raw, found))
    suspects = _count(found, 0.0)
    is_pattern = suspects > _MOST_IN_A_PATTERN * n and _recur(doubted)
    if (is_pattern or suspects > _MOST * n + 0.5) and not rule.limit:
        _trust_the_nearer(found)
        suspects = _count(found, 0.0)
        if suspects < _RARE * n:
            width = Width(rule.rows, rule.span)

    # The scale of the rows that it trusted.
    write_sizes(rows, raw, doubted, sizes, levels)
    _write_scales(_block_scales(y, sizes, doubted), y, least, scales)
    if not rule.limit:
        raise_among_zeros(raw, event_scale(raw), scales)
    for j in range(len(data.phases)):
        raise_by_class(data.phases[j][a:b], sizes, doubted, np.bool_(False), scales)
    raise_by_class(levels, sizes, doubted, np.bool_(True), scales)

    # Among many suspects on a known side, a few false flags cost less than as many misses.
    tests = n / (_FREQUENT * suspects) if rule.side and suspects > _RARE * n + 2 else float(n)
    limit = _limit(tests, n - suspects, rule.alpha)
    if not rule.side:
        limit *= _tail_factor(sizes, scales, limit)
    find_doubted(rows, Bounds(scales, rule.limit or limit, margins, gap, rule.side), width, found)


@kernel(small=10_000)
def find_outliers(data: Suspects, rule: Rule, stop: Flags, out: Verdicts) -> None:
    """Judge each series."""
    for s in range(len(data.offsets) - 1):
        a, b = data.offsets[s], data.offsets[s + 1]
        set_flags(out.flags[a:b], False)
        if b - a >= FEWEST and not stop[0]:
            _find(data, s, rule, out)
