"""The options of the taut string verbs, checked once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...core import checks
from ...core.arrays import HUGE
from ...core.inputs import Needs
from ...core.options import Marker, Option, Values, choice
from ...core.solvers.levels import HUBER, SMOOTH_ABSOLUTE, Derivative
from ..seasons.periods import check_period
from .derivative import CustomLoss
from .losses.counts import CountLoss
from .losses.loss import Loss
from .losses.quantile import QuantileLoss
from .losses.smooth import SmoothLoss
from .losses.squared import SquaredLoss
from .squeezing import rules
from .squeezing.criterion import Criterion
from .squeezing.squeeze import Squeezing

LOSSES = ("squared", "poisson", "binary", "huber", "smooth_absolute")
PENALTIES = ("local", "global", "root_n")

# The running sum of noise leaves a tube half as wide as `_START` in 0.1 % of samples, and no noise
# makes a step of `_STEEP` scales. Squeezing down to these would cost rounds and tell nothing.
_START, _STEEP = 4.0, 100.0


def _loss(name: str, value: Any) -> Any:
    return value if callable(value) else checks.choice(name, value, LOSSES)


def _quantiles(name: str, value: Any) -> float | tuple[float, ...]:
    if not isinstance(value, Iterable) or isinstance(value, str) or checks.is_number(value):
        return checks.fraction(name, value)
    levels = tuple(checks.fraction(name, level) for level in value)
    if len(set(levels)) < max(len(levels), 1):
        raise ValueError(f"quantile must list distinct levels, and at least one, not {value!r}")
    return levels


def _one_quantile(name: str, value: Any) -> float:
    if isinstance(level := _quantiles(name, value), tuple):
        raise ValueError("this verb takes one quantile; only fit, smooth and slope take a list")
    return level


def _penalty(name: str, value: Any) -> Any:
    if isinstance(value, str) and value in PENALTIES:
        return value
    if checks.is_number(value):
        if not value >= 0:
            raise ValueError(f"penalty must be zero or more, not {value!r}")
        return min(float(value), HUGE)
    if value is None or isinstance(value, bool):
        raise TypeError(
            f"penalty must be a number, aligned data or one of {PENALTIES}, not {value}"
        )
    return Marker.ALIGNED


def _sigma(name: str, value: Any) -> Any:
    one = checks.is_number(value) or isinstance(value, bool)
    return checks.number(name, value) if one else Marker.ALIGNED


def _prominence(name: str, value: Any) -> tuple[float, bool]:
    """Return the number, and whether it is a share of the fitted range."""
    if isinstance(value, str):
        return checks.percentage(name, value), True
    return (0.0 if checks.is_number(value) and value == 0 else checks.number(name, value)), False


LOSS = Option(
    "loss",
    "squared",
    "str or function",
    'What kind of data these are. "squared" fits the mean, "poisson" suits counts, and '
    '"binary" suits yes-or-no data and proportions. "huber" and "smooth_absolute" resist '
    "outliers. A function is taken as the derivative of your own convex loss of ``fit - "
    "y``.",
    _loss,
)
DELTA = Option(
    "delta",
    None,
    "float",
    'For "huber" and "smooth_absolute": the size of residual, in the units of y, beyond '
    "which the loss grows only linearly. Default: 1.345 and 0.5 times the standard "
    "deviation of the noise.",
    checks.number,
)
QUANTILE = Option(
    "quantile", None, "float", "Fit this quantile in place of the mean.", _one_quantile
)
QUANTILES = QUANTILE.but(
    kind="float or list of floats",
    help=f"{QUANTILE.help} A list gives a column each, or a ``quantile`` dimension; the curves "
    "never cross.",
    check=_quantiles,
)
PENALTY = Option(
    "penalty",
    "local",
    "str, float or data",
    'The price of a jump of size 1 in the step function. "local" lowers it wherever the '
    'residuals do not look like noise, "global" lowers it everywhere alike, and "root_n" '
    "sets it from the length and the noise. A number fixes it, and aligned data fix it for "
    "the gap after each x.",
    _penalty,
)
MAX_EXTREMES = Option(
    "max_extremes",
    None,
    "int",
    "Return the closest fit that has at most this many peaks and troughs, whether or not "
    "they pass the test.",
    lambda name, value: checks.integer(name, value, 0),
)
RESOLUTION = Option(
    "resolution",
    None,
    "float, Timedelta or str",
    'A span of x, such as "7D". Any pattern that averages out within this span is treated '
    "as noise.",
    checks.span,
)
PERIOD = Option(
    "period",
    None,
    'span of x, list of spans, or "auto"',
    'The length of a season, such as "7D", or "auto". The season that ``decompose`` finds '
    "is removed first, and the verb describes what is left. For Poisson counts the season "
    "multiplies the exposure instead.",
    check_period,
)
MIN_PROMINENCE = Option(
    "min_prominence",
    None,
    "float or str",
    "Drop peaks and troughs that stand out from their surroundings by less than this. Give "
    'it in the units of y, or as a share of the fitted range such as "10%".',
    _prominence,
)
NOISE = choice(
    "noise",
    ("auto", "white"),
    '"auto" measures how the noise is correlated, and allows for a changing spread and '
    'heavy tails. "white" assumes independent normal noise of constant variance, as the '
    "papers do.",
)
SIGMA = Option(
    "sigma",
    None,
    "float, name or data",
    "The standard deviation of the noise, if you know it. With ``weights``, it is that of "
    "a row whose weight is 1.",
    _sigma,
)
ALPHA = Option(
    "alpha",
    0.05,
    "float",
    "The chance of reporting any peak or trough in a series that is only noise. It does "
    "not hold under very heavy tails, or for short, strongly correlated series.",
    checks.fraction,
)
THRESHOLD = Option(
    "threshold",
    None,
    "float",
    "The papers' τ: a sum of residuals may reach √(τ log n) standard deviations. It "
    "overrides ``alpha``.",
    checks.number,
)
INTERVALS = choice(
    "intervals",
    ("dyadic", "all"),
    'The intervals on which residuals must look like noise. "all" takes up to 20,000 points.',
)
CRITERION = choice(
    "criterion",
    ("uniform", "scaled"),
    'How the limit on a sum of residuals depends on the length of its interval. "scaled" '
    "is stricter on long intervals and more lenient on short ones, so it favours broad, "
    "low features over spikes.",
)
SQUEEZE = Option(
    "squeeze",
    0.5,
    "float",
    "The factor by which penalties are lowered in each round of the search. A larger one "
    "only costs time, and a much smaller one lowers them too far.",
    checks.fraction,
)
REFIT = Option(
    "refit",
    None,
    "bool",
    "The penalty makes peaks too low and troughs too high. True corrects that, and keeps "
    "their number and order. Default: True, unless you give the penalty.",
    checks.switch,
)

_TESTS = (PERIOD, RESOLUTION, NOISE, SIGMA, ALPHA, THRESHOLD, INTERVALS, CRITERION)
_RULES = (PENALTY, MAX_EXTREMES, MIN_PROMINENCE, SQUEEZE, REFIT)
#: The options of the multiresolution criterion, of a string, and of one that may be several.
CRITERION_OPTIONS = (LOSS, DELTA, QUANTILE, *_TESTS)
STRING_OPTIONS = (*CRITERION_OPTIONS, *_RULES)
FAN_OPTIONS = (QUANTILES, LOSS, DELTA, *_TESTS, *_RULES)

_DEFAULTS = {option.name: option.default for option in STRING_OPTIONS}
_OF_SQUEEZING = ("noise", "alpha", "threshold", "intervals", "criterion", "squeeze")


@dataclass(frozen=True, slots=True)
class StringOptions:
    """How to fit a string."""

    loss: Loss
    quantiles: tuple[float, ...]  #: if they came as a list; then `loss` is that of the first
    rule: rules.Rule
    aligned_penalty: bool
    criterion: Criterion
    adaptive: bool  #: whether the noise is measured at every scale
    sigma: float | Marker | None
    resolution: Any
    prominence: tuple[float, bool] | None
    refit: bool
    keeps_bases: bool = False  #: for measuring peaks: `prominence` spares the dips that they need

    @property
    def needs(self) -> Needs:
        """What these options ask of the data."""
        return Needs(domain=self.loss.domain, quantiles=bool(self.quantiles))


def _read_loss(name: Any, delta: float | None, levels: Any) -> Loss:
    if levels is not None:
        return QuantileLoss(levels[0] if isinstance(levels, tuple) else levels)
    if callable(name):
        return CustomLoss(name)
    if name in ("huber", "smooth_absolute"):
        kind = HUBER if name == "huber" else SMOOTH_ABSOLUTE
        return SmoothLoss(Derivative(kind, delta or math.nan, address=0))
    return SquaredLoss() if name == "squared" else CountLoss(binary=name == "binary")


def _read_rule(values: dict[str, Any], given: frozenset[str]) -> rules.Rule:
    """Read how the penalty is chosen, and refuse the options that this way would ignore."""
    penalty = values["penalty"]
    squeezes = penalty in ("local", "global")
    if "max_extremes" in given:
        if not squeezes:
            raise checks.conflict("max_extremes", "this penalty", "each sets the penalty")
        rule, mode = rules.Rule(rules.AT_MOST, extremes=values["max_extremes"]), "max_extremes"
    elif squeezes:
        calibrated = values["threshold"] is None and values["criterion"] == "uniform"
        # A smaller factor already overshoots the radius that noise needs.
        gentle = values["noise"] == "auto" and values["squeeze"] >= _DEFAULTS["squeeze"]
        quick = gentle and penalty == "local"
        steps_down = gentle and calibrated and values["intervals"] == "dyadic"
        return rules.Rule(
            rules.SQUEEZE,
            squeezing=Squeezing(penalty == "local", values["squeeze"]),
            step_down_alpha=values["alpha"] * steps_down,
            start=_START if quick else math.inf,
            steep=_STEEP if quick and not {"loss", "quantile"} & given else math.inf,
            follows_trends=values["noise"] == "auto" and values["threshold"] is None,
        )
    elif penalty == "root_n":
        rule, mode = rules.Rule(rules.ROOT_N), "penalty='root_n'"
    else:
        price = 0.0 if penalty is Marker.ALIGNED else penalty
        rule, mode = rules.Rule(rules.GIVEN, penalty=price), "a given penalty"
        if "resolution" in given:
            raise checks.conflict("resolution", mode, "that leaves no noise to measure")
    for name in _OF_SQUEEZING:
        if name in given and (penalty, name) != ("root_n", "noise"):  # it does assume white noise
            raise checks.conflict(name, mode, "it only affects penalty='local' and 'global'")
    sets_delta = values["loss"] in ("huber", "smooth_absolute") and "delta" not in given
    if "sigma" in given and penalty != "root_n" and not sets_delta:
        raise checks.conflict("sigma", mode, "the fit would not depend on it")
    return rule


def read_string(checked: Values, **fixed: Any) -> StringOptions:
    """Refuse string options that do not go together. `fixed` ones are set by the verb."""
    values, given = {**_DEFAULTS, **checked, **fixed}, checked.given
    loss, levels = values["loss"], values["quantile"]
    named = f"loss={loss!r}"
    if levels is not None:
        if "loss" in given:
            raise checks.conflict("quantile", named, "a quantile has a loss of its own")
        loss = named = "quantile"
    if "delta" in given and loss not in ("huber", "smooth_absolute"):
        raise checks.conflict("delta", named, "it is the width of 'huber' and 'smooth_absolute'")
    if "sigma" in given and loss in ("quantile", "poisson", "binary"):
        raise checks.conflict("sigma", named, "its criterion has no noise scale")
    rule = _read_rule(values, given)
    return StringOptions(
        loss=_read_loss(loss, values["delta"], levels),
        quantiles=levels if isinstance(levels, tuple) else (),
        rule=rule,
        aligned_penalty=values["penalty"] is Marker.ALIGNED,
        criterion=Criterion(
            alpha=values["alpha"],
            threshold=values["threshold"] or math.nan,
            dyadic=values["intervals"] == "dyadic",
            scaled=values["criterion"] == "scaled",
        ),
        adaptive=rule.kind == rules.SQUEEZE and values["noise"] == "auto",
        sigma=values["sigma"],
        resolution=values["resolution"],
        prominence=values["min_prominence"],
        refit=rule.kind != rules.GIVEN if values["refit"] is None else values["refit"],
    )
