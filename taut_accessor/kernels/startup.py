"""Shorter waits at start-up. This touches numba's internals, so untested versions go without."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)


class _Unemitted:
    """A code generator for code that is never emitted, and so has no environment to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Deferring(Compiler):  # type: ignore[misc]
    """Leaves the optimisation of a helper to the kernel that links it in.

    numba optimises and emits each function together with everything it calls, so code eight
    calls deep would be compiled eight times. A helper never runs on its own.
    """

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(function.__qualname__)
        library._codegen = _Unemitted(codegen)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        library.get_pointer_to_function = lambda name: 0
        return super().compile_extra(function)


@cache
def _stamp() -> str:
    """Identify the source of all kernels."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """A cache that notices a change in any kernel file, and loads without the compiler.

    Before it loads anything, numba's own imports all that it can compile, SciPy included.
    Finished code needs only the runtime.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _stamp()

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def helper_options() -> dict[str, Any]:
    """Return the options of `numba.jit` for a function that only kernels call."""
    return {"pipeline_class": _Deferring} if _TESTED else {}


def enable_cache(dispatcher: Any) -> None:
    """Cache a kernel on disk; raise RuntimeError if there is nowhere to write."""
    if _TESTED:
        dispatcher._cache = _QuickCache(dispatcher.py_func)
    else:
        dispatcher.enable_caching()
