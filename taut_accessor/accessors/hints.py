"""The verbs' keywords for type checkers, which cannot read `Option`s. A test keeps them in step."""

from collections.abc import Callable, Hashable
from typing import Any, Literal, Required, TypedDict

Kind = Literal[
    "fit",
    "smooth",
    "slope",
    "peaks",
    "changes",
    "decompose",
    "track",
    "outliers",
    "density",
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


class _Filling(TypedDict, total=False):
    fill: bool
    max_gap: Any
    at: Any


class _Events(TypedDict, total=False):
    events: Any


class _Steering(TypedDict, total=False):
    smoothness: float
    window: Any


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


class Fit(_Rules, _Filling, total=False):
    pass


class String(_Rules, total=False):
    quantile: float | None


class ExtremeTable(String, total=False):
    edges: bool


class Extremes(ExtremeTable, total=False):
    mark: Literal["location", "interval"]


class Details(String, _Filling, total=False):
    pass


class _Curve(_Rules, _Steering, _Events, total=False):
    wrap: float | None
    strict: bool | None
    shape: Literal["increasing", "decreasing", "convex", "concave", "unimodal"] | None


class Smooth(_Curve, _Filling, total=False):
    pass


class Describe(_Curve, total=False):
    quantile: float | None
    per: Any
    interval: float
    over: Any
    relative: bool


class Slope(Smooth, total=False):
    relative: bool
    per: Any
    order: Literal[1, 2]


class PeakTable(String, _Steering, total=False):
    strict: bool | None
    edges: bool
    wrap: float | None
    crossing: float | str | None
    kind: Literal["max", "min"]
    baseline: Any
    max_width: Any


class Baseline(Choice, _Filling, total=False):
    kind: Literal["max", "min"]
    max_width: Any


class Misfit(_Criterion, total=False):
    candidate: Required[Any]
    quantile: float | None


class ChangeTable(_Noise, _Events, total=False):
    slopes: bool
    min_size: Any
    max_changes: int | None
    loss: Literal["squared", "poisson", "binary", "huber"]


class Regimes(ChangeTable, _Filling, total=False):
    pass


class Decompose(Choice, _Filling, _Steering, _Events, total=False):
    period: Any


class PeriodTable(Choice, _Events, total=False):
    alpha: float


class Track(Choice, _Filling, _Events, total=False):
    per: Any
    period: Any
    smoothness: float
    interval: float | None


class Outliers(Choice, _Events, total=False):
    alpha: float
    period: Any
    max_width: Any
    side: Literal["both", "high", "low"]


class Clean(Outliers, _Filling, total=False):
    pass


class ModeTable(Choice, total=False):
    alpha: float


class Density(ModeTable, total=False):
    at: Any
    smoothness: float
    strict: bool | None


class Runs(Choice, total=False):
    run_length: int | None
    alpha: float
    tighten: bool
    positions: Any


class Isotonic(Choice, _Filling, total=False):
    increasing: bool | Literal["auto"]
    quantile: float | None


class IterativeIsotonic(Choice, _Filling, total=False):
    iterations: int | Literal["holdout", "aic", "bic", "gcv"]
    seed: int


class Band(String, _Filling, total=False):
    shape: Required[Literal["convex", "concave", "increasing", "decreasing", "auto"]]
    method: Literal["auto", "exact", "outer", "inner"]
    critical_value: float | None
    slopes: int | None
