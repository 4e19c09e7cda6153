"""What the plots of a fit, a smooth curve and its peaks need."""

from typing import Any

import numpy as np

from ...kernels.spline.estimate import Estimate
from .. import checks
from ..base import Batch, Output
from ..options import FILL, switch
from ..pieces import find_pieces
from ..strings import results as strings
from ..strings.fitting import solve
from ..strings.options import CURVE_OPTIONS, FAN_OPTIONS, StringOptions
from . import results
from .baseline import subtract
from .fan import Fan
from .peaks import PeakSearch, peak_verb

BAND = switch("band", False, 'Show ``band(shape="auto")`` too.')


def _refuse_band(band: bool) -> None:
    if band:
        raise checks.conflict("band", "a list of quantiles", "the bands would hide each other")


def fit(options: StringOptions, edges: bool, band: bool, batch: Batch) -> dict[Any, Output]:
    """Return the fit, and marks at its extremes unless there are several."""
    if options.quantiles:
        _refuse_band(band)
        return strings.fit(options, batch)
    if band:
        steps, _, bounds = results.bounded(batch, options, options.criterion.alpha)
    else:
        steps, bounds = solve(batch, options).fit, {}
    marks = strings.mark_extremes(batch, find_pieces(batch, steps), edges, False)
    return {"fit": Output(steps), "extreme": marks, **bounds}


def smooth(
    options: StringOptions, probability: float | None, band: bool, batch: Batch
) -> dict[Any, Output]:
    """Return the curve with its interval, or else with marks at its extremes, or several curves."""
    if options.quantiles:
        _refuse_band(band)
        return results.smooth(options, None, batch)
    if band and options.shape:
        raise checks.conflict("band", "shape", "draw that with kind='band'")
    if band and probability is not None:
        raise checks.conflict("band", "interval", "they would hide each other")
    if band:
        _, curve, bounds = results.bounded(batch, options, options.criterion.alpha, options.strict)
    else:
        bounds = results.smooth(options, probability, batch)
        curve = bounds.pop("smooth")
    if probability is not None:
        return {"fit": curve, **bounds}
    marks = strings.mark_extremes(batch, find_pieces(batch, curve.values), False, False)
    return {"fit": curve, "extreme": marks, **bounds}


def peaks(
    options: StringOptions,
    band: bool,
    crossing: float | None,
    baseline: Any,
    max_width: Any,
    batch: Batch,
) -> dict[Any, Output]:
    """Return the curve, with each peak's top, floor and half height, to the nearest cell.

    With a baseline, also that, and the cells of the drop lines. With a `crossing`, also its cells.
    """
    under = None if baseline is None else subtract(batch, baseline, 1, max_width)
    curve, found = PeakSearch(options, 1, crossing, under).run(batch)
    bounds = results.bounded(batch, options, options.criterion.alpha, False).bounds if band else {}
    marks, (floor, half) = np.zeros(len(curve), np.int8), np.full((2, len(curve)), np.nan)
    drops, crossings = np.zeros((2, len(curve)), np.bool_)
    for peak in found:
        x = batch.axis().places
        left, top, right, start, end = (
            batch.offsets[peak["series"]] + round(peak[name])
            for name in ("left", "location", "right", "start", "end")
        )
        feet = [left, right]
        extent, level = slice(left, right + 1), curve[top] - 0.5 * peak["prominence"]
        marks[top], drops[feet], crossings[[start, end]] = 1, True, True
        floor[extent] = np.interp(x[extent], x[feet], curve[feet]) if under is None else 0.0
        half[extent][1:-1] = np.where(curve[extent] >= level, level, np.nan)[1:-1]
    more = {} if crossing is None else {"crossing": Output(crossings, "mark", False, False)}
    if under is not None:
        for values in (curve, floor, half):
            values += under.values
        bounds = {name: Output(bound.values + under.values) for name, bound in bounds.items()}
        more |= {"baseline": Output(under.values), "drop": Output(drops, "mark", False, False)}
    return {
        **Fan(batch, options, {"fit": Estimate(curve)}).outputs(),
        "floor": Output(floor),
        "half": Output(half),
        "extreme": Output(marks, "mark", 0, False),
        **bounds,
        **more,
    }


FIT = strings.string_verb("fit", fit, (FILL, strings.EDGES, BAND), FAN_OPTIONS)
SMOOTH = strings.string_verb(
    "smooth",
    smooth,
    (results.INTERVAL, results.CURVE_FILL, BAND),
    CURVE_OPTIONS,
    results.read_interval,
)
PEAKS = peak_verb("peaks", peaks, BAND)
