"""The options of the taut string verbs, checked once."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..kernels.compiling import HUGE
from ..kernels.criterion import Criterion
from ..kernels.strings import ROOT_N, AtMost, Auto, Given, RootN, White
from . import checks
from .base import Needs

DEFAULTS: dict[str, Any] = {
    "loss": "squared",
    "delta": None,
    "quantile": None,
    "penalty": "local",
    "max_extremes": None,
    "noise": "auto",
    "sigma": None,
    "alpha": 0.05,
    "threshold": None,
    "intervals": "dyadic",
    "criterion": "uniform",
    "squeeze": 0.5,
    "refit": None,
}
LOSSES = ("squared", "poisson", "binary", "huber", "smooth_absolute")
PENALTIES = ("local", "global", "root_n")

_OF_THE_CRITERION = ("noise", "alpha", "threshold", "intervals", "criterion", "squeeze")

Rule = Given | RootN | AtMost | White | Auto


@dataclass(frozen=True, slots=True)
class StringOptions:
    """How to fit a string."""

    loss: Any  #: one of `LOSSES`, "quantile", or a derivative
    delta: float
    quantiles: tuple[float, ...]
    several: bool  #: whether the quantiles came as a list
    rule: Rule
    sigma: float | None  #: NaN if it is aligned data
    refit: bool
    extras: dict[str, Any]

    def needs(self, verb: str, fill: Any = False) -> Needs:
        """Say what `verb` asks of the data under these options."""
        if self.several and verb != "fit":
            raise ValueError(f"{verb} takes one quantile; only fit takes a list")
        domain: Any = self.loss if self.loss in ("poisson", "binary") else "real"
        return Needs(verb, self.extras, True, checks.switch("fill", fill), domain, self.several)


def _is_default(name: str, value: Any) -> bool:
    default = DEFAULTS[name]
    return value is default or (isinstance(value, str | float) and value == default)


def _quantiles(value: Any) -> tuple[tuple[float, ...], bool]:
    several = (
        isinstance(value, Iterable) and not isinstance(value, str) and not checks.is_number(value)
    )
    levels = tuple(checks.number("quantile", q, 0, 1) for q in (value if several else [value]))
    if len(set(levels)) < max(len(levels), 1):
        raise ValueError(f"quantile must list distinct levels, and at least one, not {value!r}")
    return levels, several


def _squeezing(given: Mapping[str, Any], local: bool) -> Rule:
    options = {**DEFAULTS, **given}
    threshold = options["threshold"]
    criterion = Criterion(
        checks.number("alpha", options["alpha"], 0, 1),
        math.nan if threshold is None else checks.number("threshold", threshold),
        checks.choice("intervals", options["intervals"], ("dyadic", "all")) == "dyadic",
        checks.choice("criterion", options["criterion"], ("uniform", "scaled")) == "scaled",
    )
    rule = Auto if checks.choice("noise", options["noise"], ("auto", "white")) == "auto" else White
    return rule(criterion, local, checks.number("squeeze", options["squeeze"], 0, 1))


def _rule(given: Mapping[str, Any], extras: dict[str, Any]) -> Rule:
    """Read how the penalty is chosen, and refuse the options that this way would ignore."""
    penalty = given.get("penalty", "local")
    word = penalty if isinstance(penalty, str) and penalty in PENALTIES else None
    rule: Rule
    if "max_extremes" in given:
        if word not in ("local", "global"):
            raise checks.conflict("max_extremes", "this penalty", "each sets the penalty")
        rule, mode = (
            AtMost(checks.integer("max_extremes", given["max_extremes"], 0)),
            "max_extremes",
        )
    elif word == "root_n":
        rule, mode = RootN(ROOT_N), "penalty='root_n'"
    elif word is not None:
        return _squeezing(given, word == "local")
    elif checks.is_number(penalty):
        if not penalty >= 0:
            raise ValueError(f"penalty must be zero or more, not {penalty!r}")
        rule, mode = Given(min(float(penalty), HUGE)), "a given penalty"
    elif penalty is None or isinstance(penalty, bool):
        raise TypeError(
            f"penalty must be a number, aligned data or one of {PENALTIES}, not {penalty}"
        )
    else:
        rule, mode, extras["penalty"] = Given(math.nan), "a given penalty", penalty
    for name in _OF_THE_CRITERION:
        # The root-n rule does assume white noise.
        if name in given and (word, name, str(given[name])) != ("root_n", "noise", "white"):
            raise checks.conflict(name, mode, "it only affects penalty='local' and 'global'")
    sets_delta = given.get("loss") in ("huber", "smooth_absolute") and "delta" not in given
    if "sigma" in given and word != "root_n" and not sets_delta:
        raise checks.conflict("sigma", mode, "the fit would not depend on it")
    return rule


def _read(**options: Any) -> StringOptions:
    given = {k: v for k, v in options.items() if not _is_default(k, v)}
    loss = given.get("loss", "squared")
    if not callable(loss):
        checks.choice("loss", loss, LOSSES)
    named, quantiles, several = f"loss={loss!r}", tuple[float, ...](), False
    if "quantile" in given:
        if "loss" in given:
            raise checks.conflict("quantile", named, "a quantile has a loss of its own")
        loss, named, (quantiles, several) = "quantile", "quantile", _quantiles(given["quantile"])
    delta = math.nan
    if "delta" in given:
        if loss not in ("huber", "smooth_absolute"):
            raise checks.conflict(
                "delta", named, "it is the width of 'huber' and 'smooth_absolute'"
            )
        delta = checks.number("delta", given["delta"])
    extras: dict[str, Any] = {}
    sigma = given.get("sigma")
    if sigma is not None:
        if loss in ("quantile", "poisson", "binary"):
            raise checks.conflict("sigma", named, "its criterion has no noise scale")
        if checks.is_number(sigma) or isinstance(sigma, bool):
            sigma = checks.number("sigma", sigma)
        else:
            extras["sigma"], sigma = sigma, math.nan
    rule = _rule(given, extras)
    refit = checks.switch("refit", given["refit"]) if "refit" in given else type(rule) is not Given
    return StringOptions(loss, delta, quantiles, several, rule, sigma, refit, extras)


_remembered = lru_cache(maxsize=64, typed=True)(_read)
_PLAIN = frozenset([str, float, int, bool, type(None)])


def read_options(options: Mapping[str, Any]) -> StringOptions:
    """Check the string options among `options`; quickly when a loop over groups repeats them."""
    own = {name: value for name, value in options.items() if name in DEFAULTS}
    return _remembered(**own) if _PLAIN.issuperset(map(type, own.values())) else _read(**own)
