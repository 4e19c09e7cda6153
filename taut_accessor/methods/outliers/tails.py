"""Which spikes are errors: those that the tail of the other rows would not reach.

Errors are cut off from the good rows by a gap in the scores, and a long tail is not.
"""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from .judging import Spikes, WithErrors
from .spikes import TAIL

MOST = 0.26  #: of the rows: more spikes than that are the series, as weekends are

#: A gap is a spacing of so many times the mean of those below it, plus twice the log of its rank.
#: A power law has one in about 2 % of samples. The scores beside it must also differ by a factor.
_GAP, _WIDE = 4.5, 1.5
_PRIOR, _NORMAL_SPACING = 6.0, 0.18  # that mean starts from so many spacings of a normal tail
_BELOW = 20  # spacings, at least, over which it is taken
_CLEAR = 1.8  # times the limit of normal noise: a gap lower down is only where the list thins out
_CROWD = 3.0  # scores beyond that, for each high one under it: a gap with a few stragglers in it
_MOST_DF = 80.0  # of the local scale
# Three things show a long tail, and raise the limit: many high scores on that side, a skew of all
# rows towards it, and many scores near the limit on either side. These were set on lognormal, gamma
# and Pareto noise, and on some 400 real series with and without planted errors.
_HIGH = 3.0  # such a score
_SHORT_TAIL, _MILD_SKEW = 0.02, 0.28  # a share of high scores, and a skew, that show nothing
_PER_EXCESS, _PER_SKEW, _PER_NEAR = 0.035, 0.07, 0.2  # how much more of each adds a factor e
_FEW_ROWS = 100  # the share near the limit counts by half in so many
_CLIPPED = 4.0  # errors: no row adds more to the skew


def normal_limit(rows: Ints, alpha: Floats | float) -> Floats:
    """Return the Student deviate that so many normal errors pass with the chance alpha."""
    log_odds = np.maximum(np.log(2 * rows / alpha), 1.0)
    normal_square = np.maximum(2 * log_odds - np.log(4 * np.pi * log_odds), 1.0)
    df = np.clip(0.5 * (rows - 3), 2.0, _MOST_DF)
    return np.sqrt(df * np.expm1(np.minimum(normal_square / (df - 0.5), 50.0)))


def above_a_gap(labels: Ints, scores: Floats, least: Floats | float, most: Floats) -> Flags:
    """Flag the scores above the lowest gap among those of each label, which are all over `TAIL`.

    At `most` so many may lie above it, each with the `least` score. Under any tail up to a power
    law, i times the spacing of the logs below the i-th largest score is about exponential, with
    the same mean for each i (Weissman 1978).
    """
    flags = np.zeros(len(scores), np.bool_)
    if not np.count_nonzero(is_high := scores > least):
        return flags
    order = np.lexsort((-scores, labels))
    tails, logs = Ragged.of_runs(labels[order]), np.log(scores[order] / TAIL)
    lower, rank, own = tails.after(logs), tails.positions + 1, np.arange(tails.size)
    lower[tails.lasts] = 0.0
    spacings = rank * (logs - lower)
    sums, lasts = tails.cumsum(spacings), tails.each(tails.lasts)
    end = np.minimum(own + np.maximum(rank, _BELOW), lasts)
    usual = (sums[end] - sums + _PRIOR * _NORMAL_SPACING) / (end - own + _PRIOR)
    is_gap = (spacings > (_GAP + 2 * np.log(rank)) * usual) & (logs - lower > np.log(_WIDE))
    is_gap &= is_high[order] & (rank <= most[order])
    flags[order] = rank <= tails.each(tails.max(rank * is_gap))
    return flags


def _are_cut_off(sides: Ints, scores: Floats, limit: Floats, rows: Ints) -> Flags:
    """Flag the scores above a gap, and the crowds that have hardly any high score below them."""
    is_clear, most = scores > _CLEAR * limit, MOST * rows + 0.5
    clear = np.bincount(sides, is_clear)[sides]
    stragglers = np.bincount(sides, ~is_clear & (scores > _HIGH))[sides]
    is_crowd = is_clear & (clear > _CROWD * (stragglers + 2)) & (clear <= most)
    return is_crowd | above_a_gap(sides, scores, _CLEAR * limit, most)


def _skews(data: WithErrors, left_out: Ints) -> tuple[Floats, Floats]:
    """Return the rows' mean distance from a running median over its mean size, and its error."""
    layout = data.layout
    distances = ((data.y - layout.median_of_five(data.y)) / data.error).clip(-_CLIPPED, _CLIPPED)
    distances[left_out] = 0.0
    total = layout.sum(np.abs(distances)) + 1e-300
    return layout.sum(distances) / total, np.sqrt(layout.sum(distances * distances)) / total


def beyond_the_tail(data: WithErrors, spikes: Spikes, alpha: float, side: int = 0) -> Flags:
    """Flag the errors. Each side of a series has its own tail, as noise may be skewed.

    If the caller names the `side` of the errors, a long tail there is taken to consist of them. The
    more it holds, the lower is the limit, so that alpha is the share of false flags.
    """
    layout, scores = data.layout, spikes.scores
    series = layout.series_of(spikes.rows)
    sides, n = 2 * series + (spikes.distances > 0), layout.sizes[series]
    limit = normal_limit(layout.sizes, alpha)[series]
    if side:
        return scores > normal_limit(n, alpha * np.bincount(sides, scores > limit)[sides].clip(1))
    is_cut_off, is_high = _are_cut_off(sides, scores, limit, n), scores > _HIGH

    excess = (np.bincount(sides, is_high & ~is_cut_off)[sides] - 1) / n - _SHORT_TAIL
    skew, doubt = _skews(data, spikes.rows[is_cut_off])
    skew = np.sign(spikes.distances) * skew[series] - doubt[series] - _MILD_SKEW
    near = np.bincount(series, is_high & (scores < _WIDE * limit))[series] / (n + _FEW_ROWS)
    growth = np.square(np.maximum(excess, 0.0) / _PER_EXCESS)
    growth += np.maximum(skew, 0.0) / _PER_SKEW + near / _PER_NEAR
    return is_cut_off | (scores > limit * np.exp(growth))
