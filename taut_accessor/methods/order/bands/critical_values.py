"""Critical values of the multiscale sign test (Dümbgen 2007, §2)."""

import math
from functools import cache, lru_cache
from importlib import resources

import numpy as np

from ....core.arrays import Floats, Ints
from .sign_test import sign_statistics

#: Written by tools/make_critical_values.py: a row per length, a column per level.
TABLE = resources.files(__package__) / "critical_values.csv"
LEVELS = (0.5, 0.32, 0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.001)

_ENUMERATED = 16  # up to this length every sequence of signs is tried
_DRAWS = 20_000
_SIGNS = 2e8  # the most that one simulation may draw


def simulate(n: int, levels: tuple[float, ...], draws: int) -> list[float]:
    """Return the critical values of n signs, from a seed that depends on n alone."""
    floor = -0.3 if max(levels) <= 0.5 and n > 64 else -10.0  # far under the median
    if n <= _ENUMERATED:
        values = np.empty(2**n)
        sign_statistics((np.arange(2**n)[:, None] >> np.arange(n)) & 1 > 0, floor, values)
    else:
        values = np.empty(draws)
        bits, block = np.random.PCG64(n), max(2**22 // n, 1)
        for start in range(0, draws, block):
            out = values[start : start + block]
            raw = bits.random_raw(len(out) * n // 64 + 1).astype("<u8").view(np.uint8)
            signs = np.unpackbits(raw, count=len(out) * n).view(np.bool_)
            sign_statistics(signs.reshape(len(out), n), floor, out)
    values.sort()
    size = len(values) + (n > _ENUMERATED)  # a Monte Carlo test counts the data as a draw
    return [float(values[math.ceil(size * (1 - level) - 1e-9) - 1]) for level in levels]


@cache
def _table() -> Floats:
    return np.loadtxt(TABLE.read_text("ascii").splitlines(), delimiter=",", skiprows=1)


def _tabulated(sizes: Ints, level: float) -> Floats:
    table = _table()
    return np.interp(np.log(sizes), np.log(table[:, 0]), table[:, 1 + LEVELS.index(level)])


def _union_bound(n: int, alpha: float) -> float:
    """Return a value that is safe at any level, by Hoeffding's inequality for each window."""
    widths = np.arange(1, (n + 1) // 2 + 1)
    corrections = np.sqrt(2 * (1 + np.log(n / (2 * widths - 1))))
    low, high = 0.0, 50.0
    while high - low > 1e-6:
        kappa = (low + high) / 2
        chance = 2 * n * np.exp(-0.5 * (corrections + kappa) ** 2).sum()
        low, high = (kappa, high) if chance > alpha else (low, kappa)
    return high


@lru_cache(maxsize=4096)
def _untabulated(n: int, alpha: float) -> float:
    draws = max(_DRAWS, math.ceil(50 / alpha))
    if n <= _ENUMERATED or draws * n <= _SIGNS:
        return simulate(n, (alpha,), draws)[0]
    stricter = [level for level in LEVELS if level <= alpha]
    return float(_tabulated(np.array([n]), stricter[0])[0]) if stricter else _union_bound(n, alpha)


def critical_values(sizes: Ints, alpha: float) -> Floats:
    """Return κ(n, alpha) for each size, erring on the wide side where simulation is too slow."""
    for level in LEVELS:
        if math.isclose(alpha, level):
            return _tabulated(sizes, level)
    distinct, inverse = np.unique(sizes, return_inverse=True)
    return np.array([_untabulated(int(n), alpha) for n in distinct])[inverse]
