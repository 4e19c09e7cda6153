"""Confidence bands for the median curve on a batch."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ....core import checks
from ....core.arrays import Flags, Floats, Ints
from ....core.inputs import Batch, Gaps, Needs, name_some
from ....core.options import Call, Option, Values, choice
from ....core.outputs import Output
from ....core.shuffle import shuffle_ties
from ....core.threads import run_in_parts
from . import bounding as bands
from .critical_values import critical_values

#: The most rows in a series for each method, and for which "auto" is exact.
EXACT_LIMIT, APPROXIMATE_LIMIT, MONOTONE_LIMIT, AUTO_EXACT = 3_000, 30_000, 50_000, 500
SLOPES = 100
_METHODS = {"auto": -1, "exact": bands.EXACT, "outer": bands.OUTER, "inner": bands.INNER}
_SHAPES = ("convex", "concave", "increasing", "decreasing")

#: Those of a known shape.
OPTIONS = (
    choice(
        "method",
        tuple(_METHODS),
        '"exact" takes up to 3,000 rows. "outer" contains it, and takes 30,000. "inner" lies '
        'within it: a diagnostic with no guarantee. "auto" is exact up to 500, then outer.',
    ),
    Option(
        "critical_value",
        None,
        "float",
        "The critical value κ of the sign test, to use in place of ``alpha``.",
        lambda name, value: checks.number(name, value, -math.inf),
    ),
    Option(
        "slopes",
        None,
        "int",
        f'How many slopes "outer" and "inner" try. Default: {SLOPES}.',
        lambda name, value: checks.integer(name, value, 1),
    ),
)
SHAPE = choice(
    "shape",
    (*_SHAPES, "auto"),
    "What is known of the curve. Monotone bands take up to 50,000 rows, and are exact. "
    '"auto" takes the rises and falls of ``fit``, and its options, at any length.',
    required=True,
)
ALPHA = Option(
    "alpha",
    0.05,
    "float",
    "The greatest chance that the curve leaves the band anywhere.",
    checks.fraction,
)


def _monotone_between(batch: Batch, lower: Floats, upper: Floats, gaps: Gaps) -> list[Floats]:
    """Bound a rising curve by the lower bound before each gap, and the upper one after it."""
    cells, other, inside = gaps
    is_early = ~inside & (other.places < batch.axis().places[cells])
    unbounded = np.where(np.isnan(lower[cells]), np.nan, np.inf)
    least = np.where(is_early, -unbounded, lower[cells])
    return [least, np.where(inside | is_early, upper[cells + inside], unbounded)]


def _convex_between(batch: Batch, lower: Floats, upper: Floats, gaps: Gaps) -> list[Floats]:
    """A convex curve lies under the chord of a gap, and over the lines that run into it."""
    (cells, other, inside), x = gaps, batch.axis().places
    series = batch.layout.series_of(cells)
    first, last = batch.layout.offsets[series], batch.layout.offsets[series + 1] - 1
    is_early, later = ~inside & (other.places < x[cells]), cells + inside

    def line(one: Ints, other_cell: Ints, values: Floats) -> Floats:
        share = (other.places - x[one]) / (x[other_cell] - x[one])
        return (1 - share) * values + share * upper[other_cell]

    least = np.where(np.isnan(lower[cells]), np.nan, -np.inf)
    most = np.where(inside, line(cells, later, upper[cells]), -least)
    for reach in 2 ** np.arange(16):
        before, after = np.maximum(cells - reach, first), np.minimum(later + reach, last)
        from_left = np.where(is_early, np.nan, line(cells, before, lower[cells]))
        from_right = np.where(inside | is_early, line(later, after, lower[later]), np.nan)
        least = np.fmax(least, np.fmax(from_left, from_right))
    return [least, most]


@dataclass(frozen=True, slots=True)
class Band:
    """The options of `band`."""

    shape: str
    alpha: float
    method: str
    critical_value: float | None
    slopes: int

    @classmethod
    def plan(cls, values: Values) -> Call:
        """Refuse options that do not go together."""
        shape, method, slopes = values["shape"], values["method"], values["slopes"]
        if {"alpha", "critical_value"} <= values.given:
            raise checks.conflict("alpha", "critical_value", "alpha only sets that value")
        monotone = shape in _SHAPES[2:]
        if monotone and method in ("outer", "inner"):
            raise checks.conflict(f"method={method!r}", f"shape={shape!r}", "that band is exact")
        if slopes is not None and (monotone or method == "exact"):
            other = f"shape={shape!r}" if monotone else "method='exact'"
            raise checks.conflict("slopes", other, "an exact band tries every slope")
        slopes = slopes or SLOPES
        if slopes > 10_000:
            raise ValueError(f"slopes must be at most 10,000, not {slopes}; try method='exact'")
        band = cls(shape, values["alpha"], method, values["critical_value"], slopes)
        return Call(Needs(weights=False), band.aligned)

    def _check_sizes(self, batch: Batch, sizes: Ints) -> None:
        what, limit = f"A {self.shape} band", APPROXIMATE_LIMIT
        remedy = "A random sample of the rows gives a valid band; fit(quantile=0.5) takes them all."
        if self.shape in _SHAPES[2:]:
            limit = MONOTONE_LIMIT
        elif self.method == "exact":
            what, limit, remedy = "method='exact'", EXACT_LIMIT, "method='outer' goes further."
        checks.length(batch, sizes, what, limit, remedy)

    def _warn(self, batch: Batch, rejected: Flags) -> None:
        caveat = " The inner band can reject where the exact one does not." * (
            self.method == "inner"
        )
        batch.warn(
            f"The data reject shape={self.shape!r} for {name_some(batch, rejected)}: no "
            f"{self.shape} median curve passes the sign test, so those bounds are missing.{caveat}"
        )

    def aligned(self, batch: Batch) -> dict[Any, Output]:
        """Return the bounds."""
        offsets = batch.rows_of(batch.layout.offsets)
        sizes, monotone = np.diff(offsets), self.shape in _SHAPES[2:]
        self._check_sizes(batch, sizes)
        mirrored = self.shape in ("concave", "decreasing")
        x = batch.ranks() if monotone else batch.places()[0]
        y, starts = -batch.sample.y if mirrored else batch.sample.y, batch.sample.starts
        if len(starts):
            if mirrored:  # sort ties anew, so that mirrored data give the mirrored band
                y = y[np.repeat(starts[:-1] + starts[1:] - 1, np.diff(starts)) - np.arange(len(y))]
            y = shuffle_ties(x, y, offsets)  # sorted ties would break the coverage
        if self.critical_value is None:
            kappas = critical_values(sizes, self.alpha)
        else:
            kappas = np.full(len(sizes), self.critical_value)
        methods = np.full(len(sizes), _METHODS[self.method])
        if self.method == "auto":
            methods = np.where(sizes <= AUTO_EXACT, bands.EXACT, bands.OUTER)
        lower, upper, rejected = np.empty(len(y)), np.empty(len(y)), np.zeros(len(sizes), np.bool_)

        def task(a: int, b: int, stop: Flags) -> None:
            points = bands.SignData(x, y, offsets[a : b + 1], kappas[a:b])
            out = bands.BandLimits(lower, upper, rejected[a:b])
            if monotone:
                bands.monotone_bands(points, out, stop)
            else:
                bands.convex_bands(points, methods[a:b], self.slopes, out, stop)

        run_in_parts(task, offsets, 200.0, 2.0)
        if rejected.any():
            self._warn(batch, rejected)
            lower[np.repeat(rejected, sizes)] = upper[np.repeat(rejected, sizes)] = np.nan
        if len(starts):
            lower, upper = lower[starts[:-1]], upper[starts[:-1]]
        between = _monotone_between if monotone else _convex_between

        def output(name: Literal["lower", "upper"]) -> Output:
            row, sign = (name == "upper") != mirrored, -1.0 if mirrored else 1.0
            values = upper if row else lower
            return Output(
                sign * values,
                name,
                between=lambda gaps: sign * between(batch, lower, upper, gaps)[row],
            )

        return {"lower": output("lower"), "upper": output("upper")}
