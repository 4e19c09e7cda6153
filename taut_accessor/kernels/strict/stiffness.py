"""Choosing the stiffness along x, and which jumps are real.

The variance of the innovations is set, by turns, to their mean square for each degree of freedom
that they take. That is the update of Fellner and Schall, which raises the marginal likelihood. Here
it is made local, over-relaxed, shrunk and stopped early, so it reaches no maximum. Its window is
measured in degrees of freedom, so it is short where the curve is supple and long where it is stiff.
The constants were set on `benchmarks/smoothing.py`.
"""

import math

import numpy as np

from ...core.arrays import Floats, fill, square
from ...core.compiling import helper, leaf
from ...core.splines.chain import Chain, Observations, Posterior, assess, solve_chain

_FIRST_ROUNDS, _ROUNDS = 2, 5  # before the nodes are thinned, and after
# Windows, in degrees of freedom: at first, later, for a more even stiffness, and to compare those.
_FIRST_WINDOW, _WINDOW, _WIDE, _COMPARED = 2.0, 0.5, 1.4, 16.0
_STIFFER = 1.0  # than the first guess, in logs: the steps are short wherever the noise jumps
_UNEVEN, _CLEARLY = 0.4, 3.0  # chi-square that a short window must gain: per freedom, and more
_OVER_RELAXATION = 1.5  # the power of each update: the plain one converges slowly
#: Factors on each update. The likeliest curve is too supple: without them the error is 3 % larger.
_SHRINKAGE, _WIDE_SHRINKAGE = 0.77, 0.5
_LOOSER, _END = 1.0, 0.6  # logs at an end, and the degrees of freedom over which that fades
_REAL_JUMP = 40.0  # squared standard errors, in white noise
_LEAST_SHARE = 0.3  # of that, under any correlation
_MOST_CHANGE, _LIMIT = 7.0, 150.0  # logs
_LINE = 4.0  # the chi-square that a curve must gain on a line, beyond 2 for each degree of freedom


@leaf
def set_stiffness(chain: Chain, logs: Floats) -> None:
    """Take the log variance of the innovations for a unit of x."""
    for i in range(len(logs)):
        gaps = chain.gaps[i] + chain.gaps[i + 1] + chain.gaps[min(i + 2, len(logs))]
        chain.stiffness[i] = 3 * math.exp(-min(max(logs[i], -_LIMIT), _LIMIT)) / gaps


@leaf
def update_stiffness(
    chain: Chain, edf: Floats, window: float, shrinkage: float, logs: Floats, sums: Floats
) -> None:
    """Take one turn, in a window of so many degrees of freedom. `sums` is work space."""
    gaps = len(logs) - 1
    count = level = energy = 0.0
    for i in range(gaps):
        decay = sums[3, i] = window / (window + edf[i])
        count = count * decay + edf[i]
        level = level * decay + edf[i] * logs[i]
        energy = energy * decay + chain.stiffness[i] * chain.innovations[i] * chain.innovations[i]
        sums[0, i] = count
        sums[1, i] = level
        sums[2, i] = energy
    count = level = energy = 0.0
    for i in range(gaps - 1, -1, -1):
        count *= sums[3, i]
        level *= sums[3, i]
        energy *= sums[3, i]
        share = 1 / (count + sums[0, i])
        change = math.log(shrinkage * (energy + sums[2, i]) * share + 1e-300)
        new = (level + sums[1, i]) * share + _OVER_RELAXATION * min(
            max(change, -_MOST_CHANGE), _MOST_CHANGE
        )
        count += edf[i]
        level += edf[i] * logs[i]
        energy += chain.stiffness[i] * chain.innovations[i] * chain.innovations[i]
        logs[i] = new


@leaf
def solve_at(chain: Chain, data: Observations, logs: Floats, posterior: Posterior) -> None:
    """Solve and assess the chain at these log variances."""
    set_stiffness(chain, logs)
    solve_chain(chain, data)
    assess(chain, posterior)


@leaf
def _add_costs(
    chain: Chain, data: Observations, edf: Floats, price: float, side: float, out: Floats
) -> None:
    """Add `side` times each node's chi-square and the price of its degrees of freedom."""
    for i in range(len(out)):
        chi_square = data.weights[i] * square(data.targets[i] - chain.levels[i])
        out[i] += side * (chi_square + (price * edf[i] if i < len(out) - 1 else 0.0))


@helper
def _even_out(
    chain: Chain, data: Observations, logs: Floats, posterior: Posterior, sums: Floats
) -> None:
    """Take a more even stiffness wherever that fits about as well.

    A short window finds a cusp, but on a smooth curve it also finds detail in the noise, which
    shows most in the derivatives. Without this, slopes have 15 % more error and curvatures 38 %.
    """
    m = len(logs)
    uneven = logs.copy()
    excess = np.empty(len(logs))
    fill(excess, 0.0)
    _add_costs(chain, data, posterior.edf, 2 + _UNEVEN, -1.0, excess)
    update_stiffness(chain, posterior.edf, _WIDE, _WIDE_SHRINKAGE, logs, sums)
    solve_at(chain, data, logs, posterior)
    _add_costs(chain, data, posterior.edf, 2.0, 1.0, excess)
    total = 0.0
    for i in range(m):
        sums[1, i] = _COMPARED / (_COMPARED + (posterior.edf[i] if i < m - 1 else 0.0))
        sums[0, i] = total = total * sums[1, i] + excess[i]
    total = 0.0
    for i in range(m - 1, -1, -1):
        total *= sums[1, i]
        share = min(max(total + sums[0, i], 0.0) / _CLEARLY, 1.0)
        logs[i] += share * (uneven[i] - logs[i])
        total += excess[i]


@leaf
def _loosen_ends(edf: Floats, logs: Floats) -> None:
    """Free the innovations near the ends, where a curve would else keep its curvature too long.

    Without this, slopes have 3 % more error, and a clean sine on random x a quarter more.
    """
    last = len(logs) - 2
    behind = 0.0
    ahead = 0.0
    for i in range(last + 1):
        behind += edf[i]
        ahead += edf[last - i]
        logs[i] += _LOOSER * max(1 - behind / _END, 0.0)
        logs[last - i] += _LOOSER * max(1 - ahead / _END, 0.0)


@helper
def find_edf(chain: Chain, data: Observations, logs: Floats, posterior: Posterior) -> None:
    """Improve the first guess in `logs` roughly, which shows where the curve needs freedom."""
    sums = np.empty((4, len(logs)))
    for i in range(len(logs)):
        logs[i] -= _STIFFER
    for _ in range(_FIRST_ROUNDS):
        solve_at(chain, data, logs, posterior)
        update_stiffness(chain, posterior.edf, _FIRST_WINDOW, _SHRINKAGE, logs, sums)


@helper
def adapt(
    chain: Chain, data: Observations, logs: Floats, posterior: Posterior, correlation: float
) -> None:
    """Settle `logs` and the jumps, and leave their solution in the chain.

    A jump is one step, and so stands against what the noise adds in one.
    """
    sums = np.empty((4, len(logs)))
    needed = _REAL_JUMP * max(1 - square(correlation), _LEAST_SHARE)
    solve_at(chain, data, logs, posterior)
    for turn in range(_ROUNDS):
        update_stiffness(chain, posterior.edf, _WINDOW, _SHRINKAGE, logs, sums)
        if turn:
            for i in range(len(logs)):
                chain.free[i] = chain.free[i] and posterior.jump[i] > needed
        solve_at(chain, data, logs, posterior)
    _even_out(chain, data, logs, posterior, sums)
    _loosen_ends(posterior.edf, logs)
    solve_at(chain, data, logs, posterior)


@leaf
def prefer_line(
    chain: Chain, x: Floats, data: Observations, posterior: Posterior, side: int
) -> bool:
    """Replace the solution by a line that runs to this `side`, if that does about as well.

    Over a mix of curves, this lowers the error by 2 %, and that of slopes by 6 %.
    """
    y, weights = data
    total = centre = mean = spread = moment = gain = 0.0
    for i in range(len(x)):
        total += weights[i]
        centre += weights[i] * x[i]
        mean += weights[i] * y[i]
    centre = centre / total
    mean = mean / total
    for i in range(len(x)):
        spread += weights[i] * square(x[i] - centre)
        moment += weights[i] * (x[i] - centre) * (y[i] - mean)
    slope = moment / spread
    for i in range(len(x)):
        miss = y[i] - mean - slope * (x[i] - centre)
        gain += weights[i] * (miss * miss - square(y[i] - chain.levels[i]))
        gain -= 2 * (posterior.edf[i] + chain.free[i] if i < len(x) - 1 else 1.0)
    if not (gain < _LINE and side * slope > 0):
        return False
    for i in range(len(x)):
        chain.levels[i] = mean + slope * (x[i] - centre)
    return True
