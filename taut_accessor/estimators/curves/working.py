"""A robust loss as least squares sees it near a curve: the working data of one Newton step."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...core.sample import Part, pool_ties
from ...kernels.losses.loss import Loss
from ...kernels.noise.spikes import fill_dips
from ...kernels.spline.residuals import write_spread

DAMPING = 0.65  #: of Newton steps, which overshoot under skewed noise
_REACH = 0.4  # spreads on each side of the curve, over which the scores' slope is measured
_LEAST_SLOPE = 0.1  # over the scores' size, so that a step stays short where no rows lie near
_FURTHEST = 8.0  # the inverse hyperbolic sine of the largest shift, in spreads
_DEEPEST, _HIGHEST = 10.0, 3.0  # spreads: the most that a row counts under and over an envelope
_HALVINGS = 16  # of the range of shifts


class _Residuals(NamedTuple):
    """The rows about a curve."""

    values: Floats
    cell_spread: Floats  #: their local mean size, for each cell
    spread: Floats  #: the same for each row, but one where that is zero
    unit: Floats  #: what the score gains from one spread under the curve to one over it
    rows: Part  #: whose offsets count rows

    def scores(self, loss: Loss, shift: Floats | float) -> Floats:
        """Return each row's score in that unit, if the curve is raised by so many spreads."""
        return loss.score(self.values - shift * self.spread, self.spread) / self.unit

    def mean(self, values: Floats) -> Floats:
        """Return the weighted mean of each series."""
        weights = self.rows.sample.weights
        if len(weights):
            totals = self.rows.reduce(np.add, weights * values)
            means: Floats = totals / self.rows.reduce(np.add, weights, 1.0)
            return means
        means = self.rows.reduce(np.add, values) / np.maximum(self.rows.sizes, 1)
        return means


def by_row(part: Part) -> Part:
    """Return the series with offsets that count rows, for reducing a value for each row."""
    starts = part.sample.starts
    return Part(part.sample, starts[part.offsets]) if len(starts) else part


def _residuals(part: Part, loss: Loss, curve: Floats) -> _Residuals:
    sample, repeats = part.sample, part.rows_per_cell
    rows = by_row(part)
    values = sample.y - curve.repeat(repeats)
    spread = np.empty(len(values))
    level = 1 - loss.breakdown / 2
    write_spread(values + loss.root, rows.offsets, level, loss.envelope(), spread)
    cell_spread = pool_ties(spread, sample.weights, sample.starts).mean
    spread = np.where(cell_spread > 0, cell_spread, 1.0).repeat(repeats)
    unit = loss.score(spread - loss.root, spread) - loss.score(-spread - loss.root, spread)
    return _Residuals(values, cell_spread, spread, np.where(unit > 0, unit, np.inf), rows)


def shifted_to_balance(part: Part, loss: Loss, curve: Floats) -> Floats:
    """Return the curve, raised by the multiple of the spread at which the scores sum to zero."""
    residuals = _residuals(part, loss, curve)
    place = np.zeros(len(part.sizes))
    for halving in range(1, _HALVINGS + 1):
        scores = residuals.scores(loss, residuals.rows.per_cell(np.sinh(place)))
        place += np.sign(residuals.mean(scores)) * _FURTHEST / 2**halving
    shifted: Floats = curve + part.per_cell(np.sinh(place)) * residuals.cell_spread
    return shifted


def along_envelope(part: Part, loss: Loss, curve: Floats) -> tuple[Floats, Floats]:
    """Return the means without the dips that an outer quantile ignores, and their noise scale.

    Dips may be too many to pass for spikes, as clouds are in a satellite's record.
    """
    side, spread = loss.envelope(), _residuals(part, loss, curve).cell_spread
    heights = (side * (part.sample.mean - curve)).clip(-_DEEPEST * spread, _HIGHEST * spread)
    fill_dips(heights, NO_FLOATS, part.offsets, filled := np.empty(len(curve)))
    mass = part.sample.mass
    return curve + side * filled, spread * np.sqrt(mass) if len(mass) else spread


def newton_step(part: Part, loss: Loss, curve: Floats) -> tuple[Floats, Floats]:
    """Return each cell's step from the curve, and the noise scale of the steps at unit mass."""
    sample, residuals = part.sample, _residuals(part, loss, curve)
    scores = residuals.scores(loss, 0.0)
    size = np.sqrt(residuals.mean(scores * scores))
    fall = residuals.scores(loss, -_REACH) - residuals.scores(loss, _REACH)
    slope = np.maximum(residuals.mean(fall) / (2 * _REACH), _LEAST_SLOPE * size)
    step = residuals.cell_spread / part.per_cell(np.where(slope > 0, slope, np.inf))
    values = step * pool_ties(scores, sample.weights, sample.starts).mean
    if len(sample.weights):
        size *= np.sqrt(residuals.rows.reduce(np.add, sample.weights) / residuals.rows.sizes)
    return values, step * part.per_cell(size)
