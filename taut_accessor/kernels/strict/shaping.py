"""Giving a curve exactly the extremes of a step function."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiling import helper, leaf
from ...core.splines.chain import Chain, Posterior
from ...core.splines.monotone import TOLERANCE, Shape, close_wrong_jumps, enforce, solve_monotone
from ...core.steps import END, FIRST, KIND
from .nodes import StrictNodes
from .stiffness import solve_at

_LOST = 0.2  # of the steps' rise between two extremes: a curve that rises less has lost them
_ATTEMPTS = 4
_LOOSEN = 3.0  # the log of the factor by which each attempt frees the innovations at a lost extreme


@leaf
def _place_turns(levels: Floats, plateaus: Ints, lost: Ints, turns: Ints) -> None:
    """Turn where the unconstrained curve does, between the plateaus on either side."""
    turns[0] = 0
    turns[-1] = len(levels) - 1
    for j in range(1, len(turns) - 1):
        first = plateaus[j, FIRST] if lost[j] else max(plateaus[j - 1, END], turns[j - 1] + 1)
        last = plateaus[j, END] if lost[j] else plateaus[j + 1, FIRST]
        best = first = max(first, turns[j - 1] + 1)
        for i in range(first, last):
            if plateaus[j, KIND] * (levels[i] - levels[best]) > 0:
                best = i
        turns[j] = best


@leaf
def _rise(nodes: StrictNodes, j: int) -> float:
    """Return the steps' rise or fall that ends at extreme j."""
    return nodes.steps[nodes.plateaus[j, FIRST]] - nodes.steps[nodes.plateaus[j - 1, FIRST]]


@leaf
def _kept(levels: Floats, nodes: StrictNodes, turns: Ints, j: int) -> float:
    """Return the share of that which the curve has."""
    return (levels[turns[j]] - levels[turns[j - 1]]) / _rise(nodes, j)


@helper
def follow_steps(
    chain: Chain, nodes: StrictNodes, logs: Floats, posterior: Posterior, shape: Shape
) -> None:
    """Constrain the solution. Where that loses an extreme, free the innovations and try again.

    Without the further attempts, a narrow peak on a steep line has twice the error.
    """
    plateaus = nodes.plateaus
    turns = shape.turns
    lost = np.empty(len(turns), np.int64)
    for j in range(len(turns)):
        lost[j] = 0
    for attempt in range(_ATTEMPTS):
        if attempt:
            solve_at(chain, nodes.data, logs, posterior)
        _place_turns(chain.levels, plateaus, lost, turns)
        solve_monotone(chain, nodes.data, shape, posterior.rise, TOLERANCE)
        again = close_wrong_jumps(chain, shape)
        enforce(chain.levels, shape)
        for j in range(1, len(turns)):
            if _kept(chain.levels, nodes, turns, j) < _LOST:
                lost[j - 1] = lost[j] = again = True
                for i in range(max(plateaus[j - 1, FIRST] - 3, 0), plateaus[j, END]):
                    logs[i] = max(logs[i], nodes.logs[i] + attempt * _LOOSEN)
        if not again:
            return
