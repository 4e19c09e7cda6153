"""The entry point that finds the baselines of many series.

Nothing is masked outright. Each bin has the variance of its noise plus that of the peak which may
lie on it, and the background is the likeliest smooth curve under those variances.
"""

import math
from typing import NamedTuple

import numpy as np

from ..noise.model import widening_at
from ..resolution.blocks import usual_gap
from ..support.arrays import Flags, Floats, Ints, copy_scaled, fill, range_of, square
from ..support.compiling import helper, kernel, leaf
from ..support.sample import centre_of
from ..support.selection import GLANCE, typical_size
from .activity import TAILS, activity_left, add_curvature, write_opening, write_tails
from .background import Background, Bins, fit_background, write_background
from .bridges import bridge_ends
from .widths import usual_width

_BINS, _TURNS = 4, 4  # in a usual width; of weighing and fitting
_WIDEST, _WIDER = 0.2, 5.0  # by default a peak's limits: of the series, of the usual width
_OPENING, _SUPPLEST = 3.0, 0.5  # widths: the reach of the first curve, and the least bandwidth
_BARE_TURNS = 2  # without tails: until the curve has settled, they would explain its own error
_ABOVE, _BELOW = 2.0, 3.0  # standard errors from the curve, past which a bin counts for less
_VALLEY, _DIP = 0.5, 0.01  # under the curve: the error over the depth, and the activity's share
_TAIL_ERROR, _LONG_TAIL_ERROR = 2.0, 0.3  # relative, of the tails at one bin and under a whole peak
_LEAST_NOISE, _TALLEST = 1e-7, 1e9  # of the range; and in noise scales
_FEWEST = 8  # cells


class Traces(NamedTuple):
    """Series laid end to end, with their peaks upwards."""

    y: Floats
    x: Floats
    errors: Floats
    widening: Floats
    offsets: Ints


@helper
def _bin(x: Floats, y: Floats, variances: Floats, size: int, widening: float) -> Bins:
    m = (len(y) + size - 1) // size
    bins = Bins(np.empty(m), np.empty(m), np.empty(m), np.empty((TAILS, m)))
    for i in range(m):
        weight = place = value = 0.0
        for k in range(i * size, min((i + 1) * size, len(y))):
            own = 1 / variances[k]
            weight, place, value = weight + own, place + own * x[k], value + own * y[k]
        bins.x[i], bins.y[i], bins.noise[i] = place / weight, value / weight, widening / weight
    for row in range(TAILS):
        fill(bins.tails[row], 0.0)
    return bins


@leaf
def _variance(bins: Bins, i: int, curve: float, activity: float, amounts: Floats) -> float:
    """Return how far a bin may be from the background, given the last estimate of that."""
    tail, noise = 0.0, bins.noise[i]
    for row in range(TAILS):
        tail += amounts[row] * bins.tails[row, i]
    left = bins.y[i] - curve - tail
    excess = max(abs(left) - (_ABOVE if left > 0 else _BELOW) * math.sqrt(noise), 0.0)
    variance = noise + activity + square(_TAIL_ERROR * tail) + square(excess)
    if bins.y[i] < curve:  # a valley draws the curve down, unless quiet stretches beside it hold it
        return min(variance, noise + square(_VALLEY * (curve - bins.y[i])) + _DIP * variance)
    return variance


@helper
def _refine(
    bins: Bins, width: float, widest: float, activity: Floats, fit: Background, curve: Floats
) -> None:
    """Start under all peaks up to the `widest`, then weigh the bins and fit by turns."""
    m, size = len(curve), (len(curve) + len(fit.x) - 1) // len(fit.x)
    variances, peaks = np.empty(m), np.empty(m)
    add_curvature(curve, bins.noise, widest, activity)
    write_opening(curve, int(_OPENING * widest), curve)
    for turn in range(_TURNS):
        if turn and widest == width:
            left = activity_left(bins.y, curve, bins.noise, width)
            for i in range(m):  # the rest is only the background's own curvature
                activity[i] = min(activity[i], left[i])
        for i in range(m):  # the peaks are what is above the curve where it bends
            height = max(bins.y[i] - curve[i], 0.0)
            peaks[i] = height * activity[i] / (activity[i] + square(height) + bins.noise[i])
        if turn >= _BARE_TURNS or widest > width:
            write_tails(peaks, width, bins.tails)
        for i in range(m):
            variances[i] = _variance(bins, i, curve[i], activity[i], fit.tails)
        fit_background(
            bins, variances, size, _SUPPLEST * widest * (bins.x[-1] - bins.x[0]) / m, fit
        )
        write_background(fit, bins.x, curve)


@helper
def _write_baseline(bins: Bins, fit: Background, width: float, x: Floats, out: Floats) -> None:
    """Write rows of the curve with its ends bridged, and of its standard error, at these places."""
    m, i, j, tails = len(bins.x), 0, 0, bins.tails[0]
    curve, bridged = np.empty(m), np.empty(m)
    write_background(fit, bins.x, curve)
    copy_scaled(curve, 1.0, bridged)
    bridge_ends(bins, width, bridged)
    write_background(fit, x, out[0])
    for k in range(len(x)):
        while i < m - 2 and bins.x[i + 1] < x[k]:
            i += 1
        while j < len(fit.x) - 1 and fit.x[j] + fit.x[j + 1] < 2 * x[k]:
            j += 1
        late = min(max((x[k] - bins.x[i]) / (bins.x[i + 1] - bins.x[i]), 0.0), 1.0)
        lift = (1 - late) * (bridged[i] - curve[i]) + late * (bridged[i + 1] - curve[i + 1])
        tail = _LONG_TAIL_ERROR * fit.tails[0] * ((1 - late) * tails[i] + late * tails[i + 1])
        out[0, k] += lift
        out[1, k] = math.sqrt(max(fit.variances[j], 0.0) + tail * tail + square(0.5 * lift))


@helper
def _baseline(
    x: Floats, y: Floats, variances: Floats, widening: Floats, widest: float, out: Floats
) -> bool:
    """Write rows of the baseline and its standard error, unless there are no peaks."""
    n = len(y)
    width = usual_width(y, variances, widening, 1.0, widest if widest > 0 else _WIDEST * n)
    if width == 0:
        return False
    size = max(min(int(width / _BINS + 0.5), n // _FEWEST), 1)
    bins = _bin(x, y, variances, size, widening_at(widening, 0.5 * size))
    m, in_bins = len(bins.x), max(width / size, 2.0)
    per_node = max(min(int(in_bins + 0.5), m // _FEWEST), 1)
    nodes = (m + per_node - 1) // per_node
    fit = Background(
        np.empty(nodes), np.empty(nodes), np.empty(nodes), np.empty(nodes), np.empty(TAILS)
    )
    curve, activity, wide = bins.y.copy(), np.empty(m), in_bins
    fill(fit.logs, np.inf)
    fill(fit.tails, 0.0)
    fill(activity, 0.0)
    limit = (widest if widest > 0 else min(_WIDER * width, _WIDEST * n)) / size
    while wide > 0:  # broader peaks stand out on the curve as the narrow ones did on the data
        _refine(bins, in_bins, wide, activity, fit, curve)
        wide = usual_width(curve, bins.noise, widening[:1], 2 * wide, limit)
    _write_baseline(bins, fit, in_bins, x, out)
    return True


@kernel(small=3_000)
def find_baselines(data: Traces, max_width: float, stop: Flags, out: Floats, found: Flags) -> None:
    """Write rows of baselines and their standard errors, and flag the series that have peaks.

    Peaks are at most `max_width` wide at half height; 0 leaves that to the data.
    """
    glance = np.empty(GLANCE)
    for s in range(len(found)):
        a, b, found[s] = data.offsets[s], data.offsets[s + 1], False
        n, raw, errors = b - a, data.y[a:b], data.errors[a:b]
        if n < _FEWEST or stop[0]:
            continue
        (low, high), origin, span = range_of(raw), centre_of(raw, 0, n), data.x[b - 1] - data.x[a]
        unit = typical_size(errors, 0.0, glance) / 1.4826
        unit = unit if unit > 0 else _LEAST_NOISE * (high - low)
        if not (unit > 0 and 0 < span < np.inf):
            continue
        x, y, variances, own = np.empty(n), np.empty(n), np.empty(n), np.empty((2, n))
        for k in range(n):
            x[k] = (data.x[a + k] - data.x[a]) / span
            y[k] = min(max((raw[k] - origin) / unit, -_TALLEST), _TALLEST)
            variances[k] = square(min(max(errors[k] / unit, 1e-3), 1e3)) if errors[k] > 0 else 1.0
        widest = max_width / span / usual_gap(x)
        for k in range(n):
            x[k] *= n
        found[s] = _baseline(x, y, variances, data.widening[s], widest, own)
        for k in range(n if found[s] else 0):
            # Under broad peaks a curve can sag below all the data, for which there is no evidence.
            out[0, a + k], out[1, a + k] = max(origin + unit * own[0, k], low), unit * own[1, k]
