"""The penalised splines of a batch of series.

Each curve f minimises

    Σ w (y - f)² + ∫ λ₁ f′² + λ₂ f″² + λ₃ f‴²

at its *nodes*, and may jump in the *free* gaps between them. The λ may vary along x.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, square
from ..compiling import helper, kernel
from ..ragged import SMALL, Ragged
from .chain import Chain, Observations, Posterior, assess, solve_chain

_WORK = 11  # numbers that the solver keeps for each node


class Spline(NamedTuple):
    """The problem. Every array has a value for each node; a series has at least three."""

    nodes: Ragged
    x: Floats
    y: Floats
    weights: Floats
    free: Flags  #: whether the level may jump in the gap that follows
    on_slope: Floats  #: λ₁, integrated over the gap that follows
    on_curvature: Floats  #: λ₂
    on_change: Floats  #: λ₃, the penalty on the change of curvature

    def take(self, chosen: Flags) -> tuple["Spline", Ints]:
        """Return the problem of the chosen series, and an index for their nodes."""
        nodes, at = self.nodes.take(chosen)
        return Spline(nodes, *(values[at] for values in self[1:])), at  # type: ignore[index]


class Solution(NamedTuple):
    """The curve at each node, and what the data leave open. Only `assessed` gives all of it."""

    levels: Floats
    slopes: Floats  #: across the gap that follows, without any jump
    curvatures: Floats
    level_variance: Floats
    slope_variance: Floats
    curvature_variance: Floats
    jumps: Floats  #: the square of the jump in each free gap, in standard errors
    freedom: Floats  #: the degrees of freedom that f‴ takes here; they are positive
    roughness: Floats  #: what it adds to the penalty here

    def put(self, at: Ints, part: "Solution") -> None:
        """Overwrite the solution at these nodes."""
        for values, new in zip(self, part, strict=True):
            values[at] = new


def solved(spline: Spline) -> Solution:
    """Return the curves and their derivatives."""
    return _run(spline, False)


def assessed(spline: Spline) -> Solution:
    """Return the curves with their posterior variances."""
    return _run(spline, True)


def new_work(nodes: Ragged) -> Floats:
    """Return work space for `chain_on`."""
    return np.empty(_WORK * (nodes.longest + 1))


def _run(spline: Spline, assessing: bool) -> Solution:
    out, work = np.zeros((len(Solution._fields), len(spline.x))), new_work(spline.nodes)
    _solve_each(spline[1:], spline.nodes.offsets, assessing, work, out)
    return Solution(*out)


@helper
def chain_on(arrays: tuple[Floats, ...], a: int, b: int, work: Floats, out: Floats) -> Chain:
    """Return the chain on nodes a to b - 1 of a `Spline`'s arrays, to be solved into `out`."""
    x, m = arrays[0][a:b], b - a
    on_curvature, on_change = arrays[5][a:b], arrays[6][a:b]
    chain = Chain(
        gaps=work[: m + 1],
        stiffness=out[7][a:b],
        slope_penalty=arrays[4][a:b],
        curvature_penalty=work[m + 1 : 2 * m + 1],
        free=arrays[3][a:b],  # type: ignore[arg-type]
        levels=out[0][a:b],
        slopes=out[1][a:b],
        curvatures=out[2][a:b],
        innovations=out[8][a:b],
        gains=work[2 * m + 1 : 7 * m + 1].reshape(m, 5),
        restarts=work[7 * m + 1 : 11 * m + 1].reshape(m, 4),
        first_cost=work[11 * m + 1 : 11 * m + 7],
    )
    for i in range(m + 1):
        chain.gaps[i] = x[min(i + 1, m - 1)] - x[min(i, m - 2)]
    for i in range(m):  # the chain's curvature i lies at node i + 1, and its innovation after that
        two, three = min(i + 1, m - 1), min(i + 2, m - 1)
        span = chain.gaps[i] + chain.gaps[i + 1]
        chain.curvature_penalty[i] = 0.5 * span * on_curvature[two] if i < m - 2 else 0.0
        span += chain.gaps[min(i + 2, m)]
        chain.stiffness[i] = 3 * math.sqrt(on_change[two]) * math.sqrt(on_change[three]) / span
    return chain


@kernel(small=SMALL)
def _solve_each(
    arrays: tuple[Floats, ...], offsets: Ints, assessing: bool, work: Floats, out: Floats
) -> None:
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        m, chain = b - a, chain_on(arrays, a, b, work, out)
        solve_chain(chain, Observations(arrays[1][a:b], arrays[2][a:b]))
        level, slope, bend = out[3][a:b], out[4][a:b], out[5][a:b]
        freedom, roughness, edf = chain.stiffness, chain.innovations, chain.curvature_penalty
        if assessing:
            assess(chain, Posterior(edf, slope, out[6][a:b], level, bend))
        for i in range(m if assessing else 0):
            slope[i] /= square(chain.gaps[i])
            roughness[i] = 0.5 * chain.stiffness[i] * square(chain.innovations[i]) * (i < m - 3)
            freedom[i] = 0.5 * edf[i] if i < m - 3 else 0.0
        for i in range(m - 1, -1, -1):  # from the chain's places to the nodes
            j = min(max(i - 1, 0), m - 3)
            chain.curvatures[i], bend[i] = chain.curvatures[j], bend[j]
            freedom[i] = (freedom[i - 1] if i else 0.0) + (freedom[i - 2] if i > 1 else 0.0)
            freedom[i] += 1e-12
            roughness[i] = (roughness[i - 1] if i else 0.0) + (roughness[i - 2] if i > 1 else 0.0)
