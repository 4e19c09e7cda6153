"""The steps of the chain for several series side by side, on vector instructions.

One series alone waits for its own divisions. Here each has a *lane*: a node has a row of `LANES`
numbers for each quantity, and `state` has such rows for what passes from node to node. The steps
are the chain's own, so a series gets the same bits in a lane as alone.
"""

from ..arrays import Floats, plain_int
from ..compiling import leaf
from . import chain as steps
from .chain import Chain, Observations, Posterior, nine_at, put_nine, put_three, three_at

LANES = 16
#: The first of each three rows of a node, or of nine for the gains. The penalties are followed by
#: whether the series goes on, and `_MORE` has the innovation and the two variances.
_GAP, _SEEN, _PENALTIES, _SOLUTION, _MORE, _OF_GAP, _GAINS = range(0, 21 * LANES, 3 * LANES)
NODE = _GAINS + 9 * LANES  #: numbers
_STATE, _DOUBTS = 9 * LANES, 12 * LANES  # in `state`, after the cost
STATE = 18 * LANES  #: numbers


@leaf
def enter(nodes: Floats, lane: int, chain: Chain, levels: Observations) -> None:
    """Put a series in a lane. Its last node fills any that are left."""
    last, apart = len(chain.levels) - 1, plain_int(LANES)
    for k in range(len(nodes)):
        i, node = min(k, last), nodes[k]
        put_three(node, _GAP + lane, apart, steps.gap_at(chain, i))
        seen = levels.targets[i], levels.weights[i], chain.stiffness[i]
        put_three(node, _SEEN + lane, apart, seen)
        penalties = chain.slope_penalty[i], chain.curvature_penalty[i], 1.0 * (k <= last)
        put_three(node, _PENALTIES + lane, apart, penalties)


@leaf
def _step_back(node: Floats, state: Floats, lanes: int) -> None:
    """Keep this loop in a function: within one that runs backwards, it is not vectorised."""
    apart = plain_int(LANES)
    for j in range(lanes):
        gap, seen = three_at(node, _GAP + j, apart), three_at(node, _SEEN + j, apart)
        penalties, before = three_at(node, _PENALTIES + j, apart), nine_at(state, j, apart)
        cost, gains = steps.step_back(before, gap, seen, penalties, (0.0, 0.0, 0.0))
        put_nine(state, j, apart, cost if penalties[2] else before)
        put_nine(node, _GAINS + j, apart, gains)


@leaf
def _step_on(node: Floats, state: Floats, lanes: int, assessing: bool) -> None:
    apart, rest = plain_int(LANES), _DOUBTS + 3 * LANES
    for j in range(lanes):
        here, gap = three_at(state, _STATE + j, apart), three_at(node, _GAP + j, apart)
        there, node[_MORE + j] = steps.step_on(here, gap, nine_at(node, _GAINS + j, apart))
        put_three(node, _SOLUTION + j, apart, here)
        put_three(state, _STATE + j, apart, there)
    for j in range(lanes * assessing):
        gap, gains = three_at(node, _GAP + j, apart), nine_at(node, _GAINS + j, apart)
        level, slope, _ = three_at(node, _SOLUTION + j, apart)
        jump = state[_STATE + j] - level - gap[0] * slope
        doubts = three_at(state, _DOUBTS + j, apart), three_at(state, rest + j, apart)
        node[_MORE + LANES + j], node[_MORE + 2 * LANES + j] = doubts[0][0], doubts[1][2]
        doubts, of_gap = steps.doubt_on(doubts, gap, gains, node[_SEEN + 2 * LANES + j], jump)
        put_three(node, _OF_GAP + j, apart, of_gap)
        put_three(state, _DOUBTS + j, apart, doubts[0])
        put_three(state, rest + j, apart, doubts[1])


@leaf
def solve_lanes(nodes: Floats, state: Floats, lanes: int, assessing: bool) -> None:
    """Solve the first so many lanes."""
    apart = plain_int(LANES)
    for j in range(lanes):
        put_nine(state, j, apart, steps.NO_COST)
    for i in range(len(nodes) - 1, -1, -1):
        _step_back(nodes[i], state, lanes)
    for j in range(lanes):
        cost = nine_at(state, j, apart)
        of_level, of_rest = steps.first_doubts(cost)
        put_nine(state, _STATE + j, apart, (steps.first_state(cost), of_level, of_rest))
    for i in range(len(nodes)):
        _step_on(nodes[i], state, lanes, assessing)


@leaf
def leave(nodes: Floats, lane: int, chain: Chain, posterior: Posterior, assessing: bool) -> None:
    """Write the results of a lane."""
    apart = plain_int(LANES)
    for i in range(len(chain.levels)):
        node = nodes[i]
        state = three_at(node, _SOLUTION + lane, apart)
        chain.levels[i], chain.slopes[i], chain.curvatures[i] = state
        chain.innovations[i], level, bend = three_at(node, _MORE + lane, apart)
        if assessing:
            posterior.level[i], posterior.bend[i] = level, bend
            of_gap = three_at(node, _OF_GAP + lane, apart)
            posterior.edf[i], posterior.rise[i], posterior.jump[i] = of_gap
