"""What each verb makes of the smooth curve."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...kernels.losses.quantile import QuantileLoss
from ...kernels.spline.estimate import Estimate, new_estimate
from .. import checks
from ..base import Batch, Gaps, Output
from ..options import FILL, Option, Values
from ..strings.fitting import Place, uncrossing
from ..strings.options import CURVE_OPTIONS, StringOptions
from ..strings.results import string_verb
from .estimating import estimate, warn_of_idle_options
from .fan import Fan
from .intervals import interval
from .strict import Smoothed, for_each_curve, write_band

CURVE_FILL = FILL.but(
    help="Also give a result for rows whose y is missing. The curve is flat past the first and "
    "last observation."
)
INTERVAL = Option(
    "interval",
    None,
    "float",
    "A probability, such as 0.95. It adds ``lower`` and ``upper``, a pointwise confidence "
    "interval: on average, the true value lies between them at that share of the rows. "
    "With a ``window``, the interval allows for the noise alone, and not for the bias of "
    "that window.",
    checks.fraction,
)
PER = Option(
    "per",
    None,
    "Timedelta, str or float",
    'The unit of x in which to give the slope: "7D" gives the change in a week. Default: '
    "one day on a time axis, and otherwise one unit of x.",
    checks.span,
)


def _order(name: str, value: Any) -> int:
    if checks.integer(name, value, 1) > 2:
        raise ValueError(f"{name} must be 1 or 2, not {value!r}")
    return int(value)


ORDER = Option(
    "order",
    1,
    "{1, 2}",
    "1 gives the slope. 2 gives the second derivative: the change in that slope over one ``per``.",
    _order,
)


def _estimate(batch: Batch, options: StringOptions, curvature: bool, errors: bool) -> Estimate:
    """Return the estimated curve or the strict one."""
    if not options.strict:
        return estimate(batch, options, curvature, errors)
    found = new_estimate(len(batch.sample.mean), False, curvature, False)

    def keep(smoothed: Smoothed, place: Place) -> None:
        found.values[place.cells] = smoothed.curves.values
        found.curvature[place.cells] = smoothed.curves.curvature

    for_each_curve(batch, options, keep, curvature=curvature)
    return found


def _quantile_curves(batch: Batch, options: StringOptions, curvature: bool) -> dict[Any, Estimate]:
    """Return a curve for each of a list of quantiles, sorted at each x so that none cross."""
    levels = sorted(options.quantiles)
    every = [replace(options, loss=QuantileLoss(level)) for level in levels]
    found = [_estimate(batch, of_level, curvature, False)[:3] for of_level in every]
    fields = [np.array(field) for field in zip(*found, strict=True)]
    ranks = uncrossing(fields[0], options.shape)
    fields = [np.take_along_axis(field, ranks, 0) if field.size else field for field in fields]
    return {
        level: Estimate(*(field[levels.index(level)] for field in fields))
        for level in options.quantiles
    }


def _derivatives(
    batch: Batch, options: StringOptions, name: str, order: int, probability: float | None
) -> dict[Any, Output]:
    """Return this derivative of the curve with any interval, or of one for each quantile."""
    warn_of_idle_options(batch, options)
    if options.quantiles:
        return Fan(batch, options, _quantile_curves(batch, options, order == 2)).outputs(order)
    found = _estimate(batch, options, order == 2, probability is not None)
    outputs = Fan(batch, options, {name: found}).outputs(order)
    if probability is not None:
        outputs |= interval(batch, options, probability, found, order, outputs[name])
    return outputs


def smooth(options: StringOptions, probability: float | None, batch: Batch) -> dict[Any, Output]:
    """Return the curve with any interval, or one for each quantile."""
    return _derivatives(batch, options, "smooth", 0, probability)


def _times(factor: float, output: Output) -> Output:
    between = output.between
    assert between is not None
    return replace(
        output, values=factor * output.values, between=lambda gaps: factor * between(gaps)
    )


def slope(
    options: StringOptions, probability: float | None, per: Any, order: int, batch: Batch
) -> dict[Any, Output]:
    """Return a derivative of the curve with any interval, or of one for each quantile."""
    span = 1.0 if per is None or not batch.offsets[-1] else batch.axis().span(per, "per").length
    found = _derivatives(batch, options, "slope", order, probability)
    return {name: _times(span * span if order == 2 else span, one) for name, one in found.items()}


def read_interval(values: Values) -> None:
    """Refuse an interval beside several curves."""
    if values["interval"] is not None and isinstance(values["quantile"], tuple):
        raise checks.conflict("interval", "a list of quantiles", "it needs one curve")


class Bounded(NamedTuple):
    """The band for the fit's shape, with what it holds."""

    steps: Floats
    curve: Output  #: the one that `smooth` gives
    bounds: dict[Any, Output]


def bounded(batch: Batch, options: StringOptions, alpha: float, tests: bool = True) -> Bounded:
    """Return the band, which holds the strict curve and the estimate. Only a test warns."""
    (steps, strict), bounds = np.empty((2, 2, len(batch.sample.mean)))

    def keep(smoothed: Smoothed, place: Place) -> None:
        steps[place.cells], strict[place.cells] = smoothed.steps, smoothed.curves.values
        write_band(smoothed, alpha, bounds[:, place.cells])

    for_each_curve(batch, options, keep, tests=tests)
    curves = [Fan(batch, replace(options, strict=True), {0: Estimate(strict)}).outputs()[0]]
    if not options.strict:
        curves.append(Fan(batch, options, {0: estimate(batch, options)}).outputs()[0])

    def side(name: Literal["lower", "upper"], wider: np.ufunc, at_cells: Floats) -> Output:
        def between(gaps: Gaps) -> Any:
            held = [curve.between(gaps) for curve in curves if curve.between]
            return wider.reduce([values[gaps.cells], values[gaps.cells + gaps.inside], *held])

        values = wider(at_cells, curves[-1].values)
        return Output(values, name, between=between)

    sides = side("lower", np.minimum, bounds[0]), side("upper", np.maximum, bounds[1])
    return Bounded(steps, curves[-1], {output.kind: output for output in sides})


def band(options: StringOptions, alpha: float, batch: Batch) -> dict[Any, Output]:
    """Return the band for the fit's shape. Between two cells it is as wide as both."""
    return bounded(batch, options, alpha).bounds


SMOOTH = string_verb("smooth", smooth, (INTERVAL, CURVE_FILL), CURVE_OPTIONS, read_interval)
SLOPE = string_verb(
    "slope", slope, (INTERVAL, CURVE_FILL, PER, ORDER), CURVE_OPTIONS, read_interval
)
