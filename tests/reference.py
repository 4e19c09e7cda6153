"""Slow, literal definitions that the kernels are tested against."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import optimize, sparse


def turns(values):
    """Return the kinds of a sequence's interior extremes, in order."""
    signs = np.sign(np.diff(np.asarray(values, float)))
    signs = signs[signs != 0]
    return signs[:-1][signs[1:] != signs[:-1]].astype(int).tolist()


def per_cell(x, values):
    """Return the value at each distinct x, which must be one."""
    _, first, inverse = np.unique(x, return_index=True, return_inverse=True)
    np.testing.assert_array_equal(np.asarray(values), np.asarray(values)[first][inverse])
    return np.asarray(values)[first]


def assert_optimal(x, fit, derivatives, penalties, tolerance=1e-8):
    """Check Lemma 2.2 of Dümbgen and Kovac; `derivatives` are the weighted ones at the fit."""
    sums = np.cumsum(np.bincount(np.unique(x, return_inverse=True)[1], derivatives))
    jumps = np.sign(np.diff(per_cell(x, fit)))
    penalties = np.broadcast_to(penalties, len(sums))[:-1]
    assert abs(sums[-1]) <= tolerance
    assert (np.abs(sums[:-1]) <= penalties + tolerance).all()
    moved = jumps != 0
    np.testing.assert_allclose(sums[:-1][moved], jumps[moved] * penalties[moved], 0, tolerance)


def check_loss(y, fit, weights, level):
    residuals = np.asarray(y) - np.asarray(fit)
    return np.sum(weights * residuals * (level - (residuals < 0)))


def quantile_optimum(x, y, weights, level, rise, fall):
    """Solve the penalised quantile problem as a linear program; None bars that kind of jump."""
    cells = np.unique(x, return_inverse=True)[1]
    n, m = len(y), cells.max() + 1
    pick = sparse.csr_array((np.ones(n), (np.arange(n), cells)), (n, m))
    step = np.diff(np.eye(m), axis=0)
    equalities = np.block(
        [
            [pick.toarray(), np.eye(n), -np.eye(n), np.zeros((n, 2 * m - 2))],
            [step, np.zeros((m - 1, 2 * n)), -np.eye(m - 1), np.eye(m - 1)],
        ]
    )
    costs = [np.zeros(m), level * weights, (1 - level) * weights]
    bounds = [(None, None)] * m + [(0, None)] * 2 * n
    for price in (rise, fall):
        costs.append(np.broadcast_to(0.0 if price is None else price, m)[:-1])
        bounds += [(0, 0 if price is None else None)] * (m - 1)
    target = np.concatenate([y, np.zeros(m - 1)])
    return optimize.linprog(np.concatenate(costs), A_eq=equalities, b_eq=target, bounds=bounds).fun


def intervals(n, dyadic):
    if not dyadic:
        return list(itertools.combinations(range(n + 1), 2))
    lengths = [2**j for j in range(math.ceil(math.log2(n)) + 1)]
    return [(a, min(a + length, n)) for length in lengths for a in range(0, n, length)]


def misfit(n, dyadic, fails):
    """Flag every interval (a, b) for which `fails(a, b)`."""
    flags = np.zeros(n, bool)
    for a, b in intervals(n, dyadic):
        flags[a:b] |= bool(fails(a, b))
    return flags


def longest_run(residuals):
    """Return the longest run of one strict sign; a zero ends a run."""
    runs = itertools.groupby(np.sign(residuals))
    return max((len(list(run)) for sign, run in runs if sign != 0), default=0)


def run_fits(y, run_length):
    """Return every fit on the data's values and those between that meets the run condition."""
    values = np.unique(y)
    levels = np.sort([*values, *(values[1:] + values[:-1]) / 2, values[0] - 1, values[-1] + 1])
    fits = np.array(list(itertools.product(levels, repeat=len(y))))
    windows = np.lib.stride_tricks.sliding_window_view(np.sign(y - fits), run_length + 1, axis=1)
    return fits[(np.abs(windows.sum(axis=2)) <= run_length).all(axis=1)]


def fewest_run_extremes(y, run_length):
    """Search all fits, by dynamic programming over level, direction and the current run."""
    levels = np.unique(y)
    levels = [*levels, *(levels[1:] + levels[:-1]) / 2, levels[0] - 1, levels[-1] + 1]
    best = {(level, 0, 0): 0 for level in levels}
    for i, value in enumerate(y):
        reached = {}
        for (last, direction, run), count in best.items():
            for level in levels if i else [last]:
                sign, move = int(np.sign(value - level)), int(np.sign(level - last))
                longer = run + sign if run * sign > 0 else sign
                if abs(longer) <= run_length:
                    state, total = (
                        (level, move or direction, longer),
                        count + (move * direction < 0),
                    )
                    reached[state] = min(reached.get(state, total), total)
        best = reached
    return min(best.values())


def iterative_isotonic(y, weights, count):
    down = np.zeros(len(y))
    for _ in range(count):
        up = optimize.isotonic_regression(y - down, weights=weights).x
        down = optimize.isotonic_regression(y - up, weights=weights, increasing=False).x
    return up, down


def sign_statistic(plus):
    """Return the one-sided statistic of Dümbgen 2007, §2."""
    n, signs = len(plus), np.where(plus, 1.0, -1.0)
    distance = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    best = -np.inf
    for d in range(1, (n + 1) // 2 + 1):
        norm = np.sqrt(np.sum((1 - np.abs(np.arange(1 - d, d)) / d) ** 2))
        sums = np.maximum(1 - distance / d, 0) @ signs / norm
        best = max(best, sums.max() - np.sqrt(2 * np.log(np.e * n / (2 * d - 1))))
    return best


def _accepted(plus, kappa):
    return sign_statistic(list(plus)) <= kappa + 1e-9


def convex_band(x, y, kappa):
    """Read equations (3) and (4) literally, in exact arithmetic. None if the shape is rejected."""
    x, y, n = [Fraction(v) for v in x], [Fraction(v) for v in y], len(y)
    lines = [
        [y[j] + (y[k] - y[j]) / (x[k] - x[j]) * (t - x[j]) for t in x]
        for j, k in itertools.combinations(range(n), 2)
        if x[j] != x[k]
    ]
    for k, side in itertools.product(range(n), (1, -1)):
        lines.append([y[k] if t == x[k] else side * (1 if t > x[k] else -1) * math.inf for t in x])
    lines = [g for g in lines if _accepted((a > b for a, b in zip(g, y, strict=True)), kappa)]
    upper = [max(values) for values in zip(*lines, strict=True)]
    if not _accepted((a > b for a, b in zip(y, upper, strict=True)), kappa):
        return None
    corners = [(t, u) for t, u in zip(x, upper, strict=True) if u < math.inf]

    def above(t, z):
        """Tell which rows lie above the hull of (t, z) and the upper bound's epigraph."""
        for s, value, top in zip(x, y, upper, strict=True):
            chords = [
                z + (u - z) * (s - t) / (c - t)
                for c, u in corners
                if min(c, t) <= s <= max(c, t) and c != t
            ]
            yield value > min([top, *chords, *([z] if s == t else [])])

    lower = []
    for t in x:
        breaks = {value for s, value in zip(x, y, strict=True) if s == t}
        for (s, value), (c, u) in itertools.product(zip(x, y, strict=True), corners):
            if c < s < t or t < s < c:
                breaks.add(u + (value - u) * (t - c) / (s - c))
        breaks = sorted(breaks)
        if _accepted(above(t, breaks[0] - 1), kappa):
            lower.append(-math.inf)
            continue
        low, high = -1, len(breaks) - 1  # acceptance is monotone in z
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (low, middle) if _accepted(above(t, breaks[middle]), kappa) else (middle, high)
            )
        lower.append(breaks[high])
    return np.array(lower, float), np.array(upper, float)


def increasing_band(x, y, kappa):
    """Try every one-step candidate."""
    heights = [-np.inf, *y, np.inf]
    upper = [max(c for c in heights if _accepted((x >= t) & (y < c), kappa)) for t in x]
    lower = [min(c for c in heights if _accepted((x <= t) & (y > c), kappa)) for t in x]
    return np.array(lower), np.array(upper)


def exact_string(y, weights, penalty):
    """Return the least squares string by a plain scan, in fractions."""
    y, weights, penalty = [*map(Fraction, y)], [*map(Fraction, weights)], Fraction(penalty)
    fit, enter = [], 0
    while (first := len(fit)) < len(y):
        total, weight, low, high = -enter, 0, None, None
        for k in range(first, len(y)):
            total, weight = total + weights[k] * y[k], weight + weights[k]
            room = penalty * (k + 1 < len(y))
            lowest, highest = (total - room) / weight, (total + room) / weight
            if low and (lowest > high[0] or highest < low[0]):
                (level, end), enter = (high, penalty) if lowest > high[0] else (low, -penalty)
                break
            low = (lowest, k + 1) if not low or lowest >= low[0] else low
            high = (highest, k + 1) if not high or highest <= high[0] else high
        else:
            level, end = total / weight, len(y)
        fit += [float(level)] * (end - first)
    return np.array(fit)
