"""Drawing one or more series on one Axes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates

from ..core.arrays import Floats
from . import kinds
from .coordinates import drawable_x, limits_on_axis, on_axis_of_pandas
from .panel import PLAIN, Panel
from .series import Shown
from .style import Style, restyle

_MARGIN = 0.02  # of the range in view, on a side that `xlim` leaves open


class CurveStyle(NamedTuple):
    """Of a series' main curve. None stands for that of its kind of plot."""

    color: Any
    label: str | None


def _place(series: Shown, ax: Any) -> tuple[Floats, str]:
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


def _limit_x(ax: Any, style: Style, some: list[Shown], places: list[Floats]) -> Floats:
    """Apply any `xlim`, and return the least and the greatest x in view."""
    if style.xlim is None:
        return np.array([-np.inf, np.inf])
    one, x = max(zip(some, places, strict=True), key=lambda pair: len(pair[1]))
    view = np.array(limits_on_axis(style.xlim, one.source.x.take(one.rows), x))
    ends = np.where(np.isfinite(view), view, [min(map(np.min, places)), max(map(np.max, places))])
    margin = _MARGIN * np.ptp(ends) * np.array([-1, 1]) * (not style.logx)
    ax.set_xlim(*np.where(np.isfinite(view), view, ends + margin))
    return np.sort(view)


def _limit_y(ax: Any, style: Style, data: Floats) -> None:
    """Apply any `ylim`, or else count the data that the frame leaves out."""
    if style.ylim is not None:
        ax.set_ylim(style.ylim)
    elif hidden := np.count_nonzero(data.clip(*sorted(ax.get_ylim())) != data):
        corner = {"transform": ax.transAxes, "ha": "right", "va": "bottom", "size": "small"}
        ax.text(0.99, 0.01, f"{hidden:,} out of view", **corner)


def fill(
    ax: Any, part: str, series: list[Shown], looks: list[CurveStyle], style: Style
) -> tuple[str, list[tuple[Any, str]]]:
    """Draw one part of these series, and return the unit of x and the entries for a legend."""
    for set_scale, scale in (ax.set_xscale, style.logx), (ax.set_yscale, style.logy):
        if scale:
            set_scale("symlog" if scale == "sym" else "log")
    looks = [look for one, look in zip(series, looks, strict=True) if len(one.rows)]
    some, is_overlaid = [one for one in series if len(one.rows)], len(series) > 1
    if not some:
        return "", []
    placed = [_place(one, ax) for one in some]  # before any line could be taken for pandas' own
    places, data, entries = [x for x, _ in placed], [np.empty(0)], []
    low, high = _limit_x(ax, style, some, places)
    for one, look, x in zip(some, looks, places, strict=True):
        values = {name: output.values[one.column, one.rows] for name, output in one.outputs.items()}
        if part == "smooth" and is_overlaid and "extreme" in values:
            values["extreme"] = 0 * values["extreme"]  # the legend would not explain the marks
        y, limits = one.source.y[one.column, one.rows], ax.get_ylim() if ax.has_data() else ()
        before = {*ax.get_children()}
        panel = Panel(ax, x, y, values, (x >= low) & (x <= high), limits)
        getattr(kinds, part)(panel)
        main = restyle([a for a in ax.get_children() if a not in before], *look, is_overlaid)
        data += panel.drawn
        if look.label is not None and (is_overlaid or look.label.startswith("_")):
            entries.append((main, look.label))  # matplotlib would leave out such a label
    _limit_y(ax, style, np.concatenate(data))
    return placed[0][1], [*entries, *zip(*ax.get_legend_handles_labels(), strict=True)]
