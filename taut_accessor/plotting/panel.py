"""One series on one Axes, and thinning of long series."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Ints

#: Labels come from data, so dollar signs and backslashes in them mean themselves.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_BINS = 2000
_MOST_POINTS = 20_000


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
    in_view: Flags  #: the rows within the limits of x
    limits: tuple[float, ...]  #: of y, if the Axes show something else already
    drawn: list[Floats] = field(default_factory=list)  #: the data in view, once they are drawn

    def points(self, label: str = "data") -> None:
        """Draw the data."""
        rows = np.flatnonzero(~np.isnan(self.y))
        self.drawn.append(self.y[rows[self.in_view[rows]]])
        rows = rows[thin(self.y[rows])]
        count = len(self.drawn[-1])
        size = 6 if count < 300 else 4 if count < 3000 else 1.5
        self.ax.plot(
            self.x[rows],
            self.y[rows],
            ".",
            color="0.55",
            markersize=size,
            markeredgewidth=0,
            label=label,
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
        scale, is_log = self.ax.yaxis.get_transform(), self.ax.get_yscale() == "log"

        def on_axis(values: Floats) -> Floats:
            kept = self.in_view & np.isfinite(values) & ((values > 0) | (not is_log))
            return np.asarray(scale.transform(values[kept]), float)

        y, shown = on_axis(self.y), [on_axis(curve) for curve in curves]
        bulk = np.concatenate([np.quantile(y, [0.03, 0.97]) if len(y) else y, *shown])
        if not len(bulk):
            return self.ax.get_ylim()  # type: ignore[no-any-return]
        low, high = bulk.min(), bulk.max()
        reach = 0.4 * (high - low) if len(y) and 0 < 8 * (high - low) < np.ptp(y) else np.inf
        near = y[(y >= low - reach) & (y <= high + reach)]
        low, high = near.min(initial=low), near.max(initial=high)
        margin = 0.06 * (high - low) or 0.05 * abs(low) or 1.0
        low, high = scale.inverted().transform(np.array([low - margin, high + margin]))
        low, high = min([low, *self.limits]), max([high, *self.limits])
        self.ax.set_ylim(low, high)
        return low, high
