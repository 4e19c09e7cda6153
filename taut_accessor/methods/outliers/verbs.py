"""The verbs that flag outliers, and that replace them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import Flags, Floats
from ...core.inputs import Batch, Gaps, Needs
from ...core.options import EVENTS, FILL, Call, Option, Values, Verb, choice
from ...core.outputs import Output
from ...core.sample import Part, pool_ties
from ...core.threads import run_in_parts
from ..seasons.decomposing import decompose
from ..seasons.periods import AUTO, Periods, check_period, seen_too_seldom
from ..seasons.search import choose_periods
from .finding import find_outliers
from .recurring import Recurrence, clocks_of, seasons_of
from .rows import distinct_rows, without_repeats
from .scale import Lens
from .spikes import FEWEST, Width

_COST = 400.0  # nanoseconds for a row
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
    choice(
        "side",
        tuple(_SIDES),
        "Flag only the rows that are too high, or too low. A long tail on that side then counts as "
        "errors.",
    ),
    EVENTS.but(
        help="Holidays and other known special days. A date covers all rows of that local day. "
        "These rows are never outliers, and no other row is judged by them."
    ),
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
    if period is None:
        return None
    sample, batch.sample = batch.sample, without_repeats(batch.sample)
    periods, batch.sample = choose_periods(batch, period), sample
    seen_too_seldom(batch, period, periods, "rows are judged there without that season")
    return periods if periods.lengths.any() else None


def _within_kept(whole: Part, found: _Found) -> tuple[Floats, Floats]:
    """Return for each series the range of the rows that are no outliers."""
    rows, y, flags = whole.rows, whole.sample.y, found.flags
    return rows.min(np.where(flags, np.inf, y)), rows.max(np.where(flags, -np.inf, y))


def _expected(
    part: Part, x: Floats, lens: Lens, alpha: float, cycles: list[list[Recurrence]]
) -> Floats:
    """Return for each row what was expected of it if it is an outlier, and else NaN."""
    cells, sources, numbers, leads = distinct_rows(part, x)
    expected = np.full(cells.layout.size, np.nan)
    if np.count_nonzero(is_long := cells.layout.sizes > FEWEST):
        some, at = cells.take(is_long)
        seasons, clocks = (
            [cycle.take(sources, slice(None)).take(at, is_long) for cycle in kind]
            for kind in cycles
        )
        found = find_outliers(some, lens._replace(leads=leads[at]), alpha, seasons, clocks)
        expected[np.arange(len(expected))[at][found.rows]] = found.expected
    return expected[numbers]


@dataclass(frozen=True, slots=True)
class Outliers:
    """The options of these verbs."""

    alpha: float
    period: Any
    max_width: Any
    side: int

    def _find(self, batch: Batch) -> _Found:
        sample, whole = batch.sample, batch.whole
        flags, cleaned = np.zeros(len(sample.y), np.bool_), sample.y.copy()
        if not len(flags):
            return _Found(flags, cleaned, None)
        axis, periods, width = batch.axis(), _periods(batch, self.period), Width()
        if self.max_width is not None:
            width = Width(0, axis.span(self.max_width, "max_width").length * (1 - 1e-9))
        seasons = [] if periods is None else seasons_of(batch, periods, self.period == AUTO)
        cycles = seasons, clocks_of(batch) if self.period == AUTO else []

        def task(a: int, b: int, stop: Flags) -> None:
            first, last = batch.rows_of(batch.layout.offsets[[a, b]])
            at, part = slice(*batch.layout.offsets[[a, b]]), whole.cut(a, b)
            own = [[cycle.take(at, slice(a, b)) for cycle in kind] for kind in cycles]
            expected = _expected(part, axis.places[at], Lens(width, self.side), self.alpha, own)
            flags[first:last] = ~np.isnan(expected)
            np.copyto(cleaned[first:last], expected, where=flags[first:last])

        run_in_parts(task, whole.rows.offsets, _COST)
        found = _Found(flags, cleaned, periods)
        series = whole.rows.series_of(at := flags.nonzero()[0])
        cleaned[at] = cleaned[at].clip(*(limit[series] for limit in _within_kept(whole, found)))
        return found

    def _flags(self, batch: Batch, found: _Found) -> Output:
        none = np.zeros(len(batch.sample.mean), np.bool_)
        return Output(none, "mark", False, False, rows=found.flags)

    def _cleaned(self, batch: Batch, found: _Found) -> Output:
        sample, whole = batch.sample, batch.whole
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
            low, high = (whole.layout.each(limit)[cells] for limit in _within_kept(whole, found))
            filled: Floats = values.clip(low, high)
            return filled

        return Output(means, "data", between=between, rows=found.cleaned)

    def outliers(self, batch: Batch) -> dict[Any, Output]:
        """Return the flags."""
        return {"outliers": self._flags(batch, self._find(batch))}

    def clean(self, batch: Batch) -> dict[Any, Output]:
        """Return y with its outliers replaced."""
        return {"clean": self._cleaned(batch, self._find(batch))}

    def drawn(self, batch: Batch) -> dict[Any, Output]:
        """Return both."""
        found = self._find(batch)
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
