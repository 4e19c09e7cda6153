"""The season by which rows are judged: each is compared with its like in the nearby cycles."""

from typing import Any

import numpy as np

from ...core.arrays import HUGE, Floats
from ...core.ragged import Ragged, ramp
from ..curves.estimate import Cells
from ..seasons.means import cycle_means
from ..seasons.phases import FEWEST_CYCLES, mean_by_phase
from .recurring import Recurrence
from .scale import bends

# These were set on the series of `benchmarks/outliers.py`.
_REACH = 4.0  # cycles on each side, over which a season is averaged
_HELPS = 0.02  # the share by which it must lower the bends, beyond what fitting noise would
_BY_STEPS = 0.25  # the weight of the same gain in the steps
_ON_GRID = 0.01  # of a step: the mean distance of the rows from whole steps of a cycle
#: Logarithms are tried if the mean sign is over the first share, and the season over the second
#: share of the level. They are kept if they foretell half of the steps to within the third.
_ONE_SIGN, _LARGE, _PRECISE = 0.9, 0.1, 0.1
#: They must gain the first amount. Where the season is deep, they may lose the second instead.
_WIN, _DRAW, _DEEP = 0.04, 0.15, (0.35, 0.55)
_LINEAR = 0.05  # of the level: under it they turn into a line


def _gains(layout: Ragged, old: Floats, new: Floats) -> Floats:
    """Compare two sizes of error, from -1 to 1, so that no outlier counts for much."""
    return layout.mean(np.nan_to_num((old - new) / (old + new)))


def usual_season(cells: Cells, tame: Floats, cycle: Recurrence, wanted: Any = True) -> Floats:
    """Return the season where it makes rows easier to foretell, and else zero.

    `tame` is y without its spikes. The rows must meet the same phases in every cycle.
    """
    layout, turns, season = cells.layout, cycle.turns, np.zeros(cells.layout.size)
    bins = np.rint(1 / cycle.gap)
    cycles = (turns[layout.lasts] - turns[layout.firsts]) + cycle.gap
    steps = (turns - layout.each(turns[layout.firsts])) * layout.each(bins)
    has_it = wanted & (cycles > FEWEST_CYCLES - 0.01) & (bins > 1) & (bins < layout.sizes)
    has_it &= (layout.mean(np.abs(steps - np.rint(steps))) < _ON_GRID) & (cycle.slack == 0)
    if np.count_nonzero(has_it):
        some, at = layout.take(has_it)
        x, y, turns, bins = cells.x[at], cells.y[at], turns[at], bins[has_it].astype(np.int64)
        level = some.median_of_five(some.median_of_five(tame[at]))
        swings = y - cycle_means(some, turns, level, 1 / bins)
        pattern = mean_by_phase(some, turns, swings, bins, _REACH)
        pattern -= some.each(some.mean(pattern))
        gains = _gains(some, *(np.abs(bends(some, x, values)) for values in (y, y - pattern)))
        gains += _BY_STEPS * _gains(some, np.abs(some.steps(y)), np.abs(some.steps(y - pattern)))
        helps = gains > _HELPS + 0.5 / np.minimum(cycles[has_it], 4 * _REACH)
        season[at] = np.where(some.each(helps), pattern, 0.0)
    return season


def in_logs(y: Floats, units: Floats) -> Floats:
    """Return logarithms, which turn into a line near zero, where there is a unit."""
    return np.where(units > 0, np.arcsinh((y / units).clip(-HUGE, HUGE)), y)


def from_logs(values: Floats, units: Floats) -> Floats:
    """Undo `in_logs`."""
    return np.where(units > 0, units * np.sinh(values), values)


def log_units(cells: Cells, tame: Floats, cycle: Recurrence, added: Floats) -> Floats:
    """Return the units of `in_logs` where a season is a factor, or as well that as `added`.

    Only logarithms show a holiday's fall to a tenth between two slack days.
    """
    layout, y = cells.layout, cells.y
    level = np.abs(layout.mean(tame))
    wanted = np.abs(layout.mean(np.sign(tame))) > _ONE_SIGN
    size = layout.max(np.abs(added)) / level
    wanted &= size > _LARGE
    if not np.count_nonzero(wanted):
        return np.zeros(layout.size)
    units = layout.each(_LINEAR * level * wanted)
    logs = in_logs(y, units)
    season = usual_season(cells._replace(y=logs), in_logs(tame, units), cycle, wanted)
    shares = np.abs(layout.steps(logs - season))
    sizes = np.sqrt(np.hypot(y, units))
    gains = _gains(layout, np.abs(layout.steps(y - added)), shares * sizes * layout.before(sizes))
    is_factor = gains > _WIN - (_WIN + _DRAW) * ramp(size, *_DEEP)
    is_factor &= layout.quantile(shares, 0.5) < _PRECISE
    return units * layout.each(is_factor & layout.max(season != 0))
