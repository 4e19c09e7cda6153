"""What each taut string verb makes of the fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...core.inputs import Batch
from ...core.options import FILL, Call, Marker, Option, Values, Verb, choice, switch
from ...core.outputs import Output, Table
from ...core.pieces import Pieces, count_rows, find_pieces, kind_names, middle_cells, turning_pieces
from .batches import Place, for_each_part, for_each_quantile, solve
from .inputs import cell_means
from .options import CRITERION_OPTIONS, FAN_OPTIONS, STRING_OPTIONS, StringOptions, read_string
from .stages import Job, Measured, flag_misfit

EDGES = switch(
    "edges",
    False,
    "Also count the first and the last constant piece of the fit as peaks or troughs.",
)
MARK = choice(
    "mark",
    ("location", "interval"),
    "A peak or trough of the fit is a flat piece. Mark its middle row, or all of its rows.",
)
CANDIDATE = Option(
    "candidate",
    Marker.REQUIRED,
    "name or data",
    "The fitted values to check, such as a rolling mean. Rows where they are missing are left out.",
    lambda name, value: Marker.REQUIRED if value is None else Marker.ALIGNED,
)


def mark_extremes(batch: Batch, pieces: Pieces, edges: bool, whole: bool) -> Output:
    """Mark each extreme piece, at its middle or on the `whole` of it."""
    kinds = pieces.kind if edges else pieces.kind * pieces.inner
    if whole:
        marks = np.repeat(kinds, pieces.end - pieces.first)
    else:
        marks = np.zeros(len(batch.sample.mean), np.int8)
        marks[middle_cells(batch, pieces.first, pieces.end)] = kinds
    return Output(marks, "mark", 0, False)


def fit(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return the fit, or one for each quantile."""
    if not options.quantiles:
        return {"fit": Output(solve(batch, options).fit)}
    curves = for_each_quantile(options, lambda one: solve(batch, one).fit)
    return {level: Output(curve) for level, curve in curves.items()}


def extremes(options: StringOptions, edges: bool, mark: str, batch: Batch) -> dict[Any, Output]:
    """Mark each extreme at its location or on its whole plateau."""
    whole = mark == "interval"
    return {
        "extreme": mark_extremes(batch, find_pieces(batch, solve(batch, options).fit), edges, whole)
    }


def details(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return the fit with what went into it."""
    report = solve(batch, options, full=True)
    pieces = find_pieces(batch, report.fit)
    numbers = np.arange(len(pieces.series)) - np.searchsorted(pieces.series, pieces.series)
    return {
        "fit": Output(report.fit),
        "residual": Output(report.fit, "residual", difference=True),
        "extreme": mark_extremes(batch, pieces, False, False),
        "segment": Output(np.repeat(numbers, pieces.end - pieces.first), "step", -1, False),
        "penalty": Output(report.penalty, in_units=False),
        "sigma": Output(report.sigma, difference=True),
    }


def misfit(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Flag the cells where the candidate fails the criterion."""
    candidate = cell_means(batch, batch.extra("candidate"))
    flags = np.zeros(len(candidate), np.bool_)

    def work(job: Job, found: Measured, place: Place) -> None:
        flags[place.cells] = flag_misfit(job, found, candidate[place.cells])

    for_each_part(batch, options, work)
    return {"misfit": Output(flags, "mark", False, False)}


def extreme_table(options: StringOptions, edges: bool, batch: Batch) -> Table:
    """List the extremes."""
    batch.round_as_input(steps := solve(batch, options).fit)
    turns = turning_pieces(batch.layout, steps)
    pieces = turns.take(shown := turns.inner | edges)
    columns = {
        "kind": kind_names(pieces.kind),
        "location": middle_cells(batch, pieces.first, pieces.end),
        "start": pieces.first,
        "end": pieces.end - 1,
        "size": count_rows(batch, pieces.first, pieces.end),
        "value": pieces.value,
        "prominence": turns.prominences()[shown],
    }
    return Table(pieces.series, columns, ("location", "start", "end"), ("value", "prominence"))


def segment_table(options: StringOptions, batch: Batch) -> Table:
    """List the constant pieces."""
    pieces = find_pieces(batch, solve(batch, options).fit)
    columns = {
        "start": pieces.first,
        "end": pieces.end - 1,
        "size": count_rows(batch, pieces.first, pieces.end),
        "value": pieces.value,
        "jump": pieces.jump,
    }
    return Table(pieces.series, columns, ("start", "end"), ("value", "jump"))


def summary_table(options: StringOptions, batch: Batch) -> Table:
    """Describe each series."""
    report = solve(batch, options, full=True)
    pieces, layout = find_pieces(batch, report.fit), batch.layout
    first = report.sigma[layout.firsts]  # so that a constant scale is its own mean exactly
    is_extreme = pieces.inner & (pieces.kind != 0)
    columns = {
        "size": batch.whole.rows.sizes,
        "n_extremes": np.bincount(pieces.series[is_extreme], minlength=layout.count),
        "n_segments": np.bincount(pieces.series, minlength=layout.count),
        "sigma": first + layout.mean(report.sigma - layout.each(first)),
        "autocorrelation": report.correlation,
    }
    return Table(np.arange(layout.count), columns, levels=("sigma",), lists_empty=True)


def tube(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return running sums less those of the mean, which would hide the tube's width."""
    report, sample = solve(batch, options, full=True), batch.sample
    mass = (sample.mass if len(sample.mass) else np.ones(len(sample.mean))) / batch.weight_unit
    layout = batch.layout
    mean = layout.each(layout.mean(sample.mean, mass))
    sums, string = (layout.cumsum(mass * (values - mean)) for values in (sample.mean, report.fit))
    radius = np.where(np.isnan(report.penalty), 0.0, report.penalty)
    return {"sum": Output(sums), "radius": Output(radius), "string": Output(string)}


def string_verb(
    name: str,
    method: Callable[..., Any],
    extra: tuple[Option, ...],
    shared: tuple[Option, ...],
) -> Verb:
    """Return a verb whose `method` takes the string's options, the `extra` ones, and a batch.

    `fill` and `candidate` are left out of the extra ones, as the batch deals with them.
    """

    def plan(values: Values) -> Call:
        string = read_string(values)
        arguments = [values[one.name] for one in extra if one.name not in ("fill", "candidate")]
        return Call(string.needs, partial(method, string, *arguments))

    return Verb(name, (*extra, *shared), plan)


def _plan_tube(values: Values) -> Call:
    for name in ("refit", "min_prominence"):
        if values[name]:
            raise checks.conflict(name, "kind='tube'", "the tube holds the string itself")
    string = read_string(values, refit=False)
    if not string.loss.least_squares:
        name = "quantile" if values["quantile"] else "this loss"
        raise checks.conflict(name, "kind='tube'", "only sums of y have a string")
    return Call(string.needs, partial(tube, string))


FIT = string_verb("fit", fit, (FILL,), FAN_OPTIONS)
EXTREMES = string_verb("extremes", extremes, (EDGES, MARK), STRING_OPTIONS)
DETAILS = string_verb("details", details, (FILL,), STRING_OPTIONS)
EXTREME_TABLE = string_verb("extreme_table", extreme_table, (EDGES,), STRING_OPTIONS)
SEGMENT_TABLE = string_verb("segment_table", segment_table, (), STRING_OPTIONS)
SUMMARY_TABLE = string_verb("summary_table", summary_table, (), STRING_OPTIONS)
MISFIT = string_verb("misfit", misfit, (CANDIDATE,), CRITERION_OPTIONS)
TUBE = Verb("tube", STRING_OPTIONS, _plan_tube)
