"""How kernels are compiled, and the array types they take.

Every kernel is serial and releases the GIL, so any thread or forked process may call it.
Kernels never write to their input arrays. An empty array stands for an absent one.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from .startup import enable_cache, helper_options

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ints32 = NDArray[np.int32]
Signs = NDArray[np.int8]
Flags = NDArray[np.bool_]

EPS = float(np.finfo(np.float64).eps)
#: Stands for an infinite penalty where two of them may be subtracted.
HUGE = 1e300

F = TypeVar("F", bound=Callable[..., Any])

# NumPy's error model leaves out the test for zero before each division.
_HELPER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_HELPER.update(helper_options())


def kernel(function: F) -> F:
    """Compile an entry point on first use, cached on disk wherever that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is not function:  # as it is with NUMBA_DISABLE_JIT=1
        with suppress(RuntimeError):  # no writable cache directory
            enable_cache(compiled)
    return cast(F, compiled)


def helper(function: F) -> F:
    """Let kernels call `function`. Called from Python, it runs uncompiled."""
    return cast(F, register_jitable(**_HELPER)(function))


def leaf(function: F) -> F:
    """Like `helper`, without reference counting: for code that allocates and returns no array."""
    return cast(F, register_jitable(_nrt=False, **_HELPER)(function))


def generic(signature: F) -> F:
    """Dispatch on the named-tuple class of the first argument, at compile time.

    Only the implementations that a call reaches are compiled, and unlike a function passed
    as an argument, this leaves the caller cacheable.
    """
    table: dict[type, Callable[..., Any]] = {}

    @wraps(signature)
    def dispatch(*args: Any) -> Any:
        return table.get(type(args[0]), table.get(object))(*args)  # type: ignore[misc]

    @wraps(signature)
    def choose(*args: Any) -> Any:
        return table.get(args[0].instance_class, table.get(object))

    overload(dispatch, jit_options=_HELPER, strict=False)(choose)
    dispatch.table = table  # type: ignore[attr-defined]
    return cast(F, dispatch)


def implements(operation: Callable[..., Any], *classes: type) -> Callable[[F], F]:
    """Register the decorated function as a `generic` operation for these classes.

    `object` makes it the default.
    """

    def register(function: F) -> F:
        operation.table.update(dict.fromkeys(classes, function))  # type: ignore[attr-defined]
        return function

    return register
