"""The entry point: take a first look, measure the scale without its suspects, and judge by that."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, plain_bool, plain_int, ramp, range_of, set_flags
from ...core.compiling import helper, kernel, leaf
from ...core.selection import SUBSAMPLE, median_gap, select
from .drift import drift_of
from .held import event_scale, flicker_scale, raise_among_zeros, step_scale
from .judging import JudgedRows, Tolerance, Verdicts, next_trusted, on_line
from .scales import BLOCK, first_scales, local_scales, raise_by_class, write_sizes
from .trusting import Width, find_doubted

_FEWEST = 5  # rows
_FIRST_LIMIT = 3.6  # first scales, which are about two thirds of the true one in clean noise
_QUICK_LIMIT = 5.2  # the same for other methods, which need only the plain spikes out of the way
#: The quantile of the steps of a held series that is its first scale, while most may be outliers';
#: and the one that is its scale without them.
_FIRST_STEPS, _STEPS = 0.15, 0.34
_ROUNDING = 1e-12  # of y
#: The share of the rows nearby that differ from a neighbour, under which a series is held, and over
#: which it is not.
_HELD, _MOVING = 0.25, 0.5
#: Shares of outliers: under the first they seldom meet by chance. Over the second they are the
#: series, as weekends are, but for those that lie so many times as far out as the nearer ones.
_RARE, _MOST, _FAR_BEYOND = 0.04, 0.275, 3.0
_MOST_IN_A_PATTERN, _LONGEST_PATTERN = 0.23, 8  # the same, if they repeat within so many rows
_CLEAR = 1.5  # times the first limit
_LONGER_RUN = 0.02  # about the chance that frequent outliers form a run too long to be flagged
_IN_LONG_RUNS = 0.35  # of the outliers: more would not lie in long runs by chance

_MOST_DF = 55.0  # of the local scale
_FREQUENT = 5.0  # times the count of suspects: the factor on alpha, where they are on one side
#: The limit grows by this multiple of the share of errors beyond so many scales, less a normal one.
_BY_TAILS, _TAIL, _NORMAL_TAIL = 4.0, 2.5, 0.012
_FEW_ROWS = 30  # that share counts by half in so many


class Suspects(NamedTuple):
    """Series laid end to end, and what is known of them."""

    rows: JudgedRows
    offsets: Ints
    raw: Floats  #: y with its season
    season: Floats  #: may be empty, as may the next two
    margins: Floats  #: how far a row may be off because of that season
    phases: Floats  #: a row for each period, from 0 to 1


class OutlierRule(NamedTuple):
    """What counts as an outlier."""

    alpha: float  #: the chance of any in normal noise
    span: float  #: a run of outliers spans less x, unless this is 0
    side: int  #: 1 or -1 if outliers lie on that side alone, else 0
    #: If positive, a limit in scales that replaces that of `alpha`. The zero and the unit of y then
    #: mean nothing, so the scale follows neither the level nor a floor of zeros.
    limit: float = 0.0
    rows: int = 2  #: the longest run, unless there is a span, or outliers are frequent


@leaf
def _limit(tests: float, trusted: int, alpha: float) -> float:
    """Return the Student deviate that so many normal errors pass with the chance alpha."""
    log_odds = max(math.log(2 * tests / alpha), 1.0)
    normal_square = max(2 * log_odds - math.log(4 * math.pi * log_odds), 1.0)
    df = min(max(0.5 * (trusted - 2), 2.0), _MOST_DF)
    return math.sqrt(df * math.expm1(min(normal_square / (df - 0.5), 50.0)))


@leaf
def _limit_of_test(rule: OutlierRule, suspects: int, sizes: Floats, scales: Floats) -> float:
    """Return the limit, which is higher if the noise has more large errors than a normal law.

    Among many suspects on a known side it is lower, as a few false flags cost less than misses.
    """
    n = len(sizes)
    if rule.side:
        tests = n / (_FREQUENT * suspects) if suspects > _RARE * n + 2 else float(n)
        return _limit(tests, n - suspects, rule.alpha)
    limit = _limit(float(n), n - suspects, rule.alpha)
    large = 0
    for k in range(n):
        large += (sizes[k] > _TAIL * scales[k]) & (sizes[k] < limit * scales[k])
    return limit * (1 + _BY_TAILS * max(large / (n + _FEW_ROWS) - _NORMAL_TAIL, 0.0))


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
def _first_look(rows: JudgedRows, tolerance: Tolerance, width: Width, found: Verdicts) -> Width:
    """Flag the suspects, and return the longest run: frequent outliers also meet by chance."""
    n = len(rows.y)
    find_doubted(rows, tolerance, width, found)
    clear = _count(found, _CLEAR)
    by_chance = int(math.log(n / _LONGER_RUN) / math.log(n / clear)) if clear > _RARE * n else 0
    if width.span == 0 and by_chance > width.rows:
        wider = Width(by_chance, width.span)
        find_doubted(rows, tolerance, wider, found)
        if _count(found, _CLEAR) <= (1 + _IN_LONG_RUNS) * clear + by_chance:
            return wider
        find_doubted(rows, tolerance, width, found)
    return width


@helper
def _block_scales(y: Floats, sizes: Floats, doubted: Flags, is_test: bool) -> Floats:
    """Return the local scales, or where most rows repeat their neighbours, those of the moves."""
    local = local_scales(sizes, doubted)
    steps = -1.0
    for j in range(local.shape[1]):
        moving = ramp(local[1, j], _HELD, _MOVING)
        if moving < 1 and steps < 0:
            steps = step_scale(y, doubted, is_test, _STEPS)
        local[0, j] = moving * local[0, j] + (1 - moving) * steps
    return local[0]


@leaf
def _write_expected(rows: JudgedRows, doubted: Flags, season: Floats, out: Floats) -> None:
    """Write for each outlier the line through its trusted neighbours, which is level at an end."""
    n, left = len(doubted), -1
    right = 0
    for k in range(n):
        if not doubted[k]:
            left = k
            continue
        if right <= k:
            right = next_trusted(doubted, k, plain_int(1))
        out[k] = on_line(rows, left if left >= 0 else right, right if right < n else left, k)
        out[k] += season[k] if len(season) else 0.0


@helper
def _find(data: Suspects, s: int, rule: OutlierRule, out: Verdicts, expected: Floats) -> None:
    a, b = data.offsets[s], data.offsets[s + 1]
    rows = JudgedRows(data.rows.y[a:b], data.rows.x[a:b], data.rows.weights[a:b])
    y, raw, season, margins = rows.y, data.raw[a:b], data.season[a:b], data.margins[a:b]
    found = Verdicts(out.flags[a:b], out.distances[a:b], out.allowed[a:b])
    doubted, sizes, levels = found
    n, gap, is_test = b - a, median_gap(rows.x, plain_int(SUBSAMPLE)), rule.limit == 0
    scales, least = np.empty(n), 0.0
    for value in season:
        least = max(least, _ROUNDING * abs(value))

    # A first look, by a scale that many outliers cannot raise much.
    drift = drift_of(y, rows.x)
    blocks = first_scales(rows, drift, sizes)
    steps = step_scale(y, doubted, is_test, _FIRST_STEPS) if range_of(blocks)[0] == 0 else 0.0
    for j in range(len(blocks)):
        blocks[j] = blocks[j] or steps
    _write_scales(blocks, y, least, scales)
    first_limit = _FIRST_LIMIT if is_test else _QUICK_LIMIT
    tolerance = Tolerance(scales, first_limit, margins, drift, gap, rule.side)
    width = _first_look(rows, tolerance, Width(rule.rows, rule.span), found)
    suspects = _count(found, 0.0)
    if is_test:
        least = max(least, flicker_scale(raw, found))
    if suspects > _MOST * n + 0.5 or (suspects > _MOST_IN_A_PATTERN * n and _recur(doubted)):
        _trust_the_nearer(found)
        suspects = _count(found, 0.0)
        width = width if suspects > _RARE * n else Width(rule.rows, rule.span)

    # The scale of the rows that it trusted, and the verdict by that.
    write_sizes(rows, season, doubted, sizes, levels)
    _write_scales(_block_scales(y, sizes, doubted, is_test), y, least, scales)
    limit = rule.limit
    if is_test:
        raise_among_zeros(raw, event_scale(raw, sizes), scales)
        for j in range(len(data.phases)):
            raise_by_class(data.phases[j][a:b], sizes, doubted, plain_bool(False), scales)
        raise_by_class(levels, sizes, doubted, plain_bool(True), scales)
        limit = _limit_of_test(rule, suspects, sizes, scales)
    find_doubted(rows, Tolerance(scales, limit, margins, drift, gap, rule.side), width, found)
    _write_expected(rows, doubted, season, expected[a:b])


@kernel(small=10_000)
def find_outliers(
    data: Suspects, rule: OutlierRule, stop: Flags, out: Verdicts, expected: Floats
) -> None:
    """Judge each series, and write for each outlier the value that was `expected`."""
    for s in range(len(data.offsets) - 1):
        a, b = data.offsets[s], data.offsets[s + 1]
        set_flags(out.flags[a:b], False)
        if b - a >= _FEWEST and not stop[0]:
            _find(data, s, rule, out, expected)
