"""Putting rows in order of their group."""

import numpy as np

from .arrays import Ints
from .compiling import kernel


@kernel(small=100_000)
def order_by_code(codes: Ints, rows: Ints, groups: int) -> tuple[Ints, Ints]:
    """Sort `rows` stably by their codes, dropping code -1; return them and the groups' offsets."""
    offsets = np.zeros(groups + 2, np.int64)
    for row in rows:
        offsets[codes[row] + 2] += codes[row] >= 0
    for group in range(groups):
        offsets[group + 2] += offsets[group + 1]
    order = np.empty(offsets[-1], np.int64)
    for row in rows:
        if codes[row] >= 0:
            order[offsets[codes[row] + 1]] = row
            offsets[codes[row] + 1] += 1
    return order, offsets[:-1]
