"""The summaries of a series from which its noise is read.

The series is averaged in blocks of 1, 2, 4, ... readings, and each such *scale* gets the same
summaries of its differences. All are continuous in the readings, and blind to their level, unit and
sign. None decides anything: the numbers here only set where a summary is sensitive, and the network
is fitted to whatever they give. So run `tools/fit_noise_reader.py` after any change.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, add_rows, copy_scaled, dot, fill, middle_of, square
from ...core.compiling import kernel, leaf
from ...core.sample import weight_at
from ...core.selection import MAD, quartiles_of_few
from .readings import RUN_SUMMARIES
from .sums import (
    ONE,
    first_difference,
    inlying_sums,
    join_blocks,
    lower_to,
    shape_sums,
    write_inlying,
    write_lower_differences,
    write_third_differences,
)

SCALES, PER_SCALE = 13, 15
#: Where the summaries of the whole series, its spread and its scales begin, after the runs'.
WHOLE, SPREAD, FIRST_SCALE = RUN_SUMMARIES, RUN_SUMMARIES + 14, RUN_SUMMARIES + 19
SUMMARIES = FIRST_SCALE + SCALES * PER_SCALE
LONGEST = 2**16  #: readings in a simulated series; a longer one is described as if it had so many

_WINDOW, _WINDOWS = 512, 48  # differences of one scale that are looked at; they know it to 0.6 %
_SUBSAMPLE = 64  # values whose median starts a robust mean
_FINEST = 1e-3  # of the usual step between readings: smaller noise can make no extreme
_LEAST_UNIT = 0.02  # the same, for the unit: interpolated noise has no third differences
_LAGS, _FIRST_LAGS = 24, 56  # on the first scale they reach a year of weeks
_COUNTER = np.arange(_WINDOW)


class Scratch(NamedTuple):
    """Work space for summaries."""

    means: Floats  #: of blocks, which overlap by half
    masses: Floats  #: their mean weight; empty if all are one
    quiet: Floats  #: for each block, from 1 down to 0 if a feature stood out there on a finer scale
    rows: Floats  #: third, second and first differences, and how quiet their blocks are
    window: Floats
    counter: Ints  #: 0, 1, 2, ...


def new_scratch(longest: int) -> Scratch:
    """Return work space for series up to this length."""
    most = min(longest, _WINDOW * (_WINDOWS + 1))
    means, masses, quiet = np.empty((3, longest))
    return Scratch(means, masses, quiet, np.empty((4, most)), np.empty(2 * _WINDOW), _COUNTER)


@leaf
def _log(ratio: float) -> float:
    """Return about the log, levelling off at ±6, which keeps strange input within bounds."""
    root = math.sqrt(math.sqrt(min(ratio, 1e30)))
    return 6 * (root - 1) / (root + 1)


@leaf
def _thinned(count: int, most: int) -> tuple[int, int]:
    """Return the stride and the number of at most so many places among `count`."""
    stride = (count + most - 1) // most
    return stride, count // stride


@leaf
def _place(j: int, stride: int) -> int:
    """Return a place in stretch j. It wobbles, so that no cycle is always seen at one phase."""
    return j * stride + ((((j * j * 40503) & 65535) * stride) >> 16)


@leaf
def _summarise_steps(y: Floats, mass: Floats, work: Scratch, out: Floats) -> float:
    """Write whether the steps between readings lie on a grid, and return their usual size."""
    m = len(y)
    stride, count = _thinned(m - 1, _SUBSAMPLE)
    least = np.inf
    for j in range(count):
        i = _place(j, stride)
        work.window[j] = abs(first_difference(y, mass, i, 1))
        least = min(least, abs(y[i + 1] - y[i]))
    low, middle = quartiles_of_few(work.window[:count])
    usual = max(MAD * middle, 1e-300)
    on_grid = 0.0
    returns = 0.0
    for j in range(count):
        i = _place(j, stride)
        on_grid += square(least / (y[i + 1] - y[i]))
        returns += max(1 - 2 * abs(y[i + 2] - y[i]) / least, 0.0) if i < m - 2 else 0.0
    out[0] = _log(3 * low / usual)
    out[1] = on_grid / count
    out[2] = returns / count
    return usual


@leaf
def _summarise_levels(
    y: Floats, mass: Floats, step: float, work: Scratch, out: Floats
) -> tuple[float, float]:
    """Write the shape of the readings, and note which stay near their common level.

    Return their robust spread and their standard deviation.
    """
    m = len(y)
    window = work.window
    stride, count = _thinned(m, _SUBSAMPLE)
    for j in range(count):
        window[j] = y[_place(j, stride)]
    centre = quartiles_of_few(window[:count])[1]
    for j in range(count):
        window[j] = abs(window[j] - centre) * math.sqrt(weight_at(mass, _place(j, stride)))
    spread = max(MAD * quartiles_of_few(window[:count])[1], 0.1 * step)
    inverse = 1 / spread
    stride, count = _thinned(m, _WINDOW)
    total = squares = sizes = signed = along = bent = 0.0
    for j in range(count):
        i = _place(j, stride)
        t = (j - 0.5 * (count - 1)) * (1 / count)
        root_weight = math.sqrt(mass[i]) if len(mass) else 1.0
        z = min(max((y[i] - centre) * root_weight * inverse, -1e9), 1e9)
        total += z
        squares += z * z
        sizes += abs(z)
        signed += z * abs(z)
        along += t * z
        bent += t * t * z
    variance = max(squares - total * total / count, 1e-9)
    second = (1 - 1 / (count * count)) / 12
    left = max(variance - along * along / (count * second), 1e-6 * variance)  # after a line
    curved = square(bent - second * total) / (
        count * second * (1 - 4 / (count * count)) / 15 + 1e-9
    )
    out[0] = _log(sizes * sizes / (0.64 * count * squares + 1e-9))
    out[1] = abs(signed) / (squares + 1e-9)
    out[2] = _log(left / variance)
    out[3] = _log(max(1 - curved / left, 1e-6))
    write_inlying(y, mass, centre, inverse, work.quiet[:m])
    return spread, spread * math.sqrt(variance / count)


@leaf
def _summarise_spikes(values: Floats, mass: Floats, unit: float, out: Floats) -> None:
    """Write how often a reading passes both neighbours by far. Heavy tails do; jumps do not."""
    y = values[: _WINDOW * _WINDOWS]
    inverse = 1 / unit
    before = y[:-2]
    middle = y[1:-1]
    after = y[2:]
    near = 0
    far = 0
    for i in range(len(middle)):
        size = abs(middle[i] - middle_of(before[i], middle[i], after[i])) * inverse
        size *= math.sqrt(mass[i + 1]) if len(mass) else 1.0
        near += int(ONE * min(max(size - 1.7, 0.0), 1.0))
        far += int(ONE * min(max(size - 3.0, 0.0), 1.0))
    out[0] = 10 * math.sqrt(near / ONE / len(y))
    out[1] = 15 * math.sqrt(far / ONE / len(y))


@leaf
def _take_differences(y: Floats, mass: Floats, step: int, work: Scratch) -> int:
    """Write the differences of evenly spread windows, and count them."""
    total = len(y) - 3 * step
    count = 0
    for start in range(0, total, max(_WINDOW, total // _WINDOWS)):
        end = count + min(_WINDOW, total - start)
        window, weights = y[start:], mass[start:]
        write_third_differences(window, weights, step, work.rows[0][count:end])
        lower = work.rows[2][count:end], work.rows[1][count:end]
        write_lower_differences(window, weights, step, lower)
        calm = work.rows[3][count:end]
        copy_scaled(work.quiet[start:], 1.0, calm)
        for block in range(1, 4):
            lower_to(work.quiet[start + block * step :], calm)
        count = end
    return count


@leaf
def _robust_scales(third: Floats, calm: Floats, start: float) -> tuple[float, float, float]:
    """Refine a scale without the outliers; also return that of the calm parts, and their share."""
    weight, power, calm_weight, calm_size = inlying_sums(third, calm, 1 / start)
    weight += 1
    calm_weight += int(0.5 * ONE)  # as if half a calm value had been seen
    calm_size += int(0.4 * ONE)
    share = calm_weight / ONE / (len(third) + 0.5)
    return start * math.sqrt(power / weight), 1.25 * start * (calm_size / calm_weight), share


@leaf
def _summarise_sizes(count: int, floor: float, work: Scratch, out: Floats) -> float:
    """Write the shape of the differences' law over their robust scale, which is returned.

    The last row of the work space is left with how far each third difference is from standing out.
    """
    third = work.rows[0][:count]
    calm = work.rows[3]
    stride, taken = _thinned(count, _SUBSAMPLE)
    for j in range(taken):
        work.window[j] = abs(third[_place(j, stride)])
    scale = MAD * quartiles_of_few(work.window[:taken])[1] + floor
    if stride > 1:  # so that the result owes little to which values were in the subsample
        scale = _robust_scales(third, calm, scale)[0] + floor
    scale, calm_scale, calm_share = _robust_scales(third, calm, scale)
    scale += floor
    calm_scale += floor
    inverse = 1 / scale
    sums = shape_sums(work.rows, count, inverse, 0.8 / calm_scale)
    squares, small, inner, outer, slopes, calm_slopes, skew, bends = sums
    per_term = 1 / (ONE * count)
    out[0] = 2 * _log(calm_scale * inverse)
    out[1] = 2 - 2 * calm_share
    out[2] = 6 * small * per_term - 0.8
    out[3] = _log(squares * per_term + 1e-3)
    out[4] = 6 * _log((outer + 0.1 * ONE) / (1.35 * inner + 0.1 * ONE))
    out[5] = _log(math.sqrt(slopes * per_term) + 1e-3)
    out[6] = _log(1.25 * calm_slopes * per_term / calm_share + 1e-3)
    out[7] = 3 * abs(skew) / (bends + ONE)
    return scale


@leaf
def _note_features(total: int, step: int, work: Scratch) -> None:
    """Mark the middle blocks of each third difference that stood out as less quiet."""
    count = 0
    for start in range(0, total, max(_WINDOW, total // _WINDOWS)):
        window = work.rows[3][count : count + min(_WINDOW, total - start)]
        for shift in range(step, 3 * step, step):
            lower_to(window, work.quiet[start + shift :][: len(window)])
        count += len(window)


@leaf
def _summarise_repeats(third: Floats, step: int, scale: float, work: Scratch, out: Floats) -> None:
    """Write autocorrelations, by which cycles and bursts differ from filtered noise."""
    window = third[_WINDOW * ((len(third) // _WINDOW) // 2) :][:_WINDOW]
    n = len(window)
    inverse = 1 / scale
    lags = min(_LAGS if step > 1 else _FIRST_LAGS, (2 * n) // 3)
    z, products = work.window[: n + _FIRST_LAGS + 8], work.window[-_FIRST_LAGS - 8 :]
    products = products[: 32 * ((lags + 31) // 32) if lags > 8 else lags]
    total = 0  # whole vectors
    for i in range(n):
        z[i] = min(max(window[i] * inverse, -3.0), 3.0)
        total += int(ONE * abs(z[i]))
    fill(z[n : n + len(products)], 0.0)
    fill(products, 0.0)
    add_rows(z[:n], work.counter, z[1:], products)
    squares = dot(z[:n], z)
    highest = 0.0
    lowest = 0.0
    near = 0.0
    for lag in range(1, lags + 1):
        squares -= 0.5 * (square(z[lag - 1]) + square(z[n - lag]))
        r = products[lag - 1] / (max(squares, 0.0) + 1e-3)
        if lag == step:
            near = r + 0.75  # white noise has -0.75
        r = r if lag >= 4 * step else 0.0  # nearer differences overlap
        highest = max(highest, r)
        lowest = min(lowest, r)
    out[0] = 3 * near
    out[1] = -_log(max(1 - highest, 0.0) + 1e-4)
    out[2] = 2 * lowest
    mean = total / ONE / n
    for i in range(n):
        z[i] = abs(z[i]) - mean
    out[3] = 3 * dot(z[min(4 * step, n) : n], z) / (dot(z[:n], z) + 0.1)


@kernel(small=20_000)
def write_summaries(
    readings: tuple[Floats, Floats, Ints], work: Scratch, summaries: Floats, units: Floats
) -> None:
    """Write a row for each series of values, masses and offsets, but for its runs and its spread.

    Also write the unit that it is relative to. The scales that a series is too short for have none.
    """
    for s in range(len(units)):
        a, b = readings[2][s], readings[2][s + 1]
        if b - a < 2:
            continue
        y = values = readings[0][a:b]
        mass = masses = readings[1][a:b]
        out = summaries[s]
        whole = out[WHOLE:]
        usual = _summarise_steps(y, mass, work, whole[5:])
        spread, deviation = _summarise_levels(y, mass, usual, work, whole[8:])
        unit = usual
        below = usual
        level = 0
        step = 1
        while level < SCALES and len(y) > 3 * step:
            at_scale = out[FIRST_SCALE + level * PER_SCALE :]
            growth = math.sqrt(1 << level)
            count = _take_differences(y, mass, step, work)
            scale = _summarise_sizes(count, _FINEST * usual / growth, work, at_scale[3:])
            _note_features(len(y) - 3 * step, step, work)
            _summarise_repeats(work.rows[0][:count], step, scale, work, at_scale[11:])
            unit = unit if level else scale + _LEAST_UNIT * usual
            at_scale[0] = 1.0
            at_scale[1] = _log(scale * growth / unit)  # white noise is the same on all scales
            at_scale[2] = 2 * _log(scale * growth / below) * (level > 0)
            below = scale * growth
            share = count / (count + 2.0 * step)  # a scale comes in gradually as a series grows
            for j in range(PER_SCALE):
                at_scale[j] *= share
            count = (len(y) - 1) // step
            join_blocks(y, mass, step, (work.means[:count], work.masses, work.quiet))
            level += 1
            step = 2
            y = work.means[:count]
            mass = work.masses[: count if len(mass) else 0]
        m = min(len(values), LONGEST)
        whole[0] = 0.5 * math.log(m / 200)
        whole[1] = 4 / math.sqrt(m)
        whole[2] = _log(usual / unit)
        whole[3] = _log(spread / unit)
        whole[4] = 2 * _log(deviation / unit)
        _summarise_spikes(values, masses, unit, whole[12:])
        units[s] = unit
