"""Integrating peaks above a baseline, as a laboratory does: to the baseline, or to a drop line."""

import math
from typing import Any, NamedTuple

from ..noise.model import Observed, widening_at
from ..support.arrays import Floats, Ints, square
from ..support.compiling import kernel, leaf

_FOOT = 1e-3  # of its height: a peak that has fallen to this has met the baseline
_FOOT_ERRORS = 2.0  # the same, in standard errors of a mean over its width
_DROP = 0.1  # of its width: the doubt about where a drop line belongs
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
    step, k, reach = 1 if near > top else -1, top, 0
    while k != near and curve[k] > level:
        reach += 2 * step * (curve[k] > 0.5 * curve[top])
        low = curve[k] < _LOW * curve[top] and (near - k - reach) * step > 0
        if low and curve[k + reach] > _LEVEL * curve[k]:
            return k
        k += step
    if curve[k] <= level:
        return k
    return far if far in (0, len(curve) - 1) else (near + far) // 2


@kernel(small=50_000)
def integrate_peaks(data: AboveBaseline, observed: Observed, peaks: Any) -> None:
    """Write the `left`, `right`, `area` and `area_error` of each measured `PEAK`."""
    for p in range(len(peaks)):
        peak, s = peaks[p], peaks[p]["series"]
        a, b = data.offsets[s], data.offsets[s + 1]
        y, curve, x, errors = data.y[a:b], data.curve[a:b], data.x[a:b], observed.errors[a:b]
        before, after = peak["before"], peak["after"]
        earlier, later = before, after
        while earlier > 0 and curve[earlier - 1] == curve[before]:
            earlier -= 1
        while later < len(y) - 1 and curve[later + 1] == curve[after]:
            later += 1
        level = max(_FOOT * peak["height"], _FOOT_ERRORS * peak["prominence"] / peak["score"])
        left = _limit(curve, peak["first"], before, earlier, min(level, 0.5 * peak["height"]))
        right = _limit(curve, peak["last"], after, later, min(level, 0.5 * peak["height"]))
        area = noise = baseline = 0.0
        unit = max(peak["height"], 1e-300)
        for k in range(left, right + 1):
            share = 0.5 * (x[min(k + 1, right)] - x[max(k - 1, left)])
            area, noise = area + share * y[k], noise + square(share * errors[k] / unit)
            baseline += (
                share * data.baseline_errors[a + k] / unit if len(data.baseline_errors) else 0.0
            )
        noise *= widening_at(observed.widening[s], (right - left) / observed.blocks[s])
        # What a neighbour or the noise hides of each flank is about its height times a width.
        ends = square(_DROP * peak["width"] * max(curve[left], 0.0) / unit) + square(
            _DROP * peak["width"] * max(curve[right], 0.0) / unit
        )
        peak["left"], peak["right"], peak["area"] = left, right, area
        peak["area_error"] = unit * math.sqrt(noise + baseline * baseline + ends)
