"""What each kind of plot needs computed."""

from functools import partial
from typing import Any

import numpy as np

from . import checks, string_results
from .band import Band
from .base import Aligner, Batch, Needs, Output
from .isotonic import Isotonic, IterativeIsotonic
from .runs import Runs
from .string_options import DEFAULTS, StringOptions, read_options
from .strings import solve


def _tube(options: StringOptions, batch: Batch) -> dict[Any, Output]:
    """Return running sums less those of the mean, which would hide the tube's width."""
    report, sample = solve(batch, options, full=True), batch.sample
    mass = sample.mass if len(sample.mass) else np.ones(len(sample.mean))
    sums, string = np.empty(len(mass)), np.empty(len(mass))
    for a, b in zip(batch.offsets[:-1], batch.offsets[1:], strict=True):
        mean = np.average(sample.mean[a:b], weights=mass[a:b]) if b > a else 0.0
        sums[a:b] = np.cumsum(mass[a:b] * (sample.mean[a:b] - mean))
        string[a:b] = np.cumsum(mass[a:b] * (report.fit[a:b] - mean))
    radius = np.where(np.isnan(report.penalty), 0.0, report.penalty)
    return {"sum": Output(sums), "radius": Output(radius), "string": Output(string)}


def _string_plan(kind: str, options: dict[str, Any]) -> tuple[Needs, Aligner]:
    if kind == "tube":
        if options.get("refit"):
            raise checks.conflict("refit", "kind='tube'", "the tube holds the string itself")
        string = read_options({**options, "refit": False})
        if string.loss not in ("squared", "poisson", "binary"):
            name = "quantile" if string.quantiles else "this loss"
            raise checks.conflict(name, "kind='tube'", "only sums of y have a string")
        return string.needs("tube"), partial(_tube, string)
    string = read_options(options)
    needs = string.needs("fit", options.get("fill", False))
    if string.several:
        return needs, partial(string_results.fit, string)
    edges = checks.switch("edges", options.get("edges", False))
    return needs, partial(string_results.fit_and_extremes, string, edges)


def plan(kind: str, options: dict[str, Any], defaults: dict[str, Any]) -> tuple[Needs, Aligner]:
    """Check the options of a plot, given the `defaults` of the verb it shows."""
    if kind in ("fit", "tube"):
        defaults = {**DEFAULTS, **({"fill": False, "edges": False} if kind == "fit" else {})}
    if unknown := [name for name in options if name not in defaults]:
        raise TypeError(
            f"plot(kind={kind!r}) got an unexpected keyword argument {unknown[0]!r}; "
            f"it takes {', '.join(defaults)}"
        )
    if kind in ("fit", "tube"):
        return _string_plan(kind, options)
    options = {**defaults, **options}
    needs = Needs(
        kind, {}, kind not in ("runs", "band"), checks.switch("fill", options.pop("fill", False))
    )
    if kind == "runs":
        return needs, Runs.read(**options).with_intervals
    methods: dict[str, Any] = {
        "band": Band,
        "isotonic": Isotonic,
        "iterative_isotonic": IterativeIsotonic,
    }
    return needs, methods[kind].read(**options).aligned
