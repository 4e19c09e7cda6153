"""Least squares with a penalty on third differences, by a square-root information smoother.

Each node has a level, the slope to the next node, and a curvature. Only the curvature takes random
*innovations*, and the level may jump freely across marked gaps. Slopes and curvatures may be
penalised too. Normal equations would lose every digit on a stiff curve or on near ties in x;
rotations of weighted rows (Gentleman 1973) lose none.

Going backwards, the cost of all later nodes is kept as three weighted squares in the level f, the
slope d and the curvature c:

    w0 (f + a d + b c - z0)² + w1 (d + e c - z1)² + w2 (c - z2)²

The code uses these letters.
"""

from typing import NamedTuple

from ..arrays import Flags, Floats, plain_int
from ..compiling import leaf

_VAGUE = 1e-20  # the weight that makes a slope or a curvature zero where nothing else sets it
#: The columns of `Chain.gains`. An innovation's mean is the target, less the next three times the
#: state. The last is the precision that later nodes give it.
_TARGET, _BY_LEVEL, _BY_SLOPE, _BY_CURVATURE, _PRECISION = range(5)
#: The columns of `Chain.restarts`, and the entries of `Chain.first_cost`.
_A, _B, _W0, _Z0 = range(4)
_E, _W1, _W2 = range(3, 6)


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
    gains: Floats  #: for each node, what the backward pass leaves for the forward ones
    restarts: Floats  #: for each free gap, the square that sets the level after it
    first_cost: Floats  #: the weights and factors of the three squares at the first node


class Posterior(NamedTuple):
    """What the data leave open, for each gap."""

    edf: Floats  #: the effective degrees of freedom that its innovation takes
    rise: Floats  #: the variance of the rise across it
    jump: Floats  #: if it is free, the square of its jump in standard errors
    level: Floats  #: the variance of the level at each node
    bend: Floats  #: that of the curvature


_Squares = tuple[float, float, float, float, float]  # w1, e, z1, w2, z2


@leaf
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


@leaf
def _filter_backwards(
    chain: Chain, levels: Observations, derivatives: Derivatives
) -> tuple[float, float, float]:
    """Write the gains, and return the best level, slope and curvature at the first node."""
    gaps, gains = chain.gaps, chain.gains
    w0 = a = b = z0 = e = z1 = z2 = 0.0
    w1 = w2 = _VAGUE
    for i in range(len(chain.levels) - 1, -1, -1):
        if chain.free[i]:
            chain.restarts[i, _A] = a
            chain.restarts[i, _B] = b
            chain.restarts[i, _W0] = w0
            chain.restarts[i, _Z0] = z0
            w0 = 0.0

        # Eliminate the innovation, which enters each square as the curvature does.
        prior = chain.stiffness[i]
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
        gains[i, _TARGET] = target + by_level * z0
        gains[i, _BY_LEVEL] = by_level
        gains[i, _BY_SLOPE] = by_slope + by_level * a
        gains[i, _BY_CURVATURE] = by_curvature + by_level * b
        gains[i, _PRECISION] = precision

        # Step back over the gap.
        middle = 0.5 * (gaps[i] + gaps[i + 1])
        b += a * middle
        a += gaps[i]
        e += middle

        # Take in this node's observations.
        kept = w0 / (w0 + levels.weights[i])
        miss = levels.targets[i] - z0
        squares = _absorb((w1, e, z1, w2, z2), kept * levels.weights[i], -a, -b, miss)
        w0 += levels.weights[i]
        a *= kept
        b *= kept
        z0 = levels.targets[i] - kept * miss
        if len(derivatives.seen.weights):
            on_d = 1.0 if derivatives.order == 1 else 0.0
            weight = derivatives.seen.weights[i]
            squares = _absorb(squares, weight, on_d, 1 - on_d, derivatives.seen.targets[i])
        w1, e, z1, w2, z2 = _absorb(squares, chain.slope_penalty[i], 1.0, 0.0, 0.0)
        z2 *= w2 / (w2 + chain.curvature_penalty[i])
        w2 += chain.curvature_penalty[i]
    cost = chain.first_cost
    cost[_A], cost[_B], cost[_E] = a, b, e
    cost[_W0], cost[_W1], cost[_W2] = w0, w1, w2
    d = z1 - e * z2
    return z0 - a * d - b * z2, d, z2


@leaf
def solve_with_derivatives(chain: Chain, levels: Observations, derivatives: Derivatives) -> None:
    """Write the solution."""
    gaps, gains, restarts = chain.gaps, chain.gains, chain.restarts
    f, d, c = _filter_backwards(chain, levels, derivatives)
    for i in range(len(chain.levels)):
        chain.levels[i] = f
        chain.slopes[i] = d
        chain.curvatures[i] = c
        f += gaps[i] * d
        d += 0.5 * (gaps[i] + gaps[i + 1]) * c
        pulled = gains[i, _BY_LEVEL] * f + gains[i, _BY_SLOPE] * d + gains[i, _BY_CURVATURE] * c
        chain.innovations[i] = gains[i, _TARGET] - pulled
        c += chain.innovations[i]
        if chain.free[i]:
            f = restarts[i, _Z0] - restarts[i, _A] * d - restarts[i, _B] * c


@leaf
def solve_chain(chain: Chain, levels: Observations) -> None:
    """Write the solution, given observations of the levels alone."""
    none = Observations(levels.targets[:0], levels.weights[:0])
    solve_with_derivatives(chain, levels, Derivatives(none, plain_int(1)))


@leaf
def assess(chain: Chain, posterior: Posterior) -> None:
    """Follow the covariance of the state along the last solution. `fd` is that of f and d."""
    gaps, gains, cost = chain.gaps, chain.gains, chain.first_cost
    cc = 1 / cost[_W2]
    dc = -cost[_E] * cc
    dd = 1 / cost[_W1] + cost[_E] * cost[_E] * cc
    ff = fd = fc = 0.0
    a, b, w0 = cost[_A], cost[_B], cost[_W0]
    for i in range(len(chain.levels)):
        if i == 0 or chain.free[i - 1]:  # the first square gives the level from d and c
            fd = -(a * dd + b * dc)
            fc = -(a * dc + b * cc)
            ff = 1 / w0 - a * fd - b * fc
        posterior.level[i] = ff
        posterior.bend[i] = cc
        gap = gaps[i]
        middle = 0.5 * (gaps[i] + gaps[i + 1])
        posterior.rise[i] = gap * gap * max(dd, 0.0)
        if i == len(chain.levels) - 1:
            break

        # Cross the gap: f gains `gap * d`, and then d gains `middle * c`.
        ff += gap * (2 * fd + gap * dd)
        fd += gap * dd
        fc += gap * dc
        fd += middle * fc
        dd += middle * (2 * dc + middle * cc)
        dc += middle * cc

        # The innovation is a line in the state, plus an error of its own.
        kf, kd, kc = gains[i, _BY_LEVEL], gains[i, _BY_SLOPE], gains[i, _BY_CURVATURE]
        with_f = kf * ff + kd * fd + kc * fc
        with_d = kf * fd + kd * dd + kc * dc
        with_c = kf * fc + kd * dc + kc * cc
        from_state = kf * with_f + kd * with_d + kc * with_c
        given_state = 1 / (chain.stiffness[i] + gains[i, _PRECISION])
        edf = gains[i, _PRECISION] * given_state - chain.stiffness[i] * from_state
        posterior.edf[i] = min(edf, 1.0) if edf > 1e-12 else 1e-12
        fc -= with_f
        dc -= with_d
        cc = cc - 2 * with_c + from_state + given_state

        if chain.free[i]:
            a, b, w0 = chain.restarts[i, _A], chain.restarts[i, _B], chain.restarts[i, _W0]
            variance = ff + 2 * (a * fd + b * fc) + a * (a * dd + 2 * b * dc) + b * b * cc
            variance = max(variance, 0.0) + 1 / w0
            jump = chain.levels[i + 1] - chain.levels[i] - gap * chain.slopes[i]
            posterior.rise[i] = variance
            posterior.jump[i] = jump * jump / variance
