"""Running small work in Python, until a process has done enough of it to make compiling pay."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial, wraps
from typing import Any

import numba
import numpy as np

from .caching import cached_files

#: Makes numba's version of a kernel for one type of its second argument, with a cache or without.
Maker = Callable[[type, bool], Any]


class Budget:
    """The seconds that this process may still spend in uncompiled kernels."""

    left = 4.0  # about a third of what compiling a fit takes


_local = threading.local()


@contextmanager
def eagerly() -> Iterator[None]:
    """Compile whatever this thread runs."""
    before, _local.eager = getattr(_local, "eager", False), True
    try:
        yield
    finally:
        _local.eager = before


def _arrays(args: tuple[Any, ...]) -> Iterator[Any]:
    for arg in args:
        if isinstance(arg, tuple):
            yield from _arrays(arg)
        elif isinstance(arg, np.ndarray):
            yield arg


def _has_code_for(dispatcher: Any, args: tuple[Any, ...]) -> bool:
    return tuple(map(numba.typeof, args)) in dispatcher.signatures


def _recover(dispatcher: Any, args: tuple[Any, ...], uncached: Callable[[], Any]) -> Any:
    """Return a dispatcher with code for these arguments, after the cache has failed.

    If only saving failed, the code is there. Files that cannot be read are made anew, and if they
    cannot be removed either, the cache is left alone.
    """
    if not _has_code_for(dispatcher, args):
        for path in cached_files(dispatcher):
            with suppress(OSError):
                path.unlink()
        with suppress(Exception):  # a true error comes again, without the cache
            dispatcher.compile(tuple(map(numba.typeof, args)))
    return dispatcher if _has_code_for(dispatcher, args) else uncached()


def defer(function: Callable[..., Any], make: Maker, small: int) -> Callable[..., Any]:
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
        ready[variant] = _recover(dispatcher, args, partial(make, variant, False))
        return ready[variant](*args)

    @wraps(function)
    def call(*args: Any) -> Any:
        variant = type(args[1]) if len(args) > 1 else object
        if variant in ready:
            return compiled(variant, args)
        start, dispatcher = time.perf_counter(), make(variant, True)
        may_wait = Budget.left > 0 and not getattr(_local, "eager", False)
        if may_wait and next(_arrays(args)).size <= small and not cached_files(dispatcher):
            try:
                return uncompiled(*args)
            finally:
                Budget.left -= time.perf_counter() - start
        ready[variant] = dispatcher
        return compiled(variant, args)

    return uncompiled if numba.config.DISABLE_JIT else call
