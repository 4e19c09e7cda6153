"""The spline on the nodes, and the rounds in which its penalties adapt to the data.

The curve f minimises

    Σ (y - f)² / variance + ∫ λ₃ f‴² + λ₂ f″² + λ₁ f′²

and may jump in the free gaps. λ₃ is set by a local *window*: a wave two windows long keeps half
its size. In each round λ₃ and λ₁ move towards the local ratio of degrees of freedom to the square
that they penalise, which is the update of Fellner and Schall. So λ₁ matters only where the curve is
nearly flat, and there it makes it so. λ₂ is zero unless a straight line fits about as well.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, ramp, square
from ...core.compiling import helper, leaf
from ...core.splines.chain import (
    Chain,
    Observations,
    Posterior,
    assess,
    new_penalised_chain,
    solve_chain,
)
from .nodes import SplineNodes

#: Stopping early is part of the estimator: with more rounds, short series get too stiff.
_ROUNDS = 8
#: The degrees of freedom on each side, over which the window is chosen. They grow with this power
#: of the noise's caution. They also grow, up to a factor, once the range of the data is so many
#: noise scales: without that, second derivatives of clean data have 13 % more error.
_NEIGHBOURHOOD = 0.85
_BY_CAUTION = 1.9
_CLEAN = 18.0
_MOST_BY_CLEANNESS = 1.9
#: The share of the roughness that counts at a window of one cell, and the power of the window by
#: which it falls. The likeliest window is too short for the least error, the more so if it is long.
_ROUGHNESS = 1.0
_BY_WINDOW = 0.1
_OVER_RELAXATION = 1.5  # the power of each update: the plain one converges slowly
_MOST_CHANGE = 6.0  # in the logarithm of λ₃, before that
_BLOCK_WINDOW = 1.1  # the window that meets the noise of a band, in its blocks
#: The weight of the penalty on a slope, and that of its posterior variance in its square. A slope
#: that is about to change is not flat, so its square also has a share of that change.
_FLATNESS = 0.7
_SLOPE_DOUBT = 0.1
_TURNING = 0.045
_FULL_WINDOW = 25.0  # cells: under shorter windows the penalty fades, as it would make stairs
#: The chi-square that a jump needs, the share of it in the first round, and the rounds to reach it.
_REAL_JUMP = 36.0
_FIRST_SHARE = 0.12
_JUMP_ROUNDS = 3.8
_JUMP_CAUTION = 3.0  # the power of the noise's caution by which that chi-square grows
#: The AIC by which a curve must beat a line to keep any bend, and the further gain to keep all.
_BENT = 2.5
_BENT_DOUBT = 2.3
_LINE_CAUTION = 0.84  # the power of the noise's caution by which its gain is divided
_MOST_FREEDOM = 9.4  # that it is charged for; else a faint season would lose to the line
#: At an end, the log window is shortened by so much, which fades over so many degrees of freedom.
#: Without this, slopes have 3 % more error.
_LOOSER = 0.28
_END = 2.1


class Spline(NamedTuple):
    """The penalised problem on some nodes, with its solution."""

    chain: Chain
    data: Observations
    posterior: Posterior
    lengths: Floats  #: the window at each node over π, in units of x


@leaf
def _noise_at(spectrum: Floats, log_window: float) -> float:
    """Return the noise that a window meets. After the first, bands are half an octave apart."""
    octaves = (log_window - math.log(_BLOCK_WINDOW)) / math.log(2.0)
    if not octaves > 0:
        return spectrum[0]
    place = min(max(octaves, 2 * octaves - 1), len(spectrum) - 1.0)
    band = int(place)
    later = spectrum[min(band + 1, len(spectrum) - 1)]
    return spectrum[band] + (place - band) * (later - spectrum[band])


@leaf
def set_windows(spline: Spline, nodes: SplineNodes, spectrum: Floats) -> None:
    """Set the weights and λ₃ from the nodes' windows."""
    chain = spline.chain
    m = len(nodes.x)
    roots = chain.stiffness  # of λ₃ at each node, until they are replaced below
    for i in range(m):
        factor = 1 / _noise_at(spectrum, nodes.log_window[i])
        length = nodes.spacing[i] * math.exp(nodes.log_window[i]) / math.pi
        spline.data.weights[i] = factor / nodes.variance[i]
        spline.lengths[i] = length
        roots[i] = math.sqrt(factor * nodes.precision[i]) * length * length * length
    for i in range(m):
        width = (chain.gaps[i] + chain.gaps[i + 1] + chain.gaps[min(i + 2, m)]) / 3
        chain.stiffness[i] = roots[min(i + 1, m - 1)] * roots[min(i + 2, m - 1)] / width


@leaf
def _neighbourhood(spline: Spline, extent: float, caution: float) -> float:
    """Return the degrees of freedom on each side, over which the window is chosen."""
    total = 0.0
    for weight in spline.data.weights:
        total += weight
    cleanness = min(max(math.sqrt(total / extent) / _CLEAN, 1.0), _MOST_BY_CLEANNESS)
    return _NEIGHBOURHOOD * cleanness * math.pow(caution, _BY_CAUTION)


@leaf
def _update_windows(spline: Spline, reach: float, logs: Floats, work: Floats) -> None:
    """Move the log windows by the ratio of roughness to degrees of freedom, within this reach."""
    chain = spline.chain
    m = len(logs)
    freedom, roughness, decay = work[0], work[1], work[2]
    half_freedom = half_roughness = 0.0
    for i in range(m):  # innovation i - 1 lies between this node and the next
        freedom[i] = half_freedom + 1e-12
        roughness[i] = half_roughness
        half_freedom = half_roughness = 0.0
        if 0 < i < m - 2:
            half_freedom = 0.5 * spline.posterior.edf[i - 1]
            half_roughness = 0.5 * chain.stiffness[i - 1] * square(chain.innovations[i - 1])
        freedom[i] += half_freedom
        roughness[i] += half_roughness
    count = level = energy = 0.0
    for i in range(m):
        between = 0.5 * (freedom[i] + freedom[max(i - 1, 0)])
        decay[i] = reach / (reach + between)
        count = work[3, i] = count * decay[i] + freedom[i]
        level = work[4, i] = level * decay[i] + freedom[i] * logs[i]
        energy = work[5, i] = energy * decay[i] + roughness[i]
    count = level = energy = 0.0
    for i in range(m - 1, -1, -1):
        share = 1 / (count + work[3, i])
        mean_log = (level + work[4, i]) * share
        change = math.log(_ROUGHNESS * (energy + work[5, i]) * share + 1e-300)
        change -= _BY_WINDOW * mean_log
        count = (count + freedom[i]) * decay[i]
        level = (level + freedom[i] * logs[i]) * decay[i]
        energy = (energy + roughness[i]) * decay[i]
        logs[i] = mean_log - _OVER_RELAXATION / 6 * min(max(change, -_MOST_CHANGE), _MOST_CHANGE)


@leaf
def leverage(spline: Spline, i: int) -> float:
    """Return the degrees of freedom that node i takes. The last has its neighbour's variance."""
    variance = spline.posterior.level[min(i, len(spline.lengths) - 2)]
    return min(max(variance * spline.data.weights[i], 0.0), 1.0)


@leaf
def _update_slope_penalty(spline: Spline, spacing: Floats, extent: float) -> None:
    """Set λ₁, integrated over each gap."""
    chain, _, posterior, lengths = spline
    m = len(lengths)
    for i in range(m - 1):
        freedom = 0.5 * (leverage(spline, i) + leverage(spline, i + 1))
        freedom *= ramp(math.pi * lengths[i] / spacing[i], 0.3 * _FULL_WINDOW, _FULL_WINDOW)
        bend = square(chain.curvatures[min(i, m - 3)]) + square(chain.curvatures[max(i - 1, 0)])
        turning = _TURNING * 0.5 * bend * square(min(lengths[i], extent / 6))
        doubt = _SLOPE_DOUBT * posterior.rise[i] / square(chain.gaps[i])
        slope = square(chain.slopes[i]) + turning + doubt + 1e-60
        chain.slope_penalty[i] = 0.0 if chain.free[i] else _FLATNESS * freedom / slope


@leaf
def _favour_line(spline: Spline, caution: float, smoothness: float, x: Floats) -> None:
    """Set λ₂ everywhere, as far as a straight line fits about as well as the curve.

    No factor would shorten a line's infinite window, so a `smoothness` under one casts doubt on it.
    """
    chain = spline.chain
    y, weights = spline.data
    total = centre = mean = spread = moment = 0.0
    for i in range(len(x)):
        total += weights[i]
        share = weights[i] / total
        distance = x[i] - centre
        centre += share * distance
        mean += share * (y[i] - mean)
        spread += weights[i] * distance * (x[i] - centre)
        moment += weights[i] * distance * (y[i] - mean)
    discount = math.pow(caution, -_LINE_CAUTION)
    gain = freedom = 0.0
    for i in range(len(x)):
        miss = y[i] - mean - moment / spread * (x[i] - centre)
        gain += weights[i] * (square(miss) - square(y[i] - chain.levels[i])) * discount
        freedom += leverage(spline, i)
    gain -= 2 * (min(freedom, _MOST_FREEDOM) - 2)
    belief = ramp(-gain, -_BENT - _BENT_DOUBT, -_BENT)
    kept = belief * math.pow(min(smoothness, 1.0), 0.25)
    odds = kept / (1 - kept + 1e-8)
    extent = x[-1] - x[0]
    halving = total / extent * square(square(extent / 4.7))  # the λ₂ that halves the slowest bend
    for i in range(len(x) - 1):
        chain.slope_penalty[i] *= 1 - belief
        if i > 0:
            chain.curvature_penalty[i - 1] = odds * halving * 0.5 * (x[i + 1] - x[i - 1])


@leaf
def _prepare_last_round(
    spline: Spline, caution: float, smoothness: float, nodes: SplineNodes
) -> None:
    """Set λ₂, and correct for the pooling and the ends."""
    chain = spline.chain
    last = len(nodes.x) - 1
    _favour_line(spline, caution, smoothness, nodes.x)
    behind = ahead = 0.0
    for i in range(last + 1):
        # The mean of a bent curve over a node is not its value there.
        nodes.y[i] -= 0.5 * nodes.spread[i] * chain.curvatures[max(i - 1, 0)]
        nodes.log_window[i] -= _LOOSER * max(1 - behind / _END, 0.0)
        nodes.log_window[last - i] -= _LOOSER * max(1 - ahead / _END, 0.0)
        behind += leverage(spline, i)
        ahead += leverage(spline, last - i)
    for i in range(0, last + 1, last):
        # An end that overshoots the data is tied to their limit, since clipping would flatten it.
        if not 0 <= chain.levels[i] <= 1:
            nodes.y[i] = min(max(chain.levels[i], 0.0), 1.0)
            nodes.variance[i] *= 1e-3 * leverage(spline, i) + 1e-12


@helper
def new_spline(x: Floats, y: Floats, free: Flags) -> Spline:
    """Return room for the spline on these nodes."""
    rows = np.empty((9, len(x)))
    for i in range(len(x)):
        rows[0, i] = rows[1, i] = 0.0
    chain = new_penalised_chain(x, free, rows[:2])
    posterior = Posterior(rows[2], rows[3], rows[4], rows[5], rows[6])
    return Spline(chain, Observations(y, rows[7]), posterior, rows[8])


@leaf
def adapt(
    spline: Spline,
    nodes: SplineNodes,
    spectrum: Floats,
    caution: float,
    limits: tuple[float, float],
    smoothness: float,
    work: Floats,
    stop: Flags,
) -> None:
    """Settle the jumps, and the log windows within these limits, and solve the spline.

    The data span 0 to 1. `work` has six rows.
    """
    logs, free = nodes.log_window, nodes.free
    extent = nodes.x[-1] - nodes.x[0]
    for turn in range(_ROUNDS + 1):
        set_windows(spline, nodes, spectrum)
        solve_chain(spline.chain, spline.data)
        if turn == _ROUNDS or stop[0]:
            break
        assess(spline.chain, spline.posterior)
        _update_windows(spline, _neighbourhood(spline, extent, caution), logs, work)
        _update_slope_penalty(spline, nodes.spacing, extent)
        share = min(_FIRST_SHARE + (1 - _FIRST_SHARE) * turn / _JUMP_ROUNDS, 1.0)
        needed = share * _REAL_JUMP * math.pow(caution, _JUMP_CAUTION)
        for i in range(len(logs)):
            free[i] = free[i] and spline.posterior.jump[i] > needed
            logs[i] = min(max(logs[i], limits[0]), limits[1])
        if turn == _ROUNDS - 1:
            _prepare_last_round(spline, caution, smoothness, nodes)
