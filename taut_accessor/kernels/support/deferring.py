"""Running small work in Python until a process has done enough of it to make compiling pay."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

_ALLOWANCE = 4.0  # seconds in Python, about a third of what compiling a fit takes
_LEAST_CHARGE = 0.01  # seconds for each call, so that a loop over tiny groups soon switches over

#: Makes numba's version of a kernel for one type of its second argument.
Maker = Callable[[type], Any]


class Budget:
    """The seconds that this process may still spend in uncompiled kernels."""

    left = _ALLOWANCE


_local = threading.local()


@contextmanager
def eagerly() -> Iterator[None]:
    """Compile whatever this thread runs."""
    before, _local.eager = getattr(_local, "eager", False), True
    try:
        yield
    finally:
        _local.eager = before


def _size(first: Any) -> int:
    while isinstance(first, tuple):
        first = next(field for field in first if isinstance(field, tuple | np.ndarray))
    return int(np.size(first))


def _is_on_disk(dispatcher: Any) -> bool:
    folder, name = dispatcher.stats.cache_path, dispatcher.py_func.__qualname__
    return folder is not None and any(Path(folder).glob(f"*.{name}-*.nbi"))


def defer(function: Callable[..., Any], make: Maker | None, small: int) -> Callable[..., Any]:
    """Return a function that runs compiled code if there is any, or if making it would pay."""
    ready: dict[type, Any] = {}

    def uncompiled(*args: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args)

    @wraps(function)
    def call(*args: Any) -> Any:
        variant = type(args[1]) if len(args) > 1 else object
        if variant in ready:
            return ready[variant](*args)
        if make is None:
            return uncompiled(*args)
        dispatcher, start = make(variant), time.perf_counter()
        may_wait = Budget.left > 0 and not getattr(_local, "eager", False)
        if may_wait and _size(args[0]) <= small and not _is_on_disk(dispatcher):
            try:
                return uncompiled(*args)
            except (ArithmeticError, ValueError):  # where compiled code goes on with inf or NaN
                pass
            finally:
                Budget.left -= max(time.perf_counter() - start, _LEAST_CHARGE)
        ready[variant] = dispatcher
        return dispatcher(*args)

    return call
