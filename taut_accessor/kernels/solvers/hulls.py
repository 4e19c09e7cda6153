"""Knots of the taut string from two hulls (Dümbgen and Kovac 2009, §3.1), in linear time.

Each hull edge keeps its own sum, so a huge value costs no precision elsewhere.
"""

import numpy as np

from ..support.arrays import Ints
from ..support.compiling import helper
from ..support.sample import centre_of, weight_at
from .tube import Span, Tube

_CANCELLATION = 1e6


@helper
def hull_knots(tube: Tube, span: Span, knots: Ints, count: int) -> int:
    """Append the knots of a span, and return the new count.

    Hull 0 runs along the top of the tube and has rising levels; hull 1 mirrors it.
    """
    (y, mass, radius), (first, last, enter, leave) = tube, span
    size, reached = last - first, first
    end = np.empty(2 * size, np.int64)
    totals, weights, levels = np.empty(2 * size), np.empty(2 * size), np.empty(2 * size)
    head, tail = np.empty(2, np.int64), np.empty(2, np.int64)
    head[0] = tail[0] = 0
    head[1] = tail[1] = size
    centre = centre_of(y, first, last)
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
            end[top], totals[top], weights[top], levels[top] = k, total, weight, level
            tail[hull] = top + 1
        while levels[head[0]] < levels[head[1]]:
            # The hulls cross. One is a single edge, and the other's first edge is final.
            hull = 0 if end[head[0]] < end[head[1]] else 1
            side, done, rest = 1 - 2 * hull, head[hull], head[1 - hull]
            if not reached < end[done] < k:
                break
            reached = end[done]
            knots[count] = side * end[done]
            count += 1
            enter = side * radius[end[done]]
            head[hull] += 1
            totals[rest] -= totals[done]
            weights[rest] -= weights[done]
            if weights[done] > _CANCELLATION * weights[rest] or abs(totals[done]) > (
                _CANCELLATION * (abs(totals[rest]) + abs(enter))
            ):
                totals[rest] = weights[rest] = 0.0
                for edge in range(head[hull], tail[hull]):
                    totals[rest] += totals[edge]
                    weights[rest] += weights[edge]
            offset = leave if k == last else -side * radius[k]
            levels[rest] = (totals[rest] + (offset - enter)) / weights[rest]
    return count
