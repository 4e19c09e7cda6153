"""The season by which rows are judged: each is compared with its like in the nearby cycles."""

from typing import NamedTuple

import numpy as np

from ...kernels.outliers.cycles import Cycles, add_usual_steps
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats
from ...kernels.support.sample import Part
from ..base import Batch, Clock
from ..seasons.periods import Periods
from ..threads import run_in_parts

_COST = 300.0
_ERROR = 0.1  # the share by which a sharp feature of the season may be off
#: With fewer cycles, each of more cells, the others are a worse guide than a row's neighbours. They
#: then only excuse the sharp features that they have too, up to this multiple.
_OFTEN, _LONG, _EXCUSED = 4.0, 30, 1.3
#: A series is judged by its logarithm if this share of it is positive, half of its steps are foretold
#: to the next share, and its own scale does not fit better by so many standard errors.
_POSITIVE, _PRECISE, _EVIDENCE = 0.95, 0.09, 3.0
_LINEAR = 0.05  # of the typical value: under it the logarithm turns into a line, as asinh does


class QuickSeason(NamedTuple):
    """A value for each cell, in each field. All may be empty."""

    units: Floats  #: where they are positive, the rest is on the scale asinh(y / unit)
    values: Floats
    margins: Floats  #: how far they may be off
    phases: Floats  #: a row for each period, from 0 to 1


NO_SEASON = QuickSeason(NO_FLOATS, NO_FLOATS, NO_FLOATS, np.empty((0, 0)))


def to_scale(y: Floats, units: Floats) -> Floats:
    """Return values on the scale of a `QuickSeason`."""
    if not len(units):
        return y
    return np.where(units > 0, np.arcsinh(y / np.where(units > 0, units, np.inf)), y)


def from_scale(values: Floats, units: Floats) -> Floats:
    """Undo `to_scale`."""
    if not len(units):
        return values
    return np.where(units > 0, units * np.sinh(values.clip(-700, 700)), values)


def _phases(turns: Floats) -> Floats:
    return np.round(np.round(turns, 6) % 1, 6)


def hours_of_the_day(batch: Batch) -> Floats:
    """Return a row of phases if x is a time finer than days, as noise may follow the clock."""
    axis = batch.axis()
    if axis.is_time and 2 * np.count_nonzero(np.abs(np.diff(axis.places)) < 0.5) > len(axis.places):
        return _phases(axis.clock(Clock.WALL))[None]
    return NO_SEASON.phases


def _usual_steps(whole: Part, y: Floats, turns: Floats, used: Flags) -> Floats:
    season = np.zeros(len(y))

    def task(a: int, b: int, stop: Flags) -> None:
        for of_period, has_period in zip(turns, used, strict=True):
            cycles = Cycles(y, of_period, whole.offsets[a : b + 1], has_period[a:b].copy())
            add_usual_steps(cycles, stop, season)

    run_in_parts(task, whole.offsets, _COST)
    return season


def _steps(whole: Part, values: Floats) -> Floats:
    """Return the step to each cell, and after the last. None leads from one series to the next."""
    steps = np.diff(values, prepend=0.0, append=0.0)
    steps[whole.offsets] = 0.0
    return steps


def _sharpness(whole: Part, season: Floats) -> Floats:
    """Return how far each cell stands beyond both of its neighbours."""
    steps = _steps(whole, season)
    turns = np.sign(steps[1:]) * np.sign(steps[:-1]) < 0
    sizes: Floats = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) * turns
    return sizes


def _compared(
    whole: Part, periods: Periods, turns: Floats, found: bool
) -> tuple[Floats, Flags, Floats]:
    """Return from the shortest period on the turns, which series use each, and their cycles.

    Beside the shortest period that was `found`, only its multiples count. So Christmas is an
    outlier in a weekly pattern, and no part of a yearly one.
    """
    used = periods.lengths.T > 0
    cycles = np.array([whole.reduce(np.maximum, t) - whole.reduce(np.minimum, t) for t in turns])
    if not found:
        order = np.argsort(-(cycles * used).max(axis=1))
        return turns[order], used[order], cycles[order]
    times = cycles[0] / cycles[1:]
    used[1:] &= np.abs(times - np.round(times)) < 0.02
    return turns, used, cycles


def _in_logs(whole: Part, added: Floats, turns: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Return the units and the season, in logarithms where those suit and else as `added`."""
    y, is_positive = whole.sample.mean, whole.sample.mean > 0
    positive = whole.reduce(np.add, 1.0 * is_positive)
    chosen = used.any(axis=0) & (positive > _POSITIVE * whole.sizes)
    if not chosen.any():
        return NO_FLOATS, added
    mean_log = whole.reduce(np.add, np.log(np.where(is_positive, y, 1.0))) / positive.clip(1)
    units = whole.per_cell(_LINEAR * np.exp(mean_log) * chosen)
    logs = to_scale(y, units)
    season = _usual_steps(whole, logs, turns, used & chosen)
    shares = np.abs(_steps(whole, logs - season)[:-1])
    chosen &= 2 * whole.reduce(np.add, 1.0 * (shares < _PRECISE)) > whole.sizes
    of_logs = shares * np.sqrt(np.abs(y)) * np.sqrt(np.abs(np.roll(y, 1)))
    of_values = np.abs(_steps(whole, y - added)[:-1])
    gains = np.nan_to_num(
        (of_values - of_logs) / (of_values + of_logs)
    )  # so no outlier counts much
    chosen &= whole.reduce(np.add, gains) > -_EVIDENCE * np.sqrt(whole.reduce(np.add, gains**2))
    in_logs = whole.per_cell(chosen)
    return units * in_logs, np.where(in_logs, season, added)


def quick_season(batch: Batch, periods: Periods, found: bool) -> QuickSeason:
    """Return the season of periods that the caller gave, or that were `found`."""
    whole, y = Part(batch.sample, batch.offsets), batch.sample.mean
    with np.errstate(all="ignore"):
        turns = periods.turns(batch.axis(), whole.per_cell(np.arange(len(whole.sizes))))
        turns, used, cycles = _compared(whole, periods, turns, found)
        seldom = used & (cycles < _OFTEN) & (whole.sizes > _LONG * cycles)
        often = used & ~seldom
        units, season = _in_logs(whole, _usual_steps(whole, y, turns, often), turns, often)
        margins = _ERROR * _sharpness(whole, season)
        if seldom.any():
            rest = _usual_steps(whole, to_scale(y, units) - season, turns, seldom)
            margins += _EXCUSED * _sharpness(whole, rest)
    return QuickSeason(units, season, margins, _phases(turns) * used.repeat(whole.sizes, axis=1))
