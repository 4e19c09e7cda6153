"""Curves at the cells and between them, with their derivatives."""

from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.inputs import Batch, Gaps
from ...core.outputs import Output
from ...core.splines.interpolation import cubic_at, find_slopes, quadratic_at
from . import known
from .estimate import Estimate
from .options import CurveOptions


def refuse_infinite(batch: Batch, rates: Floats) -> None:
    """Raise an error where a derivative has overflowed."""
    if (bad := ~np.isfinite(rates)).any():
        rows = np.diff(batch.rows_of(np.arange(len(rates) + 1)))
        batch.refuse(bad.repeat(rows), "values of x are too close for a slope")


def uncrossing(curves: Floats, shape: int) -> Ints:
    """Return for each level and x which of these curves to take, so that none cross.

    Sorting keeps monotone curves so. But only a maximum of convex curves is convex, and only a
    minimum of concave or unimodal curves is that.
    """
    if shape not in (known.CONVEX, known.CONCAVE, known.UNIMODAL):
        return np.argsort(curves, axis=0, kind="stable")
    rows = np.arange(len(curves))[:, None]
    if shape == known.CONVEX:
        is_highest = curves == np.maximum.accumulate(curves)
        return np.maximum.accumulate(np.where(is_highest, rows, 0))
    return len(curves) - 1 - uncrossing(-curves[::-1], known.CONVEX)[::-1]


class Fan:
    """One curve, or one for each quantile, at the cells and between them."""

    def __init__(
        self, batch: Batch, curves: dict[Any, Estimate], options: CurveOptions, strict: bool = False
    ) -> None:
        self._batch, self._limits, self._found = batch, options.loss.limits, curves
        self.curves = {name: found.values for name, found in curves.items()}
        self._levels, self._shape = sorted(curves), options.shape
        self._side = known.bending_side(options.shape)
        self._in_range = not strict and options.window is None

    def slopes(self, name: Any) -> Floats:
        """Return a curve's slope at each cell."""
        slopes = self._found[name].slopes
        if len(slopes) < len(self.curves[name]):
            x = self._batch.axis().places
            slopes = find_slopes(self._batch.layout, x, self.curves[name], bool(self._side))
        refuse_infinite(self._batch, slopes)
        return slopes

    def _keep_in_range(self, curve: Floats, cells: Ints, found: Floats) -> None:
        """Level a top that would pass the range of the data, in the gaps after these cells."""
        layout, y = self._batch.layout, self._batch.sample.mean
        series = layout.series_of(cells)
        lowest = layout.min(np.minimum(curve, y))[series]
        highest = layout.max(np.maximum(curve, y))[series]
        if self._batch.aside is not None:
            lowest = np.where(self._batch.aside.lowest[series] >= 0, lowest.clip(0), lowest)
        found[1, (found[0] < lowest) | (found[0] > highest)] = 0.0
        found[0] = found[0].clip(lowest, highest)

    def _at_gaps(self, name: Any, gaps: Gaps) -> Floats:
        """Return a row of a curve's values, and one of its slopes.

        Past an end it is flat, but runs straight on where a flat would break its convexity.
        """
        (cells, other, inside), x = gaps, self._batch.axis().places
        curve, slopes = self.curves[name], self.slopes(name)
        found = np.zeros((2, len(cells)))
        found[0] = curve[cells]
        if self._side:
            beyond = other.places - x[cells]
            found[1] = np.where(self._side * beyond * slopes[cells] > 0, slopes[cells], 0.0)
            found[0] += beyond * found[1]
        join = quadratic_at if self._side else cubic_at
        inner = np.array(join(x, curve, slopes, cells[inside], other.places[inside]))
        if self._in_range:
            self._keep_in_range(curve, cells[inside], inner)
        found[:, inside] = inner
        found[0] = found[0].clip(*self._limits)
        if self._shape in (known.INCREASING, known.DECREASING):  # rounding may flip a slope of zero
            side = 1 if self._shape == known.INCREASING else -1
            found[1, side * found[1] < 0] = 0.0
        return found

    def _between(self, name: Any, row: int, gaps: Gaps) -> Floats:
        """Implement `Output.between` for a curve's values (`row` 0) or slopes (1)."""
        found = np.array([self._at_gaps(level, gaps) for level in self._levels])
        chosen = uncrossing(found[:, 0], self._shape)[self._levels.index(name)]
        values: Floats = found[chosen, row, np.arange(len(chosen))]
        return values

    def _along_lines(self, values: Floats, gaps: Gaps) -> Floats:
        """Implement `Output.between` for a curvature, which is zero past the ends."""
        (cells, other, inside), x = gaps, self._batch.axis().places
        later = cells + inside
        share = (other.places - x[cells]) / np.where(inside, x[later] - x[cells], 1.0)
        return np.where(inside, values[cells] + share * (values[later] - values[cells]), 0.0)

    def at_cells(self, name: Any, order: int) -> Floats:
        """Return a curve, or its derivative of this order."""
        if order == 2:
            refuse_infinite(self._batch, self._found[name].curvature)
            return self._found[name].curvature
        return self.slopes(name) if order else self.curves[name]

    def outputs(self, order: int = 0) -> dict[Any, Output]:
        """Return the curves, or their derivatives of this order."""
        outputs = {}
        for name in self.curves:
            values = self.at_cells(name, order)
            between = partial(self._between, name, order)
            if order == 2:
                between = partial(self._along_lines, values)
            outputs[name] = Output(values, rate=order > 0, between=between)
        return outputs
