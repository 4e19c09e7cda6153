"""How kernels are compiled and cached.

Every kernel is serial and releases the GIL, so any thread or forked process may call it.
Kernels never write to their input arrays. An empty array stands for an absent one.
"""

import os
import types
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from .caching import cache_name, clear_stale
from .deferring import defer, first_size

F = TypeVar("F", bound=Callable[..., Any])

#: Set this variable to use only the public interfaces of numba and pandas, as on untested versions.
PUBLIC_ONLY = bool(os.environ.get("TAUT_ACCESSOR_PUBLIC_API"))
_INTERNALS = not PUBLIC_ONLY and (0, 61) <= numba.version_info.short <= (0, 68)
if _INTERNALS:
    from . import numba_internals


def _helper_options(allocates: bool) -> dict[str, Any]:
    # NumPy's error model leaves out the test for zero before each division.
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return options | (numba_internals.helper_options(allocates) if _INTERNALS else {})


@cache
def _dispatcher(function: Callable[..., Any], variant: type, cached: bool) -> Any:
    """Return numba's version of an entry point, `cached` on disk wherever that is possible."""
    named = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    named.__qualname__ = cache_name(function, variant)
    named.is_taut_kernel = True  # type: ignore[attr-defined]
    options = numba_internals.kernel_options() if _INTERNALS else {}
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(named)
    if not cached:
        return dispatcher
    with suppress(RuntimeError, OSError):  # no writable cache directory
        if _INTERNALS:
            numba_internals.enable_cache(dispatcher)
        else:
            dispatcher.enable_caching()
        clear_stale(dispatcher.stats.cache_path, function.__module__.rsplit(".", 1)[0])
    return dispatcher


def kernel(small: int, size: Callable[[Any], float] = first_size) -> Callable[[F], F]:
    """Mark an entry point, which runs uncompiled at first on input up to this size.

    The size is that of the first argument, or of the first array in it, unless `size` measures
    that argument. Choose `small` so that such a call takes a second or two in Python. Only the
    second argument may vary in its type.
    """

    def is_small(first: Any) -> bool:
        return size(first) <= small

    def decorate(function: F) -> F:
        if numba.config.DISABLE_JIT:
            return cast(F, defer(function, None, is_small))
        return cast(F, defer(function, partial(_dispatcher, function), is_small))

    return decorate


def helper(function: F) -> F:
    """Let kernels call `function`. Called from Python, it runs uncompiled."""
    return cast(F, register_jitable(**_helper_options(True))(function))


def leaf(function: F) -> F:
    """Like `helper`, without reference counting: for code that never makes or returns an array.

    It may take slices, and call helpers that return no array.
    """
    return cast(F, register_jitable(**_helper_options(False))(function))


def vectorised(uncompiled: Callable[..., Any]) -> Callable[[F], F]:
    """Like `leaf`, with NumPy code that gives the very same result in calls from Python."""

    def decorate(function: F) -> F:
        @wraps(function)
        def call(*args: Any) -> Any:
            return uncompiled(*args)

        choose = wraps(function)(lambda *args: function)
        overload(call, jit_options=_helper_options(False), strict=False)(choose)
        return cast(F, call)

    return decorate


def generic(signature: F) -> F:
    """Dispatch on the named-tuple class of the first argument, at compile time, to a `leaf`.

    Only the implementations that a call reaches are compiled, and unlike a function passed
    as an argument, this leaves the caller cacheable.
    """
    table: dict[type, Callable[..., Any]] = {}

    @wraps(signature)
    def dispatch(*args: Any) -> Any:
        return table[type(args[0])](*args)

    @wraps(signature)
    def choose(*args: Any) -> Any:
        return table[args[0].instance_class]

    overload(dispatch, jit_options=_helper_options(False), strict=False)(choose)
    dispatch.table = table  # type: ignore[attr-defined]
    return cast(F, dispatch)


def implements(operation: Callable[..., Any], *classes: type) -> Callable[[F], F]:
    """Register the decorated function as a `generic` operation for these classes."""

    def register(function: F) -> F:
        operation.table.update(dict.fromkeys(classes, function))  # type: ignore[attr-defined]
        return function

    return register
