"""Knots of the taut string from two hulls (Dümbgen and Kovac 2009, §3.1), in linear time.

Each hull edge keeps its own sum, so a huge value costs no precision elsewhere.
"""

import numpy as np

from ..arrays import EPS, Ints
from ..compiling import helper
from ..sample import centre_of, is_lopsided, weight_at
from .tube import Pinned, Tube

_CANCELLATION, _LOPSIDED_CANCELLATION = 1e6, 4.0


@helper
def hull_knots(tube: Tube, span: Pinned, knots: Ints, count: int) -> int:
    """Append the knots of a span, and return the new count.

    Hull 0 runs along the top of the tube and has rising levels; hull 1 mirrors it.
    """
    y, mass, radius = tube
    first, last, enter, leave = span
    size = last - first
    reached = first
    end = np.empty(2 * size, np.int64)
    totals = np.empty(2 * size)
    weights = np.empty(2 * size)
    levels = np.empty(2 * size)
    head = np.empty(2, np.int64)
    tail = np.empty(2, np.int64)
    peak = 0.0  # the most weight in any difference since a first edge was last summed anew
    head[0] = tail[0] = 0
    head[1] = tail[1] = size
    centre = centre_of(y, first, last)
    # Beside far heavier cells, a light one can part the hulls by less than shows.
    rounding = 0.0
    spread = 0.0
    most = _CANCELLATION
    if is_lopsided(mass[first:last]):
        rounding = 64 * EPS
        most = _LOPSIDED_CANCELLATION
        for k in range(first, last):
            spread = max(spread, abs(y[k] - centre))
    for k in range(first + 1, last + 1):
        for hull in range(2):
            side = 1 - 2 * hull
            offset = leave if k == last else side * radius[k]
            weight = weight_at(mass, k - 1)
            total = weight * (y[k - 1] - centre)
            top = tail[hull]
            while top > head[hull]:
                level = (total + (offset - side * radius[end[top - 1]])) / weight
                if side * (level - levels[top - 1]) > 0:
                    break
                top -= 1
                total += totals[top]
                weight += weights[top]
            if top == head[hull]:
                level = (total + (offset - enter)) / weight
            end[top] = k
            totals[top] = total
            weights[top] = weight
            levels[top] = level
            tail[hull] = top + 1
        while levels[head[0]] < levels[head[1]] + rounding * (abs(levels[head[1]]) + spread):
            # The hulls cross. One is a single edge, and the other's first edge is final.
            hull = 0 if end[head[0]] < end[head[1]] else 1
            side = 1 - 2 * hull
            done = head[hull]
            rest = head[1 - hull]
            if not reached < end[done] < end[rest]:
                break
            peak = max(peak, weights[rest])
            offset = leave if k == last else -side * radius[k]
            total = totals[rest] - totals[done]
            weight = weights[rest] - weights[done]
            corner = side * radius[end[done]]
            cancelled = abs(totals[done]) > _CANCELLATION * (abs(total) + abs(corner))
            summed = cancelled or peak > most * weight
            if summed:
                total = weight = 0.0
                for edge in range(done + 1, tail[hull]):
                    total += totals[edge]
                    weight += weights[edge]
            level = (total + (offset - corner)) / weight
            if rounding and not side * (level - levels[done]) > 0:  # the light cells can tell
                break
            reached = end[done]
            enter = corner
            if summed:
                peak = 0.0
            knots[count] = side * reached
            count += 1
            head[hull] += 1
            totals[rest] = total
            weights[rest] = weight
            levels[rest] = level
    return count
