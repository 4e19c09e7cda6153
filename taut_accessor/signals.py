"""The four test signals of Donoho and Johnstone (1994), sampled at t = 1/n, 2/n, ..., 1.

Each function takes the length `n` and the standard deviation `std` to scale to (None keeps
the original scale), and returns a Series indexed by t.
"""

import operator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

__all__ = ["blocks", "bumps", "doppler", "heavisine"]

_PLACES = (0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81)


def _times(n: int) -> NDArray[np.float64]:
    if operator.index(n) < 2:
        raise ValueError(f"n must be at least 2, not {n}")
    return np.arange(1, n + 1) / n


def _series(name: str, values: NDArray[np.float64], std: float | None) -> pd.Series:
    if std is not None:
        if not 0 < std < np.inf:
            raise ValueError(f"std must be a positive number or None, not {std!r}")
        values = values * (std / (values.std() or 1.0))
    return pd.Series(values, index=pd.Index(_times(len(values)), name="t"), name=name)


def blocks(n: int = 2048, std: float | None = 2.2) -> pd.Series:
    """Return twelve constant pieces with 9 extremes; each jump takes its new level at once."""
    t = _times(n)
    jumps = (4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2)
    values = np.zeros(n)
    for place, jump in zip(_PLACES, jumps, strict=True):
        values += jump * (t >= place)
    return _series("blocks", values, std)


def bumps(n: int = 2048, std: float | None = 2.2) -> pd.Series:
    """Return eleven sharp peaks: 21 extremes."""
    t = _times(n)
    heights = (4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2)
    widths = (0.005, 0.005, 0.006, 0.01, 0.01, 0.03, 0.01, 0.01, 0.005, 0.008, 0.005)
    values = np.zeros(n)
    for place, height, width in zip(_PLACES, heights, widths, strict=True):
        values += height / (1 + np.abs(t - place) / width) ** 4
    return _series("bumps", values, std)


def heavisine(n: int = 2048, std: float | None = 2.2) -> pd.Series:
    """Return two periods of a sine with two jumps: 6 extremes."""
    t = _times(n)
    values = 4 * np.sin(4 * np.pi * t) - np.sign(t - 0.3) - np.sign(0.72 - t)
    return _series("heavisine", values, std)


def doppler(n: int = 2048, std: float | None = 2.2) -> pd.Series:
    """Return a wave whose period grows with t."""
    t = _times(n)
    return _series("doppler", np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05)), std)
