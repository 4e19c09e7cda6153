"""A double-ended priority queue of ranks: a tree of 64-bit sets, four levels for 16 million."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from .arrays import Ints
from .compiling import leaf


def _lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


def _highest_bit(word: int) -> int:
    return (int(word) % 2**64).bit_length() - 1


def _zero_counter(instruction: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], context.get_constant(types.boolean, False))

    return intrinsic(lambda context, word: (types.int64(types.int64), generate))


_trailing_zeros, _leading_zeros = _zero_counter("cttz"), _zero_counter("ctlz")
overload(_lowest_bit)(lambda word: lambda word: _trailing_zeros(word))
overload(_highest_bit)(lambda word: lambda word: 63 - _leading_zeros(word))


def new_queue(size: int) -> tuple[Ints, Ints]:
    """Return the words of an empty queue for ranks under `size`, and where each level starts."""
    levels = np.empty(12, np.int64)
    depth = total = 0
    while depth == 0 or size > 1:
        size = (size + 63) >> 6
        levels[depth] = total
        depth, total = depth + 1, total + size
    return np.zeros(total, np.int64), levels[:depth]


@leaf
def insert(words: Ints, levels: Ints, rank: int) -> None:
    """Add a rank."""
    for start in levels:
        words[np.uint64(start + (rank >> 6))] |= np.int64(1) << (rank & 63)
        rank >>= 6


@leaf
def remove(words: Ints, levels: Ints, rank: int) -> None:
    """Take a rank out."""
    emptied = np.int64(1)
    for start in levels:
        at = np.uint64(start + (rank >> 6))
        words[at] &= ~(emptied << (rank & 63))
        emptied = np.int64(words[at] == 0)
        rank >>= 6


@leaf
def end_rank(words: Ints, levels: Ints, highest: bool) -> int:
    """Return the highest or lowest rank of a queue that is not empty."""
    rank = 0
    for depth in range(len(levels) - 1, -1, -1):
        word = words[np.uint64(levels[depth] + rank)]
        rank = (rank << 6) + (_highest_bit(word) if highest else _lowest_bit(word))
    return rank
