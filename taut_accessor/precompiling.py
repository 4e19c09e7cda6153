"""Filling the kernel cache ahead of use."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .accessors.containers import taut
from .estimators.progress import counting
from .estimators.threads import single_threaded
from .kernels.support.deferring import eagerly

__all__: list[str] = []

_LONG = 2**17  # cells, from which a fixed penalty cuts a series for the threads


def _calls() -> Iterator[Callable[[], Any]]:
    """Yield calls that together reach every kernel."""
    rng, x = np.random.default_rng(0), np.arange(300) // 3
    counts = pd.Series(rng.poisson(30 + 20 * np.sin(x / 8)))
    verbs = taut(counts)
    losses: list[dict[str, Any]] = [{}, {"loss": "poisson"}, {"loss": "huber"}, {"quantile": 0.5}]
    for loss in losses:
        yield partial(verbs.extreme_table, x=x, **loss, min_prominence=1)
        yield partial(verbs.fit, **loss, resolution=3)
        yield partial(verbs.misfit, **loss, candidate=counts)
    yield partial(taut(counts.repeat(2).reset_index(drop=True)).fit)
    yield partial(taut(pd.Series(rng.normal(size=_LONG))).fit, penalty=1)
    yield verbs.peak_table
    yield partial(verbs.band, shape="auto")
    yield partial(taut(counts.where(x != 50)).smooth, fill=True)
    yield partial(verbs.smooth, quantile=0.9)
    cycles = np.sin(np.arange(600) / 2) * np.linspace(1, 3, 600) + rng.normal(size=600)
    yield partial(taut(pd.Series(cycles).where(np.arange(600) % 30 > 2)).smooth)
    yield partial(taut(pd.Series(cycles)).smooth)
    yield partial(verbs.regimes, loss="huber")
    yield partial(verbs.peak_table, baseline="auto")
    yield verbs.decompose
    yield verbs.period_table
    yield verbs.track
    yield partial(taut(counts + 500 * (counts.index == 70)).clean, x=x, period=None)
    yield partial(taut(counts.where(x != 50)).smooth, shape="convex", fill=True)
    yield verbs.runs
    yield verbs.isotonic
    yield partial(verbs.isotonic, quantile=0.5)
    yield verbs.iterative_isotonic
    short = taut(pd.Series(np.arange(12.0), np.arange(12) // 2).rename_axis("x"))
    yield partial(short.band, shape="convex", alpha=0.07)
    yield partial(short.band, shape="increasing")


def precompile() -> None:
    """Compile every method now, and store the code for later processes.

    Without this, a method runs in Python while its input is small, and compiles once that pays.
    Call it when building a container image, or before starting the workers of a cluster. It takes
    a few minutes, runs on the calling thread, shows its progress in terminals and notebooks,
    and does nothing if the cache is full.

    Examples
    --------
    >>> taut_accessor.precompile()  # doctest: +SKIP
    """
    with eagerly(), single_threaded():
        calls = list(_calls())
        with counting(len(calls), "compiling") as advance:
            for call in calls:
                call()
                advance()
