"""Least squares curves on the cells of some series, with adaptive windows or a given one."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Flags, Floats, Ints
from ...core.sample import Part, pool_ties
from ...kernels.outliers.finding import OutlierRule
from ...kernels.outliers.judging import JudgedRows
from ...kernels.spline import fitting
from ...kernels.spline.constraints import AnyShape
from ...kernels.spline.cubic import cubic_errors, cubic_splines
from ...kernels.spline.estimate import (
    CURVATURE,
    FREEDOM,
    LEVEL,
    NOISE,
    SLOPE,
    Estimate,
    new_estimate,
)
from ...kernels.spline.fitting import Problem, estimate_curves
from ...kernels.spline.known import ANY, bending_side
from ...kernels.spline.lack_of_fit import write_missed
from ...kernels.spline.leftover import measure_leftover
from ...kernels.spline.placing import curvature_by_x, place_cells, write_rates
from ...kernels.spline.series import SplineCells
from ...kernels.spline.shapes import KnownShape, hold_cubic, hold_to_shape
from ..outliers.stage import outlying, without_season
from ..strings.options import StringOptions
from ..strings.pooling import pool_to_resolution
from .cleaning import Counted, clean, find_ties, tie_noise
from .working import by_row

_FEWEST_SPANS = 3  # of the resolution, to show a pattern that repeats in each
_LEAST_MASS = 1e-12  # of the mean mass of a cell
_DISPERSION = 1.15, 1.6  # over this range of variance over that of the law, belief in it fades
#: A count may lie further out than other data: by so many standard deviations of its law, and by
#: the events that Bernstein's inequality adds to those.
_BY_LAW, _BY_SKEW = 3.0, 3.0
_WAITS = 2.5  # for an event, in a span; set on rare events along `benchmarks/intervals.py`'s curves
#: Wild rows lie further out than heavy tails often go, and may be so common that several meet.
_WILD = OutlierRule(alpha=0.05, span=0.0, side=0, limit=20.0, rows=7)
_BEYOND_SCORES = 1e3  # noise scales: no bounded score makes so large a step
_SMOOTHNESS = 1e-4, 1e6  # beyond these the curve is the data, or as stiff as can be
_LONGEST_LENGTH = 100.0  # in extents: under a known shape, this stands for an infinite window

Limits = tuple[Floats, Floats]  #: the least and the greatest value that each curve may take


class Given(NamedTuple):
    """What the caller gives and wants, beside the options."""

    x: Floats
    sigma: Floats  #: for each cell; may be empty
    turns: Floats  #: each cell's place in units of the resolution; may be empty
    spans: Ints  #: for each series, the cells within which all is noise, if it has a season
    zooms: Floats  #: for each series, as in `Problem`
    window: float  #: in units of x, if there is one
    curvature: bool
    errors: bool


def _obeys_law(data: Part, y: Floats, errors: Floats) -> Floats:
    """Return for each series the belief that its counts vary no more than these errors say."""
    unit = data.per_cell(data.reduce(np.maximum, errors)) + 1e-300
    steps = np.diff(y, prepend=0.0) / unit
    steps[data.offsets[:-1][data.sizes > 0]] = 0.0
    expected = 2 * data.reduce(np.add, (errors / unit) ** 2)
    dispersion = np.nan_to_num(data.reduce(np.add, steps * steps) / expected, nan=1.0)
    return np.interp(dispersion, _DISPERSION, (1.0, 0.0))


def _span_of_events(data: Part, limit: float) -> Ints:
    """Return the cells within which all is noise, if few cells lie off this limit of the law.

    A shorter window would make a peak of each event. The wait for an event is a geometric mean, so
    that an outbreak between long lulls keeps a short window.
    """
    marks = np.union1d(data.offsets, np.flatnonzero(data.sample.mean != limit))
    series = np.searchsorted(data.offsets, marks[:-1], "right") - 1
    count = len(data.sizes)
    logs = np.bincount(series, np.log(np.diff(marks)), count)
    wait = np.exp(logs / np.bincount(series, None, count).clip(1)) - 1
    return (_WAITS * wait).astype(np.int64)


class Fitter:
    """What stays the same in all the least squares fits that a loss needs."""

    adapts: bool  #: whether the data choose the windows
    cost: float  #: nanoseconds for a cell, in one fit
    newton_steps: int  #: for a robust loss; each is one fit

    def __init__(self, part: Part, given: Given, options: StringOptions, stop: Flags) -> None:
        self.part, self.options, self._stop = part, options, stop
        self._pooling = pool_to_resolution(part, given.turns)
        mass = part.sample.mass
        if len(given.sigma):  # rows that are known to be noisier weigh less
            least = part.per_cell(part.reduce(np.minimum, given.sigma))
            mass = (mass if len(mass) else 1.0) * (least / given.sigma) ** 2
            given = given._replace(sigma=least)
        self._given = given
        self._mass_unit: Any = 1.0
        if len(mass):
            self._mass_unit = part.per_cell(part.reduce(np.add, mass) / part.sizes.clip(1))
            mass = mass / self._mass_unit
        self._mass = mass  # with a mean of one; empty if all are that

    def _whole_mass(self) -> Floats:
        return (
            np.maximum(self._mass, _LEAST_MASS) if len(self._mass) else np.ones(len(self._given.x))
        )

    def _at_resolution(self, y: Floats) -> Floats:
        """Take off what repeats in each span. Where spans are too few to show that, average it."""
        pooling, plain = self._pooling, self._pooling.without_pattern(y)
        if plain is y or not (few := self.part.sizes < _FEWEST_SPANS * pooling.lengths).any():
            return plain
        return np.where(self.part.per_cell(few), pooling.moving_mean(y), plain)

    def without_wild_rows(self) -> Part:
        """Return the series from which a robust fit starts. Tied rows are judged one by one."""
        (y, weights, starts, _, _), offsets = self.part.sample, by_row(self.part).offsets
        rows = JudgedRows(y, self._given.x.repeat(self.part.rows_per_cell), weights)
        found, kept = outlying(without_season(rows, offsets), _WILD, self._stop), y.copy()
        kept[found.rows] = found.expected
        return Part(pool_ties(kept, weights, starts), self.part.offsets)

    def _places(self, may_warp: bool) -> tuple[Floats, Floats]:
        """Return places with a mean spacing of one, and the unit of each series."""
        places, units = np.empty(len(self._given.x)), np.empty(len(self.part.offsets) - 1)
        place_cells(self._given.x, self.part.offsets, may_warp, places, units)
        return places, units

    def _cubic_errors(self, data: Part, curve: Floats, least: Floats, window: float) -> Floats:
        """Return the errors of a curve with this window, whose noise is at `least` so large."""
        given, offsets, mass = self._given, self.part.offsets, self._whole_mass()
        errors = new_estimate(len(curve), False, False, True).errors
        cubic_errors(SplineCells(given.x, curve, mass, offsets), window, self._stop, errors)
        noise, freedom = errors[:, NOISE], errors[:, FREEDOM]
        if len(given.sigma):
            noise[:], freedom[:] = given.sigma / np.sqrt(self._mass_unit), np.inf
        else:
            residuals = (data.sample.mean - curve) * np.sqrt(mass)
            measure_leftover(residuals, offsets, self.options.white, errors)
            if len(data.sample.starts):
                scale, belief = map(data.per_cell, tie_noise(data, find_ties(data), mass))
                of_cells = np.where((freedom > 0) | (belief == 0), noise, scale)
                noise[:] = np.hypot(np.sqrt(belief) * scale, np.sqrt(1 - belief) * of_cells)
                freedom += belief * data.per_cell(data.row_counts - data.sizes)
            if len(least):
                least = least / np.sqrt(self._mass_unit)
                noise[:] = np.where(freedom > 0, np.maximum(noise, least), least)
                freedom[noise == least] = np.inf
        for column in (LEVEL, SLOPE, CURVATURE):
            errors[:, column] *= np.sqrt(mass)
        noise /= np.sqrt(mass)
        return errors

    def solve(
        self,
        data: Part,
        least_noise: Floats,
        counted: Counted,
        limits: Limits,
        last: bool = False,
        span: int = 0,
    ) -> Estimate:
        """Return the curves of these data. Only the `last` fit has a shape or a smoothness.

        Where the windows adapt, all that moves within a `span` of so many rows is noise.
        """
        raise NotImplementedError

    def write(self, found: Estimate, out: Estimate) -> None:
        """Write the result, with derivatives by x."""
        raise NotImplementedError


class AdaptiveFitter(Fitter):
    """The default curve."""

    adapts, cost, newton_steps = True, 500.0, 4

    def __init__(self, part: Part, given: Given, options: StringOptions, stop: Flags) -> None:
        super().__init__(part, given, options, stop)
        self._may_warp = not bending_side(options.shape)  # a warp would not keep a curve convex
        self._x, self._units = self._places(self._may_warp)
        self._mass = self._whole_mass()

    def _problem(
        self,
        data: Part,
        least_noise: Floats,
        counted: Counted,
        limits: Limits,
        smoothness: float,
        span: int,
    ) -> Problem:
        ties, y = find_ties(data), self._at_resolution(data.sample.mean)
        if len(self._given.sigma):
            least_noise = self._given.sigma
        if len(least_noise):
            least_noise = least_noise / np.sqrt(self._mass_unit)
        margins = NO_FLOATS
        if counted is Counted.EVENTS:
            one_event = 1 / (self._mass * self._mass_unit)
            margins = _BY_LAW * least_noise / np.sqrt(self._mass) + _BY_SKEW * one_event
        elif counted is Counted.SCORES:
            margins = _BEYOND_SCORES * least_noise / np.sqrt(self._mass)
        cells = SplineCells(self._x, y, self._mass, data.offsets)
        found = clean(cells, ties, counted, margins, self._given.spans > 0, self._stop)
        tie_scale, tie_belief = tie_noise(data, ties, self._mass)
        known = np.zeros(len(tie_belief))
        if len(self._given.sigma):
            known += 1
        elif len(found.noise):
            least_noise = np.maximum(least_noise, found.noise) if len(least_noise) else found.noise
        in_cells = (float(span) * data.sizes / self.part.row_counts.clip(1)).astype(np.int64)
        if counted is Counted.EVENTS:
            known = _obeys_law(data, found.cells.y, least_noise / np.sqrt(self._mass))
            ends = filter(math.isfinite, self.options.loss.limits)
            in_cells = np.maximum.reduce([_span_of_events(data, end) for end in ends])
        spans = np.maximum.reduce(
            [self._pooling.lengths, found.periods, self._given.spans, in_cells]
        )
        of_series = (spans, self._given.zooms, known, tie_scale, tie_belief, *limits)
        of_parts: Any = (values[found.series] for values in of_series)
        white = self.options.white
        return Problem(found.cells, found.added, least_noise, white, smoothness, *of_parts)

    def _complete_errors(self, data: Part, least_noise: Floats, out: Estimate) -> None:
        """Make them errors of derivatives by x, and add those of series that had no spline.

        A constant gets the errors of a line, and a few cells those of a curve that joins them.
        """
        rates, errors = np.empty(len(self._x)), out.errors
        write_rates(self._given.x, data.offsets, self._may_warp, self._units, rates)
        errors[:, SLOPE] *= rates
        errors[:, CURVATURE] *= rates * rates
        lacking, few = errors[:, LEVEL] == 0, data.per_cell(data.sizes < fitting.FEWEST)
        for cells, window in ((lacking & ~few, math.inf), (lacking & few, 1e-300)):
            if cells.any():
                errors[cells] = self._cubic_errors(data, out.values, least_noise, window)[cells]

    def solve(
        self,
        data: Part,
        least_noise: Floats,
        counted: Counted,
        limits: Limits,
        last: bool = False,
        span: int = 0,
    ) -> Estimate:
        known = self.options.shape if last else ANY
        shape = KnownShape(known, bending_side(known)) if known else AnyShape()
        out = new_estimate(len(self._x), False, self._given.curvature, self._given.errors)
        smoothness = min(max(self.options.smoothness, _SMOOTHNESS[0]), _SMOOTHNESS[1])
        problem = self._problem(
            data, least_noise, counted, limits, smoothness if last else 1.0, span
        )
        estimate_curves(problem, shape, self._stop, out)
        if len(out.errors):
            self._complete_errors(data, least_noise, out)
            y = problem.cells.y + problem.added if len(problem.added) else problem.cells.y
            spans = np.maximum(self._pooling.lengths, self._given.spans)
            write_missed(y - out.values, data.offsets, spans, out.errors)
        return out

    def write(self, found: Estimate, out: Estimate) -> None:
        known, x, offsets = self.options.shape, self._given.x, self.part.offsets
        out.values[:] = found.values
        if known:
            hold_to_shape(out.values, x, offsets, known)
        if len(out.curvature):
            curves = (x, self._x, out.values, found.curvature)
            curvature_by_x(curves, offsets, self._may_warp, self._units, out.curvature)
            out.curvature[bending_side(known) * out.curvature < 0] = 0.0
        if len(out.errors):
            out.errors[:] = found.errors


class WindowFitter(Fitter):
    """The cubic smoothing spline."""

    adapts, cost, newton_steps = False, 30.0, 12

    def _hold(self, y: Floats, found: Estimate) -> None:
        """Solve again under the known shape, where the spline lacks it."""
        part, known, held = self.part, self.options.shape, found.values.copy()
        hold_to_shape(held, self._given.x, part.offsets, known)
        rounding = 1e-12 * part.reduce(np.maximum, np.abs(held))
        breaks = part.reduce(np.maximum, np.abs(held - found.values)) > rounding
        if not breaks.any():
            return
        places, units = self._places(False)
        lengths = np.minimum(self._given.window / units / math.pi, _LONGEST_LENGTH * part.sizes)
        cells = SplineCells(places, y, self._whole_mass(), part.offsets)
        hold_cubic(cells, known, lengths * breaks, self._stop, found)
        if len(found.curvature):
            found.curvature[:] /= part.per_cell(np.where(breaks, units * units, 1.0))

    def solve(
        self,
        data: Part,
        least_noise: Floats,
        counted: Counted,
        limits: Limits,
        last: bool = False,
        span: int = 0,
    ) -> Estimate:
        given, y = self._given, self._at_resolution(data.sample.mean)
        out = new_estimate(len(y), last, last and given.curvature, False)
        cubic_splines(
            SplineCells(given.x, y, self._mass, data.offsets), given.window, self._stop, out
        )
        if last and given.errors:
            out = out._replace(
                errors=self._cubic_errors(data, out.values, least_noise, given.window)
            )
        if last and self.options.shape:
            self._hold(y, out)
        if np.isfinite(limits).any():
            clipped = out.values.clip(*map(data.per_cell, limits))
            for derivative in filter(len, (out.slopes, out.curvature)):
                derivative[clipped != out.values] = 0.0
            out.values[:] = clipped
        return out

    def write(self, found: Estimate, out: Estimate) -> None:
        for values, room in zip(found, out, strict=True):
            if len(room):
                room[:] = values
        if known := self.options.shape:
            hold_to_shape(out.values, self._given.x, self.part.offsets, known)
            out.curvature[bending_side(known) * out.curvature < 0] = 0.0
