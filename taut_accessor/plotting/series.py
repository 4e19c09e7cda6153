"""Running the method of a plot, and cutting its results into series."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..batch.graphs import heights_at, wanted_values
from ..batch.groups import Groups
from ..batch.places import choose_places, even_places, with_places
from ..batch.results import Aligned, align, list_graphs
from ..batch.sorting import sort_rows
from ..batch.source import Drawable, Source
from ..core.arrays import Ints
from ..core.inputs import Needs
from ..core.outputs import Aligner, Output
from ..options import _warn

_FINE = 400  # places


class Shown(NamedTuple):
    """What is drawn of one series."""

    drawable: Drawable
    source: Source  #: with any places
    rows: Ints  #: in the order of x
    column: int
    outputs: dict[Any, Aligned]
    title: str  #: its keys with their names
    name: str  #: the keys alone


def _with_places(source: Source, at: Any, finely: bool) -> Source:
    """Add the places at which the results are drawn too, beside the rows."""
    if at is None and not finely:
        return source
    places = even_places(source, _FINE) if at is None else choose_places(source, at)
    return with_places(source, places) if len(places.x) else source


def _graphs(drawable: Drawable, needs: Needs, method: Any) -> tuple[Source, dict[Any, Aligned]]:
    """Return densities as series along their values, each with the share below a value as its y."""
    source = drawable.source
    table = list_graphs(source, needs, method)
    columns, count = len(source.y), source.series_count // len(source.y)
    places = wanted_values(table, needs.at, 1, source.series_count)
    heights, below = (
        np.where(
            places.groups // count == np.arange(columns)[:, None],
            heights_at(table, places, 1, source.series_count, name),
            np.nan,
        )
        for name in ("density", "below")
    )
    groups = source.groups and Groups(source.groups.keys, places.groups % count, None)
    shown = Source(below, source.single, places.x, groups, {}, places.x, source.name)
    return shown, {"density": Aligned(heights, Output(heights))}


def _joined(*words: Any) -> str:
    return ", ".join(filter(None, map(str, words)))


def every_series(
    drawables: list[Drawable], needs: Needs, method: Aligner, finely: bool
) -> Iterator[Shown]:
    """Yield the series. If they are drawn `finely`, a curve is evaluated between the rows too."""
    warnings: list[str] = []
    for drawable in drawables:
        variable = drawable.y_label if len(drawables) > 1 else ""
        if needs.ignores_x:
            source, outputs = _graphs(drawable, needs, method)
            drawable = Drawable(source, drawable.y_label, "density", drawable.titles)
        else:
            source = _with_places(drawable.source, needs.at, finely)
            outputs = align(source, needs, method, warnings)
        order, offsets, _ = sort_rows(source)
        order = np.arange(source.y.shape[1]) if order is None else order
        keys = source.groups.keys if source.groups else []
        for group, column in np.ndindex(len(offsets) - 1, len(source.y)):
            rows = order[offsets[group] : offsets[group + 1]]
            is_seen = ~np.isnan(source.y[column, rows])
            is_place = rows >= source.y.shape[1] - source.places
            rows = rows[(is_seen | is_place | needs.fill) & is_seen.any()]
            named = (key[group] if key.name is None else f"{key.name}={key[group]}" for key in keys)
            title = _joined(*named, drawable.titles[column])
            name = _joined(variable, *(key[group] for key in keys), drawable.titles[column])
            yield Shown(drawable, source, rows, column, outputs, title, name)
    _warn(warnings)
