"""Least squares with a penalty on third differences, by a square-root information smoother.

Each node has a level, the slope to the next node, and a curvature. Only the curvature takes random
*innovations*, and the level may jump freely across marked gaps. Slopes and curvatures may be
penalised too. Normal equations would lose every digit on a stiff curve or on near ties in x;
rotations of weighted rows (Gentleman 1973) lose none.

Going backwards, the cost of all later nodes is kept as three weighted squares in the level f, the
slope d and the curvature c:

    w0 (f + a d + b c - z0)² + w1 (d + e c - z1)² + w2 (c - z2)²

The code uses these letters. Each step from node to node is a function of numbers alone, which
`lanes.py` takes for several series at once.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, plain_int
from ..compiling import inlined, leaf

_VAGUE = 1e-20  # the weight that makes a slope or a curvature zero where nothing else sets it

Three = tuple[float, float, float]
Cost = tuple[Three, Three, Three]  #: (a, b, w0), (z0, w1, e) and (z1, w2, z2)
NO_COST = (0.0, 0.0, 0.0), (0.0, _VAGUE, 0.0), (0.0, _VAGUE, 0.0)
#: What the backward pass leaves at a node. An innovation's mean is a target, less three gains times
#: f, d and c; and later nodes give it a precision. The cost there sets the level after a free gap.
#: These are the gains, then (target, precision, z0), and (a, b, w0).
Gains = tuple[Three, Three, Three]
Doubts = tuple[Three, Three]  #: the covariances of the state: (ff, fd, fc) and (dd, dc, cc)


class Observations(NamedTuple):
    """Observations of one quantity at each node."""

    targets: Floats
    weights: Floats


class Derivatives(NamedTuple):
    """Observations of the slopes or of the curvatures."""

    seen: Observations  #: may be empty
    order: int


class Chain(NamedTuple):
    """The nodes of one series, scaled so that levels and the cells' spacing are about one."""

    gaps: Floats  #: from each node to the next; the last two repeat the one before
    stiffness: Floats  #: one over the variance of each innovation, which lies in the next gap
    slope_penalty: Floats  #: the weight on the square of each slope
    curvature_penalty: Floats  #: the same for each curvature
    free: Flags  #: whether the level may jump in each gap
    levels: Floats  #: the solution, as are the next three
    slopes: Floats
    curvatures: Floats
    innovations: Floats
    gains: Floats  #: the `Gains` of each node, and then the `Cost` at the first


class Posterior(NamedTuple):
    """What the data leave open, for each gap."""

    edf: Floats  #: the effective degrees of freedom that its innovation takes
    rise: Floats  #: the variance of the rise across it
    jump: Floats  #: if it is free, the square of its jump in standard errors
    level: Floats  #: the variance of the level at each node
    bend: Floats  #: that of the curvature


_Squares = tuple[float, float, float, float, float]  # w1, e, z1, w2, z2


@inlined
def _absorb(squares: _Squares, weight: float, on_d: float, on_c: float, target: float) -> _Squares:
    """Rotate `weight * (on_d * d + on_c * c - target)²` into the last two squares."""
    w1, e, z1, w2, z2 = squares
    new_w1 = w1 + weight * on_d * on_d
    share = weight / new_w1
    on_c -= on_d * e
    target -= on_d * z1
    weight_left = share * w1
    new_w2 = w2 + weight_left * on_c * on_c
    z2 += weight_left * on_c * (target - on_c * z2) / new_w2
    return new_w1, e + share * on_d * on_c, z1 + share * on_d * target, new_w2, z2


@inlined
def step_back(
    cost: Cost, gap: Three, seen: Three, penalties: Three, of_derivative: Three
) -> tuple[Cost, Gains]:
    """Take in one more node, from the right.

    `gap` has its length, its mean with the next, and whether it is free. `seen` has the node's
    target, its weight and the stiffness. The `penalties` are on the slope and on the curvature. Any
    observation `of_derivative` has its target, its weight and its order.
    """
    (a, b, w0), (z0, w1, e), (z1, w2, z2) = cost
    (length, middle, free), (y, weight, prior) = gap, seen
    restart, z_restart = (a, b, w0), z0
    w0 = 0.0 if free else w0

    # Eliminate the innovation, which enters each square as the curvature does.
    from_slope = w1 * e * e
    precision = w2 + from_slope + w0 * b * b
    variance_one = 1 / (prior + w2)  # given one, two and all three squares
    variance_two = 1 / (prior + w2 + from_slope)
    variance_all = 1 / (prior + precision)
    by_curvature = w2 * variance_one
    by_slope = w1 * e * variance_two
    by_level = w0 * b * variance_all
    w0 = w0 * (prior + w2 + from_slope) * variance_all
    w1 = w1 * (prior + w2) * variance_two
    w2 = by_curvature * prior
    target = by_curvature * z2
    z1 -= e * target
    e *= prior * variance_one
    target += by_slope * z1
    by_curvature += by_slope * e
    z0 -= b * target
    a -= b * by_slope
    b -= b * by_curvature
    by_state = by_level, by_slope + by_level * a, by_curvature + by_level * b
    gains = by_state, (target + by_level * z0, precision, z_restart), restart

    # Step back over the gap.
    b += a * middle
    a += length
    e += middle

    # Take in this node's observations.
    kept = w0 / (w0 + weight)
    miss = y - z0
    squares = _absorb((w1, e, z1, w2, z2), kept * weight, -a, -b, miss)
    if of_derivative[2]:
        on_d = 2 - of_derivative[2]
        squares = _absorb(squares, of_derivative[1], on_d, 1 - on_d, of_derivative[0])
    w1, e, z1, w2, z2 = _absorb(squares, penalties[0], 1.0, 0.0, 0.0)
    z2 *= w2 / (w2 + penalties[1])
    cost = (a * kept, b * kept, w0 + weight), (y - kept * miss, w1, e), (z1, w2 + penalties[1], z2)
    return cost, gains


@inlined
def first_state(cost: Cost) -> Three:
    """Return the best f, d and c at the first node."""
    (a, b, _), (z0, _, e), (z1, _, z2) = cost
    d = z1 - e * z2
    return z0 - a * d - b * z2, d, z2


@inlined
def step_on(state: Three, gap: Three, gains: Gains) -> tuple[Three, float]:
    """Return the state at the next node, and the innovation."""
    (f, d, c), (length, middle, free) = state, gap
    (kf, kd, kc), (target, _, z0), (a, b, _) = gains
    f += length * d
    d += middle * c
    innovation = target - (kf * f + kd * d + kc * c)
    c += innovation
    return (z0 - a * d - b * c if free else f, d, c), innovation


@inlined
def _restarted(square: Three, dd: float, dc: float, cc: float) -> Three:
    """Return the covariances of a level that the first square gives from d and c."""
    a, b, w0 = square
    fd = -(a * dd + b * dc)
    fc = -(a * dc + b * cc)
    return 1 / w0 - a * fd - b * fc, fd, fc


@inlined
def first_doubts(cost: Cost) -> Doubts:
    """Return those at the first node."""
    square, (_, w1, e), (_, w2, _) = cost
    cc = 1 / w2
    dc = -e * cc
    dd = 1 / w1 + e * e * cc
    return _restarted(square, dd, dc, cc), (dd, dc, cc)


@inlined
def doubt_on(
    doubts: Doubts, gap: Three, gains: Gains, stiffness: float, jump: float
) -> tuple[Doubts, Three]:
    """Return the doubts at the next node, and the `edf`, `rise` and `jump` of this gap."""
    ((ff, fd, fc), (dd, dc, cc)), (length, middle, free) = doubts, gap
    (kf, kd, kc), (_, precision, _), square = gains
    rise = length * length * max(dd, 0.0)

    # Cross the gap: f gains `length * d`, and then d gains `middle * c`.
    ff += length * (2 * fd + length * dd)
    fd += length * dd
    fc += length * dc
    fd += middle * fc
    dd += middle * (2 * dc + middle * cc)
    dc += middle * cc

    # The innovation is a line in the state, plus an error of its own.
    with_f = kf * ff + kd * fd + kc * fc
    with_d = kf * fd + kd * dd + kc * dc
    with_c = kf * fc + kd * dc + kc * cc
    from_state = kf * with_f + kd * with_d + kc * with_c
    given_state = 1 / (stiffness + precision)
    edf = precision * given_state - stiffness * from_state
    edf = min(edf, 1.0) if edf > 1e-12 else 1e-12
    fc -= with_f
    dc -= with_d
    cc = cc - 2 * with_c + from_state + given_state

    squared = 0.0
    if free:
        a, b, w0 = square
        variance = ff + 2 * (a * fd + b * fc) + a * (a * dd + 2 * b * dc) + b * b * cc
        rise = max(variance, 0.0) + 1 / w0
        squared = jump * jump / rise
        ff, fd, fc = _restarted(square, dd, dc, cc)
    return ((ff, fd, fc), (dd, dc, cc)), (edf, rise, squared)


@inlined
def nine_at(z: Floats, at: int, apart: int) -> Cost:
    """Read nine numbers that lie so far apart."""
    second, third = three_at(z, at + 3 * apart, apart), three_at(z, at + 6 * apart, apart)
    return three_at(z, at, apart), second, third


@inlined
def three_at(z: Floats, at: int, apart: int) -> Three:
    """Read three."""
    return z[np.uint64(at)], z[np.uint64(at + apart)], z[np.uint64(at + 2 * apart)]


@inlined
def put_three(z: Floats, at: int, apart: int, values: Three) -> None:
    """Write three."""
    z[np.uint64(at)], z[np.uint64(at + apart)], z[np.uint64(at + 2 * apart)] = values


@inlined
def put_nine(z: Floats, at: int, apart: int, values: Cost) -> None:
    """Write nine."""
    put_three(z, at, apart, values[0])
    put_three(z, at + 3 * apart, apart, values[1])
    put_three(z, at + 6 * apart, apart, values[2])


@inlined
def gap_at(chain: Chain, i: int) -> Three:
    """Describe the gap after a node, as the steps take it."""
    return chain.gaps[i], 0.5 * (chain.gaps[i] + chain.gaps[i + 1]), 1.0 * chain.free[i]


@leaf
def solve_with_derivatives(chain: Chain, levels: Observations, derivatives: Derivatives) -> None:
    """Write the solution."""
    m, cost, one = len(chain.levels), NO_COST, plain_int(1)
    for i in range(m - 1, -1, -1):
        seen = levels.targets[i], levels.weights[i], chain.stiffness[i]
        penalties = chain.slope_penalty[i], chain.curvature_penalty[i], 0.0
        other = 0.0, 0.0, 0.0
        if len(derivatives.seen.weights):
            targets, weights = derivatives.seen
            other = targets[i], weights[i], 1.0 * derivatives.order
        cost, gains = step_back(cost, gap_at(chain, i), seen, penalties, other)
        put_nine(chain.gains, 9 * i, one, gains)
    put_nine(chain.gains, 9 * m, one, cost)
    state = first_state(cost)
    for i in range(m):
        chain.levels[i], chain.slopes[i], chain.curvatures[i] = state
        gains = nine_at(chain.gains, 9 * i, one)
        state, chain.innovations[i] = step_on(state, gap_at(chain, i), gains)


@leaf
def solve_chain(chain: Chain, levels: Observations) -> None:
    """Write the solution, given observations of the levels alone."""
    none = Observations(levels.targets[:0], levels.weights[:0])
    solve_with_derivatives(chain, levels, Derivatives(none, plain_int(1)))


@leaf
def assess(chain: Chain, posterior: Posterior) -> None:
    """Follow the covariance of the state along the last solution."""
    m, one, levels = len(chain.levels), plain_int(1), chain.levels
    doubts = first_doubts(nine_at(chain.gains, 9 * m, one))
    for i in range(m):
        posterior.level[i], posterior.bend[i] = doubts[0][0], doubts[1][2]
        jump = levels[min(i + 1, m - 1)] - levels[i] - chain.gaps[i] * chain.slopes[i]
        gains = nine_at(chain.gains, 9 * i, one)
        doubts, of_gap = doubt_on(doubts, gap_at(chain, i), gains, chain.stiffness[i], jump)
        posterior.edf[i], posterior.rise[i], posterior.jump[i] = of_gap
