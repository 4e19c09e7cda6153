"""Working data: values whose weighted means act as one Newton step of any loss."""

import math
from typing import Any

import numpy as np

from ..support.arrays import Floats, plain_int
from ..support.compiling import kernel
from ..support.sample import Part, take_cells, weight_at
from . import base
from .base import SCORE, VARIANCE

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
        if a == b:
            continue
        sample, sigma, moved = take_cells(part.sample, a, b), sigmas[a:b], np.empty(b - a)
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
