"""Integrating peaks above a baseline, as a laboratory does: to the baseline, or to a drop line."""

import math
from typing import Any, NamedTuple

from ....core.arrays import Floats, Ints, plain_int, square
from ....core.compiling import kernel, leaf
from ...noise.model import Observed, inflation_at

_FOOT = 1e-3  # of its height: a peak that has fallen to this has met the baseline
_FOOT_ERRORS = 2.0  # the same, in standard errors of a mean over its width
#: The error from the end of a flank, over its level there: in widths, and beside a far larger or
#: smaller peak also in lengths of the larger one's tail. Set on Gaussian and tailing pairs.
_HIDDEN, _SWAPPED = 0.06, 0.4
# A flank is level if it is under the first share of the height, and keeps the second over a width.
# A Lorentzian does so only from twelve widths out.
_LOW, _LEVEL = 0.1, 0.85


class AboveBaseline(NamedTuple):
    """Series laid end to end, less their baselines and with their peaks upwards."""

    y: Floats
    curve: Floats
    x: Floats
    baseline_errors: Floats  #: empty if the baseline is known
    offsets: Ints


@leaf
def _limit(curve: Floats, top: int, near: int, far: int, level: float) -> int:
    """Return where the curve meets a level, or the middle of the trough from `near` to `far`.

    A flank that levels off has reached what the baseline left of the background, and ends there.
    """
    step = 1 if near > top else -1
    k = top
    reach = 0
    while k != near and curve[k] > level:
        reach += 2 * step * (curve[k] > 0.5 * curve[top])
        low = curve[k] < _LOW * curve[top] and (near - k - reach) * step > 0
        if low and curve[k + reach] > _LEVEL * curve[k]:
            return k
        k += step
    if curve[k] <= level:
        return k
    return far if far in (0, len(curve) - 1) else (near + far) // 2


@leaf
def _tail_length(data: AboveBaseline, trough: int, top: int) -> float:
    """Return the distance from a trough, towards a top, within which the curve grows threefold."""
    step = 1 if top > trough else -1
    k = trough
    while k != top and data.curve[k] < 3 * data.curve[trough]:
        k += step
    return abs(data.x[k] - data.x[trough])


@leaf
def _flank_error(data: AboveBaseline, peaks: Any, p: int, step: int, end: int) -> float:
    """Return the error of a peak's area from its flank on one side, which ends at this cell.

    A drop line gives each of two peaks the other's tail. Those cancel only if the peaks are alike.
    """
    peak = peaks[p]
    length = _HIDDEN * peak["width"]
    if 0 <= p + step < len(peaks) and peaks[p + step]["series"] == peak["series"]:
        other = peaks[p + step]
        if (peak["right"] >= other["left"]) if step > 0 else (peak["left"] <= other["right"]):
            unlike = abs(other["height"] - peak["height"]) / (other["height"] + peak["height"])
            top = other["first"] if other["height"] > peak["height"] else peak["first"]
            tail = _tail_length(data, end, data.offsets[peak["series"]] + top)
            length += _SWAPPED * unlike * tail
    return float(length * max(data.curve[end], 0.0))


@leaf
def _place_limits(curve: Floats, peak: Any) -> None:
    before, after = peak["before"], peak["after"]
    earlier = before
    while earlier > 0 and curve[earlier - 1] == curve[before]:
        earlier -= 1
    later = after
    while later < len(curve) - 1 and curve[later + 1] == curve[after]:
        later += 1
    level = max(_FOOT * peak["height"], _FOOT_ERRORS * peak["prominence"] / peak["score"])
    level = min(level, 0.5 * peak["height"])
    peak["left"] = _limit(curve, peak["first"], before, earlier, level)
    peak["right"] = _limit(curve, peak["last"], after, later, level)


@kernel(small=50_000)
def integrate_peaks(data: AboveBaseline, observed: Observed, peaks: Any) -> None:
    """Write the `left`, `right`, `area` and `area_error` of each measured `PEAK`."""
    for p in range(len(peaks)):
        s = peaks[p]["series"]
        _place_limits(data.curve[data.offsets[s] : data.offsets[s + 1]], peaks[p])
    back, ahead = plain_int(-1), plain_int(1)
    for p in range(len(peaks)):
        peak = peaks[p]
        s = peaks[p]["series"]
        left = data.offsets[s] + int(peak["left"])
        right = data.offsets[s] + int(peak["right"])
        unit = max(peak["height"], 1e-300)  # so that no square overflows
        area = noise = baseline = 0.0
        for k in range(left, right + 1):
            share = 0.5 * (data.x[min(k + 1, right)] - data.x[max(k - 1, left)])
            area += share * data.y[k]
            noise += square(share * observed.errors[k] / unit)
            if len(data.baseline_errors):
                baseline += share * data.baseline_errors[k] / unit
        noise *= inflation_at(observed.inflation[s], (right - left) / observed.blocks[s])
        flanks = square(_flank_error(data, peaks, p, back, left) / unit)
        flanks += square(_flank_error(data, peaks, p, ahead, right) / unit)
        peak["area"] = area
        peak["area_error"] = unit * math.sqrt(noise + square(baseline) + flanks)
