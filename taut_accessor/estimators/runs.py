"""The run method on a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.compiling import Flags, Floats
from ..kernels.runs import RunReport, fit_runs
from . import checks
from .base import Batch, Output, Table
from .string_results import kind_names
from .threads import spread


@dataclass(frozen=True, slots=True)
class Runs:
    """The options of `runs` and `run_table`."""

    run_length: int  #: 0 to derive it from `alpha`
    alpha: float
    tighten: bool
    positions: Any

    @classmethod
    def read(cls, run_length: Any, alpha: Any, tighten: Any, positions: Any) -> "Runs":
        """Check the options."""
        alpha = checks.number("alpha", alpha, 0, 1)
        if run_length is not None and alpha != 0.5:
            raise checks.conflict("alpha", "run_length", "alpha only sets the run length")
        if positions is not None and np.ndim(positions) == 0:
            positions = [positions]
        length = (
            0 if run_length is None else min(checks.integer("run_length", run_length, 1), 2**40)
        )
        return cls(length, alpha, checks.switch("tighten", tighten), positions)

    def _positions(self, batch: Batch) -> Floats:
        """Return the positions in cells, with fractions, for each series; -1 is out of range."""
        count = len(batch.offsets) - 1
        if self.positions is None or not len(self.positions) or not batch.offsets[-1]:
            return np.empty((count, 0))
        places, wanted = batch.places(self.positions)
        x, wanted = places[batch.rows_of(np.arange(batch.offsets[-1]))], np.sort(wanted)
        found, firsts, ends = np.empty((count, len(wanted))), batch.offsets[:-1], batch.offsets[1:]
        for j, place in enumerate(wanted):
            passed = np.concatenate([[0], np.cumsum(x <= place)])
            behind = passed[ends] - passed[firsts] - 1
            cell = np.clip(firsts + behind, 0, len(x) - 1)
            gap = x[np.minimum(cell + 1, len(x) - 1)] - x[cell]
            inside = (behind >= 0) & (cell + 1 < ends)
            found[:, j] = np.where(
                inside, behind + (place - x[cell]) / np.where(inside, gap, 1), -1
            )
        return found

    def _solve(self, batch: Batch) -> RunReport:
        y, starts, offsets = batch.sample.y, batch.sample.starts, batch.offsets
        if len(starts):  # tied rows are sorted, and count as their median
            twice = starts[:-1] + starts[1:]
            y = 0.5 * y[(twice - 1) // 2] + 0.5 * y[twice // 2]
        n, positions, placed = len(y), self._positions(batch), self.positions is not None
        report = RunReport(
            np.empty(n),
            np.empty(n),
            np.empty(n),
            np.zeros(n, np.int8),
            np.empty(n, np.int64),
            np.empty(n, np.int64),
            np.ones(len(offsets) - 1, np.int64),
        )

        def task(a: int, b: int, stop: Flags) -> None:
            fit_runs(
                y,
                offsets[a : b + 1],
                self.run_length,
                self.alpha,
                self.tighten,
                placed,
                positions[a:b],
                report._replace(run_length=report.run_length[a:b]),
            )

        spread(task, offsets, 60.0)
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
        cells = np.arange(len(report.fit)) - np.repeat(batch.offsets[:-1], np.diff(batch.offsets))
        numbers = {"cell": cells, "start": report.start, "end": report.end}
        return self._outputs(report) | {k: Output(v, missing=0) for k, v in numbers.items()}

    def table(self, batch: Batch) -> Table:
        """List the extremes with their intervals."""
        report = self._solve(batch)
        cells = np.flatnonzero(report.extreme)
        series = np.searchsorted(batch.offsets, cells, side="right") - 1
        columns = {
            "kind": kind_names(report.extreme[cells]),
            "location": cells,
            "start": batch.offsets[series] + report.start[cells],
            "end": batch.offsets[series] + report.end[cells],
            "run_length": report.run_length[series],
        }
        return Table(series, columns, ("location", "start", "end"))
