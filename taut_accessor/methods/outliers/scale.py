"""The standard error of each row, measured so that spikes do not raise it.

A first scale, which a fifth of bad rows hardly moves, shows the suspects. The curve's local scale
is then measured on the other rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.ragged import Ragged
from ..curves.estimate import Cells
from ..curves.scale import local_scale
from .held import ROUNDING, event_scale, flicker_scale, held_scale
from .judging import Spikes, WithErrors
from .spikes import FEWEST, Width, find_spikes
from .tails import MOST

# The constants were set on the series of `benchmarks/outliers.py`.

_CHUNK = 24  # rows that share a first scale
_QUARTILE = 0.14  # the lower quartile of the smaller of a bend and a step, in normal noise
_OF_THE_USUAL = 0.4  # its least share of the median one, as small counts often have a quartile of 0
_QUIETER = 50.0  # times the first scale: such a local scale has come from a far louder stretch
_BESIDE_LOUD = 1.5  # times the first scale: the error there instead
_REAL = 1e3  # times the least error: a smaller first scale is that of repeated values
_SUSPECT = 5.2  # the score of a suspect, by the first scale
_SUSPECT_ON_A_SIDE = 3.0  # the same, if errors are known to lie there
_RARE = 0.04  # the share of suspects under which they seldom meet by chance
#: Where suspects are too many to be errors, those stay that lie so many times as far out as the
#: nearest tenth.
_FAR_BEYOND = 3.0
_LOOKS = 2  # further ones, where they are frequent
_LONGER_RUN = 0.02  # about the chance that frequent outliers form a run too long to be flagged


class Lens(NamedTuple):
    """How to look at some series."""

    width: Width
    side: int = 0  #: 1 or -1 if spikes lie on that side alone
    #: The rows whose scatter is the noise, if not all. Close replicates of them show too little.
    leads: Flags | None = None


class Look(NamedTuple):
    """What a look at some series shows."""

    data: WithErrors
    suspects: Spikes
    width: Width  #: which is wider where suspects are so frequent that they meet by chance

    @property
    def is_crowded(self) -> Flags:
        """For each series, whether the suspects are frequent."""
        return self.data.layout.count_at(self.suspects.rows) > _RARE * self.data.layout.sizes + 2

    @property
    def bridged(self) -> Floats:
        """y without the suspects."""
        y = self.data.y.copy()
        y[self.suspects.rows] = self.suspects.expected
        return y


def bends(layout: Ragged, x: Floats, y: Floats) -> Floats:
    """Return how far each row lies above the line through its neighbours; zero at the ends."""
    steps, gaps = layout.steps(y), layout.steps(x)
    share = gaps / (gaps + layout.after(gaps))
    return steps - share * (steps + layout.after(steps))


def _first_scale(cells: Cells) -> Floats:
    """Each outlier spoils three bends but only two steps, so the smaller of the two counts.

    A step counts with or without the slope around it, whichever leaves less.
    """
    layout, x, y, mass = cells
    steps, gaps = layout.steps(y), layout.steps(x)
    gaps[layout.firsts] = 1.0
    slopes = layout.median_of_five(layout.median_of_five(steps / gaps))
    drift = gaps * 0.5 * (layout.before(layout.before(slopes)) + layout.after(layout.after(slopes)))
    sizes = np.minimum(np.abs(steps), np.abs(steps - drift)) / np.sqrt(2)
    np.minimum(sizes, np.abs(bends(layout, x, y)) / np.sqrt(1.5), out=sizes)
    sizes[layout.firsts] = np.abs(y[layout.firsts + 1] - y[layout.firsts])
    sizes[layout.lasts] = np.abs(y[layout.lasts - 1] - y[layout.lasts])
    chunks, members = layout.chunks(_CHUNK)
    own = members.quantile(sizes * np.sqrt(mass), 0.25) / _QUARTILE
    rough = np.minimum(own, np.maximum(chunks.before(own), chunks.after(own)))
    least = chunks.each(_OF_THE_USUAL * chunks.quantile(own, 0.5))
    return members.each(np.maximum(np.maximum(chunks.median_of_five(own), rough), least))


def _suspects(data: WithErrors, width: Width, side: int) -> tuple[Spikes, Width]:
    """Frequent ones raise the scale, and form runs by chance. So they are sought again."""
    layout, n, unspoilt = data.layout, data.layout.sizes, np.ones(data.layout.count)
    least = _SUSPECT_ON_A_SIDE if side else _SUSPECT
    found = find_spikes(data, width, side, least)
    for _ in range(_LOOKS):
        share = layout.count_at(found.rows) / n
        if not np.count_nonzero(is_frequent := (share > _RARE + 2 / n) & (share < MOST)):
            break
        by_chance = np.floor(np.log(n / _LONGER_RUN) / -np.log(share))
        rows = np.where(is_frequent & (width.rows > 0), by_chance, 0)
        width = width._replace(rows=np.maximum(rows, width.rows))
        unspoilt = np.where(is_frequent, (1 - share) ** 3, unspoilt)  # the share of the bends
        error = data.error * layout.each(unspoilt)
        found = find_spikes(data._replace(error=error), width, side, least)
    for _ in range(_LOOKS + 1):
        if not np.count_nonzero(too_many := layout.count_at(found.rows) > MOST * n + 0.5):
            break
        sizes = np.abs(found.distances)
        nearest = _FAR_BEYOND * layout.quantile_at(found.rows, sizes, 0.1) * too_many
        found = found.take(sizes > nearest[layout.series_of(found.rows)])
    leaves_some = layout.count_at(found.rows) <= n - FEWEST
    return found.take(leaves_some[layout.series_of(found.rows)]), width


def _least_errors(y: Floats, least: Floats | float) -> Floats:
    return np.maximum(ROUNDING * np.abs(y), least) + 1e-305


def _measured_on(cells: Cells, kept: Flags, measure: Callable[[Cells], Floats]) -> Floats:
    """Return for each row the standard error that the scale of the nearest kept row gives it."""
    layout, x, y, mass = cells
    if kept.all():
        return measure(cells) / np.sqrt(mass)
    some = Cells(layout.keep(kept), x[kept], y[kept], mass[kept])
    nearest = np.maximum(kept.cumsum() - 1, layout.each(some.layout.firsts))
    return measure(some)[nearest] / np.sqrt(mass)


def _apart(cells: Cells, leads: Flags | None) -> Flags:
    return np.ones(cells.layout.size, np.bool_) if leads is None else leads.copy()


def first_look(cells: Cells, lens: Lens, least: Floats | float = 0.0) -> Look:
    """Find the suspects by the first scale, in series whose x rises. No error is under `least`."""
    error = _measured_on(cells, _apart(cells, lens.leads), _first_scale)
    data = WithErrors(*cells[:3], np.maximum(error, _least_errors(cells.y, least)))
    return Look(data, *_suspects(data, lens.width, lens.side))


def look_at(cells: Cells, lens: Lens, least: Floats | float = 0.0) -> Look:
    """Do as `first_look`, and then measure each row's error without the suspects.

    It is the curve's local scale, unless that has spilt over from a loud stretch. The floors of
    `held.py` follow. The seasons call this too, to find wild runs and holidays.
    """
    (layout, x, y, mass), kept = cells, _apart(cells, lens.leads)
    (*_, first), suspects, width = first_look(cells, lens, least)
    kept[suspects.rows], least = False, _least_errors(y, least)
    kept |= layout.each(layout.sum(kept) < FEWEST)
    error = _measured_on(cells, kept, lambda some: local_scale(some).steady)
    is_loud = (error > _QUIETER * first) & (error < layout.each(layout.max(first)))
    error = np.where(is_loud & (first > _REAL * least), _BESIDE_LOUD * first, error)
    held = layout.each(held_scale(layout.keep(kept), y[kept])) / np.sqrt(mass)
    error = np.fmax(np.fmax(error, held), least)
    if len(suspects.rows) > 1:
        data = WithErrors(layout, x, y, error)
        error = np.maximum(error, layout.each(flicker_scale(data, suspects)))
        error = np.maximum(error, event_scale(data, suspects))
    return Look(WithErrors(layout, x, y, error), suspects, width)
