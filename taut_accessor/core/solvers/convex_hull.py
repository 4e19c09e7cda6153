"""The convex hull of points with rising x, by Andrew's (1979) monotone chain."""

from ..arrays import Floats, Ints, plain_int
from ..compiling import leaf


@leaf
def add_corner(x: Floats, y: Floats, side: int, corners: Ints, count: int, i: int) -> int:
    """Add point i to the upper (`side` 1) or lower (-1) hull of so many corners. Count them."""
    while count > 1:
        a, b = corners[count - 2], corners[count - 1]
        if side * ((y[b] - y[a]) * (x[i] - x[a]) - (y[i] - y[a]) * (x[b] - x[a])) > 0:
            break
        count -= 1
    corners[count] = i
    return count + 1


@leaf
def write_hull(x: Floats, y: Floats, side: int, corners: Ints, out: Floats) -> None:
    """Write the upper or lower hull at each point. `corners` is work space; `out` may be y."""
    count = plain_int(0)
    for i in range(len(x)):
        count = add_corner(x, y, side, corners, count, i)
    for j in range(count):
        out[corners[j]] = y[corners[j]]
    for j in range(count - 1):
        a, b = corners[j], corners[j + 1]
        for i in range(a + 1, b):
            out[i] = y[a] + (y[b] - y[a]) * ((x[i] - x[a]) / (x[b] - x[a]))
