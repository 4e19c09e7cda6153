"""The penalised splines of a batch of series.

Each curve f minimises

    Σ w (y - f)² + ∫ λ₁ f′² + λ₂ f″² + λ₃ f‴²

at its *nodes*, and may jump in the *free* gaps between them. The λ may vary along x.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, square
from ..compiling import helper, kernel
from ..ragged import SMALL, Ragged
from ..threads import checkpoint
from .chain import Chain, Observations, Posterior, assess, solve_chain

Work = tuple[Floats, Floats, Floats, Floats, Floats]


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


def new_work(nodes: Ragged) -> Work:
    """Return work space for `chain_on`."""
    most = nodes.longest + 3
    return np.empty(most), np.empty(most), np.empty((most, 5)), np.empty((most, 4)), np.empty(6)


def _run(spline: Spline, assessing: bool) -> Solution:
    checkpoint()
    rows = np.zeros((len(Solution._fields) if assessing else 6, len(spline.x)))
    out = tuple(rows) if assessing else (*rows[:3], *[rows[3]] * 4, *rows[4:])
    _solve_each(spline[1:], spline.nodes.offsets, assessing, new_work(spline.nodes), out)
    return Solution(*out)


@helper
def chain_on(arrays: Any, a: int, b: int, work: Work, out: tuple[Floats, ...]) -> Chain:
    """Return the chain on nodes a to b - 1 of a `Spline`'s arrays, to be solved into `out`."""
    x, _, _, free, on_slope, on_curvature, on_change = arrays
    gaps, penalty, gains, restarts, cost = work
    stiffness, m = out[7][a:b], b - a
    for i in range(m + 2):
        gaps[i] = x[min(a + i + 1, b - 1)] - x[min(a + i, b - 2)]
    for i in range(m):  # the chain's curvature i lies at node i + 1, and its innovation after that
        two, three, span = min(a + i + 1, b - 1), min(a + i + 2, b - 1), gaps[i] + gaps[i + 1]
        penalty[i] = 0.5 * span * on_curvature[two] * (i < m - 2)
        stiffness[i] = 3 * math.sqrt(on_change[two] * on_change[three]) / (span + gaps[i + 2])
    levels, slopes, bends, changes = out[0][a:b], out[1][a:b], out[2][a:b], out[8][a:b]
    return Chain(
        gaps, stiffness, on_slope[a:b], penalty, free[a:b],
        levels, slopes, bends, changes, gains, restarts, cost,
    )  # fmt: skip


@kernel(small=SMALL)
def _solve_each(
    arrays: Any, offsets: Ints, assessing: bool, work: Work, out: tuple[Floats, ...]
) -> None:
    """After each solve, move what lies between the nodes to them."""
    gaps, edf = work[0], work[1]
    curvature, slope, bend, freedom, roughness = out[2], out[4], out[5], out[7], out[8]
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        chain = chain_on(arrays, a, b, work, out)
        solve_chain(chain, Observations(arrays[1][a:b], arrays[2][a:b]))
        if assessing:
            assess(chain, Posterior(edf, slope[a:b], out[6][a:b], out[3][a:b], bend[a:b]))
        half_freedom = half_roughness = 0.0
        for i in range(b - 1, a - 1, -1):
            j = min(max(i - 1, a), b - 3)
            curvature[i], bend[i] = curvature[j], bend[j]
            slope[i] /= square(gaps[i - a])
            freedom[i], roughness[i] = half_freedom + 1e-12, half_roughness
            half_freedom = half_roughness = 0.0
            if a + 2 <= i < b - 1:  # an innovation lies in the gap before this node
                half_freedom = 0.5 * edf[i - a - 2]
                half_roughness = 0.5 * freedom[i - 2] * square(roughness[i - 2])
            freedom[i] += half_freedom
            roughness[i] += half_roughness
