"""The verbs that flag outliers, and that replace them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.sample import Part, pool_ties
from ...kernels.bands.fitting import shuffle_ties
from ...kernels.outliers.finding import OutlierRule
from .. import checks
from ..base import Batch, Gaps, Needs, Output
from ..options import FILL, Call, Option, Values, Verb, choice
from ..seasons.finding import choose_periods
from ..seasons.fitting import decompose
from ..seasons.periods import AUTO, Periods, check_period
from .season import NO_SEASON, from_scale, hours_of_the_day, quick_season
from .stage import outlying, per_row, suspects

_SIDES = {"both": 0, "high": 1, "low": -1}

OPTIONS = (
    Option(
        "alpha",
        0.05,
        "float",
        "The chance of any flag in a series with normal noise and no outlier.",
        checks.fraction,
    ),
    Option(
        "period",
        AUTO,
        'span of x, list of spans, "auto" or None',
        "The length of a season. A spike that recurs in every cycle is then not an outlier. "
        '"auto" finds the periods, and None assumes that there are none, which is far quicker.',
        check_period,
    ),
    Option(
        "max_width",
        None,
        "float, Timedelta or str",
        "A span of x that limits how long a run of outliers can be. Default: two rows. Where "
        "outliers are so frequent that longer runs arise by chance, the default allows for "
        "those.",
        checks.span,
    ),
    choice("side", tuple(_SIDES), "Flag only the rows that are too high, or too low."),
)
_FILL = FILL.but(
    help="Also fill the rows whose y is missing, from their neighbours and the season."
)


class _Found(NamedTuple):
    """The outliers of a batch. The first two are for each row of its sample."""

    flags: Flags
    cleaned: Floats
    periods: Periods | None


def _periods(batch: Batch, period: Any) -> Periods | None:
    periods = None if period is None else choose_periods(batch, period)
    return periods if periods is not None and periods.lengths.any() else None


def _within_kept(whole: Part, found: _Found) -> tuple[Floats, Floats]:
    """Return for each series the range of the rows that are no outliers."""
    rows, y = whole.by_row, whole.sample.y
    low = rows.reduce(np.minimum, np.where(found.flags, np.inf, y))
    return low, rows.reduce(np.maximum, np.where(found.flags, -np.inf, y))


@dataclass(frozen=True, slots=True)
class Outliers:
    """The options of these verbs."""

    alpha: float
    period: Any
    max_width: Any
    side: int

    def _find(self, batch: Batch, replaces: bool) -> _Found:
        sample, whole = batch.sample, Part(batch.sample, batch.offsets)
        flags = np.zeros(len(sample.y), np.bool_)
        if not len(flags):
            return _Found(flags, sample.y, None)
        axis, periods = batch.axis(), _periods(batch, self.period)
        widest = 0.0 if self.max_width is None else axis.span(self.max_width, "max_width").length
        x, offsets = per_row(whole, axis.places), batch.rows_of(batch.offsets)
        order: Any = slice(None)
        if len(sample.starts):  # tied rows come sorted by y, which would make a saw of them
            order = shuffle_ties(x, np.arange(len(flags), dtype=float), offsets).astype(int)
        season = NO_SEASON if periods is None else quick_season(batch, periods, self.period == AUTO)
        if self.period == AUTO and len(hours := hours_of_the_day(batch)):
            season = season._replace(phases=np.vstack([*season.phases, hours]))
        data = suspects(whole, x, order, season)
        found = outlying(data, OutlierRule(self.alpha, widest * (1 - 1e-9), self.side))
        rows = found.rows if isinstance(order, slice) else order[found.rows]
        flags[rows] = True
        result = _Found(flags, sample.y.copy() if replaces else sample.y, periods)
        if replaces and len(rows):
            units = per_row(whole, season.units)
            values = from_scale(found.expected, units[found.rows] if len(units) else units)
            series = np.searchsorted(offsets, rows, "right") - 1
            low, high = _within_kept(whole, result)
            result.cleaned[rows] = values.clip(low[series], high[series])
        return result

    def _flags(self, batch: Batch, found: _Found) -> Output:
        none = np.zeros(len(batch.sample.mean), np.bool_)
        return Output(none, "mark", False, False, rows=found.flags)

    def _cleaned(self, batch: Batch, found: _Found) -> Output:
        sample, whole = batch.sample, Part(batch.sample, batch.offsets)
        means = pool_ties(found.cleaned, sample.weights, sample.starts).mean

        def between(gaps: Gaps) -> Floats:
            (cells, other, inside), x = gaps, batch.axis().places
            season = np.zeros(len(means) + len(cells))
            if found.periods is not None:
                batch.sample = sample._replace(y=found.cleaned, mean=means)
                season = decompose(batch, found.periods, gaps=True).seasons.sum(axis=0)
            rest, later = means - season[: len(means)], cells + inside
            share = (other.places - x[cells]) / np.where(inside, x[later] - x[cells], np.inf)
            values = rest[cells] + share * (rest[later] - rest[cells]) + season[len(means) :]
            low, high = (whole.per_cell(limit)[cells] for limit in _within_kept(whole, found))
            filled: Floats = values.clip(low, high)
            return filled

        return Output(means, between=between, rows=found.cleaned)

    def outliers(self, batch: Batch) -> dict[Any, Output]:
        """Return the flags."""
        return {"outliers": self._flags(batch, self._find(batch, False))}

    def clean(self, batch: Batch) -> dict[Any, Output]:
        """Return y with its outliers replaced."""
        return {"clean": self._cleaned(batch, self._find(batch, True))}

    def drawn(self, batch: Batch) -> dict[Any, Output]:
        """Return both."""
        found = self._find(batch, True)
        return {"outliers": self._flags(batch, found), "clean": self._cleaned(batch, found)}


def _verb(name: str, method: str, *extra: Option) -> Verb:
    def plan(values: Values) -> Call:
        options = Outliers(
            values["alpha"], values["period"], values["max_width"], _SIDES[values["side"]]
        )
        return Call(Needs(), getattr(options, method))

    return Verb(name, (*OPTIONS, *extra), plan)


OUTLIERS = _verb("outliers", "outliers")
CLEAN = _verb("clean", "clean", _FILL)
DRAWN = _verb("outliers", "drawn", _FILL)
