"""The stages of the test for outliers, in their order."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.threads import checkpoint
from ..curves.estimate import Cells
from ..curves.rounding import last_digit
from ..seasons.phases import phase_numbers
from .judging import Spikes
from .recurring import Recurrence, from_logs, in_logs, log_units, recur, usual_season
from .scale import FEWEST_ALIKE, class_factors, look_at, raised_by_level
from .spikes import TAIL, Width, find_spikes
from .tails import beyond_the_tail

_SEASON_ERROR = 0.03  # of the height of a spike in the season: the least error of that row
_LEAST_ERROR, _ROUNDED = 1e-3, 0.3  # the same, of its whole size and of the last digit
_UNEVEN = 1.5
_CLASSES = 24  # of phase, which may each have their own noise


class OutlierRule(NamedTuple):
    """What counts as an outlier."""

    alpha: float  #: the chance of any in normal noise
    width: Width
    side: int = 0  #: 1 or -1 if outliers lie on that side alone


def find_outliers(
    cells: Cells, rule: OutlierRule, seasons: list[Recurrence], clocks: list[Recurrence]
) -> Spikes:
    """Return the outliers of series whose x rises. What was expected of each has the season.

    The `seasons` are in rising order. The `clocks` need have none, but noise and spikes may follow
    them too.
    """
    layout, season = cells.layout, np.zeros(cells.layout.size)
    look, units = look_at(cells, rule.width, rule.side), np.zeros(layout.size)
    least, doubt = 0.0, np.ones(layout.count)
    for cycle in seasons:
        checkpoint()
        pattern = usual_season(cells, tame := look.bridged, cycle)
        if cycle is seasons[0] and (units := log_units(cells, tame, cycle, pattern)).any():
            cells = cells._replace(y=in_logs(cells.y, units))
            pattern = usual_season(cells, in_logs(tame, units), cycle)
        if cycle is seasons[0]:
            digit = layout.each(last_digit(layout, layout.steps(cells.y)))
        if not pattern.any():
            continue
        before, doubt = cells, doubt + layout.max(pattern != 0) / (layout.sizes * cycle.gap + 1e-9)
        earlier = season
        for again in (True, False):
            cells, season = before._replace(y=before.y - pattern), earlier + pattern
            least = _SEASON_ERROR * np.abs(season - layout.median_of_five(season))
            least += layout.each(_LEAST_ERROR * layout.max(np.abs(season)))
            least += _ROUNDED * digit * layout.each(layout.max(season != 0))
            look = look_at(cells, rule.width, rule.side, least)
            spoilt = look.is_crowded & layout.max(pattern != 0)
            if not (again and spoilt.any()):
                break
            clean = look.bridged + pattern
            anew = usual_season(before._replace(y=clean), clean, cycle, spoilt)
            pattern = np.where(layout.each(layout.max(anew != 0)), anew, pattern)
    checkpoint()
    for turns, gap, _ in [*seasons, *clocks]:
        bins: Floats = np.where(gap > 0, np.rint(1 / gap), 1)
        bins = np.clip(bins, 1, (layout.sizes // (FEWEST_ALIKE + 1)).clip(1, _CLASSES))
        if bins.max() > 1:
            factors = class_factors(look, phase_numbers(layout, turns, bins.astype(np.int64)))
            if np.count_nonzero(uneven := layout.max(factors) > _UNEVEN):
                cells = cells._replace(mass=cells.mass / np.square(factors) ** layout.each(uneven))
                least = np.where(layout.each(uneven), look.data.error, least)
                look = look_at(cells, rule.width, rule.side, least)
    data = look.data._replace(error=raised_by_level(look, season) * layout.each(doubt))
    spikes = find_spikes(data, look.width, rule.side, TAIL)
    for cycle in [*seasons, *clocks]:
        if np.count_nonzero(is_plain := spikes.scores > 2 * TAIL):
            is_plain[is_plain] = recur(data, spikes.take(is_plain), cycle)
            spikes = spikes.take(~is_plain)
    found = spikes.take(beyond_the_tail(layout, spikes, rule.alpha, rule.side))
    return found._replace(
        expected=from_logs(found.expected + season[found.rows], units[found.rows])
    )
