"""The verbs' keywords for type checkers, which cannot read `Option`s. A test keeps them in step."""

from collections.abc import Callable, Hashable
from typing import Any, Literal, Required, TypedDict

Kind = Literal[
    "fit",
    "smooth",
    "peaks",
    "changes",
    "decompose",
    "track",
    "outliers",
    "tube",
    "runs",
    "band",
    "isotonic",
    "iterative_isotonic",
]
_Loss = Literal["squared", "poisson", "binary", "huber", "smooth_absolute"]


class Choice(TypedDict, total=False):
    dim: Hashable
    x: Any
    by: Any
    weights: Any


class _Noise(Choice, total=False):
    period: Any
    resolution: Any
    noise: Literal["auto", "white"]
    sigma: Any
    alpha: float


class _Criterion(_Noise, total=False):
    loss: _Loss | Callable[[float], float]
    delta: float | None
    threshold: float | None
    intervals: Literal["dyadic", "all"]
    criterion: Literal["uniform", "scaled"]


class _Rules(_Criterion, total=False):
    penalty: Any
    max_extremes: int | None
    min_prominence: float | str | None
    squeeze: float
    refit: bool | None


class Fit(_Rules, total=False):
    fill: bool


class String(_Rules, total=False):
    quantile: float | None


class ExtremeTable(String, total=False):
    edges: bool


class Extremes(ExtremeTable, total=False):
    mark: Literal["location", "interval"]


class Details(String, total=False):
    fill: bool


class Smooth(Fit, total=False):
    strict: bool | None
    shape: Literal["increasing", "decreasing", "convex", "concave", "unimodal"] | None


class Slope(Smooth, total=False):
    per: Any
    order: Literal[1, 2]


class PeakTable(String, total=False):
    kind: Literal["max", "min"]
    baseline: Any
    max_width: Any


class Baseline(Choice, total=False):
    kind: Literal["max", "min"]
    max_width: Any
    fill: bool


class Misfit(_Criterion, total=False):
    candidate: Required[Any]
    quantile: float | None


class ChangeTable(_Noise, total=False):
    slopes: bool
    min_size: int
    max_changes: int | None
    loss: Literal["squared", "poisson", "binary", "huber"]


class Regimes(ChangeTable, total=False):
    fill: bool


class Decompose(Choice, total=False):
    period: Any
    fill: bool


class PeriodTable(Choice, total=False):
    alpha: float


class Track(Choice, total=False):
    per: Any
    fill: bool


class Outliers(Choice, total=False):
    alpha: float
    period: Any
    max_width: Any


class Clean(Outliers, total=False):
    fill: bool


class Runs(Choice, total=False):
    run_length: int | None
    alpha: float
    tighten: bool
    positions: Any


class Isotonic(Choice, total=False):
    increasing: bool | Literal["auto"]
    quantile: float | None
    fill: bool


class IterativeIsotonic(Choice, total=False):
    iterations: int | Literal["holdout", "aic", "bic", "gcv"]
    seed: int
    fill: bool


class Band(String, total=False):
    shape: Required[Literal["convex", "concave", "increasing", "decreasing", "auto"]]
    method: Literal["auto", "exact", "outer", "inner"]
    critical_value: float | None
    slopes: int | None
