"""The least squares curve whose windows the data choose, as its stages in their order."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Floats, Ints
from ...core.sample import Part
from ...core.splines.penalised import Solution, Spline, assessed
from ...core.threads import checkpoint
from . import finishing
from .counts import obeys_law, span_of_events
from .cycles import without_quick_cycles
from .errors import at_cells, missed
from .estimate import Cells, Errors, Estimate, Known, Limits
from .jumps import propose_jumps
from .known import ANY, bending_side
from .nodes import Nodes, by_cubics, by_lines, pool_cells
from .options import CurveOptions
from .places import place
from .problem import Counted, Given, Problem, Target, Wanted
from .scale import DUST, local_scale, staircase
from .shapes import within_shape
from .spectrum import read_spectrum
from .spikes import find_spikes
from .windows import Adapted, adapt

_BY_SKEW = 0.85  # events, which are added to the error of a count when spikes are sought
_SPREAD = 5.0  # spikes on each side, over which one that counts is spread
_STAIRS = 1.5  # of a staircase, within which all is noise
_PLAIN_JUMP = 2.5  # standard errors of a cell: a smaller step is left in the bands
_SHORTEST, _SPANS = 3.0, 1.5  # the shortest window: in cells, and in spans of noise
_SMOOTHNESS = 1e-4, 1e6  # beyond these the curve is the data, or as stiff as can be
_CARRIED = 0.5  # the least smoothness that the usual nodes can carry


class _Prepared(NamedTuple):
    """Series that are ready for the spline. Their y is (y - low) / unit, and spans 0 to 1."""

    cells: Cells  #: with the spikes drawn in
    y: Floats  #: the same, plus the share of those that count
    mean: Floats  #: of each series, without gross errors
    variance: Floats  #: of each cell, in white noise
    known: Known
    low: Floats
    unit: Floats


class AdaptiveProblem(Problem):
    """The default curve, for series of at least four cells."""

    adapts, keeps_range, newton_steps = True, True, 4

    def __init__(self, part: Part, given: Given, options: CurveOptions, wanted: Wanted) -> None:
        super().__init__(part, given, options, wanted)
        may_bend = not bending_side(options.shape)  # a logarithm would not keep a curve convex
        self._places = place(self.layout, self.x, may_bend)

    def _scale(self, y: Floats, counted: Counted) -> Floats:
        """Return the noise scale at unit mass, from third differences and from tied rows."""
        layout = self.layout
        centred = y - layout.each(np.median(y[layout.firsts + np.arange(3)[:, None]], axis=0))
        unit = layout.each(np.maximum(layout.max(np.abs(centred)), 1e-300))
        scale = unit * local_scale(Cells(layout, self._places.u, centred / unit, self.mass))
        if self.options.white:
            scale = layout.each(layout.mean(scale))
        if len(self.scatter) and counted not in (Counted.SCORES, Counted.ALL):
            of_ties, belief = map(layout.each, self.tie_noise())
            logs = belief * np.log(of_ties) + (1 - belief) * np.log(scale)
            scale = np.where(belief > 0, np.exp(logs), scale)
        return scale

    def _tame(self, y: Floats, scale: Floats, counted: Counted) -> tuple[Floats, Ints, Floats]:
        """Return y with its spikes drawn in, those that count, and what was taken off them."""
        if counted is Counted.SCORES:
            return y, NO_INTS, NO_FLOATS
        layout = self.layout
        dust = DUST * (layout.max(y) - layout.min(y)) + 1e-320
        error = np.maximum(scale / np.sqrt(self.mass), layout.each(dust))
        if counted is Counted.EVENTS:
            error += _BY_SKEW * self.one_event()
        at, drawn, gross = find_spikes(layout, self._places.u, y, error)
        if len(self.scatter):  # several tied rows that agree are no spike
            agree = np.abs(y[at] - drawn) > 3 * self.scatter[at]
            lone = ~agree | (self.part.rows_per_cell[at] < 3)
            at, drawn, gross = at[lone], drawn[lone], gross[lone]
        tame = y.copy()
        tame[at] = drawn
        if counted is Counted.TAIL:  # the outliers of a trend went with its season
            at = at[~gross | (self.spans[layout.series_of(at)] > 0)]
        elif counted is Counted.NONE:
            at = at[:0]
        return tame, at, y[at] - tame[at]

    def _prepare(self, target: Target) -> _Prepared:
        layout, each, mass, counted = self.layout, self.layout.each, self.mass, target.counted
        y, periods = without_quick_cycles(layout, self._places.u, self.at_resolution(target.y))
        least = self.sigma if len(self.sigma) else self.at_unit_mass(target.least_noise)
        scale = self.sigma if len(self.sigma) else self._scale(y, counted)
        scale = np.maximum(scale, least) if len(least) else scale
        checkpoint()
        y, spikes, excess = self._tame(y, scale, counted)

        # What counts in the mean counts in the noise too. Both are spread over the cells around.
        added = np.zeros(layout.size)
        added[spikes] = excess
        mean = layout.mean(y + added, mass)
        if len(spikes):
            largest = each(np.maximum(layout.max(np.abs(added)), 1e-300))
            counts = np.bincount(layout.series_of(spikes), None, layout.count)
            reach = _SPREAD * layout.sizes / np.maximum(counts, 1)
            spread = largest * np.sqrt(layout.nearby(mass * np.square(added / largest), reach))
            scale = scale if len(self.sigma) else np.hypot(scale, spread)
            added = layout.nearby(added, reach, mass)
        added += y
        low = np.minimum(layout.min(added), mean)
        unit = np.maximum(np.maximum(layout.max(added), mean) - low, layout.max(y) - layout.min(y))
        unit = np.where(unit > 0, unit, np.maximum(layout.max(scale), 1e-300))
        origin, size = each(low), each(unit)
        cells, scale = Cells(layout, self._places.u, (y - origin) / size, mass), scale / size
        checkpoint()

        span = np.maximum(np.maximum(self.pooling.lengths, self.spans), periods)
        span = np.maximum(span, (target.span * layout.sizes / self.rows.sizes).astype(np.int64))
        belief = np.full(layout.count, 1.0 if len(self.sigma) else 0.0)
        if counted is Counted.EVENTS:
            by_law = np.maximum(least / size, DUST)
            belief = obeys_law(cells, by_law)
            scale = by_law * np.exp(each(1 - belief) * np.log(np.maximum(scale / by_law, 1.0)))
            span = np.maximum(span, span_of_events(layout, target.y, self.options.loss.limits))
        elif not len(self.sigma):
            height, held = staircase(layout, cells.y)
            scale = np.maximum(scale, each(height * np.sqrt(held / 12)))
            span = np.maximum(span, (_STAIRS * held).astype(np.int64))
        variance = np.square(np.minimum(np.maximum(scale, DUST), 1 / DUST)) / mass
        y, mean = (added - origin) / size, (mean - low) / unit
        return _Prepared(cells, y, mean, variance, Known(belief, span), low, unit)

    def _search(self, data: _Prepared, smoothness: float) -> tuple[Nodes, Adapted]:
        """Return the nodes, and the windows and jumps that the data support."""
        (layout, x, y, _), variance, known = data.cells, data.variance, data.known
        lasting = layout.sizes if bending_side(self.options.shape) else known.span
        error = np.sqrt(variance)
        jumps, heights = propose_jumps(layout, x, y, error, lasting)
        checkpoint()
        if len(jumps):  # they would have power in every band
            steps = np.zeros(layout.size)
            steps[jumps + 1] = heights * (np.abs(heights) > _PLAIN_JUMP * error[jumps])
            y = y - layout.cumsum(steps)
        spectrum = read_spectrum(data.cells._replace(y=y), variance, known, self.options.white)
        checkpoint()
        shortest = np.maximum(_SHORTEST, _SPANS * known.span)
        windows = np.maximum(spectrum.windows, layout.each(shortest))
        fineness = max(_CARRIED / smoothness, 1.0)
        nodes = pool_cells(data.cells._replace(y=data.y), variance, windows, jumps, fineness)
        return nodes, adapt(nodes, spectrum, nodes.members.min(windows), shortest)

    def _solve(
        self, nodes: Nodes, adapted: Adapted, mean: Floats, limits: Limits, last: bool
    ) -> tuple[Spline, Solution]:
        smoothness, shape = self._steering(last)
        mean = mean + nodes.layout.mean(adapted.spline.y - nodes.y, nodes.mass)
        spline = finishing.final_spline(nodes, adapted, smoothness)
        if shape:
            spline, found = finishing.with_mean(
                *finishing.tied(spline, limits, 0.0, 0), nodes, mean
            )
            return spline, within_shape(spline, found, nodes, shape, limits)
        risen = np.zeros(nodes.layout.size)
        if smoothness > 1:  # under a stiffer curve the jumps would grow, so they keep their size
            risen = finishing.risen(finishing.final_spline(nodes, adapted))
            spline = spline._replace(y=spline.y - risen, free=np.zeros_like(spline.free))
        spline, found = finishing.tied(spline, limits, risen, 6 if smoothness > 1 else 2)
        spline, found = finishing.with_mean(
            spline, found._replace(levels=found.levels + risen), nodes, mean
        )
        return spline, found

    def _steering(self, last: bool) -> tuple[float, int]:
        smoothness = min(max(self.options.smoothness, _SMOOTHNESS[0]), _SMOOTHNESS[1])
        return (smoothness, self.options.shape) if last else (1.0, ANY)

    def _errors(self, data: _Prepared, nodes: Nodes, adapted: Adapted) -> Floats:
        """Return those of the curve with the windows that the data chose."""
        spline, u = finishing.final_spline(nodes, adapted), self._places.u
        found = assessed(spline)
        errors = Errors(*(table := at_cells(spline, found, nodes, data.cells)))
        residuals = data.y - by_cubics(nodes, found.levels, u)
        spans = np.maximum(self.pooling.lengths, self.spans)
        errors.missed[:] = missed(self.layout, residuals, errors, spans)
        rate = np.abs(self._places.rates()[0])
        errors.slope[:] *= rate
        errors.curvature[:] *= rate * rate
        errors.noise[:] *= self.layout.each(data.unit)
        return table

    def _curvature(self, nodes: Nodes, found: Solution) -> Floats:
        """Return the second derivative by x."""
        slopes = 0.5 * (found.slopes + nodes.layout.before(found.slopes))
        slopes, curvatures = by_lines(nodes, np.array([slopes, found.curvatures]), self._places.u)
        rate, bend = self._places.rates()
        return rate * (rate * curvatures + bend * slopes)

    def fit(self, target: Target, last: bool = False) -> Estimate:
        layout, each = self.layout, self.layout.each
        data = self._prepare(target)
        nodes, adapted = self._search(data, self._steering(last)[0])
        lowest, highest = target.limits
        top = data.low + data.unit * np.maximum(layout.max(data.y), data.mean)
        lowest, highest = (np.minimum(np.maximum(end, lowest), highest) for end in (data.low, top))
        limits = (lowest - data.low) / data.unit, (highest - data.low) / data.unit
        _, found = self._solve(nodes, adapted, data.mean, limits, last)
        checkpoint()

        values = each(data.low) + each(data.unit) * by_cubics(nodes, found.levels, self._places.u)
        estimate = Estimate(np.minimum(np.maximum(values, each(lowest)), each(highest)))
        if last and self.wanted.curvature:
            estimate = estimate._replace(curvature=each(data.unit) * self._curvature(nodes, found))
        if last and self.wanted.errors:
            estimate = estimate._replace(errors=self._errors(data, nodes, adapted))
        return estimate
