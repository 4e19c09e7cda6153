"""Monotone fits of many series, in a given direction or the better one."""

from typing import Any

import numpy as np

from ....core.arrays import Floats, copy_scaled
from ....core.compiling import generic, implements, kernel
from ....core.sample import Part, Sample, first_row, take_cells, weight_at
from ....core.solvers.pooling import Pools, monotone_means
from ...strings.losses.quantile import Quantile, monotone_quantile


@generic
def _fit(solver: Any, sample: Sample, side: int, fit: Floats) -> None:
    """Write the monotone fit."""


@generic
def _cost(solver: Any, residual: float) -> float:
    """Return the loss of y - fit."""
    raise NotImplementedError


@implements(_fit, Pools)
def _fit_means(solver: Pools, sample: Sample, side: int, fit: Floats) -> None:
    monotone_means(sample.mean, sample.mass, side, solver, fit)


@implements(_fit, Quantile)
def _fit_quantile(solver: Quantile, sample: Sample, side: int, fit: Floats) -> None:
    monotone_quantile(solver, sample, side, fit)


@implements(_cost, Pools)
def _squared_cost(solver: Pools, residual: float) -> float:
    return residual * residual


@implements(_cost, Quantile)
def _quantile_cost(solver: Quantile, residual: float) -> float:
    return residual * (solver.level - (residual < 0))


@kernel(small=30_000)
def fit_isotonic(part: Part, solver: Any, side: int, fits: Floats) -> None:
    """Fit each series rising (`side` 1), falling (-1) or as fits better (0; rising on a tie)."""
    for series in range(len(part.offsets) - 1):
        first, last = part.offsets[series], part.offsets[series + 1]
        sample = take_cells(part.sample, first, last)
        fit = fits[first:last]
        _fit(solver, sample, side if side else 1, fit)
        if side:
            continue
        falling = np.empty(len(fit))
        _fit(solver, sample, -1, falling)
        unit = max(fit[-1] - fit[0], falling[0] - falling[-1])
        rise_cost = fall_cost = 0.0
        if unit > 0:
            for k in range(len(fit)):
                for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
                    weight = weight_at(sample.weights, i)
                    rise_cost += weight * _cost(solver, (sample.y[i] - fit[k]) / unit)
                    fall_cost += weight * _cost(solver, (sample.y[i] - falling[k]) / unit)
        if fall_cost < rise_cost * (1 - 1e-12):
            copy_scaled(falling, 1.0, fit)
