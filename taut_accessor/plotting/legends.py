"""Legends that cover neither the data nor a title."""

import math
from typing import Any

import numpy as np
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

_ROOM = "_taut_legend"
_STYLE = {"fontsize": "small", "frameon": False, "columnspacing": 1.2, "markerscale": 1.3}
_ENTRY, _LETTER = 0.55, 0.068  # inches: of the width of an entry, and of each of its letters


def _legend(owner: Any, entries: list[tuple[Any, str]], inches: float, **place: Any) -> Any:
    """Add a legend that is no wider than this. Labels are set afterwards, to stay plain text."""
    widths = sorted((_ENTRY + _LETTER * len(label) for _, label in entries), reverse=True)
    most = max(sum(sum(widths[: k + 1]) <= inches for k in range(len(widths))), 1)
    columns = math.ceil(len(entries) / math.ceil(len(entries) / most))
    handles = [handle for handle, _ in entries]
    legend = owner.legend(handles, [" "] * len(entries), ncols=columns, **_STYLE, **place)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    return legend


def legend_below(figure: Any, entries: list[tuple[Any, str]]) -> None:
    """Put one legend under all panels of a figure."""
    _legend(figure, entries, figure.get_figwidth(), loc="outside lower center")


def twins_of(ax: Any) -> list[Any]:
    """Return the other Axes in the same place, as `twinx` makes them."""
    shared = ax.get_shared_x_axes().get_siblings(ax)
    corner = ax.bbox.bounds[:3]  # a legend may have taken some of the height
    return [one for one in shared if one is not ax and np.allclose(one.bbox.bounds[:3], corner)]


def _remove_legend(ax: Any) -> float:
    """Remove any legend that `legend_above` has put there, and return its height in inches."""
    rooms = [inset for inset in ax.child_axes if inset.get_label() == _ROOM]
    if not rooms or ax.get_legend() is None:
        return 0.0
    height = float(ax.get_legend().get_window_extent().height / ax.figure.dpi)
    for artist in (*rooms, ax.get_legend()):
        artist.remove()
    return height


def legend_above(axes: Any, entries: list[tuple[Any, str]]) -> None:
    """Put a legend between the first Axes and its title, even one that is set later.

    matplotlib lifts a title over any inset, so an empty one keeps the legend's room. If nothing
    lays the figure out, the Axes give up that room, and the title stays where it would have been.
    """
    ax, figure = axes[0], axes[0].figure
    earlier = sum(map(_remove_legend, [ax, *twins_of(ax)]))
    for twin in twins_of(ax):
        entries = [*zip(*twin.get_legend_handles_labels(), strict=True), *entries]
        ax.set_position(twin.get_position())
        ax.set_in_layout(True)
    inches = ax.get_position().width * figure.bbox.width / figure.dpi
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    height = _legend(ax, entries, inches, **place).get_window_extent().height / figure.dpi
    from_top = figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)
    transform = blended_transform_factory(ax.transAxes, from_top)
    room = ax.inset_axes([0, 0, 1, height], transform=transform, label=_ROOM)
    room.set_axis_off()
    room.set_navigate(False)
    if figure.figure.get_layout_engine() is None:
        for one in [one for one in axes if one.get_position().y1 == ax.get_position().y1]:
            left, bottom, width, own = one.get_position().bounds
            lost = (height - earlier) * figure.dpi / figure.bbox.height
            one.set_position([left, bottom, width, max(own - lost, 0.5 * own)])
            one.set_in_layout(True)  # for a later `tight_layout`
