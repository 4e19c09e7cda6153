"""Confidence bands for the median curve on a batch."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels import bands
from ..kernels.compiling import Flags, Ints
from . import checks
from .base import Batch, Output
from .critical_values import critical_values
from .threads import spread

#: The most rows in a series for each method, and for which "auto" is exact.
EXACT_LIMIT, APPROXIMATE_LIMIT, MONOTONE_LIMIT, AUTO_EXACT = 3_000, 30_000, 50_000, 500
SLOPES = 100
_METHODS = {"auto": -1, "exact": bands.EXACT, "outer": bands.OUTER, "inner": bands.INNER}
_SHAPES = ("convex", "concave", "increasing", "decreasing")


@dataclass(frozen=True, slots=True)
class Band:
    """The options of `band`."""

    shape: str
    alpha: float
    method: str
    critical_value: float | None
    slopes: int

    @classmethod
    def read(cls, shape: Any, alpha: Any, method: Any, critical_value: Any, slopes: Any) -> "Band":
        """Check the options."""
        checks.choice("shape", shape, _SHAPES)
        checks.choice("method", method, _METHODS)
        alpha = checks.number("alpha", alpha, 0, 1)
        if critical_value is not None:
            critical_value = checks.number("critical_value", critical_value, -math.inf)
            if alpha != 0.05:
                raise checks.conflict("alpha", "critical_value", "alpha only sets that value")
        monotone = shape in _SHAPES[2:]
        if monotone and method in ("outer", "inner"):
            raise checks.conflict(f"method={method!r}", f"shape={shape!r}", "that band is exact")
        if slopes is not None and (monotone or method == "exact"):
            other = f"shape={shape!r}" if monotone else "method='exact'"
            raise checks.conflict("slopes", other, "an exact band tries every slope")
        slopes = SLOPES if slopes is None else checks.integer("slopes", slopes, 1)
        if slopes > 10_000:
            raise ValueError(f"slopes must be at most 10,000, not {slopes}; try method='exact'")
        return cls(shape, alpha, method, critical_value, slopes)

    def _check_sizes(self, batch: Batch, sizes: Ints) -> None:
        what, limit = f"A {self.shape} band", APPROXIMATE_LIMIT
        remedy = "A random sample of the rows gives a valid band; fit(quantile=0.5) takes them all."
        if self.shape in _SHAPES[2:]:
            limit = MONOTONE_LIMIT
        elif self.method == "exact":
            what, limit, remedy = "method='exact'", EXACT_LIMIT, "method='outer' goes further."
        checks.length(batch, sizes, what, limit, remedy)

    def _warn(self, batch: Batch, rejected: Ints) -> None:
        names = "; ".join(batch.describe(int(series)) for series in rejected[:5])
        more = f" and {len(rejected) - 5:,} more series" if len(rejected) > 5 else ""
        caveat = " The inner band can reject where the exact one does not." * (
            self.method == "inner"
        )
        batch.warn(
            f"The data reject shape={self.shape!r} for {names}{more}: no {self.shape} median curve "
            f"passes the sign test, so those bounds are missing.{caveat}"
        )

    def aligned(self, batch: Batch) -> dict[Any, Output]:
        """Return the bounds."""
        offsets = batch.rows_of(batch.offsets)
        sizes, monotone = np.diff(offsets), self.shape in _SHAPES[2:]
        self._check_sizes(batch, sizes)
        mirrored = self.shape in ("concave", "decreasing")
        x = batch.ranks() if monotone else batch.places()[0]
        y, starts = -batch.sample.y if mirrored else batch.sample.y, batch.sample.starts
        if len(starts):
            if mirrored:  # sort ties anew, so that mirrored data give the mirrored band
                y = y[np.repeat(starts[:-1] + starts[1:] - 1, np.diff(starts)) - np.arange(len(y))]
            y = bands.shuffle_ties(x, y, offsets)
        if self.critical_value is None:
            kappas = critical_values(sizes, self.alpha)
        else:
            kappas = np.full(len(sizes), self.critical_value)
        methods = np.full(len(sizes), _METHODS[self.method])
        if self.method == "auto":
            methods = np.where(sizes <= AUTO_EXACT, bands.EXACT, bands.OUTER)
        lower, upper, rejected = np.empty(len(y)), np.empty(len(y)), np.zeros(len(sizes), np.bool_)

        def task(a: int, b: int, stop: Flags) -> None:
            series, out = (
                (x, y, offsets[a : b + 1], kappas[a:b]),
                (lower, upper, rejected[a:b], stop),
            )
            if monotone:
                bands.monotone_bands(*series, *out)
            else:
                bands.convex_bands(*series, methods[a:b], self.slopes, *out)

        spread(task, offsets, 200.0, 2.0)
        if rejected.any():
            self._warn(batch, np.flatnonzero(rejected))
            lower[np.repeat(rejected, sizes)] = upper[np.repeat(rejected, sizes)] = np.nan
        if len(starts):
            lower, upper = lower[starts[:-1]], upper[starts[:-1]]
        if mirrored:
            lower, upper = -upper, -lower
        return {"lower": Output(lower, "lower"), "upper": Output(upper, "upper")}
