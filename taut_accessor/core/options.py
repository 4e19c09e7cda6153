"""Verbs and their options as data, which the checks, signatures, help and plots all read."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from . import checks
from .inputs import OWN_GRID, Needs


class Marker(Enum):
    """Values that no caller gives."""

    REQUIRED = "the default of an option that has none"
    ALIGNED = "the value of an option whose data, one number for each row, are in the batch"


@dataclass(frozen=True)
class Option:
    """One keyword."""

    name: str
    default: Any
    kind: str  #: its type, in words
    help: str
    #: Takes the name and a value other than the default; returns it checked, or `Marker.ALIGNED`.
    check: Callable[[str, Any], Any]

    def but(self, **changes: Any) -> "Option":
        """Return a variant for another verb."""
        return replace(self, **changes)

    def is_default(self, value: Any) -> bool:
        """Tell whether giving this value is the same as giving none."""
        return value is self.default or (isinstance(value, str | float) and value == self.default)


def switch(name: str, default: bool, help: str) -> Option:
    """Return an option that is True or False."""
    return Option(name, default, "bool", help, checks.switch)


def choice(name: str, words: tuple[str, ...], help: str, required: bool = False) -> Option:
    """Return an option that is one of some words, by default the first."""
    kind = "{" + ", ".join(f'"{word}"' for word in words) + "}"
    default = Marker.REQUIRED if required else words[0]
    return Option(name, default, kind, help, lambda name, value: checks.choice(name, value, words))


FILL = switch(
    "fill",
    False,
    "Also give a result for rows whose y is missing: the step function's value at their x.",
)
#: Every verb that has `fill` gets these, and the batch deals with all three.
MAX_GAP = Option(
    "max_gap",
    None,
    "float, Timedelta or str",
    "A span of x. It fills gaps as ``fill`` does, but leaves a gap missing if the "
    "observations on its two sides are further apart than this. Past the ends of a series, "
    "and in ``track``, the distance from the nearest earlier or outermost observation "
    "counts.",
    checks.span_or_infinity,
)
AT = Option(
    "at",
    None,
    "array or span of x",
    'Give the result at these values of x, and not at the rows. A span such as "1D" gives '
    "a regular grid over each series. Values outside the range of a series get a missing "
    "result, except that ``track`` forecasts past the end.",
    checks.places,
)
#: The batch leaves the rows of these out of the sample, and treats them as gaps to be filled.
EVENTS = Option(
    "events",
    None,
    "list of x, or Series or mapping from x to a label",
    "Holidays and other known special days. A date covers all rows of that local day. These "
    "rows do not shape the result, and get its value at their x.",
    checks.events,
)
#: The batch takes x modulo this, and lays each series out on several turns.
WRAP = Option(
    "wrap",
    None,
    "float",
    "The length of a circular x, such as 360 for degrees or 366 for days of the year. x is taken "
    "modulo it, so the curve has no seam, and places in the result lie from 0 up to this length.",
    lambda name, value: checks.number(name, value, 1e-200, 1e200),
)


class Values(dict[str, Any]):
    """The checked value of each option of a verb."""

    given: frozenset[str] = frozenset()  #: those that differ from their defaults
    named: frozenset[str] = frozenset()  #: those that the call names, with any value but None


class Call(NamedTuple):
    """A verb with its options read."""

    needs: Needs
    method: Any  #: an `Aligner` or a `Tabulator`


def unknown_option(owner: str, name: str, known: Iterable[str]) -> TypeError:
    """Return the error for a keyword that a verb does not take."""
    known = sorted(known)
    hint = "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(name, known, 1))
    return TypeError(
        f"{owner} got an unexpected keyword argument {name!r}.{hint} "
        f"Here it takes {', '.join(known)}"
    )


_PLAIN = frozenset([str, float, int, bool, type(None)])


@dataclass(frozen=True, eq=False)
class Verb:
    """What a verb takes, and how that becomes a method."""

    name: str
    options: tuple[Option, ...]
    plan: Callable[[Values], Call]  #: may leave the name and the aligned data out of its `Needs`

    @cached_property
    def by_name(self) -> dict[str, Option]:
        """The options."""
        return {option.name: option for option in self.options}

    def read(self, given: Mapping[str, Any]) -> Call:
        """Check the options; quickly when a loop over groups repeats them."""
        plain = _PLAIN.issuperset(map(type, given.values()))
        return (_remembered if plain else _read)(self, **given)


def _read(verb: Verb, /, **given: Any) -> Call:
    values, extras = Values({option.name: option.default for option in verb.options}), {}
    values.given = frozenset(n for n, v in given.items() if not verb.by_name[n].is_default(v))
    values.named = frozenset(name for name, value in given.items() if value is not None)
    for name, option in verb.by_name.items():
        if name in values.given:
            values[name] = option.check(name, given[name])
        if values[name] is Marker.ALIGNED:
            extras[name] = given[name]  # only `Needs` holds data, so that a method stays small
        elif values[name] is Marker.REQUIRED:
            raise TypeError(f"{verb.name} needs {name}= ({option.kind}). {option.help}")
    for other in ("period", "shape") if values.get("wrap") else ():
        if values.get(other) is not None:
            raise checks.conflict("wrap", other, "that needs an x which runs from end to end")
    needs, method = verb.plan(values)
    max_gap, at = values.get("max_gap"), values.get("at")
    fill = values.get("fill", False) or max_gap is not None or at is not None
    if needs.ignores_x and "at" in values and at is None:
        at = OWN_GRID
    needs = replace(needs, verb=verb.name, extras=extras, fill=fill, max_gap=max_gap, at=at)
    return Call(replace(needs, events=values.get("events"), wrap=values.get("wrap")), method)


_remembered = lru_cache(maxsize=128, typed=True)(_read)
