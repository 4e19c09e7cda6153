"""The verb that follows a series without a look at later rows."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ..core.arrays import NO_FLOATS, NO_INTS, Flags, Floats
from ..core.threads import run_in_parts
from ..kernels.tracking.following import Stream, Tracks, follow_series
from ..kernels.tracking.level import new_follower
from ..kernels.tracking.seasons import NoSeasons, new_seasons
from ..methods.curves.fan import refuse_infinite
from ..methods.curves.options import SMOOTHNESS
from ..methods.curves.results import INTERVAL, PER
from ..methods.seasons.periods import AUTO, check_period, read_periods, refuse_too_short
from .base import DAYS_IN_A_MONTH, Batch, Needs, Output
from .options import FILL, Call, Option, Values, Verb

_COST = 300.0
_SMOOTHNESS = 1e-3, 1e6  # beyond these the level is the data, or as stiff as can be


def _check_period(name: str, value: Any) -> Any:
    if isinstance(value, str) and value == AUTO:
        raise ValueError(
            'track cannot take period="auto", since that search would look at later rows. Give '
            "the period as a span, which period_table() can find in earlier data"
        )
    period = check_period(name, value)
    return period if isinstance(period, tuple) else (period,)


OPTIONS = (
    PER,
    Option(
        "period",
        None,
        "span of x, or list of spans",
        'The length of a season, such as "7D". ``level`` and ``slope`` then leave the season out, '
        "``expected`` includes it, and a column ``season`` holds it.",
        _check_period,
    ),
    SMOOTHNESS,
    INTERVAL.but(
        help="A probability, such as 0.9. It adds ``lower`` and ``upper``, a prediction interval "
        "from earlier rows alone: y lies between them in that share of the rows."
    ),
    FILL.but(help="Give rows with a missing y the forecast from earlier rows."),
)


def _turns(batch: Batch, spans: tuple[Any, ...]) -> tuple[Floats, Floats, Floats]:
    """Return from the shortest period on the places of cells and gaps in cycles, and its months."""
    periods, gaps = read_periods(batch, spans), batch.gaps()
    series = np.arange(len(batch.offsets) - 1).repeat(np.diff(batch.offsets))
    months = periods.lengths[0] * periods.monthly[0]
    order = np.argsort(np.where(months > 0, months * DAYS_IN_A_MONTH, periods.lengths[0]))
    with np.errstate(all="ignore"):
        turns = periods.turns(batch.axis(), series, as_stamped=True)
        other_turns = periods.turns(gaps.axis, series[gaps.cells], as_stamped=True)
        refuse_too_short(batch, spans, turns)
    if not (np.isfinite(turns).all() and np.isfinite(other_turns).all()):
        raise ValueError("period is too small for the extent of x")
    return turns[order], other_turns[order], months[order]


@dataclass(frozen=True, slots=True)
class Tracking:
    """The options of this verb."""

    per: Any
    period: tuple[Any, ...] | None
    smoothness: float
    interval: float | None

    def _room(self, size: int) -> Tracks:
        wanted = [True] * 4 + [self.period is not None] + [self.interval is not None] * 2
        return Tracks(*(np.empty(size if is_wanted else 0) for is_wanted in wanted))

    def _follow(self, batch: Batch) -> tuple[Tracks, Tracks]:
        """Return the tracks at the cells, and in the gaps."""
        sample, offsets = batch.sample, batch.offsets
        x, cells, other_x, turns = NO_FLOATS, NO_INTS, NO_FLOATS, None
        if len(sample.mean):
            x, cells, other_x = batch.axis().places, batch.gaps().cells, batch.gaps().axis.places
            turns = None if self.period is None else _turns(batch, self.period)
        others = np.searchsorted(cells, offsets)
        deviate = -NormalDist().inv_cdf((1 - (self.interval or 0.0)) / 2)
        data = Stream(sample.mean, sample.mass, x, offsets, cells, other_x, others, deviate)
        out = self._room(len(x)), self._room(len(other_x))
        for column in out[1]:
            column.fill(np.nan)
        smoothness = min(max(self.smoothness, _SMOOTHNESS[0]), _SMOOTHNESS[1])

        def task(a: int, b: int, stop: Flags) -> None:
            some = data._replace(offsets=offsets[a : b + 1], other_offsets=others[a : b + 1])
            seasons = NoSeasons() if turns is None else new_seasons(*turns, some.offsets)
            follow_series(some, seasons, new_follower(smoothness), stop, out)

        run_in_parts(task, offsets, _COST)
        return out

    def track(self, batch: Batch) -> dict[Any, Output]:
        """Return the level, the slope, the forecast and the score, and what else was asked for."""
        own, other = self._follow(batch)
        if self.per is not None and len(own.slope):
            span = batch.axis().span(self.per, "per").length
            with np.errstate(over="ignore"):
                own.slope[:], other.slope[:] = span * own.slope, span * other.slope
        refuse_infinite(batch, own.slope)
        outputs = {
            "level": Output(own.level, between=lambda _: other.level),
            "slope": Output(own.slope, rate=True, between=lambda _: other.slope),
            "expected": Output(own.expected, between=lambda _: other.expected),
            "score": Output(own.score, in_units=False, between=lambda _: other.score),
        }
        if self.period is not None:
            outputs["season"] = Output(own.season, difference=True, between=lambda _: other.season)
        if self.interval is not None:
            outputs["lower"] = Output(own.lower, "lower", between=lambda _: other.lower)
            outputs["upper"] = Output(own.upper, "upper", between=lambda _: other.upper)
        return outputs


def _plan(values: Values) -> Call:
    options = Tracking(values["per"], values["period"], values["smoothness"], values["interval"])
    return Call(Needs(forecasts=True), options.track)


TRACK = Verb("track", OPTIONS, _plan)
