"""The table of a smooth curve's peaks."""

from statistics import NormalDist
from typing import Any

import numpy as np

from ...kernels.smoothing.hermite import find_slopes
from ...kernels.smoothing.peaks import PEAK, Curve, measure_peaks
from ..base import Batch, Table
from ..pieces import pieces_of, turning_pieces
from ..strings.fitting import Place
from ..strings.options import StringOptions
from .fitting import Smoothed, for_each_curve

#: The margin of a rise, over its normal bound. A fall from a round top grows half as fast as the
#: slope does, so a half would do for those; the tests check cusps and skewed tops too.
_MARGIN = 0.7
_COLUMNS = (
    *("location", "height", "prominence", "width", "left", "right", "area"),
    *("earliest", "latest", "score"),
)
PLACES = ("location", "left", "right", "earliest", "latest")


def find_peaks(smoothed: Smoothed, side: int, place: Place) -> Any:
    """Return the `PEAK`s of `side` times some curves, whose series are numbered as in the batch."""
    job, x, _, curves, observed = smoothed
    y, offsets = side * curves.values, job.part.offsets
    turns, heights = turning_pieces(pieces_of(offsets, y), len(offsets) - 1)
    at = np.flatnonzero(turns.inner & (turns.kind > 0))
    peaks = np.zeros(len(at), PEAK)
    if len(at):
        peaks["series"], peaks["prominence"] = turns.series[at], heights[at]
        origins = offsets[peaks["series"]]
        peaks["first"], peaks["last"] = turns.first[at] - origins, turns.end[at] - 1 - origins
        peaks["before"] = turns.end[at - 1] - 1 - origins
        peaks["after"] = turns.first[at + 1] - origins
        z = -NormalDist().inv_cdf(max(job.options.criterion.alpha / 2, 1e-300))
        curve = Curve(y, x, np.empty(len(y)), _MARGIN * z * curves.doubt)
        find_slopes(y, x, offsets, curve.slopes)
        measure_peaks(curve, offsets, observed, peaks)
    peaks["series"] += place.series.start
    peaks["height"] *= side
    return peaks


def as_table(parts: list[Any]) -> Table:
    """Join the peaks of some parts."""
    peaks = np.concatenate([np.zeros(0, PEAK), *parts])
    peaks = peaks[np.argsort(peaks["series"], kind="stable")]
    columns = {name: peaks[name].copy() for name in _COLUMNS}
    levels = ("height", "prominence")
    return Table(peaks["series"], columns, levels=levels, places=PLACES, spans=("width",))


def peak_table(options: StringOptions, kind: str, batch: Batch) -> Table:
    """List the peaks, or the troughs."""
    parts, side = [], 1 if kind == "max" else -1
    for_each_curve(
        batch, options, lambda found, place: parts.append(find_peaks(found, side, place))
    )
    return as_table(parts)
