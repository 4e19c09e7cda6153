"""Curves at the cells and between them, with their derivatives."""

from functools import partial
from typing import Any

import numpy as np

from ...kernels.smoothing.hermite import find_slopes, interpolate
from ...kernels.support.arrays import Floats
from ..base import Batch, Gaps, Output
from ..strings.options import StringOptions


def refuse_infinite(batch: Batch, rates: Floats) -> None:
    """Raise an error where a derivative has overflowed."""
    if (bad := ~np.isfinite(rates)).any():
        rows = np.diff(batch.rows_of(np.arange(len(rates) + 1)))
        batch.refuse(bad.repeat(rows), "values of x are too close for a slope")


class Fan:
    """One curve, or one for each quantile, at the cells and between them."""

    def __init__(self, batch: Batch, options: StringOptions, curves: dict[Any, Floats]) -> None:
        self._batch, self._limits, self.curves = batch, options.loss.limits, curves
        self._ranks = {name: rank for rank, name in enumerate(sorted(curves))}

    def slopes(self, name: Any) -> Floats:
        """Return a curve's slope at each cell."""
        slopes = np.empty(len(self.curves[name]))
        if len(slopes):
            find_slopes(self.curves[name], self._batch.axis().places, self._batch.offsets, slopes)
        refuse_infinite(self._batch, slopes)
        return slopes

    def between(self, name: Any, row: int, gaps: Gaps) -> Floats:
        """Implement `Output.between` for a curve's values (`row` 0) or slopes (1)."""
        cells, other, inside = gaps
        x, found = self._batch.axis().places, np.empty((len(self.curves), 2, inside.sum()))
        for out, (level, curve) in zip(found, self.curves.items(), strict=True):
            interpolate(cells[inside], other.places[inside], (x, curve, self.slopes(level)), out)
        found[:, 0] = found[:, 0].clip(*self._limits)
        ranked = np.argsort(found[:, 0], axis=0, kind="stable")[self._ranks[name]]  # never crossing
        result = np.zeros(len(cells)) if row else self.curves[name][cells]
        result[inside] = found[ranked, row, np.arange(len(ranked))]
        return result

    def outputs(self) -> dict[Any, Output]:
        """Return the curves."""
        return {
            name: Output(curve, between=partial(self.between, name, 0))
            for name, curve in self.curves.items()
        }
