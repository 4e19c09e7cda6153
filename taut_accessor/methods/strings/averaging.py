"""Moving means over one span, and the pattern that repeats in each span."""

import numpy as np

from ...core.arrays import Floats, Ints, copy_scaled, fill, square
from ...core.blocks import usual_gap
from ...core.compiling import helper, kernel, leaf
from ...core.sample import weight_at
from ...core.selection import median

_FEWEST = 3  # values at one phase, for their median to withstand a jump or an outlier
_ROUNDS = 3  # a gap lets the pattern into the moving mean, and each round takes most of that out


@leaf
def _share(turns: Floats, k: int, gap: float, start: float) -> float:
    """Return how much of the stretch that a cell stands for lies in the span from `start`."""
    before = turns[k] - turns[k - 1] if k else gap
    width = max(min(gap, before, turns[k + 1] - turns[k] if k + 1 < len(turns) else gap), 1e-15)
    return min(max(0.5 + min(turns[k] - start, start + 1 - turns[k]) / width, 0.0), 1.0)


@helper
def window_means(turns: Floats, y: Floats, mass: Floats, gap: float) -> tuple[Floats, Floats]:
    """Return the mean place and value over a span around each cell, kept within the series.

    Sums are only ever added to, so a huge value spoils no window but its own.
    """
    n = len(y)
    places = np.empty(len(y))
    means = np.empty(len(y))
    tails = np.empty((3, n + 1))  # the sums from each cell up to `middle`
    first = end = middle = 0
    weight = place = value = 0.0  # the sums from `middle` up to `end`
    tails[0, 0] = tails[1, 0] = tails[2, 0] = 0.0
    for k in range(n):
        start = max(min(turns[k] - 0.5, turns[n - 1] + 0.5 * gap - 1), turns[0] - 0.5 * gap)
        while end < n and (
            end <= k - 1 or _share(turns, end, gap, start) == 1 or turns[end] < start + 0.5
        ):
            cell_weight = weight_at(mass, end)
            weight += cell_weight
            place += cell_weight * turns[end]
            value += cell_weight * y[end]
            end += 1
        while first < end and turns[first] < start + 0.5 and _share(turns, first, gap, start) < 1:
            first += 1
        if first > middle:
            middle = end
            weight = 0.0
            place = 0.0
            value = 0.0
            tails[0, end] = tails[1, end] = tails[2, end] = 0.0
            for j in range(end - 1, first - 1, -1):
                cell_weight = weight_at(mass, j)
                tails[0, j] = tails[0, j + 1] + cell_weight
                tails[1, j] = tails[1, j + 1] + cell_weight * turns[j]
                tails[2, j] = tails[2, j + 1] + cell_weight * y[j]
        total = tails[0, first] + weight
        across = tails[1, first] + place
        up = tails[2, first] + value
        for j in (first - 1, end):
            if 0 <= j < n:
                cell_weight = weight_at(mass, j) * _share(turns, j, gap, start)
                total += cell_weight
                across += cell_weight * turns[j]
                up += cell_weight * y[j]
        places[k], means[k] = (across / total, up / total) if total > 0 else (turns[k], y[k])
    return places, means


@helper
def _moving_mean(turns: Floats, y: Floats, mass: Floats, gap: float, out: Floats) -> None:
    """Write the line through the windows' means, so that no end, gap or weight bends a trend."""
    places, means = window_means(turns, y, mass, gap)
    n = len(y)
    j = 0
    early = 0
    late = len(y) - 1
    while early < n - 1 and places[early] < places[0] + 0.5:
        early += 1
    while late > 0 and places[late] > places[n - 1] - 0.5:
        late -= 1
    for k in range(n):
        while j < n - 2 and places[j + 1] <= turns[k]:
            j += 1
        a = j
        b = min(j + 1, n - 1)
        least = 1e-9
        if turns[k] < places[0] or turns[k] > places[n - 1]:
            a, b = (0, early) if turns[k] < places[0] else (n - 1, late)
            least = 0.1  # of a span: a shorter base would magnify the noise
        width = places[b] - places[a]
        out[k] = means[a]
        if abs(width) > least:
            out[k] += (means[b] - means[a]) * ((turns[k] - places[a]) / width)


@helper
def _remove_pattern(turns: Floats, y: Floats, mass: Floats, gap: float, out: Floats) -> None:
    n = len(y)
    bins = int(1 / gap + 0.5)
    if bins < 2 or bins * _FEWEST > 2 * n:
        return
    starts = np.empty(bins + 2, np.int64)
    slots = np.empty(n, np.int64)
    rest = np.empty(n)
    trend = np.empty(n)
    for phase in range(bins + 2):
        starts[phase] = 0
    for k in range(n):
        slots[k] = int(np.floor(((turns[k] - turns[0]) % 1.0) * bins + 0.5)) % bins
        starts[slots[k] + 2] += 1
    for phase in range(bins):
        starts[phase + 2] += starts[phase + 1]
    for k in range(n):  # from the phase of a cell to its place among cells in the order of phase
        starts[slots[k] + 1] += 1
        slots[k] = starts[slots[k] + 1] - 1
    for _ in range(_ROUNDS):
        _moving_mean(turns, out, mass, gap, trend)
        for k in range(n):
            rest[slots[k]] = y[k] - trend[k]
        before = after = 0.0
        for phase in range(bins):
            at_phase = rest[starts[phase] : starts[phase + 1]]
            level = median(at_phase) if len(at_phase) >= _FEWEST else 0.0
            for value in at_phase:
                before, after = before + abs(value), after + abs(value - level)
            fill(at_phase, level)
        total = weight = 0.0
        for k in range(n):
            total += weight_at(mass, k) * rest[slots[k]]
            weight += weight_at(mass, k)
        mean = total / weight
        # Medians of noise alone explain about bins / n. Shrink by that over the share seen.
        seen = 1 - square(after / before) if before > 0 else 0.0
        belief = max(1 - 1.5 * bins / n * (1 - seen) / seen, 0.0) if seen > 0 else 0.0
        for k in range(n):
            out[k] = y[k] - belief * (rest[slots[k]] - mean)


@kernel(small=10_000)
def average(
    cells: tuple[Floats, Floats, Floats], offsets: Ints, wanted: Ints, out: Floats, ends: Floats
) -> None:
    """Given turns, values and masses, write the values without their pattern, and moving means.

    `out` has a row for each. `ends` gets the mean over the first and the last span of each series.
    Series whose number in `wanted` is 1 are copied.
    """
    for s in range(len(wanted)):
        a, b = offsets[s], offsets[s + 1]
        turns, y, mass, plain = cells[0][a:b], cells[1][a:b], cells[2][a:b], out[0][a:b]
        copy_scaled(y, 1.0, plain)
        copy_scaled(y, 1.0, out[1][a:b])
        if wanted[s] > 1:
            gap = usual_gap(turns)
            _remove_pattern(turns, y, mass, gap, plain)
            _moving_mean(turns, plain, mass, gap, out[1][a:b])
            means = window_means(turns, plain, mass, gap)[1]
            ends[s, 0] = means[0]
            ends[s, 1] = means[-1]
