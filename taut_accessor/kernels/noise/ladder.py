"""The ladder of scales: how large the data's wiggles are at block lengths 1, 2, 4, ...

A *wiggle* is a third difference of block sums, scaled so that white noise gives the same size on
every *rung*. It cancels a smooth signal even where that is steep. Features that stand out on one
rung are masked on all above it, so a rung measures what the series does everywhere else.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats, Ints, set_flags
from ..support.compiling import kernel, leaf
from ..support.selection import GLANCE, MAD, median, typical_size
from .readings import SHORT, Readings

#: One rung of one series.
RUNG = np.dtype(
    [
        ("size", "f8"),  # log2 of the wiggles' scale
        ("error", "f8"),  # its standard error
        ("clean", "i8"),  # whether masks left enough of the series; if not, none was applied
        ("start", "i8"),  # where a window of its wiggles is kept, scaled and clipped
        ("count", "i8"),
    ]
)
#: The ladder of one series.
LADDER = np.dtype(
    [
        ("wanted", "i8"),  # whether to measure it
        ("length", "i8"),
        ("rungs", "i8"),
        ("spread", "f8"),  # log2 of the readings' own root mean square
        ("largest", "f8"),  # their greatest magnitude
        ("bare", "f8"),  # in a short series, the scale of its quiet half if that is far smaller
    ]
)
NO_SIZE = -2000.0  #: stands for the log of zero
FEWEST_BLOCKS = 6
WINDOW = 1024

_MOST_WIGGLES = 32 * WINDOW  # of a rung that are looked at, which know its size to 0.6 %
_TRIM, _TRIMMED_VARIANCE = 3.5, 0.9939  # the second is the variance of a normal within ±3.5
_FEATURE = 4.5  # scales: the wiggles next to a larger one are part of the same feature
_MASK = 5.0  # scales: normal noise has no larger wiggle
_FOOT = 1.5  # scales from the median at which a tall feature begins
_CLIP = 3.0  # scales, of the wiggles that are kept
# Masks on more than these shares of the blocks are heavy tails or a dense signal, not features.
_MOST_MASKS_FIRST, _MOST_MASKS = 0.04, 0.12
_LEAST_FREE, _FEWEST_FREE = 0.2, 8  # the share and the blocks that masks must leave
# The variance of a rung's log size, times its blocks, for normal noise.
_VARIANCE_FIRST, _VARIANCE = 1.15, 0.8
_FAR_QUIETER = 5.0  # a factor that the scales of one noise do not differ by
_STRETCHES = 8
_FEWEST_BUSY, _ENOUGH = 64, 400  # wiggles that the test for a busy one needs, and half blocks
_BUSY, _BUSY_ERRORS = 2.0, 2.5  # the ratio of variances, and its standard errors, of a busy stretch


class Work(NamedTuple):
    """Work space."""

    means: Floats  #: of blocks, which overlap by half
    masses: Floats  #: their mean weight; empty if all are one
    masked: Flags
    wiggles: Floats
    sizes: Floats  #: of the wiggles, or -1 if masked
    places: Ints  #: the first block of each
    glance: Floats


def new_work(longest: int, weighted: bool) -> Work:
    """Return work space for series up to this length."""
    most = min(longest, _MOST_WIGGLES + WINDOW)
    return Work(
        means=np.empty(longest),
        masses=np.empty(longest if weighted else 0),
        masked=np.empty(longest, np.bool_),
        wiggles=np.empty(most),
        sizes=np.empty(most),
        places=np.empty(most, np.int64),
        glance=np.empty(GLANCE),
    )


@leaf
def wiggle_at(y: Floats, mass: Floats, i: int, step: int) -> float:
    """Return the third difference from value i on, with the variance of one of unit weight."""
    a = np.uint64(i)
    b, c, d = np.uint64(i + step), np.uint64(i + 2 * step), np.uint64(i + 3 * step)
    variance = 1 / mass[a] + 9 / mass[b] + 9 / mass[c] + 1 / mass[d] if len(mass) else 20.0
    return ((y[d] - y[a]) - 3 * (y[c] - y[b])) * (1 / math.sqrt(variance))


@leaf
def _survey(y: Floats, work: Work, ladder: Any) -> None:
    """Note the size of the values, and mask stretches that rise far from a common baseline."""
    n, glance, masked = len(y), work.glance, work.masked[: len(y)]
    step = 1 + 2 * ((n + GLANCE - 1) // (2 * GLANCE))
    count = (n + step - 1) // step
    for i in range(count):
        glance[i] = y[i * step]
    centre = median(glance[:count])
    size = typical_size(y, centre, glance)
    farthest = 0.0
    for i in range(n):
        farthest = max(farthest, abs(y[i] - centre))
    squares = 0.0
    for i in range(count if farthest > 0 else 0):
        squares += ((y[i * step] - centre) / farthest) ** 2
    ladder["length"], ladder["largest"], ladder["bare"] = n, abs(centre) + farthest, size
    ladder["spread"] = (
        math.log2(farthest) + 0.5 * math.log2(squares / count) if squares > 0 else 0.0
    )
    set_flags(masked, False)
    start = streak = total = 0
    tall = False
    for i in range(n + 1 if 0 < _TRIM * size < farthest else 0):
        distance = abs(y[i] - centre) if i < n else 0.0
        streak = (streak + 1) * (distance > _TRIM * size)
        tall |= streak >= 3
        if tall and distance <= _FOOT * size:
            set_flags(masked[start:i], True)
            total, tall = total + i - start, False
        start = start if distance > _FOOT * size else i + 1
    if 2 * total > n:
        set_flags(masked, False)


@leaf
def _bare_size(y: Floats, mass: Floats, size: float, work: Work) -> float:
    """Return the least of the scales of the values, and of their first and second differences."""
    first, second, n = work.wiggles, work.sizes, len(y)
    for i in range(n - 1):
        first[i] = y[i + 1] - y[i]
    for i in range(n - 2):
        second[i] = first[i + 1] - first[i]
    size = min(size, typical_size(first[: n - 1], 0.0, work.glance) / math.sqrt(2))
    size = min(size, typical_size(second[: n - 2], 0.0, work.glance) / math.sqrt(6))
    heaviest = 1.0 if len(mass) == 0 else 0.0
    for weight in mass:
        heaviest = max(heaviest, weight)
    return size * math.sqrt(heaviest)


@leaf
def _gather(y: Floats, mass: Floats, step: int, work: Work) -> tuple[int, int]:
    """Write the wiggles of evenly spread windows; return their count, and how many are free."""
    total, masked = len(y) - 3 * step, work.masked
    stride = max(WINDOW, total // (_MOST_WIGGLES // WINDOW))
    count = free = 0
    for start in range(0, total, stride):
        for i in range(start, min(start + WINDOW, total)):
            at, wiggle = np.uint64(count), wiggle_at(y, mass, i, step)
            hidden = masked[np.uint64(i)] | masked[np.uint64(i + step)]
            hidden |= masked[np.uint64(i + 2 * step)] | masked[np.uint64(i + 3 * step)]
            work.wiggles[at], work.places[at] = wiggle, i
            work.sizes[at] = -1.0 if hidden else abs(wiggle)
            count, free = count + 1, free + 1 - hidden
    return count, free


@leaf
def _nearby(sizes: Floats, i: int, reach: int) -> float:
    largest = 0.0
    for j in range(max(i - reach, 0), min(i + reach + 1, len(sizes))):
        largest = max(largest, sizes[j])
    return largest


@leaf
def _trimmed_size(sizes: Floats, free: int, reach: int, glance: Floats) -> tuple[float, int]:
    """Return the scale of the wiggles away from features, and how many it rests on."""
    count, step = 0, 1 + 2 * ((free + GLANCE - 1) // (2 * GLANCE))
    for i in range(0, len(sizes), step):
        if sizes[i] >= 0 and count < GLANCE:
            glance[count] = sizes[i]
            count += 1
    size, kept = MAD * median(glance[:count]) if count else 0.0, free
    for _ in range(2):
        if not size > 0:
            break
        total, kept, inverse, largest = 0.0, 0, 1 / size, 0.0
        for i in range(len(sizes)):
            scaled = sizes[i] * inverse
            used = (scaled >= 0) & (scaled <= _TRIM)
            total += scaled * scaled if used else 0.0
            kept, largest = kept + used, max(largest, scaled)
        apart, left, done = total, kept, 0
        for i in range(len(sizes) if largest > _FEATURE else 0):
            if sizes[i] * inverse > _FEATURE:
                for j in range(max(i - reach, done), min(i + reach + 1, len(sizes))):
                    if 0 <= sizes[j] * inverse <= _TRIM:
                        apart, left = apart - (sizes[j] * inverse) ** 2, left - 1
                done = i + reach + 1
        if 5 * left >= 2 * free and apart > 0:
            total, kept = apart, left
        size *= math.sqrt(total / (max(kept, 1) * _TRIMMED_VARIANCE))
        if largest < 0.9 * _TRIM:  # nothing is near the limit, so another round changes nothing
            break
    return size, max(kept, 1)


@leaf
def _mask_features(sizes: Floats, limit: float, step: int, work: Work) -> None:
    """Mask the middle blocks of each wiggle that is the largest of a feature."""
    most = (_MOST_MASKS_FIRST if step == 1 else _MOST_MASKS / step) * len(sizes)
    found = 0
    for i in range(len(sizes)):
        if sizes[i] > limit and sizes[i] >= _nearby(sizes, i, 2 * step):
            work.places[found] = work.places[i]
            found += 1
    for i in range(found if found < most else 0):
        work.masked[work.places[i] + step] = work.masked[work.places[i] + 2 * step] = True


@leaf
def _mask_busy_stretches(sizes: Floats, size: float, step: int, work: Work) -> int:
    """Mask the stretches that are far louder than the rest, and count the wiggles that go.

    Noise is everywhere, so these hold a signal, though no single wiggle may stand out.
    """
    powers, n, lost = work.glance[:_STRETCHES], len(sizes), 0
    for part in range(_STRETCHES):
        total, free, own = 0.0, 0, sizes[part * n // _STRETCHES : (part + 1) * n // _STRETCHES]
        for i in range(len(own)):
            total += min(max(own[i], 0.0) * (1 / size), _MASK) * min(own[i] * (1 / size), _MASK)
            free += own[i] >= 0
        powers[part] = work.glance[_STRETCHES + part] = total / free if free > 2 * step else 1.0
    error = 2 * math.sqrt(_VARIANCE * step * _STRETCHES / n)
    usual = median(work.glance[_STRETCHES : 2 * _STRETCHES])
    limit = usual * max(_BUSY, math.exp(_BUSY_ERRORS * error))
    for part in range(_STRETCHES):
        for i in range(part * n // _STRETCHES, (part + 1) * n // _STRETCHES):
            if not powers[part] > limit:
                break
            lost += sizes[i] >= 0
            sizes[i], work.masked[work.places[i] + step] = -1.0, True
    return lost


@leaf
def _measure_rung(y: Floats, mass: Floats, level: int, work: Work, rung: Any, kept: Floats) -> None:
    step = 2 if level else 1
    count, free = _gather(y, mass, step, work)
    sizes = work.sizes[:count]
    rung["clean"] = free == count or free >= max(_LEAST_FREE * count, _FEWEST_FREE * step)
    if not rung["clean"]:
        free = count
        for i in range(count):
            sizes[i] = abs(work.wiggles[i])
    size, used = _trimmed_size(sizes, free, step, work.glance)
    if level and size > 0 and rung["clean"] and count >= max(_FEWEST_BUSY, _ENOUGH >> level):
        lost = _mask_busy_stretches(sizes, size, step, work)
        if lost:
            size, used = _trimmed_size(sizes, free - lost, step, work.glance)
    rung["size"] = math.log2(size) + 0.5 * level if size > 0 else NO_SIZE
    rung["error"] = math.sqrt((_VARIANCE if level else _VARIANCE_FIRST) * step / used) / math.log(2)
    rung["count"] = min(count, WINDOW)
    middle = work.wiggles[WINDOW * ((count // WINDOW) // 2) :]
    inverse = 1 / size if size > 0 else 0.0
    for i in range(rung["count"]):
        kept[i] = min(max(middle[i] * inverse, -_CLIP), _CLIP)
    if size > 0:
        _mask_features(sizes, _MASK * size, step, work)


@leaf
def _join_blocks(y: Floats, mass: Floats, step: int, work: Work) -> int:
    """Write the blocks of the next rung, and return their number."""
    count, masked = (len(y) - 1) // step, work.masked
    for i in range(count):
        a, b = np.uint64(step * i), np.uint64(step * i + step)
        share = mass[b] / (mass[a] + mass[b]) if len(mass) else 0.5
        work.means[i] = y[a] + share * (y[b] - y[a])
        masked[i] = masked[a] | masked[b]
        if len(mass):
            work.masses[i] = 0.5 * mass[a] + 0.5 * mass[b]
    return count


@kernel(small=6_000)
def climb(readings: Readings, work: Work, ladders: Any, rungs: Any, windows: Floats) -> None:
    """Measure the ladders that are wanted. `windows` needs three places for each reading."""
    for series in range(len(ladders)):
        first, last = readings.offsets[series], readings.offsets[series + 1]
        y, mass, ladder = readings.values[first:last], readings.masses[first:last], ladders[series]
        if not ladder["wanted"]:
            continue
        _survey(y, work, ladder)
        bare = _bare_size(y, mass, ladder["bare"], work) if len(y) < SHORT else np.inf
        level, start = 0, 3 * first
        while last - first >= FEWEST_BLOCKS << level:
            rung = rungs[series, level]
            _measure_rung(y, mass, level, work, rung, windows[start:])
            rung["start"], start = start, start + rung["count"]
            count = _join_blocks(y, mass, 2 if level else 1, work)
            y, mass, level = work.means[:count], work.masses[: count if len(mass) else 0], level + 1
        quieter = _FAR_QUIETER * bare < math.pow(2.0, rungs[series, 0]["size"])
        ladder["rungs"], ladder["bare"] = level, bare if quieter else np.nan
