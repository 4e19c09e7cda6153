"""Serial correlation of a sequence, and whether it comes from a cycle."""

import math

import numpy as np

from .compiling import Floats, helper, leaf
from .sample import fill

_WINDOW = 4096  # longer sequences are judged by this many values from their middle
_LONGEST_CYCLE = 56
_SLOWEST_DECAY = 0.8
_BESIDE_A_CYCLE = 0.25  # less correlation than this may be what removing the cycle left


@leaf
def dot(a: Floats, b: Floats) -> float:
    """Return the sum of products over the length of `a`."""
    p = q = r = s = 0.0
    fours = len(a) // 4
    for i in range(fours):
        p += a[4 * i] * b[4 * i]
        q += a[4 * i + 1] * b[4 * i + 1]
        r += a[4 * i + 2] * b[4 * i + 2]
        s += a[4 * i + 3] * b[4 * i + 3]
    for i in range(4 * fours, len(a)):
        p += a[i] * b[i]
    return (p + q) + (r + s)


@leaf
def lag_one(values: Floats) -> float:
    """Return the lag-1 autocorrelation about zero."""
    total = dot(values, values)
    return dot(values[1:], values) / total if total > 0 else 0.0


@leaf
def widespread_lag_one(values: Floats) -> float:
    """Return `lag_one`, but no more than the series bears out without its most correlated eighth.

    Correlation in one stretch alone is a feature that the fit has missed there.
    """
    n = len(values)
    products = squares = worst = worst_squares = 0.0
    for part in range(8):
        block = values[part * n // 8 : (part + 1) * n // 8 + 1]
        own, own_squares = dot(block[1:], block), dot(block[1:], block[1:])
        products, squares = products + own, squares + own_squares
        if own > worst:
            worst, worst_squares = own, own_squares
    if n < 256 or squares <= worst_squares:
        return lag_one(values)
    rest = min(max((products - worst) / (squares - worst_squares), -1.0), 1.0)
    return min(products / squares, rest + math.sqrt((1 - rest * rest) / n))


@helper
def autocorrelations(values: Floats, lags: int) -> Floats:
    """Return the autocorrelations about zero at lags 0 to `lags`."""
    values = values[max(len(values) - _WINDOW, 0) // 2 :][:_WINDOW]
    n = len(values)
    padded, sums = np.empty(n + lags + 8), np.empty(lags + 1)
    fill(padded[n:], 0.0)
    fill(sums, 0.0)
    for i in range(n):
        padded[i] = values[i]
    for i in range(0, n, 4):
        a, b, c, d = padded[i], padded[i + 1], padded[i + 2], padded[i + 3]
        later = padded[i:]
        for k in range(len(sums)):
            sums[k] += (a * later[k] + b * later[k + 1]) + (c * later[k + 2] + d * later[k + 3])
    total = sums[0]
    for k in range(len(sums)):
        sums[k] = sums[k] / total if total > 0 else 0.0
    return sums


@helper
def repeating_lag(differences: Floats, limit: float) -> int:
    """Return the period of a pattern that makes up most of these differences, or 0.

    Values are clipped at `limit`, so that a pair of outliers is no pattern.
    """
    n = min(len(differences), _WINDOW // 2)
    clipped, start = np.empty(n), (len(differences) - n) // 2
    for i in range(n):
        clipped[i] = min(max(differences[start + i] / limit, -1.0), 1.0)
    found = autocorrelations(clipped, min(_LONGEST_CYCLE, n // 3))
    lag, best = 0, max(0.5, 5.5 / math.sqrt(n))
    for k in range(4, len(found)):  # third differences of noise are correlated up to lag 3
        if found[k] > best:
            lag, best = k, found[k]
    return lag


@helper
def noise_correlations(residuals: Floats, first: float) -> tuple[float, float, bool]:
    """Return the noise's correlation, that of AR(1) with as long a memory, and whether it swings.

    `first` is that of the residuals. The autocorrelation of noise only decays. One that rebounds
    shows a cycle that the fit has missed, and to take that for noise would erase the rest of it.
    """
    n = min(len(residuals), _WINDOW)
    found = autocorrelations(residuals, max(min(_LONGEST_CYCLE, n // 3), 2))
    error = math.sqrt((1 + first**2) / ((1 - first**2) * n))
    lag, lowest, best, share = 0, 1.0, max(0.25, 4 * error), 0.0
    for k in range(len(found)):
        lowest = min(lowest, found[k])
        if found[k] - lowest > best and found[k] > 0.15:
            lag, best, share = k, found[k] - lowest, max(found[k], -lowest)
    if lag > 0:
        changes = np.empty(len(residuals) - lag)
        for i in range(len(changes)):
            changes[i] = residuals[i + lag] - residuals[i]
        first = min((first - share) / (1 - share), lag_one(changes))
        first = first if first > _BESIDE_A_CYCLE else 0.0
        return first, first, True
    swings = lowest < -max(0.1, 3 * error)
    if found[1] <= 0 or found[2] < found[1] ** 2 + 2.5 / math.sqrt(n):
        return first, first, swings
    # White noise on top of AR(1) noise: the correlations start low and decay slowly.
    total = first / (1 - min(found[2] / found[1], _SLOWEST_DECAY))
    return first, max(first, total / (1 + total)), swings


@leaf
def has_bursts(residuals: Floats, fit: Floats, correlation: float) -> bool:
    """Tell whether AR(1) innovations have a clearly high kurtosis, away from the fit's jumps."""
    count = second = fourth = 0.0
    for i in range(len(fit) - 1):
        if fit[i + 1] == fit[i]:
            square = (residuals[i + 1] - correlation * residuals[i]) ** 2
            count, second, fourth = count + 1, second + square, fourth + square * square
    return count * fourth / second**2 > 3 + max(3 * math.sqrt(24 / count), 0.5)


@helper
def is_white(values: Floats) -> bool:
    """Test at lag 1 and then over 24 lags (Ljung and Box), each at a level of a few percent."""
    if not -2.0 < lag_one(values) * math.sqrt(len(values)) < 2.5:
        return False
    n = min(len(values), _WINDOW)
    lags = min(24, n // 4)
    found = autocorrelations(values, lags)
    statistic = 0.0
    for k in range(1, lags + 1):
        statistic += n * (n + 2) * found[k] ** 2 / (n - k)
    return statistic < lags + 3 * math.sqrt(2 * lags)
