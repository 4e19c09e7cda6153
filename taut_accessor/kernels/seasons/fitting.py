"""The entry point that splits many series into a trend, a season for each period, and the rest."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import (
    Flags,
    Floats,
    Ints,
    copy_scaled,
    fill,
    range_of,
)
from ...core.compiling import kernel, leaf
from .preparing import in_moves, in_steps, new_season, relative_weights, trend_steps
from .rounds import fit_in_rounds
from .settling import move_recurring, write_kinks, write_lasting_jumps
from .trend import (
    new_filter,
)
from .waves import add_wave, wave_at


class Timed(NamedTuple):
    """Series laid end to end, each followed by places where its parts are only to be filled in."""

    y: Floats  #: per place, as are the next three; anything where it is to be filled in
    mass: Floats
    x: Floats
    turns: Floats  #: a row for each period: the place in cycles
    cells: Ints  #: for each place to be filled in, the cell before it or else the first
    offsets: Ints
    counts: Ints  #: the cells of each series; zero for one without a period
    used: Flags  #: series by periods


class Components(NamedTuple):
    """What `Timed` series are split into."""

    trend: Floats  #: at the cells, without its breaks
    breaks: Floats  #: at the cells: the jumps
    kinks: Floats  #: at the cells: the part of the trend that is a broken line
    noise: Floats  #: at the cells: the remainder without its outliers
    seasons: Floats  #: a row for each period, at all places
    lengths: Floats  #: series by periods: the cells in a cycle, or 0


@leaf
def _fill_in(x: Floats, cells: Ints, n: int, values: Floats) -> None:
    """Interpolate the values of so many cells at the places after them. Past the ends, repeat."""
    for t in range(n, len(values)):
        before = cells[t]
        after = min(before + 1, n - 1)
        share = 0.0
        if x[after] > x[before]:
            share = max((x[t] - x[before]) / (x[after] - x[before]), 0.0)
        values[t] = values[before] + share * (values[after] - values[before])


@kernel(small=400)
def decompose_series(data: Timed, stop: Flags, out: Components) -> None:
    """Write the parts. Those that a series lacks are left as they are."""
    for s in range(len(data.counts)):
        a = data.offsets[s]
        b = data.offsets[s + 1]
        n = data.counts[s]
        if stop[0] or n == 0:
            continue
        values = data.y[a : a + n]
        turns = data.turns[:, a:b]
        trend, noise = out.trend[a : a + n], out.noise[a : a + n]
        low, high = range_of(values)
        if n < 4 or low == high:
            copy_scaled(values, 1.0, trend)
            continue
        y = np.empty(n)
        origin, unit = in_moves(values, y)
        places = in_steps(data.x[a : a + n])
        steps, span = trend_steps(places)
        season, periods = new_season(turns, data.used[s], places)
        kalman = new_filter(steps, stop)
        fit_in_rounds(y, relative_weights(data.mass[a : a + n]), span, kalman, season, trend, noise)
        if stop[0]:
            return
        breaks = out.breaks[a : a + n]
        write_lasting_jumps(kalman, places, season.lengths[0], trend, breaks)
        kinks = out.kinks[a : a + n]
        write_kinks(kalman, kinks)
        for t in range(n):
            trend[t] -= breaks[t]
        size = np.empty(b - a)
        copy_scaled(season.size, 1.0, size[:n])
        _fill_in(data.x[a:b], data.cells[a:b], n, size)
        for i in range(len(periods)):
            wave = wave_at(season.waves, i)
            values = out.seasons[periods[i]][a:b]
            fill(values, 0.0)
            add_wave(wave, season.coefficients, values)
            for t in range(len(values)):
                values[t] *= size[t]
            move_recurring(wave, places, season.lengths[i], trend, values)
            copy_scaled(values, unit, values)
            out.lengths[s, periods[i]] = season.lengths[i] * (n - 1) / span
        for t in range(n):
            trend[t] = origin + unit * trend[t]
            breaks[t] *= unit
            kinks[t] *= unit
            noise[t] *= unit
