"""Evening out the steps of a monotone fit.

Isotonic regression puts its steps where the noise jumps, so they come out uneven. Where a piece
lies off the line through its neighbours by no more than noise explains, move the three towards
a line. The total, the plateaus and clear jumps stay as they are.
"""

import numpy as np

from ..support.arrays import Flags, Floats, Ints, fill
from ..support.compiling import helper, kernel, leaf
from ..support.sample import weight_at
from ..support.steps import END, FIRST, KIND, count_jumps, find_plateaus

_SWEEPS = 16
_SLIGHT = 0.1  # squared standard errors within which a step is dropped
_NOISE = 4.0  # squared standard errors within which a bend counts as noise


@leaf
def _sweep(levels: Floats, shares: Floats, places: Floats, limits: Floats, moves: Floats) -> None:
    """Move all triples of pieces at once. `shares` are inverse weights."""
    count = len(levels) - 2
    left, middle, right = levels[:count], levels[1:], levels[2:]
    a, b, c = shares[:count], shares[1:], shares[2:]
    for j in range(count):
        t = places[j]
        variance = b[j] + (1 - t) ** 2 * a[j] + t * t * c[j]
        bend = (middle[j] - left[j]) - t * (right[j] - left[j])
        pull = bend / variance
        moves[j] = 0.5 * pull * max(1 - (bend * limits[j]) * (pull * limits[j]) / _NOISE, 0.0)
    for j in range(count):
        left[j] += moves[j] * (1 - places[j]) * a[j]
    for j in range(count):
        middle[j] -= moves[j] * b[j]
    for j in range(count):
        right[j] += moves[j] * places[j] * c[j]


@helper
def _even_steps(mass: Floats, scale: Floats, fit: Floats) -> None:
    """Even out each stretch between two plateaus; `scale` is the noise of unit weight."""
    plateaus, most = find_plateaus(fit), count_jumps(fit) + 2
    starts, levels, shares = np.empty(most, np.int64), np.empty(most), np.empty(most)
    places, limits, moves, weights = np.empty(most), np.empty(most), np.empty(most), np.empty(most)
    for j in range(1, len(plateaus)):
        first, last, side = plateaus[j - 1, END], plateaus[j, FIRST], plateaus[j, KIND]
        low, high = side * fit[first - 1], side * fit[last]
        count = 0
        for k in range(first, last):
            if low < side * fit[k] < high:  # pieces clipped to a plateau belong to it
                if fit[k] != fit[k - 1]:
                    starts[count], levels[count], shares[count] = k, side * fit[k], 0.0
                    count += 1
                shares[count - 1] += weight_at(mass, k)
                starts[count] = k + 1
        if count < 3:
            continue
        for i in range(count):
            shares[i] = 1 / shares[i]
        for i in range(count - 2):
            before = starts[i + 2] - starts[i]
            places[i] = before / (before + starts[i + 3] - starts[i + 1])
            limits[i] = 1 / scale[starts[i + 1]]
        for _ in range(_SWEEPS):
            _sweep(levels[:count], shares, places, limits, moves)
        top = 0  # pool any pieces that have passed each other
        for i in range(count):
            start, level, weight = starts[i], levels[i], 1 / shares[i]
            while top > 0 and level <= levels[top - 1]:
                top -= 1
                start, weight = starts[top], weight + weights[top]
                level += (levels[top] - level) * (weights[top] / weight)
            starts[top], levels[top], weights[top] = start, level, weight
            top += 1
        starts[top] = starts[count]
        for i in range(top):
            fill(fit[starts[i] : starts[i + 1]], side * min(max(levels[i], low), high))


@helper
def _drop_slight_steps(mass: Floats, scale: Floats, fit: Floats) -> None:
    """Pool neighbours that differ by a fraction of a standard error, if no extreme goes."""
    count, n = count_jumps(fit) + 1, len(fit)
    starts, levels, weights = np.empty(count + 1, np.int64), np.empty(count), np.empty(count)
    top = first = 0
    while first < n:
        start, level, weight = first, fit[first], 0.0
        while first < n and (fit[first] == level or first == start):
            weight += weight_at(mass, first)
            first += 1
        while top > 0:
            step, share = level - levels[top - 1], weight / (weight + weights[top - 1])
            if (step / scale[start]) ** 2 * share * weights[top - 1] > _SLIGHT:
                break
            pooled = levels[top - 1] + share * step
            into = np.sign(levels[top - 1] - levels[top - 2]) if top > 1 else 0.0
            out = np.sign(fit[first] - level) if first < n else 0.0
            keeps_into = top == 1 or into == np.sign(pooled - levels[top - 2])
            keeps_out = first == n or out == np.sign(fit[first] - pooled)
            if not (keeps_into and keeps_out and np.sign(step) in (into, out)):
                break
            top -= 1
            start, level, weight = starts[top], pooled, weight + weights[top]
        starts[top], levels[top], weights[top] = start, level, weight
        top += 1
    starts[top] = n
    for j in range(top):
        fill(fit[starts[j] : starts[j + 1]], levels[j])


@kernel(small=20_000)
def polish(fit: Floats, mass: Floats, offsets: Ints, sigma: Floats, noiseless: Flags) -> None:
    """Take the remaining noise out of the steps of each refitted series, in place."""
    for series in range(len(noiseless)):
        a, b = offsets[series], offsets[series + 1]
        if not noiseless[series] and count_jumps(fit[a:b]) > 0:
            _even_steps(mass[a:b], sigma[a:b], fit[a:b])
            _drop_slight_steps(mass[a:b], sigma[a:b], fit[a:b])
