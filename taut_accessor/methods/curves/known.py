"""The shapes that a caller may know."""

from ...core.compiling import leaf

ANY, INCREASING, DECREASING, UNIMODAL, CONVEX, CONCAVE = range(6)


@leaf
def bending_side(known: int) -> int:
    """Return 1 for a convex shape, -1 for a concave one, and else 0."""
    if known == CONVEX:
        return 1
    return -1 if known == CONCAVE else 0
