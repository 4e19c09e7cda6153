"""The verbs `density` and `mode_table`."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core import checks
from ...core.arrays import Flags, Floats, Ints
from ...core.inputs import Batch, Needs
from ...core.options import AT, Call, Option, Values, Verb
from ...core.outputs import Table
from ...core.ragged import Ragged
from ...core.threads import run_in_parts
from ..curves.options import SMOOTHNESS, STRICT
from .distribution import distribution_of
from .modes import measure_modes, step_density, step_graph
from .smoothing import smooth_density
from .values import Distinct, distinct_values

_COST = 150.0  # nanoseconds for a row

_Rows = tuple[Ints, dict[str, Floats]]  #: the sample of each row of a table, and the columns


def _tabulate(batch: Batch, rows_of: Callable[[Distinct], _Rows], names: tuple[str, ...]) -> Table:
    """Return the rows of all samples."""
    offsets = batch.layout.offsets
    found: dict[int, _Rows] = {-1: (offsets[:0], dict.fromkeys(names, np.empty(0)))}

    def task(a: int, b: int, stop: Flags) -> None:
        rows, at = Ragged(offsets[a : b + 1] - offsets[a]), slice(offsets[a], offsets[b])
        y, weights = batch.sample.y[at], batch.sample.weights[at]
        series, columns = rows_of(distinct_values(rows, y, weights, batch.weight_unit))
        found[a] = a + series, columns

    run_in_parts(task, offsets, _COST)
    series, parts = zip(*(found[a] for a in sorted(found)), strict=True)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
    return Table(np.concatenate(series), columns, levels=names)


def density(strict: bool, smoothness: float, alpha: float, batch: Batch) -> Table:
    """List the points of each density, and the share of the sample `below` each."""

    def rows_of(sample: Distinct) -> _Rows:
        knots = distribution_of(sample)
        graph = (
            step_graph(step_density(knots, alpha)) if strict else smooth_density(knots, smoothness)
        )
        series = graph.layout.series
        below = knots.layout.line_at(knots.x, knots.below, series, graph.x) / knots.totals[series]
        return series, {"value": graph.x, "density": graph.heights, "below": below}

    return _tabulate(batch, rows_of, ("value", "density", "below"))


def mode_table(alpha: float, batch: Batch) -> Table:
    """List the modes."""

    def rows_of(sample: Distinct) -> _Rows:
        return measure_modes(sample, step_density(distribution_of(sample), alpha))

    return _tabulate(batch, rows_of, ("location", "height", "left", "right", "share"))


def _plan_density(values: Values) -> Call:
    strict = "alpha" in values.named if values["strict"] is None else values["strict"]
    if "alpha" in values.named and not strict:
        raise checks.conflict("alpha", "strict=False", "only the strict density has a test")
    if "smoothness" in values.given and strict:
        raise checks.conflict("smoothness", "the strict density", "alpha sets its steps")
    method = partial(density, strict, values["smoothness"], values["alpha"])
    return Call(Needs(ignores_x=True), method)


_ALPHA = Option(
    "alpha",
    0.05,
    "float",
    "The chance of a false mode in a sample from a uniform law. It is far less for a law with a "
    "clear top.",
    checks.fraction,
)
_DENSITY_OPTIONS = (
    AT.but(
        kind="array or float",
        help="Give the density at these values, or at the multiples of this step. It is zero "
        "outside the sample. Default: a grid over each sample, which is finest where the values "
        "are densest.",
    ),
    SMOOTHNESS.but(
        help="Make the density smoother or rougher. This multiplies the windows that the data "
        "choose: 2 is twice as smooth."
    ),
    STRICT.but(
        help="True gives the step density whose modes are those of ``mode_table``. Default: False, "
        "unless you pass ``alpha``."
    ),
    _ALPHA,
)
DENSITY = Verb("density", _DENSITY_OPTIONS, _plan_density)
MODE_TABLE = Verb(
    "mode_table",
    (_ALPHA,),
    lambda values: Call(Needs(ignores_x=True), partial(mode_table, values["alpha"])),
)
