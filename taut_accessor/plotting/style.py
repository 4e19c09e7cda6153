"""The options of a plot that pandas' own has too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

_CYCLE = 10  # colours that matplotlib has by default


@dataclass(frozen=True)
class Style:
    """The caller's values."""

    subplots: bool = True
    title: Any = None
    figsize: Any = None
    color: Any = None
    label: Any = None
    legend: Any = True
    xlabel: Any = None
    ylabel: Any = None
    xlim: Any = None
    ylim: Any = None
    logx: Any = False
    logy: Any = False

    def colors(self, names: list[str], taken: list[Any]) -> list[Any]:
        """Return a colour for each series. By default, those on one Axes avoid the `taken` ones."""
        free = [f"C{k}" for k in range(_CYCLE)]
        free = [c for c in free if not any(colors.same_color(c, other) for other in taken)] or free
        if self.subplots:
            free = free[:1]
        elif len(names) > len(free):
            free = [*colormaps["turbo"](np.linspace(0.05, 0.95, len(names)))]
        given = self.color
        if isinstance(given, dict):
            by_name = {_as_name(key): value for key, value in given.items()}
            if unknown := [name for name in by_name if name not in names]:
                raise ValueError(f"color names {unknown[0]!r}, but the series are {names}")
            given = [by_name.get(name, free[k % len(free)]) for k, name in enumerate(names)]
        elif given is not None and (colors.is_color_like(given) or not np.iterable(given)):
            given = [given]
        chosen = free if given is None else list(given)
        if not chosen or isinstance(given, str) or not all(map(colors.is_color_like, chosen)):
            raise ValueError(
                f"color must be a colour, or a list or dict of them, not {self.color!r}"
            )
        return [chosen[k % len(chosen)] for k in range(len(names))]


def _as_name(key: Any) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def one_each(name: str, value: Any, count: int) -> list[str]:
    """Return a text for each series, from one or from a list."""
    if not isinstance(value, list | tuple | np.ndarray):
        return [str(value)] * count
    if len(value) != count:
        raise ValueError(
            f"{name} must list a text for each of the {count} series, not {len(value)}"
        )
    return [*map(str, value)]


def _color_of(artist: Any) -> Any:
    if isinstance(artist, PolyCollection | Patch):
        return np.reshape(artist.get_facecolor(), -1)[:3]
    return colors.to_rgba_array(artist.get_color())[0, :3]


def restyle(artists: list[Any], color: Any, label: str | None, is_overlaid: bool) -> Any:
    """Give one series' main curve, and what has its colour, this colour and label. Return it.

    Among other series, all that it drew gets the colour, and nothing else keeps a label.
    """
    artists = [one for one in artists if one.get_gid() != "guide" and not isinstance(one, Text)]
    curves = [one for one in artists if isinstance(one, Line2D) and one.get_linestyle() == "-"]
    main = max(
        curves or artists, key=lambda one: (one.get_gid() == "main", np.max(one.get_linewidth()))
    )
    own = _color_of(main)
    for artist in artists:
        is_data = isinstance(artist, Line2D) and artist.get_marker() == "."
        if is_overlaid and isinstance(artist, Patch):  # the plateaus of many fits would hide them
            artist.remove()
        elif is_overlaid or (color is not None and np.allclose(_color_of(artist), own)):
            artist.set_color(color)
        if is_overlaid:
            artist.set_label(f"_{artist.get_label()}")
            artist.set_alpha(0.45 if is_data else artist.get_alpha())
    if label is not None:
        main.set_label(label)
    return main
