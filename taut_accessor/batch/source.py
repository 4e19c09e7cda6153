"""The data of one call, free of their container but still in the caller's row order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats
from ..core.inputs import Needs
from .groups import Groups, show
from .values import LARGEST


@dataclass(slots=True)
class Source:
    """Columns of y that share x and groups. Each column in each group is a series."""

    y: Floats  #: columns by rows
    single: list[bool] | Flags  #: for each column, whether it came as float32
    x: pd.Index
    groups: Groups | None
    aligned: dict[str, Floats]  #: weights and aligned options, to broadcast against y
    labels: pd.Index  #: of the rows
    name: Callable[[int], str]  #: names a column
    places: int = 0  #: so many of the last rows are not the caller's, but places to be filled
    local: pd.Index | None = None  #: what the clock showed, if x had to become UTC to join places
    is_block: bool = False  #: whether it is a part of a grid, whose other parts come in other calls

    @property
    def series_count(self) -> int:
        """Count the series."""
        return len(self.y) * (1 if self.groups is None else len(self.groups.keys[0]))

    @property
    def is_single(self) -> bool:
        """Whether all columns came as float32, so that a table of them is too."""
        return bool(len(self.single) and np.all(self.single))

    def describe(self, column: int, group: int) -> str:
        """Name a series for a message."""
        if self.groups is None or group < 0:
            return self.name(column)
        keys = ", ".join(f"{key.name}={show(key[group])}" for key in self.groups.keys)
        return f"{self.name(column)}, group {keys}"

    def refuse(self, bad: Any, problem: str, remedy: str = "") -> NoReturn:
        """Raise a ValueError that names the first bad element."""
        column, row = divmod(int(np.broadcast_to(bad, self.y.shape).argmax()), self.y.shape[1])
        group = -1 if self.groups is None else int(self.groups.of_rows()[row])
        where = f"in {self.describe(column, group)}, at label {show(self.labels[row])}"
        raise ValueError(f"{problem} {where}" + (remedy and f". {remedy}"))

    def check(self, needs: Needs) -> Flags | None:
        """Refuse values that have no meaning, and return which are missing, if any are."""
        y, missing = self.y, None
        tests: list[tuple[Any, str]] = []
        if not np.einsum("ij,ij->", y, y) < np.inf:  # one pass shows that all is well
            missing = is_missing if (is_missing := np.isnan(y)).any() else None
            tests += [
                (np.isinf(y), "y is infinite"),
                (np.abs(y) > LARGEST, "y is too large to sum"),
            ]
        if needs.domain == "poisson":
            tests.append((y < 0, "loss='poisson' needs counts or rates, but y is negative"))
        if needs.domain == "binary":
            problem = "loss='binary' needs proportions, but y is outside [0, 1]"
            tests.append(((y < 0) | (y > 1), problem))
        if (weights := self.aligned.get("weights")) is not None:
            absent = np.isnan(weights) if missing is None else np.isnan(weights) & ~missing
            tests += [
                (weights < 0, "weights has a negative value"),
                (absent, "weights has a missing value"),
            ]
            tests.append((weights == np.inf, "weights has an infinite value"))
        if (candidate := self.aligned.get("candidate")) is not None:
            tests.append((np.isinf(candidate), "candidate is infinite"))
            if needs.domain != "real":
                top = 1 if needs.domain == "binary" else np.inf
                outside = (candidate < 0) | (candidate > top)
                problem = f"candidate is outside [0, {top}], which loss={needs.domain!r} needs,"
                tests.append((outside, problem))
            missing = np.isnan(y) | np.isnan(candidate)
        if (baseline := self.aligned.get("baseline")) is not None:
            tests.append((np.abs(baseline) > LARGEST, "baseline is infinite or too large"))
            missing = np.isnan(y) | np.isnan(baseline)
        for bad, problem in tests:
            if y.size and bad.any():
                self.refuse(bad, problem)
        return missing


class Drawable(NamedTuple):
    """A source in memory, with the words for its plot."""

    source: Source
    x_label: str
    y_label: str
    titles: list[str]  #: of each column
