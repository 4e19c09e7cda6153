"""The least squares curve whose windows the data choose, as its stages in their order."""

import numpy as np

from ...core.arrays import Floats
from ...core.sample import Part
from ...core.splines.penalised import assessed
from ...core.threads import checkpoint
from .errors import at_cells, missed
from .estimate import Errors, Estimate
from .finishing import final_spline, finish
from .jumps import propose_jumps
from .known import ANY, bending_side
from .nodes import Nodes, by_cubics, curvature_at_cells, pool_cells
from .options import CurveOptions
from .places import place
from .preparing import Prepared, prepare
from .problem import Given, Problem, Target, Wanted
from .spectrum import read_spectrum
from .windows import Adapted, adapt

_SHORTEST, _SPANS = 2.5, 1.5  # the shortest window: in cells, and in spans within which is noise
_SMOOTHNESS = 1e-4, 1e6  # beyond these the curve is the data, or as stiff as can be
_CARRIED = 0.5  # the least smoothness that the usual nodes can carry


class AdaptiveProblem(Problem):
    """The default curve, for series of at least four cells."""

    adapts, keeps_range, newton_steps = True, True, 4

    def __init__(self, part: Part, given: Given, options: CurveOptions, wanted: Wanted) -> None:
        super().__init__(part, given, options, wanted)
        self._is_bent = bool(bending_side(options.shape))  # a jump or a logarithm would break that
        self._places = place(self.layout, self.x, not self._is_bent)

    def _search(self, data: Prepared, smoothness: float) -> tuple[Nodes, Adapted]:
        """Return the nodes, and the windows and jumps that the data support."""
        layout, span = self.layout, data.known.span
        jumps, level = propose_jumps(data.tame, data.wary, layout.sizes if self._is_bent else span)
        checkpoint()
        white = self.options.white
        spectrum, windows = read_spectrum(data.tame, level, data.wary, data.known, white)
        checkpoint()
        shortest = np.maximum(_SHORTEST, _SPANS * span)
        windows = np.maximum(windows, layout.each(shortest))
        cells, fineness = data.tame._replace(y=data.y), max(_CARRIED / smoothness, 1.0)
        nodes = pool_cells(cells, data.variance, windows, jumps, fineness)
        del level, windows  # a long series needs their room
        return nodes, adapt(nodes, spectrum, shortest)

    def _errors(self, data: Prepared, nodes: Nodes, adapted: Adapted) -> Floats:
        """Return those of the curve with the windows that the data chose."""
        spline = final_spline(nodes, adapted)
        found = assessed(spline)
        errors = Errors(*(table := at_cells(spline, found, nodes, data.tame)))
        residuals = data.y - by_cubics(nodes, found, self._places.u)
        spans = np.maximum(self.pooling.lengths, self.spans)
        errors.missed[:] = missed(self.layout, residuals, errors, spans)
        rate = np.abs(self._places.rates()[0])
        errors.slope[:] *= rate
        errors.curvature[:] *= rate * rate
        errors.noise[:] *= self.layout.each(data.unit)
        return table

    def fit(self, target: Target, last: bool = False) -> Estimate:
        each, smoothness, shape = self.layout.each, 1.0, ANY
        if last:
            smoothness = min(max(self.options.smoothness, _SMOOTHNESS[0]), _SMOOTHNESS[1])
            shape = self.options.shape
        data = prepare(self, self._places.u, target)
        nodes, adapted = self._search(data, smoothness)

        low, unit, (lowest, highest) = data.low, data.unit, target.limits
        lowest = np.minimum(np.maximum(low + unit * np.minimum(data.mean, 0.0), lowest), highest)
        top = low + unit * np.maximum(data.mean, data.top)
        highest = np.maximum(np.minimum(top, highest), lowest)
        limits = (lowest - low) / unit, (highest - low) / unit
        found = finish(nodes, adapted, data.mean, limits, smoothness, shape)
        checkpoint()

        values = each(low) + each(unit) * by_cubics(nodes, found, self._places.u)
        estimate = Estimate(np.minimum(np.maximum(values, each(lowest)), each(highest)))
        if last and self.wanted.curvature:
            curvature = curvature_at_cells(nodes, found, self._places)
            estimate = estimate._replace(curvature=each(unit) * curvature)
        if last and self.wanted.errors:
            estimate = estimate._replace(errors=self._errors(data, nodes, adapted))
        return estimate
