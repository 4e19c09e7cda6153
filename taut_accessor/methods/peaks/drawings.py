"""What the plots of a fit, a smooth curve and its peaks need."""

from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...core.inputs import Batch
from ...core.options import FILL, Call, Values, Verb, switch
from ...core.outputs import Output
from ...core.pieces import find_pieces
from ..curves import verbs as curves
from ..curves.estimate import Estimate
from ..curves.fan import Fan
from ..curves.options import Smoothing, read_smoothing
from ..strings import verbs as strings
from ..strings.batches import solve
from ..strings.options import FAN_OPTIONS
from .baselines.verbs import subtract
from .measures import WIDTH_AT
from .table import PeakSearch, peak_verb

BAND = switch("band", False, 'Show ``band(shape="auto")`` too.')


def _refuse_band(band: bool) -> None:
    if band:
        raise checks.conflict("band", "a list of quantiles", "the bands would hide each other")


def fit(options: Smoothing, edges: bool, band: bool, batch: Batch) -> dict[Any, Output]:
    """Return the fit, and marks at its extremes unless there are several."""
    if options.test.quantiles:
        _refuse_band(band)
        return strings.fit(options.test, batch)
    if band:
        steps, _, bounds = curves.bounded(batch, options, options.test.criterion.alpha)
    else:
        steps, bounds = solve(batch, options.test).fit, {}
    marks = strings.mark_extremes(batch, find_pieces(batch, steps), edges, False)
    return {"fit": Output(steps), "extreme": marks, **bounds}


def smooth(
    options: Smoothing, probability: float | None, band: bool, batch: Batch
) -> dict[Any, Output]:
    """Return the curve with its interval, or else with marks at its extremes, or several curves."""
    if options.test.quantiles:
        _refuse_band(band)
        return curves.smooth(options, None, batch)
    if band and options.curve.shape:
        raise checks.conflict("band", "shape", "draw that with kind='band'")
    if band and probability is not None:
        raise checks.conflict("band", "interval", "they would hide each other")
    if band:
        alpha = options.test.criterion.alpha
        _, curve, bounds = curves.bounded(batch, options, alpha, options.strict)
    else:
        bounds = curves.smooth(options, probability, batch)
        curve = bounds.pop("smooth")
    if probability is not None:
        return {"fit": curve, **bounds}
    marks = strings.mark_extremes(batch, find_pieces(batch, curve.values), False, False)
    return {"fit": curve, "extreme": marks, **bounds}


def peaks(
    options: Smoothing,
    band: bool,
    crossing: float | None,
    baseline: Any,
    max_width: Any,
    edges: bool,
    batch: Batch,
) -> dict[Any, Output]:
    """Return the curve, with each peak's top, floor and half height, to the nearest cell.

    With a baseline, also that, and the cells of the drop lines. With a `crossing`, also its cells.
    """
    under = None if baseline is None else subtract(batch, baseline, 1, max_width)
    curve, found = PeakSearch(options, 1, crossing, under, edges).run(batch)
    alpha = options.test.criterion.alpha
    bounds = curves.bounded(batch, options, alpha, False).bounds if band else {}
    marks, (floor, half) = np.zeros(len(curve), np.int8), np.full((2, len(curve)), np.nan)
    drops, crossings = np.zeros((2, len(curve)), np.bool_)
    for peak in found:
        x = batch.axis().places
        left, top, right, start, end = (
            batch.layout.offsets[peak["series"]]
            + round(np.nan_to_num(peak[name], nan=peak["location"]))
            for name in ("left", "location", "right", "start", "end")
        )
        if np.isnan(peak["width"]):  # at an end
            marks[top] = 1
            continue
        feet = [left, right]
        extent, level = slice(left, right + 1), curve[top] - WIDTH_AT * peak["prominence"]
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
        **Fan(batch, {"fit": Estimate(curve)}, options.curve, options.strict).outputs(),
        "floor": Output(floor),
        "half": Output(half),
        "extreme": Output(marks, "mark", 0, False),
        **bounds,
        **more,
    }


def _plan_fit(values: Values) -> Call:
    options = read_smoothing(values)
    return Call(options.test.needs, partial(fit, options, values["edges"], values["band"]))


FIT = Verb("fit", (FILL, strings.EDGES, BAND, *FAN_OPTIONS), _plan_fit)
SMOOTH = curves.curve_verb("smooth", smooth, BAND)
PEAKS = peak_verb("peaks", peaks, BAND)
