"""Which spikes are errors: those that the tail of the other rows would not reach.

Errors are cut off from the good rows by a gap in the scores, and a long tail is not.
"""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from .judging import Spikes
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
# Three shares of the rows show a long tail, and raise the limit: those with a high score on that
# side; those by which its lesser scores outnumber the other side's, as in skewed noise; and those
# near the limit on either side. These were set on lognormal, gamma and Pareto noise, and on some
# 400 real series with and without planted errors.
_HIGH, _LOPSIDED = 3.0, 4.0  # that score, and the ratio of the sides that is not yet skew
_SHORT_TAIL, _FEW_HIGH, _FEW_LESSER = 0.02, 1, 2  # a share, and rows besides, that show nothing
_FEW_ROWS = 100  # the third share counts by half in so many
_PER_EXCESS, _PER_SKEW, _PER_NEAR = 0.03, 0.012, 0.2  # the share of each kind that adds a factor e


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


def beyond_the_tail(layout: Ragged, spikes: Spikes, alpha: float, side: int = 0) -> Flags:
    """Flag the errors. Each side of a series has its own tail, as noise may be skewed.

    If the caller names the `side` of the errors, a long tail there is taken to consist of them. The
    more it holds, the lower is the limit, so that alpha is the share of false flags.
    """
    series, scores = layout.series_of(spikes.rows), spikes.scores
    sides, n = 2 * series + (spikes.distances > 0), layout.sizes[series]
    limit = normal_limit(layout.sizes, alpha)[series]
    if side:
        return scores > normal_limit(n, alpha * np.bincount(sides, scores > limit)[sides].clip(1))
    is_cut_off = above_a_gap(sides, scores, _CLEAR * limit, MOST * n + 0.5)
    is_clear = scores > _CLEAR * limit
    clear, between = (
        np.bincount(sides, flags)[sides] for flags in (is_clear, ~is_clear & (scores > _HIGH))
    )
    is_cut_off |= is_clear & (clear > _CROWD * (between + 2)) & (clear <= MOST * n + 0.5)
    high = np.bincount(sides, (scores > _HIGH) & ~is_cut_off)[sides]
    excess = np.maximum((high - _FEW_HIGH) / n - _SHORT_TAIL, 0.0)
    lesser = np.bincount(sides, scores < limit, 2 * layout.count)
    skew = np.maximum(
        (lesser[sides] - _LOPSIDED * lesser[sides ^ 1] - _FEW_LESSER) / n - _SHORT_TAIL, 0.0
    )
    near = np.bincount(series, (scores > _HIGH) & (scores < _WIDE * limit))[series] / (
        n + _FEW_ROWS
    )
    growth = np.square(excess / _PER_EXCESS) + skew / _PER_SKEW + near / _PER_NEAR
    return is_cut_off | (scores > limit * np.exp(growth))
