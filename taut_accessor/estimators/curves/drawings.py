"""What the plots of a fit, a smooth curve and its peaks need."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...kernels.spline.estimate import Estimate
from ...kernels.support.arrays import Floats
from .. import checks
from ..base import Batch, Output
from ..options import FILL, switch
from ..pieces import find_pieces
from ..strings import results as strings
from ..strings.fitting import Place, solve
from ..strings.options import CURVE_OPTIONS, FAN_OPTIONS, STRING_OPTIONS, StringOptions
from . import results
from .baseline import BASELINE, MAX_WIDTH, Baselines, subtract
from .estimating import estimate
from .fan import Fan
from .fitting import Smoothed, for_each_curve, write_band
from .peaks import find_peaks, read_baseline

BAND = switch("band", False, 'Show ``band(shape="auto")`` too.')


def _solve(
    batch: Batch,
    options: StringOptions,
    band: bool,
    side: int = 0,
    under: Baselines | None = None,
    tests: bool = True,
) -> tuple[Floats, Floats, dict[Any, Output], list[Any]]:
    """Return the steps, the curve, the band if it is wanted, and the peaks on a `side` if any.

    If the drawing `tests`, the curve is the strict one. If not, it must have a `band`.
    """
    (steps, curve), bounds = np.empty((2, 2, len(batch.sample.mean)))
    peaks = []

    def keep(smoothed: Smoothed, place: Place) -> None:
        steps[place.cells] = smoothed.steps
        curve[place.cells] = smoothed.curves.values
        if band:
            write_band(smoothed, options.criterion.alpha, bounds[:, place.cells])
        if side:
            peaks.extend(find_peaks(smoothed, side, place, under))

    for_each_curve(batch, replace(options, keeps_bases=side != 0), keep, tests=tests)
    if band and not options.strict:
        default = estimate(batch, options).values
        results.widen_to_hold(bounds, default)
        if not tests:
            curve = default
    return steps, curve, results.bounds_as_outputs(bounds) if band else {}, peaks


def _refuse_band(band: bool) -> None:
    if band:
        raise checks.conflict("band", "a list of quantiles", "the bands would hide each other")


def fit(options: StringOptions, edges: bool, band: bool, batch: Batch) -> dict[Any, Output]:
    """Return the fit, and marks at its extremes unless there are several."""
    if options.quantiles:
        _refuse_band(band)
        return strings.fit(options, batch)
    steps, bounds = _solve(batch, options, True)[::2] if band else (solve(batch, options).fit, {})
    marks = strings.mark_extremes(batch, find_pieces(batch, steps), edges, False)
    return {"fit": Output(steps), "extreme": marks, **bounds}


def smooth(options: StringOptions, band: bool, batch: Batch) -> dict[Any, Output]:
    """Return the curve, and marks at its extremes unless there are several."""
    if options.quantiles:
        _refuse_band(band)
        return results.smooth(options, batch)
    if band and options.shape:
        raise checks.conflict("band", "shape", "draw that with kind='band'")
    bounds: dict[Any, Output] = {}
    if options.strict or band:
        _, curve, bounds, _ = _solve(batch, options, band, tests=options.strict)
    else:
        results.warn_of_idle_options(batch, options)
        curve = estimate(batch, options).values
    marks = strings.mark_extremes(batch, find_pieces(batch, curve), False, False)
    return {**Fan(batch, options, {"fit": Estimate(curve)}).outputs(), "extreme": marks, **bounds}


def peaks(
    options: StringOptions, band: bool, baseline: Any, max_width: Any, batch: Batch
) -> dict[Any, Output]:
    """Return the curve, with each peak's top, floor and half height, to the nearest cell.

    With a baseline, also that, and the cells of the drop lines.
    """
    under = None if baseline is None else subtract(batch, baseline, 1, max_width)
    _, curve, bounds, found = _solve(batch, options, band, 1, under)
    marks, (floor, half) = np.zeros(len(curve), np.int8), np.full((2, len(curve)), np.nan)
    x, drops = batch.axis().places if found else curve, np.zeros(len(curve), np.bool_)
    for peak in found:
        left, top, right = (
            batch.offsets[peak["series"]] + round(peak[name])
            for name in ("left", "location", "right")
        )
        feet = [left, right]
        extent, level = slice(left, right + 1), curve[top] - 0.5 * peak["prominence"]
        marks[top], drops[feet] = 1, True
        floor[extent] = np.interp(x[extent], x[feet], curve[feet]) if under is None else 0.0
        half[extent][1:-1] = np.where(curve[extent] >= level, level, np.nan)[1:-1]
    more = {}
    if under is not None:
        for values in (curve, floor, half, *(bound.values for bound in bounds.values())):
            values += under.values
        more = {"baseline": Output(under.values), "drop": Output(drops, "mark", False, False)}
    return {
        **Fan(batch, options, {"fit": Estimate(curve)}).outputs(),
        "floor": Output(floor),
        "half": Output(half),
        "extreme": Output(marks, "mark", 0, False),
        **bounds,
        **more,
    }


FIT = strings.string_verb("fit", fit, (FILL, strings.EDGES, BAND), FAN_OPTIONS)
SMOOTH = strings.string_verb("smooth", smooth, (results.CURVE_FILL, BAND), CURVE_OPTIONS)
PEAKS = strings.string_verb(
    "peaks", peaks, (BAND, BASELINE, MAX_WIDTH), STRING_OPTIONS, read_baseline
)
