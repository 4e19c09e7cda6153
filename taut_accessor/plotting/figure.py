"""Laying out the Axes of a plot, with their titles, labels and legend."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..batch.source import Drawable
from ..core.inputs import Needs
from ..core.outputs import Aligner
from . import kinds
from .panel import PLAIN
from .series import Shown, every_series

try:
    import matplotlib.pyplot as plt
    from matplotlib import ticker

    from .filling import CurveStyle, fill
    from .legends import legend_above, legend_below, twins_of
    from .style import Style, one_each
except ImportError as error:
    raise ImportError(
        "plot needs matplotlib: run `pip install matplotlib`, or install this package's "
        "'plot' extra, as in `pip install \".[plot]\"`"
    ) from error


def _make_axes(count: int, stacked: int, ax: Any, figsize: Any) -> Any:
    """Return so many Axes for each series, one after another."""
    if ax is not None:
        axes = np.array(ax, dtype=object).reshape(-1)
        if len(axes) != count * stacked:
            each = "an Axes" if stacked == 1 else f"{stacked} Axes"
            raise ValueError(
                f"ax must hold {each} for each of the {count} series, not {len(axes)}"
                + ". To draw them all together, pass subplots=False" * (count > 1)
            )
        if figsize is not None:
            axes[0].figure.set_size_inches(figsize)
        return axes
    if stacked > 1:
        columns = min(count, 4)
        rows = stacked * math.ceil(count / columns)
        size: tuple[float, float] = max(9, 4 * columns), 2 * rows + 0.4
    else:
        columns = 1 if count <= 3 else 2 if count <= 8 else 3 if count <= 15 else 4
        rows = math.ceil(count / columns)
        size = (9, 4.2) if count == 1 else (max(9, 3.6 * columns), 2.3 * rows + 0.4)
    figure = plt.figure(figsize=size if figsize is None else figsize, layout="constrained")
    places = [
        (series // columns * stacked + panel) * columns + series % columns + 1
        for series, panel in np.ndindex(count, stacked)
    ]
    return np.array([figure.add_subplot(rows, columns, place) for place in places], dtype=object)


def _looks(every: list[Shown], style: Style, first: Any) -> list[CurveStyle]:
    """Return the colour and the label of each series."""
    names = [one.name for one in every]
    taken = [line.get_color() for ax in (first, *twins_of(first)) for line in ax.lines]
    is_overlaid = not style.subplots and len(every) > 1
    colors: list[Any] = [None] * len(every)
    if is_overlaid or taken or style.color is not None:
        colors = style.colors(names, taken)
    labels: list[Any] = names if is_overlaid else [None] * len(every)
    if style.label is not None:
        labels = one_each("label", style.label, len(every))
    return list(map(CurveStyle, colors, labels))


def _name(axis: Any, given: Any, default: str) -> None:
    """Label an axis as the caller says, or else unless it has a label."""
    if given is not None or not axis.get_label_text():
        axis.set_label_text(default if given is None else str(given), **PLAIN)


def _add_titles(axes: Any, titles: list[str], style: Style) -> None:
    """Write a title over each of these Axes, and any one title over them all."""
    size = "medium"
    if style.title is not None and (len(axes) == 1 or isinstance(style.title, list | tuple)):
        titles, size = one_each("title", style.title, len(axes)), "large"
    elif style.title is not None:
        axes[0].figure.suptitle(str(style.title), **PLAIN)
    for ax, title in zip(axes, titles, strict=True):
        if title and (size == "large" or not ax.get_title()):
            ax.set_title(title, fontsize=size, **PLAIN)


def draw(
    drawables: list[Drawable],
    kind: str,
    call: tuple[Needs, Aligner],
    ax: Any,
    options: dict[str, Any],
    chosen: dict[str, Any],
) -> Any:
    """Draw every series, and return the Axes or an array of them.

    `options` are those of the verb, and `chosen` those of the `Style`.
    """
    style, parts = Style(**chosen), kinds.PANELS.get(kind, (kind,))
    every = list(every_series(drawables, *call, finely=options.get("interval") is not None))
    cuts = [slice(k, k + 1) for k in range(len(every))] if style.subplots else [slice(None)]
    axes, entries = _make_axes(len(cuts), len(parts), ax, style.figsize), dict[str, Any]()
    looks = _looks(every, style, axes[0])
    for axis, (cut, part) in zip(axes, itertools.product(cuts, parts), strict=True):
        own = style if part == parts[0] else replace(style, ylim=None, ylabel=None, logy=False)
        unit, named = fill(axis, part, every[cut], looks[cut], own)
        entries |= {label: handle for handle, label in named if label not in entries}
        if part == parts[-1]:
            x_label = every[cut][0].drawable.x_label
            x_label = f"{x_label} [{unit}]".strip() if unit else x_label
            _name(axis.xaxis, style.xlabel, x_label)
        labels = {one.drawable.y_label for one in every[cut]}
        y_label = kinds.y_label(part, labels.pop() if len(labels) == 1 else "", options)
        _name(axis.yaxis, own.ylabel, y_label)
        if options.get("relative"):
            axis.yaxis.set_major_formatter(ticker.PercentFormatter(1.0))
    titles = [every[cut][0].title if len(every[cut]) == 1 else "" for cut in cuts]
    _add_titles(axes[:: len(parts)], titles, style)
    legend = [(handle, label) for label, handle in entries.items()]
    legend = legend[::-1] if style.legend == "reverse" else legend
    if legend and style.legend and ax is None and len(axes) > 1:
        legend_below(axes[0].figure, legend)
    elif legend and style.legend:
        legend_above(axes, legend)
    return axes[0] if len(axes) == 1 else axes
