"""Spikes, and which of them are gross errors.

A *spike* is one or two cells that stand far from their neighbours. The curve follows none. But it
keeps their share of the mean, unless they are *gross*: cut off from all other cells by a gap.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints
from ...core.ragged import Ragged
from .rounding import DUST

FEWEST = 4  #: cells in a series

_LIMIT = 3.5  # standard errors from the median of five; normal noise passes it once in 2,000 cells
_BY_SLOPE = 1.5  # steps of that median, which are allowed as well
_BY_STEPS = 3.0  # usual steps of the other cells, which a gross error passes too
_TAIL = 0.5  # of the limit: the cells beyond it show how long the tail is
#: A gap is a spacing of so many times the mean of those below it, plus twice the log of its rank.
#: A power law has one in about 2 % of samples. The scores beside it must also differ by a factor.
_GAP, _WIDE = 4.5, 1.5
_PRIOR, _NORMAL_SPACING = 3.0, 0.25  # that mean starts from so many spacings of a normal tail
_RARE = 0.01  # the share of the cells that may always be gross
_FEW, _FEW_SHARE = 4, 0.04  # in a short series so many may, up to this share
#: Up to this share may be gross, unless the spikes hold so many times the variation of the other
#: cells, as occasional sales do.
_MOST, _DOMINANT = 0.1, 2.0
_REMOTE = 30.0  # ranges of all other rows, from which one value is a code for a missing one
_MOST_CODES = 0.3  # of the rows


class Spikes(NamedTuple):
    """The spikes of some series."""

    cells: Ints
    expected: Floats  #: the line between the other cells
    tame: Floats  #: their values when drawn in; the further out one lies, the less of it is left
    gross: Flags


_NONE = Spikes(NO_INTS, NO_FLOATS, NO_FLOATS, np.zeros(0, np.bool_))


def bridged(layout: Ragged, x: Floats, y: Floats, at: Ints) -> Floats:
    """Return, for these rising indices, the line between the nearest other values on each side."""
    series = layout.series_of(at)
    _, runs = Ragged(np.array([0, len(at)])).pool(
        (np.diff(at, prepend=-1) > 1) | (at == layout.firsts[series])
    )
    left, right = runs.each(at[runs.firsts]) - 1, runs.each(at[runs.lasts]) + 1
    left = np.where(left < layout.firsts[series], np.minimum(right, layout.lasts[series]), left)
    right = np.where(right > layout.lasts[series], left, right)
    width = x[right] - x[left]
    share = np.where(width > 0, (x[at] - x[left]) / width, 0.5)
    return y[left] + share * (y[right] - y[left])


def fill_values(layout: Ragged, y: Floats) -> Flags:
    """Flag the rows that hold a code, such as -9999: one value that is remote from all others."""
    low, high = layout.min(y), layout.max(y)
    found = np.zeros(layout.size, np.bool_)
    may_have = layout.max(np.abs(layout.steps(y))) > 0.9 * (high - low)
    if not np.count_nonzero(may_have):
        return found
    some, at = layout.take(may_have)
    for side, extreme in ((1, high), (-1, -low)):
        values, extreme = side * y[at], extreme[may_have]
        others = values < some.each(extreme)
        least, most = some.min(values), some.max(np.where(others, values, -np.inf))
        is_remote = (most > least) & (extreme - most > _REMOTE * (most - least))
        found[at] |= ~others & some.each(is_remote & (some.mean(~others) < _MOST_CODES))
    return found


def _limits(
    layout: Ragged, x: Floats, y: Floats, middle: Floats, error: Floats, at: Ints
) -> Floats:
    """Return how far these cells may lie from the `middle`, to allow for noise and for slope."""
    series = layout.series_of(at)
    first, last = layout.firsts[series], layout.lasts[series]
    near = np.minimum(np.maximum(at + np.arange(-2, 3)[:, None], first), last)
    limit = _LIMIT * error[at] + _BY_SLOPE * np.abs(middle[near[2:]] - middle[near[:3]]).max(axis=0)

    # The middle stops short of an end, where the data may also be at their steepest.
    depth = np.minimum(at - first, last - at)
    if len(outer := (depth < 2).nonzero()[0]):
        inward = np.where(at - first == depth, 1, -1)[outer]
        cell, away = at[outer], 2 - depth[outer]
        inner = (cell + inward * np.arange(1, 4)[:, None]).clip(first[outer], last[outer])
        rise = np.abs(y[inner[1:]] - y[inner[:-1]]).sum(axis=0)
        run = (x[cell + inward * away] - x[cell]) / (x[inner[2]] - x[inner[0]])
        limit[outer] += rise * np.maximum(2 * run, away)
    return limit


def _above_a_gap(series: Ints, scores: Floats, most: Floats) -> Flags:
    """Flag the scores above the lowest gap that has at most so many of its series above it.

    Under any tail up to a power law, i times the spacing of the logs below the i-th largest score
    is about exponential, with the same mean for each i (Weissman 1978).
    """
    order = np.lexsort((-scores, series))
    series, logs = series[order], np.log(np.minimum(scores[order], 1e300) / _TAIL)
    counts = np.bincount(series)
    tails = Ragged.of_sizes(counts[counts > 0])
    lower, rank = tails.after(logs), tails.positions + 1
    lower[tails.lasts] = 0.0
    spacings = rank * (logs - lower)
    below = tails.each(tails.sum(spacings)) - tails.cumsum(spacings)
    usual = (below + _PRIOR * _NORMAL_SPACING) / (tails.each(tails.sizes) - rank + _PRIOR)
    is_gap = spacings > (_GAP + 2 * np.log(rank)) * usual
    is_gap &= (logs - lower > np.log(_WIDE)) & (rank <= most[series])
    flags = np.empty(len(order), np.bool_)
    flags[order] = rank <= tails.each(tails.max(rank * is_gap))
    return flags


def find_spikes(layout: Ragged, x: Floats, y: Floats, error: Floats) -> Spikes:
    """Return the spikes, given the standard error of each cell."""
    middle = layout.median_of_five(layout.median_of_five(y))  # spikes may crowd, yet not touch
    distance = np.abs(y - middle)
    error = np.maximum(error, layout.each(DUST * layout.max(distance)))
    at = (distance > _TAIL * _LIMIT * error).nonzero()[0]
    if not np.count_nonzero(distance[at] > _LIMIT * error[at]):
        return _NONE
    limits = _limits(layout, x, y, middle, error, at)
    scores = distance[at] / limits
    if not np.count_nonzero(is_spike := scores > 1):
        return _NONE
    series, n = layout.series_of(at), layout.sizes

    cells = at[is_spike]
    expected = bridged(layout, x, y, cells)
    tame = expected + (y[cells] - expected) * np.square(np.square(1 / scores[is_spike]))
    rest = y.copy()
    rest[cells] = tame
    spread = layout.sum(np.abs(rest - layout.each(layout.mean(rest))))
    dominate = np.bincount(series[is_spike], distance[cells], layout.count) > _DOMINANT * spread
    rare = np.maximum(np.maximum(_RARE * n, np.minimum(_FEW_SHARE * n, _FEW)), 1.0)
    most = np.where(dominate, rare, np.maximum(rare, _MOST * n))

    # A cell is not gross merely because it lies in a quiet stretch, or in a run of equal values.
    steps = np.abs(layout.steps(y))
    steps[cells] = steps[np.minimum(cells + 1, layout.size - 1)] = 0.0
    moves = layout.sum(steps > layout.each(DUST * (layout.max(rest) - layout.min(rest))))
    usual = layout.sum(steps) / np.maximum(moves, 1)
    scores = distance[at] / np.maximum(limits, _BY_STEPS * usual[series])
    gross, in_tail = np.zeros(len(at), np.bool_), scores > _TAIL
    if in_tail.any():
        gross[in_tail] = _above_a_gap(series[in_tail], scores[in_tail], most)
    return Spikes(cells, expected, tame, gross[is_spike])
