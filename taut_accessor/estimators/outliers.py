"""The verbs that flag outliers, and that replace them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..kernels.bands.fitting import shuffle_ties
from ..kernels.outliers.finding import Adjusted, bridge_outliers, flag_outliers
from ..kernels.support.arrays import NO_FLOATS, Flags, Floats
from ..kernels.support.sample import Part, pool_ties
from . import checks
from .base import Batch, Gaps, Needs, Output
from .options import FILL, Call, Option, Values, Verb
from .seasons.finding import choose_periods
from .seasons.fitting import decompose
from .seasons.periods import AUTO, check_period
from .threads import run_in_parts

_COST = 50.0
#: A season's own spike may be off by this share of what it has beyond so many of its usual bumps.
_SPIKE_ERROR, _USUAL_BUMPS = 0.6, 2.0
_RINGING, _RINGING_CELLS = 0.1, 4  # and its harmonics ring by this share of that, for so many cells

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
        "The season, whose own spikes are no outliers. None looks for none, and is far quicker.",
        check_period,
    ),
    Option(
        "max_width",
        None,
        "float, Timedelta or str",
        "A span of x: the longest run of outliers. Default: two rows.",
        checks.span,
    ),
)
_FILL = FILL.but(help="Give rows with a missing y a value in the same way.")


class _Found(NamedTuple):
    """The outliers of a batch. The first two are for each row of its sample."""

    flags: Flags
    cleaned: Floats
    season: Floats  #: at the cells, and then at the gaps; empty if there is none


def _season(batch: Batch, period: Any) -> Floats:
    if period is None:
        return NO_FLOATS
    periods = choose_periods(batch, period)
    seasonal = periods.lengths.sum(axis=1) > 0
    if not seasonal.any():
        return NO_FLOATS
    season: Floats = decompose(batch, periods, gaps=True, only=seasonal).seasons.sum(axis=0)
    return season


def _excuses(whole: Part, season: Floats) -> Floats:
    """Return how far each cell may be off because the season has a spike there."""
    bumps = np.abs(np.diff(season, 2, prepend=season[0], append=season[-1])) / 2
    used = whole.sizes > 0
    bumps[whole.offsets[:-1][used]] = bumps[whole.offsets[1:][used] - 1] = 0.0
    usual = whole.per_cell(whole.reduce(np.add, bumps) / whole.sizes.clip(1))
    spikes = np.maximum(bumps - _USUAL_BUMPS * usual, 0.0)
    excuses: Floats = _SPIKE_ERROR * spikes
    series = whole.per_cell(np.arange(len(used)))
    for shift in range(1, _RINGING_CELLS + 1):
        ringing = _RINGING * (series[shift:] == series[:-shift])
        np.maximum(excuses[shift:], ringing * spikes[:-shift], out=excuses[shift:])
        np.maximum(excuses[:-shift], ringing * spikes[shift:], out=excuses[:-shift])
    return excuses


def _within_kept(whole: Part, found: _Found) -> tuple[Floats, Floats]:
    """Return for each series the range of the rows that are no outliers."""
    rows = Part(whole.sample, np.append(0, whole.row_counts.cumsum()))
    y = whole.sample.y
    low = rows.reduce(np.minimum, np.where(found.flags, np.inf, y))
    return low, rows.reduce(np.maximum, np.where(found.flags, -np.inf, y))


@dataclass(frozen=True, slots=True)
class Outliers:
    """The options of these verbs."""

    alpha: float
    period: Any
    max_width: Any

    def _find(self, batch: Batch, replaces: bool) -> _Found:
        sample, whole = batch.sample, Part(batch.sample, batch.offsets)
        flags, cells = np.zeros(len(sample.y), np.bool_), len(sample.mean)
        if not cells:
            return _Found(flags, sample.y, NO_FLOATS)
        axis, season = batch.axis(), _season(batch, self.period)
        widest = 0.0 if self.max_width is None else axis.span(self.max_width, "max_width").length
        rows = Adjusted(sample.y, sample.weights, axis.places, NO_FLOATS)
        if len(season):
            excuses = _excuses(whole, season[:cells]).repeat(whole.rows_per_cell)
            rows = rows._replace(y=whole.less(season[:cells]).y, excuses=excuses)
        offsets = batch.rows_of(batch.offsets)
        order: Any = slice(None)
        if len(sample.starts):  # tied rows come sorted by y, which would make a saw of them
            rows = rows._replace(x=rows.x.repeat(whole.rows_per_cell))
            order = shuffle_ties(rows.x, np.arange(len(flags), dtype=float), offsets).astype(int)
            rows = Adjusted(*(values[order] if len(values) else values for values in rows))

        def task(a: int, b: int, stop: Flags) -> None:
            flag_outliers(rows, offsets[a : b + 1], self.alpha, widest * (1 - 1e-9), stop, flags)

        run_in_parts(task, offsets, _COST)
        found = _Found(np.empty_like(flags), sample.y.copy() if replaces else sample.y, season)
        found.flags[order] = flags
        if replaces and flags.any():
            lines, values = np.zeros((2, len(flags)))
            bridge_outliers(rows, offsets, flags, lines)
            values[order] = lines
            if len(season):
                values += season[:cells].repeat(whole.rows_per_cell)
            low, high = (limit.repeat(whole.row_counts) for limit in _within_kept(whole, found))
            np.copyto(found.cleaned, values.clip(low, high), where=found.flags)
        return found

    def _flags(self, batch: Batch, found: _Found) -> Output:
        none = np.zeros(len(batch.sample.mean), np.bool_)
        return Output(none, "mark", False, False, rows=found.flags)

    def _cleaned(self, batch: Batch, found: _Found) -> Output:
        sample, whole = batch.sample, Part(batch.sample, batch.offsets)
        means = pool_ties(found.cleaned, sample.weights, sample.starts).mean

        def between(gaps: Gaps) -> Floats:
            (cells, other, inside), x = gaps, batch.axis().places
            rest = means - found.season[: len(means)] if len(found.season) else means
            later = cells + inside
            share = (other.places - x[cells]) / np.where(inside, x[later] - x[cells], np.inf)
            values = rest[cells] + share * (rest[later] - rest[cells])
            if len(found.season):
                values += found.season[len(means) :]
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
        options = Outliers(values["alpha"], values["period"], values["max_width"])
        return Call(Needs(), getattr(options, method))

    return Verb(name, (*OPTIONS, *extra), plan)


OUTLIERS = _verb("outliers", "outliers")
CLEAN = _verb("clean", "clean", _FILL)
DRAWN = _verb("outliers", "drawn", _FILL)
