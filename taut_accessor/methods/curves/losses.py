"""The curve under each loss, from least squares fits."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...core.ragged import Ragged
from ...core.sample import pool_ties
from ...core.threads import checkpoint
from ...kernels.losses.loss import Loss
from ...kernels.losses.working import DAMPING
from ...kernels.noise.spikes import fill_dips
from .estimate import Errors, Estimate, Limits
from .problem import Counted, Problem, Target

#: The rate that sets the noise of counts moves this share of the way to their mean, by at most so
#: many events. Set on counts of about 0.2 and on single trials.
_PULL, _MOST_PULL = 0.3, 0.1
_REACH = 0.4  # spreads on each side of the curve, over which the scores' slope is measured
_LEAST_SLOPE = 0.1  # over the scores' size, so that a step stays short where no rows lie near
_NEARBY = 8.0  # rows beyond the quantile on each side, over which the spread is averaged
_LEAST_SPREAD = 0.02  # of its mean in the series
_FURTHEST, _HALVINGS = 8.0, 16  # the inverse hyperbolic sine of the largest shift, in spreads
_DEEPEST, _HIGHEST = 10.0, 3.0  # spreads: the most that a row counts under and over an envelope
#: An outer quantile keeps its distance from the centre over a span in which so many rows lie beyond
#: it. Else each spell of such rows would be a peak. Set on sines in AR(1) noise and on real series.
_EXCEEDANCES = 5.0
_SPREAD_SPAN = 8  # rows within which the spread does not change


def _limits(problem: Problem, loss: Loss) -> Limits:
    """Keep each curve within the range of its rows, or under a window within that of the loss."""
    if not problem.keeps_range:
        count = problem.layout.count
        return np.full(count, loss.limits[0]), np.full(count, loss.limits[1])
    y = problem.part.sample.y
    lowest, highest = loss.bound(problem.part, problem.rows.min(y), problem.rows.max(y))
    return lowest + loss.root, highest + loss.root


def fit_mean(problem: Problem, loss: Loss) -> Estimate:
    """Fit the mean. If the loss has a law, every row counts, and the law sets the least noise."""
    layout, y, limits = problem.layout, problem.part.sample.mean, _limits(problem, loss)
    if loss.normal:
        return problem.fit(Target(y, Counted.TAIL, limits), last=True)
    mean = layout.each(layout.mean(y, problem.mass))
    first = problem.fit(Target(y, Counted.EVENTS, limits, loss.least_noise(mean))).values
    # Where the first curve is nearly zero, one event would else weigh as much as a jump.
    most = _MOST_PULL * problem.one_event()
    pulled = first + (_PULL * (mean - first)).clip(-most, most)
    return problem.fit(Target(y, Counted.EVENTS, limits, loss.least_noise(pulled)), last=True)


class _Residuals(NamedTuple):
    """The rows about a curve, as a robust loss scores them."""

    problem: Problem
    loss: Loss
    curve: Floats
    spread: Floats  #: the local mean size of the residuals, for each cell

    def scores(self, shift: Floats | float, limits: Limits | None = None) -> Floats:
        """Return each row's score if the curve is raised by so much.

        The unit is what a score gains from one spread under the curve to one over it.
        """
        (problem, loss, curve, spread), repeats = self, self.problem.part.rows_per_cell
        curve = curve + shift
        if limits is not None:
            curve = curve.clip(*map(problem.layout.each, limits))
        spread = np.where(spread > 0, spread, 1.0).repeat(repeats)
        unit = loss.score(spread - loss.root, spread) - loss.score(-spread - loss.root, spread)
        scores = loss.score(problem.part.sample.y - curve.repeat(repeats), spread)
        return scores / np.where(unit > 0, unit, np.inf)

    def mean(self, values: Floats) -> Floats:
        """Return the weighted mean of each series' rows."""
        weights = self.problem.part.sample.weights
        return self.problem.rows.mean(values, weights if len(weights) else None)

    def balancing(self, direction: Floats, limits: Limits | None = None) -> Floats:
        """Return for each cell the multiple of this shift at which the scores sum to zero."""
        each, place = self.problem.layout.each, np.zeros(self.problem.layout.count)
        for halving in range(1, _HALVINGS + 1):
            checkpoint()
            scores = self.scores(each(np.sinh(place)) * direction, limits)
            place += np.sign(self.mean(scores)) * _FURTHEST / 2**halving
        return each(np.sinh(place))

    def newton_step(self) -> tuple[Floats, Floats]:
        """Return each cell's step from the curve, and the steps' noise scale at unit weight."""
        sample, each = self.problem.part.sample, self.problem.layout.each
        scores = self.scores(0.0)
        size = np.sqrt(self.mean(scores * scores))
        fall = self.scores(-_REACH * self.spread) - self.scores(_REACH * self.spread)
        slope = np.maximum(self.mean(fall) / (2 * _REACH), _LEAST_SLOPE * size)
        step = self.spread / each(np.where(slope > 0, slope, np.inf))
        if len(sample.weights):
            size *= np.sqrt(self.problem.rows.mean(sample.weights))
        return step * pool_ties(scores, sample.weights, sample.starts).mean, step * each(size)


def _sizes(problem: Problem, loss: Loss, curve: Floats) -> Floats:
    """Return the size of each row's residual, up to twice their upper quartile.

    If the fit runs along one side of the data, it may reach twice an outer quantile on that side.
    """
    rows, part = problem.rows, problem.part
    residuals = part.sample.y - curve.repeat(part.rows_per_cell) + loss.root
    sizes = np.abs(residuals)
    most = rows.quantile(sizes, 0.75)
    if side := loss.envelope():
        most = np.maximum(most, rows.quantile(side * residuals, 1 - loss.breakdown / 2))
    return np.minimum(sizes, rows.each(2 * most))


def _in_cells(problem: Problem, values: Floats) -> Floats:
    return pool_ties(values, problem.part.sample.weights, problem.part.sample.starts).mean


def _about(problem: Problem, loss: Loss, curve: Floats) -> _Residuals:
    rows, sizes = problem.rows, _sizes(problem, loss, curve)
    spread = rows.nearby(sizes, 2 * _NEARBY / loss.breakdown)
    spread = np.maximum(spread, rows.each(_LEAST_SPREAD * rows.mean(sizes)))
    return _Residuals(problem, loss, curve, _in_cells(problem, spread))


def _start(problem: Problem, limits: Limits) -> Floats:
    """Return the least squares curve of the cells' medians, without any spike."""
    y, _, starts, _, _ = problem.part.sample
    if len(starts):
        ties = Ragged(starts)
        y = 0.5 * y[ties.firsts + ties.sizes // 2] + 0.5 * y[ties.lasts - ties.sizes // 2]
    return problem.fit(Target(y, Counted.NONE, limits)).values


def _unlimited(problem: Problem) -> Limits:
    return np.full(problem.layout.count, -np.inf), np.full(problem.layout.count, np.inf)


def _by_newton(problem: Problem, loss: Loss, curve: Floats, limits: Limits) -> Estimate:
    """Add the scaled scores to the curve and smooth the result, several times."""
    residuals = _about(problem, loss, curve)
    curve = curve + residuals.balancing(residuals.spread) * residuals.spread
    for _ in range(problem.newton_steps - problem.adapts):
        steps, noise = _about(problem, loss, curve).newton_step()
        found = problem.fit(Target(curve + steps, Counted.SCORES, _unlimited(problem), noise))
        curve += DAMPING * (found.values - curve)
    steps, noise = _about(problem, loss, curve).newton_step()
    return problem.fit(Target(curve + steps, Counted.SCORES, limits, noise), last=True)


def _along_envelope(problem: Problem, loss: Loss, start: Floats, limits: Limits) -> Target:
    """Return the means without the dips that an outer quantile ignores.

    Dips may be too many to pass for spikes, as clouds are in a satellite's record.
    """
    side, spread, sample = loss.envelope(), _about(problem, loss, start).spread, problem.part.sample
    heights = (side * (sample.mean - start)).clip(-_DEEPEST * spread, _HIGHEST * spread)
    fill_dips(heights, NO_FLOATS, problem.layout.offsets, filled := np.empty(len(start)))
    return Target(start + side * filled, Counted.ALL, limits)


def _slopes(problem: Problem, values: Floats) -> Floats:
    layout = problem.layout
    width = layout.after(problem.x) - layout.before(problem.x)
    return (layout.after(values) - layout.before(values)) / width


def _by_location_and_scale(problem: Problem, loss: Loss, start: Floats, limits: Limits) -> Estimate:
    """Fit an outer quantile as centre + spread × distance, of which the last changes slowly.

    Its scores say so little that windows which rested on them would lose plain features.
    """
    layout, last = problem.layout, not problem.options.shape
    centre = problem.fit(_along_envelope(problem, loss, start, limits), last)
    sizes = _in_cells(problem, _sizes(problem, loss, centre.values))
    least = _LEAST_SPREAD * layout.mean(sizes)
    bounds = least, layout.max(sizes)
    spread = problem.fit(Target(sizes, Counted.ALL, bounds, span=_SPREAD_SPAN), last)
    unit = np.where(spread.values > 0, spread.values, np.inf)

    residuals = _Residuals(problem, loss, centre.values, spread.values)
    multiple = residuals.balancing(spread.values)
    for step in range(problem.newton_steps):
        residuals = residuals._replace(curve=centre.values + multiple * spread.values)
        steps, noise = residuals.newton_step()
        span = int(min(_EXCEEDANCES / loss.breakdown, 1e9))
        target = Target(multiple + steps / unit, Counted.SCORES, _unlimited(problem), noise / unit)
        distance = problem.fit(
            target._replace(span=span), last and step == problem.newton_steps - 1
        )
        multiple = multiple + DAMPING * (distance.values - multiple)

    found = Estimate(centre.values + spread.values * distance.values)
    if len(centre.curvature):
        curvature = centre.curvature + distance.values * spread.curvature
        curvature += 2 * _slopes(problem, distance.values) * _slopes(problem, spread.values)
        found = found._replace(curvature=curvature + spread.values * distance.curvature)
    if centre.errors.size:
        errors, of_spread, of_distance = (Errors(*one.errors) for one in (centre, spread, distance))
        others = np.hypot(
            distance.values * of_spread.level * of_spread.noise,
            spread.values * of_distance.level * of_distance.noise,
        )
        errors.missed[:] *= errors.noise
        errors.noise[:] = np.hypot(errors.noise, others / errors.level)
        errors.missed[:] /= errors.noise
        found = found._replace(errors=centre.errors)
    return found


def fit_robustly(problem: Problem, loss: Loss) -> Estimate:
    """Fit a curve at which the scores of the rows sum to zero."""
    layout, limits = problem.layout, _limits(problem, loss)
    of_data = limits[0] - loss.root, limits[1] - loss.root
    start = _start(problem, of_data)
    if loss.envelope() and problem.adapts:
        found = _by_location_and_scale(problem, loss, start, limits)
        if problem.options.shape:
            steps, noise = _about(problem, loss, found.values).newton_step()
            target = Target(found.values + steps, Counted.SCORES, limits, noise)
            found = problem.fit(target, last=True)
    else:
        found = _by_newton(problem, loss, start + loss.root, limits)

    # A constant keeps the curve's shape and smoothness.
    residuals = _about(problem, loss, found.values)
    direction = layout.each(layout.mean(residuals.spread))
    values = found.values + residuals.balancing(direction, limits) * direction
    return found._replace(values=values.clip(*map(layout.each, limits)))
