"""Reading a ladder: how far up it is noise.

Slopes are in doublings of the size for each doubling of the block. White noise has slope 0, pink
noise 1/2 and a random walk 1. A steeper *flight* of rungs is something smooth: a filter's work or
a signal. The constants here were set on the series of `benchmarks/real_noise.py`
and on series like those of `benchmarks/instruments.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Floats
from ..support.compiling import leaf
from .texture import has_echo, patchiness, repetition

#: What one ladder says.
VERDICT = np.dtype(
    [
        ("top", "i8"),  # the last rung of noise
        ("signal", "i8"),  # whether a signal ends the noise, and not the series' length
        ("crowded", "i8"),  # whether that signal is everywhere
        ("plain", "i8"),  # whether it towers over the noise; masks alone may be of heavy tails
        ("landing", "i8"),  # the rung where filtered noise levels off, or 0
        ("period", "i8"),  # of a pattern that the first rung cannot cancel, or 0
        ("fine", "f8"),  # the scale on the first rung
        ("sigma", "f8"),
        ("df", "f8"),
        ("white", "i8"),
    ]
)

ERRORS = 1.5  # standard errors by which a slope must pass a limit
_ROUGH, _ROUGH_FIRST = 1.15, 1.0  # the steepest slopes of unfiltered noise, with some room
_BEND = 0.75  # the most that a slow part of the noise adds to an earlier slope
_CLIMBING, _LEVEL = 0.5, 0.3  # slopes
_FOOT = 0.2  # the growth of the slope from rung to rung at the foot of a signal
REPEATS, _HINT_OF_REPEATS, _PURE_TONE = 0.3, 0.1, 0.8  # autocorrelations
_LAGS = 24  # half blocks over which repeats are looked for
_TOWERS = 1.7  # doublings
_PATCHY = 0.6  # see `patchiness`
_NEGLIGIBLE = 7  # doublings under the spread of the data: a ripple that no one would see
_BLOCKS, _BLOCKS_ON_A_FLOOR = 12, 50  # that a flight's landing needs, to count as noise
_BLOCKS_PER_RISE, _BLOCKS_IF_SMOOTH = 3.0, 36  # and more, the smoother it is: filters seldom are
#: Readings. Among fewer, what looks smooth or correlated is more often a signal than not.
FEW_READINGS = 200
_FAINT_FLOOR = 2.5  # doublings under a flight at which a rough floor is only rounding
_MEMORIES = 40  # blocks that a rung needs to count as noise, when a signal lies above it
_BRIEF, _SOME_RISE, _LONG_RISE = 160, 1.5, 4.6  # readings, and doublings; AR(1) at 0.9 rises by 3.8


class Ladder(NamedTuple):
    """The ladder of one series."""

    rungs: Any
    windows: Floats
    length: int
    spread: float


@leaf
def slope_to(rungs: Any, j: int) -> float:
    """Return the rise from the rung before."""
    return rungs[j]["size"] - rungs[j - 1]["size"]


@leaf
def rise_error(rungs: Any, i: int, j: int) -> float:
    """Return the standard error of the rise between two rungs, whose errors are correlated."""
    return 0.8 * math.sqrt(rungs[i]["error"] ** 2 + rungs[j]["error"] ** 2)


@leaf
def _height(rungs: Any, j: int) -> float:
    """Return log2 of the size that a rung's wiggles have on a plot of the data."""
    return rungs[j]["size"] - 0.5 * j


@leaf
def _repeats(series: Ladder, first: int, last: int) -> float:
    best = -1.0
    for j in range(max(first, 0), last + 1):
        best = max(best, repetition(series.windows, series.rungs[j], 2 if j else 1, _LAGS)[0])
    return best


@leaf
def _landing(rungs: Any, j: int) -> int:
    """Return the last rung of the flight that starts at j. A pause before another one ends it."""
    steepest = slope_to(rungs, j)
    while j + 1 < len(rungs) and slope_to(rungs, j + 1) > 1:
        slope = slope_to(rungs, j + 1)
        if j + 2 < len(rungs) and slope < min(1.6, steepest - 0.4, slope_to(rungs, j + 2) - 0.5):
            break
        j, steepest = j + 1, max(steepest, slope)
    return j


@leaf
def _is_filtered_noise(series: Ladder, first: int, last: int) -> bool:
    """Tell whether a flight levels off for good, without repeating and without quiet stretches."""
    rungs, blocks = series.rungs, series.length / (1 << last)
    if last + 1 >= len(rungs) or blocks < max(_BLOCKS, FEW_READINGS * _BLOCKS / series.length):
        return False
    rise = rungs[last]["size"] - rungs[first - 1]["size"]
    if blocks < min(_BLOCKS_PER_RISE * rise, _BLOCKS_IF_SMOOTH):
        return False
    # Rough noise under the flight is all the noise that there need be, unless it is very faint.
    floor = first > 1 or (last > 1 and slope_to(rungs, 1) < min(1.5, slope_to(rungs, 2) - 0.6))
    if floor and last <= 6 and has_echo(series.windows, rungs[0], 4 << last):
        floor = False
    for j in range(first if floor else 0):
        if blocks < _BLOCKS_ON_A_FLOOR or _height(rungs, last) - _height(rungs, j) < _FAINT_FLOOR:
            return False
    if patchiness(series.windows, rungs[last]) > _PATCHY:
        return False
    repeats = _repeats(series, last, last + 1)
    unseen = _height(rungs, last) < series.spread - _NEGLIGIBLE and slope_to(rungs, last + 1) < 1
    if unseen and not floor and blocks >= _BLOCKS_ON_A_FLOOR:  # a sharp filter rings
        return repeats < _PURE_TONE
    highest = rungs[last]["size"]
    masked, towers = not rungs[min(last + 2, len(rungs) - 1)]["clean"], False
    for j in range(last + 1, len(rungs)):
        towers |= rungs[j]["size"] > highest + _TOWERS
    if masked and not towers:  # features are everywhere, and this flight is what they make
        return False
    for j in range(last + 1, min(last + 4, len(rungs))):
        leeway = (
            _LEVEL + ERRORS * rungs[j]["error"] if j == last + 1 else 0.7 + 2 * rungs[j]["error"]
        )
        if rungs[j]["size"] < highest - leeway:
            return False
        highest = max(highest, rungs[j]["size"])
    return rungs[last]["clean"] != 0 and repeats < (_HINT_OF_REPEATS if floor else REPEATS)


@leaf
def _find_signal(series: Ladder, verdict: Any) -> int:
    """Return the first rung that belongs to a signal, or the number of rungs."""
    rungs, j, gentlest = series.rungs, 1, np.inf
    while j < len(rungs):
        slope, leeway = slope_to(rungs, j), ERRORS * rise_error(rungs, j - 1, j)
        limit = min(_ROUGH, max(gentlest, 0.0) + _BEND) if j > 1 else _ROUGH_FIRST
        if slope > limit + leeway:
            last = _landing(rungs, j)
            if verdict["landing"] or not _is_filtered_noise(series, j, last):
                return j
            verdict["landing"], j, gentlest = (
                last,
                last + 2,
                min(gentlest, slope_to(rungs, last + 1)),
            )
            continue
        if not rungs[j]["clean"]:
            return j
        seen = _height(rungs, j) > series.spread - _NEGLIGIBLE
        if slope > _CLIMBING and seen and _repeats(series, j, j) > REPEATS:
            return j
        falls = slope < -_LEVEL - leeway and not verdict["landing"]
        hump = (
            j > 2
            and slope < -_ROUGH - leeway
            and min(slope_to(rungs, j - 1), slope_to(rungs, j - 2)) > 1
        )
        if falls and (hump or _repeats(series, j - 2, j - 1) > _HINT_OF_REPEATS):  # past a period
            j -= 1
            while j > 0 and (
                slope_to(rungs, j) > _LEVEL or (j > 1 and slope_to(rungs, j - 1) > _LEVEL)
            ):
                j -= 1
            return j + 1
        j, gentlest = j + 1, min(gentlest, slope)
    return len(rungs)


@leaf
def _below_foot(rungs: Any, top: int, lowest: int) -> int:
    """Give a signal the rungs that lead ever more steeply up to it."""
    while top > lowest:
        slope = slope_to(rungs, top)
        before = max(slope_to(rungs, top - 1), 0.0) if top > 1 else 0.0
        if not before + _FOOT < slope < slope_to(rungs, top + 1) - _FOOT:
            break
        top -= 1
    return top


@leaf
def _never_settles(series: Ladder) -> bool:
    """Tell whether a series lasts too few of its own memories for its slow part to count as noise.

    A random walk never lasts more. Under a moderate rise, this is said of short series only.
    """
    rungs, rise = series.rungs, 0.0
    for j in range(len(rungs)):
        rise = max(rise, rungs[j]["size"] - rungs[j]["error"] - rungs[0]["size"])
    memories = series.length / math.pow(2.0, rise)
    if series.length < _BRIEF:
        return rise > _SOME_RISE and memories < _MEMORIES
    return rise > _LONG_RISE and memories < _MEMORIES


@leaf
def find_top(series: Ladder, verdict: Any, bare: float) -> None:
    """Decide which rungs are noise."""
    own = series.rungs
    verdict["landing"] = verdict["period"] = 0
    end = _find_signal(series, verdict) if np.isnan(bare) else 1
    while series.length < FEW_READINGS and verdict["landing"] + 1 < end < len(own):
        if not slope_to(own, end - 1) > 1:
            break
        end -= 1  # with so few blocks, a flight's first steps were not yet significant
    verdict["top"], verdict["signal"] = end - 1, end < len(own)
    verdict["crowded"] = end < len(own) and own[end]["clean"] != 0
    verdict["plain"] = False
    for j in range(end, len(own)):
        verdict["plain"] |= own[j]["size"] > own[end - 1]["size"] + _TOWERS
    if verdict["crowded"]:
        landing = verdict["landing"]
        verdict["top"] = _below_foot(own, end - 1, landing + 1 if landing else 0)
    lowest = max(verdict["landing"] + 1, 2)
    if not verdict["signal"] and not verdict["landing"] and _never_settles(series):
        verdict["signal"], lowest = True, 1
    while (
        verdict["signal"]
        and verdict["top"] > lowest
        and series.length < _MEMORIES << verdict["top"]
    ):
        verdict["top"] -= 1
