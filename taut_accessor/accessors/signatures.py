"""Giving each container its own view of a verb: signature, help text and keyword check."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from ..core.options import Marker, Option, choice, switch, unknown_option
from ..methods.catalogue import DRAWINGS, VERBS


def _data(name: str, kind: str, help: str) -> Option:
    return Option(name, None, kind, help, lambda name, value: value)


_FIRST = {
    "y": _data(
        "y",
        "label or list of labels",
        "The columns to fit. One label gives a Series. Default: all numeric columns not otherwise "
        "used.",
    ),
    "dim": _data("dim", "hashable", "The dimension to work along; needed if there are several."),
}
_X = _data(
    "x",
    "name or data",
    "What orders the rows. Default: the index, or the dimension's coordinate. An index that only "
    "counts rows must rise within each group, and not run against a column of dates.",
)
_BY = _data("by", "keys", "Group keys, as ``groupby`` takes them. Each group is fitted alone.")
_WEIGHTS = _data(
    "weights",
    "name or data",
    "The weight of each row, which is one over its variance. For Poisson rates it is the exposure, "
    "for binary proportions the number of trials, and for a density the count. ``runs``, "
    "``run_table`` and ``band`` of a known shape only count signs, and so refuse weights.",
)
KIND = choice(
    "kind", tuple(DRAWINGS), "What to draw. Further keywords are the options of that verb."
)
_AX = _data("ax", "matplotlib Axes or a sequence of them", "Where to draw, one for each series.")


def _switch_or(word: str) -> Callable[[str, Any], Any]:
    def check(name: str, value: Any) -> Any:
        if value not in (True, False, word):
            raise ValueError(f"{name} must be True, False or {word!r}, not {value!r}")
        return value

    return check


_log, _legend = _switch_or("sym"), _switch_or("reverse")
#: What `plot` shares with that of pandas.
STYLE = (
    switch("subplots", True, "Give each series a panel. False draws them together, a colour each."),
    _data("title", "str or list of str", "Over the plot, or over each panel."),
    _data("figsize", "pair of floats", "The width and the height, in inches."),
    _data("color", "colour, or list or dict of them", "Of each series' curve and ribbon."),
    _data("label", "str or list of str", "Of each series' curve in the legend."),
    Option("legend", True, 'bool or "reverse"', "Whether to draw a legend.", _legend),
    _data("xlabel", "str", "Default: the name of x."),
    _data("ylabel", "str", "Default: the name of y."),
    _data("xlim", "pair of values of x", "The range to show. The fit still uses all rows."),
    _data("ylim", "pair of floats", "Default: that of the data in view, without far outliers."),
    Option("logx", False, 'bool or "sym"', "Use a logarithmic x axis, or a symmetric one.", _log),
    Option("logy", False, 'bool or "sym"', "The same for y. The fit does not change.", _log),
)


@functools.cache
def _entry(option: Option) -> str:
    default: Any = f'"{option.default}"' if isinstance(option.default, str) else option.default
    status = {None: ", optional", Marker.REQUIRED: ""}.get(default, f", default {default}")
    help = textwrap.fill(option.help, 96, initial_indent="    ", subsequent_indent="    ")
    return f"{option.name} : {option.kind}{status}\n{help}\n"


def _parameter(option: Option, kind: Any = inspect.Parameter.KEYWORD_ONLY) -> inspect.Parameter:
    required = option.default is Marker.REQUIRED
    default = inspect.Parameter.empty if required else option.default
    return inspect.Parameter(option.name, kind, default=default)


def specialise(
    verb: Callable[..., Any], first: str | None, owner: str, groups: bool
) -> Callable[..., Any]:
    """Return `verb` for a container whose first argument is named `first`, if it has one."""
    name, leading = verb.__name__, [_FIRST[first]] if first else []
    declared = (KIND, _AX, *STYLE) if name == "plot" else VERBS[name].options
    keywords = [_X, *[_BY] * groups, _WEIGHTS, *declared]
    allowed = frozenset(option.name for option in (*leading, *keywords))

    @functools.wraps(verb)
    def method(self: Any, *args: Any, **options: Any) -> Any:
        if len(args) > len(leading):
            takes = f"only {first}" if first else "no argument"
            raise TypeError(f"{name}() takes {takes} by position; name the others")
        if not allowed.issuperset(options):
            for keyword in options:  # each kind of plot checks its own
                if keyword not in allowed and (name != "plot" or keyword in ("y", "dim", "by")):
                    raise unknown_option(f"{name}()", keyword, allowed)
        if first in options:
            args = (*args, options.pop(first))
            if len(args) > 1:
                raise TypeError(f"{name}() got multiple values for argument {first!r}")
        return verb(self, *args, **options)

    either = inspect.Parameter.POSITIONAL_OR_KEYWORD
    method.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter("self", either),
            *(_parameter(option, either) for option in leading),
            *map(_parameter, keywords),
            *[inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)] * (name == "plot"),
        ]
    )
    method.__qualname__ = f"{owner}.{name}"
    if verb.__doc__:
        summary, returns, rest = inspect.cleandoc(verb.__doc__).partition("Returns\n-------\n")
        entries = "".join(map(_entry, (*leading, *keywords)))
        method.__doc__ = f"{summary}Parameters\n----------\n{entries}\n{returns}{rest}"
    del method.__wrapped__
    return method
