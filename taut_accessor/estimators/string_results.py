"""What each taut string verb makes of the fit."""

from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiling import Floats, Ints, Signs
from ..kernels.shape import prominences
from .base import Batch, Output, Table
from .string_options import StringOptions
from .strings import solve, solve_quantiles


class Pieces(NamedTuple):
    """The constant pieces of all series."""

    series: Ints
    first: Ints  #: cell
    end: Ints  #: the cell after the last
    value: Floats
    jump: Floats  #: from the piece before; NaN for the first of a series
    kind: Signs  #: 1 for a maximum, -1 for a minimum, the end pieces included
    inner: Any  #: true for all but the end pieces


def kind_names(kinds: Signs) -> Any:
    """Spell out kinds of extremes."""
    return np.array(["min", "max"])[(kinds > 0).astype(np.intp)]


def _pieces(batch: Batch, fit: Floats) -> Pieces:
    batch.round_as_input(fit)
    starts = np.ones(len(fit) + 1, np.bool_)
    np.not_equal(fit[1:], fit[:-1], out=starts[1:-1])
    starts[batch.offsets] = True
    edges = np.flatnonzero(starts)
    first, end = edges[:-1], edges[1:]
    series = np.repeat(
        np.arange(len(batch.offsets) - 1), np.diff(np.searchsorted(edges, batch.offsets))
    )
    value = fit[first]
    jump = np.where(first == batch.offsets[series], np.nan, value - np.roll(value, 1))
    into = np.nan_to_num(np.sign(jump)).astype(np.int8)
    out = np.roll(into, -1)
    return Pieces(series, first, end, value, jump, np.sign(into - out), (into != 0) & (out != 0))


def _sizes(batch: Batch, first: Ints, end: Ints) -> Ints:
    return batch.rows_of(end) - batch.rows_of(first)


def _middles(batch: Batch, first: Ints, end: Ints) -> Ints:
    rows = (batch.rows_of(first) + batch.rows_of(end) - 1) // 2
    starts = batch.sample.starts
    return np.searchsorted(starts, rows, side="right") - 1 if len(starts) else rows


def _marks(batch: Batch, pieces: Pieces, edges: bool, whole: bool) -> Output:
    kinds = pieces.kind if edges else pieces.kind * pieces.inner
    if whole:
        marks = np.repeat(kinds, pieces.end - pieces.first)
    else:
        marks = np.zeros(len(batch.sample.mean), np.int8)
        marks[_middles(batch, pieces.first, pieces.end)] = kinds
    return Output(marks, "mark", 0, False)


def fit(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return the fit, or one for each quantile."""
    if not options.several:
        return {"fit": Output(solve(batch, options).fit)}
    # Sorting at each x uncrosses the curves, and moves none further from an ordered truth.
    curves = np.sort(solve_quantiles(batch, options), axis=0)
    ordered = sorted(options.quantiles)
    return {q: Output(curves[ordered.index(q)]) for q in options.quantiles}


def extremes(options: StringOptions, edges: bool, whole: bool, batch: Batch) -> dict[Any, Output]:
    """Mark each extreme at its location or on its `whole` plateau."""
    return {"extreme": _marks(batch, _pieces(batch, solve(batch, options).fit), edges, whole)}


def fit_and_extremes(options: StringOptions, edges: bool, batch: Batch) -> dict[Any, Output]:
    """Return the fit, and marks at its extremes."""
    fit = solve(batch, options).fit
    return {"fit": Output(fit), "extreme": _marks(batch, _pieces(batch, fit), edges, False)}


def details(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return the fit with what went into it."""
    report = solve(batch, options, full=True)
    pieces = _pieces(batch, report.fit)
    numbers = np.arange(len(pieces.series)) - np.searchsorted(pieces.series, pieces.series)
    return {
        "fit": Output(report.fit),
        "residual": Output(report.fit, "residual", difference=True),
        "extreme": _marks(batch, pieces, False, False),
        "segment": Output(np.repeat(numbers, pieces.end - pieces.first), "step", -1, False),
        "penalty": Output(report.penalty, in_units=False),
        "sigma": Output(report.sigma, difference=True),
    }


def misfit(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Flag the cells where the candidate fails the criterion."""
    return {"misfit": Output(solve(batch, options).misfit, "mark", False, False)}


def extreme_table(options: StringOptions, edges: bool, batch: Batch) -> Table:
    """List the extremes."""
    every = _pieces(batch, solve(batch, options).fit)
    turns = Pieces(*(field[every.kind != 0] for field in every))
    offsets = np.searchsorted(turns.series, np.arange(len(batch.offsets)))
    heights = prominences(turns.value, turns.kind, offsets) if len(turns.kind) else turns.value
    shown = turns.inner | edges
    pieces = Pieces(*(field[shown] for field in turns))
    columns = {
        "kind": kind_names(pieces.kind),
        "location": _middles(batch, pieces.first, pieces.end),
        "start": pieces.first,
        "end": pieces.end - 1,
        "size": _sizes(batch, pieces.first, pieces.end),
        "value": pieces.value,
        "prominence": heights[shown],
    }
    return Table(pieces.series, columns, ("location", "start", "end"), ("value", "prominence"))


def segment_table(options: StringOptions, batch: Batch) -> Table:
    """List the constant pieces."""
    pieces = _pieces(batch, solve(batch, options).fit)
    columns = {
        "start": pieces.first,
        "end": pieces.end - 1,
        "size": _sizes(batch, pieces.first, pieces.end),
        "value": pieces.value,
        "jump": pieces.jump,
    }
    return Table(pieces.series, columns, ("start", "end"), ("value", "jump"))


def summary_table(options: StringOptions, batch: Batch) -> Table:
    """Describe each series."""
    report = solve(batch, options, full=True)
    pieces, offsets = _pieces(batch, report.fit), batch.offsets
    count, cells = len(offsets) - 1, np.diff(offsets)
    sigma, firsts = np.full(count, np.nan), offsets[:-1][cells > 0]
    excess = report.sigma - np.repeat(report.sigma[firsts], cells[cells > 0])
    sigma[cells > 0] = report.sigma[firsts] + np.add.reduceat(excess, firsts) / cells[cells > 0]
    columns = {
        "size": _sizes(batch, offsets[:-1], offsets[1:]),
        "n_extremes": np.bincount(
            pieces.series[pieces.inner & (pieces.kind != 0)], minlength=count
        ),
        "n_segments": np.bincount(pieces.series, minlength=count),
        "sigma": sigma,
        "autocorrelation": report.correlation,
    }
    return Table(np.arange(count), columns, (), ("sigma",))
