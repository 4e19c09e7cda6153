"""Registering an accessor."""

from collections.abc import Callable
from typing import Any


class Stateless:
    """Makes a new accessor at each use, where pandas and xarray would cache one on the object.

    A cached accessor forms a reference cycle that keeps large data alive.
    """

    def __init__(self, accessor: Callable[[Any], Any]) -> None:
        self._accessor = accessor

    def __get__(self, data: Any, owner: Any) -> Any:
        return self._accessor if data is None else self._accessor(data)


def register(container: type, accessor: Callable[[Any], Any], announce: Any = None) -> None:
    """Add `.taut` to a container, through its library's own decorator `announce` if any."""
    if announce is not None:
        announce("taut")(accessor)
    container.taut = Stateless(accessor)  # type: ignore[attr-defined]
