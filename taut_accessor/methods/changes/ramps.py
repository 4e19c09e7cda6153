"""Turning a jump that the data do not make into a ramp: a short line with a bend at each end.

On the scale of a whole series, one jump is a cheaper account of a gradual rise than two bends.
"""

import numpy as np

from ...core.arrays import Flags
from ...core.ragged import Ragged
from .lines import SLOPE, Partition, X, Y, fit_lines
from .placing import JUMP, Changes, Leeway, Scatter

_AROUND = np.arange(-3, 3)[:, None]  # the cells within which a true jump shows
#: A jump is not in the data if it is so many times their range, or their largest step. These were
#: set on smooth rises, and by looking at some 370 real series.
_RANGES, _STEPS = 1.6, 3.0


def with_ramps(
    leeway: Leeway, scatter: Scatter, changes: Changes, most: int
) -> tuple[Changes, Flags]:
    """Centre ramps on such jumps, as far as `most` allows. Flag the changes to be placed anew."""
    layout, found, (x, y, weights) = leeway.layout, changes.regimes, scatter.points
    cells, regimes, at = found.cells(layout), found.in_series(layout), found.changes(layout)
    if not len(at := at[changes.jumps[at]]):
        return changes, np.zeros(cells.count, np.bool_)
    lines, residuals = fit_lines(scatter.points, cells, found.sloped)
    starts, sides = found.starts[at], np.array([at - 1, at])
    slopes = (lines[SLOPE] * found.sloped)[sides]
    before, after = lines[Y, sides] + slopes * (x[starts] - lines[X, sides])
    near = y[(starts + _AROUND).clip(found.starts[at - 1], cells.lasts[at])]
    is_unmade = np.abs(after - before) > _RANGES * np.ptp(near, axis=0)
    is_unmade |= np.abs(after - before) > _STEPS * np.abs(np.diff(near, axis=0)).max(axis=0)
    latest = leeway.reach.searchsorted(cells.offsets[at + 1], "right") - 1
    room = np.minimum(starts - leeway.reach[found.starts[at - 1]], latest - starts)
    if not np.count_nonzero(chosen := is_unmade & (room > 0)):
        return changes, np.zeros(cells.count, np.bool_)

    # A ramp over d cells on each side moves the fit at a distance u by half the jump times 1 - u/d.
    at, starts, tried = at[chosen], starts[chosen], Ragged.of_sizes(room[chosen])
    d, half = tried.positions + 1, tried.each(after[chosen] - before[chosen]) / 2
    left, right, u = tried.each(starts) - d, tried.each(starts) + d - 1, d - 0.5
    pull = weights[left] * residuals[left] - weights[right] * residuals[right]
    mass, sums = weights[left] + weights[right], tried.cumsum
    gains = 2 * half * (sums(pull) - sums(pull * u) / d)
    gains -= half * half * (sums(mass) - 2 * sums(mass * u) / d + sums(mass * u * u) / (d * d))
    gains[leeway.reach[left] > right + 1] = -np.inf
    best = tried.argmax(gains)
    squares = cells.sum(weights * residuals * residuals)
    unexplained = squares[at - 1] + squares[at] - gains[best]
    variance = unexplained / (cells.sizes[at - 1] + cells.sizes[at])
    gain = np.zeros(cells.count)
    gain[at] = np.where(gains[best] > JUMP * np.maximum(variance, 0), gains[best], 0.0)

    # Two ramps may want the same cells, so the one that gains less waits for the next round.
    is_ramp = (gain > regimes.before(gain)) & (gain >= regimes.after(gain))
    is_ramp &= regimes.cumsum(1.0 * is_ramp) <= regimes.each(most + 1 - regimes.sizes)
    at, best, starts = at[is_ramp[at]], best[is_ramp[at]], found.starts.copy()
    starts[at] = right[best] + 1
    found = Partition(np.insert(starts, at, left[best]), np.insert(found.sloped, at, True))
    twice, is_due = np.arange(cells.count).repeat(1 + is_ramp), is_ramp | regimes.before(is_ramp)
    is_due |= regimes.after(is_ramp)
    return Changes._make((found, *(values[twice] for values in changes[1:]))), is_due[twice]
