"""Progress bars for long calls and for the first compilation, shown only to someone watching."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from numba.core import event

from ..options import _SETTINGS, set_options

DELAY = 2.0  #: seconds before a bar appears


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    """Tell whether bars are wanted, and would reach a terminal or a notebook."""
    terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return bool(_SETTINGS["progress"] and (terminal or _in_notebook()))


@cache
def _bar_class(widgets: bool) -> Any:
    """Return a tqdm without a monitor thread, or the lock that would fix the start method."""
    base = import_module("tqdm.notebook" if widgets else "tqdm").tqdm
    bar: Any = type("Bar", (base,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


def open_bar(**options: Any) -> Any:
    """Return a bar that leaves no trace."""
    widgets = _in_notebook() and find_spec("ipywidgets") is not None
    return _bar_class(widgets)(desc="taut", leave=False, **options)


@contextmanager
def counting(total: int, what: str) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each of so many steps. Its bar replaces the compiler's."""
    if not is_watched():
        yield lambda: None
        return
    form = f"{{desc}}: {what} {{n}} of {{total}} |{{bar}}| {{elapsed}}"
    with open_bar(total=total, bar_format=form) as bar, set_options(progress=False):
        yield bar.update


def _show_wait(finished: threading.Event) -> None:
    if not finished.wait(DELAY):
        with open_bar(
            bar_format="{desc}: compiling this method for later calls [{elapsed}]"
        ) as bar:
            while not finished.wait(0.5):
                bar.refresh()


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait of a first call. numba compiles one kernel at a time."""

    def __init__(self) -> None:
        self._current: tuple[Any, threading.Event, threading.Thread] | None = None

    def on_start(self, start: Any) -> None:
        dispatcher = start.data["dispatcher"]
        ours = str(dispatcher.py_func.__module__).startswith(__name__.split(".")[0] + ".")
        if self._current is None and ours and is_watched():
            finished = threading.Event()
            thread = threading.Thread(target=_show_wait, args=[finished], daemon=True)
            self._current = dispatcher, finished, thread
            thread.start()

    def on_end(self, end: Any) -> None:
        if self._current is not None and self._current[0] is end.data["dispatcher"]:
            (_, finished, thread), self._current = self._current, None
            finished.set()
            thread.join(1.0)


event.register("numba:compile", _CompileNotice())
