"""Which of y's attrs are still true of a result. The names are those of the CF conventions."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

from ..core.outputs import Meaning

_PACKING = frozenset({"scale_factor", "add_offset"})
_VALID = frozenset({"valid_range", "valid_min", "valid_max"})
_OF_LEVELS = frozenset(
    {
        *_PACKING,
        *_VALID,
        *("actual_range", "_FillValue", "missing_value", "long_name", "standard_name"),
        *("cell_methods", "flag_values", "flag_masks", "flag_meanings"),
    }
)


def attrs_for(
    attrs: Mapping[Any, Any], meanings: Collection[Meaning], encoding: Collection[Any] = ()
) -> dict[Any, Any]:
    """Return a copy of the attrs that hold for results of all these meanings."""
    dropped = set(_VALID if _PACKING.intersection(encoding) else ())  # it is in packed numbers
    if set(meanings) - {"level"}:
        dropped |= _OF_LEVELS
    if set(meanings) - {"level", "difference"}:
        dropped |= {name for name in attrs if {"unit", "units"} & set(str(name).lower().split("_"))}
    kept = copy.deepcopy({name: value for name, value in attrs.items() if name not in dropped})
    if "difference" in meanings and kept.pop("units_metadata", None) and "level" not in meanings:
        kept["units_metadata"] = "temperature: difference"
    return kept
