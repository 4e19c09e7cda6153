"""Breaks in the trend, and outliers: shocks that the model of trend and noise cannot explain."""

import math

import numpy as np

from ...core.arrays import Floats, fill, plain_int, square
from ...core.compiling import helper, leaf
from ...core.selection import select
from .trend import OF_DATA, WHITENED, Filter, set_gains, whiten, write_information

_ROOM = 3  # cells that a level must last for, or else they are outliers
_KINK_ROOM = 6  # the same for a slope
_FREE = 1e3  # a break's variance over its square, so that it is not shrunk
_OUTLYING = 2.3  # standard deviations from which a cell counts less; that costs normal noise 2 %
_FEW_OUTLIERS, _OUTLYING_SHARE = 3, 0.15  # cells, and of all if all move: their sum is the most
# The next two were set on growing series in correlated noise, and by eye on real ones.
_NEARBY = 40.0  # cells on each side, whose steps show how noisy a place is
_BY_CHANCE = 1.15  # the factor by which those may exceed the usual ones in even noise
_MOST_PASSES = 40
_PRUNED_TOGETHER = 8  # breaks


@leaf
def _moving_mean(values: Floats, reach: float, out: Floats) -> None:
    """Write means whose weights fall by a factor e in about `reach` places on either side.

    The values are mirrored at both ends, so their sum is kept. `out` must be another array.
    """
    n = len(values)
    decay = reach / (reach + 1)
    from_first = from_last = 0.0
    for k in range(min(n, int(40 * (reach + 1))) - 1, -1, -1):
        from_first = decay * from_first + values[k]
        from_last = decay * from_last + values[n - 1 - k]
    across = math.exp(-n * math.log1p(1 / reach))
    before = (from_first + across * from_last) / (1 - across * across)
    after = (from_last + across * from_first) / (1 - across * across)
    for k in range(n):
        before = decay * before + values[k]
        out[k] = before
    share = 1 / (2 * reach + 1)
    for k in range(n - 1, -1, -1):
        after *= decay
        out[k] = share * (out[k] + after)
        after += values[k]


@leaf
def set_caution(kalman: Filter, y: Floats, work: Floats) -> None:
    """Raise the price of breaks where y is noisier than the model says, by that variance ratio.

    The steps are averaged by their roots, so that a break hardly raises its own price.
    """
    loading, caution = kalman.setting.loading, kalman.setting.caution
    for t in range(len(y)):
        before = t - 1 if t else 1
        work[t] = math.sqrt(abs(y[t] - y[before]) / max(loading[t], loading[before]))
    _moving_mean(work, _NEARBY, caution)
    usual = 1e-300
    for t in range(len(y)):
        caution[t] = square(caution[t])
        usual += caution[t] / len(y)
    for t in range(len(y)):
        caution[t] = square(max(caution[t] / (usual * _BY_CHANCE), 1.0))


@leaf
def _weakest(kalman: Filter, information: Floats, first: int, last: int, price: float) -> bool:
    """Remove the break from `first` to `last` that is least worth its price, if it is not."""
    setting = kalman.setting
    least = price
    place = -1
    kind = 0
    for t in range(first, last):
        for row in range(2):
            variance = setting.kinks[t] if row else setting.jumps[t]
            if variance > 0:
                left = max(1 - variance * information[row, t], 1e-12)
                gain = variance * square(kalman.scores[row, t]) / left / setting.caution[t]
                if gain < least:
                    least = gain
                    place = t
                    kind = row
    if place >= 0:
        variances = setting.kinks if kind else setting.jumps
        variances[place] = 0.0
    return place >= 0


@leaf
def _strongest(kalman: Filter, information: Floats, first: int, last: int, price: float) -> bool:
    """Add the break between two others that gains most, if that is more than its price."""
    setting = kalman.setting
    best = price
    place = -1
    kind = 0
    for t in range(first + _ROOM, last - _ROOM + 1):
        kinds = 2 if first + _KINK_ROOM <= t <= last - _KINK_ROOM else 1  # a jump, and a kink
        for row in range(kinds):
            gain = square(kalman.scores[row, t]) / max(information[row, t], 1e-300)
            gain /= setting.caution[t]
            if gain > best:
                best = gain
                place = t
                kind = row
    if place >= 0:
        size = kalman.scores[kind, place] / information[kind, place]
        variances = setting.kinks if kind else setting.jumps
        variances[place] = _FREE * (square(size) + 1 / information[kind, place])
    return place >= 0


@leaf
def _is_break(kalman: Filter, t: int) -> bool:
    return bool(kalman.setting.jumps[t] > 0 or kalman.setting.kinks[t] > 0)


@leaf
def _add_breaks(kalman: Filter, information: Floats, price: float) -> int:
    """Add the best break between each two, if it is worth its price. Count those added."""
    n = len(kalman.gains)
    first = plain_int(0)
    added = 0
    for t in range(1, n + 1):
        if t == n or _is_break(kalman, t):
            added += _strongest(kalman, information, first, t, price)
            first = t
    return added


@leaf
def _prune_breaks(kalman: Filter, information: Floats, price: float) -> int:
    """Remove one of every few breaks at most, as each may stand in for another. Count them."""
    n = len(kalman.gains)
    first = plain_int(0)
    seen = removed = 0
    for t in range(1, n + 1):
        if t < n and _is_break(kalman, t):
            seen += 1
        if t == n or seen == _PRUNED_TOGETHER:
            removed += _weakest(kalman, information, first, t, price)
            first = t
            seen = 0
    return removed


@leaf
def find_breaks(
    kalman: Filter, model: Floats, y: Floats, price: float, most: int, work: Floats
) -> int:
    """Set the breaks that each lower the chi-square by `price`, by bisection and then pruning.

    Return their count, or give up past twice the `most`. `work` is left with the information, and
    in its last row the whitened data.
    """
    fill(kalman.setting.jumps, 0.0)
    fill(kalman.setting.kinks, 0.0)
    adding = True
    count = 0
    for attempt in range(_MOST_PASSES + 1):
        set_gains(kalman, model)
        whiten(kalman, y, work[WHITENED])
        write_information(kalman, work)
        before = count
        if adding and 2 * attempt < _MOST_PASSES:
            count += _add_breaks(kalman, work, price)
        adding = count > before
        if not adding and count > 0 and attempt < _MOST_PASSES:
            count -= _prune_breaks(kalman, work, price)
        if count == before or count > 2 * most:
            break
    return count


@leaf
def count_possible_outliers(y: Floats) -> int:
    """Return how many cells may be outliers: fewer, the fewer differ from both neighbours.

    Sales among zeros are all far from the rest, and yet they are the series.
    """
    moving = 0
    for t in range(1, len(y) - 1):
        moving += y[t] != y[t - 1] and y[t] != y[t + 1]
    return min(_FEW_OUTLIERS + int(_OUTLYING_SHARE * moving * moving / len(y)), len(y) // 2)


@helper
def weigh_outliers(kalman: Filter, work: Floats, variance: float, most: int) -> None:
    """Give at most so many cells the further variance that makes them no outliers.

    Each is judged by how the others predict it.
    """
    excess, loading = kalman.setting.excess, kalman.setting.loading
    n = len(excess)
    rows = np.empty((3, n))
    usual, ratios, ranked = rows[0], rows[1], rows[2]
    beyond = 0
    for t in range(n):
        information = max(work[OF_DATA, t], 1e-30)  # rounding can make it negative
        usual[t] = max(1 / information - excess[t], 1e-3 * square(loading[t]))
        miss = work[WHITENED, t] / information
        ratios[t] = square(miss) / (usual[t] * variance * square(_OUTLYING))
        ranked[t] = ratios[t]
        beyond += ratios[t] > 1
    limit = select(ranked, n - 1 - most) if beyond > most else 1.0
    for t in range(n):
        ratio = max(ratios[t] / limit, 1.0)
        excess[t] = min(usual[t] * (ratio * math.sqrt(ratio) - 1), 1e15)
