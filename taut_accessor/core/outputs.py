"""What a method returns: a value for each cell, a table, or a value for each series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints
from .inputs import Batch, Gaps

#: What a result is to y. A label is anything without y's units: a flag, a count or a score.
Meaning = Literal["level", "difference", "rate", "label"]


@dataclass(slots=True)
class Output:
    """A value for each cell, and how it reaches the input's rows.

    A "step" holds until the next cell. A "mark" does so only if that cell has it too. A
    "residual" is a step subtracted from y. "lower" and "upper" are steps that are rounded
    outwards. "data" is a step that leaves the rows of events as they are. "x" is for a `Summary`:
    it holds cells, or gaps counted on from the last cell, which are shown as their x.
    """

    values: NDArray[Any]
    kind: Literal["step", "mark", "residual", "lower", "upper", "data", "x"] = "step"
    missing: Any = np.nan
    in_units: bool = True  #: whether it is in y's units
    difference: bool = False  #: whether it is a difference of y, and so has no zero point
    rate: bool = False  #: whether it is in y's units for each unit of x, which no label says
    between: Callable[[Gaps], Floats] | None = None  #: for a curve: its values at other rows
    rows: NDArray[Any] | None = None  #: values for the sample's own rows, if tied ones differ

    @property
    def meaning(self) -> Meaning:
        """What it is to y, which decides the attrs and the unit that it gets."""
        if not self.in_units:
            return "label"
        return "rate" if self.rate else "difference" if self.difference else "level"


@dataclass(slots=True)
class Table:
    """Rows that each belong to a series."""

    series: Ints
    columns: dict[str, NDArray[Any]]
    cells: tuple[str, ...] = ()  #: columns that hold cells, to be shown as x values
    levels: tuple[str, ...] = ()  #: columns in y's units, which keep its float type
    places: tuple[str, ...] = ()  #: columns of cells within the series, with fractions, or NaN
    spans: tuple[str, ...] = ()  #: columns that hold distances along the `Axis`
    lists_empty: bool = False  #: whether a series without data gets a row, of zeros and NaN


class Summary(NamedTuple):
    """The result of a verb that reduces. Each output has a value for each series."""

    columns: dict[str, Output]
    of_data: tuple[str, ...]  #: those that hold even where the method has no answer


#: Computes the outputs of an aligned verb. It must be picklable, for Dask.
Aligner = Callable[[Batch], dict[Any, Output]]
#: Computes those of a verb that reduces.
Reducer = Callable[[Batch], Summary]
#: Computes a table.
Tabulator = Callable[[Batch], Table]
