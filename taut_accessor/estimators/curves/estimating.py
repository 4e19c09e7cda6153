"""The default curve of a batch: the spline of `kernels/spline`, under any loss."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.losses.loss import Loss
from ...kernels.spline import fitting
from ...kernels.spline.constraints import AnyShape
from ...kernels.spline.fitting import Estimate, Problem, estimate_curves
from ...kernels.spline.known import ANY, bending_side
from ...kernels.spline.placing import curvature_by_x, place_cells
from ...kernels.spline.series import SplineCells
from ...kernels.spline.shapes import KnownShape, hold_to_shape
from ...kernels.support.arrays import NO_FLOATS, Flags, Floats
from ...kernels.support.sample import Part, untied
from ..base import Batch
from ..strings import inputs
from ..strings.options import StringOptions
from ..strings.pooling import pool_to_resolution
from ..threads import run_in_parts
from .cleaning import Counted, clean, find_ties, tie_noise
from .working import (
    DAMPING,
    along_envelope,
    by_row,
    newton_step,
    shifted_to_balance,
    without_wild_values,
)

_COST = 500.0  # nanoseconds for a cell, in one fit
_NEWTON_STEPS = 4  # each fits the spline once
_FEWEST_SPANS = 3  # of the resolution, to show a pattern that repeats in each
_LEAST_MASS = 1e-12  # of the mean mass of a cell

_Limits = tuple[Floats, Floats]  # the least and the greatest value that each curve may take


class _Given(NamedTuple):
    """What the caller gives and wants, beside the options."""

    sigma: Floats  #: for each cell; may be empty
    turns: Floats  #: each cell's place in units of the resolution; may be empty
    curvature: bool


class _Fitter:
    """Least squares curves on the cells of some series, with what stays the same in all of them."""

    def __init__(
        self, part: Part, x: Floats, given: _Given, options: StringOptions, stop: Flags
    ) -> None:
        self.part, self.options = part, options
        self._x, self._given, self._stop = x, given, stop
        self._pooling = pool_to_resolution(part, given.turns)
        self._may_warp = not bending_side(options.shape)  # a warp would not keep a curve convex
        self._places, self._units = np.empty(len(x)), np.empty(len(part.offsets) - 1)
        place_cells(x, part.offsets, self._may_warp, self._places, self._units)
        self._mass_unit: Any = 1.0
        mass = part.sample.mass
        if len(given.sigma):  # rows that are known to be noisier weigh less
            least = part.per_cell(part.reduce(np.minimum, given.sigma))
            mass = (mass if len(mass) else 1.0) * (least / given.sigma) ** 2
            self._given = given._replace(sigma=least)
        if len(mass):
            self._mass_unit = part.per_cell(part.reduce(np.add, mass) / part.sizes.clip(1))
            self._mass = np.maximum(mass / self._mass_unit, _LEAST_MASS)
        else:
            self._mass = np.ones(len(x))

    def _at_resolution(self, y: Floats) -> Floats:
        """Take off what repeats in each span. Where spans are too few to show that, average it."""
        pooling, plain = self._pooling, self._pooling.without_pattern(y)
        if plain is y or not (few := self.part.sizes < _FEWEST_SPANS * pooling.lengths).any():
            return plain
        return np.where(self.part.per_cell(few), pooling.moving_mean(y), plain)

    def _problem(
        self, data: Part, least_noise: Floats, counted: Counted, limits: _Limits
    ) -> Problem:
        ties, y = find_ties(data), self._at_resolution(data.sample.mean)
        found = clean(SplineCells(self._places, y, self._mass, data.offsets), ties, counted)
        tie_scale, tie_belief = tie_noise(data, ties, self._mass)
        noise = fitting.WHITE if self.options.white else fitting.UNKNOWN
        if len(self._given.sigma):
            noise, least_noise = fitting.KNOWN, self._given.sigma / np.sqrt(self._mass_unit)
            tie_belief = np.zeros(len(tie_belief))
        elif len(least_noise):
            least_noise = least_noise / np.sqrt(self._mass_unit)
            if len(found.noise):
                least_noise = np.maximum(least_noise, found.noise)
        else:
            least_noise = found.noise
        spans = np.maximum(self._pooling.lengths, found.periods)
        of_parts = (values[found.series] for values in (tie_scale, tie_belief, *limits))
        return Problem(found.cells, found.added, least_noise, noise, spans[found.series], *of_parts)

    def solve(
        self,
        data: Part,
        least_noise: Floats,
        counted: Counted,
        limits: _Limits,
        shaped: bool = False,
    ) -> Estimate:
        """Return the curves of these data, with any second derivatives by the spline's places."""
        known = self.options.shape if shaped else ANY
        shape = KnownShape(known, bending_side(known)) if known else AnyShape()
        out = Estimate(np.zeros(len(self._x)), np.zeros(len(self._x) * self._given.curvature))
        estimate_curves(self._problem(data, least_noise, counted, limits), shape, self._stop, out)
        return out

    def write(self, found: Estimate, out: Estimate) -> None:
        """Write the result, with second derivatives by x."""
        known, offsets = self.options.shape, self.part.offsets
        out.values[:] = found.values
        if known:
            hold_to_shape(out.values, self._x, offsets, known)
        if len(out.curvature):
            curves = (self._x, self._places, out.values, found.curvature)
            curvature_by_x(curves, offsets, self._may_warp, self._units, out.curvature)
            out.curvature[bending_side(known) * out.curvature < 0] = 0.0


def _limits(part: Part, loss: Loss) -> _Limits:
    """Keep each curve within the range of its rows."""
    rows = by_row(part)
    lowest = rows.reduce(np.minimum, part.sample.y)
    highest = rows.reduce(np.maximum, part.sample.y)
    return loss.bound(part, lowest, highest)


def _fit_mean(fitter: _Fitter, loss: Loss) -> Estimate:
    """Fit the mean. If the loss has a law, every row counts, and the law sets the least noise."""
    part, limits = fitter.part, _limits(fitter.part, loss)
    if loss.normal:
        return fitter.solve(part, NO_FLOATS, Counted.COMMON, limits, shaped=True)
    mass = part.sample.mass if len(part.sample.mass) else np.ones(len(part.sample.mean))
    mean = part.reduce(np.add, mass * part.sample.mean) / part.reduce(np.add, mass, 1.0)
    first = fitter.solve(part, loss.least_noise(part.per_cell(mean)), Counted.ALL, limits)
    return fitter.solve(part, loss.least_noise(first.values), Counted.ALL, limits, shaped=True)


def _fit_robustly(fitter: _Fitter, loss: Loss) -> Estimate:
    """Start from the mean without any spike, and take Newton steps as least squares fits.

    The scores of an outer quantile say so little that a curve which rested on them would lose
    features that the start shows plainly. So there only the distance from the start is smoothed.
    """
    part, (lowest, highest) = fitter.part, _limits(fitter.part, loss)
    limits = (lowest + loss.root, highest + loss.root)
    unlimited = (np.full(len(lowest), -np.inf), np.full(len(lowest), np.inf))

    def fit(values: Floats, noise: Floats, limits: _Limits, shaped: bool = False) -> Estimate:
        data = Part(untied(values, part.sample.mass), part.offsets)
        return fitter.solve(data, noise, Counted.ALL, limits, shaped)

    start = fitter.solve(without_wild_values(part), NO_FLOATS, Counted.NONE, (lowest, highest))
    base = Estimate(0 * start.values, 0 * start.curvature)
    if loss.envelope():
        filled, noise = along_envelope(part, loss, start.values)
        start = base = fit(filled, noise, (lowest, highest))
    curve = shifted_to_balance(part, loss, start.values + loss.root)
    for _ in range(_NEWTON_STEPS):
        steps, noise = newton_step(part, loss, curve)
        distance = fit(curve + steps - base.values, noise, unlimited)
        target = base.values + distance.values
        curve += DAMPING * (target - curve)
    if fitter.options.shape:
        steps, noise = newton_step(part, loss, curve)
        return fit(curve + steps, noise, limits, shaped=True)
    return Estimate(target.clip(*map(part.per_cell, limits)), base.curvature + distance.curvature)


def estimate(batch: Batch, options: StringOptions, curvature: bool = False) -> Estimate:
    """Return the default curve of every series, and its second derivative if that is wanted."""
    cells = len(batch.sample.mean)
    found = Estimate(np.empty(cells), np.empty(cells * curvature))
    if not cells:
        return found
    whole, places = Part(batch.sample, batch.offsets), batch.axis().places
    sigma, turns = inputs.known_sigma(batch, options), inputs.turns(batch, options.resolution)
    with options.loss.ready_for(batch.sample) as loss:

        def task(a: int, b: int, stop: Flags) -> None:
            at = slice(batch.offsets[a], batch.offsets[b])
            if at.start == at.stop:
                return
            part, out = whole.cut(a, b), Estimate(found.values[at], found.curvature[at])
            with np.errstate(all="ignore"):
                given = _Given(sigma[at], turns[at], curvature)
                fitter = _Fitter(part, places[at], given, options, stop)
                fit = _fit_mean if loss.least_squares else _fit_robustly
                fitter.write(fit(fitter, loss), out)

        run_in_parts(task, batch.offsets, _COST if loss.least_squares else 3 * loss.cost)
    return found
