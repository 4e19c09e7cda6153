"""The entry point that follows many series. Nothing is taken from a later row, not even a unit."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compiling import inlined, kernel
from ...core.sample import weight_at
from . import level as levels
from . import mixing
from .candidates import SeasonCandidates
from .cycles import LEAST_FACTOR
from .level import Follower
from .mixing import Mixture

#: With a season, up to so many rows running are held back if they are so many errors out. Both were
#: set on the holidays of `benchmarks/tracking.py`.
_BRIEF, _SURPRISE = 3, 4.0


class Timeline(NamedTuple):
    """Series laid end to end. Each begins with a y, and a forecast is wanted where y is NaN."""

    y: Floats
    mass: Floats  #: empty if all are one; zero stands for the usual
    x: Floats
    offsets: Ints


class Tracks(NamedTuple):
    """For each place. Without a season, the last three are empty."""

    level: Floats
    slope: Floats
    expected: Floats
    error: Floats  #: the scale of the Student law of y about that
    near_error: Floats  #: what that would be one usual step after the last y
    df: Floats  #: its degrees of freedom
    amount: Floats  #: of the season
    factor: Floats
    noise: Floats  #: at that phase, over the mean of a cycle


class _Forecast(NamedTuple):
    """For one place."""

    level: float
    amount: float
    factor: float
    expected: float
    noise: float  #: of its phase, over the mean
    loading: float  #: its noise for its weight, over that for a usual weight
    spread: float  #: its error over a usual one


class _Models(NamedTuple):
    """Everything that foresees."""

    candidates: SeasonCandidates
    mixture: Mixture
    follower: Follower


@inlined
def _foresee(data: Timeline, models: _Models, i: int, last: int) -> _Forecast:
    """Return the forecast for a place, if the filters have come as far as place `last`."""
    candidates, mixture, follower = models
    amount, factor, noise = 0.0, 1.0, 1.0
    if len(candidates.noise):
        amount, factor = mixing.season_at(mixture, candidates, i)
        noise = max(candidates.noise[i], levels.least_noise(follower))
    loading = levels.loading(follower, weight_at(data.mass, i))
    level, growth = levels.foresee(follower, max(data.x[i] - data.x[last], 1e-300))
    expected = amount + factor * level
    return _Forecast(level, amount, factor, expected, noise, loading, loading * noise * growth)


@inlined
def _take(data: Timeline, models: _Models, i: int, last: int, seen: _Forecast) -> int:
    """Pass a row to the mixture and then to the filters, and return the place that they reach."""
    candidates, mixture, follower = models
    y = value = data.y[i]
    loading = seen.loading
    if seen.amount != 0 or seen.factor != 1:
        mixing.reweigh(mixture, candidates, i, y, seen.level, levels.mean_gain(follower))
        amount, factor = mixing.season_at(mixture, candidates, i)
        size = max(factor, LEAST_FACTOR)
        value = seen.level + (y - amount - factor * seen.level) / size
        loading *= max(seen.noise, math.sqrt(size)) / size  # a quiet phase says no more than usual
    if y == 0 and len(candidates.noise) and candidates.noise[i] <= LEAST_FACTOR:  # shut as usual
        return last
    gap = max(data.x[i] - data.x[last], 1e-300)
    levels.take(follower, y, value, gap, loading, (y - seen.expected) / seen.spread)
    levels.note_weight(follower, weight_at(data.mass, i))
    return i


@inlined
def _is_surprise(y: float, models: _Models, i: int, expected: float, error: float) -> bool:
    """Tell whether a row is far from its forecast, and not much nearer to the last cycles."""
    miss = abs(y - expected)
    is_far = len(models.candidates.usual) > 0 and abs(y - models.candidates.usual[i]) > 0.5 * miss
    return is_far and miss > _SURPRISE * levels.tolerance(models.follower) * error


@kernel(small=3_000)
def follow_series(
    data: Timeline,
    candidates: SeasonCandidates,
    mixture: Mixture,
    follower: Follower,
    stop: Flags,
    out: Tracks,
) -> None:
    """Write the tracks. Surprises wait: a brief run is dropped, and a longer one taken late."""
    models = _Models(candidates, mixture, follower)
    for s in range(len(data.offsets) - 1):
        first = last = waiting = data.offsets[s]  # where the filters are; the first row that waits
        cycles, surprises = 0.0, 0
        levels.begin(follower, data.y[first], weight_at(data.mass, first))
        mixing.begin(mixture)
        out.level[first], out.slope[first] = data.y[first], 0.0
        out.expected[first] = out.error[first] = out.near_error[first] = out.df[first] = np.nan
        if len(out.amount):
            out.amount[first], out.factor[first], out.noise[first] = 0.0, 1.0, 1.0
        for i in range(first + 1, data.offsets[s + 1]):
            if stop[0]:
                return
            if len(out.amount) and cycles < candidates.cycles[i] <= 2:  # a very new season
                cycles, level = candidates.cycles[i], follower.state[levels.LEVEL]
                change = mixing.renew(mixture, level, candidates.level[i])
                levels.renew(follower, change, cycles)
            y, seen = data.y[i], _foresee(data, models, i, last)
            scale, out.df[i] = levels.usual_error(follower)
            out.expected[i], out.error[i] = seen.expected, seen.spread * scale
            out.near_error[i] = seen.loading * seen.noise * scale
            if len(out.amount):
                out.amount[i], out.factor[i], out.noise[i] = seen.amount, seen.factor, seen.noise
            if y == y:
                is_surprise = _is_surprise(y, models, i, seen.expected, out.error[i])
                surprises = surprises + 1 if is_surprise else 0
                waiting = waiting if 1 < surprises <= _BRIEF + 1 else i
            if y != y or 0 < surprises <= _BRIEF:
                out.level[i], out.slope[i] = seen.level, levels.slope_ahead(follower)
                if y == y:
                    levels.note_error(follower, (y - seen.expected) / seen.spread)
                continue
            for j in range(waiting, i + 1):
                if data.y[j] == data.y[j]:
                    seen = _foresee(data, models, j, last) if waiting < i else seen
                    last = _take(data, models, j, last, seen)
            out.level[i], out.slope[i] = follower.state[levels.LEVEL], follower.state[levels.SLOPE]
