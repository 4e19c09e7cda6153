"""Running the method of a plot, and laying out a panel for each series."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..batch.places import choose_places, even_places, with_places
from ..batch.results import align
from ..batch.sorting import sort_rows
from ..batch.source import Drawable, Source
from ..core.arrays import Ints
from ..estimators.base import Aligner, Needs
from ..options import _warn
from . import kinds
from .coordinates import on_axis_of_pandas
from .panel import PLAIN, Panel, drawable_x

try:
    import matplotlib.pyplot as plt
    from matplotlib import dates
except ImportError as error:
    raise ImportError(
        "plot needs matplotlib: run `pip install matplotlib`, or install this package's "
        "'plot' extra, as in `pip install \".[plot]\"`"
    ) from error

_FINE = 400  # places


def _make_axes(count: int, stacked: int, ax: Any) -> Any:
    """Return so many Axes for each series, one after another."""
    if ax is not None:
        axes = np.array(ax, dtype=object).reshape(-1)
        if len(axes) != count * stacked:
            each = "an Axes" if stacked == 1 else f"{stacked} Axes"
            raise ValueError(f"ax must hold {each} for each of the {count} series, not {len(axes)}")
        return axes
    if stacked > 1:
        columns = min(count, 4)
        rows = stacked * math.ceil(count / columns)
        figure = plt.figure(figsize=(max(9, 4 * columns), 2 * rows + 0.4), layout="constrained")
        panels = []
        for series, panel in np.ndindex(count, stacked):
            place = (series // columns * stacked + panel) * columns + series % columns + 1
            panels.append(figure.add_subplot(rows, columns, place))
        return np.array(panels, dtype=object)
    columns = 1 if count <= 3 else 2 if count <= 8 else 3 if count <= 15 else 4
    rows = math.ceil(count / columns)
    size = (9, 4) if count == 1 else (max(9, 3.6 * columns), 2.3 * rows + 0.4)
    figure = plt.figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(rows, columns, i + 1) for i in range(count)], dtype=object)


def _place(given: pd.Index, source: Source, rows: Ints, ax: Any) -> tuple[Any, str]:
    """Set up the x axis unless pandas has, and return x for it at these rows, with its unit.

    `given` is the caller's x, to which the source may have added places.
    """
    own = np.flatnonzero(given.notna()) if source.places else np.arange(len(given))
    origins, x = np.append(own, np.full(source.places, -1))[rows], source.x.take(rows)
    if (numbers := on_axis_of_pandas(given, x, origins, ax)) is not None:
        return numbers, ""
    x, unit = drawable_x(x, ax)
    if not isinstance(x, pd.DatetimeIndex):
        return x.to_numpy(), unit
    if not ax.xaxis.have_units():
        ax.xaxis_date(x.tz)
    locator = dates.AutoDateLocator(x.tz, minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, x.tz))
    return dates.date2num((x if x.tz is None else x.tz_convert(None)).to_numpy()), unit


def _legend_above(ax: Any, legend: Any) -> None:
    """Put a legend between the Axes and its title, where it covers nothing."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    columns = max(int(inches / 1.15), 1)
    style = {"fontsize": "small", "frameon": False, "borderaxespad": 0.0, "columnspacing": 1.0}
    ax.legend(*legend, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **style)
    if ax.get_title():
        pad = 8 + 14 * math.ceil(len(legend[0]) / columns)
        ax.set_title(ax.get_title(), fontsize=ax.title.get_fontsize(), pad=pad, **PLAIN)


def _with_places(source: Source, at: Any, finely: bool) -> Source:
    """Add the places at which the results are drawn too, beside the rows."""
    if at is None and not finely:
        return source
    places = even_places(source, _FINE) if at is None else choose_places(source, at)
    return with_places(source, places) if len(places.x) else source


def draw(
    drawables: list[Drawable], kind: str, needs: Needs, method: Aligner, ax: Any, finely: bool
) -> Any:
    """Draw every series, and return the Axes or an array of them.

    If it is drawn `finely`, a curve is evaluated between the rows too.
    """
    sources = [_with_places(drawable.source, needs.at, finely) for drawable in drawables]
    count = sum(source.series_count for source in sources)
    warnings: list[str] = []
    results = [align(source, needs, method, warnings) for source in sources]
    _warn(warnings)
    parts = kinds.PANELS.get(kind, (kind,))
    axes = _make_axes(count, len(parts), ax)
    free = iter(axes)
    for drawable, source, outputs in zip(drawables, sources, results, strict=True):
        given, x_label, y_label, titles = drawable
        order, offsets, _ = sort_rows(source)
        order = np.arange(source.y.shape[1]) if order is None else order
        for group, column, part in np.ndindex(len(offsets) - 1, len(source.y), len(parts)):
            axis, unit = next(free), ""
            rows = order[offsets[group] : offsets[group + 1]]
            if not needs.fill:
                is_place = rows >= source.y.shape[1] - source.places
                rows = rows[is_place | ~np.isnan(source.y[column, rows])]
            if not np.isnan(source.y[column, rows]).all():
                x, unit = _place(given.x, source, rows, axis)
                values = {name: output.values[column, rows] for name, output in outputs.items()}
                getattr(kinds, parts[part])(Panel(axis, x, source.y[column, rows], values))
            if part == len(parts) - 1:
                axis.set_xlabel(f"{x_label} [{unit}]".strip() if unit else x_label, **PLAIN)
            tube = f"running sum of {y_label or 'y'} - mean"
            axis.set_ylabel(tube if kind == "tube" else parts[part] if part else y_label, **PLAIN)
            keys = (
                [f"{key.name}={key[group]}" for key in source.groups.keys] if source.groups else []
            )
            if not part and (title := ", ".join(filter(None, [*keys, titles[column]]))):
                axis.set_title(title, fontsize="medium", **PLAIN)
    entries = {
        label: handle
        for axis in axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    legend = entries.values(), entries.keys()
    if entries and ax is None:
        axes[0].figure.legend(
            *legend, loc="outside upper center", ncols=6, fontsize="small", frameon=False
        )
    elif entries:
        _legend_above(axes[0], legend)
    return axes[0] if len(axes) == 1 else axes
