"""Measuring the peaks of curves."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, plain_int, square
from ...core.compiling import kernel, leaf
from ...core.splines.interpolation import cubic_at
from ..noise.model import Observed, inflation_at

#: One peak. The caller gives the first six fields. Places are its series' cells, with fractions.
PEAK = np.dtype(
    [
        *((name, "i8") for name in ("series", "first", "last", "before", "after")),
        *((name, "f8") for name in ("prominence", "location", "height", "width", "left", "right")),
        *((name, "f8") for name in ("area", "earliest", "latest", "score", "area_error")),
        *((name, "f8") for name in ("start", "end")),
    ]
)
# `first` and `last` are the cells of its top; `before` and `after` the nearest of the troughs.
# The rest are the columns of `peak_table`.

WIDTH_AT = 0.5  #: of the prominence, under the top
_LEANING = 10.0  # so that a peak with one flank four times the other's keeps its confidence
# The width of a top at some depth, over that at four times the depth. A parabola has one half.
_ROUND, _FLAT = 0.6, 0.72
_FOOT = 0.001  # of the prominence: a flank that falls less in half a width has reached its baseline
_FOOT_ERRORS = 0.7  # the same, in standard errors of a mean over the width


class Curve(NamedTuple):
    """A curve, or several laid end to end."""

    y: Floats
    x: Floats
    slopes: Floats
    margins: Floats  #: of the rise to each cell from the one before


@leaf
def _place_top(curve: Curve, peak: Any) -> None:
    x = curve.x
    y = curve.y
    slopes = curve.slopes
    first = peak["first"]
    last = peak["last"]
    peak["location"] = 0.5 * (first + last)
    peak["height"] = y[first]
    i = first if slopes[first] > 0 else first - 1
    if slopes[i] > 0 > slopes[i + 1]:
        low, high = 0.0, 1.0
        for _ in range(40):
            middle = 0.5 * (low + high)
            height, slope = cubic_at(x, y, slopes, i, x[i] + middle * (x[i + 1] - x[i]))
            low, high = (middle, high) if slope >= 0 else (low, middle)
            peak["location"] = i + low
            peak["height"] = max(height, y[first])


@leaf
def _crossing(curve: Curve, start: int, step: int, end: int, level: float) -> tuple[int, float]:
    """Return the first cell after `start` that is at or below a level, and the level's x."""
    x = curve.x
    y = curve.y
    i = start + step
    while i != end and y[i] > level:
        i += step
    share = min((level - y[i]) / (y[i - step] - y[i]), 1.0) if y[i] < level else 0.0
    return i, x[i] + share * (x[i - step] - x[i])


@leaf
def _centre_flat_top(curve: Curve, peak: Any, error: float) -> tuple[int, int]:
    """Move a top that is flatter than round, as a clipped one is, to the middle of its flat.

    Noise alone would else decide where on the flat it lies. Return the first and last cell of that.
    """
    back = plain_int(-1)
    ahead = plain_int(1)
    first = peak["first"]
    last = peak["last"]
    depth = min(max(1.5 * error, 1e-3 * peak["prominence"]), 0.05 * peak["prominence"])
    left, start = _crossing(curve, first, back, peak["before"], peak["height"] - depth)
    right, end = _crossing(curve, last, ahead, peak["after"], peak["height"] - depth)
    lower = peak["height"] - 4 * depth
    wider = _crossing(curve, last, ahead, peak["after"], lower)[1]
    wider -= _crossing(curve, first, back, peak["before"], lower)[1]
    share = min(max(((end - start) / wider - _ROUND) / (_FLAT - _ROUND), 0.0), 1.0)
    if not (share > 0 and right - left > 4):
        return last, first
    peak["location"] += share * (0.5 * (left + right) - peak["location"])
    return left + 1, right - 1


@leaf
def _under_chord(curve: Curve, left: int, right: int, i: int) -> float:
    x, y = curve.x, curve.y
    return (y[left] - y[i]) + (y[right] - y[left]) * ((x[i] - x[left]) / (x[right] - x[left]))


@leaf
def _find_feet(curve: Curve, peak: Any, left: int, right: int, tolerance: float) -> None:
    """Lower a chord from these cells, for as long as the curve beyond it falls clearly under it."""
    y = curve.y
    left = max(left, peak["before"])
    right = min(right, peak["after"])
    back, ahead = peak["first"] - left, right - peak["last"]
    while True:
        old = left, right
        i = max(left - back, peak["before"])
        j = min(right + ahead, peak["after"])
        if min(_under_chord(curve, left, right, i), y[left] - y[i]) > tolerance * (
            i > peak["before"]
        ):
            left = max(left - 1 - back // 8, i)
        if min(_under_chord(curve, left, right, j), y[right] - y[j]) > tolerance * (
            j < peak["after"]
        ):
            right = min(right + 1 + ahead // 8, j)
        if (left, right) == old:
            break
    area = 0.0
    for k in range(left + 1, right):
        area -= _under_chord(curve, left, right, k) * (0.5 * (curve.x[k + 1] - curve.x[k - 1]))
    peak["left"] = left
    peak["right"] = right
    peak["area"] = area


@leaf
def _confidence_limit(curve: Curve, peak: Any, step: int, end: int, lean: float) -> float:
    """Return how far from the top the curve's fall from it stays within its margin.

    Smoothing moves a lopsided top away from its steep side, so the margin grows by how much the
    peak `lean`s this way.
    """
    factor = 1 + _LEANING * max(lean, 0.0)
    y = curve.y
    top = peak["location"]
    i = int(top) + (step > 0)
    place = top
    room = margin = 0.0
    while True:
        fall = peak["height"] - y[i]
        margin += factor * curve.margins[i + (step < 0)] * abs(i - place)
        # Near a round top the fall grows as the square of the distance, so compare rates.
        left = (margin - fall) / abs(i - top) if i != top else 0.0
        if left < 0:
            share = room / (room - left) if place != top else margin / fall
            return place + share * (i - place)
        if i == end:
            return float(i)
        place = float(i)
        i += step
        room = left


@kernel(small=50_000)
def measure_peaks(curves: Curve, offsets: Ints, observed: Observed, peaks: Any) -> None:
    """Fill in each `PEAK`. Its width is that at `WIDTH_AT`, between straight lines through cells.

    The cells within that width also give the score, and the feet are sought from them.
    """
    back, ahead = plain_int(-1), plain_int(1)
    for p in range(len(peaks)):
        peak = peaks[p]
        s = peaks[p]["series"]
        a, b = offsets[s], offsets[s + 1]
        curve = Curve(curves.y[a:b], curves.x[a:b], curves.slopes[a:b], curves.margins[a:b])
        errors = observed.errors[a:b]
        level = curve.y[peak["first"]] - WIDTH_AT * peak["prominence"]
        _place_top(curve, peak)
        left, rises_at = _crossing(curve, peak["first"], back, plain_int(0), level)
        right, falls_at = _crossing(curve, peak["last"], ahead, b - a - 1, level)
        peak["width"] = falls_at - rises_at
        first, last = max(left, peak["before"]) + 1, min(right, peak["after"])
        unit = errors[peak["first"]]
        weight = 0.0
        if unit > 0:
            for k in range(first, last):
                weight += square(unit / errors[k])
        inflation = inflation_at(observed.inflation[s], (last - first) / observed.blocks[s])
        error = unit * math.sqrt(inflation / weight) if unit > 0 else 0.0
        peak["score"] = peak["prominence"] / error if error > 0 else np.inf
        _find_feet(curve, peak, left, right, max(_FOOT * peak["prominence"], _FOOT_ERRORS * error))
        lean = (first + last - 1 - 2 * peak["location"]) / (last + 1 - first)
        peak["earliest"] = _confidence_limit(curve, peak, back, int(peak["left"]), lean)
        peak["latest"] = _confidence_limit(curve, peak, ahead, int(peak["right"]), -lean)
        first, last = _centre_flat_top(curve, peak, unit)
        if first < last:
            peak["earliest"] = min(peak["earliest"], first)
            peak["latest"] = max(peak["latest"], last)


@leaf
def _lowest(y: Floats, start: int, step: int, end: int) -> int:
    """Return the lowest cell from `start` to `end`, and of equal ones the nearest."""
    best = start
    for k in range(start, end + step, step):
        if y[k] < y[best]:
            best = k
    return best


@kernel(small=100_000)
def find_bases(y: Floats, offsets: Ints, peaks: Any) -> None:
    """Move the troughs of each `PEAK` to the lowest cells between it and its listed neighbours."""
    for p in range(len(peaks)):
        peak = peaks[p]
        s = peak["series"]
        curve = y[offsets[s] : offsets[s + 1]]
        left, right = 0, len(curve) - 1
        if p > 0 and peaks[p - 1]["series"] == s:
            left = peaks[p - 1]["last"]
        if p < len(peaks) - 1 and peaks[p + 1]["series"] == s:
            right = peaks[p + 1]["first"]
        peak["before"] = _lowest(curve, peak["first"], plain_int(-1), left)
        peak["after"] = _lowest(curve, peak["last"], plain_int(1), right)


@leaf
def _passing(curve: Curve, peak: Any, step: int, base: int, share: float) -> float:
    """Return where the curve first falls to this share of the way from a base to the top."""
    y, x, slopes, _ = curve
    level = y[base] + share * (peak["height"] - y[base])
    inner, outer = peak["location"], float(peak["last"] if step > 0 else peak["first"])
    while outer != base and (y[int(outer)] > level or (outer - peak["location"]) * step < 0):
        inner, outer = outer, outer + step
    for _ in range(40):
        middle = 0.5 * (inner + outer)
        i = min(int(middle), len(x) - 2)
        if cubic_at(x, y, slopes, i, x[i] + (middle - i) * (x[i + 1] - x[i]))[0] > level:
            inner = middle
        else:
            outer = middle
    location: float = peak["location"]  # that of a flat top has been moved to its middle
    return max(outer, location) if step > 0 else min(outer, location)


@kernel(small=50_000)
def find_crossings(curves: Curve, offsets: Ints, share: float, peaks: Any) -> None:
    """Write the `start` and the `end` of each `PEAK`, whose troughs are its bases."""
    for p in range(len(peaks)):
        peak = peaks[p]
        a, b = offsets[peak["series"]], offsets[peak["series"] + 1]
        curve = Curve(curves.y[a:b], curves.x[a:b], curves.slopes[a:b], curves.y[:0])
        peak["start"] = _passing(curve, peak, plain_int(-1), peak["before"], share)
        peak["end"] = _passing(curve, peak, plain_int(1), peak["after"], share)
