"""The least squares fit of all regimes together, which is continuous at bends.

The unknowns are *nodes*, the values at the ends of the regimes. A level has one, a line has two,
and the two sides of a bend share one.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from .lines import SLOPE, SPREAD, WEIGHT, Points, X, Y, fit_lines
from .placing import Changes


@kernel(small=10 * SMALL)
def solve_tridiagonal(diagonal: Floats, links: Floats, totals: Floats, out: Floats) -> None:
    """Solve a positive definite system, in which `links` joins each unknown to the next."""
    factors = np.empty(len(out))
    link = factor = value = 0.0
    for j in range(len(out)):
        pivot = max(diagonal[j] - link * factor, 1e-14 * diagonal[j]) + 1e-300
        out[j] = value = (totals[j] - link * value) / pivot
        link = links[j]
        factors[j] = factor = link / pivot
    for j in range(len(out) - 2, -1, -1):
        out[j] -= factors[j] * out[j + 1]


def draw(layout: Ragged, points: Points, changes: Changes) -> tuple[Floats, Floats, Floats]:
    """Return for each regime the x at which it starts, its value there, and its slope."""
    cells = changes.regimes.cells(layout)
    line = fit_lines(points, cells, changes.regimes.sloped)[0]
    start = np.where(changes.jumps, points.x[cells.firsts], changes.knots)
    end = np.where(np.append(changes.jumps[1:], True), points.x[cells.lasts], np.roll(start, -1))
    sloped = changes.regimes.sloped & (line[SPREAD] > 0)
    right = (changes.jumps.astype(np.int64) + sloped).cumsum() - 1
    left, count = right - sloped, right[-1] + 1

    # A regime costs WEIGHT * (its mean - Y)² + SPREAD * (its slope - SLOPE)².
    per_x = np.where(sloped, 1 / (end - start), 0.0)
    share = (line[X] - start) * per_x
    stiffness, turn = line[SPREAD] * per_x * per_x, line[SPREAD] * per_x * line[SLOPE]
    to_left, to_right = line[WEIGHT] * (1 - share), line[WEIGHT] * share
    diagonal, totals, links = np.zeros((3, count))
    diagonal += np.bincount(left, to_left * (1 - share) + stiffness, count)
    diagonal += np.bincount(right, to_right * share + stiffness, count)
    totals += np.bincount(left, to_left * line[Y] - turn, count)
    totals += np.bincount(right, to_right * line[Y] + turn, count)
    links += np.bincount(left, to_left * share - stiffness, count)
    solve_tridiagonal(diagonal, links, totals, nodes := np.empty(count))
    return start, nodes[left], (nodes[right] - nodes[left]) * per_x
