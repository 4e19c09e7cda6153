"""Reading a ladder: how far up it is noise, and what that noise does to sums.

Slopes are in doublings of the size for each doubling of the block. White noise has slope 0, pink
noise 1/2 and a random walk 1. A steeper *flight* of rungs is something smooth: a filter's work or
a signal. The constants here were set on the series of `benchmarks/real_noise.py`
and on series like those of `benchmarks/instruments.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Floats
from ..support.compiling import helper, kernel, leaf
from ..support.selection import typical_size
from .ladder import NO_SIZE
from .model import widening_at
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

_ERRORS = 1.5  # standard errors by which a slope must pass a limit
_ROUGH, _ROUGH_FIRST = 1.15, 1.0  # the steepest slopes of unfiltered noise, with some room
_BEND = 0.75  # the most that a slow part of the noise adds to an earlier slope
_CLIMBING, _LEVEL = 0.5, 0.3
_FOOT = 0.2  # the growth of the slope from rung to rung at the foot of a signal
_REPEATS, _HINT_OF_REPEATS, _PURE_TONE = 0.3, 0.1, 0.8  # autocorrelations
_LAGS, _LONGEST_PERIOD = 24, 56
_TOWERS = 1.7  # doublings
_PATCHY = 0.6
_NEGLIGIBLE = 7  # doublings under the spread of the data: a ripple that no one would see
_BLOCKS, _BLOCKS_ON_A_FLOOR = 12, 50  # that a flight's landing needs, to count as noise
_BLOCKS_PER_RISE, _BLOCKS_IF_SMOOTH = 3.0, 36  # and more, the smoother it is: filters seldom are
#: Readings. Among fewer, what looks smooth or correlated is more often a signal than not.
_SHORT = 200
_FAINT_FLOOR = 2.5  # doublings under a flight at which a rough floor is only rounding
_WHITE = 1.2  # standard errors by which the first rungs may rise in white noise
_INTERPOLATED = 1.14  # interpolated noise is this much larger at the knots than on average
_SPILL = 0.1  # what a steep signal adds to the rung below it
_LEAK = 0.7  # standard errors that a signal is taken to add to the higher rungs of the noise
_MEMORIES = 40  # blocks that a rung needs to count as noise, when a signal lies above it
_MOSTLY_FREE = 4.0  # squared error times blocks: 1.7 without masks, which leave the quiet parts
_SECOND_RUNG = 0.3  # its share in the scale of white noise
_BRIEF, _SOME_RISE, _LONG_RISE = 160, 1.5, 4.6  # readings, and doublings; AR(1) at 0.9 rises by 3.8
_LEVELS_BEYOND = 6
# Wiggles have 0.45 degrees of freedom each. But a first rung that is too low by chance fails the
# test for white noise, so one that passes is worth more, as simulated false alarms show.
_DF_PER_READING = 0.8


class _Series(NamedTuple):
    rungs: Any
    windows: Floats
    length: int
    spread: float


@leaf
def _slope(rungs: Any, j: int) -> float:
    return rungs[j]["size"] - rungs[j - 1]["size"]


@leaf
def _error(rungs: Any, i: int, j: int) -> float:
    """Return the standard error of the rise between two rungs, whose errors are correlated."""
    return 0.8 * math.sqrt(rungs[i]["error"] ** 2 + rungs[j]["error"] ** 2)


@leaf
def _height(rungs: Any, j: int) -> float:
    """Return log2 of the size that a rung's wiggles have on a plot of the data."""
    return rungs[j]["size"] - 0.5 * j


@leaf
def _repeats(series: _Series, first: int, last: int) -> float:
    best = -1.0
    for j in range(max(first, 0), last + 1):
        best = max(best, repetition(series.windows, series.rungs[j], 2 if j else 1, _LAGS)[0])
    return best


@leaf
def _landing(rungs: Any, j: int) -> int:
    """Return the last rung of the flight that starts at j. A pause before another one ends it."""
    steepest = _slope(rungs, j)
    while j + 1 < len(rungs) and _slope(rungs, j + 1) > 1:
        slope = _slope(rungs, j + 1)
        if j + 2 < len(rungs) and slope < min(1.6, steepest - 0.4, _slope(rungs, j + 2) - 0.5):
            break
        j, steepest = j + 1, max(steepest, slope)
    return j


@leaf
def _is_filtered_noise(series: _Series, first: int, last: int) -> bool:
    """Tell whether a flight levels off for good, without repeating and without quiet stretches."""
    rungs, blocks = series.rungs, series.length / (1 << last)
    if last + 1 >= len(rungs) or blocks < max(_BLOCKS, _SHORT * _BLOCKS / series.length):
        return False
    rise = rungs[last]["size"] - rungs[first - 1]["size"]
    if blocks < min(_BLOCKS_PER_RISE * rise, _BLOCKS_IF_SMOOTH):
        return False
    # Rough noise under the flight is all the noise that there need be, unless it is very faint.
    floor = first > 1 or (last > 1 and _slope(rungs, 1) < min(1.5, _slope(rungs, 2) - 0.6))
    if floor and last <= 6 and has_echo(series.windows, rungs[0], 4 << last):
        floor = False
    for j in range(first if floor else 0):
        if blocks < _BLOCKS_ON_A_FLOOR or _height(rungs, last) - _height(rungs, j) < _FAINT_FLOOR:
            return False
    if patchiness(series.windows, rungs[last]) > _PATCHY:
        return False
    repeats = _repeats(series, last, last + 1)
    unseen = _height(rungs, last) < series.spread - _NEGLIGIBLE and _slope(rungs, last + 1) < 1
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
            _LEVEL + _ERRORS * rungs[j]["error"] if j == last + 1 else 0.7 + 2 * rungs[j]["error"]
        )
        if rungs[j]["size"] < highest - leeway:
            return False
        highest = max(highest, rungs[j]["size"])
    return rungs[last]["clean"] != 0 and repeats < (_HINT_OF_REPEATS if floor else _REPEATS)


@leaf
def _find_signal(series: _Series, verdict: Any) -> int:
    """Return the first rung that belongs to a signal, or the number of rungs."""
    rungs, j, gentlest = series.rungs, 1, np.inf
    while j < len(rungs):
        slope, leeway = _slope(rungs, j), _ERRORS * _error(rungs, j - 1, j)
        limit = min(_ROUGH, max(gentlest, 0.0) + _BEND) if j > 1 else _ROUGH_FIRST
        if slope > limit + leeway:
            last = _landing(rungs, j)
            if verdict["landing"] or not _is_filtered_noise(series, j, last):
                return j
            verdict["landing"], j, gentlest = last, last + 2, min(gentlest, _slope(rungs, last + 1))
            continue
        if not rungs[j]["clean"]:
            return j
        seen = _height(rungs, j) > series.spread - _NEGLIGIBLE
        if slope > _CLIMBING and seen and _repeats(series, j, j) > _REPEATS:
            return j
        falls = slope < -_LEVEL - leeway and not verdict["landing"]
        hump = (
            j > 2
            and slope < -_ROUGH - leeway
            and min(_slope(rungs, j - 1), _slope(rungs, j - 2)) > 1
        )
        if falls and (hump or _repeats(series, j - 2, j - 1) > _HINT_OF_REPEATS):  # past a period
            j -= 1
            while j > 0 and (
                _slope(rungs, j) > _LEVEL or (j > 1 and _slope(rungs, j - 1) > _LEVEL)
            ):
                j -= 1
            return j + 1
        j, gentlest = j + 1, min(gentlest, slope)
    return len(rungs)


@leaf
def _below_foot(rungs: Any, top: int, lowest: int) -> int:
    """Give a signal the rungs that lead ever more steeply up to it."""
    while top > lowest:
        slope = _slope(rungs, top)
        before = max(_slope(rungs, top - 1), 0.0) if top > 1 else 0.0
        if not before + _FOOT < slope < _slope(rungs, top + 1) - _FOOT:
            break
        top -= 1
    return top


@leaf
def _is_white(series: _Series, top: int, signal: bool) -> bool:
    """Tell whether the noise's rungs are level. A signal above lifts them a little."""
    rungs, rise, allowed = series.rungs, 0.0, 0.0
    errors = _WHITE * min(max(_SHORT / series.length, 1.0), 2.0)
    for j in range(1, (min(top, 4) if signal else top) + 1):
        excess = rungs[j]["size"] - rungs[0]["size"] - 0.03 * (j * j if signal else 1)
        excess -= _SPILL if signal and j == top > 1 and _slope(rungs, j + 1) > 1 else 0.0
        if excess > (errors + 1.3) * _error(rungs, 0, j):
            return False
        if j <= 3:
            rise, allowed = rise + excess / j, allowed + errors * _error(rungs, 0, j) / j
    return rise <= allowed


@leaf
def _follow(rungs: Any, verdict: Any, sizes: Floats) -> None:
    """Write the noise's log size on every rung, trusting each as far as its error allows.

    Its slope is expected to die away as it has been doing, and never to turn negative.
    """
    slope, decay, top = 0.0, 0.7, verdict["top"]
    for j in range(1, len(sizes)):
        size = sizes[j - 1] + (decay * min(slope, 1.0) if j <= top else min(decay * slope, 0.5))
        if j <= top:
            doubt = (0.35 * slope + 0.12) ** 2 if j > max(1, verdict["landing"]) else 4.0
            seen = rungs[j]["size"] - _LEAK * rungs[j]["error"] * (j > 2 and verdict["signal"] != 0)
            size += doubt / (doubt + rungs[j]["error"] ** 2) * (seen - size)
        elif j < len(rungs):  # a signal only adds
            size = min(size, rungs[j]["size"] + rungs[j]["error"])
        sizes[j] = max(size, sizes[j - 1])
        rise = sizes[j] - sizes[j - 1]
        decay = min(max(rise / slope, 0.45), 0.85) if slope > 0 else 0.7
        slope, decay = rise, min(decay, 0.5) if j >= top and verdict["signal"] else decay


@helper
def _describe(series: _Series, verdict: Any, hold: float, widening: Floats) -> None:
    """Turn the ladder of correlated noise into its scale and the widening of its sums."""
    levels = 2 + int(math.log2(series.length * hold))  # the same in any batch
    sizes = np.empty(levels + _LEVELS_BEYOND)
    sizes[0] = math.log2(verdict["fine"]) if verdict["fine"] > 0 else NO_SIZE
    _follow(series.rungs, verdict, sizes)
    # A block's mean varies by half its squared difference from its neighbour, plus what the pair's
    # mean varies. Such first differences have the size of third differences half a rung higher.
    unit, variance = sizes[-1], 1.0
    for j in range(len(sizes) - 2, -1, -1):
        variance = 0.5 * variance + 0.5 * math.pow(2.0, sizes[j] + sizes[j + 1] - 2 * unit)
        sizes[j + 1] = variance
    sums = sizes[1:]
    verdict["sigma"] = math.pow(2.0, unit) * math.sqrt(variance)
    verdict["sigma"] *= _INTERPOLATED if verdict["landing"] else 1.0
    for j in range(len(sums)):
        sums[j] /= variance
        # With no signal to vouch for the features, allow for the error in these longest sums.
        if not verdict["signal"]:
            sums[j] *= math.pow(1 + 2 * math.sqrt(sums[j] / series.length), min(j / 3, 1.0))
    verdict["df"] = 0.45 * series.length / sums[min(verdict["top"], len(sums) - 1)] + 8
    for level in range(len(widening)):
        length = 1 << min(level, levels - 2)
        widening[level] = min(length, hold) * widening_at(sums, length / hold)


@helper
def _without_period(windows: Floats, rung: Any, period: int) -> float:
    """Return the share of a rung's size that is left by differences over a period."""
    changes = np.empty(rung["count"] - period)
    for i in range(len(changes)):
        changes[i] = windows[rung["start"] + i + period] - windows[rung["start"] + i]
    return typical_size(changes, 0.0, changes.copy()) * math.sqrt(0.5)


@leaf
def _fine_scale(series: _Series, verdict: Any) -> float:
    """Return the noise's size on the first rung, which a very short cycle can reach."""
    rungs, level = series.rungs, True
    size = math.pow(2.0, rungs[0]["size"])
    if verdict["landing"]:
        return size
    for j in range(1, min(len(rungs), 5)):
        level &= abs(_slope(rungs, j)) < 2.5 * _error(rungs, j - 1, j)
    if not level or len(rungs) < 5:
        repeats, period = repetition(series.windows, rungs[0], 1, _LONGEST_PERIOD)
        if repeats > _REPEATS:
            verdict["period"], verdict["top"] = period, 0
            verdict["signal"] = verdict["crowded"] = True
            size *= _without_period(series.windows, rungs[0], period)
    for j in range(len(rungs) if verdict["signal"] and verdict["top"] <= 1 else 0):
        if rungs[j]["error"] ** 2 * series.length < _MOSTLY_FREE * (1 << j):
            size = min(size, math.pow(2.0, rungs[j]["size"] + _ERRORS * rungs[j]["error"]))
    return size


@leaf
def _never_settles(series: _Series) -> bool:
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
def _find_top(series: _Series, verdict: Any, bare: float) -> None:
    """Decide which rungs are noise."""
    own = series.rungs
    verdict["landing"] = verdict["period"] = 0
    end = _find_signal(series, verdict) if np.isnan(bare) else 1
    while series.length < _SHORT and verdict["landing"] + 1 < end < len(own):
        if not _slope(own, end - 1) > 1:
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


@kernel(small=40)
def judge(
    ladders: Any, rungs: Any, windows: Floats, holds: Floats, verdicts: Any, widening: Floats
) -> None:
    """Write the verdict on each wanted ladder, and a row of `Noise.widening`."""
    for i in range(len(ladders)):
        ladder, verdict = ladders[i], verdicts[i]
        if not ladder["wanted"]:
            continue
        own = rungs[i][: ladder["rungs"]]
        series, bare = _Series(own, windows, ladder["length"], ladder["spread"]), ladder["bare"]
        _find_top(series, verdict, bare)
        verdict["fine"] = _fine_scale(series, verdict) if np.isnan(bare) else bare
        white = not verdict["landing"] and _is_white(series, verdict["top"], verdict["signal"] != 0)
        verdict["white"] = white
        if white:
            if verdict["top"] >= 3:  # the second rung is clear of any signal, and adds a little
                verdict["fine"] *= math.pow(2.0, _SECOND_RUNG * (own[1]["size"] - own[0]["size"]))
            verdict["sigma"], verdict["df"] = (
                verdict["fine"],
                min(_DF_PER_READING * series.length + 6, 0.9 * series.length - 2.5),
            )
            for level in range(widening.shape[1]):
                widening[i, level] = min(1 << level, holds[i])
        else:
            _describe(series, verdict, holds[i], widening[i])
