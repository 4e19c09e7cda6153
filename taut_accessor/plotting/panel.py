"""One series on one Axes: x in a form that matplotlib takes, and thinning of long series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..batch.axis import is_cftime, parse_times
from ..core.arrays import Floats, Ints

#: Labels come from data, so dollar signs and backslashes in them mean themselves.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_BINS = 2000
_MOST_POINTS = 20_000


def _share_of_year(time: Any) -> float:
    """Return how much of its year a cftime date has passed."""
    start = time.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return float((time - start) / (start.replace(year=start.year + 1) - start))


def drawable_x(x: pd.Index, ax: Any) -> tuple[pd.Index, str]:
    """Return x as numbers or timestamps, and a unit to add to its label."""
    if isinstance(x, pd.CategoricalIndex):
        if not x.ordered:
            return drawable_x(x.astype(x.categories.dtype), ax)
        names = [str(name) for name in x.dtype.categories]  # type: ignore[union-attr]
        step = len(names) // 12 + 1
        ax.set_xticks(range(0, len(names), step), names[::step], **PLAIN)
        return pd.Index(pd.Categorical(x).codes), ""
    if isinstance(x, pd.IntervalIndex):
        return drawable_x(x.mid, ax)
    if isinstance(x, pd.PeriodIndex):
        return x.to_timestamp(), ""
    if is_cftime(x):
        years = [t.year + _share_of_year(t) for t in x]
        return pd.Index(years), "year"
    if x.inferred_type == "time":
        x = pd.to_timedelta([str(time) for time in x])
    if x.dtype.kind == "m" or x.inferred_type == "timedelta":
        seconds = (
            x if isinstance(x, pd.TimedeltaIndex) else pd.to_timedelta(list(x))
        ).total_seconds()
        units = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 0))
        name, size = next(u for u in units if np.ptp(seconds.to_numpy()) >= 3 * u[1])
        return seconds / (size or 1), name
    if x.inferred_type == "string":
        return parse_times(x, "x"), ""
    if x.dtype.kind == "M" or x.inferred_type in ("date", "datetime"):
        return (
            x
            if isinstance(x, pd.DatetimeIndex)
            else pd.to_datetime(np.asarray(x, object), utc=True)
        ), ""
    return x.astype(float), ""


def thin(*curves: Floats) -> Ints:
    """Return the rows to draw so that these curves look as they would in full."""
    n = len(curves[0])
    if n <= _MOST_POINTS:
        return np.arange(n)
    width = -(-n // _BINS)
    starts = np.arange(0, n, width)
    keep = [np.arange(0, n, n // (_MOST_POINTS // 2)), np.array([n - 1])]
    for curve in curves:
        blocks = np.pad(curve, (0, -n % width), mode="edge").reshape(-1, width)
        keep += [starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)]
    return np.unique(np.minimum(np.concatenate(keep), n - 1))


@dataclass
class Panel:
    """The rows of one series in the order of x, and the Axes that show them."""

    ax: Any
    x: NDArray[Any]
    y: Floats
    outputs: dict[Any, NDArray[Any]]

    def points(self) -> None:
        """Draw the data."""
        rows = np.flatnonzero(~np.isnan(self.y))
        rows = rows[thin(self.y[rows])]
        size = 5 if len(rows) < 300 else 3.5 if len(rows) < 3000 else 1.5
        self.ax.plot(
            self.x[rows],
            self.y[rows],
            ".",
            color="0.55",
            markersize=size,
            markeredgewidth=0,
            label="data",
            rasterized=len(rows) > 3000,
            zorder=1,
        )

    def line(self, values: Floats, label: str, steps: bool = True, **style: Any) -> None:
        """Draw a curve, by default as steps that are continuous from the right."""
        rows = np.arange(len(values))
        if steps and len(values) > 2:
            rows = np.flatnonzero(np.concatenate([[True], values[1:-1] != values[:-2], [True]]))
        rows = rows[thin(values[rows])]
        style = {"drawstyle": "steps-post" if steps else "default", "linewidth": 1.5, **style}
        self.ax.plot(self.x[rows], values[rows], label=label, zorder=3, **style)

    def shade(self, lower: Floats, upper: Floats, label: str | None, **style: Any) -> None:
        """Fill between two curves."""
        rows = thin(lower, upper)
        style = {"color": "C0", "alpha": 0.2, "linewidth": 0, "zorder": 2, **style}
        self.ax.fill_between(self.x[rows], lower[rows], upper[rows], label=label, **style)

    def frame(self, *curves: Floats) -> tuple[float, float]:
        """Fix the y limits around the data and these curves, leaving out far outliers."""
        y = self.y[~np.isnan(self.y)]
        shown = np.concatenate([np.quantile(y, [0.03, 0.97]), *(c[np.isfinite(c)] for c in curves)])
        low, high = shown.min(), shown.max()
        reach = 0.4 * (high - low) if 0 < 8 * (high - low) < np.ptp(y) else np.inf
        near = y[(y >= low - reach) & (y <= high + reach)]
        if len(near) < len(y):
            note = f"{len(y) - len(near):,} out of view"
            self.ax.text(
                0.99, 0.01, note, transform=self.ax.transAxes, ha="right", va="bottom", size="small"
            )
        low, high = min(low, near.min()), max(high, near.max())
        margin = 0.06 * (high - low) or 0.05 * abs(low) or 1.0
        self.ax.set_ylim(low - margin, high + margin)
        return low - margin, high + margin
