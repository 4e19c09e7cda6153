"""Integrating peaks above a baseline, as a laboratory does: to the baseline, or to a drop line."""

from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.ragged import Ragged
from ...noise.model import Observed, inflations

_FOOT = 1e-3  # of its height: a peak that has fallen to this has met the baseline
_FOOT_ERRORS = 2.0  # the same, in standard errors of a mean over its width
# A flank is level if it is under the first share of the height, and keeps the second over a width.
# A Lorentzian does so only from twelve widths out.
_LOW, _LEVEL = 0.1, 0.85
#: The error from a drop line, over the taller peak's tail beyond it: between like peaks, and what
#: a far smaller one adds. Set on Gaussian and tailing pairs.
_ALIKE, _UNLIKE = 0.1, 0.4


class AboveBaseline(NamedTuple):
    """Series laid end to end, less their baselines and with their peaks upwards."""

    y: Floats
    curve: Floats
    x: Floats
    baseline_errors: Floats  #: empty if the baseline is known
    offsets: Ints


def _walks(starts: Ints, ends: Ints, step: int) -> tuple[Ragged, Ints]:
    """Return the layout and the cells of a walk from each start to its end."""
    walks = Ragged.of_sizes(step * (ends - starts) + 1)
    return walks, walks.each(starts) + step * walks.positions


def _ends(data: AboveBaseline, peaks: Any, tops: Ints, troughs: Ints, step: int) -> Ints:
    """Return where each flank meets the baseline or levels off, or else the middle of its trough.

    A flank that levels off has reached what the baseline left of the background.
    """
    curve, (flanks, cells) = data.curve, _walks(tops, troughs, step)
    values, top = curve[cells], flanks.each(curve[tops])
    foot = np.maximum(_FOOT * peaks["height"], _FOOT_ERRORS * peaks["prominence"] / peaks["score"])
    is_end = values <= flanks.each(np.minimum(foot, 0.5 * peaks["height"]))
    further = np.arange(flanks.size) + flanks.each(2 * flanks.sum(values > 0.5 * top))
    is_level = values.take(further, mode="clip") > _LEVEL * values
    is_end |= is_level & (values < _LOW * top) & (further < flanks.each(flanks.lasts))
    first_end = flanks.min(np.where(is_end, flanks.positions, flanks.size))

    opens = np.concatenate(([True], curve[1:] != curve[:-1], [True]))
    opens[data.offsets] = True
    flats = Ragged(np.flatnonzero(opens))
    far = (flats.lasts if step > 0 else flats.firsts)[flats.series_of(troughs)]
    is_border = far + (step > 0) == data.offsets[peaks["series"] + (step > 0)]
    middle = np.where(is_border, far, (troughs + far) // 2)
    return np.where(flanks.max(is_end), tops + step * first_end, middle)


def _tail_areas(data: AboveBaseline, ends: Ints, tops: Ints, step: int) -> Floats:
    """Return the areas beyond the ends, if each flank goes on falling by the same factor."""
    flanks, cells = _walks(ends, tops, -step)
    level = np.maximum(data.curve[ends], 0.0)
    below = flanks.sum(data.curve[cells] < flanks.each(3 * level))
    tripled = ends - step * np.minimum(below, flanks.sizes - 1)
    return level * np.abs(data.x[tripled] - data.x[ends])


def _flank_errors(peaks: Any, before: Floats, after: Floats) -> Floats:
    """Return the error of each area from the tails beyond its ends.

    A drop line gives each of two peaks the other's tail. Those cancel only if the peaks are alike.
    """
    is_shared = (np.diff(peaks["series"]) == 0) & (peaks["right"][:-1] >= peaks["left"][1:])
    first, second = peaks["height"][:-1], peaks["height"][1:]
    unlike = np.abs(first - second) / (first + second)
    swapped = (_ALIKE + _UNLIKE * unlike) * np.where(first > second, after[:-1], before[1:])
    before[1:][is_shared] = after[:-1][is_shared] = swapped[is_shared]
    return before + after


def integrate_peaks(data: AboveBaseline, observed: Observed, peaks: Any) -> None:
    """Write the `left`, `right`, `area` and `area_error` of each measured `PEAK`."""
    series = peaks["series"]
    origins = data.offsets[series]
    first, last = origins + peaks["first"], origins + peaks["last"]
    left = _ends(data, peaks, first, origins + peaks["before"], -1)
    right = _ends(data, peaks, last, origins + peaks["after"], 1)
    peaks["left"], peaks["right"] = left - origins, right - origins

    spans, cells = _walks(left, right, 1)
    x = data.x[cells]
    shares = 0.5 * (spans.after(x) - spans.before(x))  # those of the trapezoid rule
    peaks["area"] = spans.sum(shares * data.y[cells])

    noise = shares * observed.errors[cells]
    unit = np.maximum(spans.max(noise), 1e-300)  # so that no square overflows
    variance = spans.sum(np.square(noise / spans.each(unit)))
    variance *= inflations(observed.inflation, series, (right - left) / observed.blocks[series])
    tails = _tail_areas(data, left, first, -1), _tail_areas(data, right, last, 1)
    error = np.hypot(unit * np.sqrt(variance), _flank_errors(peaks, *tails))
    if len(data.baseline_errors):  # it errs the same way all under a peak
        error = np.hypot(error, spans.sum(shares * data.baseline_errors[cells]))
    peaks["area_error"] = error
