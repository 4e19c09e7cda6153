"""Giving each container its own view of a verb: signature, help text and keyword check."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from ..estimators.string_options import DEFAULTS

_CRITERION = (
    "loss",
    "delta",
    "quantile",
    "noise",
    "sigma",
    "alpha",
    "threshold",
    "intervals",
    "criterion",
)
#: The keywords that each annotation of ``**options`` stands for, beside those that choose data.
_SHARED = {"Choice": (), "CriterionOptions": _CRITERION, "StringOptions": tuple(DEFAULTS)}

_HELP = {
    "y": """y : label or list of labels, optional
    The columns to fit. One label gives a Series. Default: all numeric columns
    not otherwise used.""",
    "dim": """dim : hashable, optional
    The dimension to work along; needed if there are several.""",
    "x": """x : name or data, optional
    What orders the rows. Default: the index, or the dimension's coordinate.""",
    "by": """by : optional
    Group keys, as ``groupby`` takes them. Each group is fitted alone.""",
    "weights": """weights : name or data, optional
    Inverse variances; exposures for Poisson rates; trials for binary proportions. The verbs that
    count signs, ``runs``, ``run_table`` and ``band``, refuse them.""",
    "loss": """loss : str or function, default "squared"
    Or "poisson", "binary", "huber", "smooth_absolute", or the derivative of a convex loss of
    ``fit - y``.""",
    "delta": """delta : float, optional
    Width of "huber" and "smooth_absolute". Default: 1.345 and 0.5 times the noise scale.""",
    "quantile": """quantile : float, optional
    Fit this quantile in place of the mean. ``fit`` also takes a list; its curves never cross.""",
    "penalty": """penalty : str, float or data, default "local"
    "local" or "global" squeezing, the "root_n" rule, the price of a unit jump, or aligned data
    with that price for the gap after each x.""",
    "max_extremes": """max_extremes : int, optional
    Return the closest string with at most this many extremes, real or not.""",
    "noise": """noise : {"auto", "white"}, default "auto"
    "auto" allows for serial correlation, changing spread and heavy tails.""",
    "sigma": """sigma : float, name or data, optional
    The noise scale of a row of unit weight, if known.""",
    "alpha": """alpha : float, default 0.05
    The chance of reporting any extreme in pure noise.""",
    "threshold": """threshold : float, optional
    τ of the papers' bound √(τ log n). Overrides ``alpha``.""",
    "intervals": """intervals : {"dyadic", "all"}, default "dyadic"
    The intervals on which residuals must look like noise. "all" takes up to 20,000 points.""",
    "criterion": """criterion : {"uniform", "scaled"}, default "uniform"
    "scaled" is stricter on long intervals, and more lenient on short ones.""",
    "squeeze": """squeeze : float, default 0.5
    The factor by which the tube shrinks in each round.""",
    "refit": """refit : bool, optional
    Remove shrinkage, keeping the extremes' number and order. Default: on, unless you give
    the penalty.""",
}


def _document(text: str, before: list[str], after: list[str]) -> str:
    """Put shared parameters around those in a docstring's own Parameters section."""
    heading = "Parameters\n----------\n"
    head, returns, tail = inspect.cleandoc(text).partition("Returns\n-------\n")
    summary, _, own = head.partition(heading)
    parts = [*(_HELP[name] for name in before), own.strip(), *(_HELP[name] for name in after)]
    body = summary + heading + "\n".join(filter(None, parts)) + "\n\n" + returns + tail
    return textwrap.dedent(body)


def specialise(verb: Callable[..., Any], first: str | None, owner: str) -> Callable[..., Any]:
    """Return `verb` for a container whose first argument is named `first`, if it has one."""
    parameters = list(inspect.signature(verb).parameters.values())
    own = [p.replace(annotation=p.empty) for p in parameters if p.kind is p.KEYWORD_ONLY]
    annotation = str(parameters[-1].annotation)
    open_ended = "Unpack" not in annotation
    shared = [n for key, names in _SHARED.items() if f"{key}]" in annotation for n in names]
    shared = [name for name in shared if name not in {p.name for p in own}]
    data = ["x", "weights"] if first == "dim" else ["x", "by", "weights"]
    allowed = frozenset([*data, *shared, *(p.name for p in own), *filter(None, [first])])
    keyword, either = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD

    @functools.wraps(verb)
    def method(self: Any, *args: Any, **options: Any) -> Any:
        if len(args) > (first is not None):
            takes = f"only {first}" if first else "no argument"
            raise TypeError(f"{verb.__name__}() takes {takes} by position; name the others")
        if not allowed.issuperset(options):
            for name in options:
                if name not in allowed and (not open_ended or name in ("y", "dim", "by")):
                    raise TypeError(
                        f"{verb.__name__}() got an unexpected keyword argument {name!r}; "
                        f"here it takes {', '.join(sorted(allowed))}"
                    )
        if first in options:
            args = (*args, options.pop(first))
            if len(args) > 1:
                raise TypeError(f"{verb.__name__}() got multiple values for argument {first!r}")
        return verb(self, *args, **options)

    method.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter("self", either),
            *([inspect.Parameter(first, either, default=None)] if first else []),
            *(inspect.Parameter(name, keyword, default=None) for name in data),
            *own,
            *(inspect.Parameter(name, keyword, default=DEFAULTS[name]) for name in shared),
            *([inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)] if open_ended else []),
        ]
    )
    method.__qualname__ = f"{owner}.{verb.__name__}"
    if verb.__doc__:
        after = [*(["quantile"] if verb.__name__ == "fit" else []), *shared]
        method.__doc__ = _document(verb.__doc__, [*filter(None, [first]), *data], after)
    del method.__wrapped__
    return method
