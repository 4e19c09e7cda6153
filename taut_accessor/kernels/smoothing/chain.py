"""Least squares with a penalty on third differences, by a square-root information smoother.

Each node has a level, the slope to the next node, and a curvature. Only the curvature takes random
*innovations*, and the level may jump freely across marked gaps. Normal equations would lose every
digit on a stiff curve or on near ties in x; rotations of weighted rows lose none.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats
from ..support.compiling import helper, leaf

_VAGUE = 1e-20  # the weight that makes a slope or a curvature zero where nothing else sets it
# The columns of `Chain.notes`: an innovation's mean is a target less gains times the state; and the
# row that sets the level after a gap.
_TARGET, _BY_LEVEL, _BY_SLOPE, _BY_CURVE, _EVIDENCE, _LEVEL, _A, _B, _WEIGHT = range(9)


class Observations(NamedTuple):
    """Observations of one quantity at each node."""

    targets: Floats
    weights: Floats


class Chain(NamedTuple):
    """The nodes of one series, scaled so that levels and the cells' spacing are about one."""

    gaps: Floats  #: from each node to the next; the last two repeat the one before
    stiffness: Floats  #: one over the variance of each innovation, which lies in the next gap
    free: Flags  #: whether the level may jump in each gap
    levels: Floats  #: the solution
    slopes: Floats
    innovations: Floats
    notes: Floats  #: what the backward pass leaves for the forward ones


class Posterior(NamedTuple):
    """What the data leave open, for each gap."""

    freedom: Floats  #: the degrees of freedom that its innovation takes
    rise: Floats  #: the variance of the rise across it
    jump: Floats  #: if it is free, the square of its jump in standard errors
    level: Floats  #: the variance of the level at the node before it; may be empty


@helper
def new_chain(x: Floats, free: Flags) -> Chain:
    """Return a chain on at least two rising places, whose stiffness is yet to be set."""
    m = len(x)
    gaps = np.empty(m + 1)
    for i in range(m + 1):
        gaps[i] = x[min(i + 1, m - 1)] - x[min(i, m - 2)]
    return Chain(gaps, np.empty(m), free, np.empty(m), np.empty(m), np.empty(m), np.empty((m, 9)))


_Rows = tuple[float, float, float, float, float]


@leaf
def _absorb(rows: _Rows, weight: float, slope: float, curve: float, target: float) -> _Rows:
    """Rotate an observation of slope and curvature into the two rows that describe them."""
    w1, e, z1, w2, z2 = rows
    total = w1 + weight * slope * slope
    curve, target, share = curve - slope * e, target - slope * z1, weight / total
    left = share * w1
    last = w2 + left * curve * curve
    z2 += left * curve * (target - curve * z2) / last
    return total, e + share * slope * curve, z1 + share * slope * target, last, z2


@leaf
def solve_chain(chain: Chain, levels: Observations, slopes: Observations) -> None:
    """Write the solution. `slopes` may be empty.

    The cost of all later nodes is kept as three weighted squares in level f, slope d and
    curvature c: w0 (f + a d + b c - z0)², w1 (d + e c - z1)² and w2 (c - z2)².
    """
    gaps, notes, m = chain.gaps, chain.notes, len(chain.levels)
    w0 = a = b = z0 = e = z1 = z2 = 0.0
    w1 = w2 = _VAGUE
    for i in range(m - 1, -1, -1):
        if chain.free[i]:
            notes[i, _LEVEL], notes[i, _A], notes[i, _B], notes[i, _WEIGHT] = z0, a, b, w0
            w0 = 0.0
        # Eliminate the innovation, which enters each row as the curvature does.
        prior, second, third = chain.stiffness[i], w1 * e * e, w0 * b * b
        one, two, three = 1 / (prior + w2), 1 / (prior + w2 + second), w2 + second + third
        notes[i, _EVIDENCE], three = three, 1 / (prior + three)
        by_curve, by_slope, by_level = w2 * one, w1 * e * two, w0 * b * three
        target = by_curve * z2
        w0, w1, w2 = w0 * (prior + w2 + second) * three, w1 * (prior + w2) * two, by_curve * prior
        z1, e = z1 - e * target, e * (prior * one)
        target, by_curve = target + by_slope * z1, by_curve + by_slope * e
        z0, a, b = z0 - b * target, a - b * by_slope, b - b * by_curve
        notes[i, _TARGET], notes[i, _BY_LEVEL] = target + by_level * z0, by_level
        notes[i, _BY_SLOPE], notes[i, _BY_CURVE] = by_slope + by_level * a, by_curve + by_level * b
        # Step back over the gap, and take in this node's observations.
        middle = 0.5 * (gaps[i] + gaps[i + 1])
        a, b, e = a + gaps[i], b + a * middle, e + middle
        total = w0 + levels.weights[i]
        kept, miss = w0 / total, levels.targets[i] - z0
        rows = _absorb((w1, e, z1, w2, z2), kept * levels.weights[i], -a, -b, miss)
        w0, a, b, z0 = total, a * kept, b * kept, levels.targets[i] - kept * miss
        if len(slopes.weights):
            rows = _absorb(rows, slopes.weights[i], 1.0, 0.0, slopes.targets[i])
        w1, e, z1, w2, z2 = rows
    notes[m - 1, _A], notes[m - 1, _B], notes[m - 1, _WEIGHT] = a, b, w0  # for `assess`
    notes[m - 1, _BY_LEVEL], notes[m - 1, _BY_SLOPE], notes[m - 1, _BY_CURVE] = e, w1, w2
    c = z2
    d = z1 - e * c
    f = z0 - a * d - b * c
    for i in range(m):
        chain.levels[i], chain.slopes[i] = f, d
        f, d = f + gaps[i] * d, d + 0.5 * (gaps[i] + gaps[i + 1]) * c
        pulled = notes[i, _BY_LEVEL] * f + notes[i, _BY_SLOPE] * d + notes[i, _BY_CURVE] * c
        chain.innovations[i] = notes[i, _TARGET] - pulled
        c += chain.innovations[i]
        if chain.free[i]:
            f = notes[i, _LEVEL] - notes[i, _A] * d - notes[i, _B] * c


@leaf
def assess(chain: Chain, posterior: Posterior) -> None:
    """Follow the covariance of level, slope and curvature along the last solution."""
    gaps, notes, last = chain.gaps, chain.notes, len(chain.levels) - 1
    e, cc = notes[last, _BY_LEVEL], 1 / notes[last, _BY_CURVE]
    dc, dd = -e * cc, 1 / notes[last, _BY_SLOPE] + e * e * cc
    ff = fd = fc = 0.0
    anew = last  # the notes that give the level from the slope and the curvature, or -1
    for i in range(last):
        if anew >= 0:
            a, b = notes[anew, _A], notes[anew, _B]
            fd, fc = -(a * dd + b * dc), -(a * dc + b * cc)
            ff = 1 / notes[anew, _WEIGHT] - a * fd - b * fc
        if len(posterior.level):
            posterior.level[i] = posterior.level[i + 1] = ff
        h, g = gaps[i], 0.5 * (gaps[i] + gaps[i + 1])
        posterior.rise[i] = h * h * max(dd, 0.0)
        ff, fd, fc = ff + h * (2 * fd + h * dd), fd + h * dd, fc + h * dc
        fd, dd, dc = fd + g * fc, dd + g * (2 * dc + g * cc), dc + g * cc
        kf, kd, kc = notes[i, _BY_LEVEL], notes[i, _BY_SLOPE], notes[i, _BY_CURVE]
        vf, vd = kf * ff + kd * fd + kc * fc, kf * fd + kd * dd + kc * dc
        vc = kf * fc + kd * dc + kc * cc
        spread, own = kf * vf + kd * vd + kc * vc, 1 / (chain.stiffness[i] + notes[i, _EVIDENCE])
        freedom = notes[i, _EVIDENCE] * own - chain.stiffness[i] * spread
        posterior.freedom[i] = min(freedom, 1.0) if freedom > 1e-12 else 1e-12
        fc, dc, cc = fc - vf, dc - vd, cc - 2 * vc + spread + own
        anew = i if chain.free[i] else -1
        if chain.free[i]:
            a, b = notes[i, _A], notes[i, _B]
            variance = ff + 2 * (a * fd + b * fc) + a * (a * dd + 2 * b * dc) + b * b * cc
            variance = max(variance, 0.0) + 1 / notes[i, _WEIGHT]
            jump = chain.levels[i + 1] - chain.levels[i] - h * chain.slopes[i]
            posterior.rise[i], posterior.jump[i] = variance, jump * jump / variance
