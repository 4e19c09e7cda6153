"""How each kind of plot is drawn."""

from typing import Any

import numpy as np

from .panel import Panel

_EXTREMES = ((1, "^", "C3", "maximum"), (-1, "v", "C2", "minimum"))
_MOST_INTERVALS = 200


def _extremes(panel: Panel, firsts: Any, lasts: Any) -> None:
    """Mark the extremes, and shade from the row in `firsts` to that in `lasts` for each."""
    marks = panel.outputs["extreme"]
    rows = np.flatnonzero(marks)
    for kind, marker, color, label in _EXTREMES:
        own = rows[marks[rows] == kind]
        if len(own):
            heights = panel.outputs["fit"][own]
            size = 7 if len(rows) <= 40 else 4
            panel.ax.plot(
                panel.x[own], heights, marker, color=color, markersize=size, label=label, zorder=4
            )
        if len(rows) <= _MOST_INTERVALS:
            for first, last in {(panel.x[firsts[row]], panel.x[lasts[row]]) for row in own}:
                panel.ax.axvspan(first, last, color=color, alpha=0.1, linewidth=0, zorder=0)


def _ends(inside: Any) -> tuple[Any, Any]:
    """Return, for each row, the first and the last row of its run of equal values."""
    edges = np.concatenate([[0], np.flatnonzero(inside[1:] != inside[:-1]) + 1, [len(inside)]])
    return np.repeat(edges[:-1], np.diff(edges)), np.repeat(edges[1:] - 1, np.diff(edges))


def fit(panel: Panel) -> None:
    """Draw a fit with its extremes, or a fan of quantiles."""
    panel.points()
    if "fit" in panel.outputs:
        panel.frame(panel.outputs["fit"])
        panel.line(panel.outputs["fit"], "fit", color="C0")
        _extremes(panel, *_ends(panel.outputs["fit"]))
        return
    levels = sorted(panel.outputs)
    panel.frame(*panel.outputs.values())
    for low, high in zip(levels[: len(levels) // 2], levels[::-1], strict=False):
        panel.shade(panel.outputs[low], panel.outputs[high], None, step="post", alpha=0.15)
    for i, level in enumerate(levels):
        width = 1.8 if 2 * i + 1 == len(levels) else 1.0
        panel.line(panel.outputs[level], f"quantile {level:g}", color=f"C{i % 10}", linewidth=width)


def tube(panel: Panel) -> None:
    """Draw the running sum, the tube around it and the string."""
    centre, radius = panel.outputs["sum"], panel.outputs["radius"]
    panel.shade(centre - radius, centre + radius, "tube")
    panel.line(centre, "running sum", False, color="0.55", linewidth=0.8)
    panel.line(panel.outputs["string"], "string", False, color="C3")


def _bounds(panel: Panel, label: str, *curves: Any) -> None:
    lower, upper = panel.outputs["lower"], panel.outputs["upper"]
    panel.points()
    low, high = panel.frame(*curves)
    if not np.isnan(lower).all():
        far = high - low  # just out of view, so that slanted edges keep their course
        panel.shade(
            lower.clip(low - far, high + far), upper.clip(low - far, high + far), label, alpha=0.3
        )
    else:
        panel.ax.text(
            0.5, 0.5, "the data reject this shape", transform=panel.ax.transAxes, ha="center"
        )


def band(panel: Panel) -> None:
    """Draw a band, with infinite sides running out of view."""
    _bounds(panel, "band")


def runs(panel: Panel) -> None:
    """Draw the run method's fit, bounds and intervals."""
    _bounds(panel, "bounds", panel.outputs["fit"])
    panel.line(panel.outputs["fit"], "fit", color="C0")
    firsts, lasts = (
        np.searchsorted(panel.outputs["cell"], panel.outputs[end]) for end in ("start", "end")
    )
    _extremes(panel, firsts, lasts)


def isotonic(panel: Panel) -> None:
    """Draw a monotone fit."""
    panel.points()
    panel.frame(panel.outputs["fit"])
    panel.line(panel.outputs["fit"], "fit", color="C0")


def iterative_isotonic(panel: Panel) -> None:
    """Draw the fit with its two parts; the falling one is lifted to the data's level."""
    up, down = panel.outputs["increasing"], panel.outputs["decreasing"]
    down = down + up.mean()
    panel.points()
    panel.frame(panel.outputs["fit"], up, down)
    panel.line(up, "increasing", color="C3", linewidth=1.0)
    panel.line(down, "decreasing + mean", color="C2", linewidth=1.0)
    panel.line(panel.outputs["fit"], "fit", color="C0")
