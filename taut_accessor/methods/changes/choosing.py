"""Choosing how finely to cut each series.

Real series wander between their changes, and enough short lines can follow any wandering. So the
search starts under a large variance, and finds only the changes that matter to the whole series.
It is repeated under ever lower ones, and a finer partition must prove better than the coarser.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, dot, square
from ...core.compiling import kernel, leaf
from ...core.ragged import SMALL, Ragged
from .lasting import RARE, Durations
from .lines import MISFIT, SLOPE, SPREAD, WEIGHT, Partition, Points, X, fit_lines, gain_of_slope
from .search import Rules, search

# The constants were set on `benchmarks/changes.py`, on real series with marked changes, and by
# looking at the regimes of some 370 other real series.

_SHARE = 0.05  # of a series' variance: a change that explains so much matters to the whole of it
_PLAIN = 5.0  # so does one that divides the variance of the residuals by this
_STEP = 3.0  # by this factor the variance falls in each round, or more
_ORDER, _CELLS_PER_LAG = 12, 8  # of the autoregression
_OCCAM = 1.5  # the price of a change beside an autoregression, over its usual price
#: An autoregression mimics a train of so many regimes. If they halve the variance and leave no
#: memory, they have the usual price.
_MANY = 8
#: In autocorrelation times of the residuals: shorter regimes, on average, only follow a curve.
_SHORTEST = 8
_EXACT = 1e-20  # a variance that is only rounding
_HOPELESS = 100  # regimes: if so many still leave wandering, more will too
_SLACK = 1.7  # the factor by which the noise may exceed the residuals
_MOST_ROUNDS = 24


class Verdict(NamedTuple):
    """How well a partition describes each series."""

    regimes: Ints
    price: Floats  #: of its changes and slopes
    left: Floats  #: the variance of the residuals
    memory: Floats  #: their autocorrelation time
    misfit: Floats  #: of an autoregression, as its BIC


@leaf
def _log_spread(errors: Floats, count: int) -> float:
    """Return the log variance that the mean size implies, on which a few large errors tell less."""
    total = 0.0
    for k in range(len(errors)):
        total += abs(errors[k])
    return math.log(0.5 * math.pi * square(total / count) + _EXACT)


@kernel(small=SMALL)
def autoregress(residuals: Floats, edges: Ints, regimes: Ints, out: Floats) -> None:
    """Write for each series and order the log variance of the errors of Burg's autoregression.

    No prediction crosses a change. `regimes` has the offsets of the series among the `edges`.
    """
    forward, backward = residuals.copy(), residuals.copy()
    for s in range(len(regimes) - 1):
        first, last = edges[regimes[s]], edges[regimes[s + 1]]
        count = n = last - first
        out[s, 0] = _log_spread(forward[first:last], n)
        for lag in range(1, min(out.shape[1], n // _CELLS_PER_LAG + 2)):
            for j in range(regimes[s], regimes[s + 1]):
                if lag <= edges[j + 1] - edges[j]:
                    forward[edges[j] + lag - 1] = backward[edges[j + 1] - lag] = 0.0
                    count -= 1
            if 2 * count < n:
                break
            ahead, behind = forward[first + lag : last], backward[first : last - lag]
            partial = 2 * dot(ahead, behind) / (dot(ahead, ahead) + dot(behind, behind) + 1e-300)
            for k in range(len(ahead)):
                ahead[k], behind[k] = ahead[k] - partial * behind[k], behind[k] - partial * ahead[k]
            out[s, lag] = _log_spread(ahead, count)


def judge(layout: Ragged, plain: Points, rules: Rules, found: Partition) -> Verdict:
    """Describe the residuals of a partition, under the caller's weights."""
    cells, regimes, n = found.cells(layout), found.in_series(layout), layout.sizes
    residuals = fit_lines(plain, cells, found.sloped)[1] * np.sqrt(plain.weights)
    spreads = np.full((layout.count, _ORDER + 1), np.inf)
    autoregress(residuals, cells.offsets, regimes.offsets, spreads)
    spread = (spreads + np.arange(_ORDER + 1) * (np.log(n) / n)[:, None]).min(axis=1)
    correlation = np.sqrt(np.minimum(-np.expm1(spread - spreads[:, 0]), 1 - 1e-9))
    slopes = regimes.sum(found.sloped)
    price = regimes.sizes * rules.change + np.where(slopes, slopes * rules.slope, 0.0)
    left = layout.mean(residuals * residuals) + _EXACT
    memory = (1 + correlation) / (1 - correlation)
    return Verdict(regimes.sizes, price, left, memory, n * spread)


def choose(
    time: Durations, points: Points, mass: Floats, rules: Rules, blocks: Ints
) -> tuple[Partition, Floats]:
    """Return the partitions, and the weights under which the search finds them.

    The points are weighted by their noise, and each pools so many `blocks` of cells.
    """
    layout = time.layout
    n, active = layout.sizes, np.ones(layout.count, np.bool_)
    trial = Partition(layout.firsts, active)
    if rules.thorough:
        return search(layout, points, rules, active, trial), points.weights

    plain, precision = points._replace(weights=mass), points.weights / mass
    line = fit_lines(plain, layout, active)[0]
    total = line[MISFIT] + gain_of_slope(line)
    about = np.where(rules.slope < np.inf, line[MISFIT], total)
    variance = np.maximum(about / (n * blocks), _SHARE * total / rules.change)
    trust, step, finest = np.ones(layout.count), np.maximum(_STEP, n**0.2), layout.max(precision)
    for turn in range(_MOST_ROUNDS):
        relative = np.minimum(layout.each(trust) * precision, layout.each(1 / variance))
        weights, last = relative * mass, trial
        trial = search(layout, points._replace(weights=weights), rules, active, trial)
        if not turn or not all(map(np.array_equal, trial, last)):
            new = judge(layout, plain, rules, trial)
        cells = trial.cells(layout)
        brief = trial.in_series(layout).sum(cells.sizes * time.is_brief(cells.firsts, cells.lasts))
        lasts = (n >= new.regimes * _SHORTEST * new.memory) & (brief <= RARE * n)
        if not turn:
            found, chosen, kept, best, first = trial, weights, new, new, new
        else:
            more = np.maximum(new.regimes - kept.regimes, 1)
            is_plain = np.log(kept.left / new.left) > np.log(_PLAIN) * more
            is_plain |= (new.left < 2 * _EXACT) & (kept.left > 2 * _EXACT)
            is_train = (new.regimes > _MANY) & (first.left > 2 * new.left)
            occam = np.where(is_train, np.minimum(new.memory, _OCCAM), _OCCAM)
            predicts = best.misfit - new.misfit > occam * (new.price - best.price)
            if np.count_nonzero(is_better := active & (is_plain | (lasts & predicts))):
                found = found.replaced(layout, is_better, trial)
                chosen = np.where(layout.each(is_better), weights, chosen)
                kept = Verdict._make(np.where(is_better, new, kept))
            best = Verdict._make(np.where(predicts, new, best))
            active = active & (lasts | (new.regimes <= np.minimum(_HOPELESS, n / _SHORTEST)))

        # The rounds end at the variance of the noise, unless changes have passed for noise.
        is_loose = variance * trust * finest > 1
        excess = 1 / (new.left * layout.mean(relative))
        active = active & (is_loose | (excess > _SLACK)) & (new.left > 2 * _EXACT)
        if not np.count_nonzero(active):
            break
        trust = np.where(is_loose, trust, trust * np.minimum(excess, _STEP))
        variance = is_loose * np.minimum(variance / step, new.left * new.memory)
    return found, chosen


def with_one_slope(
    time: Durations, plain: Points, rules: Rules, found: Partition
) -> tuple[Partition, Floats]:
    """Take one jump on a trend that goes on instead, where that describes a series better.

    Return the partitions, and the slope that their levels have. The search would charge such
    regimes for a slope each, and so miss the jump in a short series.
    """
    layout, (x, _, weights), each = time.layout, plain, time.layout.each
    line, residuals = fit_lines(plain, layout, np.ones(layout.count, np.bool_))
    mass, moment, pull = (layout.cumsum(weights * v) for v in (1.0, x - each(line[X]), residuals))
    spread = mass * (1 - mass / each(line[WEIGHT])) - moment * moment / each(line[SPREAD])
    lasts = np.minimum(layout.positions + 1, each(layout.sizes - 1) - layout.positions)
    at = layout.argmax(np.where(lasts >= each(time.regime / time.tick), pull * pull / spread, -1))
    slopes = np.nan_to_num(line[SLOPE] - (pull * moment / spread)[at] / line[SPREAD])
    may_be = (rules.reach[layout.firsts] <= at + 1) & (at < layout.lasts)
    may_be &= layout.after(rules.reach)[at] <= layout.lasts + 1
    starts = np.union1d(layout.firsts, at[may_be] + 1)
    jump = Partition(starts, np.zeros(len(starts), np.bool_))

    old = judge(layout, plain, rules, found)
    new = judge(layout, plain._replace(y=plain.y - each(slopes) * x), rules, jump)
    price = new.price + rules.slope - old.price
    is_better = may_be & (old.misfit - new.misfit > _OCCAM * price)
    is_better &= layout.sizes * np.log(old.left / new.left) > _OCCAM * price
    is_better &= layout.sizes >= 2 * _SHORTEST * new.memory
    return found.replaced(layout, is_better, jump), np.where(is_better, slopes, 0.0)
