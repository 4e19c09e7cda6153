"""Filling the kernel cache ahead of use."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .accessors.containers import taut
from .core.deferring import eagerly
from .core.progress import counting
from .core.threads import single_threaded, thread_count

__all__: list[str] = []

_LONG = 2**17  # cells, from which a fixed penalty cuts a series for the threads
_HELPER = f"import sys; from {__name__} import _help; _help(*map(int, sys.argv[1:]))"

_Calls = list[Callable[[], Any]]


def _families() -> list[_Calls]:
    """Return calls that together reach every kernel, in families that share few kernels.

    Their order gives each of two processes, taking them by turns, about the same work.
    """
    rng, x = np.random.default_rng(0), np.arange(300) // 3
    counts = pd.Series(rng.poisson(30 + 20 * np.sin(x / 8)))
    cycles = pd.Series(np.sin(np.arange(600) / 2) * np.linspace(1, 3, 600) + rng.normal(size=600))
    sparse = pd.Series(np.sin(np.arange(600) / 20) ** 40 + 0.01 * rng.normal(size=600))
    broad = pd.Series(np.sin(np.arange(600) / 48) ** 2 + 0.01 * rng.normal(size=600))
    verbs, gappy = taut(counts), taut(counts.where(x != 50))
    short = taut(pd.Series(np.arange(12.0), np.arange(12) // 2).rename_axis("x"))

    def of_loss(**loss: Any) -> _Calls:
        return [
            partial(verbs.extreme_table, x=x, **loss, min_prominence=1),
            partial(verbs.fit, **loss, resolution=3),
            partial(verbs.misfit, **loss, candidate=counts),
        ]

    curves: _Calls = [
        *of_loss(),
        taut(counts.repeat(2).reset_index(drop=True)).fit,
        partial(taut(pd.Series(rng.normal(size=_LONG))).fit, penalty=1),
        verbs.peak_table,
        taut(pd.Series(np.geomspace(1, 30, 600) * rng.normal(size=600))).fit,
        partial(short.slope, order=2, strict=True, x=np.arange(12)),
        partial(verbs.band, shape="auto", noise="white"),
        partial(taut(cycles).fit, resolution=2),
    ]
    default_curves: _Calls = [
        partial(gappy.smooth, fill=True),
        partial(verbs.smooth, by=x % 4),
        partial(gappy.smooth, shape="convex", fill=True),
        partial(taut(counts + 40 * (counts.index % 7 == 0)).slope, order=2),
        taut(counts * (rng.random(300) < 0.1)).smooth,
        partial(verbs.smooth, quantile=0.9),
        partial(verbs.smooth, loss="huber"),
        partial(verbs.smooth, interval=0.9, shape="unimodal"),
        partial(verbs.smooth, window=9, interval=0.9, shape="convex"),
        partial(verbs.peak_table, strict=False, crossing=0.2),
    ]
    others: _Calls = [
        verbs.track,
        partial(verbs.track, period=7),
        partial(taut(counts + 500 * (counts.index == 70)).clean, x=x, period=None),
        verbs.mode_table,
        taut(counts - counts % (1 + counts.index % 2 * 2)).density,
        verbs.runs,
        verbs.isotonic,
        partial(verbs.isotonic, quantile=0.5),
        verbs.iterative_isotonic,
        partial(short.band, shape="convex", alpha=0.07),
        partial(short.band, shape="increasing"),
    ]
    return [
        curves,
        [taut(cycles).period_table, partial(verbs.decompose, period=50)],
        [*of_loss(quantile=0.5), partial(verbs.smooth, quantile=0.9, strict=True)],
        others,
        of_loss(loss="poisson"),
        [verbs.regimes, partial(taut(sparse).peak_table, baseline="auto"), taut(broad).baseline],
        [*of_loss(loss="huber"), partial(verbs.smooth, loss="huber", strict=True)],
        default_curves,
    ]


def _help(number: int, processes: int) -> None:
    """Compile one process's share of the families."""
    with eagerly(), single_threaded():
        for family in _families()[number::processes]:
            for call in family:
                call()


def _start_helpers(processes: int) -> list[subprocess.Popen[bytes]]:
    """Start all processes but this one. They are new interpreters, so no script runs twice."""
    # Entries of other types are ignored, as `import` ignores them.
    folders = [folder for folder in sys.path if folder and isinstance(folder, str)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    helpers = []
    for number in range(1, processes):
        command = [sys.executable, "-c", _HELPER, str(number), str(processes)]
        with suppress(OSError):  # then this process does that share too
            helpers.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
    return helpers


def precompile() -> None:
    """Compile every method now, and store the code for later processes.

    Without this, a method runs in Python while its input is small, and compiles once that pays.
    Call it when building a container image, or before starting the workers of a cluster. It takes
    a process for each core, or as many as the option ``threads`` says, and a few minutes on
    two. It shows its progress in terminals and notebooks, and compiles nothing twice.

    Examples
    --------
    >>> taut_accessor.precompile()  # doctest: +SKIP
    """
    families = _families()
    can_start = bool(sys.executable) and not getattr(sys, "frozen", False)
    processes = min(thread_count(), len(families)) if can_start else 1
    helpers = _start_helpers(processes)
    try:
        with eagerly(), single_threaded(), counting(len(families), "compiling") as advance:
            # This process's own share comes first. The rest is then only loaded from the cache.
            for number in sorted(range(len(families)), key=lambda j: j % processes > 0):
                for helper in helpers if number % processes else ():
                    helper.wait()
                for call in families[number]:
                    call()
                advance()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()
