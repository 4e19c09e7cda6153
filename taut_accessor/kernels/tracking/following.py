"""The entry point that follows many series. Nothing is taken from a later row, not even a unit."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, plain_bool
from ...core.compiling import kernel, leaf
from ...core.sample import weight_at
from . import level as levels
from . import scores
from . import seasons as cycles
from .level import Follower
from .patterns import LEAST_FACTOR
from .seasons import Arrival, Foreseen, NoSeasons, TrackedSeasons

_LIGHTEST = 1e-12  # of a usual weight


class Stream(NamedTuple):
    """Series laid end to end, and other places where a forecast is wanted."""

    y: Floats
    mass: Floats
    x: Floats
    offsets: Ints
    other_cells: Ints  #: the cell before each of those; they rise
    other_x: Floats
    other_offsets: Ints
    deviate: float  #: the score at the ends of an interval; zero if none is wanted


class Tracks(NamedTuple):
    """Where results go. The last three are empty if they are not wanted."""

    level: Floats
    slope: Floats
    expected: Floats
    score: Floats
    season: Floats
    lower: Floats
    upper: Floats


@leaf
def _write_forecast(out: Tracks, k: int, expected: float, width: float, floor: float) -> None:
    out.expected[k] = max(expected, floor)
    if len(out.lower):
        out.lower[k] = max(out.expected[k] - width, floor) if width == width else np.nan
        out.upper[k] = out.expected[k] + width


@leaf
def _write_level(out: Tracks, k: int, level: float, season: Foreseen, floor: float) -> None:
    out.level[k] = max(level, floor)
    if len(out.season):
        fit = season.amount + season.factor * level
        out.season[k] = max(fit, floor) - out.level[k]


@leaf
def _spread(follower: Follower, season: Foreseen, growth: float) -> float:
    """Return the error of a forecast over the usual one, if the gap makes it grow so much."""
    if growth > 1:
        most = math.hypot(1.0, season.largest_error / follower.record[scores.SCALE])
        growth = min(growth, most)
    return season.noise * growth


@leaf
def _forecast(
    data: Stream,
    seasons: NoSeasons | TrackedSeasons,
    follower: Follower,
    k: int,
    floor: float,
    out: Tracks,
) -> None:
    """Write what is foreseen at one of the other places."""
    gap = data.other_x[k] - data.x[data.other_cells[k]]
    if gap >= 0:
        level, growth = levels.foresee(follower, gap)
        season = cycles.foresee(seasons, k, plain_bool(False), level)
        width = levels.usual_bound(follower, data.deviate) * _spread(follower, season, growth)
        _write_forecast(out, k, season.amount + season.factor * level, width, floor)
        _write_level(out, k, level, season, floor)
        out.slope[k] = levels.slope_ahead(follower) if level >= floor else 0.0


@leaf
def _follow(
    data: Stream,
    seasons: NoSeasons | TrackedSeasons,
    follower: Follower,
    s: int,
    stop: Flags,
    out: tuple[Tracks, Tracks],
) -> None:
    first, last, other = data.offsets[s], data.offsets[s + 1], data.other_offsets[s]
    own = out[0]
    low = data.y[first]
    usual_mass = weight_at(data.mass, first)
    levels.begin(follower, low)
    cycles.begin(seasons, first, low)
    _write_forecast(own, first, 0.0, np.nan, 0.0)
    _write_level(own, first, low, Foreseen(0.0, 1.0, 1.0, math.inf), -np.inf)
    own.slope[first] = own.score[first] = 0.0
    own.expected[first] = np.nan
    for k in range(first + 1, last + 1):
        floor = 0.0 if low >= 0 else -np.inf
        while other < data.other_offsets[s + 1] and data.other_cells[other] < k:
            _forecast(data, seasons, follower, other, floor, out[1])
            other += 1
        if k == last or stop[0]:
            return
        y, mass = data.y[k], weight_at(data.mass, k)
        gap = max(data.x[k] - data.x[k - 1], 1e-300)
        loading = math.sqrt(min(max(usual_mass / mass, _LIGHTEST), 1 / _LIGHTEST))
        usual_mass = levels.next_usual(usual_mass, mass, k - first + 1.0)

        level, growth = levels.foresee(follower, gap)
        season = cycles.foresee(seasons, k, plain_bool(True), level)
        expected = season.amount + season.factor * level
        spread = loading * _spread(follower, season, growth)
        width = spread * levels.usual_bound(follower, data.deviate) if len(own.lower) else 0.0
        _write_forecast(own, k, expected, width, floor)
        own.score[k] = scale = 0.0
        if levels.has_started(follower):
            own.score[k] = scores.score(follower.record, (y - own.expected[k]) / spread)
            scale = spread * follower.record[scores.SCALE]

        low = min(low, y)
        value = y
        if season.amount != 0 or season.factor != 1:
            factor = max(season.factor, LEAST_FACTOR)
            value = level + (y - expected) / factor
            # A quiet phase says no more of the level than a usual one.
            loading *= max(season.noise, math.sqrt(factor)) / factor
        levels.take(follower, y, value, gap, loading, (y - expected) / spread)
        level = follower.state[levels.LEVEL]
        _write_level(own, k, level, season, 0.0 if low >= 0 else -np.inf)
        own.slope[k] = follower.state[levels.SLOPE]
        cycles.take(seasons, follower, Arrival(k, y, y - expected, scale, low >= 0))


@kernel(small=3_000)
def follow_series(
    data: Stream,
    seasons: NoSeasons | TrackedSeasons,
    follower: Follower,
    stop: Flags,
    out: tuple[Tracks, Tracks],
) -> None:
    """Write the tracks of each series, at its cells and at the other places."""
    for s in range(len(data.offsets) - 1):
        if data.offsets[s] < data.offsets[s + 1]:
            _follow(data, seasons, follower, s, stop, out)
