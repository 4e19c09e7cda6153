"""Plain limits on the network's reading, for series unlike any that it was fitted to."""

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged, ramp
from ...core.selection import MAD
from .model import Cycles, plainness

# These were set on the noises of `benchmarks/false_alarms.py`, and on real recordings.
_SAMPLED = 4096  # rows
_FREQUENT, _FEWEST = 0.03, 30  # of the rows, and rows: what so many do, noise does
_USUAL_EXCESS = 2.4  # scales; normal noise has about 2.1
_PLAIN_PEAK = 9.0  # scales: a larger spike is a peak, however many there are
_FLANK = 0.5  # of the excess: a peak whose neighbours stand out by so much is no spike
#: That excess over the upper quartile of all: under the first the rows zigzag, as in a cycle of two
#: or three rows, and from the second the excess is that of spikes. Normal noise has 2.2.
_ZIGZAG, _SPIKY = 2.0, 3.0
_RECURRING = 40.0  # rows: the spikes of a shorter cycle are that frequent too, and are no noise
_CAUTION = 1.5  # the factor on what whole cycles show of the noise
_SWING_REACH = 1.2  # cycles on each side, over which the size of the swings fades
_LEAST_SWING = 0.05  # of the usual one


def for_frequent_spikes(
    layout: Ragged, y: Floats, mass: Floats, sigma: Floats, cycles: Cycles
) -> Floats:
    """Return the factor on each scale under which rows that often stand out look like noise."""
    factor, beyond = np.ones(layout.count), np.maximum(_FREQUENT * layout.sizes, _FEWEST)
    if layout.longest < 8 * _FEWEST:
        return factor
    rise = layout.steps(y)
    side, fall = np.sign(rise), layout.after(rise)
    excess = np.minimum(side * rise, -side * fall)  # beyond both neighbours
    if len(mass):
        lightest = np.minimum(np.minimum(mass, layout.before(mass)), layout.after(mass))
        sigma = sigma / np.sqrt(lightest)
    sizes = excess / sigma
    wanted = (layout.sum(sizes > _USUAL_EXCESS) >= beyond) & (layout.sizes >= 8 * _FEWEST)
    if np.count_nonzero(wanted):
        some, at = layout.take(wanted)
        flank = np.minimum(side[at] * some.before(rise[at]), -side[at] * some.after(fall[at]))
        is_spike = (excess[at] > np.maximum(flank / _FLANK, 0.0)) & (sizes[at] < _PLAIN_PEAK)
        sizes = np.where(is_spike, sizes[at], 0.0)
        frequent = some.quantile(sizes, 1 - beyond[wanted] / some.sizes, _SAMPLED)
        frequent = np.maximum(frequent, _USUAL_EXCESS)
        spiky = ramp(frequent / some.quantile(sizes, 0.75, _SAMPLED), _ZIGZAG, _SPIKY)
        recurring = cycles.belief * ramp(cycles.period, 1.5 * _RECURRING, _RECURRING)
        factor[wanted] = np.exp(np.log(frequent / _USUAL_EXCESS) * spiky * (1 - recurring[wanted]))
    return factor


def _for_swings(layout: Ragged, y: Floats, sigma: Floats, periods: Floats) -> Floats:
    """Return the log of the size of a cycle's swings over what the scale implies, if it is less.

    The network takes much of a cycle for noise, and a season grows with its series.
    """
    lag = layout.each(np.maximum(periods // 4, 1).astype(np.int64))
    start = np.minimum(np.arange(layout.size), layout.each(layout.lasts) - lag)
    swings = np.abs(y[start + lag] - y[start])
    swings /= layout.each(layout.mean(swings))
    relative = layout.each(layout.mean(sigma)) / sigma
    ratio = layout.nearby(swings, _SWING_REACH * periods) * relative
    return np.log(np.fmin(np.maximum(ratio, _LEAST_SWING), 1.0))


def _for_whole_cycles(
    layout: Ragged, y: Floats, mass: Floats, sigma: Floats, periods: Floats
) -> Floats:
    """Return the log of the scale that the means of whole cycles allow over `sigma`, if it is less.

    The network takes a cycle of a few rows for noise. But noise has no less power at slower speeds.
    """
    lag = np.rint(periods).astype(np.int64)
    cycles = Ragged.of_sizes(layout.sizes // lag - 1)
    cells, at = Ragged.of_ranges(layout.firsts, cycles.sizes * lag)
    later, members = at + cells.each(lag), Ragged.of_sizes(cycles.each(lag))
    variance = members.sum(1 / mass[at] + 1 / mass[later]) if len(mass) else 2.0 * members.sizes
    steps = np.abs(members.sum((y[later] - y[at]) / sigma[at])) / np.sqrt(variance)
    factor = _CAUTION * MAD * cycles.quantile(steps, 0.5)
    return np.log(np.where((factor > 0) & (factor < 1), factor, 1.0))


def lower_for_cycles(
    layout: Ragged, y: Floats, mass: Floats, sigma: Floats, cycles: Cycles
) -> None:
    """Lower the scale where it holds part of a plain cycle."""
    shares = plainness(cycles)
    if np.count_nonzero(wanted := shares > 0):
        some, at = layout.take(wanted)
        logs = _for_swings(some, y[at], sigma[at], cycles.period[wanted])
        sigma[at] *= np.exp(some.each(shares[wanted]) * logs)
    if np.count_nonzero(wanted := wanted & (cycles.pooled > 1)):
        some, at = layout.take(wanted)
        mass = mass[at] if len(mass) else mass
        logs = _for_whole_cycles(some, y[at], mass, sigma[at], cycles.period[wanted])
        sigma[at] *= some.each(np.exp(shares[wanted] * logs))
