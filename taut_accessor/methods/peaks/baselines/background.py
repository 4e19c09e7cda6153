"""A smooth curve through bins of very unequal weight, beside the tails of the peaks."""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, copy_scaled, set_flags
from ....core.compiling import helper, leaf
from ....core.splines.chain import Chain, Observations, Posterior, assess, new_chain, solve_chain
from ....kernels.strict.stiffness import set_stiffness, update_stiffness
from .activity import TAILS

_ROUNDS, _SWEEPS = 4, 20  # of the stiffness, and of the regression on the tails
_WINDOW = 1.0  # degrees of freedom, over which the stiffness is set
_SHRINKAGE = 0.5  # what is left of the peaks makes the likeliest curve too supple
_PRIOR, _MOST = 2.0, 3.0  # the precision with which a tail's amount is drawn to zero, and its limit
_LEAST_LONG = 0.15  # less of the long tails is a wandering background; twice this counts fully


class Bins(NamedTuple):
    """Means over a few cells each, in units of the noise."""

    x: Floats  #: in mean spacings
    y: Floats
    noise: Floats  #: their variances
    tails: Floats  #: a row for each shape


class Background(NamedTuple):
    """The fit, at nodes of a few bins each."""

    logs: Floats  #: the log variance of its innovations
    x: Floats
    levels: Floats
    variances: Floats  #: of those
    tails: Floats  #: how much of each shape the peaks have


@helper
def _pool(bins: Bins, variances: Floats, size: int, x: Floats) -> Floats:
    """Return rows of the nodes' weights, values and tails, and write their places."""
    rows = np.empty((2 + TAILS, len(x)))
    for j in range(len(x)):
        first, last = j * size, min((j + 1) * size, len(variances))
        weight = place = 0.0
        for row in range(1, len(rows)):
            rows[row, j] = 0.0
        for i in range(first, last):
            precision = 1 / variances[i]
            weight += precision
            place += precision * bins.x[i]
            rows[1, j] += precision * bins.y[i]
            for row in range(TAILS):
                rows[2 + row, j] += precision * bins.tails[row, i]
        rows[0, j] = weight
        x[j] = max(place / weight, x[j - 1] + 1e-6) if j else place / weight
        for row in range(1, len(rows)):
            rows[row, j] /= weight
    return rows


@helper
def _regress_tails(chain: Chain, rows: Floats, amounts: Floats) -> None:
    """Write the amounts, none negative, that fit best once the smooth curve has taken its part.

    Without tails, baselines have half as much error again.
    """
    products = np.empty((TAILS, TAILS + 1))
    weights = rows[0]
    for i in range(TAILS):
        solve_chain(chain, Observations(rows[2 + i], weights))
        for j in range(TAILS + 1):
            other = rows[2 + j if j < TAILS else 1]
            total = 0.0
            for k in range(len(weights)):
                total += weights[k] * (rows[2 + i, k] - chain.levels[k]) * other[k]
            products[i, j] = total + (_PRIOR if i == j else 0.0)
    for _ in range(_SWEEPS):
        for i in range(TAILS):
            pull = products[i, TAILS]
            for j in range(TAILS):
                pull -= products[i, j] * amounts[j]
            amounts[i] = min(max(amounts[i] + pull / max(products[i, i], _PRIOR), 0.0), _MOST)
    amounts[0] *= min(max(amounts[0] / _LEAST_LONG - 1, 0.0), 1.0)


@helper
def fit_background(
    bins: Bins,
    variances: Floats,
    size: int,
    supplest: float,
    fit: Background,
) -> None:
    """Improve the fit for bins of these variances, so many to a node.

    Its stiffness is set as that of a smooth curve, but in a wider window, and never gives it a
    bandwidth under `supplest`.
    """
    rows = _pool(bins, variances, size, fit.x)
    m = len(fit.x)
    free = np.empty(m, np.bool_)
    target = np.empty(m)
    sums = np.empty((4, m))
    set_flags(free, False)
    chain = new_chain(fit.x, free)
    posterior = Posterior(np.empty(m), np.empty(m), np.empty(m), fit.variances, np.empty(m))
    most = math.log(
        bins.noise[len(bins.noise) // 2] * (bins.x[-1] - bins.x[0]) / len(bins.x)
    ) - 6 * math.log(supplest)
    for turn in range(_ROUNDS + 1):
        for j in range(m):
            fit.logs[j] = min(fit.logs[j], most)
        set_stiffness(chain, fit.logs)
        if turn % 2 == 0:
            _regress_tails(chain, rows, fit.tails)
        for j in range(m):
            target[j] = rows[1, j]
            for row in range(TAILS):
                target[j] -= fit.tails[row] * rows[2 + row, j]
        solve_chain(chain, Observations(target, rows[0]))
        assess(chain, posterior)
        if turn < _ROUNDS:
            update_stiffness(chain, posterior.edf, _WINDOW, _SHRINKAGE, fit.logs, sums)
    copy_scaled(chain.levels, 1.0, fit.levels)


@leaf
def write_background(fit: Background, x: Floats, out: Floats) -> None:
    """Write the curve at these places: on each gap, a blend of the parabolas through its nodes."""
    nodes = fit.x
    levels = fit.levels
    j = 0
    m = len(fit.x)
    for k in range(len(x)):
        while j < m - 2 and nodes[j + 1] <= x[k]:
            j += 1
        gap = nodes[j + 1] - nodes[j]
        slope = (levels[j + 1] - levels[j]) / gap
        if j == 0:
            late = 1.0  # the share of the parabola through the next node
        elif j == m - 2:
            late = 0.0
        else:
            late = min(max((x[k] - nodes[j]) / gap, 0.0), 1.0)
        bend = 0.0
        if j > 0:
            slope_before = (levels[j] - levels[j - 1]) / (nodes[j] - nodes[j - 1])
            bend += (1 - late) * (slope - slope_before) / (nodes[j + 1] - nodes[j - 1])
        if j < m - 2:
            slope_after = (levels[j + 2] - levels[j + 1]) / (nodes[j + 2] - nodes[j + 1])
            bend += late * (slope_after - slope) / (nodes[j + 2] - nodes[j])
        out[k] = levels[j] + (x[k] - nodes[j]) * (slope + bend * (x[k] - nodes[j + 1]))
