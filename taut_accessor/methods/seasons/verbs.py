"""The verbs that report seasons."""

from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.inputs import DAYS_IN_A_MONTH, Batch, Needs
from ...core.options import EVENTS, FILL, Call, Option, Values, Verb
from ...core.outputs import Output, Table
from ...core.selection import MAD
from ..curves.estimating import estimate
from ..curves.fan import Fan
from ..curves.options import SMOOTHNESS, WINDOW, CurveOptions, read_smoothing
from ..events import MULTIPLYING, Ordinary, event_effects
from . import decomposing, search
from .aside import with_periods
from .periods import AUTO, Periods, check_period

_ROUNDING = 1e-14


def _period(name: str, value: Any) -> Any:
    if value is None:
        raise ValueError(f"{name} must be 'auto', a span of x or a list of spans, not None")
    return check_period(name, value)


PERIOD = Option(
    "period",
    AUTO,
    'span of x, list of spans, or "auto"',
    'The length of a cycle, such as "1Y" or 12. It need not be a whole number of rows. "auto" '
    "finds those of ``period_table``. A series must cover a given period twice.",
    _period,
)
ALPHA = Option(
    "alpha",
    search.ALPHA,
    "float",
    "The chance of reporting a period in a series that has none.",
    checks.fraction,
)
TREND_SMOOTHNESS = SMOOTHNESS.but(
    help="Make the trend smoother or rougher, as in ``smooth``: 2 is twice as smooth."
)
TREND_WINDOW = WINDOW.but(
    help="A span of x to use as the trend's window everywhere, as in ``smooth``."
)
SEASON_FILL = FILL.but(
    help="Give rows with a missing y their trend and season; the trend is flat past the ends."
)
SEASON_EVENTS = EVENTS.but(
    help=f"{EVENTS.help} A column ``event`` holds the usual effect of each label."
)
PERIOD_EVENTS = EVENTS.but(help="Holidays and other known special days, whose rows are left out.")


def _trend(batch: Batch, options: CurveOptions) -> Floats:
    """Return the curve of `smooth`, at the cells and then at the gaps."""
    trend = Fan(batch, {"trend": estimate(batch, options)}, options).outputs()["trend"]
    assert trend.between is not None
    return np.append(trend.values, trend.between(batch.gaps()))


def _parts(periods: Periods, options: CurveOptions, batch: Batch) -> tuple[Floats, Floats]:
    """Return the trend and a row for each season, at the cells and then at the gaps."""
    whole = batch.whole
    if not periods.lengths.any():
        trend = _trend(batch, options)
        return trend, np.zeros((periods.lengths.shape[1], len(trend)))
    _, seasons, batch.aside = decomposing.decompose(batch, periods, gaps=True)
    season = seasons.sum(axis=0)
    batch.sample = whole.less(season[: batch.layout.size])
    trend = _trend(batch, options)

    # Where y is never negative, the seasons shrink until their sum with the trend is not either.
    is_positive = whole.layout.each(batch.aside.lowest >= 0)
    is_positive = np.append(is_positive, is_positive[batch.gaps().cells])
    too_low = is_positive & (season < -trend) & (trend >= 0)
    seasons[:, too_low] *= (1 - _ROUNDING) * trend[too_low] / -season[too_low]
    return trend, seasons


def _effects(batch: Batch, y: Floats, trend: Floats, fit: Floats) -> Floats | None:
    """Return what any events add to the trend and the season, at the cells and then at the gaps."""
    if (events := batch.events()) is None:
        return None
    layout, cells = batch.layout, batch.gaps().cells
    error = MAD * layout.quantile(np.abs(y - fit[: len(y)]), 0.5)
    growing = np.where(layout.min(y) >= 0, MULTIPLYING, 0.0)
    series = layout.series_of(cells)
    ordinary = Ordinary(fit[len(y) :], error[series], trend[len(y) :], growing[series])
    return np.append(0 * y, event_effects(batch, events, ordinary, only_earlier=False).amount)


def decompose(period: Any, options: CurveOptions, batch: Batch) -> dict[Any, Output]:
    """Return the parts, with each season's own if the periods came as a list."""
    listed = period if isinstance(period, tuple) else ()
    if not batch.layout.size:
        none = None if batch.events() is None else np.empty(0)
        return _outputs(listed, 0, np.empty(0), np.empty((max(len(listed), 1), 0)), none)

    def method(batch: Batch, periods: Periods) -> dict[Any, Output]:
        y = batch.sample.mean
        trend, seasons = _parts(periods, options, batch)
        effects = _effects(batch, y, trend, trend + seasons.sum(axis=0))
        return _outputs(listed, len(y), trend, seasons, effects)

    outputs: dict[Any, Output] = with_periods(period, method, batch)
    return outputs


def _outputs(
    listed: tuple[Any, ...], cells: int, trend: Floats, seasons: Floats, effects: Floats | None
) -> dict[Any, Output]:
    def output(values: Floats, **options: Any) -> Output:
        return Output(values[:cells], between=lambda gaps: values[cells:], **options)

    season = seasons.sum(axis=0)
    fit = trend + season if effects is None else trend + season + effects
    return {
        "trend": output(trend),
        "season": output(season, difference=True),
        **{
            f"season_{span}": output(one, difference=True)
            for span, one in zip(listed, seasons, strict=False)
        },
        **({} if effects is None else {"event": output(effects, difference=True)}),
        "remainder": output(fit, kind="residual", difference=True),
    }


def period_table(alpha: float, batch: Batch) -> Table:
    """List the periods."""
    if not batch.layout.size:
        columns = {name: np.empty(0) for name in ("period", "strength", "score")}
        return Table(np.empty(0, np.int64), columns, spans=("period",))
    periods, scores, strengths = search.find_periods(batch, alpha, strengths=True)
    found = periods.lengths > 0
    lengths = periods.lengths * np.where(periods.monthly, DAYS_IN_A_MONTH, 1.0)
    columns = {"period": lengths[found], "strength": strengths[found], "score": scores[found]}
    return Table(np.nonzero(found)[0], columns, spans=("period",))


def _plan_decompose(values: Values) -> Call:
    return Call(Needs(), partial(decompose, values["period"], read_smoothing(values).curve))


def _plan_period_table(values: Values) -> Call:
    return Call(Needs(), partial(period_table, values["alpha"]))


DECOMPOSE = Verb(
    "decompose",
    (PERIOD, TREND_SMOOTHNESS, TREND_WINDOW, SEASON_FILL, SEASON_EVENTS),
    _plan_decompose,
)
PERIOD_TABLE = Verb("period_table", (ALPHA, PERIOD_EVENTS), _plan_period_table)
