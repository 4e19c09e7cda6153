"""The table of a smooth curve's peaks."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ...kernels.baselines.areas import AboveBaseline, integrate_peaks
from ...kernels.smoothing.hermite import find_slopes
from ...kernels.smoothing.peaks import PEAK, Curve, measure_peaks
from .. import checks
from ..base import Batch, Table
from ..options import Values
from ..pieces import pieces_of, turning_pieces
from ..strings.fitting import Place
from ..strings.options import StringOptions
from .baseline import SIDES, Baselines, least_scores, subtract
from .fitting import Smoothed, for_each_curve

#: The margin of a rise, over its normal bound. A fall from a round top grows half as fast as the
#: slope does, so a half would do for those; the tests check cusps and skewed tops too.
_MARGIN = 0.7
# A top that is lower than so many standard errors, and this share of its prominence, is only the
# baseline between two dips.
_ABOVE, _SHARE = 2.0, 0.01
_COLUMNS = (
    *("location", "height", "prominence", "width", "left", "right", "area"),
    *("earliest", "latest", "score"),
)
PLACES = ("location", "left", "right", "earliest", "latest")


def find_peaks(smoothed: Smoothed, side: int, place: Place, under: Baselines | None) -> Any:
    """Return the `PEAK`s of `side` times some curves, whose series are numbered as in the batch.

    If baselines were taken from `under` them, peaks are integrated down to zero.
    """
    job, x, _, curves, observed, least = smoothed
    y, offsets = side * curves.values, job.part.offsets
    turns, heights = turning_pieces(pieces_of(offsets, y), len(offsets) - 1)
    at = np.flatnonzero(turns.inner & (turns.kind > 0))
    if len(least):  # the curve's peak can be lower than the fit's
        at = at[heights[at] >= least[turns.series[at]]]
    peaks = np.zeros(len(at), PEAK)
    if len(at):
        peaks["series"], peaks["prominence"] = turns.series[at], heights[at]
        origins = offsets[peaks["series"]]
        peaks["first"], peaks["last"] = turns.first[at] - origins, turns.end[at] - 1 - origins
        peaks["before"] = turns.end[at - 1] - 1 - origins
        peaks["after"] = turns.first[at + 1] - origins
        z = -NormalDist().inv_cdf(max(job.options.criterion.alpha / 2, 1e-300))
        curve = Curve(y, x, np.empty(len(y)), _MARGIN * z * curves.cumulative_error)
        find_slopes(y, x, offsets, curve.slopes)
        measure_peaks(curve, offsets, observed, peaks)
    if under is not None and len(at):
        errors = under.errors[place.cells]
        peaks = peaks[peaks["height"] > peaks["prominence"] * (_ABOVE / peaks["score"] + _SHARE)]
        peaks = peaks[peaks["score"] >= least_scores(job.part)[peaks["series"]]]
        above = AboveBaseline(side * job.part.sample.mean, y, x, errors, offsets)
        integrate_peaks(above, observed, peaks)
        peaks = peaks[peaks["area"] > 0]
    peaks["series"] += place.series.start
    peaks["height"] *= side
    return peaks


def as_table(parts: list[Any], names: tuple[str, ...]) -> Table:
    """Join the peaks of some parts."""
    peaks = np.concatenate([np.zeros(0, PEAK), *parts])
    peaks = peaks[np.argsort(peaks["series"], kind="stable")]
    columns = {name: peaks[name].copy() for name in names}
    levels = ("height", "prominence")
    return Table(peaks["series"], columns, levels=levels, places=PLACES, spans=("width",))


def read_baseline(values: Values) -> None:
    """Refuse the options that do not go with the baseline, or with its absence."""
    if values["baseline"] != "auto" and values["max_width"] is not None:
        raise ValueError("max_width only affects baseline='auto'; give that too, or leave it out")
    if values["baseline"] is not None and values["loss"] in ("poisson", "binary"):
        reason = "what is left above a baseline is no count"
        raise checks.conflict("baseline", f"loss={values['loss']!r}", reason)


def peak_table(
    options: StringOptions, kind: str, baseline: Any, max_width: Any, batch: Batch
) -> Table:
    """List the peaks, or the troughs."""
    parts, side = [], SIDES[kind]
    options = replace(options, keeps_bases=True, strict=True)
    under = None if baseline is None else subtract(batch, baseline, side, max_width)
    for_each_curve(
        batch, options, lambda found, at: parts.append(find_peaks(found, side, at, under))
    )
    return as_table(parts, _COLUMNS if under is None else (*_COLUMNS, "area_error"))
