"""Huber's loss, the smooth absolute loss, and any convex loss given by its derivative."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints, copy_scaled, set_flags
from ....core.compiling import helper, implements, kernel, leaf
from ....core.sample import Part, Sample, centre_of, first_row, take_cells, weight_at
from ....core.selection import SCALE_PER_MEAN_SIZE
from ....core.solvers.crossings import Pending, Rows, solve_crossings
from ....core.solvers.levels import CUSTOM, HUBER, Derivative, LevelSearch, best_level, slope_at
from ...noise.model import Noise, Request
from ...noise.white import measure_white, root_mean_square, write_deviations
from . import base
from .base import SCORE, VARIANCE
from .loss import Scores
from .working import RobustLoss

#: The default `delta` of each, in units of the noise scale.
_HUBER_WIDTH, _ABSOLUTE_WIDTH = 1.345, 0.5
_DIGITS = 16  # of a float
_FAR = 10.0  # noise scales: a difference beyond this spans a jump
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_STEPS_PER_E = 4  # noise sizes at which the scores' scale is computed, for each factor e
# A sum needs this many times (scale / largest score)² rows to reach a normal law's far tail.
_ROWS_PER_BOUND, _MOST_ROWS = 40.0, 32.0
_CORRELATED = 1.5  # the variance inflation from which differences no longer show the noise's law
# The places in `Smooth.series`.
_CENTRE, _LOW, _HIGH, _WIDTH = range(4)


class Smooth(NamedTuple):
    """The solver."""

    derivative: Derivative  #: with a NaN `delta` for the default
    root: float  #: where it is zero
    series: Floats  #: the centre of the series, its least and greatest level, and its noise scale
    y: Floats  #: less the centre
    pending: Pending
    rise: Floats  #: penalties that allow only some shape
    fall: Floats


@dataclass(frozen=True)
class SmoothLoss(RobustLoss):
    """A differentiable loss."""

    derivative: Derivative
    root: float = 0.0
    callback: Any = None  #: of a custom loss, kept alive for as long as any thread may call it

    def solver(self, part: Part) -> Smooth:
        size = part.layout.longest + 1
        return Smooth(
            derivative=self.derivative,
            root=self.root,
            series=np.empty(4),
            y=np.empty(part.rows.longest),
            pending=Pending(np.empty(size, np.int64), np.empty(size), np.empty(size)),
            rise=np.empty(size),
            fall=np.empty(size),
        )

    def caveat(self, part: Part) -> tuple[str, Any] | None:
        """Warn where a row is lost in any sum with its neighbour, which this loss must take."""
        cells = np.flatnonzero(np.abs(np.diff(np.log10(part.sample.mass))) > _DIGITS) + 1
        if not len(cells := np.setdiff1d(cells, part.offsets)):
            return None
        return (
            f"Neighbouring weights differ by more than {_DIGITS} digits in {{}}, "
            "so under this loss "
            "the fit of the light rows may be wrong. Set their weights to 0."
        ), np.bincount(np.searchsorted(part.offsets, cells) - 1) > 0

    def noise_request(self, adaptive: bool) -> Request:
        return Request(adaptive, robust=True, white=True)

    def score(self, residuals: Floats, spread: Floats) -> Floats:
        scores = np.empty(len(residuals))
        _write_scores(residuals, self.derivative, spread, scores)
        return scores

    def pull(self, scores: Scores) -> Floats:
        return 0.5 * scores.scale

    def scores(self, seen: Part, rows: Part, noise: Noise) -> Scores:
        if seen is not rows:  # scores are those of rows, which scatter more than their means show
            measured = measure_white(rows)
            sigma = np.maximum(measured.sigma, noise.sigma)
            noise = noise._replace(sigma=sigma, white=measured.white)
        bounded = noise._replace(tail=0 * noise.tail) if self.derivative.kind != CUSTOM else noise
        scores = Scores(np.empty(len(noise.sigma)), np.ones(len(noise.df)), bounded)
        normal = np.isinf(noise.df) | (noise.inflation[:, -1] > _CORRELATED)
        _measure_scores(rows, self.solver(rows), noise.white, noise.sigma, normal, scores[:2])
        return scores


@kernel(small=200_000)
def _write_scores(residuals: Floats, derivative: Derivative, spread: Floats, out: Floats) -> None:
    kind, delta, address = derivative
    width = SCALE_PER_MEAN_SIZE * (_HUBER_WIDTH if kind == HUBER else _ABSOLUTE_WIDTH)
    for i in range(len(out)):
        local = Derivative(kind, width * spread[i] if np.isnan(delta) else delta, address)
        out[i] = -slope_at(local, -residuals[i])


@leaf
def _search(solver: Smooth) -> LevelSearch:
    kind, delta, address = solver.derivative
    width = solver.series[_WIDTH]
    if np.isnan(delta):
        delta = width * (_HUBER_WIDTH if kind == HUBER else _ABSOLUTE_WIDTH)
    low, high = solver.series[_LOW], solver.series[_HIGH]
    return LevelSearch(Derivative(kind, delta, address), low, high, width)


@implements(base.prepare, Smooth)
def _prepare(solver: Smooth, sample: Sample, sigma: float) -> None:
    centre = centre_of(sample.y, 0, len(sample.y))
    series = solver.series
    low, high = np.inf, -np.inf
    for i in range(len(sample.y)):
        solver.y[i] = sample.y[i] - centre
        low, high = min(low, solver.y[i]), max(high, solver.y[i])
    series[_CENTRE] = centre
    series[_LOW] = low + solver.root
    series[_HIGH] = high + solver.root
    if sigma > 0:
        series[_WIDTH] = sigma
    elif high > low:
        series[_WIDTH] = high - low
    else:
        series[_WIDTH] = 1.0


@leaf
def _solve_asymmetric(
    solver: Smooth, sample: Sample, rise: Floats, fall: Floats, fit: Floats
) -> None:
    rows = Rows(solver.y, sample.weights, sample.starts, solver.series[_CENTRE], rise, fall)
    solve_crossings(_search(solver), rows, solver.pending, fit)


@implements(base.solve, Smooth)
def _solve(solver: Smooth, sample: Sample, penalties: base.Penalties, fit: Floats) -> None:
    _solve_asymmetric(solver, sample, penalties.radius, penalties.radius, fit)
    set_flags(penalties.blocks, True)


@implements(base.relax, Smooth)
def _relax(solver: Smooth, sample: Sample, plateaus: Ints, fit: Floats) -> None:
    rise, fall = solver.rise[: len(fit) + 1], solver.fall[: len(fit) + 1]
    base.allow_shape(plateaus, rise, fall)
    _solve_asymmetric(solver, sample, rise, fall, fit)


@implements(base.write_terms, Smooth)
def _write_terms(
    solver: Smooth, sample: Sample, fit: Floats, scale: Floats, first: int, last: int, terms: Floats
) -> float:
    derivative = _search(solver).derivative
    for k in range(first, last):
        score = squares = 0.0
        for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
            weight = weight_at(sample.weights, i)
            score -= weight * slope_at(derivative, fit[k] - sample.y[i])
            squares += weight * weight
        relative = scale[k] / scale[0]
        terms[SCORE, k - first] = score / scale[0]
        terms[VARIANCE, k - first] = squares * (relative * relative)
    return scale[0]


implements(base.flag_intervals, Smooth)(base.flag_normal)


@helper
def _score_spread(solver: Smooth, noise: Floats, weights: Floats) -> float:
    """Return the standard deviation of the score if the noise takes these values."""
    derivative, _, _, width = _search(solver)
    anywhere = LevelSearch(derivative, -np.inf, np.inf, width)
    level = best_level(anywhere, noise, weights, 0.0, solver.root)[0]
    scores = np.empty(len(noise))
    total = 0.0
    for i in range(len(noise)):
        total += weight_at(weights, i)
        scores[i] = math.sqrt(weight_at(weights, i)) * slope_at(derivative, level - noise[i])
    return root_mean_square(scores) * math.sqrt(len(noise) / total)


@helper
def _write_scale(
    solver: Smooth, law: Floats, weights: Floats, sigma: Floats, scale: Floats
) -> None:
    """Pass noise of a few sizes through the derivative, and interpolate between them."""
    low = high = sigma[0]
    for value in sigma:
        low, high = min(low, value), max(high, value)
    span = math.log(high / low) if high > low else 0.0
    steps = math.ceil(min(_STEPS_PER_E * span, 64.0))
    step = span / steps if steps else 1.0
    noise = np.empty(len(law))
    found = np.empty(steps + 2)
    for j in range(steps + 1):
        copy_scaled(law, low * math.exp(j * step) if j else low, noise)
        found[j] = found[j + 1] = max(_score_spread(solver, noise, weights), 1e-300)
    for k in range(len(scale)):
        place = math.log(sigma[k] / low) / step if steps else 0.0
        j = int(place) if 0 <= place < steps else steps
        scale[k] = found[j] + (place - j) * (found[j + 1] - found[j])


@kernel(small=5_000)
def _measure_scores(
    part: Part, solver: Smooth, white: Floats, sigma: Floats, normal: Flags, out: tuple[Floats, ...]
) -> None:
    """Write the `scale` and `shortest` of `Scores`.

    The noise is taken to be `normal`, or else to follow the law of the data's own differences.
    """
    scale, shortest = out
    for series in range(len(part.offsets) - 1):
        first, last = part.offsets[series], part.offsets[series + 1]
        sample = take_cells(part.sample, first, last)
        base.prepare(solver, sample, white[series])
        derivative, _, _, width = _search(solver)
        law = _NODES.copy()
        weights = _NODE_WEIGHTS.copy()
        if not normal[series] and len(sample.y) > 1:
            law = np.empty(len(sample.y) + len(sample.starts))
            weights = weights[:0]
            law = law[: write_deviations(sample, law)]
            for i in range(len(law)):
                law[i] = min(max(law[i] / width, -_FAR), _FAR)
        _write_scale(solver, law, weights, sigma[first:last], scale[first:last])
        far = _FAR * width
        above = slope_at(derivative, solver.root + far)
        largest = max(above, -slope_at(derivative, solver.root - far))
        ratio = scale[(first + last) // 2] / largest if largest > 0 else 0.0
        rows = min(_ROWS_PER_BOUND * (ratio * ratio), _MOST_ROWS) if largest > 0 else 1.0
        shortest[series] = rows * (last - first) / len(sample.y)
