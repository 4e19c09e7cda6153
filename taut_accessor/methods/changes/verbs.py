"""The verbs that report changes, and their options."""

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Ints
from ...core.inputs import Batch, Gaps
from ...core.options import EVENTS, FILL, Call, Option, Values, Verb, choice, switch
from ...core.outputs import Output, Table
from ..strings import options as strings
from .finding import ChangeOptions, Regimes, find_regimes


def _min_size(name: str, value: Any) -> Any:
    """Return a count of cells as an `int`, and anything else as a span."""
    if isinstance(value, numbers.Integral) and not isinstance(value, np.timedelta64):
        return min(checks.integer(name, value, 1), 2**40)
    if not checks.is_span(value):
        raise TypeError(f"{name} must be an integer or one span of x, not {value!r}")
    return checks.span(name, value)


OPTIONS = (
    switch(
        "slopes",
        True,
        "Whether the stretch between two changes may be a sloping line. False allows only "
        "constant levels.",
    ),
    Option(
        "min_size",
        None,
        "int, float, Timedelta or str",
        "How long a regime must last. A briefer burst or dip is ignored. An integer counts "
        'distinct values of x. A float, or a time such as "14D", is a span of x. With 1, a single '
        "spike can count as two changes. Default: five values, or fewer in a series of under 30. "
        "A burst that comes back must then also last for the cube root of the number of values.",
        _min_size,
    ),
    Option(
        "max_changes",
        None,
        "int",
        "Keep at most this many changes of each series, those that matter most.",
        lambda name, value: checks.integer(name, value, 0),
    ),
    strings.ALPHA.but(
        help="The chance of reporting a change in a series that is only noise; it is higher in a "
        "short, correlated one. It is also the chance that a change lies outside its interval."
    ),
    strings.NOISE.but(
        help='"auto" measures how the noise is correlated, and lets the series wander between '
        'changes. "white" assumes independent normal noise.'
    ),
    strings.SIGMA,
    strings.PERIOD,
    strings.RESOLUTION,
    choice("loss", ("squared", "poisson", "binary", "huber"), "What kind of data these are."),
)
REGIME_FILL = FILL.but(help="Give rows with a missing y their regime, and its fit at their x.")


def _changes(batch: Batch, table: Any) -> Ints:
    """Return the regimes that begin with a change: all but the first of each series."""
    return np.flatnonzero(~np.isin(table["location"], batch.layout.offsets))


def change_table(options: ChangeOptions, batch: Batch) -> Table:
    """List the changes."""
    every = find_regimes(batch, options).table
    at = _changes(batch, every)
    changes = every[at]
    columns = {
        "location": changes["location"],
        "kind": np.array(["slope", "level"])[changes["jumps"]],
        "before": changes["before"],
        "after": changes["after"],
        "jump": changes["after"] - changes["before"],
        "slope_before": every["slope"][at - 1],
        "slope_after": changes["slope"],
        "earliest": changes["earliest"],
        "latest": changes["latest"],
        "score": changes["score"],
    }
    cells, levels = ("location", "earliest", "latest"), ("before", "after", "jump")
    columns = {name: values.copy() for name, values in columns.items()}
    return Table(batch.layout.series_of(changes["location"]), columns, cells, levels)


def _outputs(batch: Batch, found: Regimes) -> dict[Any, Output]:
    lines, table = found
    series = batch.layout.series_of(table["location"])
    sizes = np.diff(table["location"], append=len(lines))
    counted = np.arange(len(table)) - np.searchsorted(series, series)

    def between(gaps: Gaps) -> Floats:
        cells, other, inside = gaps
        own = table[np.searchsorted(table["location"], cells, side="right") - 1]
        beyond = np.where(inside, other.places - batch.axis().places[cells], 0.0)
        return (lines[cells] + own["slope"] * beyond).clip(own["lowest"], own["highest"])

    fit = lines.clip(table["lowest"].repeat(sizes), table["highest"].repeat(sizes))
    return {
        "regime": Output(counted.repeat(sizes), "step", -1, False),
        "fit": Output(fit, between=between),
    }


def regimes(options: ChangeOptions, batch: Batch) -> dict[Any, Output]:
    """Return each cell's regime and fit."""
    return _outputs(batch, find_regimes(batch, options))


def drawn(options: ChangeOptions, batch: Batch) -> dict[Any, Output]:
    """Return those, and flags where a change may lie. With a season, also the data without it."""
    found = find_regimes(batch, options)
    table, interval = found.table, np.zeros(len(found.lines), np.bool_)
    for change in table[_changes(batch, table)]:
        interval[change["earliest"] - 1 : change["latest"] + 1] = True
    outputs = {**_outputs(batch, found), "interval": Output(interval, "mark", False, False)}
    if batch.aside is not None:
        rows = batch.sample.y
        outputs["data"] = Output(
            batch.sample.mean, between=lambda gaps: np.nan * gaps.axis.places, rows=rows
        )
    return outputs


def _verb(name: str, method: Callable[..., Any], *extra: Option) -> Verb:
    def plan(values: Values) -> Call:
        noise = strings.read_string(values)
        options = ChangeOptions(noise, values["slopes"], values["min_size"], values["max_changes"])
        return Call(noise.needs, partial(method, options))

    return Verb(name, (*OPTIONS, EVENTS, *extra), plan)


CHANGE_TABLE = _verb("change_table", change_table)
REGIMES = _verb("regimes", regimes, REGIME_FILL)
DRAWN = _verb("regimes", drawn, REGIME_FILL)
