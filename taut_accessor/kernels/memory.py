"""Work arrays for long series."""

import sys

import numpy as np
from numba import types
from numba.extending import overload

from .compiling import Floats, helper

_LARGE = 2**19  # elements; NumPy asks for huge pages from the same size on
_PAGE = 4096
_MADV_HUGEPAGE = 14
_madvise = types.ExternalFunction("madvise", types.intc(types.uintp, types.uintp, types.intc))


def _advise(array: Floats) -> None:
    """Ask Linux for huge pages. Touching small ones is a fifth of the time of a long fit."""


@overload(_advise)
def _compile_advise(array: Floats) -> object:
    def on_linux(array: Floats) -> None:
        skip = -np.int64(array.ctypes.data) % _PAGE
        _madvise(np.int64(array.ctypes.data) + skip, 8 * len(array) - skip, _MADV_HUGEPAGE)

    def elsewhere(array: Floats) -> None:
        pass

    return on_linux if sys.platform == "linux" else elsewhere


@helper
def floats(size: int) -> Floats:
    """Return an array that is not initialised."""
    array = np.empty(size)
    if size >= _LARGE:
        _advise(array)
    return array
