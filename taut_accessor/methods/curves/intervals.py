"""Intervals that hold the true curve, or a derivative of it, at a given share of the cells."""

from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

import numpy as np

from ...core.arrays import HUGE, Floats
from ...core.inputs import Batch, Gaps
from ...core.outputs import Output
from ...core.ragged import Ragged
from ...core.tails import student_bounds
from . import known
from .estimate import Errors, Estimate
from .estimating import estimate
from .fan import Fan
from .options import CurveOptions

#: These were set on the curves of `benchmarks/intervals.py`. A curve with this share of the window
#: has little bias. For each order of derivative, so much of the distance from it counts as an
#: error. That is averaged over this share of `_Widths.lengths`.
_ROUGHER, _BIAS, _BIAS_REACH = 0.5, (0.8, 0.6, 0.28), 0.7
_AT_ENDS = 0.35  # the further share of error that a derivative has there
#: In a gap, the error of the level grows by the first multiple of the depth, in such lengths, and
#: by the second of its square. That of a derivative grows more slowly. Both stop at the difference
#: between two random places on the curve.
_LEVEL_GROWTH, _RATE_GROWTH = (1.5, 3.5), (0.5, 1.0)
_SCORE_STEPS = 5
_SIDES: tuple[Literal["lower", "upper"], ...] = ("lower", "upper")


class _Widths(NamedTuple):
    """An interval at each cell."""

    sides: Floats  #: a row for its width below the curve, and one for that above
    lengths: Floats  #: of x, within which the slope's error adds up to the level's
    unknown: Floats  #: the width where nothing is known of the place
    growth: tuple[float, float]


def _derivative(batch: Batch, options: CurveOptions, found: Estimate, order: int) -> Floats:
    return Fan(batch, {None: found}, options).at_cells(None, order)


def _product(one: Floats, other: Floats) -> Floats:
    """Multiply, and let zero outweigh infinity."""
    return np.where((one > 0) & (other > 0), one * other, 0.0)


def _bias(
    batch: Batch, options: CurveOptions, shown: Floats, order: int, lengths: Floats
) -> Floats:
    """Return how far what is shown may be off, to judge by a rougher curve."""
    rough_options = replace(options, smoothness=_ROUGHER)
    rough = _derivative(batch, rough_options, estimate(batch, rough_options, order == 2), order)
    layout, x = batch.layout, batch.axis().places
    unit = layout.each(np.maximum(layout.max(np.abs(shown - rough)), 1e-300))
    reach = _BIAS_REACH * min(max(options.smoothness, 1.0), 1e3) ** 2 * lengths
    widths = (0.5 * (layout.after(x) - layout.before(x)) / reach).clip(1e-12, 1e3)
    squares = layout.nearby(np.square((shown - rough) / unit), 1.0, widths)
    return _BIAS[order] * unit * np.sqrt(squares)


def _widen_by_law(
    batch: Batch, options: CurveOptions, curve: Floats, shares: Floats, sides: Floats
) -> None:
    """Take the noise of counts at each bound, as Wilson's interval does, where that is larger.

    `shares` are the widths over the noise of a cell.
    """
    loss, mass = options.loss, batch.sample.mass
    if not len(loss.least_noise(curve)):
        return
    shares = shares / np.sqrt(mass) if len(mass) else shares
    for sign, side in zip((-1, 1), sides, strict=True):
        width = np.minimum(side + shares * shares, HUGE)
        for _ in range(_SCORE_STEPS):
            inside = (curve + sign * width).clip(*loss.limits)
            by_law = shares * loss.least_noise(inside)
            width = np.where(inside == curve + sign * width, by_law, 0.5 * abs(inside - curve))
        np.maximum(side, width, out=side)


def _spread(layout: Ragged, values: Floats) -> Floats:
    """Return for each cell the standard deviation of its series' values."""
    distances = np.abs(values - layout.each(layout.mean(values)))
    return layout.each(np.hypot.reduceat(distances, layout.firsts) / np.sqrt(layout.sizes))


def _widths(
    batch: Batch, options: CurveOptions, found: Estimate, order: int, probability: float
) -> _Widths:
    shown = _derivative(batch, options, found, order)
    errors = Errors(*(found if found.errors.size else estimate(batch, options, errors=True)).errors)
    z = -NormalDist().inv_cdf((1 - probability) / 2)
    lengths = np.nan_to_num(errors.level / errors.slope, nan=HUGE).clip(1 / HUGE, HUGE)
    error = _product(errors[order], errors.noise)
    if options.window is None:
        error /= max(min(options.smoothness, 1.0), 1e-4) ** (order + 0.5)
        if order == 0:
            error = np.minimum(error, errors.noise)  # a curve through the data has no more
        bias = _bias(batch, options, shown, order, lengths)
        if order == 0:  # a rougher curve misses a faint wave too, but the residuals show it
            bias = np.maximum(bias, _product(errors.missed, errors.noise))
        error = np.hypot(error, bias)
        if order:
            x = batch.axis().places
            depths = np.minimum(x, batch.layout.each(x[batch.layout.lasts]) - x)
            error *= 1 + _AT_ENDS * np.exp(-depths / lengths)
    sides = np.stack([_product(student_bounds(z, errors.freedom), error)] * 2)
    if order == 0:
        _widen_by_law(batch, options, shown, z * errors.level, sides)
    unknown = np.hypot(z * np.sqrt(2) * _spread(batch.layout, shown), 2 * sides.max(axis=0))
    return _Widths(sides, lengths, unknown, _RATE_GROWTH if order else _LEVEL_GROWTH)


def _widths_in_gaps(batch: Batch, widths: _Widths, drift: Floats, row: int, gaps: Gaps) -> Floats:
    """Return one side's width. Past an end, the curve leaves out this `drift`."""
    (cells, other, inside), x = gaps, batch.axis().places
    later, distance = cells + inside, np.abs(other.places - x[cells])
    share = np.where(inside, distance / (x[later] - x[cells]), 0.0)

    def between(values: Floats) -> Floats:
        return _product(1 - share, values[cells]) + _product(share, values[later])

    depth = distance * (1 - share) / between(widths.lengths)
    width = between(widths.sides[row])
    growth = _product(width, depth * np.hypot(widths.growth[0], widths.growth[1] * depth))
    growth = np.minimum(growth, between(widths.unknown))
    return np.hypot(width, growth) + np.where(inside, 0.0, np.abs(drift))


def _limits(options: CurveOptions, order: int) -> tuple[float, float]:
    """Return the range that the loss leaves to the curve, or the known shape to a derivative."""
    if order == 0:
        return options.loss.limits
    rising = {known.INCREASING: 1, known.DECREASING: -1}.get(options.shape, 0)
    side = rising if order == 1 else known.bending_side(options.shape)
    return 0.0 if side > 0 else -np.inf, 0.0 if side < 0 else np.inf


def interval(
    batch: Batch,
    options: CurveOptions,
    probability: float,
    found: Estimate,
    order: int,
    centre: Output,
) -> dict[Any, Output]:
    """Return the bounds around `centre`, which is this derivative of the curve that was `found`."""
    if not len(found.values):
        return {name: replace(centre, kind=name) for name in _SIDES}
    widths = _widths(batch, options, found, order, probability)

    def bound(row: int, values: Floats, width: Floats) -> Floats:
        return (values + width if row else values - width).clip(*_limits(options, order))

    def between(row: int, gaps: Gaps) -> Floats:
        assert centre.between is not None
        values = centre.between(gaps)
        drift = centre.values[gaps.cells] - values
        if order == 0 and not gaps.inside.all():
            beyond = gaps.axis.places - batch.axis().places[gaps.cells]
            drift += beyond * _derivative(batch, options, found, 1)[gaps.cells]
        return bound(row, values, _widths_in_gaps(batch, widths, drift, row, gaps))

    return {
        name: replace(
            centre,
            values=bound(row, centre.values, widths.sides[row]),
            kind=name,
            between=partial(between, row),
        )
        for row, name in enumerate(_SIDES)
    }
