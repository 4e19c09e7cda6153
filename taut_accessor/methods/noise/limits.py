"""Two plain limits on the network's reading, for series unlike any that it was fitted to."""

import math

import numpy as np

from ...core.arrays import Floats, Ints, copy_scaled, ramp
from ...core.compiling import kernel, leaf
from ...core.sample import weight_at
from ...core.selection import MAD, median, sampling_step, select
from .model import Cycles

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


@leaf
def _excess(y: Floats, k: int) -> float:
    """Return how far a value lies beyond both its neighbours, or 0 if it has flanks as well."""
    side = 1.0 if y[k] > y[k - 1] else -1.0
    excess = min(side * (y[k] - y[k - 1]), side * (y[k] - y[k + 1]))
    flank = min(side * (y[k - 1] - y[k - 2]), side * (y[k + 1] - y[k + 2]))
    return float(excess) if excess > max(flank / _FLANK, 0.0) else 0.0


@kernel(small=50_000)
def cover_frequent_spikes(
    y: Floats, mass: Floats, offsets: Ints, cycles: Cycles, sigma: Floats
) -> None:
    """Raise the scale until the rows that often stand off their neighbours look like noise."""
    sizes = np.empty(_SAMPLED + 1)
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        count = 0
        for k in range(first + 2, last - 2, sampling_step(max(last - first, 1), len(sizes) - 1)):
            lightest = min(weight_at(mass, k - 1), weight_at(mass, k), weight_at(mass, k + 1))
            size = _excess(y, k) * math.sqrt(lightest) / sigma[k]
            sizes[count] = size if size < _PLAIN_PEAK else 0.0
            count += 1
        beyond = max(int(_FREQUENT * count), _FEWEST)
        if count < 8 * beyond:
            continue
        frequent = select(sizes[:count], count - beyond)
        factor = frequent / _USUAL_EXCESS
        if not 1 < factor < np.inf:
            continue
        quartile = select(sizes[:count], 3 * count // 4)
        spiky = ramp(frequent / max(quartile, 1e-3 * frequent), _ZIGZAG, _SPIKY)
        recurring = cycles.belief[s] * ramp(-cycles.period[s], -1.5 * _RECURRING, -_RECURRING)
        factor = math.pow(factor, spiky * (1 - recurring))
        copy_scaled(sigma[first:last], factor, sigma[first:last])


@kernel(small=50_000)
def leave_out_cycles(
    y: Floats, mass: Floats, offsets: Ints, periods: Floats, shares: Floats, sigma: Floats
) -> None:
    """Lower the scale, by these shares in logs, to what the means of whole cycles allow.

    The network takes a cycle of a few rows for noise. But noise has no less power at slower speeds.
    """
    for s in range(len(periods)):
        first, last = offsets[s], offsets[s + 1]
        if shares[s] == 0:
            continue
        length = int(periods[s] + 0.5)
        steps = np.empty((last - first) // length - 1)
        for j in range(len(steps)):
            step = variance = 0.0
            for k in range(first + j * length, first + (j + 1) * length):
                step += (y[k + length] - y[k]) / sigma[k]
                variance += 1 / weight_at(mass, k) + 1 / weight_at(mass, k + length)
            steps[j] = abs(step) / math.sqrt(variance)
        factor = _CAUTION * MAD * median(steps)
        if 0 < factor < 1:
            copy_scaled(sigma[first:last], math.pow(factor, shares[s]), sigma[first:last])
