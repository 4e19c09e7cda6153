"""The stages of `track` for some series, in their order."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.ragged import Ragged
from .candidates import SeasonCandidates, learn_candidates
from .following import Timeline, Tracks, follow_series
from .level import new_follower
from .mixing import LEAST_DIVISOR, new_mixture
from .reverting import revert

#: The prior weights of the patterns as amounts and as factors, and that of leaving them all out.
_PRIOR, _PRIOR_OF_NONE = (1.0, 1.0, 1.0, 3.0, 3.0, 3.0), 2.0
#: A daily season alone does well for five days, and must not win in that time what a weekend lost.
_PRIOR_OF_DIVISOR = 1e-6
_NO_CANDIDATES = SeasonCandidates(np.empty((0, 0)), np.empty((0, 0)), *[NO_FLOATS] * 4)


class Cycling(NamedTuple):
    """One period."""

    turns: Floats  #: each place, in cycles
    length: float
    months: float  #: the same, if it follows the calendar, and else zero

    def divides(self, other: "Cycling") -> bool:
        """Tell whether a whole number of its cycles make one of another period."""
        ratio = other.length / self.length
        return (self.months > 0) == (other.months > 0) and abs(ratio - round(ratio)) < 1e-6


def _without_season(
    layout: Ragged, y: Floats, rows: Ints, learnt: list[SeasonCandidates], tracks: Tracks
) -> Floats:
    """Return the level that was foreseen at each row, with the error in the level's units.

    The first cycle had no season, so it gets its own level, if that is known before the last of
    the periods that were `learnt` needs it.
    """
    amount, factor, expected = tracks.amount[rows], tracks.factor[rows], tracks.expected[rows]
    level = (expected - amount) / np.maximum(factor, 1e-9)
    rest = np.where(np.isnan(expected), y, level + (y - expected) / factor.clip(LEAST_DIVISOR))
    is_first = learnt[0].cycles[rows] == 0
    count = layout.sum(is_first)
    own = learnt[0].level[rows[np.minimum(layout.firsts + count, layout.lasts)]]
    is_known = count < layout.sum(learnt[-1].cycles[rows] == 0)
    return np.where(is_first & layout.each(is_known), layout.each(own), rest)


def _beside_shorter(
    y: Floats,
    direct: SeasonCandidates,
    inner: SeasonCandidates,
    shorter: SeasonCandidates,
    tracks: Tracks,
) -> SeasonCandidates:
    """Return the season so far, the `direct` patterns of y, and `inner` ones within that season."""
    amount, factor = tracks.amount[:, None], tracks.factor[:, None]
    is_new = direct.cycles[:, None] == 0
    amounts = (
        amount,
        np.where(is_new, amount, direct.amounts[:, 1:]),
        amount + factor * inner.amounts[:, 1:],
    )
    factors = factor, np.where(is_new, factor, direct.factors[:, 1:]), factor * inner.factors[:, 1:]
    is_nearer = np.abs(y - direct.usual) < np.abs(y - shorter.usual)
    return direct._replace(
        amounts=np.hstack(amounts),
        factors=np.hstack(factors),
        noise=np.where(direct.cycles > 1, direct.noise, shorter.noise),
        usual=np.where(is_nearer, direct.usual, shorter.usual),
    )


def track_series(
    data: Timeline, periods: list[Cycling], smoothness: float, stop: Flags, tracks: Tracks
) -> None:
    """Write the tracks of the series.

    The periods are taken from the shortest on. The candidates for each are the season so far, its
    own patterns of y, and its patterns of what that season leaves. So none does harm to another.
    """
    follower = new_follower(smoothness)
    if not periods:
        follow_series(data, _NO_CANDIDATES, new_mixture(NO_FLOATS), follower, stop, tracks)
        return
    rows = np.flatnonzero(data.y == data.y)
    layout, y = Ragged(rows.searchsorted(data.offsets)), data.y[rows]
    learnt = [learn_candidates(layout, y, rows, one.turns, one.months, stop) for one in periods]
    candidates, prior = learnt[0], [_PRIOR_OF_NONE, *_PRIOR]
    for p, direct in enumerate(learnt):
        if p:
            rest = _without_season(layout, y, rows, learnt[: p + 1], tracks)
            inner = learn_candidates(layout, rest, rows, periods[p].turns, periods[p].months, stop)
            candidates = _beside_shorter(data.y, direct, inner, candidates, tracks)
            divides = periods[p - 1].divides(periods[p])
            prior = [_PRIOR_OF_DIVISOR if divides else _PRIOR_OF_NONE, *_PRIOR, *_PRIOR]
        follow_series(data, candidates, new_mixture(np.array(prior)), follower, stop, tracks)
    for p, (period, direct) in enumerate(zip(periods, learnt, strict=True)):
        for longer, its in zip(periods[p + 1 :], learnt[p + 1 :], strict=True):
            if period.divides(longer):  # the last weeks say all that the last days do
                direct.usual[its.cycles > 0] = np.nan
        revert(data, rows, period.turns, direct, tracks)
