"""Naming cached code after the sources that went into it, and clearing what is out of date.

numba looks for changes only in a function's own file. But it names cached code after the function,
so a name that holds a digest of every file that the function can reach shuts out stale code. The
name also tells the processor, so a file with that name holds code that this process can load.
"""

import hashlib
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import InTreeCacheLocator, UserProvidedCacheLocator

_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CACHED = re.compile(r"(\w+)\.(\w+)_([A-Za-z]+)_([0-9a-f]{12})\w*-\d+\.py.*\.nb[ic]")


def _read(folder: Any, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        name, _, suffix = entry.name.partition(".")
        if not name.isidentifier() or name == "__pycache__":  # an editor's lock or backup, say
            continue
        if suffix in ("py", "pyc") and entry.is_file():
            yield prefix + name, entry.read_bytes()
        elif entry.is_dir():
            yield from _read(entry, f"{prefix}{entry.name}.")


#: Each file by its dotted name, as it was at import: a later edit is not what runs.
_SOURCES = dict(_read(resources.files(_PACKAGE)))


@cache
def _imports(module: str) -> set[str]:
    if b"\0" in _SOURCES[module]:  # shipped as byte code, so it may import any
        return set(_SOURCES)
    found = set()
    for dots, path, names in _IMPORT.findall(_SOURCES[module]):
        base = [*module.split(".")[: -len(dots)], *filter(None, path.decode().split("."))]
        found |= {".".join(base)} | {
            ".".join([*base, n]) for n in re.findall(r"\w+", names.decode())
        }
    return found & set(_SOURCES)


def dependencies(module: str, variant: str) -> set[str]:
    """Return the files that a kernel can reach, given the class of its second argument.

    That class may bring its own implementations of `generic` operations.
    """
    solver = re.compile(rb"^@implements\(.*\b%s\b" % variant.encode(), re.MULTILINE)
    found, waiting = set(), {module}
    waiting |= {
        name for name, text in _SOURCES.items() if b"@implements" in text and solver.search(text)
    }
    while waiting:
        found.add(name := waiting.pop())
        waiting |= _imports(name) - found
    return found


@cache
def _digest(module: str, variant: str) -> str:
    sources = (_SOURCES[name] for name in sorted(dependencies(module, variant)))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


@cache
def _machine() -> str:
    """Tell apart the processors and versions for which numba makes code anew."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    name = binding.get_host_cpu_name() if name is None else name
    with suppress(RuntimeError):  # LLVM cannot ask every processor
        features = binding.get_host_cpu_features().flatten() if features is None else features
    machine = name, features, binding.get_process_triple(), numba.__version__, sys.version_info[:2]
    return hashlib.sha256(repr(machine).encode()).hexdigest()[:6]


def cache_name(function: Any, variant: type) -> str:
    """Return the name under which to cache a kernel for one class of its second argument."""
    module = function.__module__.removeprefix(f"{_PACKAGE}.")
    digest = _digest(module, variant.__name__)
    return f"{function.__qualname__}_{variant.__name__}_{digest}{_machine()}"


@cache
def _clear_stale(folder: str, package: str) -> None:
    """Delete our out-of-date files from the cache folder of one package of kernels."""
    with suppress(OSError):  # read-only, or another process was first
        for path in Path(folder).iterdir():
            if found := _CACHED.fullmatch(path.name):
                module = f"{package.removeprefix(f'{_PACKAGE}.')}.{found[1]}"
                if module not in _SOURCES or _digest(module, found[3]) != found[4]:
                    path.unlink(missing_ok=True)


class _Readable:
    """A cache folder that need not be writable, if it holds the kernel's code."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)  # type: ignore[call-arg]
        self._pattern = f"*.{function.__qualname__}-*.nbi"

    def ensure_cache_path(self) -> None:
        if not any(Path(self.get_cache_path()).glob(self._pattern)):  # type: ignore[attr-defined]
            super().ensure_cache_path()  # type: ignore[misc]

    def get_source_stamp(self) -> int:
        return 0  # the name has a digest of the source, and an image may round a file's time


class GivenFolder(_Readable, UserProvidedCacheLocator):  # type: ignore[misc]
    """The one that `NUMBA_CACHE_DIR` names."""


class PackageFolder(_Readable, InTreeCacheLocator):  # type: ignore[misc]
    """The one beside the source."""


_FOLDERS = f"{__name__}.GivenFolder,{__name__}.PackageFolder,UserWideCacheLocator,ZipCacheLocator"
_choosing = threading.Lock()


def enable_cache(dispatcher: Any) -> None:
    """Give a kernel a cache, if any folder will do. numba takes the folders from its settings."""
    with _choosing, suppress(RuntimeError, OSError):
        theirs = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = theirs or _FOLDERS
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = theirs
        _clear_stale(dispatcher.stats.cache_path, dispatcher.py_func.__module__.rsplit(".", 1)[0])


def cached_files(dispatcher: Any) -> list[Path]:
    """Return the files that hold a kernel's code."""
    folder, name = dispatcher.stats.cache_path, dispatcher.py_func.__qualname__
    try:
        return [] if folder is None else list(Path(folder).glob(f"*.{name}-*.nb[ic]"))
    except OSError:
        return []
