"""Shorter waits and faster code through numba's internals.

Import this only on the versions in `compiling`. `benchmarks/speed.py startup` measures the waits.
"""

from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys


class _Unemitted:
    """A code generator for code that is never emitted, and so has no environment to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


@cache
def _size_of(llvm_type: Any) -> int:
    return int(cpu_target.target_context.get_abi_sizeof(llvm_type))


class _Remembering(Compiler):  # type: ignore[misc]
    """Asks once for the size of each type. numba has LLVM parse a module for every variable."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.state.targetctx.get_abi_sizeof = _size_of  # the context is this compiler's own copy


class _Deferring(_Remembering):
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


class _Closed(_Remembering):
    """Tells LLVM that a kernel's helpers have no other callers.

    It can then drop the arguments that they do not use, of which a tuple of arrays has dozens.
    Passing those takes a third of the time of a fit on 20 rows.
    """

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(function.__qualname__)
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def close_and_optimise() -> None:
            for linked in library._final_module.functions:
                if linked.linkage.name == "linkonce_odr" and "taut_accessor" in linked.name:
                    linked.linkage = "private"  # other code could bind to an "internal" symbol
            optimise()

        library._optimize_final_module = close_and_optimise
        return super().compile_extra(function)


def _reading(locator: Any) -> Any:
    """Return a kind of cache folder that need not be writable, if it holds the kernel's code."""

    class Reading(locator):  # type: ignore[misc]
        def __init__(self, function: Any, file: str) -> None:
            super().__init__(function, file)
            self._pattern = f"*.{function.__qualname__}-*.nbi"

        def ensure_cache_path(self) -> None:
            if not any(Path(self.get_cache_path()).glob(self._pattern)):
                super().ensure_cache_path()

        def get_source_stamp(self) -> int:
            return 0  # the name has a digest of the source, and an image may round a file's time

    return Reading


class _Folders(CompileResultCacheImpl):  # type: ignore[misc]
    """Looks where numba does. Its first two places are `NUMBA_CACHE_DIR` and the package."""

    _locator_classes = (
        *map(_reading, CompileResultCacheImpl._locator_classes[:2]),
        *CompileResultCacheImpl._locator_classes[2:],
    )


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads finished code with the runtime alone; numba's own first imports all it can compile."""

    _impl_class = _Folders

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        found = self._load_overload(signature, context)
        # Two processes that save code for different types at once can give both one file.
        return found if found is None or found.signature.args == tuple(signature) else None


def helper_options(allocates: bool) -> dict[str, Any]:
    """Return options of `numba.jit` for a function that only kernels call."""
    return {"pipeline_class": _Deferring, "_nrt": allocates}


def kernel_options() -> dict[str, Any]:
    """Return options of `numba.jit` for an entry point."""
    return {"pipeline_class": _Closed}


def enable_cache(dispatcher: Any) -> None:
    """Do as `dispatcher.enable_caching`."""
    dispatcher._cache = _QuickCache(dispatcher.py_func)
