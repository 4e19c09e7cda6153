"""How heavy the noise's tails are, judged by its shoulders: the far values may be features."""

import math
from typing import Any

import numpy as np

from ..support.arrays import Floats
from ..support.compiling import kernel, leaf
from ..support.sample import middle_of, weight_at
from ..support.selection import GLANCE, typical_size
from .ladder import wiggle_at
from .readings import SHORT, Readings

_PARTS, _PART = 16, 1024  # stretches that are looked at, and the most readings of each
_REACH = 6  # neighbours on each side, whose mean a reading is compared with
_FEWEST, _MANY = 22, 400  # deviations for any estimate, and to spare a stretch
_SEVERAL = 6  # outliers
_SPIKE, _PER_SPIKE = 3.1, 1.1  # scales; and the heaviest tail for a unit of `_spikiness`
_CLIP, _OUTLIER = 3.3, 6.0  # scales
_CLIPPED_KURTOSIS = 2.93  # of a normal law
_ERRORS = 0.55  # standard errors that are taken off the excess kurtosis; more in a short series
_ENOUGH = 200  # readings
_PER_EXCESS = 0.4  # one over Student's degrees of freedom, for each unit of that excess
_HEAVIEST, _HEAVIEST_IF_ENOUGH = 0.3, 0.17  # fewer readings cannot show heavier tails


@leaf
def _deviation(y: Floats, mass: Floats, i: int) -> float:
    """Compare a reading with its neighbours. Unlike a median, their mean keeps normal noise so."""
    total = 0.0
    for j in range(1, _REACH + 1):
        total += (y[np.uint64(i)] - y[np.uint64(i - j)]) + (y[np.uint64(i)] - y[np.uint64(i + j)])
    return total * math.sqrt(weight_at(mass, i))


@leaf
def _spikiness(y: Floats, mass: Floats, sigma: float) -> float:
    """Count the readings well beyond both neighbours and away from outliers, over √n."""
    count, last = 0, -len(y)
    for i in range(1, len(y) - 1):
        excess = abs(y[i] - middle_of(y[i - 1], y[i], y[i + 1])) * math.sqrt(weight_at(mass, i))
        if excess > _SPIKE * sigma:
            count, last = count + (i > last + 2 * _REACH and excess < _OUTLIER * sigma), i
    return max(count - 1, 0) / math.sqrt(len(y))


@leaf
def _tail(values: Floats, size: float, signal: bool) -> float:
    """Return `Noise.tail` for deviations. The worst stretch may hold a busy part of a `signal`."""
    count = second = fourth = worst_count = worst_second = worst_fourth = 0.0
    near = far = 0
    inverse, clear, n = 1 / size, 0, len(values)
    for part in range(_PARTS):
        own_count = own_second = own_fourth = 0.0
        for i in range(part * n // _PARTS, (part + 1) * n // _PARTS):
            if abs(values[np.uint64(min(i + _REACH, n - 1))]) * inverse > _OUTLIER:
                far += clear != i + 2 * _REACH
                clear = i + 2 * _REACH + 1  # an outlier is in its neighbours' deviations too
            square = min((values[i] * inverse) ** 2, _CLIP * _CLIP) if i >= clear else 0.0
            own_count, own_second = own_count + (i >= clear), own_second + square
            own_fourth += square * square
            near += square == _CLIP * _CLIP
        count, second, fourth = count + own_count, second + own_second, fourth + own_fourth
        if signal and n >= _MANY and own_fourth > worst_fourth:
            worst_count, worst_second, worst_fourth = own_count, own_second, own_fourth
    # Tails thin out. Where as many values lie far out as just past the shoulder, both are features.
    strays = min(near, far) * _CLIP * _CLIP if far >= _SEVERAL and 2 * far > near else 0.0
    count, second = count - worst_count, second - worst_second - strays
    fourth -= strays * _CLIP * _CLIP
    if count < _FEWEST or not second > 0:
        return 0.0
    excess = count * (fourth - worst_fourth) / (second * second) - _CLIPPED_KURTOSIS
    excess -= _ERRORS * min(max(_ENOUGH / n, 1.0), 2.5) * math.sqrt(12 / count)
    heaviest = min(_HEAVIEST_IF_ENOUGH * math.pow(n / _ENOUGH, 0.3), _HEAVIEST)
    return min(_PER_EXCESS * max(excess, 0.0), heaviest)


@kernel(small=30_000)
def measure_tails(readings: Readings, verdicts: Any, tails: Floats) -> None:
    """Write `Noise.tail` for each series whose noise is rough, and has rungs to itself."""
    values, glance = np.empty(_PARTS * _PART), np.empty(GLANCE)
    for series in range(len(tails)):
        first, last = readings.offsets[series], readings.offsets[series + 1]
        y, mass, verdict = (
            readings.values[first:last],
            readings.masses[first:last],
            verdicts[series],
        )
        total, top, signal = len(y) - 2 * _REACH, verdict["top"], verdict["signal"] != 0
        if len(y) < SHORT or verdict["landing"] or (verdict["crowded"] and top <= 1):
            continue
        count, near_signal = 0, verdict["crowded"] != 0 and top <= 2
        for start in range(0, total, max(_PART, (total + _PARTS - 1) // _PARTS)):
            for i in range(start, min(start + _PART, total)):
                values[count] = (
                    wiggle_at(y, mass, i, 1) if near_signal else _deviation(y, mass, i + _REACH)
                )
                count += 1
        size = typical_size(values[:count], 0.0, glance)
        if size > 0:
            tails[series] = _tail(values[:count], size, signal)
        if verdict["plain"] and tails[series] > 0:  # its features make shoulders, but no spikes
            spikes = _spikiness(y[: _PARTS * _PART], mass, verdict["sigma"])
            tails[series] = min(tails[series], _PER_SPIKE * spikes)
