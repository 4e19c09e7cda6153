"""What each verb makes of the smooth curve."""

from functools import partial
from typing import Any

import numpy as np

from ...kernels.smoothing.hermite import find_slopes, interpolate
from ...kernels.support.arrays import Flags, Floats, Ints
from .. import checks
from ..base import Batch, Output
from ..options import FILL, Option, choice
from ..strings.fitting import Place, for_each_quantile
from ..strings.options import FAN_OPTIONS, STRING_OPTIONS, StringOptions
from ..strings.results import string_verb
from .fitting import Smoothed, for_each_curve, write_band
from .peaks import peak_table

CURVE_FILL = FILL.but(
    help="Give rows with a missing y the curve's value at their x; it is flat past the ends."
)
PER = Option(
    "per",
    None,
    "Timedelta, str or float",
    "The span of x to measure over. Default: one day, or one unit of x.",
    checks.span,
)
KIND = choice("kind", ("max", "min"), "List the peaks, or the troughs.")


class Fan:
    """One curve, or one for each quantile, at the cells and between them."""

    def __init__(self, batch: Batch, options: StringOptions, curves: dict[Any, Floats]) -> None:
        self._batch, self._limits, self.curves = batch, options.limits, curves
        self._ranks = {name: rank for rank, name in enumerate(sorted(curves))}

    def slopes(self, name: Any) -> Floats:
        """Return a curve's slope at each cell."""
        slopes = np.empty(len(self.curves[name]))
        if len(slopes):
            find_slopes(self.curves[name], self._batch.axis().places, self._batch.offsets, slopes)
        if (bad := ~np.isfinite(slopes)).any():
            rows = np.diff(self._batch.rows_of(np.arange(len(slopes) + 1)))
            self._batch.refuse(bad.repeat(rows), "values of x are too close for a slope")
        return slopes

    def between(self, name: Any, row: int, cells: Ints, places: Floats, inside: Flags) -> Floats:
        """Implement `Output.between` for a curve's values (`row` 0) or slopes (1)."""
        x, found = self._batch.axis().places, np.empty((len(self.curves), 2, inside.sum()))
        for out, (level, curve) in zip(found, self.curves.items(), strict=True):
            interpolate(cells[inside], places[inside], (x, curve, self.slopes(level)), out)
        found[:, 0] = found[:, 0].clip(*self._limits)
        ranked = np.argsort(found[:, 0], axis=0, kind="stable")[self._ranks[name]]  # never crossing
        result = np.zeros(len(cells)) if row else self.curves[name][cells]
        result[inside] = found[ranked, row, np.arange(len(ranked))]
        return result

    def outputs(self) -> dict[Any, Output]:
        """Return the curves."""
        return {
            name: Output(curve, between=partial(self.between, name, 0))
            for name, curve in self.curves.items()
        }


def _curve(batch: Batch, options: StringOptions) -> Floats:
    curve = np.empty(len(batch.sample.mean))

    def keep(smoothed: Smoothed, place: Place) -> None:
        curve[place.cells] = smoothed.curves.values

    for_each_curve(batch, options, keep)
    return curve


def _fan(batch: Batch, options: StringOptions, name: str) -> Fan:
    if options.several:
        return Fan(batch, options, for_each_quantile(options, partial(_curve, batch)))
    return Fan(batch, options, {name: _curve(batch, options)})


def smooth(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return the curve, or one for each quantile."""
    return _fan(batch, options, "smooth").outputs()


def slope(options: StringOptions, per: Any, batch: Batch) -> dict[Any, Output]:
    """Return the slope of the curve, or of one for each quantile."""
    span = 1.0 if per is None or not batch.offsets[-1] else batch.axis().span(per, "per")
    fan = _fan(batch, options, "slope")

    def between(name: Any, cells: Ints, places: Floats, inside: Flags) -> Floats:
        return span * fan.between(name, 1, cells, places, inside)

    return {
        name: Output(span * fan.slopes(name), rate=True, between=partial(between, name))
        for name in fan.curves
    }


def bounds_as_outputs(bounds: Floats) -> dict[Any, Output]:
    """Return a band. Between two cells it is as wide as both."""

    def between(row: int, cells: Ints, places: Floats, inside: Flags) -> Floats:
        wider = np.maximum if row else np.minimum
        return wider(bounds[row, cells], bounds[row, cells + inside])

    return {
        "lower": Output(bounds[0], "lower", between=partial(between, 0)),
        "upper": Output(bounds[1], "upper", between=partial(between, 1)),
    }


def band(options: StringOptions, alpha: float, batch: Batch) -> dict[Any, Output]:
    """Return the band for the fit's shape."""
    bounds = np.empty((2, len(batch.sample.mean)))
    for_each_curve(batch, options, lambda found, at: write_band(found, alpha, bounds[:, at.cells]))
    return bounds_as_outputs(bounds)


SMOOTH = string_verb("smooth", smooth, (CURVE_FILL,), FAN_OPTIONS)
SLOPE = string_verb("slope", slope, (CURVE_FILL, PER), FAN_OPTIONS)
PEAK_TABLE = string_verb("peak_table", peak_table, (KIND,), STRING_OPTIONS)
