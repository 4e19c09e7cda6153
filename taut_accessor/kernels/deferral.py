"""Leaving the optimisation of helpers to the kernel that links them in.

numba optimises and emits each function together with everything it calls, so code eight calls
deep is compiled eight times. A helper never runs on its own, so this pipeline skips both steps
for it. That touches numba's internals, so other versions than the tested ones go without.
"""

from typing import Any

import numba
from numba.core.compiler import Compiler

_TESTED = (0, 61), (0, 68)


class _Unemitted:
    """A code generator for code that is never emitted, and so has no environment to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Deferring(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(function.__qualname__)
        library._codegen = _Unemitted(codegen)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        library.get_pointer_to_function = lambda name: 0
        return super().compile_extra(function)


def helper_options() -> dict[str, Any]:
    """Return the options of `numba.jit` that defer, if this version allows it."""
    tested = _TESTED[0] <= numba.version_info.short <= _TESTED[1]
    return {"pipeline_class": _Deferring} if tested else {}
