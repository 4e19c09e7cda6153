"""Reading the noise of each series: summarise, ask the network, and again if the spread changes."""

import math
from typing import Any

import numpy as np

from ...core.arrays import EPS, Floats, Ints, copy_scaled, fill, square
from ...core.compiling import helper, kernel, leaf
from ...core.sample import weight_at
from . import network as net
from .model import inflation_at
from .network import Network, evaluate
from .readings import Readings, take_readings
from .spread import propose_for_readings, write_profile
from .summaries import LONGEST, SPREAD, new_scratch, summarise

#: What is read for each series; the fields are those of `Noise`.
READ = np.dtype([(name, "f8") for name in ("df", "leverage", "tail", "gain", "signal", "absent")])

_ABSENT = 0.75 * net.NO_NOISE  # nearer to no noise than any simulated noise comes
_ROUNDING = 64 * EPS  # of the data's magnitude: what some steps of arithmetic leave
_HEAVIEST = 0.3  # tails; from 0.5 a Student law has no variance
# Two allowances keep the false alarms of pure noise near alpha; `benchmarks/false_alarms.py` checks
# them. The scale's degrees of freedom grow as the square of the independent values, and faster
# under a sure signal, which is no pure noise. And the reading has itself seen the excursions that
# are to be tested, and has grown with them, the more so in a short series.
_DF, _SURE = 1 / 30, 0.7
_ADAPTS, _PRIOR_CELLS = 0.8, 55  # set on white noise of 8 to 1,000 rows, for the shipped weights


@helper
def evened(readings: Readings, profile: Floats) -> Readings:
    """Return the readings with the weights that undo this relative spread."""
    masses = np.empty(len(profile))
    for j in range(len(profile)):
        masses[j] = weight_at(readings.masses, j) / square(profile[j])
    return Readings(readings.values, masses, readings.lengths)


@leaf
def _write_inflation(logs: Floats, hold: float, cells: int, out: Floats) -> None:
    """Turn the network's outputs for sums of runs into the inflation of sums of 2 ** level cells.

    Like that of any noise it is at most doubled from level to level. It is never narrowed.
    """
    shift = math.log2(hold)
    last = len(logs) - 1
    out[0] = 1.0
    for level in range(1, len(out)):
        out[level] = out[level - 1]
        if (2 << level) <= cells:
            place = level - shift
            below = min(int(place), last - 1)  # past the last output, its trend goes on
            value = logs[0] * level / shift if place < 0 else logs[below]
            value += (place - below) * (logs[below + 1] - logs[below]) if place > 0 else 0.0
            if value > 0:
                out[level] = min(max(math.exp(min(value, 99.0)), out[level]), 2 * out[level])


@leaf
def _rounding_error(y: Floats, mass: Floats) -> float:
    """Return a scale that covers the turns which are only an error of arithmetic, or else 0."""
    largest = 0.0
    for k in range(1, min(len(y) - 1, LONGEST)):
        size = _ROUNDING * abs(y[k])
        if min(abs(y[k] - y[k - 1]), abs(y[k] - y[k + 1])) < size and (y[k] > y[k - 1]) == (
            y[k] > y[k + 1]
        ):
            largest = max(largest, size * math.sqrt(weight_at(mass, k)))
    return largest


@helper
def _read(
    readings: Readings, network: Network, may_change: bool, work: tuple[Any, ...], outputs: Floats
) -> tuple[float, float, Floats]:
    """Write the network's outputs. Return their unit, the usual run, and any relative spread."""
    scratch, units, starts, proposal = work
    unit, hold, count = summarise(readings, scratch, outputs)
    blocks = propose_for_readings(readings, unit, proposal)
    profile = proposal[:0]
    while True:
        copy_scaled(proposal, 1.0, outputs[SPREAD : SPREAD + 4])
        outputs[SPREAD + 4] = len(profile) > 0
        evaluate(network, count, outputs, units, starts)
        if len(profile) or not (may_change and len(blocks.logs) and outputs[net.BELIEF] > 0):
            return unit, hold, profile
        profile = np.empty(len(readings.values))
        write_profile(blocks, min(outputs[net.BELIEF], 1.0), profile)
        unit, hold, count = summarise(evened(readings, profile), scratch, outputs)


def _work(cells: tuple[Floats, Floats, Ints]) -> float:
    """Count the cells in Python's terms: the loops over most of a long series have NumPy twins."""
    return float(np.diff(cells[2]).clip(max=3_000).sum() + len(cells[0]) / 200)


@kernel(small=6_000, size=_work)
def read_noise(
    cells: tuple[Floats, Floats, Ints],
    network: Network,
    sigma: Floats,
    inflation: Floats,
    found: Any,
) -> None:
    """Write a `READ` and a row of inflation for each series of values, masses and offsets.

    `sigma` gets the scale of each cell; if it is empty, the spread is taken to be even.
    """
    y, mass, offsets = cells
    longest = 0
    for s in range(len(found)):
        longest = max(longest, offsets[s + 1] - offsets[s])
    units = np.empty((2, net.WIDEST), np.float32)
    outputs = np.empty(net.WIDEST)
    work = new_scratch(longest), units, np.empty(net.WIDEST, np.int64), np.empty(4)
    for s in range(len(found)):
        a = offsets[s]
        b = offsets[s + 1]
        reading = found[s]
        readings = take_readings(y[a:b], mass[a:b])
        reading["df"] = np.inf
        reading["tail"] = 0
        reading["gain"] = 1
        reading["signal"] = 0
        reading["absent"] = 1
        reading["leverage"] = 0.0
        fill(inflation[s], 1.0)
        fill(sigma[a:b], 1.0)
        if len(readings.values) < 2:
            continue
        unit, hold, profile = _read(readings, network, len(sigma) > 0, work, outputs)
        floor = _rounding_error(readings.values, readings.masses)
        if outputs[net.SCALE] < _ABSENT and floor == 0:
            continue
        scale = unit * math.exp(min(max(outputs[net.SCALE], net.NO_NOISE), -net.NO_NOISE))
        fill(sigma[a:b], max(scale, floor, 1e-320))
        for j in range(len(profile)):
            end = a + int(weight_at(readings.lengths, j))
            fill(sigma[a:end], max(scale * profile[j], floor, 1e-320))
            a = end
        _write_inflation(outputs[net.INFLATION : net.OUTPUTS], hold, b - offsets[s], inflation[s])
        reading["tail"] = min(max(outputs[net.TAIL], 0.0), _HEAVIEST)
        reading["absent"] = 0
        reading["gain"] = math.exp(min(max(outputs[net.GAIN], 0.0), 9.0))
        reading["signal"] = 1 / (1 + math.exp(min(-outputs[net.SIGNAL], 99.0)))
        free = (b - offsets[s]) / inflation_at(inflation[s], (b - offsets[s]) / 16)
        reading["df"] = _DF * free * free / (1 - _SURE * reading["signal"])
        reading["leverage"] = _ADAPTS / (b - offsets[s] + _PRIOR_CELLS)
