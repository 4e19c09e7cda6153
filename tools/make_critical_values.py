"""Simulate the table of critical values that `band` ships. Takes a few minutes.

Run from the repository root: python tools/make_critical_values.py
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from taut_accessor.methods.order.bands.critical_values import LEVELS, TABLE, simulate

SIZES = [*range(1, 129), *np.geomspace(140, 50_000, 44).round().astype(int)]


def row(n):
    draws = 200_000 if n <= 128 else 100_000 if n <= 2000 else 40_000
    # Round up, so that rounding never rejects a value that the true quantile accepts.
    values = np.ceil(np.array(simulate(int(n), LEVELS, draws)) * 1e4) / 1e4
    return ",".join([str(n), *(f"{value:.4f}" for value in values)])


if __name__ == "__main__":
    with ThreadPoolExecutor() as pool:
        rows = list(pool.map(row, SIZES))
    Path(str(TABLE)).write_text("\n".join([",".join(["n", *map(str, LEVELS)]), *rows, ""]))
