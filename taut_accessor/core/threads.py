"""Sharing series over threads, with a progress bar and prompt interruption.

Threads live for one call only, so a fork never inherits a pool.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from ..options import _SETTINGS
from . import progress
from .arrays import Flags, Ints

#: Works on items `first` to `last - 1`, and gives up once the flag is raised.
Task = Callable[[int, int, Flags], object]

# Costs are rough running times in nanoseconds.
_WORTH_THREADS = 4e5
_WORTH_WATCHING = 5e7
_SHORTEST_PART, _LONGEST_PART = 2e5, 2e7

#: Seconds to wait for the workers after an interrupt. One that is compiling takes longer, and is
#: left to finish, so a task must keep alive whatever its kernel uses.
_PATIENCE = 2.0

_LARGE_BLOCK = 2**24  # bytes, which are never touched

_NEVER: Flags = np.zeros(1, np.bool_)
_local = threading.local()


class _Worker(threading.Thread):
    """A thread that says when it is done, as an interrupted `join` can mark a live one as ended."""

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__(target=work, daemon=True)
        self.finished = threading.Event()

    def run(self) -> None:
        try:
            super().run()
        finally:
            self.finished.set()


_stragglers: list[_Worker] = []  # left to finish after an interrupt


def _wait_for_stragglers() -> None:
    """Let them finish compiling, or a child process would inherit numba's locks held for ever."""
    while _stragglers:
        _stragglers[-1].finished.wait()
        _stragglers.pop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_stragglers)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep this thread's calls on this thread, as a task of another scheduler should."""
    before, _local.single = getattr(_local, "single", False), True
    try:
        yield
    finally:
        _local.single = before


def checkpoint() -> None:
    """End this thread's task if its call has been interrupted, or has failed on another thread."""
    if getattr(_local, "stop", _NEVER)[0]:
        raise CancelledError


def thread_count(main: bool = True) -> int:
    """Return how many threads a call may use, from the main thread or from another."""
    if (spare := getattr(_local, "spare", None)) is not None:  # within a task
        return int(spare)
    if _SETTINGS["threads"] is not None:
        return int(_SETTINGS["threads"])
    if not main:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _share(task: Task, edges: list[int], allowed: int, watch: bool) -> None:
    """Run the parts between `edges` on new threads, and on this one unless it must `watch`."""
    workers = min(allowed, len(edges) - 1)
    parts = deque(pairwise(edges))  # unlike an iterator, it is safe without the GIL
    stop, done = np.zeros(1, np.bool_), list[int]()
    errors: list[BaseException] = []

    @np.errstate(all="ignore")  # as in the thread that called the method
    def work() -> None:
        before, _local.spare = getattr(_local, "spare", None), allowed // workers
        outer, _local.stop = getattr(_local, "stop", _NEVER), stop
        try:
            while not stop[0]:
                try:
                    first, last = parts.popleft()
                except IndexError:
                    return
                task(first, last, stop)
                done.append(last - first)
        except BaseException as error:
            errors.append(error)
            stop[0] = True
        finally:
            _local.spare, _local.stop = before, outer

    threads = [_Worker(work) for _ in range(workers - (not watch))]
    due = time.monotonic() + progress.DELAY if watch and progress.is_watched() else np.inf
    bar = None
    try:
        for thread in threads:
            thread.start()
        if not watch:
            work()
        for thread in threads:
            while not thread.finished.wait(0.1):
                if time.monotonic() > due:
                    bar, due = progress.open_bar(total=edges[-1], unit=" series"), np.inf
                if bar is not None:
                    bar.n = sum(done)
                    bar.refresh()
    finally:
        stop[0] = True
        if bar is not None:
            bar.close()
        deadline = time.monotonic() + _PATIENCE
        for thread in threads:
            if thread.ident is None:
                continue
            if thread.finished.wait(max(deadline - time.monotonic(), 0.0)):
                thread.join()
            else:
                _stragglers.append(thread)
    if errors:
        raise errors[0]


def run_in_parts(task: Task, offsets: Ints, cost: float, power: float = 1.0) -> None:
    """Run `task` over the items between `offsets`; one of n cells costs `cost * n ** power`."""
    count, cells = len(offsets) - 1, int(offsets[-1])
    if cells == 0:
        return
    if cost * cells**power < _WORTH_THREADS:
        task(0, count, _NEVER)
        return
    costs = np.cumsum(cost * (np.diff(offsets) + 10.0) ** power)
    main = threading.current_thread() is threading.main_thread()
    single = getattr(_local, "single", False)
    workers = 1 if single else thread_count(main)
    wanted = 2 if workers > 1 else 1  # for each; with more, they would wait for Python's lock
    parts = workers * max(wanted, int(costs[-1] / workers / _LONGEST_PART))
    parts = min(parts, count, int(costs[-1] / _SHORTEST_PART) + 1)
    # Once it has seen a large block freed, glibc keeps a part's memory for the next stage.
    np.empty(_LARGE_BLOCK, np.uint8)
    cuts = np.searchsorted(costs, np.arange(1, parts) * (costs[-1] / parts)) + 1
    edges = sorted({0, *cuts.tolist(), count})
    is_outermost = main and not single and getattr(_local, "spare", None) is None
    watch = is_outermost and costs[-1] > _WORTH_WATCHING
    _share(task, edges, workers, watch)
