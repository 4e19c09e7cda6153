"""The stage for `period=`: the season is set aside, and any method then describes the rest."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Flags, Floats
from ...core.inputs import Batch, Gaps
from ...core.options import Call, Values, Verb
from ...core.outputs import Output, Summary, Table
from ...core.sample import Sample
from ..strings.options import PERIOD
from .decomposing import decompose
from .periods import Periods, seen_too_seldom
from .search import choose_periods

_LEAST_FACTOR = 1e-3  # on an exposure: hours without events say next to nothing of the rate


def _exposed(sample: Sample, rows: Any, factor: Floats) -> Sample:
    """Return rates whose exposures are so many times larger, and whose counts are the same."""
    each = factor.repeat(rows)
    weights = sample.weights * each if len(sample.weights) else each
    mass = sample.mass * factor if len(sample.mass) else factor
    return Sample(sample.y / each, weights, sample.starts, sample.mean / factor, mass)


def _blank(output: Output, cells: Flags) -> Output:
    """Return the output with these cells missing, and the gaps beside them."""
    values, between = output.values.copy(), output.between
    values[cells] = output.missing

    def beside(gaps: Gaps) -> Any:
        assert between is not None
        return np.where(cells[gaps.cells], output.missing, between(gaps))

    return replace(output, values=values, between=between and beside)


def with_periods(period: Any, method: Callable[[Batch, Periods], Any], batch: Batch) -> Any:
    """Run a method on a batch with cells. Series that show a period too seldom get no result."""
    periods = choose_periods(batch, period)
    seldom = seen_too_seldom(batch, period, periods)
    result = method(batch, periods)
    if not seldom.any():
        return result
    if isinstance(result, Summary):
        blank = {
            n: _blank(one, seldom) for n, one in result.columns.items() if n not in result.of_data
        }
        return result._replace(columns=result.columns | blank)
    if isinstance(result, Table):
        kept = ~seldom[result.series]
        columns = {name: values[kept] for name, values in result.columns.items()}
        return replace(result, series=result.series[kept], columns=columns)
    cells = seldom.repeat(batch.layout.sizes)
    return {name: _blank(output, cells) for name, output in result.items()}


def _with_stage(period: Any, counts: bool, method: Any, batch: Batch) -> Any:
    if not batch.layout.size:
        return method(batch)
    return with_periods(period, partial(_without_season, counts, method), batch)


def _without_season(counts: bool, method: Any, batch: Batch, periods: Periods) -> Any:
    if not periods.lengths.any():
        return method(batch)
    trend, seasons, batch.aside = decompose(batch, periods)
    season, whole = seasons.sum(axis=0), batch.whole
    factor: Any = 1.0
    if counts:
        level = np.maximum(trend, np.abs(season) / 1e3 + 1e-300)
        factor = np.maximum(1 + season / level, _LEAST_FACTOR)
        factor = np.where(season == 0, 1.0, factor)
        batch.sample, season = _exposed(batch.sample, whole.rows_per_cell, factor), 0 * season
    else:
        batch.sample = whole.less(season)
    result = method(batch)
    for name, output in result.items() if isinstance(result, dict) else ():
        if output.kind == "residual":
            result[name] = replace(output, values=output.values * factor + season)
    return result


def with_period(verb: Verb) -> Verb:
    """Put this stage before a verb that has the option."""

    def plan(values: Values) -> Call:
        needs, method = verb.plan(values)
        if values["period"] is None:
            return Call(needs, method)
        if needs.domain == "binary":
            raise checks.conflict(
                "period", "loss='binary'", "a season could take a chance out of its range"
            )
        counts = needs.domain == "poisson"
        return Call(needs, partial(_with_stage, values["period"], counts, method))

    return replace(verb, plan=plan) if PERIOD in verb.options else verb
