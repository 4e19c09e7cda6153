"""Running the method of a plot, and laying out a panel for each series."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..batch.places import choose_places, even_places, with_places
from ..batch.results import Aligned, align
from ..batch.sorting import sort_rows
from ..batch.source import Drawable, Source
from ..core.arrays import Floats, Ints
from ..estimators.base import Aligner, Needs
from ..options import _warn
from . import kinds
from .coordinates import drawable_x, limits_on_axis, on_axis_of_pandas
from .panel import PLAIN, Panel

try:
    import matplotlib.pyplot as plt
    from matplotlib import dates, ticker

    from .legends import legend_above, legend_below
    from .style import Style, one_each, restyle
except ImportError as error:
    raise ImportError(
        "plot needs matplotlib: run `pip install matplotlib`, or install this package's "
        "'plot' extra, as in `pip install \".[plot]\"`"
    ) from error

_FINE = 400  # places


class _Series(NamedTuple):
    """What is drawn of one series."""

    drawable: Drawable
    source: Source  #: with any places
    rows: Ints  #: in the order of x
    column: int
    outputs: dict[Any, Aligned]
    title: str  #: its keys with their names
    name: str  #: the keys alone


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


def _place(series: _Series, ax: Any) -> tuple[Floats, str]:
    """Set up the x axis unless pandas has, and return the series' x for it, with its unit."""
    given, source, rows = series.drawable.source.x, series.source, series.rows
    own = np.flatnonzero(given.notna()) if source.places else np.arange(len(given))
    origins = np.append(own, np.full(source.places, -1))[rows]
    if (numbers := on_axis_of_pandas(given, source.x.take(rows), origins, ax)) is not None:
        return numbers, ""
    x, unit, names = drawable_x(source.x.take(rows), source.x)
    if names:
        step = len(names) // 12 + 1
        ax.set_xticks(range(0, len(names), step), names[::step], **PLAIN)
    if not isinstance(x, pd.DatetimeIndex):
        return x.to_numpy(), unit
    if not ax.xaxis.have_units():
        ax.xaxis_date(x.tz)
    locator = dates.AutoDateLocator(x.tz, minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, x.tz))
    return dates.date2num((x if x.tz is None else x.tz_convert(None)).to_numpy()), unit


def _with_places(source: Source, at: Any, finely: bool) -> Source:
    """Add the places at which the results are drawn too, beside the rows."""
    if at is None and not finely:
        return source
    places = even_places(source, _FINE) if at is None else choose_places(source, at)
    return with_places(source, places) if len(places.x) else source


def _every_series(
    drawables: list[Drawable], needs: Needs, method: Aligner, finely: bool
) -> Iterator[_Series]:
    warnings: list[str] = []
    for drawable in drawables:
        source = _with_places(drawable.source, needs.at, finely)
        outputs, (order, offsets, _) = align(source, needs, method, warnings), sort_rows(source)
        order = np.arange(source.y.shape[1]) if order is None else order
        keys = source.groups.keys if source.groups else []
        for group, column in np.ndindex(len(offsets) - 1, len(source.y)):
            rows = order[offsets[group] : offsets[group + 1]]
            is_seen = ~np.isnan(source.y[column, rows])
            if not (needs.fill and is_seen.any()):
                rows = rows[is_seen | (is_seen.any() & (rows >= source.y.shape[1] - source.places))]
            own = [drawable.titles[column]]
            title = [
                f"{key.name}={key[group]}" if key.name else str(key[group]) for key in keys
            ] + own
            name = (
                [drawable.y_label] * (len(drawables) > 1) + [str(key[group]) for key in keys] + own
            )
            words = (", ".join(filter(None, parts)) for parts in (title, name))
            yield _Series(drawable, source, rows, column, outputs, *words)
    _warn(warnings)


def _fill(
    ax: Any, part: str, some: list[_Series], looks: list[tuple[Any, Any]], style: Style
) -> Any:
    """Draw one part of these series, each with its colour and label, on one Axes.

    Return the unit of x, and the entries for a legend.
    """
    for axis, scale in (ax.set_xscale, style.logx), (ax.set_yscale, style.logy):
        if scale:
            axis("symlog" if scale == "sym" else "log")
    shown = [(one, look) for one, look in zip(some, looks, strict=True) if len(one.rows)]
    places = [_place(one, ax) for one, _ in shown]  # before any line could be taken for pandas'
    view, data, mains = (-np.inf, np.inf), [np.empty(0)], []
    if style.xlim is not None and shown:
        first = max(range(len(shown)), key=lambda k: len(places[k][0]))
        given = shown[first][0].source.x.take(shown[first][0].rows)
        view = limits_on_axis(style.xlim, given, places[first][0])
    for (one, (color, label)), (x, _) in zip(shown, places, strict=True):
        values = {name: output.values[one.column, one.rows] for name, output in one.outputs.items()}
        if part == "smooth" and len(some) > 1 and "extreme" in values:
            values["extreme"] = 0 * values["extreme"]  # the legend would not explain the marks
        before = {*ax.get_children()}
        y, in_view = one.source.y[one.column, one.rows], (x >= min(view)) & (x <= max(view))
        getattr(kinds, part)(
            panel := Panel(ax, x, y, values, in_view, ax.get_ylim() * ax.has_data())
        )
        data += panel.drawn
        new = [artist for artist in ax.get_children() if artist not in before]
        mains.append((restyle(new, color, label, len(some) > 1), label))
    if style.xlim is not None and shown:
        every = np.concatenate([x for x, _ in places])
        ends = np.where(np.isfinite(view), view, [every.min(), every.max()])
        margin = 0 if style.logx else 0.02 * np.ptp(ends) * np.array([-1, 1])
        ax.set_xlim(*np.where(np.isfinite(view), view, ends + margin))
    if style.ylim is not None:
        ax.set_ylim(style.ylim)
    elif hidden := np.count_nonzero(
        np.concatenate(data).clip(*sorted(ax.get_ylim())) != np.concatenate(data)
    ):
        corner = {"transform": ax.transAxes, "ha": "right", "va": "bottom", "size": "small"}
        ax.text(0.99, 0.01, f"{hidden:,} out of view", **corner)
    named = [(main, label) for main, label in mains if label is not None]
    named += zip(*ax.get_legend_handles_labels(), strict=True)
    return places[0][1] if places else "", named


def _looks(every: list[_Series], style: Style, first: Any) -> list[tuple[Any, Any]]:
    """Return the colour and the label of each series, or None for those of its kind of plot."""
    names, taken = [one.name for one in every], [line.get_color() for line in first.lines]
    is_overlaid = not style.subplots and len(every) > 1
    colors: list[Any] = [None] * len(every)
    if is_overlaid or taken or style.color is not None:
        colors = style.colors(names, taken)
    labels: list[Any] = names if is_overlaid else [None] * len(every)
    if style.label is not None:
        labels = one_each("label", style.label, len(every))
    return list(zip(colors, labels, strict=True))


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
    every = list(_every_series(drawables, *call, finely=options.get("interval") is not None))
    cuts = [slice(k, k + 1) for k in range(len(every))] if style.subplots else [slice(None)]
    axes, entries = _make_axes(len(cuts), len(parts), ax, style.figsize), dict[str, Any]()
    looks = _looks(every, style, axes[0])
    for axis, (cut, part) in zip(
        axes, ((cut, part) for cut in cuts for part in parts), strict=True
    ):
        own = style if part == parts[0] else replace(style, ylim=None, ylabel=None, logy=False)
        unit, named = _fill(axis, part, every[cut], looks[cut], own)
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
        legend_above(axes[0], legend)
    return axes[0] if len(axes) == 1 else axes
