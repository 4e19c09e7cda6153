"""The entry point that finds the baselines of many series.

Nothing is masked outright. Each bin has the variance of its noise plus that of the peak which may
lie on it, and the background is the likeliest smooth curve under those variances.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints, copy_scaled, fill, ramp, range_of, square
from ....core.compiling import helper, kernel, leaf
from ....core.sample import centre_of
from ....core.selection import MAD, SUBSAMPLE, median, typical_size
from ...noise.model import inflation_at
from .activity import TAILS, add_curvature, write_opening, write_tails
from .background import Background, Bins, fit_background, write_background
from .bridges import bridge_ends
from .widths import Widths, usual_width

_BINS, _TURNS = 4, 4  # in a usual width; of weighing and fitting
_WIDEST, _WIDER = 0.2, 5.0  # by default a peak's limits: of the series, of the usual width
_OPENING, _SUPPLEST = 3.0, 0.5  # widths: the reach of the first curve, and the least bandwidth
_BARE_TURNS = 2  # without tails: until the curve has settled, they would explain its own error
_ABOVE, _BELOW = 2.0, 3.0  # standard errors from the curve, past which a bin counts for less
_VALLEY, _DIP = 0.5, 0.01  # under the curve: the error over the depth, and the activity's share
_TAIL_ERROR, _LONG_TAIL_ERROR = 2.0, 0.3  # relative, of the tails at one bin and under a whole peak
_LEAST_NOISE, _TALLEST = 1e-7, 1e9  # of the range; and in noise scales
_FEW_TAILS = 0.25  # of those that were fitted: if less shows above the curve, there are none
_FEWEST = 8  # cells
_LONGEST_GAP = 0.1  # of the usual gaps together: a longer one is crossed as if it were so long


class Traces(NamedTuple):
    """Series laid end to end, with their peaks upwards."""

    y: Floats
    x: Floats
    errors: Floats
    inflation: Floats
    offsets: Ints


@helper
def _bin(x: Floats, y: Floats, variances: Floats, size: int, inflation: float) -> Bins:
    m = (len(y) + size - 1) // size
    bins = Bins(np.empty(m), np.empty(m), np.empty(m), np.empty((TAILS, m)))
    for i in range(m):
        weight = place = value = 0.0
        for k in range(i * size, min((i + 1) * size, len(y))):
            precision = 1 / variances[k]
            weight += precision
            place += precision * x[k]
            value += precision * y[k]
        bins.x[i] = place / weight
        bins.y[i] = value / weight
        bins.noise[i] = inflation / weight
    for row in range(TAILS):
        fill(bins.tails[row], 0.0)
    return bins


@helper
def _new_background(nodes: int) -> Background:
    """Return one that is as supple as may be, and has no tails."""
    rows = np.empty((4, nodes))
    fit = Background(rows[0], rows[1], rows[2], rows[3], np.empty(TAILS))
    fill(fit.logs, np.inf)
    fill(fit.tails, 0.0)
    return fit


@leaf
def _tails_at(bins: Bins, amounts: Floats, i: int) -> float:
    total = 0.0
    for row in range(TAILS):
        total += amounts[row] * bins.tails[row, i]
    return total


@leaf
def _variance(bins: Bins, i: int, curve: float, activity: float, amounts: Floats) -> float:
    """Return how far a bin may be from the background, given the last estimate of that."""
    tail = _tails_at(bins, amounts, i)
    noise = bins.noise[i]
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
    m = len(curve)
    size = (len(curve) + len(fit.x) - 1) // len(fit.x)
    variances = np.empty(m)
    peaks = np.empty(m)
    add_curvature(curve, bins.noise, widest, activity)
    write_opening(curve, int(_OPENING * widest), curve)
    for turn in range(_TURNS):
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


@leaf
def _variance_if_missed(miss: float, noise: float) -> float:
    """Return a variance for a bin that soon loses all weight, once the noise cannot explain it."""
    excess = max(abs(miss) - _ABOVE * math.sqrt(noise), 0.0)
    return noise + square(square(excess)) / noise


@leaf
def _share_of_tails_seen(bins: Bins, amounts: Floats, curve: Floats) -> float:
    """Return how much of the fitted tails lies above the curve, where it or they meet the data."""
    seen = 0.0
    expected = 1e-300
    for i in range(len(curve)):
        left = bins.y[i] - curve[i]
        tail = _tails_at(bins, amounts, i)
        variance = _variance_if_missed(min(abs(left), abs(left - tail)), bins.noise[i])
        variance += square(tail)  # so that a flank which crosses the tails decides nothing
        seen += left * tail / variance
        expected += square(tail) / variance
    return ramp(seen / expected, _FEW_TAILS, 1 - _FEW_TAILS)


@helper
def _error_variances(bins: Bins, fit: Background, width: float, curve: Floats) -> Floats:
    """Return the variance of the curve at each bin.

    The fit distrusts every bin near a peak, and so doubts itself far too much. A second fit trusts
    each bin as far as it agrees with the first, and how far the two differ counts too.
    """
    m = len(curve)
    nodes = len(fit.x)
    share = _share_of_tails_seen(bins, fit.tails, curve)
    bare = Bins(bins.x, np.empty(m), bins.noise, np.empty((TAILS, m)))
    variances = np.empty(m)
    for i in range(m):
        bare.y[i] = bins.y[i] - share * _tails_at(bins, fit.tails, i)
        variances[i] = _variance_if_missed(bare.y[i] - curve[i], bins.noise[i])
    for row in range(TAILS):
        fill(bare.tails[row], 0.0)
    second = _new_background(nodes)
    copy_scaled(fit.logs, 1.0, second.logs)
    supplest = _SUPPLEST * width * (bins.x[-1] - bins.x[0]) / m
    fit_background(bare, variances, (m + nodes - 1) // nodes, supplest, second)
    second_curve = bare.y
    write_background(second, bins.x, second_curve)
    node = 0
    for i in range(m):
        while node < nodes - 1 and second.x[node] + second.x[node + 1] < 2 * bins.x[i]:
            node += 1
        long_tails = share * fit.tails[0] * bins.tails[0, i]
        variances[i] = max(second.variances[node], 0.0)
        variances[i] += square(second_curve[i] - curve[i])
        variances[i] += square(_LONG_TAIL_ERROR * long_tails)
    return variances


@helper
def _write_baseline(bins: Bins, fit: Background, width: float, x: Floats, out: Floats) -> None:
    """Write rows of the curve with its ends bridged, and of its standard error, at these places."""
    m = len(bins.x)
    curve = np.empty(m)
    write_background(fit, bins.x, curve)
    bridged = curve.copy()
    bridge_ends(bins, width, bridged)
    variances = _error_variances(bins, fit, width, bridged)
    write_background(fit, x, out[0])
    i = 0
    for k in range(len(x)):
        while i < m - 2 and bins.x[i + 1] < x[k]:
            i += 1
        late = ramp(x[k], bins.x[i], bins.x[i + 1])
        lift = (1 - late) * (bridged[i] - curve[i]) + late * (bridged[i + 1] - curve[i + 1])
        variance = (1 - late) * variances[i] + late * variances[i + 1]
        out[0, k] += lift
        out[1, k] = math.sqrt(variance)


@helper
def _baseline(
    x: Floats, y: Floats, variances: Floats, inflation: Floats, widest: float, out: Floats
) -> bool:
    """Write rows of the baseline and its standard error, unless there are no peaks."""
    n = len(y)
    most = widest if widest > 0 else _WIDEST * n
    width = usual_width(y, variances, inflation, Widths(1.0, most, most))
    if width == 0:
        return False
    size = max(min(int(width / _BINS + 0.5), n // _FEWEST), 1)
    bins = _bin(x, y, variances, size, inflation_at(inflation, 0.5 * size))
    m = len(bins.x)
    in_bins = max(width / size, 2.0)
    per_node = max(min(int(in_bins + 0.5), m // _FEWEST), 1)
    nodes = (m + per_node - 1) // per_node
    fit = _new_background(nodes)
    curve = bins.y.copy()
    activity = np.empty(m)
    fill(activity, 0.0)
    wide = in_bins
    while wide > 0:  # broader peaks stand out on the curve as the narrow ones did on the data
        _refine(bins, in_bins, wide, activity, fit, curve)
        usual = most if widest > 0 else min(_WIDER * width, most)
        wide = usual_width(
            curve, bins.noise, inflation[:1], Widths(2 * wide, usual / size, most / size)
        )
    _write_baseline(bins, fit, in_bins, x, out)
    return True


@helper
def _write_places(x: Floats, out: Floats) -> float:
    """Write x in mean gaps, with its longest gaps shortened. Return the median gap of x."""
    n = len(x)
    for k in range(n - 1):
        out[k] = x[k + 1] - x[k]
    usual = max(median(out[: n - 1]), 1e-300)
    out[0] = 0.0
    for k in range(1, n):
        out[k] = out[k - 1] + min((x[k] - x[k - 1]) / usual, _LONGEST_GAP * n)
    copy_scaled(out, n / out[n - 1], out)
    return usual


@kernel(small=3_000)
def find_baselines(data: Traces, max_width: float, stop: Flags, out: Floats, found: Flags) -> None:
    """Write rows of baselines and their standard errors, and flag the series that have peaks.

    Peaks are at most `max_width` wide at half height; 0 leaves that to the data.
    """
    subsample = np.empty(SUBSAMPLE)
    for s in range(len(found)):
        first, last = data.offsets[s], data.offsets[s + 1]
        raw, errors = data.y[first:last], data.errors[first:last]
        n = last - first
        found[s] = False
        if n < _FEWEST or stop[0]:
            continue
        low, high = range_of(raw)
        origin = centre_of(raw, 0, n)
        unit = typical_size(errors, 0.0, subsample) / MAD
        if not unit > 0:
            unit = _LEAST_NOISE * (high - low)
        if not (unit > 0 and 0 < data.x[last - 1] - data.x[first] < np.inf):
            continue
        rows = np.empty((5, n))
        x, y, variances, fitted = rows[0], rows[1], rows[2], rows[3:]
        gap = _write_places(data.x[first:last], x)
        for k in range(n):
            y[k] = min(max((raw[k] - origin) / unit, -_TALLEST), _TALLEST)
            variances[k] = square(min(max(errors[k] / unit, 1e-3), 1e3)) if errors[k] > 0 else 1.0
        found[s] = _baseline(x, y, variances, data.inflation[s], max_width / gap, fitted)
        if found[s]:
            for k in range(n):
                # A curve can leave all the data under broad peaks or in a gap, without evidence.
                out[0, first + k] = min(max(origin + unit * fitted[0, k], low), high)
                out[1, first + k] = unit * fitted[1, k]
