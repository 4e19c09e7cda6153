"""The curve under each loss, from least squares fits."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...core.ragged import Ragged
from ...core.sample import pool_ties
from ...core.threads import checkpoint
from ..noise.spikes import without_dips
from ..strings.losses.loss import Loss
from ..strings.losses.working import DAMPING
from .estimate import Errors, Estimate, Limits
from .problem import Counted, Problem, Target

#: The rate that sets the noise of counts moves this share of the way to their mean, by at most so
#: many events. Set on counts of about 0.2 and on single trials.
_PULL, _MOST_PULL = 0.3, 0.1
_REACH = 0.4  # spreads on each side of the curve, over which the scores' slope is measured
_LEAST_SLOPE = 0.1  # over the scores' size, so that a step stays short where no rows lie near
#: The residuals of a fitted curve understate the noise by about this factor. It was set on the
#: jumps that a median curve finds in noisy steps and in random walks.
_UNDERSTATED = 1.1
_NEARBY = 16.0  # under a window, the spread is averaged over so many rows beyond the quantile
_LEAST_ROOT = 0.15  # of its mean in the series
_SPREAD_PER_ROOT = 1.18  # the mean size of normal values, over their squared mean root
_FURTHEST, _HALVINGS = 8.0, 16  # the inverse hyperbolic sine of the largest shift, in spreads
_DEEPEST, _HIGHEST = 10.0, 3.0  # spreads: the most that a row counts under and over an envelope
#: An outer quantile keeps its distance from the centre over a span in which so many rows lie beyond
#: it. Else each spell of such rows would be a peak. Set on sines in AR(1) noise and on real series.
_EXCEEDANCES = 5.0
#: The spread does not change within so many cells, nor within this share of them.
_SPREAD_SPAN, _SPREAD_SHARE = 8, 0.02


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
        in_cells = pool_ties(scores, sample.weights, sample.starts).mean
        return step * in_cells, step * each(_UNDERSTATED * size)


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


def _root_spread(problem: Problem, loss: Loss, curve: Floats, last: bool = False) -> Estimate:
    """Return the curve of the roots of the residuals' sizes, which are about as noisy anywhere."""
    layout = problem.layout
    roots = _in_cells(problem, np.sqrt(_sizes(problem, loss, curve)))
    limits = _LEAST_ROOT * layout.mean(roots), layout.max(roots)
    if problem.adapts:
        span = np.maximum(_SPREAD_SHARE * layout.sizes, _SPREAD_SPAN)
        return problem.fit(Target(roots, Counted.ALL, limits, span=span), last)
    means = layout.nearby(roots, _NEARBY / loss.breakdown * layout.sizes / problem.rows.sizes)
    return Estimate(np.maximum(means, layout.each(limits[0])))


def _about(problem: Problem, loss: Loss, curve: Floats) -> _Residuals:
    roots = _root_spread(problem, loss, curve).values
    return _Residuals(problem, loss, curve, _SPREAD_PER_ROOT * roots * roots)


def _start(problem: Problem, limits: Limits) -> Floats:
    """Return the least squares curve of the cells' medians, without any spike."""
    y, _, starts, _, _ = problem.part.sample
    if len(starts):
        ties = Ragged(starts)
        y = 0.5 * y[ties.firsts + ties.sizes // 2] + 0.5 * y[ties.lasts - ties.sizes // 2]
    return problem.fit(Target(y, Counted.NONE, limits)).values


def _unlimited(problem: Problem) -> Limits:
    return np.full(problem.layout.count, -np.inf), np.full(problem.layout.count, np.inf)


def _last_step(residuals: _Residuals, limits: Limits) -> Estimate:
    steps, noise = residuals.newton_step()
    target = Target(residuals.curve + steps, Counted.SCORES, limits, noise)
    return residuals.problem.fit(target, last=True)


def _by_newton(residuals: _Residuals, limits: Limits) -> Estimate:
    """Add the scaled scores to the curve and smooth the result, several times."""
    problem, loss, curve, spread = residuals
    curve = curve + residuals.balancing(spread) * spread
    for step in range(problem.newton_steps):
        residuals = _about(problem, loss, curve) if step == 1 else residuals._replace(curve=curve)
        if step == problem.newton_steps - 1:
            break
        steps, noise = residuals.newton_step()
        found = problem.fit(Target(curve + steps, Counted.SCORES, _unlimited(problem), noise))
        curve = curve + DAMPING * (found.values - curve)
    return _last_step(residuals, limits)


def _along_envelope(residuals: _Residuals, limits: Limits) -> Target:
    """Return the means without the dips that an outer quantile ignores.

    Dips may be too many to pass for spikes, as clouds are in a satellite's record.
    """
    problem, loss, start, spread = residuals
    side, sample = loss.envelope(), problem.part.sample
    heights = (side * (sample.mean - start)).clip(-_DEEPEST * spread, _HIGHEST * spread)
    filled = without_dips(problem.layout, heights, NO_FLOATS)
    noise = spread * np.sqrt(sample.mass) if len(sample.mass) else spread
    return Target(start + side * filled, Counted.ALL, limits, noise)


def _slopes(problem: Problem, values: Floats) -> Floats:
    layout = problem.layout
    width = layout.after(problem.x) - layout.before(problem.x)
    return (layout.after(values) - layout.before(values)) / width


def _by_location_and_scale(about_start: _Residuals, limits: Limits) -> Estimate:
    """Fit an outer quantile as centre + spread × multiple, of which the last changes slowly.

    Its scores say so little that windows which rested on them would lose plain features.
    """
    problem, loss = about_start[:2]
    last = not problem.options.shape
    span = min(_EXCEEDANCES / loss.breakdown, 1e9) * problem.layout.sizes / problem.rows.sizes
    centre = problem.fit(_along_envelope(about_start, limits), last)
    root = _root_spread(problem, loss, centre.values, last)
    spread = _SPREAD_PER_ROOT * np.square(root.values)
    residuals = _Residuals(problem, loss, centre.values, spread)
    multiple, unit = residuals.balancing(spread), np.where(spread > 0, spread, np.inf)
    for left in reversed(range(problem.newton_steps)):
        steps, noise = residuals._replace(curve=centre.values + multiple * spread).newton_step()
        working, noise = multiple + steps / unit, noise / unit
        target = Target(working, Counted.SCORES, _unlimited(problem), noise, span)
        found = problem.fit(target, last and not left)
        multiple = multiple + DAMPING * (found.values - multiple)

    offset = spread * found.values
    if not last:
        return _last_step(residuals._replace(curve=centre.values + offset), limits)
    if len(centre.curvature):  # the median leaves out any jump
        bends = _slopes(problem, _slopes(problem, offset))
        centre.curvature[:] += problem.layout.median_of_five(bends)
    if centre.errors.size:
        errors, of_root, of_multiple = (Errors(*one.errors) for one in (centre, root, found))
        by_root = 2 * _SPREAD_PER_ROOT * root.values * found.values
        by_spread = by_root * of_root.level * of_root.noise
        others = np.hypot(by_spread, spread * of_multiple.level * of_multiple.noise)
        factor = np.hypot(1.0, others / errors.level / errors.noise)
        errors.noise[:] *= factor
        errors.missed[:] /= factor
    return centre._replace(values=centre.values + offset)


def fit_robustly(problem: Problem, loss: Loss) -> Estimate:
    """Fit a curve at which the scores of the rows sum to zero."""
    layout, limits = problem.layout, _limits(problem, loss)
    start = _start(problem, (limits[0] - loss.root, limits[1] - loss.root))
    residuals = _about(problem, loss, start + loss.root)
    fit = _by_location_and_scale if loss.envelope() and problem.adapts else _by_newton
    found = fit(residuals, limits)

    # Adding a constant keeps the curve's shape and smoothness.
    direction = layout.each(layout.mean(_in_cells(problem, _sizes(problem, loss, found.values))))
    shift = residuals._replace(curve=found.values).balancing(direction, limits) * direction
    return found._replace(values=(found.values + shift).clip(*map(layout.each, limits)))
