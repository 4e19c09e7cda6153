"""The scale of the errors with which two trusted neighbours foretell the row between them.

It is measured nearby in x. It is then raised for the rows of any level, or any phase of a cycle, at
which such errors are larger than that all along the series.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Flags, Floats, fill, plain_int, ramp, range_of, square
from ...core.compiling import helper, leaf
from ...core.sample import middle_of
from ...core.selection import (
    MAD,
    QUARTILE_SIZE,
    median,
    quartiles_of_few,
    sampling_step,
    sort_order,
)
from .drift import step_beyond_drift
from .judging import JudgedRows, next_trusted, on_line, relative_error

BLOCK = 16  #: rows that share a scale
#: In robust scales: a larger error is left out of the mean square.
_TRIMMED, _TRIMMED_IF_DOUBTED, _TRIMMED_IN_A_CLASS = 4.0, 2.0, 3.0
_FEW = 4  # rows
#: Times the largest error of a trusted row: a crowd of suspects raises a block's scale no further.
_OVER_TRUSTED = 3.0
_NEAR, _FAR = 1, 4  # blocks on each side
_OF_A_ROUGH_STRETCH = 0.7  # two rough blocks among calm ones keep this share of their first scale
_SAMPLED = 4096  # rows, from which the classes of level and phase are measured
_MOST_CLASSES, _SMALLEST_CLASS = 32, 10
#: The standard errors by which a class must be noisier to count in part, and in full.
_SOME_EVIDENCE, _FULL_EVIDENCE = 0.7, 2.5
_CAUTION = 1.5  # standard errors, by which the scale of such a class is raised further
_CLASS_ERROR = 0.9  # of the log of its scale, times the root of its count
_CLASS_ROUNDS = 4


@helper
def _block(values: NDArray[Any], j: int) -> NDArray[Any]:
    """Return one block. The last is whole too, and overlaps the one before it."""
    first = max(min(j * BLOCK, len(values) - BLOCK), 0)
    return values[first : first + BLOCK]


@leaf
def write_sizes(
    rows: JudgedRows, season: Floats, doubted: Flags, sizes: Floats, levels: Floats
) -> None:
    """Write the size of each row's error, which is -1 at an end and amid equal values.

    Also write its level, by that of its neighbours which is nearer to zero, with its own season.
    """
    y, n = rows.y, len(rows.y)
    left, right = -1, 0
    for k in range(n):
        if right <= k:
            right = next_trusted(doubted, k, plain_int(1))
        sizes[k] = -1.0
        before, after = y[left if left >= 0 else k], y[right if right < n else k]
        own = season[k] if len(season) else 0.0
        levels[k] = min(abs(before + own), abs(after + own))
        if left >= 0 and right < n and not before == y[k] == after:
            distance = y[k] - on_line(rows, left, right, k)
            sizes[k] = abs(distance) / relative_error(rows, left, right, k)
        if not doubted[k]:
            left = k


@helper
def first_scales(rows: JudgedRows, drift: Floats, sizes: Floats) -> Floats:
    """Return a scale for each block, which holds while a third of the rows are outliers.

    Each outlier spoils three errors but only two steps, so the smaller of the two counts. `sizes`
    is work space.
    """
    y, n = rows.y, len(sizes)
    count = (n + BLOCK - 1) // BLOCK
    for k in range(1, n - 1):
        error = abs(y[k] - on_line(rows, k - 1, k + 1, k))
        sizes[k] = min(error, abs(step_beyond_drift(y, drift, k - 1, k)))
    sizes[0], sizes[n - 1] = abs(y[1] - y[0]), abs(y[n - 1] - y[n - 2])
    for k in range(len(rows.weights)):
        sizes[k] *= math.sqrt(rows.weights[k])
    lows, scales, work = np.empty(count), np.empty(count), np.empty(2 * _FAR + 1)
    for j in range(count):
        lows[j] = quartiles_of_few(_block(sizes, j))[0] / QUARTILE_SIZE
    for j in range(count):
        near = lows[max(j - _FAR, 0) : j + _FAR + 1]
        for i in range(len(near)):
            work[i] = near[i]
        beside = max(lows[j - 1] if j > 0 else 0.0, lows[j + 1] if j < count - 1 else 0.0)
        rough = _OF_A_ROUGH_STRETCH * min(lows[j], beside)
        scales[j] = max(quartiles_of_few(work[: len(near)])[1], rough)
    return scales


@leaf
def _trimmed_scale(sizes: Floats, doubted: Flags, robust: float, if_doubted: float) -> float:
    """Return the root mean square of the sizes that are not wild beside a robust scale."""
    inverse = 1 / max(robust, 1e-300)
    total = kept = 0.0
    for k in range(len(sizes)):
        ratio = min(sizes[k] * inverse, _TRIMMED)
        counts = (ratio >= 0) & (ratio < (if_doubted if doubted[k] else _TRIMMED))
        total += square(ratio) if counts else 0.0
        kept += counts
    return robust * math.sqrt(total / max(kept, 1.0))


@leaf
def _mean_around(values: Floats, counts: Floats, j: int, reach: int) -> tuple[float, float]:
    """Return the weighted mean of some blocks, and their mean weight."""
    first, last = max(j - reach, 0), min(j + reach + 1, len(values))
    total = weight = 0.0
    for i in range(first, last):
        total += counts[i] * values[i]
        weight += counts[i]
    return total / max(weight, 1e-300), weight / (last - first)


@helper
def local_scales(sizes: Floats, doubted: Flags) -> Floats:
    """Return a row with a scale for each block, and one with the share of its rows that move."""
    count = (len(sizes) + BLOCK - 1) // BLOCK
    rows, work, out = np.empty((4, count)), np.empty(BLOCK), np.empty((2, count))
    medians, shares, own, roots = rows[0], rows[1], rows[2], rows[3]
    for j in range(count):
        block, flags = _block(sizes, j), _block(doubted, j)
        used = moving = 0
        largest = 0.0
        for k in range(len(block)):
            used += block[k] >= 0
            moving += (block[k] >= 0) & (not flags[k])
            largest = max(largest, 0.0 if flags[k] else block[k])
        if used == len(block) and moving >= _FEW:
            medians[j] = MAD * quartiles_of_few(block)[1]
        else:  # a suspect counts only among enough other rows
            used = 0
            for k in range(len(block)):
                work[used] = block[k]
                used += (block[k] >= 0) & (moving >= _FEW or not flags[k])
            medians[j] = MAD * quartiles_of_few(work[:used])[1] if used else 0.0
        medians[j] = min(medians[j], _OVER_TRUSTED * largest)
        shares[j] = moving / max(min(len(block), len(sizes) - 2), 1)
    for j in range(count):
        before, after = medians[max(j - 1, 0)], medians[min(j + 1, count - 1)]
        robust = max(medians[j], middle_of(before, medians[j], after))
        own[j] = _trimmed_scale(_block(sizes, j), _block(doubted, j), robust, _TRIMMED_IF_DOUBTED)
        roots[j] = math.sqrt(own[j])
    for j in range(count):
        # A chance lull must not lower the scale, but a rough stretch raises it.
        far, far_share = _mean_around(roots, shares, j, plain_int(_FAR))
        near, near_share = _mean_around(own, shares, j, plain_int(_NEAR))
        out[0, j], out[1, j] = max(near, square(far)), max(near_share, far_share)
    return out


@leaf
def _class_scale(ratios: Floats, doubted: Flags, work: Floats) -> float:
    """Return the scale of some errors. It starts from the trusted, and takes in near suspects."""
    count = 0
    for k in range(len(ratios)):
        work[count] = ratios[k]
        count += not doubted[k]
    scale = MAD * median(work[:count]) if count else 0.0
    for _ in range(_CLASS_ROUNDS):
        scale = _trimmed_scale(ratios, doubted, scale, _TRIMMED_IN_A_CLASS)
    return scale


@leaf
def _class_factor(excess: float, count: int) -> float:
    """Return the factor on the scale, for so many errors that are so many times the usual ones."""
    error = _CLASS_ERROR / math.sqrt(count)
    belief = ramp(math.log(max(excess, 1.0)) / error, _SOME_EVIDENCE, _FULL_EVIDENCE)
    return math.pow(max(excess, 1.0) * (1 + _CAUTION * error), belief)


@helper
def raise_by_class(
    keys: Floats, sizes: Floats, doubted: Flags, rising: bool, scales: Floats
) -> None:
    """Raise the scales of the rows whose key, a level or a phase, goes with larger errors.

    If the factor must be `rising`, outliers cannot raise the scale of their own few levels.
    """
    n = len(sizes)
    stride = sampling_step(n, plain_int(_SAMPLED))
    sample = np.empty((3, (n + stride - 1) // stride))
    taken, ratios, work = sample[0], sample[1], sample[2]
    count = len(taken)
    if count < 2 * _SMALLEST_CLASS:
        return
    for j in range(count):
        taken[j] = keys[j * stride]
    order, flags = np.empty(count, np.int64), np.empty(count, np.bool_)
    sort_order(taken, order)
    for j in range(count):
        k = order[j] * stride
        taken[j], flags[j] = keys[k], doubted[k]
        ratios[j] = max(sizes[k], 0.0) / scales[k] if scales[k] > 0 else 0.0
    usual = max(_class_scale(ratios, flags, work), 1.0)
    tops, factors = np.empty(_MOST_CLASSES + 1), np.empty(_MOST_CLASSES + 1)
    fill(tops, np.inf)
    fill(factors, 1.0)
    least = max((count + _MOST_CLASSES - 1) // _MOST_CLASSES, _SMALLEST_CLASS)
    classes = first = 0
    for end in range(1, count + 1):
        is_full = end - first >= least and count - end >= _SMALLEST_CLASS
        if end == count or (is_full and taken[end] > taken[end - 1]):
            if end < count:
                tops[classes] = 0.5 * taken[end - 1] + 0.5 * taken[end]
            scale = _class_scale(ratios[first:end], flags[first:end], work)
            factors[classes] = _class_factor(scale / usual, end - first)
            classes += 1
            first = end
    for j in range(classes - 2 if rising else -1, -1, -1):
        factors[j] = min(factors[j], factors[j + 1])
    for k in range(n if range_of(factors)[1] > 1 else 0):
        found = 0
        for j in range(_MOST_CLASSES):
            found += keys[k] > tops[j]
        scales[k] *= factors[found]
