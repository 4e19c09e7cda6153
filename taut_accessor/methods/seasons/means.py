"""The moving mean over one cycle, which holds the trend and none of the season.

*Turns* are places in units of the cycle.
"""

import numpy as np

from ...core.arrays import NO_FLOATS, Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged


def cycle_means(
    layout: Ragged, turns: Floats, y: Floats, gap: Floats, mass: Floats = NO_FLOATS, parts: int = 4
) -> Floats:
    """Return the broken line through the means over windows of one cycle.

    Each row stands for a stretch of its series' usual `gap`, and counts by how much of that lies in
    a window. Windows are centred on rows, at least 1 / `parts` apart, and kept within the series.
    Each mean stands at the mean place of its rows, so that no end, gap or weight bends a line.
    """
    work, means = np.empty((2, layout.longest)), np.empty(layout.size)
    gap = np.fmin(np.fmax(gap, 1e-15), 1.0)
    _write_means((turns, y, mass), layout.offsets, gap, 1 / (parts * (1 + 1e-6)), work, means)
    return means


@kernel(small=SMALL)
def _write_means(
    data: tuple[Floats, Floats, Floats],
    offsets: Ints,
    gaps: Floats,
    apart: float,
    work: Floats,
    out: Floats,
) -> None:
    turns, y, mass = data
    places, means = work[0], work[1]
    for s in range(len(gaps)):
        first, last, per_gap = offsets[s], offsets[s + 1] - 1, 1 / gaps[s]
        earliest, latest = turns[first] - 0.5 * gaps[s], turns[last] + 0.5 * gaps[s] - 1
        count, begin, previous = 0, first, -np.inf
        for k in range(first, last + 1):
            start = max(min(turns[k] - 0.5, latest), earliest)
            if count and not (start - previous >= apart or (k == last and start > previous)):
                continue
            while begin < k and turns[begin] <= start - 0.5 * gaps[s]:
                begin += 1
            total = across = up = 0.0
            for j in range(begin, last + 1):
                place = turns[np.uint64(j)] - start
                share = min(0.5 + min(place, 1 - place) * per_gap, 1.0)
                if not share > 1e-9:
                    if j > k:
                        break
                    continue
                share *= mass[np.uint64(j)] if len(mass) else 1.0
                total += share
                across += share * place
                up += share * y[np.uint64(j)]
            places[count] = start + across / total if total > 0 else turns[k]
            means[count] = up / total if total > 0 else y[k]
            count += 1
            previous = start

        # Past the first and the last mean, the line goes on with its slope over half a cycle.
        k = first
        for passed in range(count + 1):
            own, step = max(passed - 1, 0), -1 if passed == count else 1
            other, is_end = min(max(own + step, 0), count - 1), passed in (0, count)
            while is_end and 0 < other < count - 1 and abs(places[other] - places[own]) < 0.499:
                other += step
            base = places[other] - places[own]
            slope = (means[other] - means[own]) / base
            slope = slope if abs(base) > (0.1 if is_end else 1e-9) else 0.0
            while k <= last and (passed == count or turns[k] < places[passed]):
                out[k] = means[own] + slope * (turns[k] - places[own])
                k += 1
