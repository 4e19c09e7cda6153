"""Fixed pseudo-random orders, the same on every machine and in every thread."""

from .arrays import Ints
from .compiling import leaf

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
