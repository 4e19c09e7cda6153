"""What each verb makes of the smooth curve."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...kernels.losses.quantile import QuantileLoss
from ...kernels.spline.fitting import Estimate
from ...kernels.support.arrays import Floats
from .. import checks
from ..base import Batch, Gaps, Output
from ..options import FILL, Option, choice
from ..strings.fitting import Place, for_each_quantile, uncrossing
from ..strings.options import CURVE_OPTIONS, STRING_OPTIONS, StringOptions
from ..strings.results import string_verb
from .baseline import BASELINE, MAX_WIDTH
from .estimating import estimate
from .fan import Fan, refuse_infinite
from .fitting import Smoothed, for_each_curve, write_band
from .peaks import peak_table, read_baseline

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


def _order(name: str, value: Any) -> int:
    if checks.integer(name, value, 1) > 2:
        raise ValueError(f"{name} must be 1 or 2, not {value!r}")
    return int(value)


ORDER = Option("order", 1, "{1, 2}", "2 gives the second derivative, for ``per`` squared.", _order)
KIND = choice("kind", ("max", "min"), "List the peaks, or the troughs.")


def warn_of_idle_options(batch: Batch, options: StringOptions) -> None:
    """Say which options the default curve has no use for."""
    if options.idle and not options.strict:
        verb = "has" if len(options.idle) == 1 else "have"
        batch.warn(
            f"{' and '.join(options.idle)} {verb} no effect on the default curve, which is an "
            "estimate and not a test. Pass strict=True for the curve of the test."
        )


def _estimate(batch: Batch, options: StringOptions, curvature: bool = False) -> Estimate:
    """Return the default curve or the strict one."""
    if not options.strict:
        return estimate(batch, options, curvature)
    cells = len(batch.sample.mean)
    found = Estimate(np.empty(cells), np.empty(cells * curvature))

    def keep(smoothed: Smoothed, place: Place) -> None:
        found.values[place.cells] = smoothed.curves.values
        found.curvature[place.cells] = smoothed.curves.curvature

    for_each_curve(batch, options, keep, curvature=curvature)
    return found


def _curve(batch: Batch, options: StringOptions) -> Floats:
    return _estimate(batch, options).values


def _fan(batch: Batch, options: StringOptions, name: str) -> Fan:
    warn_of_idle_options(batch, options)
    if options.quantiles:
        return Fan(batch, options, for_each_quantile(options, partial(_curve, batch)))
    return Fan(batch, options, {name: _curve(batch, options)})


def smooth(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return the curve, or one for each quantile."""
    return _fan(batch, options, "smooth").outputs()


def _curvatures(batch: Batch, options: StringOptions) -> dict[Any, Floats]:
    """Return the second derivative of the curve, or of each of a fan whose curves were sorted."""
    levels = sorted(options.quantiles)
    every = [replace(options, loss=QuantileLoss(level)) for level in levels] or [options]
    warn_of_idle_options(batch, options)
    found = np.stack([_estimate(batch, of_level, True) for of_level in every], axis=1)
    ranked = np.take_along_axis(found[1], uncrossing(found[0], options.shape), 0)
    refuse_infinite(batch, ranked.sum(axis=0))
    return {level: ranked[levels.index(level)] for level in options.quantiles} or {
        "slope": ranked[0]
    }


def _along_lines(batch: Batch, values: Floats, gaps: Gaps) -> Floats:
    """Implement `Output.between` for a rate, which is zero past the ends."""
    (cells, other, inside), x = gaps, batch.axis().places
    later = cells + inside
    share = (other.places - x[cells]) / np.where(inside, x[later] - x[cells], 1.0)
    return np.where(inside, values[cells] + share * (values[later] - values[cells]), 0.0)


def slope(options: StringOptions, per: Any, order: int, batch: Batch) -> dict[Any, Output]:
    """Return a derivative of the curve, or of one for each quantile."""
    span = 1.0 if per is None or not batch.offsets[-1] else batch.axis().span(per, "per").length
    if order == 2:
        found = {name: span * span * bends for name, bends in _curvatures(batch, options).items()}
        return {
            name: Output(bends, rate=True, between=partial(_along_lines, batch, bends))
            for name, bends in found.items()
        }
    fan = _fan(batch, options, "slope")

    def between(name: Any, gaps: Gaps) -> Floats:
        return span * fan.between(name, 1, gaps)

    return {
        name: Output(span * fan.slopes(name), rate=True, between=partial(between, name))
        for name in fan.curves
    }


def bounds_as_outputs(bounds: Floats) -> dict[Any, Output]:
    """Return a band. Between two cells it is as wide as both."""

    def between(row: int, gaps: Gaps) -> Floats:
        wider = np.maximum if row else np.minimum
        return wider(bounds[row, gaps.cells], bounds[row, gaps.cells + gaps.inside])

    return {
        "lower": Output(bounds[0], "lower", between=partial(between, 0)),
        "upper": Output(bounds[1], "upper", between=partial(between, 1)),
    }


def widen_to_hold(bounds: Floats, curve: Floats) -> None:
    """Widen a band in place, so that it holds the default curve too."""
    np.minimum(bounds[0], curve, out=bounds[0])
    np.maximum(bounds[1], curve, out=bounds[1])


def band(options: StringOptions, alpha: float, batch: Batch) -> dict[Any, Output]:
    """Return the band for the fit's shape."""
    bounds = np.empty((2, len(batch.sample.mean)))
    for_each_curve(batch, options, lambda found, at: write_band(found, alpha, bounds[:, at.cells]))
    if not options.strict:
        widen_to_hold(bounds, estimate(batch, options).values)
    return bounds_as_outputs(bounds)


SMOOTH = string_verb("smooth", smooth, (CURVE_FILL,), CURVE_OPTIONS)
SLOPE = string_verb("slope", slope, (CURVE_FILL, PER, ORDER), CURVE_OPTIONS)
PEAK_TABLE = string_verb(
    "peak_table", peak_table, (KIND, BASELINE, MAX_WIDTH), STRING_OPTIONS, read_baseline
)
