"""The run method on a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core import checks
from ....core.arrays import Flags, Floats
from ....core.inputs import Batch, Needs
from ....core.options import Call, Option, Values, Verb, switch
from ....core.outputs import Output, Table
from ....core.pieces import kind_names
from ....core.threads import run_in_parts
from .fit_runs import RunReport, RunRule, fit_runs

OPTIONS = (
    Option(
        "run_length",
        None,
        "int",
        "The longest run of residuals of one sign that the fit may leave. Default: chosen from "
        "``alpha``.",
        lambda name, value: min(checks.integer(name, value, 1), 2**40),
    ),
    Option("alpha", 0.5, "float", "The greatest chance of a spurious extreme.", checks.fraction),
    switch(
        "tighten",
        False,
        "Use the shortest run length that gives no further peak or trough. The bounds are then "
        "narrower.",
    ),
    Option(
        "positions",
        None,
        "list of x values",
        "A value of x for each peak and trough, within its interval in ``run_table``. The fit "
        "then turns near those values, and the bounds are narrower.",
        lambda name, value: [value] if np.ndim(value) == 0 else value,
    ),
)


@dataclass(frozen=True, slots=True)
class Runs:
    """The options of `runs` and `run_table`."""

    rule: RunRule
    positions: Any

    @classmethod
    def read(cls, values: Values) -> "Runs":
        """Refuse options that do not go together."""
        if {"alpha", "run_length"} <= values.given:
            raise checks.conflict("alpha", "run_length", "alpha only sets the run length")
        is_placed = values["positions"] is not None
        rule = RunRule(values["run_length"] or 0, values["alpha"], values["tighten"], is_placed)
        return cls(rule, values["positions"])

    def _positions(self, batch: Batch) -> Floats:
        """Return the positions in cells, with fractions, for each series; -1 is out of range."""
        count = batch.layout.count
        if self.positions is None or not len(self.positions) or not batch.layout.size:
            return np.empty((count, 0))
        places, wanted = batch.places(self.positions)
        x, wanted = places[batch.rows_of(np.arange(batch.layout.size))], np.sort(wanted)
        found, firsts, ends = np.empty(wanted.shape), batch.layout.firsts, batch.layout.offsets[1:]
        for j, place in enumerate(wanted.T):
            passed = np.concatenate([[0], np.cumsum(x <= place.repeat(ends - firsts))])
            behind = passed[ends] - passed[firsts] - 1
            cell = np.clip(firsts + behind, 0, len(x) - 1)
            gap = x[np.minimum(cell + 1, len(x) - 1)] - x[cell]
            inside = (behind >= 0) & (cell + 1 < ends)
            found[:, j] = np.where(inside, behind + (place - x[cell]) / gap, -1)
        return found

    def _solve(self, batch: Batch) -> RunReport:
        y, starts, offsets = batch.sample.y, batch.sample.starts, batch.layout.offsets
        if len(starts):  # tied rows are sorted, and count as their median
            twice = starts[:-1] + starts[1:]
            y = 0.5 * y[(twice - 1) // 2] + 0.5 * y[twice // 2]
        n, positions = len(y), self._positions(batch)
        report = RunReport(
            fit=np.empty(n),
            lower=np.empty(n),
            upper=np.empty(n),
            extreme=np.zeros(n, np.int8),
            start=np.empty(n, np.int64),
            end=np.empty(n, np.int64),
            run_length=np.ones(len(offsets) - 1, np.int64),
        )

        def task(a: int, b: int, stop: Flags) -> None:
            part_report = report._replace(run_length=report.run_length[a:b])
            fit_runs(y, offsets[a : b + 1], self.rule, positions[a:b], part_report)

        run_in_parts(task, offsets, 60.0)
        if not report.run_length.all():
            raise ValueError(
                f"positions do not suit {batch.describe(int(report.run_length.argmin()))}: "
                "give one for each extreme, within the interval that run_table() shows without them"
            )
        return report

    @staticmethod
    def _outputs(report: RunReport) -> dict[Any, Output]:
        return {
            "fit": Output(report.fit),
            "lower": Output(report.lower, "lower"),
            "upper": Output(report.upper, "upper"),
            "extreme": Output(report.extreme, "mark", 0, False),
        }

    def aligned(self, batch: Batch) -> dict[Any, Output]:
        """Return the fit, its bounds and its extremes."""
        return self._outputs(self._solve(batch))

    def with_intervals(self, batch: Batch) -> dict[Any, Output]:
        """Add each cell's number in its series, and at the extremes those of their intervals."""
        report = self._solve(batch)
        cells = np.arange(len(report.fit)) - np.repeat(batch.layout.firsts, batch.layout.sizes)
        numbers = {"cell": cells, "start": report.start, "end": report.end}
        return self._outputs(report) | {k: Output(v, missing=0) for k, v in numbers.items()}

    def table(self, batch: Batch) -> Table:
        """List the extremes with their intervals."""
        report = self._solve(batch)
        cells = np.flatnonzero(report.extreme)
        series = batch.layout.series_of(cells)
        columns = {
            "kind": kind_names(report.extreme[cells]),
            "location": cells,
            "start": batch.layout.offsets[series] + report.start[cells],
            "end": batch.layout.offsets[series] + report.end[cells],
            "run_length": report.run_length[series],
        }
        return Table(series, columns, ("location", "start", "end"))


def _verb(name: str, method: str) -> Verb:
    def plan(values: Values) -> Call:
        return Call(Needs(weights=False), getattr(Runs.read(values), method))

    return Verb(name, OPTIONS, plan)


RUNS, RUN_TABLE = _verb("runs", "aligned"), _verb("run_table", "table")
DRAWN_RUNS = _verb("runs", "with_intervals")
