"""Running small work in Python until a process has done enough of it to make compiling pay."""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

_ALLOWANCE = 4.0  # seconds in Python, about a third of what compiling a fit takes
_LEAST_CHARGE = 0.01  # seconds for each verb, so that a loop over tiny groups soon switches over
#: Seconds that one kernel may spend in Python over all processes. A script that is run again and
#: again would else be slow every time.
_LIFETIME_ALLOWANCE = 8

T = TypeVar("T")

#: Makes numba's version of a kernel for one type of its second argument, with a cache or without.
Maker = Callable[[type, bool], Any]


class Budget:
    """The seconds that this process may still spend in uncompiled kernels."""

    left = _ALLOWANCE


class StartAgainError(Exception):
    """A kernel failed in Python, where compiled code goes on with infinity or NaN.

    It may have changed its arrays, so the whole call must start again. It will then run compiled.
    """


def until_done(call: Callable[[], T]) -> T:
    """Make a call that runs kernels on arrays of its own, as often as they ask for that."""
    before = Budget.left
    while True:
        with suppress(StartAgainError):
            result = call()
            if Budget.left < before:
                Budget.left = min(Budget.left, before - _LEAST_CHARGE)
            return result


_local = threading.local()


@contextmanager
def eagerly() -> Iterator[None]:
    """Compile whatever this thread runs."""
    before, _local.eager = getattr(_local, "eager", False), True
    try:
        yield
    finally:
        _local.eager = before


class _CollectorPause(event.Listener):  # type: ignore[misc]
    """Pauses Python's garbage collector while one of our kernels compiles.

    The compiler makes millions of objects that stay alive, and sweeping them takes a fifth of the
    time. numba compiles under one lock, so these calls never overlap, whatever the thread.
    """

    paused = False

    def on_start(self, compiling: Any) -> None:
        if self._is_ours(compiling):
            self.paused = gc.isenabled()
            gc.disable()

    def on_end(self, compiling: Any) -> None:
        if self._is_ours(compiling) and self.paused:
            self.paused = False
            gc.enable()

    @staticmethod
    def _is_ours(compiling: Any) -> bool:
        return hasattr(compiling.data["dispatcher"].py_func, "is_taut_kernel")


event.register("numba:compile", _CollectorPause())


def first_size(first: Any) -> int:
    """Return the size of an array, or of the first array in a tuple."""
    while isinstance(first, tuple):
        first = next(field for field in first if isinstance(field, tuple | np.ndarray))
    return int(np.size(first))


def _cached_files(dispatcher: Any, pattern: str) -> list[Path]:
    folder, name = dispatcher.stats.cache_path, dispatcher.py_func.__qualname__
    try:
        return [] if folder is None else list(Path(folder).glob(f"*.{name}-{pattern}"))
    except OSError:
        return []


def _tally(dispatcher: Any) -> Path:
    """Return the file that has a byte for each whole second that a kernel has run in Python."""
    function = dispatcher.py_func
    name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}-0.python.tally"
    return Path(dispatcher.stats.cache_path, name)


def _charge(dispatcher: Any, seconds: float) -> None:
    Budget.left -= seconds
    if seconds >= 1 and dispatcher.stats.cache_path is not None:
        with suppress(OSError), _tally(dispatcher).open("ab") as file:
            file.write(b"." * int(seconds))


def _is_due(dispatcher: Any) -> bool:
    """Tell whether a kernel has code in the cache, or has run in Python for long enough."""
    tallied = 0
    if dispatcher.stats.cache_path is not None:
        with suppress(OSError):
            tallied = _tally(dispatcher).stat().st_size
    return tallied >= _LIFETIME_ALLOWANCE or bool(_cached_files(dispatcher, "*.nbi"))


def _has_code_for(dispatcher: Any, args: tuple[Any, ...]) -> bool:
    return tuple(map(numba.typeof, args)) in dispatcher.signatures


def _recover(dispatcher: Any, args: tuple[Any, ...], uncached: Callable[[], Any]) -> Any:
    """Return a dispatcher with code for these arguments, after the cache has failed.

    If only saving failed, the code is there. Files that cannot be read are made anew, and if they
    cannot be removed either, the cache is left alone.
    """
    if not _has_code_for(dispatcher, args):
        for path in _cached_files(dispatcher, "*.nb[ic]"):
            with suppress(OSError):
                path.unlink()
        with suppress(Exception):  # a true error comes again, without the cache
            dispatcher.compile(tuple(map(numba.typeof, args)))
    return dispatcher if _has_code_for(dispatcher, args) else uncached()


def defer(
    function: Callable[..., Any], make: Maker | None, is_small: Callable[[Any], bool]
) -> Callable[..., Any]:
    """Return a function that runs compiled code if there is any, or if making it would pay."""
    ready: dict[type, Any] = {}

    def uncompiled(*args: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args)

    def compiled(variant: type, args: tuple[Any, ...]) -> Any:
        dispatcher = ready[variant]
        try:
            return dispatcher(*args)
        except Exception as error:  # a spoilt file can raise anything; a kernel, never an OSError
            if not isinstance(error, OSError) and _has_code_for(dispatcher, args):
                raise
        assert make is not None
        ready[variant] = _recover(dispatcher, args, partial(make, variant, False))
        return ready[variant](*args)

    @wraps(function)
    def call(*args: Any) -> Any:
        variant = type(args[1]) if len(args) > 1 else object
        if variant in ready:
            return compiled(variant, args)
        if make is None:
            return uncompiled(*args)
        dispatcher = make(variant, True)
        start = time.perf_counter()
        may_wait = Budget.left > 0 and not getattr(_local, "eager", False)
        if may_wait and is_small(args[0]) and not _is_due(dispatcher):
            try:
                return uncompiled(*args)
            except (ArithmeticError, ValueError) as error:
                ready[variant] = dispatcher
                raise StartAgainError(function.__name__) from error
            finally:
                _charge(dispatcher, time.perf_counter() - start)
        ready[variant] = dispatcher
        return compiled(variant, args)

    return call
