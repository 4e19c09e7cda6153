"""The penalised splines of a batch of series.

Each curve f minimises

    Σ w (y - f)² + ∫ λ₁ f′² + λ₂ f″² + λ₃ f‴²

at its *nodes*, and may jump in the *free* gaps between them. The λ may vary along x.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, aligned, square
from ..compiling import helper, kernel, leaf
from ..ragged import SMALL, Ragged
from ..threads import checkpoint
from . import lanes
from .chain import Chain, Observations, Posterior, assess, solve_chain

Work = tuple[Floats, Floats, Floats]

_FEWEST, _LONGEST = 4, 3000  # series that are worth lanes, and the nodes that one may have there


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
    return np.empty(most), np.empty(most), np.empty(9 * most)


def _run(spline: Spline, assessing: bool) -> Solution:
    checkpoint()
    rows = np.zeros((len(Solution._fields) if assessing else 6, len(spline.x)))
    out = tuple(rows) if assessing else (*rows[:3], *[rows[3]] * 4, *rows[4:])
    layout, work = spline.nodes, new_work(spline.nodes)
    if layout.count >= _FEWEST and layout.longest <= _LONGEST:
        nodes = aligned(layout.longest * lanes.NODE).reshape(-1, lanes.NODE)
        room = nodes, aligned(lanes.STATE), layout.sizes.argsort()
        _solve_in_lanes(spline[1:], layout.offsets, assessing, work, room, out)
    else:
        _solve_each(spline[1:], layout.offsets, assessing, work, out)
    return Solution(*out)


@helper
def _chain_of(arrays: Any, a: int, b: int, work: Work, out: tuple[Floats, ...]) -> Chain:
    free, on_slope = arrays[3][a:b], arrays[4][a:b]
    levels, slopes, bends, changes = out[0][a:b], out[1][a:b], out[2][a:b], out[8][a:b]
    return Chain(
        work[0], out[7][a:b], on_slope, work[1], free, levels, slopes, bends, changes, work[2]
    )


@leaf
def _write_gaps(x: Floats, gaps: Floats) -> None:
    later, m = x[1:], len(x)
    for i in range(m - 1):
        gaps[i] = later[i] - x[i]
    gaps[m - 1] = gaps[m] = gaps[m + 1] = gaps[m - 2]


@helper
def chain_on(arrays: Any, a: int, b: int, work: Work, out: tuple[Floats, ...]) -> Chain:
    """Return the chain on nodes a to b - 1 of a `Spline`'s arrays, to be solved into `out`."""
    chain, m = _chain_of(arrays, a, b, work, out), b - a
    gaps, on_curvature, on_change = chain.gaps, arrays[5][a:b], arrays[6][a:b]
    _write_gaps(arrays[0][a:b], gaps)
    for i in range(m):  # the chain's curvature i lies at node i + 1, and its innovation after that
        two, three = np.uint64(min(i + 1, m - 1)), np.uint64(min(i + 2, m - 1))
        span = gaps[i] + gaps[i + 1]
        chain.curvature_penalty[i] = 0.5 * span * on_curvature[two] * (i < m - 2)
        chain.stiffness[i] = 3 * math.sqrt(on_change[two] * on_change[three]) / (span + gaps[i + 2])
    return chain


@helper
def _posterior_of(a: int, b: int, work: Work, out: tuple[Floats, ...]) -> Posterior:
    return Posterior(work[1], out[4][a:b], out[6][a:b], out[3][a:b], out[5][a:b])


@leaf
def _move_to_nodes(chain: Chain, posterior: Posterior) -> None:
    """Move what lies between the nodes to them. The results overwrite what they are made of."""
    m, curvature, bend = len(chain.levels), chain.curvatures, posterior.bend
    freedom, roughness = chain.stiffness, chain.innovations
    half_freedom = half_roughness = 0.0
    for i in range(m - 1, -1, -1):
        j = np.uint64(min(max(i - 1, 0), m - 3))
        curvature[i], bend[i] = curvature[j], bend[j]
        posterior.rise[i] /= square(chain.gaps[i])
        later_freedom, later_roughness = half_freedom + 1e-12, half_roughness
        half_freedom = half_roughness = 0.0
        if 2 <= i < m - 1:  # an innovation lies in the gap before this node
            half_freedom = 0.5 * posterior.edf[i - 2]
            half_roughness = 0.5 * freedom[i - 2] * square(roughness[i - 2])
        freedom[i], roughness[i] = later_freedom + half_freedom, later_roughness + half_roughness


@kernel(small=SMALL)
def _solve_each(
    arrays: Any, offsets: Ints, assessing: bool, work: Work, out: tuple[Floats, ...]
) -> None:
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        chain, posterior = chain_on(arrays, a, b, work, out), _posterior_of(a, b, work, out)
        solve_chain(chain, Observations(arrays[1][a:b], arrays[2][a:b]))
        if assessing:
            assess(chain, posterior)
        _move_to_nodes(chain, posterior)


@kernel(small=SMALL)
def _solve_in_lanes(
    arrays: Any,
    offsets: Ints,
    assessing: bool,
    work: Work,
    room: tuple[Floats, Floats, Ints],
    out: tuple[Floats, ...],
) -> None:
    """Do as `_solve_each`, for several series at a time. `room` has them in order of length."""
    for start in range(0, len(offsets) - 1, lanes.LANES):
        group = room[2][start : start + lanes.LANES]
        nodes = room[0][: offsets[group[-1] + 1] - offsets[group[-1]]]
        for lane in range(len(group)):
            a, b = offsets[group[lane]], offsets[group[lane] + 1]
            seen = Observations(arrays[1][a:b], arrays[2][a:b])
            lanes.enter(nodes, lane, chain_on(arrays, a, b, work, out), seen)
        lanes.solve_lanes(nodes, room[1], len(group), assessing)
        for lane in range(len(group)):
            a, b = offsets[group[lane]], offsets[group[lane] + 1]
            chain, posterior = _chain_of(arrays, a, b, work, out), _posterior_of(a, b, work, out)
            _write_gaps(arrays[0][a:b], chain.gaps)
            lanes.leave(nodes, lane, chain, posterior, assessing)
            _move_to_nodes(chain, posterior)
