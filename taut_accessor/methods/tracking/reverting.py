"""Drawing forecasts back towards the simple rule: the median of the last cycles at the same phase.

A storm or a long holiday moves the level for a while, and the filters follow. So a forecast beyond
the next row is a weighted mean of theirs and the rule's. The weight is the share of the distance
between the two that has closed within half a cycle so far. Under a trend or a walk it is near zero.
"""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ragged import Ragged, ramp
from .candidates import Candidates
from .following import Timeline, Tracks

# These were set on the weekly forecasts of `benchmarks/tracking.py`, and on hourly loads.
_LAG = 0.5  # cycles
_SOON = 0.15  # cycles beyond the next row, from which the rule has its whole weight
_LARGEST = 10.0  # errors: the most that a distance counts for
_PRIOR = 8.0  # the weight of a first distance that closed, in squared errors times cycles


def _closed_share(layout: Ragged, y: Floats, turns: Floats, rule: Floats, tracks: Tracks) -> Floats:
    """Return the share up to each row. All arrays hold the rows with a y alone."""
    keys = np.maximum.accumulate(
        layout.each(np.arange(layout.count)) + 1j * turns
    )  # by series, turn
    then = np.maximum(keys.searchsorted(keys - 1j * _LAG, "right") - 1, layout.each(layout.firsts))
    forecast = tracks.amount + tracks.factor * tracks.level[then]
    closed = ((y - forecast) / (rule - forecast)).clip(-1, 2)
    logs = np.log(tracks.error / tracks.noise)
    total, count = (layout.cumsum(np.where(np.isfinite(logs), v, 0.0)) for v in (logs, 1.0))
    usual_error = tracks.noise * np.exp(total / count)  # a jump has inflated the present one
    weights = np.square(np.minimum(np.abs(rule - forecast) / usual_error, _LARGEST))
    weights *= layout.steps(turns).clip(0, _LAG)
    is_known = np.isfinite(weights * closed)
    total, weight = (layout.cumsum(np.where(is_known, v, 0.0)) for v in (weights * closed, weights))
    return ((total + _PRIOR) / (weight + _PRIOR)).clip(0, 1)


def revert(data: Timeline, rows: Ints, turns: Floats, found: Candidates, tracks: Tracks) -> None:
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
    share = _closed_share(layout, data.y[rows], turns[rows], found.usual[rows], own)
    share = share[last[at]] * ramp(beyond[at], 0.0, _SOON)
    distance = found.usual[at] - tracks.expected[at]
    tracks.expected[at] += share * distance
    tracks.error[at] = np.hypot(tracks.error[at], np.sqrt(share * (1 - share)) * distance)

    share, distance, at = (values[~is_seen[at]] for values in (share, distance, at))
    change = share * (found.level[at] - tracks.level[at])
    tracks.level[at] += change
    tracks.slope[at] *= 1 - share
    tracks.amount[at] += share * distance - tracks.factor[at] * change
