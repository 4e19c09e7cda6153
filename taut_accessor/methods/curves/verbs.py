"""What each verb makes of the smooth curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.inputs import Batch, Gaps
from ...core.options import EVENTS, FILL, WRAP, Call, Option, Values, Verb, switch
from ...core.outputs import Output
from ..peaks.strict import Smoothed, for_each_curve, write_band
from ..strings.batches import Place
from ..strings.losses.quantile import QuantileLoss
from .estimate import Estimate, new_estimate
from .estimating import estimate
from .fan import Fan, uncrossing
from .intervals import interval
from .options import CURVE_OPTIONS, OF_THE_TEST, Smoothing, read_smoothing

CURVE_FILL = FILL.but(
    help="Also give a result for rows whose y is missing. The curve is flat past the first and "
    "last observation, unless that would break a convex or concave ``shape``."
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


def length_of_per(batch: Batch, per: Any) -> float:
    """Return the option `per` in the units of the axis."""
    return 1.0 if per is None or not batch.layout.size else batch.axis().span(per, "per").length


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
RELATIVE = switch(
    "relative",
    False,
    "Divide the slope by the curve: 0.02 is 2 % for each ``per``. It is missing where the curve "
    "is not positive.",
)


def over_level(rates: Floats, levels: Floats) -> Floats:
    """Return rates as shares of their levels, or NaN where those are not positive."""
    return np.where(levels > 0, rates / levels, np.nan)


def _relative(rate: Output, level: Output) -> Output:
    def between(gaps: Gaps) -> Floats:
        assert rate.between is not None
        assert level.between is not None
        return over_level(rate.between(gaps), level.between(gaps))

    return replace(rate, values=over_level(rate.values, level.values), between=between)


def _estimate(batch: Batch, options: Smoothing, curvature: bool, errors: bool) -> Estimate:
    """Return the estimated curve or the strict one."""
    if not options.strict:
        return estimate(batch, options.curve, curvature, errors)
    found = new_estimate(len(batch.sample.mean), False, curvature, False)

    def keep(smoothed: Smoothed, place: Place) -> None:
        found.values[place.cells] = smoothed.curves.values
        found.curvature[place.cells] = smoothed.curves.curvature

    for_each_curve(batch, options.test, keep, curvature=curvature)
    return found


def _quantile_curves(batch: Batch, options: Smoothing, curvature: bool) -> dict[Any, Estimate]:
    """Return a curve for each of a list of quantiles, sorted at each x so that none cross."""
    (curve, test, strict), levels = options, sorted(options.test.quantiles)
    losses = map(QuantileLoss, levels)
    every = [Smoothing(replace(curve, loss=one), replace(test, loss=one), strict) for one in losses]
    found = [_estimate(batch, of_level, curvature, False)[:3] for of_level in every]
    fields = [np.array(field) for field in zip(*found, strict=True)]
    ranks = uncrossing(fields[0], curve.shape)
    fields = [np.take_along_axis(field, ranks, 0) if field.size else field for field in fields]
    return {
        level: Estimate(*(field[levels.index(level)] for field in fields))
        for level in test.quantiles
    }


def _derivatives(
    batch: Batch, options: Smoothing, name: str, order: int, probability: float | None
) -> tuple[Fan, dict[Any, Output]]:
    """Return the curve, or one for each quantile; and this derivative of it, with any interval."""
    if options.test.quantiles:
        curves = _quantile_curves(batch, options, order == 2)
        fan = Fan(batch, curves, options.curve, options.strict)
        return fan, fan.outputs(order)
    found = _estimate(batch, options, order == 2, probability is not None)
    fan = Fan(batch, {name: found}, options.curve, options.strict)
    outputs = fan.outputs(order)
    if probability is not None:
        outputs |= interval(batch, options.curve, probability, found, order, outputs[name])
    return fan, outputs


def smooth(options: Smoothing, probability: float | None, batch: Batch) -> dict[Any, Output]:
    """Return the curve with any interval, or one for each quantile."""
    return _derivatives(batch, options, "smooth", 0, probability)[1]


def _as_slope(batch: Batch, factor: float, output: Output) -> Output:
    """Scale a derivative. The curve is flat past an end, but an event there has the end's slope."""

    def between(gaps: Gaps) -> Floats:
        assert output.between is not None
        found, events = output.between(gaps), batch.events()
        if events is not None:
            found = np.where((events.labels >= 0) & ~gaps.inside, output.values[gaps.cells], found)
        return factor * found

    return replace(output, values=factor * output.values, between=between)


def slope(
    options: Smoothing,
    probability: float | None,
    per: Any,
    order: int,
    relative: bool,
    batch: Batch,
) -> dict[Any, Output]:
    """Return a derivative of the curve with any interval, or of one for each quantile."""
    span = length_of_per(batch, per)
    fan, found = _derivatives(batch, options, "slope", order, probability)
    factor = span * span if order == 2 else span
    found = {name: _as_slope(batch, factor, one) for name, one in found.items()}
    if not relative:
        return found
    levels = fan.outputs()
    return {
        name: _relative(one, levels[name if name in levels else "slope"])
        for name, one in found.items()
    }


class Bounded(NamedTuple):
    """The band for the fit's shape, with what it holds."""

    steps: Floats
    curve: Output  #: the one that `smooth` gives
    bounds: dict[Any, Output]


def bounded(batch: Batch, options: Smoothing, alpha: float, tests: bool = True) -> Bounded:
    """Return the band, which holds the strict curve and the estimate. Only a test warns."""
    (steps, strict), bounds = np.empty((2, 2, len(batch.sample.mean)))

    def keep(smoothed: Smoothed, place: Place) -> None:
        steps[place.cells], strict[place.cells] = smoothed.steps, smoothed.curves.values
        write_band(smoothed, alpha, bounds[:, place.cells])

    for_each_curve(batch, options.test, keep, tests=tests)
    curves = [Fan(batch, {0: Estimate(strict)}, options.curve, True).outputs()[0]]
    if not options.strict:
        curves.append(Fan(batch, {0: estimate(batch, options.curve)}, options.curve).outputs()[0])

    def side(name: Literal["lower", "upper"], wider: np.ufunc, at_cells: Floats) -> Output:
        def between(gaps: Gaps) -> Any:
            held = [curve.between(gaps) for curve in curves if curve.between]
            return wider.reduce([values[gaps.cells], values[gaps.cells + gaps.inside], *held])

        values = wider(at_cells, curves[-1].values)
        return Output(values, name, between=between)

    sides = side("lower", np.minimum, bounds[0]), side("upper", np.maximum, bounds[1])
    return Bounded(steps, curves[-1], {output.kind: output for output in sides})


def band(options: Smoothing, alpha: float, batch: Batch) -> dict[Any, Output]:
    """Return the band for the fit's shape. Between two cells it is as wide as both."""
    return bounded(batch, options, alpha).bounds


def curve_verb(name: str, method: Callable[..., Any], *extra: Option) -> Verb:
    """Return a verb whose `method` takes a `Smoothing`, the interval, the `extra` and a batch."""

    def plan(values: Values) -> Call:
        options = read_smoothing(values, OF_THE_TEST if values.get("band") else ())
        if values["interval"] is not None and options.test.quantiles:
            raise checks.conflict("interval", "a list of quantiles", "it needs one curve")
        arguments = (values[option.name] for option in (INTERVAL, *extra))
        return Call(options.test.needs, partial(method, options, *arguments))

    return Verb(name, (INTERVAL, CURVE_FILL, EVENTS, WRAP, *extra, *CURVE_OPTIONS), plan)


SMOOTH = curve_verb("smooth", smooth)
SLOPE = curve_verb("slope", slope, PER, ORDER, RELATIVE)
