"""Package-wide settings and warnings."""

import inspect
import numbers
import os
import warnings
from types import EllipsisType
from typing import Any, Self

__all__ = ["TautWarning", "set_options"]

_SETTINGS: dict[str, Any] = {"threads": None, "progress": True}


class TautWarning(UserWarning):
    """The base class of this package's warnings."""


class set_options:  # noqa: N801 (it reads as a function)
    """Change settings for good or, in a ``with`` block, until the block ends.

    Parameters
    ----------
    threads : int or None
        Threads for each call. The default, None, means every available core for calls from the
        main thread and one for calls from other threads. Dask tasks always use one. Results do
        not depend on it.
    progress : bool
        Whether calls that pass two seconds show a bar in terminals and notebooks. Default True.

    Examples
    --------
    >>> with taut_accessor.set_options(threads=1):
    ...     fit = pd.Series([0.0, 0.0, 4.0, 4.0]).taut.fit(penalty=1)
    """

    def __init__(
        self, *, threads: int | EllipsisType | None = ..., progress: bool | EllipsisType = ...
    ) -> None:
        changes: dict[str, Any] = {}
        if threads is not ...:
            whole = isinstance(threads, numbers.Integral) and not isinstance(threads, bool)
            if threads is not None and not (whole and threads >= 1):
                raise ValueError(f"threads must be a positive integer or None, not {threads!r}")
            changes["threads"] = threads
        if progress is not ...:
            if not isinstance(progress, bool):
                raise ValueError(f"progress must be True or False, not {progress!r}")
            changes["progress"] = progress
        self._previous = {name: _SETTINGS[name] for name in changes}
        _SETTINGS.update(changes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        _SETTINGS.update(self._previous)


def _warn(messages: list[str]) -> None:
    """Issue these messages as one warning, from the caller's own line."""
    if messages:
        frame, level = inspect.currentframe(), 1
        package = os.path.dirname(__file__) + os.sep
        while frame is not None and frame.f_code.co_filename.startswith(package):
            frame, level = frame.f_back, level + 1
        warnings.warn(" ".join(dict.fromkeys(messages)), TautWarning, stacklevel=level)
