"""Fixed pseudo-random orders, the same on every machine and in every thread."""

import numpy as np

from .arrays import Floats, Ints
from .compiling import kernel, leaf

_MODULUS = 2147483647


@leaf
def advance(state: int) -> int:
    """Return the next state of the minimal standard generator of Park and Miller."""
    return (state * 48271) % _MODULUS


@leaf
def shuffle(order: Ints, state: int) -> int:
    """Shuffle in place from a state in 1 to 2³¹ - 2, and return the new state."""
    for i in range(1, len(order)):
        state = advance(state)
        j = (state * (i + 1)) // _MODULUS
        order[i], order[j] = order[j], order[i]
    return state


@kernel(small=100_000)
def shuffle_ties(x: Floats, y: Floats, offsets: Ints) -> Floats:
    """Return y with each tie in a fixed pseudo-random order. The batch has sorted them by y."""
    order = np.arange(len(y))
    for series in range(len(offsets) - 1):
        first = offsets[series]
        state = 20070601
        for i in range(offsets[series] + 1, offsets[series + 1] + 1):
            if i == offsets[series + 1] or x[i] != x[first]:
                state = shuffle(order[first:i], state)
                first = i
    return y[order]
