"""Drawing forecasts back towards the simple rule: the median of the last cycles at the same phase.

A storm or a long holiday moves the level for a while, and the filters follow. So a forecast beyond
the next row is a weighted mean of theirs and the rule's. The weight is the share of the distance
between the two that has closed within half a cycle so far. Under a trend or a walk it is near zero.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged, ramp
from .candidates import SeasonCandidates
from .following import Timeline, Tracks

# These were set on the weekly forecasts of `benchmarks/tracking.py`, and on hourly loads.
_LAG = 0.5  # cycles
_SOON = 0.15  # cycles beyond the next row, from which the rule has its whole weight
_LARGEST = 10.0  # errors: the most that a distance or a miss counts for
_LARGE = 1.0, 3.0  # errors, from which a distance is expected to close in part and in full
#: In squared errors times cycles: the weight of that expectation, and of one that nothing closes.
_CLOSES, _STAYS = 12.0, 1.0
_SIZE = 0.55  # the geometric mean size of normal errors, if none counts for less than 0.1
_RULE_AGE = 3.0  # cycles, by which the rule lags


class _Record(NamedTuple):
    """For each row, from the rows up to it."""

    closed: Floats  #: the sum of the shares that closed, times their weights
    weight: Floats
    usual_error: Floats  #: of the next row, at a phase with the mean noise
    rule_error: Floats  #: over that of the next row


def _keep_record(layout: Ragged, y: Floats, turns: Floats, rule: Floats, tracks: Tracks) -> _Record:
    """Regress the misses of the filters on their distances from the rule. All rows have a y."""

    def total(values: Floats) -> Floats:
        return layout.cumsum(np.where(np.isfinite(values), values, 0.0))

    def mean(values: Floats) -> Floats:
        return total(values) / total(0 * values + 1)

    rising = layout.cummax(turns)  # a clock may be put back
    then = layout.search(rising, layout.series, rising - _LAG, "right") - 1
    then = np.maximum(then, layout.each(layout.firsts))
    forecast = tracks.amount + tracks.factor * tracks.level[then]
    usual_error = np.exp(mean(np.log(tracks.near_error / tracks.noise)))  # jumps hardly inflate it
    unit = np.maximum(usual_error * tracks.noise, np.abs(rule - forecast) / _LARGEST)
    distance, miss = (rule - forecast) / unit, ((y - forecast) / unit).clip(-_LARGEST, _LARGEST)
    weighted = distance * layout.steps(turns).clip(0, _LAG)
    rule_error = np.exp(mean(np.log((np.abs(y - rule) / tracks.near_error).clip(0.1, 1e3))))
    closed, weight = total(weighted * miss), total(weighted * distance)
    return _Record(closed, weight, usual_error, rule_error / _SIZE)


def revert(
    data: Timeline, rows: Ints, turns: Floats, found: SeasonCandidates, tracks: Tracks
) -> None:
    """Move the tracks at the places that lie further from the last y than that from its own last.

    `rows` are the places with a y, and `turns` has all places in cycles.
    """
    layout, is_seen = Ragged(rows.searchsorted(data.offsets)), data.y == data.y
    last = Ragged(data.offsets).before(is_seen.cumsum() - 1)
    beyond = turns - turns[rows][last] - layout.steps(turns[rows])[last]
    at = np.flatnonzero((beyond > 1e-6) & np.isfinite(found.usual))
    if not len(at):
        return
    own = Tracks(*(column[rows] for column in tracks))
    record = _keep_record(layout, data.y[rows], turns[rows], found.usual[rows], own)
    closed, weight, usual_error, rule_error = (column[last[at]] for column in record)

    distance = found.usual[at] - tracks.expected[at]
    prior = _CLOSES * ramp(np.abs(distance) / (usual_error * tracks.noise[at]), *_LARGE)
    share = np.nan_to_num((closed + prior) / (weight + prior + _STAYS)).clip(0, 1)
    share *= ramp(beyond[at], 0.0, _SOON)
    most = np.fmax(rule_error, 1.0) * np.sqrt(1 + beyond[at] / _RULE_AGE)  # as under a walk
    error = np.minimum(tracks.error[at], most * tracks.near_error[at])
    tracks.expected[at] += share * distance
    tracks.error[at] = np.hypot(error, np.sqrt(share * (1 - share)) * distance)

    share, distance, at = (values[~is_seen[at]] for values in (share, distance, at))
    change = share * (found.level[at] - tracks.level[at])
    tracks.level[at] += change
    tracks.slope[at] *= 1 - share
    tracks.amount[at] += share * distance - tracks.factor[at] * change
