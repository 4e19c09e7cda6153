"""From the tracks of the filters to the columns that `track` returns."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.inputs import Batch
from ...core.ragged import Ragged
from ...core.threads import run_in_parts
from ..events import MULTIPLYING, Ordinary, event_effects
from .following import Timeline, Tracks
from .stages import Cycling, track_series
from .stairs import find_stairs
from .ties import scatter_of_rows

_COST = 300.0


class MergedPlaces(NamedTuple):
    """The cells of a batch and the gaps that follow one, in the order of x."""

    layout: Ragged
    cells: Ints  #: the place of each cell
    gaps: Ints  #: and of each gap; -1 if it lies before the first cell of its series
    latest: Ints  #: for each place, the last cell up to it

    def merge(self, at_cells: Floats | float, at_gaps: Floats | float) -> Floats:
        """Return one value for each place, which may be `at_cells` itself."""
        if not len(self.gaps) and isinstance(at_cells, np.ndarray):
            return at_cells
        merged = np.empty(self.layout.size + 1)
        merged[self.cells], merged[self.gaps] = at_cells, at_gaps
        return merged[:-1]

    def in_gaps(self, values: Floats) -> Floats:
        """Return the value of each gap, or NaN if it has no place."""
        return np.where(self.gaps >= 0, values[self.gaps], np.nan)


def find_places(batch: Batch) -> MergedPlaces:
    """Put the gaps between the cells."""
    gaps, count = batch.gaps(), batch.layout.size
    if not len(gaps.cells):
        cells = np.arange(count)
        return MergedPlaces(batch.layout, cells, gaps.cells, cells)
    follows = gaps.axis.places >= batch.axis().places[gaps.cells]
    sizes = 1 + np.bincount(gaps.cells[follows], minlength=count)
    runs = Ragged.of_sizes(sizes)
    places = np.where(follows, gaps.cells + follows.cumsum(), -1)
    layout = Ragged(runs.offsets[batch.layout.offsets])
    return MergedPlaces(layout, runs.firsts, places, runs.each(np.arange(count)))


def follow(batch: Batch, places: MergedPlaces, periods: list[Cycling], smoothness: float) -> Tracks:
    """Return the tracks at all places, on several threads."""
    sample, events, offsets = batch.sample, batch.events(), places.layout.offsets
    y = places.merge(sample.mean, np.nan)
    x = places.merge(batch.axis().places, batch.gaps().axis.places)
    mass = NO_FLOATS
    if len(sample.mass):
        mass = places.merge(sample.mass, 0.0 if events is None else events.mass)
    out = Tracks(*np.empty((6, len(y))), *np.empty((3, len(y) if periods else 0)))

    def task(a: int, b: int, stop: Flags) -> None:
        at = slice(offsets[a], offsets[b])
        data = Timeline(y[at], mass[at], x[at], offsets[a : b + 1] - offsets[a])
        own = [period._replace(turns=period.turns[at]) for period in periods]
        track_series(data, own, smoothness, stop, Tracks(*(c[at] for c in out)))

    run_in_parts(task, offsets, _COST * (1 + len(periods)))
    return out


def add_stairs(batch: Batch, places: MergedPlaces, tracks: Tracks) -> None:
    """Where rounded readings form a staircase, take its slope in place of the filters'."""
    layout, y, x = batch.layout, batch.sample.mean, batch.axis().places
    if not ((y[1:] == y[:-1]).any() or (y[2:] == y[:-2]).any()):
        return
    stairs = find_stairs(layout, x, y)
    share, slope = stairs.share[places.latest], stairs.slope[places.latest]
    at = np.flatnonzero(share > 0)
    missed = share[at] * (slope[at] - tracks.slope[at])
    cells = places.latest[at]
    ahead = places.merge(x, batch.gaps().axis.places)[at] - x[cells]
    drift = missed * np.minimum(ahead, stairs.reach[cells])
    tracks.slope[at] += missed
    tracks.level[at] += drift
    tracks.expected[at] += drift
    tracks.error[at] = np.hypot(tracks.error[at], 0.5 * drift)


def floors(batch: Batch, places: MergedPlaces) -> tuple[Floats, Floats]:
    """Return zero while no y has been negative, and then -∞: up to each place, and before it."""
    events, layout = batch.events(), places.layout
    is_negative = places.merge(batch.sample.mean, 0.0 if events is None else events.y) < 0
    if not is_negative.any():
        return np.zeros(layout.size), np.zeros(layout.size)
    floor = np.where(layout.cumsum(is_negative.astype(float)) > 0, -np.inf, 0.0)
    return floor, layout.before(floor)


def add_events(batch: Batch, places: MergedPlaces, tracks: Tracks, floor: Floats) -> Floats | None:
    """Add the effects of any events to the forecasts and their errors, and return them."""
    if (events := batch.events()) is None:
        return None
    growing = np.full(places.layout.size, MULTIPLYING)
    if len(tracks.amount):
        scaled = np.abs((tracks.factor - 1) * tracks.level)
        season = scaled + np.abs(tracks.amount)
        growing = np.where(season > 0, scaled / season, growing)
    base = tracks.expected
    columns = base, tracks.near_error, np.maximum(tracks.level, floor), growing * (floor == 0)
    ordinary = Ordinary(*map(places.in_gaps, columns))
    effects = event_effects(batch, events, ordinary, only_earlier=True)
    amount = places.merge(0.0, effects.amount)
    base += amount
    tracks.error[:] = np.hypot(tracks.error, places.merge(0.0, np.nan_to_num(effects.error)))
    return amount


def error_of_a_row(batch: Batch, places: MergedPlaces, tracks: Tracks) -> Floats:
    """Return the error of a forecast for one of several tied rows, and not for their mean."""
    if not len(batch.sample.starts):
        return tracks.error
    layout = batch.layout
    noise = tracks.noise if len(tracks.noise) else np.ones(places.layout.size)
    own, usual = scatter_of_rows(layout, batch.sample, noise[places.cells])
    return np.hypot(tracks.error, noise * places.merge(own, usual[batch.gaps().cells]))
