"""Sorting rows by group and x, unless they are sorted already."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Ints
from ..core.compiling import kernel
from .axis import sort_key
from .source import Source

_SAMPLE = 1000  # rows that show what the rest are like


class RowOrder(NamedTuple):
    """The rows that have an x and a group, in order."""

    rows: Ints | None  #: None for all of them, as they stand
    offsets: Ints  #: where each group starts
    new_x: Flags | None  #: whether each row starts a cell; None if all do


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


def _new_cells(key: NDArray[Any], offsets: Ints) -> tuple[bool, Flags | None]:
    """Return whether x is sorted within each group, and where it rises if it does not always."""
    if len(offsets) == 2 and np.count_nonzero(key[1:] > key[:-1]) == len(key) - 1:
        return True, None
    rises = np.empty(len(key) + 1, np.bool_)
    np.greater(key[1:], key[:-1], out=rises[1:-1])
    rises[offsets] = True
    if np.count_nonzero(rises) == len(rises):
        return True, None
    return bool((rises[1:-1] | (key[1:] == key[:-1])).all()), rises[:-1]


def _packed_order(key: NDArray[Any], codes: Ints, count: int) -> RowOrder | None:
    """Sort whole numbers that hold the group, x and the row, if those fit into one.

    That is several times faster than sorting by way of positions.
    """
    if key.dtype.kind not in "iu":
        return None
    low, bits = key.min(), len(key).bit_length()
    span = int(key.max()) - int(low) + 1
    if span >= 2**63:
        return None
    packed = np.subtract(key, low, dtype=np.uint64 if key.dtype.kind == "u" else np.int64)
    packed = packed.view(np.int64)
    if (span * count) >> (63 - bits):  # times are usually multiples of some step
        step = max(int(np.gcd.reduce(packed[:_SAMPLE])), 1)
        span, (packed, rest) = span // step + 1, np.divmod(packed, step)
        if (span * count) >> (63 - bits) or rest.any():
            return None
    rows = codes * span
    packed += rows
    packed <<= bits
    packed |= np.arange(len(key))
    packed.sort()
    np.bitwise_and(packed, (1 << bits) - 1, out=rows)
    packed >>= bits
    offsets = np.searchsorted(packed, np.arange(count + 1, dtype=np.int64) * span)
    first = offsets[0]  # rows without a group come before
    return RowOrder(rows[first:], offsets - first, _new_cells(packed[first:], offsets - first)[1])


def _looks_shuffled(key: NDArray[Any]) -> bool:
    head = key[:_SAMPLE]
    return len(key) > _SAMPLE and 4 * int(np.count_nonzero(head[1:] < head[:-1])) > len(head)


def sort_rows(source: Source) -> RowOrder:
    """Find the order of the rows."""
    n, groups = source.y.shape[1], source.groups
    key, missing = sort_key(source.x)
    rows, offsets = None, np.array([0, n]) if groups is None else groups.offsets
    codes, count = None, 1 if groups is None else len(groups.keys[0])
    if offsets is None or missing is not None:
        codes = np.zeros(n, np.int64) if groups is None else groups.of_rows()
        codes = codes if missing is None else np.where(missing, -1, codes)
        if key is not None and _looks_shuffled(key) and (order := _packed_order(key, codes, count)):
            return order
        rows, offsets = order_by_code(np.require(codes, None, ["C", "W"]), np.arange(n), count)
        if len(rows) == n and (rows[1:] > rows[:-1]).all():
            rows = None
    if key is None:
        return RowOrder(rows, offsets, None)
    ordered, new_x = _new_cells(key if rows is None else key[rows], offsets)
    if not ordered:
        rows = np.argsort(key)
        if codes is None and groups is not None:
            codes = groups.of_rows()
        if codes is not None:
            rows = order_by_code(np.require(codes, None, ["C", "W"]), rows, count)[0]
        new_x = _new_cells(key[rows], offsets)[1]
    return RowOrder(rows, offsets, new_x)
