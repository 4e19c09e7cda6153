"""The stages of the test for outliers, in their order."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.threads import checkpoint
from ..curves.estimate import Cells
from ..curves.rounding import last_digit
from ..seasons.phases import phase_numbers
from .classes import FEWEST_ALIKE, class_factors, raised_by_level
from .held import in_own_unit
from .judging import Spikes
from .recurring import Recurrence, recur
from .scale import Lens, Look, look_at
from .season import from_logs, in_logs, log_units, usual_season
from .spikes import TAIL, find_spikes
from .tails import beyond_the_tail

# These were set on the series of `benchmarks/outliers.py`.

#: Once a season is off, the least error of a row has these shares of that season's spike at the
#: row, of its whole size, and of the last digit, which other cycles may have rounded the other way.
_OF_ITS_SPIKE, _OF_ITS_SIZE, _OF_THE_DIGIT = 0.03, 1e-3, 0.3
_CLASSES = 24  # of phase, which may each have their own noise
_UNEVEN = 1.5  # the factor from which they do
_MAY_RECUR = 4.0  # the score from which a spike is sought in other cycles


class _Stage(NamedTuple):
    """Some series, as far as they have been prepared."""

    cells: Cells  #: without the season, and weighted by the noise of each phase
    look: Look  #: at those
    season: Floats
    least: Any  #: error of each row
    doubt: Floats  #: for each series, the factor on the errors for that of its season


def _less(stage: _Stage, lens: Lens, pattern: Floats) -> _Stage:
    """Take a pattern off, and look again."""
    layout, season = stage.cells.layout, stage.season + pattern
    digit = last_digit(layout, layout.steps(stage.cells.y + stage.season))
    size = layout.max(np.abs(season))
    least = _OF_ITS_SPIKE * np.abs(season - layout.median_of_five(season))
    least += layout.each(_OF_ITS_SIZE * size + _OF_THE_DIGIT * digit * (size > 0))
    cells = stage.cells._replace(y=stage.cells.y - pattern)
    return _Stage(cells, look_at(cells, lens, least), season, least, stage.doubt)


def _without_season(stage: _Stage, lens: Lens, cycle: Recurrence, pattern: Floats) -> _Stage:
    """Frequent outliers spoil a first pattern, so it is then measured again without them."""
    layout = stage.cells.layout
    if not np.count_nonzero(has_one := layout.max(pattern != 0)):
        return stage
    stage = stage._replace(doubt=stage.doubt + has_one / (layout.sizes * cycle.gap + 1e-9))
    first = _less(stage, lens, pattern)
    if not np.count_nonzero(is_spoilt := first.look.is_crowded & has_one):
        return first
    clean = first.look.bridged + pattern
    anew = usual_season(stage.cells._replace(y=clean), clean, cycle, is_spoilt)
    return _less(stage, lens, np.where(layout.each(layout.max(anew != 0)), anew, pattern))


def _weighted_by_phase(stage: _Stage, lens: Lens, cycle: Recurrence) -> _Stage:
    """Give the noisier phases of a cycle less weight, and look again."""
    layout = stage.cells.layout
    most = (layout.sizes // (FEWEST_ALIKE + 1)).clip(1, _CLASSES)
    bins = np.where(cycle.gap > 0, np.rint(1 / cycle.gap).clip(1, most), 1).astype(np.int64)
    factors = class_factors(stage.look, phase_numbers(layout, cycle.turns, bins))
    if not np.count_nonzero(is_uneven := (layout.max(factors) > _UNEVEN) & (bins > 1)):
        return stage
    is_uneven = layout.each(is_uneven)
    cells = stage.cells._replace(mass=stage.cells.mass / np.where(is_uneven, factors**2, 1.0))
    least = np.where(is_uneven, stage.look.data.error, stage.least)
    look = look_at(cells, lens, least)
    return stage._replace(cells=cells, look=look, least=least)


def find_outliers(
    cells: Cells, lens: Lens, alpha: float, seasons: list[Recurrence], clocks: list[Recurrence]
) -> Spikes:
    """Return the outliers of series whose x rises. What was expected of each has the season.

    The `seasons` are in rising order. The `clocks` need have none, but noise and spikes may follow
    them too. `alpha` is the chance of any outlier in normal noise.
    """
    layout, units = cells.layout, np.zeros(cells.layout.size)
    y, unit = in_own_unit(layout, cells.y)
    look = look_at(cells := cells._replace(y=y), lens)
    stage = _Stage(cells, look, np.zeros(layout.size), 0.0, np.ones(layout.count))
    for cycle in seasons:
        checkpoint()
        pattern = usual_season(stage.cells, tame := stage.look.bridged, cycle)
        if cycle is seasons[0] and (units := log_units(cells, tame, cycle, pattern)).any():
            stage = stage._replace(cells=cells._replace(y=in_logs(cells.y, units)))
            pattern = usual_season(stage.cells, in_logs(tame, units), cycle)
        stage = _without_season(stage, lens, cycle, pattern)
    for cycle in [*seasons, *clocks]:
        checkpoint()
        stage = _weighted_by_phase(stage, lens, cycle)

    error = raised_by_level(stage.look, stage.season) * layout.each(stage.doubt)
    data = stage.look.data._replace(error=error)
    spikes = find_spikes(data, stage.look.width, lens.side, TAIL)
    for cycle in [*seasons, *clocks]:
        if np.count_nonzero(recurs := spikes.scores > _MAY_RECUR):
            recurs[recurs] = recur(data, spikes.take(recurs), cycle)
            spikes = spikes.take(~recurs)
    found = spikes.take(beyond_the_tail(data, spikes, alpha, lens.side))
    expected = from_logs(found.expected + stage.season[found.rows], units[found.rows])
    return found._replace(expected=expected * unit[found.rows])
