"""The verb that follows a series without a look at later rows."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...core.inputs import DAYS_IN_A_MONTH, Batch, Needs
from ...core.options import EVENTS, FILL, Call, Option, Values, Verb
from ...core.outputs import Output
from ..curves.fan import refuse_infinite
from ..curves.options import SMOOTHNESS
from ..curves.verbs import INTERVAL, PER, length_of_per
from ..seasons.periods import AUTO, check_period, read_periods, refuse_too_short
from . import reporting, scores
from .reporting import MergedPlaces
from .stages import Cycling

_SMOOTHNESS = 1e-3, 1e6  # beyond these the level is the data, or as stiff as can be
#: The columns, with what `Output` must know of each.
_KINDS: dict[str, dict[str, Any]] = {
    "level": {},
    "slope": {"rate": True},
    "expected": {},
    "score": {"in_units": False},
    "season": {"difference": True},
    "event": {"difference": True},
    "lower": {"kind": "lower"},
    "upper": {"kind": "upper"},
}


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
    EVENTS.but(
        help="Holidays and other known special days. A date covers all rows of that local day. "
        "These rows move neither the level nor the season. ``expected`` includes the usual effect "
        "of their label, which is learnt from earlier rows and is also a column ``event``."
    ),
)


def _cycling(batch: Batch, places: MergedPlaces, spans: tuple[Any, ...] | None) -> list[Cycling]:
    """Return the periods, from the shortest on."""
    if spans is None:
        return []
    periods, gaps = read_periods(batch, spans), batch.gaps()
    series = batch.layout.series
    months = periods.lengths[0] * periods.monthly[0]
    lengths = np.where(months > 0, months * DAYS_IN_A_MONTH, periods.lengths[0])
    turns = periods.turns(batch.axis(), series, as_stamped=True)
    other_turns = periods.turns(gaps.axis, series[gaps.cells], as_stamped=True)
    refuse_too_short(batch, spans, turns)
    if not (np.isfinite(turns).all() and np.isfinite(other_turns).all()):
        raise ValueError("period is too small for the extent of x")
    merged = map(places.merge, turns, other_turns)
    return sorted(map(Cycling, merged, lengths, months), key=lambda period: period.length)


@dataclass(frozen=True, slots=True)
class Tracking:
    """The options of this verb."""

    per: Any
    period: tuple[Any, ...] | None
    smoothness: float
    interval: float | None

    def _columns(self, batch: Batch, places: MergedPlaces) -> dict[str, Floats]:
        smoothness = min(max(self.smoothness, _SMOOTHNESS[0]), _SMOOTHNESS[1])
        tracks = reporting.follow(batch, places, _cycling(batch, places, self.period), smoothness)
        if self.period is None:
            reporting.add_stairs(batch, places, tracks)
        floor, earlier_floor = reporting.floors(batch, places)
        np.maximum(tracks.expected, earlier_floor, out=tracks.expected)
        effects = reporting.add_events(batch, places, tracks, earlier_floor)

        events = batch.events()
        y = places.merge(batch.sample.mean, np.nan if events is None else events.y)
        level, expected = np.maximum(tracks.level, floor), tracks.expected
        span = length_of_per(batch, self.per)
        slope = np.where(np.isnan(y) & (tracks.level < floor), 0.0, span * tracks.slope)
        refuse_infinite(batch, slope[places.cells])
        score = np.where(np.isnan(y), y, scores.score(y - expected, tracks.error, tracks.df))
        columns = {"level": level, "slope": slope, "expected": expected, "score": score}
        if self.period is not None:
            fit = tracks.amount + tracks.factor * tracks.level
            columns["season"] = np.maximum(fit, floor) - level
        if effects is not None:
            columns["event"] = effects
        if self.interval is not None:
            deviate = -NormalDist().inv_cdf((1 - self.interval) / 2)
            error = reporting.error_of_a_row(batch, places, tracks)
            width = scores.bound(deviate, error, tracks.df)
            columns["lower"] = np.maximum(expected - width, earlier_floor)
            columns["upper"] = expected + width
        return columns

    def track(self, batch: Batch) -> dict[Any, Output]:
        """Return the level, the slope, the forecast and the score, and what else was asked for."""
        if not batch.layout.size:
            absent: dict[str, Any] = {"season": self.period, "event": batch.events()}
            absent |= dict.fromkeys(("lower", "upper"), self.interval)
            names = [name for name in _KINDS if absent.get(name, True) is not None]
            return {name: Output(NO_FLOATS, **_KINDS[name]) for name in names}
        places = reporting.find_places(batch)

        def output(name: str, values: Floats) -> Output:
            at_cells = values[places.cells] if len(places.gaps) else values
            return Output(at_cells, between=lambda _: places.in_gaps(values), **_KINDS[name])

        columns = self._columns(batch, places)
        return {name: output(name, values) for name, values in columns.items()}


def _plan(values: Values) -> Call:
    options = Tracking(values["per"], values["period"], values["smoothness"], values["interval"])
    return Call(Needs(forecasts=True), options.track)


TRACK = Verb("track", OPTIONS, _plan)
