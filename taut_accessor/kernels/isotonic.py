"""Monotone fits of many series, in a given direction or the better one."""

from typing import Any, NamedTuple

import numpy as np

from .compiling import Floats, Ints, generic, implements, kernel
from .losses.quantile import QuantileLoss, monotone_quantile
from .pava import monotone_means
from .sample import Sample, copy_scaled, first_row, take_cells, weight_at


class Means(NamedTuple):
    """Least squares, with work space for the longest series."""

    totals: Floats
    weights: Floats
    ends: Ints


@generic
def _fit(loss: Any, sample: Sample, side: int, fit: Floats) -> None:
    """Write the monotone fit."""


@generic
def _cost(loss: Any, residual: float) -> float:
    """Return the loss of y - fit."""
    raise NotImplementedError


@implements(_fit, Means)
def _fit_means(loss: Means, sample: Sample, side: int, fit: Floats) -> None:
    monotone_means(sample.mean, sample.mass, side, loss.totals, loss.weights, loss.ends, fit)


@implements(_fit, QuantileLoss)
def _fit_quantile(loss: QuantileLoss, sample: Sample, side: int, fit: Floats) -> None:
    monotone_quantile(sample, loss.level, side, fit)


@implements(_cost, Means)
def _squared_cost(loss: Means, residual: float) -> float:
    return residual * residual


@implements(_cost, QuantileLoss)
def _quantile_cost(loss: QuantileLoss, residual: float) -> float:
    return residual * (loss.level - (residual < 0))


@kernel
def fit_isotonic(loss: Any, batch: Sample, offsets: Ints, side: int, fits: Floats) -> None:
    """Fit each series rising (`side` 1), falling (-1) or as fits better (0; rising on a tie)."""
    for series in range(len(offsets) - 1):
        first, last = offsets[series], offsets[series + 1]
        if first == last:
            continue
        sample, fit = take_cells(batch, first, last), fits[first:last]
        _fit(loss, sample, side if side else 1, fit)
        if side:
            continue
        falling = np.empty(len(fit))
        _fit(loss, sample, -1, falling)
        unit = max(fit[-1] - fit[0], falling[0] - falling[-1])
        rise_cost = fall_cost = 0.0
        for k in range(len(fit) if unit > 0 else 0):
            for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
                weight = weight_at(sample.weights, i)
                rise_cost += weight * _cost(loss, (sample.y[i] - fit[k]) / unit)
                fall_cost += weight * _cost(loss, (sample.y[i] - falling[k]) / unit)
        if fall_cost < rise_cost * (1 - 1e-12):
            copy_scaled(falling, 1.0, fit)
