"""Reading the noise of each series: summarise, ask the network, and again if the spread changes."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import EPS, NO_FLOATS, Floats
from ...core.ragged import Ragged
from . import network as net
from .model import Noise, inflations, no_cycles
from .readings import RUN_SUMMARIES, Readings, summarise_runs, take_readings
from .spread import propose_for_readings, relative_spread
from .summaries import FIRST_SCALE, PER_SCALE, SCALES, SPREAD, new_scratch, write_summaries

_ABSENT = 0.75 * net.NO_NOISE  # nearer to no noise than any simulated noise comes
_ROUNDING = 64 * EPS  # of the data's magnitude: what some steps of arithmetic leave
_HEAVIEST = 0.3  # tails; from 0.5 a Student law has no variance
# Two allowances keep the false alarms of pure noise near alpha; `benchmarks/false_alarms.py` checks
# them. The scale's degrees of freedom grow as the square of the independent values, and faster
# under a sure signal, which is no pure noise. And the reading has itself seen the excursions that
# are to be tested, and has grown with them, the more so in a short series.
_DF, _SURE = 1 / 30, 0.7
_ADAPTS, _PRIOR_CELLS = 0.8, 55  # set on white noise of 8 to 1,000 rows, for the shipped weights


class Summarised(NamedTuple):
    """What the network is told of some series."""

    summaries: Floats  #: a row for each series
    unit: Floats  #: that they are relative to
    hold: Floats  #: the log of the usual length of a run
    logs: Floats  #: the proposed spread of each series' blocks, from its first reading on


def summarised(readings: Readings) -> Summarised:
    """Return the summaries. The scales that all series are too short for have no columns."""
    layout, y, mass, runs = readings
    columns = FIRST_SCALE + PER_SCALE * min(layout.longest.bit_length(), SCALES)
    summaries, unit = np.zeros((layout.count, columns)), np.ones(layout.count)
    out = Summarised(summaries, unit, np.zeros(layout.count), np.empty(layout.size))
    write_summaries((y, mass, layout.offsets), new_scratch(layout.longest), summaries, unit)
    spread = np.zeros((layout.count, 4))
    propose_for_readings((y, mass, layout.offsets), unit, out.logs, spread)
    summaries[:, SPREAD : SPREAD + 4] = spread
    if runs is not None:
        summaries[:, :RUN_SUMMARIES], out.hold[:] = summarise_runs(layout, runs.sizes * 1.0)
    return out


def evened(first: Summarised, layout: Ragged, y: Floats, mass: Floats, spread: Floats) -> None:
    """Summarise again, with the weights that undo this relative spread."""
    mass = (mass if len(mass) else 1.0) / np.square(spread)
    write_summaries((y, mass, layout.offsets), new_scratch(layout.longest), *first[:2])
    first.summaries[:, SPREAD + 4] = 1.0


def _ask(readings: Readings, may_change: bool) -> tuple[Floats, Summarised, Floats]:
    """Return the network's outputs, what it was told, and any relative spread of each reading."""
    layout, y, mass, _ = readings
    told = summarised(readings)
    outputs = net.evaluate(told.summaries)
    belief = np.minimum(outputs[:, net.BELIEF], 1.0) * may_change
    if not np.count_nonzero(uneven := (belief > 0) & (told.summaries[:, SPREAD + 2] > 0)):
        return outputs, told, NO_FLOATS
    (some, at), spread = layout.take(uneven), np.ones(layout.size)
    spread[at] = relative_spread(some, told.logs[at], belief[uneven])
    again = Summarised(told.summaries[uneven], told.unit[uneven], NO_FLOATS, NO_FLOATS)
    evened(again, some, y[at], mass[at] if len(mass) else mass, spread[at])
    outputs[uneven], told.unit[uneven] = net.evaluate(again.summaries), again.unit
    return outputs, told, spread


def _inflation(logs: Floats, hold: Floats, layout: Ragged) -> Floats:
    """Turn the network's outputs for sums of runs into the inflation of sums of 2 ** level cells.

    Like that of any noise it is at most doubled from level to level. It is never narrowed.
    """
    table = np.ones((layout.count, (layout.longest - 1).bit_length() + 1))
    if not np.count_nonzero(logs > 0):
        return table
    levels, shift = np.arange(1, table.shape[1]), hold[:, None] / np.log(2)
    place, series = levels - shift, np.arange(layout.count)[:, None]
    below = np.minimum(place.astype(np.int64), net.LENGTHS - 2)  # past the last, the trend goes on
    below = np.maximum(below, 0)
    values = logs[series, below] + (place - below) * (logs[series, below + 1] - logs[series, below])
    values = np.where(place < 0, logs[:, :1] * levels / shift, values)
    values *= ((2 << levels) <= layout.sizes[:, None]) & (logs > 0).any(axis=1, keepdims=True)
    for level, wanted in zip(levels, np.exp(np.minimum(values, 99.0)).T, strict=True):
        last = table[:, level - 1]
        table[:, level] = np.minimum(np.maximum(wanted, last), 2 * last)
    return table


def _rounding_error(readings: Readings) -> Floats:
    """Return a scale that covers the turns which are only an error of arithmetic, or else 0."""
    layout, y, mass, _ = readings
    steps, error = layout.steps(y), _ROUNDING * np.abs(y)
    is_error = np.abs(steps) < error
    if np.count_nonzero(is_error) <= np.count_nonzero(y[layout.firsts]):
        return np.zeros(layout.count)
    is_turn = np.sign(steps) * np.sign(layout.after(steps)) < 0
    is_error = is_turn & (is_error | layout.after(is_error))
    return layout.max(is_error * error * (np.sqrt(mass) if len(mass) else 1.0))


def read_noise(layout: Ragged, y: Floats, mass: Floats, floor: Floats, may_change: bool) -> Noise:
    """Return the noise as the network reads it, with a scale of at least `floor` in each series."""
    readings = take_readings(layout, y, mass)
    outputs, told, spread = _ask(readings, may_change)
    log_scale, tail, log_gain, odds = outputs.T[[net.SCALE, net.TAIL, net.GAIN, net.SIGNAL]]
    floor = np.maximum(floor, _rounding_error(readings))
    is_constant = readings.layout.sizes < 2
    noisy = ~is_constant & ((log_scale >= _ABSENT) | (floor > 0))

    scale = told.unit * np.exp(np.minimum(np.maximum(log_scale, net.NO_NOISE), -net.NO_NOISE))
    scale, floor = np.where(noisy, scale, 0.0), np.where(noisy, np.maximum(floor, 1e-320), 1.0)
    if len(spread):
        spread = spread if readings.runs is None else readings.runs.each(spread)
        sigma = np.maximum(layout.each(scale) * spread, layout.each(floor))
    else:
        sigma = layout.each(np.maximum(scale, floor))

    n = layout.sizes
    inflation = _inflation(outputs[:, net.INFLATION :] * noisy[:, None], told.hold, layout)
    signal = noisy / (1 + np.exp(np.minimum(-odds, 99.0)))
    free = n / inflations(inflation, np.arange(layout.count), n / 16)
    return Noise(
        sigma=sigma,
        inflation=inflation,
        df=_DF * free * free / (noisy * (1 - _SURE * signal)),
        leverage=noisy * _ADAPTS / (n + _PRIOR_CELLS),
        tail=noisy * np.minimum(np.maximum(tail, 0.0), _HEAVIEST),
        absent=~noisy,
        white=NO_FLOATS,
        gain=np.exp(noisy * np.minimum(np.maximum(log_gain, 0.0), 9.0)),
        signal=signal,
        cycles=no_cycles(layout.count),
        adaptive=True,
    )
