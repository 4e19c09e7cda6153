"""The least squares fit of all regimes together: continuous at bends, and within the data's range.

The unknowns are *nodes*, the values at the ends of the regimes. A level has one, a line has two,
and the two sides of a bend share one.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from .lines import SLOPE, SPREAD, WEIGHT, Points, X, Y, fit_lines
from .placing import Changes

_MOST_ROUNDS = 8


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


def draw(
    layout: Ragged, points: Points, changes: Changes, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return for each regime the x at which it starts, its value there, and its slope."""
    cells, regimes = changes.regimes.cells(layout), changes.regimes.in_series(layout)
    line = fit_lines(points, cells, changes.regimes.sloped)[0]
    outermost = points.x[cells.firsts], points.x[cells.lasts]
    start = np.where(changes.jumps, outermost[0], changes.knots)
    end = np.where(np.append(changes.jumps[1:], True), outermost[1], np.roll(start, -1))
    sloped = changes.regimes.sloped & (line[SPREAD] > 0)
    right = (changes.jumps.astype(np.int64) + sloped).cumsum() - 1
    left, count = right - sloped, right[-1] + 1

    # A regime costs WEIGHT * (its mean - Y)² + SPREAD * (its slope - SLOPE)².
    per_x = np.where(sloped, 1 / (end - start), 0.0)
    share = (line[X] - start) * per_x
    stiffness, turn = line[SPREAD] * per_x * per_x, line[SPREAD] * per_x * line[SLOPE]
    to_left, to_right = line[WEIGHT] * (1 - share), line[WEIGHT] * share
    diagonal = np.bincount(left, to_left * (1 - share) + stiffness, count)
    diagonal += np.bincount(right, to_right * share + stiffness, count)
    totals = np.bincount(left, to_left * line[Y] - turn, count)
    totals += np.bincount(right, to_right * line[Y] + turn, count)
    links = np.bincount(left, to_left * share - stiffness, count)

    # A node is held at the limit if a cell beside it would pass that, and the rest are fitted anew.
    low, high = regimes.each(lowest), regimes.each(highest)
    nodes, held, is_held = np.empty(count), np.zeros(count), np.zeros(count, np.bool_)
    for _ in range(_MOST_ROUNDS):
        rest = totals - links * np.roll(held, -1) - np.roll(links * held, 1)
        free = links * ~(is_held | np.roll(is_held, -1))
        solve_tridiagonal(
            np.where(is_held, 1.0, diagonal), free, np.where(is_held, held, rest), nodes
        )
        slopes, before = (nodes[right] - nodes[left]) * per_x, np.count_nonzero(is_held)
        for node, x in zip((left, right), outermost, strict=True):
            value = nodes[left] + slopes * (x - start)
            passes = ((value < low) | (value > high)) & ((nodes[node] < low) | (nodes[node] > high))
            is_held[node[passes]], held[node[passes]] = True, nodes[node].clip(low, high)[passes]
        if np.count_nonzero(is_held) == before:
            break
    return start, nodes[left], slopes
