"""Legends that cover neither the data nor a title."""

import math
from typing import Any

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


def legend_above(ax: Any, entries: list[tuple[Any, str]]) -> None:
    """Put a legend between the Axes and its title, even one that is set later.

    matplotlib lifts a title over any inset, so an empty one keeps the legend's room.
    """
    figure = ax.figure
    inches = ax.get_position().width * figure.bbox.width / figure.dpi
    legend = _legend(
        ax, entries, inches, loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0
    )
    for inset in [inset for inset in ax.child_axes if inset.get_label() == _ROOM]:
        inset.remove()
    from_top = figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)
    height = legend.get_window_extent().height / figure.dpi
    transform = blended_transform_factory(ax.transAxes, from_top)
    room = ax.inset_axes([0, 0, 1, height], transform=transform, label=_ROOM)
    room.set_axis_off()
    room.set_navigate(False)
