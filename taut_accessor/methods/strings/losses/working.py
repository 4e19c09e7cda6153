"""Losses that may bound their scores, and their working data: one Newton step as least squares."""

import math
from typing import Any

import numpy as np

from ....core.arrays import NO_FLOATS, Floats, plain_int
from ....core.compiling import kernel
from ....core.sample import Part, pool_ties, take_cells, weight_at
from ...noise.model import Request
from . import base
from .base import SCORE, VARIANCE
from .loss import CellNoise, Loss, WorkingData

DAMPING = 0.65  #: of Newton steps, which overshoot under skewed noise
_REACH = 0.35  # noise scales on each side, over which the scores' slope is measured
_LEAST_EFFICIENCY = 0.05  # its root; so that a step stays short where no data lie near the curve


@kernel(small=20_000)
def write_working_data(
    part: Part, solver: Any, noise: tuple[Floats, ...], curve: Floats, terms: Floats, out: Floats
) -> None:
    """Write a row of values and one of their errors. `noise` is white, sigma and the scale."""
    white, sigmas, scales = noise
    for series in range(len(part.offsets) - 1):
        a, b = part.offsets[series], part.offsets[series + 1]
        sample = take_cells(part.sample, a, b)
        sigma = sigmas[a:b]
        moved = np.empty(b - a)
        base.prepare(solver, sample, white[series] if len(white) else 0.0)
        fall = ideal = 0.0  # of the scores as the curve rises, and as least squares would have it
        for side in (-1.0, 1.0, 0.0):
            for k in range(b - a):
                moved[k] = curve[a + k] + side * _REACH * sigma[k]
            base.write_terms(solver, sample, moved, scales[a:b], plain_int(0), b - a, terms)
            for k in range(b - a):
                fall -= side * terms[SCORE, k]
        for k in range(b - a):
            ideal += 2 * _REACH * math.sqrt(terms[VARIANCE, k] * weight_at(sample.mass, k))
        efficiency = fall / ideal if fall / ideal > _LEAST_EFFICIENCY else _LEAST_EFFICIENCY
        for k in range(b - a):
            error = sigma[k] / (efficiency * math.sqrt(weight_at(sample.mass, k)))
            pull = terms[SCORE, k] / math.sqrt(terms[VARIANCE, k]) if terms[VARIANCE, k] > 0 else 0
            known = abs(error * pull) < np.inf
            out[0, a + k] = curve[a + k] + (error * pull if known else 0.0)
            out[1, a + k] = error if known else 0.0


class RobustLoss(Loss):
    """A loss whose weights are factors, and which may pay outliers little heed."""

    cost, section = 1000.0, 2**12  # every round solves a whole section
    least_squares = normal = False
    newton_steps = 4  # with fewer, a steep curve keeps some of the noise that its steps follow

    def noise_request(self, adaptive: bool) -> Request:
        return Request(adaptive, robust=True)

    def noisy_rows(self, part: Part, adaptive: bool) -> Part:
        if not (adaptive and len(part.sample.weights)):
            return part
        return Part(pool_ties(part.sample.y, NO_FLOATS, part.sample.starts), part.offsets)

    def observe(self, part: Part, noise: CellNoise, curve: Floats) -> WorkingData:
        def scatter() -> Floats:
            distances = np.abs(part.sample.y - curve.repeat(part.rows_per_cell))
            return pool_ties(distances, NO_FLOATS, part.sample.starts).mean

        terms, out = np.empty((self.terms, part.layout.longest)), np.empty((2, len(curve)))
        rows = noise.of_rows(scatter)
        scales = noise.white, rows, noise.scale
        write_working_data(part, self.solver(part), scales, curve, terms, out)
        return WorkingData(out[0], out[1] * np.where(rows > 0, noise.sigma / rows, 0.0))
