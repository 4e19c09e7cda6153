"""From the rungs that are noise to its scale, and what it does to sums."""

import math
from typing import Any

import numpy as np

from ..support.arrays import Floats
from ..support.compiling import helper, kernel, leaf
from ..support.selection import typical_size
from .judging import ERRORS, FEW_READINGS, REPEATS, Ladder, find_top, rise_error, slope_to
from .ladder import NO_SIZE
from .model import widening_at
from .texture import repetition

_LONGEST_PERIOD = 56  # readings: a sharp pattern that repeats within so many is taken out
_WHITE = 1.2  # standard errors by which the first rungs may rise in white noise
_INTERPOLATED = 1.14  # interpolated noise is this much larger at the knots than on average
_SPILL = 0.1  # what a steep signal adds to the rung below it
_LEAK = 0.7  # standard errors that a signal is taken to add to the higher rungs of the noise
_MOSTLY_FREE = 4.0  # squared error times blocks: 1.7 without masks, which leave the quiet parts
_SECOND_RUNG = 0.3  # its share in the scale of white noise
_LEVELS_BEYOND = 6  # rungs past the series' length that still add to the variance
# Wiggles have 0.45 degrees of freedom each. But a first rung that is too low by chance fails the
# test for white noise, so one that passes is worth more, as simulated false alarms show.
_DF_PER_READING = 0.8


@leaf
def _is_white(series: Ladder, top: int, signal: bool) -> bool:
    """Tell whether the noise's rungs are level. A signal above lifts them a little."""
    rungs, rise, allowed = series.rungs, 0.0, 0.0
    errors = _WHITE * min(max(FEW_READINGS / series.length, 1.0), 2.0)
    for j in range(1, (min(top, 4) if signal else top) + 1):
        excess = rungs[j]["size"] - rungs[0]["size"] - 0.03 * (j * j if signal else 1)
        excess -= _SPILL if signal and j == top > 1 and slope_to(rungs, j + 1) > 1 else 0.0
        if excess > (errors + 1.3) * rise_error(rungs, 0, j):
            return False
        if j <= 3:
            rise, allowed = rise + excess / j, allowed + errors * rise_error(rungs, 0, j) / j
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
def _describe(series: Ladder, verdict: Any, hold: float, widening: Floats) -> None:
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
def _fine_scale(series: Ladder, verdict: Any) -> float:
    """Return the noise's size on the first rung, which a very short cycle can reach."""
    rungs, level = series.rungs, True
    size = math.pow(2.0, rungs[0]["size"])
    if verdict["landing"]:
        return size
    for j in range(1, min(len(rungs), 5)):
        level &= abs(slope_to(rungs, j)) < 2.5 * rise_error(rungs, j - 1, j)
    if not level or len(rungs) < 5:
        repeats, period = repetition(series.windows, rungs[0], 1, _LONGEST_PERIOD)
        if repeats > REPEATS:
            verdict["period"], verdict["top"] = period, 0
            verdict["signal"] = verdict["crowded"] = True
            size *= _without_period(series.windows, rungs[0], period)
    for j in range(len(rungs) if verdict["signal"] and verdict["top"] <= 1 else 0):
        if rungs[j]["error"] ** 2 * series.length < _MOSTLY_FREE * (1 << j):
            size = min(size, math.pow(2.0, rungs[j]["size"] + ERRORS * rungs[j]["error"]))
    return size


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
        series, bare = Ladder(own, windows, ladder["length"], ladder["spread"]), ladder["bare"]
        find_top(series, verdict, bare)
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
