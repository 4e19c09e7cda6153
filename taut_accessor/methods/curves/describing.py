"""The verb that sums up each series' curve in one row."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints
from ...core.inputs import TURNS, Batch
from ...core.options import EVENTS, WRAP, Call, Option, Values, Verb
from ...core.outputs import Output, Summary
from ...core.ragged import Ragged
from ...core.tails import student_bounds
from ..peaks.table import PeakSearch, once_each
from . import verbs
from .estimate import Errors, Estimate
from .estimating import fit_lines
from .fan import Fan
from .options import CURVE_OPTIONS, Smoothing, read_smoothing

INTERVAL = verbs.INTERVAL.but(
    default=0.95,
    help="The probability with which ``trend_lower`` and ``trend_upper`` hold the true trend.",
)
OVER = Option(
    "over",
    None,
    "float, Timedelta or str",
    'A span of x, such as "28D". The trend is that of the rows within it of the last one. '
    "Default: that of the whole series.",
    checks.span,
)
RELATIVE = verbs.RELATIVE.but(
    help="Divide the trend by the mean level of its rows: 0.02 is 2 % for each ``per``. It is "
    "missing where that level is not positive."
)
_LEVELS = ("mean", "first", "last", "min", "max")
_TRENDS = ("trend", "trend_lower", "trend_upper")
_ORDER = ("count", "mean", "first", "last", "min", "min_at", "max", "max_at", *_TRENDS)


class Describing(NamedTuple):
    """The options of this verb."""

    options: Smoothing
    interval: float
    per: Any
    over: Any
    relative: bool

    def _curve(self, batch: Batch) -> tuple[Output, Ints | None]:
        """Return the curve of `smooth`, and the series of each peak if it is the strict one."""
        curve, test, strict = self.options
        if not strict:
            return verbs.smooth(self.options, None, batch)["smooth"], None
        search = Smoothing(curve, replace(test, keeps_bases=True), True)
        values, peaks = PeakSearch(search, 1, None, None).run(batch)
        peaks = once_each(batch, peaks)
        if test.prominence is not None:  # only then do the two curves differ
            return verbs.smooth(self.options, None, batch)["smooth"], peaks["series"]
        return Fan(batch, {0: Estimate(values)}, curve, True).outputs()[0], peaks["series"]

    def _recent(self, batch: Batch, layout: Ragged) -> Flags:
        """Flag the cells that lie within `over` of the last of their series, by every clock."""
        is_recent = np.ones(layout.size, np.bool_)
        if self.over is not None:
            span = batch.axis().span(self.over, "over")
            span = span if span.length % 7 else span._replace(rule=None)  # "5B" is a whole week
            for x in batch.axis().in_spans(span):
                is_recent &= layout.each(x[layout.lasts]) - x < 1 - 1e-9
            is_recent[layout.lasts] = True
        return is_recent

    def _trends(self, batch: Batch, layout: Ragged) -> Floats:
        """Return a row of slopes, and one for each bound. One cell has no slope."""
        span = verbs.length_of_per(batch, self.per)
        if batch.wrap:
            return np.zeros((3, layout.count))
        is_recent = self._recent(batch, layout)
        part, line = fit_lines(batch, self.options.curve, is_recent)
        lines, errors = part.layout, Errors(*line.errors)
        at = lines.argmax(np.abs(line.slopes))  # a line of counts is cut off at zero
        z = -NormalDist().inv_cdf((1 - self.interval) / 2)
        margin = student_bounds(z, errors.freedom[at]) * errors.slope[at] * errors.noise[at]
        margin = np.where(errors.noise[at] > 0, margin, 0.0)
        found = span * (line.slopes[at] + np.array([np.zeros(len(at)), -margin, margin]))
        if self.relative:
            mass = part.sample.mass
            level = lines.mean(line.values, mass if len(mass) else None)
            is_shut = ~layout.max(is_recent & (batch.given.mean != 0))  # whatever the season left
            found = verbs.over_level(found, np.where(is_shut, 0.0, level))
        return np.where(lines.sizes > 1, found, np.nan)

    def _columns(self, batch: Batch) -> dict[str, Any]:
        """Return a value for each series."""
        layout, turns = batch.layout, TURNS if batch.wrap else 1
        rows, given = batch.whole.rows, batch.given
        curve, peaks = self._curve(batch)
        columns = {
            "count": rows.sizes // turns,
            "mean": rows.mean(given.y, given.weights if len(given.weights) else None),
            "first": curve.values[layout.firsts],
            "last": curve.values[layout.lasts],
        }
        for name, side in ("min", -1), ("max", 1):
            columns[name], columns[f"{name}_at"] = _extremes(batch, layout, curve, side)
        columns |= zip(_TRENDS, self._trends(batch, layout), strict=True)
        if peaks is not None:
            columns["n_peaks"] = np.bincount(peaks, minlength=layout.count)
        return columns

    def describe(self, batch: Batch) -> Summary:
        """Return the columns."""
        found, columns = self._columns(batch) if batch.layout.size else {}, {}
        for name in [*_ORDER, *["n_peaks"] * self.options.strict]:
            if name in _LEVELS + _TRENDS:
                columns[name] = Output(found.get(name, NO_FLOATS), rate=name in _TRENDS)
            elif name.endswith("_at"):
                columns[name] = Output(found.get(name, NO_INTS), "x", -1, in_units=False)
            else:
                columns[name] = Output(found.get(name, NO_INTS), missing=0, in_units=False)
        return Summary(columns, of_data=("count", "mean"))


def _extremes(batch: Batch, layout: Ragged, curve: Output, side: int) -> tuple[Floats, Ints]:
    """Return the value and the place of each series' top, or bottom. It may lie on an event."""
    at = layout.argmax(side * curve.values)
    values, gaps = curve.values[at], batch.gaps()
    if len(gaps.cells):
        assert curve.between is not None
        between, series = curve.between(gaps), layout.series_of(gaps.cells)
        groups = Ragged.of_runs(series)
        best = groups.argmax(side * between)
        best = best[side * between[best] > side * values[series[best]]]
        values[series[best]], at[series[best]] = between[best], layout.size + best
    return values, at


def _plan(values: Values) -> Call:
    options = read_smoothing(values)
    if options.test.quantiles:
        raise checks.conflict("describe", "a list of quantiles", "it describes one curve")
    if values["interval"] is None:
        raise TypeError("describe needs a probability as its interval, not None")
    if values["over"] is not None and values["wrap"] is not None:
        raise checks.conflict("over", "wrap", "a circle has no last span")
    chosen = Describing(options, *(values[name] for name in Describing._fields[1:]))
    return Call(replace(options.test.needs, reduces=True), chosen.describe)


DESCRIBE = Verb(
    "describe", (verbs.PER, INTERVAL, OVER, RELATIVE, EVENTS, WRAP, *CURVE_OPTIONS), _plan
)
