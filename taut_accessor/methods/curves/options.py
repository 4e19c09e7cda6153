"""The options of the smooth curve, and the choice between it and the curve of the test."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core import checks
from ...core.options import Marker, Option, Values, choice
from ..strings.losses.loss import Loss
from ..strings.losses.squared import SquaredLoss
from ..strings.options import FAN_OPTIONS, StringOptions, read_string
from . import known

STRICT = Option(
    "strict",
    None,
    "bool",
    "False estimates the curve, leaving out lone spikes and patterns that repeat every two "
    "to eight rows. True draws a curve whose peaks and troughs are exactly those that pass "
    "the test of ``fit``. Default: False, unless you pass an option of that test, such as "
    "``alpha`` or ``min_prominence``.",
    checks.switch,
)
SMOOTHNESS = Option(
    "smoothness",
    1.0,
    "float",
    "Make the curve smoother or rougher. The curve averages over a window whose length the "
    "data choose at each x, and this multiplies that length: 2 is twice as smooth.",
    checks.number,
)
WINDOW = Option(
    "window",
    None,
    "float, Timedelta or str",
    'A span of x, such as "30D", to use as the window everywhere. The curve is then a '
    "cubic smoothing spline, in which a wave that is two windows long keeps half its size. "
    "Spikes are not left out. ``np.inf`` gives a straight line.",
    checks.span_or_infinity,
)
_SHAPES = {
    "increasing": known.INCREASING,
    "decreasing": known.DECREASING,
    "convex": known.CONVEX,
    "concave": known.CONCAVE,
    "unimodal": known.UNIMODAL,
}
SHAPE = choice(
    "shape",
    tuple(_SHAPES),
    'Force the curve to have this shape. "unimodal" means one maximum, which may be at an end.',
).but(default=None)
CURVE_OPTIONS = (SMOOTHNESS, WINDOW, STRICT, SHAPE, *FAN_OPTIONS)

#: The options that only a test has. A call that names one has said which extremes count.
OF_THE_TEST = frozenset(
    [
        *("alpha", "threshold", "criterion", "intervals"),
        *("penalty", "max_extremes", "min_prominence", "squeeze", "refit"),
    ]
)


@dataclass(frozen=True, slots=True)
class CurveOptions:
    """How to estimate a curve."""

    loss: Loss = SquaredLoss()  # noqa: RUF009 (it has no state)
    sigma: float | Marker | None = None
    white: bool = False  #: whether the caller says that the noise is
    resolution: Any = None
    shape: int = known.ANY
    smoothness: float = 1.0
    window: Any = None
    is_circular: bool = False


class Smoothing(NamedTuple):
    """The two curves that a call could mean."""

    curve: CurveOptions
    test: StringOptions
    strict: bool  #: whether it means that of the test


def steering(values: Values) -> str | None:
    """Name the option that says how smooth the curve is to be, if one does."""
    is_scaled, has_window = values.get("smoothness", 1) != 1, values.get("window") is not None
    if is_scaled and has_window:
        raise checks.conflict("smoothness", "window", "each says how smooth the curve is")
    if has_window:
        return "window"
    return "smoothness" if is_scaled else None


def _is_strict(values: Values, also_used: Collection[str]) -> bool:
    """Tell whether the curve is that of the test, and refuse what the other one has no use for."""
    strict, shape, steers = values.get("strict"), values.get("shape"), steering(values)
    testing = sorted(OF_THE_TEST & values.named)
    if shape is not None and (testing or strict):
        reason = "the shape says which extremes there are"
        raise checks.conflict([*testing, "strict"][0], f"shape={shape!r}", reason)
    if steers and strict:
        raise checks.conflict(steers, "strict=True", "the test says how smooth that curve is")
    if steers and strict is None and testing:
        raise checks.conflict(steers, testing[0], "that asks for the curve of the test")
    if strict is False and (idle := [name for name in testing if name not in also_used]):
        reason = "only the test has that option, and the default curve makes no test"
        raise checks.conflict(idle[0], "strict=False", reason)
    return bool(testing) if strict is None else bool(strict)


def read_smoothing(values: Values, also_used: Collection[str] = ()) -> Smoothing:
    """Read the options of both curves. The verb has a use of its own for those `also_used`."""
    strict, test, shape = _is_strict(values, also_used), read_string(values), values.get("shape")
    curve = CurveOptions(
        loss=test.loss,
        sigma=test.sigma,
        white=values.get("noise") == "white",
        resolution=test.resolution,
        shape=known.ANY if shape is None else _SHAPES[shape],
        smoothness=values.get("smoothness", 1.0),
        window=values.get("window"),
        is_circular=values.get("wrap") is not None,
    )
    return Smoothing(curve, test, strict)
