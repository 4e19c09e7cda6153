"""How kernels are compiled.

Every kernel is serial and releases the GIL, so any thread or forked process may call it.
Kernels never write to their input arrays. An empty array stands for an absent one.
"""

import types
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from .caching import cache_name, enable_cache
from .deferring import defer

F = TypeVar("F", bound=Callable[..., Any])

# NumPy's error model leaves out the test for zero before each division. The rest only saves time.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": True}
_LEAF = _HELPER | {"_nrt": False}


@cache
def _dispatcher(function: Callable[..., Any], variant: type, cached: bool) -> Any:
    """Return numba's version of an entry point, `cached` on disk wherever that is possible."""
    named = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    named.__qualname__ = cache_name(function, variant)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(named)
    if cached:
        enable_cache(dispatcher)
    return dispatcher


def kernel(small: int) -> Callable[[F], F]:
    """Mark an entry point, which runs uncompiled at first if its first array has at most this size.

    Choose `small` so that such a call takes under a second in Python. Only the second argument may
    vary in its type.
    """

    def decorate(function: F) -> F:
        return cast(F, defer(function, partial(_dispatcher, function), small))

    return decorate


def helper(function: F) -> F:
    """Let kernels call `function`. Called from Python, it runs uncompiled."""
    return cast(F, register_jitable(**_HELPER)(function))


def leaf(function: F) -> F:
    """Like `helper`, without reference counting: for code that never makes or returns an array.

    It may take slices, and call helpers that return no array.
    """
    return cast(F, register_jitable(**_LEAF)(function))


def inlined(function: F) -> F:
    """Like `leaf`, for a step that must become part of each loop that calls it."""
    return cast(F, register_jitable(forceinline=True, **_LEAF)(function))


def vectorised(uncompiled: Callable[..., Any]) -> Callable[[F], F]:
    """Like `leaf`, with NumPy code that does the same in calls from Python."""

    def decorate(function: F) -> F:
        @wraps(function)
        def call(*args: Any) -> Any:
            return uncompiled(*args)

        overload(call, jit_options=_LEAF, strict=False)(wraps(function)(lambda *args: function))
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

    overload(dispatch, jit_options=_LEAF, strict=False)(choose)
    dispatch.table = table  # type: ignore[attr-defined]
    return cast(F, dispatch)


def implements(operation: Callable[..., Any], *classes: type) -> Callable[[F], F]:
    """Register the decorated function as a `generic` operation for these classes."""

    def register(function: F) -> F:
        operation.table.update(dict.fromkeys(classes, function))  # type: ignore[attr-defined]
        return function

    return register
